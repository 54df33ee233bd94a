"""Interpolation nodes: a few units, such that whatever is expected of a real unit is a weighted sum of theirs."""

import heapq
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..answers.lifetimes import failure_chance, log_cause_shares
from ..fits.assembly import Assembly, Cases
from .fleet import Fleet, classes
from .windows import PANEL, Windows, tolerances

# This many nodes are allowed whatever they cost, if they spare the units from being pooled.
_ALWAYS_ALLOWED = 200


@dataclass(frozen=True)
class InterpolationNodes:
    """Ages and rows of the design, with the units of one row of the design next to each other.

    Attributes:
        weights: By row of the fleet and node.
        kind: For each row of the fleet, a number that it shares only with rows that have like covariates.
        corrections: If unlike units were pooled, what multiplies each node's share of each cause. Otherwise None.
    """

    ages: np.ndarray
    design: np.ndarray
    weights: sparse.csr_array
    kind: np.ndarray
    corrections: np.ndarray | None = None


def interpolation_nodes(
    fleet: Fleet, assembly: Assembly, trials: np.ndarray, ends: np.ndarray, most: int
) -> InterpolationNodes:
    """Interpolate in age if that takes about `most` nodes or fewer, and pool similar units if not.

    Args:
        fleet: Sorted, as `Fleet.merged` leaves it.
        trials: The points at which they must be accurate, a central one first.
        ends: The times from now by which failures are counted.
    """
    allowed = max(most, _ALWAYS_ALLOWED)
    run, firsts = classes(fleet.pattern, fleet.warranty_ends, fleet.ages > 0)  # new units have no log age
    ages_in_run = np.bincount(run[classes(run, fleet.ages)[1]])
    if len(firsts) <= most and np.minimum(ages_in_run, len(PANEL)).sum() <= allowed:
        runs = [fleet[start:end] for start, end in pairwise([*firsts, len(fleet)])]
        panels = [(one, panel) for one in runs for panel in _panels(one, assembly, trials, ends)]
        if sum(len(ages) for _, (ages, _) in panels) <= allowed:
            ages = np.concatenate([ages for _, (ages, _) in panels])
            pattern = np.concatenate([np.full(len(own), one.pattern[0]) for one, (own, _) in panels])
            weights = sparse.block_diag([sparse.coo_array(own) for _, (_, own) in panels], format="csr")
            return InterpolationNodes(ages, fleet.patterns[pattern], weights, fleet.pattern)
    return _pooled(fleet, assembly, trials[:1], ends[-1], most)


def _panels(
    run: Fleet, assembly: Assembly, points: np.ndarray, ends: np.ndarray, allowed: np.ndarray | None = None
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Cut units that differ only in age into panels, each with its nodes and every unit's weights on them.

    A panel is halved until the last terms of its Chebyshev series, in log age, are negligible.
    """
    distinct, place = np.unique(run.ages, return_inverse=True)
    if len(distinct) <= len(PANEL):
        return [(distinct, np.eye(len(distinct))[place])]
    youngest, oldest = distinct[0], distinct[-1]
    width = np.log(oldest / youngest)
    ages = youngest * np.exp(width * PANEL.nodes)
    weights = PANEL.terms_at(np.log(run.ages / youngest) / width) @ PANEL.to_series
    reached = [ages + ends[0], ages + ends[-1], np.full(len(PANEL), min(run.warranty_ends[0], oldest + ends[-1]))]
    cases = Cases(assembly, points, run[np.zeros(3 * len(PANEL), int)].design)
    chances = failure_chance(cases, np.tile(ages, 3), np.concatenate(reached)).reshape(-1, len(PANEL))
    if allowed is None:
        allowed = tolerances(assembly).fleet * np.abs(chances @ (run.counts @ weights)) + 1e-12
    error = np.abs(chances @ PANEL.to_series[-2:].T).sum(axis=-1) / 10 * run.counts.sum()
    # A wide panel could hide a change in the causes behind a steady total.
    narrow = len(assembly.components) == 1 or oldest < 20 * youngest + ends[0] / 10
    if narrow and not (error > allowed).any():
        return [(ages, weights)]
    middle = int(np.searchsorted(run.ages, max(np.sqrt(youngest * oldest), distinct[1])))
    return [panel for half in (run[:middle], run[middle:]) for panel in _panels(half, assembly, points, ends, allowed)]


def _pooled(fleet: Fleet, assembly: Assembly, central: np.ndarray, horizon: float, cells: int) -> InterpolationNodes:
    """Pool similar units at their centre. New and old ones are never pooled, nor those of different categories."""

    def shares(ages: np.ndarray, design: np.ndarray, warranty_ends: np.ndarray) -> np.ndarray:
        midway = ages + np.minimum(horizon, warranty_ends - ages) / 2
        return np.exp(log_cause_shares(Cases(assembly, central, design), midway, midway))[0]

    design = fleet.design
    chances = Windows.of(fleet, horizon).total_chances(assembly, central)[0]
    failures = np.nan_to_num(chances) * fleet.counts
    weights = failures + 1e-12 * failures.mean() + 1e-100
    codes = len(assembly.resolved.design.columns)  # from here on, a row says which pooled levels it has
    is_indicator = [place >= codes or len(np.unique(own)) <= 2 for place, own in enumerate(fleet.patterns.T)]
    category = np.unique(fleet.patterns[:, is_indicator], axis=0, return_inverse=True)[1][fleet.pattern]
    places = np.column_stack([np.log(fleet.ages + horizon / 2), design[:, ~np.array(is_indicator, bool)]])
    cell = _cells(places, weights, classes(category, fleet.warranty_ends, fleet.ages > 0)[0], cells)
    membership = sparse.csr_array((np.ones(len(fleet)), (np.arange(len(fleet)), cell)))
    averaging = membership.T * weights / np.bincount(cell, weights)[:, None]
    ages, centres = averaging @ fleet.ages, averaging @ design
    centres[:, codes:] = centres[:, codes:].round()
    exact = averaging @ shares(fleet.ages, design, fleet.warranty_ends)
    rough = shares(ages, centres, fleet.warranty_ends[classes(cell)[1]])
    return InterpolationNodes(ages, centres, membership, cell, np.where(rough > 1e-100, exact / rough, 1.0))


def _cells(places: np.ndarray, weights: np.ndarray, stratum: np.ndarray, cells: int) -> np.ndarray:
    """Number the rows' cells, splitting the most spread out of the strata until there are enough."""
    scaled = places / np.maximum(places.std(axis=0), 1e-100)

    def cell(rows: np.ndarray) -> tuple[float, int, np.ndarray, np.ndarray]:
        offsets = scaled[rows] - np.average(scaled[rows], axis=0, weights=weights[rows])
        spreads = (weights[rows] @ offsets**2) * (np.ptp(offsets, axis=0) > 0)
        widest = offsets[:, spreads.argmax()]
        return -spreads.max(), rows[0], rows, widest > min(max(widest.min(), 0), np.nextafter(widest.max(), -np.inf))

    strata = np.split(np.argsort(stratum, kind="stable"), np.cumsum(np.bincount(stratum))[:-1])
    heap = sorted(cell(rows) for rows in strata)
    while len(heap) < max(cells, 2 * len(strata)) and heap[0][0] < 0:
        *_, rows, above = heapq.heappop(heap)
        for side in (above, ~above):
            heapq.heappush(heap, cell(rows[side]))
    numbers = np.empty(len(places), int)
    for number, (*_, rows, _) in enumerate(heap):
        numbers[rows] = number
    return numbers
