"""The likelihood as a PyMC distribution."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.tensor.random.op import RandomVariable

from ..data.records import row_total
from ..data.time_at_risk import TimeAtRisk
from ..docstrings import documented
from ..errors import ModelError
from ..model.model import ModelLike
from ..model.resolved import ResolvedModel
from ..numerics.logspace import Tensor, capped_exp, log_difference, log_failed
from ..reading.reader import DataLike
from .curves import Lives, Values
from .gap_terms import survey_term
from .gaps import GapCurves
from .logp import Likelihood
from .next_failure import next_failure_logp
from .outcomes import AS_RECORDED, SURVIVOR, observations, random_outcomes, unit_rows
from .parameter_notes import note_parameters
from .quadrature import Setting
from .values import stacked, unconstrained_values

# Random draws are made in NumPy on purpose, so PyTensor's notice that numba cannot compile them helps nobody.
warnings.filterwarnings("ignore", "Numba will use object mode to run _MaskedFailuresRV")


class MaskedFailures:
    """Masked failure records as an observed variable of a PyMC model.

    `MaskedFailures("returns", data, model, parameters={"pump": {"shape": shape, "scale": scale}, ...})` adds the
    records' likelihood to the model in context. Each parameter is a number or a tensor, with one value for all
    records or one for each. The priors in `model` play no part: the PyMC model has its own. `from_pymc` turns its
    draws into a `Posterior`.

    The variable has a row for each unit, holding an age and a cause. The cause is a component's place among the
    model's components, -1 for a survivor, or -2 for "as its record says": masked, inspected, withdrawn or of
    spread age. Random draws are ages at failure, within each unit's entry and cutoff, with their true causes.
    A maintenance log has a row for each spell, and a draw is the next failure, given the unit's history until then.

    Args:
        name: The variable's name in the PyMC model.
        data: Records, or anything that `read` takes.
        model: A `Model` or the path of a model file. By default, Weibull components in series.
        parameters: Each component's parameters, by name.

    Example:
        Two Weibull components with one shape:

        >>> import pymc as pm
        >>> data = bm.datasets.usher()
        >>> with pm.Model():
        ...     shape = pm.LogNormal("shape", 0.5, 0.5)
        ...     scale = pm.LogNormal("scale", 2.5, 1, shape=2)
        ...     lives = {"1": {"shape": shape, "scale": scale[0]}, "2": {"shape": shape, "scale": scale[1]}}
        ...     returns = bm.MaskedFailures("returns", data, parameters=lives)

    References:
        - Usher and Hodgson (1988). Maximum likelihood analysis of component reliability using masked system life-test
          data. *IEEE Transactions on Reliability* 37(5), 550-555.
    """

    def __new__(
        cls, name: str, data: DataLike, model: ModelLike = None, parameters: Mapping[str, Any] | None = None
    ) -> Tensor:
        resolved = ResolvedModel.of(data, model)
        variable = observe(name, resolved, unconstrained_values(resolved, parameters or {}))
        note_parameters(name, resolved, parameters or {})
        return variable

    @classmethod
    @documented()
    def dist(cls, data: DataLike, model: ModelLike = None, parameters: Mapping[str, Any] | None = None) -> Tensor:
        """Return the distribution outside any model, for `pm.draw` and `pm.logp`.

        Args:
            parameters: Each component's parameters, by name.

        Example:
            >>> import pymc as pm
            >>> lives = {"1": {"shape": 2.5, "scale": 15}, "2": {"shape": 2.2, "scale": 12}}
            >>> records = bm.MaskedFailures.dist(bm.datasets.usher(), parameters=lives)
            >>> ages, causes = pm.draw(records, random_seed=1).T
            >>> len(ages)
            30
        """
        resolved = ResolvedModel.of(data, model)
        return _random_variable(resolved, unconstrained_values(resolved, parameters or {}))


def observe(name: str, resolved: ResolvedModel, values: Values) -> Tensor:
    model = pm.modelcontext(None)
    model.add_coord(f"{name}_unit", length=row_total(resolved.data))
    model.add_coord(f"{name}_outcome", ["age", "cause"])
    dims = (f"{name}_unit", f"{name}_outcome")
    if resolved.gaps.rate and len(survey := survey_term(resolved)):
        rates = GapCurves(resolved.gaps.rate, _for_all_records(resolved, values))
        pm.Potential(f"{name}_usage_rates", rates.log_chances(survey).sum())
    return model.register_rv(_random_variable(resolved, values), name, observed=observations(resolved), dims=dims)


def _for_all_records(resolved: ResolvedModel, values: Values) -> Values:
    """Where parameters have an entry for each record, take one value of those that cannot differ."""
    return {**values, **{key: values[key][0] for key in resolved.not_by_record if values[key].ndim}}


class _MaskedFailuresRV(RandomVariable):
    """Its one parameter is the unconstrained values, with a column for each record if they differ by record."""

    __props__ = (*RandomVariable.__props__, "resolved")
    _print_name = ("MaskedFailures", "\\operatorname{MaskedFailures}")

    def __init__(self, resolved: ResolvedModel, **properties: Any) -> None:
        super().__init__(**properties)
        self.resolved = resolved

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> tuple[int]:
        return (2,)

    def rng_fn(self, rng: np.random.Generator, unconstrained: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
        if tuple(size) != (row_total(self.resolved.data),):
            raise ModelError("MaskedFailures has one row for each unit, and cannot be resized. Use pm.draw(draws=).")
        return random_outcomes(self.resolved, unconstrained[0], rng)


def _random_variable(resolved: ResolvedModel, values: Values) -> Tensor:
    unconstrained = stacked(resolved, values)
    signature = "(p)->(o)" if unconstrained.ndim == 1 else "(p,r)->(o)"
    op = _MaskedFailuresRV(resolved, name="masked_failures", signature=signature, dtype="float64")
    return op(
        unconstrained, size=(row_total(resolved.data),), rng=pt.random.shared_rng(seed=None), return_next_rng=True
    )[1]


@pm.logprob.abstract._logprob.register(_MaskedFailuresRV)  # noqa: SLF001
def _logp(
    op: _MaskedFailuresRV, outcomes: list[Tensor], rng: Tensor, size: Tensor, unconstrained: Tensor, **_: Any
) -> Tensor:
    resolved, (outcome,), unconstrained = op.resolved, outcomes, unconstrained[0]
    by_record, rows = unconstrained.ndim == 2, unit_rows(resolved)
    values = _for_all_records(resolved, resolved.by_key(unconstrained))
    likelihood = Likelihood.of(resolved, thorough=True, vector_parameters=by_record)
    recorded = likelihood.by_row(values)[rows]
    if isinstance(outcome, Constant) and np.array_equal(outcome.data, observations(resolved)):
        return recorded
    pattern = rows if by_record else resolved.design.pattern[rows]
    setting = Setting(Lives(resolved, values), likelihood.design, by_record)
    if outcome.ndim != 2:
        raise ModelError("The value of MaskedFailures is a matrix, with an age and a cause for each unit.")
    if resolved.repairs:
        drawn = next_failure_logp(setting, values, outcome, rows, pattern)
    else:
        drawn = _outcome_logp(setting, outcome, rows, pattern)
    return pt.switch(pt.eq(outcome[..., 1], AS_RECORDED), recorded, drawn)


def _outcome_logp(setting: Setting, outcome: Tensor, rows: np.ndarray, pattern: np.ndarray) -> Tensor:
    """Return the log density of a failure with a known cause, or the log chance of survival, given truncation."""
    resolved = setting.lives.resolved
    at_risk = TimeAtRisk(resolved.data)
    entry, cutoff = at_risk.entry[rows], at_risk.cutoff[rows]
    age, cause = (pt.specify_shape(outcome[:, column], len(rows)) for column in range(2))
    log_age = pt.log(pt.clip(age, 1e-300, 1e300))
    curves = setting.at(log_age, pattern)
    truncated = at_risk.is_right_truncated[rows]
    last = setting.at(np.log(np.where(truncated, cutoff, 1.0)), pattern).log_cumulative

    def log_seen_after(log_cumulative: Tensor) -> Tensor:
        return pt.switch(truncated, log_failed(log_difference(last, log_cumulative)), 0.0) - capped_exp(log_cumulative)

    first = pt.switch(entry > 0, setting.at(np.log(np.where(entry > 0, entry, 1.0)), pattern).log_cumulative, -1e4)
    chosen = pt.eq(cause, np.arange(len(resolved.risks))[:, None])
    density = pt.switch(chosen, curves.log_total_rates, 0.0).sum(axis=0) - log_age - capped_exp(curves.log_cumulative)
    logp = pt.switch(pt.eq(cause, SURVIVOR), log_seen_after(curves.log_cumulative), density) - log_seen_after(first)
    failed = chosen[: len(resolved.components)].any(axis=0) & (age > 0)
    return pt.switch((age >= entry) & (age <= cutoff) & (failed | pt.eq(cause, SURVIVOR)), logp, -np.inf)
