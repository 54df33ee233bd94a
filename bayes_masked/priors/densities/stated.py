"""A stated prior as a density over the values that its parameter can take."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import NormalDist

import numpy as np
import pytensor.tensor as pt

from ...errors import ModelError
from ...model.options import in_model_file
from ...model.priors import Between, OnePrior, Prior, Steps
from ...model.ranges import FRACTION, POSITIVE, REAL, RELIABILITY, Range
from ...numerics.evaluate import NumpyFunction
from ...numerics.logspace import LOG_HUGE, Tensor, as_tensor
from ...numerics.tabulation import Table, tabulate
from . import distributions
from .distributions import Part

_FIRST_POINTS = 1001
# A formula is trusted for values up to e^300, whose squares are still numbers, and up to this share from a limit.
_LOG_REACH, _NEAREST = 300.0, 1e-10
_FARTHEST = 1e100
# A tail matters if it may hold more than this log share of the mass.
_NEGLIGIBLE = -16.0
_ROUNDING = 1e-5


@dataclass(frozen=True)
class _Tail:
    """The coordinate's log density beyond an `edge` that its formula cannot pass, as a parabola in the distance.

    That is exact for a power law and for a lognormal. Half of Gamma(0.001, 0.001) lies below the least number.
    """

    edge: float
    outward: int
    slope: float
    curvature: float


class Density:
    """A prior, cut to its domain.

    Its *coordinate* runs over all reals as the value runs over the prior's support.

    Attributes:
        prior: What was stated, except that limits become a distribution and a mixture of uniforms becomes steps.
        low, high: The ends of the support.
        centre, width: The median and about the standard deviation of the coordinate. A flat prior's width is infinite.
        log_mass: The log of the integral of `log_density`.
    """

    def __init__(self, stated: OnePrior, domain: Range) -> None:
        self.prior, self.domain = _from_limits(stated, domain) if isinstance(stated, Between) else stated, domain
        self.flat = isinstance(stated, Prior) and stated.distribution in ("Flat", "HalfFlat")
        self.centre, self.width, self.log_mass = 0.0, math.inf, 0.0
        self._parts: list[Part] = []
        self._tails: list[_Tail] = []
        if isinstance(self.prior, Prior):
            self.prior = distributions.canonical(self.prior)
            self._parts = _within(_parts(self.prior), domain.low, domain.high)
            if not self._parts:
                raise ModelError(
                    f"{stated} allows no value that this parameter can take, which lie in {domain.low, domain.high}."
                )
            self.low, self.high = min(part.low for part in self._parts), max(part.high for part in self._parts)
            if len(self._parts) > 1 and all(part.prior.distribution == "Uniform" for part in self._parts):
                self.prior, self.log_mass = _as_steps(self._parts)
            else:
                _check_no_gap(self.prior, self._parts)
        if isinstance(self.prior, Steps):
            self.low, self.high = self.prior.edges[0], self.prior.edges[-1]
            if self.low < domain.low or self.high > domain.high:
                raise ModelError(f"The edges of {stated} must lie within {domain.low, domain.high}.")
        elif not self.flat:
            self._table = self._tabulate()
            self.log_mass = self._table.log_mass
        if not self.flat:
            low, self.centre, high = map(float, self.coordinates_at(np.array([0.16, 0.5, 0.84])))
            self.width = (high - low) / 2

    @property
    def is_unbounded(self) -> bool:
        """Whether the coordinate is the unconstrained value."""
        return self.domain in (REAL, POSITIVE) and (self.low, self.high) == (self.domain.low, self.domain.high)

    @property
    def is_pymcs_own(self) -> bool:
        """Whether one of PyMC's distributions is this prior as it stands."""
        prior = self.prior
        if not isinstance(prior, Prior) or not distributions.suits_pymc(prior):
            return False
        return distributions.support(prior) == (self.low, self.high)

    def from_coordinate(self, y: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the unconstrained value, the value's log prior density, and the log of its slope by the coordinate."""
        if isinstance(self.prior, Steps):
            value, log_density = step_quantile(self.prior, pt.sigmoid(y))
            return self.domain.unconstrained(value), log_density, -pt.softplus(y) - pt.softplus(-y) - log_density
        value, log_slope = self._value(y)
        unconstrained = self._unconstrained(y, value)
        if self.flat:
            return unconstrained, as_tensor(0.0), log_slope
        if self._tails:
            return unconstrained, self._log_height(self._parts, y) - log_slope, log_slope
        return unconstrained, self.log_density(value), log_slope

    def log_density(self, value: Tensor) -> Tensor:
        """Return the log density, but for a constant, of values within the support."""
        if isinstance(self.prior, Steps):
            lows, highs, shares = step_shares(self.prior)
            tops = np.where(np.isin(highs, lows), np.nextafter(highs, -np.inf), highs)  # an edge is the upper step's
            within = (value[..., None] >= lows) & (value[..., None] <= tops)
            return pt.log(pt.switch(within, shares / (highs - lows), 0.0).max(axis=-1)) + as_tensor(self.log_mass)
        return self._log_density(self._parts, value)

    def coordinates_at(self, chances: np.ndarray) -> np.ndarray:
        """Return quantiles of the coordinate. Values too great or small to be numbers are put at the last that is."""
        if isinstance(self.prior, Steps):
            return np.log(chances) - np.log1p(-chances)
        quantiles = self._table.quantiles(chances)
        return quantiles if self._is_whole_line else np.clip(quantiles, -LOG_HUGE, LOG_HUGE)

    def values_at(self, chances: np.ndarray) -> np.ndarray:
        """Return quantiles of the value."""
        y = pt.dvector()
        value = step_quantile(self.prior, pt.sigmoid(y))[0] if isinstance(self.prior, Steps) else self._value(y)[0]
        if math.isinf(self.low) and math.isfinite(self.high):  # the value falls as this coordinate rises
            chances = 1 - chances
        return NumpyFunction([y], [value])(self.coordinates_at(chances))[0]

    @property
    def _is_whole_line(self) -> bool:
        return math.isinf(self.low) and math.isinf(self.high)

    def _value(self, y: Tensor) -> tuple[Tensor, Tensor]:
        if math.isfinite(self.low) and math.isfinite(self.high):
            log_slope = math.log(self.high - self.low) - pt.softplus(y) - pt.softplus(-y)
            return self.low + (self.high - self.low) * pt.sigmoid(y), log_slope
        if math.isfinite(self.low):
            return pt.exp(y) + self.low if self.low else pt.exp(y), y
        return (self.high - pt.exp(y), y) if math.isfinite(self.high) else (y, as_tensor(0.0))

    def _coordinates(self, values: np.ndarray) -> np.ndarray:
        """Invert `_value`, for those values that are within the support."""
        values = values[(self.low < values) & (values < self.high)]
        if math.isfinite(self.low):
            return np.log(values - self.low) - (np.log(self.high - values) if math.isfinite(self.high) else 0.0)
        return np.log(self.high - values) if math.isfinite(self.high) else values

    def _unconstrained(self, y: Tensor, value: Tensor) -> Tensor:
        """Pass the value by where that can be done, since near an end of the domain it is rounded to that end."""
        if (self.low, self.high) == (self.domain.low, self.domain.high):
            if self.domain is RELIABILITY:
                return pt.log(pt.softplus(-y))
            if self.domain in (POSITIVE, FRACTION):
                return y
        return self.domain.unconstrained(value)

    def _log_density(self, parts: Sequence[Part], value: Tensor) -> Tensor:
        terms = []
        for part in parts:
            if (part.low, part.high) == (self.low, self.high):
                terms.append(part.log_density(value))
            else:  # outside its support a formula may have no gradient, so it is given a value inside
                inside = (value > as_tensor(part.low)) & (value <= as_tensor(part.high))
                own = part.log_density(pt.switch(inside, value, as_tensor(part.inner_value)))
                terms.append(pt.switch(inside, own, -np.inf))
        return terms[0] if len(terms) == 1 else pt.logsumexp(pt.stack(terms), axis=0)

    def _log_height(self, parts: Sequence[Part], y: Tensor) -> Tensor:
        """Return the log density of the coordinate."""
        near, beyond = y, as_tensor(0.0)
        for tail in self._tails:
            near = (pt.minimum if tail.outward > 0 else pt.maximum)(near, as_tensor(tail.edge))
            distance = pt.maximum((y - as_tensor(tail.edge)) * tail.outward, 0.0)
            beyond = beyond + distance * (as_tensor(tail.slope) + distance * as_tensor(tail.curvature / 2))
        value, log_slope = self._value(near)
        return self._log_density(parts, value) + log_slope + beyond

    def _heights(self, parts: Sequence[Part]) -> Callable[[np.ndarray], np.ndarray]:
        y = pt.dvector()
        function = NumpyFunction([y], [self._log_height(parts, y)])
        return lambda points: function(points)[0]

    def _reach(self) -> tuple[float, float]:
        """Return the coordinates between which the formulas can be trusted."""

        def nearest(end: float, width: float) -> float:
            return math.log(min(abs(end) * _NEAREST / width, 1e-3)) if end else -_LOG_REACH

        if self._is_whole_line:
            return -_FARTHEST, _FARTHEST
        if math.isfinite(width := self.high - self.low):
            return nearest(self.low, width), -nearest(self.high, width)
        return nearest(self.low if math.isfinite(self.low) else self.high, 1.0), _LOG_REACH

    def _tabulate(self) -> Table:
        try:
            table = self._table_within_reach()
        except ModelError:
            raise
        except (ValueError, AssertionError) as error:
            raise ModelError(f"{self.prior} is not a valid prior. It needs {error}.") from None
        if not np.isfinite(table.heights.max()):
            raise ModelError(f"{self.prior} gives no chance to any value that this parameter can take.")
        if not table.is_resolved:
            raise ModelError(f"{self.prior} is too narrow to sample. A known value goes in {in_model_file('fixed')}.")
        self._tails = [
            self._tail(float(table.points[end]), outward)
            for end, outward in ((0, -1), (-1, 1))
            if table.heights[end] + math.log(abs(table.points[end])) - table.log_mass > _NEGLIGIBLE
        ]
        if not self._tails:
            return table
        beyond = [tail.edge + tail.outward * np.geomspace(1e-3, _FARTHEST, _FIRST_POINTS) for tail in self._tails]
        return tabulate(self._heights(self._parts), np.concatenate([table.points, *beyond]))

    def _table_within_reach(self) -> Table:
        """Find each part's mass on its own, since a narrow one does not show beside a wide one."""
        first, last = self._reach()
        spread = np.sinh(np.linspace(np.arcsinh(first), np.arcsinh(last), _FIRST_POINTS))
        tables = []
        for part in self._parts:
            numbers = [number for _, value in part.prior.arguments for number in np.ravel(value)]
            marks = self._coordinates(np.array([*numbers, part.low, part.high, part.inner_value]))
            tables.append(tabulate(self._heights([part]), np.append(spread, np.clip(marks, first, last))))
        if len(tables) == 1:
            return tables[0]
        for part, table in zip(self._parts, tables, strict=True):
            if np.isfinite(table.heights.max()) and not table.is_resolved:
                raise ModelError(f"{part.prior} is too narrow to sample, in {self.prior}. Widen it.")
        return tabulate(self._heights(self._parts), np.concatenate([table.points for table in tables]))

    def _tail(self, edge: float, outward: int) -> _Tail:
        step = abs(edge) / 8
        inner, middle, outer = self._heights(self._parts)(edge - outward * step * np.array([2.0, 1.0, 0.0]))
        bend = outer - 2 * middle + inner
        bend = 0.0 if abs(bend) < _ROUNDING else bend
        slope = (outer - middle + bend / 2) / step
        if self._is_whole_line or not (bend < 0 or (bend == 0 and slope < -1e-12)):
            raise ModelError(
                f"{self.prior} has much of its weight beyond the range of numbers. State a narrower prior."
            )
        return _Tail(edge, outward, slope, bend / step**2)


@lru_cache(maxsize=256)
def density_of(prior: OnePrior, domain: Range) -> Density:
    return Density(prior, domain)


def _parts(prior: Prior) -> list[Part]:
    """Take a prior apart into plain distributions. A truncated one keeps the weight that it had before."""
    prior = distributions.canonical(prior)
    if prior.distribution == "Truncated":
        if not isinstance(whole := dict(prior.arguments).get("dist"), Prior):
            raise ModelError(f"{prior} needs a bm.Prior as its dist.")
        return _within(_parts(whole), *distributions.support(prior))
    if prior.distribution not in distributions.COMPOUND:
        distributions.distribution(prior)  # refuses what PyMC does
        return [Part(prior, *distributions.support(prior))]
    parts = []
    for weight, member in distributions.components(prior):
        if member.distribution in ("Flat", "HalfFlat"):
            raise ModelError(f"A flat prior has no weight to share, so it cannot be part of {prior}. Use a Uniform.")
        own = _parts(member)
        if not _within(own, -math.inf, math.inf):
            raise ModelError(f"{member} allows no value, in {prior}. Check the order of its limits.")
        log_weight = math.log(weight) - (density_of(member, REAL).log_mass if member.distribution == "Truncated" else 0)
        parts += [replace(part, log_weight=part.log_weight + log_weight) for part in own]
    return parts


def _within(parts: Sequence[Part], low: float, high: float) -> list[Part]:
    cut = (replace(part, low=max(part.low, low), high=min(part.high, high)) for part in parts)
    return [part for part in cut if part.low < part.high]


def _check_no_gap(prior: Prior, parts: Sequence[Part]) -> None:
    first, *others = sorted(parts, key=lambda part: part.low)
    reached = first.high
    for part in others:
        if part.low > reached:
            raise ModelError(
                f"{prior} allows nothing between {reached:g} and {part.low:g}, and the sampler cannot cross such a "
                "gap. State it with bm.Steps, which may have gaps."
            )
        reached = max(reached, part.high)


def _as_steps(uniforms: Sequence[Part]) -> tuple[Steps, float]:
    """Return the histogram that some uniform parts add up to, and the log of its weight."""
    edges = np.unique([end for part in uniforms for end in (part.low, part.high)])
    weights = np.zeros(len(edges) - 1)
    for part in uniforms:
        low, high = distributions.support(part.prior)
        weights += np.diff(np.clip(edges, part.low, part.high)) * math.exp(part.log_weight) / (high - low)
    return Steps(edges.tolist(), weights.tolist()), math.log(weights.sum())


def _from_limits(limits: Between, domain: Range) -> Prior:
    least, most = domain.low, domain.high
    if limits.low <= least or limits.high >= most:
        allowed = "above 0" if domain is POSITIVE else "between 0 and 1"
        raise ModelError(f"The limits of Between({limits.low:g}, {limits.high:g}) must lie {allowed} here.")
    ends = np.array([limits.low, limits.high])
    low, high = ends if domain is REAL else np.log(ends if domain is POSITIVE else ends / (1 - ends))
    name = {REAL: "Normal", POSITIVE: "LogNormal"}.get(domain, "LogitNormal")
    return Prior(name, mu=(low + high) / 2, sigma=(high - low) / 2 / NormalDist().inv_cdf((1 + limits.prob) / 2))


def step_shares(steps: Steps) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the lower edge, upper edge and chance of each step that has any."""
    edges, weights = np.array(steps.edges), np.array(steps.weights)
    return edges[:-1][weights > 0], edges[1:][weights > 0], weights[weights > 0] / weights.sum()


def step_quantile(steps: Steps, chance: Tensor) -> tuple[Tensor, Tensor]:
    """Going through the quantile function leaves the sampler no cliffs in the prior to fall off."""
    lows, highs, shares = step_shares(steps)
    value = log_density = None
    for low, high, share, below in zip(lows, highs, shares, np.cumsum(shares) - shares, strict=True):
        own = low + (chance - below) * ((high - low) / share), as_tensor(np.log(share / (high - low)))
        value, log_density = (
            own
            if value is None
            else (pt.switch(chance >= below, *pair) for pair in zip(own, (value, log_density), strict=True))
        )
    return value, log_density
