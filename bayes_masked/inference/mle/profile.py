"""Profile-likelihood intervals, for all parameters and both ends at once.

A stiff spring pulls one parameter towards a value while the rest climb. Wherever that comes to rest is a point of the
parameter's exact profile, so nothing needs reparametrising.
"""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytensor.tensor as pt

from ...numerics.backend.program import Program
from ...numerics.optimise import maximise
from ...results.uncertainty import NormalApproximation
from ..log_density import FAR_BOUND, LogDensity, scattered
from .modes import Mode

_STIFFNESS = 30.0
_MOST_STEPS = 80
_FARTHEST = 700.0  # beyond this, the exponential of a unconstrained value is 0 or infinite
_RESTARTS = 6


def profile_limits(mode: Mode, approximation: NormalApproximation, estimated: np.ndarray, prob: float) -> np.ndarray:
    """Return the lower and upper unconstrained value of each parameter: infinite where the profile never closes."""
    deviations = np.sqrt(
        (((approximation.above - approximation.below) / (2 * approximation.steps[:, None])) ** 2).sum(axis=0)
    )
    limits = np.tile(approximation.best, (2, 1))
    limits[:, np.flatnonzero(~estimated)] = np.nan
    places = np.flatnonzero(estimated & (deviations[: len(estimated)] > 0))
    if not places.size:
        return limits
    place, side = np.tile(places, 2), np.repeat([-1.0, 1.0], len(places))
    density = mode.density
    for _ in range(5):
        search = _Search(density, mode, place, side, approximation.best[place], deviations[place])
        ends = search.run(NormalDist().inv_cdf((1 + prob) / 2))
        closing = density.parameters.unconstrained(search.points)
        # A life can grow for ever as its shape shrinks. Such an end was closed by the bound, not by the likelihood.
        bounded = np.isfinite(ends) & (replace(density, bound=density.bound - 0.1).strays(closing) < 0).any(axis=1)
        ends[bounded] = np.inf * side[bounded]
        better = density.refined(closing[np.isfinite(ends)], 1e-6)
        if bounded.any() and density.bound < FAR_BOUND:
            better = replace(better, bound=FAR_BOUND)
        if better is density:
            break
        density = better
    limits[:, places] = ends.reshape(2, -1)
    return limits


class _Search:
    """One search for each end. Distances are in Wald deviations from the estimate, and depths are signed roots."""

    def __init__(
        self, density: LogDensity, mode: Mode, place: np.ndarray, side: np.ndarray, best: np.ndarray, unit: np.ndarray
    ) -> None:
        self.density, self.mode, self.place, self.best, self.step = density, mode, place, best, side * unit
        unconstrained = pt.stack(list(density.parameters.values.values()))
        count, spring = len(density.resolved.parameters), pt.dvector("spring")
        stretch = (unconstrained * spring[:count]).sum() - spring[count]
        objective = density.log_likelihood + density.log_prior - _STIFFNESS / 2 * pt.sqr(stretch)
        self.program = Program({**density.parameters.inputs, spring: count + 1}, [objective], gradient=True)
        self.top = density.program(mode.point[None])[0, 0]
        self.points = np.tile(mode.point, (len(place), 1))

    def run(self, depth: float) -> np.ndarray:
        resolved, count = self.density.resolved, len(self.place)
        positive = np.array([resolved.is_positive(resolved.parameters[place]) for place in self.place])
        shapes = np.array(
            [[resolved.parameters[place] == key for key in self.density.parameters.shapes] for place in self.place]
        )
        near, near_depth = np.zeros(count), np.zeros(count)
        far, far_depth = np.full(count, np.inf), np.full(count, np.inf)
        pull, ends, rows = np.full(count, depth / 2), np.full(count, np.nan), np.arange(count)
        for _ in range(_MOST_STEPS):
            points, reached, depths = self._rest(rows, self.points[rows], pull[rows])
            narrow = far[rows] - near[rows] < 1e-7 * pull[rows]
            if (closing := np.flatnonzero((np.abs(depths - depth) < 1e-5) | narrow)).size:
                # The branch followed so far may not be the highest: look for another before closing.
                other = self._highest(rows[closing], points[closing], pull[rows[closing]])
                higher = other[2] < np.minimum(depths[closing], depth) - 1e-3
                points[closing[higher]], reached[closing[higher]], depths[closing[higher]] = (a[higher] for a in other)
                far[rows[closing[higher]]], closing = np.inf, closing[~higher]
            inside = depths < depth
            self.points[rows[inside]] = points[inside]
            near[rows[inside]], near_depth[rows[inside]] = pull[rows[inside]], depths[inside]
            far[rows[~inside]], far_depth[rows[~inside]] = pull[rows[~inside]], depths[~inside]
            bounded = (self.density.strays(self.density.parameters.unconstrained(points)) * shapes[rows]).any(axis=1)
            gone = np.where(positive[rows], np.abs(reached - self.best[rows]) > _FARTHEST, pull[rows] > 1e4)
            opened = inside & (bounded | gone)
            ends[rows[closing]] = reached[closing]
            ends[rows[opened]] = np.inf * self.step[rows[opened]]
            rows = rows[np.isnan(ends[rows])]
            if not rows.size:
                break
            with np.errstate(all="ignore"):
                share = np.clip(np.nan_to_num((depth - near_depth) / (far_depth - near_depth)), 0.02, 0.98)
                onward = near * np.clip(1.05 * depth / near_depth, 1.02, 1.8)
                pull = np.where(
                    np.isfinite(far), near + (far - near) * np.where(np.isfinite(far_depth), share, 0.5), onward
                )
        return ends

    def _rest(
        self, rows: np.ndarray, starts: np.ndarray, pull: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return where the springs come to rest, their parameters' values there, and the depth below the peak."""
        springs = np.zeros((len(rows), len(self.density.resolved.parameters) + 1))
        springs[np.arange(len(rows)), self.place[rows]] = 1 / self.step[rows]
        springs[:, -1] = self.best[rows] / self.step[rows] + pull
        points = maximise(self.program, starts, springs, tolerance=1e-9, restarts=8).points
        reached = self.density.parameters.unconstrained(points)[np.arange(len(rows)), self.place[rows]]
        drop = np.nan_to_num(self.top - self.density.program(points)[:, 0], nan=np.inf)
        return points, reached, np.sqrt(2 * np.maximum(drop, 0))

    def _highest(
        self, rows: np.ndarray, points: np.ndarray, pull: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        elsewhere = np.vstack([self.mode.others[:2], scattered(self.mode.point, _RESTARTS, 1.0)])
        copies = len(elsewhere)
        found, reached, depths = self._rest(
            np.repeat(rows, copies), np.tile(elsewhere, (len(rows), 1)), np.repeat(pull, copies)
        )
        own = self.density.parameters.unconstrained(points)[np.arange(len(rows)), self.place[rows]]
        short = (reached - np.repeat(own, copies)) / np.repeat(self.step[rows], copies) < -1e-3
        depths[short | self.density.strays(self.density.parameters.unconstrained(found)).any(axis=1)] = np.inf
        best = np.arange(len(rows)) * copies + depths.reshape(-1, copies).argmin(axis=1)
        return found[best], reached[best], depths[best]
