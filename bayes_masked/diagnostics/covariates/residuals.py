"""The records on the scale of a fit's own cumulative hazard, where every life is exponential if the model is right.

These are Cox and Snell's residuals, with their censoring and truncation. Whatever the family, structure and covariates,
a regression on that scale shows what the fit has missed.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import chdtrc

from ...data.time_at_risk import Spells, TimeAtRisk
from ...fits.assembly import Assembly, Cases
from ...likelihood.regression import Subsample
from ...text import figure

# Of larger records, about this many rows of failures and of other units are checked.
_MOST_ROWS = (2000, 6000)
_LARGEST_LOG = 100.0


@dataclass(frozen=True)
class Residuals:
    """The records, or a sample of them.

    Attributes:
        spells: Their spells, whose ages are cumulative hazards.
        ages: The age at which each was last seen.
        chance: Each one's chance of being in the sample.
        levels: A column of ones, and the model's columns, standardised.
        clustering: How many times the variance of a score is raised because the units of a log differ.
    """

    spells: Spells
    ages: np.ndarray
    chance: np.ndarray
    levels: np.ndarray
    clustering: float = 1.0

    @classmethod
    def of(cls, assembly: Assembly, point: np.ndarray) -> Self | None:
        """Return None if the fit has no finite hazard to go by."""
        design, at_risk = assembly.fitted.design, TimeAtRisk(assembly.fitted.data)
        sample = Subsample.of(at_risk, at_risk.failed, _MOST_ROWS)
        spells = sample.spells
        patterns, case = np.unique(design.pattern[spells.record], return_inverse=True)
        ages = np.array([spells.start, spells.end, spells.entry, spells.cutoff])
        inside = (ages > 0) & np.isfinite(ages)
        cases = Cases(assembly, point[None], design.patterns[patterns])
        logs = cases.log_cumulative(np.broadcast_to(case, ages.shape)[inside], np.log(ages[inside]))
        if np.isnan(logs).any():
            return None
        ages[inside] = np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG))
        columns = (design.patterns[patterns[case], : len(design.columns)] - design.centre) / design.deviation
        return cls(
            replace(spells, start=ages[0], end=ages[1], entry=ages[2], cutoff=ages[3]),
            spells.last_seen,
            sample.chance,
            np.column_stack([np.ones(len(spells)), columns]),
        )

    def __getitem__(self, rows: np.ndarray) -> "Residuals":
        return Residuals(self.spells[rows], self.ages[rows], self.chance[rows], self.levels[rows], self.clustering)

    @property
    def failures(self) -> np.ndarray:
        return self.spells.count * self.spells.failed

    @property
    def design_effect(self) -> float:
        """How many times the variance of a score exceeds that of all the records, since these are a sample."""
        spells = self.spells
        squares = spells.failed + np.minimum(spells.start - spells.entry, 1.0) ** 2 * ~spells.failed
        return self.clustering + float((1 - self.chance) * squares @ spells.count**2 / self.failures.sum())


def chance_of(statistic: float, degrees: int) -> float:
    """Return the chance that a chi-squared variable is as large."""
    return float(chdtrc(degrees, max(statistic, 0.0))) if degrees > 0 and np.isfinite(statistic) else 1.0


def failures_text(expected: float) -> str:
    return figure(float(f"{expected:.2g}") if expected < 10 else round(expected))
