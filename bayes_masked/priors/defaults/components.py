"""The default priors, from the pilot fit and carried over to each component's family."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from ...likelihood.logp import Likelihood
from ...model.bathtub import bathtubs
from ...model.families import FAMILIES, LifeFamily, Shapes
from ...model.families.defective import DEFECTIVE, Defective
from ...model.families.flexible import DRIFT, drifts
from ...model.model import ALIKE
from ...model.resolved import Key, ResolvedModel
from ...model.statements import WITHDRAWAL
from ...model.watching import Watching
from ...numerics.evaluate import evaluate
from ...numerics.logspace import Tensor, as_tensor
from ..densities.normals import Mixture
from .defective import DEFECTIVE_DEVIATION, EARLY_LOG_SHAPE, LATE_LOG_SHAPE, early_failures, guess_defective
from .drift import LOG_PACE, Drift
from .exposure import Exposure
from .pilot import Pilot, fit_pilot
from .pooling import LevelEvidence

# A log shape is either near the system's, or anywhere from early failure to steep wear-out. The system's shape is
# that of its common causes, and says little of a rare one's.
_NEAR_CHANCE_IF_COMMON, _NEAR_CHANCE_IF_RARE, _NEAR_DEVIATION = 0.55, 0.15, 0.52
_ANY_LOG_SHAPE, _ANY_DEVIATION = 0.42, 1.05
# A common cause has at least this many failures, and this share of the average component's.
_COMMON_FAILURES, _COMMON_SHARE = 4.0, 0.3
# Under `defaults="alike"`, and for what the pilot measures directly: a lone component, a whole system or withdrawal.
_SHAPE_DEVIATION = 0.75
LEVEL_DEVIATION = 1.5
# The centres come from the data. Adding their own variance keeps a handful of failures from being counted twice.
_PILOT_VARIANCES = 2.0
_WORTH_OF_NO_FAILURE = 0.1
_ANY_FRACTION = Mixture.one(0.0, 2.0)


@dataclass(frozen=True)
class Default:
    """The priors of one risk: on its unconstrained shape parameters, and on its level at `age`.

    The level is the standardised log age, (log age - location - offset) / spread. For a Weibull or an exponential it
    is the log cumulative hazard, and `slope` converts a change in the one to a change in the other. `shapes` and
    `level` are those of the family's member that is most like the pilot.
    """

    age: float
    shapes: tuple[float, ...]
    shape_priors: Mapping[str, Mixture]
    level: float
    level_deviation: float
    slope: float


class Defaults:
    """The default priors of a system, and guesses of where its posterior lies.

    Attributes:
        failures: About how many failures each risk caused, with those of any that are identical to it.
        information: What each component's failures are worth, in failures of known cause.
        scattered: The components whose levels scatter about a learned centre.
        guesses: About where each risk's level is, given its share of them.
        anchors: The age at which each risk's guess is made.
        level_evidence: What guides each pooled term's effects, once `with_level_evidence` has measured it.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        resolved = self._resolved = likelihood.resolved
        self.pilot = fit_pilot(likelihood)
        self.age, self.diverse = self.pilot.piece.age, resolved.model.defaults != ALIKE
        self._chances, *totals = _attributed_failures(resolved)
        self.failures, self.information = (_of_whole_parts(resolved, each.tolist()) for each in totals)
        kinds = {name: (resolved.families[name], self._near_chance(name)) for name in resolved.components}
        by_kind = {kind: _for_family(kind[0], self.pilot.piece, kind[1]) for kind in set(kinds.values())}
        self.of = {name: by_kind[kind] for name, kind in kinds.items()}
        each = self.failures_among(resolved.components) / sum(resolved.quantities.values())
        pieces = _of_whole_parts(resolved, list(resolved.quantities.values()))
        log_shares = {
            name: resolved.root.is_plain_series * math.log(self.failures[name] / pieces[name] / each)
            for name in self.of
        }
        self.guesses = {name: default.level + log_shares[name] / default.slope for name, default in self.of.items()}
        self._suit_defective_parts(log_shares)
        if self.pilot.withdrawal:
            self.of[WITHDRAWAL] = _for_family(resolved.families[WITHDRAWAL], self.pilot.withdrawal)
            self.failures[WITHDRAWAL], self.guesses[WITHDRAWAL] = resolved.data.withdrawals, self.of[WITHDRAWAL].level
        self.scattered = [
            name
            for name in resolved.first_places
            if self.diverse
            and len(resolved.first_places) > 1
            and not isinstance(resolved.families[name], Defective)
            and not (resolved.statements[name].life or resolved.statements[name].earlier or resolved.model.propensities)
        ]
        self.anchors = {name: default.age for name, default in self.of.items()}
        self.level_evidence: dict[Key, LevelEvidence] = {}

    def failures_among(self, names: Sequence[str]) -> float:
        """Return about how many failures some risks caused, counting identical parts once."""
        return sum(self.failures[name] for name in dict.fromkeys(map(self._resolved.identical.first, names)))

    def _suit_defective_parts(self, log_shares: Mapping[str, float]) -> None:
        resolved, piece = self._resolved, self.pilot.piece
        turns = {name: (early, late) for early, late in bathtubs(resolved) for name in (*early, *late)}
        for name in resolved.components:
            family, first = resolved.families[name], resolved.identical.first(name)
            early, late = turns.get(first, ([], []))
            if first in late:
                wearing = _for_family(family, replace(piece, log_shape=LATE_LOG_SHAPE))
                self.of[name] = replace(self.of[name], shape_priors=wearing.shape_priors)
            if not isinstance(family, Defective):
                continue
            failures, log_share, near_chance = self._failures_by_row(name), log_shares[name], self._near_chance(name)
            like = piece
            if early:
                together = sum(map(self._failures_by_row, [*early, *late]), np.zeros(len(failures)))
                own = early_failures(self.watching, together, early.index(first), len(early) + bool(late))
                log_share += math.log((own.sum() + 0.5) / (failures.sum() + 0.5))
                log_shape = EARLY_LOG_SHAPE if first == early[0] else LATE_LOG_SHAPE
                failures, near_chance, like = own, None, replace(piece, log_shape=log_shape)
            guess = guess_defective(like, self.watching, failures, log_share)
            default = _for_family(family, guess.pilot, near_chance and _NEAR_CHANCE_IF_RARE, guess.fraction)
            self.guesses[name] = default.level - guess.pilot.level + guess.log_seen
            self.of[name] = replace(default, level=self.guesses[name], level_deviation=DEFECTIVE_DEVIATION)

    def _failures_by_row(self, name: str) -> np.ndarray:
        """Return about how many failures a part caused in each row of `watching`."""
        resolved = self._resolved
        chances = self._chances[:, np.isin(resolved.components, resolved.identical.places(name))].sum(axis=1)
        return np.append(chances, 0.0)[resolved.diagnoses.of_row[self.watching.rows]] * self.watching.counts

    def _near_chance(self, name: str) -> float | None:
        if not self.diverse:
            return None
        failures = self.failures_among(self._group_of(name))
        average = self.failures_among(self._resolved.components) / len(self._resolved.first_places)
        is_common = failures >= max(_COMMON_FAILURES, _COMMON_SHARE * average)
        # Where a hazard drifts, the pilot's line may be far from the one that it drifts about.
        is_common &= not drifts(self._resolved.families[name])
        return _NEAR_CHANCE_IF_COMMON if is_common else _NEAR_CHANCE_IF_RARE

    def _group_of(self, name: str) -> Sequence[str]:
        """Return the components whose shapes have one default prior with this one's: shared, or a pool's centre."""
        resolved = self._resolved
        family = resolved.families[name]
        pools = [pool for shape in family.trend.shapes if name in (pool := resolved.pool(family, shape))]
        return pools[0] if pools else next(group for group in resolved.groups if name in group)

    @cached_property
    def watching(self) -> Watching:
        return Watching.of(self._resolved, self.pilot.coefficients)

    @cached_property
    def exposure(self) -> Exposure:
        return Exposure.of(self.watching, self.age)

    @cached_property
    def drifts(self) -> dict[str, Drift]:
        """The prior on each flexible component's drift."""
        resolved = self._resolved
        return {
            name: Drift(
                # Knots move with the covariates only if the component's life does.
                self.watching if resolved.coefficients(name) or not resolved.design.columns else Watching.of(resolved),
                self._failures_by_row(name),
                self.information[name],
                self.of[name].shapes[0],
                self.of[name].age,
            )
            for name in resolved.first_places
            if drifts(resolved.families[name])
        }


def location_at(family: LifeFamily, shapes: Shapes, age: float, level: Tensor) -> Tensor:
    """Return the location that puts `age` at a level."""
    return math.log(age) - family.offset(shapes) - (family.spread(shapes) * level if family.shapes else level)


def level_at(family: LifeFamily, shapes: Shapes, age: float, location: Tensor) -> Tensor:
    return (math.log(age) - family.offset(shapes) - location) / family.spread(shapes)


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


def _for_family(
    family: LifeFamily, pilot: Pilot, near_chance: float | None = None, fraction: Mixture = _ANY_FRACTION
) -> Default:
    """Carry the pilot over to a family. With no `near_chance`, its shape is taken to be near the pilot's."""
    default = _for_trend(family.trend, pilot, near_chance)
    further = [name for name in family.shapes if name not in family.trend.shapes]
    priors = {name: prior for name, prior in ((DRIFT, LOG_PACE), (DEFECTIVE, fraction)) if name in further}
    typical = (priors[name].mean if name in priors else 0.0 for name in further)
    return replace(default, shapes=(*default.shapes, *typical), shape_priors={**default.shape_priors, **priors})


def _for_trend(family: LifeFamily, pilot: Pilot, near_chance: float | None) -> Default:
    shapes, matched, response = _matching_shapes(family, pilot.level, pilot.log_shape)
    noise = _PILOT_VARIANCES * pilot.shape_variance
    deviation = math.sqrt(_SHAPE_DEVIATION**2 + noise) / response
    priors = [
        Mixture.one(*shape.default or (centre, deviation))
        for shape, centre in zip(family.shapes.values(), shapes, strict=True)
    ]
    if near_chance and matched is not None:
        usual, _, usual_response = _matching_shapes(family, pilot.level, _ANY_LOG_SHAPE)
        # Wide enough to reach an extreme pilot's shape, or the prior would have two separate peaks.
        wide = max(_ANY_DEVIATION / usual_response, abs(shapes[matched] - usual[matched]) / 2.5)
        near = math.sqrt(_NEAR_DEVIATION**2 + noise) / response
        priors[matched] = Mixture((near_chance, 1 - near_chance), (shapes[matched], usual[matched]), (near, wide))

    level, slope = float(pilot.level), 1.0
    if not is_weibull(family):
        tensors = [as_tensor(shape) for shape in shapes]
        x, log_slope = _where_it_reaches(family, pilot.level, tensors)
        standardised, log_slope, spread = evaluate(
            level_at(family, tensors, 1.0, -x), log_slope, family.spread(tensors)
        )
        level, slope = float(standardised), float(np.clip(np.exp(log_slope) * spread, 0.3, 10.0))
    level_deviation = math.sqrt(LEVEL_DEVIATION**2 + _PILOT_VARIANCES * min(pilot.level_variance, 2.0))
    return Default(
        pilot.age, tuple(shapes), dict(zip(family.shapes, priors, strict=True)), level, level_deviation / slope, slope
    )


def _matching_shapes(family: LifeFamily, level: float, log_shape: float) -> tuple[list[float], int | None, float]:
    """Find the member of a family whose cumulative hazard has a Weibull's slope, a little before it reaches a level.

    Returns its shapes, the place of the one that was matched, and how strongly the log slope responds to that one.
    """
    declared = family.shapes.values()
    shapes = [shape.default[0] if shape.default else 0.0 for shape in declared]
    matched = next((place for place, shape in enumerate(declared) if not shape.default), None)
    if matched is None:
        return shapes, None, 1.0
    if is_weibull(family):
        return [float(log_shape)], matched, 1.0
    grid = np.arange(-10, 14, 0.25)
    trials = [as_tensor(grid if place == matched else value) for place, value in enumerate(shapes)]
    (log_slopes,) = evaluate(_where_it_reaches(family, level - 0.7, trials)[1])
    misfit = np.nan_to_num(np.abs(log_slopes - log_shape), nan=np.inf)
    best = int(np.argmin(misfit + 0.02 * np.abs(grid)))
    response = np.nan_to_num(np.gradient(log_slopes, grid)[best])
    nudge = np.clip((log_shape - log_slopes[best]) / response, -0.25, 0.25) if abs(response) > 0.1 else 0.0
    shapes[matched] = float(grid[best] + nudge)
    return shapes, matched, float(np.clip(abs(response), 0.5, 1.0))


def _where_it_reaches(family: LifeFamily, log_cumulative: float, shapes: Shapes) -> tuple[Tensor, Tensor]:
    """Return the `x` of a log cumulative hazard, and the log of its slope there."""
    level, log_ever = as_tensor(log_cumulative), family.log_ever_failing(shapes)
    if log_ever is not None:  # the pilot's level may be out of reach, so stop at half of those that can fail
        level = pt.minimum(level, log_ever - math.log(2))
    x = family.log_quantile(level, shapes)
    return x, family.curves(x, *shapes)[1] - level


def is_weibull(family: LifeFamily) -> bool:
    return family in (FAMILIES["weibull"], FAMILIES["exponential"])
