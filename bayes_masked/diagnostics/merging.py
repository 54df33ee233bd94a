"""A great many rows of ages as a few thousand."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

_FEW = 3000
# The leading bits of a float are a coarse logarithm. Dropping these leaves 128 steps to each doubling.
_DROPPED_BITS = 45
_STEPS = 2 ** (63 - _DROPPED_BITS)


def merged(labels: np.ndarray, counts: np.ndarray, *ages: np.ndarray) -> tuple[np.ndarray, ...]:
    """Merge rows with one label whose ages agree within 1%, at their mean ages, which keeps sums of smooth curves.

    Labels are whole numbers from 0, and counts are above 0. Returns the labels, the counts and each column of ages.
    """
    if len(counts) <= _FEW:
        return labels, counts.astype(float), *ages
    return averaged(labels, counts, ages, [np.ascontiguousarray(age).view(np.int64) >> _DROPPED_BITS for age in ages])


def averaged(
    labels: np.ndarray, counts: np.ndarray, columns: Sequence[np.ndarray], steps: Sequence[np.ndarray]
) -> tuple[np.ndarray, ...]:
    """Merge the rows that have one label and the same small whole numbers in `steps`, and average their columns."""
    group, counts = labels, counts.astype(float)
    for step in steps:
        group = pd.factorize(group * _STEPS + step)[0]
    totals = np.bincount(group, counts)
    kept = np.zeros(len(totals), np.int64)
    kept[group] = labels
    return kept, totals, *(np.bincount(group, counts * column) / totals for column in columns)
