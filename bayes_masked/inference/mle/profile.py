"""Profile-likelihood intervals, for all parameters and both ends at once.

A stiff spring pulls one parameter towards a value while the rest climb. Wherever that comes to rest is a point of the
parameter's exact profile, so nothing needs reparametrising.

A *pull* is how far from the estimate the spring is anchored, in Wald standard deviations. A *depth* is the root of
twice the fall in log density from the mode. For a normal likelihood the two are about equal, and an end of an
interval lies where the depth is the normal quantile.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
import pytensor.tensor as pt

from ...numerics.backend.program import Program
from ...numerics.optimise import maximise
from ...results.uncertainty import NormalApproximation
from ..log_density import FAR_BOUND, LogDensity, scattered
from .modes import Mode

_STIFFNESS = 30.0  # the spring's curvature, as a multiple of the profile's at the mode
_MOST_ROUNDS = 5  # of searching again, with finer integrals or the bounds moved out
_INTEGRAL_TOLERANCE = 1e-6
_AT_BOUND = 0.1  # a log shape this near its bound is held there by it

_MOST_STEPS = 80
_DEPTH_TOLERANCE = 1e-5
_PULL_TOLERANCE = 1e-7  # relative; it closes an end where the profile jumps across the depth sought
_FARTHEST_LOG = 700.0  # beyond this, the exponential of an unconstrained value is 0 or infinite
_FARTHEST_PULL = 1e4

# Until an end is bracketed, aim a little past it, and grow the pull gently so that each climb starts near its top.
_OVERSHOOT, _LEAST_GROWTH, _MOST_GROWTH = 1.05, 1.02, 1.8
_LEAST_SHARE, _MOST_SHARE = 0.02, 0.98  # of a bracket, so that interpolation always narrows it

# The starts from which to look for a higher branch of the profile, and by how much two branches must differ.
_LOWER_MODES, _SCATTERED_STARTS = 2, 6
_DISTINCT = 1e-3


def profile_limits(mode: Mode, approximation: NormalApproximation, estimated: np.ndarray, prob: float) -> np.ndarray:
    """Return the lower and upper unconstrained value of each parameter: infinite where the profile never closes."""
    slopes = (approximation.above - approximation.below) / (2 * approximation.steps[:, None])
    deviations = np.sqrt((slopes**2).sum(axis=0))
    limits = np.tile(approximation.best, (2, 1))
    limits[:, np.flatnonzero(~estimated)] = np.nan
    free = np.flatnonzero(estimated & (deviations[: len(estimated)] > 0))
    if free.size:
        place, side = np.tile(free, 2), np.repeat([-1.0, 1.0], len(free))
        ends = _Ends(place, approximation.best[place], side * deviations[place])
        limits[:, free] = _accurate_limits(mode, ends, NormalDist().inv_cdf((1 + prob) / 2)).reshape(2, -1)
    return limits


@dataclass(frozen=True)
class _Ends:
    """The ends of intervals to find, a row for each.

    Attributes:
        place: The parameter's place among the model's.
        estimate: Its unconstrained value at the mode.
        unit: Its Wald standard deviation, negative for a lower end.
    """

    place: np.ndarray
    estimate: np.ndarray
    unit: np.ndarray


def _accurate_limits(mode: Mode, ends: _Ends, depth: float) -> np.ndarray:
    """Search until the integrals are accurate at every limit, and no limit owes itself to the nearer bounds."""
    density = mode.density
    for _ in range(_MOST_ROUNDS):
        search = _Search(density, mode, ends, depth)
        limits = search.run()
        at_limits = density.parameters.unconstrained(search.last_inside)
        # A life can grow for ever as its shape shrinks. Such an end was closed by the bound, not by the likelihood.
        too_shallow = replace(density, bound=density.bound - _AT_BOUND).strays(at_limits) < 0
        bounded = np.isfinite(limits) & too_shallow.any(axis=1)
        limits[bounded] = np.inf * ends.unit[bounded]
        better = density.refined(at_limits[np.isfinite(limits)], _INTEGRAL_TOLERANCE)
        if bounded.any() and density.bound < FAR_BOUND:
            better = replace(better, bound=FAR_BOUND)
        if better is density:
            break
        density = better
    return limits


@dataclass(frozen=True)
class _Rest:
    """Where some springs came to rest: the coordinates, the pulled parameter's unconstrained value, and the depth."""

    points: np.ndarray
    reached: np.ndarray
    depths: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "_Rest":
        return _Rest(self.points[rows], self.reached[rows], self.depths[rows])

    def __setitem__(self, rows: np.ndarray, other: "_Rest") -> None:
        self.points[rows], self.reached[rows], self.depths[rows] = other.points, other.reached, other.depths


class _Brackets:
    """For each end, the latest pulls that came to rest inside the interval and outside it, with their depths."""

    def __init__(self, count: int, depth: float) -> None:
        self.depth = depth
        self.inner, self.inner_depth = np.zeros(count), np.zeros(count)
        self.outer, self.outer_depth = np.full(count, np.inf), np.full(count, np.inf)

    def record(self, rows: np.ndarray, pulls: np.ndarray, depths: np.ndarray) -> None:
        inside = depths < self.depth
        self.inner[rows[inside]], self.inner_depth[rows[inside]] = pulls[inside], depths[inside]
        self.outer[rows[~inside]], self.outer_depth[rows[~inside]] = pulls[~inside], depths[~inside]

    def next_pulls(self) -> np.ndarray:
        """Interpolate within each bracket, or go further out where no pull has yet left the interval."""
        with np.errstate(all="ignore"):
            linear = np.nan_to_num((self.depth - self.inner_depth) / (self.outer_depth - self.inner_depth))
            share = np.where(np.isfinite(self.outer_depth), np.clip(linear, _LEAST_SHARE, _MOST_SHARE), 0.5)
            between = self.inner + (self.outer - self.inner) * share
            further = self.inner * np.clip(_OVERSHOOT * self.depth / self.inner_depth, _LEAST_GROWTH, _MOST_GROWTH)
        return np.where(np.isfinite(self.outer), between, further)


class _Search:
    """A search for the pull at which each end's profile reaches a depth. `rows` are the numbers of some ends.

    Attributes:
        last_inside: For each end, the coordinates of the latest rest within the interval, where its next climb starts.
    """

    def __init__(self, density: LogDensity, mode: Mode, ends: _Ends, depth: float) -> None:
        self.density, self.mode, self.ends, self.depth = density, mode, ends, depth
        self.program = _with_spring(density)
        self.top = density.program(mode.point[None])[0, 0]
        self.last_inside = np.tile(mode.point, (len(ends.place), 1))
        resolved = density.resolved
        keys = [resolved.parameters[place] for place in ends.place]
        self.is_log = np.array([resolved.is_positive(key) for key in keys])
        self.own_shape = np.array([[key == shape for shape in density.parameters.shapes] for key in keys])

    def run(self) -> np.ndarray:
        """Return each end's unconstrained value: infinite if it is open, and NaN if the steps ran out."""
        count = len(self.ends.place)
        brackets, limits = _Brackets(count, self.depth), np.full(count, np.nan)
        rows, pulls = np.arange(count), np.full(count, self.depth / 2)
        for _ in range(_MOST_STEPS):
            rest = self._rest(rows, self.last_inside[rows], pulls)
            narrow = brackets.outer[rows] - brackets.inner[rows] < _PULL_TOLERANCE * pulls
            closed = (np.abs(rest.depths - self.depth) < _DEPTH_TOLERANCE) | narrow
            if (closing := np.flatnonzero(closed)).size:
                # The branch followed so far may not be the highest: look for another before closing.
                other = self._highest_branch(rows[closing], rest.reached[closing], pulls[closing])
                higher = other.depths < np.minimum(rest.depths[closing], self.depth) - _DISTINCT
                switched = closing[higher]
                rest[switched] = other[higher]
                closed[switched] = False
                brackets.outer[rows[switched]] = np.inf
            brackets.record(rows, pulls, rest.depths)
            inside = rest.depths < self.depth
            self.last_inside[rows[inside]] = rest.points[inside]
            limits[rows[closed]] = rest.reached[closed]
            never_closing = rows[inside & self._can_go_no_further(rows, rest, pulls)]
            limits[never_closing] = np.inf * self.ends.unit[never_closing]
            rows = rows[np.isnan(limits[rows])]
            if not rows.size:
                break
            pulls = brackets.next_pulls()[rows]
        return limits

    def _can_go_no_further(self, rows: np.ndarray, rest: _Rest, pulls: np.ndarray) -> np.ndarray:
        """Say which pulled parameters have met their own bound, or gone as good as infinitely far."""
        strays = self.density.strays(self.density.parameters.unconstrained(rest.points))
        bounded = (strays * self.own_shape[rows]).any(axis=1)
        distance = np.abs(rest.reached - self.ends.estimate[rows])
        return bounded | np.where(self.is_log[rows], distance > _FARTHEST_LOG, pulls > _FARTHEST_PULL)

    def _rest(self, rows: np.ndarray, starts: np.ndarray, pulls: np.ndarray) -> _Rest:
        each, place, unit = np.arange(len(rows)), self.ends.place[rows], self.ends.unit[rows]
        springs = np.zeros((len(rows), len(self.density.resolved.parameters) + 1))
        springs[each, place] = 1 / unit
        springs[:, -1] = self.ends.estimate[rows] / unit + pulls
        points = maximise(self.program, starts, springs, tolerance=1e-9, restarts=8).points
        reached = self.density.parameters.unconstrained(points)[each, place]
        fall = np.nan_to_num(self.top - self.density.program(points)[:, 0], nan=np.inf)
        return _Rest(points, reached, np.sqrt(2 * np.maximum(fall, 0)))

    def _highest_branch(self, rows: np.ndarray, reached: np.ndarray, pulls: np.ndarray) -> _Rest:
        """Pull from other starts, and return the highest rest that gets as far as `reached` within the bounds."""
        starts = np.vstack([self.mode.others[:_LOWER_MODES], scattered(self.mode.point, _SCATTERED_STARTS, 1.0)])
        tries = len(starts)
        tried_rows = np.repeat(rows, tries)
        rest = self._rest(tried_rows, np.tile(starts, (len(rows), 1)), np.repeat(pulls, tries))
        falls_short = (rest.reached - np.repeat(reached, tries)) / self.ends.unit[tried_rows] < -_DISTINCT
        strayed = self.density.strays(self.density.parameters.unconstrained(rest.points)).any(axis=1)
        rest.depths[falls_short | strayed] = np.inf
        return rest[np.arange(len(rows)) * tries + rest.depths.reshape(-1, tries).argmin(axis=1)]


def _with_spring(density: LogDensity) -> Program:
    """Return the log density less a spring's energy.

    The spring is an input, so that one program serves every end: a weight for each parameter, and then the anchor.
    """
    unconstrained = pt.stack(list(density.parameters.values.values()))
    count, spring = len(density.resolved.parameters), pt.dvector("spring")
    stretch = (unconstrained * spring[:count]).sum() - spring[count]
    objective = density.log_likelihood + density.log_prior - _STIFFNESS / 2 * pt.sqr(stretch)
    return Program({**density.parameters.inputs, spring: count + 1}, [objective], gradient=True)
