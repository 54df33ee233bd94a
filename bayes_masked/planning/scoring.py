"""What a fit expects of the units that a backtest hid, and how that compares with their failures."""

from functools import partial

import numpy as np
from scipy.special import logsumexp

from ..answers.lifetimes import log_cumulative_hazard
from ..data.merging import merged
from ..data.spread import own_age_nodes
from ..data.time_at_risk import TimeAtRisk
from ..fits.assembly import Assembly, Cases, blocks
from ..fits.uncertainty import Uncertainty
from .expected_failures import ExpectedFailures, PoissonMixture
from .fleet import classes
from .holdout import Hidden, share_ended

# Where the units differ widely, fewer draws are used, so as to keep to this many pairs of a draw and a unit.
_MOST_CASES, _FEWEST_DRAWS = 4_000_000, 400
_BLOCK, _NODES = 500_000, 5
# Counts are whole numbers in floating point up to here.
_MOST_FAILURES = 1e15


def scored(
    hidden: Hidden, horizons: np.ndarray, assembly: Assembly, uncertainty: Uncertainty, prob: float
) -> dict[str, np.ndarray]:
    """Return the columns of a backtest's table for one fit, with a row for each horizon."""
    observed = np.array([hidden.failures(horizon) for horizon in horizons])
    each = (ExpectedFailures.of(_HiddenExposure(hidden, horizon, assembly), uncertainty) for horizon in horizons)
    limits = np.hstack([failures.limits(prob) for failures in each])
    return score_columns(horizons, int(hidden.count.sum()), observed, limits, prob)


def score_columns(
    horizons: np.ndarray, units: int, observed: np.ndarray, limits: np.ndarray, prob: float
) -> dict[str, np.ndarray]:
    predicted, lower, upper = limits
    return {
        "horizon": horizons,
        "units": np.full(len(horizons), units),
        "observed": observed,
        "predicted": predicted,
        "lower": lower,
        "upper": upper,
        "held": (lower <= observed) & (observed <= upper),
        "score": _interval_score(observed, lower, upper, prob),
    }


class _HiddenExposure:
    """The hidden units' time at risk up to a horizon. Their failures are Poisson, about their summed hazard.

    A `Fleet` must know how long each unit would be observed if it did not fail, and records without dates do not say
    that of a unit that failed. The hazard over the time that it was in fact at risk needs no such knowledge.

    A unit that shipped at some time within a period has, on the nominal clock, the mean of that period's lives.
    """

    def __init__(self, hidden: Hidden, horizon: float, assembly: Assembly) -> None:
        design, limit = assembly.fitted.design, hidden.limits(horizon)
        at_risk = TimeAtRisk(assembly.fitted.data)
        patterns, spreads = design.pattern[hidden.row], at_risk.spread[hidden.row]
        kind, first = classes(patterns, spreads)
        self._assembly, self._reporting_limit = assembly, at_risk.reporting_limit
        self._design, self._spreads = design.patterns[patterns[first]], spreads[first]
        start, end = np.minimum(hidden.start, limit), np.minimum(hidden.end, limit)
        gone = hidden.count * share_ended(hidden.start, hidden.end, limit)
        leaving = (start < end) & (gone > 0)
        staying = hidden.count - gone * leaving
        self._entries = merged(kind, hidden.count, hidden.cut)
        self._exits = merged(kind[staying > 0], staying[staying > 0], end[staying > 0])
        self._intervals = merged(kind[leaving], gone[leaving], start[leaving], end[leaving])
        rows = sum(len(part[0]) for part in (self._entries, self._exits, self._intervals))
        self._size = rows * (_NODES + 2 if at_risk.has_spread else 1)

    def kept(self, points: np.ndarray) -> np.ndarray:
        every = 1 + len(points) // max(_MOST_CASES // self._size, _FEWEST_DRAWS)
        return np.arange(0, len(points), every)

    def expected(self, points: np.ndarray) -> np.ndarray:
        parts = [self._summed_hazard(points[block]) for block in blocks(len(points), _BLOCK // self._size)]
        return np.concatenate([np.zeros(0), *parts])[:, None]

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, PoissonMixture]:
        expected = self.expected(points)
        return expected, PoissonMixture(expected[~np.isnan(expected)])

    def centre(self, expected: np.ndarray, points: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Return the median. A summed hazard has no bound, so a few draws could make the mean."""
        return np.nanmedian(expected, axis=0)

    def _cumulative(self, points: np.ndarray, kind: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Return the cumulative hazards at some nominal ages, by point and row."""

        def at_own(kinds: np.ndarray, own_ages: np.ndarray) -> np.ndarray:
            cases = Cases(self._assembly, points, self._design[kinds])
            return np.exp(np.minimum(log_cumulative_hazard(cases, own_ages), 600))

        hazards, spread = at_own(kind, ages), np.flatnonzero(self._spreads[kind] > 0)
        if len(spread):
            nodes, weights = own_age_nodes(ages[spread], self._spreads[kind[spread]], self._reporting_limit, _NODES)
            at_nodes = at_own(kind[spread].repeat(nodes.shape[1]), nodes.ravel()).reshape(len(points), *nodes.shape)
            hazards[:, spread] = -logsumexp(-at_nodes, axis=-1, b=weights)
        return hazards

    def _summed_hazard(self, points: np.ndarray) -> np.ndarray:
        cumulative = partial(self._cumulative, points)
        with np.errstate(all="ignore"):
            entered, left = (cumulative(kind, ages) @ count for kind, count, ages in (self._entries, self._exits))
            kind, count, start, end = self._intervals
            before = cumulative(kind, start)
            added = np.maximum(cumulative(kind, end) - before, 1e-12)
            # The hazard that a unit has run up in an interval, on average, given that it failed there.
            within = 1 - added / np.expm1(added)
            total = left + (before + within) @ count - entered
        return np.where(entered > _MOST_FAILURES, _MOST_FAILURES, np.clip(total, 0, _MOST_FAILURES))


def _interval_score(observed: np.ndarray, lower: np.ndarray, upper: np.ndarray, prob: float) -> np.ndarray:
    """Gneiting and Raftery's interval score: the width, and a penalty for the distance by which it misses."""
    seen, low, high = np.log1p([observed, lower, upper])
    return high - low + 2 / (1 - prob) * (np.maximum(low - seen, 0) + np.maximum(seen - high, 0))
