"""Calendar dates. Day and month are never guessed."""

import datetime
import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...wording import joined, worded
from ..advice import WordedError
from ..formats.table import MISSING, USUAL_EPOCH, Column, Floats, Table, cell_text, once_per_column
from ..options import OPTIONS, spelled

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = r"(?:[ t]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?)?"
_ZONE = r"(?:z|utc|(?P<hours>[+-]\d\d):?(?P<minutes>\d\d)?)"
_ZONED = rf"(?P<clock>\d:\d\d(?:\.\d+)?(?: ?[ap]m)?) ?{_ZONE}$"
_FIELD = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = rf"^(?:[a-z]+day,? )?{_FIELD}[-/., ]+{_FIELD}[-/., ]+{_FIELD}\.?{_CLOCK}$"
_ISO = r"(?:19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}(?:[ t][0-9]{2}:[0-9:.]+)?"
# Most spreadsheets count days from 30 December 1899. These are the years 1954 to 2118.
_SERIALS, _SERIAL_OF_1970 = (20_000, 80_000), 25_569


class _Dates:
    """Distinct texts, as days from 1970 by their own clocks, under each order of day, month and year.

    `zones` has how many days each clock is ahead of UTC, or NaN if that is not said.
    """

    def __init__(self, texts: Sequence[str]) -> None:
        text = pd.Series(texts, dtype="str").str.normalize("NFKC").str.lower()
        self.missing = text.isin(MISSING | {"*"}).to_numpy()
        text, self.zones = _without_zones(text)
        text = text.str.replace(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
        serial = text.where(text.str.fullmatch(r"[0-9]{5}(\.[0-9]+)?")).astype(float).to_numpy()
        self.is_serial = (serial >= _SERIALS[0]) & (serial < _SERIALS[1])
        # ISO dates have one reading, and pandas is quick at a million of them.
        iso = pd.to_datetime(
            text.where(text.str.fullmatch(_ISO)).str.upper(), format="ISO8601", utc=True, errors="coerce"
        )
        days = np.where(
            self.is_serial, serial - _SERIAL_OF_1970, (iso - pd.Timestamp(0, unit="s", tz="UTC")) / pd.Timedelta(days=1)
        )
        self.days = {order: days.copy() for order in OPTIONS["date_order"].choices}
        if (rest := np.isnan(days) & ~self.missing).any():
            self._fields = text[rest].str.extract(_DATE, flags=re.ASCII)
            for order, readings in self.days.items():
                readings[rest] = self._read(order)

    def _read(self, order: str) -> Floats:
        fields = self._fields
        first, second, third = (fields[place].fillna("") for place in range(3))
        # A year in full, or a month by name, shows its own place.
        year_first = (first.str.len() == 4) & first.str.isdigit()
        if order == "ymd":
            year_first |= (third.str.len() < 4) & first.str.isdigit()
        month_first = ~year_first & (first.str.isalpha() | (~second.str.isalpha() & (order == "mdy")))
        year_text = first.where(year_first, third)
        year = pd.to_numeric(year_text.where(year_text.str.len().isin([2, 4])), errors="coerce")
        year = year.where(year >= 100, year + np.where(year < 69, 2000, 1900))
        names = {name[:size]: at for at, name in enumerate(_MONTHS.split(), start=1) for size in (3, 4, 9)}
        month_text = first.where(month_first, second)
        month = pd.to_numeric(month_text, errors="coerce").fillna(month_text.map(names))
        day = pd.to_numeric(third.where(year_first, second.where(month_first, first)), errors="coerce")
        valid = (year >= 1800) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1)
        if order == "ymd":
            valid &= year_first | first.str.isalpha() | second.str.isalpha()
        months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
        opening, closing = (
            np.stack([months, months + 1]).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        )
        days = opening + day.to_numpy(float) - 1
        return np.where(valid & (days < closing), days + self._time_of_day(), np.nan)

    def _time_of_day(self) -> Floats:
        fields = self._fields
        hour, minute, second = (fields[name].astype(float).fillna(0) for name in ("hour", "minute", "second"))
        valid = (hour <= 24) & (minute < 60) & (second < 61)
        hour = hour.where(fields["half"].isna(), hour % 12 + 12 * (fields["half"] == "pm"))
        return np.where(valid, (hour + minute / 60 + second / 3600) / 24, np.nan)

    def unreadable(self, order: str) -> np.ndarray:
        return np.isnan(self.days[order]) & ~self.missing


def _without_zones(text: pd.Series) -> tuple[pd.Series, Floats]:
    """Dates with no time zone after their time of day, and how many days each zone is ahead of UTC."""
    found = pc.extract_regex(pa.array(text), _ZONED)
    if found.null_count == len(text):
        return text, np.full(len(text), np.nan)
    _, *fields = found.flatten()
    # Adding a decimal makes 0 of the empty fields of `Z`.
    hours, minutes = (
        (field.to_pandas() + ".0").astype("float64[pyarrow]").to_numpy(float, na_value=np.nan) for field in fields
    )
    local = pc.replace_substring_regex(pa.array(text), _ZONED, r"\1").to_pandas()
    return local, (hours + np.copysign(minutes, hours) / 60) / 24


@once_per_column
def _dates_in(column: Column) -> _Dates:
    return _Dates(column.distinct)


def zone_differences(earlier: Column, later: Column) -> Floats:
    """How many days each row's second clock is ahead of its first. A date with no zone shares the other's."""
    first, second = (column.spread(_dates_in(column).zones, float) for column in (earlier, later))
    return np.nan_to_num(second - first)


def from_usual_epoch(table: Table, column: Column) -> Column:
    """A column of dates, with those that a workbook counts from another epoch, such as 1904, written out."""
    if table.sheet is None or table.sheet.epoch == USUAL_EPOCH:
        return column
    epoch = datetime.datetime.combine(table.sheet.epoch, datetime.time())
    is_serial = _dates_in(column).is_serial
    if not is_serial.any():
        return column
    table.notes.append(f"The numbers in {column.header!r} are read as this workbook's dates, from {epoch.year}.")
    texts = [
        cell_text(epoch + datetime.timedelta(seconds=round(float(text) * 86_400))) if is_number else text
        for text, is_number in zip(column.distinct, is_serial, strict=True)
    ]
    return Column(column.header, pd.Series(column.spread(texts, object), dtype="str"))


def read_dates(table: Table, columns: Sequence[Column], order: str | None) -> tuple[list[Floats], str | None]:
    """Each column as days from 1970, NaN where blank; and the order of day and month, if that is known."""
    columns = [from_usual_epoch(table, column) for column in columns]
    dates = [_dates_in(column) for column in columns]
    orders = [order] if order else list(OPTIONS["date_order"].choices)
    misfits = {each: sum(int(found.unreadable(each).sum()) for found in dates) for each in orders}
    orders = [each for each in orders if misfits[each] == min(misfits.values())]
    # Nobody writes the year first in two digits with slashes unless nothing else fits or they say so.
    if len(orders) > 1 and not any(re.match(r"\d\d-\d", text) for column in columns for text in column.distinct):
        orders = [each for each in orders if each != "ymd"]
    for column, found in zip(columns, dates, strict=True):
        problem = f"this is not a date{f' in the order {orders[0]}' if len(orders) == 1 else ''}."
        table.refuse(column.spread(found.unreadable(orders[0]), bool), column, f"{problem} Write it as 2025-06-30.")
    for column, found in zip(columns, dates, strict=True):
        for other in orders[1:]:
            differs = (found.days[orders[0]] != found.days[other]) & ~found.missing
            choices = joined(" or ", (spelled("date_order", each) for each in orders))
            table.refuse(
                column.spread(differs, bool), column, worded("the dates fit more than one order. Give {}.", choices)
            )
        if found.is_serial.any():
            table.notes.append(f"The numbers in {column.header!r} are read as a spreadsheet's dates, from 1900.")
    settled = orders[0] if len(orders) == 1 else None
    if settled and not order:
        table.notes.append(f"Dates are in the order {settled}, the only one that fits them all.")
    return [column.spread(found.days[orders[0]], float) for column, found in zip(columns, dates, strict=True)], settled


def read_as_of(text: str, order: str | None) -> float:
    """The as-of date that an option gives, in the file's order unless it shows its own."""
    readings = {each: days[0] for each, days in _Dates([text.strip()]).days.items() if not np.isnan(days[0])}
    if order in readings:
        return float(readings[order])
    if len(set(readings.values())) != 1:
        problem = "could be more than one date" if readings else "is neither a date nor a column"
        raise WordedError(worded("{} {}. Write it as 2025-06-30.", spelled("as_of", text), problem))
    return float(next(iter(readings.values())))


def sniffed_dates(texts: Sequence[str]) -> dict[str, Floats]:
    """Some texts as days from 1970, under each order of day and month that makes a date of them all."""
    if not texts or not all(re.search(r"\d{5}|\d[-/., ]+\w+[-/., ]+\d|[a-z]\.? \d.*\d", text) for text in texts[:20]):
        return {}
    dates = _Dates(texts)
    return {order: days for order, days in dates.days.items() if not np.isnan(days).any()}


@once_per_column
def holds_dates(column: Column) -> bool:
    """Whether a column is written as dates. Bare numbers, which a spreadsheet's dates may be, do not count."""
    texts = column.sample.filled_texts()[:20]
    return not any(re.fullmatch(r"[\d ]+(?:[.,]\d+)?", text) for text in texts) and bool(sniffed_dates(texts))


def date_of(days: float) -> datetime.date:
    return datetime.date(1970, 1, 1) + datetime.timedelta(days=math.floor(days))
