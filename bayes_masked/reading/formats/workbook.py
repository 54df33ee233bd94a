"""Spreadsheets: opening one without letting a small file fill the memory, and choosing among its sheets."""

import io
import struct
import zipfile
import zlib
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...data.candidates import name_key
from ...errors import DataError, unknown
from ...warning import CodedWarning, WarningKind
from ...wording import worded
from ..options import MAX_UNPACKED_BYTES, Options, spelled
from .markup.base import Markup
from .markup.ods import OdsMarkup
from .markup.xls import XlsMarkup
from .markup.xlsb import XlsbMarkup
from .markup.xlsx import XlsxMarkup
from .sheets import Grid
from .table import KnownHeaders, Table, first_few, shown

_DAMAGE = (
    *(CalamineError, zipfile.BadZipFile, zlib.error, ParseError, struct.error),
    *(RuntimeError, EOFError, OSError, ValueError, LookupError, OverflowError),
)

HIDDEN_SHEET_WARNING = WarningKind("hidden_sheet", "grave", "The sheet that is read is hidden, and another is not.")
HIDDEN_SHEET_LEFT_OUT_WARNING = WarningKind(
    "hidden_sheet_left_out", "caution", "A hidden sheet with the same columns as the one that is read is left out."
)


def read_workbook(content: bytes, options: Options, known: KnownHeaders) -> dict[str, Table]:
    """The table on the chosen sheet, or else on each sheet that seems to have the one that is wanted."""
    try:
        markup = _markup(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = book.sheets_metadata
        names = [sheet.name for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]
        hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible]
        wanted = [_chosen(names, options["sheet"])] if "sheet" in options else names
        grids = {name: grid for name in wanted if (grid := _grid(book, markup, name, known))}
    except DataError:
        raise
    except BaseException as error:
        # The library is written in Rust, whose panics have no class that can be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise DataError(
            f"The file cannot be opened as a workbook ({error}). Save it again as xlsx or CSV, without a password."
        ) from None
    if not grids:
        raise DataError(f"There is nothing on the sheet {first_few(wanted)}. Choose another with {spelled('sheet')}.")
    likely = [name for name, grid in grids.items() if grid.score] or list(grids)
    taken = [name for name in likely if name not in hidden] or likely
    tables = {name: grids[name].table(markup.epoch, options) for name in taken}
    left_out = [name for name in likely if name not in taken]
    for name, table in tables.items():
        if len(tables) == 1 and len(names) > 1:
            table.notes.insert(0, f"Read the sheet {shown(name)}.")
        if alike := [other for other in left_out if grids[other].headers == grids[name].headers]:
            table.warnings.append(_left_out_warning(alike, name))
        elif left_out:
            table.notes.append(f"Left out what is hidden: {first_few(left_out)}.")
        # A number counts hidden sheets too, which whoever counts the tabs does not see.
        in_view = [other for other in (names if "sheet" in options else grids) if other not in hidden]
        if name in hidden and in_view and name_key(options.get("sheet", "")) != name_key(name):
            table.warnings.append(_hidden_warning(name, in_view))
    return tables


def _left_out_warning(hidden: list[str], taken: str) -> CodedWarning:
    fact = f"A hidden sheet has the same columns as {shown(taken)}, and is left out: {first_few(hidden)}."
    remedy = worded("If that is right, give {}. Otherwise unhide it.", spelled("sheet", taken))
    return HIDDEN_SHEET_LEFT_OUT_WARNING(fact, remedy=remedy)


def _hidden_warning(taken: str, in_view: list[str]) -> CodedWarning:
    fact = f"The sheet that was read, {shown(taken)}, is hidden. The workbook shows {first_few(in_view)}."
    remedy = worded("If it is the right one, give {}. Otherwise name another.", spelled("sheet", taken))
    return HIDDEN_SHEET_WARNING(fact, remedy=remedy)


def _chosen(names: list[str], sheet: str) -> str:
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    if found := (by_number | {name_key(name): name for name in names}).get(name_key(sheet)):
        return found
    raise DataError(unknown("sheet", sheet, names))


def _markup(content: bytes) -> Markup:
    if not content.startswith(b"PK"):
        return XlsMarkup(content)
    archive = _checked_archive(content)
    paths = {path.casefold() for path in archive.namelist()}
    if "content.xml" in paths:
        return OdsMarkup(archive)
    return XlsbMarkup(archive) if "xl/workbook.bin" in paths else XlsxMarkup(archive)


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


def _grid(book: CalamineWorkbook, markup: Markup, name: str, known: KnownHeaders) -> Grid | None:
    marked = markup.sheet(name, book.sheet_names.index(name))  # First, since it checks the sheet's size.
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    return Grid.of(name, [list(row) for row in rows], marked, known)
