"""Simulated warranty records, in which claims arrive late, units wait to be sold, and use differs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .. import checks
from ..data.observation import Observation, Timeline
from ..data.records import FAILED, RUNNING, Data, observation_of, with_observation
from ..data.time_at_risk import TimeAtRisk
from ..data.warranty import Sales, Use
from ..errors import ModelError
from ..likelihood.gap_draws import design_at_rates, gap_tables
from ..likelihood.random_draws import draw_failures
from ..model.diagnoses import SYSTEM
from ..model.resolved import ResolvedModel
from ..model.warranty import TITLES
from ..wording import Wording, flag
from .diagnosis import chance


def gap_values(truth: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Pick out the system's true values that are of a delay, a lag or a rate of use, such as `delay_median`."""
    return {key: value for key, value in truth.get(SYSTEM, {}).items() if str(key).partition("_")[0] in TITLES}


def with_gaps(blank: Data, truth: Mapping[str, Mapping[str, Any]]) -> Data:
    """Give records in which nothing has happened yet the gaps that have true values, so that a model has them too."""
    values, ones = gap_values(truth), np.ones(len(blank))
    stated = {key.partition("_")[0] for key in values}
    # A chance of no wait is a parameter only of records that show one.
    waits = {gap: np.append(float(f"{gap}_zero" not in values), ones[1:]) for gap in ("delay", "lag")}
    typical_rate = checks.number(values.get("rate_median", 1), "rate_median", above=0)
    return with_observation(
        blank,
        delays=waits["delay"] if "delay" in stated else None,
        sales=Sales(waits["lag"], ones, True, ones == 0) if "lag" in stated else None,
        use=Use(typical_rate * ones) if "rate" in stated else None,
    )


def _named(option: str) -> Wording:
    return Wording(option, flag(option))


@dataclass(frozen=True)
class Extract:
    """What simulated records keep of a fleet's use and sales. The fields are arguments of `simulate`."""

    usage_limit: float
    survivor_readings: float
    survivor_sale_dates: bool
    surveyed_units: int

    @classmethod
    def checked(cls, resolved: ResolvedModel, limit: Any, readings: Any, sale_dates: Any, surveyed: Any) -> Self:
        extract = cls(
            np.inf if limit is None else checks.number(limit, "usage_limit", above=0),
            chance(readings, "survivor_readings"),
            bool(sale_dates),
            checks.whole_number(surveyed, "surveyed_units", least=0),
        )
        if not resolved.gaps.rate and (limit is not None or readings or surveyed):
            raise ModelError("Usage needs the true rates of use. Give the system a rate_median and a rate_sigma.")
        if not resolved.gaps.lag and not sale_dates:
            raise ModelError("Sale dates need the true sales lag. Give the system a lag_scale and a lag_shape.")
        return extract


def refuse_with_gaps(**is_given: bool) -> None:
    for option in (option for option, given in is_given.items() if given):
        raise ModelError(
            "With a delay, a lag or a rate of use, units are followed from new until their first claim or the last "
            f"day. Leave out {_named(option) if option != 'withdrawal' else 'the withdrawals'}."
        )


@dataclass(frozen=True)
class Fleet:
    """What is true of some units, with an entry for each. A gap that the model lacks is 0, or for a rate 1."""

    rate: np.ndarray
    lag: np.ndarray
    delay: np.ndarray
    life: np.ndarray
    cause: np.ndarray

    @classmethod
    def drawn(
        cls,
        resolved: ResolvedModel,
        point: np.ndarray,
        rows: np.ndarray,
        rng: np.random.Generator,
        rates: np.ndarray | float = np.nan,
    ) -> Self:
        """Draw a unit for each of some records. It keeps its entry in `rates` unless that is NaN."""
        drawn = {gap: table.quantile(rng.random(len(rows))) for gap, table in gap_tables(resolved, point).items()}
        none = np.zeros(len(rows))
        rate = np.where(np.isnan(rates), drawn.get("rate", none + 1), rates)
        life, cause = draw_failures(resolved, point, rng, design_at_rates(resolved, rows, rate).T, 0.0, np.inf)
        return cls(rate, drawn.get("lag", none), drawn.get("delay", none), life, cause)

    def is_covered(self, age_limit: float, usage_limit: float) -> np.ndarray:
        return np.isfinite(self.life) & (self.life <= age_limit) & (self.life * self.rate <= usage_limit)


def claimed(
    blank: Data,
    resolved: ResolvedModel,
    point: np.ndarray,
    fleet: Fleet,
    extract: Extract,
    last_day: np.ndarray,
    period: float,
    limit: float,
    rng: np.random.Generator,
) -> Data:
    """Return the records of a fleet, but for their diagnoses.

    `last_day` counts from each unit's build, which with no lag is its sale, or from the start of its `period`.
    """
    if np.isinf(last_day).any():
        raise ModelError(
            f"With a delay, a lag or a rate of use, the records need a last day. Give {_named('censor_age')}."
        )
    gaps, units = resolved.gaps, len(blank)
    spread = np.minimum(last_day, period)
    since_build = last_day - spread * rng.random(units)
    age = since_build - fleet.lag
    failed = fleet.is_covered(limit, extract.usage_limit) & (fleet.life + fleet.delay <= age)
    lists_unsold = extract.survivor_sale_dates and not period
    is_undated = ~failed & bool(gaps.lag) & ((age <= 0) | (not lists_unsold))
    final_ages = np.where(failed | lists_unsold, np.maximum(age, 0), last_day)
    spread = np.where(failed, 0.0, spread)
    use = None
    if gaps.rate:
        is_read = failed | ((rng.random(units) < extract.survivor_readings) & ~(is_undated & lists_unsold))
        survey = gap_tables(resolved, point)["rate"].quantile(rng.random(extract.surveyed_units))
        use = Use(np.where(is_read, fleet.rate, np.nan), None, extract.usage_limit, survey)
    lags, built = np.where(is_undated, np.nan, fleet.lag), np.where(failed, since_build, last_day)
    observation = Observation(
        timeline=Timeline(final_ages, None, False),
        reported_within=None if np.isinf(limit) else limit,
        spread=spread if spread.any() else None,
        delays=None if observation_of(blank).delays is None else np.where(failed, fleet.delay, np.nan),
        sales=Sales(lags, built, lists_unsold, is_undated) if gaps.lag else None,
        use=use,
    )
    return replace(
        blank,
        start=np.where(failed, fleet.life, np.minimum(final_ages, limit + spread)),
        end=np.where(failed, fleet.life, np.inf),
        status=np.where(failed, FAILED, RUNNING).astype(np.int8),
        _observation=observation,
    )


def future_claims(
    resolved: ResolvedModel, point: np.ndarray, data: Data, horizon: float, rng: np.random.Generator
) -> np.ndarray:
    """Draw the causes of the claims that arrive within a horizon, from the units of some simulated records."""
    at_risk, observation = TimeAtRisk(data), observation_of(data)
    sales, use, rows, causes = observation.sales, observation.use, np.flatnonzero(at_risk.running), []
    assert observation.timeline is not None
    is_undated = sales.is_undated if sales else np.zeros(len(data), bool)
    time = np.where(is_undated, sales.since_build if sales else 0.0, observation.timeline.final_ages)
    # A unit that contradicts its record, by a claim or by a sale, is drawn again.
    while rows.size:
        fleet = Fleet.drawn(resolved, point, rows, rng, use.rates[rows] if use else np.nan)
        is_unsold = is_undated[rows] & bool(sales and sales.lists_unsold)
        lag = fleet.lag * is_undated[rows]
        if resolved.gaps.lag and is_unsold.any():
            lags = gap_tables(resolved, point)["lag"]
            lag[is_unsold] = lags.quantile(rng.uniform(lags.share_within(time[rows[is_unsold]]), 1))
        until_heard = lag + fleet.life + fleet.delay + at_risk.spread[rows] * rng.random(len(rows)) - time[rows]
        is_covered = fleet.is_covered(observation.reporting_limit, use.limit if use else np.inf)
        causes.append(fleet.cause[is_covered & (until_heard > 0) & (until_heard <= horizon)])
        rows = rows[is_covered & (until_heard <= 0)]
    return np.concatenate([np.zeros(0, np.int64), *causes])
