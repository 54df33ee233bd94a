"""The columns in which `Data.to_frame` writes delays, lags and rates of use."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...data.gap_summary import with_gap_attributes
from ...data.observation import Timeline
from ...data.records import FAILED, RUNNING, Data, observation_of, with_observation
from ...data.warranty import FRAME_COLUMNS, SALE_WORDS, Sales, Use
from ..columns.numbers import Numbers
from ..formats.table import Column, Floats, Table, first_few
from ..request import Request


def warranty_columns(table: Table, request: Request) -> dict[str, Column]:
    """Those that the table has, by their headers, which must be exact."""
    return request.free_with_headers(table, FRAME_COLUMNS.values())


def with_stated_warranty(
    data: Data, table: Table, numbers: Numbers, by_role: Mapping[str, Column], request: Request
) -> Data:
    columns = {name: by_role[header] for name, header in FRAME_COLUMNS.items() if header in by_role}
    if not columns:
        return data
    values = {name: _read(table, numbers, column) for name, column in columns.items() if name != "sale"}
    blank = np.full(len(data), np.nan)
    if "final_ages" in values:
        final_ages = np.fmax(values["final_ages"], np.where(np.isinf(data.end), data.start, data.end))
        data = with_observation(data, timeline=Timeline(final_ages, None, is_monthly=False))
    if "delays" in values:
        data = with_observation(data, delays=np.where(data.status == FAILED, values["delays"], np.nan))
    if sale := columns.get("sale"):
        words = sale.spread(sale.distinct, object)
        table.refuse(~np.isin(words, SALE_WORDS), sale, f"this is not one of {first_few(SALE_WORDS)}. Correct it.")
        dated, unsold, unknown = (words == word for word in SALE_WORDS)
        table.refuse(unknown & unsold.any(), sale, "other units are unsold. Give all the undated ones the same word.")
        table.refuse(~dated & (data.status != RUNNING), sale, "only a survivor may be undated. Correct the row.")
        sales = Sales(values.get("lags", blank), values.get("since_build", blank), bool(unsold.any()), ~dated)
        table.refuse(~dated & np.isnan(sales.since_build), sale, f"this needs {FRAME_COLUMNS['since_build']}.")
        data = with_observation(data, sales=sales)
    if "rates" in values:
        use = Use(np.where(values["rates"] > 0, values["rates"], np.nan))
        limit = np.fmin.reduce(values.get("limit", blank), initial=np.inf)
        data = with_observation(data, use=replace(use, limit=float(limit) or np.inf))
    return replace(data, _observation=with_gap_attributes(observation_of(data), request.frame_attributes))


def _read(table: Table, numbers: Numbers, column: Column) -> Floats:
    values = numbers.read(column)
    table.refuse((values < 0) | np.isinf(values), column, "this is not a number from 0 up. Correct it, or clear it.")
    return values
