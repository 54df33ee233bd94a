"""The unknowns of the reporting delay, the sales lag and the rate of use, with their default priors."""

import math
from collections.abc import Iterator

import numpy as np

from ...model.priors import Prior
from ...model.resolved import Key, ResolvedModel
from ...model.warranty import TITLES, GapDistribution
from ...numerics.logspace import Tensor, as_tensor
from ..densities.normals import Mixture
from ..densities.stated import density_of
from ..reparameterisation.approximations import Approximation
from ..sources import Source
from .phrases import ENDS, two_digits

# Of the unconstrained values. Truncation can hide the longest waits, so the scale's is the wider.
_SCALE_DEVIATION, _SHAPE_DEVIATION = 1.5, 0.7
_ANY_CHANCE = Prior("Uniform", lower=0, upper=1)
# The deviation of the log of a standard variable.
_DEVIATIONS = {"lognormal": 1.0, "weibull": math.pi / math.sqrt(6), "loglogistic": math.pi / math.sqrt(3)}


def gap_values(resolved: ResolvedModel, source: Source, *, flat: bool) -> dict[Key, Tensor]:
    values: dict[Key, Tensor] = {}
    for distribution in resolved.gaps:
        for key, approximation in _approximations(distribution).items():
            allowed, stated = distribution.ranges[key], distribution.stated.get(key)
            is_chance = key == distribution.zero_key
            if isinstance(stated, float):
                values[key] = as_tensor(allowed.unconstrained(stated))
            elif not flat and (stated or is_chance):
                values[key] = source.stated(key, density_of(stated or _ANY_CHANCE, allowed), approximation)
            else:
                deviation = math.inf if flat else _deviation(distribution, key)
                label = key[0], f"{'logit' if is_chance else 'log'}_{key[1]}"
                values[key] = source.normal(label, approximation.mean, deviation, approximation)
    return values


def describe_gaps(resolved: ResolvedModel, *, flat: bool) -> Iterator[str]:
    for distribution in resolved.gaps:
        lines = []
        for key, approximation in _approximations(distribution).items():
            stated = distribution.stated.get(key)
            if isinstance(stated, float):
                lines.append(f"{key[1]} = {stated:.6g}")
            elif not flat and (stated or key == distribution.zero_key):
                lines.append(f"{key[1]} ~ {stated or f'{_ANY_CHANCE} (default)'}")
            elif not flat:
                prior = Mixture.one(approximation.mean, _deviation(distribution, key))
                low, high = (two_digits(math.exp(prior.quantile(end))) for end in ENDS)
                lines.append(f"{key[1]} between {low} and {high} (default) [its log ~ {prior}]")
        yield "; ".join([f"{TITLES[distribution.gap]}: {distribution.family.name}", *lines])


def _deviation(distribution: GapDistribution, key: Key) -> float:
    return _SCALE_DEVIATION if key == distribution.scale_key else _SHAPE_DEVIATION


def _approximations(distribution: GapDistribution) -> dict[Key, Approximation]:
    """Match the mean and deviation of the logs of the values seen."""
    (mean, deviation), family = distribution.log_moments, distribution.family
    zeros, others = (
        float(distribution.counts[own].sum()) + 0.5 for own in (distribution.seen == 0, distribution.seen > 0)
    )
    if family.name == "gamma":
        shape = 1 / deviation**2 + 0.5
        location, log_shape = mean - math.log(shape - 0.5), math.log(shape)
    else:
        spread = deviation / _DEVIATIONS[family.name]
        location = mean + np.euler_gamma * spread * (family.name == "weibull")
        log_shape = -next(iter(family.shapes.values())).sign * math.log(spread)
    found = {
        distribution.scale_key: Approximation(location, 1.5 * deviation, others),
        distribution.shape_key: Approximation(log_shape, 1.0, others),
    }
    if distribution.zero_key:
        found[distribution.zero_key] = Approximation(math.log(zeros / others), 1.0, zeros * others / (zeros + others))
    return found
