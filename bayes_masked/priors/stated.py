"""A stated prior as a density over the values that its parameter can take."""

import inspect
import math
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np
import pytensor.tensor as pt

from .. import checks
from ..errors import ModelError, unknown
from ..model.priors import Between, OnePrior, Prior, Steps
from ..model.ranges import POSITIVE, REAL, Range
from ..numerics.evaluate import NumpyFunction, evaluate
from ..numerics.logspace import Tensor, as_tensor

_GRID = 4001


class Density:
    """A prior, cut to its domain.

    Its *coordinate* runs over all reals as the value runs over the prior's support.

    Attributes:
        centre, width: The median and about the standard deviation of the coordinate. A flat prior's width is infinite.
    """

    def __init__(self, prior: OnePrior, domain: Range) -> None:
        self.prior, self.domain = _from_limits(prior, domain) if isinstance(prior, Between) else prior, domain
        self.flat = isinstance(prior, Prior) and prior.distribution in ("Flat", "HalfFlat")
        if isinstance(self.prior, Steps):
            support = self.prior.edges[0], self.prior.edges[-1]
            if support[0] < domain.low or support[1] > domain.high:
                raise ModelError(f"The edges of {prior} must lie within {domain.low, domain.high}.")
        else:
            self.distribution = _distribution(self.prior)
            support = _support(self.distribution)
        self.low, self.high = max(support[0], domain.low), min(support[1], domain.high)
        self.cut = (self.low, self.high) != support
        if not self.low < self.high:
            raise ModelError(
                f"{prior} allows no value that this parameter can take, which lie in {domain.low, domain.high}."
            )
        self.centre, self.width = 0.0, math.inf
        if not self.flat:
            self._grid, self._cumulative = self._tabulate()
            low, self.centre, high = map(float, np.interp([0.16, 0.5, 0.84], self._cumulative, self._grid))
            self.width = (high - low) / 2

    def from_coordinate(self, y: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the unconstrained value, the value's log prior density, and the log of its slope by the coordinate."""
        if isinstance(self.prior, Steps):
            value, log_density = _step_quantile(self.prior, pt.sigmoid(y))
            return self.domain.unconstrained(value), log_density, -pt.softplus(y) - pt.softplus(-y) - log_density
        if math.isfinite(self.low) and math.isfinite(self.high):
            value = self.low + (self.high - self.low) * pt.sigmoid(y)
            log_slope = math.log(self.high - self.low) - pt.softplus(y) - pt.softplus(-y)
        elif math.isfinite(self.low):
            value, log_slope = pt.exp(y) + self.low if self.low else pt.exp(y), y
        elif math.isfinite(self.high):
            value, log_slope = self.high - pt.exp(y), y
        else:
            value, log_slope = y, as_tensor(0.0)
        unconstrained = y if self.domain is POSITIVE and self.is_unbounded else self.domain.unconstrained(value)
        if self.flat:
            return unconstrained, as_tensor(0.0), log_slope
        import pymc

        return unconstrained, pymc.logp(self.distribution, value), log_slope

    @property
    def is_unbounded(self) -> bool:
        """Whether the coordinate is the unconstrained value."""
        return self.domain in (REAL, POSITIVE) and (self.low, self.high) == (self.domain.low, self.domain.high)

    def coordinates_at(self, levels: np.ndarray) -> np.ndarray:
        """Return quantiles of the coordinate."""
        return np.interp(levels, self._cumulative, self._grid)

    def _tabulate(self) -> tuple[np.ndarray, np.ndarray]:
        """Zoom a grid in on the prior's mass, wherever it is and however narrow."""
        y = pt.dvector()
        _, log_density, log_slope = self.from_coordinate(y)
        function = NumpyFunction([y], [log_density + log_slope])
        reach = np.arcsinh(1e100 if self.is_unbounded and self.domain is REAL else 700.0)
        stretched = np.linspace(-reach, reach, _GRID)
        for _ in range(12):
            try:
                (heights,) = function(np.sinh(stretched))
            except (ValueError, AssertionError) as error:
                raise ModelError(f"{self.prior} is not a valid prior. It needs {error}.") from None
            heights = np.where(np.isfinite(heights), heights, -np.inf) + np.log(np.cosh(stretched))
            if not np.isfinite(heights.max()):
                raise ModelError(f"{self.prior} gives no chance to any value that this parameter can take.")
            held = np.flatnonzero(heights >= heights.max() - 18)
            if held[-1] - held[0] > _GRID / 2:
                break
            stretched = np.linspace(stretched[max(held[0] - 1, 0)], stretched[min(held[-1] + 1, _GRID - 1)], _GRID)
        else:
            raise ModelError(f"{self.prior} is too narrow to sample. A known value goes in fixed=.")
        masses = np.exp(heights - heights.max())
        return np.sinh(stretched), (np.cumsum(masses) - masses / 2) / masses.sum()


@lru_cache(maxsize=256)
def density_of(prior: OnePrior, domain: Range) -> Density:
    return Density(prior, domain)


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


def _step_quantile(steps: Steps, level: Tensor) -> tuple[Tensor, Tensor]:
    """Going through the quantile function leaves the sampler no cliffs in the prior to fall off."""
    lows, highs, shares = step_shares(steps)
    value = log_density = None
    for low, high, share, below in zip(lows, highs, shares, np.cumsum(shares) - shares, strict=True):
        own = low + (level - below) * ((high - low) / share), as_tensor(np.log(share / (high - low)))
        value, log_density = (
            own
            if value is None
            else (pt.switch(level >= below, *pair) for pair in zip(own, (value, log_density), strict=True))
        )
    return value, log_density


def pymc_arguments(prior: Prior) -> tuple[Any, dict[str, Any]]:
    """Return a prior's PyMC class and the arguments to call it with."""
    import pymc

    choices = [*pymc.distributions.continuous.__all__, "Truncated", "Mixture", "NormalMixture"]
    kind: Any = getattr(pymc, prior.distribution, None)
    if getattr(kind, "__name__", None) not in choices:
        if hasattr(kind, "dist"):
            raise ModelError(f"{prior.distribution} is not a continuous distribution of one variable. Choose another.")
        raise ModelError(unknown("distribution", prior.distribution, choices))
    # PyMC would swallow a misspelt argument, and use its default for the one that was meant.
    named = [
        p.name
        for p in inspect.signature(kind.dist).parameters.values()
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
    ]
    checks.known(dict(prior.arguments), named, f"argument of {prior.distribution}:")

    def convert(value: Any) -> Any:
        if isinstance(value, Prior):
            return _distribution(value)
        if isinstance(value, tuple) and any(isinstance(entry, Prior) for entry in value):
            return [convert(entry) for entry in value]
        return np.asarray(value, dtype=float)

    return kind, {key: convert(value) for key, value in prior.arguments}


def _distribution(prior: Prior) -> Tensor:
    kind, arguments = pymc_arguments(prior)
    try:
        distribution = kind.dist(**arguments)
    except (TypeError, ValueError, NotImplementedError, AttributeError, IndexError) as error:
        raise ModelError(f"PyMC refuses {prior}: {error}. See the arguments of pymc.{prior.distribution}.") from None
    if distribution.ndim:
        raise ModelError(f"{prior} is a prior for several values. Give one for each, as in 'pump.shape'.")
    return distribution


def _support(distribution: Tensor) -> tuple[float, float]:
    """Read a distribution's support from the transform that PyMC would sample it through."""
    from pymc.distributions.transforms import _default_transform

    transform = _default_transform(distribution.owner.op, distribution)
    if hasattr(transform, "args_fn"):
        low, high = transform.args_fn(*distribution.owner.inputs)
        return tuple(  # type: ignore[return-value]
            default if bound is None else float(evaluate(as_tensor(bound))[0].item())
            for bound, default in ((low, -math.inf), (high, math.inf))
        )
    ranges = {"log": (0.0, math.inf), "logodds": (0.0, 1.0), "circular": (-math.pi, math.pi)}
    return ranges.get(getattr(transform, "name", ""), (-math.inf, math.inf))
