"""A great many rows of ages as a few thousand."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

_FEW = 3000
# The leading bits of a float are a coarse logarithm. Dropping these leaves 128 steps to each doubling.
_DROPPED_BITS = 45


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
    """Merge the rows that have one label and the same whole numbers in `steps`, and average their columns."""
    group, counts = labels if steps else _numbered(labels), np.asarray(counts, float)
    for step in steps:
        step = step - step.min()
        group = _numbered(group * (step.max() + 1) + step if group.any() else step)
    totals = np.bincount(group, counts)
    present, kept = np.flatnonzero(totals), np.zeros(len(totals), np.int64)
    if labels.any():
        kept[group] = labels
    means = (np.bincount(group, counts * column)[present] / totals[present] for column in columns)
    return kept[present], totals[present], *means


def _numbered(keys: np.ndarray) -> np.ndarray:
    """Number the keys afresh, unless they are small enough already to be counted as they are, which is quicker."""
    return keys if keys.max(initial=0) < len(keys) else pd.factorize(keys)[0]
