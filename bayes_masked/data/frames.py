"""Other libraries' tables as pandas', and columns of any type as the few that a model takes."""

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..checks import plain_value
from ..errors import DataError

_NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}


def as_pandas(source: Any) -> Any:
    """Return a DataFrame or a Series for whatever offers Arrow's interface, and anything else as it is.

    That covers Polars, PyArrow and DuckDB, and imports none but PyArrow.
    """
    is_stream, is_array = (hasattr(type(source), f"__arrow_c_{kind}__") for kind in ("stream", "array"))
    if isinstance(source, pd.DataFrame | pd.Series) or not (is_stream or is_array):
        return source
    try:
        if isinstance(source, pa.Table | pa.RecordBatch):  # These may keep a pandas index.
            return frame_of(pa.table(source))
        values = pa.chunked_array(source if is_stream else [pa.array(source)])
        if pa.types.is_struct(values.type):
            return frame_of(pa.Table.from_arrays(values.flatten(), names=[field.name for field in values.type]))
        name = getattr(source, "name", None)
        return frame_of(pa.table([values], names=["values"]))["values"].rename(name if isinstance(name, str) else None)
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise DataError(f"Cannot read this {type(source).__name__} ({error}). Give it as a pandas DataFrame.") from None


def frame_of(table: pa.Table) -> pd.DataFrame:
    for place, field in enumerate(table.schema):
        if (usual := _usual_type(field.type)) != field.type:
            table = table.set_column(place, field.name, table.column(place).cast(usual))
    # Floats would merge long serial numbers.
    has_gaps = any(column.type in _NULLABLE and column.null_count for column in table.columns)
    return table.to_pandas(types_mapper=_NULLABLE.get if has_gaps else None)


def _usual_type(kind: pa.DataType) -> pa.DataType:
    """Polars writes views of text and unsigned codes, which PyArrow does not always give to pandas."""
    if pa.types.is_dictionary(kind):
        return pa.dictionary(pa.int32(), _usual_type(kind.value_type), kind.ordered)
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        entries = _usual_type(kind.value_type)
        return kind if entries == kind.value_type else pa.large_list(entries)
    return pa.large_string() if pa.types.is_string_view(kind) else kind


def plain_column(column: pd.Series) -> pd.Series:
    """Return a column with its numbers as they were written: a float32's 0.1 is 0.1, and a Decimal is a float.

    Categories stay categories, whatever their labels.
    """
    if isinstance(column.dtype, pd.ArrowDtype):
        kind = column.dtype.pyarrow_dtype
        if pa.types.is_dictionary(kind) or pa.types.is_decimal(kind):
            column = as_pandas(pa.array(column)).set_axis(column.index)
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = plain_column(pd.Series(column.cat.categories))
        return column.cat.rename_categories(labels.tolist()) if labels.is_unique else column
    if column.dtype.kind == "f" and column.dtype.itemsize < 8:
        narrow = column.to_numpy(f"f{column.dtype.itemsize}", na_value=np.nan)
        distinct, codes = np.unique(narrow, return_inverse=True)
        return pd.Series(distinct.astype(str).astype(float)[codes], column.index)
    return _as_numbers(column) if column.dtype == object else column


def _as_numbers(column: pd.Series) -> pd.Series:
    """A column of objects as numbers, if it holds nothing else."""
    present = column.notna().to_numpy()
    numbers = []
    for cell in column.to_numpy()[present]:
        number = plain_value(cell) if isinstance(cell, int | float | Decimal | np.floating | np.integer) else None
        if isinstance(number, bool) or not isinstance(number, int | float) or not abs(number) < 2**53:
            return column
        numbers.append(number)
    if not numbers:
        return column
    values = np.full(len(column), np.nan)
    values[present] = numbers
    return pd.Series(values.astype(np.int64) if (values % 1 == 0).all() else values, column.index)
