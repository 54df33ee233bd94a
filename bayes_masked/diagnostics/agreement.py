"""A fit's reliability beside the nonparametric estimate, made comparable."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..errors import ModelError
from ..results import lifetimes
from ..results.answers import At
from ..results.assembly import Cases
from ..results.fit import Fit
from ..results.state import state_of
from ..results.uncertainty import NormalApproximation
from ..text import values_text
from .turnbull import Spans, Steps, curve_warnings, turnbull

_MOST_GROUPS = 6
_MOST_POINTS = 300
_AGES = ("start", "end", "entry", "cutoff")
_TRUNCATED = "The records are truncated, so the share failing while no unit was watched is taken from the fit."
_THIN = "At ages when too few units were at risk there are no points, and the share failing is taken from the fit."


def compare_nonparametric(fit: Fit, *, prob: float = 0.95, at: At = None) -> pd.DataFrame:
    """Put the nonparametric estimate of the system's reliability beside the fit's, as a probability plot does.

    At an exact age of failure, `observed` is the middle of the drop. Truncated records cannot say what happened while
    no unit was watched, or too few, so those parts of `observed` are taken from the fit.

    Units with different covariates are never pooled as they stand. Up to six combinations each make a group. With
    more, or with `at`, each unit's ages are moved to those at which the fit gives the same reliability at `at`, by
    default the reference.

    Returns:
        Up to 300 ages for each `group`, which is empty without covariates: `time`, `observed`, and the fit's
        `estimate`, `lower` and `upper`. `attrs["at"]` has each group's covariate values, and `attrs["notes"]` says
        what was adjusted and what cannot be trusted.
    """
    design, prob = state_of(fitted(fit)).resolved.design, checks.probability(prob)
    spans, notes, row = Spans.of(fit.data), [], design.row(at)
    patterns = design.pattern[spans.record]
    moved = bool(design.columns and (at or len(np.unique(patterns)) > _MOST_GROUPS))
    groups = [(design.reference | dict(at or {}), spans)]
    if moved:
        groups = [(groups[0][0], _on_hazard_scale(fit, spans))]
        notes.append("Each unit's ages are moved by the fit to their equivalents at these covariate values.")
    elif design.columns:
        own = fit.data.covariates[list(design.reference)]
        members = [spans[patterns == pattern] for pattern in np.unique(patterns)]
        groups = [(own.iloc[one.record[:1]].to_dict("records")[0], one) for one in members]
    tables = []
    for values, members_of_group in groups:
        by_fit = _unit_exponential if moved else partial(_reliability, fit, values)
        parts = list(_unbroken(members_of_group))
        curves = [turnbull(part, 1e-7, part.thinly_watched()) for part in parts]
        limits = np.array([(part.entry.min(), part.cutoff.max()) for part in parts]).reshape(-1, 2)
        ends = np.tile([1.0, 0.0], (len(parts), 1))
        if (limits != (0, np.inf)).any():
            ends = by_fit(limits)
            notes.append(_TRUNCATED)
        points = [_points(steps, high, low, by_fit) for steps, (high, low) in zip(curves, ends, strict=True)]
        for part, steps in zip(parts, curves, strict=True):
            notes += [*[_THIN] * len(steps.skipped), *curve_warnings(part, steps)]
        ages, observed = _thinned(*np.concatenate([np.zeros((2, 0)), *points], axis=1))
        if len(ages):
            ages = _ages_at_hazards(fit, ages, row) if moved else ages
            table = fit.reliability(ages, prob=prob, at=values).drop(columns="component")
            table.insert(0, "group", values_text(values))
            table.insert(2, "observed", observed)
            tables.append(table)
    empty = pd.DataFrame(columns=["time", "observed", "estimate", "lower", "upper"], dtype=float)
    result = pd.concat(tables, ignore_index=True) if tables else empty.assign(group="")[["group", *empty.columns]]
    result.attrs = {"at": {values_text(values): values for values, _ in groups}, "notes": list(dict.fromkeys(notes))}
    return result


def fitted(fit: Any) -> Fit:
    if not isinstance(fit, Fit):
        raise ModelError(
            f"This needs a fit with its records, not a {type(fit).__name__}. Use bm.sample or bm.find_mle."
        )
    return fit


def _central_point(fit: Fit) -> np.ndarray:
    uncertainty = state_of(fit).uncertainty
    return (
        uncertainty.best if isinstance(uncertainty, NormalApproximation) else np.median(uncertainty.points, axis=0)
    )[None]


def _on_hazard_scale(fit: Fit, spans: Spans) -> Spans:
    """Measure ages in cumulative hazard, on which scale the model says that all units are alike."""
    design = state_of(fit).resolved.design
    cases = Cases(state_of(fit).assembly, _central_point(fit), design.patterns[design.pattern[spans.record]])

    def hazards(ages: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            logs = np.clip(cases.log_cumulative(cases.all, cases.log_ages(ages)), -600, 600)
        return np.where((ages == 0) | np.isinf(ages), ages, np.exp(logs))

    return dataclasses.replace(spans, **{name: hazards(getattr(spans, name)) for name in _AGES})


def _ages_at_hazards(fit: Fit, hazards: np.ndarray, row: np.ndarray) -> np.ndarray:
    cases = Cases(state_of(fit).assembly, _central_point(fit), np.tile(row, (len(hazards), 1)))
    with np.errstate(all="ignore"):
        return np.exp(np.clip(lifetimes.log_age_at(cases, cases.all, np.log(hazards)), -600, 600))


def _unit_exponential(hazards: np.ndarray) -> np.ndarray:
    return np.exp(-hazards)


def _reliability(fit: Fit, at: At, ages: np.ndarray) -> np.ndarray:
    finite = np.isfinite(ages)
    estimates = fit.reliability(np.where(finite, ages, 0).ravel(), at=at)["estimate"].to_numpy()
    return np.where(finite, estimates.reshape(ages.shape), 0.0)


def _unbroken(spans: Spans) -> Iterator[Spans]:
    """Split the records wherever no unit was watched, since no estimate reaches across such a gap."""
    spans = spans[np.argsort(spans.entry, kind="stable")]
    watched_until = np.maximum.accumulate(spans.seen)
    gaps = np.flatnonzero(spans.entry[1:] >= watched_until[:-1]) + 1
    return (spans[rows] for rows in np.split(np.arange(len(spans)), gaps) if spans.failed[rows].any())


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
