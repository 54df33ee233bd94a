"""Whether a log that does not say what its repairs did is fitted far better by another kind of repair."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...data.records import Data, observation_of
from ...data.repair_log import NOT_SAID
from ...data.time_at_risk import TimeAtRisk
from ...errors import ModelError
from ...model.families.flexible import drifts
from ...model.model import REPAIRS, Model
from ...model.repairs import without_repeats
from ...model.resolved import ResolvedModel
from ...warning import WarningKind
from ...wording import setting, worded
from ..log_density import LogDensity
from .modes import find_mode

OTHER_REPAIR = WarningKind("other_repair", "grave", "Another kind of repair fits the log far better.")

# In AIC. A true model is beaten by this much less than once in a hundred logs.
_FAR_BETTER = 7.0
_FEWEST_FAILURES, _MOST_SPELLS, _MOST_PARTS = 10, 3000, 12
_MEANINGS = {
    "suspects": "the suspects are renewed",
    "unit": "the unit is as good as new",
    "minimal": "the unit is as bad as old",
    "kijima1": "some of the age gained since the last repair stays",
    "kijima2": "some of the whole age stays",
}


def repair_warnings(resolved: ResolvedModel) -> Iterator[str]:
    log, failed = observation_of(resolved.data).log, TimeAtRisk(resolved.data).failed
    if not log or failed.sum() < _FEWEST_FAILURES or (log.replaced[failed] != NOT_SAID).mean() > 0.5:
        return
    data, model = _some_units(without_repeats(resolved.data, resolved.diagnoses)), _plain(resolved)
    others = [kind for kind in REPAIRS if kind != model.repair]
    if len(resolved.components) == 1:  # its suspects are the unit
        others = [kind for kind in others if kind != "suspects" and (kind, model.repair) != ("unit", "suspects")]
    elif len(resolved.components) > _MOST_PARTS:
        others = [kind for kind in others if not kind.startswith("kijima")]
    own = _aic(data, model)
    gains = {kind: own - _aic(data, model.replace(repair=kind)) for kind in others}
    best = max(gains, key=gains.__getitem__)
    if np.isfinite(own) and gains[best] > _FAR_BETTER:
        yield OTHER_REPAIR(
            f"Nothing in the log says what its repairs did, and it is fitted far better if {_MEANINGS[best]}: the AIC "
            f"is {gains[best]:.0f} lower. Lives and forecasts depend on that.",
            remedy=worded("Unless you know otherwise, fit it with {}.", setting("model", "repair", best)),
        )


def _plain(resolved: ResolvedModel) -> Model:
    """Return the model's lives and repairs in a form that has a maximum, and is quick to fit."""
    model = resolved.model
    families = {name: "weibull" if drifts(own) else own.base.name for name, own in resolved.families.items()}
    is_built_in = isinstance(model.family, str) or (
        isinstance(model.family, Mapping) and all(isinstance(own, str) for own in model.family.values())
    )
    has_covariates = not resolved.pooled and not any(resolved.fraction_columns_of.values())
    return Model(
        families if is_built_in else model.family,
        components=resolved.components,
        quantities=model.quantities,
        identical=model.identical,
        defective=list(resolved.defective),
        covariates=model.covariates if has_covariates else None,
        misdiagnosis=model.misdiagnosis,
        repair=model.repair,
    )


def _some_units(data: Data) -> Data:
    """Leave out all but evenly spaced units of a long log."""
    log = observation_of(data).log
    assert log is not None
    return replace(data, count=data.count * (log.unit % (1 + len(data) // _MOST_SPELLS) == 0))


def _aic(data: Data, model: Model) -> float:
    try:
        density = LogDensity.of(data, model, "mle")
        mode = find_mode(density)
    except ModelError:  # as for a repair that the log does not define
        return np.inf
    return np.inf if mode.unbounded else 2 * density.size - 2 * mode.value
