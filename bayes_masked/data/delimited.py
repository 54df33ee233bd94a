"""Text files: their encoding, separator and header, and the line of every row."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ..errors import DataError
from .headers import HEADER_SEARCH, header_score
from .options import MAX_ROWS, Options, spelled
from .table import Table, check_size, listed, named_columns, shown

_SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars", " ": "spaces"}
# Stands in for the separator of a file that has one column.
_NO_SEPARATOR = "\x1f"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


def read_delimited(content: bytes, options: Options) -> Table:
    """The table in a CSV, a TSV or the like."""
    table = Table([], np.empty(0, np.int64), "line")
    content = _as_utf8(content, options.get("encoding"), table).removeprefix(codecs.BOM_UTF8)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b" \n\x00\x1a")
    if not content:
        raise DataError("The file is empty. It needs a row of headers and a row for each unit.")
    if (line_count := content.count(b"\n") + 1) > MAX_ROWS + HEADER_SEARCH:
        check_size(line_count - 1)
    head = content[:1_000_000].decode(errors="ignore").split("\n")[: HEADER_SEARCH + 5]
    separator, first = _find_header(head, options)
    last, headers = next(_rows("\n".join(head[first:]), separator, first + 1))[1:]
    check_size(0, len(headers))
    note_title(table, [line.strip(" \t,;") for line in head[:first]])
    if separator not in (",", _NO_SEPARATOR):
        table.notes.append(f"The columns are separated by {_SEPARATORS.get(separator, repr(separator))}.")
    body = b"".join(content.split(b"\n", last)[last:])
    cells = _regular_cells(body, separator, len(headers), line_count - last)
    if cells is None:
        cells = _irregular_cells(body.decode(), separator, headers, last + 1, table)
    else:
        table.lines = np.arange(last + 1, line_count + 1)
    table.columns, table.separator = named_columns(headers, cells), separator
    return table


def note_title(table: Table, above: list[str]) -> None:
    """Say what stood above the header."""
    if titles := [text for text in above if text]:
        table.notes.append(
            f"The header is on {table.line_word} {len(above) + 1}. Skipped above it: {listed(titles, 3)}."
        )
    if any(re.match(r"\d[\d.]*[,;\t]", title) for title in titles):
        table.warnings.append("Some rows above the header look like records. They were not read; move them below it.")


def _as_utf8(content: bytes, encoding: str | None, table: Table) -> bytes:
    if encoding is None:
        encoding = _marked_encoding(content)
        if encoding is None:
            if content.isascii() or _decodes(content, "utf-8"):
                return content
            return _from_code_page(content, table)
        table.notes.append(f"The file is in {encoding.upper()}.")
    try:
        return content.decode(encoding).encode()
    except LookupError:
        raise DataError(f"{spelled('encoding', encoding)} is not a known encoding. Try utf-8 or cp1252.") from None
    except ValueError as error:
        raise DataError(f"The file is not in {encoding}: {error}. Give its {spelled('encoding')}.") from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    sample = content[:4000]
    if sample.count(0) > len(sample) / 4:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    if re.search(rb"[\x00-\x08]", sample) and not _decodes(content, "utf-8"):
        raise DataError("The file is not text, a workbook or Parquet. Save the table as CSV or xlsx.")
    return None


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _from_code_page(content: bytes, table: Table) -> bytes:
    """Nothing in a file says which code page it is in, so the guess is shown with what it gives."""
    # Western text has lone accented letters, too few for a statistical guess. Other scripts have runs of them.
    is_western = not re.search(rb"[\x80-\xff]{3}|[\x81-\x9f][\x80-\xff]", content)
    lines = list(dict.fromkeys(line for line in content.split(b"\n") if not line.isascii()))
    if any(_decodes(line, "utf-8") for line in lines) and _is_mostly_utf8(content):
        line = content.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1
        raise DataError(
            f"Line {line} is not UTF-8, although other text in the file is. "
            f"Retype its accented letters, or give the file's {spelled('encoding')}."
        )
    if is_western and _decodes(content, "cp1252"):
        encoding = "cp1252"
    else:
        from charset_normalizer import from_bytes

        words = dict.fromkeys(
            re.findall(rb"[^,;\t|\r\n]*[\x80-\xff][^,;\t\r\n]*", b"\n".join(x[:500] for x in lines[:500]))
        )
        guesses = [guess.encoding for guess in from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES, threshold=1)]
        encoding = next((guess for guess in guesses if _decodes(content, guess)), "")
        if not encoding:
            raise DataError(f"The file is not UTF-8, and its code page is not clear. Give its {spelled('encoding')}.")
    (table.notes if is_western else table.warnings).append(
        f"The file is not UTF-8 and was read as {encoding}, which gives {shown(lines[0].decode(encoding, 'replace'))}. "
        f"If that looks wrong, give its {spelled('encoding')}."
    )
    return content.decode(encoding).encode()


def _is_mostly_utf8(content: bytes) -> bool:
    text = content.decode(errors="replace")
    return 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore"))


def _find_header(head: list[str], options: Options) -> tuple[str, int]:
    """The separator and the line, from 0, that together name the most columns we know."""
    separators = [*_SEPARATORS, _NO_SEPARATOR]
    if "separator" in options:
        given = {"tab": "\t", "\\t": "\t", "space": " "}.get(options["separator"].lower(), options["separator"])
        if len(given) != 1 or not given.isascii() or given in '"\r\n\x00':
            raise DataError(f"{spelled('separator')} takes one character such as ; or the word tab or space.")
        separators = [given]
    filled = [at for at, line in enumerate(head) if line.strip()] or [0]
    best, choice = (-1, False, False), (separators[0], filled[0])
    for separator in separators:
        rows = [next(_rows(head[at][:50_000], separator, at + 1))[2] for at in filled]
        for place, cells in enumerate(rows[:HEADER_SEARCH]):
            below = [len(row) for row in rows[place + 1 : place + 6]] or [len(cells)]
            # Spaces also split a title, or a header such as "Failure time", which the rows below then belie.
            fits = len(cells) in below if separator == " " else max(below) > 1
            if len(separators) == 1 or separator == _NO_SEPARATOR or (len(cells) > 1 and fits):
                quality = (header_score(cells, options), len(cells) > 1, len(cells) in below)
                if quality > best:
                    best, choice = quality, (separator, filled[place])
    return choice


def _rows(text: str, separator: str, first_line: int) -> Iterator[tuple[int, int, list[str]]]:
    """Each row's first line, last line and cells."""
    lines = io.StringIO(text + "\n")
    if separator == " ":
        lines = io.StringIO("".join(line.replace("\t", " ").strip() + "\n" for line in lines))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            yield line, first_line + reader.line_num - 1, cells
            line = first_line + reader.line_num
    except csv.Error:
        raise DataError(f"Line {line} has a cell that runs on and on. Close its quotation mark.") from None


def _regular_cells(body: bytes, separator: str, width: int, line_count: int) -> list[pd.Series] | None:
    """The columns, quickly, if every line is one full row."""
    if separator == " " or not width or (b'"' in body and (separator + ' "').encode() in body):
        return None
    names = [str(place) for place in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return [column.to_pandas() for column in table.columns] if table.num_rows == line_count else None


def _irregular_cells(body: str, separator: str, headers: list[str], first_line: int, table: Table) -> list[pd.Series]:
    """The columns of a file with short rows, long rows or line breaks in its cells."""
    width = len(headers)
    columns: list[list[str]] = [[] for _ in headers]
    lines, short = [], []
    for line, last, cells in _rows(body, separator, first_line) if body else ():
        if last > line and any(cell.partition("\n")[2].count(separator) >= width - 1 for cell in cells if "\n" in cell):
            raise DataError(
                f"Line {line} opens a quotation mark that takes in the rows down to line {last}. Close it or remove it."
            )
        if len(cells) > width:
            cells = _within_width(cells, separator, width, line)
        if len(cells) < width:
            if len(cells) > 1 and any(cells):
                short.append(line)
            cells += [""] * (width - len(cells))
        lines.append(line)
        for column, cell in zip(columns, cells, strict=True):
            column.append(cell)
    if short:
        more = f" and {len(short) - 1:,} more" if len(short) > 1 else ""
        table.notes.append(f"Took the cells missing from the end of line {short[0]}{more} to be blank.")
    table.lines = np.array(lines, np.int64)
    return [pd.Series(column, dtype="str") for column in columns]


def _within_width(cells: list[str], separator: str, width: int, line: int) -> list[str]:
    """A row with too many cells, mended if they are blank or are the parts of a set in brackets."""
    if cells[0].startswith("#") and not any(re.fullmatch(r"[\d.,]+", cell.strip()) for cell in cells):
        return [separator.join(cells)]
    mended: list[str] = []
    for cell in cells:
        if mended and re.fullmatch(r"\{[^}]*|\[[^\]]*", mended[-1]):
            mended[-1] += "," + cell
        else:
            mended.append(cell)
    if extra := [cell for cell in islice(mended, width, None) if cell.strip()]:
        raise DataError(
            f"Line {line} has {len(cells)} cells where the header has {width}; left over: {listed(extra)}. "
            f"Put quotes around a cell that holds {separator!r}, give every column a header, "
            f"or give the {spelled('separator')}."
        )
    return mended[:width]
