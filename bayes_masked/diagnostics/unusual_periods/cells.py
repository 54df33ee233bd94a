"""The returns in each cell of shipment and calendar period, and those that a fit expects of the units then at risk."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...data.merging import distinct
from ...data.time_at_risk import TimeAtRisk
from ...fits.state import AnyState
from ..goodness_of_fit.bands import Bands, Hazards
from ..goodness_of_fit.near_patterns import near_patterns
from ..goodness_of_fit.tally import cause_weights, central_point, some_points
from .periods import DatedRows

_EVEN_AGES, _EARLY_AGES = 400, 150
# Every cause keeps this chance of failing, so that no return is impossible.
_LEAST_CHANCE = 1e-11
# A smaller share of a return in a period is only rounding.
_LEAST_SHARE = 1e-4
# And so is a cell that expects less than this share of what the fullest does.
_EMPTY = 1e-9


@dataclass(frozen=True)
class Incidence:
    """By pattern, age and cause, the chance of a reported failure, and its integral over age."""

    ages: np.ndarray
    chances: np.ndarray
    integrals: np.ndarray

    @classmethod
    def of(cls, state: AnyState, patterns: np.ndarray, oldest: float) -> Self:
        last = min(oldest, TimeAtRisk(state.resolved.data).reporting_limit)
        shares = np.append(np.linspace(0, 1, _EVEN_AGES), np.geomspace(1e-6, 0.05, _EARLY_AGES))
        ages = np.unique(shares) * last
        bands = Bands(ages, np.zeros(len(ages), bool))
        masses = np.nan_to_num(Hazards.averaged(state.assembly, some_points(state), patterns, bands).masses, nan=1e-300)
        hazards = masses.sum(axis=-1, keepdims=True)
        reaching = np.exp(hazards - np.cumsum(hazards, axis=1))
        steps = masses / hazards * reaching * -np.expm1(-hazards) + _LEAST_CHANCE * np.diff(ages)[:, None] / last
        # One more band holds the ages past the limit.
        ages, steps = np.append(ages, 2 * oldest), np.pad(steps, [(0, 0), (1, 1), (0, 0)])
        chances = np.cumsum(steps, axis=1)
        chances /= np.maximum(chances[:, -1:].sum(axis=-1, keepdims=True) + _LEAST_CHANCE, 1.0)
        areas = (chances[:, 1:] + chances[:, :-1]) / 2 * np.diff(ages)[:, None]
        return cls(ages, chances, np.pad(np.cumsum(areas, axis=1), [(0, 0), (1, 0), (0, 0)]))

    def by(self, pattern: np.ndarray, oldest: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """Return, by row and cause, the share that has failed of units whose ages are spread below `oldest`."""
        chance, integral = self._at(pattern, oldest)
        some = spread > 0
        younger = self._at(pattern[some], (oldest - spread)[some])[1]
        chance[some] = (integral[some] - younger) / spread[some, None]
        return chance

    def _at(self, pattern: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        band = np.searchsorted(self.ages[1:-1], ages)
        into = np.maximum(ages - self.ages[band], 0)[:, None]
        before, after = self.chances[pattern, band], self.chances[pattern, band + 1]
        chance = before + (after - before) * into / np.diff(self.ages)[band, None]
        return chance, self.integrals[pattern, band] + into * (before + chance) / 2


@dataclass(frozen=True)
class Cells:
    """The cells in which some units were at risk, and the returns in them, counted by diagnosis.

    Attributes:
        shipment, calendar: Each cell's two periods.
        expected: By cell and cause, the fit's hazard over the time that the units ran.
        covariates: By cell, cause and column of the design, the standardised mean over that hazard, or 0 if the cause
            does not depend on the column.
        cell, count, weights: For each kind of return, its cell, its number and the weight that it gives each cause.
    """

    shipment: np.ndarray
    calendar: np.ndarray
    expected: np.ndarray
    covariates: np.ndarray
    cell: np.ndarray
    count: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, state: AnyState, dated: DatedRows) -> Self:
        resolved, at_risk = state.resolved, TimeAtRisk(state.resolved.data)
        chosen, representative = near_patterns(state.assembly, central_point(state), Bands.of(resolved.data))
        patterns = resolved.design.patterns[chosen]
        pattern, diagnosis = representative[resolved.design.pattern], resolved.diagnoses.of_row
        incidence = Incidence.of(state, patterns, -dated.edges[0])
        times = dated.first_shipped, dated.last_shipped, dated.entered, dated.start, dated.end
        rows, kind = distinct(pattern, diagnosis, dated.shipment, *times)
        units = np.bincount(kind, at_risk.count)
        rows, units = rows[units > 0], units[units > 0]
        covariates = standardised(state, patterns)
        periods, causes = len(dated.labels), len(resolved.components)
        expected = np.zeros((periods, periods, causes))
        moments = np.zeros((periods, periods, causes, covariates.shape[1]))
        returns = np.zeros((periods, periods, len(resolved.diagnoses.set_of)))
        for period in range(periods):
            opens, closes = dated.edges[period : period + 2]
            is_there = (dated.entered[rows] <= closes) & (dated.end[rows] >= opens)
            own, count = rows[is_there], units[is_there]
            hazards, leaving = _in_period(incidence, dated, own, pattern[own], period)
            hazards *= count[:, None]
            np.add.at(expected[:, period], dated.shipment[own], hazards)
            np.add.at(moments[:, period], dated.shipment[own], hazards[..., None] * covariates[pattern[own], None])
            failed = (diagnosis[own] >= 0) & (leaving > _LEAST_SHARE)
            np.add.at(
                returns[:, period], (dated.shipment[own[failed]], diagnosis[own[failed]]), (count * leaving)[failed]
            )
        return cls.of_tables(state, expected, moments, returns)

    @classmethod
    def of_tables(cls, state: AnyState, expected: np.ndarray, moments: np.ndarray, returns: np.ndarray) -> Self:
        """Take tables by period of shipment and of the calendar. `moments` are `expected` times the covariates."""
        resolved = state.resolved
        is_used = (expected.sum(axis=-1) > _EMPTY * expected.max()) | returns.any(axis=-1)
        expected = np.maximum(expected[is_used], _LEAST_CHANCE)
        depends = [np.isin(resolved.design.columns, resolved.all_coefficients(name)) for name in resolved.components]
        means = moments[is_used] / expected[..., None] * np.array(depends)
        cell, found = np.nonzero(returns[is_used])
        weights = cause_weights(state.assembly, some_points(state))[found]
        shipment, calendar = np.nonzero(is_used)
        return cls(shipment, calendar, expected, means, cell, returns[is_used][cell, found], weights)


def standardised(state: AnyState, patterns: np.ndarray) -> np.ndarray:
    """Return some rows of the design without their pooled levels, with each column centred and scaled."""
    columns = patterns[:, : len(state.resolved.design.columns)]
    spreads = columns.std(axis=0)
    return (columns - columns.mean(axis=0)) / np.where(spreads > 0, spreads, 1.0)


def _in_period(
    incidence: Incidence, dated: DatedRows, rows: np.ndarray, pattern: np.ndarray, period: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the hazard, by cause, that one unit of each row ran up in a period, and the chance that it left then."""
    shipped, entered, start, end = (
        times[rows] for times in (dated.first_shipped, dated.entered, dated.start, dated.end)
    )
    opens, closes = dated.edges[period : period + 2]

    def failed_by(times: np.ndarray) -> np.ndarray:
        return incidence.by(pattern, times - shipped, dated.last_shipped[rows] - shipped)

    def between(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the period's part of a stretch: its hazard by cause, and the shares failed at its two ends."""
        before, after = (failed_by(np.clip(edge, low, np.maximum(low, high))) for edge in (opens, closes))
        steps = np.maximum(after - before, 0)
        step = np.maximum(steps.sum(axis=1), 1e-300)
        hazard = np.log1p(step / (1 - after.sum(axis=1)))
        return steps * (hazard / step)[:, None], before.sum(axis=1), after.sum(axis=1)

    working, (window, before, after) = between(entered, start)[0], between(start, end)
    by_end = failed_by(end).sum(axis=1)
    whole = by_end - failed_by(start).sum(axis=1)
    is_interval = whole > 0
    whole = np.where(is_interval, whole, 1.0)
    leaving = np.where(is_interval, (after - before) / whole, dated.period_of(end) == period)
    # A unit that fails within a stretch has run up this share of its hazard, on average.
    hazard = np.maximum(window.sum(axis=1), 1e-4)
    run = 1 / hazard - 1 / np.expm1(hazard)
    return working + window * ((by_end - after) / whole + leaving * run)[:, None], leaving
