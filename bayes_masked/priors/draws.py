"""The source of unknowns that draws them from their priors."""

from collections.abc import Callable, Sequence

import numpy as np
import pytensor.tensor as pt

from ..model.pooling import Pooled
from ..model.resolved import Key
from ..numerics.logspace import Tensor, as_tensor
from .densities.normals import Mixture, Scatter
from .densities.stated import Density
from .reparameterisation.approximations import Approximation, ScatterApproximation
from .unknowns import Unknown, UnknownVector


class ImproperPrior(Exception):
    """A flat prior has no draws."""


class PriorDraws(UnknownVector):
    """Unknowns as functions of a vector of independent random numbers, which `random` draws."""

    def __init__(self) -> None:
        super().__init__()
        self._generators: list[Callable[[np.random.Generator, int], np.ndarray]] = []

    def random(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        return np.column_stack([generate(rng, draws) for generate in self._generators])

    def normal(self, key: Key, mean: Tensor, deviation: Tensor, approximation: Approximation) -> Tensor:
        self._generators.append(lambda rng, draws: rng.standard_normal(draws))
        self.unknowns.append(Unknown(key, self._take() * deviation + mean, None))
        return self.unknowns[-1].value

    def normals(self, key: Key, deviations: Tensor, approximation: Approximation, count: int) -> Tensor:
        self._generators.append(lambda rng, draws: rng.standard_normal((draws, count)))
        self.unknowns.append(Unknown(key, self._take(count) * deviations, None, count))
        return self.unknowns[-1].value

    def mixture(self, key: Key, prior: Mixture, approximation: Approximation) -> Tensor:
        if len(prior) == 1:
            return self.normal(key, prior.means[0], prior.deviations[0], approximation)
        self._generators.append(prior.random)
        self.unknowns.append(Unknown(key, self._take(), prior))
        return self.unknowns[-1].value

    def scattered(self, keys: Sequence[Key], prior: Scatter, approximation: ScatterApproximation) -> Tensor:
        self._generators.append(lambda rng, draws: rng.standard_normal((draws, len(keys))))
        common = self._take(len(keys)) * prior.spread + prior.centre

        def outliers(rng: np.random.Generator, draws: int) -> np.ndarray:
            shape = (draws, len(keys))
            shifts = rng.normal(prior.outlier_shift, prior.outlier_deviation, shape)
            return np.where(rng.random(shape) < prior.outlier_chance, shifts, 0.0)

        self._generators.append(outliers)
        return self._members(keys, prior, common + self._take(len(keys)))

    def log_of_lognormal(self, key: Key, mean: float, deviation: float, approximation: Approximation) -> Tensor:
        return self.normal(key, mean, deviation, approximation)

    def stated(self, key: Key, density: Density, approximation: Approximation) -> Tensor:
        if density.flat:
            raise ImproperPrior(key)
        self._generators.append(lambda rng, draws: density.coordinates_at(rng.random(draws)))
        unconstrained = density.from_coordinate(self._take())[0]
        self.unknowns.append(Unknown(key, density.domain.natural(unconstrained), density))
        return unconstrained

    def log_shares(self, key: Key, concentration: np.ndarray | None, guess: np.ndarray) -> Tensor:
        assert concentration is not None
        if len(guess) == 1:
            return as_tensor(np.zeros(1))

        def log_gammas(rng: np.random.Generator, draws: int) -> np.ndarray:
            shape = (draws, len(guess))  # drawn as logs, since a small concentration would underflow
            return np.log(rng.gamma(concentration + 1, size=shape)) - rng.exponential(size=shape) / concentration

        self._generators.append(log_gammas)
        raw = self._take(len(guess))
        log_shares = raw - pt.logsumexp(raw)
        self.unknowns.append(Unknown(key, pt.exp(log_shares), None, len(guess)))
        return log_shares

    def spread(self, key: Key, density: Density) -> Tensor:
        return self.stated(key, density, Approximation(0.0))

    def effects(self, term: Pooled, spread: Tensor, best: Tensor, precision: Tensor) -> Tensor:
        self._generators.append(lambda rng, draws: rng.standard_normal((draws, len(term.levels))))
        return self._take(len(term.levels)) * spread
