"""Spreadsheets, with the checks that keep a small file from filling the memory."""

import io
import zipfile
import zlib
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from ...data.candidates import name_key
from ...errors import DataError, unknown
from ..options import MAX_UNPACKED_BYTES, Options, spelled
from .delimited import note_title
from .sheet_xml import check_extent, check_span, sheet_xml, valueless_cells
from .table import (
    HEADER_SEARCH,
    KnownHeaders,
    Table,
    cell_text,
    check_size,
    first_few,
    header_quality,
    named_columns,
    shown,
)

type Rows = list[list[object]]

_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, ParseError, NotImplementedError, RuntimeError, EOFError)


def read_workbook(content: bytes, options: Options, known: KnownHeaders) -> dict[str, Table]:
    """The table on the chosen sheet, or else on each sheet that seems to have the one that is wanted."""
    try:
        archive = _checked_archive(content) if content.startswith(b"PK") else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        wanted = [_chosen(names, options["sheet"])] if "sheet" in options else names
        sheets = {name: rows for name in wanted if (rows := _sheet_rows(book, name, archive))}
    except _DAMAGE as error:
        raise DataError(
            f"The file cannot be opened as a workbook ({error}). Save it again as xlsx or CSV, without a password."
        ) from None
    if not sheets:
        raise DataError(f"There is nothing on the sheet {first_few(wanted)}. Choose another with {spelled('sheet')}.")
    headers = {name: _find_header(rows, known) for name, rows in sheets.items()}
    likely = [name for name, (score, _) in headers.items() if score] or list(sheets)
    tables = {name: _table(sheets[name], headers[name][1]) for name in likely}
    if len(tables) == 1 and len(names) > 1:
        tables[likely[0]].notes.insert(0, f"Read the sheet {shown(likely[0])}.")
    return tables


def _table(rows: Rows, first: int) -> Table:
    check_size(len(rows) - first - 1, len(rows[first]))
    cells = pd.DataFrame(rows[first + 1 :], columns=range(len(rows[first])), dtype=object)
    columns = named_columns(rows[first], [cells[place] for place in cells])
    table = Table(columns, np.arange(first + 2, len(rows) + 1), "row")
    note_title(table, [",".join(filter(None, map(cell_text, row))) for row in rows[:first]])
    return table


def _chosen(names: list[str], sheet: str) -> str:
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    if found := (by_number | {name_key(name): name for name in names}).get(name_key(sheet)):
        return found
    raise DataError(unknown("sheet", sheet, names))


def _find_header(rows: Rows, known: KnownHeaders) -> tuple[int, int]:
    """The score and the place of the row that looks most like a header."""
    texts = [[cell_text(cell) for cell in row] for row in rows[:HEADER_SEARCH]]
    qualities = [(*header_quality(cells, known), any(cells)) for cells in texts]
    best = max(qualities)
    return best[0], qualities.index(best)


def _checked_archive(content: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    unpacked = sum(member.file_size for member in archive.infolist())
    # Real sheets pack about tenfold.
    if unpacked > min(MAX_UNPACKED_BYTES, max(50_000_000, 100 * len(content))):
        raise DataError(
            f"The workbook unpacks from {len(content):,} to {unpacked:,} bytes, beyond the limit of 1 GB or "
            "100 times its size. Save the table as CSV or Parquet."
        )
    return archive


def _sheet_rows(book: CalamineWorkbook, name: str, archive: zipfile.ZipFile | None) -> Rows:
    xml = sheet_xml(archive, name) if archive else b""
    check_extent(xml, name)
    sheet = book.get_sheet_by_name(name)
    rows: Rows = [list(row) for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        if top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    for down, across, text in valueless_cells(xml):
        width = max(across, len(rows[0]) if rows else 0)
        if down > len(rows) or width > len(rows[0]):
            check_span(max(down, len(rows)), width, name)
            rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (down - len(rows))]
        rows[down - 1][across - 1] = text
    return rows
