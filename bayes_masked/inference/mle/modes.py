"""Find a density's highest proper peak, and find out which parameters it leaves undetermined."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from ...likelihood.terms import Kind
from ...numerics.optimise import OptimiserResults, curvature_at, maximise
from ..climbing import climb, distinct_modes, starting_points
from ..log_density import FAR_BOUND, NEAR_BOUND, LogDensity, scattered

_SAME_HEIGHT = 1e-5


@dataclass(frozen=True)
class Mode:
    """A peak, in its density's coordinates.

    Attributes:
        directions: Rows that each span one standard deviation of the normal approximation.
        rivals: Other points that are as high.
        others: Lower peaks, the highest first, and `drops`, how much lower each is.
        runaways: The risks whose shape parameter has no end to its climb.
        unbounded: Whether the density grows without limit along that climb.
        spiked: Risks that can raise the density above this peak, by a spike on a single age.
    """

    density: LogDensity
    point: np.ndarray
    value: float
    curvature: np.ndarray
    directions: np.ndarray
    rivals: np.ndarray
    others: np.ndarray
    drops: np.ndarray
    converged: bool
    runaways: tuple[str, ...] = ()
    unbounded: bool = False
    spiked: tuple[str, ...] = ()


def find_mode(density: LogDensity, starts: np.ndarray | None = None) -> Mode:
    density, climbs = climb(density, starting_points(density) if starts is None else starts)
    modes = distinct_modes(climbs)
    strays = density.strays(density.parameters.unconstrained(climbs.points))
    steep = strays > 0
    # A component that is only a suspect can always put a spike on the oldest failure. That is no estimate of a life.
    spikes = steep.any(axis=1) & any(term.kind in (Kind.RATE, Kind.DENSITY) for term in density.likelihood.terms)
    proper = [row for row in modes if not spikes[row]]
    best = (proper or modes)[0]
    if strays[best].any():
        return _beyond_the_bound(density, climbs.points[best], climbs.values[best])
    higher = steep[climbs.values > climbs.values[best] + _SAME_HEIGHT].any(axis=0)
    return replace(_examined(density, climbs, proper), spiked=_owners(density, higher))


def _owners(density: LogDensity, chosen: np.ndarray) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for (name, _), own in zip(density.parameters.shapes, chosen, strict=True) if own))


def _beyond_the_bound(density: LogDensity, point: np.ndarray, value: float) -> Mode:
    """Move the bound far out, to tell a very steep life from one that gets steeper for ever."""
    resolved, data, defaults = density.resolved, density.resolved.data, copy.copy(density.parameters.defaults)
    unconstrained = dict(zip(resolved.parameters, density.parameters.unconstrained(point[None])[0], strict=True))
    log_ages = np.log(data.end[np.isfinite(data.end) & (data.end > 0)])
    defaults.anchors = dict(defaults.anchors)
    strays = replace(density, bound=density.bound - NEAR_BOUND).strays(np.array([list(unconstrained.values())]))[0]
    for name in _owners(density, strays) if log_ages.size and not resolved.design.columns else ():
        family = resolved.families[name]  # a steep life is best described from the age at which it ends
        typical = unconstrained[name, family.scale] + family.offset(
            [unconstrained[name, shape] for shape in family.shapes]
        )
        defaults.anchors[name] = float(np.exp(log_ages[np.argmin(np.abs(log_ages - typical))]))
    far = replace(density, parameters=replace(density.parameters, defaults=defaults), bound=FAR_BOUND)
    far, climbs = climb(far, _same_point(far, point, np.array(list(unconstrained.values())))[None])
    # With the steep lives in place, the other components may have several peaks of their own.
    held = far.parameters.coordinates_of(_owners(far, strays))
    far, climbs = climb(far, np.vstack([climbs.points, np.where(held, climbs.points[0], starting_points(far)[:8])]))
    mode = _examined(far, climbs, distinct_modes(climbs))
    ends = far.parameters.unconstrained(np.vstack([mode.point, mode.rivals]))
    loose = np.ptp(ends[:, [resolved.parameters.index(key) for key in far.parameters.shapes]], axis=0) > 1e-3
    runaways = _owners(far, (far.strays(ends)[0] != 0) | ((strays != 0) & (loose | (not mode.converged))))
    unbounded = bool(runaways) and mode.value > value + 1
    return replace(mode, runaways=runaways, unbounded=unbounded, converged=mode.converged or bool(runaways))


def _same_point(density: LogDensity, point: np.ndarray, unconstrained: np.ndarray) -> np.ndarray:
    """Find the coordinates of some unconstrained values. Only levels differ, and the values are linear in those."""
    here, *stepped = density.parameters.unconstrained(np.vstack([point, point + 1e-6 * np.eye(len(point))]))
    return point + np.linalg.lstsq(((np.array(stepped) - here) / 1e-6).T, unconstrained - here)[0]


def _examined(density: LogDensity, climbs: OptimiserResults, modes: list[int]) -> Mode:
    point, value, converged = climbs.points[modes[0]], climbs.values[modes[0]], climbs.converged[modes[0]]
    curvature = curvature_at(density.program, point)
    strengths, axes = np.linalg.eigh(curvature)
    flat = is_flat(strengths)
    drops = value - climbs.values[modes]
    tolerance = _SAME_HEIGHT + 1e-14 * abs(value)
    rivals = climbs.points[modes][drops < tolerance][1:]
    if flat.any() or not converged:
        # Step off along the flat directions and climb again. What does not come back has no estimate.
        steps = scattered(np.zeros(len(point)), 4, axes[:, flat].T)[1:] if flat.any() else np.zeros((1, len(point)))
        steps /= 2 * np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-9)
        again = maximise(density.program, point + np.vstack([steps, -steps]))
        moved = (again.values > value - tolerance) & (np.abs(again.points - point).max(axis=1) > 0.01)
        rivals = np.vstack([rivals, again.points[moved]])
        flat = flat if moved.any() else strengths <= 0
    directions = (axes[:, ~flat] / np.sqrt(strengths[~flat])).T
    lower = (drops >= tolerance) & climbs.converged[modes]
    return Mode(
        density, point, value, curvature, directions, rivals, climbs.points[modes][lower], drops[lower], converged
    )


def is_flat(strengths: np.ndarray) -> np.ndarray:
    """Say which eigenvalues of a curvature may be 0, given the noise that the largest leaves in them."""
    return strengths < 1e-3 + 1e-8 * strengths.max(axis=-1, keepdims=True)
