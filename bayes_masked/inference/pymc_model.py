"""The whole model, priors and likelihood, as a PyMC model."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ..data.reader import DataLike
from ..likelihood.compression import FINE_PANELS, compressed
from ..likelihood.distribution import observe
from ..likelihood.logp import Likelihood
from ..likelihood.outcomes import OBSERVED
from ..model.model import ModelLike
from ..model.priors import Prior, Steps
from ..model.resolved import Key, ResolvedModel
from ..numerics.evaluate import NumpyFunction
from ..numerics.logspace import Tensor, as_tensor
from ..priors.defaults import Defaults
from ..priors.normals import Mixture, Scatter, as_arrays
from ..priors.parameters import build_parameters
from ..priors.propensities import propensity_mesh
from ..priors.sources import Coordinates, Guide, ScatterGuide
from ..priors.stated import Density, pymc_arguments, step_shares
from ..priors.variables import Variable, parameter_variables, unknown_variables


def to_pymc(data: DataLike, model: ModelLike = None) -> pm.Model:
    """Return the PyMC model that `sample` draws from.

    Each prior is a random variable in the terms it was stated in, so `pm.find_MAP` agrees with `find_map`, and under
    `Prior("Flat")` with `find_mle`. The parameters are there under their own names, such as `shape` and `scale`,
    and the observed variable is `records`.
    """
    resolved = ResolvedModel.of(data, model)
    defaults = Defaults(compressed(Likelihood.of(resolved), FINE_PANELS))
    mesh = propensity_mesh(resolved, defaults, thorough=True)
    survey = Coordinates()
    build_parameters(resolved, defaults, survey, mesh)
    with pm.Model() as pymc_model:
        values = build_parameters(resolved, defaults, _RandomVariables(resolved, survey), mesh)
        for variable in parameter_variables(resolved):
            if variable.name not in pymc_model.named_vars:
                natural = [resolved.range_of(key).natural(values[key]) for key in variable.keys]
                pm.Deterministic(
                    variable.name, pt.stack(natural) if variable.labels else natural[0], dims=_dims(variable)
                )
        observe(OBSERVED, resolved, values)
    return pymc_model


class _RandomVariables:
    """A source that makes PyMC variables. A first pass has shown which unknowns can share one, and their starts."""

    def __init__(self, resolved: ResolvedModel, survey: Coordinates) -> None:
        self.priors = {unknown.key: unknown.prior for unknown in survey.unknowns}
        starts = NumpyFunction([survey.vector], [unknown.value for unknown in survey.unknowns])(np.zeros(survey.size))
        self.starts = dict(zip(self.priors, starts, strict=True))
        self.variables = {key: v for v in unknown_variables(resolved, survey.unknowns) for key in v.keys}

    def normal(self, key: Key, mean: Tensor, deviation: Tensor, guide: Guide) -> Tensor:
        if isinstance(prior := self.priors[key], Mixture):
            return self.mixture(key, prior, guide)
        return self._entry(key, pm.Normal, {"mu": as_tensor(mean), "sigma": as_tensor(deviation)})

    def mixture(self, key: Key, prior: Mixture, guide: Guide) -> Tensor:
        arrays = as_arrays(self._priors_beside(key, Mixture))
        weights, means, deviations = (array if self.variables[key].labels else array[0] for array in arrays)
        if weights.shape[-1] == 1:
            return self._entry(key, pm.Normal, {"mu": as_tensor(means[..., 0]), "sigma": as_tensor(deviations[..., 0])})
        return self._entry(key, pm.NormalMixture, {"w": weights, "mu": means, "sigma": deviations}, start=True)

    def scattered(self, keys: Sequence[Key], prior: Scatter, guide: ScatterGuide) -> Tensor:
        (weights, means, deviations), units = prior.parts(), prior.units[:, None]
        arguments = {"w": weights, "mu": prior.origins[:, None] + units * means, "sigma": units * deviations}
        return pt.stack([self._entry(key, pm.NormalMixture, arguments, start=True) for key in keys])

    def log_of_lognormal(self, key: Key, mean: float, deviation: float, guide: Guide) -> Tensor:
        return pt.log(
            self._entry(key, pm.LogNormal, {"mu": as_tensor(mean), "sigma": as_tensor(deviation)}, start=True)
        )

    def _priors_beside[T](self, key: Key, kind: type[T]) -> list[T]:
        """Return the priors of all the unknowns in this one's variable."""
        return [prior for other in self.variables[key].keys if isinstance(prior := self.priors[other], kind)]

    def stated(self, key: Key, density: Density, guide: Guide) -> Tensor:
        value = self._entry(key, *_distribution_of(density), start=density.flat)
        return density.domain.unconstrained(value)

    def log_shares(self, key: Key, concentration: np.ndarray | None, guess: np.ndarray) -> Tensor:
        if len(guess) == 1:
            return as_tensor(np.zeros(1))
        return pt.log(pm.Dirichlet(self.variables[key].name, a=concentration))

    def _entry(self, key: Key, kind: Any, arguments: dict[str, Any], start: bool = False) -> Tensor:
        variable, model = self.variables[key], pm.modelcontext(None)
        if variable.name not in model.named_vars:
            starts = np.array([self.starts[other] for other in variable.keys])
            initial = (starts if variable.labels else starts[0]) if start else None
            kind(variable.name, **arguments, dims=_dims(variable), initval=initial)
        return model[variable.name][variable.keys.index(key)] if variable.labels else model[variable.name]


def _dims(variable: Variable) -> str | None:
    if not variable.labels:
        return None
    pm.modelcontext(None).add_coord(variable.dimension, variable.labels)
    return variable.dimension


def _distribution_of(density: Density) -> tuple[Any, dict[str, Any]]:
    if isinstance(density.prior, Steps):
        lows, highs, shares = step_shares(density.prior)
        interval = pm.distributions.transforms.Interval(density.low, density.high)
        if len(shares) == 1:
            return pm.Uniform, {"lower": lows[0], "upper": highs[0]}
        return pm.Mixture, {"w": shares, "comp_dists": pm.Uniform.dist(lows, highs), "default_transform": interval}
    assert isinstance(density.prior, Prior)
    if density.flat and math.isinf(density.high):
        return pm.HalfFlat if density.low == 0 else pm.Flat, {}
    if density.flat:
        return pm.Uniform, {"lower": density.low, "upper": density.high}
    if not density.cut:
        return pymc_arguments(density.prior)
    limits = {"lower": density.low, "upper": density.high if math.isfinite(density.high) else None}
    return pm.Truncated, {"dist": density.distribution, **limits}
