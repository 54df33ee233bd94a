"""The unit of age: the one that a header names, or that the user gives."""

import re
from collections.abc import Sequence

from ...data.candidates import tidy
from ...text import listed
from ...warning import WarningKind
from ...wording import worded
from ..advice import WordedError
from ..formats.table import Column, Table, shown
from ..options import Options, spelled
from .hints import folded

# Each unit as `Data.unit` names it, with its spellings as `folded` writes them.
_SPELLINGS = {
    "seconds": r"seconds|secs?|sekunden|secondes|segundos",
    "minutes": r"minutes?|mins|minuten|minutos|minuti",
    "hours": r"hours?|hrs?|\w*stunden|std|heures|horas|ore|\w*uren|timmar|godziny?|hodiny?|час(?:ы|ов)|小时",
    "days": r"days?|(?:betriebs)?tagen?|jours|dias|giorni|dagen|dagar|dni|дни|днеи|天数?|日数",
    "weeks": r"weeks?|wks?|wochen?|semaines?|semanas?|settimane|weken|veckor|tygodnie|недел[иья]",
    "months": r"months?|mos|mis|monat(?:en?)?|mois|mes(?:es|i)?|maanden|manader|miesiace|месяц(?:ы|ев)?",
    "quarters": r"quarters?|quartale?|trimestres?",
    "years": r"years?|yrs?|jahren?|annees|ans|anos|anni|jaren|годы|лет",
    "cycles": r"cycles?|\w*zyklen|lastwechsel|ciclos|cicli|cycli|cykler|cykle|цикл(?:ы|ов)",
    "km": r"kms?|kilomet(?:ers?|res?|ros)|км",
    "miles": r"miles|meilen|millas",
    "revolutions": r"revolutions|revs|umdrehungen",
    "operations": r"operations|actuations",
    "landings": r"landings",
    "starts": r"starts",
}
# These are units only at the end of a header, as in `time_h` or `Age (s)`.
_LETTERS = {"s": "seconds", "min": "minutes", "h": "hours", "d": "days", "mi": "miles", "ч": "hours"}
_PREFIXES = {"kilo": "kilo", "k": "kilo", "mega": "mega", "m": "mega", "giga": "giga"}
_MULTIPLES = {
    "hundreds": r"hundreds?|x?100s?",
    "thousands": r"thousands?|x?1 ?000s?|x?10 3|k|tausend|tsd|milliers",
    "millions": r"millions?|x?1 ?000 ?000s?|x?10 6|m|mio|millionen",
}
# The units into which a span of the calendar can be turned.
DAYS_IN = {
    "seconds": 1 / 86_400,
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1.0,
    "weeks": 7.0,
    "months": 365.25 / 12,
    "quarters": 365.25 / 4,
    "years": 365.25,
}

MIXED_UNITS_WARNING = WarningKind("mixed_units", "grave", "The ages seem to be in different units.")
UNIT_DISAGREES_WARNING = WarningKind(
    "unit_disagrees", "grave", "The unit that was given is not the one that the file names."
)


def unit_named(text: str) -> str | None:
    """The unit that a text names with nothing beside it: `hrs` is hours, and `Mcycles` megacycles."""
    word = folded(text)
    return _LETTERS.get(word) or _unit_of_word(word.replace(" ", ""))


def _unit_of_word(word: str) -> str | None:
    for unit, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, word):
            return unit
    for written, prefix in _PREFIXES.items():
        for unit in ("hours", "cycles", "revolutions", "miles"):
            if word.startswith(written) and re.fullmatch(_SPELLINGS[unit], word.removeprefix(written)):
                return prefix + unit
    return "kilohours" if word == "kh" else None


def unit_in(header: str) -> str | None:
    """The unit of a column, where its header leaves no doubt: `Age (1000 h)` is in thousands of hours."""
    # Units are written in brackets, which `folded` would drop.
    text = folded(re.sub(r"[()\[\]]", " ", re.sub(r"(?<=\d)(?=[³⁶])", " ", header)))
    text = re.sub(r"\b(kilo|mega|giga) ", r"\1", text)
    words = text.split()
    units = {unit for word in words if (unit := _unit_of_word(word))}
    if len(words) > 1 and words[-1] in _LETTERS and words[-2] not in ("or", "f"):  # Not the S of "F or S".
        units.add(_LETTERS[words[-1]])
    if len(units) != 1 or "/" in header or "per" in words:
        return None
    unit = units.pop()
    for multiple, spellings in reversed(_MULTIPLES.items()):
        if re.search(rf"\b(?:{spellings})\b", text):
            return f"{multiple} of {unit}"
    has_other_factor = re.search(r"\d\d|\btens\b|\bbillions?\b", text)
    return None if has_other_factor else unit


def given_unit(options: Options) -> str | None:
    """The unit that the user gave, under its usual name if it has one."""
    if "unit" not in options:
        return None
    text = tidy(options["unit"])
    return (unit_named(text) if text.isalpha() else None) or {"day": "days", "second": "seconds"}.get(text, text)


def conversion(unit: str, options: Options) -> tuple[str, float]:
    """For ages worked out in a unit of the calendar: the unit that is wanted, and how many of it make one of those."""
    wanted = given_unit(options) or unit
    if wanted not in DAYS_IN:
        raise WordedError(
            worded(
                "The ages come from the calendar, so they cannot be in {}. Give {} as one of {}, or leave it out.",
                wanted,
                spelled("unit"),
                ", ".join(DAYS_IN),
            )
        )
    return wanted, DAYS_IN[unit] / DAYS_IN[wanted]


def unit_of_columns(table: Table, ages: Sequence[Column], others: Sequence[Column], options: Options) -> str | None:
    """The unit of some columns of ages: the one given, or the one that their headers or a column of units name."""
    named = {column.header: "days" if column.cells.dtype.kind == "m" else unit_in(column.header) for column in ages}
    if table.sheet:
        named |= {header: unit for header, unit in table.sheet.units.items() if header in named}
    units = {unit: f"{shown(header)} is in {unit}" for header, unit in named.items() if unit}
    for column in others:
        if re.fullmatch(r"(?:time |age )?units?|uom|einheit|unite|unidad", folded(column.header)):
            texts = column.filled_texts() if column.has_few_values(10) else []
            found = [unit for text in texts if (unit := unit_named(text))]
            if len(found) == len(texts):
                units |= {unit: f"{shown(column.header)} says {unit}" for unit in found}
    given = given_unit(options)
    if len(units) > 1:
        table.warn(
            MIXED_UNITS_WARNING,
            f"The ages seem to be in different units: {listed(list(units.values()))}. "
            "Nothing is converted, so put them all in one unit.",
            [header for header, unit in named.items() if unit],
        )
    elif given and units and given not in units:
        table.warn(
            UNIT_DISAGREES_WARNING,
            worded(
                "{} only names the unit, and converts nothing, yet {}. Correct one of them.",
                spelled("unit", given),
                next(iter(units.values())),
            ),
            [header for header, unit in named.items() if unit],
        )
    return given or (next(iter(units)) if len(units) == 1 else None)
