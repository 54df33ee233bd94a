"""A plan that counts claims."""

from dataclasses import dataclass, replace

import numpy as np

from ...fits.uncertainty import Draws, Uncertainty
from .. import thinning
from ..expected_failures import maximum_of
from ..fleet import Fleet
from ..forecast import Plan, trial_points
from .counts import Claims
from .fleet import ClaimFleet

_POINTS_FOR_A_SHARE, _SAMPLE = 100, 200


@dataclass(frozen=True)
class ClaimPlan(Plan):
    """Its fleet is a `ClaimFleet`, with its spreads.

    Attributes:
        by_repair: As for `Claims`.
    """

    by_repair: bool = False

    def share_happened(self, uncertainty: Uncertainty) -> np.ndarray:
        """Return the share of each expected value that is of failures in the past, by level, column and period."""
        if isinstance(uncertainty, Draws):
            points = uncertainty.points[:: max(len(uncertainty.points) // _POINTS_FOR_A_SHARE, 1)]
        else:
            points = maximum_of(uncertainty).best[None]
        expected, happened = self.means(points, uncertainty)
        return np.divide(happened, expected, out=np.zeros(expected.shape), where=expected > 0)

    def means(self, points: np.ndarray, uncertainty: Uncertainty) -> np.ndarray:
        """Stack the mean values over some points, and the parts that have happened, by level, column and period."""
        claims = self._failures(self.fleet, self.periods.ends, uncertainty)
        if claims is None:
            return np.zeros((2, len(self.fleet.levels), self.worth.shape[1], len(self.periods.times)))
        with np.errstate(all="ignore"):
            return self.valued(claims.expected_and_happened(points).mean(axis=1))

    def mean_weights(self, fleet: Fleet, points: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Weigh the points that were kept, so that a rough forecast has its mean over all."""
        if len(kept) == len(points):
            return np.full(len(kept), 1 / len(kept))
        assert isinstance(fleet, ClaimFleet)
        passed = np.cumsum(fleet.counts)
        sample = fleet[np.searchsorted(passed, (np.arange(_SAMPLE) + 0.5) / _SAMPLE * passed[-1])]
        alike = replace(
            sample,
            counts=np.ones(_SAMPLE),
            pattern=np.full(_SAMPLE, sample.pattern[_SAMPLE // 2]),
            rates=np.full(_SAMPLE, np.nan),
            level=np.zeros(_SAMPLE, int),
            levels=(None,),
        )
        ends = self.periods.ends[-1] * np.array([0.2, 1])
        rough = Claims(self.assembly, alike, ends, points[kept], is_rough=True).expected(points)
        return thinning.regression_weights(rough.reshape(len(points), -1), kept)

    def _failures(self, fleet: Fleet, ends: np.ndarray, uncertainty: Uncertainty) -> Claims | None:
        assert isinstance(fleet, ClaimFleet)
        fleet = fleet[(fleet.delays < ends.max(initial=0)) & (fleet.counts > 0)]
        if not len(fleet):
            return None
        trials, by_cause = trial_points(uncertainty), len(self.worth) > 1
        assert self.replace != "logged"
        return Claims(self.assembly, fleet, ends, trials, self.replace, by_cause=by_cause, by_repair=self.by_repair)
