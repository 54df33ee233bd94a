"""The coordinates of pooled effects on the log odds of being defective.

The life comes first. The typical log odds, and then each effect, are centred on the fractions that would give each
level's failures under that life.
"""

from collections.abc import Mapping

import pytensor.tensor as pt

from ...model.families.defective import DEFECTIVE
from ...model.pooling import Pooled
from ...model.resolved import Key, ResolvedModel
from ...numerics.logspace import Tensor, as_tensor
from .approximations import Approximation
from .effects import WORTH_OF_NO_FAILURE, EffectEvidence, EffectSource, coarsest_first, moved_by_coarser


class FractionEffects:
    """The pooled terms of one part's fraction. `values` must hold its life, coefficients and spreads."""

    def __init__(
        self, resolved: ResolvedModel, name: str, evidence: Mapping[Key, EffectEvidence], values: Mapping[Key, Tensor]
    ) -> None:
        self._resolved, self._name, self._evidence, self._values = resolved, name, evidence, values
        self._terms = coarsest_first(resolved.pooled_in_fraction(name))

    def typical_approximation(self, guess: Tensor) -> Approximation:
        """Return about where the records put the log odds of a typical level, at the reference, and how surely."""
        term = self._terms[0]
        best, own = self._records(term, guess)
        weights = own / (1 + own * pt.exp(2 * self._values[term.spread_key]))
        precision = (weights * -self._evidence[term.key].by_position).sum() + WORTH_OF_NO_FAILURE
        return Approximation(guess + (weights * best).sum() / precision, precision**-0.5)

    def build(self, source: EffectSource) -> dict[Key, Tensor]:
        """Return each term's vector of effects."""
        effects: dict[Key, Tensor] = {}
        for term in self._terms:
            best, precision = self._records(term, self._values[self._name, DEFECTIVE])
            best = moved_by_coarser(best, self._evidence[term.key], effects)
            effects[term.key] = source(term, pt.exp(self._values[term.spread_key]), best, precision)
        return effects

    def _records(self, term: Pooled, log_odds: Tensor) -> tuple[Tensor, Tensor]:
        """Return the best effects under some typical log odds, and their precisions."""
        evidence = self._evidence[term.key]
        best, precision = as_tensor(evidence.best), as_tensor(evidence.failures)
        if shares := evidence.shares:
            surplus, sound = shares.needed(self._resolved, self._values)
            best = best + evidence.by_position * (log_odds + surplus - shares.position)
            precision = precision * pt.sqr(sound / shares.sound)
        return best, evidence.blurred(precision, self._values)
