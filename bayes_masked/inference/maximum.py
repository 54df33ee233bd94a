"""The MAP step, and the MLE as that step under flat priors."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.reader import read
from ..errors import ModelError
from ..likelihood.logp import Likelihood
from ..likelihood.values import working_values
from ..model.model import Model, as_model
from ..model.system import System
from ..numerics.evaluate import evaluate
from ..numerics.program import quick_graphs
from ..results.storage import Record
from ..results.uncertainty import Peak
from .cautions import data_cautions, peak_cautions
from .descriptions import describe_priors
from .estimate import Estimate
from .step_priors import best_steps
from .summit import Summit, find_summit
from .target import Method, Target, scattered
from .verification import TOLERANCE, compression_error, compression_note, compressions

_WALD_DRAWS = 2000


def find_mle(data: Any, model: Model | None = None, *, compress: bool = True) -> Estimate:
    """Find the maximum-likelihood estimate: the MAP step under flat priors.

    It drops the model's priors with their bounds, pooling, and propensities that have a strength. It keeps fixed
    values, shared shapes and known propensities. A parameter with no finite estimate is NaN, and a warning says why.

    Args:
        data: Records, or anything that `read` takes.
        model: A `Model` or the path of a model file. By default, Weibull components in series.
        compress: Summarise large data by weighted ages, checked against all the rows.
    """
    return _with_trend_check(maximum(data, model, "mle", compress))


def find_map(data: Any, model: Model | None = None, *, compress: bool = True) -> Estimate:
    """Find the posterior's mode, with each prior's density taken in the terms it was stated in.

    The arguments are those of `find_mle`. The intervals come from the curvature at the mode; `sample` gives exact ones.
    """
    return _with_trend_check(maximum(data, model, "map", compress))


def log_likelihood(data: Any, model: Model | None, parameters: Mapping[str, Mapping[str, float]]) -> float:
    """Compute the log-likelihood at given parameters, such as `{"pump": {"shape": 2.0, "scale": 3e4}, ...}`."""
    system = System(as_model(model), read(data))
    values = evaluate(*working_values(system, parameters).values())
    if any(value.ndim for value in values):
        raise ModelError("log_likelihood takes one number for each parameter. For one per row, use MaskedFailures.")
    return float(Likelihood.of(system).totals_at(np.array([values]))[0])


def maximum(data: Any, model: Model | None, method: Method, compress: bool = True) -> Estimate:
    with quick_graphs():
        first = Target.of(data, model, method, compress=compress)
        search = best_steps if method == "map" else find_summit
        for target in compressions(first, None):
            summit = search(target)
            peak, error, checked = _peak(summit), 0.0, 0
            if summit.target.is_compressed:
                error, checked = compression_error(summit.target, summit.target, peak.draws)
            if error < TOLERANCE / 10:
                break
        system, defaults = first.system, first.parameters.defaults
        value = np.inf if summit.unbounded else float(first.records.totals_at(peak.best[None])[0])
        record = Record(
            method=method,
            warnings=list(data_cautions(system, defaults, with_priors=method == "map")),
            priors=describe_priors(system, defaults, flat=method == "mle"),
            compression=compression_note(summit.target, error, checked),
            compress=compress,
        )
    estimate = Estimate(system, record, peak, value, summit.target.size, summit)
    table = estimate.summary()
    missing = [key for key, gone in zip(system.reported, table["estimate"].isna(), strict=True) if gone]
    record.warnings += peak_cautions(summit, missing)
    return estimate


def _with_trend_check(estimate: Estimate) -> Estimate:
    from .masking_tests import trend_cautions  # those tests are themselves pairs of maxima

    estimate.warnings.extend(trend_cautions(estimate._system))
    return estimate


def _peak(summit: Summit) -> Peak:
    working, system = summit.target.parameters.working, summit.target.system
    best, nearby = working(scattered(summit.point, 2, 1e-3))
    steps = 0.01 / np.maximum(np.abs(summit.directions).max(axis=1, initial=0), 1.0)
    above, below = (working(summit.point + side * steps[:, None] * summit.directions) for side in (1, -1))
    rivals, owners = working(summit.rivals), np.array([name for name, _ in system.parameters])
    loose = (np.abs(rivals - best) > 1e-3).any(axis=0)
    # A component that explains no failure may keep a trace of a shape, but the curvature gives it no interval.
    vanished = np.isin(owners, owners[loose]) & (np.abs(above - below) < 1e-3 * np.abs(nearby - best)).all(axis=0)
    if (adrift := (np.isin(owners, summit.runaways) | (vanished & ~loose)) & (nearby != best)).any():
        deviations = np.linalg.norm((above - below) / steps[:, None], axis=0)
        sizes = np.where([system.is_positive(key) for key in system.parameters], 1, 1 + np.abs(best) + deviations)
        rivals, loose = np.vstack([rivals, best + 0.1 * sizes * adrift]), loose | adrift
    moderate = np.where(loose, working(np.zeros((int(loose.any()), len(summit.point)))), best)
    draws = working(scattered(summit.point, _WALD_DRAWS + 1, summit.directions)[1:])
    return Peak(best, rivals, above, below, steps, draws[np.isfinite(draws).all(axis=1)], moderate)
