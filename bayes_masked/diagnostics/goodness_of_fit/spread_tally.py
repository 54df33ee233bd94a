"""The failures, and the hazard run, of units whose own ages are known only by their distribution.

Given its record, such a unit has some chance of each own age, which the fit says. Its failure and its exposure are
shared among the bands by those chances, so observed less expected is still the slope of the log-likelihood.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...data.exposure import time_in_bands
from ...data.merging import distinct
from ...data.spread import mean_share_reaching
from ...data.time_at_risk import Spells
from ...fits.assembly import Assembly
from .bands import TINY, Bands, Hazards

# Each band is cut into this many cells, within which the density of failure is taken to be level.
CELLS_IN_A_BAND = 8
# An exact nominal age is taken for an interval this share of the spread long.
_INSTANT = 1e-6


@dataclass(frozen=True)
class SpreadFailures:
    """Records of failure, each as a *piece* for every band in which its units may have failed.

    Attributes:
        record: For each piece, the number of its record. These rise from 0.
        count: For each record, its units.
        band: For each piece, its band.
        chances: By piece and cause, the chance that a unit of the record failed so.
        hazards: By piece, band and cause, the hazard that such a unit ran up before it failed.
    """

    record: np.ndarray
    count: np.ndarray
    band: np.ndarray
    chances: np.ndarray
    hazards: np.ndarray

    @cached_property
    def observed(self) -> np.ndarray:
        """The failures by band and cause."""
        failures = np.zeros(self.hazards.shape[1:])
        np.add.at(failures, self.band, self.chances * self.count[self.record, None])
        return failures

    @cached_property
    def exposure(self) -> np.ndarray:
        """The hazard that all the units ran up, by band and cause."""
        return np.tensordot(self.chances.sum(axis=1) * self.count[self.record], self.hazards, 1)


@dataclass(frozen=True)
class SpreadRows:
    """Spells in nominal ages, each with its spread, its diagnosis and the place of its covariates."""

    spells: Spells
    spread: np.ndarray
    diagnosis: np.ndarray
    pattern: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "SpreadRows":
        return SpreadRows(self.spells[rows], self.spread[rows], self.diagnosis[rows], self.pattern[rows])

    def merged(self) -> tuple["SpreadRows", np.ndarray]:
        """Return one row of each kind, and the units of that kind."""
        first, kind = distinct(self.pattern, self.diagnosis, self.spells.start, self.spells.end, self.spread)
        return self[first], np.bincount(kind, self.spells.count)


@dataclass(frozen=True)
class Cells:
    """Narrow cells of own age, and by pattern, cell and cause the hazard in them of failures that get reported."""

    edges: np.ndarray
    masses: np.ndarray

    @classmethod
    def of(cls, assembly: Assembly, points: np.ndarray, design: np.ndarray, bands: Bands, limit: float) -> Self:
        """The reporting `limit` is an edge of the bands, or lies beyond them."""
        steps = np.diff(bands.edges)[:, None] * np.arange(CELLS_IN_A_BAND) / CELLS_IN_A_BAND
        edges = np.append(bands.edges[:-1, None] + steps, bands.edges[-1])
        masses = Hazards.averaged(assembly, points, design, Bands(edges, np.zeros(len(edges), bool))).masses
        is_reported = (edges[:-1] + edges[1:]) / 2 < limit
        return cls(edges, np.where(is_reported[:, None], masses, TINY))

    @cached_property
    def _hazards(self) -> np.ndarray:
        return self.masses.sum(axis=-1)

    @cached_property
    def _cumulative(self) -> np.ndarray:
        """By pattern, the system's cumulative hazard at each edge."""
        return np.pad(np.cumsum(self._hazards, axis=1), [(0, 0), (1, 0)])

    def tally(
        self, rows: SpreadRows, weights: np.ndarray, group_of: np.ndarray
    ) -> tuple[np.ndarray, dict[int, SpreadFailures]]:
        """Return the survivors' exposure, and the failures of each group that has some.

        `weights` are by diagnosis and cause, and `group_of` gives each pattern's group.
        """
        failed, group = rows.spells.failed, group_of[rows.pattern]
        exposure = np.zeros_like(_by_band(self.masses)) if failed.all() else self._exposure(rows[~failed])
        return exposure, {own: self._failures(rows[failed & (group == own)], weights) for own in set(group[failed])}

    def _exposure(self, survivors: SpreadRows) -> np.ndarray:
        """Return the hazard that some survivors ran up, by pattern, band and cause."""
        rows, count = survivors.merged()
        oldest, youngest = rows.spells.start, rows.spells.start - rows.spread
        # Two more cells, with no hazard, hold the units not yet shipped and those past the last edge.
        edges = np.concatenate([[-rows.spread.max()], self.edges, [2 * self.edges[-1] + oldest.max()]])
        hazards, before = np.pad(self._hazards, [(0, 0), (1, 1)]), np.pad(self._cumulative, [(0, 0), (1, 0)])
        row, cell, first_cell = _overlaps(edges, youngest, oldest)
        pattern = rows.pattern[row]
        low, high = np.maximum(youngest[row], edges[cell]), np.minimum(oldest[row], edges[cell + 1])
        into = ((low + high) / 2 - edges[cell]) / np.diff(edges)[cell]
        # The older units of a shipment are the less likely to be among its survivors.
        run = before[pattern, cell] - before[pattern, first_cell] + into * hazards[pattern, cell]
        chances = np.maximum((high - low) * np.exp(-run), TINY)
        units = count[row] * (chances / np.bincount(row, chances)[row])
        patterns, cells = hazards.shape
        crossed = time_in_bands(pattern * cells + cell, into, units, np.ones(cells), patterns)[:, 1:-1]
        return _by_band(np.maximum(crossed, 0)[..., None] * self.masses)

    def _failures(self, failed: SpreadRows, weights: np.ndarray) -> SpreadFailures:
        rows, count = failed.merged()
        row, cell, chances = self._chances(rows, weights)
        pattern, band = rows.pattern[row], cell // CELLS_IN_A_BAND
        firsts = np.flatnonzero((np.diff(row, prepend=-1) != 0) | (np.diff(band, prepend=-1) != 0))
        # The hazard that a unit which fails in a cell has run up, since the start of its band.
        run = self._cumulative[pattern, cell] - self._cumulative[pattern, band * CELLS_IN_A_BAND]
        run += 1 - self._hazards[pattern, cell] / np.expm1(np.minimum(self._hazards[pattern, cell], 700))
        any_cause = chances.sum(axis=1) + TINY
        mean_run = np.add.reduceat(run * any_cause, firsts) / np.add.reduceat(any_cause, firsts)
        masses, band = _by_band(self.masses)[pattern[firsts]], band[firsts]
        position = band + np.clip(mean_run / masses[np.arange(len(band)), band].sum(axis=1), 0, 1)
        crossed = np.clip(position[:, None] - np.arange(masses.shape[1]), 0, 1)
        return SpreadFailures(row[firsts], count, band, np.add.reduceat(chances, firsts), crossed[..., None] * masses)

    def _chances(self, rows: SpreadRows, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pair each row with the cells in which it may have failed, and give the chance of each pair and cause."""
        end = rows.spells.end
        start = np.minimum(rows.spells.start, end - _INSTANT * rows.spread)
        row, cell, first_cell = _overlaps(self.edges, start - rows.spread, end)
        pattern, low, high = rows.pattern[row], self.edges[cell], self.edges[cell + 1]
        by_end, by_start = (mean_share_reaching(low, high, ages[row], rows.spread[row]) for ages in (end, start))
        hazards = self._hazards[pattern, cell]
        reaching = np.exp(self._cumulative[pattern, first_cell] - self._cumulative[pattern, cell])
        any_cause = (by_end - by_start) * reaching * (-np.expm1(-hazards) / hazards)
        chances = np.maximum(any_cause[:, None] * self.masses[pattern, cell], TINY) * weights[rows.diagnosis[row]]
        return row, cell, chances / np.bincount(row, chances.sum(axis=1))[row, None]


def _overlaps(edges: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pair each range with every cell that it overlaps. Return the pairs' ranges, cells, and ranges' first cells."""
    first = np.searchsorted(edges[1:-1], low, side="right")
    cells = np.maximum(np.searchsorted(edges[1:-1], high) - first, 0) + 1
    row = np.repeat(np.arange(len(low)), cells)
    return row, np.arange(len(row)) - (np.cumsum(cells) - cells - first)[row], first[row]


def _by_band(masses: np.ndarray) -> np.ndarray:
    return masses.reshape(len(masses), -1, CELLS_IN_A_BAND, masses.shape[-1]).sum(axis=2)
