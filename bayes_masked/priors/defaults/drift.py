"""The prior on a flexible life's drift, and the coordinates in which it is sampled.

The drift is a random walk in log age, whose pace is the parameter `drift`. Past the anchor its slope wanders as well.
"""

import copy
import math
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import pytensor.tensor as pt
from scipy.special import log_softmax, softmax

from ...model.families.flexible import KNOTS
from ...model.log_ages_at_risk import LogAgesAtRisk
from ...numerics.logspace import Tensor
from ..densities.normals import Mixture
from ..reparameterisation.approximations import Approximation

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
_CENTRED_FROM = -1.5
# Before the first knot, exposure is counted at these depths.
_DEPTHS = np.array([24.0, 12.0, 6.0, 3.0, 1.0])
# For the coordinates, the failures seen are blended with this much of those that their best Weibull would give. Ages
# with none are still worth part of a failure, in full wherever that Weibull has a thousandth of its own.
_SMOOTHING, _WORTH_OF_TIME_AT_RISK, _REACH = 0.3, 0.1, 1e3
# The log shapes among which that Weibull is sought, from the typical one.
_TRIED_SHAPES = np.linspace(-3, 3, 601)
# In standard errors of its shape.
_WORTH_NEW_APPROXIMATIONS = 1.0


@dataclass(frozen=True)
class _Evidence:
    """The best Weibull for some failures, and their information on the drift at the knots, its slope, and both."""

    log_shape: float
    of_knots: np.ndarray
    of_line: float
    of_both: np.ndarray


class Drift:
    """One component's drift: `directions @ steps`, for independent normal steps.

    The directions are those along which the data's information is nearly diagonal too, so each step can be centred or
    not on its own.
    """

    def __init__(
        self, at_risk: LogAgesAtRisk, failures: np.ndarray, worth: float, log_shape: float, age: float
    ) -> None:
        """`failures` are the component's in each row, and `worth` what they are worth in all."""
        self.log_anchor, self._typical_log_shape, self._worth = at_risk.log_anchor, log_shape, worth
        edges = np.concatenate([KNOTS[0] - _DEPTHS, _halved(KNOTS), [KNOTS[-1] + 10]])
        spent, places = at_risk.exposure(edges + self.log_anchor)
        seen = spent > 0
        places = places[seen] - self.log_anchor if seen.any() else np.zeros(1)
        self._log_spent = np.log(spent[seen]) if seen.any() else np.zeros(1)
        self._from_age = places + self.log_anchor - math.log(age)
        self._log_typical = log_shape + self._log_spent + math.exp(log_shape) * self._from_age
        # How much of the drift at each knot (columns) each stretch of age (rows) has.
        among_knots = np.interp(places, KNOTS, range(len(KNOTS)))
        self._hats = np.maximum(1 - abs(among_knots[:, None] - np.arange(len(KNOTS))), 0)

        counted = np.histogram(np.clip(at_risk.left - self.log_anchor, *edges[[0, -1]]), edges, weights=failures)[0]
        counted = counted[seen] if seen.any() else np.zeros(1)
        self.evidence = self._evidence_of(counted * worth / max(counted.sum(), worth))
        self.directions, self._own_variances = _directions(self.evidence.of_knots)

    def approximated_at(self, log_shape: float, at_knots: np.ndarray) -> Self:
        """Return the same prior with approximations taken from a fitted curve, unless they would hardly differ.

        The first ones share masked failures out alike at all ages, which misleads if the other suspects are unlike.
        """
        log_failures = self._log_spent + math.exp(log_shape) * self._from_age + self._hats @ at_knots
        other, old = copy.copy(self), self.evidence
        other.evidence = self._evidence_of(self._worth * softmax(log_failures))
        tilt = math.exp(other.evidence.log_shape) - math.exp(old.log_shape)
        return other if abs(tilt) * math.sqrt(other.evidence.of_line) > _WORTH_NEW_APPROXIMATIONS else self

    def _evidence_of(self, failures: np.ndarray) -> _Evidence:
        log_shapes = self._typical_log_shape + _TRIED_SHAPES
        log_shares = log_softmax(self._log_spent + np.exp(log_shapes)[:, None] * self._from_age, axis=1)
        best = np.argmax(log_shares @ failures - _TRIED_SHAPES**2 / 2)
        expected = np.exp(log_shares[best])
        weights = (failures + _SMOOTHING * self._worth * expected) / (1 + _SMOOTHING)
        cautious = weights + _WORTH_OF_TIME_AT_RISK * np.minimum(expected * _REACH, 1)
        # The overall rate is free, so only contrasts are learned.
        hats, line = (part - weights @ part / weights.sum() for part in (self._hats, self._from_age))
        of_knots, of_line = hats.T @ (cautious[:, None] * hats), float(weights @ line**2) + 1e-6
        return _Evidence(float(log_shapes[best]), of_knots, of_line, (weights * line) @ hats)

    def shape_approximation(self, log_pace: Tensor) -> Approximation:
        """The walk can tilt the line too, so the faster it is, the less the data says of the shape."""
        evidence = self.evidence
        tilt = float(np.sum((evidence.of_both @ self.directions / evidence.of_line) ** 2))
        variance = (1 / evidence.of_line + tilt * pt.exp(2 * log_pace)) / math.exp(2 * evidence.log_shape)
        return Approximation(evidence.log_shape, pt.sqrt(variance))

    def deviations(self, log_pace: Tensor) -> Tensor:
        return pt.sqrt(pt.exp(2 * log_pace) + self._own_variances)

    def step_approximation(self, log_shape: Tensor) -> Approximation:
        """The data would have the steps undo any tilt that the shape gives."""
        evidence, directions = self.evidence, self.directions
        information = (directions * (evidence.of_knots @ directions)).sum(axis=0) + 1e-6
        tilt = pt.exp(log_shape) - math.exp(evidence.log_shape)
        return Approximation(tilt * (-evidence.of_both @ directions / information), information**-0.5)

    def at_knots(self, steps: Tensor) -> Tensor:
        return pt.dot(self.directions, steps)

    def gain(self, log_shape: Tensor, at_knots: Tensor) -> Tensor:
        """Return the log of how many more failures the records should show than under the typical Weibull."""
        typical = np.logaddexp.reduce(self._log_typical)
        log_failures = pt.exp(log_shape) * self._from_age + pt.dot(self._hats, at_knots) + self._log_spent
        return pt.logsumexp(log_failures) + log_shape - typical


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
    directions = (sums - sums[(KNOTS >= _CENTRED_FROM) & (KNOTS <= 0)].mean(axis=0)) @ root @ axes
    # Steps with no variance of their own are all alike to the prior, and may be turned to suit the data.
    free = variances < 1e-9
    directions[:, free] @= np.linalg.eigh(directions[:, free].T @ information @ directions[:, free])[1]
    largest = directions[np.abs(directions).argmax(axis=0), np.arange(len(variances))]
    return directions * np.sign(largest), np.where(free, 0.0, variances)


def _halved(knots: np.ndarray) -> np.ndarray:
    return np.interp(np.arange(2 * len(knots) - 1) / 2, np.arange(len(knots)), knots)
