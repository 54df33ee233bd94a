"""Tables that are Python objects: DataFrames, Series, arrays, lists and dicts."""

import re
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from ...errors import DataError
from .table import Column, KnownHeaders, Table, cell_text, check_size, named_columns, shown


class ArrowStream(Protocol):
    """A table or a column of Polars, PyArrow or the like."""

    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object: ...


type TableObject = pd.DataFrame | pd.Series | ArrowStream | np.ndarray | Mapping[str, object] | Sequence[object]

_LISTS = (list, tuple, range, np.ndarray, pd.Series, pd.Index, pd.api.extensions.ExtensionArray)


def is_table_object(source: object) -> bool:
    return isinstance(source, (pd.DataFrame, Mapping, *_LISTS))


def from_object(source: object, known: KnownHeaders) -> Table:
    if isinstance(source, pd.DataFrame):
        return from_frame(source)
    if isinstance(source, Mapping):
        return _from_columns(source)
    assert isinstance(source, _LISTS)
    if isinstance(source, np.ndarray) and source.dtype.names:
        return from_frame(pd.DataFrame(source))
    if isinstance(source, np.ndarray) and source.ndim not in (1, 2):
        raise DataError(f"Cannot read an array of {source.ndim} dimensions. Give a list of ages, or a table.")
    if not len(source):
        raise DataError("The list is empty. Give an age, or a row, for each unit.")
    first = next(iter(source))
    if isinstance(first, (Mapping, *_LISTS)):
        return from_frame(_from_rows(list(source)))
    name = cell_text(getattr(source, "name", None))
    return from_frame(pd.DataFrame({name if known.score([name]) else "time": _series(source)}))


def from_frame(frame: pd.DataFrame) -> Table:
    check_size(*frame.shape)
    index = frame.index
    levels = [name for name in index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
    columns = named_columns(list(frame.columns), [series for _, series in frame.items()])
    table = Table(columns, np.arange(1, len(frame) + 1), "row", typed=True)
    if index.names == [None] and index.dtype.kind not in "iuf":
        table.row_labels = Column("period", pd.Series(index))
    return table


def _series(values: object) -> pd.Series:
    if isinstance(values, np.ndarray) and values.ndim > 1:
        values = values[:, 0] if values.shape[1:] == (1,) else values.tolist()
    return pd.Series(values).reset_index(drop=True)


def _from_columns(source: Mapping[object, object]) -> Table:
    """Lists that differ in length are padded with blanks, as failures and survivors side by side must be."""
    given = {name: values for name, values in source.items() if values is not None}
    if any(isinstance(values, Mapping) for values in given.values()):
        raise DataError("Cannot read a dict of dicts. Give a list for each column, or a list of rows.")
    lists = {name: _series(values) for name, values in given.items() if np.iterable(values) and type(values) is not str}
    if not lists:
        raise DataError('Cannot read a dict without lists. Give one for each column, as in {"time": [5, 7]}.')
    table = from_frame(pd.DataFrame(given | lists))
    if len({len(values) for values in lists.values()}) > 1:
        table.uneven = ", ".join(f"{shown(cell_text(name))} has {len(values):,}" for name, values in lists.items())
    return table


def _from_rows(rows: list[object]) -> pd.DataFrame:
    if all(isinstance(row, Mapping) or hasattr(row, "_fields") for row in rows):
        return pd.DataFrame(rows)
    lists = [list(row) for row in rows if isinstance(row, _LISTS)]
    if len(lists) < len(rows) or len({len(row) for row in lists}) > 1:
        raise DataError("Cannot read a list whose rows differ in kind or in length. Give each a cell for every column.")
    first = lists[0]
    if all(isinstance(cell, str) and not re.match(r"\d", cell) for cell in first[:2]):
        return pd.DataFrame(lists[1:], columns=first)
    return pd.DataFrame(lists, columns=["time"] if len(first) == 1 else [""] * len(first))
