"""Maximise a log density from several starts, as both the sampler and the search for a mode begin by doing."""

from dataclasses import replace

import numpy as np

from ..diagnostics.defective import swapped
from ..errors import ModelError
from ..model.bathtub import bathtubs
from ..model.repairs import AGE_KEPT
from ..numerics.backend.program import Program
from ..numerics.optimise import OptimiserResults, maximise
from .log_density import LogDensity, scattered

# Runs whose coordinates all end within this of each other found the same mode.
SAME_POINT = 0.01

_MOST_REFINEMENTS = 6
# In log density.
_CLEARLY_PREFERRED = 3.0
# An optimisation run's work grows with the coordinates, so a large model gets fewer starts.
_MOST_COORDINATES_IN_ALL, _LEAST_STARTS = 600, 3
_LOG_ODDS_KEPT, _FARTHEST_COORDINATE = np.array([-7.0, -3, 2, 4, 7]), 10.0


def optimise(density: LogDensity, starts: np.ndarray, tolerance: float = 1e-12) -> tuple[LogDensity, OptimiserResults]:
    """Optimise from each start, refining the integrals until they are accurate where the runs end.

    The points leave out the coordinates of any pooled effects, which stay at 0.
    """

    def without_effects(points: np.ndarray) -> np.ndarray:
        return density.program(with_zero_effects(density, points))[:, : 1 + points.shape[1]]

    for _ in range(_MOST_REFINEMENTS):
        runs = maximise(without_effects if density.effect_count else density.program, starts, tolerance=tolerance)
        if not np.isfinite(runs.values).any():
            raise ModelError(
                "No parameter values were found that both the model and the data allow. Check that the priors and "
                "fixed values agree with each other (a B10 below a B50) and are in the data's unit of age."
            )
        density = _with_modes_in_order(density, runs)
        ends = runs.points[distinct_modes(runs)]
        finer = density.refined(
            density.parameters.unconstrained(with_zero_effects(density, ends)),
            1e-8 if density.method != "nuts" else 1e-6,
        )
        if finer is density:
            break
        density, starts = finer, ends
    else:
        runs = maximise(without_effects if density.effect_count else density.program, starts, tolerance=tolerance)
        runs.converged[:] = False
    return density, runs


def with_zero_effects(density: LogDensity, points: np.ndarray) -> np.ndarray:
    return np.pad(points, [(0, 0), (0, density.effect_count)])


def _with_modes_in_order(density: LogDensity, runs: OptimiserResults) -> LogDensity:
    """Strike out the runs that made a bathtub's defective mode the late one, unless that is what the priors say."""
    if not bathtubs(density.resolved):
        return density
    points = with_zero_effects(density, runs.points)
    wrong = swapped(density.resolved, density.parameters.unconstrained(points))
    best_wrong, best_right = (np.where(side, runs.values, -np.inf) for side in (wrong, ~wrong))
    if not np.isfinite([best_wrong.max(), best_right.max()]).all():
        return density
    both = points[[best_wrong.argmax(), best_right.argmax()]]
    if density.method != "mle":
        of_wrong, of_right = Program(density.parameters.inputs, [density.parameters.coordinates.log_prior])(both)[:, 0]
        if of_wrong > of_right + _CLEARLY_PREFERRED:
            return density
    runs.values[wrong] = -np.inf
    gain = best_wrong.max() - best_right.max()
    return replace(density, swapped_gain=float(gain)) if gain > density.swapped_gain + _CLEARLY_PREFERRED else density


def distinct_modes(runs: OptimiserResults) -> list[int]:
    """Return the runs that ended in different places, the highest first."""
    kept: list[int] = []
    for row in np.argsort(-runs.values, kind="stable"):
        apart = np.abs(runs.points[kept] - runs.points[row]).max(axis=1, initial=0) > SAME_POINT
        if np.isfinite(runs.values[row]) and apart.all():
            kept.append(int(row))
    return kept


def starting_points(density: LogDensity) -> np.ndarray:
    """Masked failures can be shared out in several ways, and each way may be a mode. Known causes leave only one."""
    open_causes = ((density.resolved.diagnoses.possible() > 0).sum(axis=1) > 1).any()
    count = (8 if density.method == "nuts" else 24) if open_causes else 4
    size = density.size - density.effect_count
    affordable = max(_LEAST_STARTS, _MOST_COORDINATES_IN_ALL // size)
    starts = scattered(np.zeros(size), min(count, affordable), 1.0)
    return np.vstack([starts, _at_each_age_kept(density)]) if density.resolved.imperfectly_repaired else starts


def _at_each_age_kept(density: LogDensity) -> np.ndarray:
    """Return starts all the way from as good as new to as bad as old. The likelihood often has a mode near each end."""
    resolved, parameters = density.resolved, density.parameters
    keys = [(name, AGE_KEPT) for name in resolved.imperfectly_repaired]
    places = [resolved.parameters.index(key) for key in keys]
    line = np.linspace(0, _FARTHEST_COORDINATE, 2001)[:, None] * parameters.coordinates_moving(keys)
    line = np.vstack([line, -line])
    log_odds = parameters.unconstrained(line)[:, places].mean(axis=1)
    # A coordinate that folds back reaches each value again further out, so the nearer is favoured.
    misses = np.abs(log_odds - _LOG_ODDS_KEPT[:, None]) + 0.3 * np.abs(line).max(axis=1)
    return line[misses.argmin(axis=1), : density.size - density.effect_count]
