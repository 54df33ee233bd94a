"""Columns that have no role, yet by their names or their values may be meant to have one."""

import re
from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from ...data.records import FAILED, Data
from ...warning import WarningKind
from ..advice import Question, Reading
from ..formats.table import Column, Floats, Mask, Table, sample_rows, shown
from ..options import ROLE_OPTIONS, Options
from .age_roles import as_age, is_weak_name, names_age, possible_ages
from .dates import holds_dates
from .headers import plain
from .hints import folded, has_other_unit, hints_at, is_named, is_ordinary
from .numbers import runs_in_sequence, sniffed_counts, sniffed_numbers
from .roles import Roles
from .units import unit_in

_MEANINGS = {
    "count": "says how many units each row stands for",
    "entry": "holds the ages at which units came under observation",
    "cutoff": "holds the ages after which a failure would not be in the file",
    "candidates": "holds the causes",
    "status": "is the status",
    "confirmed": "holds the confirmed causes",
}
# How unlikely it must be that a column lies on one side of the ages by chance.
_BY_CHANCE = 0.2

UNUSED_COLUMN_WARNING = WarningKind(
    "unused_column", "grave", "A column that is not used may be the count, the causes, or an age."
)


def question_unused(table: Table, roles: Roles, data: Data, options: Options) -> None:
    records = _Records(roles, data, options)
    for column in roles.unplaced:
        found = {} if column in roles.suspects else {str(each.options): each for each in records.readings(column)}
        if not found:
            continue
        # A column is named once, so a question that names it already gains these readings.
        for place, question in enumerate(table.questions):
            if question.lapses and column.header in question.columns:
                table.questions[place] = replace(question, readings=[*found.values(), *question.readings])
                break
        else:
            silence = Reading("it is only a covariate", {"ignore": column.header})
            problem = f"The column {shown(column.header)} is not used."
            table.questions.append(
                Question(
                    problem,
                    [*found.values(), silence],
                    columns=(column.header,),
                    lapses=True,
                    kind=UNUSED_COLUMN_WARNING,
                )
            )


class _Records:
    """The sampled rows of the records, against which an unused column is held."""

    def __init__(self, roles: Roles, data: Data, options: Options) -> None:
        rows = sample_rows(len(data))
        self._by_role, self._options = roles.by_role, options
        self._has_causes = "candidates" in roles.by_role or bool(roles.suspects)
        self._unit = data.unit
        self._failed = data.status[rows] == FAILED
        self._start, self._end = data.start[rows], data.end[rows]
        self._age = np.where(np.isfinite(self._end), self._end, self._start)
        self._is_whole_table = len(rows) == len(data)
        kinds = np.column_stack([self._start, self._end, data.set_index[rows]])
        self._rows_differ = len(np.unique(kinds, axis=0)) == len(rows)

    def readings(self, column: Column) -> Iterator[Reading]:
        header = column.header
        absent = [role for role in _MEANINGS if role not in self._by_role]
        if plain(header) not in ("country", "county"):
            yield from (_as(role, column) for role in get_close_matches(plain(header), absent, n=1, cutoff=0.8))
        values = sniffed_numbers(column)
        if not self._has_causes and self._may_be_causes(column, values):
            yield _as("candidates", column)
        if values is None:
            return
        seems_ordinary = _is_ordinary(header, values)
        if "count" in absent and self._may_count(column, seems_ordinary):
            yield _as("count", column)
        if seems_ordinary or np.nanmin(values) < 0:
            return
        is_in_another_unit = self._unit is not None and unit_in(header) not in (None, self._unit)
        if not names_age(header) and not is_in_another_unit:
            yield from self._as_limits(column, values, absent)
        time = self._by_role.get("time")
        if time and "time_column" not in self._options and not is_weak_name(time) and self._may_be_the_age(column):
            yield as_age(column)

    def _may_be_causes(self, column: Column, values: Floats | None) -> bool:
        filled = ~column.sample.missing()
        if not filled.any() or filled[~self._failed].any() or not column.has_few_values(200):
            return False
        if hints_at(column.header, "cause"):
            return True
        repeats = len(column.sample.filled_texts()) <= 0.7 * filled.sum()
        follows_failures = not self._failed.all() and filled[self._failed].mean() > 0.8
        is_other = hints_at(column.header, "remark", "condition", "serial") or holds_dates(column)
        return bool(values is None and repeats and follows_failures and not is_other)

    def _may_count(self, column: Column, seems_ordinary: bool) -> bool:
        header, values = column.header, sniffed_counts(column)
        if values is None or not (values > 1).any() or unit_in(header) or has_other_unit(header):
            return False
        if self._is_whole_table and _numbers_rows(values):
            return False
        # A weight may be in kilograms, and a number may be of anything, so these need the values to agree.
        if (is_named(header, "count") or header == "#") and not re.match(
            r"weight|(?:number|no|num) of", folded(header)
        ):
            return True
        if np.isnan(values).any() or (seems_ordinary and not hints_at(header, "count")):
            return False
        if _survivors_in_heaps(values, self._failed):
            return True
        mostly_ones = (values == 1).mean() >= 0.6 and values.min() >= 1 and values.max() > 2
        inspected = self._failed.any() and (self._start < self._end)[self._failed].all()
        is_small = hints_at(header, "count") and values.min() <= 2
        return bool(self._rows_differ and not seems_ordinary and (mostly_ones or inspected or is_small))

    def _as_limits(self, column: Column, values: Floats, absent: list[str]) -> Iterator[Reading]:
        header, time = column.header, self._by_role.get("time")
        filled = ~np.isnan(values)
        below = bool(((values < self._end) & (values <= self._age))[filled].all()) and bool((values > 0).any())
        above = bool((values >= self._age)[filled].all())
        tracks_below = below and _tracks(values[filled], self._age[filled], side=1)
        tracks_above = above and _tracks(values[filled], self._age[filled], side=-1)
        # A bound is blank for survivors, or repeats their age.
        spares_survivors = bool((~filled | (values == self._age))[~self._failed].all())
        is_bound = hints_at(header, "bound")
        if "entry" in absent and below and (tracks_below or hints_at(header, "entry") or is_bound):
            yield _as("entry", column)
        may_cut_off = "cutoff" in absent and above and (values > self._age)[~self._failed & filled].all()
        if may_cut_off and (hints_at(header, "cutoff") or (tracks_above and self._failed.all())):
            yield _as("cutoff", column)
        if time and "end" not in self._by_role and spares_survivors and (values != self._age)[filled].any():
            between = f"failures lie between {shown(header)} and {shown(time.header)}"
            if (values <= self._age)[filled].all() and (is_bound or tracks_below):
                yield Reading(between, {"start_column": header, "end_column": time.header})
            elif above and (is_bound or tracks_above):
                yield Reading(between, {"start_column": time.header, "end_column": header})

    def _may_be_the_age(self, column: Column) -> bool:
        values = possible_ages(column)
        if values is None or np.ptp(values) == 0 or (values == self._age).all():
            return False
        if plain(column.header) == "month" and values.max() <= 12:
            return False
        is_a_span = hints_at(column.header, "age") or unit_in(column.header)
        to_failure = is_a_span and any(word in folded(column.header) for word in ("fail", "life", "surviv", "oper"))
        piles_up = _ends_a_test(values, self._failed) and not _ends_a_test(self._age, self._failed)
        return bool(names_age(column.header) or to_failure or piles_up)


def _as(role: str, column: Column) -> Reading:
    return Reading(f"{shown(column.header)} {_MEANINGS[role]}", {ROLE_OPTIONS[role]: column.header})


def _survivors_in_heaps(values: Floats, failed: Mask) -> bool:
    """Whether a few rows of survivors have large numbers and the failures small ones, as grouped records do."""
    failures, survivors = values[failed], values[~failed]
    if (
        not len(failures)
        or not len(survivors)
        or np.median(failures) > 50
        or failures.min() > 10
        or survivors.max() < 5
    ):
        return False
    return bool(
        np.median(survivors) >= 3 * max(np.median(failures), 1) or survivors.max() >= 3 * max(failures.max(), 1)
    )


def _numbers_rows(values: Floats) -> bool:
    return runs_in_sequence(values) and bool((np.diff(values) > 0).all() or len(values) > 7)


def _is_ordinary(header: str, values: Floats) -> bool:
    """Whether a column plainly labels the units or gives their conditions."""
    if unit_in(header) or names_age(header):
        return False
    if hints_at(header, "entry", "cutoff"):
        return is_ordinary(header) and not hints_at(header, "age")
    steps = np.diff(values)
    counts_up = len(values) > 3 and bool(np.isin(steps, (1, 2)).all())
    return is_ordinary(header) or counts_up or _numbers_rows(values)


def _ends_a_test(values: Floats, failed: Mask) -> bool:
    """Whether the survivors all have the largest value, and the failures many smaller ones."""
    survivors = values[~failed]
    return len(survivors) > 1 and bool((survivors == values.max()).all()) and len(set(values[failed])) > 3


def _tracks(values: Floats, ages: Floats, side: int) -> bool:
    """Whether values that lie below the ages (side 1) or above them (-1) do so as other ages of the same units would.

    They do if they would seldom lie there with the rows shuffled, or if they are one value close to all the ages.
    """
    distinct = np.unique(values[values > 0])
    if len(distinct) == 1:
        nearest = ages[values > 0].min() if side == 1 else ages.max()
        return bool(distinct[0] > 3 and 0.4 * nearest <= distinct[0] <= 2.5 * nearest)
    are_codes = (distinct % 1 == 0).all() and distinct.max(initial=0) <= 10
    if are_codes or np.median(distinct) < np.median(ages) / 50:
        return False
    if side == 1 and (values == 0).mean() > 0.1 and np.median(distinct) > np.median(ages) / 10:
        return True  # Some units were observed from new.
    places = np.arange(len(ages))
    fitting = np.searchsorted(np.sort(side * values), np.sort(side * ages), side="right")
    log_chance = np.log((fitting - places) / (len(ages) - places)).sum()
    return bool(log_chance < np.log(_BY_CHANCE))
