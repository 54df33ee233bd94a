"""Spans of time or of use in words, such as `24 months`, which serve wherever a number of the records' unit does."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

from ..errors import ModelError
from ..text import figure
from ..wording import Wording, setting, worded
from .columns.units import DAYS_IN, unit_named

_COUNTS = "one two three four five six seven eight nine ten eleven twelve"
_NUMBERS = {"a": 1, "an": 1} | {word: number for number, word in enumerate(_COUNTS.split(), 1)}
# After a number these are plain. An `m` is not: it may be minutes, months, metres or miles.
_SHORT_UNITS = {"y": "years", "qtr": "quarters", "qtrs": "quarters", "mo": "months", "mth": "months", "w": "weeks"}
_SHORT_UNITS |= {"mths": "months", "day": "days", "second": "seconds", "mile": "miles"}
_DIGITS = r"-?(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e\+?\d{1,2})?|-?\.\d+"
# A number and its unit, which a further number, with or without an "and", may follow.
_TERM = re.compile(rf"({_DIGITS}|(?:{'|'.join(_NUMBERS)})\b)[ -]?([^\W\d_]\D*?)(?:,? (?:and )?(?=\d)|(?=\d)|$)")
_LONGEST_TEXT = 200


@dataclass(frozen=True)
class Span:
    amount: float
    unit: str

    @classmethod
    def read(cls, value: object, own_unit: str | None = None) -> "Span | None":
        """Read `90 days`, `2y`, `1 year 6 months` or a timedelta. The records' own unit may have any name."""
        if isinstance(value, datetime.timedelta):
            return cls(value / datetime.timedelta(days=1), "days")
        if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
            return None
        rest, terms = " ".join(value.casefold().split()), []
        while rest:
            found = _TERM.match(rest)
            if found is None or (unit := _unit(found[2], own_unit)) is None:
                return None
            terms.append(cls(float(_NUMBERS.get(found[1]) or found[1].replace(",", "")), unit))
            rest = rest[found.end() :]
        if not terms or not all(term.converts_to(terms[-1].unit) for term in terms):
            return None
        return cls(sum(term.length_in(terms[-1].unit) for term in terms), terms[-1].unit)

    def __str__(self) -> str:
        return f"{figure(self.amount)} {self.unit.removesuffix('s') if self.amount == 1 else self.unit}"

    def converts_to(self, unit: str | None) -> bool:
        return self.unit == unit or (self.unit in DAYS_IN and unit in DAYS_IN)

    def length_in(self, unit: str | None) -> float:
        """Convert to a unit that it `converts_to`. A year has 365.25 days, and a month is a twelfth of that."""
        assert unit is not None
        return self.amount if self.unit == unit else self.amount * DAYS_IN[self.unit] / DAYS_IN[unit]

    def refusal(self, what: str, unit: str | None) -> Wording:
        """Say why it cannot be put in some records' unit."""
        ages: str = f"the ages are in {unit}"
        if unit is None:
            ages = worded("the ages have no unit, which {} would give them", setting("read", "unit"))
        return worded("{} is in {}, and {}. Give it as a plain number, in the unit of the ages.", what, self.unit, ages)


def _unit(text: str, own_unit: str | None) -> str | None:
    if own_unit and own_unit.casefold() in (text, f"{text}s"):
        return own_unit
    return _SHORT_UNITS.get(text) or unit_named(text)


def as_number(value: Any, unit: str | None, what: str) -> Any:
    """Turn a span in words into a number of some records' unit. What is not text is left to the caller's checks."""
    span = Span.read(value, unit)
    if span is None:
        if isinstance(value, str):
            example = "'24 months'" if unit in DAYS_IN or unit is None else f"'500 {unit}'"
            raise ModelError(f"{what} must be a finite number, or one with its unit such as {example}, not {value!r}.")
        return value
    if not span.converts_to(unit):
        raise ModelError(f"{span.refusal(what, unit)}")
    return span.length_in(unit)
