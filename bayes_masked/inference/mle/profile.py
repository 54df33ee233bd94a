"""Profile-likelihood limits of any function of the parameters.

They are its least and greatest values in the *region* where the log density has fallen from its top by no more than
half the square of a *depth*, the normal quantile. Nothing needs reparametrising, and no estimate needs to exist.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...fits.assembly import blocks
from ...fits.uncertainty import Quantity
from ...numerics.backend.program import quick_graphs
from ...numerics.optimise import maximise
from ..log_density import FAR_BOUND, NEAR_BOUND, LogDensity, scattered
from .extremes import Extremes, maximise_within
from .modes import Mode

_ROWS_AT_ONCE = 50
_DIFFERENCE_STEP = 1e-6
_MOST_REFINEMENTS, _INTEGRAL_TOLERANCE = 4, 1e-6
# A region may have several branches, so each search starts from the mode, from lower modes and from landmarks.
_LOWER_MODES, _BEST_LANDMARKS, _ENTRANCES = 2, 2, 24
_MOST_COORDINATES_IN_ALL = 80  # with several modes, a model gets as many more starts as this allows
_AT_BOUND = 0.1  # a log shape this near its bound is held there by it
# A limit is open if moving the bounds out adds this share to its distance from the value at the mode.
_OWED_TO_BOUND = 0.5


class LikelihoodRegion:
    """The points that fit nearly as well as a mode."""

    def __init__(self, mode: Mode) -> None:
        self.mode = mode
        self._landmarks: dict[float, np.ndarray] = {}

    def extremes(self, quantity: Quantity, rows: int, depth: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and greatest values, by end, row and perhaps cause, and the points that give them."""
        values, points = [], []
        for block in blocks(rows, _ROWS_AT_ONCE):
            with quick_graphs():
                ends = _Ends(quantity, range(rows)[block], self.mode)
                found = self._search(ends, depth**2 / 2, self._landmarks_at(depth), _BEST_LANDMARKS)
            values.append((found.values * ends.signs).reshape(ends.shape))
            points.append(ends.unconstrained(found.points).reshape(*ends.shape, -1))
        return np.concatenate(values, axis=1), np.concatenate(points, axis=1)

    def opened(self, limits: np.ndarray) -> np.ndarray:
        """Make infinite the shapes' own limits that only the bound has closed, in rows of unconstrained values."""
        density, opened = self.mode.density, limits.copy()
        shapes = [density.resolved.parameters.index(key) for key in density.parameters.shapes]
        steep = replace(density, bound=density.bound - _AT_BOUND).strays(limits) > 0
        outward = np.sign(limits[:, shapes] - list(density.parameters.shapes.values())) == [[-1], [1]]
        opened[:, shapes] = np.where(steep & outward, [[-np.inf], [np.inf]], limits[:, shapes])
        return opened

    def _landmarks_at(self, depth: float) -> np.ndarray:
        """Return points all over the region: where runs from outside enter it, and each parameter's extremes."""
        if depth not in self._landmarks:
            mode, limit = self.mode, depth**2 / 2
            entrances = _entrances(mode, limit)
            entrances = entrances[self._is_ordinary(entrances)]
            parameters = _Ends(lambda points, _: points[:, None], range(1), mode)
            affordable = _MOST_COORDINATES_IN_ALL // len(mode.point) if len(mode.others) else 0
            found = self._search(parameters, limit, entrances, max(affordable, _BEST_LANDMARKS))
            closed = np.isfinite(found.values) & self._is_ordinary(found.points)
            self._landmarks[depth] = np.vstack([entrances, found.points[closed]])
        return self._landmarks[depth]

    def _is_ordinary(self, points: np.ndarray) -> np.ndarray:
        """Say which points have no shape at the steep bound but the mode's own. Others may be spikes on one age."""
        steep = _strays(self.mode.density, np.vstack([self.mode.point, points])) > 0
        return (steep[1:] <= steep[0]).all(axis=1)

    def _search(self, ends: "_Ends", limit: float, landmarks: np.ndarray, tries: int) -> Extremes:
        """Optimise to each end from the modes and from its best few landmarks, and keep the furthest."""
        mode, count = self.mode, len(ends.signs)
        modes = np.vstack([mode.point, mode.others[mode.drops < limit][:_LOWER_MODES]])
        landmarks = np.vstack([mode.point, landmarks])
        ranked = np.argsort(-ends.at(landmarks), axis=0)[:tries]
        starts = np.concatenate([np.repeat(modes[:, None], count, axis=1), landmarks[ranked]])
        every = np.tile(np.arange(count), len(starts))
        found = self._optimise(mode.density, ends, every, limit, starts.reshape(len(every), -1))
        # A spike lifts the likelihood without limit, so it counts only where the way from the mode leads to it.
        counted = self._is_ordinary(found.points) | (np.arange(len(every)) < count)
        values = np.where(counted & ~np.isnan(found.values), found.values, -np.inf).reshape(-1, count)
        furthest = values.argmax(axis=0) * count + np.arange(count)
        found = Extremes(found.points[furthest], found.values[furthest])
        self._beyond_the_bound(ends, limit, found)
        return found

    def _beyond_the_bound(self, ends: "_Ends", limit: float, found: Extremes) -> None:
        """Carry on from the ends that a shape's bound stopped. A life can grow for ever as its shape shrinks."""
        density = self.mode.density
        strays = _strays(density, found.points)
        which = np.flatnonzero((strays < 0).any(axis=1) & ~(strays > 0).any(axis=1) & np.isfinite(found.values))
        if not which.size:
            return
        far = replace(density, bound=max(FAR_BOUND, density.bound + NEAR_BOUND))
        further = self._optimise(far, ends, which, limit, found.points[which])
        distance = np.abs(found.values[which] - ends.at(self.mode.point[None])[0, which])
        owed = further.values - found.values[which] > _OWED_TO_BOUND * distance
        still_bounded = (_strays(far, further.points) < 0).any(axis=1)
        found.points[which], found.values[which] = (
            further.points,
            np.where(owed & still_bounded, np.inf, further.values),
        )

    def _optimise(
        self, density: LogDensity, ends: "_Ends", which: np.ndarray, limit: float, starts: np.ndarray
    ) -> Extremes:
        """Optimise towards some ends, and again with finer integrals until those are accurate where the runs stop."""
        for _ in range(_MOST_REFINEMENTS):
            fall = partial(_fall, density, density.program(self.mode.point[None])[0, 0])
            found = maximise_within(lambda rows, points: ends.slopes(which[rows], points), fall, limit, starts)
            closed = found.points[np.isfinite(found.values)]
            finer = density.refined(density.parameters.unconstrained(closed), _INTEGRAL_TOLERANCE)
            if finer is density:
                break
            density = finer
        return found


class _Ends:
    """Both ends of each value in some rows of a quantity, as functions of the coordinates to maximise.

    Attributes:
        shape: That of the ends: lower and upper, by row and perhaps cause.
        signs, rows, columns: For each end, -1 if it is a lower one, and where its value is in the quantity.
    """

    def __init__(self, quantity: Quantity, rows: range, mode: Mode) -> None:
        self.quantity, self.block = quantity, slice(rows.start, rows.stop)
        self.unconstrained = mode.density.parameters.unconstrained
        self.shape = (2, *self._values(mode.point[None], self.block).shape[1:])
        sides, places, self.columns = np.indices((2, len(rows), int(np.prod(self.shape[2:])))).reshape(3, -1)
        self.signs, self.rows = 2.0 * sides - 1, places + rows.start

    def at(self, points: np.ndarray) -> np.ndarray:
        """Return every end's function, by point and end."""
        return np.tile(self._values(points, self.block).reshape(len(points), -1), 2) * self.signs

    def slopes(self, which: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return some ends' functions and their gradients, each at its own point."""
        size = points.shape[1]
        nearby = points[:, None] + _DIFFERENCE_STEP * np.eye(size + 1, size, k=-1)
        values = np.empty((len(which), size + 1))
        for row in np.unique(self.rows[which]):
            own = np.flatnonzero(self.rows[which] == row)
            found = self._values(nearby[own].reshape(-1, size), slice(row, row + 1)).reshape(len(own), size + 1, -1)
            values[own] = found[np.arange(len(own)), :, self.columns[which[own]]]
        values *= self.signs[which, None]
        return values[:, 0], (values[:, 1:] - values[:, :1]) / _DIFFERENCE_STEP

    def _values(self, points: np.ndarray, rows: slice) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.quantity(self.unconstrained(points), rows)


def _fall(density: LogDensity, top: float, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    results = density.program(points)
    return np.where(np.isfinite(results).all(axis=1), top - results[:, 0], np.inf), -results[:, 1:]


def _strays(density: LogDensity, points: np.ndarray) -> np.ndarray:
    """Give, by point and shape parameter, 1 at the steep bound and -1 at the other."""
    return replace(density, bound=density.bound - _AT_BOUND).strays(density.parameters.unconstrained(points))


def _entrances(mode: Mode, limit: float) -> np.ndarray:
    """Optimise from ordinary values until inside the region. Where the mode has run away, these have not."""
    ceiling = mode.value - 0.9 * limit

    def levelled(points: np.ndarray) -> np.ndarray:
        results = mode.density.program(points)
        results[results[:, 0] > ceiling] = np.append(ceiling, np.zeros(points.shape[1]))
        return results

    runs = maximise(levelled, scattered(np.zeros(len(mode.point)), _ENTRANCES, 1.0), tolerance=1e-6, restarts=5)
    return runs.points[runs.values > mode.value - limit]
