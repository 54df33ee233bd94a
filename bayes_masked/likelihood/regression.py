"""A quick regression of the hazard on some columns, in NumPy, for the defaults and checks that cannot wait for a graph.

A row's log cumulative hazard is its `levels` times their coefficients, plus a slope times log age. With one slope that
is a Weibull regression, and the slope is the shape. Slopes may also differ by group, or between knots in log age.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..data.time_at_risk import Spells, TimeAtRisk

_MOST_STEPS, _LARGEST_LOG_HAZARD = 100, 200.0
# Keeps a coefficient finite where the records leave it free.
_LEAST_PRECISION = 1e-18
# In failures, the worth of a prior that a slope is 1. Without it, failures that a line fits exactly have no maximum.
WEAK_SLOPE_PRIOR = 0.05


@dataclass(frozen=True)
class Subsample:
    """Some spells that represent all the records. Each one's count is raised by 1 over its `chance` of being here.

    A survivor with a cutoff is bound to fail by it, so its spell is a failure's.
    """

    spells: Spells
    chance: np.ndarray

    @classmethod
    def of(
        cls, at_risk: TimeAtRisk, failed: np.ndarray, most: tuple[int, int], importance: np.ndarray | None = None
    ) -> Self:
        """Take about the `most` rows of failures and of the rest, with chances in proportion to their importance.

        Rows that are not `failed` survive to their exit. By default a row's importance is its count.
        """
        importance = at_risk.count if importance is None else importance
        rng, chosen, chances = np.random.default_rng(0), [], []
        for among, limit in zip((failed, ~failed), most, strict=True):
            rows = np.flatnonzero(among & at_risk.has_units)
            chance = np.ones(len(rows))
            if len(rows) > limit:
                chance = _chances(importance[rows], limit)
                taken = np.flatnonzero(rng.random(len(rows)) < chance)
                rows, chance = rows[taken], chance[taken]
            chosen.append(rows)
            chances.append(chance)
        rows, chance = np.concatenate(chosen), np.concatenate(chances)
        start, end, cutoff = at_risk.start[rows], at_risk.end[rows], at_risk.cutoff[rows]
        left_otherwise = ~failed[rows] & ~at_risk.running[rows]
        start = np.where(left_otherwise, (start + end) / 2, start)
        end = np.where(left_otherwise, cutoff, end)
        return cls(Spells(start, end, at_risk.entry[rows], cutoff, at_risk.count[rows] / chance, rows), chance)


def _chances(importance: np.ndarray, limit: int) -> np.ndarray:
    """Return chances that add up to about a limit. A few rows of great importance would otherwise take it all."""
    factor = limit / importance.sum()
    for _ in range(5):
        certain = importance * factor >= 1
        if not certain.any() or not importance[~certain].any():
            break
        factor = max(limit - np.count_nonzero(certain), limit / 2) / importance[~certain].sum()
    return np.minimum(importance * factor, 1.0)


@dataclass(frozen=True)
class Slopes:
    """Which slope each spell has at each age: that of its group, between the two knots in log age that hold it."""

    group: np.ndarray
    knots: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def count(self) -> int:
        return (int(self.group.max()) + 1) * (len(self.knots) + 1)

    def place(self, rows: np.ndarray, log_ages: np.ndarray) -> np.ndarray:
        return self.group[rows] * (len(self.knots) + 1) + np.searchsorted(self.knots, log_ages)

    def ramps(self, rows: np.ndarray, log_ages: np.ndarray) -> np.ndarray:
        """Return what each slope is multiplied by. With all slopes 1, they add up to the log age."""
        low, high = np.append(-np.inf, self.knots), np.append(self.knots, np.inf)
        own = np.clip(log_ages[:, None], low, high) - np.append(0.0, self.knots)
        ramps = np.zeros((len(rows), self.count))
        ramps[np.arange(len(rows))[:, None], self.group[rows, None] * len(low) + np.arange(len(low))] = own
        return ramps


@dataclass(frozen=True)
class Solution:
    """The coefficients of the levels and then the slopes, with the log-likelihood and its curvature there."""

    point: np.ndarray
    height: float
    information: np.ndarray


class HazardRegression:
    """The log-likelihood of some spells, under any censoring and truncation. Turn NumPy's warnings off first."""

    def __init__(
        self,
        spells: Spells,
        levels: np.ndarray,
        slopes: Slopes | None = None,
        *,
        slope_prior: float = WEAK_SLOPE_PRIOR,
        slope_weights: np.ndarray | float = 1.0,
    ) -> None:
        """The first of the `levels` is all ones. `slope_weights` discount what each exact age says of its slope."""
        self._spells, self._levels, self._slope_prior = spells, levels, slope_prior
        self._slopes = slopes or Slopes(np.zeros(len(spells), int))
        self.size = levels.shape[1] + self._slopes.count
        is_exact = spells.start >= spells.end
        exact = np.flatnonzero(is_exact & (spells.start > 0))
        self._exact_total = spells.count[exact] @ self._features(exact, spells.start)
        place = self._slopes.place(exact, np.log(spells.start[exact]))
        self._slope_counts = np.bincount(place, (spells.count * slope_weights)[exact], self._slopes.count) + slope_prior

        # Surviving to the start costs the hazard up to there, less that before a late entry.
        survived, entered = np.flatnonzero(spells.start > 0), np.flatnonzero(spells.entry > 0)
        self._survivals = np.vstack([self._features(survived, spells.start), self._features(entered, spells.entry)])
        self._survival_rows = np.append(survived, entered)
        self._survival_counts = np.append(spells.count[survived], -spells.count[entered])

        # A failure within an interval adds the chance of that window, and a cutoff takes one away.
        found, cut = np.flatnonzero(spells.failed & ~is_exact), np.flatnonzero(np.isfinite(spells.cutoff))
        self._window_rows = np.append(found, cut)
        self._window_counts = np.append(spells.count[found], -spells.count[cut])
        self._opens_late = np.append(spells.start[found], spells.entry[cut]) > 0
        self._openings = np.vstack([self._features(found, spells.start), self._features(cut, spells.entry)])
        self._closings = np.vstack([self._features(found, spells.end), self._features(cut, spells.cutoff)])

    def _features(self, rows: np.ndarray, ages: np.ndarray) -> np.ndarray:
        log_ages = np.log(np.where(ages[rows] > 0, ages[rows], 1.0))
        return np.hstack([self._levels[rows], self._slopes.ramps(rows, log_ages)])

    def constant_hazard(self) -> np.ndarray:
        """Return a point to start from: slopes of 1, no effects, and about as many failures as there were."""
        spells, point = self._spells, np.zeros(self.size)
        point[0] = np.log(spells.count[spells.failed].sum() / (spells.count @ (spells.last_seen - spells.entry)))
        point[self._levels.shape[1] :] = 1.0
        return point

    def solve(
        self, start: np.ndarray | None = None, precisions: np.ndarray | None = None, tolerance: float = 1e-3
    ) -> Solution:
        """Maximise by Newton's method, with any normal priors about 0. The result's height leaves those out."""
        point = self.constant_hazard() if start is None else start
        precisions = np.zeros(self.size) if precisions is None else precisions
        precisions = np.maximum(precisions, _LEAST_PRECISION)
        height = self.height(point)
        for _ in range(_MOST_STEPS):
            gradient, information = self._derivatives(point)
            gradient = gradient - precisions * point
            step = _uphill(information + np.diag(precisions), gradient)
            if not gradient @ step > tolerance:
                break
            for length in 0.4 ** np.arange(40):
                trial = point + length * step
                reached = self.height(trial)
                if reached - height > precisions @ (trial**2 - point**2) / 2:
                    break
            else:
                break
            point, height = trial, reached
        return Solution(point, height, information)

    def expected(self, point: np.ndarray) -> np.ndarray:
        """Return the failures expected of each spell: the hazard over the time that its units ran."""
        size = len(self._spells)
        expected = np.bincount(self._survival_rows, self._survival_counts * _hazards(self._survivals, point), size)
        widths = self._windows(point)[2]
        within = np.maximum(self._window_counts, 0) - self._window_counts * widths / np.expm1(widths)
        return expected + np.bincount(self._window_rows, within, size)

    def _windows(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the cumulative hazards at the opening and the closing of each window, and their difference."""
        opening, closing = _hazards(self._openings, point) * self._opens_late, _hazards(self._closings, point)
        return opening, closing, np.maximum(closing - opening, 1e-12 * closing)

    def height(self, point: np.ndarray) -> float:
        slopes = point[self._levels.shape[1] :]
        height = self._exact_total @ point - self._survival_counts @ _hazards(self._survivals, point)
        height += self._slope_counts @ np.log(slopes) - self._slope_prior * slopes.sum()
        if self._window_rows.size:
            height += self._window_counts @ np.log(-np.expm1(-self._windows(point)[2]))
        return float(height) if np.isfinite(height) else -np.inf

    def _derivatives(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient, and minus the Hessian."""
        hazards = self._survival_counts * _hazards(self._survivals, point)
        gradient = self._exact_total - hazards @ self._survivals
        information = (self._survivals.T * hazards) @ self._survivals
        slopes = np.arange(self._levels.shape[1], self.size)
        gradient[slopes] += self._slope_counts / point[slopes] - self._slope_prior
        information[slopes, slopes] += self._slope_counts / point[slopes] ** 2
        if self._window_rows.size:
            opening, closing, widths = self._windows(point)
            odds = 1 / np.expm1(widths)
            weights = self._window_counts * odds
            changes = self._closings * closing[:, None] - self._openings * opening[:, None]
            gradient += weights @ changes
            information += (changes.T * (weights * (1 + odds))) @ changes
            information += (self._openings.T * (weights * opening)) @ self._openings
            information -= (self._closings.T * (weights * closing)) @ self._closings
        return gradient, information


def _hazards(features: np.ndarray, point: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(features @ point, -_LARGEST_LOG_HAZARD, _LARGEST_LOG_HAZARD))


def _uphill(information: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Return Newton's step as if the log-likelihood were concave, which truncation can spoil."""
    if not np.isfinite(information).all():
        return np.zeros_like(gradient)
    units = 1 / np.sqrt(np.abs(information.diagonal()))
    strengths, axes = np.linalg.eigh(information * units * units[:, None])
    return units * (axes @ (axes.T @ (units * gradient) / np.maximum(np.abs(strengths), 1e-13)))
