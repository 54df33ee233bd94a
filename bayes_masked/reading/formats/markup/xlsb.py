"""The records of an xlsb file, under the names that Microsoft's [MS-XLSB] gives them."""

import struct
import zipfile
from collections.abc import Iterator

from ..table import USUAL_EPOCH
from .base import EPOCH_1904, SOME_FORMULA, SheetMarkup, check_span, error_text, linked_paths, member

_WB_PROP, _BUNDLE_SH, _CALC_PROP = 153, 156, 157
_ROW_HDR, _COL_INFO, _MERGE_CELL = 0, 60, 176
_FILLED_CELLS, _ERROR_CELLS, _FORMULA_CELLS = range(2, 12), (3, 11), (8, 9, 10)
_IS_1904, _FULL_CALC_ON_LOAD, _ROW_IS_HIDDEN, _COLUMN_IS_HIDDEN = 0x01, 0x01, 0x10, 0x01
_NO_TEXT = 0xFFFFFFFF


class XlsbMarkup:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.epoch, self._is_calculated = USUAL_EPOCH, True
        self._paths: dict[str, str] = {}
        paths = linked_paths(archive, "workbook.bin")
        for kind, body in _records(member(archive, "xl/workbook.bin")):
            if kind == _WB_PROP and body[0] & _IS_1904:
                self.epoch = EPOCH_1904
            elif kind == _CALC_PROP and len(body) > 24:
                self._is_calculated = not body[24] & _FULL_CALC_ON_LOAD
            elif kind == _BUNDLE_SH:
                link, rest = _text(body[8:])
                self._paths[_text(rest)[0]] = paths[link] if link else ""

    def sheet(self, name: str, place: int) -> SheetMarkup:
        found = SheetMarkup(is_calculated=self._is_calculated)
        row = height = width = 0
        for kind, body in _records(member(self._archive, self._paths.get(name, ""))):
            if kind in _FILLED_CELLS:
                column = int.from_bytes(body[:4], "little")
                height, width = max(height, row + 1), max(width, column + 1)
                if kind in _ERROR_CELLS:
                    found.values[row, column] = error_text(body[8])
                elif kind in _FORMULA_CELLS:
                    found.formulas[row, column] = SOME_FORMULA
            elif kind == _ROW_HDR:
                row, flags = struct.unpack_from("<I7xB", body)
                if flags & _ROW_IS_HIDDEN:
                    found.hidden_rows.append(range(row, row + 1))
            elif kind == _COL_INFO:
                first, last, flags = struct.unpack_from("<II8xB", body)
                if flags & _COLUMN_IS_HIDDEN:
                    found.hidden_columns.append(range(first, last + 1))
            elif kind == _MERGE_CELL:
                top, bottom, left, right = struct.unpack_from("<4I", body)
                found.merged.append(((top, left), (bottom, right)))
        check_span(height, width, name)
        return found


def _records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    start = 0
    while start < len(stream):
        kind, start = _packed_number(stream, start)
        size, start = _packed_number(stream, start)
        yield kind, stream[start : start + size]
        start += size


def _packed_number(stream: bytes, start: int) -> tuple[int, int]:
    """A number of seven bits to the byte, where the eighth says that more follow; and the place after it."""
    number = 0
    for length in range(4):
        byte = stream[start + length]
        number |= (byte & 0x7F) << (7 * length)
        if byte < 0x80:
            break
    return number, start + length + 1


def _text(body: bytes) -> tuple[str, bytes]:
    """The text with which some bytes start, and the rest of them."""
    length = int.from_bytes(body[:4], "little")
    end = 4 if length == _NO_TEXT else 4 + 2 * length
    return body[4:end].decode("utf-16-le", errors="replace"), body[end:]
