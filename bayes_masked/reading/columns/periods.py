"""Labels of periods: months, quarters, years and weeks of the calendar, or periods that are only numbered."""

import datetime
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..formats.table import Floats
from .dates import sniffed_dates
from .hints import folded
from .units import unit_in

# Months and days count from the start of 1970. A month of the year, from 0, has no year.
type Scale = Literal["month", "month of year", "day", "number"]
type DayNamed = Literal["first", "last"]

# English, German, French, Spanish, Portuguese, Italian, Dutch, the Nordic languages, Polish and Russian.
_MONTHS = (
    r"jan(?:uar[iy]?|v|vier|eiro|ner)?|ene(?:ro)?|gen(?:naio)?|sty(?:czen)?|янв(?:арь)?",
    r"feb(?:r|ruar[iy]?|rero|braio)?|fev(?:r|rier|ereiro)?|lut(?:y)?|фев|февр|февраль",
    r"mar(?:ch|z|s|zo|co|ts|zec)?|mrz|maerz|mrt|maart|март?",
    r"apr(?:il|ile)?|avr(?:il)?|abr(?:il)?|kwi(?:ecien)?|апр(?:ель)?",
    r"ma[yij]o?|mag(?:gio)?|mei|маи",
    r"jun(?:e|i|io|ho)?|juin|giu(?:gno)?|cze(?:rwiec)?|июнь?",
    r"jul(?:y|i|io|ho)?|juil(?:let)?|lug(?:lio)?|lip(?:iec)?|июль?",
    r"aug(?:ust|ustus|usti)?|aout|ago(?:sto)?|sie(?:rpien)?|авг(?:уст)?",
    r"sep(?:t|tember|tembre|tiembre)?|set(?:embro|tembre)?|wrz(?:esien)?|сен(?:т|тябрь)?",
    r"o[ck]t(?:ober|obre|ubre)?|out(?:ubro)?|ott(?:obre)?|paz(?:dziernik)?|окт(?:ябрь)?",
    r"nov(?:ember|embre|iembre|embro)?|lis(?:topad)?|ноя|нояб|ноябрь",
    r"de[czs](?:ember|embre|embro)?|dic(?:iembre|embre)?|gru(?:dzien)?|дек(?:абрь)?",
)
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_ANY_YEAR = r"(?P<year>(?:19|20)?\d\d)"
_MONTH = r"(?P<month>0?[1-9]|1[0-2])"
_NAME = r"(?P<name>[^\W\d]{3,12})"
_QUARTER = r"(?:[qt] ?(?P<quarter>[1-4]))"
_WEEK = r"(?:w|wk|kw|cw|week) ?(?P<week>\d\d?)"
_RETURNS = r"(?:ret|returns?|returned|fail(?:ed|ures)|claims)"
_CALENDAR_FORMS = (
    rf"(?:{_RETURNS}(?: in)? )?{_NAME}(?:(?: de)? ?{_ANY_YEAR})?(?: {_RETURNS})?",
    rf"{_ANY_YEAR} ?{_NAME}",
    rf"{_YEAR}(?: | ?m| ?[年년] ?){_MONTH}[月월]?",
    rf"{_YEAR}(?P<month>0[1-9]|1[0-2])",
    rf"{_MONTH} {_YEAR}",
    rf"{_MONTH}[月월]",
    rf"{_QUARTER} {_ANY_YEAR}",
    rf"{_ANY_YEAR} ?{_QUARTER}",
    rf"(?P<quarter>[1-4])q ?{_ANY_YEAR}",
    rf"{_WEEK} {_YEAR}",
    rf"{_YEAR} ?{_WEEK}",
    _YEAR,
)
# The words before a date that say which day of its period it is, as in `Week ending` and `W/C`.
_DAY_OF_PERIOD = (
    r"(?i)\b(?:week|wk|w|month|quarter|period)[ ./-]*"
    r"(?:(?P<last>end(?:ing|ed|s)?|e)|commencing|beginning|start(?:ing|s)?|of|c|b)\b[ .:]*"
)
_UNITS = {("month", 1): "months", ("month", 3): "quarters", ("month", 12): "years", ("day", 7): "weeks"}
_UNITS |= {("month of year", 1): "months", ("day", 1): "days"}


class Label(NamedTuple):
    """One period: where it starts on its scale and how long it is. A numbered one has its words, without the number."""

    scale: Scale
    start: int
    length: int = 1
    words: str = ""


@dataclass(frozen=True)
class Periods:
    """Some periods of one kind. `days` holds their dates, if they were written as dates.

    A week's date is taken as its first day. `day_named` is set only where some words say which it is.
    """

    scale: Scale
    starts: NDArray[np.int64]
    length: int = 1
    words: str = ""
    days: Floats | None = None
    day_named: DayNamed | None = None

    @property
    def unit(self) -> str | None:
        if self.scale == "number":
            return "months" if self.words in ("m", "mo") else unit_in(re.sub(r"\bday\b", "days", self.words))
        return _UNITS.get((self.scale, self.length))

    def take(self, places: NDArray[np.intp]) -> "Periods":
        return replace(self, starts=self.starts[places], days=None if self.days is None else self.days[places])

    def named_by(self, day: DayNamed | None) -> "Periods":
        """The weeks that begin or end on these dates, if they are whole weeks apart and nothing has said which."""
        if day is None or self.day_named or self.scale != "day" or self.days is None or np.ptp(self.starts % 7):
            return self
        return replace(self, starts=self.starts - (6 if day == "last" else 0), length=7, day_named=day)

    def last_day(self, start: int) -> float | None:
        """The last day of the period that starts here, if the calendar is known."""
        if self.scale == "month":
            return float(first_days(start + self.length) - 1)
        return float(start + self.length - 1) if self.scale == "day" else None

    def part_seen(self, start: int, day: float) -> float:
        """How many periods there are from the start of one, in the calendar, to the end of a day."""
        end = in_months(np.array([day + 1.0]))[0] if self.scale == "month" else day + 1
        return float(end - start) / self.length


def first_days(months: NDArray[np.int64] | int) -> NDArray[np.int64]:
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def months_of(days: Floats | NDArray[np.int64] | float) -> NDArray[np.int64]:
    return np.floor(days).astype(np.int64).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def in_months(days: Floats) -> Floats:
    """Moments in days from 1970 as months from then, each month as long as any other. NaN stays."""
    months = months_of(np.nan_to_num(days))
    first = first_days(months)
    return (days - first) / (first_days(months + 1) - first) + months


def day_ending_at(months: float) -> float:
    """The day, from 1970, that ends at a moment in months from then."""
    month = math.floor(months)
    first, following = int(first_days(month)), int(first_days(month + 1))
    return float(first + round((months - month) * (following - first)) - 1)


def day_named_in(text: str) -> DayNamed | None:
    """Which day of a period some words, such as `Week ending`, say that a date is."""
    if found := re.search(_DAY_OF_PERIOD, text.replace("_", " ")):
        return "last" if found["last"] else "first"
    return "last" if re.search(r"\bend(?:ing|ed)?\b", folded(text)) else None


def bare_date(text: str) -> str:
    """A label without such words before it."""
    found = re.match(_DAY_OF_PERIOD, text)
    return text[found.end() :] if found else text


@lru_cache(maxsize=4096)
def read_label(text: str) -> Label | None:
    """A period such as `Feb-25`, `2025-02`, `Februar`, `Q1 2025`, `2025-W07`, `3` or `Month 3`. Not a date."""
    if len(text) > 40 or re.fullmatch(r"-\d+|\d{1,3}[.,]\d{1,3}", unicodedata.normalize("NFKC", text)):
        return None
    words = folded(text)
    for form in _CALENDAR_FORMS:
        if (match := re.fullmatch(form, words)) and (label := _calendar_label(match.groupdict())):
            return label
    if bare_date(text) == text and (numbered := re.fullmatch(r"(\D*)(\d{1,3})(\D*)", words)):
        return Label("number", int(numbered[2]), words=f"{numbered[1]} {numbered[3]}".strip())
    return None


def _calendar_label(fields: dict[str, str | None]) -> Label | None:
    numbers = {name: int(text) for name, text in fields.items() if text and name != "name"}
    if name := fields.get("name"):
        months = [month for month, names in enumerate(_MONTHS, start=1) if re.fullmatch(names, name)]
        if not months:
            return None
        numbers["month"] = months[0]
    if "year" not in numbers:
        return Label("month of year", numbers["month"] - 1)
    year = numbers["year"]
    if year < 100:
        year += 2000 if year < 69 else 1900
    january = 12 * (year - 1970)
    if "week" in numbers:
        first_monday = datetime.date.fromisocalendar(year, 1, 1) - datetime.date(1970, 1, 1)
        return Label("day", first_monday.days + 7 * (numbers["week"] - 1), 7)
    if "quarter" in numbers:
        return Label("month", january + 3 * (numbers["quarter"] - 1), 3)
    return Label("month", january + numbers["month"] - 1) if "month" in numbers else Label("month", january, 12)


def read_periods(texts: Sequence[str], order: str | None = None) -> Periods | None:
    """The periods that some labels name, if all are of one kind. Dates stand for the periods that they are apart."""
    labels = [label for text in texts if (label := read_label(text))]
    if labels and len(labels) == len(texts):
        if len({(label.scale, label.length, label.words.removesuffix("s")) for label in labels}) > 1:
            return None
        starts = np.array([label.start for label in labels], np.int64)
        return Periods(labels[0].scale, starts, labels[0].length, labels[0].words)
    readings = sniffed_dates([bare_date(text) for text in texts])
    candidates = [_periods_of_dates(days) for each, days in readings.items() if order in (each, None)]
    # 01/02/2025 and 01/03/2025 are far likelier to be two months than two days, or the same day of two years.
    usual = ("months", "quarters", "weeks")
    periods = min(candidates, key=lambda found: [found.unit != unit for unit in usual], default=None)
    return periods and periods.named_by(day_named_in(texts[0]))


def _periods_of_dates(days: Floats) -> Periods:
    days = np.floor(days)
    months = months_of(days)
    at_month_ends = bool((months_of(days + 1) > months).all())
    if at_month_ends or np.ptp(days - first_days(months)) == 0:
        step = int(np.gcd.reduce(months - months[0]))
        length = step if step in (3, 12) else 1
        return Periods("month", months - (length - 1 if at_month_ends else 0), length, days=days)
    whole_days = days.astype(np.int64)
    return Periods("day", whole_days, 7 if np.gcd.reduce(whole_days - whole_days[0]) == 7 else 1, days=days)
