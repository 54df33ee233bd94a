"""Dated records on one clock, and the periods of the calendar in which they are counted."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.records import Data, observation_of
from ...data.time_at_risk import TimeAtRisk
from ...planning.nominal import NominalSpells
from ...planning.schedule import month_reached, month_text
from ...reading.columns.units import DAYS_IN

# Times that differ by less than this share of a period or a day differ only by rounding.
_ROUNDING, _INSIDE = 1e-6, 1e-3


@dataclass(frozen=True)
class DatedRows:
    """Each row's times, in the unit of age, counted from the end of the records.

    Attributes:
        first_shipped, last_shipped: Its units went into service evenly between these.
        entered: When they came under observation.
        start, end: They left in (start, end], or were last seen running at both.
        shipment: The period in which they shipped, or were built if `built_ago` knows.
        edges: The periods are (edges[p], edges[p + 1]].
        labels: The name of each period.
        even_edges: Those edges in a calendar whose months are all as long, if the records count in months.
    """

    first_shipped: np.ndarray
    last_shipped: np.ndarray
    entered: np.ndarray
    start: np.ndarray
    end: np.ndarray
    shipment: np.ndarray
    edges: np.ndarray
    labels: list[str]
    even_edges: np.ndarray | None = None

    @classmethod
    def of(cls, data: Data) -> Self:
        """Periods are months, unless the records have longer ones, or have periods of their own and no dates."""
        at_risk, observation, spells = TimeAtRisk(data), observation_of(data), NominalSpells.of(data)
        timeline = observation.timeline
        assert timeline is not None
        origin = -timeline.final_ages
        # Nothing is reported past the limit, so a survivor that reached it may as well have been seen to the end.
        is_past_limit = at_risk.running & (spells.start >= (at_risk.reporting_limit + spells.spread) * (1 - _ROUNDING))
        start, end = (np.where(is_past_limit, 0.0, origin + ages) for ages in (spells.start, spells.end))
        seen = np.concatenate([origin, end[at_risk.failed]])
        built = built_ago(data)
        first = origin if built is None else -built
        seen = np.append(seen, first)
        if timeline.last_day is None or data.unit not in DAYS_IN:
            edges = _own_edges(data, seen, spells.spread, timeline.counts_from_period_end)
            is_by_day = False
            labels, even_edges = [str(number) for number in range(1, len(edges))], None
        else:
            day, today = 1 / DAYS_IN[data.unit], int(np.datetime64(timeline.last_day, "D").astype(int))
            is_weekly = not timeline.is_monthly and _are_whole((seen - origin.min()) / (7 * day)).all()
            if is_by_day := not timeline.is_monthly and not is_weekly:
                # The reader puts a date at the end of its day, and times of day after that.
                early = np.where(_are_whole(origin / day), day / 2, day) * (spells.spread == 0)
                origin, first = origin - early, first - early
                start, end = (np.where(at_risk.running, times, times - early) for times in (start, end))
            months = _months_in_period(seen, spells.spread, DAYS_IN["months"] * day, timeline.is_monthly)
            first_months, edges, even_edges = _months(today, day, months, first.min(), timeline.is_monthly)
            labels = [_label(month, months) for month in first_months[:-1]]
            if is_weekly:
                weeks = np.round((edges[:-1] - origin.min()) / (7 * day))
                edges = np.append(origin.min() + 7 * day * weeks, 0.0)
        # With no spread, a shipment by period has only an edge of that period, and is moved just inside it.
        inside = 0.0 if is_by_day else _INSIDE * np.diff(edges).max() * (-1 if timeline.counts_from_period_end else 1)
        shipped = first + np.where(at_risk.spread > 0, spells.spread / 2, inside)
        entered = origin + at_risk.entry
        rows = cls(origin, origin + spells.spread, entered, start, end, origin, edges, labels)
        if even_edges is None:
            return replace(rows, shipment=rows.period_of(_with_its_shipment(shipped, rows)))
        rows = replace(rows, edges=even_edges)
        return replace(rows.on_clock(edges), shipment=rows.period_of(shipped), even_edges=even_edges)

    def period_of(self, times: np.ndarray) -> np.ndarray:
        slack = _ROUNDING * np.diff(self.edges).max()
        return np.searchsorted(self.edges[1:-1] + slack, times)

    def on_clock(self, edges: np.ndarray) -> Self:
        """Stretch each period, so that it has other edges."""
        names = "first_shipped", "last_shipped", "entered", "start", "end"
        first, last, entered, start, end = (np.interp(getattr(self, name), self.edges, edges) for name in names)
        return type(self)(first, last, entered, start, end, self.shipment, edges, self.labels)


def built_ago(data: Data) -> np.ndarray | None:
    """Return how long ago each row was built, if the records go by build dates and all have one."""
    sales = observation_of(data).sales
    return None if sales is None or np.isnan(sales.since_build).any() else sales.since_build


def _are_whole(values: np.ndarray) -> np.ndarray:
    return np.abs(values - np.round(values)) < _ROUNDING


def _own_edges(data: Data, seen: np.ndarray, spread: np.ndarray, counts_from_end: bool) -> np.ndarray:
    """Return the edges of the periods of a chart that has no dates."""
    steps = np.diff(np.unique(np.round(np.append(seen, 0.0), 9)))
    length = spread.max() or (float(np.median(steps)) if len(steps) else 1.0)
    if data.unit in DAYS_IN and length * DAYS_IN[data.unit] < 6:  # days, whose dates were lost
        length = DAYS_IN["months"] / DAYS_IN[data.unit]
    first = seen.min() - length * counts_from_end
    return np.append(np.arange(first, -_ROUNDING * length, length), 0.0)


def _months_in_period(seen: np.ndarray, spread: np.ndarray, month: float, is_monthly: bool) -> int:
    if spread.any() or not is_monthly:
        return max(round(spread.max() / month), 1)
    months = (seen[seen < 0] - seen.min()) / month
    common = int(np.gcd.reduce(np.round(months).astype(int), initial=0))
    return next(length for length in (12, 3, 1) if max(common, 1) % length == 0)


def _months(
    today: int, day: float, months: int, earliest: float, is_monthly: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Return the periods' first months, their edges, and their even edges if times are counted in months.

    They begin a period before the earliest time, since ages may count from the end of the period of shipment.
    """
    this_month, part = month_reached(today)
    month = DAYS_IN["months"] * day
    if is_monthly:
        first = int(np.floor(this_month + part + earliest / month + _ROUNDING))
    else:
        first, _ = month_reached(today + int(np.floor(earliest / day + _ROUNDING)))
    first_months = np.arange(first - months, this_month + (part > 0) + months, months)
    first_days = first_months.astype("datetime64[M]").astype("datetime64[D]").astype(int)
    edges = np.minimum((first_days - today - 1) * day, 0.0)
    return first_months, edges, np.minimum((first_months - this_month - part) * month, 0.0) if is_monthly else None


def _label(first_month: int, months: int) -> str:
    return month_text(first_month) + (f" to {month_text(first_month + months - 1)}" if months > 1 else "")


def _with_its_shipment(shipped: np.ndarray, rows: DatedRows) -> np.ndarray:
    """Move a claim to the middle of the shipment that it came from, which may straddle two periods."""
    is_spread = rows.last_shipped > rows.first_shipped
    if not is_spread.any():
        return shipped
    opens, closes = np.unique(np.array([rows.first_shipped, rows.last_shipped])[:, is_spread], axis=1)
    own = np.maximum(np.searchsorted(opens, shipped) - 1, 0)
    is_within = ~is_spread & (opens[own] < shipped) & (shipped < closes[own])
    return np.where(is_within, (opens + closes)[own] / 2, shipped)
