"""Climb a log density from several starts, as both the sampler and the search for a mode begin by doing."""

import numpy as np

from ..errors import ModelError
from ..numerics.optimise import OptimiserResults, maximise
from .log_density import LogDensity, scattered

# Climbs whose coordinates all end within this of each other found the same mode.
SAME_POINT = 0.01

_MOST_REFINEMENTS = 6
# A climb's work grows with the coordinates, so a large model gets fewer starts.
_MOST_COORDINATES_IN_ALL, _LEAST_STARTS = 600, 3


def climb(density: LogDensity, starts: np.ndarray, tolerance: float = 1e-12) -> tuple[LogDensity, OptimiserResults]:
    """Climb from each start, refining the integrals until they are accurate where the climbs end."""
    for _ in range(_MOST_REFINEMENTS):
        climbs = maximise(density.program, starts, tolerance=tolerance)
        if not np.isfinite(climbs.values).any():
            raise ModelError(
                "No parameter values were found that both the model and the data allow. Check that the priors and "
                "fixed values agree with each other (a B10 below a B50) and are in the data's unit of age."
            )
        ends = climbs.points[distinct_modes(climbs)]
        finer = density.refined(density.parameters.unconstrained(ends), 1e-8 if density.method != "nuts" else 1e-6)
        if finer is density:
            break
        density, starts = finer, ends
    else:
        climbs = maximise(density.program, starts, tolerance=tolerance)
        climbs.converged[:] = False
    return density, climbs


def distinct_modes(climbs: OptimiserResults) -> list[int]:
    """Return the climbs that ended in different places, the highest first."""
    kept: list[int] = []
    for row in np.argsort(-climbs.values, kind="stable"):
        apart = np.abs(climbs.points[kept] - climbs.points[row]).max(axis=1, initial=0) > SAME_POINT
        if np.isfinite(climbs.values[row]) and apart.all():
            kept.append(int(row))
    return kept


def starting_points(density: LogDensity) -> np.ndarray:
    """Masked failures can be shared out in several ways, and each way may be a mode. Known causes leave only one."""
    open_causes = ((density.resolved.diagnoses.possible() > 0).sum(axis=1) > 1).any()
    count = (8 if density.method == "nuts" else 24) if open_causes else 4
    affordable = max(_LEAST_STARTS, _MOST_COORDINATES_IN_ALL // density.size)
    return scattered(np.zeros(density.size), min(count, affordable), 1.0)
