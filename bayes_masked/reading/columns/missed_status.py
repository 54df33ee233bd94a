"""Where no column is read as the status: the columns that may be it all the same."""

from collections.abc import Sequence

import numpy as np

from ...data.records import FAILED, Data
from ...warning import WarningKind
from ...wording import worded
from ..advice import ALL_FAILED, Question, Reading
from ..formats.table import Column, Mask, Table, first_few, sample_rows, shown
from ..options import spelled
from .age_readings import may_be_ages
from .age_roles import names_age
from .dates import holds_dates
from .headers import Rank, guess_role
from .hints import hints_at, is_named, is_ordinary
from .numbers import sniffed_counts, sniffed_numbers
from .roles import Roles
from .serials import is_serial
from .status import Kind, Kinds, is_flag, names_statuses
from .status_readings import tally_readings
from .status_signs import Signs, exclude_each_other, mark_rows_together, marked_rows, speaks_of_status, sums_up

_MOST_OFFERED = 3
# In fewer rows than this, marks cannot show whether they go together.
_FEW_ROWS = 30

STATUS_NOT_FOUND_WARNING = WarningKind(
    "status_not_found", "grave", "There is no status column, though an unused column may tell the survivors."
)


def as_statuses(columns: Sequence[Column]) -> list[Reading]:
    """The first few columns as the status. Another column is likelier than the first with its values swapped."""
    return [
        Reading(f"{shown(column.header)} is the status", {"status_column": column.header}, 0.6 * place)
        for place, column in enumerate(columns[:_MOST_OFFERED])
    ]


def _headers(columns: Sequence[Column]) -> str:
    return ",".join(column.header for column in columns)


def _all_failed(columns: Sequence[Column], signs: Signs, others: Sequence[Reading]) -> Reading:
    """The last of some readings. However many others there are, it is offered unless the values speak against it."""
    statuses = [column.header for column in columns if _has_a_status_values(column)]
    caveat = f"That leaves out {first_few(statuses)}, which may be the status."
    doubt = 2.5 if any(map(signs.best_end_of_test, columns)) else min(len(others), 1.5)
    return Reading(ALL_FAILED, {"ignore": _headers(columns)}, doubt, caveat if statuses else "")


def assume_all_failed(table: Table, roles: Roles) -> Kinds:
    """With no sign of a survivor every row is a failure, unless some column may be a status that we missed."""
    suspicious = [column for column in roles.unplaced if is_flag(column) or _may_tell_survivors(column)]
    if flags := [column for column in suspicious if is_flag(column)]:
        _ask_of_flags(table, roles, flags, suspicious)
    remark = "There is no status column, so every row is taken as a failure."
    if suspicious:
        names = tuple(column.header for column in suspicious)
        signs = Signs(roles)
        readings = _readings_of(table, roles, signs, suspicious)[: _MOST_OFFERED + 1]
        readings.append(_all_failed(suspicious, signs, readings))
        problem = f"{remark} But {first_few(names)} may tell failures from survivors."
        table.questions.append(
            Question(problem, readings, columns=names, lapses=True, is_about_status=True, kind=STATUS_NOT_FOUND_WARNING)
        )
    else:
        table.notes.append(remark)
    return np.full(len(table), Kind.FAILED, np.int8)


def _readings_of(table: Table, roles: Roles, signs: Signs, columns: Sequence[Column]) -> list[Reading]:
    """Columns of a few values as the status, and pairs of counts as tallies."""
    statuses = signs.likeliest_statuses([column for column in columns if _has_a_status_values(column)], table.columns)
    counts = [c for c in roles.unplaced if sniffed_counts(c) is not None and not is_ordinary(c.header)]
    # A tally of only 0 and 1 needs few rows.
    counts = [c for c in counts if not names_age(c.header) and (not is_flag(c) or len(table) < _FEW_ROWS)]
    tallies = [reading for column in counts[:3] for reading in tally_readings(column, counts)]
    is_plain = bool(statuses) and (len(table) >= _FEW_ROWS or bool(signs.best_end_of_test(statuses[0])))
    return as_statuses(statuses) if is_plain else [*as_statuses(statuses), *tallies]


def _has_a_status_values(column: Column) -> bool:
    if not column.has_few_values(5) or (column.blank().any() and not column.has_few_values(2)):
        return False
    values = sniffed_numbers(column)
    return values is None or bool(np.nanmax(np.abs(values)) < 10)


def _ask_of_flags(table: Table, roles: Roles, flags: list[Column], suspicious: list[Column]) -> None:
    """One flag may be the status, or several may each mark a component."""
    signs = Signs(roles)
    has_status = any(signs.best_end_of_test(flag) or sums_up(flag, flags) for flag in flags)
    are_exclusive = len(flags) > 1 and exclude_each_other(flags)
    others = [column for column in suspicious if column not in flags and _has_a_status_values(column)]
    likely = signs.likeliest_statuses(others if are_exclusive else flags + others, table.columns)
    readings = as_statuses(likely)
    otherwise = worded("Otherwise name the status with {}.", spelled("status_column"))
    if len(flags) > 1:
        condition = f"{first_few(column.header for column in flags)} each mark a component"
        as_components = Reading(condition, {"candidates_column": _headers(flags)})
        named = [flag for flag in flags if speaks_of_status(flag)]
        may_be_components = not has_status and len(named) in (0, len(flags))
        if are_exclusive or (may_be_components and not named and mark_rows_together(flags)):
            readings = [as_components, *(reading._replace(doubt=None) for reading in readings)]
        elif may_be_components and len(table) < _FEW_ROWS:
            readings.append(as_components)
        otherwise = worded(
            "Otherwise name the status with {}, or list the columns that each mark a component with {}.",
            spelled("status_column"),
            spelled("candidates_column"),
        )
    readings.append(_all_failed(flags, signs, readings))
    first = next((column for column in likely if column in flags), flags[0])
    problem = "there is no status column, but this may be one."
    if are_exclusive:
        problem = "there is no status column, and this column and others may mark the failures' causes."
    table.ask(np.arange(len(table)) == 0, first, problem, readings, otherwise)


def _may_tell_survivors(column: Column) -> bool:
    """Words, codes, counts and blanks may. Measurements, dates in every row, and labels of units or sites do not."""
    if is_ordinary(column.header) or len(column.sample.distinct) == 1:
        return False
    if column.sample.missing().any():
        return True
    if sniffed_numbers(column) is not None:
        is_an_age = (names_age(column.header) or hints_at(column.header, "age", "entry")) and may_be_ages(column)
        return sniffed_counts(column) is not None and not is_named(column.header, "count") and not is_an_age
    return not holds_dates(column) and not is_serial(column)


def question_implied_status(table: Table, roles: Roles, data: Data) -> None:
    """Where bounds, dates or causes said who failed, ask of a column that looks like a status and says otherwise."""
    if "status" in roles.by_role or any(question.is_about_status for question in table.questions):
        return
    free = [column for column in roles.unplaced if column not in roles.suspects and not is_ordinary(column.header)]
    possible = [column for column in free if column.has_few_values(4) and len(column.distinct) > 1]
    if not possible:
        return
    signs, failed = Signs(roles), data.status[sample_rows(len(data))] == FAILED
    causes = roles.by_role.get("candidates")
    # A row that names its cause is surely a failure, but `Component` or `Mode` may describe any unit.
    guess = causes and guess_role(causes.header)
    are_causes_sure = causes is not None and (not guess or guess.rank != Rank.WEAK)
    any_flag_will_do = (failed.all() and not are_causes_sure) or bool(roles.suspects)
    likely = []
    for column in possible:
        sides = [column.sample.codes == code for code in range(len(column.sample.distinct))]
        if any((side == ~failed).all() for side in sides):
            continue
        is_coded = is_flag(column) or names_statuses(column) or speaks_of_status(column)
        if (is_coded and (any_flag_will_do or _holds_the_failures(column, failed))) or (
            failed.all() and signs.best_end_of_test(column)
        ):
            likely.append(column)
    if likely := signs.likeliest_statuses(likely, table.columns):
        names = tuple(column.header for column in likely)
        outcome = "every row is taken as a failure" if failed.all() else "other columns are taken to show who failed"
        problem = f"There is no status column, so {outcome}. But {first_few(names)} may tell failures from survivors."
        as_they_are = Reading(f"{first_few(names, 4)} does not say who failed", {"ignore": _headers(likely)})
        readings = as_statuses(likely)
        readings.append(_all_failed(likely, signs, readings) if failed.all() else as_they_are)
        table.questions.append(
            Question(problem, readings, columns=names, lapses=True, is_about_status=True, kind=STATUS_NOT_FOUND_WARNING)
        )


def _holds_the_failures(flag: Column, failed: Mask) -> bool:
    """Whether one side of a flag has all the failures and a few more rows, as if those failed of unknown causes."""
    marked = marked_rows(flag)
    for side in (marked, ~marked):
        is_chance = side.mean() ** failed.sum() > 0.01
        if side[failed].all() and not is_chance and side.sum() <= 2 * failed.sum():
            return True
    return False
