"""Returns triangles, or Nevada charts: a row for each shipment, and a column of returns for each period."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.observation import Timeline
from ...errors import DataError
from ..columns.dated import PastAsOfError
from ..columns.dates import date_of
from ..columns.hints import is_ordinary
from ..columns.months import as_of_day
from ..columns.numbers import Numbers, sniffed_numbers
from ..columns.periods import Periods, day_named_in, read_periods
from ..columns.units import DAYS_IN, conversion, given_unit, unit_in
from ..formats.cells import written_once
from ..formats.table import Column, Floats, Table, shown
from ..request import Request
from ..unreported import limit_given
from .rows import Groups, Rows, as_rows, mark_of_counts, read_tally
from .shipments import shipped_in_periods
from .triangle_ages import CellAges, Whole, ages_observed, cell_ages
from .triangle_checks import check_labels, check_merged, check_returns
from .triangle_cohorts import Cohorts, convention_of
from .triangle_ending import ending_of, with_weeks_placed
from .triangle_parts import Labels, Triangle, find_labels, match, says_when

__all__ = ["match", "to_rows"]


def to_rows(found: Triangle, request: Request) -> Rows:
    options = request.options
    labels = find_labels(found, request)
    table = found.table
    numeric = [*found.returns, *filter(None, [labels.shipped])]
    numbers = Numbers(table, numeric, labels.covariates, options.get("decimal") or mark_of_counts(numeric))
    returns = np.column_stack([read_tally(table, numbers, column) for column in found.returns])
    check_labels(found, labels, request)
    found = with_weeks_placed(found, labels.period, options)
    found, returns = _without_the_future(found, returns, request)
    shipment = _shipment_of_each_row(table, labels)
    check_merged(table, labels, shipment, request)
    rows = _periods_shipped(table, labels, found.periods, shipment, options.get("date_order"))
    order = labels.period.codes if labels.period else shipment
    ages = _cell_ages(table, returns, found.periods, rows, order, shipment)
    check_returns(table, found, returns, ages)
    if labels.shipped:
        # One quantity may be merged over the rows of its causes.
        quantities = written_once(table, labels.shipped) if labels.cause else labels.shipped
        shipped = _shipped(table, quantities, read_tally(table, numbers, quantities), shipment)
    else:
        assert request.shipments is not None
        shipped = shipped_in_periods(request.shipments, table, labels.period, shipment, options)
    returned = np.bincount(shipment, np.nansum(returns, axis=1))[shipment]
    if (excess := returned > shipped).any():
        first = int(excess.argmax())
        problem = (
            f"there are {returned[first]:,.0f} returns, which is more than the {shipped[first]:,.0f} units shipped. "
            "Correct one; if the returns are cumulative, give each period's own."
        )
        table.fail(excess, labels.shipped or labels.period or found.returns[0], problem)
    period_unit = ages.unit or (unit_in(labels.period.header) if labels.period else None)
    unit, factor = conversion(period_unit, options) if period_unit in DAYS_IN else (given_unit(options), 1.0)
    observed = ages_observed(table, returns, ages, shipment, limit_given(options, unit) / factor)
    kind = "of the calendar" if ages.is_calendar else "in service"
    span = f"{shown(found.returns[0].header)} to {shown(found.returns[-1].header)}"
    table.notes.append(f"This is a returns triangle, whose columns {span} are periods {kind}.")
    period = (period_unit or "periods").removesuffix("s")
    convention = convention_of(table, returns, ages, period, factor, options)
    ending = ending_of(found, rows, ages, observed, convention, period, options)
    cohorts = Cohorts.of(ages, observed, convention, ending.part)
    row, column = np.nonzero(returns > 0)
    start, end = cohorts.cells(row, column)
    first_rows = np.unique(shipment, return_index=True)[1]
    groups = Groups.of(
        (row, start * factor, end * factor, returns[row, column]),
        (
            first_rows,
            cohorts.observed[first_rows] * factor,
            np.full(len(first_rows), np.inf),
            (shipped - returned)[first_rows],
        ),
    )
    roles = {"candidates": labels.cause} if labels.cause else {}
    covariates = [*filter(None, [labels.period]), *labels.covariates]
    timeline = None
    if cohorts.final is not None:
        # A stray return in the period of shipment is put in the next, which may not have begun.
        final_ages = np.maximum(cohorts.final[groups.row] * factor, np.where(np.isinf(groups.end), -np.inf, groups.end))
        last_day = None if ending.day is None else date_of(ending.day)
        timeline = Timeline(
            final_ages, last_day, period_unit in ("months", "quarters", "years"), not convention.head_start
        )
    spread = cohorts.spread[groups.row] * factor if convention.is_spread else None
    records = as_rows(table, groups, "returns", roles, covariates)
    return Rows(*records, unit, ending.day, labels.shipped is None, timeline, convention, spread)


def _without_the_future(found: Triangle, returns: Floats, request: Request) -> tuple[Triangle, Floats]:
    """Leave out the last columns if they are blank, or are after the as-of date."""
    width = int(np.flatnonzero(np.isfinite(returns).any(axis=0)).max(initial=-1)) + 1
    periods = found.periods
    if "as_of" in request.options and periods and periods.scale in ("month", "day"):
        day = as_of_day(request.options["as_of"], request.options.get("date_order"))
        ends = [periods.last_day(start) for start in [periods.starts[0] - periods.length, *periods.starts]]
        width = sum(end is not None and end < day for end in ends[:-1])
        if (returns[:, width:] > 0).any():
            raise PastAsOfError(day)
    if not width:
        raise DataError("The returns triangle has no returns in it. Write 0 for a period that had none.")
    if width < len(found.returns):
        found.table.notes.append(
            f"The periods from {shown(found.returns[width].header)} on are taken as still to come."
        )
    periods = periods and periods.take(np.arange(width))
    return Triangle(found.table, found.returns[:width], periods), returns[:, :width]


def _shipment_of_each_row(table: Table, labels: Labels) -> Whole:
    """Number the shipments. Each has one row, or one for each cause."""
    if labels.cause is None:
        return np.arange(len(table))
    keys = pd.DataFrame({"cause": labels.cause.codes})
    keys["period"] = labels.period.codes if labels.period else keys.groupby("cause").cumcount()
    for place, column in enumerate(labels.covariates):
        is_label = sniffed_numbers(column) is None or len(column.distinct) <= len(table) / 4
        if keys.duplicated().any() and is_label:
            keys[place] = column.codes
    problem = "this shipment has another row for the same cause. Merge them, and write * for an unknown cause."
    table.refuse(keys.duplicated().to_numpy(), labels.cause, problem)
    keys = keys.drop(columns="cause")
    return keys.groupby(list(keys.columns), sort=False).ngroup().to_numpy()


def _periods_shipped(
    table: Table, labels: Labels, columns: Periods | None, shipment: Whole, order: str | None
) -> Periods | None:
    """The period of each shipment, in their order, if the labels show it."""
    if labels.period is None:
        return None
    first_rows = np.unique(shipment, return_index=True)[1]
    periods = read_periods([labels.period.value(row) for row in first_rows], order)
    if periods and periods.scale == "number" and columns and columns.unit == "months" and columns.scale != "number":
        are_months = periods.starts.min() >= 1 and periods.starts.max() <= 12
        if are_months and (columns.starts[0] - (periods.starts[0] - 1)) % 12 <= 1:
            return Periods("month of year", periods.starts - 1)
    if periods and periods.scale == "number" and not periods.words and _numbers_lots(labels.period):
        return replace(periods, words="lot")  # Lot 3 need not have been shipped in period 3.
    return periods and periods.named_by(day_named_in(labels.period.header) or day_named_in(table.title))


def _numbers_lots(column: Column) -> bool:
    return is_ordinary(column.header) and not says_when(column)


def _cell_ages(
    table: Table, returns: Floats, columns: Periods | None, rows: Periods | None, order: Whole, shipment: Whole
) -> CellAges:
    """Work the ages out for whole shipments, whose rows for single causes may be too sparse to show the shape."""
    by_shipment = pd.DataFrame(returns).groupby(shipment).sum(min_count=1).to_numpy()
    first_rows = np.unique(shipment, return_index=True)[1]
    ages = cell_ages(table, by_shipment, columns, rows, order[first_rows])
    return replace(ages, start=ages.start[shipment], end=ages.end[shipment], place=ages.place[shipment])


def _shipped(table: Table, column: Column, quantities: Floats, shipment: Whole) -> Floats:
    """Each row's shipment's size, which need be written only once among its causes."""
    shipped = pd.Series(quantities).groupby(shipment).transform("first").to_numpy()
    table.refuse(np.isnan(shipped), column, "the number shipped is missing. Fill it in.")
    problem = "another cause's row for this shipment has another quantity. Give all the same: the units shipped."
    table.refuse(~np.isnan(quantities) & (quantities != shipped), column, problem)
    return shipped
