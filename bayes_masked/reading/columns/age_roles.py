"""When to ask which columns give the ages."""

import re
from collections.abc import Sequence
from functools import lru_cache

from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, Reading, UndecidedError
from ..formats.table import Column, Table, first_few, shown
from ..options import spelled
from .age_readings import age_readings, as_age, has_open_intervals, possible_ages
from .headers import LAST_RESORTS, guess_role, plain
from .hints import folded, is_named
from .units import unit_in, unit_named

AGE_COLUMN_ASSUMED_WARNING = WarningKind(
    "age_column_assumed", "grave", "A column whose name could mean something else is taken as the age."
)


@lru_cache(maxsize=4096)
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


def check_weak_name(table: Table, time: Column, others: Sequence[Column]) -> None:
    """Ask where a weak name has a rival that is as good, and otherwise warn."""
    numeric = {column: values for column in others if (values := possible_ages(column)) is not None}
    rivals = [column for column in numeric if names_age(column.header)]
    # Months from 1 to 12 are probably the calendar's.
    if any(unit_in(column.header) != "months" or numeric[column].max() > 12 for column in rivals):
        problem = f"The columns {first_few(column.header for column in [time, *rivals])} could each be the age."
        readings = age_readings([*rivals, time, *(column for column in others if column not in rivals)])
        raise UndecidedError(Question(problem, readings, _other_ages(readings)))
    readings = age_readings([time, *others])
    if has_open_intervals(others):
        problem = f"The column {shown(time.header)} may be the age, but two others look like the ends of intervals."
        raise UndecidedError(Question(problem, readings, _other_ages(readings)))
    own_doubt = next((each.doubt or 0 for each in readings if each.options == as_age(time).options), 3)
    alternatives = [each for each in readings if each.options != as_age(time).options][:3]
    problem = f"The column {shown(time.header)} is taken as the age, though its name could mean something else."
    table.questions.append(
        Question(
            problem,
            [as_age(time), *(reading._replace(doubt=None) for reading in alternatives[:2])],
            kind=AGE_COLUMN_ASSUMED_WARNING,
            columns=(time.header,),
            uses=[_as_use(reading, own_doubt) for reading in alternatives],
            caveat=f"That takes {shown(time.header)} as the age." if alternatives else "",
        )
    )


def _as_use(alternative: Reading, own_doubt: float) -> Reading:
    """Another source of ages goes ahead of the weak name if it is the likelier, and never falls far behind."""
    lead = own_doubt - (alternative.doubt or 0)
    return alternative._replace(doubt=min(max(0.5 - lead / 6, 0.1), 0.9))


def missing_ages(table: Table, free: Sequence[Column]) -> Question:
    """What to ask where no header names the age. `free` are the columns that the user gave no role."""
    problem = (
        f"No column of ages was found among {first_few((column.header for column in table.columns), 20) or 'none'}."
    )
    if not table.typed and any(re.fullmatch(r"[\d.,]+", column.header) for column in table.columns[:2]):
        return Question(f"{problem} The first row of the table must name its columns.", (), _other_ages(()))
    readings = age_readings(free)
    return Question(problem, readings, _other_ages(readings))


def _other_ages(readings: Sequence[Reading]) -> str:
    return worded(
        "{} the ages with {}, and any ages at entry with {}; or intervals with {} and {}; or dates with {} and {}.",
        "Otherwise name" if readings else "Name",
        spelled("time_column"),
        spelled("entry_column"),
        spelled("start_column"),
        spelled("end_column"),
        spelled("in_service_column"),
        spelled("failure_date_column"),
    )
