"""Whether an answer's ages are usages or times, and the causes of claims whose rate of use is unknown."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .. import checks
from ..data.records import observation_of
from ..fits.assembly import Assembly, Cases
from ..fits.gap_curves import RateBins
from ..model.covariates import USAGE_RATE
from ..model.resolved import ResolvedModel
from ..model.usage import ALL_RATES, ages_by_use, at_rates

# The column that gives each row's unit, where the parts have different clocks.
AGE_UNIT = "age_unit"
OVER_THE_RATES = "over the fleet's rates of use"


def usage_unit(resolved: ResolvedModel) -> str:
    """Name the unit of usage, so that it cannot be taken for that of age."""
    use = observation_of(resolved.data).use
    if use is None or use.unit is None:
        return "units of usage"
    return f"operating {use.unit}" if use.unit == resolved.data.unit else use.unit


def is_in_usage(assembly: Assembly, component: str, at: Mapping[str, Any]) -> bool:
    """Say whether a part's own lives are usages. They are times once a question names a rate, or all rates."""
    if USAGE_RATE in at or component not in assembly.places_of:
        return False
    return assembly.fitted.clocks[assembly.parts[assembly.places_of[component][0]].source] == "usage"


def in_time(resolved: ResolvedModel, at: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the conditions under which every part's ages are times."""
    given = checks.by_name(at, "at", "{'temp_c': 40}")
    return given | {USAGE_RATE: ALL_RATES} if ages_by_use(resolved) and USAGE_RATE not in given else given


def on_one_clock(assembly: Assembly, components: Iterable[str], at: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the conditions under which some components share their ages: usages if all have those, or else times."""
    given = checks.by_name(at, "at", "{'temp_c': 40}")
    return given if all(is_in_usage(assembly, name, given) for name in components) else in_time(assembly.fitted, given)


def log_densities_under_warranty(
    assembly: Assembly, points: np.ndarray, rows: np.ndarray, ages: np.ndarray, rates: RateBins
) -> np.ndarray:
    """Return each cause's log density by point and row, over the rates at which a failure at that age is covered."""
    resolved = assembly.fitted
    use = observation_of(resolved.data).use
    assert use is not None
    total = np.full((len(assembly.components), len(points) * len(rows)), -np.inf)
    each = zip(rates.log_rates, rates.shares(resolved, points).T, rates.shares_within(use.limit, ages), strict=True)
    for log_rate, share, covered in each:
        cases = Cases(assembly, points, at_rates(resolved, rows, log_rate))
        log_cumulative, log_rates = cases.curves(cases.all, cases.log_ages(ages))
        log_weight = np.log(np.outer(share, covered).ravel() + 1e-300)
        total = np.logaddexp(total, log_rates - np.exp(log_cumulative) + log_weight)
    return total.T.reshape(len(points), len(rows), -1)
