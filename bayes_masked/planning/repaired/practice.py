"""How a log's units were in fact maintained: what was replaced at failures, and when planned work came."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...answers.causes import CausesInLog
from ...data.records import observation_of
from ...data.time_at_risk import TimeAtRisk
from ...fits.assembly import Assembly


@dataclass(frozen=True)
class PlannedWork:
    """The Kaplan-Meier estimate of the time to one part's next planned change.

    Attributes:
        restarts: Whether that time counts from any change of the part, as under replacement at an age, or only from
            the planned ones, as under a fixed schedule.
        waits, lasting: The times at which changes came, and the chance of waiting longer than each.
        waited: By row of the log, how long the wait has been once its work is done.
    """

    restarts: bool
    waits: np.ndarray
    lasting: np.ndarray
    waited: np.ndarray

    @classmethod
    def of(cls, at_risk: TimeAtRisk, unit: np.ndarray, is_planned: np.ndarray, is_changed: np.ndarray) -> "PlannedWork":
        """Take the clock on which the planned changes are the more regular."""
        each = [
            cls._on_clock(at_risk, unit, is_planned, restarts, is_changed if restarts else is_planned)
            for restarts in (False, True)
        ]
        return min(each, key=lambda pair: pair[1])[0]

    @classmethod
    def _on_clock(
        cls, at_risk: TimeAtRisk, unit: np.ndarray, is_planned: np.ndarray, restarts: bool, resets: np.ndarray
    ) -> tuple["PlannedWork", float]:
        order = np.lexsort([~is_planned, at_risk.recorded_start, unit])
        ages, entry = at_risk.recorded_start[order], at_risk.first_entry[order]
        resets, is_planned = resets[order], is_planned[order]
        is_first = np.append(True, np.diff(unit[order]) != 0)
        opens = is_first | np.roll(resets, 1)
        opener = np.maximum.accumulate(np.where(opens, np.arange(len(ages)), 0))
        waited = ages - np.where(is_first, entry, np.roll(ages, 1))[opener]
        # The first wait in a log that starts late began at an unknown time.
        is_whole = np.roll(opens, -1) & (waited > 0) & ~(is_first[opener] & (entry > 0))
        if not (is_whole & is_planned).any():
            is_whole = np.roll(opens, -1) & (waited > 0)
        ended = waited[is_whole & is_planned]
        waits, changes = np.unique(ended, return_counts=True)
        still_waiting = is_whole.sum() - np.searchsorted(np.sort(waited[is_whole]), waits)
        work = cls(restarts, waits, np.cumprod(1 - changes / still_waiting), (waited * ~resets)[np.argsort(order)])
        return work, float(ended.std() / ended.mean()) if len(ended) else np.inf

    def time_left(self, waited: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """Turn uniform numbers into the rest of some waits. A change that is overdue comes at once."""
        so_far = np.append(1.0, self.lasting)[np.searchsorted(self.waits, waited, side="right")]
        place = np.searchsorted(-self.lasting, -so_far * chances, side="right")
        return np.where(so_far > 0, np.append(self.waits, np.inf)[place] - waited, 0.0)


@dataclass(frozen=True)
class Practice:
    """The work that a log shows besides the repair of what failed.

    Attributes:
        sets: The distinct sets of components that were replaced at failures.
        reached: By cause and set, the cumulative chance that a failure is followed by that set's replacement.
        planned: The planned work on each part that had any.
    """

    sets: np.ndarray
    reached: np.ndarray
    planned: Mapping[str, PlannedWork]

    @classmethod
    def of(cls, assembly: Assembly, central: np.ndarray) -> "Practice":
        fitted, at_risk = assembly.fitted, TimeAtRisk(assembly.fitted.data)
        log, repairs = observation_of(fitted.data).log, fitted.repairs
        assert log is not None
        assert repairs is not None
        rows, alone = np.flatnonzero(repairs.is_counted), np.eye(len(assembly.components), dtype=bool)
        is_changed = repairs.pieces_replaced > 0
        with np.errstate(all="ignore"):
            causes = np.nan_to_num(CausesInLog(assembly, rows, None, central).chances(central[None], slice(None))[0])
        sets, place = np.unique(np.vstack([alone, is_changed[rows]]), axis=0, return_inverse=True)
        # A part that has never been suspected is taken to be replaced alone.
        failures = np.zeros((len(sets), len(alone)))
        np.add.at(failures, place, np.vstack([alone * (causes.sum(axis=0) == 0), causes]))
        planned = {
            name: PlannedWork.of(at_risk, log.unit, changed & log.is_planned, changed)
            for name, changed in zip(assembly.components, is_changed.T, strict=True)
            if (changed & log.is_planned).any()
        }
        reached = np.cumsum(failures, axis=0).T
        return cls(sets, reached / reached[:, -1:], planned)

    def replaced(self, cause: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """Turn uniform numbers into what is replaced after some failures, by failure and component."""
        in_one_row = (self.reached + np.arange(len(self.reached))[:, None]).ravel()
        return self.sets[np.searchsorted(in_one_row, cause + chances) % len(self.sets)]

    def is_replaced_at_own_failures(self, place: int) -> bool:
        """Say whether a component was replaced at all its own failures, and at no other's."""
        chances = np.diff(self.reached, axis=1, prepend=0) @ self.sets[:, place]
        return bool(np.allclose(chances, np.arange(len(chances)) == place))
