"""The columns that state spread ages and their reporting limit, as `Data.to_frame` writes them."""

import numpy as np

from ...data.records import LIMIT_COLUMN, SPREAD_COLUMN, Data, with_observation
from ...data.time_at_risk import TimeAtRisk
from ...wording import worded
from ..advice import WordedError
from ..formats.table import Column, Floats, Table, shown
from ..options import spelled
from ..request import Request
from .numbers import Numbers


def spread_columns(table: Table, request: Request) -> dict[str, Column]:
    """Those of the two columns that the table has, by their headers, which must be exact."""
    return request.free_with_headers(table, (SPREAD_COLUMN, LIMIT_COLUMN))


def check_layout(stated: dict[str, Column]) -> None:
    """Refuse the columns in a table whose rows are not records with their ages."""
    for header in stated:
        instead = spelled("return_ages", "spread") if header == SPREAD_COLUMN else spelled(LIMIT_COLUMN)
        raise WordedError(
            worded(
                "The column {} goes only with a column of ages and a row for each record. Here, give {} in its place. "
                "If the column is something else, give {}.",
                shown(header),
                instead,
                spelled("ignore", header),
            )
        )


def with_stated_spread(data: Data, table: Table, numbers: Numbers, by_role: dict[str, Column]) -> Data:
    if column := by_role.get(SPREAD_COLUMN):
        spread = _read_spread(data, table, numbers, column)
        if spread.any():
            data = with_observation(data, spread=spread)
            table.notes.append(
                f"Units went into service evenly over the time in {shown(column.header)}, from whose start their ages "
                "in the records count."
            )
    if (column := by_role.get(LIMIT_COLUMN)) and (limit := _read_limit(table, numbers, column)):
        data = with_observation(data, reported_within=limit)
    return data


def _read_spread(data: Data, table: Table, numbers: Numbers, column: Column) -> Floats:
    spread = numbers.read(column)
    spread = np.where(np.isnan(spread), 0.0, spread)
    problem = "this is not a length of time. Give that over which the units went into service, or 0 for known ages."
    table.refuse((spread < 0) | np.isinf(spread), column, problem)
    at_risk = TimeAtRisk(data)
    table.refuse(
        (spread > 0) & at_risk.is_exact,
        column,
        "a row with a spread cannot have an exact age. If the age is the unit's own, write 0 here. If it counts from "
        "the start of the period of shipment, give it as the end, that less the spread as the start, and 0 here.",
    )
    problem = "a row with a spread cannot have an entry age or a cutoff. Write 0 here, and give the units' mean ages."
    table.refuse((spread > 0) & (at_risk.is_left_truncated | at_risk.is_right_truncated), column, problem)
    return spread


def _read_limit(table: Table, numbers: Numbers, column: Column) -> float | None:
    limits = numbers.read(column)
    filled = ~np.isnan(limits)
    if not filled.any():
        return None
    table.refuse(limits <= 0, column, "this is not an age above 0. Give the age past which failures go unreported.")
    limit = float(limits[filled][0])
    problem = "an earlier row has another limit, and there is one for all units. Give every row the shortest."
    table.refuse(filled & (limits != limit), column, problem)
    return limit
