"""How a component's shape changes the number of failures that the records could have shown.

At the same cumulative hazard at the reference age, a steep life has far more failures among the oldest units. The
default log cumulative hazards allow for that, so that their prior is on a component's share of the failures. A wear-out
part that has barely begun to fail is then as likely as any other rare one, and the posterior has no cliff in the shape.
"""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from ...data.merging import means_between_shares
from ...model.log_ages_at_risk import LogAgesAtRisk
from ...numerics.logspace import Tensor

# The shares of the units that are older than each cut. The oldest few decide what a steep life can be.
_OLDER = np.array([0.5, 0.15, 0.03, 0.004, 0.0004])


@dataclass(frozen=True)
class Exposure:
    """The ages to which the units were at risk, as a few logs of age over the reference age, with their shares."""

    log_ages: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, at_risk: LogAgesAtRisk, age: float) -> "Exposure":
        if not at_risk.rows.size:
            return cls(np.zeros(1), np.ones(1))
        cuts = np.concatenate([[0], _OLDER[_OLDER * at_risk.counts.sum() >= 1][::-1], [1]])
        return cls(means_between_shares(at_risk.left - np.log(age), at_risk.counts, cuts), np.diff(cuts))

    def log_mean_hazard(self, steepness: Tensor) -> Tensor:
        """Return the log of the units' mean cumulative hazard over that at the reference age, for Weibull shapes."""
        return pt.logsumexp(steepness * self.log_ages[:, None] + np.log(self.shares)[:, None], axis=0)
