"""How a fit turns any function of the parameters into an estimate with an interval.

Each kind of uncertainty names some `points`, rows of unconstrained values in the order of the model's parameters.
Compute the function at every point, and `summarise` does the rest. A profile alone must search for its limits, so it
needs the function itself: `tables.Summariser` serves every kind.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Literal, Protocol

import numpy as np

# "unconstrained" is for values that are logs already. "loglog" is for a reliability, which is given as its log
# cumulative hazard: that keeps its digits where the reliability itself rounds to 0 or 1.
type Scale = Literal["identity", "unconstrained", "log", "logit", "loglog"]
type Interval = tuple[np.ndarray, np.ndarray, np.ndarray]
# From points and some of a table's rows to values, by point, row and perhaps cause.
type Quantity = Callable[[np.ndarray, slice], np.ndarray]

_NORMAL = NormalDist()
# As a share of the resamples' interquartile range.
_TIED = 1e-4
_LEAST_WIDTH = 1e-300
# Where a chance is within 1e-12 of 0 or 1, and where a log cumulative hazard is about to level off.
_SATURATED = {"logit": 27.0, "loglog": 600.0}
# A profile's draws are interpolated between its ends at these multiples of an interval's depth.
_DEPTHS, _PROFILE_DRAWS = np.array([0.5, 1.0, 1.5]), 400


@dataclass(frozen=True)
class Draws:
    """Draws from a posterior or a prior."""

    points: np.ndarray

    @property
    def draws(self) -> np.ndarray:
        return self.points

    def summarise(self, values: np.ndarray, prob: float, scale: Scale = "identity", *, mean: bool = False) -> Interval:
        """Reduce values, with a row for each point, to the median or mean and an equal-tailed interval."""
        lower, median, upper = quantiles(values, np.array([(1 - prob) / 2, 0.5, (1 + prob) / 2]))
        return values.mean(axis=0) if mean else median, lower, upper


@dataclass(frozen=True)
class NormalApproximation:
    """A maximum, with the normal approximation around it.

    Attributes:
        best: The maximum.
        tied_modes: Other points that fit as well. Whatever differs between them and `best` has no estimate.
        above, below: A small step to either side along each independent direction of the approximation.
        steps: The length of those steps, in standard deviations.
        draws: Random points from the approximation, for prediction intervals of counts.
        moderate: If there are tied modes, one more point: `best` with ordinary values where they differ. A life that
            has run away gives a reliability that rounds to 1 at all the tied modes alike, but not here.
    """

    best: np.ndarray
    tied_modes: np.ndarray
    above: np.ndarray
    below: np.ndarray
    steps: np.ndarray
    draws: np.ndarray
    moderate: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def contenders(self) -> np.ndarray:
        """The points that decide whether there is an estimate."""
        return np.concatenate([self.best[None], self.tied_modes, self.moderate.reshape(-1, len(self.best))])

    @property
    def points(self) -> np.ndarray:
        return np.concatenate([self.contenders, self.above, self.below])

    def summarise(self, values: np.ndarray, prob: float, scale: Scale = "identity", *, mean: bool = False) -> Interval:
        """Give the value at the maximum, with a Wald interval on the scale that keeps it within its range."""
        with np.errstate(all="ignore"):
            above, below = np.split(_forward(values[len(self.contenders) :], scale), 2)
            slopes = np.where(above == below, 0.0, above - below).T / (2 * self.steps)
            margin = _NORMAL.inv_cdf((1 + prob) / 2) * np.sqrt((slopes**2).sum(axis=-1)).T
            estimate = self.estimate(values, scale, margin)
            centre = _forward(estimate, scale)
            margin = np.where(np.isinf(centre), 0.0, np.where(np.isnan(margin), np.inf, margin))
            lower, upper = _backward(centre - margin, scale), _backward(centre + margin, scale)
        return estimate, np.where(margin == 0, estimate, lower), np.where(margin == 0, estimate, upper)

    def estimate(self, values: np.ndarray, scale: Scale, margin: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the value at the maximum, or NaN where a tied mode gives another. Only the first rows are used."""
        with np.errstate(all="ignore"):
            scaled = _forward(values[: 1 + len(self.tied_modes)], scale)
            size = np.fmax(np.abs(scaled[0]), margin) if scale == "identity" else 1.0
            same = (scaled[1:] == scaled[0]) | (np.abs(scaled[1:] - scaled[0]) <= 1e-3 * size)
        at_limit = np.abs(scaled[0]) >= _SATURATED.get(scale, np.inf)
        rounded = at_limit & (values[1 + len(self.tied_modes) : len(self.contenders)] != values[0]).any(axis=0)
        return np.where(same.all(axis=0) & ~rounded, values[0], np.nan)


@dataclass(frozen=True)
class Resamples:
    """A maximum with its bootstrap: the estimates from resamples, and from leaving out one unit of each row.

    Every resample counts. One with a parameter that is `undetermined` has it where its optimisation run stopped, which
    is as good as the limit for a function that does not depend on it, and far out in the tail for one that does.
    """

    approximation: NormalApproximation
    draws: np.ndarray
    undetermined: np.ndarray
    jackknife: np.ndarray
    jackknife_counts: np.ndarray

    @property
    def points(self) -> np.ndarray:
        return np.concatenate([self.approximation.contenders, self.draws, self.jackknife])

    def summarise(self, values: np.ndarray, prob: float, scale: Scale = "identity", *, mean: bool = False) -> Interval:
        """Give the value at the maximum, with Efron's bias-corrected and accelerated interval."""
        estimate = self.approximation.estimate(values, scale)
        columns = values.reshape(len(values), -1)[len(self.approximation.contenders) :].T
        resamples = len(self.draws)
        limits = [
            bca_limits(best, column[:resamples], _forward(column[resamples:], scale), self.jackknife_counts, prob)
            for best, column in zip(estimate.ravel(), columns, strict=True)
        ]
        lower, upper = np.array(limits).T.reshape(2, *estimate.shape)
        return estimate, lower, upper


class Region(Protocol):
    """The parameters that fit nearly as well as a maximum."""

    def extremes(self, quantity: Quantity, rows: int, depth: float) -> tuple[np.ndarray, np.ndarray]:
        """Find the least and greatest of each value where the log density is within `depth**2 / 2` of its top.

        Returns:
            The values by end, row and perhaps cause, and the points that give them, along one more axis.
        """


@dataclass(frozen=True)
class Profile:
    """A maximum with its profile likelihood, whose limits are a function's extremes among the points that fit well.

    What has no estimate still has limits, unless the likelihood is `unbounded`, and so has no top to fall from.
    """

    approximation: NormalApproximation
    region: Region
    unbounded: bool

    @property
    def points(self) -> np.ndarray:
        return self.approximation.contenders

    def summarise(self, values: np.ndarray, prob: float, scale: Scale = "identity", *, mean: bool = False) -> Interval:
        """Give the value at the maximum. Values at fixed points cannot give the limits: `limits` does."""
        estimate = self.approximation.estimate(values, scale)
        return estimate, np.full_like(estimate, np.nan), np.full_like(estimate, np.nan)

    def limits(self, quantity: Quantity, rows: int, prob: float, scale: Scale) -> np.ndarray:
        """Return the lower and upper limits of a quantity."""
        depth = _NORMAL.inv_cdf((1 + prob) / 2)
        ends, _ = self.region.extremes(lambda points, some: _forward(quantity(points, some), scale), rows, depth)
        return _backward(ends, scale)

    def draws_for(self, function: Callable[[np.ndarray], np.ndarray], prob: float) -> np.ndarray:
        """Return points for each column of a positive function, at which its quantiles are its profile limits."""
        depths = _DEPTHS * _NORMAL.inv_cdf((1 + prob) / 2)

        def logs(points: np.ndarray, _: slice) -> np.ndarray:
            return np.log(function(points))[:, None]

        lower, upper = np.stack([self.region.extremes(logs, 1, depth)[1][:, 0] for depth in depths], axis=1)
        path = np.concatenate([lower[::-1], np.broadcast_to(self.approximation.best, lower[:1].shape), upper])
        signed_depths = np.concatenate([-depths[::-1], [0.0], depths])
        normal = np.array([_NORMAL.inv_cdf((draw + 0.5) / _PROFILE_DRAWS) for draw in range(_PROFILE_DRAWS)])
        places = np.interp(normal, signed_depths, np.arange(len(path)))
        return np.array([_along(path[:, column], places, function, column) for column in range(path.shape[1])])


def _along(
    path: np.ndarray, places: np.ndarray, function: Callable[[np.ndarray], np.ndarray], column: int
) -> np.ndarray:
    """Return points between those of a path, at which a function that rises along it has values between theirs.

    A straight step across a curved ridge leaves the region, and may go far beyond the values at both its ends. So each
    point is chosen, among many on the steps, for its value.
    """
    knots = np.arange(len(path))
    fine = np.linspace(0, knots[-1], _PROFILE_DRAWS)
    candidates = np.vstack([path, np.column_stack([np.interp(fine, knots, own) for own in path.T])])
    roots = np.sqrt(function(candidates)[:, column])
    wanted = np.interp(places, knots, roots[: len(path)])
    return candidates[np.nan_to_num(np.abs(roots - wanted[:, None]), nan=np.inf).argmin(axis=1)]


type Uncertainty = Draws | NormalApproximation | Resamples | Profile


def central_point(uncertainty: Uncertainty, log_likelihood: np.ndarray | None = None) -> np.ndarray:
    """Return the maximum, or a typical draw: given each draw's log-likelihood, one of the likeliest tenth.

    The medians themselves may lie off a curved ridge, or between two modes.
    """
    if not isinstance(uncertainty, Draws):
        return uncertainty.best if isinstance(uncertainty, NormalApproximation) else uncertainty.approximation.best
    draws = likely = uncertainty.points
    if log_likelihood is not None and log_likelihood.size:
        likely = draws[np.argsort(-log_likelihood.ravel())[: 1 + len(draws) // 10]]
    low, middle, high = quantiles(draws, np.array([0.25, 0.5, 0.75]))
    distances = (((likely - middle) / np.maximum(high - low, _LEAST_WIDTH)) ** 2).sum(axis=1)
    return likely[distances.argmin()]


def bca_limits(best: float, resampled: np.ndarray, left_out: np.ndarray, counts: np.ndarray, prob: float) -> np.ndarray:
    """Return one value's limits, from its resamples and its jackknife, whose entries each stand for some units."""
    resampled = resampled[~np.isnan(resampled)]
    if np.isnan(best) or len(resampled) < 2:
        return np.full(2, np.nan)
    # A fraction is a ratio of counts, so many resamples tie with it, and the optimiser's rounding must not split them.
    finite = np.sort(resampled[np.isfinite(resampled)])
    tie = _TIED * (finite[3 * len(finite) // 4] - finite[len(finite) // 4]) if finite.size else 0.0
    below = ((resampled < best - tie).sum() + (resampled <= best + tie).sum()) / 2
    bias = _NORMAL.inv_cdf(np.clip(below, 0.5, len(resampled) - 0.5) / len(resampled))
    usable = np.isfinite(left_out)
    acceleration, counts = 0.0, counts[usable]
    if usable.any() and np.ptp(left_out[usable]) > 0:
        influence = np.average(left_out[usable], weights=counts) - left_out[usable]
        acceleration = counts @ influence**3 / (6 * (counts @ influence**2) ** 1.5)
    shifted = bias + _NORMAL.inv_cdf((1 + prob) / 2) * np.array([-1, 1])
    adjusted = bias + shifted / np.maximum(1 - acceleration * shifted, 1e-9)
    return quantiles(resampled, np.array([_NORMAL.cdf(z) for z in adjusted]))


def quantiles(values: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Take quantiles down the first axis. Unlike NumPy's, they survive infinite values."""
    ordered = np.sort(values, axis=0)
    place = chances * (len(values) - 1)
    low, high = ordered[np.floor(place).astype(int)], ordered[np.ceil(place).astype(int)]
    with np.errstate(invalid="ignore"):
        between = low + (high - low) * (place % 1).reshape(-1, *[1] * (values.ndim - 1))
    result = np.where(np.isinf(low), low, np.where(np.isinf(high), high, between))
    return np.where(np.isnan(ordered[-1]), np.nan, result)


def _forward(values: np.ndarray, scale: Scale) -> np.ndarray:
    with np.errstate(all="ignore"):
        if scale == "logit":
            return np.log(values) - np.log1p(-values)
        return np.log(values) if scale == "log" else values


def _backward(values: np.ndarray, scale: Scale) -> np.ndarray:
    with np.errstate(all="ignore"):
        if scale == "logit":
            return 1 / (1 + np.exp(-values))
        return np.exp(values) if scale == "log" else values
