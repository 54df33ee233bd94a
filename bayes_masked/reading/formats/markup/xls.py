"""The records of an xls file, under the names that Microsoft's [MS-XLS] gives them."""

import io
import struct
from collections.abc import Iterator

import olefile

from ..table import USUAL_EPOCH
from .base import EPOCH_1904, SOME_FORMULA, SheetMarkup, error_text

_BOF, _EOF = 0x809, 0x0A
_BOUND_SHEET, _DATE_1904, _RECALC_ID = 0x85, 0x22, 0x1C1
_ROW, _COL_INFO, _MERGE_CELLS, _BOOL_ERR, _FORMULA, _UNCALCED = 0x208, 0x7D, 0xE5, 0x205, 0x06, 0x5E
_ROW_IS_HIDDEN, _COLUMN_IS_HIDDEN, _RESULT_IS_ERROR, _NOT_A_NUMBER = 0x20, 0x01, 2, 0xFFFF


class XlsMarkup:
    def __init__(self, content: bytes) -> None:
        with olefile.OleFileIO(io.BytesIO(content)) as container:
            self._stream = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
        self.epoch, self._starts, self._is_calculated = USUAL_EPOCH, [], False
        for kind, body in self._records(0):
            if kind == _BOUND_SHEET:
                self._starts.append(int.from_bytes(body[:4], "little"))
            elif kind == _DATE_1904 and body[0]:
                self.epoch = EPOCH_1904
            elif kind == _RECALC_ID:  # The version of the program that calculated the workbook.
                self._is_calculated = any(body[4:])

    def sheet(self, name: str, place: int) -> SheetMarkup:
        found = SheetMarkup(is_calculated=self._is_calculated)
        for kind, body in self._records(self._starts[place]):
            if kind == _ROW:
                row, flags = struct.unpack_from("<H10xB", body)
                if flags & _ROW_IS_HIDDEN:
                    found.hidden_rows.append(range(row, row + 1))
            elif kind == _COL_INFO:
                first, last, flags = struct.unpack_from("<HH4xB", body)
                if flags & _COLUMN_IS_HIDDEN:
                    found.hidden_columns.append(range(first, last + 1))
            elif kind == _MERGE_CELLS:
                blocks = struct.iter_unpack("<4H", body[2:])
                found.merged += [((top, left), (bottom, right)) for top, bottom, left, right in blocks]
            elif kind == _BOOL_ERR:
                row, column, code, is_error = struct.unpack_from("<HH2xBB", body)
                if is_error:
                    found.values[row, column] = error_text(code)
            elif kind == _FORMULA:
                row, column, result_kind, code, mark = struct.unpack_from("<HH2xBxB3xH", body)
                if mark == _NOT_A_NUMBER and result_kind == _RESULT_IS_ERROR:
                    found.values[row, column] = error_text(code)
                else:
                    found.formulas[row, column] = SOME_FORMULA
            elif kind == _UNCALCED:
                found.is_calculated = False
        return found

    def _records(self, start: int) -> Iterator[tuple[int, bytes]]:
        """The records of the part that starts here, without those of any chart within it."""
        depth = 0
        while start + 4 <= len(self._stream):
            kind, size = struct.unpack_from("<HH", self._stream, start)
            start += 4 + size
            depth += (kind == _BOF) - (kind == _EOF)
            if depth < 1:
                return
            if depth == 1:
                yield kind, self._stream[start - size : start]
