"""Warnings about components' names: those that may be a slip for another, or for a set."""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import combinations

from ...warning import CodedWarning, WarningKind
from ...wording import worded
from ..formats.table import MISSING, first_few, shown
from ..options import spelled

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE = re.compile(
    rf"(?:\d{{4}}-\d\d-\d\d|\d{{1,2}}([/.-])\d{{1,2}}\1\d{{4}}|\d{{1,2}}/\d{{1,2}}/\d\d)(?:[ t]\d[\d:. ]*(?:[ap]m)?)?"
    rf"|\d{{1,2}}[-/. ]+{_MONTH}(?:[-/ ]\d{{2,4}})?|{_MONTH}[-/ ]\d{{1,4}}|\d\d:\d\d:\d\d",
    re.IGNORECASE,
)
_JOINTS = {"/": "/", "+": "+", "&": "&", "-": "-", " ": " ", ".": "", ":": ":", " or ": "", " and ": ""}

SET_AS_DATE_WARNING = WarningKind(
    "set_as_date", "grave", "A component's name may be a set that a spreadsheet turned into a date."
)
BLANK_AS_COMPONENT_WARNING = WarningKind(
    "blank_as_component", "grave", "What may mean an unknown cause is read as a component."
)
SET_AS_COMPONENT_WARNING = WarningKind("set_as_component", "grave", "What may be a set is read as one component.")
ALIKE_NAMES_WARNING = WarningKind("alike_names", "caution", "Two components have names so alike that they may be one.")


def spelling_warnings(names: Sequence[str], columns: Sequence[str]) -> Iterator[CodedWarning]:
    """Warnings of the names that are probably not what the user meant."""
    small_numbers = [name for name in names if re.fullmatch(r"[0-9]{1,2}", name)]
    dates = [name for name in names if _DATE.fullmatch(name) or (small_numbers and re.fullmatch(r"[34]\d{4}", name))]
    if dates:
        yield SET_AS_DATE_WARNING(
            f"Among the components, {first_few(dates)} may be a set such as 1-2 that a spreadsheet turned into a date. "
            "Format the column as text, and write sets as 1|2.",
            columns,
        )
    for name in names:
        if name.casefold() in MISSING | {"tbc"} or re.fullmatch(r"#[A-Z/0]+[!?]?", name):
            yield BLANK_AS_COMPONENT_WARNING(
                f"{shown(name)} is read as a component's name. If it means that the cause is not known, write *.",
                columns,
            )
        elif name not in dates and (split := _joined(name, names)):
            parts, separator = split
            option = worded(", or give {}", spelled("set_separator", separator)) if separator else ""
            yield SET_AS_COMPONENT_WARNING(
                worded(
                    "{} is read as one component. If it is a set, write {}{}.", shown(name), "|".join(parts), option
                ),
                columns,
            )
    if alike := _alike_pairs(tuple(names)):
        more = f" (and {len(alike) - 5} more pairs)" if len(alike) > 5 else ""
        pairs = "; ".join(alike[:5])
        yield ALIKE_NAMES_WARNING(
            f"These are read as different components: {pairs}{more}. If they are one, spell them alike.", columns
        )


def _joined(name: str, names: Sequence[str]) -> tuple[list[str], str] | None:
    """The other components that a name seems to list, and the separator that would split it."""
    others = {other.casefold(): other for other in names if other != name}
    splits = [
        (name.casefold().split(joint), separator) for joint, separator in _JOINTS.items() if joint in name.casefold()
    ]
    # With components numbered up to 11, a 12 is just the next one.
    is_next = re.fullmatch(r"[0-9]{2,3}", name) and any(str(int(name) - step) in others for step in (1, 2))
    if not (is_next and sum(other.isdigit() for other in others) > 8):
        splits.append((list(name.casefold()), ""))
    for parts, separator in splits:
        parts = [part.strip() for part in parts]
        if len(set(parts)) == len(parts) > 1 and all(part in others for part in parts):
            return [others[part] for part in parts], separator
    return None


@lru_cache(maxsize=16)
def _alike_pairs(names: tuple[str, ...]) -> list[str]:
    """Kept, since each reading that advice tries has the same names."""
    return [f"{shown(one)} and {shown(other)}" for one, other in combinations(names, 2) if _alike(one, other)]


def _alike(one: str, other: str) -> bool:
    words = [re.findall(r"[^\W\d_]+|\d+", name.casefold()[:100]) for name in (one, other)]
    numbers = [[word.lstrip("0") for word in each if word.isdigit()] for each in words]
    first, second = ("".join(word for word in each if not word.isdigit()) for each in words)
    if numbers[0] != numbers[1] or not all(words):
        return False
    if first == second or (min(len(first), len(second)) > 2 and first.removesuffix("s") == second.removesuffix("s")):
        return True
    # fan_a and fan_b, or fanA and fanB, are labelled apart on purpose.
    stems = [
        re.sub(r"(?:[-_ ][A-Za-z]{1,2}|(?<=[a-z])[A-Z]{1,2})$|^[A-Za-z]{1,2}[-_ ]", "", name) for name in (one, other)
    ]
    if stems[0].casefold() == stems[1].casefold() or min(len(first), len(second)) < 3:
        return False
    if abs(len(first) - len(second)) > 1:
        return False
    common = sum(block.size for block in SequenceMatcher(None, first, second).get_matching_blocks())
    longest = max(len(first), len(second))
    # In a short word one changed letter makes another word, as with seal and seat; a lost or swapped one does not.
    slipped = len(first) != len(second) or sorted(first) == sorted(second)
    return common >= longest - 1 and longest >= (4 if slipped else 6)
