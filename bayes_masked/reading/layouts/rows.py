"""What a layout gives: a table with one record a row."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.observation import Timeline
from ..columns.conventions import Convention
from ..columns.numbers import Numbers
from ..columns.roles import Roles
from ..formats.cells import refuse_merged_counts
from ..formats.table import Column, Floats, Mask, Table
from .cumulative import says_cumulative


@dataclass(frozen=True)
class Rows:
    """Records in rows, with the unit, the as-of day (from 1970), the timeline and the spread, if they have them.

    `removed` marks the rows of survivors that were taken out of service, where the layout shows any.
    """

    table: Table
    roles: Roles
    unit: str | None = None
    as_of: float | None = None
    has_used_shipments: bool = False
    timeline: Timeline | None = None
    convention: Convention = field(default_factory=Convention)
    spread: Floats | None = None
    removed: Mask | None = None


@dataclass(frozen=True)
class Groups:
    """Groups of like units, each from one row of a table. Survivors have an infinite end.

    `kind` says which of the kinds given to `of` each is.
    """

    row: NDArray[np.intp]
    start: Floats
    end: Floats
    count: Floats
    kind: NDArray[np.intp]

    @classmethod
    def of(cls, *kinds: tuple[NDArray[np.intp], Floats, Floats, Floats]) -> "Groups":
        """Several kinds of group in the order of their rows, without those that have no units."""
        row, start, end, count = (np.concatenate(values) for values in zip(*kinds, strict=True))
        order = np.argsort(row, kind="stable")
        order = order[count[order] > 0] if count.any() else order
        kind = np.repeat(np.arange(len(kinds)), [len(each[0]) for each in kinds])
        return cls(row[order], start[order], end[order], count[order], kind[order])


def as_rows(
    table: Table, groups: Groups, age_header: str, roles: Mapping[str, Column], covariates: Sequence[Column]
) -> tuple[Table, Roles]:
    """The groups as a table. Each takes its row's cells of the other columns, but a survivor takes no cause."""
    failed = np.isfinite(groups.end)
    by_role = {
        "start": Column(age_header, pd.Series(groups.start)),
        "end": Column(age_header, pd.Series(groups.end)),
        "count": Column("count", pd.Series(groups.count)),
    }
    for role, column in roles.items():
        by_role[role] = column.take(groups.row)
        if role in ("candidates", "confirmed"):
            by_role[role] = Column(column.header, by_role[role].cells.astype(object).where(failed, ""))
    kept = [column.take(groups.row) for column in covariates]
    rows = table.copy()
    rows.columns, rows.lines = [*by_role.values(), *kept], table.lines[groups.row]
    rows.row_labels, rows.uneven = None, ""
    return rows, Roles(by_role, [], kept, [])


def read_tally(table: Table, numbers: Numbers, column: Column, *, may_add_up: bool = False) -> Floats:
    """A column that counts units, with NaN where it is blank."""
    count = numbers.read(column)
    refuse_merged_counts(table, column, count)
    if re.search(r"(?i)(?<!\d)(?<!\d )(?:%|\b(?:d?ppm|percent)\b)", column.header):
        table.refuse(count > 0, column, "the header says that this is a rate. Give numbers of units.")
    if says_cumulative(column.header) and not may_add_up and len(table) > 1:
        table.refuse(count > 0, column, "the header says that this is a running total. Give each period's own number.")
    is_count = np.isnan(count) | ((count >= 0) & (count == np.floor(count)) & (count <= 1e15))
    table.refuse(~is_count, column, "this is not a whole number of units. Give counts, not rates or percentages.")
    return count


def column_named_by(table: Table, text: str | None) -> Column | None:
    """The column that `failed=` or `running=` names, unless it gives a value of the status."""
    found = table.headed(text) if text and not text.lstrip("-").isdigit() else []
    if len(found) != 1 or any(text in column.sample.distinct for column in table.columns):
        return None
    return found[0]


def mark_of_counts(columns: list[Column]) -> str | None:
    """Counts are whole, so a mark before three last digits sets off thousands, and the other is the decimal mark."""
    texts = pd.Series([text for column in columns for text in column.distinct], dtype="str")
    marked = texts[texts.str.contains("[.,]")]
    for thousands, decimal in ((",", "."), (r"\.", ",")):
        if len(marked) and marked.str.fullmatch(rf"[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+").all():
            return decimal
    return None
