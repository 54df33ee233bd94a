"""The text of a candidate set. It is split, never evaluated."""

import re
import unicodedata
from functools import lru_cache

from ..errors import DataError
from .records import UNKNOWN_CAUSE, CandidateSet

RESERVED = ("system", "withdrawal")
SEPARATORS = "|;,"

_BRACKETED = re.compile(r"(?:c|set|frozenset|list|array)?\((.*)\)|\[(.*)\]|\{(.*)\}", re.DOTALL)
_QUOTED = r""""(?:[^"]|"")*+"|'[^']*+'"""
# NumPy prints a list without commas.
_SPACED_ITEMS = re.compile(rf"(?:\d++|{_QUOTED})(?:\s++(?:\d++|{_QUOTED}))++")
_QUOTED_ITEM = re.compile(rf"({_QUOTED})\s*(?:\*(.*))?", re.DOTALL)
# Terminal colour codes, control characters and marks of no width.
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\u00ad\u200b\u200e\u200f\u2060\ufeff]")


def tidy(text: str) -> str:
    """Text without the differences that nobody can see."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """What two spellings of one component have in common."""
    return unicodedata.normalize("NFKC", tidy(name)).casefold()


@lru_cache(maxsize=4096)
def natural_key(name: str) -> tuple[list[str | tuple[int, str]], str]:
    """A sort key that puts `fan2` before `fan10`."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [(len(part.lstrip("0")), part.lstrip("0")) if at % 2 else part for at, part in enumerate(parts)], name


def parse_set(text: str, separators: str = SEPARATORS) -> CandidateSet:
    """Read `pump|seal*2`, `A; B`, `{1,3}` or `['a', 'b']`. A blank, `*`, `?` or `unknown` is the whole system."""
    return parse_cell(text, separators) or ()


def parse_cell(text: str, separators: str = SEPARATORS) -> CandidateSet | None:
    """As `parse_set`, but None for a blank or an empty list, which may mark a survivor."""
    items = [item for item in _split(tidy(text), separators) if item.strip()]
    if not items:
        return None
    if len(items) == 1 and name_key(items[0]) in UNKNOWN_CAUSE:
        return ()
    members: dict[str, tuple[str, int | None]] = {}
    for name, pieces in map(_member, items):
        if members.setdefault(name_key(name), (name, pieces))[1] != pieces:
            raise DataError(f"{name!r} is named twice, with different numbers of pieces. Name it once.")
    return tuple(sorted(members.values(), key=lambda member: natural_key(member[0])))


def checked_name(name: str) -> str:
    """A component's name, tidied, unless it cannot be one."""
    name = tidy(name)
    if not name:
        raise DataError("A component has no name. Write a name, as in capacitor*3, or * alone for the whole system.")
    if name.casefold() in RESERVED:
        raise DataError(
            f"{name!r} is a reserved name. Rename the component; write * where the whole system is suspected, "
            "and the status withdrawn for a unit that was taken out working."
        )
    return name


def _split(text: str, separators: str) -> list[str]:
    for _ in range(2):  # frozenset({1, 2}) has two layers.
        if (match := _BRACKETED.fullmatch(text)) and _balanced(inner := match[match.lastindex or 0].strip()):
            text, separators = inner, separators + ","
            if _SPACED_ITEMS.fullmatch(text):
                return re.findall(rf"\d+|{_QUOTED}", text)
    stop = re.escape(separators)
    # A separator inside quotes or parentheses, as in "seal (front, left)", is part of the name.
    return re.findall(rf"(?=[^{stop}])(?:[ \t]*+(?:{_QUOTED}))?(?:\([^()|]*+\)|[^{stop}])*+", text)


def _balanced(text: str) -> bool:
    """False for the inside of `(a) or (b)`, whose outer brackets are not a pair."""
    depth = 0
    for bracket in re.findall(r"[()\[\]{}]", re.sub(_QUOTED, "", text)):
        depth += 1 if bracket in "([{" else -1
        if depth < 0:
            return False
    return True


@lru_cache(maxsize=4096)
def _member(item: str) -> tuple[str, int | None]:
    item = item.strip()
    if quoted := _QUOTED_ITEM.fullmatch(item):
        name, pieces = quoted[1][1:-1].replace('""', '"'), quoted[2]
    else:
        if name_key(item) in UNKNOWN_CAUSE:
            raise DataError(f"{item!r} means the whole system, so it cannot be one of several names. Write it alone.")
        if any(item.count(opening) != item.count(closing) for opening, closing in ("[]", "{}")):
            raise DataError("A bracket is not closed. Write the set as pump|seal, or quote the cell that holds it.")
        name, star, after = item.partition("*")
        pieces = after if star else None
    if pieces is None:
        return checked_name(name), None
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", pieces.strip()):
        raise DataError("After * comes the number of suspected pieces, a whole number from 1, as in capacitor*3.")
    return checked_name(name), int(pieces.strip().lstrip("0"))
