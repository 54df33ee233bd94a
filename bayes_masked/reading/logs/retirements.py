"""Units that a column marks as out of service, with nothing to say since when."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...text import counted
from ...warning import WarningKind
from ..columns.hints import folded
from ..columns.roles import Roles
from ..formats.table import Column, Table, shown
from .assets import Assets, Places
from .histories import Histories
from .work import marks_retirement

RETIREMENT_UNDATED_WARNING = WarningKind(
    "retirement_undated", "caution", "A unit that is marked as retired, with no date, ends at its last work."
)


def with_undated_retirements(table: Table, roles: Roles, assets: Assets, histories: Histories) -> Histories:
    """Take such units out of service. By the calendar they would age until the log's end, so they stop earlier."""
    for column, unit in _columns_of_status(roles, assets):
        is_marked = np.bincount(unit, marks_retirement(column), len(assets)) > 0
        is_undated = is_marked & ~histories.has_retirement & histories.is_observed
        histories = replace(histories, is_retired=histories.is_retired | is_undated)
        if histories.last_day is None or not is_undated.any():
            continue
        last_work = np.fmax(assets.greatest(histories.ages), histories.entry)
        histories = replace(histories, end=np.where(is_undated, last_work, histories.end))
        table.warn(
            RETIREMENT_UNDATED_WARNING,
            f"{shown(column.header)} marks {counted(int(is_undated.sum()), 'unit')} as out of service "
            f"({assets.listed(is_undated)}), with no date. Each is taken to have left at its last work, which makes "
            "lives too short if it ran on. Add a column Retired, with the dates.",
            [column.header],
        )
    return histories


def _columns_of_status(roles: Roles, assets: Assets) -> Iterator[tuple[Column, Places]]:
    """Each with the unit of every row."""
    columns = [(column, assets.of_row) for column in roles.unplaced]
    if assets.register:
        columns += [(column, assets.of_register_row) for column in assets.register.others]
    for column, unit in columns:
        words = set(folded(column.header).split())
        if words & {"status", "state"} and not words & {"part", "parts"} and column.has_few_values(20):
            yield column, unit
