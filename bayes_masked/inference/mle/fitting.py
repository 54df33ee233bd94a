"""The MAP step, and the MLE as that step under flat priors."""

from collections.abc import Mapping

from ...data.reader import DataLike
from ...errors import ModelError
from ...likelihood.logp import Likelihood
from ...likelihood.values import stacked, unconstrained_values
from ...model.model import ModelLike
from ...model.resolved import ResolvedModel
from ...numerics.evaluate import evaluate
from ...results.state import state_of
from .estimate import Estimate
from .masking_tests import trend_warnings
from .maximum import maximum


def find_mle(data: DataLike, model: ModelLike = None, *, compress: bool = True) -> Estimate:
    """Find the maximum-likelihood estimate: the MAP step under flat priors.

    It drops the model's priors with their bounds, pooling, and propensities that have a strength. It keeps fixed
    values, shared shapes and known propensities. A parameter with no finite estimate is NaN, and a warning says why.

    Args:
        data: Records, or anything that `read` takes.
        model: A `Model` or the path of a model file. By default, Weibull components in series.
        compress: Summarise large data by weighted ages, checked against all the rows.
    """
    return _with_trend_check(maximum(data, model, "mle", compress, checked=True))


def find_map(data: DataLike, model: ModelLike = None, *, compress: bool = True) -> Estimate:
    """Find the posterior's mode, with each prior's density taken in the terms it was stated in.

    The arguments are those of `find_mle`. The intervals come from the curvature at the mode; `sample` gives exact ones.
    """
    return _with_trend_check(maximum(data, model, "map", compress, checked=True))


def log_likelihood(data: DataLike, model: ModelLike, parameters: Mapping[str, Mapping[str, float]]) -> float:
    """Compute the log-likelihood at given parameters, such as `{"pump": {"shape": 2.0, "scale": 3e4}, ...}`."""
    resolved = ResolvedModel.of(data, model)
    (values,) = evaluate(stacked(resolved, unconstrained_values(resolved, parameters)))
    if values.ndim > 1:
        raise ModelError("log_likelihood takes one number for each parameter. For one per row, use MaskedFailures.")
    return float(Likelihood.of(resolved).totals_at(values[None])[0])


def _with_trend_check(estimate: Estimate) -> Estimate:
    estimate.warnings.extend(trend_warnings(state_of(estimate).resolved))
    return estimate
