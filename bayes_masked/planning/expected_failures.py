"""The failures to expect of some units over some time, and the predictive distribution of their number.

Every estimate and prediction limit of a count comes from here: those of forecasts, stocks, past periods and backtests.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import pdtr

from ..fits.uncertainty import Draws, NormalApproximation, Profile, Uncertainty


@dataclass(frozen=True)
class PredictiveDraws:
    """Random counts along the first axis, which hold both chance and the fit's uncertainty. Failed draws are NaN."""

    draws: np.ndarray

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        return np.quantile(self._usable(), levels, axis=0, method="inverted_cdf")

    def chance_of_at_most(self, counts: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(counts), np.nan, (self._usable() <= counts).mean(axis=0))

    def _usable(self) -> np.ndarray:
        usable = ~np.isnan(self.draws).any(axis=tuple(range(1, self.draws.ndim)))
        if not usable.any():
            return np.full((1, *self.draws.shape[1:]), np.nan)
        return self.draws if usable.all() else self.draws[usable]


@dataclass(frozen=True)
class PoissonMixture:
    """One count that is Poisson given the parameters, with a mean for each draw. Its quantiles need no simulation."""

    means: np.ndarray

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        return np.array([[self._quantile(level) if len(self.means) else np.nan] for level in levels])

    def _quantile(self, level: float) -> float:
        below, enough = -1, int(2 * self.means.max() + 100)
        while enough - below > 1:
            middle = (below + enough) // 2
            below, enough = (below, middle) if pdtr(middle, self.means).mean() >= level else (middle, enough)
        return float(enough)


class Exposure[Predictive](Protocol):
    """Some units over some time, and how they fail at given points of a fit."""

    def kept(self, points: np.ndarray) -> np.ndarray:
        """Return the places of as many of the points as there is time for."""

    def expected(self, points: np.ndarray) -> np.ndarray:
        """Return the expected failures, by point first."""

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, Predictive]:
        """Return the expected failures at each point, for `centre`, and the predictive distribution over them all."""

    def centre(self, expected: np.ndarray, points: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Return a posterior's estimate, from the expected failures at those of its points that were kept."""


@dataclass(frozen=True)
class ExpectedFailures[Predictive: (PredictiveDraws, PoissonMixture)]:
    """The estimates of some counts, and their predictive distribution."""

    estimate: np.ndarray
    predictive: Predictive

    @classmethod
    def of(cls, exposure: Exposure[Predictive], uncertainty: Uncertainty) -> "ExpectedFailures[Predictive]":
        points = draws_of(uncertainty)
        kept = exposure.kept(points)
        expected, predictive = exposure.predict(points[kept])
        if isinstance(uncertainty, Draws):
            return cls(exposure.centre(expected, points, kept), predictive)
        maximum = maximum_of(uncertainty)
        return cls(maximum.estimate(exposure.expected(maximum.contenders), "log"), predictive)

    def limits(self, prob: float) -> np.ndarray:
        """Stack the estimates and their prediction limits."""
        tail = (1 - prob) / 2
        return np.concatenate([self.estimate[None], self.where_estimated(self.predictive.quantiles([tail, 1 - tail]))])

    def where_estimated(self, values: np.ndarray) -> np.ndarray:
        """Blank the values of any count that has no estimate."""
        return np.where(np.isnan(self.estimate), np.nan, values)


def maximum_of(uncertainty: Uncertainty) -> NormalApproximation:
    assert not isinstance(uncertainty, Draws)
    return uncertainty if isinstance(uncertainty, NormalApproximation) else uncertainty.approximation


def draws_of(uncertainty: Uncertainty) -> np.ndarray:
    return uncertainty.approximation.draws if isinstance(uncertainty, Profile) else uncertainty.draws
