"""Maximise many functions at once, each among the points where a log density has fallen no further than a limit.

This is sequential quadratic programming that never leaves the region: a step goes to the best point of an ellipsoid
that stands in for it, and is then drawn back to its true border. So every value found is one that the data allows.
SciPy's constrained optimisers take one problem at a time, and a curve has hundreds.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...progress import stage

# From the numbers of some searches and a point for each, to their functions' values and gradients.
type Functions = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
# From points to the fall in log density and its gradient.
type Fall = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_MOST_STEPS, _STEPS_BETWEEN_CURVATURES, _MOST_CORRECTIONS, _MOST_SHORTENINGS = 300, 15, 6, 12
_ON_BORDER, _SETTLED = 1e-7, 1e-8  # in log density
_DIFFERENCE_STEP = 1e-6
_DAMPING = 1e-3  # keeps steps finite along a ridge
_SHORTER, _LONGER = 0.3, 3.0
# A function is open-ended if, this far out, one step still adds this share of all that it has gained.
_FARTHEST, _STILL_RISING = 1e4, 0.01


@dataclass(frozen=True)
class Extremes:
    """Where each search ended, and its function there: infinite if it rises for ever, and NaN if it has no value."""

    points: np.ndarray
    values: np.ndarray


def maximise_within(functions: Functions, fall: Fall, limit: float, starts: np.ndarray) -> Extremes:
    """Maximise each function from a start that is within the region."""
    with np.errstate(all="ignore"), stage("Searches for a limit", len(starts)) as searches:
        search = _Search(functions, fall, limit, starts)
        rows = np.flatnonzero(np.isfinite(search.values))
        for step in range(_MOST_STEPS):
            if not rows.size:
                break
            if step % _STEPS_BETWEEN_CURVATURES == 0:
                search.measure_curvature(rows)
            rows = search.advance(rows)
            searches.done = len(starts) - len(rows)
    return Extremes(search.points, search.values)


class _Search:
    """`rows` are the numbers of the searches that are still going.

    Attributes:
        slopes, normals: The gradients of each function and of the fall.
        curvatures: Positive definite guesses at the Hessian of the Lagrangian.
        lengths: The share of a full step that each search tries next.
    """

    def __init__(self, functions: Functions, fall: Fall, limit: float, starts: np.ndarray) -> None:
        self.functions, self.fall, self.limit = functions, fall, limit
        count, size = starts.shape
        self.points = starts.copy()
        self.values, self.slopes = functions(np.arange(count), starts)
        self.falls, self.normals = fall(starts)
        self.first_values = self.values.copy()
        self.curvatures, self.lengths = np.zeros((count, size, size)), np.ones(count)

    def measure_curvature(self, rows: np.ndarray) -> None:
        """Start afresh from the fall's own curvature, which is cheap beside the function's."""
        distinct, first, place = np.unique(self.points[rows], axis=0, return_index=True, return_inverse=True)
        size = distinct.shape[1]
        nearby = (distinct[:, None] + _DIFFERENCE_STEP * np.eye(size)).reshape(-1, size)
        change = self.fall(nearby)[1].reshape(-1, size, size) - self.normals[rows[first], None]
        change = np.nan_to_num(change / _DIFFERENCE_STEP, nan=0.0, posinf=0.0, neginf=0.0)
        strengths, axes = np.linalg.eigh((change + change.mT) / 2)
        self.curvatures[rows] = ((axes * np.abs(strengths)[:, None]) @ axes.mT)[place]

    def advance(self, rows: np.ndarray) -> np.ndarray:
        """Try one step of each search, and return those that are not done."""
        reach = 1.5 + np.abs(self.points[rows]) / 2
        rounding = 1e-13 * self.curvatures[rows].max(axis=(1, 2))[:, None]
        damped = self.curvatures[rows] + (_DAMPING / reach**2 + rounding)[:, None] * np.eye(reach.shape[1])
        inverse = np.linalg.inv(damped)
        slopes, normals = self.slopes[rows], self.normals[rows]
        uphill, outward = np.matvec(inverse, slopes), np.matvec(inverse, normals)
        room = 2 * np.maximum(self.limit - self.falls[rows], 0) + np.vecdot(normals, outward)
        multipliers = np.sqrt(room / np.vecdot(slopes, uphill))
        steps = multipliers[:, None] * uphill - outward
        going = multipliers * np.vecdot(slopes, steps) > _SETTLED
        going &= np.isfinite(steps).all(axis=1)
        steps /= np.maximum(np.abs(steps / reach).max(axis=1, keepdims=True), 1)
        rows, steps, inverse, multipliers = rows[going], steps[going], inverse[going], multipliers[going]
        if not rows.size:
            return rows
        points, falls, normals = self._feasible(rows, steps, inverse)
        values, slopes = self.functions(rows, points)
        gains = values - self.values[rows]
        better = (gains > 0) & (falls <= self.limit + _ON_BORDER)
        moved = rows[better]
        change = normals - self.normals[rows] - multipliers[:, None] * (slopes - self.slopes[rows])
        self._learn_curvature(moved, (points - self.points[rows])[better], change[better])
        self.points[moved], self.values[moved], self.slopes[moved] = points[better], values[better], slopes[better]
        self.falls[moved], self.normals[moved] = falls[better], normals[better]
        self.lengths[rows] = np.minimum(self.lengths[rows] * np.where(better, _LONGER, _SHORTER), 1)

        far = np.abs(self.points[rows]).max(axis=1) > _FARTHEST
        rising = better & (gains > _STILL_RISING * (values - self.first_values[rows]))
        self.values[rows[far & rising]] = np.inf
        stuck = self.lengths[rows] < _SHORTER**_MOST_SHORTENINGS
        return rows[~far & ~stuck & np.isfinite(self.values[rows])]

    def _feasible(self, rows: np.ndarray, steps: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, ...]:
        """Shorten each step until it can be drawn back into the region. Return the points, falls and normals."""
        points, falls, normals = np.empty_like(steps), np.empty(len(rows)), np.empty_like(steps)
        outside = np.arange(len(rows))
        for _ in range(_MOST_SHORTENINGS):
            own = rows[outside]
            tried = self.points[own] + self.lengths[own, None] * steps[outside]
            points[outside], falls[outside], normals[outside] = self._to_border(own, tried, inverse[outside])
            outside = outside[~(falls[outside] <= self.limit + _ON_BORDER)]
            if not outside.size:
                break
            self.lengths[rows[outside]] *= _SHORTER
        points[outside] = self.points[rows[outside]]
        return points, falls, normals

    def _to_border(self, rows: np.ndarray, points: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, ...]:
        """Move points to the border by Newton's method: those outside, and those just inside that would gain by it."""
        falls, normals = self.fall(points)
        for _ in range(_MOST_CORRECTIONS):
            outward, excess = np.matvec(inverse, normals), falls - self.limit
            corrections = outward * (excess / np.vecdot(normals, outward))[:, None]
            small = np.abs(corrections).max(axis=1) < np.abs(points - self.points[rows]).max(axis=1)
            gainful = (excess > -self.limit / 10) & (np.vecdot(self.slopes[rows], outward) > 0)
            off = np.flatnonzero(small & (np.abs(excess) > _ON_BORDER) & ((excess > 0) | gainful))
            if not off.size:
                break
            points[off] -= corrections[off]
            falls[off], normals[off] = self.fall(points[off])
        return points, falls, normals

    def _learn_curvature(self, rows: np.ndarray, steps: np.ndarray, changes: np.ndarray) -> None:
        """The BFGS update, with Powell's damping to keep it positive definite."""
        expected = np.matvec(self.curvatures[rows], steps)
        bend, expected_bend = np.vecdot(steps, changes), np.vecdot(steps, expected)
        trust = np.where(bend < 0.2 * expected_bend, 0.8 * expected_bend / (expected_bend - bend), 1.0)
        changes = expected + trust[:, None] * (changes - expected)

        def along(vectors: np.ndarray) -> np.ndarray:
            return vectors[:, :, None] * vectors[:, None, :] / np.vecdot(steps, vectors)[:, None, None]

        update = along(changes) - along(expected)
        sound = np.isfinite(update).all(axis=(1, 2)) & (expected_bend > 0)
        self.curvatures[rows[sound]] += update[sound]
