"""The ages that some records cover."""

import numpy as np

from ..data.records import FAILED, Data

_AGES = 80


def oldest_age(data: Data, among: np.ndarray | bool = True) -> float:
    ages = np.array([data.start, np.minimum(data.end, data.cutoff)])[:, (data.count > 0) & among]
    return float(ages[np.isfinite(ages)].max(initial=0.0)) or 1.0


def suits_log_ages(data: Data) -> bool:
    """Say whether a linear axis would squeeze many of the failures against its left edge."""
    early = (data.status == FAILED) & (data.end < oldest_age(data) / 30)
    return bool(data.count[early].sum() > 0.3 * data.failures)


def age_grid(data: Data, *, from_zero: bool = False) -> np.ndarray:
    """Return ages at which to draw a curve, closer together when young, where curves bend most."""
    if suits_log_ages(data):
        return np.geomspace(data.end[(data.status == FAILED) & (data.count > 0)].min() / 2, oldest_age(data), _AGES)
    return oldest_age(data) * np.linspace(0 if from_zero else 0.05, 1, _AGES) ** 1.5


def fraction_seen(data: Data) -> float:
    """Return the fraction of the B-life that suits some records: B10, or B1 or B0.1 where fewer have failed."""
    failed = data.failures / max(data.units, 1)
    return 0.1 if failed >= 0.05 else 0.01 if failed >= 0.005 else 0.001
