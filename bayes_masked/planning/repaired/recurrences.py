"""The fitted mean cumulative function: the failures of a new unit that is repaired, up to each age."""

import numpy as np

from ...answers import questions
from ...answers.causes import CausesInLog
from ...answers.conditions import At
from ...answers.tables import Summariser
from ...data.order_costs import column_of_costs
from ...data.records import observation_of
from ...fits.assembly import Assembly, blocks
from ...fits.uncertainty import Draws
from ..expected_failures import draws_of, maximum_of
from ..fleet import Fleet
from ..forecast import Replace, trial_points
from .failures import RepairedFailures, upkeep_of
from .fleet import RepairedFleet
from .plan import check_no_profile

# Simulated limits take this many of the fit's draws, each with this work, and are interpolated between these ages.
_DRAWS, _BUDGET, _KNOTS = 480, 8000, 10
# So many draws share their random numbers, with each other and with the central point that they are compared to.
_SHARING = 60


def mean_costs(assembly: Assembly, column: str, central: np.ndarray) -> np.ndarray:
    """Return the mean of a log's column of costs over each component's failures, with the masked ones shared out."""
    assert assembly.fitted.repairs is not None
    rows = np.flatnonzero(assembly.fitted.repairs.is_counted)
    costs = column_of_costs(assembly.fitted.data, rows, column)
    with np.errstate(all="ignore"):
        chances = CausesInLog(assembly, rows, None, central).chances(central[None], slice(None))[0]
        return np.where(chances.any(axis=0), costs @ chances / chances.sum(axis=0), costs.sum() / len(costs))


class MeanCumulative:
    """The failures between the age `since` and each of some others, averaged over the covariates of the log's units.

    `worth` is as for a `Plan`.
    """

    def __init__(
        self,
        assembly: Assembly,
        ages: np.ndarray,
        at: At,
        policy: Replace,
        worth: np.ndarray,
        summarise: Summariser,
        since: float = 0.0,
    ) -> None:
        self._assembly, self._ages, self._worth, self._summarise = assembly, ages, worth, summarise
        self._trials, self._since = trial_points(summarise.uncertainty), since
        log = observation_of(assembly.fitted.data).log
        assert log is not None
        patterns, pattern = questions.covariates_of(assembly.fitted, np.unique(log.unit, return_index=True)[1], at)
        used, units = np.unique(pattern, return_counts=True)
        fleet = Fleet.of(0.0, units / units.sum(), patterns, used)
        self._fleet = RepairedFleet.of_log(assembly, fleet, self._trials[0], all_new=True)
        self._upkeep = upkeep_of(assembly, policy, self._trials[0])
        self._ends = np.setdiff1d([since, *ages], [0.0])

    def stack(self) -> np.ndarray:
        """Stack the estimates and their limits, or the draws, each by column and age."""
        summarise = self._summarise
        if not len(self._ends):
            return summarise.certain(np.zeros((self._worth.shape[1], len(self._ages))))
        with np.errstate(all="ignore"):
            failures = self._failures(self._ends)
            check_no_profile(failures, summarise.uncertainty)
            if failures.is_simulated:
                return self._simulated(failures).mT

            def quantity(points: np.ndarray, some: slice) -> np.ndarray:
                return self._valued(_so_far(failures.expected(points)))[:, some]

            return summarise(quantity, len(self._ages), self._worth.shape[1], "log", mean=True).mT

    def _failures(self, ends: np.ndarray) -> RepairedFailures:
        points = len(self._summarise.uncertainty.points)
        return RepairedFailures(self._assembly, self._upkeep, self._fleet, ends, self._trials, points)

    def _valued(self, so_far: np.ndarray) -> np.ndarray:
        """Turn failures by point, end and cause into values by point, age and column."""
        values, edges = np.pad(so_far @ self._worth, [(0, 0), (1, 0), (0, 0)]), np.append(0.0, self._ends)
        return values[:, np.searchsorted(edges, self._ages)] - values[:, np.searchsorted(edges, [self._since])]

    def _simulated(self, failures: RepairedFailures) -> np.ndarray:
        """Simulate the central point at length, and each draw just enough to see how it differs from that."""
        summarise, uncertainty = self._summarise, self._summarise.uncertainty
        points = draws_of(uncertainty)
        if not summarise.draws:
            points = points[~np.isnan(points).any(axis=1)]
            points = points[np.linspace(0, len(points) - 1, min(_DRAWS, len(points))).round().astype(int)]
        is_posterior = isinstance(uncertainty, Draws)
        centres = _so_far(failures.expected(self._trials[:1] if is_posterior else maximum_of(uncertainty).contenders))
        values = self._valued(centres[0] * self._ratios(points))
        if is_posterior:
            estimate = values.mean(axis=0)
        else:
            estimate = maximum_of(uncertainty).estimate(self._valued(centres), "log")
        values = np.where(np.isnan(estimate), np.nan, values)
        if summarise.draws:
            return values
        drawn = values if len(values) else np.full((1, *estimate.shape), np.nan)
        return summarise.opened(np.array([estimate, *Draws(points).summarise(drawn, summarise.two_sided)[1:]]))

    def _ratios(self, points: np.ndarray) -> np.ndarray:
        """Return the failures at some points over those at the central one, by point, end and cause."""
        ends = self._ends
        knots = ends if len(ends) <= _KNOTS else np.linspace(ends[0] ** 0.25, ends[-1] ** 0.25, _KNOTS) ** 4
        failures, ratios = self._failures(knots), np.ones((len(points), len(knots), len(self._worth)))
        for seed, some in enumerate(blocks(len(points), _SHARING)):
            means = _so_far(failures.rough(np.vstack([self._trials[:1], points[some]]), _BUDGET, seed))
            ratios[some] = np.where(means[0] > 0, means[1:] / means[0], 1.0)
        weights = np.column_stack([np.interp(np.log(ends), np.log(knots), own) for own in np.eye(len(knots))])
        return np.exp(weights @ np.log(np.maximum(ratios, 1e-300)))


def _so_far(by_period: np.ndarray) -> np.ndarray:
    return by_period[:, 0].cumsum(axis=1)
