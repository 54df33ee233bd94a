"""Records simulated from a model and its true parameters."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..data.candidates import natural_key
from ..data.records import RUNNING, WITHDRAWN, Data, observation_of, with_observation
from ..data.time_at_risk import TimeAtRisk
from ..errors import ModelError
from ..likelihood.random_draws import draw_failures, fraction_failed, log_quantiles, may_never_fail
from ..likelihood.values import unconstrained_values
from ..model.diagnoses import SYSTEM
from ..model.masking import DependentMasking
from ..model.model import Model, as_model
from ..model.resolved import Key, ResolvedModel
from ..model.statements import WITHDRAWAL
from ..model.structure import parse_structure
from ..numerics.evaluate import evaluate
from ..reading.options import MAX_ROWS
from ..wording import Wording, flag
from .conditions import Dealer, PerUnit
from .diagnosis import Blocks, Diagnosis, chance, distinct_sets, is_masking_parameter, true_c
from .observation import Schedule, observe, observe_shipments
from .simulated_logs import ID_COLUMN, Diagnose, Intervals, as_new_assets, asset_names, simulated_log
from .warranty import Extract, Fleet, claimed, gap_values, refuse_with_gaps, with_gaps

_LOG_FOR_EVER = 500.0
_REPAIRED = Wording("repaired=True", flag("repaired"))


def simulate(
    model: Model | str | os.PathLike[str] | None,
    parameters: Mapping[Any, Mapping[str, Any]],
    units: int,
    *,
    seed: int | np.random.Generator | None = None,
    mask_chance: float | None = None,
    mask_blocks: Blocks | None = None,
    mask_trend: Sequence[Sequence[float]] | None = None,
    confirm: float = 0.0,
    censor_age: PerUnit | None = None,
    censor_quantile: float | None = None,
    censor_failures: int | None = None,
    censor_random: float | None = None,
    inspections: float | Sequence[float] | None = None,
    entry: PerUnit = 0.0,
    cutoff: PerUnit | None = None,
    covariates: Mapping[str, PerUnit] | None = None,
    age_spread: float | None = None,
    reported_within: float | None = None,
    repaired: bool = False,
    planned_every: Intervals | None = None,
    usage_limit: float | None = None,
    survivor_readings: float = 0.0,
    survivor_sale_dates: bool = True,
    surveyed_units: int = 0,
) -> Data:
    """Simulate failure records, one row for each unit. `to_frame()` of the result is a table that `read` takes.

    With no options every unit runs until it fails, and its age and cause are known. Where several kinds of censoring
    are given, the earliest applies. `censor_age`, `entry`, `cutoff` and each covariate take one value, a list with a
    value for each unit, a shorter list to deal out, or a distribution such as `{"uniform": [0, 500]}`.

    Args:
        model: A `Model`, the path of a model file, or None for Weibull components in series. Its `c` and its
            `misdiagnosis` act on the masking, and its priors play no part.
        parameters: The true values, such as `{"pump": {"shape": 2, "scale": 3e4}}`. A component may have a `c`.
            With parameters under `"withdrawal"`, units are also withdrawn at random ages. With `(1 | lot)`, a
            component has an `"sd(lot)"`, and its effects are drawn unless `"lot"` gives them by level.
            Under `"system"`, `delay_median` and `delay_sigma` make claims arrive late, `lag_scale` and `lag_shape`
            make units wait to be sold, and `rate_median` and `rate_sigma` make their use differ. `censor_age` is then
            the time to the records' last day, from the unit's build if there is a lag.
        units: How many units there are in the records.
        seed: Makes the records repeatable. Under one seed, the true ages and causes do not depend on the masking.
        mask_chance: The chance that each other piece joins the true cause in its candidate set. With a list of
            `mask_blocks`, it is the chance that diagnosis stops at the block.
        mask_blocks: The sets at which diagnosis stops, such as `["pump|seal", "fan|psu"]`; or each with its own
            chance, such as `{"pump|seal": 0.3, "*": 0.1}`. Otherwise the cause is named alone.
        mask_trend: Pairs of an age and a factor on every chance of masking, joined by straight lines.
        confirm: The chance that a masked failure is taken apart, which gives its true cause.
        censor_age: The age at which a unit that still works is last seen.
        censor_quantile: Censor at the age by which this fraction of new units is expected to have failed.
        censor_failures: Censor at the age at which this many failures have been found.
        censor_random: Censor each unit after an exponential time with this mean.
        inspections: The ages at which units are looked at, the last of which ends the test; or the step between them.
        entry: The age at which a unit comes under observation, still working.
        cutoff: Only units that fail by this age are in the records.
        covariates: The values of each covariate, such as `{"temp_c": [60, 80, 100]}`.
        age_spread: Units go into service evenly over a period of this length, on days that the records do not keep.
            The ages of censoring and of inspection then count from the start of that period. With `inspections` of
            the same length the records are those of a returns chart; with none, each return has its own exact age.
        reported_within: A unit's own age past which its failure goes unreported, as when a warranty ends.
        repaired: Make a maintenance log, whose units are named in the column `asset`. Each is repaired as the model's
            `repair` says until `censor_age` or `censor_random`, and its log starts at `entry`.
        planned_every: In a log, the interval of a unit's age at which planned work renews it all; or an interval for
            each of some parts or sets of them, such as `{"seal": 730, "bearing|impeller": 1460}`.
        usage_limit: The usage past which a failure goes unreported.
        survivor_readings: The chance that a unit with no claim has a reading of its usage. Every claim has one.
        survivor_sale_dates: Whether units with no claim have their dates of sale. With `age_spread` they never do.
        surveyed_units: How many other units give a sample of rates, as `usage_rates` does to `read`.

    Example:
        >>> truth = {"pump": {"shape": 2.5, "scale": 900}, "seal": {"shape": 1.2, "scale": 2000}}
        >>> data = bm.simulate(None, truth, 200, seed=1, mask_chance=0.3, censor_age=600)
        >>> data.units, data.components
        (200, ('pump', 'seal'))
        >>> data.to_frame().to_csv("simulated.csv", index=False)

        Twelve months of shipments, with returns counted by month and a warranty of nine months:

        >>> life = {"unit": {"shape": 1.5, "scale": 90}}
        >>> months = {"age_spread": 1, "inspections": 1, "censor_age": range(1, 13), "reported_within": 9}
        >>> bm.simulate(None, life, 12_000, seed=1, **months).units
        12000

        A maintenance log of 40 pumps, whose seals are changed every 500 hours:

        >>> log = bm.simulate(None, truth, 40, seed=1, repaired=True, planned_every={"seal": 500}, censor_age=3000)
        >>> log.units, log.failures > 40
        (40, True)
    """
    model, truth = as_model(model), _by_component(parameters)
    units = checks.whole_number(units, "units")
    checks.number(units, "units", below=MAX_ROWS + 1)
    for_conditions, for_lives, for_leaving, for_masking, for_confirming = _streams(seed)
    blank = _blank_records(model, truth, units, Dealer(units, for_conditions), covariates, entry, cutoff, censor_age)
    if not isinstance(repaired, bool):
        raise ModelError(f"repaired must be true or false, not {repaired!r}.")
    if repaired:
        of_new_units = {"censor_quantile": censor_quantile, "censor_failures": censor_failures, "cutoff": cutoff}
        of_new_units |= {"inspections": inspections, "age_spread": age_spread, "reported_within": reported_within}
        blank = _blank_log(blank, of_new_units | {WITHDRAWAL: truth.get(WITHDRAWAL)})
    elif planned_every is not None or model.repair != "suspects":
        raise ModelError(f"Repairs and planned work are for a maintenance log. Ask for one with {_REPAIRED}.")
    resolved, unconstrained = _resolve(model, truth, blank, for_lives)
    diagnosis = Diagnosis(resolved, model, _masking_part(truth), mask_chance, mask_blocks, mask_trend)
    confirm, schedule = chance(confirm, "confirm"), Schedule(inspections)
    extract = Extract.checked(resolved, usage_limit, survivor_readings, survivor_sale_dates, surveyed_units)
    if censor_failures is not None:
        censor_failures = checks.whole_number(censor_failures, "censor_failures")
        checks.number(censor_failures, f"With {units} units, censor_failures", below=units + 1)
    period = _period_of_shipment(age_spread, blank)
    limit = np.inf if reported_within is None else checks.number(reported_within, "reported_within", above=0)

    censor = blank.start
    if censor_quantile is not None and chance(censor_quantile, "censor_quantile") < 1:
        censor = np.minimum(
            censor, _quantile(resolved, unconstrained, checks.probability(censor_quantile, "censor_quantile"))
        )
    if censor_random is not None:
        mean = checks.number(censor_random, "censor_random", above=0)
        censor = np.minimum(censor, blank.entry + for_leaving.exponential(mean, units))
    diagnose = partial(_suspects, resolved, diagnosis, confirm, for_masking, for_confirming)
    if resolved.gaps:
        refuse_with_gaps(
            inspections=inspections is not None,
            censor_failures=censor_failures is not None,
        )
        fleet = Fleet.drawn(resolved, unconstrained, np.arange(units), for_lives)
        data = claimed(blank, resolved, unconstrained, fleet, extract, censor, period, limit, for_leaving)
        return _diagnosed(data, resolved, fleet.cause, diagnose)
    if repaired:
        return simulated_log(resolved, unconstrained, censor, planned_every, diagnose, for_lives)
    censor = np.minimum(censor, limit + period)
    if (np.minimum(censor, schedule.last) <= blank.entry).all():
        raise ModelError("Every unit is censored by its entry, so none is observed. Censor later.")
    design = resolved.design.patterns[resolved.design.pattern].T
    failure, cause = draw_failures(resolved, unconstrained, for_lives, design, blank.entry, blank.cutoff)
    withdrawal = _withdrawals(resolved, unconstrained, for_leaving)
    spread = np.zeros(units)
    if period:
        failure, withdrawal = (np.where(ages <= limit, ages, np.inf) for ages in (failure, withdrawal))
        start, end, status, spread = observe_shipments(
            failure, withdrawal, censor, schedule, censor_failures, period, for_leaving
        )
    else:
        start, end, status = observe(failure, withdrawal, censor, blank.entry, blank.cutoff, schedule, censor_failures)
    data = with_observation(
        dataclasses.replace(blank, start=start, end=end, status=status),
        spread=spread if spread.any() else None,
        reported_within=None if np.isinf(limit) else limit,
    )
    return _diagnosed(data, resolved, cause, diagnose)


def _suspects(
    resolved: ResolvedModel,
    diagnosis: Diagnosis,
    confirm: float,
    for_masking: np.random.Generator,
    for_confirming: np.random.Generator,
    cause: np.ndarray,
    ages: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the suspected pieces of some failures, and their causes where confirmed, or else -1."""
    pieces, mistaken = diagnosis.draw(for_masking, cause, ages)
    opened = (np.count_nonzero(pieces, axis=0) > 1) & (for_confirming.random(len(cause)) < confirm)
    # Taking a unit apart overturns a wrong diagnosis, and records cannot hold a cause outside its set.
    overturned = opened & mistaken
    pieces[:, overturned] = np.diag(list(resolved.quantities.values()))[:, cause[overturned]]
    return pieces, np.where(opened, cause, -1)


def _diagnosed(data: Data, resolved: ResolvedModel, cause: np.ndarray, diagnose: Diagnose) -> Data:
    """Give the failures in some records their candidate sets, from each unit's true cause."""
    at_risk = TimeAtRisk(data)
    failed = at_risk.failed
    set_index, confirmed = np.full((2, len(data)), -1, np.int32)
    pieces, confirmed[failed] = diagnose(cause[failed], at_risk.recorded_end[failed])
    sets, set_index[failed] = distinct_sets(resolved, pieces)
    return dataclasses.replace(data, sets=sets, set_index=set_index, confirmed=confirmed)


def true_model(
    model: Model, parameters: Mapping[Any, Mapping[str, Any]], data: Data, seed: int | np.random.Generator = 0
) -> tuple[ResolvedModel, np.ndarray]:
    """Return the model behind some simulated records, without its masking, and its unconstrained values.

    Any pooled effects that were drawn are the records' own only if `seed` is theirs.
    """
    truth, (_, for_lives, *_) = _by_component(parameters), _streams(seed)
    blank = _unobserved(len(data), data.components, WITHDRAWAL in truth, data.covariates)
    blank = as_new_assets(blank) if observation_of(data).log else with_gaps(blank, truth)
    return _resolve(model, truth, blank, for_lives)


def true_values(model: Model, parameters: Mapping[Any, Mapping[str, Any]], data: Data) -> dict[Key, float]:
    """Return every parameter behind some simulated records, with those that are fixed or shared filled in."""
    resolved, unconstrained = true_model(model, parameters, data)
    c = {(name, "c"): true_c(name, model, _by_component(parameters).get(name, {})) for name in resolved.components}
    return dict(zip(resolved.scalars, resolved.natural(unconstrained).tolist(), strict=False)) | c


def _period_of_shipment(age_spread: float | None, blank: Data) -> float:
    period = 0.0 if age_spread is None else checks.non_negative(age_spread, "age_spread")
    if period and (blank.entry.any() or np.isfinite(blank.cutoff).any()):
        spread, entry, cutoff = (Wording(name, flag(name)) for name in ("age_spread", "entry", "cutoff"))
        raise ModelError(
            f"With {spread}, units are observed from shipment until they are censored. Leave out {entry} and {cutoff}."
        )
    return period


def _streams(seed: int | np.random.Generator | None) -> list[np.random.Generator]:
    if not isinstance(seed, np.random.Generator | None):
        seed = checks.whole_number(seed, "seed", least=0)
    return np.random.default_rng(seed).spawn(5)


def _by_component(parameters: Any) -> dict[str, dict[str, Any]]:
    given = checks.by_name(parameters, "parameters", "{'pump': {'shape': 2, 'scale': 3e4}}")
    return {name: checks.by_name(own, f"The parameters of {name!r}", "{'shape': 2}") for name, own in given.items()}


def _masking_part(truth: Mapping[str, Mapping[str, Any]], wanted: bool = True) -> dict[str, dict[str, Any]]:
    gaps = gap_values(truth)

    def is_of_masking(name: str, key: str) -> bool:
        return key not in gaps if name == SYSTEM else is_masking_parameter(key)

    return {
        name: {key: value for key, value in own.items() if is_of_masking(name, key) == wanted}
        for name, own in truth.items()
        if wanted or name != SYSTEM or gaps
    }


def _blank_records(
    model: Model,
    truth: Mapping[str, Any],
    units: int,
    dealer: Dealer,
    covariates: Mapping[str, PerUnit] | None,
    entry: PerUnit,
    cutoff: PerUnit | None,
    censor_age: PerUnit | None,
) -> Data:
    """Return the units before anything has happened to them. `start` holds the age at which each is to be censored."""
    names = {*truth, *model.components, *parse_structure(model.structure).names()}.union(*model.identical.values())
    names -= {SYSTEM, WITHDRAWAL, *model.identical}
    given = checks.by_name(covariates, "covariates", "{'temp_c': [60, 80]}")
    columns = {name: dealer.values(values, f"The covariate {name!r}") for name, values in given.items()}
    frame = pd.DataFrame(columns, index=pd.RangeIndex(units))
    blank = _unobserved(units, tuple(sorted(names, key=natural_key)) or ("unit",), WITHDRAWAL in truth, frame)
    stated = {"entry": entry, "cutoff": cutoff, "censor_age": censor_age}
    after, until, censor = (dealer.ages(np.inf if ages is None else ages, what) for what, ages in stated.items())
    if not (after < until).all():
        raise ModelError("Every entry must be finite and before its cutoff. Change entry or cutoff.")
    if WITHDRAWAL in truth and np.isfinite(until).any():
        raise ModelError("With a cutoff, only units that fail are in the records, so none is withdrawn. Keep one.")
    if gap_values(truth) or not isinstance(model.delay, str):
        refuse_with_gaps(entry=bool(after.any()), cutoff=bool(np.isfinite(until).any()), withdrawal=WITHDRAWAL in truth)
    return with_gaps(dataclasses.replace(blank, entry=after, cutoff=until, start=censor), truth)


def _blank_log(blank: Data, of_new_units: Mapping[str, object]) -> Data:
    """Name the units, and refuse whichever options are given of those that only suit units that fail once."""
    if given := [Wording(name, flag(name)) for name, value in of_new_units.items() if value is not None]:
        raise ModelError(f"With {_REPAIRED}, every failure is logged at its exact age. Leave out {given[0]}.")
    if ID_COLUMN in blank.covariates:
        raise ModelError(f"In a simulated log, {ID_COLUMN!r} names the units. Give the covariate another name.")
    covariates = blank.covariates.assign(**{ID_COLUMN: asset_names(len(blank))})
    return as_new_assets(dataclasses.replace(blank, covariates=covariates))


def _unobserved(units: int, components: tuple[str, ...], withdrawals: bool, covariates: pd.DataFrame) -> Data:
    none = np.full(units, -1, np.int32)
    return Data(
        start=np.zeros(units),
        end=np.full(units, np.inf),
        status=np.full(units, WITHDRAWN if withdrawals else RUNNING, np.int8),
        count=np.ones(units, np.int64),
        entry=np.zeros(units),
        cutoff=np.full(units, np.inf),
        sets=(),
        set_index=none,
        components=components,
        confirmed=none,
        covariates=covariates,
        lines=np.arange(1, units + 1),
    )


def _resolve(
    model: Model, truth: Mapping[str, Mapping[str, Any]], blank: Data, rng: np.random.Generator
) -> tuple[ResolvedModel, np.ndarray]:
    """Return the system without its priors and masking, and its unconstrained values."""
    unobserved = dataclasses.replace(blank, start=np.zeros(len(blank)))
    resolved = ResolvedModel.of(unobserved, model.replace(priors={}, propensities=None, masking=None))
    if isinstance(model.masking, DependentMasking):
        checks.known(model.masking.c, resolved.components, "component in masking:")
    lives = _masking_part(truth, wanted=False)
    of_levels = {term.key[1] for term in resolved.pooled}
    for name, own in lives.items():
        for parameter, value in own.items():
            if parameter not in of_levels:
                checks.number(value, f"The {parameter} of {name!r}")
    given = {(resolved.identical.first(name), parameter) for name, own in lives.items() for parameter in own}
    drawn = [term for term in resolved.pooled if term.key not in given]
    for term in drawn:
        lives.setdefault(term.places[0], {})[term.key[1]] = np.zeros(len(term.levels))
    unconstrained = np.hstack(evaluate(*unconstrained_values(resolved, lives).values()))
    for term, stream in zip(drawn, rng.spawn(len(drawn)), strict=True):
        spread = np.exp(unconstrained[resolved.scalars.index(term.spread_key)])
        unconstrained[resolved.spans[term.key]] = stream.normal(0.0, spread, len(term.levels))
    return resolved, unconstrained


def _quantile(resolved: ResolvedModel, unconstrained: np.ndarray, fraction: float) -> float:
    """Return the age by which a fraction of the units is expected to have failed, over all their covariates."""
    design = resolved.design.patterns.T
    each = log_quantiles(resolved, unconstrained, design, fraction)

    def failed_by(log_age: float) -> float:
        return fraction_failed(resolved, unconstrained, design, log_age)[resolved.design.pattern].mean()

    ever = failed_by(_LOG_FOR_EVER) if may_never_fail(resolved) else 1.0
    if ever <= fraction:
        raise ModelError(f"Only {ever:.3g} of the units ever fail, so censor_quantile must be below that.")
    if np.ptp(each) < 1e-9:
        return float(np.exp(each[0]))
    from scipy.optimize import brentq  # slow to import, and needed only with covariates

    latest = min(each.max(), _LOG_FOR_EVER)  # some of the units may never reach the fraction
    return float(np.exp(brentq(lambda log_age: failed_by(log_age) - fraction, each.min(), latest)))


def _withdrawals(resolved: ResolvedModel, unconstrained: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw the ages of withdrawal, as the failures of a system of one component."""
    data = resolved.data
    if WITHDRAWAL not in resolved.risks:
        return np.full(len(data), np.inf)
    alone = ResolvedModel.of(
        _unobserved(1, ("unit",), False, pd.DataFrame(index=[0])), Model(resolved.model.withdrawal)
    )
    own = unconstrained[[resolved.parameters.index((WITHDRAWAL, parameter)) for _, parameter in alone.parameters]]
    return draw_failures(alone, own, rng, np.zeros((0, len(data))), data.entry, np.inf)[0]
