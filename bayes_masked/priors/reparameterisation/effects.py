"""The coordinates of pooled (random) effects.

A level with thousands of failures pins its own life, whatever the typical life is, and one with none follows the prior.
So each effect is centred by what its level's records say, as a function of the part's other parameters.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from ...model.families import LifeFamily, Shapes
from ...model.pooling import Pooled
from ...model.resolved import Key, ResolvedModel
from ...numerics.logspace import Tensor, TensorLike, as_tensor
from .level_shares import LevelShares
from .standardised import standardised_family

# A source's `effects`: from a term, its spread, and the best effects with their precisions, to the effects.
type EffectSource = Callable[[Pooled, Tensor, Tensor, Tensor], Tensor]

WORTH_OF_NO_FAILURE = 0.1


@dataclass(frozen=True)
class Overlap:
    """How the levels of a term share their records with those of one that has fewer, in the same part.

    Attributes:
        key: The other term's.
        partners, slopes: For each level, some of the other's, and how its best effect moves with theirs.
        origin: The other's effects where that was measured.
    """

    key: Key
    partners: np.ndarray
    slopes: np.ndarray
    origin: np.ndarray


@dataclass(frozen=True)
class Counts:
    """What the number of each level's failures says of its life, where pooled fractions could explain it instead.

    Attributes:
        key: That of the spread of the fractions, and `shares`, how much of its variance blurs each level.
        failures: What each level's number is worth, for its log odds.
        exchange: How far its log odds must rise to make up for a unit more of log life: 0 once failures level off.
        life, fraction: Its effects on the two, at the rough fit.
    """

    key: Key
    shares: np.ndarray
    failures: np.ndarray
    exchange: np.ndarray
    life: np.ndarray
    fraction: np.ndarray

    def pull[T: TensorLike](self, spread: T) -> tuple[T, T]:
        """Return the precision of the best effects on the life, and their product, under a spread of the fractions."""
        weights = self.exchange / (spread**2 * self.shares + 1 / self.failures)
        return weights * self.exchange, weights * (self.exchange * self.life - self.fraction)


@dataclass(frozen=True)
class EffectEvidence:
    """Roughly what each level's records say of its effect, near one value of the part's other parameters.

    Attributes:
        failures: What each level's records are worth, in failures of known cause.
        best: The effect that they suggest.
        position, by_position: The part's location plus its family's offset, and how `best` moves with that.
        origin, by_other: The same for its shape parameters and coefficients, with a column for each.
        bends: How the log of the family's spread moves with each of those. `best` is linear in the spread itself.
        blurs: For the spread of each term that has more levels, the share of its variance that blurs each level here.
        shares: For a term of a defective fraction, what takes the place of `position` and `by_other`.
        counts: For a term of a life whose fraction is pooled too. The rest is then what the failures' ages alone say.
    """

    failures: np.ndarray
    best: np.ndarray
    position: float
    by_position: np.ndarray
    origin: Mapping[Key, float]
    by_other: np.ndarray
    bends: np.ndarray
    overlaps: Sequence[Overlap]
    blurs: Mapping[Key, np.ndarray]
    shares: LevelShares | None = None
    counts: Counts | None = None

    def blurred(self, precision: Tensor, values: Mapping[Key, Tensor]) -> Tensor:
        """Return what is left of the levels' precision when the effects of finer terms are unknown."""
        blurs = [pt.exp(values[key]) ** 2 * shares for key, shares in self.blurs.items()]
        return 1 / sum(blurs, 1 / precision) if blurs else precision


class Effects:
    """The pooled terms of one part's life. `values` must hold its shape parameters, coefficients and spreads."""

    def __init__(
        self, resolved: ResolvedModel, name: str, evidence: Mapping[Key, EffectEvidence], values: Mapping[Key, Tensor]
    ) -> None:
        self._family: LifeFamily = standardised_family(resolved, name)
        self._evidence, self._values = evidence, values
        self._shapes: Shapes = [as_tensor(values[name, shape]) for shape in self._family.shapes]
        self._terms = coarsest_first(resolved.pooled_in(name))
        own = {term.key: evidence[term.key] for term in self._terms}
        self._records = {key: (self._best_at_own_position(one), self._precision(one)) for key, one in own.items()}

    def location_approximation(self) -> tuple[Tensor, Tensor]:
        """Return about where the records put the typical level's location, and how surely."""
        term = self._terms[0]
        evidence = self._evidence[term.key]
        best, own = self._records[term.key]
        weights = own / (1 + own * self._spread(term.spread_key) ** 2)
        precision = (weights * -evidence.by_position).sum() + WORTH_OF_NO_FAILURE / self._life_spread**2
        position = evidence.position + (weights * best).sum() / precision
        return position - self._family.offset(self._shapes), precision**-0.5

    def build(self, source: EffectSource, location: Tensor) -> dict[Key, Tensor]:
        """Return each term's vector of effects."""
        position = location + self._family.offset(self._shapes)
        effects: dict[Key, Tensor] = {}
        for term in self._terms:
            evidence, (best, precision) = self._evidence[term.key], self._records[term.key]
            best = best + evidence.by_position * (position - evidence.position)
            best = moved_by_coarser(best, evidence, effects)
            if counts := evidence.counts:
                more, pull = counts.pull(self._spread(counts.key))
                best, precision = (best * precision + pull) / (precision + more), precision + more
            effects[term.key] = source(term, self._spread(term.spread_key), best, precision)
        return effects

    @property
    def _life_spread(self) -> Tensor:
        return self._family.spread(self._shapes)

    def _spread(self, key: Key) -> Tensor:
        return pt.exp(self._values[key])

    def _precision(self, evidence: EffectEvidence) -> Tensor:
        return evidence.blurred(evidence.failures * self._life_spread**-2, self._values)

    def _best_at_own_position(self, evidence: EffectEvidence) -> Tensor:
        if not evidence.origin:
            return as_tensor(evidence.best)
        changes = [
            pt.expm1(bend * (self._values[key] - origin)) / bend if bend else as_tensor(self._values[key] - origin)
            for (key, origin), bend in zip(evidence.origin.items(), evidence.bends, strict=True)
        ]
        return evidence.best + (evidence.by_other.T * pt.stack(changes)[:, None]).sum(axis=0)


def moved_by_coarser(best: Tensor, evidence: EffectEvidence, effects: Mapping[Key, Tensor]) -> Tensor:
    """Return a term's best effects, given those of the terms before it."""
    for other in evidence.overlaps:
        best = best + (other.slopes * (effects[other.key] - other.origin)[other.partners]).sum(axis=1)
    return best


def coarsest_first(terms: Sequence[Pooled]) -> list[Pooled]:
    """Return some terms in the order that their effects are built, each given those before it."""
    return sorted(terms, key=lambda term: len(term.levels))
