"""A table's columns as a refusal shows them: a few values of each, and the role that it might have."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...text import counted
from ..formats.table import Column, Table
from ..options import OPTIONS, Options
from ..request import Request
from .age_readings import may_be_ages
from .dates import holds_dates
from .headers import ROLE_NAMES, guess_role
from .hints import hints_at, is_label, is_ordinary
from .numbers import runs_in_sequence, sniffed_counts, sniffed_numbers
from .serials import is_serial
from .status import is_flag, names_statuses

_MOST_COLUMNS = 60
_MOST_VALUES = 4
_WIDEST_HEADER, _WIDEST_VALUE, _WIDEST_VALUES = 40, 20, 36
_NUMERIC_ROLES = ("time", "start", "end", "entry", "cutoff", "count")


def overview(table: Table, request: Request, offered: Sequence[Options]) -> str:
    """A line for each column. Its roles are those that it was given, or has in the readings on offer, or looks like."""
    if not table.columns or not len(table):
        return ""
    covariates = request.ignored(table)
    rows = [("Column", "Values", "May be")]
    for column in table.columns[:_MOST_COLUMNS]:
        roles = list(_named_roles(column, request.options))
        if column in covariates or column.header in request.model_columns:
            roles.append("a covariate")
        if not roles:
            roles = [*_role_by_header(column), *(role for each in offered for role in _named_roles(column, each))]
            if roles and any(column.header in each.get("ignore", "").split(",") for each in offered):
                roles.append("a covariate")
        meaning = ", or ".join(dict.fromkeys(roles)) or _role_by_values(column)
        rows.append((_short(column.header, _WIDEST_HEADER), _values(column), meaning))
    widths = [max(len(row[place]) for row in rows) for place in range(2)]
    lines = [f"  {header:<{widths[0]}}  {values:<{widths[1]}}  {meaning}" for header, values, meaning in rows]
    if (more := len(table.columns) - _MOST_COLUMNS) > 0:
        lines.append(f"  and {counted(more, 'more column')}")
    return "\n".join(lines)


def _short(text: str, width: int) -> str:
    """A text on one line, without the characters that a terminal would act on."""
    text = "".join(letter if letter.isprintable() else " " for letter in text[: width + 1])
    return text if len(text) <= width else text[: width - 3] + "..."


def _values(column: Column) -> str:
    distinct = column.sample.distinct
    # A blank says much about a column, so it is shown however late it comes.
    filled = [_short(text, _WIDEST_VALUE) for text in distinct[: _MOST_VALUES + 2] if text]
    few = filled[:_MOST_VALUES]
    while len(few) > 2 and len(", ".join(few)) > _WIDEST_VALUES:
        few.pop()
    blank = ["(blank)"] if "" in distinct else []
    return ", ".join([*few, *blank, *(["..."] if len(few) < len(filled) else [])])


def _named_roles(column: Column, options: Options) -> Iterator[str]:
    for name, text in options.items():
        role = OPTIONS[name].role or name
        if role in ROLE_NAMES and column.header == text:
            yield ROLE_NAMES[role]
        elif role == "candidates" and column.header in text.split(","):
            yield "a component"


def _role_by_header(column: Column) -> list[str]:
    """The role that the header suggests, unless the values belie it."""
    guess = guess_role(column.header)
    if guess is None or guess.role not in ROLE_NAMES or not column.sample.filled_texts():
        return []
    if holds_dates(column):
        return [ROLE_NAMES[guess.role]] if guess.role in ("in_service", "failure_date", "as_of") else []
    values = sniffed_numbers(column)
    if guess.role in _NUMERIC_ROLES and values is not None and (values < 0).mean() > 0.1:
        return []
    texts = column.sample.filled_texts()[:50]
    if guess.role in _NUMERIC_ROLES and not any(letter.isdigit() for text in texts for letter in text):
        return []
    return [ROLE_NAMES[guess.role]]


def _role_by_values(column: Column) -> str:
    sample = column.sample
    variety = len(sample.filled_texts())
    if not variety:
        return "nothing"
    if holds_dates(column):
        return "a date in service or of failure"
    if names_statuses(column):
        return "the status"
    values = sniffed_numbers(column)
    is_numbering = values is not None and runs_in_sequence(values)
    if is_label(column.header) or is_serial(column) or is_numbering:
        return "the labels of units"
    if is_ordinary(column.header) or (variety == 1 and not sample.missing().any()):
        return "a covariate"
    if is_flag(column) or (variety <= 2 and len(sample.cells) > 4):
        return "the status, or a covariate"
    if values is None:
        repeats = variety <= 0.7 * len(sample.cells) or hints_at(column.header, "cause")
        return "the causes, or a covariate" if repeats else "labels or remarks"
    if hints_at(column.header, "count") and sniffed_counts(column) is not None:
        return "the count"
    if variety <= 5 and np.nanmax(np.abs(values)) <= 5 and sniffed_counts(column) is not None:
        return "the status, the count, or a covariate"
    return "an age, or a covariate" if may_be_ages(column) else "a covariate"
