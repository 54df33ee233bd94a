"""Cells of a workbook that are not plain values: errors, and those that a merged cell covers."""

import datetime
import re

import numpy as np

from .table import Column, Mask, Table, is_number

_ERROR = re.compile(r"#(?:N/A|NAME\?|(?:NULL|DIV/0|VALUE|REF|NUM|SPILL|CALC|FIELD|BLOCKED|UNKNOWN)!)|Err:\d{3}")
ERROR_PROBLEM = "this is a spreadsheet's error, not a value. Correct the cell, or clear it if there is no value."


def is_error(text: str) -> bool:
    return bool(_ERROR.fullmatch(text))


def error_rows(column: Column) -> Mask:
    if column.cells.dtype.kind in "biufmM":
        return np.zeros(len(column.cells), bool)
    return column.spread([is_error(text) for text in column.distinct], bool)


class _NumberFromAbove(float):
    """The value of a cell that is merged over several rows, in each row but the first."""


class _TextFromAbove(str):
    """The same, for text."""


class _BesideANumber(str):
    """The blank where a number or a date is merged over several columns, in each column but the first."""


def from_above(cell: object) -> object:
    if isinstance(cell, str):
        return _TextFromAbove(cell)
    return _NumberFromAbove(cell) if isinstance(cell, int | float) and is_number(cell) else cell


def beside(cell: object) -> str:
    """A remark that is merged over several columns leaves plain blanks."""
    return _BesideANumber() if is_number(cell) or isinstance(cell, datetime.date | datetime.timedelta) else ""


def rows_of(table: Table, column: Column, *kinds: type) -> Mask:
    """The rows of a sheet whose cells are of some types."""
    if table.sheet is None or column.cells.dtype != object:
        return np.zeros(len(column.cells), bool)
    return np.array([isinstance(cell, kinds) for cell in column.cells.to_numpy()], bool)


def refuse_merged_columns(table: Table, column: Column) -> None:
    problem = "this cell is merged with the one to its left, so it is not clear which has the value. Unmerge them."
    table.refuse(rows_of(table, column, _BesideANumber), column, problem)


def refuse_merged_counts(table: Table, column: Column, counts: np.ndarray) -> None:
    problem = (
        "this count is merged with the one above, so it is not clear how many units each row has. Unmerge the cells, "
        "and give each row its own count."
    )
    table.refuse(rows_of(table, column, _NumberFromAbove, _TextFromAbove) & (counts > 0), column, problem)


def written_once(table: Table, column: Column) -> Column:
    """The column with each merged cell's value in its first row alone."""
    copies = rows_of(table, column, _NumberFromAbove, _TextFromAbove)
    return Column(column.header, column.cells.mask(copies, "")) if copies.any() else column
