"""The likelihood as a PyMC distribution."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.tensor.random.op import RandomVariable

from ..data.reader import read
from ..errors import ModelError
from ..model.model import Model, as_model
from ..model.system import System
from ..numerics.logspace import Tensor, capped_exp, log_difference, log_failed
from .curves import Lives, Values
from .logp import Likelihood
from .outcomes import AS_RECORDED, SURVIVOR, observations, random_outcomes, unit_rows
from .quadrature import Setting
from .values import working_values

# Random draws are made in NumPy on purpose, so PyTensor's notice that numba cannot compile them helps nobody.
warnings.filterwarnings("ignore", "Numba will use object mode to run _MaskedFailuresRV")


class MaskedFailures:
    """Masked failure records as an observed variable of a PyMC model.

    `MaskedFailures("returns", data, model, parameters={"pump": {"shape": shape, "scale": scale}, ...})` adds the
    records' likelihood to the model in context. Each parameter is a number or a tensor, with one value for all
    records or one for each. The priors in `model` play no part: the PyMC model has its own.

    The variable has a row for each unit, holding an age and a cause. The cause is a component's place among the
    model's components, -1 for a survivor, or -2 for "as its record says": masked, inspected or withdrawn. Random
    draws are ages at failure, within each unit's entry and cutoff, with their true causes.
    """

    def __new__(
        cls, name: str, data: Any, model: Model | None = None, parameters: Mapping[str, Any] | None = None
    ) -> Tensor:
        system = System(as_model(model), read(data))
        return observe(name, system, working_values(system, parameters or {}))

    @classmethod
    def dist(cls, data: Any, model: Model | None = None, parameters: Mapping[str, Any] | None = None) -> Tensor:
        """Return the distribution outside any model, for `pm.draw` and `pm.logp`."""
        system = System(as_model(model), read(data))
        return _random_variable(system, working_values(system, parameters or {}))


def observe(name: str, system: System, values: Values) -> Tensor:
    model = pm.modelcontext(None)
    model.add_coord(f"{name}_unit", length=system.data.units)
    model.add_coord(f"{name}_outcome", ["age", "cause"])
    dims = (f"{name}_unit", f"{name}_outcome")
    return model.register_rv(_random_variable(system, values), name, observed=observations(system), dims=dims)


class _MaskedFailuresRV(RandomVariable):
    """Its one parameter is the working values, with a column for each record if they differ by record."""

    __props__ = (*RandomVariable.__props__, "system")
    _print_name = ("MaskedFailures", "\\operatorname{MaskedFailures}")

    def __init__(self, system: System, **properties: Any) -> None:
        super().__init__(**properties)
        self.system = system

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> tuple[int]:
        return (2,)

    def rng_fn(self, rng: np.random.Generator, working: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
        if tuple(size) != (self.system.data.units,):
            raise ModelError("MaskedFailures has one row for each unit, and cannot be resized. Use pm.draw(draws=).")
        return random_outcomes(self.system, working[0], rng)


def _random_variable(system: System, values: Values) -> Tensor:
    working = pt.stack([values[key] for key in system.parameters])
    signature = "(p)->(o)" if working.ndim == 1 else "(p,r)->(o)"
    op = _MaskedFailuresRV(system, name="masked_failures", signature=signature, dtype="float64")
    return op(working, size=(system.data.units,), rng=pt.random.shared_rng(seed=None), return_next_rng=True)[1]


@pm.logprob.abstract._logprob.register(_MaskedFailuresRV)
def _logp(
    op: _MaskedFailuresRV, outcomes: list[Tensor], rng: Tensor, size: Tensor, working: Tensor, **_: Any
) -> Tensor:
    system, (outcome,), working = op.system, outcomes, working[0]
    by_record, rows = working.ndim == 2, unit_rows(system)
    values = {key: working[place] for place, key in enumerate(system.parameters)}
    if by_record:
        values |= {key: values[key][0] for key in system.masking_parameters}
    likelihood = Likelihood.of(system, thorough=True, vector_parameters=by_record)
    recorded = likelihood.by_row(values)[rows]
    if isinstance(outcome, Constant) and np.array_equal(outcome.data, observations(system)):
        return recorded
    pattern = rows if by_record else system.design.pattern[rows]
    setting = Setting(Lives(system, values), likelihood.design, by_record)
    return pt.switch(pt.eq(outcome[..., 1], AS_RECORDED), recorded, _outcome_logp(setting, outcome, rows, pattern))


def _outcome_logp(setting: Setting, outcome: Tensor, rows: np.ndarray, pattern: np.ndarray) -> Tensor:
    """Return the log density of a failure with a known cause, or the log chance of survival, given truncation."""
    system = setting.lives.system
    if outcome.ndim != 2:
        raise ModelError("The value of MaskedFailures is a matrix, with an age and a cause for each unit.")
    entry, cutoff = system.data.entry[rows], system.data.cutoff[rows]
    age, cause = (pt.specify_shape(outcome[:, column], len(rows)) for column in range(2))
    log_age = pt.log(pt.maximum(age, 1e-300))
    curves = setting.at(log_age, pattern)
    truncated = np.isfinite(cutoff)
    last = setting.at(np.log(np.where(truncated, cutoff, 1.0)), pattern).log_cumulative

    def log_seen_after(log_cumulative: Tensor) -> Tensor:
        return pt.switch(truncated, log_failed(log_difference(last, log_cumulative)), 0.0) - capped_exp(log_cumulative)

    first = pt.switch(entry > 0, setting.at(np.log(np.where(entry > 0, entry, 1.0)), pattern).log_cumulative, -1e4)
    chosen = pt.eq(cause, np.arange(len(system.risks))[:, None])
    density = pt.switch(chosen, curves.log_total_rates, 0.0).sum(axis=0) - log_age - capped_exp(curves.log_cumulative)
    logp = pt.switch(pt.eq(cause, SURVIVOR), log_seen_after(curves.log_cumulative), density) - log_seen_after(first)
    failed = chosen[: len(system.components)].any(axis=0) & (age > 0)
    return pt.switch((age >= entry) & (age <= cutoff) & (failed | pt.eq(cause, SURVIVOR)), logp, -np.inf)
