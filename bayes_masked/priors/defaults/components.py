"""The default priors, from the pilot fit and carried over to each component's family."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...likelihood.logp import Likelihood
from ...model.families.flexible import drifts
from ...model.log_ages_at_risk import LogAgesAtRisk
from ...model.model import ALIKE
from ...model.resolved import Key, ResolvedModel
from ...model.statements import WITHDRAWAL
from ..reparameterisation.effects import EffectEvidence
from .coefficient_priors import CoefficientPriors, RoughFit
from .defective import defective_defaults, late_shape_priors, without_lives_for_fractions
from .drift import Drift
from .exposure import Exposure
from .families import NEAR_CHANCE_IF_COMMON, NEAR_CHANCE_IF_RARE, for_family
from .pilot import Pilot, fit_pilot

# A common cause has at least this many failures, and this share of the average component's.
_COMMON_FAILURES, _COMMON_SHARE = 4.0, 0.3
_WORTH_OF_NO_FAILURE = 0.1
# In log hazard: how far a component's own effects may move it from the rest, between its conditions and theirs.
_FAR_APART = 5.0


class Defaults:
    """The default priors of a system, and guesses of where its posterior lies.

    Attributes:
        failures: About how many failures each risk caused, with those of any that are identical to it.
        information: What each component's failures are worth, in failures of known cause.
        scattered: The components whose standardised lives scatter about a learned centre.
        set_apart: The components that fail under other conditions than the rest, each with a fit of its own.
        guesses: About where each risk's standardised life is, given its share of them.
        anchors: The age at which each risk's guess is made.
        effect_evidence: What the records say of each pooled term, once `with_effect_evidence` has measured it.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        resolved = self._resolved = likelihood.resolved
        self._chances, *totals = _attributed_failures(resolved)
        self.coefficient_priors, columns = CoefficientPriors(resolved, self._chances), resolved.design.life_columns
        pilot = fit_pilot(likelihood, self.coefficient_priors.of_system(columns) if columns else None)
        self.pilot = without_lives_for_fractions(resolved, pilot)
        self.age, self.diverse = self.pilot.piece.age, resolved.model.defaults != ALIKE
        self.failures, self.information = (_of_whole_parts(resolved, each.tolist()) for each in totals)
        kinds = {name: (resolved.families[name], self._near_chance(name)) for name in resolved.components}
        by_kind = {kind: for_family(kind[0], self.pilot.piece, kind[1]) for kind in set(kinds.values())}
        self.of = {name: by_kind[kind] for name, kind in kinds.items()}
        each = self.failures_among(resolved.components) / sum(resolved.quantities.values())
        pieces = _of_whole_parts(resolved, list(resolved.quantities.values()))
        log_shares = {
            name: resolved.root.is_plain_series * math.log(self.failures[name] / pieces[name] / each)
            for name in self.of
        }
        self.guesses = {
            name: default.standardised + log_shares[name] / default.slope for name, default in self.of.items()
        }
        self.set_apart = {name: own for name in resolved.components if (own := self._unlike_the_rest(name))}
        for name, own in self.set_apart.items():
            self.of[name] = for_family(resolved.families[name], self._own_pilot(name, own, pieces[name]))
            self.guesses[name] = self.of[name].standardised
        if resolved.defective:
            self._suit_defective_parts(log_shares)
        if self.pilot.withdrawal:
            self.of[WITHDRAWAL] = for_family(resolved.families[WITHDRAWAL], self.pilot.withdrawal)
            self.failures[WITHDRAWAL], self.guesses[WITHDRAWAL] = (
                resolved.data.withdrawals,
                self.of[WITHDRAWAL].standardised,
            )
        self.scattered = [
            name
            for name in resolved.first_places
            if self.diverse
            and len(resolved.first_places) > 1
            and name not in {*resolved.defective, *self.set_apart}
            and not (resolved.statements[name].life or resolved.statements[name].earlier or resolved.model.propensities)
        ]
        self.anchors = {name: default.age for name, default in self.of.items()}
        self.effect_evidence: dict[Key, EffectEvidence] = {}

    def failures_among(self, names: Sequence[str]) -> float:
        """Return about how many failures some risks caused, counting identical parts once."""
        return sum(self.failures[name] for name in dict.fromkeys(map(self._resolved.identical.first, names)))

    def centre_of(self, name: str) -> np.ndarray:
        """Return the values of the columns of a component's life at which its default prior is stated."""
        return (
            self.set_apart[name].centre if name in self.set_apart else self._resolved.design.centre[self._places(name)]
        )

    def coefficient_guess(self, name: str, column: str) -> float:
        if name in self.set_apart and column in (own := self._resolved.coefficients(name)):
            return float(self.set_apart[name].coefficients[own.index(column)])
        return float(self.pilot.coefficients[self._resolved.design.columns.index(column)])

    def _places(self, name: str) -> list[int]:
        return [self._resolved.design.columns.index(column) for column in self._resolved.coefficients(name)]

    def _unlike_the_rest(self, name: str) -> RoughFit | None:
        """Return a component's own fit, if a prior on its life beside the others' would hold its coefficients back."""
        resolved, columns = self._resolved, self._resolved.coefficients(name)
        is_plain = resolved.root.is_plain_series and not (name in resolved.defective or drifts(resolved.families[name]))
        if not columns or not is_plain or len(resolved.first_places) == 1 or resolved.model.propensities:
            return None
        own, places = self.coefficient_priors.of(name, columns).rough_fit, self._places(name)
        if own is None or own.failures < _COMMON_FAILURES + len(columns):
            return None
        gap = (own.coefficients - self.pilot.coefficients[places]) @ (resolved.design.centre[places] - own.centre)
        return own if abs(gap) * own.shape > _FAR_APART else None

    def _own_pilot(self, name: str, own: RoughFit, pieces: float) -> Pilot:
        # Its fit saw only the failures that point to it most plainly.
        log_cumulative = own.log_cumulative + math.log(self.failures[name] / own.failures / pieces)
        return Pilot(own.age, math.log(own.shape), log_cumulative, 1 / own.failures, 1 / own.failures)

    def _suit_defective_parts(self, log_shares: Mapping[str, float]) -> None:
        resolved, piece = self._resolved, self.pilot.piece
        for name, priors in late_shape_priors(resolved, piece).items():
            self.of[name] = replace(self.of[name], shape_priors=priors)
        own = defective_defaults(resolved, piece, self.at_risk, self._failures_by_row, log_shares)
        self.of |= own
        self.guesses |= {name: default.standardised for name, default in own.items()}

    def _failures_by_row(self, name: str) -> np.ndarray:
        """Return about how many failures a part caused in each row of `at_risk`."""
        resolved = self._resolved
        chances = self._chances[:, np.isin(resolved.components, resolved.identical.places(name))].sum(axis=1)
        return np.append(chances, 0.0)[resolved.diagnoses.of_row[self.at_risk.rows]] * self.at_risk.counts

    def _near_chance(self, name: str) -> float | None:
        if not self.diverse:
            return None
        failures = self.failures_among(self._group_of(name))
        average = self.failures_among(self._resolved.components) / len(self._resolved.first_places)
        is_common = failures >= max(_COMMON_FAILURES, _COMMON_SHARE * average)
        # Where a hazard drifts, the pilot's line may be far from the one that it drifts about.
        is_common &= not drifts(self._resolved.families[name])
        return NEAR_CHANCE_IF_COMMON if is_common else NEAR_CHANCE_IF_RARE

    def _group_of(self, name: str) -> Sequence[str]:
        """Return the components whose shapes have one default prior with this one's: shared, or a pool's centre."""
        resolved = self._resolved
        family = resolved.families[name]
        pools = [pool for shape in family.trend.shapes if name in (pool := resolved.pool(family, shape))]
        return pools[0] if pools else next(group for group in resolved.groups if name in group)

    @cached_property
    def at_risk(self) -> LogAgesAtRisk:
        return LogAgesAtRisk.of(self._resolved, self.pilot.coefficients)

    @cached_property
    def exposure(self) -> Exposure:
        return Exposure.of(self.at_risk, self.age)

    @cached_property
    def drifts(self) -> dict[str, Drift]:
        """The prior on each flexible component's drift."""
        resolved = self._resolved
        return {
            name: Drift(
                # Knots move with the covariates only if the component's life does.
                self.at_risk
                if resolved.coefficients(name) or not resolved.design.columns
                else LogAgesAtRisk.of(resolved),
                self._failures_by_row(name),
                self.information[name],
                self.of[name].shapes[0],
                self.of[name].age,
            )
            for name in resolved.first_places
            if drifts(resolved.families[name])
        }


def _of_whole_parts(resolved: ResolvedModel, amounts: Sequence[float]) -> dict[str, float]:
    """Give each component the sum of some amounts over all the places of its part."""
    own = dict(zip(resolved.components, amounts, strict=True))
    return {name: sum(own[place] for place in resolved.identical.places(name)) for name in own}


def _attributed_failures(resolved: ResolvedModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Share the masked failures out as exponential lives would.

    Returns the chances by diagnosis and component, each component's failures plus a half, and what those are worth in
    failures of known cause.
    """
    possible, failures = resolved.diagnoses.possible(), resolved.diagnoses.failures
    quantities, totals = np.array(list(resolved.quantities.values())), np.ones(len(resolved.components))
    for _ in range(10):
        odds = possible * totals / quantities
        chances = odds / odds.sum(axis=1, keepdims=True)
        totals = failures @ chances + 0.5
    return chances, totals, failures @ chances**2 + _WORTH_OF_NO_FAILURE
