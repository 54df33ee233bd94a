"""Find a target's highest proper peak, and find out which parameters it leaves undetermined."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ModelError
from ..likelihood.terms import Kind
from ..numerics.optimise import Summits, curvature_at, maximise
from .target import FAR_WALL, NEAR_WALL, Target, scattered

_MOST_REFINEMENTS = 6
_SAME_HEIGHT = 1e-5


@dataclass(frozen=True)
class Summit:
    """A peak, in its target's coordinates.

    Attributes:
        directions: Rows that each span one standard deviation of the normal approximation.
        rivals: Other points that are as high.
        others: Lower peaks, the highest first, and `drops`, how much lower each is.
        runaways: The risks whose form parameter has no end to its climb.
        unbounded: Whether the density grows without limit along that climb.
        spiked: Risks that can raise the density above this peak, by a spike on a single age.
    """

    target: Target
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


def climb(target: Target, starts: np.ndarray, tolerance: float = 1e-12) -> tuple[Target, Summits]:
    """Climb from each start, refining the integrals until they are accurate where the climbs end."""
    for _ in range(_MOST_REFINEMENTS):
        summits = maximise(target.program, starts, tolerance=tolerance)
        if not np.isfinite(summits.values).any():
            raise ModelError(
                "No parameter values were found that both the model and the data allow. Check that the priors and "
                "fixed values agree with each other (a B10 below a B50) and are in the data's unit of age."
            )
        ends = summits.points[distinct_peaks(summits)]
        finer = target.refined(target.parameters.working(ends), 1e-8 if target.method != "nuts" else 1e-6)
        if finer is target:
            break
        target, starts = finer, ends
    else:
        summits = maximise(target.program, starts, tolerance=tolerance)
        summits.converged[:] = False
    return target, summits


def distinct_peaks(summits: Summits) -> list[int]:
    """Return the climbs that ended in different places, the highest first."""
    kept: list[int] = []
    for row in np.argsort(-summits.values, kind="stable"):
        apart = np.abs(summits.points[kept] - summits.points[row]).max(axis=1, initial=0) > 0.01
        if np.isfinite(summits.values[row]) and apart.all():
            kept.append(int(row))
    return kept


def starting_points(target: Target) -> np.ndarray:
    """Masked failures can be shared out in several ways, and each way may be a peak. Known causes leave only one."""
    open_causes = ((target.system.diagnoses.possible() > 0).sum(axis=1) > 1).any()
    count = (8 if target.method == "nuts" else 24) if open_causes else 4
    return scattered(np.zeros(target.size), min(count, max(3, 600 // target.size)), 1.0)


def find_summit(target: Target, starts: np.ndarray | None = None) -> Summit:
    target, summits = climb(target, starting_points(target) if starts is None else starts)
    peaks = distinct_peaks(summits)
    strays = target.strays(target.parameters.working(summits.points))
    steep = strays > 0
    # A component that is only a suspect can always put a spike on the oldest failure. That is no estimate of a life.
    spikes = steep.any(axis=1) & any(term.kind in (Kind.RATE, Kind.DENSITY) for term in target.likelihood.terms)
    proper = [row for row in peaks if not spikes[row]]
    best = (proper or peaks)[0]
    if strays[best].any():
        return _beyond_the_wall(target, summits.points[best], summits.values[best])
    higher = steep[summits.values > summits.values[best] + _SAME_HEIGHT].any(axis=0)
    return replace(_examined(target, summits, proper), spiked=_owners(target, higher))


def _owners(target: Target, chosen: np.ndarray) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for (name, _), own in zip(target.parameters.forms, chosen, strict=True) if own))


def _beyond_the_wall(target: Target, point: np.ndarray, value: float) -> Summit:
    """Move the wall far out, to tell a very steep life from one that gets steeper for ever."""
    system, data, defaults = target.system, target.system.data, copy.copy(target.parameters.defaults)
    working = dict(zip(system.parameters, target.parameters.working(point[None])[0], strict=True))
    log_ages = np.log(data.end[np.isfinite(data.end) & (data.end > 0)])
    defaults.anchors = dict(defaults.anchors)
    strays = replace(target, wall=target.wall - NEAR_WALL).strays(np.array([list(working.values())]))[0]
    for name in _owners(target, strays) if log_ages.size and not system.design.columns else ():
        life = system.lives[name]  # a steep life is best described from the age at which it ends
        typical = working[name, life.life] + life.offset([working[name, form] for form in life.forms])
        defaults.anchors[name] = float(np.exp(log_ages[np.argmin(np.abs(log_ages - typical))]))
    far = replace(target, parameters=replace(target.parameters, defaults=defaults), wall=FAR_WALL)
    far, summits = climb(far, _same_point(far, point, np.array(list(working.values())))[None])
    # With the steep lives in place, the other components may have several peaks of their own.
    held = far.parameters.coordinates_of(_owners(far, strays))
    far, summits = climb(far, np.vstack([summits.points, np.where(held, summits.points[0], starting_points(far)[:8])]))
    summit = _examined(far, summits, distinct_peaks(summits))
    ends = far.parameters.working(np.vstack([summit.point, summit.rivals]))
    loose = np.ptp(ends[:, [system.parameters.index(key) for key in far.parameters.forms]], axis=0) > 1e-3
    runaways = _owners(far, (far.strays(ends)[0] != 0) | ((strays != 0) & (loose | (not summit.converged))))
    unbounded = bool(runaways) and summit.value > value + 1
    return replace(summit, runaways=runaways, unbounded=unbounded, converged=summit.converged or bool(runaways))


def _same_point(target: Target, point: np.ndarray, working: np.ndarray) -> np.ndarray:
    """Find the coordinates of some working values. Only levels differ, and working values are linear in those."""
    here, *stepped = target.parameters.working(np.vstack([point, point + 1e-6 * np.eye(len(point))]))
    return point + np.linalg.lstsq(((np.array(stepped) - here) / 1e-6).T, working - here)[0]


def _examined(target: Target, summits: Summits, peaks: list[int]) -> Summit:
    point, value, converged = summits.points[peaks[0]], summits.values[peaks[0]], summits.converged[peaks[0]]
    curvature = curvature_at(target.program, point)
    strengths, axes = np.linalg.eigh(curvature)
    flat = is_flat(strengths)
    drops = value - summits.values[peaks]
    tolerance = _SAME_HEIGHT + 1e-14 * abs(value)
    rivals = summits.points[peaks][drops < tolerance][1:]
    if flat.any() or not converged:
        # Step off along the flat directions and climb again. What does not come back has no estimate.
        steps = scattered(np.zeros(len(point)), 4, axes[:, flat].T)[1:] if flat.any() else np.zeros((1, len(point)))
        steps /= 2 * np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-9)
        again = maximise(target.program, point + np.vstack([steps, -steps]))
        moved = (again.values > value - tolerance) & (np.abs(again.points - point).max(axis=1) > 0.01)
        rivals = np.vstack([rivals, again.points[moved]])
        flat = flat if moved.any() else strengths <= 0
    directions = (axes[:, ~flat] / np.sqrt(strengths[~flat])).T
    lower = (drops >= tolerance) & summits.converged[peaks]
    return Summit(
        target, point, value, curvature, directions, rivals, summits.points[peaks][lower], drops[lower], converged
    )


def is_flat(strengths: np.ndarray) -> np.ndarray:
    """Say which eigenvalues of a curvature may be 0, given the noise that the largest leaves in them."""
    return strengths < 1e-3 + 1e-8 * strengths.max(axis=-1, keepdims=True)
