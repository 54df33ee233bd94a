"""Suspects that are spread over several columns, gathered into one column of sets."""

import re

import numpy as np
import pandas as pd

from ...data.candidates import checked_name, name_key
from ...data.records import set_text
from ...errors import DataError
from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, Reading
from ..formats.table import MISSING, Column, Mask, Table, first_few, once_per_column
from ..options import spelled
from .headers import plain
from .hints import hints_at
from .missed_status import as_statuses
from .numbers import sniffed_numbers
from .roles import Roles
from .status import TRUTH, word
from .status_signs import Signs, mark_rows_together

_MARKS = TRUTH | dict.fromkeys(MISSING | {"f"}, False) | dict.fromkeys(("x", "✓", "✔"), True)
_NUMBERED = re.compile(r"(?:x|s|c|comp|component|candidate|suspect|cause|mode) ?(\d+)")

COLUMNS_AS_COMPONENTS_WARNING = WarningKind(
    "columns_as_components", "grave", "Columns that may be covariates are taken as one per component."
)


@once_per_column
def _pieces(column: Column) -> np.ndarray | None:
    """A column of marks or of small whole numbers, as numbers. None for any other."""
    if not column.has_few_values(200):
        return None
    words = [word(text) for text in column.distinct]
    if not all(each in _MARKS or re.fullmatch(r"[0-9]{1,4}", each) for each in words):
        return None
    return column.spread([_MARKS[each] if each in _MARKS else int(each) for each in words], np.int16)


def numbered_columns(roles: Roles) -> list[Column]:
    """Columns such as x1, x2, x3, whose headers alone suggest suspects."""
    columns = [column for column in roles.unplaced if _NUMBERED.fullmatch(plain(column.header))]
    marks = [column for column in columns if _pieces(column) is not None]
    names = [column for column in columns if re.match(r"candidate|suspect|cause", plain(column.header))]
    found = names if any(column not in marks for column in names) else marks
    return found if len(found) > 1 else []


def marked_columns(roles: Roles) -> list[Column]:
    """The columns that hold only true and false, or failing those, only small numbers with zeros among them."""
    pieces = {column: values for column in roles.unplaced if (values := _pieces(column)) is not None}
    found = [column for column, values in pieces.items() if not values.all() and not column.blank().all()]
    return found if len(found) > 1 else []


def any_marked(columns: list[Column]) -> Mask:
    """The rows that suspect something."""
    marks = [~column.blank() if (values := _pieces(column)) is None else values > 0 for column in columns]
    return np.logical_or.reduce(marks)


def find_suspect_columns(table: Table, roles: Roles, failed: Mask | None) -> list[Column]:
    """The columns that behave as one per component: blank for survivors, and marked somewhere for failures."""
    numbered = numbered_columns(roles)
    if failed is None or failed.all():
        if numbered:
            return numbered
        return _unnumbered_suspects(table, roles, is_status_open=failed is None)
    if numbered and (_agrees(numbered, failed) or all(map(_is_true_false, numbered))):
        return numbered
    marked = marked_columns(roles)
    quiet = [column for column in marked if not any_marked([column])[~failed].any()]
    if len(quiet) > 1 and _agrees(quiet, failed):
        return quiet
    if len(flags := [column for column in marked if _is_flag(column)]) > 1:
        table.notes.append(
            worded(
                "The columns {} are not taken as one per component, since their marks do not follow the failures. "
                "If they are, give {}.",
                first_few(column.header for column in flags),
                spelled("candidates_column"),
            )
        )
    return []


def _unnumbered_suspects(table: Table, roles: Roles, *, is_status_open: bool) -> list[Column]:
    """Columns of marks with no survivors to hold them against: every row failed, or nothing says which did."""
    flags = [column for column in roles.unplaced if _is_flag(column)]
    counts = [*flags, *(column for column in marked_columns(roles) if column not in flags)]
    choices = [flags] if is_status_open else [flags, counts]
    found = next((each for each in choices if len(each) > 1 and any_marked(each).all()), [])
    if is_status_open and not found and len(flags) > 1:
        are_causes = all(hints_at(column.header, "cause") for column in flags)
        if are_causes or any(map(_is_true_false, flags)) or _unmarked_are_oldest(flags, roles):
            found = flags
    if not found:
        return []
    signs = Signs(roles)
    if "status" not in roles.by_role:
        # A flag that matches the survivors of a test better than the unmarked rows do is the status itself.
        unmarked = ~any_marked([column.sample for column in found])
        if max(map(signs.best_end_of_test, found)) > signs.ends_a_test(unmarked) + 0.1:
            return []
    # Covariates would not mark each of many rows, unless they code one category and mark it just once, or are many.
    marks = sum(any_marked([column]).astype(int) for column in found)
    may_be_chance = is_status_open and not mark_rows_together(found)
    if len(table) < 10 or np.min(marks) == 0 or np.max(marks) == 1 or may_be_chance:
        headers = first_few(column.header for column in found)
        names = ",".join(column.header for column in found)
        statuses = signs.likeliest_statuses(found, table.columns) if is_status_open and np.max(marks) > 1 else []
        are_covariates = f"{headers} are covariates" + (" and every unit failed" if is_status_open else "")
        readings = [
            Reading(f"{headers} each mark a component", {"candidates_column": names}),
            Reading(are_covariates, {"ignore": names}),
        ]
        place = 0 if may_be_chance and len(table) >= 30 else 1
        readings[place:place] = [reading._replace(doubt=None) for reading in as_statuses(statuses[:2])]
        table.questions.append(
            Question(
                f"The columns {headers} are taken as one per component.",
                readings,
                kind=COLUMNS_AS_COMPONENTS_WARNING,
                columns=tuple(column.header for column in found),
                is_about_status=is_status_open,
                caveat=f"That takes {headers} as components, though they may be covariates.",
            )
        )
    return [column for column in roles.unplaced if column in found]


def _unmarked_are_oldest(flags: list[Column], roles: Roles) -> bool:
    """Whether the rows with no mark look like the survivors of a test: none is younger than a marked row."""
    ages = sniffed_numbers(roles.by_role["time"]) if "time" in roles.by_role else None
    marks = [any_marked([column.sample]) for column in flags]
    marked = np.logical_or.reduce(marks)
    if ages is None or marked.all() or not all(each.any() for each in marks):
        return False
    # A column that marks every one of those rows would be the status itself.
    return bool(ages[~marked].min() >= ages[marked].max()) and not any((each == marked).all() for each in marks)


def _is_flag(column: Column) -> bool:
    return (values := _pieces(column)) is not None and values.max() <= 1 and not column.blank().all()


def _is_true_false(column: Column) -> bool:
    return {word(text) for text in column.distinct} <= {"true", "false"} | MISSING


def _agrees(columns: list[Column], failed: Mask) -> bool:
    marked = any_marked(columns)
    return bool(not marked[~failed].any() and 2 * marked[failed].sum() >= failed.sum())


def gather(table: Table, columns: list[Column]) -> tuple[Column, list[str]]:
    """One column of sets in place of several, and the components that the headers name."""
    header = ", ".join(column.header for column in columns)
    pieces = [values for column in columns if (values := _pieces(column)) is not None]
    # Rows are numbered by their distinct patterns, so that each set is written once.
    patterns = np.zeros(len(table), np.int64)
    for column in columns:
        patterns = pd.factorize(patterns * len(column.distinct) + column.codes)[0]
    rows = np.empty(patterns.max() + 1, np.int64)
    rows[patterns] = np.arange(len(table))
    if not pieces or all(re.match(r"candidate|suspect|cause", plain(c.header)) and not _is_flag(c) for c in columns):
        cells = [[column.distinct[column.codes[row]] for column in columns] for row in rows]
        texts, names = ["|".join(cell for cell in row if name_key(cell) not in MISSING) for row in cells], []
        table.notes.append(f"The suspects are gathered from the columns {first_few(c.header for c in columns)}.")
    else:
        _check_marks(table, columns)
        names = _component_names(columns)
        counted = max(values.max() for values in pieces) > 1
        written = [set_text(((name, None),)) for name in names]
        texts = [
            "|".join(f"{written[at]}*{held[at]}" if counted else written[at] for at in held.nonzero()[0].tolist())
            for held in np.column_stack([values[rows] for values in pieces])
        ]
        meaning = "the number of its pieces that are suspected" if counted else "whether it is suspected"
        table.notes.append(
            f"Each of the columns {first_few(c.header for c in columns)} is a component, and says {meaning}."
        )
    return Column(header, pd.Series(texts, dtype="str").take(patterns).reset_index(drop=True)), names


def _check_marks(table: Table, columns: list[Column]) -> None:
    for column in columns:
        if _pieces(column) is None:
            odd = [word(text) not in _MARKS and not re.fullmatch(r"[0-9]{1,2}", word(text)) for text in column.distinct]
            problem = "a component's column takes true or false, or the number of its suspected pieces."
            table.fail(column.spread(odd, bool), column, problem)


def _component_names(columns: list[Column]) -> list[str]:
    """The headers, except that x1, x2 are the components 1, 2."""
    numbers = [re.fullmatch(r"x ?(\d+)", plain(column.header)) for column in columns]
    names = [number[1] for number in numbers if number] if all(numbers) else [column.header for column in columns]
    if len(set(map(name_key, names))) < len(names):
        raise DataError(f"Two of the columns {first_few(names, 20)} are for one component. Merge or rename them.")
    return [checked_name(name) for name in names]
