"""Returns triangles that have a column for each shipment, and a row for each period of return."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..columns.hints import folded
from ..columns.periods import read_periods
from ..formats.table import Column, Floats, Table
from ..options import MAX_COLUMNS
from ..request import Request
from .triangle_parts import is_named_total, names_shipments, run_of_periods, sniffed_returns

_OF_RETURN = r"\b(?:return\w*|fail\w*|claim\w*|mis|in service|age)\b"


def transposed(table: Table, request: Request) -> Table | None:
    """The table with a row for each shipment, if it has them in columns."""
    if not 1 < len(table) <= MAX_COLUMNS or len(table.columns) < 2:
        return None
    labels = table.row_labels or table.columns[0]
    # The quantities are at the top or the bottom, perhaps beside a row of totals.
    outer = dict.fromkeys([0, 1, len(table) - 2, len(table) - 1])
    named = [row for row in outer if names_shipments(labels.value(row))]
    if not named and not (request.shipments is not None and re.search(_OF_RETURN, folded(labels.header))):
        return None
    shipments = [column for column in table.columns if column is not labels and not is_named_total(column.header)]
    texts = [labels.value(row) for row in range(len(table))]
    periods = [row for row, text in enumerate(texts) if row not in named and not is_named_total(text)]
    if not shipments or any(names_shipments(column.header) for column in shipments):
        return None
    if read_periods([texts[row] for row in periods], request.options.get("date_order")) is None:
        return None
    cells = sniffed_returns(shipments)
    # A row such as `Total units` may be the sum of the returns.
    quantities = [row for row in named if (np.nan_to_num(cells[row]) != np.nansum(cells[periods], axis=0)).any()]
    if not quantities and (named or not _shortens_with_time(shipments, cells[periods], request)):
        return None
    columns = [Column("Shipment", pd.Series([column.header for column in shipments]))]
    for row in [*quantities, *periods]:
        columns.append(Column(texts[row], pd.Series([column.cells.iloc[row] for column in shipments], dtype=object)))
    swapped = replace(table.copy(), columns=columns, row_labels=None, uneven="", line_word="shipment")
    swapped.lines = np.arange(1, len(shipments) + 1)
    # What the corner says of the dates, such as `Week ending`, holds for both kinds.
    swapped.title = f"{table.title} {labels.header}".strip()
    swapped.notes.append("Each column is taken as a shipment, and each row as a period of its returns.")
    return swapped


def _shortens_with_time(columns: list[Column], cells: Floats, request: Request) -> bool:
    """Whether the columns are periods of the calendar of which the earliest has more cells, as a shipment would."""
    run = run_of_periods([column.header for column in columns], request.options.get("date_order"))
    if run is None or run[1].scale == "number":
        return False
    lengths = np.isfinite(cells).sum(axis=0)[run[0]]
    return bool(lengths[0] > lengths[-1])
