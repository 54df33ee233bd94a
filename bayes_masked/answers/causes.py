"""Which component did it: the weight that a diagnosis gives each cause, and the order in which to look."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..errors import ModelError
from ..fits.assembly import Assembly, Cases, Part
from ..fits.quadrature import log_sum
from ..model.diagnoses import SYSTEM
from ..model.statements import WITHDRAWAL
from ..model.structure import Block
from . import questions
from .conditions import At
from .lifetimes import log_cause_shares
from .tables import LIMITS, Answer, Axis, Summariser


def suspects(assembly: Assembly, sets: np.ndarray) -> np.ndarray:
    """Return which components to list for each set: those it names, and those a misdiagnosis may have left out."""
    return (sets > 0) | (assembly.diagnoses.known_weights(sets) > 0)


def log_weights(assembly: Assembly, pieces: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return, by point and cause, the log chance of a candidate set given the cause, up to a common factor."""
    diagnoses = assembly.diagnoses
    known = diagnoses.known_weights(pieces[None])[0] / list(assembly.resolved.quantities.values())
    if not known.any():
        raise ModelError(
            f"No failure is ever diagnosed as {diagnoses.text(pieces)}, because each of those components has c = 0. "
            "Ask about another set, or leave candidates out."
        )
    logs = np.tile(np.log(known), (len(points), 1))
    for cause, (name, parameter), offset in diagnoses.fitted_weights(pieces):
        if (assembly.parts[name].source, parameter) not in assembly.fitted.parameters:
            fitted = assembly.fitted.diagnoses
            raise ModelError(
                f"Unrestricted masking says nothing of {diagnoses.text(pieces)}, which is not in the data. Ask "
                f"about one of these sets, or none: {', '.join(map(fitted.text, fitted.sets[fitted.masked]))}."
            )
        logs[:, cause] += offset
        logs[:, cause] += points[:, assembly.place((name, parameter))]
    return logs


def probabilities(cases: Cases, starts: np.ndarray, ends: np.ndarray, weights: np.ndarray | float) -> np.ndarray:
    """Return the chance of each cause by point and row, given log weights that broadcast to the same shape."""
    logs = np.moveaxis(log_cause_shares(cases, starts, ends) + weights, -1, 0)
    logs = logs - logs.max(axis=0)
    return np.moveaxis(np.exp(logs - log_sum(logs)), 0, -1)


def of_failure(
    assembly: Assembly, time: Any, candidates: Any, at: At, summarise: Summariser, component: Any = None
) -> Answer:
    """Give the chance of each suspect, for a failure in each of some periods."""
    (starts, ends, periods), row = questions.periods(time), assembly.fitted.design.row(at)
    pieces, listed = None, np.ones(len(assembly.components), bool)
    if candidates is not None:
        pieces = assembly.diagnoses.pieces(questions.candidate_set(candidates, assembly.places_of))
        listed = suspects(assembly, pieces[None])[0]
        if assembly.fitted.diagnoses.trend and np.isinf(ends).any() and listed.sum() > 1:
            raise ModelError("Masking changes with age in this model, so say when the failure was found, in time=.")

    names = [assembly.components[place] for place in np.flatnonzero(listed)]
    if component is not None:
        names = questions.names(component, assembly.places_of, "component")

    def quantity(points: np.ndarray, rows: slice) -> np.ndarray:
        cases = Cases(assembly, points, np.tile(row, (len(ends[rows]), 1)))
        weights = 0.0 if pieces is None else log_weights(assembly, pieces, points)[:, None]
        return assembly.summed(probabilities(cases, starts[rows], ends[rows], weights), names)

    components = Axis.of("component", names, component is not None and questions.is_single(component))
    return summarise.arranged(summarise(quantity, len(ends), len(listed), "logit", mean=True).mT, components, periods)


def of_masked_rows(assembly: Assembly, at: At, summarise: Summariser) -> Answer:
    """Tabulate the suspects of each failure whose diagnosis left more than one cause open."""
    data, diagnoses, count = assembly.fitted.data, assembly.fitted.diagnoses, len(assembly.components)
    listed = suspects(assembly, diagnoses.sets)
    rows = np.flatnonzero(diagnoses.of_row >= 0)
    rows = rows[listed.sum(axis=1)[diagnoses.set_of[diagnoses.of_row[rows]]] > 1]
    set_of, confirmed = diagnoses.set_of[diagnoses.of_row[rows]], diagnoses.confirmed[diagnoses.of_row[rows]]
    patterns, pattern = questions.covariates_of(assembly.fitted, rows, at)
    periods = np.maximum(data.start, data.entry)[rows], np.minimum(data.end, data.cutoff)[rows]
    distinct, kind = np.unique(np.column_stack([set_of, pattern, *periods])[confirmed < 0], axis=0, return_inverse=True)
    watched = _with_withdrawal(assembly)

    def quantity(points: np.ndarray, block: slice) -> np.ndarray:
        sets, designs, starts, ends = distinct[block].T
        present, place = np.unique(sets.astype(int), return_inverse=True)
        weights = np.stack([log_weights(assembly, diagnoses.sets[index], points) for index in present], axis=1)
        weights = np.pad(weights, [(0, 0), (0, 0), (0, len(watched.components) - count)], constant_values=-np.inf)
        cases = Cases(watched, points, patterns[designs.astype(int)])
        return probabilities(cases, starts, ends, weights[:, place])[..., :count]

    row, cause = np.nonzero(listed[set_of])
    stack = summarise.certain(confirmed[row] == cause, 0.0, 1.0)
    if len(distinct):
        unconfirmed = confirmed[row] < 0
        kind_of_row = np.zeros(len(rows), int)
        kind_of_row[confirmed < 0] = kind
        found = summarise(quantity, len(distinct), count, "logit", mean=True)
        stack[:, unconfirmed] = found[:, kind_of_row[row[unconfirmed]], cause[unconfirmed]]
    labels = {
        "line": data.lines[rows[row]],
        "candidates": np.array([diagnoses.text(pieces) for pieces in diagnoses.sets], dtype=object)[set_of[row]],
        "count": data.count[rows[row]],
        "component": np.array(assembly.components, dtype=object)[cause],
    }
    return summarise.arranged(stack, Axis("suspect", labels))


def _with_withdrawal(assembly: Assembly) -> Assembly:
    """Add any withdrawal as a last part in series: a failure is in the records only if it came before that."""
    if WITHDRAWAL not in assembly.fitted.risks:
        return assembly
    # The curves set a risk named withdrawal apart, so it takes the other name that no component can have.
    return Assembly(assembly.fitted, Block(2, (assembly.root, SYSTEM)), assembly.parts | {SYSTEM: Part(WITHDRAWAL)})


def in_inspection_order(chances: pd.DataFrame, costs: Mapping[str, float] | None, assembly: Assembly) -> pd.DataFrame:
    """Sort the suspects of one failure, keeping their index, and add each step with its cost."""
    cost = inspection_costs(costs, list(chances["component"]), assembly.components)
    order, spending = cheapest_order(chances["estimate"].to_numpy(), cost)
    steps = np.arange(1, len(order) + 1)
    step = np.where(np.isnan(spending), np.nan, steps) if np.isnan(spending).any() else steps
    return chances[["component", *LIMITS]].iloc[order].assign(step=step, cost=cost[order], expected_cost=spending)


def inspection_costs(
    costs: Mapping[str, float] | None, suspected: list[str], components: tuple[str, ...]
) -> np.ndarray:
    if costs is None:
        return np.ones(len(suspected))
    given = checks.by_name(costs, "costs", "{'pump': 3, 'seal': 1}")
    checks.known(given, components, "component in costs:")
    if missing := [name for name in suspected if name not in given]:
        raise ModelError(f"Every suspect needs a cost of inspection. Add {', '.join(missing)} to costs.")
    return np.array([checks.number(given[name], f"The cost of inspecting {name!r}", above=0) for name in suspected])


def cheapest_order(chances: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Order the suspects by chance per unit of cost, and give the expected spending up to each step.

    The spending is NaN from the first step that could belong to a suspect whose chance is NaN.
    """
    unknown, worth = np.isnan(chances), chances / costs
    order = np.argsort(-worth, kind="stable")
    still_looking = 1 - (np.cumsum(chances[order]) - chances[order])
    best_unknown = (1 - np.nansum(chances)) / costs[unknown].min() if unknown.any() else 0.0
    spending = np.cumsum(costs[order] * np.maximum(still_looking, 0))
    return order, np.where(worth[order] >= best_unknown, spending, np.nan)
