"""What is refused or warned of in a returns triangle, whose labels may mean something other than was read."""

import re

import numpy as np
import pandas as pd

from ...errors import DataError
from ...warning import WarningKind
from ...wording import worded
from ..columns.hints import folded, hints_at
from ..columns.numbers import sniffed_numbers
from ..formats.table import Floats, Table, first_few, shown
from ..options import spelled
from ..request import Request
from .cumulative import says_cumulative
from .triangle_ages import CellAges, Whole, counts_service
from .triangle_parts import Labels, Triangle, returns_left_out

# A count that never falls in this many steps has probably been added up.
_STEPS_TO_SEEM_CUMULATIVE = 10
_IF_IN_COLUMNS = "If each column is a shipment, put the quantities in a row labelled Shipped, and not in a column."

RETURNS_LEFT_OUT_WARNING = WarningKind(
    "returns_left_out", "grave", "Some of a triangle's columns of returns are left out."
)
BANDS_AS_PERIODS_WARNING = WarningKind(
    "bands_as_periods", "grave", "Columns that may be bands of age are taken as one period each."
)
REPEATED_SHIPMENT_WARNING = WarningKind(
    "repeated_shipment", "grave", "A repeated period and quantity is taken as more units."
)
TOTAL_AS_CAUSE_WARNING = WarningKind(
    "total_as_cause", "grave", "What may be the sum of the causes is taken as one more."
)
SHIPMENTS_MERGED_WARNING = WarningKind(
    "shipments_merged", "grave", "Rows of one period are taken as one shipment, though a column differs among them."
)
TRIANGLE_STARTS_LATE_WARNING = WarningKind(
    "triangle_starts_late", "grave", "Units are taken to have had no returns before the triangle starts."
)
CUMULATIVE_RETURNS_WARNING = WarningKind("cumulative_returns", "grave", "A triangle's returns may be running totals.")


def check_labels(found: Triangle, labels: Labels, request: Request) -> None:
    table = found.table
    if left_out := returns_left_out(found, [column for column in request.free(table) if column in labels.covariates]):
        table.warn(
            RETURNS_LEFT_OUT_WARNING,
            f"The returns in {first_few(left_out)} are left out, and those units count as running. Put all the periods "
            "side by side, in order, with no subtotals between them.",
            left_out,
        )
    bands = [re.search(r"\d\s*(?:[-\u2013]|to)\s*(\d+)", column.header) for column in found.returns]
    if found.periods is None and all(bands) and any(band and int(band[1]) != k for k, band in enumerate(bands, 1)):
        table.warn(
            BANDS_AS_PERIODS_WARNING,
            f"Each column, such as {shown(found.returns[0].header)}, is taken as one period of shipment long. If they "
            "are bands of age, head each with its end alone, as in 3 months, 6 months.",
            [column.header for column in found.returns],
        )
    if labels.cause is None and labels.period and labels.shipped:
        keys = pd.DataFrame([column.codes for column in (labels.period, labels.shipped, *labels.covariates)]).T
        if (again := keys.duplicated().to_numpy()).any():
            table.warn(
                REPEATED_SHIPMENT_WARNING,
                f"An earlier period and its quantity are repeated at {table.where_all(again)}, and taken as more "
                "units. If the rows are one shipment's causes, add a column that names them; if not, one for the lot.",
                [labels.period.header, labels.shipped.header],
            )
    causes = labels.cause.filled_texts() if labels.cause else []
    sums = [name for name in causes if re.fullmatch(r"all(?: causes|(?: failure)? modes)?|total", folded(name))]
    if sums and len(causes) > 1:
        table.warn(
            TOTAL_AS_CAUSE_WARNING,
            f"{shown(sums[0])} is taken as one more cause. If it is the sum of the others, remove it, or each return "
            "counts twice.",
            [labels.cause.header] if labels.cause else [],
        )


def check_merged(table: Table, labels: Labels, shipment: Whole, request: Request) -> None:
    """A label that differs among a shipment's rows may describe each cause, or mark separate shipments."""
    for column in labels.covariates if labels.cause else []:
        if column in request.free(table) and hints_at(column.header, "condition") and sniffed_numbers(column) is None:
            filled = ~column.missing()
            if (pd.Series(column.codes[filled]).groupby(shipment[filled]).nunique() > 1).any():
                table.warn(
                    SHIPMENTS_MERGED_WARNING,
                    worded(
                        "Rows of one period are taken as one shipment, though {} differs among them. "
                        "If they are separate shipments, give each a row for every cause. If not, give {}.",
                        shown(column.header),
                        spelled("ignore", column.header),
                    ),
                    [column.header],
                )


def _lengthen_with_time(returns: Floats, place: Whole) -> bool:
    """Whether the rows are filled from the left, with one cell for the earliest and one more for each after it."""
    filled = np.isfinite(returns)
    return bool(np.ptp(place) > 1 and (filled == (np.arange(filled.shape[1]) <= place[:, None])).all())


def check_returns(table: Table, found: Triangle, returns: Floats, ages: CellAges) -> None:
    earliest = 0 if ages.skips_own_period else 1
    problem = "these returns are from before the shipment. Correct them, or label the periods in full, as 2025-06."
    if not (returns[ages.end > earliest] > 0).any():
        problem = f"{problem} {_IF_IN_COLUMNS}"
    for place, column in enumerate(found.returns):
        table.refuse((returns[:, place] > 0) & (ages.end[:, place] < earliest), column, problem)
    if (
        not ages.is_calendar
        and ages.is_placed
        and found.periods
        and not counts_service(found.periods)
        and _lengthen_with_time(returns, ages.place)
    ):
        raise DataError(f"Each later shipment has more periods of returns than the one before. {_IF_IN_COLUMNS}")
    if ages.is_calendar and (np.diff(ages.end[0]) > 1).any():
        gap = found.returns[int((np.diff(ages.end[0]) > 1).argmax())]
        raise DataError(f"The period after {shown(gap.header)} has no column. Add it, with 0 if it had no returns.")
    if ages.is_calendar and (late := ages.start[:, 0] > 0).any():
        table.warn(
            TRIANGLE_STARTS_LATE_WARNING,
            f"The table starts after the first period in service of {table.where_all(late)}. Those units are taken to "
            "have had no returns before then. If they had, add the earlier columns or leave those shipments out.",
        )
    steps = np.diff(np.where(ages.end > 0, returns, np.nan), axis=1)
    level, rising = int((steps == 0).sum()), int((steps > 0).sum())
    is_long_enough = min(level + rising, 2 * rising) >= _STEPS_TO_SEEM_CUMULATIVE
    if not (steps < 0).any() and (is_long_enough or says_cumulative(table.title)):
        table.warn(
            CUMULATIVE_RETURNS_WARNING,
            "No shipment's returns ever fall from one period to the next, so they may be cumulative. They are read "
            "as each period's own; if they are running totals, take their differences.",
        )
