"""Each unit's age and cause as the study recorded them, for the real units and for replicates of them.

A replicate is censored, inspected and masked as its unit was, so under the model the two have one distribution.
"""

import numpy as np

from ...data.exposure import at_risk_after
from ...data.records import observation_of
from ...data.spread import mean_own_age
from ...data.time_at_risk import TimeAtRisk
from ...data.unheard import without_claims
from ...likelihood.gap_draws import Cover, gap_tables
from ...likelihood.outcomes import AS_RECORDED, SURVIVOR, outcomes_at_rates, random_rates, unit_rows
from ...model.resolved import ResolvedModel
from ..nonparametric.spread_ages import with_nominal_returns

_MOST_STRATA = 20


def recorded_outcomes(resolved: ResolvedModel) -> tuple[np.ndarray, np.ndarray]:
    """Return the age at which each unit was found failed or last seen, and its cause.

    The cause is a component's place, `SURVIVOR`, or `AS_RECORDED` where several were suspected. A unit whose age is
    spread has the mean age of its shipment.
    """
    at_risk, suspected = with_nominal_returns(resolved.data), resolved.diagnoses.possible() > 0
    failed, start = at_risk.failed, at_risk.recorded_start
    last_seen = np.where(at_risk.withdrawn, (start + at_risk.recorded_end) / 2, start)
    named = np.where(suspected.sum(axis=1) == 1, suspected.argmax(axis=1), AS_RECORDED)
    cause = np.where(failed, np.append(named, AS_RECORDED)[resolved.diagnoses.of_row], SURVIVOR)
    rows = unit_rows(resolved)
    return np.where(failed, at_risk.end, last_seen)[rows], cause[rows].astype(np.int16)


def as_recorded(
    resolved: ResolvedModel, outcomes: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Turn ages at failure and true causes, by draw and unit, into what would have been recorded."""
    at_risk, rows = with_nominal_returns(resolved.data), unit_rows(resolved)
    seen, cause = recorded_outcomes(resolved)
    failed = cause != SURVIVOR
    lives, until = outcomes[..., 0], seen.copy()
    if at_risk.has_spread:
        lives, until = _on_one_scale(at_risk, rows, lives, seen, failed, rng)
    last_ages = until.copy()
    pattern = resolved.design.pattern[rows]
    strata = pattern if len(resolved.design.patterns) <= _MOST_STRATA else np.zeros(len(rows))
    if log := observation_of(resolved.data).log:
        until = _next_stops(log.unit[rows], seen, failed)
    else:
        for stratum in np.unique(strata):
            own = strata == stratum
            until[own & failed] = _censoring_ages(last_ages[own], failed[own], at_risk.entry[rows][own], rng)
    ages = _as_inspected(lives, at_risk.recorded_start[rows], seen, failed)
    fails = (lives <= until) & np.isfinite(lives)
    causes = np.where(fails, outcomes[..., 1].astype(np.int16), SURVIVOR)
    alone = _chances_named_alone(resolved, cause, causes)
    masked = fails & (rng.random(causes.shape) >= alone[causes])
    ages = np.minimum(ages, until)
    if at_risk.has_spread and not failed.all():
        # A replicate that survives is recorded as the survivor whose last age it has.
        ends, example = np.unique(last_ages[~failed], return_index=True)
        shown = np.where(failed, np.interp(until, ends, seen[~failed][example]), seen)
        ages = np.where(fails, ages, shown)
    return ages, np.where(masked, AS_RECORDED, causes)


def as_claimed(
    resolved: ResolvedModel, points: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draw a warranty's outcomes at each of some points, and the ages and causes that would have been recorded.

    A failure is recorded only if it is covered and its claim has arrived.
    """
    data, rows, (seen, cause) = resolved.data, unit_rows(resolved), recorded_outcomes(resolved)
    cover, outcomes, claims = Cover(data), [], []
    for point in points:
        rates = random_rates(resolved, point, rng)
        outcomes.append(outcomes_at_rates(resolved, point, rates, rng))
        ends = cover.ends(gap_tables(resolved, point), rows, rates, rng.random((Cover.UNIFORMS - 1, len(rows))))
        claims.append(outcomes[-1][:, 0] <= ends)
    drawn, fails = np.array(outcomes), np.array(claims)
    causes = np.where(fails, drawn[..., 1].astype(np.int16), SURVIVOR)
    masked = fails & (rng.random(causes.shape) >= _chances_named_alone(resolved, cause, causes)[causes])
    unclaimed = TimeAtRisk(without_claims(data, TimeAtRisk(data).failed)).recorded_start[rows]
    ages = np.where(fails, drawn[..., 0], np.where(cause == SURVIVOR, seen, unclaimed))
    return drawn, ages, np.where(masked, AS_RECORDED, causes)


def _on_one_scale(
    at_risk: TimeAtRisk,
    rows: np.ndarray,
    lives: np.ndarray,
    seen: np.ndarray,
    failed: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Give units a day of shipment, and return their lives and their last ages in the same terms.

    Where returns are counted by period, those are the mean ages of their shipments. Otherwise they are their own ages.
    """
    spread, limit = at_risk.spread[rows], at_risk.reporting_limit
    by_period = failed | (spread[failed] > 0).all()
    counted = spread * by_period
    lives = np.where(lives > limit, np.inf, lives)
    lives = mean_own_age(lives + counted * rng.random(lives.shape), counted, limit)
    own_age = np.clip(at_risk.nominal_start[rows] - spread * rng.random(len(rows)), 0, limit)
    return lives, np.where(spread > counted, own_age, seen)


def _censoring_ages(seen: np.ndarray, failed: np.ndarray, entry: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw how long each failed unit would have been observed, from the ages at which the others were censored."""
    ends, ending = np.unique(seen[~failed], return_counts=True)
    # A failure found at the very age of an end might have been observed no longer, so it is not counted as going on.
    going_on = at_risk_after(ends, entry, seen)
    hazards = -np.log(np.maximum(going_on / (going_on + ending), 1e-300))
    cumulative = np.append(0.0, np.cumsum(hazards))
    reached = cumulative[np.searchsorted(ends, seen[failed])] + rng.standard_exponential(failed.sum())
    return np.append(ends, np.inf)[np.searchsorted(cumulative[1:], reached)]


def _next_stops(unit: np.ndarray, seen: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """Return the age at which each spell of a log would have ended with no failure: at other work, or with the log."""
    order = np.lexsort([~failed, seen, unit])
    is_stop = ~failed[order] | (np.diff(unit[order], append=-1) != 0)
    stops = np.flatnonzero(is_stop)
    until = np.empty(len(seen))
    until[order] = seen[order][stops[np.searchsorted(stops, np.arange(len(order)))]]
    return until


def _as_inspected(ages: np.ndarray, start: np.ndarray, seen: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """Move each age at failure on to the next inspection, for units that were seen only at inspections."""
    inspected = failed & (start < seen)
    if not inspected.any():
        return ages
    rounds = np.union1d(start[inspected], seen[inspected])
    found = np.maximum(rounds[np.minimum(np.searchsorted(rounds, ages), len(rounds) - 1)], ages)
    # Other units' inspections may fall within a unit's own interval, in which it had none.
    found = np.where(inspected & (start < ages) & (ages <= seen), seen, found)
    return np.where(inspected | (inspected == failed).all(), found, ages)


def _chances_named_alone(resolved: ResolvedModel, observed: np.ndarray, replicated: np.ndarray) -> np.ndarray:
    """Estimate, for each component, the chance that a failure of it is not masked.

    That is its known failures over all that the model expects of it, kept within what the masked failures allow.
    """
    count, suspected = len(resolved.components), resolved.diagnoses.possible() > 0
    known = np.bincount(observed[observed >= 0], minlength=count)
    expected = np.bincount(replicated[replicated >= 0], minlength=count) / len(replicated)
    at_most = resolved.diagnoses.failures @ suspected
    chances = known / np.maximum(np.clip(expected, known, at_most), 1e-300)
    return np.where(at_most > 0, chances, 1.0)
