"""How many parameters a likelihood really has, for tests and information criteria."""

import numpy as np

from ...data.time_at_risk import TimeAtRisk
from ...fits.state import FitState, Maximum
from ...model.diagnoses import TREND
from ...model.resolved import ResolvedModel


def free_parameters(state: FitState[Maximum]) -> int:
    """Count the parameters that were fitted, less those that can have no effect on these records."""
    return state.result.free_parameters - _idle_in_trend(state.resolved) - _idle_c(state.resolved)


def ages_found(resolved: ResolvedModel) -> np.ndarray:
    """Return the distinct ages at which failures were found."""
    return np.unique(TimeAtRisk(resolved.data).end[resolved.diagnoses.of_row >= 0])


def _idle_in_trend(resolved: ResolvedModel) -> int:
    """One age can show no slope, and two no bend. Nor can failures that are all masked."""
    diagnoses = resolved.diagnoses
    if not diagnoses.trend:
        return 0
    return len(TREND) if diagnoses.masked.all() else max(len(TREND) + 1 - len(ages_found(resolved)), 0)


def _idle_c(resolved: ResolvedModel) -> int:
    """A c is idle if its component is in no masked set."""
    diagnoses = resolved.diagnoses
    ever_masked = diagnoses.sets[diagnoses.masked].any(axis=0)
    return sum(not ever_masked[resolved.components.index(name)] for name in diagnoses.latent)
