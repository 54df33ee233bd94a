"""Whether a table is a returns triangle, and which of its columns and rows are what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, Reading, UndecidedError
from ..columns.dates import from_usual_epoch, holds_dates
from ..columns.headers import guess_role, plain
from ..columns.hints import folded, hints_at, is_named_total, is_ordinary
from ..columns.numbers import sniffed_counts, sniffed_numbers
from ..columns.periods import Periods, bare_date, read_label, read_periods
from ..columns.roles import names_listed_parts
from ..formats.table import SAMPLE_ROWS, Column, Floats, Table, shown
from ..options import given_roles, is_ruled_out, spelled
from ..request import Request
from .triangle_ages import is_triangular
from .triangle_stacks import with_sections_as_causes

# Numbered columns under these words are one for each component.
_NOT_PERIODS = r"x|s|c|comp|component|candidate|suspect|cause|mode|column"

COLUMN_AS_CAUSES_WARNING = WarningKind(
    "column_as_causes", "grave", "Rows that repeat a shipment are taken as its causes, and may be more shipments."
)


@dataclass(frozen=True)
class Triangle:
    """A table without its totals, its columns of returns, and their periods if the headers show them."""

    table: Table
    returns: list[Column]
    periods: Periods | None


def _form(header: str) -> str | None:
    """What neighbouring headers have in common if they are periods."""
    if label := read_label(header):
        return None if re.fullmatch(_NOT_PERIODS, label.words) else f"{label.scale} {label.words.removesuffix('s')}"
    date = r"[34]\d{4}|\d{1,4}[-/. ]+\w{1,9}[-/. ]+\d{2,4}(?: 00:00:00[+-][\d:]+)?|\w{3,9} \d\d?, \d{4}"
    return "date" if re.fullmatch(date, bare_date(header)) else None


def run_of_periods(headers: Sequence[str], order: str | None = None) -> tuple[list[int], Periods] | None:
    """The places and periods, earliest first, of the longest run of neighbouring headers that are periods in order."""
    forms = [_form(header) for header in headers]
    runs = [list(places) for form, places in groupby(range(len(headers)), forms.__getitem__) if form]
    places = max(runs, key=len, default=[])
    periods = read_periods([headers[place] for place in places], order) if len(places) > 1 else None
    if periods is None:
        return None
    steps = np.diff(periods.starts)
    if periods.scale == "month of year":
        steps = (steps + 5) % 12 - 5
    if (steps < 0).all():
        return places[::-1], periods.take(np.arange(len(places))[::-1])
    return (places, periods) if (steps > 0).all() else None


def names_shipments(header: str) -> bool:
    guess = guess_role(header)
    return hints_at(header, "shipped", "count") or bool(guess and guess.role == "count")


def match(table: Table, request: Request) -> Triangle | None:
    options = request.options
    if (
        is_ruled_out("triangle", options)
        or not 0 < len(table) <= SAMPLE_ROWS
        or any(map(_rules_it_out, request.free(table)))
    ):
        return None
    free = request.free(table)
    run = run_of_periods([column.header for column in free], options.get("date_order"))
    table = with_sections_as_causes(table.copy()) if run else table.copy()
    _skip_named_totals(table)
    free = request.free(table)
    returns = [free[place] for place in run[0]] if run else _staircase_at_the_right(free)
    if not returns or not len(table):
        return None
    found = Triangle(table, returns, run[1] if run else None)
    _skip_unnamed_total(found)
    return found if _is_convincing(found, request) else None


def _rules_it_out(column: Column) -> bool:
    """Whether a column shows that the table has one record a row."""
    guess = guess_role(column.header)
    match guess and guess.role:
        case "status":  # `Failed` may also head a total.
            values = sniffed_counts(column)
            return plain(column.header) != "state" and (values is None or bool(np.nanmax(values) <= 1))
        case "failure_date":
            return holds_dates(column)
        case "time" | "start" | "end":
            return not re.fullmatch(r"(?:day|week|month|year)s?", plain(column.header)) and not holds_dates(column)
    return False


def sniffed_returns(columns: Sequence[Column]) -> Floats:
    """The cells as numbers, with NaN for a blank and 0.5 for anything else, which is refused later."""
    cells = []
    for column in columns:
        values = sniffed_numbers(column)
        blank = column.spread([text == "*" for text in column.distinct], bool) | column.missing()
        cells.append(np.where(blank, np.nan, 0.5) if values is None else values)
    return np.column_stack(cells)


def _staircase_at_the_right(columns: list[Column]) -> list[Column]:
    """Where headers say nothing: the columns after the last that exceeds all the rest, if they are a staircase."""
    columns = columns[:1] + [column for column in columns[1:] if not is_named_total(column.header)]
    for place in range(len(columns) - 2, -1, -1):
        shipped, rest = sniffed_counts(columns[place]), columns[place + 1 :]
        if sniffed_counts(rest[0]) is None or guess_role(rest[0].header):
            return []
        returns = sniffed_returns(rest)
        if shipped is not None and len(rest) > 1 and (shipped > 2 * np.nansum(returns, axis=1)).all():
            return rest if _has_steps(returns, is_beside_a_count=names_shipments(columns[place].header)) else []
    return []


def _has_steps(returns: Floats, *, is_beside_a_count: bool) -> bool:
    """Whether each row is one cell shorter than the last, by its blanks or by the zeros that stand for them."""
    rows, width = returns.shape
    lengths = np.isfinite(returns).sum(axis=1)
    if (lengths == width).all():
        before_shipment = np.arange(width) < np.arange(rows)[:, None]
        return bool(
            is_beside_a_count and 2 < rows <= width and not returns[before_shipment].any() and returns.max() > 1
        )
    is_regular = lengths.max() == width and (np.abs(np.diff(lengths)) <= 1).all() and is_triangular(returns)
    return bool(is_regular and (len(set(lengths)) > 2 or (is_beside_a_count and rows <= width and (returns > 1).any())))


def _is_convincing(found: Triangle, request: Request) -> bool:
    """Months over the columns are enough. Numbers may as well head sensors or components, so they need more."""
    periods, returns = found.periods, sniffed_returns(found.returns)
    if periods is None or periods.scale != "number":
        return True
    others = [column for column in found.table.columns if column not in found.returns]
    is_given = request.shipments is not None or "count_column" in request.options
    is_counted = is_given or any(names_shipments(column.header) for column in others)
    has_tallies = bool((returns > 1).any())
    if is_triangular(returns) and (returns % 1 == 0).any() and (has_tallies or is_counted):
        return True
    if not periods.unit and periods.words not in ("", "period", "p", "returns", "return"):
        return False
    says_shipped = any(hints_at(column.header, "shipped") and not holds_dates(column) for column in others)
    return says_shipped or (is_counted and has_tallies and (bool(periods.unit) or any(map(_is_period, others))))


def _skip_named_totals(table: Table) -> None:
    totals = np.zeros(len(table), bool)
    for column in [*table.columns[:3], *filter(None, [table.row_labels])]:
        totals |= column.spread([is_named_total(text) for text in column.distinct], bool)
    # Only under periods, since `Average` may also be a level of use.
    if len(table) and folded(table.columns[0].value(len(table) - 1)) in ("average", "avg", "mean"):
        totals[-1] |= (
            read_periods([table.columns[0].value(int(row)) for row in np.flatnonzero(~totals[:-1])]) is not None
        )
    table.skip(totals, "a row of totals")


def _skip_unnamed_total(found: Triangle) -> None:
    """A first or last row that is the sum of the others is a total, in any language."""
    table, returns = found.table, np.nan_to_num(sniffed_returns(found.returns))
    for row in (len(table) - 1, 0):
        is_sum = len(table) > 2 and returns[row].sum() > 2 and (2 * returns[row] == returns.sum(axis=0)).all()
        if is_sum and (returns.any(axis=1).sum() > 2) and read_label(table.columns[0].value(row)) is None:
            places = [table.columns.index(column) for column in found.returns]
            table.skip(np.arange(len(table)) == row, "a row of totals")
            found.returns[:] = [table.columns[place] for place in places]
            return


def _is_period(column: Column) -> bool:
    """Whether a column labels periods: with the calendar's, or with numbers that leave few gaps."""
    periods = read_periods(column.filled_texts())
    if periods is None or periods.scale != "number":
        return periods is not None and not (
            periods.length == 12 and names_shipments(column.header) and not says_when(column)
        )
    return bool(np.ptp(periods.starts) < 1.5 * len(periods.starts)) and (len(periods.starts) > 1 or says_when(column))


def says_when(column: Column) -> bool:
    return bool(re.search(r"month|week|year|quarter|period|date|monat|mois|mes\b|jahr", folded(column.header)))


@dataclass(frozen=True)
class Labels:
    """The columns of a triangle that are not returns. Blanks under a label are filled from above."""

    period: Column | None
    shipped: Column | None
    cause: Column | None
    covariates: list[Column]


def find_labels(found: Triangle, request: Request) -> Labels:
    table, options = found.table, request.options
    returned = np.nansum(sniffed_returns(found.returns), axis=1)
    free = [column for column in request.free(table) if column not in found.returns]
    totals = [column for column in free if _is_total(column, returned)]
    free = [column for column in free if column not in totals]

    def given(role: str) -> Column | None:
        named = given_roles(options)
        return table.named(named[role])[0] if role in named else None

    periods = [column for column in free if _is_period(column)]
    periods.sort(
        key=lambda column: (sniffed_counts(column) is not None and not says_when(column), not says_when(column))
    )
    if (
        periods
        and names_shipments(periods[0].header)
        and not says_when(periods[0])
        and sniffed_counts(periods[0]) is not None
    ):
        periods = []
    period = given("in_service") or next(iter(periods), None)
    free = [column for column in free if column is not period]
    shipped = given("count")
    if shipped is None and (request.shipments is None or any(_counts_shipments(column) for column in free)):
        shipped = _shipped_column(found, free, returned)
    texts = [column for column in free if column is not shipped and column.filled_texts()]
    listed_parts = [column for column in texts if names_listed_parts(column, request)]
    likely_causes = [*filter(_names_causes, listed_parts or texts), *listed_parts]
    cause = given("candidates") or next(iter(likely_causes), None)
    if cause is None and (cause := _unnamed_causes(period, shipped, texts)):
        readings = [Reading("it does", {"candidates_column": cause.header})]
        readings.append(Reading("each row is a shipment of its own", {"ignore": cause.header}))
        table.questions.append(
            Question(
                f"Shipments repeat, so {shown(cause.header)} is taken to hold the causes.",
                readings,
                kind=COLUMN_AS_CAUSES_WARNING,
                columns=(cause.header,),
            )
        )
    covariates = [column for column in table.columns if column not in (*found.returns, *totals, period, shipped, cause)]
    period = period and from_usual_epoch(table, period)
    return Labels(_filled_down(period or table.row_labels), shipped, _filled_down(cause), covariates)


def returns_left_out(found: Triangle, columns: list[Column]) -> list[str]:
    """The other columns that hold returns, such as the months beyond a column of subtotals."""
    form = _form(found.returns[0].header)
    return [
        column.header
        for column in columns
        if ((form and _form(column.header) == form) or folded(column.header) in ("doa", "dead on arrival"))
        and sniffed_counts(column) is not None
    ]


def _counts_shipments(column: Column) -> bool:
    return names_shipments(column.header) and sniffed_numbers(column) is not None


def _names_causes(column: Column) -> bool:
    guess = guess_role(column.header)
    return (
        bool(guess and guess.role in ("candidates", "confirmed"))
        or hints_at(column.header, "cause", "module")
        or plain(column.header) == "part"
    )


def _is_total(column: Column, returned: Floats) -> bool:
    values = sniffed_counts(column)
    return (
        values is not None
        and not hints_at(column.header, "shipped")
        and bool((np.nan_to_num(values) == returned).all())
    )


def _shipped_column(found: Triangle, columns: list[Column], returned: Floats) -> Column:
    named = list(filter(_counts_shipments, columns))
    counts = {column: values for column in columns if (values := sniffed_counts(column)) is not None}
    large = [c for c in counts if np.nansum(counts[c]) >= returned.sum() and not is_ordinary(c.header)]
    likely = [column for column in named if hints_at(column.header, "shipped")] or named or large
    if not likely:  # A slip in a cell is reported with its line when the column is read.
        likely = [column for column in columns if names_shipments(column.header) and not holds_dates(column)]
    if len(likely) == 1:
        return likely[0]
    span = f"{shown(found.returns[0].header)} to {shown(found.returns[-1].header)}"
    problem = f"The columns {span} look like a returns triangle, but it is not clear how many units were shipped."
    readings = [Reading(f"that is {shown(column.header)}", {"count_column": column.header}) for column in likely]
    otherwise = worded(
        "Give each shipment a row, with a column headed shipped; or a column, with a row labelled shipped; or give {}. "
        "If it is not a triangle, name the ages with {}.",
        spelled("shipments"),
        spelled("time_column"),
    )
    raise UndecidedError(Question(problem, readings, otherwise))


def _unnamed_causes(period: Column | None, shipped: Column | None, columns: list[Column]) -> Column | None:
    """The one column that tells apart rows which repeat a period, any lot, and its quantity."""
    lots = [_filled_down(column) for column in columns if hints_at(column.header, "condition")]
    columns = [c for c in columns if sniffed_numbers(c) is None and not hints_at(c.header, "condition", "remark")]
    period = _filled_down(period)
    if period is None or len(columns) != 1 or len(period.distinct) == len(period.cells):
        return None
    quantities = sniffed_counts(shipped) if shipped else None
    if quantities is None:
        return columns[0]
    for keys in ([period], [period, *filter(None, lots)]):
        shipments = pd.Series(quantities).groupby([key.codes for key in keys])
        if shipments.ngroups < len(quantities) and (shipments.nunique() <= 1).all():
            return columns[0]
    return None


def _filled_down(column: Column | None) -> Column | None:
    if column is None:
        return None
    texts = column.text.to_pandas()
    return Column(column.header, texts.mask(texts == "").ffill().fillna(""))
