"""The rate of use in a question and in a row of the design, and how much usage the records have seen."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import checks
from ..data.records import observation_of
from ..data.time_at_risk import TimeAtRisk
from .covariates import LOG_RATE, USAGE_RATE
from .resolved import ResolvedModel

# What `at` gives for an average over the fleet's rates, as for the whole population of a pooled variable.
ALL_RATES = "all"
# That average's code in a row of the design, which only `Cases` can read. No log rate is near it.
ANY_RATE = -9999.0


def ages_by_use(resolved: ResolvedModel) -> bool:
    """Say whether any part does, and so whether the design has a column for the rate."""
    return any(clock != "age" for clock in resolved.clocks.values())


def rate_in(at: Mapping[str, Any]) -> float | None:
    """Return the one rate that a question is about, if it gives one."""
    given = at.get(USAGE_RATE, ALL_RATES)
    if isinstance(given, str) and given == ALL_RATES:
        return None
    return checks.number(given, f"The value of {USAGE_RATE!r}, unless it is {ALL_RATES!r},", above=0)


def without_rate(resolved: ResolvedModel, values: Mapping[str, Any]) -> dict[str, Any]:
    """Keep the ordinary covariates. In records with no use, one of those may have the rate's name."""
    return {name: value for name, value in values.items() if name != USAGE_RATE or not resolved.gaps.rate}


def at_rates(resolved: ResolvedModel, rows: np.ndarray, log_rates: np.ndarray | float) -> np.ndarray:
    """Return a copy of one or more rows of the design, at other rates."""
    rows = rows.astype(float)
    if ages_by_use(resolved):
        rows[..., resolved.design.columns.index(LOG_RATE)] = log_rates
    return rows


def row_in_time(resolved: ResolvedModel, at: Mapping[str, Any] | None) -> np.ndarray:
    """Return the design's row for a question whose ages are times: at the rate that it gives, or over all rates."""
    given = checks.by_name(at, "at", "{'temp_c': 40}")
    rate = rate_in(given) if resolved.gaps.rate else None
    row = resolved.design.row(without_rate(resolved, given))
    return at_rates(resolved, row, ANY_RATE if rate is None else np.log(rate))


def log_rates_of(resolved: ResolvedModel, rows: np.ndarray, at: Mapping[str, Any]) -> np.ndarray:
    """Return some records' log rates, or the one that `at` gives. Those that matter and are unknown are `ANY_RATE`."""
    use = observation_of(resolved.data).use
    if use is None or not ages_by_use(resolved):
        return np.zeros(len(rows))
    rate = rate_in(at)
    return np.nan_to_num(np.log(use.rates[rows] if rate is None else np.full(len(rows), rate)), nan=ANY_RATE)


def usage_seen(resolved: ResolvedModel, among: np.ndarray | bool = True) -> float:
    """Return the greatest usage in the records, or in some rows. Units with no reading count as heavily used."""
    use, at_risk = observation_of(resolved.data).use, TimeAtRisk(resolved.data)
    assert use is not None
    assert resolved.gaps.rate is not None
    rates = np.nan_to_num(use.rates, nan=np.exp(sum(resolved.gaps.rate.log_moments)))
    return min(float((rates * at_risk.exit)[at_risk.has_units & among].max()), use.limit)
