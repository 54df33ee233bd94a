"""The rules that every record obeys, wherever it came from."""

import numpy as np
from numpy.typing import NDArray

from ...errors import DataError
from ...text import counted
from ...warning import WarningKind
from ..formats.cells import refuse_merged_counts
from ..formats.table import Column, Floats, Table
from .ages import Ages
from .numbers import Numbers
from .status import Kind

SURVIVORS_WITH_CUTOFF_WARNING = WarningKind(
    "survivors_with_cutoff", "grave", "Survivors that have a cutoff are taken to fail by it."
)


def check_ages(table: Table, ages: Ages) -> None:
    start, end, kinds, start_column, end_column = ages
    table.refuse(start < 0, start_column, "the age is negative. Ages count from the unit's start in service.")
    table.refuse(end < start, end_column, "the end is before the start. Correct or swap them.")
    table.refuse(
        (end == 0) & (kinds == Kind.WITHDRAWN), end_column, "a unit withdrawn at age 0 never ran. Mark it running."
    )
    table.refuse(
        end == 0,
        end_column,
        "a failure cannot be at age 0. If the unit failed before it was first checked, give start 0 and that "
        "check's age as end. If it was dead on arrival, remove the row.",
    )


def read_counts(table: Table, numbers: Numbers, column: Column | None) -> NDArray[np.int64]:
    if column is None:
        return np.ones(len(table), np.int64)
    count = numbers.read(column)
    refuse_merged_counts(table, column, count)
    table.refuse(np.isnan(count), column, "the count is missing. Write 1 for a single unit.")
    table.refuse(count < 0, column, "the count is negative. Give the number of units that the row stands for.")
    table.refuse(count > 1e15, column, "the count is too large. Give the number of units that the row stands for.")
    table.refuse(count != np.floor(count), column, "the count is not a whole number. Give a number of units.")
    table.refuse(np.cumsum(count) > 1e15, column, "the counts add up to more than 1e15 units. Check the column.")
    if not count.any():
        raise DataError(f"Every count in {column.header!r} is 0, so there are no units. Check the column.")
    return count.astype(np.int64)


def read_entry(table: Table, numbers: Numbers, column: Column | None, ages: Ages) -> Floats:
    if column is None:
        return np.zeros(len(table))
    entry = numbers.read(column)
    entry = np.where(np.isnan(entry) | (entry == -np.inf), 0.0, entry)
    table.refuse(entry < 0, column, "the entry age is negative. Write 0 for a unit observed from new.")
    meaning = "Entry is the age at which the unit came under observation, still working. Correct one of the ages."
    table.refuse(
        (ages.kinds == Kind.RUNNING) & (ages.start < entry),
        column,
        f"the unit was last seen before its entry. {meaning}",
    )
    table.refuse(ages.end <= entry, column, f"the unit had failed or left by its entry. {meaning}")
    return entry


def read_cutoff(
    table: Table, numbers: Numbers, column: Column | None, ages: Ages, entry: Floats, count: NDArray[np.int64]
) -> Floats:
    if column is None:
        return np.full(len(table), np.inf)
    cutoff = numbers.read(column)
    cutoff = np.where(np.isnan(cutoff), np.inf, cutoff)
    meaning = (
        "A cutoff says that the unit would not be in the file had it failed later. "
        "If this is only the end of the study, remove the column: survivors need no cutoff."
    )
    table.refuse(cutoff <= entry, column, "the cutoff is not after the entry age. Leave it blank where there is none.")
    running = ages.kinds == Kind.RUNNING
    unconstrained = running | (ages.kinds == Kind.WITHDRAWN)
    table.refuse(
        unconstrained & (ages.start >= cutoff), column, f"the unit was working at or past its cutoff. {meaning}"
    )
    late = (ages.start > cutoff) | ((ages.start == cutoff) & (ages.start < ages.end))
    table.refuse(late, column, f"the unit failed after its cutoff. {meaning}")
    truncated = running & np.isfinite(cutoff) & (count > 0)
    if truncated.any():
        units = counted(int(count[truncated].sum()), "unit")
        table.warn(
            SURVIVORS_WITH_CUTOFF_WARNING,
            f"Each survivor with a cutoff is taken to fail by its cutoff: {units}, "
            f"at {table.where_all(truncated)}. {meaning}",
            [column.header],
        )
    return cutoff
