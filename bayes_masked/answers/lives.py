"""How long the system and its parts live: reliability, hazard, B-lives, and mean and remaining lives."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import checks
from ..docstrings import documented
from ..errors import ModelError
from ..fits.assembly import Assembly, Cases
from ..fits.uncertainty import NormalApproximation, Scale
from ..model.covariates import USAGE_RATE
from ..model.usage import ALL_RATES, ages_by_use, at_rates, row_in_time
from ..wording import setting
from . import lifetimes, questions, weibayes
from .base import Answering, Names
from .captions import LevelCaption, declared, outlives_records
from .clocks import AGE_UNIT, on_one_clock
from .conditions import At, for_each_condition
from .scope import Scope
from .tables import Answer, Axis, Bound, Summariser


class LifeCaption(LevelCaption):
    """A life is extrapolated if it ends past the oldest age seen, and a mean also if many units outlive that."""

    def _beyond(self, rows: pd.DataFrame, component: str, scope: Scope) -> np.ndarray:
        beyond = scope.beyond(self._ages(rows) + rows["estimate"].to_numpy(), component)
        is_mean = "fraction" not in rows
        return beyond | (is_mean and outlives_records(self.fit, scope, component))


class Lives(Answering):
    @declared()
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
        ages, at = self._ages_of(times, component, at)
        axes, summarise = [ages], self._summariser(prob, method, bound, draws)
        return self._each(lifetimes.log_cumulative_hazard, axes, component, "loglog", at, summarise)

    @declared()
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
        ages, at = self._ages_of(times, component, at)
        axes, summarise = [ages], self._summariser(prob, method, bound, draws)
        # At age 0 the hazard jumps from 0 to infinity as a shape passes 1, which no slope can tell.
        summarise = replace(summarise, may_be_endless=bool((axes[0].labels["time"] == 0).any()))
        return self._each(lifetimes.hazard, axes, component, "log", at, summarise)

    @declared(LifeCaption)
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

    @declared(LifeCaption)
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

    @declared(LifeCaption)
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
            age: The age reached, as a number or such as `"2 years"`, or several. It is the table's `time`.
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
        ages, at = self._ages_of(age, component, at)
        summarise = self._summariser(prob, method, bound, draws)
        if fraction is None:
            return self._lives(lifetimes.mean_remaining_life, [ages], component, at, self._for_means(summarise))
        axes = [ages, questions.fraction_axis(fraction)]
        return self._lives(lifetimes.remaining_life, axes, component, at, summarise)

    def _ages_of(self, given: ArrayLike, component: Names, at: At) -> tuple[Axis, At]:
        """Read some ages, and return the conditions under which they mean the same for all the components."""
        names = self._subjects(component)[0].labels["component"]
        at = on_one_clock(self._assembly, names, at)
        scope = Scope(self._assembly, at)
        try:
            return questions.age_axis(given, scope.unit_of(names[0])), at
        except ModelError as error:
            if not scope.is_in_usage(names[0]):
                raise
            in_time = setting("answer", "at", {USAGE_RATE: ALL_RATES}, command=f"--at {USAGE_RATE}={ALL_RATES}")
            raise ModelError(f"{error} {names[0]} ages by use. To ask in time, give {in_time}, or one rate.") from None

    def _lives(
        self, function: Callable[..., np.ndarray], axes: list[Axis], component: Names, at: At, summarise: Summariser
    ) -> Answer:
        if self._assembly.resolved.defective:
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
        names, scope = components.labels["component"], Scope(self._assembly, checks.by_name(at, "at", "{'temp_c': 40}"))
        if ages_by_use(self._resolved):
            units = np.array([scope.unit_of(name) or "units of age" for name in names], dtype=object)
            components = replace(components, labels={**components.labels, AGE_UNIT: units})
        values = [axis.labels[axis.name] for axis in axes]
        shape = [len(own) for own in values]
        columns, count = [grid.ravel() for grid in np.meshgrid(*values, indexing="ij")], math.prod(shape)

        def stack(assembly: Assembly, row: np.ndarray) -> np.ndarray:
            def quantity(points: np.ndarray, rows: slice) -> np.ndarray:
                cases = Cases(assembly, points, np.tile(row, (len(range(count)[rows]), 1)))
                return function(cases, *(column[rows] for column in columns))

            return summarise(quantity, count, len(assembly.components), scale).reshape(-1, *shape)

        def answer(given: At) -> Answer:
            # At a rate of 1, a time is a usage.
            row = row_in_time(self._resolved, given)
            rows = [at_rates(self._resolved, row, 0.0) if scope.is_in_usage(name) else row for name in names]
            stacks = [stack(*each) for each in zip(assemblies, rows, strict=True)]
            return summarise.arranged(np.stack(stacks, axis=1), components, *axes)

        return for_each_condition(at, answer)


def _when_new(remaining: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """Turn a function of the age reached into that of a new unit."""
    return lambda cases, *others: remaining(cases, np.zeros(cases.shape[1]), *others)
