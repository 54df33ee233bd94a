"""Spreadsheets, with the checks that keep a small file from filling the memory."""

import io
import posixpath
import re
import zipfile
import zlib
from html import unescape

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from ...errors import DataError, unknown
from ..candidates import name_key
from ..options import MAX_SHEET_CELLS, MAX_UNPACKED_BYTES, Options, spelled
from .delimited import note_title
from .table import HEADER_SEARCH, KnownHeaders, Table, cell_text, check_size, first_few, named_columns, shown

type Rows = list[list[object]]

_CELL = rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,9})(\d{1,12})["']"""
# The library reads both of these as blank, and a blank may mean a survivor.
_ERROR_CELL = re.compile(_CELL + rb"""[^>]*\bt="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)""")
_UNCALCULATED_CELL = re.compile(_CELL + rb"""(?![^>]*t="str")[^>]*><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>""")


def read_workbook(content: bytes, options: Options, known: KnownHeaders) -> Table:
    """The table on the chosen sheet, or on the only sheet that has one."""
    try:
        archive = _checked_archive(content) if content.startswith(b"PK") else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        wanted = [_chosen(names, options["sheet"])] if "sheet" in options else names
        sheets = {name: rows for name in wanted if (rows := _sheet_rows(book, name, archive))}
    except (CalamineError, zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError, EOFError) as error:
        raise DataError(
            f"The file cannot be opened as a workbook ({error}). Save it again as xlsx or CSV, without a password."
        ) from None
    if not sheets:
        raise DataError(f"There is nothing on the sheet {first_few(wanted)}. Choose another with {spelled('sheet')}.")
    headers = {name: _find_header(rows, known) for name, rows in sheets.items()}
    likely = [name for name, (score, _) in headers.items() if score] or list(sheets)
    if len(likely) > 1:
        raise DataError(
            f"The sheets {first_few(likely)} could each hold the records. Choose one with {spelled('sheet')}."
        )
    rows, first = sheets[likely[0]], headers[likely[0]][1]
    check_size(len(rows) - first - 1, len(rows[first]))
    cells = pd.DataFrame(rows[first + 1 :], columns=range(len(rows[first])), dtype=object)
    columns = named_columns(rows[first], [cells[place] for place in cells])
    table = Table(columns, np.arange(first + 2, len(rows) + 1), "row")
    if len(names) > 1:
        table.notes.append(f"Read the sheet {shown(likely[0])}.")
    note_title(table, [",".join(filter(None, map(cell_text, row))) for row in rows[:first]])
    return table


def _chosen(names: list[str], sheet: str) -> str:
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    if found := (by_number | {name_key(name): name for name in names}).get(name_key(sheet)):
        return found
    raise DataError(unknown("sheet", sheet, names))


def _find_header(rows: Rows, known: KnownHeaders) -> tuple[int, int]:
    """The score and the place of the row that looks most like a header."""
    texts = [[cell_text(cell) for cell in row if cell != ""] for row in rows[:HEADER_SEARCH]]
    qualities = [(known.score(cells), len(cells) > 1, len(cells) > 0) for cells in texts]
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
    xml = _sheet_xml(archive, name) if archive else b""
    _check_extent(xml, name)
    sheet = book.get_sheet_by_name(name)
    rows: Rows = [list(row) for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        if top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    unreadable = _ERROR_CELL.findall(xml) if b't="e"' in xml else []
    if b"</f>" in xml:
        unreadable += [(letters, row, b"=" + formula) for letters, row, formula in _UNCALCULATED_CELL.findall(xml)]
    for letters, number, text in unreadable:
        down, across = int(number), _column_number(letters)
        width = max(across, len(rows[0]) if rows else 0)
        if down > len(rows) or width > len(rows[0]):
            rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (down - len(rows))]
        rows[down - 1][across - 1] = unescape(text.decode(errors="replace"))
    return rows


def _sheet_xml(archive: zipfile.ZipFile, name: str) -> bytes:
    """The markup of one sheet of an xlsx file. Other formats have none."""

    def elements(path: str, tag: str) -> list[dict[str, str]]:
        text = archive.read(path).decode(errors="replace") if path in archive.namelist() else ""
        found = re.findall(rf"""<(?:\w+:)?{tag}\s((?:"[^"]*"|[^>"])*)>""", text)
        return [{key.lower(): unescape(value) for key, value in re.findall(r'(\w+)="([^"]*)"', each)} for each in found]

    targets = {
        link.get("id"): link.get("target", "") for link in elements("xl/_rels/workbook.xml.rels", "Relationship")
    }
    for sheet in elements("xl/workbook.xml", "sheet"):
        path = posixpath.join("xl", targets.get(sheet.get("id"), "")).lstrip("/")
        if sheet.get("name") == name and path in archive.namelist():
            return archive.read(path)
    return b""


def _check_extent(xml: bytes, name: str) -> None:
    """The library lays a sheet out as a full rectangle, so one far cell can cost all the memory."""
    filled = set(re.findall(rb"""\br=["']([A-Z]{1,9})\d+["'][^>]*+(?<!/)>""", xml))
    width = max(map(_column_number, filled), default=0)
    height = max(map(int, re.findall(rb"""\br=["'][A-Z]+(\d{1,12})["'][^>]*+(?<!/)>""", xml)), default=0)
    if width * height > MAX_SHEET_CELLS:
        raise DataError(
            f"The sheet {shown(name)} spans {height:,} rows and {width:,} columns, beyond the limit of 50 million "
            "cells. Delete stray cells far from the table, or save it as CSV."
        )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
