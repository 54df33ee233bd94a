"""The ages that some records cover."""

import numpy as np

from ..data.records import Data
from ..data.time_at_risk import TimeAtRisk

_AGES = 80


def suits_log_ages(data: Data) -> bool:
    """Say whether a linear axis would squeeze many of the failures against its left edge."""
    risk = TimeAtRisk(data)
    early = risk.failed & (risk.end < risk.oldest_age() / 30)
    return bool(data.count[early].sum() > 0.3 * data.failures)


def age_grid(data: Data, *, from_zero: bool = False) -> np.ndarray:
    """Return ages at which to draw a curve, closer together when young, where curves bend most."""
    risk = TimeAtRisk(data)
    if suits_log_ages(data):
        return np.geomspace(risk.end[risk.failed & risk.has_units].min() / 2, risk.oldest_age(), _AGES)
    return risk.oldest_age() * np.linspace(0 if from_zero else 0.05, 1, _AGES) ** 1.5


def fraction_seen(data: Data) -> float:
    """Return the fraction of the B-life that suits some records: B10, or B1 or B0.1 where fewer have failed."""
    failed = data.failures / max(data.units, 1)
    return 0.1 if failed >= 0.05 else 0.01 if failed >= 0.005 else 0.001
