"""The age at which to replace something before it fails, and what that costs in the long run."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..answers import lifetimes
from ..answers.tables import Summariser
from ..fits.assembly import Assembly, Cases, blocks
from ..fits.gap_curves import location_and_log_shape
from ..fits.uncertainty import Draws, NormalApproximation, Profile, quantiles
from ..model.covariates import LOG_RATE
from ..model.usage import ANY_RATE, at_rates
from ..numerics.rules import gauss_hermite
from ..text import listed
from .expected_failures import draws_of, maximum_of

_FIRST_AGES, _ZOOM_AGES, _ZOOMS = 48, 13, 3
# A smaller share of the cost than this is within the error of the integrals.
_LEAST_SAVING = 1e-6
# Past this cumulative hazard too few are left for a replacement to save that much.
_LAST_LOG_CUMULATIVE = np.log(16.0)
_BLOCK, _RATES = 200_000, 9


def redundancy_notes(assembly: Assembly, names: Iterable[str]) -> list[str]:
    """Say what the policy gets wrong of any of some parts that the system can run without."""
    vital = set(assembly.root.vital())
    redundant = [name for name in dict.fromkeys(names) if not vital.issuperset(assembly.places_of.get(name, ()))]
    if not redundant:
        return []
    return [
        f"{listed(redundant)} {'is' if len(redundant) == 1 else 'are'} redundant, yet the failure cost is charged for "
        "every failure, even one that stops nothing, as if it were noticed at once. If that cost is an outage's, the "
        "age is too early and the saving too large."
    ]


@dataclass(frozen=True)
class Policy:
    """Replacement of an assembly at a planned age, or when it fails if that is sooner.

    Each cycle ends with a new one, so the long-run cost for each unit of time is a cycle's cost over its length.
    A unit keeps its rate of use through all its cycles, so a fleet's cost is the mean of those at each rate.
    """

    assembly: Assembly
    row: np.ndarray
    planned_cost: float
    failure_cost: float

    def cost_rates(self, points: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Return the cost for each unit of time, by point and age. The rising ages are for all points or for each."""
        if self._users:
            return np.sum([share * one.cost_rates(moved, ages) for share, one, moved in self._by_rate(points)], axis=0)
        ages, rates = np.broadcast_to(ages, (len(points), ages.shape[-1])), []
        for some in blocks(len(points), _BLOCK // ages.shape[1]):
            cases = self._cases(points[some])
            log_cumulative = cases.log_cumulative(cases.all.repeat(ages.shape[1]), np.log(ages[some]).ravel())
            failed = -np.expm1(-np.exp(log_cumulative)).reshape(-1, ages.shape[1])
            cost = self.planned_cost + (self.failure_cost - self.planned_cost) * failed
            rates.append(cost / lifetimes.time_in_service(cases, ages[some]))
        return np.concatenate(rates)

    def run_to_failure(self, points: np.ndarray) -> np.ndarray:
        """Return the cost for each unit of time with no planned replacement. It is 0 if the mean life is infinite."""
        if self._users:
            return np.sum([share * one.run_to_failure(moved) for share, one, moved in self._by_rate(points)], axis=0)
        return self.failure_cost / lifetimes.mean_remaining_life(self._cases(points), np.zeros(1))[:, 0]

    def best_ages(self, points: np.ndarray, *, jointly: bool = False) -> np.ndarray:
        """Return each point's best age, or `jointly` the one with the least mean cost: infinite if none pays."""
        usual = self.run_to_failure(points)
        # Before this age the planned replacements alone cost more than running to failure does.
        low = np.log(self.planned_cost / (usual.mean(keepdims=True) if jointly else usual))
        cases = self._cases(points)
        high = lifetimes.log_age_at(cases, cases.all, np.full(len(points), _LAST_LOG_CUMULATIVE), 0.01)
        if jointly:
            usual, high = usual.mean(keepdims=True), np.quantile(high, [0.99])
        best = np.where(np.isnan(usual), np.nan, np.inf)
        high = np.minimum(high, low + 25)
        possible = np.flatnonzero((low < high) & np.isfinite(low) & (self.planned_cost < self.failure_cost))
        if len(possible):
            log_age, least = self._search(
                points if jointly else points[possible], low[possible], high[possible], jointly
            )
            best[possible] = np.where(least < usual[possible] * (1 - _LEAST_SAVING), np.exp(log_age), np.inf)
        return best

    def _search(self, points: np.ndarray, low: np.ndarray, high: np.ndarray, jointly: bool) -> tuple[np.ndarray, ...]:
        """Close in on the least cost between log ages. A grid finds the lowest of several dips."""
        rows = np.arange(len(low))
        for count in (_FIRST_AGES * (3 if jointly else 1), *[_ZOOM_AGES] * _ZOOMS):
            log_ages = np.linspace(low, high, count, axis=1)
            rates = self.cost_rates(points, np.exp(log_ages))
            rates = rates.mean(axis=0, keepdims=True) if jointly else rates
            place = np.clip(np.nan_to_num(rates, nan=np.inf).argmin(axis=1), 1, count - 2)
            low, high = log_ages[rows, place - 1], log_ages[rows, place + 1]
        before, least, after = (rates[rows, place + offset] for offset in (-1, 0, 1))
        vertex = np.clip(np.nan_to_num((before - after) / (2 * (before + after - 2 * least))), -1, 1)
        return (low + high) / 2 + vertex * (high - low) / 2, least

    @property
    def _users(self) -> list[str]:
        """The parts whose rate of use is to be averaged over."""
        names = self.assembly.components if ANY_RATE in self.row else ()
        return [name for name in names if LOG_RATE in self.assembly.resolved.coefficients(name)]

    def _by_rate(self, points: np.ndarray) -> Iterator[tuple[float, "Policy", np.ndarray]]:
        """Yield a share of the fleet, the policy at a rate of 1, and points at which that has the share's lives."""
        assembly, fitted = self.assembly, self.assembly.fitted
        assert fitted.gaps.rate is not None
        location, log_sigma = location_and_log_shape(fitted, fitted.gaps.rate, points)
        scores, weights = gauss_hermite(_RATES)
        for score, share in zip(scores, weights / weights.sum(), strict=True):
            moved, log_rate = points.copy(), (location + score * np.exp(log_sigma))[:, 0]
            for name in self._users:
                family, coefficient = assembly.resolved.families[name], points[:, assembly.place((name, LOG_RATE))]
                place = assembly.place((name, family.scale))
                moved[:, place] = points[:, place] + family.location(coefficient * log_rate)
            yield share, replace(self, row=at_rates(fitted, self.row, 0.0)), moved

    def _cases(self, points: np.ndarray) -> Cases:
        return Cases(self.assembly, points, self.row[None])


@dataclass(frozen=True)
class Advice:
    """The best age under a fit's uncertainty, and what it saves."""

    policy: Policy
    summarise: Summariser

    @cached_property
    def age(self) -> float:
        uncertainty = self.summarise.uncertainty
        if isinstance(uncertainty, Draws):
            return float(self.policy.best_ages(uncertainty.points, jointly=True)[0])
        return float(self._maximum.estimate(self.policy.best_ages(self._maximum.contenders), "log"))

    def ages(self) -> np.ndarray:
        """Stack the age and the limits of the best ages, or give their draws."""

        def best(points: np.ndarray, _: slice = slice(None)) -> np.ndarray:
            return self.policy.best_ages(points)[:, None]

        summarise = self.summarise
        if summarise.draws:
            return summarise(best, 1, 1, "log")[:, 0]
        if isinstance(summarise.uncertainty, Profile):
            limits = self._profile_ages(summarise.uncertainty)
        else:
            # A best age runs off to infinity as wear fades, which no slope at the maximum would show.
            limits = self._limits(best(self._draws)[:, 0], summarise.two_sided)
        return summarise.opened(np.append(self.age, limits))

    def savings(self) -> dict[str, float]:
        """Return the costs for each unit of time, the share that the age saves, and the chance that it saves any."""
        uncertainty = self.summarise.uncertainty
        planned, usual = self._rates(self._draws)
        saved = np.where(planned == usual, 0.0, 1 - planned / usual)
        lower, upper = self._limits(saved, self.summarise.prob)
        if isinstance(uncertainty, Draws):
            cost, without = np.mean([planned, usual], axis=1)
        else:
            cost, without = self._maximum.estimate(np.transpose(self._rates(self._maximum.contenders)), "log")
        chance = np.nan if np.isnan(self.age) or not len(saved) else np.mean(saved > 0)
        saving = 0.0 if np.isinf(self.age) else 1 - cost / without
        names = ("cost_rate", "run_to_failure", "saving", "saving_lower", "saving_upper", "chance_of_saving")
        return dict(zip(names, map(float, (cost, without, saving, lower, upper, chance)), strict=True))

    def _rates(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not len(points):
            return np.zeros(0), np.zeros(0)
        usual = self.policy.run_to_failure(points)
        if not np.isfinite(self.age):
            return usual * (1 if np.isinf(self.age) else np.nan), usual
        return self.policy.cost_rates(points, np.array([self.age]))[:, 0], usual

    def _profile_ages(self, profile: Profile) -> np.ndarray:
        """Follow the profile of the best age, on a scale on which never is 1."""
        if np.isnan(self.age):
            return np.full(2, np.nan)
        typical = self.policy.failure_cost / self.policy.run_to_failure(profile.points[:1])[0]
        typical = self.age if np.isfinite(self.age) else typical

        def bounded(points: np.ndarray, _: slice) -> np.ndarray:
            return (1 / (1 + typical / self.policy.best_ages(points)))[:, None]

        if np.isinf(typical):
            return np.full(2, np.inf)
        shares = profile.limits(bounded, 1, self.summarise.two_sided, "identity")[:, 0]
        return typical * shares / (1 - shares)

    def _limits(self, values: np.ndarray, prob: float) -> np.ndarray:
        values = values[~np.isnan(values)]
        if np.isnan(self.age) or not len(values):
            return np.full(2, np.nan)
        return quantiles(values, np.array([1 - prob, 1 + prob]) / 2)

    @property
    def _maximum(self) -> NormalApproximation:
        return maximum_of(self.summarise.uncertainty)

    @property
    def _draws(self) -> np.ndarray:
        return draws_of(self.summarise.uncertainty)
