"""A fleet's failures to come, by level, cause and period: what is counted, and with how many predictive draws."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from .. import checks
from ..answers.lifetimes import log_cumulative_hazard
from ..answers.tables import Summariser
from ..data.records import observation_of
from ..errors import ModelError
from ..fits.assembly import Assembly, Cases, blocks
from ..fits.uncertainty import Draws, Profile, Uncertainty
from ..numerics import memory
from ..progress import counting
from ..text import listed
from ..wording import Wording, setting
from . import thinning
from .expected_failures import ExpectedFailures, PredictiveDraws, draws_of, maximum_of
from .first_failures import FirstFailures
from .fleet import Fleet
from .renewals import Renewals
from .schedule import Periods
from .spread_units import at_own_ages

type Replace = Literal["part", "unit", "logged"] | None
type _Forecast = ExpectedFailures[PredictiveDraws]
# From a forecast to a stack of whatever is wanted of each count, its estimate first.
type _Summary = Callable[[_Forecast], np.ndarray]

_SEED, _TRIALS = 1996, 100
# There are always enough predictive draws to put some beyond each limit.
_FEWEST_DRAWS, _MOST_DRAWS, _IN_TAIL = 4000, 200_000, 100
# Levels are taken a few at a time, so that their predictive draws hold at most this many counts.
_MOST_COUNTS = 12_000_000


class Failures(Protocol):
    """A fleet's failures by point or draw, level, period and cause. `work` is one point's, for `thinning`."""

    work: float

    @property
    def affordable_draws(self) -> int: ...

    def expected(self, points: np.ndarray) -> np.ndarray: ...

    def predictive_draws(
        self, points: np.ndarray, repeats: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]: ...


def check_replace(assembly: Assembly, replace: Replace) -> None:
    choices = ("part", "unit", "logged") if assembly.fitted.repairs else ("part", "unit")
    checks.known([] if replace is None else [replace], choices, "value of replace:")
    vital = set(assembly.root.vital())
    if replace == "part" and (redundant := [name for name in assembly.components if name not in vital]):
        part, unit, nothing = (
            Wording(f"replace={choice!r}", f"--replace {choice or 'none'}") for choice in ("part", "unit", None)
        )
        raise ModelError(
            f"{part} is not defined for a redundant block, as of {listed(redundant)}. A member can fail unseen "
            "while the unit runs on, so what comes next depends on when members are inspected and which are changed, "
            f"and the model says neither. Use {unit}, or {nothing} for first failures alone."
        )


@dataclass(frozen=True)
class Plan:
    """What is to be counted.

    Attributes:
        fleet: Merged, and with no spreads.
        worth: By cause and column of the answer, what one failure adds: 1 or 0 for a count, or a cost. Where
            nothing is replaced, one row may serve all the causes, which is quicker.
    """

    assembly: Assembly
    fleet: Fleet
    periods: Periods
    replace: Replace
    worth: np.ndarray

    @classmethod
    def of(
        cls,
        assembly: Assembly,
        fleet: Fleet,
        periods: Periods,
        replace: Replace,
        worth: np.ndarray,
        uncertainty: Uncertainty,
    ) -> "Plan":
        """Plan for any fleet. A shipment's survivors are shared among its ages as at a central point of the fit."""

        def hazards(rows: Fleet) -> np.ndarray:
            cases = Cases(assembly, trial_points(uncertainty)[:1], rows.design)
            return np.exp(log_cumulative_hazard(cases, rows.ages))[0]

        with np.errstate(all="ignore"):
            fleet = at_own_ages(fleet, periods.ends, hazards, observation_of(assembly.fitted.data).reporting_limit)
        return cls(assembly, fleet, periods, replace, worth)

    def limits(self, summarise: Summariser) -> np.ndarray:
        """Stack the means and their prediction limits, or the draws, each by level, column and period."""
        if summarise.draws:
            return self._drawn(summarise.uncertainty)
        prob = summarise.two_sided
        return summarise.opened(self._summarised(summarise.uncertainty, lambda forecast: forecast.limits(prob), prob))

    def stocks(self, summarise: Summariser, service_level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return `limits`, the least stocks that meet a service level, and the chances that they last."""

        def summary(forecast: _Forecast) -> np.ndarray:
            stock = forecast.where_estimated(forecast.predictive.quantiles([service_level]))
            return np.concatenate(
                [forecast.limits(summarise.two_sided), stock, [forecast.predictive.chance_of_at_most(stock[0])]]
            )

        stack = self._summarised(summarise.uncertainty, summary, max(summarise.two_sided, abs(2 * service_level - 1)))
        return summarise.opened(stack[:3]), stack[3], stack[4]

    def _summarised(self, uncertainty: Uncertainty, summary: _Summary, prob: float) -> np.ndarray:
        """Stack what `summary` gives. `prob` is that within its farthest quantiles."""
        fewest = round(np.clip(_IN_TAIL * 2 / (1 - prob), _FEWEST_DRAWS, _MOST_DRAWS))

        def of_levels(fleet: Fleet) -> np.ndarray:
            if isinstance(uncertainty, Profile):
                return self._profiled(fleet, uncertainty, summary, prob, fewest)
            return summary(self._forecast(fleet, uncertainty, fewest))

        return self._in_batches(of_levels, max(len(draws_of(uncertainty)), fewest))

    def _drawn(self, uncertainty: Uncertainty) -> np.ndarray:
        """Return one predictive draw for each draw of the fit, by level, column and period."""

        def of_levels(fleet: Fleet) -> np.ndarray:
            forecast = self._forecast(fleet, uncertainty, None)
            return forecast.where_estimated(forecast.predictive.draws)

        draws = len(draws_of(uncertainty))
        values = draws * len(self.fleet.levels) * self.worth.shape[1] * len(self.periods.times)
        memory.check_fits(24 * values, "These draws", f"Ask for fewer periods, or leave out {setting('answer', 'by')}.")
        return self._in_batches(of_levels, draws)

    def _in_batches(self, of_levels: Callable[[Fleet], np.ndarray], draws: int) -> np.ndarray:
        counts = draws * len(self.periods.times) * max(self.worth.shape)
        batches = blocks(max(len(self.fleet.levels), 1), _MOST_COUNTS // max(counts, 1))
        with np.errstate(all="ignore"):
            return np.concatenate(
                [of_levels(self.fleet.of_levels(some)) for some in counting("Forecasts", batches)], axis=1
            )

    def _forecast(self, fleet: Fleet, uncertainty: Uncertainty, fewest: int | None) -> _Forecast:
        """Forecast some levels with at least some predictive draws, or with None exactly one for each of the fit's."""
        failures = self._failures(fleet, self.periods.ends, uncertainty)
        if failures is None:
            shape = (len(fleet.levels), self.worth.shape[1], len(self.periods.times))
            return _no_failures(shape, len(draws_of(uncertainty)) if fewest is None else 1)
        return ExpectedFailures.of(_FleetExposure(self, fleet, failures, fewest), uncertainty)

    def drawn_counts(
        self, failures: Failures, points: np.ndarray, repeats: int, fleet: Fleet
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected failures at each point and its predictive draws, which are NaN where those are."""
        if not len(points):
            none = np.zeros((0, len(fleet.levels), len(self.periods.ends), len(self.worth)))
            return none, none
        # The seed follows the levels, so that those of different batches have different luck.
        random = np.random.default_rng([_SEED, self.fleet.levels.index(fleet.levels[0])])
        expected, counts = failures.predictive_draws(points, repeats, random)
        counts[np.repeat(~np.isfinite(expected).all(axis=(1, 2, 3)), repeats)] = np.nan
        return expected, counts

    def _profiled(self, fleet: Fleet, profile: Profile, summary: _Summary, prob: float, fewest: int) -> np.ndarray:
        """Give each value draws of its own, which follow the profile of its expectation."""
        times, rows = self.periods.times, []
        for start, end in zip(np.append(0, times[:-1]) * (not self.periods.cumulative), times, strict=True):
            failures = self._failures(fleet, np.array([time for time in (start, end) if time > 0]), profile)
            limits = self._profiled_period(failures, fleet, profile, summary, prob, fewest)
            rows.append(limits.reshape(len(limits), len(fleet.levels), self.worth.shape[1]))
        return np.stack(rows, axis=-1)

    def _profiled_period(
        self,
        failures: Failures | None,
        fleet: Fleet,
        profile: Profile,
        summary: _Summary,
        prob: float,
        fewest: int,
    ) -> np.ndarray:
        limits = summary(_no_failures((len(fleet.levels) * self.worth.shape[1],)))
        if failures is None:
            return limits

        def last(counts: np.ndarray) -> np.ndarray:
            return (counts[:, :, -1] @ self.worth).reshape(len(counts), -1)

        values = last(failures.expected(profile.points))
        limits[0] = profile.approximation.estimate(values, "log")
        live = np.flatnonzero((values != 0).any(axis=0))
        if not len(live):
            return limits
        each = profile.draws_for(lambda points: last(failures.expected(points))[:, live], prob)
        for column, draws in zip(live, each, strict=True):
            repeats = math.ceil(max(fewest, min(_MOST_DRAWS, failures.affordable_draws)) / len(draws))
            counts = last(self.drawn_counts(failures, draws, repeats, fleet)[1])[:, [column]]
            # A profile has limits even where there is no estimate, so the estimate is kept out of the summary.
            limits[1:, column] = summary(ExpectedFailures(np.zeros(1), PredictiveDraws(counts)))[1:, 0]
        return np.where(np.isnan(limits[0]) & profile.unbounded, np.nan, limits)

    def _failures(self, fleet: Fleet, ends: np.ndarray, uncertainty: Uncertainty) -> Failures | None:
        fleet = fleet[fleet.exposures(ends.max(initial=0)) > 0]
        if not len(fleet):
            return None
        assembly, given = self.assembly, (fleet, ends, trial_points(uncertainty), max(len(draws_of(uncertainty)), 1))
        if self.replace is None:
            return FirstFailures(assembly, *given, by_cause=len(self.worth) > 1)
        if self.replace == "unit":
            return Renewals([(assembly, 1)], *given)
        return Renewals([(assembly.piece(name), part.quantity) for name, part in assembly.parts.items()], *given)

    def mean_weights(self, fleet: Fleet, points: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Return weights on the points that were kept, which give nearly the mean over all."""
        return thinning.mean_weights(self.assembly, fleet, self.periods.ends[-1], points, kept)

    def valued(self, counts: np.ndarray) -> np.ndarray:
        """Turn counts by level, period and cause, after one more axis, into values by level, column and time."""
        values = (counts.reshape(-1, len(self.worth)) @ self.worth).reshape(*counts.shape[:-1], self.worth.shape[1])
        if self.periods.cumulative:
            times = self.periods.times
            values = values.cumsum(axis=2)[:, :, np.searchsorted(self.periods.ends, times)] * (times > 0)[:, None]
        return values.swapaxes(2, 3)


@dataclass(frozen=True)
class _FleetExposure:
    """Some levels of a plan's fleet, over its periods. `fewest` is as for `Plan._forecast`."""

    plan: Plan
    fleet: Fleet
    failures: Failures
    fewest: int | None

    def kept(self, points: np.ndarray) -> np.ndarray:
        return np.arange(len(points)) if self.fewest is None else thinning.kept(points, self.failures.work)

    def expected(self, points: np.ndarray) -> np.ndarray:
        return self.plan.valued(self.failures.expected(points))

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, PredictiveDraws]:
        plan, repeats = self.plan, 1
        if self.fewest is not None and len(points):
            values = len(self.fleet.levels) * plan.worth.shape[1] * len(plan.periods.times)
            wanted = min(_MOST_DRAWS, self.failures.affordable_draws, _MOST_COUNTS // values)
            repeats = math.ceil(max(self.fewest, wanted) / len(points))
        expected, counts = plan.drawn_counts(self.failures, points, repeats, self.fleet)
        return expected, PredictiveDraws(plan.valued(counts))

    def centre(self, expected: np.ndarray, points: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Return the mean, so that the causes and the periods add up."""
        weights = self.plan.mean_weights(self.fleet, points, kept)
        return self.plan.valued(np.maximum(np.tensordot(weights[None], expected, 1), 0))[0]


def _no_failures(shape: tuple[int, ...], draws: int = 1) -> _Forecast:
    return ExpectedFailures(np.zeros(shape), PredictiveDraws(np.zeros((draws, *shape))))


def trial_points(uncertainty: Uncertainty) -> np.ndarray:
    """Return a central point, a spread of the draws in no order, and those with the extremes of some parameter."""
    draws = draws_of(uncertainty)
    draws = draws[~np.isnan(draws).any(axis=1)]
    if isinstance(uncertainty, Draws):
        distances = np.abs(draws - np.median(draws, axis=0)) / np.maximum(draws.std(axis=0), 1e-100)
        central = draws[np.nan_to_num(distances).sum(axis=1).argmin()]
    else:
        central = maximum_of(uncertainty).best
    if not len(draws):
        return central[None]
    spread = np.random.default_rng(_SEED).permutation(len(draws))[:_TRIALS]
    extremes = np.setdiff1d([draws.argmin(axis=0), draws.argmax(axis=0)], spread)[:_TRIALS]
    return np.vstack([central, draws[spread], draws[extremes]])
