"""Optimise from many starting points at once: quasi-Newton steps, restarted from the true curvature.

SciPy's optimisers take one problem at a time and spend longer on each step than a Program does on its gradient.
Multiple starts, profiles and a bootstrap's thousand resamples all go through here as one batch.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..progress import stage

type Objective = Callable[[np.ndarray], np.ndarray]

_LEAST_CURVATURE = 1e-8
_STEP = 1e-5
_MOST_VALUES_AT_ONCE = 4_000_000


@dataclass
class OptimiserResults:
    """Where each run ended. `curvature` is the negative Hessian there."""

    points: np.ndarray
    values: np.ndarray
    curvature: np.ndarray
    converged: np.ndarray


def maximise(
    objective: Objective,
    starts: np.ndarray,
    settings: np.ndarray | None = None,
    *,
    curvature: np.ndarray | None = None,
    tolerance: float = 1e-12,
    restarts: int = 30,
) -> OptimiserResults:
    """Maximise a function that maps rows of (point, settings) to rows of (value, gradient).

    `curvature` is a first guess for every start. `tolerance` is twice the height that may be left to runs.
    """
    with np.errstate(all="ignore"), stage("Optimisation runs", len(starts)) as progress:
        runs = _Runs(objective, starts, settings)
        count, size = runs.points.shape
        curvatures = np.zeros((count, size, size))
        remaining = np.full(count, np.inf)
        rows = np.flatnonzero(np.isfinite(runs.values))
        if curvature is not None:
            runs.advance(rows, np.repeat(_inverse(curvature[None]), len(rows), axis=0), tolerance)
        stalled = np.zeros(count, bool)
        for restart in range(restarts + 1):
            if not rows.size:
                break
            curvatures[rows] = runs.curvature(rows)
            inverse, gradients = _inverse(curvatures[rows]), runs.gradients[rows]
            remaining[rows] = np.einsum("bi,bij,bj->b", gradients, inverse, gradients)
            going = (remaining[rows] > tolerance) & ~stalled[rows] & (restart < restarts)
            rows, before = rows[going], runs.values.copy()
            progress.done = count - len(rows)
            runs.advance(rows, inverse[going], tolerance)
            stalled = runs.values - before <= tolerance
    return OptimiserResults(runs.points, runs.values, curvatures, remaining < max(1e-6, tolerance))


def curvature_at(objective: Objective, point: np.ndarray) -> np.ndarray:
    """Return the negative Hessian by central differences of the exact gradient, good to about nine digits."""
    steps = _STEP * np.eye(len(point))
    gradients = objective(np.concatenate([point + steps, point - steps]))[:, 1:]
    change = (gradients[len(point) :] - gradients[: len(point)]) / (2 * _STEP)
    return np.nan_to_num((change + change.T) / 2, nan=0.0, posinf=0.0, neginf=0.0)


def _inverse(curvature: np.ndarray) -> np.ndarray:
    """Invert with every eigenvalue made positive, so that each step goes uphill."""
    values, vectors = np.linalg.eigh(curvature)
    floor = np.maximum(_LEAST_CURVATURE, 1e-15 * np.abs(values).max(axis=1, keepdims=True, initial=0.0))
    return (vectors / np.maximum(np.abs(values), floor)[:, None, :]) @ vectors.transpose(0, 2, 1)


class _Runs:
    def __init__(self, objective: Objective, starts: np.ndarray, settings: np.ndarray | None) -> None:
        self.objective = objective
        self.points = np.array(starts, dtype=float)
        self.settings = np.zeros((len(starts), 0)) if settings is None else settings
        self.values, self.gradients = self.measure(self.points, np.arange(len(starts)))

    def measure(self, points: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        at_once = max(1, _MOST_VALUES_AT_ONCE // (points.shape[1] + self.settings.shape[1]))
        parts = [slice(first, first + at_once) for first in range(0, len(rows), at_once)]
        results = np.concatenate([self.objective(np.hstack([points[p], self.settings[rows[p]]])) for p in parts])
        return np.where(np.isfinite(results).all(axis=1), results[:, 0], -np.inf), results[:, 1:]

    def curvature(self, rows: np.ndarray) -> np.ndarray:
        size, step = self.points.shape[1], _STEP / 100
        nearby = (self.points[rows, None, :] + step * np.eye(size)).reshape(-1, size)
        gradients = self.measure(nearby, np.repeat(rows, size))[1].reshape(len(rows), size, size)
        change = np.nan_to_num((self.gradients[rows, None, :] - gradients) / step, nan=0.0, posinf=0.0, neginf=0.0)
        return change / 2 + change.transpose(0, 2, 1) / 2

    def advance(self, rows: np.ndarray, inverse: np.ndarray, tolerance: float) -> None:
        """Take BFGS steps until the top seems reached, or it is time to measure the curvature again."""
        for _ in range(20 + self.points.shape[1]):
            gradients = self.gradients[rows]
            direction = (inverse @ gradients[:, :, None])[:, :, 0]
            going = (direction * gradients).sum(axis=1) > tolerance / 10
            rows, inverse, direction, gradients = rows[going], inverse[going], direction[going], gradients[going]
            if not rows.size:
                return
            origin = self.points[rows]
            self.search(rows, direction / np.maximum(1, (abs(direction) / (1.5 + abs(origin) / 4)).max(1))[:, None])
            step, change = self.points[rows] - origin, gradients - self.gradients[rows]
            bend = (step * change).sum(axis=1)
            weight = np.where(bend > 1e-300, 1 / bend, 0.0)[:, None]
            pulled = (inverse @ change[:, :, None])[:, :, 0] * weight
            other = (1 + (pulled * change).sum(axis=1, keepdims=True)) * weight * step / 2 - pulled
            update = step[:, :, None] * other[:, None, :]
            moved = step.any(axis=1)
            rows, inverse = rows[moved], (inverse + update + update.transpose(0, 2, 1))[moved]

    def search(self, rows: np.ndarray, steps: np.ndarray) -> None:
        """Shorten each step until it gains, and take it."""
        for _ in range(20):
            points = self.points[rows] + steps
            values, gradients = self.measure(points, rows)
            promised = (steps * self.gradients[rows]).sum(axis=1)
            rose = values - self.values[rows] >= 1e-4 * promised - 2e-15 * np.abs(self.values[rows])
            taken = rows[rose]
            self.points[taken], self.values[taken], self.gradients[taken] = points[rose], values[rose], gradients[rose]
            rows, steps = rows[~rose], steps[~rose] * 0.3
            if not rows.size:
                return
