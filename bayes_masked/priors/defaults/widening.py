"""Widening the default prior on coefficients, wherever it would otherwise override the records.

Its unit is the spread of the conditions. That is too large a spread if a few far conditions had no failures, and even
a right one may be outdone by a very strong effect. Heavy tails would allow for both, but would leave a level with no
failures, or a rare part, all but unregularised. So the prior stays normal, and is stretched along the directions in
which the records demand it, by a quick Weibull regression.
"""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy.special import chdtri

from ...data.merging import weighted_quantile
from ...data.time_at_risk import Spells
from ...likelihood.regression import WEAK_SLOPE_PRIOR, HazardRegression, Solution

# What the coefficients change.
type Target = Literal["life", "life of the defective", "fraction"]

# A condition counts as no farther out than this many times the distance that holds every failure and most units.
_FARTHEST, _MOST_UNITS = 3.0, 0.8
# The records allow any effects whose likelihood a test at this level would not reject: 1.5 standard errors for one.
# Failures that are few for their coefficients line up by chance, and are held to the second level.
_ALLOWED, _ALLOWED_IF_FEW = 0.134, 0.005
# In logs, the precisions between which the least effect is sought. The default's is about -1.4.
_LOG_PRECISIONS, _HALVINGS = (-32.0, 6.0), 9
_MOST_DIRECTIONS, _NEAR_ENOUGH = 8, 1.05


@dataclass(frozen=True)
class Regression:
    """A Weibull life at the mean covariates of some failures, and how the covariates change it.

    Attributes:
        stretch: What the prior's independent unknowns are multiplied by: the identity, if nothing is widened.
        effects: The estimate of those unknowns, before they are stretched.
        log_cumulative: The log cumulative hazard at an age of 1.
    """

    stretch: np.ndarray
    effects: np.ndarray
    shape: float
    log_cumulative: float

    @classmethod
    def of(cls, spells: Spells, rows: np.ndarray, deviation: float, target: Target) -> Self:
        """Regress on `rows`, which give each spell's change for each unknown, from the failures' mean.

        Each unknown's prior has this `deviation`.
        """
        stretch = _without_outliers(spells, rows)
        if target == "life of the defective":  # the survivors would hide how the lives of the rest differ
            spells, rows = spells[spells.failed], rows[spells.failed]
        for turn in range(_MOST_DIRECTIONS + 1):
            path = _Path(spells, rows @ stretch, deviation, target)
            if turn == _MOST_DIRECTIONS or (further := path.further_stretch()) is None:
                break
            stretch = stretch @ further
        best = path.under_prior().point
        return cls(stretch, stretch @ path.effects(best), best[-1], best[0] - best[-1] * path.log_age)


def wider_of(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the least stretch that is as wide as each of two in every direction. It is symmetric."""
    axes, factors, _ = np.linalg.svd(np.linalg.solve(first, second))
    axes, factors, _ = np.linalg.svd(first @ axes * np.maximum(factors, 1.0))
    return axes * factors @ axes.T


def _without_outliers(spells: Spells, rows: np.ndarray) -> np.ndarray:
    """Return the stretch that would come of drawing the far conditions in, along each axis of the failures' spread."""
    failures = rows[spells.failed]
    variances, axes = np.linalg.eigh((failures.T * spells.count[spells.failed]) @ failures)
    factors = np.ones(len(axes))
    # Failures all at one value give no measure of what is far.
    for axis in np.flatnonzero(variances > max(1e-14 * variances.max(), 1e-24)):
        values = rows @ axes[:, axis]
        distances = np.abs(values)
        reach = _FARTHEST * max(distances[spells.failed].max(), weighted_quantile(distances, spells.count, _MOST_UNITS))
        if distances.max() > reach:
            distinct = np.unique(values)
            factors[axis] = distinct.std() / np.clip(distinct, -reach, reach).std()
    return axes * factors @ axes.T


class _Path:
    """The regression's estimates under ever tighter priors, from next to none."""

    def __init__(self, spells: Spells, rows: np.ndarray, deviation: float, target: Target) -> None:
        self._target = target
        failures = spells.count * spells.failed
        self.log_age = float(failures @ np.log(np.maximum(spells.last_seen, 1e-300)) / failures.sum())
        # A line through a few failures may fit them exactly, which is no sign of a steep life.
        are_few = failures.sum() < 2 * (rows.shape[1] + 1)
        self._level = _ALLOWED_IF_FEW if are_few else _ALLOWED
        self._regression = HazardRegression(
            spells.rescaled(lambda ages: ages / np.exp(self.log_age)),
            np.column_stack([np.ones(len(rows)), rows]),
            slope_prior=1.0 if are_few else WEAK_SLOPE_PRIOR,
        )
        self._penalised, self._deviation = np.pad(np.ones(rows.shape[1]), 1), deviation
        self._free = self._regression.solve(None, np.exp(_LOG_PRECISIONS[0]) * self._penalised, tolerance=1e-7)

    def effects(self, point: np.ndarray) -> np.ndarray:
        return point[1:-1] / self._hazard_per_effect(point)

    def _hazard_per_effect(self, point: np.ndarray) -> float:
        """Return how far the log hazard moves with log life, or with the log odds of a fraction that is not large."""
        return 1.0 if self._target == "fraction" else -point[-1]

    def _solve(self, log_precision: float, start: Solution) -> Solution:
        return self._regression.solve(start.point, self._precisions(log_precision), tolerance=1e-6)

    def _precisions(self, log_precision: float) -> np.ndarray:
        return np.exp(log_precision) / self._hazard_per_effect(self._free.point) ** 2 * self._penalised

    def under_prior(self) -> Solution:
        return self._solve(-2 * np.log(self._deviation), self._free)

    def further_stretch(self) -> np.ndarray | None:
        """If the least effect that the records allow is over 1, stretch where a prior holds the estimate back."""
        if not np.linalg.norm(self.effects(self._free.point)) > _NEAR_ENOUGH:
            return None
        log_precision, least = self._least_effect()
        effects = self.effects(least.point)
        if not np.linalg.norm(effects) > _NEAR_ENOUGH:
            return None
        direction = self._covariance(log_precision, least) @ effects
        # That is where most is at stake, but what is left of the effect there may be small already.
        if abs(direction @ effects) < _NEAR_ENOUGH * np.linalg.norm(direction):
            direction = effects
        direction = direction / np.linalg.norm(direction)
        return np.eye(len(effects)) + (abs(direction @ effects) - 1) * np.outer(direction, direction)

    def _covariance(self, log_precision: float, solution: Solution) -> np.ndarray:
        """Return that of the effects on the log hazard."""
        information = solution.information + np.diag(self._precisions(log_precision))
        units = np.outer(*[np.abs(information.diagonal()) ** -0.5] * 2)
        return (np.linalg.pinv(information * units, hermitian=True) * units)[1:-1, 1:-1]

    def _least_effect(self) -> tuple[float, Solution]:
        """Return the tightest prior whose estimate the records allow, and that estimate."""
        # Each direction that the default settles, and the records do not, costs some likelihood by chance alone.
        usual = -2 * np.log(self._deviation)
        settled = np.trace(self._covariance(usual, self.under_prior())) * self._precisions(usual)[1]
        floor = self._free.height - chdtri(np.clip(settled, 1.0, self._penalised.sum()), self._level) / 2
        (low, high), allowed = _LOG_PRECISIONS, self._free
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            trial = self._solve(middle, allowed)
            if trial.height < floor:
                high = middle
                continue
            low, allowed = middle, trial
            if np.linalg.norm(self.effects(allowed.point)) <= _NEAR_ENOUGH:
                break
        return low, allowed
