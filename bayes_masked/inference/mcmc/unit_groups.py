"""ArviZ's groups that have an entry for each unit."""

import numpy as np
import xarray as xr

from ...data.records import row_total
from ...diagnostics.goodness_of_fit.replicates import as_claimed, as_recorded, recorded_outcomes
from ...errors import ModelError
from ...likelihood.logp import Likelihood
from ...likelihood.outcomes import OBSERVED, observations, random_outcomes, unit_rows
from ...model.resolved import ResolvedModel
from .groups import by_draw

MOST_GROUP_VALUES = 100_000_000
_UNIT, _OUTCOME = f"{OBSERVED}_unit", f"{OBSERVED}_outcome"
_DRAWN = ("chain", "draw", _UNIT)
_PARTS = ["age", "cause"]


def log_likelihood_group(resolved: ResolvedModel, draws: np.ndarray) -> xr.Dataset:
    """Return each unit's log-likelihood at unconstrained values, given by chain, draw and parameter.

    `az.loo_pit` looks it up under the name of the variable that it checks, while `az.loo` refuses a group with several
    variables. As coordinates, `age` and `cause` satisfy both.
    """
    by_record = Likelihood.of(resolved).rows_at(_rows(resolved, draws), np.arange(len(resolved.data)))
    values = by_record[:, unit_rows(resolved)].reshape(*draws.shape[:2], -1)
    return by_draw({OBSERVED: (_DRAWN, values)}).assign_coords(dict.fromkeys(_PARTS, (_DRAWN, values)))


def predictive_group(resolved: ResolvedModel, draws: np.ndarray, seed: int) -> xr.Dataset:
    """Return each unit's age at failure and true cause, and the age and cause that would have been recorded."""
    rng, shape = np.random.default_rng([seed, 1]), draws.shape[:2]
    if resolved.gaps:
        outcomes, ages, causes = as_claimed(resolved, _rows(resolved, draws), rng)
    else:
        outcomes = np.array([random_outcomes(resolved, point, rng) for point in _rows(resolved, draws)])
        ages, causes = as_recorded(resolved, outcomes, rng)
    parts = zip(_PARTS, (ages, causes), strict=True)
    apart = {name: (_DRAWN, values.reshape(*shape, -1)) for name, values in parts}
    return by_draw({OBSERVED: ((*_DRAWN, _OUTCOME), outcomes.reshape(*shape, -1, 2)), **apart}, {_OUTCOME: _PARTS})


def observed_group(resolved: ResolvedModel) -> xr.Dataset:
    apart = {name: (_UNIT, values) for name, values in zip(_PARTS, recorded_outcomes(resolved), strict=True)}
    return xr.Dataset({OBSERVED: ((_UNIT, _OUTCOME), observations(resolved)), **apart}, {_OUTCOME: _PARTS})


def _rows(resolved: ResolvedModel, draws: np.ndarray) -> np.ndarray:
    rows = draws.reshape(-1, draws.shape[-1])
    if row_total(resolved.data) * len(rows) > MOST_GROUP_VALUES:
        raise ModelError(
            f"{row_total(resolved.data):,} units by {len(rows):,} draws is above a group's limit of "
            f"{MOST_GROUP_VALUES:,} values. bm.compare_models gives LOO from counted rows at any size."
        )
    return rows
