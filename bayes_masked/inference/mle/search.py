"""The whole search for a maximum: over step priors, and on ever finer summaries of the data."""

from dataclasses import dataclass

import numpy as np

from ...results.uncertainty import NormalApproximation
from ..log_density import LogDensity, scattered
from ..verification import TOLERANCE, compression_error, compression_note, compressions
from .modes import Mode, find_mode
from .step_priors import best_steps

_WALD_DRAWS = 2000


@dataclass(frozen=True)
class Found:
    """A mode, the normal approximation at it, and the note on how the data was summarised."""

    mode: Mode
    approximation: NormalApproximation
    compression: str


def search(first: LogDensity) -> Found:
    find = best_steps if first.method == "map" else find_mode
    for density in compressions(first, None):
        mode = find(density)
        approximation, error, checked = _approximation(mode), 0.0, 0
        if mode.density.is_compressed:
            error, checked = compression_error(mode.density, mode.density, approximation.draws)
        if error < TOLERANCE / 10:
            break
    return Found(mode, approximation, compression_note(mode.density, error, checked))


def _approximation(mode: Mode) -> NormalApproximation:
    unconstrained, resolved = mode.density.parameters.unconstrained, mode.density.resolved
    best, nearby = unconstrained(scattered(mode.point, 2, 1e-3))
    steps = 0.01 / np.maximum(np.abs(mode.directions).max(axis=1, initial=0), 1.0)
    above, below = (unconstrained(mode.point + side * steps[:, None] * mode.directions) for side in (1, -1))
    rivals, owners = unconstrained(mode.rivals), np.array([name for name, _ in resolved.parameters])
    loose = (np.abs(rivals - best) > 1e-3).any(axis=0)
    # A component that explains no failure may keep a trace of a shape, but the curvature gives it no interval.
    vanished = np.isin(owners, owners[loose]) & (np.abs(above - below) < 1e-3 * np.abs(nearby - best)).all(axis=0)
    if (adrift := (np.isin(owners, mode.runaways) | (vanished & ~loose)) & (nearby != best)).any():
        deviations = np.linalg.norm((above - below) / steps[:, None], axis=0)
        sizes = np.where([resolved.is_positive(key) for key in resolved.parameters], 1, 1 + np.abs(best) + deviations)
        rivals, loose = np.vstack([rivals, best + 0.1 * sizes * adrift]), loose | adrift
    moderate = np.where(loose, unconstrained(np.zeros((int(loose.any()), len(mode.point)))), best)
    draws = unconstrained(scattered(mode.point, _WALD_DRAWS + 1, mode.directions)[1:])
    return NormalApproximation(best, rivals, above, below, steps, draws[np.isfinite(draws).all(axis=1)], moderate)
