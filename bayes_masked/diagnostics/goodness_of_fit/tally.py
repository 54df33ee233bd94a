"""The failures that some records have, and those that a fit expects of them, by band of age and by cause.

A failure that is masked, known only within an interval, or of spread age, is shared out as the fit would share it. The
number expected is the hazard over the time that the units ran. Observed less expected is then the slope of the
log-likelihood in the log of that hazard, so under the true model it is 0 on average, however the records were observed.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...answers.causes import log_weights
from ...data.exposure import time_in_bands
from ...data.merging import averaged, distinct, merged
from ...data.time_at_risk import Spells, TimeAtRisk
from ...fits import uncertainty
from ...fits.assembly import Assembly
from ...fits.state import AnyState, Sample
from ...model.resolved import ResolvedModel
from ..nonparametric.spread_ages import with_nominal_returns
from .bands import TINY, Bands, Hazards
from .near_patterns import near_patterns
from .part_spells import PartSpells
from .spread_tally import CELLS_IN_A_BAND, Cells, SpreadFailures, SpreadRows

MOST_GROUPS, _CLASSES = 6, 4
# Records that would need more numbers than this in one array are sampled.
_MOST_VALUES = 12_000_000
# Intervals are merged if their ends agree within this share of a band.
_PARTS_OF_A_BAND = 4
_MOST_CASES = 200
# A survivor stays this share of its cutoff short of it, so that the span in which it must fail has some hazard.
_SHORT_OF_CUTOFF = 1e-9


def central_point(state: AnyState) -> np.ndarray:
    """Return a fit's maximum, or a typical one of its likeliest draws."""
    log_likelihood = state.result.log_likelihood if isinstance(state.result, Sample) else None
    return uncertainty.central_point(state.result.uncertainty, log_likelihood)


def some_points(state: AnyState) -> np.ndarray:
    """Return a typical point, and with it as many draws as are quick: one alone may share masked failures oddly."""
    count = _MOST_CASES // len(state.resolved.design.patterns) if isinstance(state.result, Sample) else 0
    draws = state.uncertainty.draws
    return np.vstack([central_point(state), draws[np.linspace(0, len(draws) - 1, min(count, len(draws))).astype(int)]])


def pattern_values(resolved: ResolvedModel, pattern: int) -> dict[str, Any]:
    """Return the values of the covariates that give one of the design's patterns."""
    row = int(np.argmax(resolved.design.pattern == pattern))
    own = resolved.data.covariates[list(resolved.design.reference)].iloc[[row]]
    return own.to_dict("records")[0] if resolved.design.reference else {}


@dataclass(frozen=True)
class Tally:
    """One group of units. Arrays are by row where they have rows, then by band, then by cause.

    Attributes:
        exposure: The hazard that the units ran up while known to be working.
        band, shares, count: For failures at exact ages: the band, the chance of each cause, and how many there were.
            In a log each cause has its own band, and the chances leave out any suspect of unknown age.
        windows, window_count: The hazard of spans within which units are known to fail. The span from entry to
            cutoff has a negative count, since that was bound to happen. The failures found in intervals come first.
        weights: For each of those, the weight that its diagnosis gives each cause.
        spread: The failures of spread age, if there are any, with all the hazard that they ran up.
    """

    exposure: np.ndarray
    band: np.ndarray
    shares: np.ndarray
    count: np.ndarray
    windows: np.ndarray
    window_count: np.ndarray
    weights: np.ndarray
    spread: SpreadFailures | None = None

    @cached_property
    def interval_chances(self) -> tuple[np.ndarray, np.ndarray]:
        """For each failure in an interval, the chance of each band and cause, before its diagnosis and after."""
        masses = self.windows[: len(self.weights)]
        hazards = np.maximum(masses.sum(axis=-1), TINY)
        reaching = np.exp(-np.cumsum(np.pad(hazards[:, :-1], [(0, 0), (1, 0)]), axis=1))
        before = _normalised(masses * (reaching * -np.expm1(-hazards) / hazards)[..., None])
        return before, _normalised(before * self.weights[:, None])

    @property
    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        return self.band if self.band.ndim == 2 else self.band[:, None], np.arange(self.shares.shape[1])

    def exact_chances(self, members: np.ndarray) -> np.ndarray:
        """Return each exact failure's chances by band and part. `members` says which part each cause is in."""
        chances, rows = np.zeros((len(self.band), len(self.exposure), members.shape[1])), np.arange(len(self.band))
        if self.band.ndim == 1:
            chances[rows, self.band] = self.shares @ members
        else:
            np.add.at(chances, (rows[:, None], self.band, members.argmax(axis=1)), self.shares)
        return chances

    @property
    def untallied(self) -> np.ndarray | float:
        """The chance that each exact failure is of a part of unknown age, which only a log has."""
        return np.maximum(1 - self.shares.sum(axis=1), 0.0) if self.band.ndim == 2 else 0.0

    @cached_property
    def observed(self) -> np.ndarray:
        failures = np.zeros(self.exposure.shape)
        np.add.at(failures, self._cells, self.shares * self.count[:, None])
        if len(self.weights):
            failures += np.tensordot(self.window_count[: len(self.weights)], self.interval_chances[1], 1)
        return failures + self.spread.observed if self.spread else failures

    @cached_property
    def outside_windows(self) -> tuple[np.ndarray, np.ndarray]:
        """The failures in each band, and the exposure by band and cause, with those of spread age shared out."""
        failures = np.bincount(self.band, self.count, len(self.exposure))
        if not self.spread:
            return failures, self.exposure
        return failures + self.spread.observed.sum(axis=1), self.exposure + self.spread.exposure

    @cached_property
    def expected(self) -> np.ndarray:
        exposure = self.exposure + self.spread.exposure if self.spread else self.exposure
        if not len(self.windows):
            return exposure
        found = np.tensordot(self.window_count[: len(self.weights)], self.interval_chances[0], 1)
        odds = 1 / np.expm1(np.maximum(self.windows.sum(axis=(1, 2)), 1e-200))
        return np.maximum(exposure + found - np.tensordot(self.window_count * odds, self.windows, 1), 0)


def _normalised(chances: np.ndarray) -> np.ndarray:
    return chances / np.maximum(chances.sum(axis=tuple(range(1, chances.ndim)), keepdims=True), TINY)


@dataclass(frozen=True)
class Tallies:
    """A tally for each combination of covariates or, if there are many, for classes of them, longest lives first.

    Attributes:
        patterns: For each group, its row of the design, or that of a typical member.
        masses: By group, band and cause, the fit's hazard for that row.
        are_classes: Whether the groups are such classes.
        units: How many units were tallied: all, unless they are both very many and very varied.
    """

    bands: Bands
    groups: list[Tally]
    patterns: np.ndarray
    masses: np.ndarray
    are_classes: bool
    units: int

    @classmethod
    def of(cls, assembly: Assembly, points: np.ndarray, bands: Bands) -> Self:
        """Tally the fitted records under the mean hazards of some points. Turn NumPy's warnings off first."""
        if assembly.fitted.repairs:
            return cls._of_log(assembly, points, bands)
        at_risk = with_nominal_returns(assembly.fitted.data)
        rows = _Rows.of(assembly.fitted, at_risk, len(bands), *near_patterns(assembly, points[0], bands))
        design = assembly.fitted.design.patterns[rows.patterns]
        hazards, weights = Hazards.averaged(assembly, points, design, bands), cause_weights(assembly, points)
        group_of, typical = _groups(hazards, rows.pattern, rows.spells.count * rows.spells.failed)
        are_classes, units = len(rows.patterns) > MOST_GROUPS, int(rows.spells.count.sum())
        exposure = np.zeros(hazards.masses.shape)
        spread: dict[int, SpreadFailures] = {}
        if at_risk.has_spread:
            rows, shipped = rows.split(at_risk)
            narrow = Cells.of(assembly, points, design, bands, at_risk.reporting_limit)
            exposure, spread = narrow.tally(shipped, weights, group_of)
        exposure += _time_at_risk(hazards, rows)[..., None] * hazards.masses
        kinds = len(weights) + 1
        cells, count = _exact_failures(rows, bands, kinds)
        pattern, diagnosis, band = np.unravel_index(cells, (len(rows.patterns), kinds, len(bands)))
        shares = _normalised(hazards.masses[pattern, band] * weights[diagnosis])
        window_pattern, window_diagnosis, window_count, windows = _windows(hazards, rows, kinds)
        groups = []
        for group in range(len(typical)):
            own, spanned = group_of[pattern] == group, group_of[window_pattern] == group
            found = window_diagnosis[spanned & (window_diagnosis < len(weights))]
            exact_part = band[own], shares[own], count[own]
            window_part = windows[spanned], window_count[spanned], weights[found]
            groups.append(Tally(exposure[group_of == group].sum(axis=0), *exact_part, *window_part, spread.get(group)))
        return cls(bands, groups, rows.patterns[typical], hazards.masses[typical], are_classes, units)

    @classmethod
    def _of_log(cls, assembly: Assembly, points: np.ndarray, bands: Bands) -> Self:
        """Tally each part by its own age."""
        spells, weights = PartSpells.of(assembly.fitted, points[0]), cause_weights(assembly, points)
        placed = spells.under(assembly, points, bands)
        group_of, typical = _groups(placed.hazards, spells.pattern, spells.failed)
        exposure, (group, band, shares, count) = placed.exposure(), placed.merged_failures(weights, group_of)
        no_windows, groups = (exposure[:0], np.zeros(0), weights[:0]), []
        for number in range(len(typical)):
            own = group == number
            groups.append(
                Tally(exposure[group_of == number].sum(axis=0), band[own], shares[own], count[own], *no_windows)
            )
        are_classes = len(spells.patterns) > MOST_GROUPS
        return cls(bands, groups, spells.patterns[typical], placed.hazards.masses[typical], are_classes, spells.units)

    def covariates(self, resolved: ResolvedModel, group: int) -> dict[str, Any]:
        """Return the values of the covariates that a group, or its typical member, has."""
        return pattern_values(resolved, self.patterns[group])

    @cached_property
    def observed(self) -> np.ndarray:
        """The failures by group, band and cause."""
        return np.array([group.observed for group in self.groups])

    @cached_property
    def expected(self) -> np.ndarray:
        return np.array([group.expected for group in self.groups])


@dataclass(frozen=True)
class _Rows:
    """Spells in nominal ages, each with its diagnosis and its covariates. `pattern` indexes `patterns`."""

    spells: Spells
    diagnosis: np.ndarray
    pattern: np.ndarray
    patterns: np.ndarray

    @classmethod
    def of(
        cls, resolved: ResolvedModel, at_risk: TimeAtRisk, bands: int, patterns: np.ndarray, representative: np.ndarray
    ) -> Self:
        """`representative` says which of some `patterns` is taken for each of the design's."""
        diagnosis, pattern = resolved.diagnoses.of_row, resolved.design.pattern
        if len(patterns) < len(representative):
            pattern = representative[pattern]
        count = at_risk.count
        if (share := _share_that_fits(resolved, at_risk, bands, pattern, len(patterns))) < 1:
            count = np.random.default_rng(0).binomial(count, share)
        nominal = at_risk.as_nominal
        in_interval = nominal.withdrawn & (nominal.start < nominal.end)
        spells = nominal.spells(count, in_interval, _SHORT_OF_CUTOFF)
        if count.all() and not in_interval.any():  # the spells are the records, row for row
            return cls(spells, diagnosis, pattern, patterns)
        present, pattern = np.unique(pattern[spells.record], return_inverse=True)
        return cls(spells, diagnosis[spells.record], pattern, patterns[present])

    def split(self, at_risk: TimeAtRisk) -> tuple["_Rows", SpreadRows]:
        """Return the rows whose ages are their own, and those whose ages are spread."""
        spread = at_risk.spread[self.spells.record]
        own = spread == 0
        plain = _Rows(self.spells[own], self.diagnosis[own], self.pattern[own], self.patterns)
        return plain, SpreadRows(self.spells, spread, self.diagnosis, self.pattern)[~own]


def _share_that_fits(
    resolved: ResolvedModel, at_risk: TimeAtRisk, bands: int, pattern: np.ndarray, patterns: int
) -> float:
    """Return the share of the units that is sure to keep the tallies small."""
    most_rows = _MOST_VALUES / bands / len(resolved.components)
    kinds = patterns * bands * max(len(resolved.diagnoses.set_of), _PARTS_OF_A_BAND)
    rows = 1
    if min(len(resolved.data), kinds) > most_rows:
        rows = max(patterns, int(np.count_nonzero(~at_risk.running | at_risk.is_right_truncated)))
    if at_risk.has_spread:
        # A pattern then has hazards in narrow cells, and a failure has pieces in several bands.
        columns = pattern, resolved.diagnoses.of_row, at_risk.nominal_start, at_risk.nominal_end, at_risk.spread
        records = distinct(*(column[at_risk.failed & at_risk.is_spread] for column in columns))[0]
        rows = max(rows, max(patterns, len(records)) * CELLS_IN_A_BAND)
    return min(most_rows / rows, 1.0)


def _groups(hazards: Hazards, pattern: np.ndarray, failed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each pattern's group, and a typical pattern of each. Classes have about equal numbers of failures."""
    count = len(hazards.masses)
    if count <= MOST_GROUPS:
        return np.arange(count), np.arange(count)
    order = np.argsort(hazards.masses[:, : len(hazards.bands) // 2].sum(axis=(1, 2)))
    failures = np.bincount(pattern, failed, count)[order] + 1 / count
    rank = (np.cumsum(failures) - failures / 2) / failures.sum()
    classes = np.unique((rank * _CLASSES).astype(int), return_inverse=True)[1]
    middles = np.searchsorted(rank, np.bincount(classes, rank * failures) / np.bincount(classes, failures) - 1e-12)
    return classes[np.argsort(order)], order[middles]


def _exact_failures(rows: _Rows, bands: Bands, kinds: int) -> tuple[np.ndarray, ...]:
    """Count the failures at exact ages in each cell that has some, numbered by pattern, diagnosis and band."""
    spells = rows.spells
    found = spells.last_seen
    exact = spells.failed & (spells.start == found)
    chosen = slice(None) if exact.all() else np.flatnonzero(exact)
    labels = rows.diagnosis[chosen] + (rows.pattern[chosen] * kinds if len(rows.patterns) > 1 else 0)
    return averaged(labels * len(bands) + bands.holding(found[chosen]), spells.count[chosen], [], [])


def _time_at_risk(hazards: Hazards, rows: _Rows) -> np.ndarray:
    """Return, by pattern and band, how many units crossed it, with fractions for those that crossed a part."""
    spells, (patterns, bands) = rows.spells, hazards.slopes.shape

    def crossings(ages: np.ndarray) -> np.ndarray:
        pattern, count, ages = merged(rows.pattern, spells.count, ages)
        position = hazards.positions(pattern, ages)
        band = np.minimum(position.astype(int), bands - 1)
        return time_in_bands(pattern * bands + band, position - band, count, np.ones(bands), patterns)

    at_risk = crossings(spells.start) - (crossings(spells.entry) if spells.entry.any() else 0)
    return np.where(at_risk > 1e-9, at_risk, 0.0)


def cause_weights(assembly: Assembly, points: np.ndarray) -> np.ndarray:
    """Return, for each diagnosis, the weight on the hazard of all the pieces of each cause."""
    resolved, diagnoses = assembly.fitted, assembly.fitted.diagnoses
    weights = diagnoses.possible() / list(resolved.quantities.values())
    if diagnoses.latent or diagnoses.unrestricted:
        for place in np.flatnonzero(diagnoses.masked[diagnoses.set_of] & (diagnoses.confirmed < 0)):
            logs = log_weights(assembly, diagnoses.sets[diagnoses.set_of[place]], points).mean(axis=0)
            weights[place] = np.exp(logs - logs.max())
    return weights


def _windows(hazards: Hazards, rows: _Rows, kinds: int) -> tuple[np.ndarray, ...]:
    """Return the spans' patterns, diagnoses, counts and hazards. The last of the `kinds` stands for no diagnosis."""
    spells, found = rows.spells, rows.spells.last_seen
    truncated, none = np.isfinite(spells.cutoff), np.broadcast_to(kinds - 1, spells.count.shape)
    parts = [(np.zeros(0, int), *np.zeros((3, 0)))]
    for chosen, diagnosis, start, end, sign in (
        (spells.failed & (spells.start < found), rows.diagnosis, spells.start, found, 1),
        (truncated & ~spells.failed, none, spells.start, spells.cutoff, 1),
        (truncated, none, spells.entry, spells.cutoff, -1),
    ):
        if chosen.any():
            labels = rows.pattern[chosen] * kinds + diagnosis[chosen]
            labels, count, *ages = merged(labels, spells.count[chosen], start[chosen], end[chosen])
            low, high = (hazards.positions(labels // kinds, age) for age in ages)
            high = np.maximum(high, low + 1e-12)
            steps = [(end * _PARTS_OF_A_BAND).round().astype(int) for end in (low, high)]
            labels, count, low, high = averaged(labels, count, [low, high], steps)
            parts.append((labels, sign * count, low, high))
    labels, count, low, high = map(np.concatenate, zip(*parts, strict=True))
    pattern, diagnosis = np.divmod(labels, kinds)
    bands = np.arange(len(hazards.bands))
    covered = np.clip(high[:, None] - bands, 0, 1) - np.clip(low[:, None] - bands, 0, 1)
    return pattern, diagnosis, count, covered[..., None] * hazards.masses[pattern]
