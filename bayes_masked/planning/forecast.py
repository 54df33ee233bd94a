"""Failures to come: their expected numbers, and random futures that hold both chance and the fit's uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from .. import checks
from ..answers.tables import Summariser
from ..errors import ModelError
from ..fits.assembly import Assembly, blocks
from ..fits.uncertainty import Draws, NormalApproximation, Profile, Uncertainty
from ..numerics import memory
from ..progress import counting
from ..text import listed
from . import thinning
from .first_failures import FirstFailures
from .fleet import Fleet
from .renewals import Renewals
from .schedule import Periods

type Replace = Literal["part", "unit"] | None
# From futures, along the first axis, to a stack of whatever is wanted of each count.
type Reduce = Callable[[np.ndarray], np.ndarray]

_SEED, _TRIALS = 1996, 100
# There are always enough futures to put some beyond each limit.
_FEWEST_FUTURES, _MOST_FUTURES, _IN_TAIL = 4000, 200_000, 100
# Levels are taken a few at a time, so that their futures hold at most this many counts.
_MOST_COUNTS = 12_000_000


def check_replace(assembly: Assembly, replace: Replace) -> None:
    checks.known([] if replace is None else [replace], ("part", "unit"), "value of replace:")
    vital = set(assembly.root.vital())
    if replace == "part" and (redundant := [name for name in assembly.components if name not in vital]):
        raise ModelError(
            f"replace='part' is not defined for a redundant block, as of {listed(redundant)}. A member can fail unseen "
            "while the unit runs on, so what comes next depends on when members are inspected and which are changed, "
            "and the model says neither. Use replace='unit', or replace=None for first failures alone."
        )


@dataclass(frozen=True)
class Plan:
    """What is to be counted.

    Attributes:
        worth: By cause and column of the answer, what one failure adds: 1 or 0 for a count, or a cost. Where
            nothing is replaced, one row may serve all the causes, which is quicker.
    """

    assembly: Assembly
    fleet: Fleet
    periods: Periods
    replace: Replace
    worth: np.ndarray

    def limits(self, summarise: Summariser) -> np.ndarray:
        """Stack the means and their prediction limits, or the draws, each by level, column and period."""
        if summarise.draws:
            return self._drawn(summarise.uncertainty)
        tail = (1 - summarise.two_sided) / 2
        quantiles = partial(np.quantile, q=[tail, 1 - tail], axis=0, method="inverted_cdf")
        return summarise.opened(self._summarised(summarise.uncertainty, quantiles, summarise.two_sided))

    def stocks(self, summarise: Summariser, service_level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return `limits`, the least stocks that meet a service level, and the chances that they last."""
        tail = (1 - summarise.two_sided) / 2

        def reduce(futures: np.ndarray) -> np.ndarray:
            lower, upper, stock = np.quantile(futures, [tail, 1 - tail, service_level], axis=0, method="inverted_cdf")
            return np.array([lower, upper, stock, (futures <= stock).mean(axis=0)])

        stack = self._summarised(summarise.uncertainty, reduce, max(summarise.two_sided, abs(2 * service_level - 1)))
        return summarise.opened(stack[:3]), stack[3], stack[4]

    def _summarised(self, uncertainty: Uncertainty, reduce: Reduce, prob: float) -> np.ndarray:
        """Stack the expected values and then what `reduce` gives. `prob` is that within its farthest quantiles."""
        fewest = round(np.clip(_IN_TAIL * 2 / (1 - prob), _FEWEST_FUTURES, _MOST_FUTURES))

        def of_levels(fleet: Fleet) -> np.ndarray:
            if isinstance(uncertainty, Profile):
                return self._profiled(fleet, uncertainty, reduce, prob, fewest)
            expected, futures = self._outlook(fleet, uncertainty, fewest)
            return np.concatenate([expected[None], np.where(np.isnan(expected), np.nan, _reduced(futures, reduce))])

        return self._in_batches(of_levels, max(len(draws_of(uncertainty)), fewest))

    def _drawn(self, uncertainty: Uncertainty) -> np.ndarray:
        """Return one future for each draw of the fit, by level, column and period."""

        def of_levels(fleet: Fleet) -> np.ndarray:
            expected, futures = self._outlook(fleet, uncertainty, None)
            return np.where(np.isnan(expected), np.nan, futures)

        draws = len(draws_of(uncertainty))
        values = draws * len(self.fleet.levels) * self.worth.shape[1] * len(self.periods.times)
        memory.check_fits(24 * values, "These draws", "Ask for fewer periods, or leave out by=.")
        return self._in_batches(of_levels, draws)

    def _in_batches(self, of_levels: Callable[[Fleet], np.ndarray], futures: int) -> np.ndarray:
        counts = futures * len(self.periods.times) * max(self.worth.shape)
        batches = blocks(max(len(self.fleet.levels), 1), _MOST_COUNTS // max(counts, 1))
        with np.errstate(all="ignore"):
            return np.concatenate(
                [of_levels(self.fleet.of_levels(some)) for some in counting("Forecasts", batches)], axis=1
            )

    def _outlook(self, fleet: Fleet, uncertainty: Uncertainty, fewest: int | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected values and at least some futures, or with None exactly one for each draw."""
        points, ends = draws_of(uncertainty), self.periods.ends
        failures = self._failures(fleet, ends, uncertainty)
        shape = (len(fleet.levels), self.worth.shape[1], len(self.periods.times))
        if failures is None:
            return np.zeros(shape), np.zeros((len(points) if fewest is None else 1, *shape))
        some, repeats = np.arange(len(points)), 1
        if fewest is not None and len(points):
            some = thinning.kept(points, failures.work)
            wanted = min(_MOST_FUTURES, failures.affordable_futures, _MOST_COUNTS // int(np.prod(shape)))
            repeats = -(-max(fewest, wanted) // len(some))
        expected, futures = self._futures(failures, points[some], repeats, fleet)
        if isinstance(uncertainty, Draws):
            weights = thinning.mean_weights(self.assembly, fleet, ends[-1], points, some)
            return self._valued(np.maximum(np.tensordot(weights[None], expected, 1), 0))[0], self._valued(futures)
        maximum = maximum_of(uncertainty)
        return maximum.estimate(self._valued(failures.expected(maximum.contenders)), "log"), self._valued(futures)

    def _futures(
        self, failures: FirstFailures | Renewals, points: np.ndarray, repeats: int, fleet: Fleet
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected failures at each point and its futures, which are NaN where those are."""
        if not len(points):
            none = np.zeros((0, len(fleet.levels), len(self.periods.ends), len(self.worth)))
            return none, none
        # The seed follows the levels, so that those of different batches have different luck.
        random = np.random.default_rng([_SEED, self.fleet.levels.index(fleet.levels[0])])
        expected, futures = failures.futures(points, repeats, random)
        futures[np.repeat(~np.isfinite(expected).all(axis=(1, 2, 3)), repeats)] = np.nan
        return expected, futures

    def _profiled(self, fleet: Fleet, profile: Profile, reduce: Reduce, prob: float, fewest: int) -> np.ndarray:
        """Give each value draws of its own, which follow the profile of its expectation."""
        times, rows = self.periods.times, []
        for start, end in zip(np.append(0, times[:-1]) * (not self.periods.cumulative), times, strict=True):
            failures = self._failures(fleet, np.array([time for time in (start, end) if time > 0]), profile)
            limits = self._profiled_period(failures, fleet, profile, reduce, prob, fewest)
            rows.append(limits.reshape(len(limits), len(fleet.levels), self.worth.shape[1]))
        return np.stack(rows, axis=-1)

    def _profiled_period(
        self,
        failures: FirstFailures | Renewals | None,
        fleet: Fleet,
        profile: Profile,
        reduce: Reduce,
        prob: float,
        fewest: int,
    ) -> np.ndarray:
        none = np.zeros((1, len(fleet.levels) * self.worth.shape[1]))
        limits = np.concatenate([none, reduce(none)])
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
            repeats = -(-max(fewest, min(_MOST_FUTURES, failures.affordable_futures)) // len(draws))
            futures = last(self._futures(failures, draws, repeats, fleet)[1])
            limits[1:, column] = _reduced(futures[:, column], reduce)
        # A profile has limits even where there is no estimate.
        return np.where(np.isnan(limits[0]) & profile.unbounded, np.nan, limits)

    def _failures(self, fleet: Fleet, ends: np.ndarray, uncertainty: Uncertainty) -> FirstFailures | Renewals | None:
        fleet = fleet[fleet.exposures(ends.max(initial=0)) > 0]
        if not len(fleet):
            return None
        assembly, given = self.assembly, (fleet, ends, trial_points(uncertainty), max(len(draws_of(uncertainty)), 1))
        if self.replace is None:
            return FirstFailures(assembly, *given, by_cause=len(self.worth) > 1)
        if self.replace == "unit":
            return Renewals([(assembly, 1)], *given)
        return Renewals([(assembly.piece(name), part.quantity) for name, part in assembly.parts.items()], *given)

    def _valued(self, counts: np.ndarray) -> np.ndarray:
        """Turn counts by level, period and cause, after one more axis, into values by level, column and time."""
        values = (counts.reshape(-1, len(self.worth)) @ self.worth).reshape(*counts.shape[:-1], self.worth.shape[1])
        if self.periods.cumulative:
            times = self.periods.times
            values = values.cumsum(axis=2)[:, :, np.searchsorted(self.periods.ends, times)] * (times > 0)[:, None]
        return values.swapaxes(2, 3)


def _reduced(futures: np.ndarray, reduce: Reduce) -> np.ndarray:
    usable = ~np.isnan(futures).any(axis=tuple(range(1, futures.ndim)))
    if not usable.any():
        return reduce(np.zeros((1, *futures.shape[1:]))) * np.nan
    return reduce(futures if usable.all() else futures[usable])


def maximum_of(uncertainty: Uncertainty) -> NormalApproximation:
    assert not isinstance(uncertainty, Draws)
    return uncertainty if isinstance(uncertainty, NormalApproximation) else uncertainty.approximation


def draws_of(uncertainty: Uncertainty) -> np.ndarray:
    return uncertainty.approximation.draws if isinstance(uncertainty, Profile) else uncertainty.draws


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
