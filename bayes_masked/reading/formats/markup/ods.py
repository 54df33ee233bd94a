"""The markup of an ods file, in which a run of like rows or cells is written once."""

import datetime
import io
import re
import zipfile
from itertools import product
from xml.etree import ElementTree

from ..cells import is_error
from ..table import USUAL_EPOCH
from .base import Place, SheetMarkup, attributes, check_span, local, member

_HIDDEN = ("collapse", "filter")
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_LIBREOFFICE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_DURATION = r"(-?)P(?:0+Y)?(?:0+M)?(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?"


class OdsMarkup:
    """The library reads every sheet as it opens the file, so this does too, and first."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.epoch = USUAL_EPOCH
        self._sheets: dict[str, SheetMarkup] = {}
        styles = _Styles()
        for path in ("styles.xml", "content.xml"):
            if xml := member(archive, path):
                self._read(xml, styles)

    def sheet(self, name: str, place: int) -> SheetMarkup:
        return self._sheets.get(name, SheetMarkup())

    def _read(self, xml: bytes, styles: "_Styles") -> None:
        sheet = _SheetReader("", styles)
        for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
            match event, local(element.tag):
                case "end", "table-row":
                    sheet.add_rows(element)
                    element.clear()
                case "end", "table-column":
                    sheet.add_columns(attributes(element))
                case "start", "table":
                    sheet = _SheetReader(attributes(element).get("name", ""), styles)
                    self._sheets[sheet.name] = sheet.found
                case "end", "style" | "time-style":
                    styles.add(attributes(element))
                case "end", "null-date" if date := attributes(element).get("date-value"):
                    self.epoch = datetime.date.fromisoformat(date[:10])


class _Styles:
    """Which styles show a time as a duration, as `[h]:mm` does."""

    def __init__(self) -> None:
        self._durations: set[str] = set()
        self._based_on: dict[str, str] = {}

    def add(self, style: dict[str, str]) -> None:
        name = style.get("name", "")
        if style.get("truncate-on-overflow") == "false":
            self._durations.add(name)
        self._based_on[name] = style.get("data-style-name") or style.get("parent-style-name", "")

    def is_duration(self, name: str) -> bool:
        seen = set()
        while name and name not in seen and name not in self._durations:
            seen.add(name)
            name = self._based_on.get(name, "")
        return name in self._durations


class _SheetReader:
    def __init__(self, name: str, styles: _Styles) -> None:
        self.name, self.found, self._styles = name, SheetMarkup(), styles
        self._next_row = self._next_column = self._width = 0
        self._column_styles: dict[range, str] = {}

    def add_columns(self, given: dict[str, str]) -> None:
        columns = _run(self._next_column, given.get("number-columns-repeated"))
        self._next_column = columns.stop
        self._column_styles[columns] = given.get("default-cell-style-name", "")
        if given.get("visibility") in _HIDDEN:
            self.found.hidden_columns.append(columns)

    def add_rows(self, element: ElementTree.Element) -> None:
        given = attributes(element)
        rows = _run(self._next_row, given.get("number-rows-repeated"))
        self._next_row = rows.stop
        if given.get("visibility") in _HIDDEN:
            self.found.hidden_rows.append(rows)
        columns = range(0)
        for cell in element:
            own = attributes(cell)
            columns = _run(columns.stop, own.get("number-columns-repeated"))
            if len(cell) or own.keys() & {"value-type", "formula"}:
                self._width = max(self._width, columns.stop)
                check_span(rows.stop, self._width, self.name)
                for place in product(rows, columns):
                    self._add_cell(cell, own, place)

    def _add_cell(self, cell: ElementTree.Element, given: dict[str, str], place: Place) -> None:
        height, width = int(given.get("number-rows-spanned", 1)), int(given.get("number-columns-spanned", 1))
        if height * width > 1:
            self.found.merged.append((place, (place[0] + height - 1, place[1] + width - 1)))
        if "time-value" in given:
            self._add_time(given, place)
        if "formula" not in given and given.get("value-type") != "error":
            return
        paragraph = cell.find("{*}p")
        text = "" if paragraph is None else "".join(paragraph.itertext())
        if is_error(text) or "error" in (cell.get(_LIBREOFFICE_TYPE), cell.get(_OFFICE + "value-type")):
            self.found.values[place] = text if is_error(text) else "#N/A"  # Errors have a name in each language.
            return
        self.found.formulas[place] = re.sub(r"^\w+:(?==)", "", given["formula"])
        # A program that calculates a formula also writes the result as it is shown.
        results = [value for name, value in given.items() if name.endswith("value")]
        if paragraph is None and all(re.fullmatch(r"[0.]*", value) for value in results):
            self.found.without_result.add(place)

    def _add_time(self, given: dict[str, str], place: Place) -> None:
        if not (match := re.fullmatch(_DURATION, given["time-value"])):
            return
        days, hours, minutes, seconds = (float(field or 0) for field in match.groups()[1:])
        length = datetime.timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
        default = next((style for columns, style in self._column_styles.items() if place[1] in columns), "")
        if length.days or self._styles.is_duration(given.get("style-name", default)):
            self.found.values[place] = -length if match[1] else length


def _run(start: int, repeats: str | None) -> range:
    return range(start, start + int(repeats or 1))
