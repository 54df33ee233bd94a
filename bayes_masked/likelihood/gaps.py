"""The distributions of the reporting delay, the sales lag and the rate of use, as graphs."""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from ..model.warranty import GapDistribution
from ..numerics.logspace import Tensor, TensorLike, as_tensor, capped_exp
from ..numerics.rules import gauss_legendre
from .curves import Values
from .gap_terms import Wait
from .terms import Term

# Rates are taken this many deviations to each side of their mean log. Heavy use matters most.
LOWEST_SCORE, HIGHEST_SCORE = -5.0, 6.0
_NODES_IN_A_CELL, _NODES_IN_THE_FIRST = 3, 16


@dataclass(frozen=True)
class GapCurves:
    distribution: GapDistribution
    values: Values

    @property
    def location(self) -> Tensor:
        return self.values[self.distribution.scale_key]

    @property
    def log_shape(self) -> Tensor:
        return self.values[self.distribution.shape_key]

    def log_chances(self, term: Term) -> Tensor:
        """Return the log density of each value seen, or the log chance of no wait, or of one that has not ended."""
        log_cumulative, log_rate = self._curves(term.end)
        log_density = pt.switch(term.diagnosis == Wait.ENDED, log_rate - np.log(term.end), 0.0)
        if (zero_key := self.distribution.zero_key) is None:
            return log_density - capped_exp(log_cumulative)
        log_odds = self.values[zero_key]
        unscaled = pt.switch(term.diagnosis == Wait.NONE, log_odds, log_density - capped_exp(log_cumulative))
        return unscaled - pt.softplus(log_odds)

    def outlasting(self, step: float, cells: int) -> Tensor:
        """Return the chance that a wait is longer than a time, as its mean over each cell of an even grid from 0."""
        places, weights = gauss_legendre(_NODES_IN_A_CELL)
        early, early_weights = gauss_legendre(_NODES_IN_THE_FIRST)
        later = (np.arange(1, cells + 1) + places[:, None]).ravel()
        # The first cell may hold nearly all of a short wait, so its nodes crowd towards 0.
        longer = pt.exp(-capped_exp(self._curves(step * np.append(early**3, later))[0]))
        first = (longer[: len(early)] * (3 * early**2 * early_weights)).sum()
        rest = (longer[len(early) :].reshape((len(places), cells)) * weights[:, None]).sum(axis=0)
        means = pt.concatenate([first[None], rest])[:cells]
        zero_key = self.distribution.zero_key
        return means if zero_key is None else means * pt.sigmoid(-self.values[zero_key])

    def score_of(self, log_rate: np.ndarray) -> Tensor:
        """Return the normal scores of some lognormal rates, kept within those that are integrated over."""
        scores = (np.minimum(log_rate, 1e4) - self.location) * pt.exp(-self.log_shape)
        return pt.clip(scores, LOWEST_SCORE + 1e-3, HIGHEST_SCORE - 1e-3)

    def rate_nodes(self, low: TensorLike, high: TensorLike, order: int) -> tuple[Tensor, Tensor]:
        """Return the log rates and log weights of a rule between each two scores, by node and pair."""
        places, weights = gauss_legendre(order)
        width = as_tensor(high) - low
        scores = low + width * places[:, None]
        log_weights = pt.log(width) + np.log(weights / np.sqrt(2 * np.pi))[:, None] - scores * scores / 2
        return self.location + pt.exp(self.log_shape) * scores, log_weights

    def _curves(self, times: np.ndarray) -> tuple[Tensor, Tensor]:
        return self.distribution.family.curves(np.log(times) - self.location, self.log_shape)
