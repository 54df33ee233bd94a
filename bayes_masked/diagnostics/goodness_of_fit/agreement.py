"""A fit's reliability and incidence beside the nonparametric estimates, made comparable."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ... import checks
from ...answers import lifetimes, questions
from ...answers.tables import table as table_of
from ...data.time_at_risk import Spells, TimeAtRisk
from ...docstrings import documented
from ...errors import ModelError
from ...fits.assembly import Cases
from ...fits.state import AnyState, state_of
from ...fits.uncertainty import NormalApproximation
from ...model.pooling import TYPICAL
from ...results.answers import At, Names
from ...results.fit import Fit
from ...text import values_text
from ..nonparametric.spread_ages import spells_under, with_nominal_returns
from ..nonparametric.turnbull import Steps, curve_warnings, thin_ranges, turnbull
from .cause_curves import THIN, TRUNCATED, cause_curves, new_as, piece_hazards
from .part_curves import part_curves
from .tally import MOST_GROUPS
from .warranty.completion import with_plain_records

_MOST_POINTS = 300
_SHIPPED = "Units shipped through a period, so each point is at the age that has its shipments' mean reliability."


@documented()
def compare_nonparametric(fit: Fit, component: str | None = None, *, prob: float = 0.95, at: At = None) -> pd.DataFrame:
    """Put the nonparametric estimate of the system's reliability beside the fit's, as a probability plot does.

    At an exact age of failure, `observed` is the middle of the drop. Truncated records cannot say what happened while
    no unit was at risk, or too few, so those parts of `observed` are taken from the fit. Where returns are counted by
    period and units shipped all through theirs, `time` is the age at which the fit has the shipments' mean reliability.

    Units with different covariates are never pooled as they stand. Up to six combinations each make a group. With
    more, or with `at`, each unit's ages are moved to those at which the fit gives the same reliability at `at`, by
    default the reference.

    Warranty records allow for the claims that have not arrived, the unsold units and the limit of usage. Where parts
    age by use, ages are moved to one `usage_rate`, by default the fleet's median.

    With a `component`, it is the reliability of one piece of that alone, from the failures that `compare_incidence`
    gives it. Covariates are then treated as they are there.

    In a maintenance log each part has its own age, and the system's curve, of a new unit's first failure, is the
    product of the parts'.

    Args:
        component: One name. By default, the system.
        at: One value for each of some covariates, to which all the units are moved.

    Returns:
        Up to 300 ages for each `group`, which is empty without covariates: `time`, `observed`, and the fit's
        `estimate`, `lower` and `upper`. `attrs["at"]` has each group's covariate values, and `attrs["notes"]` says
        what was adjusted and what cannot be trusted.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> bm.compare_nonparametric(fit).drop(columns="group").head(3).round(3)
            time  observed  estimate  lower  upper
        0  2.954     0.983     0.944  0.860  0.978
        1  3.656     0.950     0.911  0.805  0.960
        2  4.690     0.917     0.848  0.716  0.921

    References:
        - Kaplan and Meier (1958). Nonparametric estimation from incomplete observations. *Journal of the American
          Statistical Association* 53(282), 457-481.
        - Turnbull (1976). The empirical distribution function with arbitrarily grouped, censored and truncated data.
          *Journal of the Royal Statistical Society B* 38(3), 290-295.
    """
    state, prob = state_of(fitted(fit)), checks.probability(prob)
    if component is not None:
        return compare_pieces(fit, [component], prob, at)[0]
    if state.resolved.repairs:
        return _compare_first_failures(fit, prob, at)
    state, at, notes = with_plain_records(state, at)
    design, at_risk = state.resolved.design, with_nominal_returns(state.resolved.data)
    spells, row = _own_spells(state, at_risk), new_as(TYPICAL, design, design.row(at))
    if (at_risk.failed & at_risk.is_spread).any():
        notes.append(_SHIPPED)
    patterns = design.pattern[spells.record]
    moved = bool(design.reference and (at or len(np.unique(patterns)) > MOST_GROUPS))
    groups = [(design.reference | dict(at or {}), spells)]
    if moved:
        groups = [(groups[0][0], spells.rescaled(_hazard_scale(state, spells.record)))]
        notes.append("Each unit's ages are moved by the fit to their equivalents at these covariate values.")
    elif design.reference:
        own = state.resolved.data.covariates[list(design.reference)]
        members = [spells[patterns == pattern] for pattern in np.unique(patterns)]
        groups = [(own.iloc[one.record[:1]].to_dict("records")[0], one) for one in members]
    tables = []
    for values, members_of_group in groups:
        by_fit = _unit_exponential if moved else partial(_reliability, fit, values)
        parts = list(_unbroken(members_of_group))
        curves = [turnbull(part, 1e-7, thin_ranges(part)) for part in parts]
        limits = np.array([(part.entry.min(), part.cutoff.max()) for part in parts]).reshape(-1, 2)
        ends = np.tile([1.0, 0.0], (len(parts), 1))
        if (limits != (0, np.inf)).any():
            ends = by_fit(limits)
            notes.append(TRUNCATED)
        points = [_points(steps, high, low, by_fit) for steps, (high, low) in zip(curves, ends, strict=True)]
        for part, steps in zip(parts, curves, strict=True):
            if len(steps.skipped):
                notes.append(THIN)
            notes += curve_warnings(part, steps)
        ages, observed = _thinned(*np.concatenate([np.zeros((2, 0)), *points], axis=1))
        if moved and len(ages):
            ages = _ages_at_hazards(fit, ages, row)
            # Units of which more are defective reach hazards that have no equivalent age here.
            ages, observed = ages[np.isfinite(ages)], observed[np.isfinite(ages)]
        if len(ages):
            tables.append(
                fit.reliability(ages, prob=prob, at=values).assign(group=values_text(values), observed=observed)
            )
    return _joined(tables, ["group"], [values for values, _ in groups], notes)


def _compare_first_failures(fit: Fit, prob: float, at: At) -> pd.DataFrame:
    with np.errstate(all="ignore"):
        curves, notes = part_curves(state_of(fit), at, median=True)
    tables = []
    for curve in curves:
        ages, observed = curve.first_failure()
        if len(ages):
            table = fit.reliability(ages, prob=prob, at=curve.values)
            tables.append(table.assign(group=values_text(curve.values), observed=observed))
    return _joined(tables, ["group"], [curve.values for curve in curves], notes)


def compare_pieces(fit: Fit, names: list[str], prob: float, at: At) -> list[pd.DataFrame]:
    """Return the table of `compare_nonparametric` for each of some components."""
    state, found = state_of(fit), []
    with np.errstate(all="ignore"):
        curves, notes = (part_curves if state.resolved.repairs else cause_curves)(state, at, median=True)
    for name in questions.names(names, state.assembly.places_of, "component"):
        causes, tables = [state.assembly.components.index(place) for place in state.assembly.places_of[name]], []
        for curve in curves:
            with np.errstate(all="ignore"):
                ages, observed = curve.reliability(causes, piece_hazards(state, state.assembly.piece(name), curve))
            if len(ages):
                table = fit.reliability(ages, name, prob=prob, at=curve.values)
                tables.append(table.assign(group=values_text(curve.values), observed=observed))
        found.append(_joined(tables, ["group"], [curve.values for curve in curves], notes))
    return found


def compare_incidence(fit: Fit, component: Names = None, *, prob: float = 0.95, at: At = None) -> pd.DataFrame:
    """Put each cause's cumulative incidence in the records beside the fit's, with masked failures shared out.

    Each masked failure is shared among its suspects by the fit's chances for its age. The estimate is Aalen and
    Johansen's, which for complete records is the share of all units that have failed of the cause. Truncated records
    take from the fit what happened while no unit was at risk.

    Up to six combinations of covariates each make a group. With more, or with `at`, each cause's ages are moved to
    their equivalents at `at`, by default the reference. There the ratio of observed to expected failures is applied to
    the fit's hazard.

    Args:
        fit: A posterior or an estimate.
        component: A name or a list. By default all, with the places of an identical part together.
        prob: The level of the fit's intervals.
        at: One value for each of some covariates, such as `{"temp_c": 40}`.

    Returns:
        For each `group` and `component`, at up to about 100 ages: `time`, `observed`, and the fit's `estimate`, `lower`
        and `upper`. `attrs["at"]` has each group's covariate values, and `attrs["notes"]` says what was adjusted.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> bm.compare_incidence(fit, "2").drop(columns="group").tail(2).round(2)
           component   time  observed  estimate  lower  upper
        28         2  17.44      0.59      0.61   0.37   0.81
        29         2  20.14      0.63      0.62   0.38   0.82

    References:
        - Aalen and Johansen (1978). An empirical transition matrix for non-homogeneous Markov chains based on censored
          observations. *Scandinavian Journal of Statistics* 5(3), 141-150.
    """
    names, prob = part_names(fit, component), checks.probability(prob)
    return _incidence(fit, names, at, lambda ages, values: fit.cumulative_incidence(ages, names, prob=prob, at=values))


def observed_incidence(fit: Fit, names: list[str], at: At) -> pd.DataFrame:
    """Return the table of `compare_incidence` with NaN for the fit's numbers, which take most of the time."""

    def blank(ages: np.ndarray, _: At) -> pd.DataFrame:
        return table_of(names, {"time": ages}, np.full((3, len(ages), len(names)), np.nan))

    return _incidence(fit, names, at, blank)


def _incidence(fit: Fit, names: list[str], at: At, of_fit: Callable[[np.ndarray, At], pd.DataFrame]) -> pd.DataFrame:
    state, tables = state_of(fit), []
    with np.errstate(all="ignore"):
        curves, notes = (part_curves if state.resolved.repairs else cause_curves)(state, at)
    for curve in curves:
        ages, incidence = curve.incidence()
        if len(ages):
            table = of_fit(ages, curve.values)
            observed = state.assembly.summed(incidence, names).T.ravel()
            tables.append(table.assign(group=values_text(curve.values), observed=observed))
    return _joined(tables, ["group", "component"], [curve.values for curve in curves], notes)


def part_names(fit: Fit, component: Names) -> list[str]:
    """Check the components that were asked for, or list them all, with an identical part once."""
    state = state_of(fitted(fit))
    if component is None:
        return list(state.resolved.identical.parts(state.resolved.components))
    return questions.names(component, state.assembly.places_of, "component")


def _joined(
    tables: list[pd.DataFrame], labels: list[str], groups: list[dict[str, Any]], notes: list[str]
) -> pd.DataFrame:
    numbers = ["time", "observed", "estimate", "lower", "upper"]
    empty = pd.DataFrame(columns=numbers, dtype=float).assign(**dict.fromkeys(labels, ""))
    result = (pd.concat(tables, ignore_index=True) if tables else empty)[[*labels, *numbers]]
    # In the order of their values, so that a level has the same colour in every plot.
    groups = sorted(groups, key=lambda values: [(isinstance(value, str), value) for value in values.values()])
    result.attrs = {"at": {values_text(values): values for values in groups}, "notes": list(dict.fromkeys(notes))}
    return result


def fitted(fit: Any) -> Fit:
    if not isinstance(fit, Fit):
        raise ModelError(
            f"This needs a fit with its records, not a {type(fit).__name__}. Use bm.sample or bm.find_mle."
        )
    return fit


def _central_point(state: AnyState) -> np.ndarray:
    uncertainty = state.uncertainty
    return (
        uncertainty.best if isinstance(uncertainty, NormalApproximation) else np.median(uncertainty.points, axis=0)
    )[None]


def _own_spells(state: AnyState, at_risk: TimeAtRisk) -> Spells:
    if not at_risk.has_spread:
        return at_risk.spells()

    def hazard(records: np.ndarray, ages: np.ndarray) -> np.ndarray:
        # A fit with no estimate leaves each shipment at its mean age.
        return np.nan_to_num(np.column_stack(list(map(_hazard_scale(state, records), ages.T))))

    return spells_under(at_risk, state.resolved.design.pattern, hazard)


def _hazard_scale(state: AnyState, records: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return the function from an age for each of some records to its cumulative hazard there.

    On that scale of age, the model says that all units are alike.
    """
    design = state.resolved.design
    cases = Cases(state.assembly, _central_point(state), design.patterns[design.pattern[records]])

    def hazards(ages: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            logs = np.clip(cases.log_cumulative(cases.all, cases.log_ages(ages)), -600, 600)
        return np.where((ages == 0) | np.isinf(ages), ages, np.exp(logs))

    return hazards


def _ages_at_hazards(fit: Fit, hazards: np.ndarray, row: np.ndarray) -> np.ndarray:
    cases = Cases(state_of(fit).assembly, _central_point(state_of(fit)), np.tile(row, (len(hazards), 1)))
    with np.errstate(all="ignore"):
        log_ages = lifetimes.log_age_at(cases, cases.all, np.log(hazards))
        return np.where(log_ages == np.inf, np.inf, np.exp(np.clip(log_ages, -600, 600)))


def _unit_exponential(hazards: np.ndarray) -> np.ndarray:
    return np.exp(-hazards)


def _reliability(fit: Fit, at: At, ages: np.ndarray) -> np.ndarray:
    finite = np.isfinite(ages)
    estimates = fit.reliability(np.where(finite, ages, 0).ravel(), at=at)["estimate"].to_numpy()
    return np.where(finite, estimates.reshape(ages.shape), 0.0)


def _unbroken(spells: Spells) -> Iterator[Spells]:
    """Split the records wherever no unit was at risk, since no estimate reaches across such a gap."""
    spells = spells[np.argsort(spells.entry, kind="stable")]
    observed_until = np.maximum.accumulate(spells.last_seen)
    gaps = np.flatnonzero(spells.entry[1:] >= observed_until[:-1]) + 1
    return (spells[rows] for rows in np.split(np.arange(len(spells)), gaps) if spells.failed[rows].any())


def _points(steps: Steps, at_entry: float, at_cutoff: float, by_fit: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    within = np.where(steps.exact, (steps.before + steps.reliability) / 2, steps.reliability)
    if len(steps.skipped):
        before, after = (by_fit(steps.skipped) - at_cutoff).T
        surviving = np.cumprod(np.append(1.0, after / np.maximum(before, 1e-300)))
        within = within * surviving[np.searchsorted(steps.skipped[:, 1], steps.end)]
    return np.array([steps.end, at_cutoff + (at_entry - at_cutoff) * within])


def _thinned(ages: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep every point in the tails, where each matters, and a spread of the rest."""
    if len(ages) <= _MOST_POINTS:
        return ages, observed
    reach = np.log(len(ages))
    kept = np.unique((len(ages) / (1 + np.exp(-np.linspace(-reach, reach, _MOST_POINTS)))).astype(int))
    return ages[kept], observed[kept]
