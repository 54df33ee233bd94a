"""Records as they would be had some claims never been heard of."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .records import FAILED, Data, as_survivors, observation_of, with_observation, without_unused_sets
from .time_at_risk import Rows, TimeAtRisk
from .warranty import Sales


def without_claims(data: Data, rows: Rows) -> Data:
    """Make some rows like the units with no claim: followed to the last day, with nothing that only a claim shows.

    A rate or a date in service that is known because the unit failed would bias the fit. So only as large a share of
    these rows keep theirs as of the other survivors have one.
    """
    if not rows.any():
        return data
    observation, others = observation_of(data), (data.status != FAILED) & ~rows
    timeline, sales, use = observation.timeline, observation.sales, observation.use
    spread = _spread_as_survivors(data, rows)
    if observation.delays is not None:
        data = with_observation(data, delays=np.where(rows, np.nan, observation.delays))
    if use:
        in_use = others & ~sales.is_undated if sales and sales.lists_unsold else others
        is_unread = _thinned(rows, data.count, in_use, ~np.isnan(use.rates))
        data = with_observation(data, use=replace(use, rates=np.where(is_unread, np.nan, use.rates)))
    if observation.spread is not None:
        data = with_observation(data, spread=spread)
    if sales and not sales.lists_unsold:
        is_undated = _thinned(rows, data.count, others, ~sales.is_undated) & ~np.isnan(sales.since_build)
        data = without_sale_dates(data, sales, is_undated)
        timeline = observation_of(data).timeline
    if timeline:
        followed_to = np.minimum(timeline.final_ages, observation.reporting_limit + spread)
        data = replace(data, start=np.where(rows, followed_to, data.start))
    return without_unused_sets(as_survivors(data, rows))


def has_own_day(data: Data) -> Rows:
    """Say which rows are returns dated by day, of units whose month in service is all that is known."""
    timeline, at_risk = observation_of(data).timeline, TimeAtRisk(data)
    return (at_risk.spread == 0) & bool(timeline and timeline.is_monthly and at_risk.has_spread)


def _spread_as_survivors(data: Data, rows: Rows) -> NDArray[np.float64]:
    """A return with its own day has no spread, but an interval of age as long as its month in service."""
    at_risk, is_daily = TimeAtRisk(data), has_own_day(data)
    month = (data.end - data.start)[is_daily & at_risk.failed].max(initial=0.0)
    return np.where(rows & is_daily, month, at_risk.spread)


def without_sale_dates(data: Data, sales: Sales, rows: Rows) -> Data:
    """Make some survivors unsold, or of unknown age, as the records' other undated units are."""
    observation = observation_of(data)
    assert observation.timeline is not None
    ages = 0.0 if sales.lists_unsold else sales.since_build
    use = observation.use and replace(observation.use, rates=np.where(rows, np.nan, observation.use.rates))
    return with_observation(
        replace(data, start=np.where(rows, ages, data.start)),
        timeline=replace(observation.timeline, final_ages=np.where(rows, ages, observation.timeline.final_ages)),
        sales=replace(sales, lags=np.where(rows, np.nan, sales.lags), is_undated=sales.is_undated | rows),
        use=use,
    )


def _thinned(rows: Rows, count: NDArray[np.int64], others: Rows, is_known: Rows) -> Rows:
    """Return those of some rows that must lose a value, for as many to keep it as have it among the others."""
    share = count[others & is_known].sum() / max(int(count[others].sum()), 1)
    is_kept = np.diff(np.floor(np.cumsum(rows) * share + 0.5), prepend=0) > 0
    return rows & ~is_kept
