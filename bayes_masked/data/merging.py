"""Many rows as fewer: equal rows as one, nearly equal rows at their mean, or a few rows that represent the rest.

None of these knows the model. `likelihood/compression.py` does, since it must keep a log-likelihood within a tolerance.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

_FEW = 3000
# The leading bits of a float are a coarse logarithm. Dropping these leaves 128 steps to each doubling.
_DROPPED_BITS = 45


def distinct(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one place of each distinct row, in sorted order, and every row's number among them."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if len(column) and column.min() < column.max():
            own, levels = pd.factorize(column, sort=True)
            codes = pd.factorize(codes * len(levels) + own, sort=True)[0] if codes.any() else own
    first = np.zeros(codes.max(initial=-1) + 1, np.int64)
    first[codes] = np.arange(len(codes))
    return first, codes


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


def rows_at_ranks(values: np.ndarray, counts: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Line up the units by rising value, and return the row of the unit at each rank, from 0 to the sum of `counts`."""
    order = np.argsort(values)
    return order[np.searchsorted(np.cumsum(counts[order])[:-1], ranks)]


def weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    return float(np.quantile(values, share, weights=None if np.ptp(weights) == 0 else weights, method="inverted_cdf"))


def means_between_shares(values: np.ndarray, counts: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """Line up the units by falling value, cut the line at shares from 0 to 1, and return each part's mean value."""
    order = np.argsort(-values)
    values, counts = values[order], counts[order]
    # A cut may fall within a counted row, so the means come from running totals.
    shares, totals = (np.append(0, np.cumsum(column)) / counts.sum() for column in (counts, counts * values))
    return np.diff(np.interp(cuts, shares, totals)) / np.diff(cuts)


def _numbered(keys: np.ndarray) -> np.ndarray:
    """Number the keys afresh, unless they are small enough already to be counted as they are, which is quicker."""
    return keys if keys.max(initial=0) < len(keys) else pd.factorize(keys)[0]
