"""The fitted reporting delay, sales lag and rate of use, as arrays by point of a fit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from ..model.resolved import ResolvedModel
from ..model.warranty import GapDistribution
from ..numerics.evaluate import evaluate
from ..numerics.logspace import LOG_HUGE, as_tensor
from ..numerics.rules import gauss_legendre

_NODES_IN_A_CELL, _NODES_IN_THE_FIRST = 2, 12
# In deviations of log rate. Heavy use matters most.
_LOWEST_SCORE, _HIGHEST_SCORE, _MOST_RATES = -4.0, 5.0, 80


def location_and_log_shape(
    resolved: ResolvedModel, gap: GapDistribution, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return, as columns, the log of each point's scale or median, and of its shape or sigma."""
    location, log_shape = (points[:, [resolved.scalars.index(key)]] for key in (gap.scale_key, gap.shape_key))
    return location, log_shape


def log_outlasting(resolved: ResolvedModel, wait: GapDistribution, points: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the log chance that a wait is longer than each of some times, by point and time."""
    location, log_shape = location_and_log_shape(resolved, wait, points)
    scaled = np.log(np.maximum(times, 1e-300)) - location
    log_cumulative = evaluate(wait.family.curves(as_tensor(scaled), as_tensor(log_shape))[0])[0]
    logs = -np.exp(np.minimum(log_cumulative, LOG_HUGE))
    if wait.zero_key is None:
        return logs
    return logs - np.logaddexp(0, points[:, [resolved.scalars.index(wait.zero_key)]])


def mean_outlasting(
    resolved: ResolvedModel, wait: GapDistribution, points: np.ndarray, step: float, cells: int
) -> np.ndarray:
    """Return the mean of that chance over each cell of an even grid from 0, by point and cell."""
    places, weights = gauss_legendre(_NODES_IN_A_CELL)
    early, early_weights = gauss_legendre(_NODES_IN_THE_FIRST)
    later = (np.arange(1, cells)[:, None] + places).ravel()
    # The first cell may hold nearly all of a short wait, so its nodes crowd towards 0.
    longer = np.exp(log_outlasting(resolved, wait, points, step * np.append(early**3, later)))
    first = longer[:, : len(early)] @ (3 * early**2 * early_weights)
    return np.column_stack([first, longer[:, len(early) :].reshape(len(points), cells - 1, len(places)) @ weights])


@dataclass(frozen=True)
class RateBins:
    """Rates of use that are the same at every point of a fit. Each stands for a bin of some width in log rate."""

    log_rates: np.ndarray
    width: float = 0.0

    @classmethod
    def across_the_fleet(cls, resolved: ResolvedModel, points: np.ndarray, per_deviation: float = 3) -> Self:
        """Span the fleet's rates under nearly all of some points."""
        assert resolved.gaps.rate is not None
        location, log_sigma = location_and_log_shape(resolved, resolved.gaps.rate, points)
        is_known = np.isfinite(location + np.exp(log_sigma))
        if not is_known.any():
            return cls(np.zeros(1))
        location, sigma = location[is_known], np.exp(log_sigma[is_known])
        low = np.quantile(location + _LOWEST_SCORE * sigma, 0.05)
        high = np.quantile(location + _HIGHEST_SCORE * sigma, 0.95)
        count = int(min((high - low) / np.median(sigma) * per_deviation + 2, _MOST_RATES))
        return cls(np.linspace(low, high, count), float(high - low) / (count - 1))

    def shares(self, resolved: ResolvedModel, points: np.ndarray) -> np.ndarray:
        """Return the share of the units in each bin, by point and bin."""
        if len(self.log_rates) == 1:
            return np.ones((len(points), 1))
        assert resolved.gaps.rate is not None
        location, log_sigma = location_and_log_shape(resolved, resolved.gaps.rate, points)
        return softmax(-(((self.log_rates - location) / np.exp(log_sigma)) ** 2) / 2, axis=1)

    def shares_within(self, usage: float, ages: np.ndarray, age_widths: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the share of each bin that is short of a usage, by bin and by the middle age of some cells."""
        margin = np.log(usage) - np.log(ages) - self.log_rates[:, None]
        return np.clip(0.5 + margin / np.maximum(np.hypot(self.width, age_widths / ages), 1e-12), 0, 1)
