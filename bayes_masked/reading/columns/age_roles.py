"""Which columns give the ages, where that is in doubt: the readings on offer, and when to ask."""

import re
from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, Reading, UndecidedError
from ..formats.table import Column, Floats, Table, first_few, shown
from ..options import ROLE_OPTIONS, Options, spelled
from .dates import holds_dates, sniffed_dates
from .headers import LAST_RESORTS, guess_role, plain
from .hints import folded, hints_at, is_named, is_ordinary
from .numbers import runs_in_sequence, sniffed_counts, sniffed_numbers
from .units import unit_in, unit_named

# As likely to be a temperature, a person's age or a date as the age of a unit.
_WEAK_NAMES = r"t|x|age|hour|day|week|month|year"

AGE_COLUMN_ASSUMED_WARNING = WarningKind(
    "age_column_assumed", "grave", "A column whose name could mean something else is taken as the age."
)


def as_age(column: Column) -> Reading:
    return Reading(f"{shown(column.header)} is the age", {"time_column": column.header})


def possible_ages(column: Column) -> Floats | None:
    """A column's sample, if it could be every row's age."""
    values = sniffed_numbers(column)
    if values is None or not (np.isfinite(values) & (values >= 0)).all() or not values.any():
        return None
    are_years = ((values >= 1950) & (values <= 2100) & (values % 1 == 0)).all()
    return None if are_years and unit_in(column.header) == "years" else values


def names_age(header: str) -> bool:
    """Whether a header says age, or a unit of age, and nothing else."""
    guess = guess_role(header)
    if guess and guess.role == "time":
        return plain(header) not in ("t", "x", "stop", "usage", "distance")
    return bool(
        re.fullmatch(LAST_RESORTS["time"], plain(header))
        or is_named(header, "age")
        or (len(folded(header)) > 1 and unit_named(header))
    )


def is_weak_name(column: Column) -> bool:
    says_unit = column.cells.dtype.kind == "m" or (unit_in(column.header) and not unit_named(column.header))
    return bool(re.fullmatch(_WEAK_NAMES, plain(column.header))) and not says_unit


def check_weak_name(table: Table, time: Column, others: Sequence[Column]) -> None:
    """Ask where a weak name has a rival that is as good, and otherwise warn."""
    numeric = {column: values for column in others if (values := possible_ages(column)) is not None}
    rivals = [column for column in numeric if names_age(column.header)]
    # Months from 1 to 12 are probably the calendar's.
    if any(unit_in(column.header) != "months" or numeric[column].max() > 12 for column in rivals):
        problem = f"The columns {first_few(column.header for column in [time, *rivals])} could each be the age."
        raise UndecidedError(Question(problem, [as_age(column) for column in [*rivals, time]]))
    rivals += [column for column in _likeliest_first(list(numeric)) if column not in rivals]
    problem = f"The column {shown(time.header)} is taken as the age, though its name could mean something else."
    table.questions.append(
        Question(
            problem,
            [as_age(column) for column in [time, *rivals[:2]]],
            kind=AGE_COLUMN_ASSUMED_WARNING,
            columns=(time.header,),
        )
    )


def missing_ages(table: Table, free: Sequence[Column], options: Options) -> Question:
    """What to ask where no header names the age. `free` are the columns that the user gave no role."""
    problem = (
        f"No column of ages was found among {first_few((column.header for column in table.columns), 20) or 'none'}."
    )
    remedy = worded(
        "name the ages with {}; or {} and {}; or, for dates, {} and {}.",
        spelled("time_column"),
        spelled("start_column"),
        spelled("end_column"),
        spelled("in_service_column"),
        spelled("failure_date_column"),
    )
    if not table.typed and any(re.fullmatch(r"[\d.,]+", column.header) for column in table.columns[:2]):
        return Question(worded("{} The first row of the table must name its columns. Then {}", problem, remedy))
    numeric = [column for column in free if sniffed_numbers(column) is not None]
    likely = _likeliest_first(numeric)
    pairs = list(_pairs_of_numbers(likely[:4]))
    singles = [as_age(column) for column in likely if possible_ages(column) is not None]
    # A pair is the better guess only where it explains some blanks.
    has_blanks = any(column.sample.missing().any() for column in likely[:4])
    readings = [*_pairs_of_dates(free), *(pairs + singles if has_blanks else singles[:2] + pairs)]
    hinted = _hinted_roles(free, options)
    return Question(problem, [_with_hints(reading, hinted) for reading in readings], worded("Otherwise {}", remedy))


def _likeliest_first(numeric: Sequence[Column]) -> list[Column]:
    """The numeric columns that are not plainly something else, those that hint at an age first."""
    hinted = [column for column in numeric if hints_at(column.header, "age") or unit_in(column.header)]
    others = []
    for column in numeric:
        values = sniffed_numbers(column)
        assert values is not None
        is_code = len(np.unique(values)) <= 3 and np.nanmax(np.abs(values)) <= 3
        is_other = hints_at(column.header, "count", "shipped") or is_ordinary(column.header) or runs_in_sequence(values)
        if column not in hinted and not is_code and not is_other:
            others.append(column)
    return hinted + others


def _pairs_of_numbers(columns: Sequence[Column]) -> Iterator[Reading]:
    """Two columns may be bounds, or the ages of failures beside those of survivors."""
    samples = {column: values for column in columns if (values := sniffed_numbers(column)) is not None}
    for first, second in permutations(samples, 2):
        names = f"{shown(first.header)} and {shown(second.header)}"
        lower, upper = samples[first], samples[second]
        if (lower < upper).any() and not (lower > upper).any():
            yield Reading(f"failures lie between {names}", {"start_column": first.header, "end_column": second.header})
        if np.isnan(lower + upper).any() and columns.index(first) < columns.index(second):
            condition = f"{names} list the ages of failures and of survivors"
            yield Reading(condition, {"failed": first.header, "running": second.header})


def _pairs_of_dates(columns: Sequence[Column]) -> Iterator[Reading]:
    dated = [column for column in columns if holds_dates(column)][:4]
    for first, second in permutations(dated, 2):
        both = np.flatnonzero(~first.sample.missing() & ~second.sample.missing())[:50]
        texts = [column.sample.value(row) for row in both for column in (first, second)]
        in_order = any((days[::2] <= days[1::2]).mean() > 0.8 for days in sniffed_dates(texts).values())
        if in_order and not first.sample.missing().any():
            condition = f"units went into service on {shown(first.header)} and failed on {shown(second.header)}"
            yield Reading(condition, {"in_service_column": first.header, "failure_date_column": second.header})


def _hinted_roles(columns: Sequence[Column], options: Options) -> list[Reading]:
    """A table whose ages have an unknown header often has such headers for its counts and causes too."""
    roles = {guess.role for column in columns if (guess := guess_role(column.header))}
    counts = [c for c in columns if is_named(c.header, "count") and sniffed_counts(c) is not None]
    causes = [c for c in columns if hints_at(c.header, "cause") and sniffed_numbers(c) is None]
    return [
        Reading(f"{shown(found[0].header)} {meaning}", {ROLE_OPTIONS[role]: found[0].header})
        for role, found, meaning in (("count", counts, "counts units"), ("candidates", causes, "holds the causes"))
        if len(found) == 1 and role not in roles and ROLE_OPTIONS[role] not in options
    ]


def _with_hints(reading: Reading, hinted: list[Reading]) -> Reading:
    for more in hinted:
        if not set(more.options.values()) & set(reading.options.values()):
            reading = Reading(f"{reading.condition}, {more.condition}", reading.options | more.options)
    return reading
