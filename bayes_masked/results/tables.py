"""From a quantity at every point of a fit to a table, a bounded number of values at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..model.ranges import RELIABILITY
from .assembly import blocks
from .uncertainty import Draws, Profile, Quantity, Scale, Uncertainty

_MOST_VALUES = 3_000_000
# Nearer to 0 or 1 than this, rounding would pass for a slope or a ridge on the logit scale.
_FLOOR, _CEILING = 1e-300, 1 - 1e-12


@dataclass(frozen=True)
class Summariser:
    """A fit's uncertainty, and the probability that its intervals are to hold."""

    uncertainty: Uncertainty
    prob: float

    def __call__(self, quantity: Quantity, rows: int, causes: int, scale: Scale, mean: bool = False) -> np.ndarray:
        """Stack the estimate and both limits of `quantity(points, some_rows)`, which is by point and then by row.

        For a profile the quantity is asked at many other points, a row at a time, and must be smooth in them.
        """
        if scale == "loglog" and isinstance(self.uncertainty, Draws):
            return self(lambda points, some: RELIABILITY.natural(quantity(points, some)), rows, causes, "logit", mean)

        def values(points: np.ndarray, some: slice) -> np.ndarray:
            with np.errstate(all="ignore"):
                return np.clip(quantity(points, some), _FLOOR, _CEILING) if scale == "logit" else quantity(points, some)

        uncertainty, points = self.uncertainty, self.uncertainty.points
        parts = [
            np.array(uncertainty.summarise(values(points, block), self.prob, scale, mean=mean))
            for block in blocks(rows, _MOST_VALUES // (len(points) * max(causes, 4)))
        ]
        limits = np.concatenate(parts, axis=1)
        if isinstance(uncertainty, Profile):
            meaningless = np.isnan(limits[0]) & uncertainty.unbounded
            limits[1:] = np.where(meaningless, np.nan, uncertainty.limits(values, rows, self.prob, scale))
        if scale == "logit":
            limits[limits < 2 * _FLOOR], limits[limits > 2 * _CEILING - 1] = 0.0, 1.0
        return RELIABILITY.natural(limits[[0, 2, 1]]) if scale == "loglog" else limits

    def of_parameters(self, places: np.ndarray, scale: Scale) -> np.ndarray:
        """Stack the estimates and limits of some unconstrained values."""
        return self(lambda points, _: points[:, None, places], 1, len(places), scale)[:, 0]


def table(components: Sequence[str], columns: Mapping[str, np.ndarray], limits: np.ndarray) -> pd.DataFrame:
    """Lay out estimates and limits, stacked and then by row and component, with each component's rows together."""
    estimate, lower, upper = limits.transpose(0, 2, 1).reshape(3, -1)
    labels = {name: np.tile(values, len(components)) for name, values in columns.items()}
    names = np.repeat(np.array(components, dtype=object), limits.shape[1])
    return pd.DataFrame({"component": names, **labels, "estimate": estimate, "lower": lower, "upper": upper})
