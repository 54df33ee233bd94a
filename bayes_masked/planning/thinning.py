"""Fewer draws for a forecast that would take too long with all, weighted so that they give nearly the same means."""

import numpy as np

from ..fits.assembly import Assembly
from .fleet import Fleet
from .windows import Windows

# In the units of `Windows.work`, of which a second holds about seven million.
_BUDGET = 1.2e7
# The usual fewest draws, and the fewest where even those would take ten times the budget.
_FEWEST, _VERY_FEWEST = 1000, 400
_MOST_CHANCES, _MOST_ROWS = 120, 8


def kept(points: np.ndarray, work: float) -> np.ndarray:
    """Return the places of evenly spaced points, as many as suit the work of each."""
    fewest = np.clip(10 * _BUDGET / work, _VERY_FEWEST, _FEWEST)
    count = int(min(max(_BUDGET / work, fewest), len(points)))
    return np.linspace(0, len(points) - 1, count).round().astype(int)


def mean_weights(assembly: Assembly, fleet: Fleet, horizon: float, points: np.ndarray, some: np.ndarray) -> np.ndarray:
    """Return weights on some points, under which each part's chance of failing in a few units has its mean over all.

    Expected failures are nearly linear in those chances, so they then have theirs too. This is the regression
    estimator of survey sampling.
    """
    if len(some) == len(points):
        return np.full(len(some), 1 / len(some))
    count = int(np.clip(_MOST_CHANCES / (2 * len(assembly.components)), 1, _MOST_ROWS))
    passed = np.cumsum(fleet.counts)
    units = fleet[np.searchsorted(passed, (np.arange(count) + 0.5) / count * passed[-1])]
    longest = np.minimum(horizon, units.warranty_left)
    windows = Windows(units.ages, units.design, np.arange(count).repeat(2), np.outer(longest, [0.2, 1]).ravel())
    chances = np.hstack([windows.total_chances(assembly.piece(name), points) for name in assembly.components])
    return regression_weights(chances, some)


def regression_weights(controls: np.ndarray, some: np.ndarray) -> np.ndarray:
    """Return weights on some rows, under which each column has its mean over all."""
    scaled = np.nan_to_num((controls - controls.mean(axis=0)) / np.maximum(controls.std(axis=0), 1e-100))[some]
    centre = scaled.mean(axis=0)
    return 1 / len(some) - np.linalg.lstsq((scaled - centre).T, centre, rcond=1e-3)[0]
