"""A table of the units shipped, which gives a list of returns its survivors."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.candidates import name_key
from ...data.records import RUNNING, Data, observation_of, with_observation
from ...data.time_at_risk import TimeAtRisk
from ...errors import DataError
from ...text import counted
from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, UndecidedError, WordedError, wording_of
from ..columns.dated import Calendar, as_of_reading
from ..columns.dates import date_of, from_usual_epoch, holds_dates, read_dates, sniffed_dates
from ..columns.headers import guess_role
from ..columns.hints import folded, hints_at, is_label, is_ordinary
from ..columns.months import names_months, read_months, warn_if_months
from ..columns.numbers import Numbers, runs_in_sequence, sniffed_counts, sniffed_numbers
from ..columns.periods import Periods, day_named_in, first_days, months_of, read_periods
from ..columns.serials import is_serial
from ..formats.sources import Source, load_table
from ..formats.table import Column, Floats, Table, cell_text, first_few
from ..options import Options, spelled
from .rows import mark_of_counts, read_tally

SHIPMENTS_LEFT_OUT_WARNING = WarningKind(
    "shipments_left_out", "grave", "Shipments that have no row in the triangle are left out."
)
SHIPPED_TWICE_WARNING = WarningKind(
    "shipped_twice", "caution", "The shipments repeat a serial number, and each is taken as a new unit."
)


class _ShipmentHeaders:
    def score(self, cells: Sequence[str]) -> int:
        """A sheet of returns beside it has a failure date."""
        roles = {guess.role for cell in cells if (guess := guess_role(cell))}
        return int("failure_date" not in roles and any(hints_at(cell, "shipped", "count") for cell in cells))

    def is_often_blank(self, header: str) -> bool:
        return False


def lists_shipments(table: Table) -> bool:
    return bool(_ShipmentHeaders().score([column.header for column in table.columns]))


@contextmanager
def blamed_on_shipments() -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise WordedError(worded("In {}: {}", spelled("shipments"), wording_of(error))) from None


def load_shipments(source: Source) -> Table:
    """The table, which may also be a mapping or a Series from date to number."""
    if isinstance(source, pd.Series) or (isinstance(source, Mapping) and all(map(np.isscalar, source.values()))):
        dates, quantities = zip(*source.items(), strict=True) if len(source) else ((), ())
        if isinstance(source, pd.Series) and source.index.nlevels > 1:
            source = source.rename("shipped").reset_index()
        else:
            source = pd.DataFrame({"date": [cell_text(date) for date in dates], "shipped": quantities})
    with blamed_on_shipments():
        table = load_table(source, {}, _ShipmentHeaders())
        if not table.typed and any(read_periods([column.header]) for column in table.columns[:1]):
            table.take_header_as_row()
        if table.row_labels:
            table.columns.append(table.row_labels)
        if not len(table):
            raise DataError("There are no rows. Give one for each date, with the number shipped.")
        first = table.columns[0]
        table.skip(first.spread([name_key(text) in ("total", "sum") for text in first.distinct], bool), "a total")
    return table


@dataclass(frozen=True)
class _Shipments:
    table: Table
    when: Column
    quantity: Floats
    others: list[Column]
    numbers: Numbers


def _read(table: Table) -> _Shipments:
    table = table.copy()
    headers = first_few(column.header for column in table.columns)
    when = date_column(table)
    if when is None:
        raise DataError(f"No column of dates or months was found among {headers}. Write them as 2025-06-30 or 2025-06.")
    rest = [column for column in table.columns if column is not when]
    named = [c for c in rest if hints_at(c.header, "shipped", "count") and not holds_dates(c) and not is_serial(c)]
    labels = [column for column in rest if column not in named and _labels_each_row(column)]
    numeric = [c for c in rest if sniffed_counts(c) is not None and not is_ordinary(c.header) and c not in labels]
    has_serials = any(hints_at(column.header, "serial") for column in rest)
    is_one_a_row = not rest or has_serials or (bool(labels) and not named and not numeric)
    likely = [column for column in named if sniffed_numbers(column) is not None] or (
        [] if is_one_a_row else named or numeric
    )
    # A row with a first or a last serial number is a whole lot.
    ends = r"\b(?:first|last|from|to|start|end|range)\b"
    if any(
        (column in labels or hints_at(column.header, "serial")) and re.search(ends, folded(column.header))
        for column in rest
    ):
        is_one_a_row = False
    if len(likely) > 1 or not (likely or is_one_a_row):
        raise DataError(f"It is not clear which of {headers} is the number of units. Head that column, alone, shipped.")
    others = [column for column in rest if column not in likely]
    numbers = Numbers(table, likely, others, mark_of_counts(likely))
    quantity = read_tally(table, numbers, likely[0]) if likely else np.ones(len(table))
    if likely:
        table.refuse(np.isnan(quantity), likely[0], "the number shipped is missing. Fill it in.")
    template = "the date is missing. Fill it in. For unsold units, give both tables a column for {}."
    table.refuse(when.missing(), when, worded(template, spelled("build_date_column")))
    return _Shipments(table, from_usual_epoch(table, when), quantity, others, numbers)


def _labels_each_row(column: Column) -> bool:
    """Whether a column gives each row a label of its own, as that of a sale does. A lot's stands for many units."""
    if hints_at(column.header, "condition") or holds_dates(column) or len(column.distinct) < len(column.cells):
        return False
    values = sniffed_numbers(column)
    if values is None:
        return is_serial(column) or all(re.fullmatch(r"\S*\d\S*", text) for text in column.sample.distinct)
    return is_label(column.header) or (runs_in_sequence(values) and (float(values.min()) <= 1 or len(values) >= 20))


def date_column(table: Table) -> Column | None:
    dated = [column for column in table.columns if holds_dates(column) or names_months(column)]
    guessed = [c for c in table.columns if (guess := guess_role(c.header)) and guess.role == "in_service"]
    as_numbers = [column for column in table.columns[:1] if sniffed_dates(column.sample.filled_texts()[:20])]
    labelled = [column for column in table.columns[:1] if read_periods([column.value(0)])]
    return next(iter([column for column in guessed if column in dated] or dated or as_numbers or labelled), None)


def shipped_in_periods(
    shipments: Table, triangle: Table, period: Column | None, shipment: NDArray[np.int64], options: Options
) -> Floats:
    """For a triangle without quantities, the units shipped in each row's period."""
    if period is None or len(period.distinct) <= shipment.max():
        raise WordedError(
            worded("To use {}, give the triangle one shipment for each period, and label them.", spelled("shipments"))
        )
    with blamed_on_shipments():
        found = _read(shipments)
    keys = [_period_keys(column, options) for column in (found.when, period)]
    totals = pd.Series(found.quantity).groupby(keys[0]).sum()
    shipped = totals.reindex(keys[1]).to_numpy()
    triangle.refuse(np.isnan(shipped), period, "this period is not among the shipments. Add it, or label both alike.")
    if unlisted := totals.drop(keys[1]).sum():
        triangle.warn(
            SHIPMENTS_LEFT_OUT_WARNING,
            f"The triangle has no row for the periods of {counted(int(unlisted), 'unit')} shipped, which are left out. "
            "If they had no returns, add rows of zeros.",
            [period.header],
        )
    return shipped


def _period_keys(column: Column, options: Options) -> list[str]:
    periods = read_periods(column.distinct, options.get("date_order"))
    if periods is None:
        return [name_key(column.distinct[code]) for code in column.codes]
    is_daily = periods.scale == "day" and periods.length == 1
    scale, starts = ("month", months_of(periods.starts)) if is_daily else (periods.scale, periods.starts)
    return [f"{scale} {start}" for start in starts[column.codes]]


def months_shipped(shipments: Table | None, order: str | None) -> Floats:
    """The month, from 1970, in which each shipment began."""
    if shipments is None:
        return np.empty(0)
    with blamed_on_shipments():
        periods, days = _dates_shipped(_read(shipments), order)
    if days is not None:
        return months_of(days).astype(float)
    assert periods is not None
    return (periods.starts if periods.scale == "month" else months_of(periods.starts)).astype(float)


def add_survivors(
    returns: Data, table: Table, calendar: Calendar, shipments: Table, dates: Column
) -> tuple[Data, bool]:
    """The records of `table`, followed by the units of each shipment that are not among them.

    Returns:
        Those, and whether the shipments are taken as periods and not as days.
    """
    if calendar.as_of is None:
        problem = "The survivors' ages need the date on which the data was taken."
        reading = as_of_reading(calendar.day_of(calendar.latest))
        raise UndecidedError(Question(problem, [reading], worded("Give the true date with {}.", spelled("as_of"))))
    with blamed_on_shipments():
        found = _read(shipments)
        opens, closes = _as_the_returns_have_them(*_spans(found, calendar), calendar)
    if (found.quantity == 1).all():
        table.notes.append("Each row of the shipments is taken as one unit.")
        _warn_of_repeated_serials(table, found.others)
    spans, first_rows = np.unique(opens, return_index=True)
    span_of_return = np.searchsorted(spans, np.floor(calendar.in_service), side="right") - 1
    outside = (span_of_return < 0) | (np.floor(calendar.in_service) >= closes[first_rows][span_of_return])
    table.refuse(outside, dates, "nothing was shipped then. Correct the date, or add it to the shipments.")
    described = pd.DataFrame(
        {column.header: found.numbers.covariate(column) for column in found.others}, index=range(len(opens))
    )
    spelling = {name_key(str(name)): name for name in returns.covariates.columns}
    described = described.rename(columns=lambda name: spelling.get(name_key(name), name))
    shared = [name for name in described.columns if name in returns.covariates.columns]
    batch, batch_of_return = _batches(opens, described[shared], spans[span_of_return], returns.covariates[shared])
    batches = int(max(batch.max(), batch_of_return.max())) + 1
    shipped = np.bincount(batch, found.quantity, batches)
    returned = np.bincount(batch_of_return, returns.count, batches)
    if (excess := (returned > shipped)[batch_of_return]).any():
        worst = batch_of_return[excess.argmax()]
        alike = f" with the same {first_few(shared)}" if shared else ""
        problem = (
            f"{counted(int(returned[worst]), 'unit')} of this date{alike} came back, which is more than the "
            f"{shipped[worst]:,.0f} shipped. Correct one of the tables."
        )
        table.fail(excess, dates, problem)
    rows = np.unique(batch, return_index=True)[1]
    is_future = opens >= calendar.as_of if calendar.is_monthly else opens > calendar.as_of
    keep = (shipped > returned)[batch[rows]] & ~is_future[rows]
    if future := found.quantity[is_future].sum():
        table.notes.append(f"Left out {counted(int(future), 'unit')} shipped after the as-of date.")
    # Another column of the shipments describes the returns too, if it has one value for each batch.
    own = [
        n for n in described.columns if n not in shared and described[n].groupby(batch).nunique(dropna=False).max() == 1
    ]
    of_returns = described[own].iloc[rows[np.searchsorted(batch[rows], batch_of_return)]].reset_index(drop=True)
    covariates = pd.concat([returns.covariates, of_returns], axis="columns")
    covariates = pd.concat([covariates, described[[*shared, *own]].iloc[rows[keep]]], ignore_index=True)
    # Joined to other labels, categories such as 1 and 2 would turn into numbers.
    categories = [name for frame in (returns.covariates, described) for name in frame.select_dtypes("category")]
    covariates = covariates.astype({name: "category" for name in categories if name in covariates})
    count = (shipped - returned)[batch[rows]][keep].astype(np.int64)
    are_spans = bool((closes - opens > 1).any())
    if are_spans and not calendar.is_monthly:
        warn_if_months(table, dates, calendar.in_service)
    _describe(table, calendar, int(count.sum()), are_spans, [*shared, *own], covariates)
    ages, spread = (each * calendar.factor for each in _ages(opens[rows[keep]], closes[rows[keep]], calendar))
    data = _with_running(returns, ages, spread, count, found.table.lines[rows[keep]], covariates)
    return data, are_spans or calendar.is_monthly


def _ages(opens: Floats, closes: Floats, calendar: Calendar) -> tuple[Floats, Floats]:
    """The age of each shipment on the as-of date, and its spread, in days or months."""
    as_of, no_spread = calendar.as_of, np.zeros(len(opens))
    assert as_of is not None
    if calendar.is_monthly and not calendar.convention.is_spread:
        return as_of - calendar.origins(opens), no_spread
    if not calendar.is_monthly:
        if (closes - opens == 1).all() or not calendar.convention.is_spread:
            return as_of - (opens + np.minimum(closes - 1, as_of)) / 2, no_spread
        as_of = as_of if as_of % 1 else as_of + 1  # Units ship, and come back, until the end of the day.
    return as_of - opens, np.minimum(closes, as_of) - opens


def _warn_of_repeated_serials(table: Table, columns: list[Column]) -> None:
    for column in columns:
        if not hints_at(column.header, "serial"):
            continue
        if (again := int((~column.missing()).sum()) - len(column.filled_texts())) > 0:
            table.warn(
                SHIPPED_TWICE_WARNING,
                f"The shipments repeat a serial number in {counted(again, 'row')}, and each is taken as a new unit. "
                "Keep only each unit's first shipment.",
                [column.header],
            )


def _dates_shipped(found: _Shipments, order: str | None) -> tuple[Periods | None, Floats | None]:
    """Each shipment's period, if the labels or the dates' spacing show one; and its day, if it is written as a date."""
    when = found.when
    if names_months(when):
        return Periods("month", read_months(found.table, when).astype(np.int64)), None
    periods = read_periods(when.distinct, order)
    if periods is not None:
        is_bare_date = periods.scale == "day" and periods.days is not None and not periods.day_named
        periods = periods.take(when.codes).named_by(day_named_in(when.header))
        if periods.scale in ("month", "day") and not is_bare_date:
            return periods, periods.days
    return periods, np.floor(read_dates(found.table, [when], order)[0][0])


def _spans(found: _Shipments, calendar: Calendar) -> tuple[Floats, Floats]:
    """The first date of each shipment and the date after its last, in the days or months of the returns."""
    periods, days = _dates_shipped(found, calendar.order)
    if days is not None and calendar.is_monthly:
        assert calendar.as_of is not None
        # What was shipped later in the month of the as-of date is as much to come as the next month's.
        is_later = (days > calendar.day_of(calendar.as_of)) & (periods is None or periods.scale == "day")
        opens = np.maximum(months_of(days), np.where(is_later, np.ceil(calendar.as_of), -np.inf))
        return opens, opens + 1
    # Dates a month or a week apart stand for those periods, unless the returns have the very same dates.
    if days is not None and (periods is None or np.isin(calendar.in_service // 1, days).all()):
        return days, days + 1
    assert periods is not None
    if (
        calendar.is_monthly
        and periods.unit != "months"
        and not (periods.scale == "month" and calendar.convention.is_spread)
    ):
        raise DataError("The returns are by month, so the shipments must be by month or by day.")
    first, after = periods.starts, periods.starts + periods.length
    if periods.scale == "month" and not calendar.is_monthly:
        first, after = first_days(first), first_days(after)
    return first.astype(float), after.astype(float)


def _as_the_returns_have_them(opens: Floats, closes: Floats, calendar: Calendar) -> tuple[Floats, Floats]:
    """Where a return gives only its quarter of shipment, what was shipped in a quarter is one shipment."""
    if (length := calendar.months_a_shipment) == 1:
        return opens, closes
    assert calendar.as_of is not None
    opens = np.where(opens < calendar.as_of, opens - opens % length, opens)
    return opens, np.maximum(closes, opens + length)


def _batches(
    dates: Floats, described: pd.DataFrame, return_dates: Floats, of_returns: pd.DataFrame
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Number the shipments and the returns alike, by their date and the columns that both tables have."""
    keys = pd.factorize(np.append(dates, return_dates))[0]
    for name in described.columns:
        both = Column(
            name, pd.concat([described[name].astype(object), of_returns[name].astype(object)], ignore_index=True)
        )
        labels = pd.factorize(np.array([name_key(text) for text in both.distinct], dtype=object))[0]
        keys = pd.factorize(keys * len(labels) + labels[both.codes])[0]
    return keys[: len(dates)], keys[len(dates) :]


def _describe(
    table: Table, calendar: Calendar, survivors: int, are_spans: bool, known: list[str], covariates: pd.DataFrame
) -> None:
    assert calendar.as_of is not None
    day = date_of(calendar.day_of(calendar.as_of))
    note = f"The shipments add {counted(survivors, 'survivor')}, running on {day}."
    if calendar.counts_from_build:
        note += " They are listed as they were built, and may have been sold or not."
    elif are_spans and calendar.convention.is_spread:
        note += (
            " They are taken to have gone into service evenly through their period of shipment, and their ages in the "
            "records count from its start."
        )
    elif are_spans:
        note += " Each is taken to have been shipped in the middle of its period."
    table.notes.append(note)
    if unknown := [str(name) for name in covariates.columns if name not in known]:
        table.notes.append(f"The shipments do not give {first_few(unknown)}, so the survivors have none.")


def _with_running(
    data: Data,
    ages: Floats,
    spread: Floats,
    count: NDArray[np.int64],
    lines: NDArray[np.int64],
    covariates: pd.DataFrame,
) -> Data:
    added = {
        "start": np.maximum(ages, 0),
        "end": np.inf,
        "status": RUNNING,
        "count": count,
        "entry": 0,
        "cutoff": np.inf,
    }
    added |= {"set_index": -1, "confirmed": -1, "lines": lines}
    arrays = {}
    for name, values in added.items():
        earlier = getattr(data, name)
        arrays[name] = np.append(earlier, np.broadcast_to(values, len(ages)).astype(earlier.dtype))  # type: ignore[call-overload]
    timeline = observation_of(data).timeline
    timeline = timeline and replace(timeline, final_ages=np.append(timeline.final_ages, ages))
    spread = np.append(TimeAtRisk(data).spread, spread)
    data = replace(data, covariates=covariates, **arrays)  # type: ignore[arg-type]
    return with_observation(data, timeline=timeline, spread=spread if spread.any() else None)
