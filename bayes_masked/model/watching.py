"""The ages over which units were watched, on one scale of age whatever their covariates."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .resolved import ResolvedModel

_LEAST_AGE = 1e-200
# The share of the units that left the records by a flexible life's anchor. The very oldest may be far from the rest.
_BEFORE_ANCHOR = 0.95


@dataclass(frozen=True)
class Watching:
    """For each of some `rows`, the log ages at which it entered and left. An interval counts as its middle."""

    rows: np.ndarray
    entered: np.ndarray
    left: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, resolved: ResolvedModel, coefficients: np.ndarray | None = None) -> Self:
        """Take the rows that were watched at all, moved to the covariates' centre by any coefficients."""
        data, design = resolved.data, resolved.design
        middle = (np.maximum(data.start, data.entry) + np.minimum(data.end, data.cutoff)) / 2
        ages = np.where(np.isfinite(data.end), middle, data.start)
        rows = np.flatnonzero((ages > 0) & (data.count > 0))
        shifts = 0.0 if coefficients is None else design.shifts_to_centre(coefficients)[design.pattern[rows]]
        entered = np.log(np.maximum(data.entry[rows], _LEAST_AGE))
        return cls(rows, entered + shifts, np.log(ages[rows]) + shifts, data.count[rows])

    @property
    def log_anchor(self) -> float:
        """The log age about which a flexible life's knots are laid."""
        return weighted_quantile(self.left, self.counts, _BEFORE_ANCHOR) if self.rows.size else 0.0

    def standing_for(self, count: int, among: np.ndarray | None = None) -> np.ndarray:
        """Return the places of a few rows, by rising age at leaving, that stand for all the units or for some."""
        places = np.arange(len(self.rows)) if among is None else np.flatnonzero(among)
        order = places[np.argsort(self.left[places])]
        totals = np.cumsum(self.counts[order])
        return order[np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])]

    def exposure(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log age that all units together spent between each two edges, and its mean place there."""
        totals = np.zeros((2, len(edges) - 1))
        for sign, log_ages in ((1, self.left), (-1, self.entered)):
            inside = np.clip(log_ages, edges[0], edges[-1])
            place = np.searchsorted(edges[1:-1], inside)
            beyond = self.counts.sum() - np.cumsum(np.bincount(place, self.counts, len(edges) - 1))
            for power in (1, 2):
                partial = np.bincount(place, self.counts * (inside - edges[place]) ** power, len(edges) - 1)
                totals[power - 1] += sign * (partial + beyond * np.diff(edges) ** power) / power
        spent = np.where(totals[0] > 1e-9 * self.counts.sum(), totals[0], 0.0)
        return spent, edges[:-1] + np.divide(totals[1], spent, out=np.zeros(len(spent)), where=spent > 0)


def weighted_quantile(values: np.ndarray, weights: np.ndarray, level: float) -> float:
    return float(np.quantile(values, level, weights=None if np.ptp(weights) == 0 else weights, method="inverted_cdf"))
