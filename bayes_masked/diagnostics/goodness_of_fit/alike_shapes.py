"""A warning that separate priors on many shapes overstate a system's early failures, where the records show them alike.

Each part's early failures are dominated by the chance that its shape is low, so the errors of many parts add up and
do not cancel. What pooled shapes would give is estimated by reweighting each part's draws from its own prior to theirs.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...answers.lifetimes import failure_chance, remaining_life
from ...answers.scope import age_text
from ...data.records import row_total
from ...fits.assembly import Cases
from ...fits.state import FitState, Sample
from ...model.resolved import ResolvedModel
from ...priors.parameters import POOL_SCATTER, POOL_SCATTER_DEVIATION
from ...text import percent, rounded, values_text
from ...warning import WarningKind
from ...wording import setting, worded
from .bands import TINY
from .scattered_shapes import pools
from .tally import central_point, pattern_values

ALIKE_SHAPES = WarningKind(
    "alike_shapes", "caution", "Separate priors on many like shapes overstate the early failures."
)
TRY_POOLED_SHAPES = worded("Try the model with {}.", setting("model", "shapes", "pooled"))

# With fewer parts the interval is wide enough to hold the error.
_LEAST_PARTS = 8
# The records must favour pooling by these odds. Where the priors are right, that happens at most once in so many.
_LEAST_ODDS = 20
# Pooling must lower the early failures by this factor, and to below this quantile of their posterior.
_LEAST_FACTOR, _LOW_QUANTILE = 1.15, 0.25
# Early means before about this share of the records' failures.
_EARLY = 0.01
_DRAWS = 2000
# Log shapes are binned about their median, and a prior's bins are smoothed. The floor tames the weights in its tails.
_BINS, _SMOOTHING, _FLOOR = np.linspace(-4, 4, 161), 0.15, 0.01
_SCATTER_SCORES = np.linspace(-1.8, 1.8, 7)


def alike_warnings(state: FitState[Sample]) -> Iterator[str]:
    resolved, prior = state.resolved, state.result.prior
    if prior is None or len(resolved.components) < _LEAST_PARTS or not resolved.data.failures:
        return
    draws = state.uncertainty.draws[:: max(len(state.uncertainty.draws) // _DRAWS, 1)]
    pooled = _as_if_pooled(resolved, draws, prior)
    if pooled is None:
        return
    values = _usual_covariates(resolved)
    design = resolved.design.row(values)[None]
    fraction = 10.0 ** round(math.log10(_EARLY * resolved.data.failures / row_total(resolved.data)))
    with np.errstate(all="ignore"):
        typical = Cases(state.assembly, central_point(state)[None], design)
        age = remaining_life(typical, np.zeros(1), np.array([fraction])).item()
        if not 0 < age < math.inf:
            return
        age = rounded(age, age / 20)
        now, then = (
            failure_chance(Cases(state.assembly, points, design), np.zeros(1), np.array([age]))
            for points in (draws, pooled)
        )
    if then.mean() < min(now.mean() / _LEAST_FACTOR, np.quantile(now, _LOW_QUANTILE)):
        shown, lower = (percent(float(f"{np.median(now) * scale:.2g}")) for scale in (1, then.mean() / now.mean()))
        where = f", at {values_text(values)}," * bool(values)
        yield ALIKE_SHAPES(
            "The parts seem to age alike, and separate priors on their shapes overstate the system's early failures. "
            f"By {age_text(age, resolved.data.unit)}{where} this fit has {shown} of the systems failed, where pooled "
            f"shapes would give about {lower}.",
            remedy=TRY_POOLED_SHAPES,
        )


def _usual_covariates(resolved: ResolvedModel) -> dict[str, Any]:
    """Return those of the record nearest the failures' centre. A continuous covariate has no commonest value."""
    design = resolved.design
    distance = (((design.patterns[:, : len(design.columns)] - design.centre) / design.deviation) ** 2).sum(axis=1)
    return pattern_values(resolved, np.lexsort([-np.bincount(design.pattern, resolved.data.count), distance])[0])


def _as_if_pooled(resolved: ResolvedModel, draws: np.ndarray, prior: np.ndarray) -> np.ndarray | None:
    """Resample each part's draws on its own, for the pools that the records favour. None if they favour none."""
    rng, owners = np.random.default_rng(0), np.array([name for name, _ in resolved.parameters])
    pooled = None
    for shape, names in pools(resolved):
        parts = list(resolved.identical.parts(names).values())
        if len(parts) < _LEAST_PARTS:
            continue
        columns = [resolved.parameters.index((places[0], shape)) for places in parts]
        log_odds, weights = _pooling_weights(draws[:, columns], prior[:, columns])
        if log_odds > math.log(_LEAST_ODDS):
            pooled = draws.copy() if pooled is None else pooled
            for places, own in zip(parts, weights, strict=True):
                rows, its = rng.choice(len(draws), len(draws), p=own / own.sum()), np.isin(owners, places)
                pooled[:, its] = pooled[np.ix_(rows, its)]
    return pooled


def _pooling_weights(shapes: np.ndarray, prior: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the log Bayes factor for pooling some parts' shapes, and a weight for each part and draw."""
    middle = np.median(shapes)

    def binned(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bins = np.searchsorted((_BINS[1:] + _BINS[:-1]) / 2, values.T - middle)
        return bins, np.array([np.bincount(own, minlength=len(_BINS)) for own in bins]) / len(values)

    bins, posterior = binned(shapes)
    separate = binned(prior)[1] @ _bells(_SMOOTHING)
    separate = np.maximum(separate, _FLOOR * separate.max(axis=1, keepdims=True) + TINY)
    # A pool's prior for one shape, by its scatter, its centre and the shape's bin. Its centre has a shape's prior.
    pool = np.array([_bells(POOL_SCATTER * math.exp(POOL_SCATTER_DEVIATION * score)) for score in _SCATTER_SCORES])
    chances = np.exp(-(_SCATTER_SCORES**2) / 2)
    odds_by_part = np.maximum(pool @ (posterior / separate).T, 1e-100)
    log_odds = np.log(np.outer(chances / chances.sum(), separate.mean(axis=0))) + np.log(odds_by_part).sum(axis=-1)
    total = np.logaddexp.reduce(log_odds, axis=None)
    weights = np.tensordot(np.exp(log_odds - total)[..., None] / odds_by_part, pool, ([0, 1], [0, 1])) / separate
    return float(total), np.take_along_axis(weights, bins, axis=1) + TINY


def _bells(deviation: float) -> np.ndarray:
    """Return the chance of each bin under a normal distribution about each bin."""
    heights = np.exp(-(((_BINS - _BINS[:, None]) / deviation) ** 2) / 2)
    return heights / heights.sum(axis=1, keepdims=True)
