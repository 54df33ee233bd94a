"""What is wanted from every format. Rows and columns count from 0."""

import datetime
import posixpath
import zipfile
from dataclasses import dataclass, field
from typing import Protocol
from xml.etree import ElementTree

from ....errors import DataError
from ...options import MAX_SHEET_CELLS
from ..table import shown

# A row and a column.
type Place = tuple[int, int]

EPOCH_1904 = datetime.date(1904, 1, 1)
# The text of a formula that is stored compiled.
SOME_FORMULA = "=..."
# The binary formats' codes.
_ERRORS = {0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!"}


@dataclass
class SheetMarkup:
    """One sheet.

    Attributes:
        values: The cells that the library misreads. It takes an error for a blank, and a blank may mean a survivor.
        formulas: The text of each formula.
        without_result: The formulas that were saved with no result.
        merged: The first and the last cell of each merged block.
        is_calculated: False if the file shows that no spreadsheet program worked out the results that it has.
    """

    values: dict[Place, object] = field(default_factory=dict)
    formulas: dict[Place, str] = field(default_factory=dict)
    without_result: set[Place] = field(default_factory=set)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    is_calculated: bool = True


class Markup(Protocol):
    """One workbook. `epoch` is the date whose number is 0."""

    epoch: datetime.date

    def sheet(self, name: str, place: int) -> SheetMarkup:
        """The sheet with this name, and this place among all the sheets."""


def error_text(code: int) -> str:
    return _ERRORS.get(code, "#N/A")


def check_span(height: int, width: int, name: str) -> None:
    """The library lays a sheet out as a full rectangle, so one far cell can cost all the memory."""
    if width * height > MAX_SHEET_CELLS:
        raise DataError(
            f"The sheet {shown(name)} spans {height:,} rows and {width:,} columns, beyond the limit of 50 million "
            "cells. Delete stray cells far from the table, or save it as CSV."
        )


def member(archive: zipfile.ZipFile, path: str) -> bytes:
    names = [name for name in archive.namelist() if name.casefold() == path.casefold()]
    return archive.read(names[0]) if names else b""


def linked_paths(archive: zipfile.ZipFile, workbook: str) -> dict[str, str]:
    """The path of each part to which the main part of an xlsx or xlsb file links, by the link's name."""
    links = attributes_of_all(member(archive, f"xl/_rels/{workbook}.rels"), "Relationship")
    paths = {link.get("Id", ""): posixpath.join("xl", link.get("Target", "")) for link in links}
    return {name: posixpath.normpath(path).lstrip("/") for name, path in paths.items()}


def attributes_of_all(xml: bytes, tag: str) -> list[dict[str, str]]:
    elements = ElementTree.fromstring(xml).iterfind(f".//{{*}}{tag}") if xml else ()
    return [attributes(element) for element in elements]


def attributes(element: ElementTree.Element) -> dict[str, str]:
    return {local(name): value for name, value in element.items()}


def local(name: str) -> str:
    """A name without its namespace."""
    return name.rpartition("}")[2]
