"""One sheet of a workbook as a table, with what its markup says of formulas, merged cells and hidden ones."""

import datetime
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.candidates import name_key
from ...text import counted
from ...warning import CodedWarning, WarningKind
from ...wording import worded
from ..advice import WordedError
from ..options import Options, given_roles, spelled
from .cells import beside, from_above, rows_of
from .delimited import note_title
from .markup.base import Place, SheetMarkup, check_span
from .table import (
    HEADER_SEARCH,
    USUAL_EPOCH,
    Column,
    KnownHeaders,
    Mask,
    Sheet,
    Table,
    cell_text,
    check_size,
    first_few,
    header_quality,
    is_number,
    named_columns,
    shown,
)

type Rows = list[list[object]]

_RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it and save it."
# A layout skips a row or a column under one of these, and refuses a formula's text wherever it needs a number.
_TOTALS = ("total", "totals", "subtotal", "grand total", "sum")
# Numbers that may be dates when they head columns: the years 1982 to 2036.
_HEADER_SERIALS = (30_000, 50_000)

HIDDEN_ROWS_WARNING = WarningKind(
    "hidden_rows", "grave", "Rows of a sheet are hidden or filtered out, and are read like the rest."
)
HIDDEN_COLUMNS_WARNING = WarningKind("hidden_columns", "caution", "A column that is read is hidden in its sheet.")
FORMULAS_AT_ZERO_WARNING = WarningKind(
    "formulas_at_zero", "grave", "Formulas that give 0 may never have been calculated."
)


class _Uncalculated(str):
    """The text of a formula, in place of the result that it lacks."""


class _DoubtfulZero(float):
    """A formula's result, which may only be standing in for one."""


@dataclass
class Grid:
    """A sheet's cells from A1, as a spreadsheet program would show them.

    Attributes:
        score: How much the best row looks like the header that is wanted, from 0 for not at all.
        header: That row's place.
    """

    name: str
    rows: Rows
    markup: SheetMarkup
    score: int
    header: int

    @classmethod
    def of(cls, name: str, rows: Rows, markup: SheetMarkup, known: KnownHeaders) -> "Grid | None":
        """None for an empty sheet."""
        rows = _padded(rows, [*markup.values, *markup.formulas], name)
        if not rows:
            return None
        for (row, column), value in (markup.values | _doubted_results(rows, markup)).items():
            rows[row][column] = value
        _fill_merged(rows, markup.merged)
        texts = [[cell_text(cell) for cell in row] for row in rows[:HEADER_SEARCH]]
        qualities = [(*header_quality(cells, known), any(cells)) for cells in texts]
        best = max(qualities)
        return cls(name, rows, markup, best[0], qualities.index(best))

    @property
    def headers(self) -> list[str]:
        return [text for cell in self.rows[self.header] if (text := name_key(cell_text(cell)))]

    def table(self, epoch: datetime.date, options: Options) -> Table:
        first, body = self.header, self.rows[self.header + 1 :]
        headers = _with_dates(self.rows[first], epoch)
        check_size(len(body), len(headers))
        cells = pd.DataFrame(body, columns=range(len(headers)), dtype=object)
        series = [cells[place] for place in cells]
        columns = named_columns(headers, series)
        hidden = {id(series[place]) for place in np.flatnonzero(_within(self.markup.hidden_columns, len(headers)))}
        sheet = Sheet(
            epoch,
            hidden_columns=[column.header for column in columns if id(column.cells) in hidden],
            has_formulas=bool(self.markup.formulas),
            uncalculated_header=next((str(cell) for cell in headers if isinstance(cell, _Uncalculated)), ""),
        )
        table = Table(columns, np.arange(first + 2, len(self.rows) + 1), "row", sheet=sheet)
        note_title(table, [",".join(filter(None, map(cell_text, row))) for row in self.rows[:first]])
        _settle_hidden_rows(table, self.name, _within(self.markup.hidden_rows, len(self.rows))[first + 1 :], options)
        return table


def _padded(rows: Rows, places: list[Place], name: str) -> Rows:
    """The library stops short of cells in which it finds no value."""
    size = (len(rows), len(rows[0]) if rows else 0)
    height = max([size[0], *(row + 1 for row, _ in places)])
    width = max([size[1], *(column + 1 for _, column in places)])
    if (height, width) == size:
        return rows if width else []
    check_span(height, width, name)
    return [row + [""] * (width - len(row)) for row in rows + [[]] * (height - len(rows))]


def _doubted_results(rows: Rows, markup: SheetMarkup) -> dict[Place, object]:
    """Libraries that write workbooks cannot calculate, and save 0 or a blank unless they are told the result."""
    found: dict[Place, object] = {place: _Uncalculated(markup.formulas[place]) for place in markup.without_result}
    results = {(row, column): rows[row][column] for row, column in markup.formulas if (row, column) not in found}
    zeros = {place for place, result in results.items() if _is_zero(result)}
    if markup.is_calculated:
        # Some programs keep those zeros when they save the file again, and drop the sign that it awaits calculation.
        return found | (dict.fromkeys(zeros, _DoubtfulZero()) if len(zeros) == len(results) > 1 else {})
    by_column = defaultdict(list)
    for place in results:
        by_column[place[1]].append(place)
    for places in by_column.values():
        if all(place in zeros or results[place] == "" for place in places):
            found |= {place: _Uncalculated(markup.formulas[place]) for place in places}
        else:
            found |= {place: _DoubtfulZero() for place in places if place in zeros and is_number(results[place])}
    return found


def _is_zero(result: object) -> bool:
    """The library gives a 0 as a time or a duration, if its cell is formatted as one or as a date."""
    return result is not False and result in (0, datetime.time(0), datetime.timedelta(0))


def _fill_merged(rows: Rows, merged: list[tuple[Place, Place]]) -> None:
    """Give each row the value of a cell that is merged over it, unless the row has nothing of its own."""
    copies = {}
    for (top, left), (bottom, right) in merged:
        if top >= len(rows) or left >= len(rows[top]):
            continue
        for row in range(top, min(bottom + 1, len(rows))):
            covered = rows[row][left + 1 : right + 1]
            rows[row][left + 1 : right + 1] = [beside(rows[top][left])] * len(covered)
            if row > top:
                rows[row][left], copies[row, left] = "", rows[top][left]
    has_values = {row: any(cell != "" for cell in rows[row]) for row, _ in copies}
    for (row, column), cell in copies.items():
        if has_values[row]:
            rows[row][column] = from_above(cell)


def _with_dates(headers: list[object], epoch: datetime.date) -> list[object]:
    """Numbers over a triangle's columns would be taken to count days from the usual epoch."""
    low, high = _HEADER_SERIALS
    serials = {
        place: cell for place, cell in enumerate(headers) if isinstance(cell, int | float) and low <= cell < high
    }
    if epoch == USUAL_EPOCH or len(serials) < 2:
        return headers
    return [epoch + datetime.timedelta(serials[at]) if at in serials else cell for at, cell in enumerate(headers)]


def _within(spans: list[range], size: int) -> Mask:
    within = np.zeros(size, bool)
    for span in spans:
        within[span.start : span.stop] = True
    return within


def _settle_hidden_rows(table: Table, name: str, hidden: Mask, options: Options) -> None:
    if not hidden.any():
        return
    hidden = hidden & ~np.logical_and.reduce([column.blank() for column in table.columns])
    if options.get("hidden_rows") == "skip":
        table.skip(hidden, "a hidden row")
    elif hidden.any() and "hidden_rows" not in options:
        fact = (
            f"The sheet {shown(name)} has {counted(int(hidden.sum()), 'row')} hidden or filtered out, from "
            f"{table.where(int(hidden.argmax()))}. Such rows are read like the rest."
        )
        remedy = worded(
            "If they belong, give {}. If they do not, give {}.",
            spelled("hidden_rows", "keep"),
            spelled("hidden_rows", "skip"),
        )
        table.warnings.append(HIDDEN_ROWS_WARNING(fact, remedy=remedy))


def hidden_column_warnings(table: Table, unused: Collection[str], options: Options) -> Iterator[CodedWarning]:
    """Warn of the hidden columns that were read, unless the user named them."""
    named = {name_key(name) for text in given_roles(options).values() for name in (text, *text.split(","))}
    hidden = table.sheet.hidden_columns if table.sheet else []
    if read := [header for header in hidden if header not in unused and name_key(header) not in named]:
        yield HIDDEN_COLUMNS_WARNING(
            f"Columns that the sheet hides are read like any other: {first_few(read)}.",
            read,
            remedy="Unhide what belongs, and delete what does not.",
        )


def check_formulas(table: Table, options: Options) -> None:
    """Refuse a formula that has no result, in any column but one that is ignored, where it is left blank."""
    if table.sheet is None or not table.sheet.has_formulas or not table.columns:
        return
    if formula := table.sheet.uncalculated_header:
        raise WordedError(f"A header is the formula {shown(formula)}, which was never calculated. {_RECALCULATE}")
    ignored = table.named(options["ignore"]) if "ignore" in options else []
    totals = np.logical_or.reduce([_is_total(column) for column in table.columns[:3]])
    doubted = []
    for place, column in enumerate(table.columns):
        uncalculated, zeros = (rows_of(table, column, kind) & ~totals for kind in (_Uncalculated, _DoubtfulZero))
        if column in ignored:
            table.columns[place] = Column(column.header, column.cells.mask(uncalculated, ""))
        elif name_key(column.header) not in _TOTALS:
            problem = f"this formula was never calculated, so the file does not hold its value. {_RECALCULATE}"
            table.refuse(uncalculated, column, problem)
            if zeros.any():
                doubted.append(column.header)
    if doubted:
        table.warn(
            FORMULAS_AT_ZERO_WARNING,
            f"Formulas in {first_few(doubted)} give 0, which is also what is saved for one that was never calculated. "
            f"{_RECALCULATE} If the zeros stay, paste them as values.",
            doubted,
        )


def _is_total(column: Column) -> Mask:
    return column.spread([name_key(text) in _TOTALS for text in column.distinct], bool)
