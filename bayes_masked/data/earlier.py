"""Dated records as they stood at an earlier time."""

import datetime
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .records import RUNNING, Data, observation_of, take_rows, with_observation, without_unused_sets
from .time_at_risk import Ages, Rows, TimeAtRisk
from .unheard import has_own_day, without_claims, without_sale_dates

# Ages this close, relative to the longest, differ only by rounding.
_SAME = 1e-9


def as_known_earlier(
    data: Data, time: float, last_day: datetime.date | None, day: float, *, counts_from_end: bool = False
) -> tuple[Data, NDArray[np.intp]]:
    """Return records as they were some time before their end, and the row of the whole records that each came from.

    A claim that had not been reported is not there yet. A unit that was sold later is unsold if its build date is
    known, and otherwise left out, as one that was built later is. Of a period of shipment that the cut divides, the
    part before it is kept. There may be no rows left.

    Args:
        data: Records with a timeline, and no log. Those by period must be cut at the end of one.
        time: How long before their last day, in their unit of age.
        last_day: The day on which they then end.
        day: The length of a day in that unit.
        counts_from_end: Whether ages count from the end of the period of shipment, so that its units are there at 0.
    """
    observation = observation_of(data)
    assert observation.timeline is not None
    rounding = _SAME * observation.timeline.final_ages.max()
    # Dates may have times of day, and the records run to the end of their last.
    is_exact = (data.start == data.end) | np.isinf(data.end)
    is_by_day = is_exact & (TimeAtRisk(data).spread == 0) & (not observation.timeline.is_monthly)
    slack = np.where(is_by_day, day * (1 - 1e-6), rounding)
    is_later = _ended_later(data, observation.timeline.final_ages - time + slack, day)
    # A unit is in a list with a cutoff only because it failed.
    is_listed = ~(is_later & np.isfinite(data.cutoff))
    data = _rewound(without_claims(data, is_later), time, last_day, is_later)

    observation, spread = observation_of(data), TimeAtRisk(data).spread
    assert observation.timeline is not None
    earliest = np.where(is_by_day & (spread == 0), -slack, -rounding if counts_from_end else rounding)
    is_there = observation.timeline.final_ages > np.where(data.entry > 0, data.entry, earliest)
    if sales := observation.sales:
        is_built = sales.since_build > earliest
        data = without_sale_dates(data, sales, is_built & ~is_there)
        is_there = np.where(sales.is_undated, is_built, is_there | is_built)
    data = _with_shipments_so_far(data)
    rows = np.flatnonzero(is_there & is_listed & (data.count > 0))
    return without_unused_sets(take_rows(data, rows)), rows


def _ended_later(data: Data, ages_then: Ages, day: float) -> Rows:
    """Say which rows failed, were reported or were last seen after they had some ages."""
    observation = observation_of(data)
    assert observation.timeline is not None
    is_later = np.where(data.status == RUNNING, data.start, data.end) > ages_then
    if observation.delays is None or np.isnan(observation.delays).all():
        return is_later & (data.status != RUNNING)
    delays = np.nan_to_num(observation.delays, nan=np.nanmedian(observation.delays))
    # The delay of a failure that is dated by month counts from the middle of that month.
    half_month = np.where(observation.timeline.is_monthly & ~has_own_day(data), day * 365.25 / 24, 0.0)
    is_unreported = TimeAtRisk(data).failed & (data.end - half_month + delays > ages_then)
    return (is_later & (data.status != RUNNING)) | is_unreported


def _rewound(data: Data, time: float, last_day: datetime.date | None, ended_later: Rows) -> Data:
    """Return the records with every clock set back. Units that were not yet in service have final ages under 0."""
    observation, running = observation_of(data), data.status == RUNNING
    timeline, sales, in_service = observation.timeline, observation.sales, observation.in_service
    assert timeline is not None
    ages = timeline.final_ages - time
    if sales:
        ages = np.where(sales.is_undated & sales.lists_unsold, 0.0, ages)
        sales = replace(sales, since_build=sales.since_build - time)
    if in_service is not None:
        in_service = in_service | ended_later | (running & (data.start > ages))
    start = np.where(running, np.clip(ages, 0, data.start), data.start)
    cutoff = np.where(np.isfinite(data.cutoff), np.minimum(data.cutoff, np.maximum(ages, data.end)), np.inf)
    return with_observation(
        replace(data, start=start, cutoff=cutoff, as_of=last_day),
        timeline=replace(timeline, final_ages=np.where(running, ages, np.maximum(ages, data.end)), last_day=last_day),
        sales=sales,
        in_service=in_service,
    )


def _with_shipments_so_far(data: Data) -> Data:
    """Keep the part of each period's survivors that had been shipped, or built, and leave no age under 0."""
    observation = observation_of(data)
    assert observation.timeline is not None
    ages, sales = np.maximum(observation.timeline.final_ages, 0), observation.sales
    if sales:
        sales = replace(sales, since_build=np.maximum(sales.since_build, 0))
    data = with_observation(data, timeline=replace(observation.timeline, final_ages=ages), sales=sales)
    if observation.spread is None:
        return data
    is_shipping = (data.status == RUNNING) & (ages > 0) & (ages < observation.spread * (1 - _SAME))
    share = np.divide(ages, observation.spread, out=np.ones(len(data)), where=is_shipping)
    count = np.where(is_shipping, np.round(data.count * share).astype(np.int64), data.count)
    return with_observation(replace(data, count=count), spread=observation.spread * share)
