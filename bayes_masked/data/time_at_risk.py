"""Who was at risk, and at what ages. Other layers ask this, and do not work it out from the records' columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .records import FAILED, RUNNING, WITHDRAWN, Data, observation_of

type Ages = NDArray[np.float64]
type Rows = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class TimeAtRisk:
    """Each record's spell at risk, with an entry for each row of the records.

    A unit comes under observation at `entry` (left truncation), is known to work at `start`, and has left by `end`.
    It would not be in the records had it outlived `cutoff` (right truncation).
    """

    _data: Data

    @property
    def count(self) -> NDArray[np.int64]:
        return self._data.count

    @property
    def entry(self) -> Ages:
        return self._data.entry

    @property
    def cutoff(self) -> Ages:
        return self._data.cutoff

    @cached_property
    def start(self) -> Ages:
        """The last age at which the unit is known to have worked, which is its entry at least."""
        return np.maximum(self._data.start, self.entry) if self.entry.any() else self._data.start

    @cached_property
    def end(self) -> Ages:
        """The age by which it is known to have left, which is its cutoff at most. Infinite if there is no such age."""
        return np.minimum(self._data.end, self.cutoff) if self.is_right_truncated.any() else self._data.end

    @cached_property
    def exit(self) -> Ages:
        """One age for the end of each spell: a survivor's last, or the middle of the interval in which it left."""
        return np.where(np.isfinite(self._data.end), (self.start + self.end) / 2, self._data.start)

    @cached_property
    def has_units(self) -> Rows:
        return self.count > 0

    @cached_property
    def failed(self) -> Rows:
        return self._data.status == FAILED

    @cached_property
    def running(self) -> Rows:
        return self._data.status == RUNNING

    @cached_property
    def withdrawn(self) -> Rows:
        return self._data.status == WITHDRAWN

    @cached_property
    def is_exact(self) -> Rows:
        """Whether the unit left at a known age, and not within an interval."""
        return self._data.start == self._data.end

    @cached_property
    def is_left_truncated(self) -> Rows:
        return self.entry > 0

    @cached_property
    def is_right_truncated(self) -> Rows:
        return np.isfinite(self.cutoff)

    @cached_property
    def still_observed(self) -> Rows:
        """Whether the row's units are running, and their failure would yet be reported."""
        return self.running & self.has_units & observation_of(self._data).is_within_reporting(self._data.start)

    def oldest_age(self, among: Rows | bool = True) -> float:
        """Return the greatest age that the records, or some of their rows, speak of. It is 1 if there is none."""
        ages = np.array([self._data.start, self.end])[:, self.has_units & among]
        return float(ages[np.isfinite(ages)].max(initial=0.0)) or 1.0
