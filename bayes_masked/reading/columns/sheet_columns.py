"""What a workbook's columns need beyond a text file's: durations, errors, and columns that are hidden."""

import datetime
import re
from collections.abc import Mapping, Sequence

import pandas as pd

from ...warning import WarningKind
from ..advice import Question
from ..formats.cells import ERROR_PROBLEM, error_rows, refuse_merged_columns
from ..formats.table import Column, Mask, Table, ignoring, is_number, shown
from ..options import Options
from .units import DAYS_IN, given_unit, unit_in

ERROR_CELLS_WARNING = WarningKind(
    "error_cells", "caution", "An unused column of a sheet has errors, which may hide what it holds."
)


def convert_durations(table: Table, options: Options) -> None:
    """Turn cells such as `36:30` into numbers: in the unit of their header, the one given, or the hours they show."""
    if table.sheet is None:
        return
    for place, column in enumerate(table.columns):
        cells = column.cells.to_numpy()
        if datetime.timedelta not in set(map(type, cells)):
            continue
        if any(is_number(cell) and cell != 0 for cell in cells):
            continue  # A bare number among them may be in hours or in days. This is refused if the column is used.
        unit = next(unit for unit in (unit_in(column.header), given_unit(options), "hours") if unit in DAYS_IN)
        assert unit is not None
        length = datetime.timedelta(days=DAYS_IN[unit])
        numbers = [cell if (duration := _duration(cell)) is None else duration / length for cell in cells]
        table.columns[place] = Column(column.header, pd.Series(numbers, dtype=object))
        table.sheet.units[column.header] = unit
        table.notes.append(f"The durations in {column.header!r} are taken in {unit}.")


def _duration(cell: object) -> datetime.timedelta | None:
    if isinstance(cell, datetime.timedelta):
        return cell
    if isinstance(cell, datetime.time):
        return datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
    # Excel keeps what is typed as text from 10000:00 on.
    if isinstance(cell, str) and (match := re.fullmatch(r"(\d{5,8}):([0-5]\d)(?::([0-5]\d))?", cell.strip())):
        return datetime.timedelta(hours=int(match[1]), minutes=int(match[2]), seconds=int(match[3] or 0))
    return None


def check_cells(table: Table, by_role: Mapping[str, Column], unused: Sequence[Column], failed: Mask) -> None:
    """Keep an error from passing for a component, or for a sign that a unit failed.

    A lookup that finds nothing gives `#N/A`, so that is no cause on a survivor's row, and no confirmed one.
    """
    if dates := by_role.get("failure_date"):
        table.refuse(error_rows(dates), dates, ERROR_PROBLEM)
    if candidates := by_role.get("candidates"):
        table.refuse(error_rows(candidates) & failed, candidates, ERROR_PROBLEM)
    if confirmed := by_role.get("confirmed"):
        is_blank = confirmed.spread([text == "#N/A" for text in confirmed.distinct], bool)
        table.refuse(error_rows(confirmed) & ~is_blank, confirmed, ERROR_PROBLEM)
    if table.sheet is None:
        return
    for column in by_role.values():
        refuse_merged_columns(table, column)
    for column in unused:
        if (errors := error_rows(column)).any():
            problem = f"The column {shown(column.header)} is not used, and has an error at {table.where_all(errors)}."
            table.questions.append(
                Question(
                    problem,
                    [ignoring(column)],
                    "If it says how many units there are, or which failed or why, correct the errors.",
                    kind=ERROR_CELLS_WARNING,
                    columns=(column.header,),
                    lapses=True,
                )
            )
