"""Records and random draws as outcomes: an age and a cause for each unit."""

import numpy as np

from ..data.records import row_total
from ..data.time_at_risk import TimeAtRisk
from ..errors import ModelError
from ..model.resolved import ResolvedModel
from .gap_draws import GapTable, design_at_rates
from .random_draws import draw_failures
from .random_logs import next_failures

OBSERVED = "records"
SURVIVOR, AS_RECORDED = -1, -2
MOST_UNITS = 10_000_000


def unit_rows(resolved: ResolvedModel) -> np.ndarray:
    """Return each unit's record."""
    if row_total(resolved.data) > MOST_UNITS:
        raise ModelError(
            f"This needs an entry for each of {row_total(resolved.data):,} units, and the limit is {MOST_UNITS:,}. "
            "bm.sample and bm.find_mle work on counted rows, and have no such limit."
        )
    return np.repeat(np.arange(len(resolved.data)), resolved.data.count)


def observations(resolved: ResolvedModel) -> np.ndarray:
    """Return each unit's age and cause."""
    at_risk, diagnoses = TimeAtRisk(resolved.data), resolved.diagnoses
    possible = diagnoses.possible()
    plain = ((possible > 0).sum(axis=1) == 1) & (
        possible.sum(axis=1) == np.array([*resolved.quantities.values()])[possible.argmax(axis=1)]
    )
    cause = np.append(np.where(plain & (not diagnoses.full), possible.argmax(axis=1), AS_RECORDED), AS_RECORDED)
    cause = np.where(at_risk.failed & at_risk.is_exact, cause[diagnoses.of_row], AS_RECORDED)
    if len(resolved.risks) > len(resolved.components) or resolved.repairs or resolved.gaps:
        cause[:] = AS_RECORDED
    else:
        cause[at_risk.running & ~at_risk.is_spread] = SURVIVOR
    age = np.where(at_risk.running, at_risk.recorded_start, at_risk.recorded_end)
    return np.column_stack([age, cause])[unit_rows(resolved)]


def random_outcomes(resolved: ResolvedModel, unconstrained: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw an age and a cause for each unit, of which one that never fails is a survivor at an infinite age.

    `unconstrained` may have a second axis of records. A log has an outcome for each spell: the next failure.
    """
    return outcomes_at_rates(resolved, unconstrained, random_rates(resolved, unconstrained, rng), rng)


def random_rates(resolved: ResolvedModel, unconstrained: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw a rate of use for each unit. A claim's own is part of its outcome, so no reading is kept."""
    if not resolved.gaps.rate:
        return np.ones(row_total(resolved.data))
    point = unconstrained[:, 0] if unconstrained.ndim == 2 else unconstrained
    return GapTable.of(resolved, resolved.gaps.rate, point).quantile(rng.random(row_total(resolved.data)))


def outcomes_at_rates(
    resolved: ResolvedModel, unconstrained: np.ndarray, rates: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    at_risk, rows = TimeAtRisk(resolved.data), unit_rows(resolved)
    design = design_at_rates(resolved, rows, rates).T
    per_unit = unconstrained[:, rows] if unconstrained.ndim == 2 else unconstrained
    if resolved.repairs:
        age, cause = next_failures(resolved, per_unit, rows, rng)
    else:
        age, cause = draw_failures(resolved, per_unit, rng, design, at_risk.entry[rows], at_risk.cutoff[rows])
    return np.column_stack([age, np.where(np.isinf(age), SURVIVOR, cause)])
