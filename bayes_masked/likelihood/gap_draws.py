"""Random delays, lags and rates of use, and the age up to which they let a unit's failure be claimed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Protocol, Self

import numpy as np
import pytensor.tensor as pt

from ..data.records import Data, observation_of
from ..data.time_at_risk import TimeAtRisk
from ..model.covariates import LOG_RATE
from ..model.families import LifeFamily
from ..model.resolved import ResolvedModel
from ..model.warranty import Gap, GapDistribution
from ..numerics.evaluate import NumpyFunction
from .gap_terms import is_followed, time_to_claim

# A distribution is tabulated near these log cumulative hazards. Between them its log quantile is all but straight.
_LOG_CUMULATIVES = np.linspace(-20, 3.2, 465)
# They are looked for among these logs of a value over its scale.
_ROUGH = np.sinh(np.linspace(-6, 5, 221))


class Quantiles(Protocol):
    def quantile(self, shares: np.ndarray) -> np.ndarray: ...


@cache
def _log_cumulative(family: LifeFamily) -> NumpyFunction:
    scaled, log_shape = pt.dvector(), pt.dscalar()
    return NumpyFunction([scaled, log_shape], [family.curves(scaled, log_shape)[0]])


@dataclass(frozen=True)
class GapTable:
    """One gap's distribution at one point of a fit. `zero` is the chance of no wait at all."""

    log_values: np.ndarray
    log_cumulatives: np.ndarray
    zero: float = 0.0

    @classmethod
    def at(cls, family: LifeFamily, location: float, log_shape: float, zero: float = 0.0) -> Self:
        with np.errstate(all="ignore"):
            curve, shape = _log_cumulative(family), np.array(log_shape, float)
            scaled = np.interp(_LOG_CUMULATIVES, np.nan_to_num(curve(_ROUGH, shape)[0], nan=np.inf), _ROUGH)
            return cls(location + scaled, curve(scaled, shape)[0], zero)

    @classmethod
    def of(cls, resolved: ResolvedModel, gap: GapDistribution, point: np.ndarray) -> Self:
        location, log_shape = (point[resolved.scalars.index(key)] for key in (gap.scale_key, gap.shape_key))
        zero = 1 / (1 + np.exp(-point[resolved.scalars.index(gap.zero_key)])) if gap.zero_key else 0.0
        return cls.at(gap.family, location, log_shape, zero)

    def share_within(self, values: np.ndarray) -> np.ndarray:
        """Return the distribution function."""
        log_cumulative = np.interp(np.log(np.maximum(values, 1e-300)), self.log_values, self.log_cumulatives)
        return np.where(values < 0, 0.0, 1 - (1 - self.zero) * np.exp(-np.exp(log_cumulative)))

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        waiting = np.clip((shares - self.zero) / (1 - self.zero), 1e-300, 1 - 1e-15)
        values = np.exp(np.interp(np.log(-np.log1p(-waiting)), self.log_cumulatives, self.log_values))
        return np.where(shares < self.zero, 0.0, values)


def gap_tables(resolved: ResolvedModel, point: np.ndarray) -> dict[Gap, GapTable]:
    return {each.gap: GapTable.of(resolved, each, point) for each in resolved.gaps}


def design_at_rates(resolved: ResolvedModel, rows: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Return the design's row for each of some records, at a rate of use for each."""
    design = resolved.design.patterns[resolved.design.pattern[rows]]
    if observation_of(resolved.data).use and LOG_RATE in resolved.design.columns:
        design[:, resolved.design.columns.index(LOG_RATE)] = np.log(rates)
    return design


class Cover:
    """How long the units of some records could have made a claim that would by now have arrived.

    That ends at the warranty's age, at its usage, or as long before the last day as the unit's waits would take.
    """

    # One for each of the rate, the day of shipment, the lag and the delay.
    UNIFORMS = 4

    def __init__(self, data: Data) -> None:
        at_risk, observation = TimeAtRisk(data), observation_of(data)
        sales, use, size = observation.sales, observation.use, len(data)
        self._age_limit, self._usage_limit = observation.reporting_limit, use.limit if use else np.inf
        self._spread, self._rates = at_risk.spread, use.rates if use else np.ones(size)
        self._is_undated = sales.is_undated if sales else np.zeros(size, bool)
        self._waits_for_news = is_followed(data) | at_risk.failed
        self._time = time_to_claim(data)
        if observation.timeline:
            self._time = np.where(at_risk.failed, np.maximum(observation.timeline.final_ages, self._time), self._time)
        if sales and sales.lists_unsold:
            self._time = np.where(sales.is_undated, 0.0, self._time)

    @property
    def has_begun(self) -> np.ndarray:
        """Whether any of each row's units can have been in service."""
        return self._time > 0

    def rates(self, tables: Mapping[Gap, Quantiles], rows: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
        """Return each row's reading, or else a draw from the fleet's rates."""
        own = self._rates[rows]
        return np.where(np.isnan(own), tables["rate"].quantile(uniforms), own) if "rate" in tables else own

    def ends(
        self, tables: Mapping[Gap, Quantiles], rows: np.ndarray, rates: np.ndarray, uniforms: np.ndarray
    ) -> np.ndarray:
        """Draw that age for a unit of each of some rows, from uniforms for its shipment, its lag and its delay."""
        for_shipment, for_lag, for_delay = uniforms
        time = self._time[rows] - self._spread[rows] * for_shipment
        if "lag" in tables:
            time -= tables["lag"].quantile(for_lag) * self._is_undated[rows]
        if "delay" in tables:
            time -= tables["delay"].quantile(for_delay) * self._waits_for_news[rows]
        return np.clip(time, 0, np.minimum(self._age_limit, self._usage_limit / rates))


def ended_waits(data: Data) -> dict[Gap, tuple[np.ndarray, np.ndarray]]:
    """Return each row's delay and lag, or NaN, with the longest that each could have been and yet be in the records."""
    at_risk, observation = TimeAtRisk(data), observation_of(data)
    delays, sales, found = observation.delays, observation.sales, dict[Gap, tuple[np.ndarray, np.ndarray]]()
    if delays is not None and observation.timeline:
        found["delay"] = delays, observation.timeline.final_ages - (at_risk.nominal_start + at_risk.nominal_end) / 2
    if sales and sales.lists_unsold:
        found["lag"] = sales.lags, sales.since_build - at_risk.spread / 2
    elif sales:  # a sale is known by its claim, which must have arrived too
        heard_after = at_risk.exit + (0.0 if delays is None else np.nan_to_num(delays))
        found["lag"] = (
            np.where(at_risk.failed, sales.lags, np.nan),
            sales.since_build - at_risk.spread / 2 - heard_after,
        )
    return found
