"""The units that a forecast is about: those still running, and those yet to be shipped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from .. import checks
from ..answers import questions
from ..data.records import Data
from ..data.spread import share_reaching
from ..data.time_at_risk import TimeAtRisk
from ..errors import ModelError
from ..fits.assembly import Assembly
from ..model.resolved import ResolvedModel
from ..reading.columns.periods import read_periods

# The levels of `by` for shipments that name none, and for units whose cell is empty.
NEW, BLANK = "(new)", "(blank)"

_MOST_LEVELS, _MOST_MIXED = 5000, 2000
# Units whose log ages are this close are merged at their mean age, which moves a forecast by about 1e-9.
_SAME_AGE = 2e-4
_GOLDEN = (5**0.5 - 1) / 2
# Counts this near to whole numbers are whole.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Shipment:
    """New units that enter service evenly over a spread after a delay, with their values of some columns."""

    delay: float
    count: int
    values: Mapping[str, Any] = field(default_factory=dict)
    spread: float = 0.0

    def count_by(self, time: float) -> float:
        """Return how many are in service before a time from now."""
        if self.spread == 0:
            return self.count if self.delay < time else 0
        return self.count * float(share_reaching(0.0, time - self.delay, self.spread))


@dataclass(frozen=True)
class Fleet:
    """Rows of equal units.

    Expected failures are linear in the counts, so a unit whose age is known only by its distribution can be a few
    rows that share its count. Only predictive draws need `whole_units`.

    Attributes:
        ages, delays: Each row's age as its forecast starts, and how long from now that is.
        spreads: How long after its first unit its last went, or will go, into service. `spread_units` turns such
            rows into plain ones, which is all that `merged` and the forecasts take.
        warranty_ends: The age past which its failures do not count.
        pattern, level: Its place in `patterns`, which are rows of the design, and in `levels`.
        levels: The values of the column by which failures are totalled.
    """

    ages: np.ndarray
    delays: np.ndarray
    spreads: np.ndarray
    warranty_ends: np.ndarray
    counts: np.ndarray
    pattern: np.ndarray
    level: np.ndarray
    patterns: np.ndarray
    levels: Sequence[Any] = (None,)

    BY_ROW: ClassVar[tuple[str, ...]] = ("ages", "delays", "spreads", "warranty_ends", "counts", "pattern", "level")

    @classmethod
    def of(
        cls,
        ages: np.ndarray | float,
        counts: np.ndarray,
        patterns: np.ndarray,
        pattern: np.ndarray,
        *,
        delays: np.ndarray | float = 0.0,
        spreads: np.ndarray | float = 0.0,
        warranty: np.ndarray | float = np.inf,
        level: np.ndarray | int = 0,
    ) -> "Fleet":
        """Make a fleet, giving one value of anything that all its rows share."""
        rows = len(counts)
        return cls(
            ages=np.full(rows, ages, float),
            delays=np.full(rows, delays, float),
            spreads=np.full(rows, spreads, float),
            warranty_ends=np.full(rows, warranty, float),
            counts=counts,
            pattern=pattern,
            level=np.full(rows, level, int),
            patterns=patterns,
        )

    def __len__(self) -> int:
        return len(self.ages)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return replace(self, **{name: getattr(self, name)[rows] for name in self.BY_ROW})

    def with_rows(self, more: "Fleet") -> "Fleet":
        """Add the rows of a fleet that has the same patterns and levels."""
        columns: dict[str, Any] = {name: np.append(getattr(self, name), getattr(more, name)) for name in self.BY_ROW}
        return replace(self, **columns)

    @property
    def design(self) -> np.ndarray:
        return self.patterns[self.pattern]

    @property
    def warranty_left(self) -> np.ndarray:
        return self.warranty_ends - self.ages

    def exposures(self, time: float) -> np.ndarray:
        """Return how long each row's failures count, between now and a time from now."""
        return np.maximum(np.minimum(time - self.delays, self.warranty_left), 0.0)

    def of_levels(self, some: slice) -> "Fleet":
        first, last, _ = some.indices(len(self.levels))
        chosen = self[(self.level >= first) & (self.level < last)]
        return replace(chosen, level=chosen.level - first, levels=self.levels[some])

    def of_pieces(self, assembly: Assembly, pieces: int) -> "Fleet":
        """Return the fleet of an assembly of which each unit has some, without the covariates that it ignores."""
        resolved = assembly.resolved
        heeded = {column for name in assembly.components for column in resolved.all_coefficients(name)}
        heeded |= {term.variable for term in assembly.pooled}
        columns = np.array([column in heeded for column in (*resolved.design.columns, *resolved.design.pooled)], bool)
        fleet = replace(self, counts=self.counts * pieces)
        return fleet if columns.all() else replace(fleet, patterns=self.patterns * columns).merged()

    def merged(self) -> "Fleet":
        """Merge the units that are equal, and sort them by pattern, by end of warranty and then by age."""
        if not len(self):
            return self
        used, pattern = np.unique(self.pattern, return_inverse=True)
        patterns, same = np.unique(self.patterns[used], axis=0, return_inverse=True)
        fleet = replace(self, pattern=same[pattern], patterns=patterns)
        age_class = np.floor(np.log(np.maximum(self.ages, 1e-300)) / _SAME_AGE)
        place, first = classes(fleet.pattern, self.warranty_ends, age_class, self.delays, self.level)
        counts = np.bincount(place, self.counts)
        offsets = np.bincount(place, self.counts * (self.ages - self.ages[first][place])) / counts
        return replace(fleet[first], ages=self.ages[first] + offsets, counts=counts)


def classes(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct combinations of some keys in sorted order. Return each row's, and the first row of each."""
    place = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        codes, distinct = pd.factorize(key, sort=True)
        if len(distinct) > 1:
            place = pd.factorize(place * len(distinct) + codes, sort=True)[0]
    first = np.empty(place.max(initial=-1) + 1, np.int64)
    first[place[::-1]] = np.arange(len(place))[::-1]
    return place, first


def whole_units(counts: np.ndarray, draws: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    """Round some rows' counts at random, for each of some draws, so that they keep their means and any whole total."""
    if np.abs(counts - counts.round()).max() < _ROUNDING:
        return np.broadcast_to(counts.round().astype(np.int64), (*draws, len(counts)))
    return np.diff(np.floor(np.cumsum(counts) + random.random((*draws, 1))), prepend=0).astype(np.int64)


def check_lists_survivors(at_risk: TimeAtRisk, remedy: str) -> None:
    if (at_risk.is_right_truncated & at_risk.has_units).any():
        raise ModelError(
            "The data has a cutoff, so units that had not failed by then are missing from it, and there is no fleet "
            f"to forecast. {remedy}"
        )


def fleet_of(
    resolved: ResolvedModel,
    at: Mapping[str, Any],
    shipments: Sequence[Shipment] = (),
    warranty: float = np.inf,
    by: str | None = None,
    rows: np.ndarray | None = None,
) -> Fleet:
    """Return some rows of the data, at the ages that they now have, and after those some shipments.

    By default the rows are those of the units in service whose failures are still reported.
    """
    data, at_risk = resolved.data, TimeAtRisk(resolved.data)
    check_lists_survivors(
        at_risk, "Fit records that list the survivors, or ask for the reliability at the fleet's ages."
    )
    rows = np.flatnonzero(at_risk.still_observed) if rows is None else rows
    patterns, pattern = questions.covariates_of(resolved, rows, at)
    level, levels = (np.zeros(len(rows), int), [None]) if by is None else _levels(data, rows, by)
    ages, counts, spreads = (column[rows] for column in (at_risk.nominal_now, at_risk.count, at_risk.spread))
    parts = [Fleet.of(ages, counts, patterns, pattern, spreads=spreads, warranty=warranty, level=level)]
    mixes: dict[tuple[Any, ...], tuple[np.ndarray, np.ndarray]] = {}
    for number, shipment in enumerate(shipments):
        given = {name: value for name, value in shipment.values.items() if name in resolved.design.reference}
        key = tuple(given.items())
        if key not in mixes:
            mixes[key] = _mix(resolved, rows if len(rows) else np.flatnonzero(data.count), {**at, **given})
        label = None if by is None else shipment.values.get(by, NEW)
        if label not in levels:
            levels.append(label)
        # The offsets differ so that many small shipments do not all round the same way.
        counts = _shared_out(shipment.count, mixes[key][1], (0.5 + number * _GOLDEN) % 1)
        patterns, counts = mixes[key][0][counts > 0], counts[counts > 0]
        pattern, place = np.arange(len(counts)), levels.index(label)
        timing = {"delays": shipment.delay, "spreads": shipment.spread, "warranty": warranty}
        parts.append(Fleet.of(0.0, counts, patterns, pattern, **timing, level=place))
    return replace(_joined(parts), levels=levels)


def _joined(parts: list[Fleet]) -> Fleet:
    before = np.cumsum([0, *(len(part.patterns) for part in parts[:-1])])
    parts = [replace(part, pattern=part.pattern + earlier) for part, earlier in zip(parts, before, strict=True)]
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in (*Fleet.BY_ROW, "patterns")
    }
    return replace(parts[0], **joined)


def _mix(resolved: ResolvedModel, rows: np.ndarray, at: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of the design that some records have, and how many units have each."""
    patterns, pattern = questions.covariates_of(resolved, rows, at)
    units = np.bincount(pattern, resolved.data.count[rows], len(patterns))
    if np.count_nonzero(units) > _MOST_MIXED:
        units = _shared_out(_MOST_MIXED, units, 0.5)
    return patterns[units > 0], units[units > 0]


def _shared_out(count: int, weights: np.ndarray, offset: float) -> np.ndarray:
    """Split a count into whole numbers in proportion to some weights."""
    passed = np.cumsum(weights)
    return np.diff(np.floor(count * (passed / passed[-1]) + offset), prepend=0)


def _levels(data: Data, rows: np.ndarray, by: str) -> tuple[np.ndarray, list[Any]]:
    """Return the place of some records' values of a column among the distinct ones, and those in their order."""
    columns = {str(name): name for name in data.covariates.columns}
    checks.known([by], columns, "column to total by")
    codes, distinct = pd.factorize(data.covariates[columns[by]].iloc[rows].replace("", None), sort=True)
    levels = list(distinct.tolist())
    if len(rows) and not levels:
        raise ModelError(f"{by!r} is empty for every unit still running, so they cannot be totalled by it.")
    if len(levels) > _MOST_LEVELS:
        raise ModelError(
            f"{by!r} has {len(levels):,} different values, and a forecast can be totalled by {_MOST_LEVELS:,}. "
            "Group them in another column."
        )
    periods = read_periods(levels) if levels and all(isinstance(level, str) for level in levels) else None
    if periods is not None:
        order = np.argsort(periods.starts, kind="stable")
        codes, levels = np.where(codes < 0, -1, np.argsort(order)[codes]), [levels[place] for place in order]
    return np.where(codes < 0, len(levels), codes), levels + [BLANK] * bool((codes < 0).any())
