"""Who was at risk, and at what ages. Other layers ask this, and do not work it out from the records' columns."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from .records import FAILED, RUNNING, WITHDRAWN, Data, observation_of, with_observation
from .spread import mean_own_age

type Ages = NDArray[np.float64]
type Rows = NDArray[np.bool_]

# Ages in another unit than their periods' are rounded.
ALMOST = 1 - 1e-9

# What is known of each set of records. It does not refer to the records, so it goes when they do.
_WORKED_OUT: WeakKeyDictionary[Data, dict[str, Rows]] = WeakKeyDictionary()


class _Shared:
    """A read-only choice of rows, worked out once for a set of records and shared by every `TimeAtRisk` of them."""

    def __init__(self, work_out: Callable[["TimeAtRisk"], Rows]) -> None:
        self._work_out, self.__doc__ = work_out, work_out.__doc__

    def __get__(self, at_risk: "TimeAtRisk", owner: type | None = None) -> Rows:
        known, name = _WORKED_OUT.setdefault(at_risk._data, {}), self._work_out.__name__  # noqa: SLF001
        if name not in known:
            rows = self._work_out(at_risk)
            rows.setflags(write=False)
            known[name] = rows
        return known[name]


@dataclass(frozen=True, eq=False)
class TimeAtRisk:
    """Each record's spell at risk, with an entry for each row of the records. It costs nothing to make.

    A unit comes under observation at `entry` (left truncation), is known to work at `start`, and has left by `end`.
    It would not be in the records had it outlived `cutoff` (right truncation).

    Where a row's units went into service over a period, those ages are the means of theirs. That serves starting values
    and pictures. Whatever must be exact takes the `nominal_start`, `nominal_end` and `spread` to `spread.py`.
    """

    _data: Data

    @property
    def count(self) -> NDArray[np.int64]:
        return self._data.count

    @property
    def entry(self) -> Ages:
        return self._data.entry

    @cached_property
    def first_entry(self) -> Ages:
        """The age at which the row's unit first came under observation. In a log, that is its first spell's entry."""
        if (log := observation_of(self._data).log) is None:
            return self.entry
        by_unit = np.full(len(log.names), np.inf)
        np.minimum.at(by_unit, log.unit, self.entry)
        return by_unit[log.unit]

    @property
    def cutoff(self) -> Ages:
        return self._data.cutoff

    @property
    def nominal_start(self) -> Ages:
        return self._data.start

    @property
    def nominal_end(self) -> Ages:
        return self._data.end

    @property
    def spread(self) -> Ages:
        """The length of the period over which the row's units went into service: 0 if their ages are known."""
        spread = observation_of(self._data).spread
        return np.broadcast_to(0.0, len(self._data)) if spread is None else spread

    @property
    def has_spread(self) -> bool:
        return observation_of(self._data).spread is not None

    @property
    def as_nominal(self) -> "TimeAtRisk":
        """The same rows, with their nominal ages in place of the means of their own."""
        return TimeAtRisk(with_observation(self._data, spread=None)) if self.has_spread else self

    @property
    def reporting_limit(self) -> float:
        return observation_of(self._data).reporting_limit

    # Ages are kept only by this object. Shared, they would add whole columns to the records for as long as those live.
    @cached_property
    def recorded_start(self) -> Ages:
        """`start` as the records give it, where an interval may open before the unit's entry."""
        return self._own(self.nominal_start)

    @cached_property
    def recorded_end(self) -> Ages:
        """`end` as the records give it, where an interval may close after the cutoff. Infinite for a survivor."""
        return self._own(self.nominal_end)

    def _own(self, nominal: Ages) -> Ages:
        spread = observation_of(self._data).spread
        return nominal if spread is None else mean_own_age(nominal, spread, self.reporting_limit)

    @cached_property
    def start(self) -> Ages:
        """The last age at which the unit is known to have worked, which is its entry at least."""
        return np.maximum(self.recorded_start, self.entry) if self.entry.any() else self.recorded_start

    @cached_property
    def end(self) -> Ages:
        """The age by which it is known to have left, which is its cutoff at most. Infinite if there is no such age."""
        return np.minimum(self.recorded_end, self.cutoff) if self.is_right_truncated.any() else self.recorded_end

    @cached_property
    def exit(self) -> Ages:
        """One age for the end of each spell: a survivor's last, or the middle of the interval in which it left."""
        return np.where(np.isfinite(self.recorded_end), (self.start + self.end) / 2, self.recorded_start)

    @_Shared
    def has_units(self) -> Rows:
        return self.count > 0

    @_Shared
    def failed(self) -> Rows:
        return self._data.status == FAILED

    @_Shared
    def running(self) -> Rows:
        return self._data.status == RUNNING

    @_Shared
    def withdrawn(self) -> Rows:
        return self._data.status == WITHDRAWN

    @_Shared
    def is_exact(self) -> Rows:
        """Whether the unit left at a known age, and not within an interval."""
        return self.nominal_start == self.nominal_end

    @_Shared
    def is_spread(self) -> Rows:
        """Whether the row's units differ in the ages at which they were seen. Those past the limit no longer do."""
        last = np.where(np.isinf(self.nominal_end), self.nominal_start, self.nominal_end)
        return (self.spread > 0) & (last > 0) & (self.nominal_start - self.spread < self.reporting_limit * ALMOST)

    @_Shared
    def is_left_truncated(self) -> Rows:
        return self.entry > 0

    @_Shared
    def is_right_truncated(self) -> Rows:
        return np.isfinite(self.cutoff)

    @_Shared
    def in_service(self) -> Rows:
        """Whether the row's units survived, and were not then removed."""
        left_in = observation_of(self._data).in_service
        return self.running & self.has_units & (True if left_in is None else left_in)

    @_Shared
    def still_observed(self) -> Rows:
        """Whether the row's units are in service, and their failure would yet be reported."""
        return self.in_service & observation_of(self._data).is_within_reporting(self.nominal_start)

    @property
    def nominal_now(self) -> Ages:
        """The nominal age that a unit in service has by now, though it may have been last seen long ago."""
        return observation_of(self._data).ages_now(self.nominal_start)

    @property
    def failure_rows(self) -> NDArray[np.intp]:
        """The places of the rows in which some units failed."""
        return np.flatnonzero(self.failed & self.has_units)

    def oldest_age(self, among: Rows | bool = True) -> float:
        """Return the greatest age that the records, or some of their rows, speak of. It is 1 if there is none."""
        ages = np.array([self.recorded_start, self.end])
        if self.has_spread:  # the first units to ship are as old as the nominal age
            nominal = np.where(np.isinf(self.nominal_end), self.nominal_start, self.nominal_end)
            ages = np.where(self.spread > 0, np.minimum(nominal, self.reporting_limit), ages)
        ages = ages[:, self.has_units & among]
        return float(ages[np.isfinite(ages)].max(initial=0.0)) or 1.0

    def spells(self, count: np.ndarray | None = None, halved: Rows | None = None, margin: float = 0.0) -> "Spells":
        """Return the rows that have units, as failures and survivors alone.

        Of the units withdrawn within an interval, half survive to each end of it, as in a life table.

        Args:
            count: The units in each row, if only a sample of them is wanted.
            halved: The withdrawals to treat so, by default all. The rest survive to the start.
            margin: The later half stays short of its cutoff by at least this share of it.
        """
        count = self.count if count is None else count
        halved = self.withdrawn if halved is None else halved
        end = np.where(self.withdrawn, np.inf, self.recorded_end) if self.withdrawn.any() else self.recorded_end
        rows = np.arange(len(count))
        if count.all() and not halved.any():
            return Spells(self.start, end, self.entry, self.cutoff, count, rows)
        later_start = np.minimum(self.recorded_end[halved], np.nextafter(self.cutoff[halved] * (1 - margin), 0))
        start, rows = np.append(self.start, later_start), np.append(rows, np.flatnonzero(halved))
        count = np.where(halved, count / 2, count)
        spells = Spells(start, end[rows], self.entry[rows], self.cutoff[rows], count[rows], rows)
        return spells[spells.count > 0]


@dataclass(frozen=True)
class Spells:
    """Rows of `count` units that failed in (start, end], and would not be here had they failed outside (entry, cutoff].

    An exact age has equal ends, and a survivor an infinite one. `record` is the row's place in the records. Unlike
    those, spells may be sampled, simulated or put on another scale of age, and a count may be a fraction.
    """

    start: Ages
    end: Ages
    entry: Ages
    cutoff: Ages
    count: np.ndarray
    record: np.ndarray

    def __len__(self) -> int:
        return len(self.count)

    def __getitem__(self, rows: np.ndarray) -> "Spells":
        return Spells(*(getattr(self, field.name)[rows] for field in fields(self)))

    @cached_property
    def failed(self) -> Rows:
        return np.isfinite(self.end)

    @cached_property
    def last_seen(self) -> Ages:
        """The age at which each row was found failed, or was last known to work."""
        return np.minimum(np.where(self.failed, self.end, self.start), self.cutoff)

    def rescaled(self, scale: Callable[[Ages], Ages]) -> "Spells":
        """Return the same spells with every age put through a rising function."""
        start, end, entry, cutoff = map(scale, (self.start, self.end, self.entry, self.cutoff))
        return Spells(start, end, entry, cutoff, self.count, self.record)
