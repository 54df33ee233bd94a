"""Truncation written as one or two columns of ages, beside one that says on which side each row is truncated."""

import re
from collections.abc import Sequence

import numpy as np

from ..formats.table import MISSING, Column, Floats, Mask
from .hints import folded, hints_at
from .numbers import sniffed_numbers

_SIDES = {
    "left": r"(?:l|left)\b.*",
    "right": r"(?:r|right)\b.*",
    "both": r"(?:i|interval|both|double|doubly)\b.*",
    "neither": r"exact|no|not\b.*|untruncated|0",
}


def _sides(column: Column) -> tuple[Mask, Mask] | None:
    """The rows that a column says are truncated on the left, and those on the right. None if it says other things."""
    if not column.has_few_values(8):
        return None
    sides = [
        "neither"
        if text.casefold() in MISSING
        else next((side for side, words in _SIDES.items() if re.fullmatch(words, folded(text))), None)
        for text in column.distinct
    ]
    if None in sides or set(sides) == {"neither"}:
        return None
    left, right = (column.spread([each in (side, "both") for each in sides], bool) for side in ("left", "right"))
    return left, right


def truncation_columns(columns: Sequence[Column]) -> tuple[dict[str, Column], list[Column]]:
    """The entry and the cutoff, where headers speak of truncation and the values agree. Then the columns they use."""
    named = [column for column in columns if hints_at(column.header, "truncation")]
    ages = {column: values for column in named if (values := sniffed_numbers(column)) is not None}
    labelled = [(column, sides) for column in named if column not in ages and (sides := _sides(column))]
    if len(ages) not in (1, 2) or len(labelled) != 1:
        return {}, []
    label, (left, right) = labelled[0]
    lower, upper = next(iter(ages)), next(reversed(ages))
    sampled = _sides(label.sample)
    if lower is upper:
        is_clear = not (left & right).any()
    elif sampled:
        if (ages[lower] > ages[upper])[sampled[0] & sampled[1]].any():
            lower, upper = upper, lower
        is_clear = bool((ages[lower][sampled[0]] > 0).all() and (ages[upper][sampled[1]] > 0).all())
    else:
        is_clear = False
    if not is_clear:
        return {}, []
    roles = {"entry": (lower, left), "cutoff": (upper, right)}
    by_role = {
        role: Column(column.header, column.cells.where(rows)) for role, (column, rows) in roles.items() if rows.any()
    }
    return by_role, [*ages, label]


def unread_truncation(columns: Sequence[Column], ages: Floats) -> list[Column]:
    """Under any headers: a column that says left or right, and those that lie on that side of the sample's ages."""
    for label in columns:
        if (sides := _sides(label.sample)) is None:
            continue
        left, right = sides
        numeric = {column: values for column in columns if (values := sniffed_numbers(column)) is not None}
        # A part on the left or the right has covariates too, but they are not blank or 0 elsewhere.
        is_telling = (left & ~right).any() and (right & ~left).any()
        numeric = {
            column: values
            for column, values in numeric.items()
            if is_telling or (not (left | right).all() and not np.nan_to_num(values)[~left & ~right].any())
        }
        entries = [column for column, values in numeric.items() if ((values > 0) & (values <= ages))[left].all()]
        cutoffs = [column for column, values in numeric.items() if (values >= ages)[right].all()]
        # Any two columns of small and of large numbers would fit, so one must be both, or they must agree in some rows.
        fitting = [
            column
            for entry in entries
            for cutoff in cutoffs
            if (numeric[entry] == numeric[cutoff]).any() or not (left | right).all()
            for column in (entry, cutoff)
        ]
        if fitting:
            return [*dict.fromkeys(fitting), label]
    return []
