"""Columns that have no role, yet by their names or their values may be meant to have one."""

import re
from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from ...data.records import FAILED, Data
from ...warning import WarningKind
from ..advice import Question, Reading
from ..formats.table import Column, Floats, Mask, Table, first_few, sample_rows, shown
from ..options import OPTIONS, ROLE_OPTIONS, Options
from .age_readings import as_age, is_weak_name, possible_ages, tracks
from .age_roles import names_age
from .dates import holds_dates
from .headers import ROLE_NAMES, guess_role, plain
from .hints import folded, has_other_unit, hints_at, is_named, is_named_total, is_ordinary
from .missed_status import question_implied_status
from .numbers import runs_in_sequence, sniffed_counts, sniffed_numbers
from .roles import Roles
from .status import is_flag
from .truncation import unread_truncation
from .units import unit_in

_MEANINGS = {
    "count": "says how many units each row stands for",
    "entry": "holds the ages at which units came under observation",
    "cutoff": "holds the ages after which a failure would not be in the file",
    "candidates": "holds the causes",
    "status": "is the status",
    "confirmed": "holds the confirmed causes",
}

UNUSED_COLUMN_WARNING = WarningKind(
    "unused_column", "grave", "A column that is not used may be the count, the causes, or an age."
)


def question_unused(table: Table, roles: Roles, data: Data, options: Options) -> None:
    _refuse_a_total(table, roles, data)
    question_implied_status(table, roles, data)
    records = _Records(roles, data, options)
    columns = [column for column in roles.unplaced if column not in roles.suspects]
    truncation = unread_truncation(columns, records.age)
    for column in [column for column in columns if column not in truncation]:
        if found := list({str(each.options): each for each in records.readings(column)}.values()):
            _question_column(table, column, found)
        elif hints_at(column.header, "truncation") and not column.has_few_values(1):
            truncation.append(column)
    if truncation:
        _question_truncation(table, truncation)


def _refuse_a_total(table: Table, roles: Roles, data: Data) -> None:
    """With no status to be missing from it, a last row of totals would pass for one more failure."""
    last = len(table) - 1
    is_sum = last > 1 and any(np.isclose(each[-1], each[:-1].sum(), rtol=1e-3) for each in (data.start, data.count))
    for column in roles.unplaced if is_sum else ():
        if is_named_total(column.value(last)):
            table.fail(np.arange(len(table)) == last, column, "this row is the total of the others. Remove it.")


def _question_column(table: Table, column: Column, found: list[Reading]) -> None:
    # A column is named once, so a question that names it already gains these readings.
    for place, question in enumerate(table.questions):
        if question.lapses and column.header in question.columns:
            table.questions[place] = replace(question, readings=[*found, *question.readings])
            return
    name = shown(column.header)
    uses = [_weighed(each, column, place) for place, each in enumerate(found) if "time_column" not in each.options]
    roles = [OPTIONS[option].role for each in uses for option, text in each.options.items() if text == column.header]
    table.questions.append(
        Question(
            f"The column {name} is not used.",
            [*found, Reading("it is only a covariate", {"ignore": column.header})],
            columns=(column.header,),
            lapses=True,
            kind=UNUSED_COLUMN_WARNING,
            uses=uses,
            caveat=f"That leaves out {name}, which may be {ROLE_NAMES[str(roles[0])]}." if uses else "",
        )
    )


def _weighed(use: Reading, column: Column, place: int) -> Reading:
    """A use that the header hints at is the surest. Numbers that merely lie below the ages are often a covariate."""
    header, values = column.header, sniffed_numbers(column)
    if any(is_named(header, kind) for kind in ("count", "cause", "entry")) and not folded(header).startswith("weight"):
        doubt = 0.0
    elif hints_at(header, "count", "cause", "entry", "cutoff"):
        doubt = 0.1
    else:
        counts_units = "count_column" in use.options and values is not None and bool(values.all())
        doubt = 0.25 if counts_units or "candidates_column" in use.options else 0.75
    return use._replace(doubt=place + doubt)


def _question_truncation(table: Table, columns: list[Column]) -> None:
    headers = tuple(column.header for column in columns)
    problem = (
        f"What may be truncation, in {first_few(headers)}, is not used. If it is, put the ages at which units came "
        "under observation in a column headed entry, and the ages after which a failure would not be in the file in "
        "one headed cutoff."
    )
    table.questions.append(
        Question(
            problem,
            [Reading("it is not", {"ignore": ",".join(headers)})],
            columns=headers,
            lapses=True,
            kind=UNUSED_COLUMN_WARNING,
            caveat=f"That leaves out {first_few(headers)}, which may be truncation.",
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
        self.age = np.where(np.isfinite(self._end), self._end, self._start)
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
        if seems_ordinary or np.nanmin(values) < 0 or is_flag(column):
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
        guess = guess_role(header)
        if (guess and guess.role in ("time", "start", "end")) or (self._is_whole_table and _numbers_rows(values)):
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
        below = bool(((values < self._end) & (values <= self.age))[filled].all()) and bool((values > 0).any())
        above = bool((values >= self.age)[filled].all())
        tracks_below = below and tracks(values[filled], self.age[filled], side=1)
        tracks_above = above and tracks(values[filled], self.age[filled], side=-1)
        # A bound is blank for survivors, or repeats their age.
        spares_survivors = bool((~filled | (values == self.age))[~self._failed].all())
        is_bound = hints_at(header, "bound")
        # Beside bounds, a third column of ages that lies below them both can be little else.
        is_third_age = "end" in self._by_role and guess_role(header) is not None and len(np.unique(values)) > 5
        if "entry" in absent and below and (tracks_below or hints_at(header, "entry") or is_bound or is_third_age):
            yield _as("entry", column)
        may_cut_off = "cutoff" in absent and above and (values > self.age)[~self._failed & filled].all()
        if may_cut_off and (hints_at(header, "cutoff") or (tracks_above and self._failed.all())):
            yield _as("cutoff", column)
        if time and "end" not in self._by_role and spares_survivors and (values != self.age)[filled].any():
            between = f"failures lie between {shown(header)} and {shown(time.header)}"
            if (values <= self.age)[filled].all() and (is_bound or tracks_below):
                yield Reading(between, {"start_column": header, "end_column": time.header})
            elif above and (is_bound or tracks_above):
                yield Reading(between, {"start_column": time.header, "end_column": header})

    def _may_be_the_age(self, column: Column) -> bool:
        values = possible_ages(column)
        if values is None or np.ptp(values) == 0 or (values == self.age).all():
            return False
        if plain(column.header) == "month" and values.max() <= 12:
            return False
        is_a_span = hints_at(column.header, "age") or unit_in(column.header)
        to_failure = is_a_span and any(word in folded(column.header) for word in ("fail", "life", "surviv", "oper"))
        piles_up = _ends_a_test(values, self._failed) and not _ends_a_test(self.age, self._failed)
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
    steps = np.diff(values[np.isfinite(values)])
    counts_up = len(values) == len(steps) + 1 > 3 and bool(np.isin(steps, (1, 2)).all())
    return is_ordinary(header) or counts_up or _numbers_rows(values)


def _ends_a_test(values: Floats, failed: Mask) -> bool:
    """Whether the survivors all have the largest value, and the failures many smaller ones."""
    survivors = values[~failed]
    return len(survivors) > 1 and bool((survivors == values.max()).all()) and len(set(values[failed])) > 3
