"""From a quantity at every point of a fit to a table, a bounded number of values at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .assembly import blocks
from .uncertainty import Scale, Uncertainty

_MOST_VALUES = 3_000_000
# Nearer to 0 or 1 than this, rounding would pass for a slope or a ridge on the logit scale.
_FLOOR, _CEILING = 1e-300, 1 - 1e-12


@dataclass(frozen=True)
class Summariser:
    """A fit's uncertainty, and the probability that its intervals are to hold."""

    uncertainty: Uncertainty
    prob: float

    def __call__(
        self,
        quantity: Callable[[np.ndarray, slice], np.ndarray],
        rows: int,
        causes: int,
        scale: Scale,
        mean: bool = False,
    ) -> np.ndarray:
        """Stack the estimate and both limits of `quantity(points, some_rows)`, which is by point and then by row."""
        points, parts = self.uncertainty.points, []
        for block in blocks(rows, _MOST_VALUES // (len(points) * max(causes, 4))):
            with np.errstate(all="ignore"):
                values = quantity(points, block)
            if scale == "logit":
                values = np.clip(values, _FLOOR, _CEILING)
            parts.append(np.array(self.uncertainty.summarise(values, self.prob, scale, mean=mean)))
        limits = np.concatenate(parts, axis=1)
        if scale == "logit":
            limits[limits < 2 * _FLOOR], limits[limits > 2 * _CEILING - 1] = 0.0, 1.0
        return limits


def table(components: Sequence[str], columns: Mapping[str, np.ndarray], limits: np.ndarray) -> pd.DataFrame:
    """Lay out estimates and limits, stacked and then by row and component, with each component's rows together."""
    estimate, lower, upper = limits.transpose(0, 2, 1).reshape(3, -1)
    labels = {name: np.tile(values, len(components)) for name, values in columns.items()}
    names = np.repeat(np.array(components, dtype=object), limits.shape[1])
    return pd.DataFrame({"component": names, **labels, "estimate": estimate, "lower": lower, "upper": upper})
