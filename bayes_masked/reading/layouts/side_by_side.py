"""The ages of failures in one column and those of survivors in another: FR and FNRN in the reliability package."""

import re
from dataclasses import dataclass

import numpy as np

from ...errors import DataError
from ...warning import WarningKind
from ..columns.age_roles import names_age
from ..columns.headers import guess_role, plain
from ..columns.hints import folded, is_named
from ..columns.numbers import Numbers, sniffed_numbers
from ..columns.roles import names_listed_parts
from ..columns.rules import read_counts
from ..columns.units import unit_of_columns
from ..formats.table import Column, Table, first_few, shown
from ..options import given_roles, is_ruled_out
from ..request import Request
from .rows import Groups, Rows, as_rows, column_named_by, read_tally

_AGE = r"(?:times?|ages?|data|hours|cycles|days|km|miles)"
_WORDS = {
    "failed": r"failures?|failed|fails|f|ttf|ausfalle|ausfallzeit(?:en)?|defaillances|fall[oa]s|falhas|guasti",
    "running": r"(?:right )?censor(?:ed|ing)?|suspen(?:sions?|ded)|survivors?|survived|running|unfailed|run ?outs?|[rs]"
    r"|zensiert\w*|durchlaufer|uberlebende|censures|censurados|suspendidos|suspensiones|sospesi",
    "left_censored": r"left censored",
}
_COUNT_OF = r"(?:number|num|no|n|count|qty)(?: of)? ?"

COLUMN_BESIDE_LISTS_WARNING = WarningKind(
    "column_beside_lists", "caution", "A column beside lists of failures and survivors is left out."
)


@dataclass(frozen=True)
class SideBySide:
    """The columns of ages and of their counts, by the kind of record that they list."""

    ages: dict[str, Column]
    counts: dict[str, Column]


def kind_listed(header: str) -> str | None:
    for kind, words in _WORDS.items():
        if re.fullmatch(rf"(?:{_AGE} (?:to |at |of )?)?(?:{words})(?: {_AGE})?", folded(header)):
            return kind
    return None


def match(table: Table, request: Request) -> SideBySide | None:
    options = request.options
    if is_ruled_out("lists", options):
        return None
    free = request.free(table)
    given = {kind: column for kind in _WORDS if (column := column_named_by(table, options.get(kind)))}
    named = {kind: column for column in reversed(free) if (kind := kind_listed(column.header))}
    ages = {kind: column for kind in _WORDS if (column := given.get(kind) or named.get(kind))}
    if "failed" not in ages or not all(map(_may_list_ages, ages.values())):
        return None
    others = [column for column in free if column not in ages.values()]
    counts = {kind: count for kind in ages if (count := _count_column(kind, ages[kind], others, table))}
    roles = {guess.role for column in others if column not in counts.values() and (guess := guess_role(column.header))}
    if roles & {"time", "start", "end", "status", "in_service"} or any(names_age(column.header) for column in others):
        return None
    # Alone, `Failure time` is an ordinary column of ages, and `failures` beside other numbers may be a count.
    is_whole_table = len(ages) + len(counts) == len(table.columns)
    if len(ages) == 1 and not (is_whole_table and plain(ages["failed"].header) == "failures"):
        return None
    has_blanks = any(column.sample.missing().any() for column in ages.values())
    has_other_numbers = any(sniffed_numbers(column) is not None for column in others if column not in counts.values())
    return SideBySide(ages, counts) if has_blanks or not has_other_numbers else None


def _may_list_ages(column: Column) -> bool:
    """Flags of 0 and 1 are a status. A list may be empty, or have a slip among its numbers."""
    texts = column.sample.filled_texts()
    numeric = sum(bool(re.fullmatch(r"[\d.,]+", text)) for text in texts)
    is_numeric = sniffed_numbers(column) is not None or 2 * numeric > len(texts)
    return not texts or (is_numeric and not set(texts) <= {"0", "1"})


def _count_column(kind: str, ages: Column, others: list[Column], table: Table) -> Column | None:
    """The column that names this kind and says count, or else a count just to the right of the ages."""
    words = _WORDS[kind]
    for column in others:
        if re.fullmatch(rf"{_COUNT_OF}(?:{words})|(?:{words}) (?:count|qty|n)", folded(column.header)):
            return column
    place = table.columns.index(ages)
    following = table.columns[place + 1] if place + 1 < len(table.columns) else None
    if following in others and following and is_named(re.sub(r"\.\d$", "", following.header), "count"):
        return following if (following.missing() == ages.missing()).all() else None
    return None


def to_rows(table: Table, found: SideBySide, request: Request) -> Rows:
    used = [*found.ages.values(), *found.counts.values()]
    others = [column for column in table.columns if column not in used]
    free = request.free(table)
    roles = {guess.role: column for column in others if column in free and (guess := guess_role(column.header))}
    listed_parts = [column for column in others if column in free and names_listed_parts(column, request)]
    if listed_parts and roles.get("candidates") not in listed_parts:
        causes = next((column for column in listed_parts if column is not roles.get("confirmed")), listed_parts[0])
        roles = {role: column for role, column in roles.items() if column is not causes} | {"candidates": causes}
    roles |= {role: table.named(text)[0] for role, text in given_roles(request.options).items()}
    roles = {role: roles[role] for role in ("candidates", "confirmed", "count", "entry", "cutoff") if role in roles}
    numbers = Numbers(table, used, others, request.options.get("decimal"))
    ages = {kind: numbers.read(column) for kind, column in found.ages.items()}
    is_one_a_row = bool(np.isfinite(list(ages.values())).sum(axis=0).max(initial=0) <= 1)
    for kind, values in {} if is_one_a_row else ages.items():
        problem = (
            "the list has a gap here, yet some rows have both a failure and a survivor. If each row is one unit, "
            "put its age in one column and its status in another. If they are two lists, close the gap."
        )
        table.refuse(np.isnan(values) & (np.cumsum(~np.isnan(values[::-1]))[::-1] > 0), found.ages[kind], problem)
    if unclear := [
        c.header for c in others if not is_one_a_row and c not in (roles.get("candidates"), roles.get("confirmed"))
    ]:
        if {"count", "entry", "cutoff"} & roles.keys() or set(unclear) & set(request.model_columns):
            raise DataError(
                f"Failures and survivors share rows, so it is not clear which of them {first_few(unclear)} describes. "
                "Give each a row of its own."
            )
        table.warn(
            COLUMN_BESIDE_LISTS_WARNING,
            f"Failures and survivors are read as two lists, so {first_few(unclear)} is left out. If each row is one "
            "unit, put its age in one column and its status in another.",
            unclear,
        )
    covariates = [column for column in others if is_one_a_row and column not in roles.values()]
    shared_count = read_counts(table, numbers, roles.pop("count", None)).astype(float)
    kinds = []
    for kind, values in ages.items():
        column, listed = found.ages[kind], ~np.isnan(values)
        table.refuse(listed & ~(np.isfinite(values) & (values >= 0)), column, "an age is finite and not negative.")
        count = shared_count
        if count_column := found.counts.get(kind):
            count = read_tally(table, numbers, count_column)
            table.refuse(listed & np.isnan(count), count_column, "the count is missing. Write 1 for a single unit.")
            table.refuse(~listed & (count > 0), column, "there is a count beside this, but no age. Fill it in.")
        age = values[listed]
        start = np.zeros_like(age) if kind == "left_censored" else age
        kinds.append((np.flatnonzero(listed), start, age + (np.inf if kind == "running" else 0), count[listed]))
    meanings = {"failed": "failures", "running": "survivors", "left_censored": "left-censored failures"}
    lists = [f"{shown(column.header)} lists the ages of {meanings[kind]}" for kind, column in found.ages.items()]
    table.notes.append(f"The column {', and '.join(lists)}.")
    unit = unit_of_columns(table, list(found.ages.values()), others, request.options)
    return Rows(*as_rows(table, Groups.of(*kinds), found.ages["failed"].header, roles, covariates), unit)
