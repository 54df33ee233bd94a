"""Hide the latest part of the records, and see whether models of the rest would have foretold it."""

import datetime
import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import bayes_masked as bm  # loads on use, so a backtest of maxima never imports the sampler

from .. import checks
from ..answers import questions
from ..data.records import observation_of
from ..errors import ModelError
from ..fits.state import state_of
from ..model.model import Model, ModelLike, as_model, formulas_of
from ..model.resolved import records_for
from ..model.warranty import Gaps
from ..planning.claims.holdout import ClaimHoldout
from ..planning.holdout import Holdout, hold_out
from ..planning.plans import Length, uncertainty_of_counts
from ..planning.repaired.watched import scored_log
from ..planning.scoring import scored
from ..reading.reader import DataLike
from ..results.fit import Fit
from ..warning import as_warning
from ..wording import worded

_METHODS = ("nuts", "map", "mle")


def backtest(
    data: DataLike,
    model: ModelLike | Sequence[ModelLike] | Mapping[str, ModelLike] = None,
    *,
    watched: Length | None = None,
    date: str | datetime.date | None = None,
    last: Length | None = None,
    horizon: ArrayLike | None = None,
    method: str = "nuts",
    prob: float = 0.95,
    draws: int = 1000,
    chains: int = 4,
    seed: int | None = 0,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Hide the latest part of the records, fit the rest, and put the failures predicted beside those that followed.

    The prediction is for the units running at the cut, each for as long as it was in fact observed: a Poisson count
    whose mean is their summed cumulative hazard, over the fit's uncertainty. With none of `watched`, `date` and `last`,
    the latest third of the failures is hidden: by date if the records are dated, or else by time at risk. In a
    maintenance log, each part's hazard follows its own age through the work that was in fact done.

    Records with report dates, unsold stock or use are cut to what had been reported on a day, and the prediction is
    that of `forecast`.

    Args:
        data: Records, or anything that `read` takes.
        model: A `Model` or the path of a model file; or several, in a list or by name.
        watched: Fit only this much of each unit's time at risk, counted from its entry.
        date: Fit only what was known on this day. The records must be dated, or a returns triangle.
        last: Hide this much time at the end of such records. Like `watched` and `horizon`, it is a number of their
            unit of age, or words such as `"6 months"`.
        horizon: How far past the cut to predict: one time or several. By default, five steps to the records' end.
        method: `"nuts"`, `"map"` or `"mle"`. The uncertainty of a maximum is that of its `forecast`.
        prob: The chance that the interval should hold the observed count.
        draws, chains, seed, progress: As for `sample`.

    Returns:
        A row for each `model` and `horizon`, counting from the cut: the `units` observed past it, the failures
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
    data = records_for(data, next((one for one in models.values() if formulas_of(one)), None))
    holdout: Holdout | ClaimHoldout
    if any(Gaps.of(one, data) for one in models.values()):
        holdout = ClaimHoldout.of(data, watched, date, last)
        usual, score = holdout.horizons, holdout.scored
    else:
        holdout = hold_out(data, watched, date, last)
        usual, score = holdout.hidden.horizons, partial(scored, holdout.hidden)
        if observation_of(data).log:
            score = partial(scored_log, data, holdout.hidden)
    horizons = usual() if horizon is None else _horizons(horizon, data.unit)
    tables, warnings = [], {}
    for name, one in models.items():
        try:
            if method == "nuts":
                fit: Fit = bm.sample(holdout.known, one, draws=draws, chains=chains, seed=seed, progress=progress)
            else:
                fit = (bm.find_mle if method == "mle" else bm.find_map)(holdout.known, one)
        except ModelError as error:
            raise ModelError(f"Fitting {name} to the records before the cut: {error}") from None
        rows = score(horizons, state_of(fit).assembly, uncertainty_of_counts(fit), prob)
        tables.append(pd.DataFrame({"model": name, **rows, "warnings": len(fit.warnings)}))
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


def _horizons(horizon: ArrayLike, unit: str | None) -> np.ndarray:
    given = questions.one_or_several(horizon, "horizons")
    return np.unique([questions.length(one, unit, "A horizon") for one in given])


def _labelled(warnings: dict[str, list[str]]) -> list[str]:
    """Say whose each warning is, unless all the models have it."""
    common = [text for text in next(iter(warnings.values())) if all(text in own for own in warnings.values())]
    labelled = [
        as_warning(text).reworded(worded("{}: {}", name, text))
        for name, own in warnings.items()
        for text in own
        if text not in common
    ]
    return [*labelled, *common]
