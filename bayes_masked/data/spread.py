"""Ages that are known only by their distribution, because units went into service evenly over a period.

Such a record's *nominal* ages count from the start of that period, whose length is its *spread*. A unit's own age is
less by anything from 0 to the spread. Nothing is seen of a unit past the reporting `limit`, which is an own age.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.rules import gauss_legendre

# Corners that differ by less than this share of the longest spread differ only by rounding.
_DIGITS = 10


def share_reaching(ages: ArrayLike, nominal: ArrayLike, spread: ArrayLike) -> np.ndarray:
    """Return the share of a shipment whose own age is at least `ages`, at a nominal age. The spread is above 0."""
    return np.clip(np.subtract(nominal, ages) / spread, 0.0, 1.0)


def mean_share_reaching(low: np.ndarray, high: np.ndarray, nominal: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Return the mean of `share_reaching` over the own ages from `low` to `high`."""
    youngest, oldest = np.clip(nominal - spread, low, high), np.clip(nominal, low, high)
    partly = (oldest - youngest) * share_reaching((youngest + oldest) / 2, nominal, spread)
    return (youngest - low + partly) / (high - low)


def mean_own_age(nominal: np.ndarray, spread: np.ndarray, limit: float) -> np.ndarray:
    """Return the mean age, within 0 and the limit, that a shipment's units have reached at a nominal age."""
    is_plain = (spread == 0) | np.isinf(nominal)
    oldest, width = np.where(is_plain, 1.0, nominal), np.where(is_plain, 1.0, spread)
    low, high = np.clip(oldest - width, 0, limit), np.clip(oldest, 0, limit)
    mean = low + (high - low) * share_reaching((low + high) / 2, oldest, width)
    return np.where(is_plain, nominal, mean)


def own_age_nodes(nominal: np.ndarray, spread: np.ndarray, limit: float, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return own ages and their weights, by row and node, that give the mean of a function over each row's units.

    There are `order` nodes among the units in service and within the limit. One more is at age 0, for those not yet
    shipped, and one at the limit, for those past it. A row's weights add up to 1, and many are 0.
    """
    is_plain = spread == 0
    width = np.where(is_plain, 1.0, spread)
    low, high = (np.clip(ages, 0, limit)[:, None] for ages in (nominal - spread, nominal))
    places, weights = gauss_legendre(order)
    # A life's curves are powers of age near 0, so there the nodes crowd towards it.
    power = np.where(low == 0, 2.0, 1.0)
    ages, weights = low + (high - low) * places**power, weights * power * places ** (power - 1)
    unshipped = np.where(is_plain, 0.0, 1 - share_reaching(0.0, nominal, width))
    expired = np.where(is_plain, 0.0, share_reaching(limit, nominal, width))
    within = np.where(is_plain, 1.0, (high - low)[:, 0] / width)
    return (
        np.column_stack([np.zeros(len(nominal)), ages, high]),
        np.column_stack([unshipped, within[:, None] * weights, expired]),
    )


@dataclass(frozen=True)
class AgeWeights:
    """For each record, the chance that a unit which fails at an own age gives that record, as a broken line.

    Attributes:
        corners: By record, four rising ages. The weight is straight between them, and is left out elsewhere.
        weights: The weight at each corner.
    """

    corners: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, start: np.ndarray, end: np.ndarray, spread: np.ndarray, limit: float) -> "AgeWeights":
        """Weigh records of failure in the nominal ages (start, end].

        A survivor has an infinite end. Its weight is 1 past its last corner, which its user must add.
        """
        start, end, spread = start[:, None], end[:, None], spread[:, None]
        last = np.where(np.isinf(end), start, end)
        corners = np.sort(np.clip(np.hstack([start - spread, start, last - spread, last]), 0, limit), axis=1)
        longest = spread.max(initial=0.0)
        corners = np.round(corners / longest, _DIGITS) * longest
        weights = share_reaching(corners, end, spread) - share_reaching(corners, start, spread)
        return cls(corners, np.round(weights, _DIGITS - 1))
