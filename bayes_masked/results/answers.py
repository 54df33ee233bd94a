"""The questions that any fit answers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import checks
from ..errors import ModelError
from ..model.diagnoses import SYSTEM
from ..model.resolved import ResolvedModel
from . import causes, lifetimes, questions
from .assembly import Assembly, Cases
from .planning import Planning
from .redesign import redesigned
from .state import AnyState
from .tables import Summariser, table
from .uncertainty import Scale, Uncertainty

type Names = str | int | Iterable[str | int] | None
type At = Mapping[str, Any] | None


class Answers(Planning):
    """Predictions from a fit, each a table with `estimate`, `lower` and `upper`.

    A posterior's estimate is its median, or its mean for what must add up over the causes. Whatever the data cannot
    tell, because it moves along a ridge of an MLE, is NaN.

    Every answer takes these keywords:

    - `prob`: the probability within the equal-tailed interval.
    - `at`: covariate values, such as `{"temp_c": 40}`. Those not given are at the model's reference.
    - `method`: for an MLE, `"wald"`, `"profile"` or `"bca"`. A profile gives limits even where there is no estimate.

    `component` is a name, a list of names, or None or `"system"` for the system. A component's answer is that of
    **one piece** of it, on its own, whatever its quantity and its place in the structure.
    """

    def __init__(self, state: AnyState) -> None:
        self._state = state

    def _uncertainty(self, method: str | None = None) -> Uncertainty:
        if method is not None:
            raise ModelError(f"method={method!r} is for an MLE. A posterior's intervals come from its draws.")
        return self._state.uncertainty

    @property
    def _resolved(self) -> ResolvedModel:
        return self._state.resolved

    @property
    def _assembly(self) -> Assembly:
        return self._state.assembly

    def reliability(
        self, times: ArrayLike, component: Names = None, *, prob: float = 0.95, at: At = None, method: str | None = None
    ) -> pd.DataFrame:
        """The chance that the system, or one piece of a component, survives to each age."""
        columns, summarise = {"time": questions.ages(times)}, self._summariser(prob, method)
        return self._each(lifetimes.log_cumulative_hazard, columns, component, "loglog", at, summarise)

    def hazard(
        self, times: ArrayLike, component: Names = None, *, prob: float = 0.95, at: At = None, method: str | None = None
    ) -> pd.DataFrame:
        """The failure rate at each age, per unit of age, of the system or of one piece of a component."""
        columns = {"time": questions.ages(times)}
        return self._each(lifetimes.hazard, columns, component, "log", at, self._summariser(prob, method))

    def life(
        self,
        fraction: ArrayLike,
        component: Names = None,
        *,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
    ) -> pd.DataFrame:
        """The age by which a fraction of systems, or of single pieces of a component, have failed: 0.1 gives B10."""
        new = self.remaining_life(0, questions.fractions(fraction), component, prob=prob, at=at, method=method)
        return new.drop(columns="time")

    def mean_life(
        self, component: Names = None, *, prob: float = 0.95, at: At = None, method: str | None = None
    ) -> pd.DataFrame:
        """The mean age at failure of the system or of one piece of a component. A heavy tail makes it infinite."""
        return self.remaining_life(0, None, component, prob=prob, at=at, method=method).drop(columns="time")

    def remaining_life(
        self,
        age: ArrayLike,
        fraction: ArrayLike | None = None,
        component: Names = None,
        *,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
    ) -> pd.DataFrame:
        """How much longer a system, or one piece of a component, lasts once it has survived to an age.

        Args:
            age: The age reached, or several. It is the table's `time`.
            fraction: None gives the mean remaining life; 0.1 gives the further time in which a tenth of the
                survivors fail.
        """
        ages, summarise = questions.ages(age), self._summariser(prob, method)
        if fraction is None:
            return self._each(lifetimes.mean_remaining_life, {"time": ages}, component, "log", at, summarise)
        fractions = questions.fractions(fraction)
        columns = {"time": np.repeat(ages, len(fractions)), "fraction": np.tile(fractions, len(ages))}
        return self._each(lifetimes.remaining_life, columns, component, "log", at, summarise)

    def cumulative_incidence(
        self, times: ArrayLike, component: Names = None, *, prob: float = 0.95, at: At = None, method: str | None = None
    ) -> pd.DataFrame:
        """The chance that the system has failed by each age because of a component, through any of its pieces.

        By default every component is listed. They add up to the row that `component="system"` gives.
        """
        ages, every = questions.ages(times), (*self._assembly.components, SYSTEM)
        names = list(every[:-1]) if component is None else questions.names(component, every, "component")
        row = self._resolved.design.row(at)

        def quantity(points: np.ndarray, rows: slice) -> np.ndarray:
            each = lifetimes.incidence(Cases(self._assembly, points, np.tile(row, (len(ages[rows]), 1))), ages[rows])
            return np.dstack([each, each.sum(axis=-1)])[..., [every.index(name) for name in names]]

        limits = self._summariser(prob, method)(quantity, len(ages), len(every), "logit", mean=True)
        return table(names, {"time": ages}, limits)

    def cause_probabilities(
        self,
        time: ArrayLike | None = None,
        candidates: Names = None,
        *,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
    ) -> pd.DataFrame:
        """The chance that each component caused a failure of the system.

        Args:
            time: When it failed: an age, a `(start, end)` tuple, a list of either, or None for the whole life.
                The table then has `time`, or `start` and `end`, or neither.
            candidates: What diagnosis left open, as in a file (`"pump|seal"`) or as a list of names. The answer
                then follows the model's masking. None is a failure that has not been diagnosed.
        """
        assembly, row = self._assembly, self._resolved.design.row(at)
        starts, ends, columns = questions.periods(time)
        pieces, listed = None, np.ones(len(assembly.components), bool)
        if candidates is not None:
            pieces = assembly.diagnoses.pieces(questions.candidate_set(candidates, assembly.components))
            listed = causes.suspects(assembly, pieces[None])[0]
            if self._resolved.diagnoses.trend and np.isinf(ends).any() and listed.sum() > 1:
                raise ModelError("Masking changes with age in this model, so say when the failure was found, in time=.")

        def quantity(points: np.ndarray, rows: slice) -> np.ndarray:
            cases = Cases(assembly, points, np.tile(row, (len(ends[rows]), 1)))
            weights = 0.0 if pieces is None else causes.log_weights(assembly, pieces, points)[:, None]
            return causes.probabilities(cases, starts[rows], ends[rows], weights)[..., listed]

        limits = self._summariser(prob, method)(quantity, len(ends), len(listed), "logit", mean=True)
        return table([assembly.components[place] for place in np.flatnonzero(listed)], columns, limits)

    def masked_causes(self, *, prob: float = 0.95, at: At = None, method: str | None = None) -> pd.DataFrame:
        """The chance of each suspect, for every masked failure in the data.

        Each failure has its own age or interval, and its own value of any covariate that `at` does not give.
        A confirmed cause has chance 1.

        Returns:
            A row for each suspect of each masked record: `line` (in the file, or the DataFrame's row from 1),
            `candidates`, `count`, `component`, `estimate`, `lower`, `upper`.
        """
        return causes.of_masked_rows(self._as_built("masked_causes"), at, self._summariser(prob, method))

    def inspection_order(
        self,
        time: ArrayLike | None = None,
        candidates: Names = None,
        *,
        costs: Mapping[str, float] | None = None,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
    ) -> pd.DataFrame:
        """The cheapest order in which to inspect the suspects of one failure, until its cause is found.

        Args:
            time, candidates: As for `cause_probabilities`, for a single failure.
            costs: What it costs to inspect each suspect, with all its suspected pieces. By default 1 each.

        Returns:
            The suspects in order: `component`, the `estimate`, `lower` and `upper` of its chance of being the cause,
            `step`, `cost`, and `expected_cost`, the expected spending up to and including that step. The last row's
            is that of the whole search. Steps that a ridge leaves open are NaN.
        """
        if len(questions.periods(time)[0]) > 1:
            raise ModelError("An inspection order is for one failure. Give one age, or one (start, end) tuple.")
        chances = self.cause_probabilities(time, candidates, prob=prob, at=at, method=method)
        cost = causes.inspection_costs(costs, list(chances["component"]), self._assembly.components)
        order, spending = causes.cheapest_order(chances["estimate"].to_numpy(), cost)
        steps = np.arange(1, len(order) + 1)
        ordered = chances[["component", "estimate", "lower", "upper"]].iloc[order].reset_index(drop=True)
        step = np.where(np.isnan(spending), np.nan, steps) if np.isnan(spending).any() else steps
        return ordered.assign(step=step, cost=cost[order], expected_cost=spending)

    def redesign(
        self,
        *,
        quantities: Mapping[str, int] | None = None,
        structure: str | None = None,
        remove: Names = None,
        life_factor: Mapping[str, float] | None = None,
        copies: Mapping[str, str] | None = None,
    ) -> "Answers":
        """The answers for a new design made of the same parts, with the same uncertainty about them.

        It has no records, so it refuses `forecast` and `masked_causes`.

        Args:
            quantities: New numbers of pieces in series, such as `{"capacitor": 8}`.
            structure: A new structure, written as for `Model`.
            remove: Components to take out. One in series no longer causes failures; one in a redundant block no
                longer backs the others up.
            life_factor: How many times longer a component lives, such as `{"seal": 2}`.
            copies: New components that are the same part as a fitted one, such as `{"spare_pump": "pump"}`.
                They fail independently, and need a place in `structure`.
        """
        assembly = redesigned(self._assembly, quantities, structure, remove, life_factor, copies)
        return _Redesign(replace(self._state, redesign=assembly), self._uncertainty)

    def _as_built(self, question: str) -> Assembly:
        """Return the assembly that the records are of."""
        return self._assembly

    def _summariser(self, prob: float, method: str | None) -> Summariser:
        prob = checks.probability(prob)
        return Summariser(self._uncertainty(method), prob)

    def _each(
        self,
        function: Callable[..., np.ndarray],
        columns: Mapping[str, np.ndarray],
        component: Names,
        scale: Scale,
        at: At,
        summarise: Summariser,
    ) -> pd.DataFrame:
        """Tabulate a function of cases and the columns, for the system or for one piece of each named component."""
        choices, row = (*self._assembly.components, SYSTEM), self._resolved.design.row(at)
        names = [SYSTEM] if component is None else questions.names(component, choices, "component")

        def limits(assembly: Assembly) -> np.ndarray:
            def quantity(points: np.ndarray, rows: slice) -> np.ndarray:
                arguments = [column[rows] for column in columns.values()]
                return function(Cases(assembly, points, np.tile(row, (len(arguments[0]), 1))), *arguments)

            return summarise(quantity, len(columns["time"]), len(assembly.components), scale)

        each = [limits(self._assembly if name == SYSTEM else self._assembly.piece(name)) for name in names]
        return table(names, columns, np.stack(each, axis=-1))


class _Redesign(Answers):
    def __init__(self, state: AnyState, uncertainty_of_fit: Callable[[str | None], Uncertainty]) -> None:
        super().__init__(state)
        self._uncertainty_of_fit = uncertainty_of_fit

    def _uncertainty(self, method: str | None = None) -> Uncertainty:
        return self._uncertainty_of_fit(method)

    def _as_built(self, question: str) -> Assembly:
        raise ModelError(
            f"{question} is about the units in the data, which were built to the old design. Ask the fit itself; "
            "for a new fleet, multiply cumulative_incidence() by its size."
        )

    def __repr__(self) -> str:
        lines = [f"A new design: {self._assembly.root}"]
        for name, part in self._assembly.parts.items():
            facts = {
                f"the same part as {part.source}": part.source != name,
                f"{part.quantity} pieces": part.quantity > 1,
                f"{part.life_factor:g} times the life": part.life_factor != 1,
            }
            if any(facts.values()):
                lines.append(f"  {name}: {', '.join(fact for fact, holds in facts.items() if holds)}")
        return "\n".join(lines)
