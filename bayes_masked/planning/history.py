"""The failures that dated records show in past periods, beside those that the fit expects of the same units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..answers import questions
from ..answers.tables import LIMITS, Axis, Summariser
from ..data.records import Data, observation_of
from ..data.spread import mean_own_age
from ..data.time_at_risk import TimeAtRisk
from ..fits.assembly import Assembly
from ..fits.uncertainty import Draws, NormalApproximation
from .fleet import Fleet
from .forecast import Plan
from .nominal import NominalSpells
from .schedule import Periods
from .spread_units import at_own_ages

# Dates in service are rounded to this many steps in all. A band in a plot needs no more, nor more draws than these.
_STEPS, _DRAWS = 1500, 400


def span_of(data: Data) -> float:
    """Return how long ago the first unit entered service, or 0 if the records do not say."""
    timeline = observation_of(data).timeline
    return 0.0 if timeline is None else float(timeline.final_ages[TimeAtRisk(data).has_units].max(initial=0))


def past_failures(
    assembly: Assembly, edges: np.ndarray, warranty: float, uncertainty: Draws | NormalApproximation, prob: float
) -> pd.DataFrame:
    """Count the failures within a warranty between some rising times from now, which are 0 or less.

    Returns:
        For each period, those `recorded`, and the fit's `estimate`, `lower` and `upper` of their number. The fit's
        are NaN unless every survivor was observed to the end, since it cannot say when the others would have left.
    """
    data = assembly.fitted.data
    at_risk, observation = TimeAtRisk(data), observation_of(data)
    assert observation.timeline is not None
    final, limit = observation.timeline.final_ages, observation.reporting_limit
    warranty = min(warranty, limit)
    spells, table = NominalSpells.of(data), recorded_between(data, edges, warranty)
    rows = np.flatnonzero(at_risk.has_units)
    observed_to_the_end = at_risk.running & np.isclose(spells.start, np.minimum(final, limit + spells.spread))
    if not (at_risk.failed | observed_to_the_end)[rows].all():
        return table
    origin = max(span_of(data), -edges[0])
    delays = origin - (final - at_risk.entry)[rows]
    if len(np.unique(delays)) > _STEPS:
        delays = np.round(delays / origin * _STEPS) * origin / _STEPS
    patterns, pattern = questions.covariates_of(assembly.fitted, rows, None)
    ages, counts, spreads = (column[rows] for column in (at_risk.entry, at_risk.count, spells.spread))
    fleet = Fleet.of(ages, counts, patterns, pattern, delays=delays, spreads=spreads, warranty=warranty)
    ends = (origin + edges)[origin + edges > 1e-9]
    plan = Plan(assembly, at_own_ages(fleet, ends), Periods(ends, False, Axis("time")), None, np.ones((1, 1)))
    limits = plan.limits(Summariser(thinned(uncertainty), prob))[:, 0, 0, -len(table) :]
    return table.assign(**dict(zip(LIMITS, limits, strict=True)))


def recorded_between(
    data: Data, edges: np.ndarray, warranty: float, counts: np.ndarray | None = None, delays: np.ndarray | float = 0.0
) -> pd.DataFrame:
    """Return the table of `past_failures` with no fit. Each row may count for another number, and some time later."""
    at_risk, timeline = TimeAtRisk(data), observation_of(data).timeline
    assert timeline is not None
    spells, failed = NominalSpells.of(data), at_risk.failure_rows
    covered = ((at_risk.count if counts is None else counts) * _share_covered(at_risk, warranty))[failed]
    first, last = (
        np.minimum(np.round((ages + delays - timeline.final_ages)[failed], 9), 0) for ages in (spells.start, spells.end)
    )

    def so_far(time: float) -> float:
        """A failure that is known only to an interval is spread evenly over it."""
        shares = np.where(last <= time + 1e-9, 1.0, np.clip((time - first) / np.maximum(last - first, 1e-300), 0, 1))
        return float(shares @ covered)

    return pd.DataFrame({"recorded": np.diff([so_far(time) for time in edges]), **dict.fromkeys(LIMITS, np.nan)})


def _share_covered(at_risk: TimeAtRisk, warranty: float) -> np.ndarray:
    """Return the share of each row's failures within a warranty. Those of a spread row are even over its own ages."""

    def time_within(limit: float) -> np.ndarray:
        start, end = (
            mean_own_age(ages, at_risk.spread, limit) for ages in (at_risk.nominal_start, at_risk.nominal_end)
        )
        return end - start

    with np.errstate(invalid="ignore"):
        shares = time_within(warranty) / time_within(at_risk.reporting_limit)
    return np.where((at_risk.spread > 0) & np.isfinite(shares), shares, at_risk.exit <= warranty)


def thinned(uncertainty: Draws | NormalApproximation) -> Draws | NormalApproximation:
    draws = uncertainty.draws[:: max(len(uncertainty.draws) // _DRAWS, 1)]
    return Draws(draws) if isinstance(uncertainty, Draws) else replace(uncertainty, draws=draws)
