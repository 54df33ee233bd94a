"""From a fleet and some periods to the few windows of age whose failures must be worked out."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..fits.assembly import Assembly
from .fleet import Fleet, classes
from .interpolation_nodes import interpolation_nodes
from .windows import Windows

_AGE_BANDS = 32
# The work allowed for all the points, in the units of `_work`, which are about half a microsecond.
_BUDGET, _FEWEST_CELLS, _MOST_CELLS = 1e7, 48, 2000


@dataclass(frozen=True)
class Cohorts:
    """A fleet as sets of similar units, whose failures are weighted sums of those in some windows.

    Attributes:
        sizes, level: Each cohort's number of units, and its place among the fleet's levels.
        weights: By cohort and period together, and by window. They give the failures up to the period's end.
        corrections: What multiplies the failures in each window from each cause.
    """

    windows: Windows
    sizes: np.ndarray
    level: np.ndarray
    weights: sparse.csr_array
    corrections: np.ndarray

    @classmethod
    def of(
        cls, fleet: Fleet, assembly: Assembly, trials: np.ndarray, ends: np.ndarray, points: int, extra: int = 0
    ) -> "Cohorts":
        """Condense a merged fleet for the periods with some ends.

        The nodes are as many as suit a number of points, with some `extra` windows for each that the caller needs.
        """
        work = _work(len(assembly.components), len(ends) + extra)
        most = int(np.clip(_BUDGET / (points * work), _FEWEST_CELLS, _MOST_CELLS))
        nodes = interpolation_nodes(fleet, assembly, trials, ends, most)
        expiry = np.searchsorted(ends, fleet.delays + fleet.warranty_ends - fleet.ages)
        bands = _age_bands(fleet) if nodes.corrections is None else []
        cohort, first = classes(fleet.level, fleet.delays, fleet.warranty_ends, expiry, nodes.kind, *bands)
        members = sparse.csr_array((fleet.counts, (cohort, np.arange(len(fleet)))))
        shares = sparse.coo_array(members @ nodes.weights)
        owner, unit, periods = first[shares.row, None], shares.col[:, None], np.arange(len(ends))
        warranty_left = fleet.warranty_ends[owner] - nodes.ages[unit]
        durations = np.where(periods < expiry[owner], ends - fleet.delays[owner], warranty_left)
        entry, period = np.nonzero(durations > 0)
        window, distinct = classes(shares.col[entry], durations[entry, period])
        windows = Windows(nodes.ages, nodes.design, shares.col[entry][distinct], durations[entry, period][distinct])
        rows = shares.row[entry].astype(np.int64) * len(ends) + period
        weights = sparse.csr_array((shares.data[entry], (rows, window)), (len(first) * len(ends), len(windows)))
        corrections = np.ones((1, 1))
        if nodes.corrections is not None:
            # Pooled units are scaled to have the very failures of the real ones, at the central point.
            own = [Windows.of(fleet, end).total_chances(assembly, trials[:1])[0] for end in ends]
            exact = members @ np.column_stack(own)
            rough = weights @ windows.total_chances(assembly, trials[:1])[0]
            weights = sparse.diags_array(np.where(rough > 1e-200, exact.ravel() / rough, 1.0)) @ weights
            corrections = nodes.corrections[windows.unit]
        return cls(windows, np.bincount(cohort, fleet.counts), fleet.level[first], weights, corrections)

    def weights_of(self, group: np.ndarray, groups: int) -> sparse.csr_array:
        """Add up the weights of the cohorts within some groups."""
        membership = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (groups, len(group)))
        periods = sparse.eye_array(self.weights.shape[0] // len(group))
        return sparse.csr_array(sparse.kron(membership, periods) @ self.weights)

    def by_period(self, weights: sparse.csr_array, failures: np.ndarray) -> np.ndarray:
        """Turn failures by point, window and cause into those by point, group, period and cause."""
        points, windows, causes = failures.shape
        totals = weights @ (failures * self.corrections).transpose(1, 0, 2).reshape(windows, -1)
        totals = totals.reshape(-1, self.weights.shape[0] // len(self.sizes), points, causes)
        return np.maximum(np.diff(totals, axis=1, prepend=0), 0).transpose(2, 0, 1, 3)


def _work(causes: int, windows: int) -> float:
    """Return the cost of one interpolation node at one point. Several causes need an integral."""
    return windows / 2 if causes == 1 else (windows + 3) * (causes + 6) / 2


def _age_bands(fleet: Fleet) -> list[np.ndarray]:
    """Band the units by age, in equal steps of age and in equal numbers."""
    borders = np.quantile(fleet.ages, np.linspace(0, 1, _AGE_BANDS + 1))
    return [np.searchsorted(borders, fleet.ages), np.ceil(_AGE_BANDS * fleet.ages / max(borders[-1], 1e-300))]
