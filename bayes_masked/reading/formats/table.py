"""A table of cells with no meaning yet, which can say where each came from."""

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property, wraps
from typing import Any, NoReturn, Protocol, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...data.candidates import name_key, tidy
from ...data.records import set_text
from ...errors import DataError, unknown
from ...text import counted
from ...warning import CodedWarning, WarningKind
from ...wording import worded
from ..advice import FaultError, Question, Reading, UndecidedError
from ..options import MAX_COLUMNS, MAX_ROWS

type Mask = NDArray[np.bool_]
type Floats = NDArray[np.float64]

# How tools write a missing value. Any of these may also be a component's name.
MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "nil", "<na>", "\\n", "-", "--", "."})
MISSING |= {"\N{EN DASH}", "\N{EM DASH}"}


# How far down a file the header may be.
HEADER_SEARCH = 100
# The date whose number is 0 in most spreadsheets.
USUAL_EPOCH = datetime.date(1899, 12, 30)
# How many rows are looked at to tell what kind of column one is.
SAMPLE_ROWS = 2_000


class KnownHeaders(Protocol):
    """What a format is told of the table that is wanted, so that it can find the header among titles and remarks."""

    def score(self, cells: Sequence[str]) -> int:
        """How much a row looks like the header, from 0 for not at all."""

    def is_often_blank(self, header: str) -> bool:
        """Whether a row that stops short of this last column is to be expected."""


def header_quality(cells: Sequence[str], known: KnownHeaders) -> tuple[int, bool, bool]:
    """Orders rows by how much they look like the header. Among equals, a title fills few of its cells."""
    filled = sum(bool(cell.strip()) for cell in cells)
    return known.score(cells), filled > 1, 2 * filled > len(cells)


def cell_text(cell: object) -> str:
    """A cell of any type as a text file would hold it."""
    if isinstance(cell, str):
        return cell.encode(errors="replace").decode()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, np.ndarray):
        return cell_text(cell.tolist())
    if isinstance(cell, list | tuple | set | frozenset):
        items = sorted(map(cell_text, cell)) if isinstance(cell, set | frozenset) else map(cell_text, cell)
        return "[" + ", ".join(set_text(((item, None),)) if "," in item else item for item in items) + "]"
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float | np.floating) and abs(float(cell)) < 1e15 and cell == int(cell):
        return str(int(cell))
    if isinstance(cell, Decimal) and cell.is_finite() and cell == cell.to_integral_value():
        return f"{cell.to_integral_value():f}"
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(sep=" ").removesuffix(" 00:00:00")
    return str(cell)


def is_number(cell: object) -> bool:
    if isinstance(cell, bool | np.timedelta64):
        return False
    return isinstance(cell, float | np.floating | np.integer) or (isinstance(cell, int) and cell.bit_length() < 1000)


def raw_bytes(text: pa.Array) -> NDArray[np.uint8]:
    """All the bytes of an array of texts. A look through these is ten times quicker than one through the cells."""
    _, offsets, content = text.buffers()
    if not len(text) or content is None:
        return np.empty(0, np.uint8)
    first, last = np.frombuffer(offsets, np.int64)[[text.offset, text.offset + len(text)]]
    return np.frombuffer(content, np.uint8)[first:last]


def shown(text: str) -> str:
    """A cell's text, short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def first_few(texts: Iterable[str], limit: int = 8) -> str:
    """The first few of some texts, for a message."""
    texts = list(texts)
    return ", ".join(map(shown, texts[:limit])) + (f" and {len(texts) - limit:,} more" if len(texts) > limit else "")


def check_size(rows: int, columns: int = 0) -> None:
    if rows > MAX_ROWS:
        raise DataError(
            f"There are {rows:,} rows, and the limit is 10 million. Merge identical rows, with a count column."
        )
    if columns > MAX_COLUMNS:
        raise DataError(f"There are {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Keep only those you need.")


def sample_rows(rows: int) -> NDArray[np.intp]:
    return np.linspace(0, rows - 1, min(rows, SAMPLE_ROWS)).round().astype(np.intp)


@dataclass(eq=False)
class Column:
    """One column. Its cells are text, or of the type that a DataFrame or a workbook gave them."""

    header: str
    cells: pd.Series
    # What each function under `once_per_column` found.
    findings: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def text(self) -> pa.Array:
        """Every cell as stripped text; a missing one is empty."""
        if isinstance(self.cells.dtype, pd.StringDtype):
            text = pa.array(self.cells, pa.large_string())
            text = pc.fill_null(text, "") if text.null_count else text
        elif self.cells.dtype == object:
            text = pa.array([cell_text(cell) for cell in self.cells.to_numpy()], pa.large_string())
        else:
            try:
                codes, values = pd.factorize(self.cells, use_na_sentinel=False)
            except (TypeError, NotImplementedError):  # Lists in an Arrow column cannot be hashed.
                codes, values = np.arange(len(self.cells)), self.cells
            text = pa.array([cell_text(value) for value in values], pa.large_string()).take(codes)
        text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
        # As signed numbers, the bytes of spaces and of all that is not ASCII are at most 32.
        return pc.utf8_trim_whitespace(text) if raw_bytes(text).view(np.int8).min(initial=127) <= 32 else text

    @cached_property
    def encoded(self) -> pa.DictionaryArray:
        return pc.dictionary_encode(self.text)

    @cached_property
    def distinct(self) -> list[str]:
        """The distinct texts, so that each is parsed once."""
        return self.encoded.dictionary.to_pylist()

    @cached_property
    def codes(self) -> NDArray[np.intp]:
        """Each row's place in `distinct`."""
        return self.encoded.indices.to_numpy().astype(np.intp)

    def spread(self, values: Sequence[object] | np.ndarray, dtype: type) -> np.ndarray:
        """One value per row, from one per distinct text."""
        return np.asarray(values, dtype=dtype).take(self.codes)

    def found_in(self, rows: Mask) -> Mask:
        """Which distinct texts these rows hold."""
        found = np.zeros(len(self.distinct), bool)
        found[self.codes.compress(rows)] = True
        return found

    def has_few_values(self, limit: int) -> bool:
        """Whether there are at most `limit` distinct texts. The first rows usually settle it."""
        return self._variety_of_first_rows <= limit and len(self.encoded.dictionary) <= limit

    @cached_property
    def _variety_of_first_rows(self) -> int:
        return len(Column(self.header, self.cells.iloc[:2000]).distinct)

    @cached_property
    def sample(self) -> "Column":
        """Rows from all over the column, and the same rows for every column of a table."""
        rows = sample_rows(len(self.cells))
        return self if len(rows) == len(self.cells) else self.take(rows)

    def take(self, rows: NDArray[np.intp]) -> "Column":
        return Column(self.header, self.cells.take(rows).reset_index(drop=True))

    def filled_texts(self) -> list[str]:
        """The distinct texts that are not a way to write a missing value."""
        return [text for text in self.distinct if text.casefold() not in MISSING]

    def missing(self) -> Mask:
        return self.spread(self._is_missing, bool)

    @cached_property
    def _is_missing(self) -> Mask:
        return np.array([text.casefold() in MISSING for text in self.distinct], bool)

    def blank(self) -> Mask:
        if self.cells.dtype.kind in "iufbmM":
            return self.cells.isna().to_numpy()
        return pc.equal(self.text, "").to_numpy(zero_copy_only=False)

    def value(self, row: int) -> str:
        return cell_text(self.cells.iloc[row]).strip()


def once_per_column[Found](function: Callable[[Column], Found]) -> Callable[[Column], Found]:
    """Keep what a function finds in a column, since advice reads one table many times. Callers must not change it."""

    @wraps(function)
    def remembering(column: Column) -> Found:
        if function not in column.findings:
            column.findings[function] = function(column)
        return column.findings[function]

    return remembering


@dataclass
class Sheet:
    """What a workbook says of a table, beside its cells."""

    epoch: datetime.date
    hidden_columns: list[str]
    has_formulas: bool
    # The formula of a header that was never calculated.
    uncalculated_header: str
    # The unit into which each column of durations was turned, by its header.
    units: dict[str, str] = field(default_factory=dict)


@dataclass(eq=False)
class Table:
    """Columns under their headers, and what has been inferred about them so far."""

    columns: list[Column]
    lines: NDArray[np.int64]
    line_word: str
    # A text file's separator, which hints at its decimal mark.
    separator: str | None = None
    # A DataFrame's or Parquet file's columns have types already, and its covariates keep them.
    typed: bool = False
    # The last text above the header.
    title: str = ""
    # A DataFrame's index, where it has no name and is not mere numbers.
    row_labels: Column | None = None
    # The lengths of a dict's lists, for a message, if they differed and were padded.
    uneven: str = ""
    sheet: Sheet | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[CodedWarning] = field(default_factory=list)
    # Warnings that offer other readings.
    questions: list[Question] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def copy(self) -> Self:
        """The same cells, for a reading that may add its own remarks."""
        return replace(self, notes=[*self.notes], warnings=[*self.warnings], questions=[*self.questions])

    def warn(self, kind: WarningKind, text: str, about: Iterable[str] = ()) -> None:
        self.warnings.append(kind(text, about))

    def named(self, names: str) -> list[Column]:
        """The columns that an option names. A header may itself hold a comma."""
        if whole := self.headed(names):
            return whole
        for name in names.split(","):
            if not self.headed(name):
                raise DataError(unknown("column", name.strip(), (column.header for column in self.columns)))
        return list(dict.fromkeys(column for name in names.split(",") for column in self.headed(name)))

    def headed(self, name: str) -> list[Column]:
        exact = [column for column in self.columns if column.header == name.strip()]
        return exact or [column for column in self.columns if name_key(column.header) == name_key(name)]

    def take_header_as_row(self) -> None:
        """For a table that turns out to have no header."""
        cells = [pd.Series([column.header, *column.cells], dtype=object) for column in self.columns]
        self.columns = named_columns([""] * len(cells), cells)
        self.lines = np.append(self.lines[0] - 1 if len(self) else 1, self.lines)

    def where(self, row: int) -> str:
        return f"{self.line_word} {self.lines[row]}"

    def where_all(self, rows: Mask) -> str:
        """`line 7`, or `line 7 and 2 more`."""
        more = int(rows.sum()) - 1
        return self.where(int(rows.argmax())) + (f" and {more:,} more" if more else "")

    def refuse_if_uneven(self) -> None:
        if self.uneven:
            raise DataError(f"The lists differ in length: {self.uneven}. Give each a value for every row.")

    def refuse(self, bad: Mask, column: Column, problem: str) -> None:
        """Raise for the first bad row, if there is one."""
        if bad.any():
            self.fail(bad, column, problem)

    def fail(self, bad: Mask, column: Column, problem: str) -> NoReturn:
        raise FaultError(self._located(bad, column, problem), column.header, int(bad.sum()))

    def ask(
        self, bad: Mask, column: Column, problem: str, readings: Sequence[Reading], otherwise: str = ""
    ) -> NoReturn:
        """As `fail`, where some option may put it right."""
        raise UndecidedError(Question(self._located(bad, column, problem), readings, otherwise))

    def _located(self, bad: Mask, column: Column, problem: str) -> str:
        row, more = int(bad.argmax()), int(bad.sum()) - 1
        others = f" The same goes for {counted(more, 'more row')}." if more else ""
        place = f"{self.where(row).capitalize()}, column {shown(column.header)}, value {shown(column.value(row))}"
        return worded("{}: {}{}", place, problem, others)

    def skip(self, rows: Mask, kind: str) -> None:
        """Leave out rows that hold no record, and say so."""
        if rows.any():
            self.notes.append(f"Skipped {kind} at {self.where_all(rows)}.")
            self.keep(np.flatnonzero(~rows))

    def keep(self, rows: NDArray[np.intp]) -> None:
        self.columns = [column.take(rows) for column in self.columns]
        self.row_labels = self.row_labels and self.row_labels.take(rows)
        self.lines = self.lines[rows]


def named_columns(headers: Sequence[object], cells: Sequence[pd.Series]) -> list[Column]:
    """Columns under tidy headers, without those that have neither a header nor a value."""
    columns = [Column(tidy(cell_text(header)), series) for header, series in zip(headers, cells, strict=True)]
    return [
        column if column.header else Column(f"column {place}", column.cells)
        for place, column in enumerate(columns, start=1)
        if column.header or not column.blank().all()
    ]


def ignoring(column: Column) -> Reading:
    return Reading(f"{shown(column.header)} holds something else", {"ignore": column.header})
