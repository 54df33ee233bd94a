"""The dates of a unit's history, each a day or a whole month, and the waits between them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..columns.dates import read_dates
from ..columns.months import keeps_months_as_dates, names_months, read_months
from ..columns.periods import first_days, months_of
from ..columns.units import DAYS_IN
from ..formats.table import Column, Floats, Mask, Table


@dataclass(frozen=True)
class Dates:
    """The first and last day, from 1970, that each cell may stand for. NaN for a blank."""

    first: Floats
    last: Floats
    are_months: bool = False

    @classmethod
    def of_days(cls, days: Floats) -> "Dates":
        return cls(days, days)

    @classmethod
    def of_months(cls, months: Floats) -> "Dates":
        whole, blank = np.nan_to_num(months).astype(np.int64), np.isnan(months)
        first, last = first_days(whole), first_days(whole + 1) - 1
        return cls(np.where(blank, np.nan, first), np.where(blank, np.nan, last), are_months=True)

    @property
    def is_blank(self) -> Mask:
        return np.isnan(self.first)

    @property
    def middle(self) -> Floats:
        return (self.first + self.last) / 2

    @property
    def months(self) -> Floats:
        return np.where(self.is_blank, np.nan, months_of(np.nan_to_num(self.first)))

    def is_before(self, other: "Dates") -> Mask:
        """By whole days, since one column may have times of day and the other none."""
        return np.floor(self.last) < np.floor(other.first)

    def days_until(self, later: "Dates") -> Floats:
        """The wait, taking a month at the middle of those of its days that keep the two in order."""
        if self.are_months and later.are_months:
            return (later.months - self.months) * DAYS_IN["months"]
        began = (self.first + np.minimum(self.last, later.last)) / 2
        ended = (np.maximum(self.first, later.first) + later.last) / 2
        return np.maximum(ended - began, 0)


def read_history(table: Table, columns: Mapping[str, Column], order: str | None) -> tuple[dict[str, Dates], str | None]:
    """Some columns of dates by their roles, and the order of day and month on which they agree."""
    daily = {role: column for role, column in columns.items() if not names_months(column)}
    days, order = read_dates(table, list(daily.values()), order)
    found = {role: Dates.of_days(own) for role, own in zip(daily, days, strict=True)}
    for role, column in columns.items():
        if role not in daily:
            found[role] = Dates.of_months(read_months(table, column))
        elif keeps_months_as_dates(column, found[role].first):
            found[role] = Dates.of_months(found[role].months)
    return found, order
