"""Which components cause the failures, and which to inspect first."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import checks
from ..data.spread import AgeWeights
from ..data.time_at_risk import TimeAtRisk
from ..docstrings import OWN_COVARIATES, documented
from ..errors import ModelError
from ..fits.assembly import Assembly, Cases, Part
from ..fits.gap_curves import RateBins
from ..fits.uncertainty import Quantity, central_point
from ..model.diagnoses import SYSTEM
from ..model.statements import WITHDRAWAL
from ..model.structure import Block
from ..model.usage import ANY_RATE, at_rates, log_rates_of, row_in_time
from ..numerics.integration import log_sum
from ..wording import Wording, setting
from . import lifetimes, questions
from .base import Answering, Names
from .captions import Caption, declared, outlives_records
from .clocks import log_densities_under_warranty
from .conditions import At, for_each_condition
from .lifetimes import log_cause_shares, log_weighted_cause_shares
from .own_ages import OwnAges
from .scope import Scope, in_unit
from .tables import LIMITS, Answer, Axis, Bound, Summariser

_COSTS = Wording("costs", "--cost")


class CauseCaption(Caption):
    """The cause of a failure is extrapolated if the system's period of failure reaches past the oldest age seen."""

    def _title_fields(self) -> dict[str, str]:
        starts, ends, axis = questions.periods(self.asked.get("time"), self._data.unit)
        if not axis.labels:
            return dict.fromkeys(["period", "periods"], " over the whole life")
        ages = f"at age {ends[0]:g}" if starts[0] == ends[0] else f"between ages {starts[0]:g} and {ends[0]:g}"
        unit = in_unit(self._data.unit)
        return {"period": f" {ages} {unit}", "periods": f", with ages {unit}"}

    def _subject(self, row: pd.Series) -> str:
        return SYSTEM

    def _beyond(self, rows: pd.DataFrame, component: str, scope: Scope) -> np.ndarray:
        starts, ends, _ = questions.periods(self.asked.get("time"), self._data.unit)
        starts, ends = np.resize(starts, len(rows)), np.resize(ends, len(rows))
        is_open = np.isinf(ends)
        unseen = is_open & (is_open.any() and outlives_records(self.fit, scope))
        return scope.beyond(np.where(is_open, starts, ends)) | unseen


class Causes(Answering):
    @declared()
    @documented()
    def cumulative_incidence(
        self,
        times: ArrayLike,
        component: Names = None,
        *,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """The chance that the system has failed by each age because of a component, through any of its pieces.

        Args:
            component: A name or a list. By default every component, and they add up to the row that `"system"` gives.

        Returns:
            A row for each `component` and `time`, with `estimate`, `lower` and `upper`.

        Example:
            >>> fit = bm.find_mle(bm.datasets.usher())
            >>> fit.cumulative_incidence(10).round(3)
              component  time  estimate  lower  upper
            0         1  10.0     0.212  0.090  0.421
            1         2  10.0     0.400  0.236  0.589
        """
        axis, every = questions.age_axis(times, self._resolved.data.unit), (*self._assembly.components, SYSTEM)
        choices = (*self._assembly.places_of, SYSTEM)
        names = list(every[:-1]) if component is None else questions.names(component, choices, "component")
        components = Axis.of("component", names, component is not None and questions.is_single(component))
        ages, summarise = axis.labels["time"], self._summariser(prob, method, bound, draws)

        def quantity(row: np.ndarray, points: np.ndarray, rows: slice) -> np.ndarray:
            each = lifetimes.incidence(Cases(self._assembly, points, np.tile(row, (len(ages[rows]), 1))), ages[rows])
            return self._assembly.summed(each, names)

        def answer(values: At) -> Answer:
            chances = partial(quantity, row_in_time(self._resolved, values))
            return summarise.arranged(
                summarise(chances, len(ages), len(every), "logit", mean=True).mT, components, axis
            )

        return for_each_condition(at, answer)

    @declared(CauseCaption)
    @documented()
    def cause_probabilities(
        self,
        time: ArrayLike | None = None,
        candidates: Names = None,
        *,
        component: Names = None,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """The chance that each component caused a failure of the system.

        Args:
            time: When it failed: an age, a `(start, end)` tuple, a list of either, or None for the whole life.
                The table then has `time`, or `start` and `end`, or neither.
            candidates: What diagnosis left open, as in a file (`"pump|seal"`) or as a list of names. The answer
                then follows the model's masking. None is a failure that has not been diagnosed.
            component: Which to list; by default every suspect. An identical part's name adds up its places.

        Example:
            >>> fit = bm.find_mle(bm.datasets.usher())
            >>> fit.cause_probabilities().round(2)
              component  estimate  lower  upper
            0         1      0.37   0.18   0.62
            1         2      0.63   0.38   0.82

            A failure at age 15, where diagnosis could not choose between the two:

            >>> fit.cause_probabilities(15, "1|2").round(2)
              component  time  estimate  lower  upper
            0         1  15.0      0.42   0.17   0.73
            1         2  15.0      0.58   0.27   0.83
        """
        summarise = self._summariser(prob, method, bound, draws)
        chances = partial(of_failure, self._assembly, time, candidates, summarise=summarise, component=component)
        return for_each_condition(at, chances)

    @declared()
    @documented(OWN_COVARIATES)
    def masked_causes(
        self,
        *,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """The chance of each suspect, for every masked failure in the data.

        Each failure has its own age or interval, and a spread age is averaged over. A confirmed cause has chance 1.
        In a maintenance log, each suspect has its own age. A claim has its own rate of use, or with no reading the
        average over those at which it would be under warranty.

        Returns:
            A row for each suspect of each masked record: `line` (in the file, or the DataFrame's row from 1),
            `candidates`, `count`, `component`, `estimate`, `lower`, `upper`.

        Example:
            >>> fit = bm.find_mle(bm.datasets.usher())
            >>> fit.masked_causes().head(4).round(2)
               line candidates  count component  estimate  lower  upper
            0     4        1|2      1         1      0.33   0.11   0.65
            1     4        1|2      1         2      0.67   0.35   0.89
            2     5        1|2      1         1      0.33   0.12   0.65
            3     5        1|2      1         2      0.67   0.35   0.88

        References:
            - Flehinger, Reiser and Yashchin (1998). Survival with competing risks and masked causes of failures.
              *Biometrika* 85(1), 151-164.
        """
        assembly, summarise = self._as_built("masked_causes"), self._summariser(prob, method, bound, draws)
        return for_each_condition(at, partial(of_masked_rows, assembly, summarise=summarise))

    @declared(CauseCaption)
    @documented()
    def inspection_order(
        self,
        time: ArrayLike | None = None,
        candidates: Names = None,
        *,
        costs: Mapping[str, float] | None = None,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """The cheapest order in which to inspect the suspects of one failure, until its cause is found.

        Args:
            time, candidates: As for `cause_probabilities`, for a single failure.
            costs: What it costs to inspect each suspect, with all its suspected pieces. By default 1 each.

        Returns:
            The suspects in order: `component`, the `estimate`, `lower` and `upper` of its chance of being the cause,
            `step`, `cost`, and `expected_cost`, the expected spending up to and including that step. The last row's
            is that of the whole search. Steps that a ridge leaves open are NaN. Draws are of the chances, in the
            components' own order, with the last three columns as coordinates.

        Example:
            >>> fit = bm.find_mle(bm.datasets.usher())
            >>> order = fit.inspection_order(10, "1|2", costs={"1": 5, "2": 40})
            >>> order[["step", "component", "estimate", "expected_cost"]].round(2)
               step component  estimate  expected_cost
            0     1         1      0.39           5.00
            1     2         2      0.61          29.42
        """
        if len(questions.periods(time, self._resolved.data.unit)[0]) > 1:
            raise ModelError("An inspection order is for one failure. Give one age, or one (start, end) tuple.")
        summarise = self._summariser(prob, method, bound, draws)

        def answer(values: At) -> Answer:
            chances = partial(of_failure, self._assembly, time, candidates, values)
            ordered = in_inspection_order(chances(replace(summarise, draws=False)), costs, self._assembly)
            if not draws:
                return ordered.reset_index(drop=True)
            steps = ordered.sort_index()[["step", "cost", "expected_cost"]]
            return chances(summarise).assign_coords(
                {name: ("component", own.to_numpy()) for name, own in steps.items()}
            )

        return for_each_condition(at, answer)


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
    return _as_chances(log_cause_shares(cases, starts, ends) + weights)


def _as_chances(logs: np.ndarray) -> np.ndarray:
    """Turn logs, with the causes along their last axis, into chances that add up to 1."""
    logs = np.moveaxis(logs, -1, 0)
    logs = logs - logs.max(axis=0)
    return np.moveaxis(np.exp(logs - log_sum(logs)), 0, -1)


def of_failure(
    assembly: Assembly, time: Any, candidates: Any, at: At, summarise: Summariser, component: Any = None
) -> Answer:
    """Give the chance of each suspect, for a failure in each of some periods."""
    starts, ends, periods = questions.periods(time, assembly.fitted.data.unit)
    row = row_in_time(assembly.fitted, at)
    pieces, listed = None, np.ones(len(assembly.components), bool)
    if candidates is not None:
        pieces = assembly.diagnoses.pieces(questions.candidate_set(candidates, assembly.places_of))
        listed = suspects(assembly, pieces[None])[0]
        if assembly.fitted.diagnoses.trend and np.isinf(ends).any() and listed.sum() > 1:
            when = setting("answer", "time", command="the question's WHEN")
            raise ModelError(f"Masking changes with age in this model, so say when the failure was found, in {when}.")

    names = [assembly.components[place] for place in np.flatnonzero(listed)]
    if component is not None:
        names = questions.names(component, assembly.places_of, "component")

    def quantity(points: np.ndarray, rows: slice) -> np.ndarray:
        cases = Cases(assembly, points, np.tile(row, (len(ends[rows]), 1)))
        weights = 0.0 if pieces is None else log_weights(assembly, pieces, points)[:, None]
        return assembly.summed(probabilities(cases, starts[rows], ends[rows], weights), names)

    components = Axis.of("component", names, component is not None and questions.is_single(component))
    return summarise.arranged(summarise(quantity, len(ends), len(listed), "logit", mean=True).mT, components, periods)


class CausesInLog:
    """The causes of some of a log's failures, from each suspect's hazard at its own age."""

    def __init__(self, assembly: Assembly, rows: np.ndarray, at: At, central: np.ndarray) -> None:
        diagnoses = assembly.fitted.diagnoses
        self._assembly, self._ages = assembly, OwnAges.at_failures(assembly, rows, at, central)
        self._sets, self._confirmed = (
            diagnoses.set_of[diagnoses.of_row[rows]],
            diagnoses.confirmed[diagnoses.of_row[rows]],
        )

    def chances(self, points: np.ndarray, some: slice) -> np.ndarray:
        """Return the chance of each cause, by point and failure."""
        present, place = np.unique(self._sets[some], return_inverse=True)
        sets, confirmed = self._assembly.fitted.diagnoses.sets, self._confirmed[some, None]
        if not len(present):
            return np.zeros((len(points), 0, sets.shape[1]))
        weights = np.stack([log_weights(self._assembly, sets[index], points) for index in present], axis=1)[:, place]
        # A lone suspect is the cause, even where its hazard rounds to 0.
        chances = _as_chances(np.maximum(self._ages.log_hazards(points, some), -1e300) + weights)
        return np.where(confirmed >= 0, confirmed == np.arange(sets.shape[1]), chances)


def of_masked_rows(assembly: Assembly, at: At, summarise: Summariser) -> Answer:
    """Tabulate the suspects of each failure whose diagnosis left more than one cause open."""
    data, diagnoses, count = assembly.fitted.data, assembly.fitted.diagnoses, len(assembly.components)
    listed = suspects(assembly, diagnoses.sets)
    rows = np.flatnonzero(diagnoses.of_row >= 0)
    rows = rows[listed.sum(axis=1)[diagnoses.set_of[diagnoses.of_row[rows]]] > 1]
    set_of, confirmed = diagnoses.set_of[diagnoses.of_row[rows]], diagnoses.confirmed[diagnoses.of_row[rows]]
    row_in_time(assembly.fitted, at)  # refuses what the model does not know
    row, cause = np.nonzero(listed[set_of])
    stack = summarise.certain(confirmed[row] == cause, 0.0, 1.0)
    if (is_open := confirmed < 0).any():
        kind_of_row, unconfirmed = np.zeros(len(rows), int), is_open[row]
        if assembly.fitted.repairs:
            quantity: Quantity = CausesInLog(assembly, rows[is_open], at, central_point(summarise.uncertainty)).chances
            kind_of_row[is_open] = np.arange(is_open.sum())
        else:
            quantity, kind_of_row[is_open] = _causes_by_kind(assembly, rows[is_open], at, summarise.uncertainty.points)
        found = summarise(quantity, kind_of_row.max() + 1, count, "logit", mean=True)
        stack[:, unconfirmed] = found[:, kind_of_row[row[unconfirmed]], cause[unconfirmed]]
    labels = {
        "line": data.lines[rows[row]],
        "candidates": np.array([diagnoses.text(pieces) for pieces in diagnoses.sets], dtype=object)[set_of[row]],
        "count": data.count[rows[row]],
        "component": np.array(assembly.components, dtype=object)[cause],
    }
    return summarise.arranged(stack, Axis("suspect", labels))


def _causes_by_kind(assembly: Assembly, rows: np.ndarray, at: At, trials: np.ndarray) -> tuple[Quantity, np.ndarray]:
    """Return the chances of the causes for each distinct kind among some failures, and each failure's kind."""
    diagnoses, count = assembly.fitted.diagnoses, len(assembly.components)
    patterns, pattern = questions.covariates_of(assembly.fitted, rows, at)
    risk, set_of = TimeAtRisk(assembly.fitted.data), diagnoses.set_of[diagnoses.of_row[rows]]
    is_spread = risk.is_spread[rows]
    periods = (
        np.where(is_spread, risk.nominal_start[rows], risk.start[rows]),
        np.where(is_spread, risk.nominal_end[rows], risk.end[rows]),
        risk.spread[rows] * is_spread,
    )
    log_rates = log_rates_of(assembly.fitted, rows, at or {})
    distinct, kind = np.unique(np.column_stack([set_of, pattern, log_rates, *periods]), axis=0, return_inverse=True)
    any_rate = RateBins.across_the_fleet(assembly.fitted, trials) if (log_rates == ANY_RATE).any() else None
    observed = _with_withdrawal(assembly)

    def quantity(points: np.ndarray, block: slice) -> np.ndarray:
        sets, designs, own_rates, starts, ends, spreads = distinct[block].T
        present, place = np.unique(sets.astype(int), return_inverse=True)
        weights = np.stack([log_weights(assembly, diagnoses.sets[index], points) for index in present], axis=1)
        weights = np.pad(weights, [(0, 0), (0, 0), (0, len(observed.components) - count)], constant_values=-np.inf)
        design, shares = patterns[designs.astype(int)], np.empty((len(points), len(sets), len(observed.components)))
        design, is_read = at_rates(assembly.fitted, design, own_rates), own_rates != ANY_RATE
        if any_rate and not is_read.all():
            ages = np.maximum((starts + ends - spreads) / 2, ends / 4)[~is_read]
            shares[:, ~is_read] = log_densities_under_warranty(observed, points, design[~is_read], ages, any_rate)
        if (own := is_read & (spreads == 0)).any():
            shares[:, own] = log_cause_shares(Cases(observed, points, design[own]), starts[own], ends[own])
        if (own := is_read & (spreads > 0)).any():
            line = AgeWeights.of(starts[own], ends[own], spreads[own], risk.reporting_limit)
            shares[:, own] = log_weighted_cause_shares(Cases(observed, points, design[own]), line)
        return _as_chances(shares + weights[:, place])[..., :count]

    return quantity, kind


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
        raise ModelError(f"Every suspect needs a cost of inspection. Add {', '.join(missing)} to {_COSTS}.")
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
