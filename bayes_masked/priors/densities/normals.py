"""The forms that default priors take on unconstrained values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ...numerics.logspace import Tensor


@dataclass(frozen=True)
class Mixture:
    """A mixture of normal distributions, or one alone."""

    weights: tuple[float, ...]
    means: tuple[float, ...]
    deviations: tuple[float, ...]

    @classmethod
    def one(cls, mean: float, deviation: float) -> "Mixture":
        return cls((1.0,), (mean,), (deviation,))

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def mean(self) -> float:
        return float(np.dot(self.weights, self.means))

    @property
    def deviation(self) -> float:
        return math.sqrt(np.dot(self.weights, np.square(self.deviations) + (np.array(self.means) - self.mean) ** 2))

    def quantile(self, chance: float) -> float:
        means, deviations = np.array(self.means), np.array(self.deviations)
        ends = means + deviations * ndtri(chance)
        grid = np.linspace(ends.min(), ends.max(), 200)
        return float(np.interp(chance, ndtr((grid[:, None] - means) / deviations) @ self.weights, grid))

    def random(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        part = rng.choice(len(self), draws, p=self.weights)
        return rng.normal(np.array(self.means)[part], np.array(self.deviations)[part])

    def __str__(self) -> str:
        parts = [f"Normal({mean:.3g}, {sd:.3g})" for mean, sd in zip(self.means, self.deviations, strict=True)]
        if len(self) == 1:
            return parts[0]
        return " + ".join(f"{weight:g} {part}" for weight, part in zip(self.weights, parts, strict=True))


@dataclass(frozen=True)
class Member:
    """The mark of one of the values of a `Scatter`, with its unit."""

    unit: float


@dataclass(frozen=True)
class Scatter:
    """Values that scatter about a learned centre: `origins + units * common`.

    `common` is Normal(centre, spread), except that with `outlier_chance` a Normal(`outlier_shift`, `outlier_deviation`)
    is added to it.
    """

    origins: Tensor
    units: np.ndarray
    centre: Tensor
    spread: Tensor
    outlier_chance: float
    outlier_shift: float
    outlier_deviation: float

    def leaning(self, outlying: np.ndarray) -> tuple[Tensor, Tensor]:
        """Return about the mean and deviation of `common`, for members with these chances of being outliers."""
        if not outlying.any():
            return self.centre, self.spread
        return self.centre + outlying * self.outlier_shift, (
            self.spread**2 + outlying * self.outlier_deviation**2
        ) ** 0.5

    def parts(self) -> tuple[np.ndarray, Tensor, Tensor]:
        """Return `common` as a mixture: its two weights, means and deviations."""
        weights = np.array([1 - self.outlier_chance, self.outlier_chance])
        means = self.centre + np.array([0.0, self.outlier_shift])
        return weights, means, (self.spread**2 + np.array([0.0, self.outlier_deviation**2])) ** 0.5


def as_arrays(mixtures: Sequence[Mixture]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return weights, means and deviations, with a row for each mixture. A shorter one repeats its parts."""
    width = math.lcm(*map(len, mixtures))
    rows = [np.tile([one.weights, one.means, one.deviations], width // len(one)) for one in mixtures]
    weights, means, deviations = np.stack(rows, axis=1)
    return weights / weights.sum(axis=1, keepdims=True), means, deviations
