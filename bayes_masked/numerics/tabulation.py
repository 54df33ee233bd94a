"""The distribution function of a density of one variable, wherever its mass lies and however narrow that is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# A cell is cut up while it may hold more than this share of the mass, or a peak that its ends do not show.
_MOST_IN_A_CELL, _MOST_RISE = 5e-4, 0.05
# A cell with less than this share is left, however steep it is.
_LEAST_IN_A_CELL = 1e-9
_PIECES, _MOST_ROUNDS = 6, 200


@dataclass(frozen=True)
class Table:
    """A log density at rising points."""

    points: np.ndarray
    heights: np.ndarray

    @property
    def _masses(self) -> np.ndarray:
        relative = np.exp(self.heights - self.heights.max())
        return (relative[:-1] + relative[1:]) / 2 * np.diff(self.points)

    @property
    def log_mass(self) -> float:
        return float(np.log(self._masses.sum()) + self.heights.max())

    @property
    def is_resolved(self) -> bool:
        """Whether floating-point numbers are dense enough to show the density's form."""
        return bool(self._masses.max() < 10 * _MOST_IN_A_CELL * self._masses.sum())

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        cumulative = np.append(0.0, np.cumsum(self._masses))
        return np.interp(levels, cumulative / cumulative[-1], self.points)


def tabulate(log_density: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> Table:
    """Add points between those given until the table is accurate. A peak is found if the density rises towards it."""
    points = np.unique(points)
    for _ in range(_MOST_ROUNDS):
        heights = log_density(points)
        table = Table(points, np.where(np.isfinite(heights), heights, -np.inf))
        if not np.isfinite(table.heights.max()):
            break
        coarse = _coarse_cells(table)
        added = points[coarse, None] + np.diff(points)[coarse, None] * np.arange(1, _PIECES) / _PIECES
        points = np.union1d(points, added)
        if len(points) == len(table.points):
            break
    return table


def _coarse_cells(table: Table) -> np.ndarray:
    heights = table.heights
    most = np.exp(np.maximum(heights[:-1], heights[1:]) - heights.max()) * np.diff(table.points)
    shares = most / most.sum()
    with np.errstate(invalid="ignore"):
        steep = np.abs(np.diff(heights)) > _MOST_RISE
    top = int(np.argmax(heights))
    around_top = np.zeros(len(most), bool)
    around_top[max(top - 1, 0) : top + 1] = True
    hides_a_peak = around_top & steep[around_top].any()
    return np.flatnonzero((shares > _MOST_IN_A_CELL) | (steep & (shares > _LEAST_IN_A_CELL)) | hides_a_peak)
