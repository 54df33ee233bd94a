"""Where the unknowns of a model come from.

`parameters.build_parameters` asks a source for each unknown, with its prior. Asking `Coordinates` gives a log density
to climb or sample, asking `PriorDraws` gives random values, and asking PyMC's source gives a PyMC model.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pytensor.tensor as pt

from ..model.resolved import Key
from ..numerics.logspace import Tensor, as_tensor
from .stated import Density


@dataclass(frozen=True)
class Guide:
    """Roughly what the data alone say of a unconstrained value: it is `mean`, give or take `unit / sqrt(failures)`.

    A guide only chooses coordinates. Where `mean` and `unit` depend on the shape, they straighten the ridge between
    shape and scale. No answer depends on them.
    """

    mean: Tensor
    unit: Tensor = 1.0
    failures: float = 1.0


@dataclass(frozen=True)
class Unknown:
    """An unknown that a source was asked for. `prior` is a density, a fixed normal's two numbers, or None."""

    key: Key
    value: Tensor
    prior: Density | tuple[float, float] | None
    size: int = 1


class Source(Protocol):
    """Each method takes a key: whose unknown it is, and its name."""

    def normal(self, key: Key, mean: Tensor, deviation: Tensor, guide: Guide) -> Tensor:
        """Return an unknown with a normal prior, or with none if `deviation` is infinite."""

    def stated(self, key: Key, density: Density, guide: Guide) -> Tensor:
        """Return the unconstrained value of an unknown with a stated prior."""

    def log_shares(self, key: Key, concentration: np.ndarray | None, guess: np.ndarray) -> Tensor:
        """Return the logs of shares that have a Dirichlet prior, or none."""


class _Vector:
    def __init__(self) -> None:
        self.vector, self.size = pt.dvector("coordinates"), 0
        self.unknowns: list[Unknown] = []

    def _take(self, count: int | None = None) -> Tensor:
        first, self.size = self.size, self.size + (1 if count is None else count)
        return self.vector[first] if count is None else self.vector[first : self.size]


class Coordinates(_Vector):
    """Unknowns as functions of one unconstrained vector, which is 0 at a fair guess.

    `log_prior` is the density in the terms each prior was stated in, which the MAP maximises. Sampling the vector
    needs `log_jacobian` too.
    """

    def __init__(self) -> None:
        super().__init__()
        self._priors: list[Tensor] = []
        self._jacobians: list[Tensor] = []

    @property
    def log_prior(self) -> Tensor:
        return pt.add(as_tensor(0.0), as_tensor(0.0), *self._priors)

    @property
    def log_jacobian(self) -> Tensor:
        return pt.add(as_tensor(0.0), as_tensor(0.0), *self._jacobians)

    def normal(self, key: Key, mean: Tensor, deviation: Tensor, guide: Guide) -> Tensor:
        value = self._blend(mean, deviation, guide)
        if not _is_infinite(deviation):
            self._priors.append(pt.sqr(value - mean) * (-0.5 / deviation**2))
            if not _is_number(deviation):
                self._priors.append(-pt.log(deviation))
        self.unknowns.append(
            Unknown(key, value, (mean, deviation) if _is_number(mean) and _is_number(deviation) else None)
        )
        return value

    def stated(self, key: Key, density: Density, guide: Guide) -> Tensor:
        if density.is_unbounded:
            coordinate = self._blend(density.centre, density.width, guide)
        else:
            coordinate = self._take() + density.centre
        unconstrained, log_density, log_slope = density.from_coordinate(coordinate)
        self._priors.append(log_density)
        self._jacobians.append(log_slope)
        self.unknowns.append(Unknown(key, density.domain.natural(unconstrained), density))
        return unconstrained

    def log_shares(self, key: Key, concentration: np.ndarray | None, guess: np.ndarray) -> Tensor:
        if len(guess) == 1:
            return as_tensor(np.zeros(1))
        # Ratios to the largest share are the least correlated.
        base = int(np.argmax(guess))
        free = self._take(len(guess) - 1)
        raw = pt.concatenate([free[:base], np.zeros(1), free[base:]]) + np.log(guess)
        log_shares = raw - pt.logsumexp(raw)
        if concentration is not None:
            self._priors.append(((concentration - 1) * log_shares).sum())
        self._jacobians.append(log_shares.sum())
        self.unknowns.append(Unknown(key, pt.exp(log_shares), None, len(guess)))
        return log_shares

    def _blend(self, mean: Tensor, deviation: Tensor, guide: Guide) -> Tensor:
        """Centre and scale a coordinate by the product of two normals, the prior and the guide.

        It then follows whichever is tighter: a centred form where the data is strong, a non-centred one where weak.
        """
        centre, unit = guide.mean, guide.unit
        if not _is_infinite(deviation):
            trust = 1 / (1 + (unit / deviation) ** 2 / guide.failures)
            centre, unit = mean + trust * (centre - mean), unit * trust**0.5
        if not _is_number(unit):
            self._jacobians.append(pt.log(unit))
        return self._take() * unit + centre


class ImproperPrior(Exception):
    """A flat prior has no draws."""


class PriorDraws(_Vector):
    """Unknowns as functions of a vector of independent random numbers, which `random` draws."""

    def __init__(self) -> None:
        super().__init__()
        self._generators: list[Callable[[np.random.Generator, int], np.ndarray]] = []

    def random(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        return np.column_stack([generate(rng, draws) for generate in self._generators])

    def normal(self, key: Key, mean: Tensor, deviation: Tensor, guide: Guide) -> Tensor:
        self._generators.append(lambda rng, draws: rng.standard_normal(draws))
        self.unknowns.append(Unknown(key, self._take() * deviation + mean, None))
        return self.unknowns[-1].value

    def stated(self, key: Key, density: Density, guide: Guide) -> Tensor:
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


def _is_number(value: Tensor) -> bool:
    return isinstance(value, float | int)


def _is_infinite(value: Tensor) -> bool:
    return _is_number(value) and math.isinf(value)
