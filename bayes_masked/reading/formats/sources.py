"""From a path, an open file or a Python object to a table of cells."""

import gzip
import io
import os
import sys
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import DataError
from ..options import MAX_UNPACKED_BYTES, Options, spelled
from .delimited import read_delimited
from .objects import TableObject, from_frame, from_object, is_table_object
from .table import Column, KnownHeaders, Mask, Table, cell_text, check_size, first_few, raw_bytes, shown

type Source = str | os.PathLike[str] | IO[str] | IO[bytes] | TableObject

_ZIP, _OLD_EXCEL, _PARQUET, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b"


def load_tables(source: Source, options: Options, known: KnownHeaders) -> dict[str, Table]:
    """The source's table, without the rows that hold no record. A file's content decides its format, not its name.

    There are several, by name, for a dict of DataFrames or paths, and for a workbook with more than one likely sheet.
    """
    if isinstance(source, Mapping) and source and all(map(_is_whole_table, source.values())):
        return {cell_text(name): load_table(each, options, known) for name, each in source.items()}
    tables = {"": from_object(source, known)} if is_table_object(source) else _from_file(source, options, known)
    for table in tables.values():
        _skip_filler(table)
        check_size(len(table))
    return tables


def load_table(source: Source, options: Options, known: KnownHeaders) -> Table:
    """As `load_tables`, where only one will do."""
    tables = load_tables(source, options, known)
    if len(tables) > 1:
        raise DataError(f"The sheets {first_few(tables)} could each hold the table. Save it in a file of its own.")
    return next(iter(tables.values()))


def _is_whole_table(source: object) -> bool:
    return isinstance(source, pd.DataFrame | str | os.PathLike) or hasattr(source, "read")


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
        raise DataError(
            f"Cannot read a {type(source).__name__}. Give a path, an open file, a DataFrame, a list or a dict."
        )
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
        frame = file.read().to_pandas()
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
