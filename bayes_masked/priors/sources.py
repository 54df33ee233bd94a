"""Where the unknowns of a model come from.

`parameters.build_parameters` asks a source for each unknown, with its prior. Asking `Coordinates` gives a log density
to climb or sample, asking `PriorDraws` gives random values, and asking PyMC's source gives a PyMC model.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pytensor.tensor as pt

from ..model.pooling import Pooled
from ..model.resolved import Key
from ..numerics.logspace import Tensor, as_tensor
from .densities.normals import Member, Mixture, Scatter, as_arrays
from .densities.stated import Density


@dataclass(frozen=True)
class Guide:
    """Roughly what the data alone say of a unconstrained value: it is `mean`, give or take `unit / sqrt(failures)`.

    A guide only chooses coordinates. Where `mean` and `unit` depend on the shape, they straighten the ridge between
    shape and scale. No answer depends on them.
    """

    mean: Tensor
    unit: Tensor = 1.0
    failures: float | np.ndarray = 1.0


@dataclass(frozen=True)
class Tangle:
    """Members of a scatter that are nearly always suspected together, so that the data shows only their total.

    Attributes:
        places: Where they are among the members.
        means: About where each lies.
        log_shares: Each one's share of their pieces.
        failures, telling: How many failures they caused, and how many of those tell them apart.
    """

    places: np.ndarray
    means: np.ndarray
    log_shares: np.ndarray
    failures: float
    telling: float


@dataclass(frozen=True)
class ScatterGuide:
    """Roughly what the data alone say of the members of a scatter, in the terms of its centre and spread.

    `outlying` is about the chance that each is an outlier, whose place then hardly depends on the spread.
    """

    each: Guide
    outlying: np.ndarray
    tangles: Sequence[Tangle] = ()


@dataclass(frozen=True)
class Unknown:
    """An unknown that a source was asked for. `prior` is None if it depends on others in a way of its own."""

    key: Key
    value: Tensor
    prior: Density | Mixture | Member | None
    size: int = 1


class Source(Protocol):
    """Each method takes a key: whose unknown it is, and its name."""

    def normal(self, key: Key, mean: Tensor, deviation: Tensor, guide: Guide) -> Tensor:
        """Return an unknown with a normal prior, or with none if `deviation` is infinite."""

    def normals(self, key: Key, deviations: Tensor, guide: Guide, count: int) -> Tensor:
        """Return a vector of independent normal unknowns with a mean of 0. `deviations` has one for each."""

    def mixture(self, key: Key, prior: Mixture, guide: Guide) -> Tensor:
        """Return an unknown whose prior is a mixture of normals."""

    def scattered(self, keys: Sequence[Key], prior: Scatter, guide: ScatterGuide) -> Tensor:
        """Return a vector of unknowns that scatter about a centre."""

    def log_of_lognormal(self, key: Key, mean: float, deviation: float, guide: Guide) -> Tensor:
        """Return the log of an unknown with a lognormal prior."""

    def stated(self, key: Key, density: Density, guide: Guide) -> Tensor:
        """Return the unconstrained value of an unknown with a stated prior."""

    def log_shares(self, key: Key, concentration: np.ndarray | None, guess: np.ndarray) -> Tensor:
        """Return the logs of shares that have a Dirichlet prior, or none."""

    def spread(self, key: Key, density: Density) -> Tensor:
        """Return the log of the spread of some pooled effects, which has a stated prior."""

    def effects(self, term: Pooled, spread: Tensor, best: Tensor, precision: Tensor) -> Tensor:
        """Return a pooled term's vector of effects, which are normal about 0. They are asked for after all else.

        `best` and `precision` are their guide: roughly what the data alone say of each.
        """


class _Vector:
    def __init__(self) -> None:
        self.vector, self.size = pt.dvector("coordinates"), 0
        self.unknowns: list[Unknown] = []

    def _take(self, count: int | None = None) -> Tensor:
        first, self.size = self.size, self.size + (1 if count is None else count)
        return self.vector[first] if count is None else self.vector[first : self.size]

    def _members(self, keys: Sequence[Key], prior: Scatter, common: Tensor) -> Tensor:
        values = prior.origins + prior.units * common
        self.unknowns += [Unknown(key, values[place], Member(prior.units[place])) for place, key in enumerate(keys)]
        return values


class Coordinates(_Vector):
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

    def normal(self, key: Key, mean: Tensor, deviation: Tensor, guide: Guide) -> Tensor:
        value = self._blend(mean, deviation, guide)
        if not _is_infinite(deviation):
            self._priors.append(pt.sqr(value - mean) * (-0.5 / deviation**2))
            if not _is_number(deviation):
                self._priors.append(-pt.log(deviation))
        self.unknowns.append(
            Unknown(key, value, Mixture.one(mean, deviation) if _is_number(mean) and _is_number(deviation) else None)
        )
        return value

    def normals(self, key: Key, deviations: Tensor, guide: Guide, count: int) -> Tensor:
        values = self._blend(0.0, deviations, guide, count)
        self._priors.append(-(pt.sqr(values / deviations) / 2 + pt.log(deviations)).sum())
        self.unknowns.append(Unknown(key, values, None, count))
        return values

    def mixture(self, key: Key, prior: Mixture, guide: Guide) -> Tensor:
        if len(prior) == 1:
            return self.normal(key, prior.means[0], prior.deviations[0], guide)
        value = self._blend(prior.mean, prior.deviation, guide)
        self.unknowns.append(Unknown(key, value, prior))
        self._mixed.append((value, prior))
        return value

    def scattered(self, keys: Sequence[Key], prior: Scatter, guide: ScatterGuide) -> Tensor:
        if not guide.tangles:
            common = self._blend(*prior.leaning(guide.outlying), guide.each, len(keys))
        else:
            common = self._untangled(prior, guide)
        self._priors.append(_log_mixture(common, *prior.parts()))
        return self._members(keys, prior, common)

    def log_of_lognormal(self, key: Key, mean: float, deviation: float, guide: Guide) -> Tensor:
        log_value = self._blend(mean, deviation, guide)
        self._priors.append(pt.sqr(log_value - mean) * (-0.5 / deviation**2) - log_value)
        self._jacobians.append(log_value)
        self.unknowns.append(Unknown(key, pt.exp(log_value), None))
        return log_value

    def stated(self, key: Key, density: Density, guide: Guide) -> Tensor:
        if density.is_unbounded:
            coordinate = self._blend(density.centre, density.width, guide)
        else:
            coordinate = self._take() + density.centre
        return self._from_coordinate(key, density, coordinate)

    def spread(self, key: Key, density: Density) -> Tensor:
        """Its coordinate is its log below the prior's median, and linear above.

        Hazards are exponential in a spread, so in its log they would make a wall that the sampler cannot follow.
        """
        if not density.is_unbounded:
            return self.stated(key, density, Guide(0.0))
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

    def _untangled(self, prior: Scatter, guide: ScatterGuide) -> Tensor:
        """Give each tangle one coordinate for its total, and others for the contrasts within it.

        Its posterior is a thin curved shell in the members' own values, and nearly a ball in these. The map from a
        total and contrasts to the members is a shear, so its Jacobian is constant.
        """
        loose = np.setdiff1d(np.arange(len(prior.units)), np.concatenate([tangle.places for tangle in guide.tangles]))
        parts = []
        if loose.size:
            own = Guide(guide.each.mean[loose], guide.each.unit[loose], np.asarray(guide.each.failures)[loose])
            parts.append(self._blend(*prior.leaning(guide.outlying[loose]), own, len(loose)))
        for tangle in guide.tangles:
            size, means = len(tangle.places), tangle.means
            basis = np.linalg.qr(np.eye(size) - 1 / size)[0][:, :-1]
            own = Guide(means @ basis, np.ones(size - 1), tangle.telling / size)
            offsets = (basis * self._blend(0.0, prior.spread, own, size - 1)).sum(axis=1)
            own = Guide(float(np.logaddexp.reduce(means + tangle.log_shares)), 1.0, tangle.failures)
            total = self._blend(prior.centre, prior.spread, own)
            parts.append(total + offsets - pt.logsumexp(offsets + tangle.log_shares))
        order = np.concatenate([loose, *(tangle.places for tangle in guide.tangles)])
        return pt.concatenate(parts)[np.argsort(order)]

    def _blend(self, mean: Tensor, deviation: Tensor, guide: Guide, count: int | None = None) -> Tensor:
        """Centre and scale a coordinate by the product of two normals, the prior and the guide.

        It then follows whichever is tighter: a centred form where the data is strong, a non-centred one where weak.
        """
        centre, unit = guide.mean, guide.unit
        if not _is_infinite(deviation):
            trust = 1 / (1 + (unit / deviation) ** 2 / guide.failures)
            centre, unit = mean + trust * (centre - mean), unit * trust**0.5
        if not _is_number(unit):
            self._jacobians.append(pt.log(unit).sum() if count else pt.log(unit))
        return self._take(count) * unit + centre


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

    def normals(self, key: Key, deviations: Tensor, guide: Guide, count: int) -> Tensor:
        self._generators.append(lambda rng, draws: rng.standard_normal((draws, count)))
        self.unknowns.append(Unknown(key, self._take(count) * deviations, None, count))
        return self.unknowns[-1].value

    def mixture(self, key: Key, prior: Mixture, guide: Guide) -> Tensor:
        if len(prior) == 1:
            return self.normal(key, prior.means[0], prior.deviations[0], guide)
        self._generators.append(prior.random)
        self.unknowns.append(Unknown(key, self._take(), prior))
        return self.unknowns[-1].value

    def scattered(self, keys: Sequence[Key], prior: Scatter, guide: ScatterGuide) -> Tensor:
        self._generators.append(lambda rng, draws: rng.standard_normal((draws, len(keys))))
        common = self._take(len(keys)) * prior.spread + prior.centre

        def outliers(rng: np.random.Generator, draws: int) -> np.ndarray:
            shape = (draws, len(keys))
            shifts = rng.normal(prior.outlier_shift, prior.outlier_deviation, shape)
            return np.where(rng.random(shape) < prior.outlier_chance, shifts, 0.0)

        self._generators.append(outliers)
        return self._members(keys, prior, common + self._take(len(keys)))

    def log_of_lognormal(self, key: Key, mean: float, deviation: float, guide: Guide) -> Tensor:
        return self.normal(key, mean, deviation, guide)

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

    def spread(self, key: Key, density: Density) -> Tensor:
        return self.stated(key, density, Guide(0.0))

    def effects(self, term: Pooled, spread: Tensor, best: Tensor, precision: Tensor) -> Tensor:
        self._generators.append(lambda rng, draws: rng.standard_normal((draws, len(term.levels))))
        return self._take(len(term.levels)) * spread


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
