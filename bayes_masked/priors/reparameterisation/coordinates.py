"""The source of unknowns for optimising and sampling: coordinates in which the posterior is nearly normal."""

import math
from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt

from ...model.pooling import Pooled
from ...model.resolved import Key
from ...numerics.logspace import Tensor, as_tensor
from ..densities.normals import Mixture, Scatter, as_arrays
from ..densities.stated import Density
from ..unknowns import Unknown, UnknownVector
from .approximations import Approximation, ScatterApproximation


class Coordinates(UnknownVector):
    """Unknowns as functions of one unconstrained vector, which is 0 at a fair guess.

    `log_prior` is the density in the terms each prior was stated in, which the MAP maximises. Sampling the vector
    needs `log_jacobian` too. That also holds the density of any pooled effects, which is no part of what was stated.
    Theirs are the last `effect_count` coordinates.
    """

    def __init__(self) -> None:
        super().__init__()
        self._priors: list[Tensor] = []
        self._jacobians: list[Tensor] = []
        self.effect_count = 0
        # Kept apart, since one operation on a vector is quicker than one on each value.
        self._mixed: list[tuple[Tensor, Mixture]] = []

    @property
    def log_prior(self) -> Tensor:
        parts = list(self._priors)
        if self._mixed:
            values, priors = zip(*self._mixed, strict=True)
            parts.append(_log_mixture(pt.stack(values), *as_arrays(priors)))
        return pt.add(as_tensor(0.0), as_tensor(0.0), *parts)

    @property
    def log_jacobian(self) -> Tensor:
        return pt.add(as_tensor(0.0), as_tensor(0.0), *self._jacobians)

    def normal(self, key: Key, mean: Tensor, deviation: Tensor, approximation: Approximation) -> Tensor:
        value = self._blend(mean, deviation, approximation)
        if not _is_infinite(deviation):
            self._priors.append(pt.sqr(value - mean) * (-0.5 / deviation**2))
            if not _is_number(deviation):
                self._priors.append(-pt.log(deviation))
        self.unknowns.append(
            Unknown(key, value, Mixture.one(mean, deviation) if _is_number(mean) and _is_number(deviation) else None)
        )
        return value

    def normals(self, key: Key, deviations: Tensor, approximation: Approximation, count: int) -> Tensor:
        values = self._blend(0.0, deviations, approximation, count)
        self._priors.append(-(pt.sqr(values / deviations) / 2 + pt.log(deviations)).sum())
        self.unknowns.append(Unknown(key, values, None, count))
        return values

    def mixture(self, key: Key, prior: Mixture, approximation: Approximation) -> Tensor:
        if len(prior) == 1:
            return self.normal(key, prior.means[0], prior.deviations[0], approximation)
        value = self._blend(prior.mean, prior.deviation, approximation)
        self.unknowns.append(Unknown(key, value, prior))
        self._mixed.append((value, prior))
        return value

    def scattered(self, keys: Sequence[Key], prior: Scatter, approximation: ScatterApproximation) -> Tensor:
        if not approximation.tangles:
            common = self._blend(*prior.leaning(approximation.outlying), approximation.each, len(keys))
        else:
            common = self._untangled(prior, approximation)
        self._priors.append(_log_mixture(common, *prior.parts()))
        return self._members(keys, prior, common)

    def log_of_lognormal(self, key: Key, mean: float, deviation: float, approximation: Approximation) -> Tensor:
        log_value = self._blend(mean, deviation, approximation)
        self._priors.append(pt.sqr(log_value - mean) * (-0.5 / deviation**2) - log_value)
        self._jacobians.append(log_value)
        self.unknowns.append(Unknown(key, pt.exp(log_value), None))
        return log_value

    def stated(self, key: Key, density: Density, approximation: Approximation) -> Tensor:
        if density.is_unbounded:
            coordinate = self._blend(density.centre, density.width, approximation)
        else:
            coordinate = self._take() + density.centre
        return self._from_coordinate(key, density, coordinate)

    def spread(self, key: Key, density: Density) -> Tensor:
        """Its coordinate is its log below the prior's median, and linear above.

        Hazards are exponential in a spread, so in its log they would make a wall that the sampler cannot follow.
        """
        if not density.is_unbounded:
            return self.stated(key, density, Approximation(0.0))
        free = self._take()
        log_ratio = pt.log(pt.softplus(free))
        self._jacobians.append(-pt.softplus(-free) - log_ratio)
        return self._from_coordinate(key, density, log_ratio + density.centre)

    def _from_coordinate(self, key: Key, density: Density, coordinate: Tensor) -> Tensor:
        unconstrained, log_density, log_slope = density.from_coordinate(coordinate)
        self._priors.append(log_density)
        self._jacobians.append(log_slope)
        self.unknowns.append(Unknown(key, density.domain.natural(unconstrained), density))
        return unconstrained

    def log_shares(self, key: Key, concentration: np.ndarray | None, guess: np.ndarray) -> Tensor:
        if len(guess) == 1:
            return as_tensor(np.zeros(1))
        base = int(np.argmax(guess))
        free = self._take(len(guess) - 1)
        # Ratios to the largest share would all move together. They do not if it gives way to the others like this.
        # A share with a small concentration is left out, since its long tail would drag the rest along.
        weights = np.zeros(len(guess)) if concentration is None else guess / guess.sum() * (concentration > 1.5)
        root = math.sqrt(guess[base] / guess.sum())
        giving_way = (free * np.delete(weights, base)).sum(keepdims=True) / -(root * (1 + root))
        raw = pt.concatenate([free[:base], giving_way, free[base:]]) + np.log(guess)
        log_shares = raw - pt.logsumexp(raw)
        if concentration is not None:
            self._priors.append(((concentration - 1) * log_shares).sum())
        self._jacobians.append(log_shares.sum())
        self.unknowns.append(Unknown(key, pt.exp(log_shares), None, len(guess)))
        return log_shares

    def effects(self, term: Pooled, spread: Tensor, best: Tensor, precision: Tensor) -> Tensor:
        # This is `_blend` in the fewest operations, since there may be thousands of levels.
        count, total = len(term.levels), precision + spread**-2
        effects = (best * precision + self._take(count) * pt.sqrt(total)) / total
        self._jacobians += [
            pt.log(total).sum() / -2,
            pt.sqr(effects).sum() * (-0.5 / spread**2),
            -count * pt.log(spread),
        ]
        self.effect_count += count
        return effects

    def _untangled(self, prior: Scatter, approximation: ScatterApproximation) -> Tensor:
        """Give each tangle one coordinate for its total, and others for the contrasts within it.

        Its posterior is a thin curved shell in the members' own values, and nearly a ball in these. The map from a
        total and contrasts to the members is a shear, so its Jacobian is constant.
        """
        loose = np.setdiff1d(
            np.arange(len(prior.units)), np.concatenate([tangle.places for tangle in approximation.tangles])
        )
        parts = []
        if loose.size:
            own = Approximation(
                approximation.each.mean[loose],
                approximation.each.unit[loose],
                np.asarray(approximation.each.failures)[loose],
            )
            parts.append(self._blend(*prior.leaning(approximation.outlying[loose]), own, len(loose)))
        for tangle in approximation.tangles:
            size, means = len(tangle.places), tangle.means
            basis = np.linalg.qr(np.eye(size) - 1 / size)[0][:, :-1]
            own = Approximation(means @ basis, np.ones(size - 1), tangle.telling / size)
            offsets = (basis * self._blend(0.0, prior.spread, own, size - 1)).sum(axis=1)
            own = Approximation(float(np.logaddexp.reduce(means + tangle.log_shares)), 1.0, tangle.failures)
            total = self._blend(prior.centre, prior.spread, own)
            parts.append(total + offsets - pt.logsumexp(offsets + tangle.log_shares))
        order = np.concatenate([loose, *(tangle.places for tangle in approximation.tangles)])
        return pt.concatenate(parts)[np.argsort(order)]

    def _blend(self, mean: Tensor, deviation: Tensor, approximation: Approximation, count: int | None = None) -> Tensor:
        """Centre and scale a coordinate by the product of two normals, the prior and the approximation.

        It then follows whichever is tighter: a centred form where the data is strong, a non-centred one where weak.
        """
        centre, unit = approximation.mean, approximation.unit
        if not _is_infinite(deviation):
            trust = 1 / (1 + (unit / deviation) ** 2 / approximation.failures)
            centre, unit = mean + trust * (centre - mean), unit * trust**0.5
        if not _is_number(unit):
            self._jacobians.append(pt.log(unit).sum() if count else pt.log(unit))
        return self._take(count) * unit + centre


def _log_mixture(values: Tensor, weights: np.ndarray, means: Tensor, deviations: Tensor) -> Tensor:
    """Return the log density of a vector, up to a constant. The parts of the mixtures are along the last axis."""
    heights = np.log(weights) - pt.log(as_tensor(deviations))
    # A row for each part, since long rows are quick.
    heights, means, deviations = (pt.atleast_2d(as_tensor(part)).T for part in (heights, means, deviations))
    return pt.logsumexp(heights - pt.sqr((values - means) / deviations) / 2, axis=0).sum()


def _is_number(value: Tensor) -> bool:
    return isinstance(value, float | int)


def _is_infinite(value: Tensor) -> bool:
    return _is_number(value) and math.isinf(value)
