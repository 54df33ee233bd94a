"""The predictive check of a maintenance log: its mean cumulative function among those of logs simulated from a fit."""

import numpy as np

from ...data.time_at_risk import TimeAtRisk
from ...fits.assembly import blocks
from ...fits.state import AnyState
from ...likelihood.effects import with_effects
from ...likelihood.random_logs import Histories, PartLives, PlannedWork, Starts, as_spells_start
from ...model.repairs import effects_of_failures
from .part_spells import PartSpells
from .tally import cause_weights, central_point

_MOST_SPELLS, _AT_ONCE, _BANDS = 3000, 50, 36
# A poor draw can fail a unit without end. Its history stops at this many times the longest in the log.
_LONGEST = 10


class LogStudy:
    """Some units of a log, to be run again between the same ages and with the same planned work."""

    def __init__(self, state: AnyState, rng: np.random.Generator) -> None:
        resolved, point = state.resolved, central_point(state)
        assert resolved.repairs is not None
        self._resolved, self._rng = resolved, rng
        spells, at_risk = PartSpells.of(resolved, point), TimeAtRisk(resolved.data)
        effects = np.column_stack([own.effects for own in resolved.repairs.of.values()])
        with np.errstate(all="ignore"):
            placed = spells.under(state.assembly, point[None], spells.bands(_BANDS))
            shares = placed.failures(cause_weights(state.assembly, point[None]))[1]
        # A cause is repaired as one of the log's failures was that it may have caused, or else on its own.
        alone = effects_of_failures(resolved.repairs, np.eye(len(resolved.components), dtype=bool))
        self._repairs = np.vstack([effects[spells.rows[spells.failed]], alone])
        self._repair_odds = np.cumsum(np.vstack([shares, 1e-6 * np.eye(len(alone))]), axis=0)

        unit = np.unique(spells.unit, return_inverse=True)[1]
        step = min(1 + len(unit) // _MOST_SPELLS, int(unit.max()) + 1)
        order = np.lexsort([at_risk.recorded_start[spells.rows], at_risk.entry[spells.rows], unit])
        order = order[unit[order] % step == 0]
        rows, unit = spells.rows[order], unit[order] // step
        self._first = rows[np.diff(unit, prepend=-1) > 0]
        self.units, ages = len(self._first), at_risk.recorded_start[rows]
        self.entry, self._until = at_risk.entry[self._first], ages[np.diff(unit, append=self.units) > 0]
        self._failure_ages, self._most_orders = ages[spells.failed[order]], _LONGEST * (np.bincount(unit).max() + 5)
        is_job = ~at_risk.failed[rows] & effects[rows].any(axis=1)
        self._planned = PlannedWork(unit[is_job], ages[is_job], effects[rows[is_job]])

    def ages(self, count: int = 80) -> np.ndarray:
        return np.linspace(self.entry.min(), self._until.max(), count)

    def observed(self, ages: np.ndarray) -> np.ndarray:
        return self._mean_cumulative(self._failure_ages, ages)

    def replicates(self, points: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Return a curve for each of some points."""
        return np.vstack([self._replicates(points[some], ages) for some in blocks(len(points), _AT_ONCE)])

    def _replicates(self, points: np.ndarray, ages: np.ndarray) -> np.ndarray:
        resolved, count, jobs = self._resolved, len(points), self._planned
        design = resolved.design.patterns[resolved.design.pattern[self._first]].T
        shape = len(resolved.scalars), self.units
        values = np.hstack([np.broadcast_to(with_effects(resolved, one[:, None], design), shape) for one in points])
        lives, entry, until = (
            PartLives(resolved, values, np.tile(design, count)),
            np.tile(self.entry, count),
            np.tile(self._until, count),
        )
        starts = Starts(entry, until, *as_spells_start(lives, np.tile(self._first, count)))
        unit = (self.units * np.arange(count)[:, None] + jobs.unit).ravel()
        planned = PlannedWork(unit, np.tile(jobs.age, count), np.tile(jobs.effects, (count, 1)))
        histories = Histories(lives, starts, planned, self._rng)
        for _ in range(self._most_orders):
            if len(histories.open):
                histories.advance(self._respond)
        failures = histories.failures
        replicate = failures.unit // self.units
        return np.array([self._mean_cumulative(failures.age[replicate == one], ages) for one in range(count)])

    def _respond(self, cause: np.ndarray, _: np.ndarray) -> np.ndarray:
        chosen = np.zeros(len(cause), int)
        for place, odds in enumerate(self._repair_odds.T):
            own = cause == place
            chosen[own] = np.searchsorted(odds, odds[-1] * (1 - self._rng.random(own.sum())))
        return self._repairs[chosen]

    def _mean_cumulative(self, failures: np.ndarray, ages: np.ndarray) -> np.ndarray:
        failures = np.sort(failures)
        entered, left = (np.searchsorted(np.sort(ends), failures) for ends in (self.entry, self._until))
        steps = 1 / np.maximum(entered - left, 1)
        return np.append(0.0, np.cumsum(steps))[np.searchsorted(failures, ages, side="right")]
