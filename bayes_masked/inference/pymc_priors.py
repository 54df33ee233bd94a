"""A model's unknowns as PyMC's random variables."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from scipy.special import ndtri

from ..model.pooling import Pooled
from ..model.priors import Prior, Steps
from ..model.resolved import Key, ResolvedModel
from ..numerics.evaluate import NumpyFunction
from ..numerics.logspace import Tensor, as_tensor
from ..priors.densities.distributions import pymc_arguments
from ..priors.densities.normals import Mixture, Scatter, as_arrays
from ..priors.densities.stated import Density, step_quantile, step_shares
from ..priors.reparameterisation.approximations import Approximation, ScatterApproximation
from ..priors.reparameterisation.coordinates import Coordinates
from ..priors.variables import Variable, effect_variable, unknown_variables

# One of PyMC's classes of distribution, and the arguments to call it with.
type _Distribution = tuple[Callable[..., Tensor], dict[str, Any]]
_LEAST_TRUST = 0.05


class Survey(Coordinates):
    """A first pass, which shows which unknowns can share a variable, where they start, and what the data say of them.

    Attributes:
        approximations: For each unknown with a learned spread, the mean and deviation that the data alone suggest.
    """

    def __init__(self) -> None:
        super().__init__()
        self.approximations: dict[Key, np.ndarray] = {}

    def normal(self, key: Key, mean: Tensor, deviation: Tensor, approximation: Approximation) -> Tensor:
        first, value = self.size, super().normal(key, mean, deviation, approximation)
        if isinstance(deviation, pt.TensorVariable):
            self._note_approximations([key], first, value[None], as_tensor(mean), deviation)
        return value

    def normals(self, key: Key, deviations: Tensor, approximation: Approximation, count: int) -> Tensor:
        values = super().normals(key, deviations, approximation, count)
        suggested = [
            as_tensor(part) + np.zeros(count)
            for part in (approximation.mean, approximation.unit / np.sqrt(approximation.failures))
        ]
        self.approximations[key] = np.array(NumpyFunction([self.vector], suggested)(np.zeros(self.size)))
        return values

    def scattered(self, keys: Sequence[Key], prior: Scatter, approximation: ScatterApproximation) -> Tensor:
        first, values = self.size, super().scattered(keys, prior, approximation)
        self._note_approximations(
            keys, first, values, prior.origins + prior.units * prior.centre, prior.units * prior.spread
        )
        return values

    def _note_approximations(
        self, keys: Sequence[Key], first: int, values: Tensor, mean: Tensor, deviation: Tensor
    ) -> None:
        """Find the normal that, times the prior, centres and scales some values as their coordinates do."""
        function = NumpyFunction([self.vector], [values, mean, deviation])
        start, centre, spread = function(np.zeros(self.size))
        width = np.linalg.norm([function(step)[0] - start for step in np.eye(self.size)[first:]], axis=0)
        trust = np.clip(1 - (width / spread) ** 2, _LEAST_TRUST, 1.0)
        approximations = np.column_stack([centre + (start - centre) / trust, width / np.sqrt(trust)])
        self.approximations |= dict(zip(keys, approximations, strict=True))


class RandomVariables:
    """A source that adds variables to the PyMC model in context.

    Only a flat prior is given a starting value, because `pm.do` and `pm.observe` refuse a model that has any.
    """

    def __init__(self, resolved: ResolvedModel, survey: Survey) -> None:
        self.priors = {unknown.key: unknown.prior for unknown in survey.unknowns}
        starts = NumpyFunction([survey.vector], [unknown.value for unknown in survey.unknowns])(np.zeros(survey.size))
        self.starts = dict(zip(self.priors, starts, strict=True))
        self.resolved, self.approximations = resolved, survey.approximations
        self.variables = {key: v for v in unknown_variables(resolved, survey.unknowns) for key in v.keys}

    def normal(self, key: Key, mean: Tensor, deviation: Tensor, approximation: Approximation) -> Tensor:
        if isinstance(prior := self.priors[key], Mixture):
            return self.mixture(key, prior, approximation)
        arguments = {"mu": as_tensor(mean), "sigma": as_tensor(deviation)}
        if key in self.approximations:
            arguments["default_transform"] = _PartlyCentredNormal(*self.approximations[key])
        return self._entry(key, pm.Normal, arguments)

    def normals(self, key: Key, deviations: Tensor, approximation: Approximation, count: int) -> Tensor:
        arguments = {
            "mu": np.zeros(count),
            "sigma": deviations,
            "default_transform": _PartlyCentredNormal(*self.approximations[key]),
        }
        return self._entry(key, pm.Normal, arguments | {"shape": count})

    def mixture(self, key: Key, prior: Mixture, approximation: Approximation) -> Tensor:
        variable = self.variables[key]
        arrays = as_arrays([own for other in variable.keys if isinstance(own := self.priors[other], Mixture)])
        weights, means, deviations = (array if variable.labels else array[0] for array in arrays)
        if weights.shape[-1] == 1:
            return self._entry(key, pm.Normal, {"mu": as_tensor(means[..., 0]), "sigma": as_tensor(deviations[..., 0])})
        return self._entry(key, pm.NormalMixture, {"w": weights, "mu": means, "sigma": deviations})

    def scattered(self, keys: Sequence[Key], prior: Scatter, approximation: ScatterApproximation) -> Tensor:
        (weights, means, deviations), units = prior.parts(), prior.units[:, None]
        arguments = {
            "w": weights,
            "mu": prior.origins[:, None] + units * means,
            "sigma": units * deviations,
            "default_transform": _PartlyCentredNormal(
                *np.array([self.approximations[key] for key in keys]).T, of_mixture=True
            ),
        }
        return pt.stack([self._entry(key, pm.NormalMixture, arguments) for key in keys])

    def log_of_lognormal(self, key: Key, mean: float, deviation: float, approximation: Approximation) -> Tensor:
        # pm.LogNormal would start at its mean, which for a wide one is far out in its tail.
        lognormal = _custom(
            lambda value: pm.logp(pm.LogNormal.dist(as_tensor(mean), as_tensor(deviation)), value),
            lambda levels: np.exp(mean + deviation * ndtri(levels)),
            transforms.log,
        )
        return pt.log(self._entry(key, *lognormal))

    def stated(self, key: Key, density: Density, approximation: Approximation) -> Tensor:
        kind, arguments = _distribution_of(density)
        if density.flat:
            variable = self.variables[key]
            starts = np.array([self.starts[other] for other in variable.keys])
            arguments["initval"] = starts if variable.labels else starts[0]
        return density.domain.unconstrained(self._entry(key, kind, arguments))

    def log_shares(self, key: Key, concentration: np.ndarray | None, guess: np.ndarray) -> Tensor:
        if len(guess) == 1:
            return as_tensor(np.zeros(1))
        return pt.log(pm.Dirichlet(self.variables[key].name, a=concentration))

    def spread(self, key: Key, density: Density) -> Tensor:
        return self.stated(key, density, Approximation(0.0))

    def effects(self, term: Pooled, spread: Tensor, best: Tensor, precision: Tensor) -> Tensor:
        # The approximation follows other variables, and a transform sees only its own variable's arguments.
        variable = effect_variable(self.resolved, term)
        return pm.CustomDist(
            variable.name,
            spread,
            best,
            precision**-0.5,
            logp=lambda value, spread, *_: pm.logp(pm.Normal.dist(0.0, spread), value),
            random=lambda spread, *_, rng, size: rng.normal(0.0, spread, size),
            support_point=lambda value, size, *arguments: _PartlyCentredNormalEffects().centre_and_unit(arguments)[0],
            default_transform=_PartlyCentredNormalEffects(),
            dims=dims_of(variable),
        )

    def _entry(self, key: Key, kind: Callable[..., Tensor], arguments: dict[str, Any]) -> Tensor:
        variable, model = self.variables[key], pm.modelcontext(None)
        if variable.name not in model.named_vars:
            kind(variable.name, **arguments, dims=dims_of(variable))
        return model[variable.name][variable.keys.index(key)] if variable.labels else model[variable.name]


def dims_of(variable: Variable) -> str | None:
    """Add a variable's dimension, if it has one, to the model in context."""
    if not variable.labels:
        return None
    pm.modelcontext(None).add_coord(variable.dimension, variable.labels)
    return variable.dimension


def _distribution_of(density: Density) -> _Distribution:
    low, high = (end if math.isfinite(end) else None for end in (density.low, density.high))
    if density.flat and high is None:
        return pm.Flat if low is None else pm.HalfFlat, {}
    if density.flat:
        return pm.Uniform, {"lower": low, "upper": high}
    if isinstance(density.prior, Prior) and density.is_pymcs_own:
        return pymc_arguments(density.prior)

    def log_density(value: Tensor) -> Tensor:
        inside = (value >= as_tensor(density.low)) & (value <= as_tensor(density.high))
        return pt.switch(inside, density.log_density(value) - as_tensor(density.log_mass), -np.inf)

    if isinstance(density.prior, Steps):
        return _custom(log_density, density.values_at, _ThroughSteps(density.prior))
    interval = None if low is None and high is None else transforms.Interval(low, high)
    return _custom(log_density, density.values_at, interval)


def _custom(
    log_density: Callable[[Tensor], Tensor],
    quantiles: Callable[[np.ndarray], np.ndarray],
    transform: transforms.Transform | None,
) -> _Distribution:
    """Return a distribution that starts at its median."""
    (median,) = quantiles(np.array([0.5]))

    def random(rng: np.random.Generator, size: tuple[int, ...] | None) -> np.ndarray:
        levels = np.asarray(rng.random(size))
        return quantiles(levels.ravel()).reshape(levels.shape)

    return pm.CustomDist, {
        "logp": log_density,
        "random": random,
        "support_point": lambda variable, size: pt.full_like(variable, median),
        "default_transform": transform,
    }


class _PartlyCentred(transforms.Transform):
    """Sample a normal variable centred where the data is strong, and non-centred where it is weak."""

    name, ndim_supp = "guided", 0

    def _normals(self, inputs: Sequence[Tensor]) -> Sequence[Tensor]:
        """Return the mean and deviation of the prior, and then roughly those of the data alone."""
        raise NotImplementedError

    def centre_and_unit(self, inputs: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        mu, sigma, mean, deviation = self._normals(inputs)
        trust = 1 / (1 + (deviation / sigma) ** 2)
        return mu + trust * (mean - mu), deviation * pt.sqrt(trust)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        centre, unit = self.centre_and_unit(inputs)
        return (value - centre) / unit

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        centre, unit = self.centre_and_unit(inputs)
        return centre + unit * value

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(self.centre_and_unit(inputs)[1]) + pt.zeros_like(value)


class _PartlyCentredNormal(_PartlyCentred):
    def __init__(self, mean: np.ndarray, deviation: np.ndarray, *, of_mixture: bool = False) -> None:
        self.mean, self.deviation, self.of_mixture = as_tensor(mean), as_tensor(deviation), of_mixture

    def _normals(self, inputs: Sequence[Tensor]) -> Sequence[Tensor]:
        mu, sigma = inputs[-2:]
        if self.of_mixture:  # its last input is its normal parts, of which the first is the main one
            mu, sigma = (argument[..., 0] for argument in inputs[-1].owner.inputs[-2:])
        return mu, sigma, self.mean, self.deviation


class _PartlyCentredNormalEffects(_PartlyCentred):
    def _normals(self, inputs: Sequence[Tensor]) -> Sequence[Tensor]:
        return 0.0, *inputs[-3:]


class _ThroughSteps(transforms.Transform):
    """Sample a histogram by the log odds of its distribution function, which has neither cliffs nor gaps."""

    name, ndim_supp = "interval", 0

    def __init__(self, steps: Steps) -> None:
        self.steps = steps

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        lows, highs, shares = step_shares(self.steps)
        level = (pt.clip((value[..., None] - lows) / (highs - lows), 0.0, 1.0) * shares).sum(axis=-1)
        return pt.log(level) - pt.log1p(-level)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return step_quantile(self.steps, pt.sigmoid(value))[0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return -pt.softplus(value) - pt.softplus(-value) - step_quantile(self.steps, pt.sigmoid(value))[1]
