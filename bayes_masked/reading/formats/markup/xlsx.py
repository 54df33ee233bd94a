"""The markup of an xlsx file."""

import io
import re
import zipfile
from xml.etree import ElementTree

from ..table import USUAL_EPOCH
from .base import EPOCH_1904, Place, SheetMarkup, attributes_of_all, check_span, linked_paths, local, member

# Parsing is slow, so it is kept for sheets that may have something to find, however it is spelled.
_WORTH_PARSING = re.compile(rb"""["']e["']|[<:]f[\s>/]|=\s*["']&|\x00|mergeCell|hidden\s*=\s*["'][1t]""")
_TRUE, _FALSE = ("1", "true"), ("0", "false")


class XlsxMarkup:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        book, paths = member(archive, "xl/workbook.xml"), linked_paths(archive, "workbook.xml")
        self._paths = {
            sheet.get("name"): paths.get(sheet.get("id", ""), "") for sheet in attributes_of_all(book, "sheet")
        }
        is_1904 = any(each.get("date1904") in _TRUE for each in attributes_of_all(book, "workbookPr"))
        self.epoch = EPOCH_1904 if is_1904 else USUAL_EPOCH
        self._is_calculated = not any(map(_awaits_calculation, attributes_of_all(book, "calcPr")))

    def sheet(self, name: str, place: int) -> SheetMarkup:
        xml = member(self._archive, self._paths.get(name, ""))
        _check_extent(xml, name)
        found = SheetMarkup(is_calculated=self._is_calculated)
        if not _WORTH_PARSING.search(xml):
            return found
        row = -1
        for _, element in ElementTree.iterparse(io.BytesIO(xml)):
            match local(element.tag):
                case "row":
                    # Rows and cells need not give their places, and then follow the one before.
                    row = int(element.get("r", row + 2)) - 1
                    _add_row(found, element, row)
                    element.clear()
                case "col" if element.get("hidden") in _TRUE:
                    found.hidden_columns.append(range(int(element.get("min", 1)) - 1, int(element.get("max", 0))))
                case "mergeCell":
                    first, _, last = element.get("ref", "").partition(":")
                    if (start := _place(first)) and (end := _place(last)):
                        found.merged.append((start, end))
                case "sheetCalcPr" if _awaits_calculation(element.attrib):
                    found.is_calculated = False
        return found


def _awaits_calculation(settings: dict[str, str]) -> bool:
    is_stale = settings.get("calcOnSave") in _FALSE or settings.get("calcCompleted") in _FALSE
    return is_stale or settings.get("fullCalcOnLoad") in _TRUE


def _add_row(found: SheetMarkup, element: ElementTree.Element, row: int) -> None:
    if element.get("hidden") in _TRUE:
        found.hidden_rows.append(range(row, row + 1))
    column = -1
    for cell in element.iterfind("{*}c"):
        place = _place(cell.get("r", "")) or (row, column + 1)
        column = place[1]
        children = {local(child.tag): child.text or "" for child in cell}
        if cell.get("t") == "e":
            found.values[place] = children.get("v") or "#N/A"
        elif "f" in children:
            found.formulas[place] = "=" + (children["f"] or "...")
            if not children.get("v") and cell.get("t") not in ("str", "inlineStr"):
                found.without_result.add(place)


def _place(reference: str) -> Place | None:
    match = re.fullmatch(r"([A-Za-z]{1,9})([1-9]\d{0,11})", reference)
    return (int(match[2]) - 1, _column_number(match[1].upper().encode()) - 1) if match else None


def _check_extent(xml: bytes, name: str) -> None:
    filled = set(re.findall(rb"""\br=["']([A-Z]{1,9})\d+["'][^>]*+(?<!/)>""", xml))
    width = max(map(_column_number, filled), default=0)
    height = max(map(int, re.findall(rb"""\br=["'][A-Z]+(\d{1,12})["'][^>]*+(?<!/)>""", xml)), default=0)
    check_span(height, width, name)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
