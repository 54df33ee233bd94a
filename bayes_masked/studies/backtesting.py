"""Hide the latest part of the records, and see whether models of the rest would have foretold it."""

import datetime
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import pdtr

import bayes_masked as bm  # loads on use, so a backtest of maxima never imports the sampler

from .. import checks
from ..answers import questions
from ..answers.lifetimes import log_cumulative_hazard
from ..data.merging import merged
from ..errors import ModelError
from ..fits.assembly import Assembly, Cases, blocks
from ..fits.state import state_of
from ..fits.uncertainty import Draws
from ..model.model import Model, ModelLike, as_model
from ..model.resolved import records_for
from ..planning.holdout import Hidden, hold_out, share_ended
from ..reading.reader import DataLike
from ..results.fit import Fit

_METHODS = ("nuts", "map", "mle")
# Where the units differ widely, fewer draws are used, so as to keep to this many pairs of a draw and a unit.
_MOST_CASES, _FEWEST_DRAWS = 4_000_000, 400
# Counts are whole numbers in floating point up to here.
_MOST_FAILURES = 1e15


def backtest(
    data: DataLike,
    model: ModelLike | Sequence[ModelLike] | Mapping[str, ModelLike] = None,
    *,
    watched: float | None = None,
    date: str | datetime.date | None = None,
    last: float | None = None,
    horizon: ArrayLike | None = None,
    method: str = "nuts",
    prob: float = 0.95,
    draws: int = 1000,
    chains: int = 4,
    seed: int | None = 0,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Hide the latest part of the records, fit the rest, and put the failures predicted beside those that followed.

    The prediction is for the units running at the cut, each for as long as it was in fact watched: a Poisson count
    whose mean is their summed cumulative hazard, over the fit's uncertainty. With none of `watched`, `date` and `last`,
    the latest third of the failures is hidden: by date if the records are dated, or else by time watched.

    Args:
        data: Records, or anything that `read` takes.
        model: A `Model` or the path of a model file; or several, in a list or by name.
        watched: Fit only this much of each unit's time under watch, counted from its entry.
        date: Fit only what was known on this day. The records must be dated, or a returns triangle.
        last: Hide this much time at the end of such records, in their unit of age.
        horizon: How far past the cut to predict: one time or several. By default, five steps to the records' end.
        method: `"nuts"`, `"map"` or `"mle"`. The uncertainty of a maximum is its normal approximation.
        prob: The chance that the interval should hold the observed count.
        draws, chains, seed, progress: As for `sample`.

    Returns:
        A row for each `model` and `horizon`, counting from the cut: the `units` watched past it, the failures
        `observed`, the expected number `predicted`, the count's `lower` and `upper` limits, whether these `held`, their
        interval `score` on log(1 + count), which is better when lower, and the number of the fit's `warnings`.
        `attrs["warnings"]` has those in words, and `attrs["notes"]` says where the cut was made.

    Example:
        These parts wear out, so an exponential fitted to the first 300 hours predicts too few failures:

        >>> truth = {"pump": {"shape": 2.5, "scale": 900}, "seal": {"shape": 1.2, "scale": 2000}}
        >>> data = bm.simulate(None, truth, 200, seed=1, mask_chance=0.3, censor_age=600)
        >>> models = {"exponential": bm.Model("exponential"), "weibull": bm.Model()}
        >>> table = bm.backtest(data, models, watched=300, horizon=300, method="mle")
        >>> table[["model", "observed", "held"]]
                 model  observed   held
        0  exponential        57  False
        1      weibull        57   True

    References:
        - Gneiting and Raftery (2007). Strictly proper scoring rules, prediction, and estimation. *Journal of the
          American Statistical Association* 102(477), 359-378.
    """
    checks.known([method], _METHODS, "method")
    models, prob = _by_name(model), checks.probability(prob)
    data = records_for(data, next((one for one in models.values() if one.covariates), None))
    holdout = hold_out(data, watched, date, last)
    hidden = holdout.hidden
    horizons = hidden.horizons() if horizon is None else _horizons(horizon)
    observed = np.array([hidden.failures(one) for one in horizons])
    tables, warnings = [], {}
    for name, one in models.items():
        try:
            if method == "nuts":
                fit: Fit = bm.sample(holdout.known, one, draws=draws, chains=chains, seed=seed, progress=progress)
            else:
                fit = (bm.find_mle if method == "mle" else bm.find_map)(holdout.known, one)
        except ModelError as error:
            raise ModelError(f"Fitting {name} to the records before the cut: {error}") from None
        predicted, lower, upper = np.array([_predict(fit, hidden, step, prob) for step in horizons]).T
        columns = {"model": name, "horizon": horizons, "units": hidden.count.sum(), "observed": observed}
        limits = {"predicted": predicted, "lower": lower, "upper": upper}
        verdict = {"held": (lower <= observed) & (observed <= upper), "score": _score(observed, lower, upper, prob)}
        tables.append(pd.DataFrame(columns | limits | verdict | {"warnings": len(fit.warnings)}))
        warnings[name] = fit.warnings
    table = pd.concat(tables, ignore_index=True)
    table.attrs = {"notes": holdout.notes, "warnings": _labelled(warnings), "prob": prob, "unit": data.unit}
    return table


def _by_name(given: ModelLike | Sequence[ModelLike] | Mapping[str, ModelLike]) -> dict[str, Model]:
    models: dict[str, Model] = {}
    if isinstance(given, Mapping):
        models = {checks.name(name, "model"): as_model(one) for name, one in given.items()}
    else:
        for one in given if isinstance(given, Sequence) and not isinstance(given, str) else [given]:
            model = as_model(one)
            name = Path(one).stem if isinstance(one, str | os.PathLike) else _model_name(model)
            models[f"{name} ({len(models) + 1})" if name in models else name] = model
    if not models:
        raise ModelError("There is no model to backtest. Give at least one.")
    return models


def _model_name(model: Model) -> str:
    """Name a model by its families, with the parts that have them, since the rest are Weibull."""
    if not isinstance(model.family, Mapping):
        return getattr(model.family, "name", str(model.family))
    parts: dict[str, list[str]] = {}
    for part, family in model.family.items():
        parts.setdefault(getattr(family, "name", str(family)), []).append(part)
    names = (f"{family} for {own[0] if len(own) == 1 else f'{len(own)} parts'}" for family, own in parts.items())
    return ", ".join(names) or "weibull"


def _horizons(horizon: ArrayLike) -> np.ndarray:
    return np.unique(
        [checks.number(one, "A horizon", above=0) for one in questions.one_or_several(horizon, "horizons")]
    )


def _labelled(warnings: dict[str, list[str]]) -> list[str]:
    """Say whose each warning is, unless all the models have it."""
    common = [text for text in next(iter(warnings.values())) if all(text in own for own in warnings.values())]
    return [*(f"{name}: {text}" for name, own in warnings.items() for text in own if text not in common), *common]


class _Exposure:
    """The hidden units' time under watch up to a horizon, in a form that is quick to turn into hazard."""

    def __init__(self, hidden: Hidden, horizon: float, assembly: Assembly) -> None:
        design, limit = assembly.fitted.design, hidden.limits(horizon)
        self._assembly, self._patterns, pattern = assembly, design.patterns, design.pattern[hidden.row]
        start, end = np.minimum(hidden.start, limit), np.minimum(hidden.end, limit)
        gone = hidden.count * share_ended(hidden.start, hidden.end, limit)
        leaving = (start < end) & (gone > 0)
        staying = hidden.count - gone * leaving
        self._entries = merged(pattern, hidden.count, hidden.cut)
        self._exits = merged(pattern[staying > 0], staying[staying > 0], end[staying > 0])
        self._intervals = merged(pattern[leaving], gone[leaving], start[leaving], end[leaving])
        self.size = sum(len(part[0]) for part in (self._entries, self._exits, self._intervals))

    def expected(self, points: np.ndarray) -> np.ndarray:
        """Return the summed cumulative hazard at each point."""
        parts = [self._summed(points[block]) for block in blocks(len(points), 500_000 // self.size)]
        return np.concatenate([np.zeros(0), *parts])

    def _summed(self, points: np.ndarray) -> np.ndarray:
        def cumulative(pattern: np.ndarray, ages: np.ndarray) -> np.ndarray:
            cases = Cases(self._assembly, points, self._patterns[pattern])
            return np.exp(np.minimum(log_cumulative_hazard(cases, ages), 600))

        with np.errstate(all="ignore"):
            entered, left = (cumulative(pattern, ages) @ count for pattern, count, ages in (self._entries, self._exits))
            pattern, count, start, end = self._intervals
            before = cumulative(pattern, start)
            added = np.maximum(cumulative(pattern, end) - before, 1e-12)
            # The hazard that a unit has run up in an interval, on average, given that it failed there.
            within = 1 - added / np.expm1(added)
            total = left + (before + within) @ count - entered
        return np.where(entered > _MOST_FAILURES, _MOST_FAILURES, np.clip(total, 0, _MOST_FAILURES))


def _predict(fit: Fit, hidden: Hidden, horizon: float, prob: float) -> tuple[float, float, float]:
    uncertainty, exposure = state_of(fit).uncertainty, _Exposure(hidden, horizon, state_of(fit).assembly)
    every = 1 + len(uncertainty.draws) // max(_MOST_CASES // exposure.size, _FEWEST_DRAWS)
    means = exposure.expected(uncertainty.draws[::every])
    means = means[~np.isnan(means)]
    if isinstance(uncertainty, Draws):
        predicted = float(np.median(means))
    else:
        predicted = float(uncertainty.estimate(exposure.expected(uncertainty.contenders)[:, None], "log")[0])
    if np.isnan(predicted) or not len(means):
        return predicted, np.nan, np.nan
    return predicted, _count_quantile(means, (1 - prob) / 2), _count_quantile(means, (1 + prob) / 2)


def _count_quantile(means: np.ndarray, level: float) -> float:
    """Return the least count at which a mixture of Poisson distributions reaches a level."""
    below, enough = -1, int(2 * means.max() + 100)
    while enough - below > 1:
        middle = (below + enough) // 2
        below, enough = (below, middle) if pdtr(middle, means).mean() >= level else (middle, enough)
    return float(enough)


def _score(observed: np.ndarray, lower: np.ndarray, upper: np.ndarray, prob: float) -> np.ndarray:
    """Gneiting and Raftery's interval score: the width, and a penalty for the distance by which it misses."""
    seen, low, high = np.log1p([observed, lower, upper])
    return high - low + 2 / (1 - prob) * (np.maximum(low - seen, 0) + np.maximum(seen - high, 0))
