"""Solve many rising curves at once, by Newton's method where it makes headway and by bisection elsewhere.

SciPy's solvers for arrays use either a slope or a bracket. These curves are steep and their brackets vast, so both
are needed.
"""

from collections.abc import Callable

import numpy as np

# From the numbers of some curves and a place on each, to their values and the reciprocals of their slopes.
type RisingCurves = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_MOST_STEPS = 200
# Newton's method goes on only while each miss is below this share of the one before.
_HEADWAY = 0.7
# A bracket this narrow, for its size, holds only a few floating-point numbers.
_RESOLUTION = 1e-15
# In a bracket narrower than this, the rounding of asinh would stop it from closing.
_NARROW = 1e-6


def solve_rising(
    curves: RisingCurves,
    target: np.ndarray,
    start: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    tolerance: float | np.ndarray,
) -> np.ndarray:
    """Return where each curve reaches its target between `low` and `high`, or the nearer end if it never does.

    `tolerance` is on the curve's value. A curve that gives NaN has the root NaN. NumPy's floating-point warnings
    should be off.
    """
    roots, active = np.empty(len(target)), np.arange(len(target))
    here, last_miss = start, np.full(len(target), np.inf)
    tolerances = np.broadcast_to(tolerance, len(target))
    for _ in range(_MOST_STEPS):
        value, reciprocal_slope = curves(active, here)
        miss = value - target
        low, high = np.where(miss < 0, here, low), np.where(miss < 0, high, here)
        newton = here - miss * reciprocal_slope
        trusted = (low < newton) & (newton < high) & (np.abs(miss) < _HEADWAY * last_miss)
        done = (np.abs(miss) <= tolerances) | (high - low <= _RESOLUTION * (1 + np.abs(here))) | np.isnan(miss)
        here = np.where(trusted, newton, here)
        if (bisected := np.flatnonzero(~trusted & ~done)).size:
            here[bisected] = _halfway(low[bisected], high[bisected], start[active[bisected]])
        last_miss = np.where(trusted, np.abs(miss), np.inf)
        roots[active] = np.where(np.isnan(miss), np.nan, here)
        if done.all():
            break
        if done.any():
            active, target, tolerances, here, low, high, last_miss = (
                array[~done] for array in (active, target, tolerances, here, low, high, last_miss)
            )
    return roots


def _halfway(low: np.ndarray, high: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Halve the asinh of the distance from a centre, which narrows a bracket of any width in a few steps."""
    stretched = centre + np.sinh((np.arcsinh(low - centre) + np.arcsinh(high - centre)) / 2)
    return np.where(high - low < _NARROW, (low + high) / 2, stretched)
