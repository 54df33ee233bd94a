"""Columns of months or quarters, whether they are written as such or as a date in each month."""

from typing import NamedTuple

import numpy as np

from ...warning import WarningKind
from ...wording import worded
from ..formats.table import Column, Floats, Table, shown
from ..options import spelled
from .dates import read_as_of
from .headers import plain
from .periods import first_days, in_months, months_of, read_label

# With fewer months than this, dates may be first days by chance.
_FEWEST_MONTHS = 3
# With nothing else to say so, it takes this many to suggest months. So many pairs of dates leave no doubt.
_MONTHS_TO_SUGGEST, _PAIRS_TO_SHOW = 6, 10
QUARTER = 3

DATES_AS_DAYS_WARNING = WarningKind(
    "dates_as_days", "caution", "Dates in service that are all first days of months may stand for those months."
)


class Spans(NamedTuple):
    """When each cell's month or day begins and ends, in months from 1970. NaN for a blank."""

    opens: Floats
    closes: Floats

    @property
    def months(self) -> Floats:
        return np.floor(self.opens)

    def as_months(self) -> "Spans":
        """The whole months that the spans touch."""
        return Spans(self.months, np.ceil(self.closes))


def as_of_day(text: str, order: str | None) -> float:
    """The as-of date that an option gives. A month or a quarter stands for its last day."""
    for length in (1, QUARTER):
        if (month := _month_named(text, length)) is not None:
            return float(first_days(month + length) - 1)
    return read_as_of(text, order)


def _month_named(text: str, length: int) -> int | None:
    """The first month of the period that a text names, if it is so many months long."""
    label = read_label(text)
    return label.start if label and (label.scale, label.length) == ("month", length) else None


def names_months(column: Column, length: int = 1) -> bool:
    """Whether a column holds months such as `2025-02` or `Feb-25`, and not days; or periods of that `length`."""
    texts = column.sample.filled_texts()[:5]
    return bool(texts) and all(_month_named(text, length) is not None for text in texts)


def months_named(column: Column) -> int:
    """How many months each cell names: 1 for months, 3 for quarters, and 0 for anything else."""
    return next((length for length in (1, QUARTER) if names_months(column, length)), 0)


def read_months(table: Table, column: Column, length: int = 1) -> Floats:
    months = column.spread([_month_named(text, length) for text in column.distinct], float)
    problem = "this is not a month. Write it as 2025-06." if length == 1 else "this is not a quarter, as 2025-Q2 is."
    table.refuse(np.isnan(months) & ~column.missing(), column, problem)
    return months


def keeps_months_as_dates(column: Column, days: Floats) -> bool:
    """A spreadsheet keeps a month as its first day."""
    return "month" in plain(column.header) and are_firsts(days)


def are_both_months(began: Floats, ended: Floats) -> bool:
    """Whether a list has so many dates, each column's all on one day of the month, that they can only be months."""
    if not (stand_for_months(began) and stand_for_months(ended)):
        return False
    pairs = np.floor(np.column_stack([began, ended])[~np.isnan(began + ended)])
    has_many_months = all(len(np.unique(days)) >= _FEWEST_MONTHS for days in pairs.T)
    return has_many_months and len(np.unique(pairs, axis=0)) >= _PAIRS_TO_SHOW


def warn_if_months(table: Table, column: Column, days: Floats, *, is_beside_months: bool = True) -> None:
    """For dates in service that are read as days. Other dates that are by month make it likelier that these are."""
    if are_firsts(days) and len(np.unique(days)) >= (_FEWEST_MONTHS if is_beside_months else _MONTHS_TO_SUGGEST):
        template = (
            "Every date in {} is the first of a month, and those units are taken to have gone into service on that "
            "day. If it stands for the whole month, give {}, or head the column Ship month."
        )
        text = worded(template, shown(column.header), spelled("return_ages", "spread"))
        table.warn(DATES_AS_DAYS_WARNING, text, [column.header])


def are_firsts(days: Floats) -> bool:
    days = days[~np.isnan(days)]
    return len(days) > 0 and bool((first_days(months_of(days)) == days).all())


def stand_for_months(days: Floats) -> bool:
    """Whether dates are all on one day of the month, or all on its last, and so say no more than the month."""
    days = np.floor(days[~np.isnan(days)])
    months = months_of(days)
    return len(np.unique(days - first_days(months))) <= 1 or bool((months_of(days + 1) > months).all())


def spans_of_days(days: Floats) -> Spans:
    return Spans(in_months(np.floor(days)), in_months(np.floor(days) + 1))
