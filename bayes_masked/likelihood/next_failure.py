"""The density of a spell's next failure in a maintenance log, at any age and of any cause."""

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from ..data.time_at_risk import TimeAtRisk
from ..model.repairs import AGE_KEPT, IMPERFECT
from ..numerics.logspace import Tensor, capped_exp
from .curves import Lives, Values
from .outcomes import SURVIVOR
from .quadrature import Setting


def next_failure_logp(
    setting: Setting, values: Values, outcome: Tensor, rows: np.ndarray, pattern: np.ndarray
) -> Tensor:
    """Return the log density of failures of known cause, or the log chance of survival, from the spells' starts."""
    resolved = setting.lives.resolved
    assert resolved.repairs is not None
    age, cause = (pt.specify_shape(outcome[:, column], len(rows)) for column in range(2))
    elapsed = age - TimeAtRisk(resolved.data).entry[rows]
    length, logp = pt.clip(elapsed, 0.0, 1e300), pt.zeros(len(rows))
    for place, (name, ages) in enumerate(resolved.repairs.of.items()):
        first = pt.as_tensor(ages.at_entry[rows])
        if ages.kind in IMPERFECT:
            first = first + ages.virtual_ages(pt.sigmoid(values[name, AGE_KEPT]))[ages.last_repair[rows]]
        alone = replace(setting, lives=Lives(replace(resolved, families={name: resolved.families[name]}), values))
        log_first, log_last = (pt.log(pt.clip(own, 1e-300, 1e300)) for own in (first, first + length))
        before, after = alone.at(log_first, pattern), alone.at(log_last, pattern)
        run_up = capped_exp(after.piece_log_cumulative[0]) - capped_exp(before.piece_log_cumulative[0])
        constant, is_known, pieces = (
            resolved.repairs.unknown_age_hazards[place],
            ages.is_known[rows],
            resolved.quantities[name],
        )
        log_hazard = pt.switch(is_known, after.piece_log_rate[0] - log_last, np.log(constant)) + np.log(pieces)
        logp += pt.switch(pt.eq(cause, place), log_hazard, 0.0) - pieces * pt.switch(
            is_known, run_up, constant * length
        )
    is_outcome = pt.eq(cause, np.append(SURVIVOR, np.arange(len(resolved.components)))[:, None]).any(axis=0)
    return pt.switch(is_outcome & (elapsed >= 0), logp, -np.inf)
