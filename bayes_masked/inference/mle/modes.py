"""Find a log density's highest proper mode, and find out which parameters it leaves undetermined."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from ...likelihood.terms import Kind
from ...numerics.optimise import OptimiserResults, curvature_at, maximise
from ..log_density import FAR_BOUND, NEAR_BOUND, LogDensity, scattered
from ..optimisation import SAME_POINT, distinct_modes, optimise, starting_points

# Unconstrained values that differ by more than this, between points that fit equally well, have no estimate.
SAME_VALUE = 1e-3

_SAME_HEIGHT = 1e-5
_ROUNDING = 1e-14  # of a log density, for its size
_UNBOUNDED_GAIN = 1.0  # a log density that gains this much when the bounds move out is taken to have no limit
_STARTS_BEYOND_BOUND = 8
_STEPS_ALONG_RIDGE = 3
_FAR_OUT = 50.0  # past this, steps along a ridge grow with the distance, or they would pass for rounding
_DIFFERENCE_STEP = 1e-6
# A curvature is flat if it allows a standard deviation of about 30, or is lost in the noise of the largest.
_FLAT, _CURVATURE_NOISE = 1e-3, 1e-8
# Only below this is a flat one sure to be nothing but rounding, or the last trace of a slope that has run out.
_NIL, _CURVATURE_ROUNDING = 1e-7, 1e-11
_AT_EXACT_AGES = (Kind.RATE, Kind.DENSITY, Kind.SPELL, Kind.CLAIM_AT_ANY_RATE)


@dataclass(frozen=True)
class Mode:
    """A local maximum, in its log density's coordinates.

    Attributes:
        value, curvature: The log density at `point`, and its negative Hessian.
        directions: Rows that each span one standard deviation of the normal approximation.
        slight: The same for flat directions that still have some curvature. Far out on a ridge, a parameter that is
            determined moves only with long steps of those that are not, so most of its variance can lie here.
        tied_modes: Other points that are as high.
        others: Lower modes, the highest first, and `drops`, how much lower each is.
        runaways: The risks whose shape parameter has no finite optimum.
        unbounded: Whether the density grows without limit as that parameter does.
        spiked: Risks that can raise the density above this mode, by a spike on a single age.
    """

    density: LogDensity
    point: np.ndarray
    value: float
    curvature: np.ndarray
    directions: np.ndarray
    slight: np.ndarray
    tied_modes: np.ndarray
    others: np.ndarray
    drops: np.ndarray
    converged: bool
    runaways: tuple[str, ...] = ()
    unbounded: bool = False
    spiked: tuple[str, ...] = ()

    @property
    def all_directions(self) -> np.ndarray:
        """Those to take slopes along. Random points keep to `directions`, since a ridge bends within a slight one."""
        return np.vstack([self.directions, self.slight])


def find_mode(density: LogDensity, starts: np.ndarray | None = None) -> Mode:
    """Optimise from several starts, and return the highest mode that is not a spike, if there is one."""
    density, runs = optimise(density, starting_points(density) if starts is None else starts)
    modes = distinct_modes(runs)
    strays = density.strays(density.parameters.unconstrained(runs.points))
    too_steep = strays > 0
    # A component that is only a suspect can always put a spike on the oldest failure. That is no estimate of a life.
    has_exact_ages = any(term.kind in _AT_EXACT_AGES for term in density.likelihood.terms)
    spikes = too_steep.any(axis=1) & has_exact_ages
    proper = [row for row in modes if not spikes[row]]
    best = (proper or modes)[0]
    if strays[best].any():
        return _beyond_the_bound(density, runs.points[best], runs.values[best])
    higher = runs.values > runs.values[best] + _SAME_HEIGHT
    return replace(_examined(density, runs, proper), spiked=_owners(density, too_steep[higher].any(axis=0)))


def _owners(density: LogDensity, chosen: np.ndarray) -> tuple[str, ...]:
    """Return the risks that some of the shape parameters belong to."""
    return tuple(dict.fromkeys(name for (name, _), own in zip(density.parameters.shapes, chosen, strict=True) if own))


def _beyond_the_bound(density: LogDensity, point: np.ndarray, value: float) -> Mode:
    """Move the bound far out, to tell a very steep life from one that gets steeper for ever."""
    unconstrained = density.parameters.unconstrained(point[None])[0]
    near_bound = replace(density, bound=density.bound - NEAR_BOUND).strays(unconstrained[None])[0] != 0
    extreme_risks = _owners(density, near_bound)
    far = replace(_anchored_at_ends(density, extreme_risks, unconstrained), bound=FAR_BOUND)
    far, runs = optimise(far, _same_point(far, point, unconstrained)[None])
    # With the steep lives in place, the other components may have several modes of their own.
    held = far.parameters.coordinates_of(extreme_risks)
    other_starts = np.where(held, runs.points[0], starting_points(far)[:_STARTS_BEYOND_BOUND])
    far, runs = optimise(far, np.vstack([runs.points, other_starts]))
    mode = _examined(far, runs, distinct_modes(runs))
    runaways = _runaways(mode, near_bound)
    unbounded = bool(runaways) and mode.value > value + _UNBOUNDED_GAIN
    return replace(mode, runaways=runaways, unbounded=unbounded, converged=mode.converged or bool(runaways))


def _anchored_at_ends(density: LogDensity, risks: tuple[str, ...], unconstrained: np.ndarray) -> LogDensity:
    """Anchor some risks at the observed age nearest to where each life ends, which describes a steep life best."""
    resolved, ages = density.resolved, density.resolved.data.end
    values = dict(zip(resolved.parameters, unconstrained, strict=True))
    log_ages = np.log(ages[np.isfinite(ages) & (ages > 0)])
    defaults = copy.copy(density.parameters.defaults)
    defaults.anchors = dict(defaults.anchors)
    if log_ages.size and not resolved.design.columns:  # with covariates, a life ends at no one age
        for name in risks:
            family = resolved.families[name]
            log_life = values[name, family.scale] + family.offset([values[name, shape] for shape in family.shapes])
            defaults.anchors[name] = float(np.exp(log_ages[np.argmin(np.abs(log_ages - log_life))]))
    return replace(density, parameters=replace(density.parameters, defaults=defaults))


def _same_point(density: LogDensity, point: np.ndarray, unconstrained: np.ndarray) -> np.ndarray:
    """Find the coordinates of some unconstrained values. Only levels differ, and the values are linear in those."""
    neighbours = point + _DIFFERENCE_STEP * np.eye(len(point))
    here, *stepped = density.parameters.unconstrained(np.vstack([point, neighbours]))
    jacobian = ((np.array(stepped) - here) / _DIFFERENCE_STEP).T
    return point + np.linalg.lstsq(jacobian, unconstrained - here)[0]


def _runaways(mode: Mode, was_near_bound: np.ndarray) -> tuple[str, ...]:
    """Return the risks with a shape that reached even the far bound, or that left for it and settled nowhere."""
    density = mode.density
    equally_high = density.parameters.unconstrained(np.vstack([mode.point, mode.tied_modes]))
    shapes = [density.resolved.parameters.index(key) for key in density.parameters.shapes]
    unsettled = (np.ptp(equally_high[:, shapes], axis=0) > SAME_VALUE) | (not mode.converged)
    at_far_bound = density.strays(equally_high)[0] != 0
    return _owners(density, at_far_bound | (was_near_bound & unsettled))


def _examined(density: LogDensity, runs: OptimiserResults, modes: list[int]) -> Mode:
    """Describe the first of some runs' modes: its curvature, its tied modes and the modes below it."""
    points, values, converged = runs.points[modes], runs.values[modes], runs.converged[modes]
    point, value = points[0], values[0]
    curvature = curvature_at(density.program, point)
    strengths, axes = np.linalg.eigh(curvature)
    flat = is_flat(strengths)
    drops, tolerance = value - values, _SAME_HEIGHT + _ROUNDING * abs(value)
    tied_modes = points[drops < tolerance][1:]
    if flat.any() or not converged[0]:
        on_ridge = _along_ridge(density, point, axes[:, flat].T, value - tolerance)
        tied_modes = np.vstack([tied_modes, on_ridge])
        if not len(on_ridge):  # every run came back, so a slight curvature is real
            flat = strengths <= 0
    slight = flat & (strengths > _NIL + _CURVATURE_ROUNDING * strengths.max())
    lower = (drops >= tolerance) & converged
    return Mode(
        density=density,
        point=point,
        value=value,
        curvature=curvature,
        directions=(axes[:, ~flat] / np.sqrt(strengths[~flat])).T,
        slight=(axes[:, slight] / np.sqrt(strengths[slight])).T,
        tied_modes=tied_modes,
        others=points[lower],
        drops=drops[lower],
        converged=converged[0],
    )


def _along_ridge(density: LogDensity, point: np.ndarray, flat_axes: np.ndarray, least_value: float) -> np.ndarray:
    """Step half a unit off along the flat axes, both ways, and optimise again. Return the ends that stay away and high.

    With no flat axis, this only carries on from the point.
    """
    origin = np.zeros(len(point))
    steps = scattered(origin, _STEPS_ALONG_RIDGE + 1, flat_axes)[1:] if len(flat_axes) else origin[None]
    steps = steps / (2 * np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-9))
    steps *= max(np.linalg.norm(flat_axes @ point) / _FAR_OUT, 1.0)
    again = maximise(density.program, point + np.vstack([steps, -steps]))
    stayed_away = np.abs(again.points - point).max(axis=1) > SAME_POINT
    return again.points[stayed_away & (again.values > least_value)]


def is_flat(strengths: np.ndarray) -> np.ndarray:
    """Say which eigenvalues of a curvature may be 0, given the noise that the largest leaves in them."""
    return strengths < _FLAT + _CURVATURE_NOISE * strengths.max(axis=-1, keepdims=True)
