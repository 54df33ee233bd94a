"""Parts that age by use. A unit's rate of use acts on them as a covariate whose coefficient is known.

Life in time is life in usage over the rate. So at the reference, a rate of 1, such a part's life is in units of usage.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..data.records import Data, observation_of
from ..errors import ModelError
from ..text import listed
from ..wording import setting
from .covariates import LOG_RATE, USAGE_RATE
from .model import CLOCKS, Clock, Model
from .priors import Prior
from .warranty import Gaps

# A coefficient of -1 is ageing by use alone, and 0 by time alone.
_ANY_MIX = Prior("Uniform", lower=-1, upper=0)


def clocks_of(model: Model, data: Data, components: tuple[str, ...]) -> dict[str, Clock]:
    """Return what each component ages by. `model` names places, not identical parts."""
    use = observation_of(data).use
    has_readings = use is not None and not np.isnan(use.rates).all()
    given = model.clock if isinstance(model.clock, Mapping) else dict.fromkeys(components, model.clock)
    names = {name: given.get(name) or ("usage" if has_readings else "age") for name in components}
    clocks = {name: CLOCKS[CLOCKS.index(clock)] for name, clock in names.items()}
    if use is None and set(clocks.values()) != {"age"}:
        raise ModelError(
            f"{setting('model', 'clock')} says that a part ages by use, and the records have no use. Read them with "
            f"{setting('read', 'usage_column')}."
        )
    if use and "both" in clocks.values():
        has_others = len(use.survey) or use.stated or not np.isnan(use.rates[np.isinf(data.end)]).all()
        if not (has_readings and has_others):
            raise ModelError(
                "How far a part ages by use cannot be learned from the claims alone: they are of heavily used units "
                "if it does, and only the rates of units that did not fail can show that. It takes readings at the "
                f"claims, and a sample of the fleet's rates in {setting('read', 'usage_rates')}. Or say for each part "
                f"whether its {setting('model', 'clock')} is usage or age."
            )
    return clocks


def with_rate_as_covariate(model: Model, data: Data, clocks: Mapping[str, Clock], gaps: Gaps) -> tuple[Model, Data]:
    """Return a model and records for the design. A unit with no reading has a typical rate there, as a placeholder."""
    users, use = [name for name, clock in clocks.items() if clock != "age"], observation_of(data).use
    if not users:
        return model, data
    assert use is not None
    assert gaps.rate is not None
    stated = model.covariates if isinstance(model.covariates, Mapping) else dict.fromkeys(clocks, model.covariates)
    formulas = {name: text for name, text in stated.items() if text}
    formulas |= {name: " + ".join(filter(None, [formulas.get(name), LOG_RATE])) for name in users}
    fixed = {f"{name}.{LOG_RATE}": -1.0 for name in users if clocks[name] == "usage"}
    mixed = (f"{name}.{LOG_RATE}" for name in users if clocks[name] == "both")
    priors = dict.fromkeys((key for key in mixed if key not in model.fixed), _ANY_MIX)
    rates = np.where(np.isnan(use.rates), np.exp(gaps.rate.log_moments[0]), use.rates)
    return (
        model.replace(
            covariates=formulas,
            reference={**model.reference, USAGE_RATE: 1.0},
            fixed={**model.fixed, **fixed},
            priors={**priors, **model.priors},
        ),
        replace(data, covariates=data.covariates.assign(**{USAGE_RATE: rates})),
    )


def describe_clocks(clocks: Mapping[str, Clock], data: Data) -> Iterator[str]:
    if not (use := observation_of(data).use):
        return
    by_clock = {clock: [name for name in clocks if clocks[name] == clock] for clock in CLOCKS}
    if parts := by_clock["usage"]:
        yield f"Ageing by use, with parameters in {use.unit or 'the unit of usage'}: {listed(parts)}."
    if parts := by_clock["age"]:
        yield f"Ageing by time, with parameters in {data.unit or 'the unit of age'}: {listed(parts)}."
    if parts := by_clock["both"]:
        yield (
            f"Ageing by both, with parameters at a rate of 1: {listed(parts)}. The coefficient {LOG_RATE} is -1 for "
            "use alone, and 0 for time alone."
        )
