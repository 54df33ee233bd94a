"""The whole search for a maximum: over step priors, and on ever finer summaries of the data."""

from dataclasses import dataclass

import numpy as np

from ...fits.uncertainty import NormalApproximation
from ..log_density import LogDensity, scattered
from ..verification import TOLERANCE, compression_error, compression_note, compressions
from .modes import SAME_VALUE, Mode, find_mode
from .step_priors import best_steps

_WALD_DRAWS = 2000
# A summary whose error is under this has the modes of the next, so the runs there need only start from its own.
_SAME_LANDSCAPE = 0.5
# Slopes are taken over this share of a standard deviation, and over no more than this in any coordinate.
_SLOPE_STEP = 0.01
# A step in every coordinate at once, which moves each parameter that is not fixed.
_NUDGE = 1e-3
# A parameter has no interval if the approximation's steps move it by less than this share of what the nudge does.
_UNMOVED = 1e-3
# How far a made-up tied mode lies from the mode, for the parameter's size: well beyond what counts as the same value.
_TIED_STEP = 0.1


@dataclass(frozen=True)
class Found:
    """A mode, the normal approximation at it, and the note on how the data was summarised."""

    mode: Mode
    approximation: NormalApproximation
    compression: str


def search(first: LogDensity) -> Found:
    find, starts = best_steps if first.method == "map" else find_mode, None
    for density in compressions(first, None):
        mode = find(density, starts)
        approximation, error, checked = approximation_at(mode), 0.0, 0
        if mode.density.is_compressed:
            error, checked = compression_error(mode.density, mode.density, approximation.draws)
        if error < TOLERANCE / 10:
            break
        is_ordinary = (
            mode.converged and mode.density.bound == first.bound and not mode.spiked and not mode.tied_modes.size
        )
        starts = np.vstack([mode.point, mode.others]) if is_ordinary and error < _SAME_LANDSCAPE else None
    return Found(mode, approximation, compression_note(mode.density, error, checked))


def approximation_at(mode: Mode) -> NormalApproximation:
    """Turn a mode in coordinates into a normal approximation in unconstrained values."""
    unconstrained = mode.density.parameters.unconstrained
    best, nudged = unconstrained(scattered(mode.point, 2, _NUDGE))
    steps = _SLOPE_STEP / np.maximum(np.abs(mode.all_directions).max(axis=1, initial=0), 1.0)
    above, below = (unconstrained(mode.point + side * steps[:, None] * mode.all_directions) for side in (1, -1))
    tied_modes = unconstrained(mode.tied_modes)
    undetermined = (np.abs(tied_modes - best) > SAME_VALUE).any(axis=0)
    adrift = _adrift(mode, undetermined, above - below, nudged - best)
    if adrift.any():
        # Only a tied mode marks a parameter as having no estimate, so make one up that differs in just these.
        resolved = mode.density.resolved
        is_log = [resolved.is_positive(key) for key in resolved.parameters]
        deviations = np.linalg.norm((above - below) / steps[:, None], axis=0)
        sizes = np.where(is_log, 1, 1 + np.abs(best) + deviations)
        tied_modes = np.vstack([tied_modes, best + _TIED_STEP * sizes * adrift])
        undetermined |= adrift
    # The origin of the coordinates has ordinary values. Where all is determined, no such point is needed.
    origin = np.zeros((1 if undetermined.any() else 0, len(mode.point)))
    moderate = np.where(undetermined, unconstrained(origin), best)
    draws = unconstrained(scattered(mode.point, _WALD_DRAWS + 1, mode.directions)[1:])
    return NormalApproximation(best, tied_modes, above, below, steps, draws[np.isfinite(draws).all(axis=1)], moderate)


def _adrift(mode: Mode, undetermined: np.ndarray, by_steps: np.ndarray, by_nudge: np.ndarray) -> np.ndarray:
    """Say which parameters have no estimate, whether or not the mode's tied modes show it.

    Args:
        mode: The mode, whose runaways have no estimate of any free parameter.
        undetermined: The parameters that its tied modes differ in.
        by_steps: How much each parameter changes across each of the approximation's directions.
        by_nudge: How much each changes when all coordinates do: 0 if it is fixed.
    """
    owners = np.array([name for name, _ in mode.density.resolved.parameters])
    # A component that explains no failure may keep a trace of a shape, but the curvature gives it no interval.
    without_interval = (np.abs(by_steps) < _UNMOVED * np.abs(by_nudge)).all(axis=0)
    vanished = np.isin(owners, owners[undetermined]) & without_interval & ~undetermined
    return (np.isin(owners, mode.runaways) | vanished) & (by_nudge != 0)
