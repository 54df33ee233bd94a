"""A plan's periods, warranty and shipments, as times in the data's unit of age, and as dates of the calendar."""

import datetime
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..answers import questions
from ..answers.tables import Axis
from ..data.frames import as_pandas, plain_column
from ..data.records import Data, observation_of
from ..data.time_at_risk import TimeAtRisk
from ..errors import ModelError
from ..reading.columns.dates import date_of, sniffed_dates
from ..reading.columns.numbers import Numbers, sniffed_numbers
from ..reading.columns.periods import first_days, months_of, read_label
from ..reading.columns.units import DAYS_IN
from ..reading.formats.cells import refuse_merged_counts
from ..reading.layouts.rows import mark_of_counts
from ..reading.layouts.shipments import load_shipments
from ..reading.spans import Span, as_number
from ..warning import log_grave
from ..wording import Wording, setting
from .fleet import Shipment

_MOST_PERIODS, _FEWEST_MONTHS = 1000, 3
_EPOCH = datetime.date(1970, 1, 1)
_MONTHS_IN = {"months": 1, "quarters": 3, "years": 12}
_COUNT_HEADERS = ("count", "quantity", "qty", "units", "shipped")


@dataclass(frozen=True)
class Calendar:
    """Turns dates, as days from 1970, into times from the end of the records' as-of day."""

    as_of: int
    unit: str
    is_monthly: bool

    @classmethod
    def of(cls, data: Data) -> "Calendar | None":
        if data.as_of is None or data.unit not in DAYS_IN:
            return None
        timeline = observation_of(data).timeline
        return cls((data.as_of - _EPOCH).days, data.unit, bool(timeline and timeline.is_monthly))

    @property
    def next_month(self) -> int:
        """The first month, counted from 1970, that is not over."""
        return int(months_of(self.as_of + 1))

    @property
    def counts_months(self) -> bool:
        """Whether ages count months of the calendar, each as long as any other."""
        return self.unit in _MONTHS_IN and (self.is_monthly or month_reached(self.as_of)[1] == 0)

    def end_of(self, day: int) -> float:
        if not self.counts_months:
            return (day - self.as_of) / DAYS_IN[self.unit]
        (month, part), (this_month, part_seen) = month_reached(day), month_reached(self.as_of)
        return (month - this_month + part - part_seen) / _MONTHS_IN[self.unit]

    def end_of_month(self, month: int) -> float:
        return self.end_of(int(first_days(month + 1)) - 1)

    def months_ending(self, times: np.ndarray) -> np.ndarray | None:
        """Return the months that end at some times, as `2025-06`, if there is one for each."""
        days = self.as_of + np.minimum(times * DAYS_IN[self.unit], 1e6)
        months = months_of(days - 15)
        if not np.allclose([self.end_of_month(month) for month in months], times, rtol=0, atol=1e-9):
            return None
        return np.array([month_text(month) for month in months], dtype=object)


def month_reached(day: int) -> tuple[int, float]:
    """Return the first month that is not over at the end of a day, and how much of it has then passed."""
    month = int(months_of(day + 1))
    first, following = int(first_days(month)), int(first_days(month + 1))
    return month, (day + 1 - first) / (following - first)


def month_text(month: int) -> str:
    return str(np.datetime64(int(month), "M"))


@dataclass(frozen=True)
class Periods:
    """The times from now that were asked about, in their order, and the axis that names them in an answer."""

    times: np.ndarray
    cumulative: bool
    axis: Axis

    @property
    def ends(self) -> np.ndarray:
        """The distinct times after now, rising."""
        return np.unique(self.times[self.times > 0])


def periods(horizon: Any, cumulative: bool, data: Data, what: str = "The horizon") -> Periods:
    """Read times from now, dates or months. One month, if periods are taken alone, is all the months up to it."""
    cumulative, single = checks.flag(cumulative, "cumulative"), questions.is_single(horizon)
    given = [_in_numbers(entry, data, what) for entry in _entries(horizon)]
    dates = [_days_of(entry, what) for entry in given]
    calendar = _calendar(data, given[0]) if any(dates) else Calendar.of(data)
    labels: dict[str, np.ndarray] = {}
    if calendar is None or not any(dates):
        times = questions.ages(given, data.unit, what)
    else:
        if not all(dates):
            raise ModelError(f"{what} mixes numbers with dates. Give all as times from now, or all as dates or months.")
        days = [span[1] for span in dates if span]
        if min(days) <= calendar.as_of:
            raise ModelError(
                f"{what} {given[int(np.argmin(days))]} is not after {data.as_of}, when the records were taken. "
                f"Give {month_text(calendar.next_month)} or later."
            )
        are_dates = all(span and span[0] == span[1] for span in dates)
        if single and not cumulative and not are_dates:
            later = range(calendar.next_month + 1, int(months_of(days[0])) + 1)
            days = [day for day in (int(first_days(month)) - 1 for month in later) if day < days[0]] + days
        times = np.array([calendar.end_of(day) for day in days])
        if calendar.months_ending(times) is None:
            labels["date"] = np.array([str(date_of(day)) for day in days], dtype=object)
        single = single and len(times) == 1 and cumulative
    if len(times) > _MOST_PERIODS:
        raise ModelError(f"There are {len(times):,} periods, and a forecast takes {_MOST_PERIODS:,}. Make them longer.")
    if not cumulative and (np.diff(times, prepend=0) <= 0).any():
        raise ModelError(
            f"With {setting('answer', 'cumulative', False)} the horizons are the ends of periods, the first of which "
            "starts now. Give them in rising order, all above 0."
        )
    if single and cumulative and not any(dates):
        return Periods(times, cumulative, Axis("time", single=True))
    if calendar and not labels and (months := calendar.months_ending(times)) is not None:
        labels["month"] = months
    starts = {} if cumulative else {"start": np.append(0.0, times[:-1])}
    return Periods(times, cumulative, Axis("time", {**labels, **starts, "time": times}, single))


def usual_ends(data: Data, horizon: Any = None) -> Any:
    """Return the horizons of the periods to show: up to a single horizon, or by default a stretch that suits."""
    calendar, oldest = Calendar.of(data), TimeAtRisk(data).oldest_age()
    if horizon is None:
        months = math.ceil(oldest * DAYS_IN[calendar.unit] / DAYS_IN["months"] - 0.01) if calendar else 0
        if calendar and months >= _FEWEST_MONTHS:
            return month_text(calendar.next_month + min(months, 12) - 1)
        step = float(f"{oldest / 20:.1g}")
        step = max(step, 1.0) if data.unit in _MONTHS_IN and oldest >= 3 else step
        return step * np.arange(1, max(round(oldest / 3 / step), 1) + 1)
    if not questions.is_single(horizon):
        return horizon
    horizon = _in_numbers(horizon, data, "The horizon")
    if span := _days_of(horizon, "The horizon"):
        if span[0] < span[1] or calendar is None:
            return horizon
        firsts = first_days(np.arange(calendar.next_month + 1, int(months_of(span[0])) + 1))
        return [*(date_of(first - 1) for first in firsts), date_of(span[0])]
    length = checks.number(horizon, "The horizon", above=0)
    if data.unit in _MONTHS_IN and length.is_integer() and length <= 60:
        return np.arange(1, length + 1)
    count = next((count for count in (12, 10, 8, 6) if (length / count).is_integer()), 12 if calendar else 10)
    return np.linspace(0, length, count + 1)[1:]


def warranty_of(data: Data, given: Any) -> float:
    """Return the age past which a plan counts no failures. By default it is that past which the records have none."""
    length = None if given is None else questions.length(given, data.unit, "The warranty")
    return observation_of(data).end_of_warranty(length)


def shipments(given: Any, asked: Periods, data: Data) -> list[Shipment]:
    """Read a number for every month, a mapping from when to how many, or a table that may have further columns."""
    if given is None:
        return []
    given = _read(given) if isinstance(given, str | os.PathLike) else as_pandas(given)
    if isinstance(given, pd.DataFrame):
        return _from_table(given, data)
    if isinstance(given, Mapping | pd.Series):
        return [_shipment(when, count, {}, data) for when, count in given.items()]
    if not questions.is_single(given):
        raise ModelError(
            "shipments must say when units enter service and how many, such as {0: 1000, 30: 1000}; or be a table or "
            f"a file of those, or one number for every month. It cannot be {given!r}."
        )
    return _monthly(_units(given, "The number shipped in a month"), asked.times.max(), data)


def _monthly(count: int, horizon: float, data: Data) -> list[Shipment]:
    """Ship a number in every month. A month that has begun has its share of that still to ship."""
    calendar = Calendar.of(data)
    if calendar is None and data.unit != "months":
        example = Wording(f"{{0: {count}, 30: {count}}}", f"0={count} and 30={count}")
        raise ModelError(
            "One number for shipments is that of every month, and these ages are not in months or from dates. Say "
            f"when the units enter service, as in {example}, or read them with {setting('read', 'unit', 'months')}."
        )
    assert data.unit is not None
    months = math.ceil(horizon * DAYS_IN[data.unit] / DAYS_IN["months"]) + 1
    if months > _MOST_PERIODS:
        raise ModelError(
            f"That is {months:,} months of shipments, and the limit is {_MOST_PERIODS:,}. Check the horizon."
        )
    if calendar is None:
        edges = [float(month) for month in range(months + 1)]
    else:
        edges = [calendar.end_of_month(calendar.next_month - 1 + month) for month in range(months + 2)]
    return [
        _in_period(max(start, 0.0), end, round(count * min(end / (end - start), 1)), {}, data)
        for start, end in pairwise(edges)
    ]


def _in_period(start: float, end: float, count: int, values: dict[str, Any], data: Data) -> Shipment:
    """New units ship as those of the records did: all through their period, or else at its start."""
    return Shipment(start, count, values, end - start if TimeAtRisk(data).has_spread else 0.0)


def _read(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a file of shipments, in any format that records may have."""
    table, columns = load_shipments(path), {}
    # Their remedies are options of `read`, which a plan does not take.
    log_grave(warning.reworded(warning.fact) for warning in table.warnings)
    for place, column in enumerate(table.columns):
        is_count = place == 1 or column.header.casefold() in _COUNT_HEADERS
        if sniffed_numbers(column) is None:
            columns[column.header] = [column.value(row) or None for row in range(len(table))]
        else:
            numbers = Numbers(table, [column], [], mark_of_counts([column]) if is_count else None)
            values = numbers.read(column)
            if is_count:
                refuse_merged_counts(table, column, values)
            columns[column.header] = values.tolist()
    return pd.DataFrame(columns)


def _from_table(table: pd.DataFrame, data: Data) -> list[Shipment]:
    if len(table.columns) < 2:
        raise ModelError("A table of shipments needs two columns: when the units enter service, and how many.")
    when, count, *others = table.columns
    if str(when).strip().casefold() in _COUNT_HEADERS:
        when, count = count, when
    if isinstance(when, str) and "month" in when.casefold():
        table = table.assign(**{when: _as_months(list(table[when]), data)})
    advice = "After when and how many, a table of shipments may have only columns that the records have."
    checks.known(map(str, others), map(str, data.covariates.columns), "column of shipments:", advice)
    return [
        _shipment(row[when], row[count], {str(name): row[name] for name in others if not pd.isna(row[name])}, data)
        for row in table.apply(plain_column).to_dict("records")
    ]


def _as_months(column: list[Any], data: Data) -> list[Any]:
    """A spreadsheet keeps a month as its first day. That matters only where units ship all through their month."""
    if not TimeAtRisk(data).has_spread:
        return column
    dates = [_days_of(_in_numbers(when, data, "The time until a shipment"), "A shipment's date") for when in column]
    firsts = [date[0] for date in dates if date and date[0] == date[1] == int(first_days(int(months_of(date[0]))))]
    return [month_text(int(months_of(first))) for first in firsts] if len(firsts) == len(column) else column


def _units(count: Any, what: str) -> int:
    if checks.whole_number(count, what, least=0) > 1e15:
        raise ModelError(f"{count:g} units are too many for one shipment. Check the number.")
    return int(count)


def _shipment(when: Any, count: Any, values: dict[str, Any], data: Data) -> Shipment:
    count = _units(count, f"The number of units shipped at {when}")
    time = _in_numbers(when, data, "The time until a shipment")
    span, now = _days_of(time, "A shipment's date"), "0 for now, or later"
    if span is None:
        delay = checks.number(time, "The time until a shipment")
    else:
        calendar, (first, last) = _calendar(data, when), span
        now = f"{month_text(calendar.next_month)} or later"
        if first < last and last > calendar.as_of:
            return _in_period(max(calendar.end_of(first - 1), 0.0), calendar.end_of(last), count, values, data)
        # Where ages are counted in days, a unit has age 0 on its day of shipment.
        starts_day = calendar.counts_months and first > calendar.as_of
        delay = calendar.end_of(first - starts_day)
    if delay < 0:
        raise ModelError(
            f"The shipment at {when} is in the past. Units already in service belong in the records: give {now}."
        )
    return Shipment(delay, count, values)


def _entries(value: Any) -> list[Any]:
    """Take one value or several as a list. NumPy's dates would lose their kind as plain values."""
    if isinstance(value, np.ndarray | np.datetime64) and value.dtype.kind == "M":
        return [str(date) for date in np.ravel(value)]
    return questions.one_or_several(value, "horizons")


def _in_numbers(value: Any, data: Data, what: str) -> Any:
    """Turn a time from now that is in words into a number, and leave a date or a month as it is."""
    return as_number(value, data.unit, what) if Span.read(value, data.unit) else value


def _days_of(value: Any, what: str) -> tuple[int, int] | None:
    """Return the first and last day of a date or of a period of the calendar, or None for anything but those."""
    if isinstance(value, pd.Period):
        return (value.start_time.date() - _EPOCH).days, (value.end_time.date() - _EPOCH).days
    if isinstance(value, datetime.date) and value is not pd.NaT:
        day = (datetime.date(value.year, value.month, value.day) - _EPOCH).days
        return day, day
    if not isinstance(value, str | np.datetime64):
        return None
    text = str(value).strip()
    # A bare number may be a time that was left as text, and is never taken for a year or a spreadsheet's date.
    if not text.replace(".", "").isdecimal():
        label = read_label(text)
        if label and label.scale == "month":
            return int(first_days(label.start)), int(first_days(label.start + label.length)) - 1
        if label and label.scale == "day":
            return label.start, label.start + label.length - 1
        days = {math.floor(reading[0]) for reading in sniffed_dates([text]).values()}
        if len(days) == 1:
            return min(days), min(days)
    raise ModelError(
        f"{what} must be a number, a month such as 2026-07, a date such as 2026-07-31 or a span such as '12 months', "
        f"not {value!r}."
    )


def _calendar(data: Data, given: Any) -> Calendar:
    calendar = Calendar.of(data)
    if calendar is None:
        raise ModelError(
            f"The records have no single as-of date, so {given} cannot be placed. Give times from now, in "
            f"{data.unit or 'the unit of the ages'}; or fit records with dates, and {setting('read', 'as_of')}."
        )
    return calendar
