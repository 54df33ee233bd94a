"""What the markup of an xlsx sheet says that the workbook library does not."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from ...errors import DataError
from ..options import MAX_SHEET_CELLS
from .table import shown

# Parsing is slow, so it is kept for sheets that may have an error or a formula, however these are spelled.
_WORTH_PARSING = re.compile(rb"""["']e["']|[<:]f[\s>/]|=\s*["']&|\x00""")


def sheet_xml(archive: zipfile.ZipFile, name: str) -> bytes:
    """The markup of one sheet of an xlsx file. Other formats have none."""
    links = _attributes(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in _attributes(archive, "xl/workbook.xml", "sheet"):
        path = posixpath.normpath(posixpath.join("xl", targets.get(sheet.get("id"), ""))).lstrip("/")
        if sheet.get("name") == name:
            return _member(archive, path)
    return b""


def _member(archive: zipfile.ZipFile, path: str) -> bytes:
    names = [name for name in archive.namelist() if name.casefold() == path.casefold()]
    return archive.read(names[0]) if names else b""


def _attributes(archive: zipfile.ZipFile, path: str, tag: str) -> list[dict[str, str]]:
    xml = _member(archive, path)
    elements = ElementTree.fromstring(xml).iterfind(f".//{{*}}{tag}") if xml else ()
    return [{_local(name): value for name, value in element.items()} for element in elements]


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def valueless_cells(xml: bytes) -> Iterator[tuple[int, int, str]]:
    """The row and column, from 1, and the text of each error and of each formula that was never calculated.

    The library reads both as blank, and a blank may mean a survivor.
    """
    if not _WORTH_PARSING.search(xml):
        return
    down = 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if _local(row.tag) != "row":
            continue
        # Rows and cells need not give their places, and then follow the one before.
        down, across = int(row.get("r", down + 1)), 0
        for cell in row.iterfind("{*}c"):
            place = re.fullmatch(r"([A-Za-z]{1,9})(\d{1,12})", cell.get("r", ""))
            across = _column_number(place[1].upper().encode()) if place else across + 1
            if text := _in_place_of_a_value(cell):
                yield int(place[2]) if place else down, across, text
        row.clear()


def _in_place_of_a_value(cell: ElementTree.Element) -> str | None:
    children = {_local(child.tag): child.text or "" for child in cell}
    if cell.get("t") == "e":
        return children.get("v") or "#N/A"
    if "f" in children and not children.get("v") and cell.get("t") not in ("str", "inlineStr"):
        return "=" + children["f"]
    return None


def check_extent(xml: bytes, name: str) -> None:
    """The library lays a sheet out as a full rectangle, so one far cell can cost all the memory."""
    filled = set(re.findall(rb"""\br=["']([A-Z]{1,9})\d+["'][^>]*+(?<!/)>""", xml))
    width = max(map(_column_number, filled), default=0)
    height = max(map(int, re.findall(rb"""\br=["'][A-Z]+(\d{1,12})["'][^>]*+(?<!/)>""", xml)), default=0)
    check_span(height, width, name)


def check_span(height: int, width: int, name: str) -> None:
    if width * height > MAX_SHEET_CELLS:
        raise DataError(
            f"The sheet {shown(name)} spans {height:,} rows and {width:,} columns, beyond the limit of 50 million "
            "cells. Delete stray cells far from the table, or save it as CSV."
        )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
