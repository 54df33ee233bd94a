"""A fleet on the grid: a few kinds of unit, each with its counts by the day of build or sale."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...fits.assembly import Assembly
from ...fits.gap_curves import RateBins
from ...model.usage import ages_by_use, at_rates
from ..fleet import classes
from .fleet import ClaimFleet, Sale
from .grid import Grid, onto_nodes

# Rates and covariates with many values are merged at their mean, in bins that move log life by this much.
_BIN, _MOST_VALUES = 0.08, 20


@dataclass(frozen=True)
class Batch:
    """Units of one kind that wait alike to enter service.

    Attributes:
        groups: The places among the kind's groups of the rows of `counts`.
        counts: By group and node of the calendar. For unsold units the node is that of the time waited.
    """

    sale: Sale
    spread: float
    groups: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True)
class Kind:
    """Units with the same covariates, and with the same rate of use or an unknown one."""

    rows: np.ndarray
    rates: RateBins
    groups: np.ndarray
    batches: list[Batch]


def sorted_into_kinds(fleet: ClaimFleet, assembly: Assembly, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's kind, and the first row of each."""
    design, values = assembly.fitted.design, assembly.values(point[None])
    patterns = at_rates(assembly.fitted, fleet.patterns, 0.0)
    for place, column in enumerate(design.columns):
        if len(np.unique(patterns[:, place])) > _MOST_VALUES:
            steepest = max(abs(value[0]) for (_, name), value in values.items() if name == column)
            patterns[:, place] = np.floor(patterns[:, place] * np.nan_to_num(steepest) / _BIN)
    pattern = np.unique(patterns, axis=0, return_inverse=True)[1][fleet.pattern]
    return classes(pattern, np.nan_to_num(np.floor(np.log(fleet.rates) / _BIN), nan=-1e9))


def kinds_of(
    fleet: ClaimFleet, assembly: Assembly, kind: np.ndarray, group: np.ndarray, grid: Grid, any_rate: RateBins
) -> Iterator[Kind]:
    order = np.argsort(kind, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
        own, rates = fleet[members], any_rate
        if not np.isnan(own.rates[0]):
            mean = np.average(np.log(own.rates), weights=own.counts)
            variance = np.average((np.log(own.rates) - mean) ** 2, weights=own.counts)
            rates = RateBins(np.array([mean]), float(np.sqrt(12 * variance)))
        # The codes of pooled levels are equal, and must stay whole.
        row = own.design[0] + np.average(own.design - own.design[0], axis=0, weights=own.counts)
        rows = at_rates(assembly.fitted, np.tile(row, (len(rates.log_rates), 1)), rates.log_rates)
        groups, place = np.unique(group[members], return_inverse=True)
        yield Kind(rows if ages_by_use(assembly.fitted) else rows[:1], rates, groups, list(_batches(own, place, grid)))


def _batches(fleet: ClaimFleet, group: np.ndarray, grid: Grid) -> Iterator[Batch]:
    is_unsold = fleet.sales == Sale.AWAITED
    waited = np.maximum(fleet.ages - fleet.spreads / 2, 0) / grid.step
    places = np.where(is_unsold, waited, grid.past + (fleet.delays - fleet.ages) / grid.step)
    spreads = fleet.spreads * ~is_unsold
    batch, first = classes(fleet.sales, np.round(4 * spreads / grid.step))
    for number, row in enumerate(first):
        own = batch == number
        groups, place = np.unique(group[own], return_inverse=True)
        counts = onto_nodes(places[own], fleet.counts[own], place, (len(groups), grid.cells))
        yield Batch(Sale(fleet.sales[row]), float(np.average(spreads[own], weights=fleet.counts[own])), groups, counts)
