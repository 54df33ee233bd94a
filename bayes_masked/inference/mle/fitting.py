"""The MAP step, and the MLE as that step under flat priors."""

from collections.abc import Mapping

from ...docstrings import documented
from ...errors import ModelError
from ...fits.state import state_of
from ...likelihood.logp import Likelihood
from ...likelihood.values import stacked, unconstrained_values
from ...model.model import ModelLike
from ...model.resolved import ResolvedModel
from ...numerics.evaluate import evaluate
from ...reading.reader import DataLike
from ...warning import log_grave
from .estimate import Estimate
from .masking_tests import trend_warnings
from .maximum import maximum


@documented()
def find_mle(data: DataLike, model: ModelLike = None, *, compress: bool = True) -> Estimate:
    """Find the maximum-likelihood estimate: the MAP step under flat priors.

    It drops the model's priors with their bounds, the pooling of shapes, and propensities that have a strength. It
    keeps fixed values, shared shapes and known propensities. A parameter with no finite estimate is NaN, and a warning
    says why. A term such as `(1 | lot)` needs `sample`.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> fit.summary(prob=0.9).round(2)
          component parameter  estimate  lower  upper
        0         1     shape      2.54   1.73   3.73
        1         1     scale     15.38  12.03  19.65
        2         2     shape      2.19   1.62   2.95
        3         2     scale     12.54  10.26  15.31

    References:
        - Usher and Hodgson (1988). Maximum likelihood analysis of component reliability using masked system life-test
          data. *IEEE Transactions on Reliability* 37(5), 550-555.
        - Usher (1996). Weibull component reliability-prediction in the presence of masked data. *IEEE Transactions on
          Reliability* 45(2), 229-232.
        - Guo, Niu and Szidarovszky (2013). Estimating component reliabilities from incomplete system failure data.
          *Annual Reliability and Maintainability Symposium*.
    """
    return _for_the_user(maximum(data, model, "mle", compress, checked=True))


@documented()
def find_map(data: DataLike, model: ModelLike = None, *, compress: bool = True) -> Estimate:
    """Find the posterior's mode, with each prior's density taken in the terms it was stated in.

    The intervals come from the curvature at the mode; `sample` gives exact ones, and alone fits `(1 | lot)`.

    Example:
        >>> model = bm.Model(priors={"shape": bm.Between(1, 3), "scale": bm.Between(5, 30)})
        >>> bm.find_map(bm.datasets.usher(), model).summary().round(1)
          component parameter  estimate  lower  upper
        0         1     shape       2.2    1.5    3.2
        1         1     scale      15.2   11.2   20.6
        2         2     shape       2.0    1.5    2.8
        3         2     scale      12.5    9.8   16.0
    """
    return _for_the_user(maximum(data, model, "map", compress, checked=True))


@documented()
def log_likelihood(data: DataLike, model: ModelLike, parameters: Mapping[str, Mapping[str, float]]) -> float:
    """Compute the log-likelihood of the records at given parameters.

    Args:
        model: A `Model`, the path of a model file, or None for Weibull components in series.
        parameters: Each component's values, such as `{"pump": {"shape": 2.0, "scale": 3e4}}`.

    Example:
        >>> values = {"1": {"shape": 2.5, "scale": 15.4}, "2": {"shape": 2.2, "scale": 12.5}}
        >>> round(bm.log_likelihood(bm.datasets.usher(), bm.Model(), values), 2)
        -93.98

    References:
        - Usher and Hodgson (1988). Maximum likelihood analysis of component reliability using masked system life-test
          data. *IEEE Transactions on Reliability* 37(5), 550-555.
    """
    resolved = ResolvedModel.of(data, model)
    (values,) = evaluate(stacked(resolved, unconstrained_values(resolved, parameters)))
    if values.ndim > 1:
        raise ModelError("log_likelihood takes one number for each parameter. For one per row, use MaskedFailures.")
    return float(Likelihood.of(resolved).totals_at(values[None])[0])


def _for_the_user(estimate: Estimate) -> Estimate:
    estimate.warnings.extend(trend_warnings(state_of(estimate).resolved))
    log_grave(estimate.warnings)
    return estimate
