"""Records and random draws as outcomes: an age and a cause for each unit."""

import numpy as np

from ..data.records import FAILED, RUNNING
from ..errors import ModelError
from ..model.system import System
from .random_draws import draw_failures

OBSERVED = "records"
SURVIVOR, AS_RECORDED = -1, -2
MOST_UNITS = 10_000_000


def unit_rows(system: System) -> np.ndarray:
    """Return each unit's record."""
    if system.data.units > MOST_UNITS:
        raise ModelError(
            f"This needs an entry for each of {system.data.units:,} units, and the limit is {MOST_UNITS:,}. "
            "bm.sample and bm.find_mle work on counted rows, and have no such limit."
        )
    return np.repeat(np.arange(len(system.data)), system.data.count)


def observations(system: System) -> np.ndarray:
    """Return each unit's age and cause."""
    data, diagnoses = system.data, system.diagnoses
    possible = diagnoses.possible()
    plain = ((possible > 0).sum(axis=1) == 1) & (
        possible.sum(axis=1) == np.array([*system.quantities.values()])[possible.argmax(axis=1)]
    )
    cause = np.append(np.where(plain & (not diagnoses.full), possible.argmax(axis=1), AS_RECORDED), AS_RECORDED)
    cause = np.where((data.status == FAILED) & (data.start == data.end), cause[diagnoses.of_row], AS_RECORDED)
    if len(system.risks) > len(system.components):
        cause[:] = AS_RECORDED
    else:
        cause[data.status == RUNNING] = SURVIVOR
    return np.column_stack([np.where(np.isfinite(data.end), data.end, data.start), cause])[unit_rows(system)]


def random_outcomes(system: System, working: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw an age and a cause for each unit. `working` may have a second axis of records."""
    data, rows = system.data, unit_rows(system)
    design = system.design.patterns[system.design.pattern[rows]].T
    per_unit = working[:, rows] if working.ndim == 2 else working
    return np.column_stack(draw_failures(system, per_unit, rng, design, data.entry[rows], data.cutoff[rows]))
