"""From a path, an open file or a Python object to a table of cells."""

import gzip
import io
import os
import sys
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...data.frames import as_pandas, frame_of
from ...errors import DataError
from ...warning import CodedWarning
from ...wording import Wording, flag
from ..options import MAX_UNPACKED_BYTES, Options, spelled
from .delimited import read_delimited
from .objects import TableObject, from_frame, from_object, is_table_object
from .sheets import check_formulas, hidden_column_warnings
from .table import Column, KnownHeaders, Mask, Table, cell_text, check_size, first_few, raw_bytes, shown

type Source = str | os.PathLike[str] | IO[str] | IO[bytes] | TableObject

_ZIP, _OLD_EXCEL, _PARQUET, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b"


@dataclass
class SideFile:
    """A file that an option such as `shipments=` gives. It gathers what its workbook leaves in doubt, for the records.

    Attributes:
        options: Those of the records. Only what they say of hidden rows applies to this file too.
    """

    source: Source
    option: str
    options: Options
    warnings: list[CodedWarning] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def load(self, known: KnownHeaders) -> Table:
        options = {name: value for name, value in self.options.items() if name == "hidden_rows"}
        table = load_table(self.source, options, known)
        if table.sheet:
            label = Wording(f"In `{self.option}=`: ", f"In `{flag(self.option)}`: ")
            for warning in [*table.warnings, *hidden_column_warnings(table, (), {})]:
                # `sheet=` would choose among the records' sheets.
                is_for_records = any(advice.option == "sheet" for advice in warning.advice)
                text = warning.fact + " Save the right sheet in a file of its own." if is_for_records else warning
                self.warnings.append(warning.reworded(label + text))
            self.notes += [label + note for note in table.notes]
        return table


def side_source(source: object, option: str, options: Options) -> object:
    """What an option gave for a table, with a file as a `SideFile`."""
    source = _with_pandas(source)
    is_word = isinstance(source, str) and source.casefold() == "none"
    return SideFile(cast(Source, source), option, options) if _is_file(source) and not is_word else source


def load_tables(source: Source, options: Options, known: KnownHeaders) -> dict[str, Table]:
    """The source's table, without the rows that hold no record. A file's content decides its format, not its name.

    There are several, by name, for a dict of DataFrames or paths, and for a workbook with more than one likely sheet.
    """
    source = _with_pandas(source)
    if isinstance(source, Mapping) and source and all(map(_is_whole_table, source.values())):
        return {cell_text(name): load_table(each, options, known) for name, each in source.items()}
    tables = {"": from_object(source, known)} if is_table_object(source) else _from_file(source, options, known)
    for table in tables.values():
        _skip_filler(table)
        check_size(len(table))
    return tables


def load_table(source: Source | SideFile, options: Options, known: KnownHeaders) -> Table:
    """As `load_tables`, where only one will do."""
    if isinstance(source, SideFile):
        return source.load(known)
    tables = load_tables(source, options, known)
    if len(tables) > 1:
        raise DataError(f"The sheets {first_few(tables)} could each hold the table. Save it in a file of its own.")
    (table,) = tables.values()
    check_formulas(table, options)
    return table


def _with_pandas(source: Any) -> Any:
    if isinstance(source, Mapping):
        return {name: as_pandas(each) for name, each in source.items()}
    return as_pandas(source)


def _is_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike) or (hasattr(source, "read") and not is_table_object(source))


def _is_whole_table(source: object) -> bool:
    return isinstance(source, pd.DataFrame) or _is_file(source)


def _from_file(source: Source, options: Options, known: KnownHeaders) -> dict[str, Table]:
    content = _content(source)
    if isinstance(content, str):
        content, options = content.encode(errors="replace"), options | {"encoding": "utf-8"}
    if content.startswith(_GZIP):
        content = _unpacked(content)
    if content.startswith((_ZIP, _OLD_EXCEL)):
        from .workbook import read_workbook

        return read_workbook(content, options, known)
    if "sheet" in options:
        raise DataError(f"The file is not a workbook, so it has no sheets. Leave out {spelled('sheet')}.")
    return {"": _from_parquet(content) if content.startswith(_PARQUET) else read_delimited(content, options, known)}


def _content(source: Source) -> bytes | str:
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        is_lazy = hasattr(type(source), "collect")
        remedy = "Call its collect() first." if is_lazy else "Give a path, an open file, a DataFrame, a list or a dict."
        raise DataError(f"Cannot read a {type(source).__name__}. {remedy}")
    try:
        return Path(source).expanduser().read_bytes() if isinstance(source, str | os.PathLike) else source.read()
    except UnicodeDecodeError:
        raise DataError(
            "The file was opened in the wrong encoding. Give its path, or open it in binary mode."
        ) from None
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        name = str(getattr(source, "name", "the file") if hasattr(source, "read") else source)
        raise DataError(f"Cannot read {name[:300]!r}: {reason}. Give the path of a file on this computer.") from None


def _unpacked(content: bytes) -> bytes:
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_UNPACKED_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"The gzip file is damaged ({error}). Copy it again.") from None
    if len(unpacked) > MAX_UNPACKED_BYTES:
        raise DataError("The file unpacks beyond the limit of 1 GB. Merge identical rows, with a count column.")
    return unpacked


def _from_parquet(content: bytes) -> Table:
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(pa.BufferReader(content))
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        frame = frame_of(file.read())
    except DataError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:  # The last three: pandas' metadata.
        raise DataError(f"The Parquet file cannot be read ({shown(str(error))}). Save it again.") from None
    return from_frame(frame)


def _skip_filler(table: Table) -> None:
    """Empty rows, comments, and the header again where two files were joined."""
    if not table.columns or not len(table):
        return
    first, *rest = table.columns
    # Each test narrows down the rows that pass on the first column, which are usually none.
    empty = first.blank()
    comment = repeated = np.zeros(len(table), bool)
    if not table.typed:
        first_bytes = raw_bytes(first.text)
        if (first_bytes == ord("#")).any() or (first_bytes == ord("`")).any():
            comment = pc.match_substring_regex(first.text, r"^(#($|[ #])|```)").to_numpy(zero_copy_only=False)
        repeated = _holds_header(first)
    for column in rest:
        if empty.any() or comment.any():
            empty, comment = empty & column.blank(), comment & column.blank()
        if repeated.any():
            repeated = repeated & _holds_header(column)
    lines = table.lines
    for kind, rows in {"an empty row": empty, "a comment": comment, "a repeated header": repeated}.items():
        if rows.any():
            table.skip(np.isin(table.lines, lines[rows]), kind)


def _holds_header(column: Column) -> Mask:
    same = pc.or_(pc.equal(column.text, column.header), pc.equal(column.text, "\ufeff" + column.header))
    return same.to_numpy(zero_copy_only=False)
