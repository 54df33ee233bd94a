"""What is refused or warned of in a returns triangle, whose labels may mean something other than was read."""

import re

import numpy as np
import pandas as pd

from ...errors import DataError
from ..columns.hints import folded, hints_at
from ..columns.numbers import sniffed_numbers
from ..formats.table import Floats, Table, first_few, shown
from ..options import spelled
from ..request import Request
from .rows import says_cumulative
from .triangle_ages import CellAges, Whole
from .triangle_parts import Labels, Triangle, returns_left_out

# A count that never falls in this many steps has probably been added up.
_STEPS_TO_SEEM_CUMULATIVE = 10


def check_labels(found: Triangle, labels: Labels, request: Request) -> None:
    table = found.table
    if left_out := returns_left_out(found, [column for column in request.free(table) if column in labels.covariates]):
        table.warnings.append(
            f"The returns in {first_few(left_out)} are left out, and those units count as running. Put all the periods "
            "side by side, in order, with no subtotals between them."
        )
    bands = [re.search(r"\d\s*(?:[-\u2013]|to)\s*(\d+)", column.header) for column in found.returns]
    if found.periods is None and all(bands) and any(band and int(band[1]) != k for k, band in enumerate(bands, 1)):
        table.warnings.append(
            f"Each column, such as {shown(found.returns[0].header)}, is taken as one period of shipment long. If they "
            "are bands of age, head each with its end alone, as in 3 months, 6 months."
        )
    if labels.cause is None and labels.period and labels.shipped:
        keys = pd.DataFrame([column.codes for column in (labels.period, labels.shipped, *labels.covariates)]).T
        if (again := keys.duplicated().to_numpy()).any():
            table.warnings.append(
                f"An earlier period and its quantity are repeated at {table.where_all(again)}, and taken as more "
                "units. If the rows are one shipment's causes, add a column that names them; if not, one for the lot."
            )
    causes = labels.cause.filled_texts() if labels.cause else []
    sums = [name for name in causes if re.fullmatch(r"all(?: causes|(?: failure)? modes)?|total", folded(name))]
    if sums and len(causes) > 1:
        table.warnings.append(
            f"{shown(sums[0])} is taken as one more cause. If it is the sum of the others, remove it, or each return "
            "counts twice."
        )


def check_merged(table: Table, labels: Labels, shipment: Whole, request: Request) -> None:
    """A label that differs among a shipment's rows may describe each cause, or mark separate shipments."""
    for column in labels.covariates if labels.cause else []:
        if column in request.free(table) and hints_at(column.header, "condition") and sniffed_numbers(column) is None:
            filled = ~column.missing()
            if (pd.Series(column.codes[filled]).groupby(shipment[filled]).nunique() > 1).any():
                table.warnings.append(
                    f"Rows of one period are taken as one shipment, though {shown(column.header)} differs among them. "
                    "If they are separate shipments, give each a row for every cause. If not, give "
                    f"{spelled('ignore', column.header)}."
                )


def check_returns(table: Table, found: Triangle, returns: Floats, ages: CellAges) -> None:
    for place, column in enumerate(found.returns):
        problem = "these returns are from before the shipment. Correct them, or label the periods in full, as 2025-06."
        table.refuse((returns[:, place] > 0) & (ages.end[:, place] <= 0), column, problem)
    if ages.is_calendar and (np.diff(ages.end[0]) > 1).any():
        gap = found.returns[int((np.diff(ages.end[0]) > 1).argmax())]
        raise DataError(f"The period after {shown(gap.header)} has no column. Add it, with 0 if it had no returns.")
    if ages.is_calendar and (late := ages.start[:, 0] > 0).any():
        table.warnings.append(
            f"The table starts after the first period in service of {table.where_all(late)}. Those units are taken to "
            "have had no returns before then. If they had, add the earlier columns or leave those shipments out."
        )
    steps = np.diff(np.where(ages.end > 0, returns, np.nan), axis=1)
    level, rising = int((steps == 0).sum()), int((steps > 0).sum())
    is_long_enough = min(level + rising, 2 * rising) >= _STEPS_TO_SEEM_CUMULATIVE
    if not (steps < 0).any() and (is_long_enough or says_cumulative(table.title)):
        table.warnings.append(
            "No shipment's returns ever fall from one period to the next, so they may be cumulative. They are read "
            "as each period's own; if they are running totals, take their differences."
        )
