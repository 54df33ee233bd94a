"""Records whose ages are spread over a period of shipment, as spells of plain ages that have the same chances.

Where returns are counted by period, a shipment's share failed by a nominal age is the mean of its units' chances. One
own age has just that chance, and stands for the nominal one: the units are then as if inspected at those ages. Where
returns have ages of their own, each shipment's survivors are shared out over their ages instead.
"""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from ...data.merging import distinct
from ...data.records import Data, with_observation
from ...data.spread import mean_own_age, own_age_nodes
from ...data.time_at_risk import Spells, TimeAtRisk
from .turnbull import Steps, turnbull

# From some records, and a row of ages for each, to the system's cumulative hazard at those ages.
type CumulativeHazard = Callable[[np.ndarray, np.ndarray], np.ndarray]

_NODES = 8
# Before this many failures the curve is too noisy to show its power of age, which is taken from later ones.
_FAILURES_FOR_A_POWER = 20
# Months differ in length by up to this share.
_ALIKE_PERIODS = 0.11
_MOST_SLICES, _FEWEST_SLICES, _MOST_SLICED_ROWS = 32, 4, 1_000_000
# The ages and the curve depend on each other. For a shape of 5, each pass takes off three quarters of the error.
_PASSES, _ROUGH_TOLERANCE = 4, 1e-3


def with_nominal_returns(data: Data) -> TimeAtRisk:
    """Give an exact nominal age to each return whose day is known, and whose shipment is known only by its period.

    The records hold it as an interval of own age, as long as that period, which has the same likelihood. Intervals that
    overlap so much leave a curve with no model very rough, while in nominal ages it is a plain product-limit one.
    """
    at_risk = TimeAtRisk(data)
    if not at_risk.is_spread.any():
        return at_risk
    period, start, end = at_risk.spread.max(), at_risk.nominal_start, at_risk.nominal_end
    is_cut_short = (end - start < period) & ((start == 0) | (end >= at_risk.reporting_limit))
    is_plain_interval = ~at_risk.running & (at_risk.spread == 0) & ~at_risk.is_exact
    is_truncated = at_risk.is_left_truncated | at_risk.is_right_truncated
    chosen = is_plain_interval & ~is_truncated & (np.isclose(end - start, period, rtol=_ALIKE_PERIODS) | is_cut_short)
    if not chosen.any():
        return at_risk
    spread = np.where(chosen, np.where(is_cut_short, period, end - start), at_risk.spread)
    nominal = np.where(start == 0, end, start + spread)
    data = replace(data, start=np.where(chosen, nominal, start), end=np.where(chosen, nominal, end))
    return TimeAtRisk(with_observation(data, spread=spread))


def spells_under(at_risk: TimeAtRisk, pattern: np.ndarray, hazard: CumulativeHazard) -> Spells:
    """Return the records as spells of own ages. Records with the same `pattern` have the same hazard."""
    nominal = at_risk.as_nominal.spells()
    spread, failures = at_risk.spread[nominal.record], nominal.count * nominal.failed
    # Survivors must be treated as the failures of their own shipments were.
    share_dated = failures[spread == 0].sum() / failures.sum() if failures.any() else 0.0
    sliced_count = np.where((spread > 0) & ~nominal.failed, nominal.count * share_dated, 0.0)
    parts = [
        treat(replace(nominal, count=count)[count > 0], at_risk, pattern, hazard)
        for treat, count in ((_as_inspected, nominal.count - sliced_count), (_sliced, sliced_count))
        if count.any()
    ]
    if not parts:
        return nominal
    return Spells(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Spells)))


def spells_with_no_model(data: Data, pattern: np.ndarray | None = None) -> Spells:
    """Return the records as spells of own ages, under the hazard that they show themselves.

    Records are merged only if they have the same `pattern`.
    """
    at_risk = with_nominal_returns(data)
    if not at_risk.has_spread:
        return at_risk.spells()
    alike = np.zeros(len(at_risk.count))
    hazard: CumulativeHazard = _no_hazard
    for _ in range(_PASSES):
        hazard = _smoothed(
            turnbull(spells_under(at_risk, alike, hazard), _ROUGH_TOLERANCE), data.units, at_risk.spread.max()
        )
    return spells_under(at_risk, alike if pattern is None else pattern, hazard)


def _as_inspected(spells: Spells, at_risk: TimeAtRisk, pattern: np.ndarray, hazard: CumulativeHazard) -> Spells:
    """Put for each nominal age the own age that has the same reliability."""
    ages, records = np.array([spells.start, spells.end]), np.tile(spells.record, (2, 1))
    moved = (at_risk.spread[records] > 0) & np.isfinite(ages)
    if not moved.any():
        return spells
    first, kind = distinct(pattern[records[moved]], ages[moved], at_risk.spread[records[moved]])
    examples = records[moved][first]
    shipments = ages[moved][first], at_risk.spread[examples], at_risk.reporting_limit
    nodes, weights = own_age_nodes(*shipments, _NODES)
    equivalent = _age_of_mean_reliability(nodes, weights, hazard(examples, nodes))
    ages[moved] = np.where(np.isnan(equivalent), mean_own_age(*shipments), equivalent)[kind]
    return replace(spells, start=ages[0], end=ages.max(axis=0))


def _age_of_mean_reliability(ages: np.ndarray, weights: np.ndarray, hazards: np.ndarray) -> np.ndarray:
    """Take cumulative hazards at rows of `own_age_nodes`. Return NaN where they are level, so that any age would do."""
    rows = np.arange(len(ages))
    with np.errstate(all="ignore"):
        failed = (weights * -np.expm1(-hazards)).sum(axis=1)
        target = np.where(failed < 0.5, -np.log1p(-failed), -np.logaddexp.reduce(np.log(weights) - hazards, axis=1))
        # Between two nodes the hazard is taken to be a power of age. The first node is at age 0, which has no log.
        above = np.clip((hazards < target[:, None]).sum(axis=1), 2, _NODES + 1)
        rise = np.log(hazards[rows, above] / hazards[rows, above - 1])
        way = np.log(target / hazards[rows, above - 1]) / rise
        found = ages[rows, above - 1] * (ages[rows, above] / ages[rows, above - 1]) ** way
    return np.where((rise > 1e-9) & np.isfinite(found), found, np.nan)


def _sliced(survivors: Spells, at_risk: TimeAtRisk, pattern: np.ndarray, hazard: CumulativeHazard) -> Spells:
    """Share out survivors over their own ages, of which the older are the less likely to have survived."""
    first, kind = distinct(pattern[survivors.record], survivors.start, at_risk.spread[survivors.record])
    shipments, units = survivors[first], np.bincount(kind, survivors.count)
    slices = int(np.clip(_MOST_SLICED_ROWS // len(shipments), _FEWEST_SLICES, _MOST_SLICES))
    # By the trapezium rule some have the very oldest age, so no failure is left with nobody at risk beside it.
    lateness = at_risk.spread[shipments.record, None] * np.linspace(1, 0, slices + 1)
    ages = np.clip(shipments.start[:, None] - lateness, 0, at_risk.reporting_limit)
    hazards = hazard(shipments.record, ages)
    chances = np.exp(hazards[:, :1] - hazards) * np.array([0.5, *np.ones(slices - 1), 0.5])
    count = (units[:, None] * chances / chances.sum(axis=1, keepdims=True)).ravel()
    sliced = shipments[np.repeat(np.arange(len(shipments)), slices + 1)]
    return replace(sliced, start=ages.ravel(), count=count)[count > 0]


def _no_hazard(_: np.ndarray, ages: np.ndarray) -> np.ndarray:
    return np.zeros(ages.shape)


def _smoothed(steps: Steps, units: int, period: float) -> CumulativeHazard:
    """Even out a curve's noise: its cumulative hazard is a power of age in the first period, and in each doubling."""
    inside = (steps.reliability > 0) & (steps.reliability < 1) & np.isfinite(steps.end)
    if (is_steady := inside & (steps.reliability < 1 - _FAILURES_FOR_A_POWER / units)).sum() > 1:
        inside = is_steady
    log_ages, log_hazards = np.log(steps.end[inside]), np.log(-np.log(steps.reliability[inside]))
    if len(log_ages) < 2 or log_ages[0] == log_ages[-1]:
        return _no_hazard
    second = min(max(np.log(period), log_ages[0] + np.log(2)), log_ages[-1])
    doublings = int(np.ceil((log_ages[-1] - second) / np.log(2)))
    knots = np.union1d(0, np.searchsorted(log_ages, np.linspace(log_ages[-1], second, doublings + 1)))
    log_ages, log_hazards = log_ages[knots], log_hazards[knots]
    powers = np.diff(log_hazards) / np.diff(log_ages)

    def hazard(_: np.ndarray, ages: np.ndarray) -> np.ndarray:
        logs = np.log(np.where(ages > 0, ages, 1.0))
        piece = np.searchsorted(log_ages[1:-1], logs)
        log_hazard = log_hazards[piece] + powers[piece] * (logs - log_ages[piece])
        return np.where(ages > 0, np.exp(np.minimum(log_hazard, 600)), 0.0)

    return hazard
