"""Tallies of units under several conditions, moved to the ages that they stand for at one.

Covariates stretch each component's life by a factor, so each cause's failures, observed and expected, move by its own.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...answers.lifetimes import log_age_at
from ...fits.assembly import Assembly, Cases
from .bands import TINY, Bands, Hazards
from .tally import Tallies

# The moved ages stop where the system has this many times the most cumulative hazard that it had in the records.
_FARTHEST = 2.0
# A cause with fewer failures than this has no say in how far they go.
_LEAST_FAILURES = 0.5


@dataclass(frozen=True)
class MovedTally:
    """Arrays are by band of age at the one condition, and by cause.

    Attributes:
        at_risk: How many units at that condition would have given as many failures as the records' units should.
    """

    bands: Bands
    observed: np.ndarray
    expected: np.ndarray
    at_risk: np.ndarray

    @classmethod
    def of(cls, assembly: Assembly, point: np.ndarray, tallies: Tallies, row: np.ndarray, count: int) -> Self:
        """Move the tallies to a row of the design, as one point of the fit says, and into about `count` bands."""
        factors = _life_factors(assembly, point, assembly.fitted.design.patterns[tallies.patterns], row)
        edges = factors[:, None] * tallies.bands.edges[:, None]
        bands = _bands(assembly, point, tallies, row, edges[:, 1:], count)
        counts = np.array([tallies.observed, tallies.expected])
        so_far = np.pad(np.cumsum(counts, axis=2), [(0, 0), (0, 0), (1, 0), (0, 0)])
        moved = np.zeros((2, len(bands.edges), factors.shape[1]))
        for kind, group, cause in np.ndindex(2, *factors.shape):
            moved[kind, :, cause] += np.interp(bands.edges, edges[group, :, cause], so_far[kind, group, :, cause])
        observed, expected = np.maximum(np.diff(moved, axis=1), 0)
        return cls(bands, observed, expected, expected / Hazards.of(assembly, point[None], row[None], bands).masses[0])


def _life_factors(assembly: Assembly, point: np.ndarray, design: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Return, by row of a design and by cause, how many times as long the pieces that fail last at another row."""
    log_medians = []
    for name in assembly.components:
        cases = Cases(assembly.piece(name), point[None], np.vstack([design, row]))
        ever_failing = -np.expm1(-np.exp(cases.log_cumulative(cases.all, cases.last)))
        log_medians.append(log_age_at(cases, cases.all, np.log(-np.log1p(-ever_failing / 2))))
    shifts = np.array(log_medians).T
    shifts = shifts[-1] - shifts[:-1]
    # A life that has run away, having no failures, is left where it is.
    return np.exp(np.where(np.abs(shifts) < 200, shifts, 0.0))


def _bands(
    assembly: Assembly, point: np.ndarray, tallies: Tallies, row: np.ndarray, ends: np.ndarray, count: int
) -> Bands:
    """Place bands over the moved `ends` of the tallies' own, which are by group, band and cause."""
    failures = tallies.observed.sum(axis=(0, 1))
    is_seen = (tallies.expected > 0) & (failures >= min(_LEAST_FAILURES, failures.max()))
    reached = np.cumsum(tallies.masses.sum(axis=-1), axis=1)[is_seen.any(axis=-1)].max(initial=TINY)
    cases = Cases(assembly, point[None], row[None])
    farthest = np.exp(log_age_at(cases, cases.all, np.log([_FARTHEST * reached])))[0]
    oldest = float(np.fmin(ends[is_seen].max(initial=0.0), farthest)) or 1.0
    has_failures = (tallies.observed > 0.01) & (ends <= oldest)
    return Bands.among(ends[has_failures], tallies.observed[has_failures], oldest, count)
