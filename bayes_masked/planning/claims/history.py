"""The claims that were reported in past periods, beside those that the fit expects of the same units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...answers import questions
from ...answers.tables import LIMITS, Axis, Summariser
from ...data.records import observation_of
from ...data.time_at_risk import TimeAtRisk
from ...fits.assembly import Assembly
from ...fits.uncertainty import Draws, NormalApproximation
from ...likelihood.gap_terms import is_followed
from ...model.resolved import ResolvedModel
from ..fleet import Fleet
from ..history import recorded_between, thinned
from ..schedule import Periods
from .counts import Cover
from .fleet import ClaimFleet, Sale
from .plan import ClaimPlan


def past_claims(
    assembly: Assembly, edges: np.ndarray, cover: Cover, uncertainty: Draws | NormalApproximation, prob: float
) -> pd.DataFrame:
    """Do as `past_failures` does, by the day of each report, or of each repair if the records have no report dates."""
    resolved, data = assembly.fitted, assembly.fitted.data
    at_risk, observation = TimeAtRisk(data), observation_of(data)
    cover, counts, delays = cover.within(Cover.as_recorded(resolved)), at_risk.count, observation.delays
    if observation.use and cover.usage < observation.use.limit:
        counts = counts * ~(observation.use.rates * at_risk.exit > cover.usage)
    is_dated = delays is not None and not np.isnan(delays).all()
    waits = np.nan_to_num(delays, nan=np.nanmedian(delays)) if delays is not None and is_dated else 0.0
    table = recorded_between(data, edges, cover.age, counts, waits)
    if not (at_risk.failed | is_followed(resolved.data))[at_risk.has_units].all():
        return table
    fleet, origin = as_new(resolved, cover, -edges[0])
    ends = (origin + edges)[origin + edges > 1e-9]
    plan = ClaimPlan(assembly, fleet, Periods(ends, False, Axis("time")), None, np.ones((1, 1)), by_repair=not is_dated)
    limits = plan.limits(Summariser(thinned(uncertainty), prob))[:, 0, 0, -len(table) :]
    return table.assign(**dict(zip(LIMITS, limits, strict=True)))


def as_new(
    resolved: ResolvedModel, cover: Cover, at_least: float, level: np.ndarray | None = None
) -> tuple[ClaimFleet, float]:
    """Return all the units as shipments, seen from a time before the first, and how long ago that is.

    What is known of a unit only if it claimed, its rate or its day of sale, is left unknown for all. `level`
    numbers the group of each record from 0, if their claims are wanted apart.
    """
    at_risk, observation = TimeAtRisk(resolved.data), observation_of(resolved.data)
    assert observation.timeline is not None
    ages, sales = observation.timeline.final_ages, observation.sales
    from_build = np.zeros(len(ages), bool)
    if sales and not sales.lists_unsold:
        from_build = sales.is_undated | ~np.isnan(sales.since_build)
        ages = np.where(from_build & ~sales.is_undated, sales.since_build, ages)
    rows = np.flatnonzero(at_risk.has_units & (ages > 0))
    origin = max(float(ages[rows].max()), at_least)
    patterns, pattern = questions.covariates_of(resolved, rows, None)
    delays, spreads = origin - ages[rows], at_risk.spread[rows]
    plain = Fleet.of(0.0, at_risk.count[rows], patterns, pattern, delays=delays, spreads=spreads, warranty=cover.age)
    if level is not None:
        plain = replace(plain, level=level[rows], levels=range(level.max() + 1))
    sale = np.where(from_build[rows], Sale.UNDATED, Sale.DATED)
    return ClaimFleet(**vars(plain), rates=np.full(len(rows), np.nan), sales=sale, usage_limit=cover.usage), origin
