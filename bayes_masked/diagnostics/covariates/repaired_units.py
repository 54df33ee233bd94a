"""The failures of each unit in a maintenance log against those due, and whether the units plainly differ.

Each part's hazard first follows the log's own course with age, so that a wrong family is not blamed on the units.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln

from ...data.records import observation_of
from ...data.time_at_risk import Spells, TimeAtRisk
from ...fits.assembly import Assembly
from ...model.expression import quoted
from ...model.families.flexible import drifts
from ...warning import WarningKind
from ...wording import Wording, worded
from ..goodness_of_fit.part_spells import PartSpells
from ..goodness_of_fit.stretches import deviance
from ..goodness_of_fit.tally import cause_weights
from ..remedies import SAMPLE
from .residuals import Residuals, chance_of, failures_text
from .unused_columns import with_terms

UNITS_DIFFER = WarningKind("units_differ", "caution", "Some units of a log plainly fail more often than others.")

# The chance of a false alarm, of which the parts share half.
_LEVEL = 0.01
# The variances of the factor on a unit's hazard that are tried, and the least that matters: a deviation of a quarter.
_VARIANCES, _VARIANCE_THAT_MATTERS = np.geomspace(0.004, 8, 23), 0.06
# A part's course with age has at most so many steps, each with at least so many failures due.
_MOST_STEPS, _LEAST_DUE = 12, 15
_BANDS, _MOST_SPELLS = 36, 8000


@dataclass(frozen=True)
class UnitHistories:
    """The failures that each of some spells had and was due, by spell and cause."""

    spells: PartSpells
    observed: np.ndarray
    expected: np.ndarray

    @classmethod
    def of(cls, assembly: Assembly, point: np.ndarray) -> Self | None:
        """Return None if the fit has no finite hazard to go by."""
        spells = PartSpells.of(assembly.fitted, point)
        placed = spells.under(assembly, point[None], spells.bands(_BANDS))
        band, shares = placed.failures(cause_weights(assembly, point[None]))
        due = placed.exposure().sum(axis=0)
        if not np.isfinite(due).all():
            return None
        factors = [_course(own, band[:, cause], shares[:, cause]) for cause, own in enumerate(due.T)]
        observed = np.zeros(spells.exit.shape)
        observed[spells.failed] = shares
        return cls(spells, observed, placed.scaled(np.column_stack(factors)).run_up())

    def residuals(self) -> Residuals | None:
        """Return the spells as so many new units, each as old as the hazard that all its parts ran up."""
        spells, design = self.spells, self.spells.resolved.design
        run_up, observed = self.expected.sum(axis=1), self.observed.sum(axis=1)
        # A failure that may be of a part of unknown age is kept with the chance that it is not.
        failed = np.random.default_rng(0).random(len(observed)) < observed
        taken = np.flatnonzero((run_up > 0) & (spells.unit % (1 + len(run_up) // _MOST_SPELLS) == 0))
        if not failed[taken].any():
            return None
        rows, run_up, ones = spells.rows[taken], run_up[taken], np.ones(len(taken))
        columns = (design.patterns[design.pattern[rows], : len(design.columns)] - design.centre) / design.deviation
        had, due = self._by_unit(np.ones(self.observed.shape[1], bool))
        return Residuals(
            Spells(run_up, np.where(failed[taken], run_up, np.inf), 0 * ones, np.inf * ones, ones, rows),
            TimeAtRisk(spells.resolved.data).recorded_start[rows],
            ones,
            np.column_stack([ones, columns]),
            clustering=1 + _frailty(had, due)[0] * (due @ due) / due.sum(),
        )

    def warnings(self) -> Iterator[str]:
        """Try all the parts together and then each, except those that already have an effect for every unit."""
        resolved, log = self.spells.resolved, observation_of(self.spells.resolved.data).log
        assert log is not None
        parts = {
            part: np.isin(resolved.components, places)
            for part, places in resolved.identical.parts(resolved.components).items()
            if all(term.variable != log.id_column for term in resolved.all_pooled_in(places[0]))
        }
        if not parts:
            return
        trials = [(list(parts), np.any(list(parts.values()), axis=0), _LEVEL / 2)]
        trials += [([part], causes, _LEVEL / 2 / len(parts)) for part, causes in parts.items() if len(parts) > 1]
        for names, causes, level in trials:
            observed, expected = self._by_unit(causes)
            variance, gain = _frailty(observed, expected)
            # A variance cannot be negative, which halves the chance.
            if chance_of(gain, 1) / 2 < level and variance >= _VARIANCE_THAT_MATTERS:
                worst = int((np.sign(observed - expected) * deviance(observed, expected)).argmax())
                of = "" if causes.all() else f" of {' or '.join(names)}"
                yield UNITS_DIFFER(
                    f"The units plainly differ, and the model has them alike, so its intervals are too narrow and its "
                    f"forecast for any one unit may be far out. {log.names[worst]} had about {observed[worst]:,.0f} "
                    f"failures{of}, where {failures_text(expected[worst])} were due.",
                    names,
                    remedy=self._remedy(log.id_column),
                )
                return

    def _remedy(self, id_column: str) -> Wording:
        resolved = self.spells.resolved
        option = with_terms(resolved, f"(1 | {quoted(id_column)})")
        family = " and a family that is not flexible" if any(map(drifts, resolved.families.values())) else ""
        return worded("Fit with {}{} ({} fits it).", option, family, Wording(SAMPLE, SAMPLE.command))

    def _by_unit(self, causes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        observed, expected = (
            np.bincount(self.spells.unit, own[:, causes].sum(axis=1)) for own in (self.observed, self.expected)
        )
        return observed, expected


def _course(due: np.ndarray, band: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return the factor on one part's hazard in each band that brings it to the failures seen, in a few steps."""
    steps = int(np.clip(due.sum() // _LEAST_DUE, 1, _MOST_STEPS))
    step = np.minimum((steps * (np.cumsum(due) - due / 2) / (due.sum() + 1e-9)).astype(int), steps - 1)
    return ((np.bincount(step[band], shares, steps) + 0.5) / (np.bincount(step, due, steps) + 0.5))[step]


def _frailty(observed: np.ndarray, expected: np.ndarray) -> tuple[float, float]:
    """Return the likeliest variance of a gamma factor on each unit's hazard, and twice the log-likelihood it adds."""
    shape = 1 / _VARIANCES[:, None]
    mixed = gammaln(shape + observed) - gammaln(shape) - observed * np.log(shape)
    gains = 2 * (mixed - (shape + observed) * np.log1p(expected / shape) + expected).sum(axis=1)
    return (float(_VARIANCES[gains.argmax()]), float(gains.max())) if gains.max() > 0 else (0.0, 0.0)
