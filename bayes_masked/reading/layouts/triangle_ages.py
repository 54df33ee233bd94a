"""The age that each cell of a returns triangle stands for, and how long each shipment was observed."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...errors import DataError
from ...warning import WarningKind
from ..columns.periods import Periods, months_of
from ..formats.table import Floats, Mask, Table

type Whole = NDArray[np.int64]

_IN_SERVICE = r"mis|mos|mob|service|age|after|since|alter|nach|apres|edad"
_FEW_BLANKS = 2

TRIANGLE_UNIT_ASSUMED_WARNING = WarningKind(
    "triangle_unit_assumed", "grave", "A triangle's columns may count another unit than its shipments' period."
)
SHIPMENTS_NOT_PERIODS_WARNING = WarningKind(
    "shipments_not_periods", "caution", "Each shipment is taken to start at its first filled cell."
)
OBSERVED_TO_LAST_CELL_WARNING = WarningKind(
    "observed_to_last_cell",
    "grave",
    "A triangle has no zeros, so each shipment's observation is taken to end at its last return.",
)
ZEROS_AS_FUTURE_WARNING = WarningKind(
    "zeros_as_future", "caution", "Zeros past a triangle's diagonal are taken as periods still to come."
)
BLANK_AS_NO_RETURNS_WARNING = WarningKind(
    "blank_as_no_returns", "caution", "A blank among the returns is taken as none, and may mean something else."
)
RETURNS_STOP_EARLY_WARNING = WarningKind(
    "returns_stop_early", "caution", "A shipment whose row stops early is taken as no longer observed."
)


@dataclass(frozen=True)
class CellAges:
    """Each cell's returns lie in (start, end], in periods. An end of 0 or less is before the first in service.

    Attributes:
        head_start: 1 if the triangle has cells for the period of shipment, which is then the first in service.
        place: Each row's period of shipment, in periods from the earliest.
        is_placed: Whether the labels show those places. If not, they are only the order of the rows.
        skips_own_period: Whether the labels show that the first period in service is the one after that of shipment.
            A cell that ends at 0 is then the period of shipment.
        can_spread: Whether the columns count the periods in which the units were shipped, for all that is known.
    """

    start: Whole
    end: Whole
    is_calendar: bool
    head_start: int
    unit: str | None
    place: Whole
    is_placed: bool = True
    skips_own_period: bool = False
    can_spread: bool = True

    @property
    def first_end(self) -> int:
        """The end of the first cell in service."""
        return 1 if self.is_calendar else int(self.end[0][self.end[0] > 0].min(initial=self.end[0, -1]))


def cell_ages(table: Table, returns: Floats, columns: Periods | None, rows: Periods | None, order: Whole) -> CellAges:
    """`order` numbers the shipments as the table lists them, for where their labels say nothing."""
    width = returns.shape[1]
    if columns and rows and (lag := _lag(returns, columns, rows)) is not None:
        head_start = int(_has_own_cells(returns, lag))
        if head_start:
            _warn_if_own_cells_stand_out(table, returns, lag)
        end, place = lag + head_start, lag[:, 0].max() - lag[:, 0]
        return CellAges(end - 1, end, True, head_start, columns.unit or rows.unit, place, True, not head_start)
    place = order if rows is None else _places(rows)
    unit = (columns.unit if columns else None) or (rows.unit if rows else None)
    if columns and columns.scale == "number" and _is_by_time_in_service(returns, columns, place):
        can_spread = rows is None or rows.unit in (None, "days", unit)
        starts_at_zero = bool(columns.starts[0] == 0)
        head_start = int(starts_at_zero and can_spread)
        ends = columns.starts + head_start
        starts = np.append(min(ends[0] - 1, 0), ends[:-1])
        start, end = np.broadcast_to(starts, returns.shape), np.broadcast_to(ends, returns.shape)
        if unit and not columns.unit and _may_be_in_another_unit(columns, unit):
            table.warn(
                TRIANGLE_UNIT_ASSUMED_WARNING,
                f"The columns are taken to count {unit} in service, as the shipments are by {unit}. If they do not, "
                "head each with its unit, as in 12 months.",
            )
        is_placed = rows is not None and rows.unit in (None, unit)
        skips_own_period = starts_at_zero and not head_start
        return CellAges(start, end, False, head_start, unit, place, is_placed, skips_own_period, can_spread)
    if columns is None and _is_staircase(returns[:, ::-1]):
        end = np.broadcast_to(np.arange(1, width + 1), returns.shape)
        return CellAges(end - 1, end, False, 0, unit, place, rows is not None)
    first_filled = np.isfinite(returns).argmax(axis=1)
    filled = np.isfinite(returns).any(axis=1)
    if rows is None and first_filled.any() and (first_filled != place)[filled].any():
        place = np.where(filled, first_filled, width)
        table.warn(
            SHIPMENTS_NOT_PERIODS_WARNING,
            "The labels of the shipments are not periods, so each is taken to start at its first filled cell. Write 0 "
            "where there were no returns, or label each with its month, as in 2025-06.",
        )
    elif rows and filled.any() and (first_filled > place)[filled].all():
        raise DataError(
            "Every row starts later than its label suggests, and the labels do not show in which column each shipment "
            "went into service. Label the rows and the columns alike, as in Week 3 or 2025-06; or write 0 for each "
            "period in service that had no returns."
        )
    end = np.arange(1, width + 1) - place[:, None]
    return CellAges(end - 1, end, True, 0, unit, place)


def _has_own_cells(returns: Floats, lag: Whole) -> bool:
    """Whether the layout has a cell for the period of shipment. One stray entry does not make it so."""
    filled, own = np.isfinite(returns), lag == 0
    is_padded = bool(filled[lag < 0].any())
    has_blanks_for_none = not (returns == 0).any() and not filled[lag > 0].all()
    # Where a zero or a blank may mean either thing, the labels tell: the first or the last period has a shipment.
    if (is_padded or has_blanks_for_none) and own.any() and (lag[:, 0].max() <= 0 or own[:, -1].any()):
        return True
    written = (returns > 0) if is_padded else filled
    return bool(own.any() and written[own].sum() >= min(own.sum(), 2))


def _warn_if_own_cells_stand_out(table: Table, returns: Floats, lag: Whole) -> None:
    """A blank diagonal has no cells where all the rest are filled, so a blank or two elsewhere cannot settle it."""
    filled = np.isfinite(returns)
    if not filled[lag <= 0].any() and (filled[lag == 1].all() or (~filled[lag > 0]).sum() <= _FEW_BLANKS):
        table.warn(
            BLANK_AS_NO_RETURNS_WARNING,
            "Every cell for a period of shipment is blank, and is taken as a period in service with no returns. If so, "
            "write 0 in those and the other blanks. If service starts in the next period, write 0 only in the others.",
        )


def counts_service(columns: Periods) -> bool:
    """Whether numbered columns say that they are periods in service, as `MIS 3` does."""
    return bool(re.search(rf"\b(?:{_IN_SERVICE})\b", columns.words))


def _may_be_in_another_unit(columns: Periods, unit: str) -> bool:
    """As `Y1` is beside months, and 12, 24, 36 beside years."""
    if columns.words in ("y", "q", "w"):
        return columns.words != unit[0]
    return unit in ("quarters", "years") and bool((np.diff(columns.starts) % 3 == 0).all())


def _places(rows: Periods) -> Whole:
    starts = _unrolled(rows.starts) if rows.scale == "month of year" else rows.starts
    if rows.scale == "number" and len(set(starts)) == len(starts) > 2:
        # Q3, Q4, Q1, Q2 run into the next year, and so do the same newest first.
        steps = set(np.diff(starts) % starts.max())
        if starts.max() in (4, 12, 52, 53) and steps in ({1}, {starts.max() - 1}):
            starts = np.arange(len(starts)) * (1 if steps == {1} else -1)
    if rows.scale == "day" and rows.length == 1 and len(set(months_of(starts))) == len(set(starts)):
        starts = months_of(starts)
    return (starts - starts.min()) // rows.length


def _unrolled(months: Whole) -> Whole:
    """Months of the year as a count that goes on rising past December, or falling if the newest is first."""
    steps = np.diff(months) % 12
    if set(steps) <= {0, 11}:
        steps = -np.sign(steps)
    elif len(set(months)) < 12 and ((steps <= 1) | (months[1:] == months[0])).all():
        return months[0] + (months - months[0]) % 12  # The same months again, for another product.
    return months[0] + np.append(0, np.cumsum(steps))


def _lag(returns: Floats, columns: Periods, rows: Periods) -> Whole | None:
    """How many periods each column is after each row, if the labels of both are of the calendar."""
    if columns.scale == rows.scale == "number" and _are_numbered_alike(returns, columns, rows):
        return columns.starts - rows.starts[:, None]
    if "number" in (columns.scale, rows.scale):
        return None
    if columns.scale == "day":
        shipped = rows.starts if rows.days is None else rows.days.astype(np.int64)
        if rows.scale != "day" and rows.days is None:
            raise DataError("The shipments are by month, and the returns by week or day. Use one period for both.")
        return -((shipped[:, None] - columns.starts) // columns.length)
    shipped = months_of(rows.starts) if rows.scale == "day" else rows.starts
    returned = _unrolled(columns.starts) if columns.scale == "month of year" else columns.starts
    if rows.scale == "month of year":
        shipped = _unrolled(shipped)
        shipped = shipped + 12 * ((returned[0] - shipped.min()) // 12)
    elif columns.scale == "month of year":
        returned = returned - 12 * ((returned[0] - shipped.min()) // 12)
    lag = returned - shipped[:, None]
    if (lag % columns.length).any() or (rows.scale == "month" and rows.days is None and rows.length != columns.length):
        raise DataError("The shipments and the returns are in periods of different lengths. Use one length for both.")
    return lag // columns.length


def _are_numbered_alike(returns: Floats, columns: Periods, rows: Periods) -> bool:
    """Whether the columns count the rows' own periods, so that Week 11 is the week after the shipment of Week 10."""
    is_alike = rows.words in ("", columns.words) and not counts_service(columns)
    if not is_alike or (np.diff(columns.starts) != 1).any():
        return False
    first, shipped = columns.starts[0], rows.starts
    # Ages would start at 0 or 1.
    if first > 1 and first - shipped.min() in (0, 1) and shipped.max() <= columns.starts[-1]:
        return True
    if shipped.min() > columns.starts[-1] or (returns[columns.starts < shipped[:, None]] > 0).any():
        return False
    return bool(first > 1) or not _is_by_time_in_service(returns, columns, np.maximum(shipped - first, 0))


def _is_staircase(returns: Floats) -> bool:
    """Whether every row is blank up to some cell and filled from there on, and they differ in where."""
    filled = np.isfinite(returns).astype(int)
    filled = filled[filled.any(axis=1)]
    return bool((np.diff(filled, axis=1) >= 0).all()) and len(set(filled.sum(axis=1))) > 1


def is_triangular(returns: Floats) -> bool:
    return _is_staircase(returns) or _is_staircase(returns[:, ::-1])


def _beyond_the_diagonal(place: Whole, width: int) -> Mask:
    """The cells that would still be in the future, were the columns periods in service."""
    return np.arange(width) + place[:, None] > max(width - 1, int(place.max()))


def _is_by_time_in_service(returns: Floats, columns: Periods, place: Whole) -> bool:
    """Numbered columns are the calendar's if later shipments start later, and in service if they stop sooner."""
    if counts_service(columns) or (np.diff(columns.starts) != 1).any() or not place.any():
        return True
    if is_triangular(returns):
        return not _is_staircase(returns)
    seen = np.isfinite(returns) if np.isnan(returns).any() else returns > 0
    if seen[np.arange(returns.shape[1]) < place[:, None]].any():
        return True
    if seen[_beyond_the_diagonal(place - place.min(), returns.shape[1])].any():
        return False
    raise DataError(
        "The numbered columns may be periods of the calendar or periods in service. Head them with months, such as "
        "2025-06, or with MIS 1, MIS 2 and so on for periods in service."
    )


def ages_observed(table: Table, returns: Floats, ages: CellAges, shipment: Whole, limit: float) -> Whole:
    """The age of each row's survivors. Rows of one `shipment`, one for each cause, share theirs."""
    filled = np.isfinite(returns)

    def shared(values: Whole) -> Whole:
        most = np.zeros(shipment.max() + 1, np.int64)
        np.maximum.at(most, shipment, values)
        return most[shipment]

    last_filled = shared(np.where(filled, ages.end, 0).max(axis=1))
    is_regular = (np.diff(ages.end[0]) == 1).all()
    if ages.is_calendar:
        possible = np.maximum(ages.end[:, -1], 0)
    elif is_regular and (ages.is_placed or filled.all()):
        horizon = (last_filled + ages.place)[last_filled > 0].max(initial=0)
        possible = np.clip(horizon - ages.place, 0, ages.end[0, -1])
    else:
        if not _is_staircase(returns[:, ::-1]) and not filled.all() and not (returns == 0).any():
            table.warn(
                OBSERVED_TO_LAST_CELL_WARNING,
                "Each shipment is taken to have been observed only as far as its last filled cell. Write 0 for every "
                "period that had no returns.",
            )
        return last_filled
    future = _beyond_the_diagonal(ages.place, returns.shape[1])
    if not ages.is_calendar and filled.all() and future.any() and not returns[future].any():
        table.warn(
            ZEROS_AS_FUTURE_WARNING,
            "Later shipments have only zeros in their last periods, which are taken not to have happened yet. Leave "
            "such cells blank; if they were observed, give the records a row for each age, with its status and count.",
        )
        return np.where(future, 0, ages.end).max(axis=1)
    # Cells past the limit of reporting are rightly blank.
    stops_early = last_filled < np.minimum(possible, round(limit, 6))
    if not (returns[ages.end > 0] == 0).any():
        if (~filled & (ages.end > 0) & (ages.end <= possible[:, None])).any():
            table.notes.append("The table has no zeros, so a blank up to the last period is taken as no returns.")
        return possible
    if (gaps := (~filled & (ages.end > 0) & (ages.end < last_filled[:, None])).any(axis=1)).any():
        table.warn(
            BLANK_AS_NO_RETURNS_WARNING,
            f"A blank among the returns at {table.where_all(gaps)} is taken as none, though other cells say 0. "
            "Write 0, or the true number.",
        )
    if stops_early.any():
        table.warn(
            RETURNS_STOP_EARLY_WARNING,
            f"The returns stop before the last period at {table.where_all(stops_early)}, so those units are taken as "
            "no longer observed. If they had no returns, write 0.",
        )
    return last_filled


def final_ages(ages: CellAges, observed: Whole) -> Whole | None:
    """Each shipment's age in the last period, if the triangle shows how the shipments lie in time."""
    if ages.is_calendar:
        return ages.end[:, -1]
    if not ages.is_placed or (np.diff(ages.end[0]) != 1).any():
        return None
    return (observed + ages.place)[observed > 0].max(initial=0) - ages.place
