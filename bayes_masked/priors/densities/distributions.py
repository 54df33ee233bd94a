"""PyMC's distributions of one variable: the values that each allows, and a log density that holds in its tails."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from ... import checks
from ...errors import ModelError, unknown
from ...model.priors import Prior
from ...numerics.evaluate import evaluate
from ...numerics.logspace import Tensor, as_tensor

COMPOUND = ("Truncated", "Mixture", "NormalMixture")
_REAL, _POSITIVE, _FRACTION = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)
# Each end is a number, or an argument with its default. PyMC's transforms do not tell: some are wider, and some absent.
type _End = float | tuple[str, float]
_SUPPORTS: dict[str, tuple[_End, _End]] = {
    **dict.fromkeys(("AsymmetricLaplace", "Cauchy", "ExGaussian", "Flat", "Gumbel", "Laplace", "Logistic"), _REAL),
    **dict.fromkeys(("Moyal", "Normal", "SkewNormal", "SkewStudentT", "StudentT"), _REAL),
    **dict.fromkeys(("ChiSquared", "Exponential", "Gamma", "HalfCauchy", "HalfFlat", "HalfNormal"), _POSITIVE),
    **dict.fromkeys(("HalfStudentT", "InverseGamma", "LogNormal", "Rice", "Weibull"), _POSITIVE),
    **dict.fromkeys(("Beta", "Kumaraswamy", "LogitNormal"), _FRACTION),
    **dict.fromkeys(("Triangular", "Uniform"), (("lower", 0.0), ("upper", 1.0))),
    **dict.fromkeys(("Truncated", "TruncatedNormal"), (("lower", -math.inf), ("upper", math.inf))),
    "Pareto": (("m", 0.0), math.inf),
    "VonMises": (-math.pi, math.pi),
    "Wald": (("alpha", 0.0), math.inf),
}


@dataclass(frozen=True)
class Part:
    """A plain distribution's share of a prior: its density, times a weight, between two values."""

    prior: Prior
    low: float
    high: float
    log_weight: float = 0.0

    @property
    def inner_value(self) -> float:
        """Any value that the part allows."""
        if math.isfinite(self.low) and math.isfinite(self.high):
            return (self.low + self.high) / 2
        return float(np.clip(0.0, self.low + 1, self.high - 1))

    def log_density(self, value: Tensor) -> Tensor:
        """Return the weighted log density of values that the part allows."""
        import pymc

        variable = distribution(self.prior)
        if formula := _FORMULAS.get(self.prior.distribution):
            evaluate(pymc.logp(variable, self.inner_value))  # for PyMC's checks of the arguments
            result = formula(value, *evaluate(*variable.owner.op.dist_params(variable.owner)))
        else:
            result = pymc.logp(variable, value)
        return result + self.log_weight if self.log_weight else result


def suits_pymc(prior: Prior) -> bool:
    """Say whether PyMC has a distribution's density right, and samples it through a transform onto its support."""
    return prior.distribution not in (*COMPOUND, *_FORMULAS, "LogitNormal", "VonMises", "Wald")


def support(prior: Prior) -> tuple[float, float]:
    """Return the least and the greatest value of a plain distribution, or the limits of a truncation."""
    given = dict(prior.arguments)
    if prior.distribution == "Interpolated":
        points, heights = np.array(given["x_points"]), np.array(given["pdf_points"])
        held = np.flatnonzero(heights[:-1] + heights[1:] > 0)
        if (heights < 0).any() or not held.size or (np.diff(held) > 1).any():
            raise ModelError(f"{prior} needs heights of 0 or more, with no gap. For a prior with gaps use bm.Steps.")
        return float(points[held[0]]), float(points[held[-1] + 1])
    low, high = (given.get(*end) if isinstance(end, tuple) else end for end in _SUPPORTS[prior.distribution])
    if not isinstance(low, float) or not isinstance(high, float):
        raise ModelError(f"The limits of {prior} must be numbers.")
    return low, high


def components(mixture: Prior) -> list[tuple[float, Prior]]:
    """Return the weight and the distribution of each of a mixture's components that has any weight."""
    given = dict(mixture.arguments)
    weights = given.pop("w", None)
    stated = Prior("Normal", **given) if mixture.distribution == "NormalMixture" else given.get("comp_dists")
    members: list[Any] = list(stated) if isinstance(stated, tuple) else [stated]
    if not isinstance(weights, tuple) or not all(isinstance(member, Prior) for member in members):
        raise ModelError(f"{mixture} needs a list of weights, w, and a bm.Prior for each in comp_dists.")
    if not all(isinstance(weight, float) and weight >= 0 for weight in weights) or not np.isclose(sum(weights), 1):
        raise ModelError(f"The weights of {mixture} must be 0 or more, and add up to 1.")
    if len(members) == 1 and len(weights) > 1:
        members = _split(members[0], len(weights))
    if len(members) != len(weights):
        raise ModelError(f"{mixture} needs one weight for each of its components.")
    return [(weight, member) for weight, member in zip(weights, members, strict=True) if weight]


def _split(prior: Prior, count: int) -> list[Prior]:
    """Take apart a distribution whose arguments have an entry for each component. It is none if they have not."""
    columns = {}
    for key, value in prior.arguments:
        entries = _split(value, count) if isinstance(value, Prior) else value if isinstance(value, tuple) else [value]
        columns[key] = entries * count if len(entries) == 1 else entries
    if any(len(entries) != count for entries in columns.values()):
        return []
    return [Prior(prior.distribution, **{key: own[place] for key, own in columns.items()}) for place in range(count)]


def canonical(prior: Prior) -> Prior:
    """Check a prior's name and the names of its arguments, and replace an alias such as Lognormal."""
    import pymc

    choices = sorted({*_SUPPORTS, *COMPOUND, "Interpolated"})
    kind = getattr(pymc, prior.distribution, None)
    name = getattr(kind, "__name__", None)
    if name in pymc.distributions.continuous.__all__ and name not in choices:
        raise ModelError(
            f"{name} cannot be a prior here: its density cannot be differentiated or has not been checked."
        )
    if kind is None or name not in choices:
        if hasattr(kind, "dist"):
            raise ModelError(f"{prior.distribution} is not a continuous distribution of one variable. Choose another.")
        raise ModelError(unknown("distribution", prior.distribution, choices))
    # PyMC would swallow a misspelt argument, and use its default for the one that was meant.
    parameters = inspect.signature(kind.dist).parameters.values()
    named = [own.name for own in parameters if own.kind in (own.POSITIONAL_OR_KEYWORD, own.KEYWORD_ONLY)]
    checks.known(dict(prior.arguments), named, f"argument of {prior.distribution}:")
    return Prior(name, **dict(prior.arguments))


def pymc_arguments(prior: Prior) -> tuple[Any, dict[str, np.ndarray]]:
    """Return a plain distribution's PyMC class and the arguments to call it with."""
    import pymc

    return getattr(pymc, prior.distribution), {key: np.asarray(value, dtype=float) for key, value in prior.arguments}


def distribution(prior: Prior) -> Tensor:
    try:
        kind, arguments = pymc_arguments(prior)
        variable = kind.dist(**arguments)
    except (TypeError, ValueError, NotImplementedError, AttributeError, IndexError) as error:
        raise ModelError(f"PyMC refuses {prior}: {error}. See the arguments of pymc.{prior.distribution}.") from None
    if variable.ndim:
        raise ModelError(f"{prior} is a prior for several values. Give one for each, as in 'pump.shape'.")
    return variable


def _log_normal_cdf(z: Tensor) -> Tensor:
    below, above = pt.minimum(z, 0.0) / -math.sqrt(2), pt.maximum(z, 0.0) / math.sqrt(2)
    return pt.switch(z < 0, pt.log(pt.erfcx(below) / 2) - pt.sqr(below), pt.log1p(-pt.erfc(above) / 2))


def _skew_student_t(value: Tensor, a: float, b: float, mu: float, sigma: float) -> Tensor:
    """PyMC's takes a difference that is all rounding beyond 1e8, and stops falling beyond 1e154."""
    x = (value - mu) / sigma
    square = a + b + pt.sqr(x)
    larger = pt.log1p(pt.switch(x < 0, -x, x) / pt.sqrt(square))
    smaller = math.log(a + b) - pt.log(square) - larger
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    constant = (a + b - 1) * math.log(2) + log_beta + math.log(a + b) / 2 + math.log(sigma)
    rising, falling = pt.switch(x < 0, smaller, larger), pt.switch(x < 0, larger, smaller)
    return (a + 0.5) * rising + (b + 0.5) * falling - as_tensor(constant)


def _skew_normal(value: Tensor, mu: float, sigma: float, alpha: float) -> Tensor:
    """PyMC's is 0 on the short side, from 8 / alpha deviations on."""
    z = (value - mu) / sigma
    return _log_normal_cdf(alpha * z) - pt.sqr(z) / 2 + as_tensor(math.log(2 / math.pi) / 2 - math.log(sigma))


def _ex_gaussian(value: Tensor, mu: float, sigma: float, nu: float) -> Tensor:
    """PyMC's leaves the exponential part out when it is small."""
    z, ratio = (value - mu) / sigma, as_tensor(sigma / nu)
    early = pt.log(pt.erfcx(pt.maximum(ratio - z, 0.0) / math.sqrt(2)) / 2) - pt.sqr(z) / 2
    late = ratio * (ratio / 2 - z) + _log_normal_cdf(z - ratio)
    return pt.switch(z < ratio, early, late) - as_tensor(math.log(nu))


def _interpolated(value: Tensor, points: np.ndarray, heights: np.ndarray, _: np.ndarray) -> Tensor:
    """PyMC's calls SciPy, which the interpreter cannot."""
    column = value[..., None]
    lines = heights[:-1] + (column - points[:-1]) * (np.diff(heights) / np.diff(points))
    return pt.log(pt.switch((column >= points[:-1]) & (column < points[1:]), lines, 0.0).sum(axis=-1))


_FORMULAS: dict[str, Callable[..., Tensor]] = {
    "ExGaussian": _ex_gaussian,
    "Interpolated": _interpolated,
    "SkewNormal": _skew_normal,
    "SkewStudentT": _skew_student_t,
}
