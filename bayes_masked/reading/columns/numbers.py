"""Numbers in a file's own conventions. Where `1,234` could be either of two numbers, the user is asked."""

import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...data.frames import plain_column
from ...errors import DataError
from ...warning import WarningKind
from ...wording import joined, worded
from ..advice import wording_of
from ..formats.cells import ERROR_PROBLEM, error_rows, refuse_merged_columns
from ..formats.table import (
    MISSING,
    SAMPLE_ROWS,
    Column,
    Floats,
    Mask,
    Table,
    ignoring,
    is_number,
    once_per_column,
    raw_bytes,
)
from ..options import spelled

_OTHER = {".": ",", ",": "."}
_ABSENT = pa.array(sorted(MISSING | {"*"}), pa.large_string())

NUMBERS_AS_TEXT_WARNING = WarningKind(
    "numbers_as_text", "caution", "A column of numbers is kept as text, since its decimal mark is not known."
)
DECIMAL_MARK_ASSUMED_WARNING = WarningKind(
    "decimal_mark_assumed", "grave", "A comma may be a decimal mark or set off thousands."
)


def _pattern(decimal: str) -> str:
    """A number with this decimal mark, its thousands set off by the other mark, a space or an apostrophe."""
    mark, group = re.escape(decimal), f"[{_OTHER[decimal]} ']"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
    return rf"^[+-]?(({whole}({mark}\d*)?|{mark}\d+)(e[+-]?\d+)?|inf|infinity)$"


def _mask(flags: pa.Array) -> Mask:
    return flags.to_numpy(zero_copy_only=False)


class _Digits:
    """One column's cells, sorted into the numbers that need no convention and the texts that do."""

    def __init__(self, column: Column) -> None:
        self.column = column
        cells = column.cells
        # The cells that were numbers already.
        self.known: Floats | float = np.nan
        self.texts = pa.array([], pa.large_string())
        # Each row's place in `texts`, or -1 for a known number. None where `texts` has every row.
        self.codes: np.ndarray | None = None
        # The numbers under a decimal mark with which every cell is plain: no thousands, no stray text.
        self.plain: dict[str, Floats] = {}
        if cells.dtype.kind in "iufm":
            numbers = cells / pd.Timedelta(days=1) if cells.dtype.kind == "m" else cells
            self.plain = dict.fromkeys(_OTHER, numbers.to_numpy(np.float64, na_value=np.nan, copy=True))
            self.codes = np.full(len(cells), -1)
        elif cells.dtype == object:
            typed = np.fromiter(map(is_number, cells.to_numpy()), bool, len(cells))
            self.known = cells.where(typed).to_numpy(np.float64, na_value=np.nan)
            untyped = Column(column.header, cells.mask(typed, ""))
            self._sort_texts(untyped)
            self.codes = np.where(typed, -1, untyped.codes)
        elif not self._read_plain():
            self._sort_texts(column)

    def _read_plain(self) -> bool:
        self.texts = self.column.text
        content = raw_bytes(self.texts)
        marks = [mark for mark in _OTHER if self.has(mark)]
        if len(marks) == 2:
            return False
        if has_words := content.max(initial=0) > ord("9") or self.has("*"):
            self.texts = pc.ascii_lower(self.texts)
        absent = pc.is_in(self.texts, _ABSENT) if has_words else pc.equal(self.texts, "")
        filled = self.texts.filter(pc.invert(absent)) if absent.true_count else self.texts
        if marks == [","]:
            validity, offsets, digits = filled.buffers()
            digits = pa.py_buffer(digits.to_pybytes().replace(b",", b"."))
            filled = pa.Array.from_buffers(filled.type, len(filled), [validity, offsets, digits], offset=filled.offset)
        try:
            pc.cast(filled[:1000], pa.float64())  # A cast that fails is slow, so try a few first.
            numbers = pc.cast(filled, pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            return False
        values = np.full(len(absent), np.nan)
        values[~_mask(absent)] = numbers
        self.plain = dict.fromkeys(marks or _OTHER, values)
        return True

    def _sort_texts(self, column: Column) -> None:
        texts = column.encoded.dictionary
        if raw_bytes(texts).max(initial=0) > 127:
            texts = pc.utf8_normalize(texts, "NFKC")
            for fancy, usual in (("\N{MINUS SIGN}", "-"), ("\N{RIGHT SINGLE QUOTATION MARK}", "'"), ("∞", "inf")):
                texts = pc.replace_substring(texts, fancy, usual)
        # Spreadsheets keep a number as text by writing '12 or ="12".
        self.texts, self.codes = pc.ascii_lower(texts), column.codes
        if self.has("'") or self.has("="):
            self.texts = pc.replace_substring_regex(self.texts, """^'(.*)$|^="(.*)"$""", r"\1\2")

    def rows(self, flags: Mask) -> Mask:
        return flags if self.codes is None else np.append(flags, False)[self.codes]

    def has(self, mark: str) -> bool:
        return bool((raw_bytes(self.texts) == ord(mark)).any())

    def fits(self, decimal: str, limit: int | None = None) -> Mask:
        return _mask(pc.match_substring_regex(self.texts[:limit], _pattern(decimal)))

    def needs(self, decimal: str) -> bool:
        """Whether some cell is a number only with this decimal mark."""
        if self.plain and list(self.plain) != [decimal]:
            return False
        return any((self.fits(decimal, limit) & ~self.fits(_OTHER[decimal], limit)).any() for limit in (1000, None))

    def either_way(self) -> Mask:
        """The rows that are one number with a decimal point and another with a decimal comma."""
        return self.rows(_mask(pc.match_substring_regex(self.texts, r"^[+-]?[1-9]\d{0,2}[.,]\d{3}(e.*)?$")))

    def has_bare_integers(self) -> bool:
        return bool(pc.any(pc.match_substring_regex(self.texts, r"^[1-9]\d{0,2}$")).as_py())

    def values(self, decimal: str) -> tuple[Floats, Mask]:
        """The numbers, NaN where missing, and the rows that are neither numbers nor missing."""
        if decimal in self.plain:
            return self.plain[decimal], np.zeros(len(self.column.cells), bool)
        fits = self.fits(decimal)
        texts = pc.if_else(fits, self.texts, None)
        for mark in (_OTHER[decimal], " ", "'"):
            texts = pc.replace_substring(texts, mark, "")
        parsed = pc.cast(pc.replace_substring(texts, ",", "."), pa.float64()).to_numpy(zero_copy_only=False)
        if self.codes is not None:
            parsed = np.where(self.codes < 0, self.known, np.append(parsed, np.nan)[self.codes])
        return parsed, self.rows(~fits & ~_mask(pc.is_in(self.texts, _ABSENT)))


@once_per_column
def _is_numeric(column: Column) -> bool:
    """Whether most of the first cells are numbers. One such as 007 marks a label."""
    filled = np.flatnonzero(~column.blank())[:1000]
    head = _Digits(Column(column.header, column.cells.iloc[filled]))
    if pc.any(pc.match_substring_regex(head.texts, r"^0\d+$")).as_py():
        return False
    return any(2 * head.values(decimal)[1].sum() <= len(filled) for decimal in _OTHER)


@once_per_column
def _sampled_digits(column: Column) -> _Digits:
    return _Digits(column.sample)


class Numbers:
    """Reads a table's numbers, all with the decimal mark that its numeric columns agree on."""

    def __init__(self, table: Table, numeric: Sequence[Column], others: Sequence[Column], decimal: str | None) -> None:
        self._table = table
        self._digits = {column: _Digits(column) for column in numeric}
        self._decimal = decimal or self._shown_mark(numeric, strict=True)
        if self._decimal is None and not table.typed:
            self._decimal = self._shown_mark([column for column in others if _is_numeric(column)], strict=False)
        if self._decimal == "," and decimal is None:
            table.notes.append("Numbers have a decimal comma.")

    def read(self, column: Column) -> Floats:
        """The column's numbers, with NaN for a missing one."""
        digits = self._of(column)
        decimal = self._decimal or self._likely_mark(digits)
        values, bad = digits.values(decimal)
        refuse_merged_columns(self._table, column)
        if bad.any():
            self._table.refuse(error_rows(column), column, ERROR_PROBLEM)
            if self._table.sheet and isinstance(column.cells.iloc[bad.argmax()], datetime.time | datetime.timedelta):
                problem = "this is a time, not a number. If the column holds durations, format all of it as [h]:mm."
                self._table.fail(bad, column, problem)
            marked = re.fullmatch(r"[\d., ]+", column.value(int(bad.argmax())))
            problem = "this is not a number."
            if marked:
                remedy = worded(
                    "The decimal mark is taken to be {!r}; correct the cell, or give {}.", decimal, spelled("decimal")
                )
                self._table.fail(bad, column, joined(" ", [problem, remedy]))
            # A column that is mostly numbers is what it seems, and leaving it out would give a wrong answer.
            other = [] if _is_numeric(column) and not bad.all() else [ignoring(column)]
            self._table.ask(
                bad, column, problem, other, "Write each number alone, and remove any row of units or totals."
            )
        if column.cells.dtype.kind == "m":
            self._table.notes.append(f"The durations in {column.header!r} are taken in days.")
        if decimal not in digits.plain and digits.has(_OTHER[decimal]):
            self._table.notes.append(f"In {column.header!r}, {_OTHER[decimal]!r} sets off thousands.")
        return values

    def covariate(self, column: Column) -> pd.Series:
        """The column as numbers if it holds nothing else, and otherwise as text. A blank is missing."""
        if self._table.typed:
            return plain_column(column.cells)
        if self._table.sheet and (errors := error_rows(column)).any():
            self._table.notes.append(f"In {column.header!r}, an error is a blank, at {self._table.where_all(errors)}.")
            column = Column(column.header, column.cells.mask(errors, ""))
        if _is_numeric(column):
            try:
                digits = self._of(column)
                values, bad = digits.values(self._decimal or self._likely_mark(digits))
            except DataError as error:
                self._table.warn(
                    NUMBERS_AS_TEXT_WARNING, worded("A column is kept as text. {}", wording_of(error)), [column.header]
                )
            else:
                if not bad.any():
                    whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
                    return pd.Series(values.astype(np.int64) if whole else values)
                self._table.notes.append(
                    f"{column.header!r} is kept as text, since {column.value(int(bad.argmax()))!r} at "
                    f"{self._table.where_all(bad)} is not a number."
                )
        return pc.if_else(pc.equal(column.text, ""), None, column.text).to_pandas()

    def _of(self, column: Column) -> _Digits:
        if column not in self._digits:
            # The columns of ages and counts were sorted afresh, so no record shares its numbers with what is kept.
            is_short = len(column.cells) <= SAMPLE_ROWS
            self._digits[column] = _sampled_digits(column) if is_short else _Digits(column)
        return self._digits[column]

    def _shown_mark(self, columns: Sequence[Column], *, strict: bool) -> str | None:
        """The decimal mark that some cell can only be read with."""
        marks = [mark for mark in _OTHER if any(self._of(column).needs(mark) for column in columns)]
        if len(marks) == 2 and strict:
            # The rarer spelling is the one to point at.
            return max(marks, key=lambda mark: sum(self._of(c).rows(self._of(c).fits(mark)).sum() for c in columns))
        return marks[0] if len(marks) == 1 else None

    def _likely_mark(self, digits: _Digits) -> str:
        """The mark where no cell shows it. The file's separator is a hint, and without a hint we refuse."""
        table, column = self._table, digits.column
        comma = digits.has(",")
        if not comma and (table.separator == "," or table.typed or not digits.has(".")):
            return "."
        ambiguous = digits.either_way()
        if not ambiguous.any():
            return "."
        # Among whole numbers such as 950, 1.234 is probably 1234.
        among_integers = digits.has_bare_integers()
        if not comma and table.separator != ";" and not among_integers:
            return "."
        if table.separator == "," and among_integers:
            return "."
        remedy = worded("Give the decimal mark: {} or {}.", spelled("decimal", "."), spelled("decimal", ","))
        if comma and table.separator in (",", ";") and not among_integers and not digits.has("."):
            decimal = "." if table.separator == "," else ","
            row = int(ambiguous.argmax())
            table.warn(
                DECIMAL_MARK_ASSUMED_WARNING,
                worded(
                    "In {!r}, {!r} was read as {:g}, but nothing in the file says whether its comma is a decimal "
                    "mark. {}",
                    column.header,
                    column.value(row),
                    digits.values(decimal)[0][row],
                    remedy,
                ),
                [column.header],
            )
            return decimal
        table.fail(
            ambiguous, column, worded("the mark in this number may be a decimal mark or set off thousands. {}", remedy)
        )


@once_per_column
def sniffed_numbers(column: Column) -> Floats | None:
    """The numbers in a column's sample, NaN where missing, or None if it holds anything else or nothing.

    This is for telling what a column is. The decimal mark is only guessed.
    """
    if column.cells.dtype.kind in "bM":
        return None
    digits = _sampled_digits(column)
    for decimal in _OTHER:
        values, bad = digits.values(decimal)
        if not bad.any():
            return None if np.isnan(values).all() else values
    return None


@once_per_column
def sniffed_counts(column: Column) -> Floats | None:
    """As `sniffed_numbers`, for a column that could count units. There, 1.200 may be 1200."""
    if (values := sniffed_numbers(column)) is None:
        return None
    if not _are_counts(values):
        values, bad = _sampled_digits(column).values(",")
        return values if not bad.any() and _are_counts(values) else None
    return values


def _are_counts(values: Floats) -> bool:
    filled = values[~np.isnan(values)]
    return bool((np.isfinite(filled) & (filled >= 0) & (filled == np.floor(filled))).all())


def runs_in_sequence(values: Floats) -> bool:
    """Whether whole numbers differ and leave few gaps, as those of rows or of specimens do."""
    distinct = np.unique(values[~np.isnan(values)])
    return _are_counts(values) and len(distinct) == len(values) > 3 and bool(np.ptp(distinct) < 1.25 * len(distinct))
