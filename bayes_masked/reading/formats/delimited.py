"""Text files: their separator and header, and the line of every row."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ...errors import DataError
from ...warning import WarningKind
from ..options import MAX_ROWS, Options, spelled
from .decoding import as_utf8
from .table import HEADER_SEARCH, KnownHeaders, Table, check_size, first_few, header_quality, named_columns

_SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars", " ": "spaces"}
# Stands in for the separator of a file that has one column.
_NO_SEPARATOR = "\x1f"

RECORDS_ABOVE_HEADER_WARNING = WarningKind(
    "records_above_header", "grave", "Rows above the header look like records, and were not read."
)


def read_delimited(content: bytes, options: Options, known: KnownHeaders) -> Table:
    """The table in a CSV, a TSV or the like."""
    table = Table([], np.empty(0, np.int64), "line")
    content = as_utf8(content, options.get("encoding"), table)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    tail = content[-100_000:]
    size = len(content) - len(tail) + len(tail.rstrip(b" \n\x00\x1a"))
    if not size:
        raise DataError("The file is empty. It needs a row of headers and a row for each unit.")
    line_count = int(np.count_nonzero(np.frombuffer(content, np.uint8, size) == ord("\n"))) + 1
    if line_count > MAX_ROWS + HEADER_SEARCH:
        check_size(line_count - 1)
    head = content[: min(size, 1_000_000)].decode(errors="ignore").split("\n", HEADER_SEARCH + 5)[: HEADER_SEARCH + 5]
    separator, first = _find_header(head, options, known)
    last, headers = next(_rows("\n".join(head[first:]), separator, first + 1))[1:]
    check_size(0, len(headers))
    if (gap := _gap_between_columns(head[first:], separator)) and options.get("separator") != "space":
        content = re.sub(rb"(?m)^[ \t]+", b"", content[:size])
        content = re.sub(gap, b"\t", content)
        table.notes.append(
            f"{_SEPARATORS[separator].title()} line the columns up, so several in a row are read as one."
        )
        lined_up = read_delimited(content, options | {"encoding": "utf-8", "separator": "tab"}, known)
        lined_up.notes[:0] = table.notes
        return lined_up
    note_title(table, [line.strip(" \t,;") for line in head[:first]])
    if separator not in (",", _NO_SEPARATOR):
        table.notes.append(f"The columns are separated by {_SEPARATORS.get(separator, repr(separator))}.")
    body = memoryview(content)[sum(len(line.encode()) + 1 for line in head[:last]) : size]
    # The quick reader would keep the quotes of a cell that starts with a space.
    is_quick = separator != " " and not (b'"' in content and f'{separator} "'.encode() in content)
    cells = _regular_cells(body, separator, len(headers), line_count - last) if is_quick and headers else None
    if cells is None:
        cells = _irregular_cells(str(body, "utf-8", "replace"), separator, headers, last + 1, table, known)
    else:
        table.lines = np.arange(last + 1, line_count + 1)
    table.columns, table.separator = named_columns(headers, cells), separator
    return table


def _gap_between_columns(lines: list[str], separator: str) -> bytes | None:
    """The pattern of the padding that lines the columns up, if splitting at each separator would go wrong."""
    if separator == "\t":
        return rb"\t(?: *\t)+" if _is_lined_up(lines) else None
    rows = [line.strip() for line in lines if line.strip()]
    if separator != " " or any('"' in row for row in rows):
        return None
    # Cells such as `power supply` hold single spaces, and wider gaps part the columns.
    widths = {len(re.split(r"\s\s+|\t", row)) for row in rows}
    is_plain = len({len(row.split()) for row in rows}) == 1
    return rb"[ \t][ \t]+" if len(widths) == 1 and widths != {1} and not is_plain else None


def _is_lined_up(lines: list[str]) -> bool:
    """Whether rows have as many tabs as it takes to look straight: they differ in cells, but not in filled cells."""
    rows = [line.strip(" \t").split("\t") for line in lines if line.strip()]
    filled = {sum(bool(cell.strip(" ")) for cell in row) for row in rows}
    # A header that alone is indented has left a cell blank, above the rows' labels.
    has_row_labels = lines[0].startswith("\t") and not any(line.startswith("\t") for line in lines[1:])
    return len(filled) == 1 and len({len(row) for row in rows}) > 1 and not has_row_labels


def note_title(table: Table, above: list[str]) -> None:
    """Say what stood above the header."""
    if titles := [text for text in above if text]:
        table.title = titles[-1]
        table.notes.append(
            f"The header is on {table.line_word} {len(above) + 1}. Skipped above it: {first_few(titles, 3)}."
        )
    if any(re.match(r"\d[\d.]*[,;\t]", title) for title in titles):
        table.warn(
            RECORDS_ABOVE_HEADER_WARNING,
            "Some rows above the header look like records. They were not read; move them below it.",
        )


def _find_header(head: list[str], options: Options, known: KnownHeaders) -> tuple[str, int]:
    """The separator and the line, from 0, that together name the most columns we know."""
    separators = [*_SEPARATORS, _NO_SEPARATOR]
    if "separator" in options:
        given = {"tab": "\t", "\\t": "\t", "space": " "}.get(options["separator"].lower(), options["separator"])
        if len(given) != 1 or not given.isascii() or given in '"\r\n\x00':
            raise DataError(f"{spelled('separator')} takes one character such as ; or the word tab or space.")
        separators = [given]
    filled = [at for at, line in enumerate(head) if line.strip()] or [0]
    best, choice = (-1, False, False, False), (separators[0], filled[0])
    for separator in separators:
        # Spaces would also split a header such as "right censored", into words that name more columns than it does.
        if separator == " " and best[0] > 0 and all(best[1:]):
            continue
        rows = [next(_rows(head[at][:50_000], separator, at + 1))[2] for at in filled]
        for place, cells in enumerate(rows[:HEADER_SEARCH]):
            below = [len(row) for row in rows[place + 1 : place + 6]] or [len(cells)]
            # Spaces also split a title, or a header such as "Failure time", which the rows below then belie.
            fits = max(below) >= max(2, len(cells) - 1 if separator == " " else 2)
            if len(separators) == 1 or separator == _NO_SEPARATOR or (len(cells) > 1 and fits):
                quality = (*header_quality(cells, known), len(cells) in below)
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


def _regular_cells(body: memoryview, separator: str, width: int, line_count: int) -> list[pd.Series] | None:
    """The columns, quickly, if every line is one full row."""
    names = [str(place) for place in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return [column.to_pandas() for column in table.columns] if table.num_rows == line_count else None


def _irregular_cells(
    body: str, separator: str, headers: list[str], first_line: int, table: Table, known: KnownHeaders
) -> list[pd.Series]:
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
                if separator == " " and not (len(cells) == width - 1 and known.is_often_blank(headers[-1])):
                    raise DataError(
                        f"Line {line} has {len(cells)} cells where the header has {width}, and spaces cannot show "
                        "which are blank. Write - in each blank cell, or separate the columns with commas."
                    )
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
            f"Line {line} has {len(cells)} cells where the header has {width}; left over: {first_few(extra)}. "
            f"Put quotes around a cell that holds {separator!r}, give every column a header, "
            f"or give the {spelled('separator')}."
        )
    return mended[:width]
