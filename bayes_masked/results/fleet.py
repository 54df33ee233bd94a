"""The units still running, and a few weighted units that stand in for a great many."""

import heapq
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..numerics.gauss import gauss_rules
from .assembly import Assembly, Cases, blocks
from .lifetimes import failure_chance, failure_chances

_NODES, _TOLERANCE = 6, 1e-7
# From this many units with the same covariates, one integral over all their ages is quicker than one each.
_LONG_RUN = 12
# Past this many pairs of a point and a unit, units with different covariates are pooled into cells.
_MOST_CASES, _FEWEST_CELLS = 1_200_000, 256


@dataclass(frozen=True)
class Fleet:
    """Ages, rows of the design, and how many units each stands for. `corrections` multiply each cause's chance."""

    ages: np.ndarray
    design: np.ndarray
    counts: np.ndarray
    corrections: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.ages)

    def __getitem__(self, rows: slice | np.ndarray) -> "Fleet":
        corrections = None if self.corrections is None else self.corrections[rows]
        return Fleet(self.ages[rows], self.design[rows], self.counts[rows], corrections)

    def edges(self) -> np.ndarray:
        """Return where the runs of units with the same covariates begin and end."""
        return np.concatenate([[0], np.flatnonzero(np.diff(self.design, axis=0).any(axis=1)) + 1, [len(self)]])

    def chances(self, assembly: Assembly, points: np.ndarray, horizon: float) -> np.ndarray:
        """Return the chance of failing within the horizon, by point, unit and cause."""
        edges = self.edges()
        runs = [slice(*edges[place : place + 2]) for place in np.flatnonzero(np.diff(edges) >= _LONG_RUN)]
        chances = failure_chances(Cases(assembly, points, self.design), self.ages, self.ages + horizon, runs)
        if self.corrections is None:
            return chances
        chances *= self.corrections
        return chances / np.maximum(chances.sum(axis=-1, keepdims=True), 1)

    def expected(self, assembly: Assembly, points: np.ndarray, horizon: float) -> np.ndarray:
        """Return the expected number of failures from any cause at each point, which needs no integral."""
        cases = Cases(assembly, points, self.design)
        return failure_chance(cases, self.ages, self.ages + horizon) @ self.counts


def by_pattern(ages: np.ndarray, patterns: np.ndarray, pattern: np.ndarray, counts: np.ndarray) -> Fleet:
    """Merge equal units, and sort them by covariates and then by age."""
    # Different covariates may give the same row of the design, as when `at` puts one factor of a product at 0.
    patterns, same = np.unique(patterns, axis=0, return_inverse=True)
    pattern = same[pattern]
    order = np.lexsort((ages, pattern))
    ages, pattern = ages[order], pattern[order]
    first = np.flatnonzero(np.append(True, (np.diff(ages) != 0) | (np.diff(pattern) != 0)))
    return Fleet(ages[first], patterns[pattern[first]], np.add.reduceat(counts[order], first).astype(float))


def condensed(fleet: Fleet, assembly: Assembly, points: np.ndarray, horizon: float) -> Fleet:
    """Return fewer units with the same expected failures at each of the points. `fleet` comes from `by_pattern`."""
    most = max(_MOST_CASES // len(points), _FEWEST_CELLS)
    edges = np.union1d(fleet.edges(), np.flatnonzero(fleet.ages == 0) + 1)  # new units have no log age
    if np.minimum(np.diff(edges), 4 * _NODES).sum() > most:
        return _in_cells(fleet, assembly, points, horizon, most)
    runs = [fleet[start:end] for start, end in pairwise(edges)]
    # The rules are checked at a spread of the points, and at the extremes of every parameter.
    extremes = [np.nanargmin(points, axis=0), np.nanargmax(points, axis=0)]
    trials = points[np.union1d(np.arange(0, len(points), 1 + len(points) // 200), extremes)]
    return _joined([panel for run in runs for panel in _in_panels(run, assembly, trials, horizon)])


def _joined(fleets: list[Fleet]) -> Fleet:
    return Fleet(*(np.concatenate([getattr(one, name) for one in fleets]) for name in ("ages", "design", "counts")))


def _in_panels(
    run: Fleet, assembly: Assembly, points: np.ndarray, horizon: float, allowed: np.ndarray | None = None
) -> list[Fleet]:
    """Replace units that differ only in age by Gauss rules, halving each panel until its halves agree with it."""
    if len(run) <= 2 * _NODES:
        return [run]
    middle = int(np.clip(np.searchsorted(run.ages, np.sqrt(run.ages[0] * run.ages[-1])), 1, len(run) - 1))
    halves = run[:middle], run[middle:]
    rules = _gauss_rule(run), _joined([_gauss_rule(half) for half in halves])
    coarse, fine = (rule.expected(assembly, points, horizon) for rule in rules)
    allowed = _TOLERANCE * fine + 1e-12 if allowed is None else allowed
    # A wide panel could hide a change in the causes behind a steady total.
    narrow = run.ages[-1] < 20 * run.ages[0] + horizon / 100
    if narrow and not (np.abs(fine - coarse) > allowed).any():
        return [rules[1]]
    return [panel for half in halves for panel in _in_panels(half, assembly, points, horizon, allowed)]


def _gauss_rule(run: Fleet) -> Fleet:
    """Find the ages and counts that match the first moments of log age."""
    if len(run) <= _NODES:
        return run
    offsets = np.log(run.ages / run.ages[0])
    width = max(offsets[-1], 1e-300)
    nodes, counts = gauss_rules(offsets / width, run.counts, np.zeros(len(run), int), 1, _NODES)
    ages = run.ages[0] * np.exp(width * nodes[counts > 0])
    return Fleet(ages, run.design[: len(ages)], counts[counts > 0])


def _in_cells(fleet: Fleet, assembly: Assembly, points: np.ndarray, horizon: float, cells: int) -> Fleet:
    """Pool similar units at their centre, corrected so that the sum is exact at a central point of the fit."""
    central = points[[np.nanargmin(np.abs(points - np.nanmedian(points, axis=0)).sum(axis=1))]]
    chances = np.concatenate(
        [fleet[rows].chances(assembly, central, horizon)[0] for rows in blocks(len(fleet), 50_000)]
    )
    failures = chances * fleet.counts[:, None]
    weights = failures.sum(axis=1) + 1e-12 * failures.mean() + 1e-100
    places = np.column_stack([np.log(fleet.ages + horizon / 2), fleet.design])
    scaled = places / np.maximum(places.std(axis=0), 1e-100)

    def cell(rows: np.ndarray) -> tuple[float, int, np.ndarray, np.ndarray]:
        offsets = scaled[rows] - np.average(scaled[rows], axis=0, weights=weights[rows])
        spreads = (weights[rows] @ offsets**2) * (np.ptp(offsets, axis=0) > 0)
        widest = offsets[:, spreads.argmax()]
        return -spreads.max(), rows[0], rows, widest > min(max(widest.min(), 0), np.nextafter(widest.max(), -np.inf))

    heap = [cell(np.arange(len(fleet)))]
    while len(heap) < min(cells, 2000) and heap[0][0] < 0:
        *_, rows, above = heapq.heappop(heap)
        for side in (above, ~above):
            heapq.heappush(heap, cell(rows[side]))
    members = [rows for *_, rows, _ in heap]
    centres = np.array([np.average(places[rows], axis=0, weights=weights[rows]) for rows in members])
    counts = np.array([fleet.counts[rows].sum() for rows in members])
    pooled = Fleet(np.maximum(np.exp(centres[:, 0]) - horizon / 2, 0), centres[:, 1:], counts)
    exact = np.array([failures[rows].sum(axis=0) for rows in members])
    rough = pooled.chances(assembly, central, horizon)[0] * counts[:, None]
    return Fleet(pooled.ages, pooled.design, counts, np.where(rough > 0, exact / rough, 1.0))
