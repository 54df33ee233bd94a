"""A maintenance log's spells in each part's own age, and the hazard that a fit gives the parts there."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.exposure import time_in_bands
from ...data.merging import distinct
from ...data.records import observation_of
from ...fits.assembly import Assembly
from ...model.repairs import AGE_KEPT, IMPERFECT, TYPICAL_AGE_KEPT
from ...model.resolved import ResolvedModel
from .bands import TINY, Bands, Hazards

# Of a log that would need more numbers than these, by spell and part or by masked failure, band and part, only evenly
# spaced units are taken.
_MOST_AGES, _MOST_CELLS, _USUAL_BANDS = 1_000_000, 8_000_000, 40


@dataclass(frozen=True)
class PartSpells:
    """Some rows of a log. Ages are by row and part: virtual ones, after an imperfect repair.

    Attributes:
        is_known: Whether the log shows that age.
        diagnosis: By row, that of a failure that counts, or else -1.
        unit: By row, the unit's place among the log's.
        pattern: By row, its place among `patterns`, which are rows of the design.
    """

    resolved: ResolvedModel
    rows: np.ndarray
    entry: np.ndarray
    exit: np.ndarray
    is_known: np.ndarray
    diagnosis: np.ndarray
    unit: np.ndarray
    pattern: np.ndarray
    patterns: np.ndarray

    @classmethod
    def of(cls, resolved: ResolvedModel, point: np.ndarray) -> Self:
        """Take the ages that the repairs leave at one point of a fit."""
        repairs, log, diagnoses = resolved.repairs, observation_of(resolved.data).log, resolved.diagnoses
        assert repairs is not None
        assert log is not None
        parts = len(resolved.components)
        masked = float(diagnoses.failures @ ((diagnoses.possible() > 0).sum(axis=1) > 1))
        step = 1 + int(parts * max(len(resolved.data) / _MOST_AGES, masked * _USUAL_BANDS / _MOST_CELLS))
        rows = np.flatnonzero((resolved.data.count > 0) & (log.unit % step == 0))
        ages = [own.ages(_age_kept(resolved, name, point)) for name, own in repairs.of.items()]
        entry, exit_age = (np.column_stack([own[rows] for own in end]) for end in zip(*ages, strict=True))
        is_known = np.column_stack([own.is_known[rows] for own in repairs.of.values()])
        patterns, pattern = np.unique(resolved.design.pattern[rows], return_inverse=True)
        diagnosis = np.where(repairs.is_counted, diagnoses.of_row, -1)[rows]
        return cls(resolved, rows, entry, exit_age, is_known, diagnosis, log.unit[rows], pattern, patterns)

    @property
    def failed(self) -> np.ndarray:
        return self.diagnosis >= 0

    @property
    def units(self) -> int:
        return len(np.unique(self.unit))

    def bands(self, count: int) -> Bands:
        """Place bands of age that serve all the parts, narrowest where their suspected failures are."""
        suspected = self.resolved.diagnoses.possible()[self.diagnosis[self.failed]] > 0
        shares = suspected / suspected.sum(axis=1, keepdims=True)
        shown = suspected & self.is_known[self.failed]
        oldest = float(self.exit.max(initial=0.0, where=self.is_known)) or 1.0
        return Bands.at_exact_ages(self.resolved.data, self.exit[self.failed][shown], shares[shown], oldest, count)

    def under(self, assembly: Assembly, points: np.ndarray, bands: Bands) -> "PartHazards":
        """Place the spells in some bands, under the mean hazards of some points. Turn NumPy's warnings off first."""
        hazards = Hazards.averaged(assembly, points, self.resolved.design.patterns[self.patterns], bands)
        each = [hazards.of_cause(cause) for cause in range(self.entry.shape[1])]
        entry, exit_place = (
            np.column_stack([own.positions(self.pattern, ages[:, cause]) for cause, own in enumerate(each)])
            for ages in (self.entry, self.exit)
        )
        return PartHazards(self, hazards, entry * self.is_known, exit_place * self.is_known)


def _age_kept(resolved: ResolvedModel, name: str, point: np.ndarray) -> float:
    assert resolved.repairs is not None
    if resolved.repairs.of[name].kind not in IMPERFECT:
        return TYPICAL_AGE_KEPT
    key = name, AGE_KEPT
    kept = resolved.range_of(key).natural(point[resolved.parameters.index(key)])
    return float(np.nan_to_num(kept, nan=TYPICAL_AGE_KEPT))


@dataclass(frozen=True)
class PartHazards:
    """Some spells under a fit. `entry` and `exit` say how many bands each part had crossed, or 0 if that is unknown."""

    spells: PartSpells
    hazards: Hazards
    entry: np.ndarray
    exit: np.ndarray

    def exposure(self) -> np.ndarray:
        """Return the hazard that the parts ran up, by pattern, band and cause."""
        patterns, bands, causes = self.hazards.masses.shape
        group = self.spells.pattern[:, None] * causes + np.arange(causes)

        def crossings(position: np.ndarray) -> np.ndarray:
            band = self._band(position)
            cell, into = (group * bands + band).ravel(), (position - band).ravel()
            return time_in_bands(cell, into, np.ones(len(cell)), np.ones(bands), patterns * causes)

        at_risk = (crossings(self.exit) - crossings(self.entry)).reshape(patterns, causes, bands).transpose(0, 2, 1)
        return np.where(at_risk > 1e-9, at_risk, 0.0) * self.hazards.masses

    def run_up(self) -> np.ndarray:
        """Return the hazard that each part ran up in each spell."""
        masses = self.hazards.masses
        before = np.pad(np.cumsum(masses, axis=1), [(0, 0), (1, 0), (0, 0)])

        def cumulative(position: np.ndarray) -> np.ndarray:
            band = self._band(position)
            cell = self.spells.pattern[:, None], band, np.arange(masses.shape[-1])
            return before[cell] + (position - band) * masses[cell]

        return np.maximum(cumulative(self.exit) - cumulative(self.entry), 0.0)

    def failures(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, by failure and cause, the band of that part's age and its chance of being the cause.

        `weights` are by diagnosis and cause. A part of unknown age takes its share, which is then left out.
        """
        spells, hazards, resolved = self.spells, self.hazards, self.spells.resolved
        assert resolved.repairs is not None
        ages, is_known = spells.exit[spells.failed], spells.is_known[spells.failed]
        band = hazards.bands.holding(ages.ravel()).reshape(ages.shape)
        cell = spells.pattern[spells.failed, None], band, np.arange(ages.shape[1])
        power, low, high = hazards.powers[cell], hazards.bands.edges[band], hazards.bands.edges[band + 1]
        rates = hazards.masses[cell] * power * (ages / high) ** power / ages / -np.expm1(power * np.log(low / high))
        unknown = resolved.repairs.unknown_age_hazards * list(resolved.quantities.values())
        rates = np.where(is_known, np.clip(np.nan_to_num(rates), 1e-200, 1e200), unknown)
        chances = rates * weights[spells.diagnosis[spells.failed]]
        return band, is_known * chances / np.maximum(chances.sum(axis=1, keepdims=True), TINY)

    def merged_failures(self, weights: np.ndarray, group_of: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the groups, bands, mean chances and counts of the failures, merged where the bands agree."""
        band, shares = self.failures(weights)
        group = group_of[self.spells.pattern[self.spells.failed]]
        first, cell = distinct(group, *np.where(shares > 0, band, -1).T)
        count = np.bincount(cell, minlength=len(first)).astype(float)
        totals = np.column_stack([np.bincount(cell, own, len(first)) for own in shares.T])
        return group[first], band[first], totals / count[:, None], count

    def scaled(self, factors: np.ndarray) -> "PartHazards":
        """Return the same spells with the hazards multiplied by factors, which are by band and cause."""
        return replace(self, hazards=replace(self.hazards, masses=self.hazards.masses * factors))

    def _band(self, position: np.ndarray) -> np.ndarray:
        return np.minimum(position.astype(int), len(self.hazards.bands) - 1)


def bands_of(resolved: ResolvedModel, point: np.ndarray, count: int = 36) -> Bands:
    """Place bands over any records: those of a log are of the parts' own ages."""
    return PartSpells.of(resolved, point).bands(count) if resolved.repairs else Bands.of(resolved.data, count)
