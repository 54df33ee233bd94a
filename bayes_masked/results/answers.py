"""The questions that any fit answers."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..answers import causes, lifetimes, questions, ratios, weibayes
from ..answers.ages import fraction_seen
from ..answers.captions import captioned
from ..answers.conditions import VERSUS, At, for_each_condition
from ..answers.redesign import redesigned
from ..answers.tables import Answer, Axis, Bound, Summariser
from ..docstrings import OWN_COVARIATES, documented
from ..errors import ModelError
from ..fits.assembly import Assembly, Cases
from ..fits.state import AnyState
from ..fits.uncertainty import NormalApproximation, Scale, Uncertainty
from ..model.diagnoses import SYSTEM
from ..model.resolved import ResolvedModel
from ..planning.plans import Planning

type Names = str | int | Iterable[str | int] | None


class Answers(Planning):
    """Predictions and plans from fitted lives. Every fit has them, and `redesign` returns them for a new design.

    Each is a table with `estimate`, `lower` and `upper`, and each takes `prob`, `at`, `method`, `bound` and `draws`.
    A posterior's estimate is its median, or its mean for what must add up over the causes. Whatever the data cannot
    tell, because it moves along a ridge of an MLE, is NaN. A notebook shows each table with its unit and
    conditions, and marks the rows that are extrapolated.

    A new design has no records, so it refuses `forecast`, `stock` and `masked_causes`, and has no `summary` or `save`.
    Print it to see what it is made of.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> design = fit.redesign(life_factor={"2": 2})
        >>> design
        A new design: series(1, 2)
          2: 2 times the life
        >>> design.reliability(10).round(3)
          component  time  estimate  lower  upper
        0    system  10.0     0.626  0.432   0.77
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

    @captioned
    @documented()
    def reliability(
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
        """The chance that the system, or one piece of a component, survives to each age.

        Returns:
            A row for each `component` and `time`, with `estimate`, `lower` and `upper`.

        Example:
            >>> fit = bm.find_mle(bm.datasets.usher())
            >>> fit.reliability([5, 10]).round(3)
              component  time  estimate  lower  upper
            0    system   5.0     0.826  0.688  0.907
            1    system  10.0     0.389  0.249  0.526
            >>> fit.reliability(5, ["1", "2"], bound="lower", method="profile").round(3)
              component  time  estimate  lower  upper
            0         1   5.0     0.944  0.859    1.0
            1         2   5.0     0.875  0.773    1.0
        """
        axes, summarise = [questions.age_axis(times)], self._summariser(prob, method, bound, draws)
        return self._each(lifetimes.log_cumulative_hazard, axes, component, "loglog", at, summarise)

    @captioned
    @documented()
    def hazard(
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
        """The failure rate at each age, per unit of age, of the system or of one piece of a component.

        Returns:
            A row for each `component` and `time`, with `estimate`, `lower` and `upper`.

        Example:
            >>> fit = bm.find_mle(bm.datasets.usher())
            >>> fit.hazard([5, 10], "1").round(3)
              component  time  estimate  lower  upper
            0         1   5.0     0.029  0.011  0.080
            1         1  10.0     0.085  0.041  0.178
        """
        axes, summarise = [questions.age_axis(times)], self._summariser(prob, method, bound, draws)
        # At age 0 the hazard jumps from 0 to infinity as a shape passes 1, which no slope can tell.
        summarise = replace(summarise, may_be_endless=bool((axes[0].labels["time"] == 0).any()))
        return self._each(lifetimes.hazard, axes, component, "log", at, summarise)

    @captioned
    @documented()
    def life(
        self,
        fraction: ArrayLike,
        component: Names = None,
        *,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """The age by which a fraction of systems, or of single pieces of a component, have failed: 0.1 gives B10.

        Args:
            fraction: The fraction that has failed, or a list.

        Returns:
            A row for each `component` and `fraction`, with `estimate`, `lower` and `upper`.

        Example:
            >>> fit = bm.find_mle(bm.datasets.usher())
            >>> fit.life(0.1, ["system", "1", "2"]).round(2)
              component  fraction  estimate  lower  upper
            0    system       0.1      3.85   2.70   5.49
            1         1       0.1      6.34   4.06   9.93
            2         2       0.1      4.48   2.92   6.87

            With 90% confidence, the system's B10 life is at least `lower`:

            >>> fit.life(0.1, prob=0.9, bound="lower").round(2)
              component  fraction  estimate  lower  upper
            0    system       0.1      3.85   3.06    inf

            Draws answer questions of your own, such as how sure it is that component 1 has the longer B10 life:

            >>> lives = fit.life(0.1, ["1", "2"], draws=True)
            >>> chance = (lives.sel(component="1") > lives.sel(component="2")).mean()
        """
        axes, summarise = [questions.fraction_axis(fraction)], self._summariser(prob, method, bound, draws)
        return self._lives(_when_new(lifetimes.remaining_life), axes, component, at, summarise)

    @captioned
    @documented()
    def mean_life(
        self,
        component: Names = None,
        *,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """The mean age at failure of the system or of one piece of a component. A heavy tail makes it infinite.

        Returns:
            A row for each `component`, with `estimate`, `lower` and `upper`.

        Example:
            >>> fit = bm.find_mle(bm.datasets.usher())
            >>> fit.mean_life(["system", "1", "2"]).round(1)
              component  estimate  lower  upper
            0    system       9.1    7.7   10.7
            1         1      13.6   10.2   18.2
            2         2      11.1    8.7   14.1
        """
        summarise = self._for_means(self._summariser(prob, method, bound, draws))
        return self._lives(_when_new(lifetimes.mean_remaining_life), [], component, at, summarise)

    @captioned
    @documented()
    def remaining_life(
        self,
        age: ArrayLike,
        fraction: ArrayLike | None = None,
        component: Names = None,
        *,
        prob: float = 0.95,
        at: At = None,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """How much longer a system, or one piece of a component, lasts once it has survived to an age.

        Args:
            age: The age reached, or several. It is the table's `time`.
            fraction: None gives the mean remaining life; 0.1 gives the further time in which a tenth of the
                survivors fail.

        Example:
            >>> fit = bm.find_mle(bm.datasets.usher())
            >>> fit.remaining_life(8).round(2)
              component  time  estimate  lower  upper
            0    system   8.0      3.93   2.92   5.31
            >>> fit.remaining_life(8, 0.1).round(2)
              component  time  fraction  estimate  lower  upper
            0    system   8.0       0.1      0.62   0.44   0.87
        """
        ages, summarise = questions.age_axis(age), self._summariser(prob, method, bound, draws)
        if fraction is None:
            return self._lives(lifetimes.mean_remaining_life, [ages], component, at, self._for_means(summarise))
        axes = [ages, questions.fraction_axis(fraction)]
        return self._lives(lifetimes.remaining_life, axes, component, at, summarise)

    @captioned
    @documented()
    def life_ratio(
        self,
        component: Names = None,
        *,
        at: At,
        versus: At = None,
        fraction: ArrayLike | None = None,
        prob: float = 0.95,
        method: str | None = None,
        bound: Bound = None,
        draws: bool = False,
    ) -> Answer:
        """How many times longer the life is `at` some conditions than at others: an acceleration factor, for stresses.

        Args:
            at: The conditions to judge, such as `{"lot": "C"}`.
            versus: Those to judge them against; by default, the model's reference. A covariate that only one of the
                two gives has that value in both. A list here adds a column such as `versus_lot`.
            fraction: Which lives to compare: 0.1 for B10. A component's ratio is the same for all, but a system's is
                not. By default it is 0.1, or 0.01 or 0.001 where few units have failed.

        Returns:
            The `estimate`, `lower` and `upper` of the ratio, and `chance_longer`, the chance that it exceeds 1. For an
            MLE that is the confidence at which the one-sided lower bound is 1.

        Example:
            >>> hours = [90, 150, 210, 260, 380, 520, 700, 940]
            >>> records = {"hours": hours, "status": ["failed"] * 8, "lot": list("AAAABBBB")}
            >>> fit = bm.find_mle(records, bm.Model(covariates="lot"))
            >>> fit.life_ratio(at={"lot": "B"}, versus={"lot": "A"}).round(2)
              component  estimate  lower  upper  chance_longer
            0    system      3.54   2.31   5.41            1.0
        """
        summarise, (components, assemblies) = self._summariser(prob, method, bound, draws), self._subjects(component)
        axis = questions.fraction_axis(fraction_seen(self._resolved.data) if fraction is None else fraction)
        fractions = axis.labels["fraction"]
        if fraction is None and not any(map(ratios.depends_on_fraction, assemblies)):
            axis = Axis("fraction", single=True)

        def answer(first: dict[str, Any], second: dict[str, Any]) -> Answer:
            rows = ratios.compared_rows(self._resolved.design, first, second)
            each = [(ratios.life_ratio(one, rows, fractions), len(fractions), len(one.parts)) for one in assemblies]
            found = summarise.arranged(np.stack([summarise(*one, "log") for one in each], axis=1), components, axis)
            if not draws:
                found[ratios.CHANCE] = np.concatenate([ratios.chance_above_one(*one, summarise) for one in each])
            return found

        checks.by_name(versus, "versus", "{'lot': 'A'}")
        return for_each_condition(at, lambda first: for_each_condition(versus, partial(answer, first), VERSUS))

    @captioned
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
        axis, every = questions.age_axis(times), (*self._assembly.components, SYSTEM)
        choices = (*self._assembly.places_of, SYSTEM)
        names = list(every[:-1]) if component is None else questions.names(component, choices, "component")
        components = Axis.of("component", names, component is not None and questions.is_single(component))
        ages, summarise = axis.labels["time"], self._summariser(prob, method, bound, draws)

        def quantity(row: np.ndarray, points: np.ndarray, rows: slice) -> np.ndarray:
            each = lifetimes.incidence(Cases(self._assembly, points, np.tile(row, (len(ages[rows]), 1))), ages[rows])
            return self._assembly.summed(each, names)

        def answer(values: At) -> Answer:
            chances = partial(quantity, self._resolved.design.row(values))
            return summarise.arranged(
                summarise(chances, len(ages), len(every), "logit", mean=True).mT, components, axis
            )

        return for_each_condition(at, answer)

    @captioned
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
        chances = partial(causes.of_failure, self._assembly, time, candidates, summarise=summarise, component=component)
        return for_each_condition(at, chances)

    @captioned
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

        Each failure has its own age or interval. A confirmed cause has chance 1.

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
        return for_each_condition(at, partial(causes.of_masked_rows, assembly, summarise=summarise))

    @captioned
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
        if len(questions.periods(time)[0]) > 1:
            raise ModelError("An inspection order is for one failure. Give one age, or one (start, end) tuple.")
        summarise = self._summariser(prob, method, bound, draws)

        def answer(values: At) -> Answer:
            chances = partial(causes.of_failure, self._assembly, time, candidates, values)
            ordered = causes.in_inspection_order(chances(replace(summarise, draws=False)), costs, self._assembly)
            if not draws:
                return ordered.reset_index(drop=True)
            steps = ordered.sort_index()[["step", "cost", "expected_cost"]]
            return chances(summarise).assign_coords(
                {name: ("component", own.to_numpy()) for name, own in steps.items()}
            )

        return for_each_condition(at, answer)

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

        Args:
            quantities: New numbers of pieces in series, such as `{"capacitor": 8}`.
            structure: A new structure, written as for `Model`.
            remove: Components to take out. One in series no longer causes failures; one in a redundant block no
                longer backs the others up.
            life_factor: How many times longer a component lives, such as `{"seal": 2}`.
            copies: New components that are the same part as a fitted one, such as `{"spare_pump": "pump"}`.
                They fail independently, and need a place in `structure`.

        Returns:
            An object with the fit's predictions, from `reliability` and `life` to `replacement_age` and `burn_in`, and
            `redesign` again. `bm.plots` draws its curves. It has no records, so it refuses `forecast`, `stock` and
            `masked_causes`. Its draws are the fit's own, so the two designs can be compared draw by draw.

        Example:
            >>> fit = bm.find_mle(bm.datasets.usher())
            >>> backed_up = fit.redesign(copies={"spare": "2"}, structure="series(1, parallel(2, spare))")
            >>> backed_up.life(0.1).round(2)
              component  fraction  estimate  lower  upper
            0    system       0.1      5.67   4.11    7.8
            >>> gain = backed_up.life(0.1, draws=True) / fit.life(0.1, draws=True)
        """
        assembly = redesigned(self._assembly, quantities, structure, remove, life_factor, copies)
        return Redesign(replace(self._state, redesign=assembly), self._uncertainty)

    def _as_built(self, question: str) -> Assembly:
        """Return the assembly that the records are of."""
        return self._assembly

    def _summariser(self, prob: float, method: str | None, bound: Bound = None, draws: bool = False) -> Summariser:
        prob = checks.probability(prob)
        return Summariser(self._uncertainty(method), prob, bound, draws)

    def _subjects(self, component: Names) -> tuple[Axis, list[Assembly]]:
        """Return the names asked about, and for each the system or one piece of that component."""
        assembly, choices = self._assembly, (*self._assembly.places_of, SYSTEM)
        names = [SYSTEM] if component is None else questions.names(component, choices, "component")
        assemblies = [assembly if name == SYSTEM else assembly.piece(name) for name in names]
        return Axis.of("component", names, questions.is_single(component)), assemblies

    def _lives(
        self, function: Callable[..., np.ndarray], axes: list[Axis], component: Names, at: At, summarise: Summariser
    ) -> Answer:
        if not all(family.always_fails for family in self._assembly.resolved.families.values()):
            summarise = replace(summarise, may_be_endless=True)
        return self._each(function, axes, component, "log", at, summarise)

    def _for_means(self, summarise: Summariser) -> Summariser:
        """A mean is infinite under a heavy tail too, though every piece fails."""
        uncertainty = summarise.uncertainty
        if isinstance(uncertainty, NormalApproximation) and len(uncertainty.draws):
            return replace(summarise, may_be_endless=lifetimes.has_heavy_tail(self._assembly, uncertainty.draws))
        return summarise

    def _exact_without_failures(self, summarise: Summariser) -> Summariser:
        """Where there are no failures an MLE has no Wald bound, but may have an exact one."""
        is_wald = self._state.metadata.method == "mle" and isinstance(summarise.uncertainty, NormalApproximation)
        if summarise.bound and is_wald and weibayes.applies(self._resolved):
            profile = self._uncertainty("profile")
            return replace(summarise, uncertainty=profile, prob=weibayes.profile_prob(summarise.prob))
        return summarise

    def _each(
        self,
        function: Callable[..., np.ndarray],
        axes: list[Axis],
        component: Names,
        scale: Scale,
        at: At,
        summarise: Summariser,
    ) -> Answer:
        """Answer with a function of cases and a value from each axis, for the system or for single pieces."""
        summarise = self._exact_without_failures(summarise)
        components, assemblies = self._subjects(component)
        values = [axis.labels[axis.name] for axis in axes]
        shape = [len(own) for own in values]
        columns, count = [grid.ravel() for grid in np.meshgrid(*values, indexing="ij")], math.prod(shape)

        def stack(assembly: Assembly, row: np.ndarray) -> np.ndarray:
            def quantity(points: np.ndarray, rows: slice) -> np.ndarray:
                cases = Cases(assembly, points, np.tile(row, (len(range(count)[rows]), 1)))
                return function(cases, *(column[rows] for column in columns))

            return summarise(quantity, count, len(assembly.components), scale).reshape(-1, *shape)

        def answer(given: At) -> Answer:
            row = self._resolved.design.row(given)
            return summarise.arranged(np.stack([stack(one, row) for one in assemblies], axis=1), components, *axes)

        return for_each_condition(at, answer)


def _when_new(remaining: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """Turn a function of the age reached into that of a new unit."""
    return lambda cases, *others: remaining(cases, np.zeros(cases.shape[1]), *others)


class Redesign(Answers):
    """The answers for a new design, as `redesign` returns them: all but those that need records."""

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
