"""Failures to come among the units still running: their expected numbers, and limits for the counts."""

from typing import Any

import numpy as np

from ..data.records import RUNNING
from ..errors import ModelError
from . import questions
from .assembly import Assembly, blocks
from .fleet import Fleet, by_pattern, condensed
from .uncertainty import Interval, Profile, Uncertainty

_SEED, _FUTURES, _GROUPS = 1996, 20_000, 32


def running_fleet(assembly: Assembly, at: Any) -> Fleet:
    data = assembly.fitted.data
    if np.isfinite(data.cutoff[data.count > 0]).any():
        raise ModelError(
            "The data has a cutoff, so units that had not failed by then are missing from it, and there is no fleet "
            "to forecast. Fit records that list the survivors, or use reliability() with the fleet's ages."
        )
    rows = np.flatnonzero((data.status == RUNNING) & (data.count > 0))
    patterns, pattern = questions.covariates_of(assembly.fitted, rows, at)
    if not len(rows):
        return Fleet(np.zeros(0), patterns[:0], np.zeros(0))
    return by_pattern(data.start[rows], patterns, pattern, data.count[rows])


def failures(assembly: Assembly, fleet: Fleet, uncertainty: Uncertainty, horizon: float, prob: float) -> Interval:
    """Return the expected failures of each cause and then of the system, with a prediction interval."""
    if not len(fleet) or not horizon:
        none = np.zeros(len(assembly.components) + 1)
        return none, none, none
    means, squares = _moments(assembly, fleet, uncertainty.points, horizon)
    expected = uncertainty.summarise(means.sum(axis=1), prob, "log", mean=True)[0]
    if isinstance(uncertainty, Profile):
        # Each count has draws of its own, which follow the profile of its expected value.
        each = uncertainty.draws_for(lambda points: _moments(assembly, fleet, points, horizon)[0].sum(axis=1), prob)
        moments = [_moments(assembly, fleet, draws, horizon) for draws in each]
    elif uncertainty.draws is uncertainty.points:
        moments = [(means, squares)] * len(expected)
    else:
        draws = uncertainty.draws[~np.isnan(uncertainty.draws).any(axis=1)]
        if not len(draws):
            return expected, np.full_like(expected, np.nan), np.full_like(expected, np.nan)
        moments = [_moments(assembly, fleet, draws, horizon)] * len(expected)
    limits = [_limits(means[..., j], squares[..., j], prob) for j, (means, squares) in enumerate(moments)]
    lower, upper = np.array(limits).T
    # A profile has limits even where there is no estimate.
    if isinstance(uncertainty, Profile) and not uncertainty.unbounded:
        return expected, lower, upper
    return expected, np.where(np.isnan(expected), np.nan, lower), np.where(np.isnan(expected), np.nan, upper)


def _moments(assembly: Assembly, fleet: Fleet, points: np.ndarray, horizon: float) -> tuple[np.ndarray, np.ndarray]:
    """Sum the units' chances and their squares, by point, group of similar units, and cause with the system last."""
    fleet = condensed(fleet, assembly, points, horizon)
    # A stand-in need not be worth a whole number of units, but a group must be, so two groups may share one.
    passed = np.append(0, np.cumsum(fleet.counts))
    borders = np.unique(passed[np.linspace(0, len(fleet), _GROUPS + 1).astype(int)].round())
    means, squares = np.zeros((2, len(points), len(borders) - 1, len(assembly.components) + 1))
    for rows in blocks(len(fleet), 2000):
        members = np.diff(np.clip(borders[:, None], passed[:-1][rows], passed[1:][rows]), axis=0)
        for some in blocks(len(points), 1_000_000 // (members.shape[1] * means.shape[-1])):
            chances = fleet[rows].chances(assembly, points[some], horizon)
            chances = np.dstack([chances, chances.sum(axis=-1)])
            means[some] += members @ chances
            squares[some] += members @ chances**2
    return means, squares


def _limits(means: np.ndarray, squares: np.ndarray, prob: float) -> np.ndarray:
    """Simulate the count, with a binomial of the same mean and variance for each group: exact for equal units."""
    usable = np.isfinite(means).all(axis=1)
    if not usable.any():
        return np.full(2, np.nan)
    means, squares = means[usable], squares[usable]
    units = np.where(squares > 1e-200, means**2 / squares, 1.0)
    units = np.maximum(np.maximum(np.round(units), np.ceil(means - 1e-4)), 1).astype(np.int64)
    repeats = -(-_FUTURES // len(means))
    random = np.random.default_rng(_SEED)
    # Repeats are last because NumPy sets a binomial up afresh whenever its parameters change.
    counts = random.binomial(units[..., None], np.minimum(means / units, 1)[..., None], (*units.shape, repeats))
    return np.quantile(counts.sum(axis=1), [(1 - prob) / 2, (1 + prob) / 2], method="inverted_cdf").astype(float)
