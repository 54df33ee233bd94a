"""The prior on a flexible life's drift, and the coordinates in which it is sampled.

The drift is a random walk in log age, whose pace is the parameter `drift`. Past the anchor its slope wanders as well.
"""

import math
from functools import cache

import numpy as np
import pytensor.tensor as pt

from ..model.families.flexible import KNOTS
from ..model.watching import Watching
from ..numerics.logspace import Tensor
from .normals import Mixture
from .sources import Guide

# The name of the unknowns that the drift is made of.
STEPS = "drift_steps"
# A life is either nearly Weibull or nothing like it. Many failures can then settle which, and few leave both open.
LOG_PACE = Mixture((0.47, 0.53), (math.log(0.08), math.log(1.25)), (0.95, 0.65))
# The walk has half its pace this far, in log age, before the anchor. A line that held when units were far younger
# then says little of how straight it goes on.
_HALF_PACE = 2.0
# From a little past the anchor the slope wanders too, whatever the data showed: at this pace, between these log ages.
_SLOPE_PACE, _SLOPE_FROM, _SLOPE_UNTIL = 3.0, 0.2, 0.9
# The drift averages 0 over the knots from this one to the anchor, which is what gives `scale` a meaning.
_LEVEL_FROM = -1.5
# Before the first knot, exposure is counted at these depths.
_DEPTHS = np.array([24.0, 12.0, 6.0, 3.0, 1.0])
# For the coordinates, the failures seen are blended with this much of those that the typical Weibull would give. Ages
# with none are still worth part of a failure, in full wherever that Weibull has a thousandth of its own.
_SMOOTHING, _WORTH_OF_WATCHING, _REACH = 0.3, 0.1, 1e3


class Drift:
    """One component's drift: `directions @ steps`, for independent normal steps.

    The directions are those along which the data's information is nearly diagonal too, so each step can be centred or
    not on its own.
    """

    def __init__(self, watching: Watching, failures: np.ndarray, worth: float, log_shape: float, age: float) -> None:
        """`failures` are the component's in each row, and `worth` what they are worth in all."""
        self.log_anchor, self._typical_log_shape = watching.log_anchor, log_shape
        edges = np.concatenate([KNOTS[0] - _DEPTHS, _halved(KNOTS), [KNOTS[-1] + 10]])
        spent, places = watching.exposure(edges + self.log_anchor)
        seen = spent > 0
        places = places[seen] - self.log_anchor if seen.any() else np.zeros(1)
        self._log_spent = np.log(spent[seen]) if seen.any() else np.zeros(1)
        self._from_age, among_knots = (
            places + self.log_anchor - math.log(age),
            np.interp(places, KNOTS, range(len(KNOTS))),
        )
        self._log_typical = log_shape + self._log_spent + math.exp(log_shape) * self._from_age
        self._below = np.minimum(among_knots.astype(int), len(KNOTS) - 2)
        self._way = among_knots - self._below

        counted = np.histogram(np.clip(watching.left - self.log_anchor, *edges[[0, -1]]), edges, weights=failures)[0]
        counted = counted[seen] if seen.any() else np.zeros(1)
        expected = np.exp(self._log_typical - np.logaddexp.reduce(self._log_typical))
        weights = (counted * worth / max(counted.sum(), worth) + _SMOOTHING * worth * expected) / (1 + _SMOOTHING)
        cautious = weights + _WORTH_OF_WATCHING * np.minimum(expected * _REACH, 1)
        # The level is free, so only contrasts are learned.
        hats, line = (
            part - weights @ part / weights.sum()
            for part in (np.maximum(1 - abs(among_knots[:, None] - np.arange(len(KNOTS))), 0), places)
        )
        self.directions, self._own_variances = _directions(hats.T @ (cautious[:, None] * hats))
        effects = hats @ self.directions
        self._information = cautious @ effects**2 + 1e-6
        self._line_information = float(weights @ line**2) + 1e-6
        self._with_line = (weights * line) @ effects

    def shape_guide(self, log_pace: Tensor) -> Guide:
        """The walk can tilt the line too, so the faster it is, the less the data says of the shape."""
        tilt = float(np.sum((self._with_line / self._line_information) ** 2))
        variance = (1 / self._line_information + tilt * pt.exp(2 * log_pace)) / math.exp(2 * self._typical_log_shape)
        return Guide(self._typical_log_shape, pt.sqrt(variance))

    def deviations(self, log_pace: Tensor) -> Tensor:
        return pt.sqrt(pt.exp(2 * log_pace) + self._own_variances)

    def step_guide(self, log_shape: Tensor) -> Guide:
        """The data would have the steps undo any tilt that the shape gives."""
        tilt = pt.exp(log_shape) - math.exp(self._typical_log_shape)
        return Guide(tilt * (-self._with_line / self._information), self._information**-0.5)

    def at_knots(self, steps: Tensor) -> Tensor:
        return (self.directions * steps).sum(axis=1)

    def gain(self, log_shape: Tensor, at_knots: Tensor) -> Tensor:
        """Return the log of how many more failures the records should show than under the typical Weibull."""
        typical = np.logaddexp.reduce(self._log_typical)
        between = at_knots[..., self._below] * (1 - self._way) + at_knots[..., self._below + 1] * self._way
        log_failures = pt.exp(log_shape)[..., None] * self._from_age + between + self._log_spent
        return pt.logsumexp(log_failures, axis=log_shape.ndim) + log_shape - typical


@cache
def _covariances() -> tuple[np.ndarray, np.ndarray]:
    """Return those of the rises from knot to knot: the part that the pace squared multiplies, and the rest."""
    widths, middles = np.diff(KNOTS), (KNOTS[1:] + KNOTS[:-1]) / 2
    walk = np.diag(widths / (1 + np.maximum(-middles, 0) / _HALF_PACE) ** 2)
    spent = np.clip(middles, _SLOPE_FROM, _SLOPE_UNTIL) - _SLOPE_FROM
    return walk, _SLOPE_PACE**2 * np.outer(widths, widths) * np.minimum.outer(spent, spent)


def _directions(information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the drift for a unit of each step, and the variance that each step has besides the pace squared."""
    paced, own = _covariances()
    root = np.linalg.cholesky(paced)
    variances, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, own).T))
    sums = np.tri(len(KNOTS), len(KNOTS) - 1, -1)
    directions = (sums - sums[(KNOTS >= _LEVEL_FROM) & (KNOTS <= 0)].mean(axis=0)) @ root @ axes
    # Steps with no variance of their own are all alike to the prior, and may be turned to suit the data.
    free = variances < 1e-9
    directions[:, free] @= np.linalg.eigh(directions[:, free].T @ information @ directions[:, free])[1]
    largest = directions[np.abs(directions).argmax(axis=0), np.arange(len(variances))]
    return directions * np.sign(largest), np.where(free, 0.0, variances)


def _halved(knots: np.ndarray) -> np.ndarray:
    return np.interp(np.arange(2 * len(knots) - 1) / 2, np.arange(len(knots)), knots)
