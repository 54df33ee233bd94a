"""Columns of months, whether they are written as months or as a date in each."""

from typing import NamedTuple

import numpy as np

from ...warning import WarningKind
from ..formats.table import Column, Floats, Table, shown
from .dates import read_as_of
from .headers import plain
from .periods import first_days, in_months, months_of, read_label

# With fewer months than this, dates may be first days by chance.
_FEWEST_MONTHS = 3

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
        return Spans(self.months, self.months + 1)


def as_of_day(text: str, order: str | None) -> float:
    """The as-of date that an option gives. A month stands for its last day."""
    month = _month_named(text)
    return read_as_of(text, order) if month is None else float(first_days(month + 1) - 1)


def _month_named(text: str) -> int | None:
    label = read_label(text)
    return label.start if label and (label.scale, label.length) == ("month", 1) else None


def names_months(column: Column) -> bool:
    """Whether a column holds months such as `2025-02` or `Feb-25`, and not days."""
    texts = column.sample.filled_texts()[:5]
    return bool(texts) and all(_month_named(text) is not None for text in texts)


def read_months(table: Table, column: Column) -> Floats:
    months = column.spread([_month_named(text) for text in column.distinct], float)
    table.refuse(np.isnan(months) & ~column.missing(), column, "this is not a month. Write it as 2025-06.")
    return months


def keeps_months_as_dates(column: Column, days: Floats) -> bool:
    """A spreadsheet keeps a month as its first day."""
    return "month" in plain(column.header) and are_firsts(days)


def warn_if_months(table: Table, column: Column, days: Floats) -> None:
    """For dates in service that are read as days, beside other dates that are by month."""
    if are_firsts(days) and len(np.unique(days)) >= _FEWEST_MONTHS:
        table.warn(
            DATES_AS_DAYS_WARNING,
            f"Every date in {shown(column.header)} is the first of a month, and those units are taken to have gone "
            "into service on that day. If it stands for the whole month, head the column Ship month.",
            [column.header],
        )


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
