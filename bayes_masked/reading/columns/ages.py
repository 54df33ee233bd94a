"""Each row's interval (start, end], from a time or from bounds."""

import re
from typing import NamedTuple

import numpy as np

from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, Reading, UndecidedError
from ..formats.table import Column, Floats, Mask, Table, ignoring, shown
from ..options import spelled
from .age_readings import age_readings, as_age
from .headers import INSPECTED_HEADER, plain
from .numbers import Numbers
from .roles import Roles, is_surpyval
from .status import Kind, Kinds

MISSING_START_WARNING = WarningKind(
    "missing_start", "caution", "A missing start is taken as 0, though other rows write 0."
)


class Ages(NamedTuple):
    """The intervals and kinds, with the columns to blame for a bad start and a bad end."""

    start: Floats
    end: Floats
    kinds: Kinds
    start_column: Column
    end_column: Column

    def running_at_the_end(self, rows: Mask) -> "Ages":
        """These ages, with some failures turned into survivors at the age by which they were thought to have failed."""
        kinds = np.where(rows, Kind.RUNNING, self.kinds).astype(np.int8)
        return self._replace(
            start=np.where(rows, self.end, self.start), end=np.where(rows, np.inf, self.end), kinds=kinds
        )


def failed_where(rows: Mask) -> Kinds:
    return np.where(rows, Kind.FAILED, Kind.RUNNING).astype(np.int8)


def split_pairs(roles: Roles) -> None:
    """SurPyval holds an interval as [4, 6] in its column of ages. Make two columns of that."""
    column = roles.by_role.get("time")
    if column is None or "end" in roles.by_role or not is_surpyval(roles) or column.cells.dtype.kind in "iuf":
        return
    text = column.text.to_pandas()
    pairs = text.str.extract(r"^[\[(]\s*([^\s,;]+)[\s,;]+([^\s,;]+)\s*[\])]$")
    if pairs[0].notna().any():
        roles.by_role["time"] = Column(column.header, pairs[0].fillna(text))
        roles.by_role["end"] = Column(column.header, pairs[1].fillna(""))


def read_ages(table: Table, roles: Roles, numbers: Numbers, kinds: Kinds | None) -> Ages:
    """`kinds` is None where there is no status column and the ages themselves show who survived."""
    by_role = roles.by_role
    time, start, end = (by_role.get(role) for role in ("time", "start", "end"))
    if start and end and (time or not re.fullmatch(INSPECTED_HEADER, plain(start.header)) or kinds is None):
        return _from_bounds(table, numbers, start, end, time, kinds)
    time, end = (time, end) if time else (end, None)
    if time is None or (start and not re.fullmatch(INSPECTED_HEADER, plain(start.header))):
        assert start is not None
        raise UndecidedError(_start_without_end(start, time, roles))
    if kinds is None:
        assert end is not None
        problem = f"There are columns {time.header!r} and {end.header!r}, but no status to say how they go together."
        as_interval = Reading(f"failures lie between {time.header!r} and {end.header!r}", {"start_column": time.header})
        raise UndecidedError(Question(problem, [as_interval, ignoring(end)]))
    return _from_time(table, numbers, time, start, end, kinds)


def _start_without_end(start: Column, time: Column | None, roles: Roles) -> Question:
    # A column that only its header made the age may be a covariate, with the end among the others.
    others = [time] if time and "time" in roles.named else [*filter(None, [time]), *roles.unplaced]
    readings = age_readings([start, *others, *filter(None, [roles.by_role.get("status")])])
    readings = [
        reading for reading in readings if start.header in reading.options.values() and len(reading.options) > 1
    ]
    alone = ignoring(start) if time else as_age(start)
    readings.append(alone._replace(doubt=2 if readings else 0))
    return Question(f"The column {shown(start.header)} has no end column beside it.", readings)


def _from_time(
    table: Table, numbers: Numbers, column: Column, inspected: Column | None, upper: Column | None, kinds: Kinds
) -> Ages:
    """One age a row, perhaps with the last inspection before it (Weibull++) or an upper bound after it (R)."""
    time = numbers.read(column)
    table.refuse(np.isnan(time), column, "the age is missing. Give the age at failure or at last sight.")
    table.refuse(np.isinf(time), column, "the age is not finite. For a survivor, give its age when last seen.")
    table.refuse(time < 0, column, "the age is negative. Ages count from the unit's start in service.")
    running, left = kinds == Kind.RUNNING, kinds == Kind.LEFT
    start, end = np.where(left, 0.0, time), np.where(running, np.inf, time)
    bounded = np.zeros(len(table), bool)
    if inspected:
        before = numbers.read(inspected)
        table.refuse(before > time, inspected, f"this is after the age in {column.header!r}. Correct one of them.")
        bounded = ~np.isnan(before) & ~running
        start = np.where(bounded, before, start)
    if upper:
        after = numbers.read(upper)
        # Some tools fill the bound of other rows with 0, or with the age itself.
        bounded = np.isfinite(after) & ((kinds == Kind.INTERVAL) | ((after != 0) & (after != time)))
        clash = bounded & (running | (left & (time > 0)))
        table.refuse(
            clash,
            upper,
            worded(
                "the status says that this row is not an interval. Clear the cell. If rows are spans of "
                "observation, give {} and {}.",
                spelled("entry_column"),
                spelled("time_column"),
            ),
        )
        end = np.where(bounded, after, end)
    table.refuse(
        (kinds == Kind.INTERVAL) & ~bounded,
        upper or column,
        worded("an interval needs two ages. Give both, in start and end columns or with {}.", spelled("end_column")),
    )
    return Ages(start, end, kinds, inspected or column, upper or column)


def _from_bounds(
    table: Table, numbers: Numbers, lower: Column, upper: Column, exact: Column | None, kinds: Kinds | None
) -> Ages:
    start, end = numbers.read(lower), numbers.read(upper)
    table.refuse(end == -np.inf, upper, "the age is negative. Leave the end blank for a survivor.")
    table.refuse(start == np.inf, lower, "the age is not finite. Give the age at which the unit last worked.")
    no_start, no_end = ~np.isfinite(start), ~np.isfinite(end)
    if exact:
        time = numbers.read(exact)
        given, alone = ~np.isnan(time), ~np.isnan(time) & no_start & no_end
        table.refuse(
            given & ~alone & ~((time == start) & (no_end | (time == end))),
            exact,
            worded(
                "this row also has {!r} and {!r}, which say something else. Give one or the other, or leave "
                "columns out with {}.",
                lower.header,
                upper.header,
                spelled("ignore"),
            ),
        )
        table.refuse(np.isinf(time) | (time < 0), exact, "an age is finite and not negative. Correct it.")
        if kinds is not None:
            alone |= given & (kinds == Kind.FAILED)
        start, end = np.where(alone, time, start), np.where(alone, time, end)
        no_start, no_end = no_start & ~alone, no_end & ~alone
    table.refuse(
        no_start & no_end,
        lower,
        "the row has neither a start nor an end. Give one, or remove a row of units or totals.",
    )
    if kinds is None:
        kinds = failed_where(~no_end)
    running, left = kinds == Kind.RUNNING, kinds == Kind.LEFT
    if (spans := running & ~no_start & ~no_end & (start != end)).any():
        problem = "a survivor has one age, and this row has two. Leave its end blank, or mark it failed or withdrawn."
        condition = f"units were observed from the age {shown(lower.header)} until {shown(upper.header)}"
        observed = {"entry_column": lower.header, "time_column": upper.header}
        table.ask(spans, upper, problem, [Reading(condition, observed)])
    if (unended := ~running & no_end).any():
        problem = (
            "the status says that the unit is no longer running, but there is no end. Give the age by which it had "
            "gone (equal to the start if that is exact), or mark it running."
        )
        # R's survival package fills the second age only for intervals.
        condition = f"{shown(lower.header)} is the age, and only intervals have {shown(upper.header)}"
        as_in_r = Reading(condition, {"time_column": lower.header, "end_column": upper.header})
        is_as_in_r = unended.sum() > 1 and not exact and not no_start.any() and not (start == end).any()
        table.ask(unended, upper, problem, [as_in_r] if is_as_in_r else [])
    table.refuse(
        left & ~no_start & (start != 0) & (start != end),
        lower,
        "a left-censored failure starts at 0. Correct the status.",
    )
    if (unsaid := no_start & ~running & ~left).any():
        remark = f"A missing start is taken as 0, which is left-censored, at {table.where_all(unsaid)}."
        # Where other rows write 0 for this, a blank may just be a value that went missing.
        if (start[~running] == 0).any():
            table.warn(MISSING_START_WARNING, remark, [lower.header])
        else:
            table.notes.append(remark)
    start = np.where(running & no_start, end, np.where(no_start | left, 0.0, start))
    return Ages(start, np.where(running, np.inf, end), kinds, lower, upper)
