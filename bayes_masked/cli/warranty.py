"""The flags for late claims, unsold stock and use."""

from __future__ import annotations

import re
from argparse import ArgumentTypeError
from pathlib import Path
from typing import Any

import bayes_masked as bm

from .parsing import named, number

_RANGE = re.compile(r"([^/\\]*\d)\s*\.\.\s*(\.?\d[^/\\]*)")


def add_gaps(group: Any) -> None:
    group.add_argument(
        "--clock",
        metavar="[NAME=]CLOCK",
        type=lambda text: named(str)(text) if "=" in text else (None, text),
        action="append",
        default=[],
        help="what all components, or one, age by: usage, age or both; repeatable",
    )
    group.add_argument(
        "--delay",
        metavar="FAMILY|LOW..HIGH",
        help="the reporting delay's family (lognormal); or, with no report dates, the range of 90%% of delays",
    )
    group.add_argument("--lag", metavar="FAMILY", help="the sales lag's family (gamma)")


def range_or_text(text: str | None) -> bm.Between | str | None:
    """Read `10..110` as a range. Anything else, a file of that name included, stays text."""
    found = _RANGE.fullmatch(text or "")
    if text is None or found is None or Path(text).is_file():
        return text
    try:
        return bm.Between(number(found[1]), number(found[2]))
    except (ArgumentTypeError, bm.ModelError):
        raise bm.ModelError(f"{text!r} is not a range. Write two rising numbers, as in 10..110.") from None
