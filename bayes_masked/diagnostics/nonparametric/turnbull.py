"""The distribution of any form that makes censored and truncated ages likeliest.

Turnbull (1976), with Frydman's (1994) cells for truncation. With exact ages it is Kaplan and Meier's estimate. Here
the unknowns are the cells' cumulative hazards, in which late entry keeps the log-likelihood concave.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...data.exposure import covering, too_few_at_risk
from ...data.time_at_risk import Spells
from ...warning import CodedWarning, WarningKind

_MOST_STEPS = 3000
# How many units at risk a curve needs. Where intervals straddle other units' entries it needs more to start, since the
# likeliest curve moves their failures to where fewest survivors speak against them.
_TO_START, _TO_START_STRADDLED, _TO_GO_ON = 10, 50, 5
_NO_RANGES = np.zeros((0, 2))

UNSETTLED = WarningKind("curve_unsettled", "caution", "The iteration for a nonparametric curve did not converge.")
FEW_LATE_CUTOFFS = WarningKind(
    "few_late_cutoffs", "caution", "Too few cutoffs are as late as the last failure to trust a nonparametric curve."
)


def thin_ranges(spells: Spells) -> np.ndarray:
    """Return rows of ages (from, to] in which too few units were at risk for a curve to start, or to go on."""
    ages, place = np.unique([spells.entry, spells.last_seen], return_inverse=True)
    if len(ages) < 2:
        return _NO_RANGES
    entered, left = place.reshape(2, -1)
    at_risk = covering(entered, left, spells.count, len(ages) - 1)
    entries, failures = np.unique(spells.entry), spells[spells.failed]
    straddled = np.searchsorted(entries, failures.end) > np.searchsorted(entries, failures.start, side="right")
    to_start = _TO_START_STRADDLED if straddled.any() else _TO_START
    started = np.logical_or.accumulate(~too_few_at_risk(at_risk, to_start))
    thin = ~started | too_few_at_risk(at_risk, _TO_GO_ON)
    return ages[np.flatnonzero(np.diff(thin, prepend=False, append=False))].reshape(-1, 2)


@dataclass(frozen=True)
class Steps:
    """The cells (start, end] in which the reliability drops, and its value after each.

    `variance` is Greenwood's, of the log of the reliability. It is NaN unless the estimate is a product-limit one.
    `skipped` has the ranges of ages in which a drop was left out.
    """

    start: np.ndarray
    end: np.ndarray
    reliability: np.ndarray
    variance: np.ndarray
    skipped: np.ndarray
    converged: bool

    @property
    def before(self) -> np.ndarray:
        return np.append(1.0, self.reliability)[:-1]

    @property
    def exact(self) -> np.ndarray:
        return self.start == np.nextafter(self.end, 0)

    def at(self, ages: np.ndarray) -> np.ndarray:
        """The records do not say where in a cell the drop is, so take it to be even."""
        cell = np.searchsorted(self.end, ages, side="right")
        start, end = np.append(self.start, np.inf)[cell], np.append(self.end, np.inf)[cell]
        with np.errstate(invalid="ignore", over="ignore"):
            into = np.where(ages > start, (ages - start) / (end - start), 0.0)
        return np.append(1.0, self.reliability)[cell] - into * np.append(self.before - self.reliability, 0.0)[cell]


def turnbull(spells: Spells, tolerance: float = 1e-10, skip: np.ndarray = _NO_RANGES) -> Steps:
    """Estimate the reliability of units that survive to the first entry and fail by the last cutoff.

    It is also conditional on surviving each of the ranges in `skip`, which come from `thin_ranges`. Their hazards
    are estimated with the rest and then left out, since an interval that reaches across a range's end may hold either.
    """
    start = np.where(spells.start == spells.end, np.nextafter(spells.start, 0), spells.start)
    end = np.minimum(spells.end, spells.cutoff)
    cell_start, cell_end = _cells(start, end, spells.entry, spells.cutoff)
    cells = len(cell_end)
    if not cells:
        return Steps(cell_start, cell_end, np.zeros(0), np.zeros(0), _NO_RANGES, converged=True)
    # Each age becomes the number of cells before it, and infinity one more than there are.
    bounds = np.searchsorted(np.append(cell_end, np.inf), [spells.entry, start, end, spells.cutoff], side="right")
    entry, first, last, cutoff = bounds
    failed, truncated = last <= cells, cutoff <= cells
    failures = covering(first[failed], last[failed], (spells.count / np.maximum(last - first, 1))[failed], cells)
    survivors, variance = covering(entry, first, spells.count, cells), np.full(cells, np.nan)
    outlived = covering(entry, first, None, cells) > 0
    plain = (last - first == 1)[failed].all()
    edges_passed = np.searchsorted(skip.ravel(), cell_end)
    counted, has_hazard, converged = edges_passed % 2 == 0, failures > 0, True
    with np.errstate(divide="ignore", invalid="ignore"):
        if plain and not truncated.any():
            survivors = np.where(outlived, survivors, 0.0)
            reliability = np.cumprod(np.where(counted, survivors / (survivors + failures), 1.0))
            variance = np.cumsum(np.where(counted, failures / (survivors * (survivors + failures)), 0.0))
        elif plain and truncated.all() and not entry.any() and counted.all():
            # Seen backwards in time, cutoffs are late entries (Lynden-Bell, 1971).
            earlier = covering(last, cutoff, spells.count, cells)
            reliability = 1 - np.append(np.cumprod((earlier / (earlier + failures))[:0:-1])[::-1], 1.0)
        else:
            shut_out = covering(entry[cutoff < cells], cutoff[cutoff < cells], None, cells) > 0
            guess = np.log1p(failures / (survivors + spells.count.min() / 2))
            hazards, converged = _maximum(bounds, spells.count, guess, ~outlived & ~shut_out, counted, tolerance)
            reliability, has_hazard = np.exp(-np.cumsum(np.where(counted, hazards, 0.0))), hazards > 1e-13
    drops = reliability < np.append(1.0, reliability[:-1]) * (1 - 1e-13)
    skipped = skip[np.unique(edges_passed[has_hazard & ~counted] // 2)]
    return Steps(cell_start[drops], cell_end[drops], reliability[drops], variance[drops], skipped, converged)


def unsettled_warning() -> CodedWarning:
    return UNSETTLED(
        "Turnbull's iteration did not converge, so the nonparametric curve is rough. Rounding the ages of inspection "
        "and entry helps it."
    )


def curve_warnings(spells: Spells, steps: Steps) -> Iterator[CodedWarning]:
    """Say why an estimate may be far off as a whole."""
    if not steps.converged:
        yield unsettled_warning()
    # Backwards in time a cutoff is a late entry, and the oldest failures set the height of all that comes before them.
    if len(steps.end) and np.isfinite(spells.cutoff).all():
        at_risk = spells.count[spells.cutoff > steps.start[-1]].sum()
        if at_risk < min(_TO_GO_ON, spells.count.sum() / 4):
            yield FEW_LATE_CUTOFFS(
                "Hardly any units have a cutoff as late as the last failure, so the nonparametric share that fails "
                "before it cannot be trusted. Ratios of the shares at earlier ages can."
            )


def _cells(start: np.ndarray, end: np.ndarray, entry: np.ndarray, cutoff: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the only intervals that can hold probability: from a start or cutoff to the very next end or entry."""
    ages, place = np.unique([start, cutoff, end, entry], return_inverse=True)
    place = place.reshape(4, -1)
    opens, closes = (np.bincount(part.ravel(), minlength=len(ages)) > 0 for part in (place[:2], place[2:]))
    failed = np.isfinite(end)
    holds_a_failure = covering(place[0, failed], place[2, failed], None, len(ages) - 1) > 0
    chosen = np.flatnonzero(opens[:-1] & closes[1:] & holds_a_failure)
    return ages[chosen], ages[chosen + 1]


def _maximum(
    bounds: np.ndarray, count: np.ndarray, hazards: np.ndarray, fatal: np.ndarray, counted: np.ndarray, tolerance: float
) -> tuple[np.ndarray, bool]:
    """Alternate EM, which is sure but slow, with the iterative convex minorant step, which empties cells at once.

    Nobody outlives a `fatal` cell, so its hazard is infinite, and any range that holds one is certain of a failure.
    Returns the hazards, and whether the curve of the `counted` cells has settled.
    """
    from scipy.optimize import isotonic_regression

    cells, (entry, first, last, cutoff) = len(hazards), bounds
    fatal_so_far = np.cumsum(np.concatenate([[False], fatal, [True]]))
    uncertain, truncated = fatal_so_far[last] == fatal_so_far[first], fatal_so_far[cutoff] == fatal_so_far[entry]
    survivors = covering(entry, first, count, cells)
    # The log-likelihood is a sum of weights times log(1 - exp(-hazard in a range)), less survivors times hazards.
    low, high = np.append(first[uncertain], entry[truncated]), np.append(last[uncertain], cutoff[truncated])
    weights = np.append(count[uncertain], -count[truncated])
    gains = np.maximum(weights, 0)
    needed = covering(first[uncertain], last[uncertain], None, cells) > 0

    def totals(hazards: np.ndarray) -> np.ndarray:
        return np.append(0.0, np.cumsum(hazards))

    def in_ranges(hazards: np.ndarray) -> np.ndarray:
        cumulative = totals(hazards)
        return np.clip(cumulative[high] - cumulative[low], 1e-100, 200)

    def log_likelihood(hazards: np.ndarray) -> float:
        return weights @ np.log(-np.expm1(-in_ranges(hazards))) - survivors @ hazards

    def expectation_step(hazards: np.ndarray) -> np.ndarray:
        odds = 1 / np.expm1(in_ranges(hazards))
        exposed = survivors + covering(low, high, gains + (gains - weights) * odds, cells)
        return np.where(needed, hazards * covering(low, high, gains * (1 + odds), cells) / exposed, 0.0)

    def minorant_step(hazards: np.ndarray) -> np.ndarray:
        odds = 1 / np.expm1(in_ranges(hazards))
        slope = -np.diff(covering(low, high, weights * odds, cells) - survivors, append=0.0)
        curvature = sum(np.bincount(side, gains * odds * (1 + odds), cells + 1) for side in (low, high))[1:]  # type: ignore[index]
        curvature = curvature + 1e-6 * count.min()
        target = isotonic_regression(totals(hazards)[1:] + slope / curvature, weights=curvature).x
        step, floor = np.diff(np.maximum(target, 0), prepend=0.0) * needed - hazards, log_likelihood(hazards)
        for length in 0.5 ** np.arange(8):
            trial = hazards + length * step
            if in_ranges(trial).min(initial=1.0) > 1e-100 and log_likelihood(trial) > floor:
                return trial
        return hazards

    hazards, reliability = hazards * needed, np.ones(cells)
    for _ in range(_MOST_STEPS):
        hazards = expectation_step(minorant_step(expectation_step(hazards)))
        with_fatal = np.where(fatal, np.inf, hazards)
        previous, reliability = reliability, np.exp(-np.cumsum(np.where(counted, with_fatal, 0.0)))
        if np.abs(reliability - previous).max() <= tolerance * (1 - reliability[reliability > 0].min(initial=0.999999)):
            return with_fatal, True
    return with_fatal, False
