"""Normal approximations to the likelihood of some unknowns, from which their coordinates are chosen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.logspace import Tensor


@dataclass(frozen=True)
class Approximation:
    """Roughly what the data alone say of an unconstrained value: `mean`, give or take `unit / sqrt(failures)`.

    It only chooses coordinates. Where `mean` and `unit` depend on the shape, they straighten the ridge between
    shape and scale. No answer depends on them.
    """

    mean: Tensor
    unit: Tensor = 1.0
    failures: float | np.ndarray = 1.0


@dataclass(frozen=True)
class Tangle:
    """Members of a scatter that are nearly always suspected together, so that the data shows only their total.

    Attributes:
        places: Where they are among the members.
        means: About where each lies.
        log_shares: Each one's share of their pieces.
        failures, telling: How many failures they caused, and how many of those tell them apart.
    """

    places: np.ndarray
    means: np.ndarray
    log_shares: np.ndarray
    failures: float
    telling: float


@dataclass(frozen=True)
class ScatterApproximation:
    """Roughly what the data alone say of the members of a scatter, in the terms of its centre and spread.

    `outlying` is about the chance that each is an outlier, whose place then hardly depends on the spread.
    """

    each: Approximation
    outlying: np.ndarray
    tangles: Sequence[Tangle] = ()
