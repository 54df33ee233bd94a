"""Measure what each level's records say of its pooled effect, from which its coordinate is chosen.

A rough fit comes first, scaled only by counts of failures. The likelihood's slopes and curvatures there then serve any
family, structure and masking. No answer depends on them.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from ...data.merging import distinct
from ...data.time_at_risk import TimeAtRisk
from ...likelihood.logp import Likelihood
from ...model.families.defective import DEFECTIVE
from ...model.pooling import Pooled
from ...model.resolved import Key, ResolvedModel
from ...numerics.backend.program import Program
from ...numerics.evaluate import evaluate
from ...numerics.logspace import Tensor, as_tensor
from .coordinates import Coordinates
from .effects import Counts, EffectEvidence, Overlap, coarsest_first
from .level_shares import LevelShares
from .standardised import standardised_family

# From the evidence so far, to every parameter as a function of some coordinates.
type Build = Callable[[dict[Key, EffectEvidence], Coordinates], dict[Key, Tensor]]

_STEP = 1e-5
_LEAST_FAILURES = 1e-6
_LEAST_CURVATURE = 1e-3
_MOST_ITERATIONS = 600
# Every pair of overlapping levels is work in each gradient, so only the largest overlaps count.
_MOST_PAIRS = 20_000


def measure_effects(
    likelihood: Likelihood, information: Mapping[str, float], build: Build
) -> dict[Key, EffectEvidence]:
    """Return each pooled term's evidence. `information` is what each component's failures are worth."""
    resolved, source = likelihood.resolved, Coordinates()
    counted = {term.key: _from_counts(resolved, information[term.places[0]], term) for term in resolved.pooled}
    slopes = _Slopes(likelihood, _rough_fit(likelihood, source, build(counted, source)))
    found: dict[Key, EffectEvidence] = {}
    for name in resolved.first_places:
        found |= slopes.life_evidence(name) | slopes.fraction_evidence(name)
    return found


def _from_counts(resolved: ResolvedModel, information: float, term: Pooled) -> EffectEvidence:
    data, count = resolved.data, len(term.levels)
    level = resolved.level_of(term)
    failures, units = (np.bincount(level, data.count * chosen, count) for chosen in (TimeAtRisk(data).failed, 1))
    shares = (failures / max(failures.sum(), 1) + units / units.sum()) / 2
    worth, nothing = shares * information + _LEAST_FAILURES, np.zeros(count)
    return EffectEvidence(worth, nothing, 0.0, nothing, {}, np.zeros((count, 0)), np.zeros(0), (), {})


def _rough_fit(likelihood: Likelihood, source: Coordinates, values: dict[Key, Tensor]) -> np.ndarray:
    """Return the unconstrained values at the mode of the density. Its Jacobian keeps the spreads from collapsing."""
    from scipy.optimize import minimize  # its L-BFGS needs no matrix, and there may be thousands of levels

    inputs = {source.vector: source.size}
    density = Program(inputs, [likelihood.total(values) + source.log_prior + source.log_jacobian], gradient=True)
    # The other coordinates are far stiffer than the effects', which have a width of about 1.
    units = np.ones(source.size)
    units[: source.size - source.effect_count] = (1 + likelihood.resolved.data.failures) ** -0.5

    def depth(point: np.ndarray) -> tuple[float, np.ndarray]:
        (result,) = density((point * units)[None])
        return (-result[0], -result[1:] * units) if np.isfinite(result).all() else (1e100, np.zeros(len(point)))

    options = {"maxiter": _MOST_ITERATIONS, "maxcor": 20, "ftol": 1e-11}
    top = minimize(depth, np.zeros(source.size), jac=True, method="L-BFGS-B", options=options).x
    return Program(inputs, list(values.values()))((top * units)[None])[0]


class _Slopes:
    """The gradient of the log-likelihood at one point, and how it changes."""

    def __init__(self, likelihood: Likelihood, point: np.ndarray) -> None:
        self._resolved, self._point = likelihood.resolved, point
        vector = pt.dvector()
        self._program = Program({vector: len(point)}, [likelihood.total(self._resolved.by_key(vector))], gradient=True)
        self._gradient = self._gradient_at(point)

    def life_evidence(self, name: str) -> dict[Key, EffectEvidence]:
        """Return the evidence for each term of a part's life."""
        resolved, family = self._resolved, standardised_family(self._resolved, name)
        if not (terms := coarsest_first(resolved.pooled_in(name))):
            return {}
        others = {(name, key): self._value((name, key)) for key in (*family.shapes, *resolved.all_coefficients(name))}
        life_spread, offset = self._spread_and_offset(name, None)
        location = family.location(self._value((name, family.scale)))
        longer = self._direction((name, family.scale)) * family.location(1.0)
        by_position = self._change_at_same_counts(name, longer)
        by_other, bends = np.zeros((len(self._point), len(others))), np.zeros(len(others))
        for place, key in enumerate(others):
            wider, moved = self._spread_and_offset(name, key[1])
            bends[place] = np.log(wider / life_spread) / _STEP
            change = self._change_at_same_counts(name, self._direction(key))
            by_other[:, place] = change - by_position * (moved - offset) / _STEP
        counts = self._counts(name, by_position - self._change(longer)) if resolved.pooled_in_fraction(name) else {}
        found = self._evidence(terms, by_position, life_spread, by_other, bends, counts)
        return {key: replace(own, position=location + offset, origin=others) for key, own in found.items()}

    def fraction_evidence(self, name: str) -> dict[Key, EffectEvidence]:
        """Return the evidence for each term of a part's defective fraction."""
        if not (terms := coarsest_first(self._resolved.pooled_in_fraction(name))):
            return {}
        by_log_odds = self._change(self._direction((name, DEFECTIVE)))
        found = self._evidence(terms, by_log_odds, 1.0, np.zeros((len(self._point), 0)), np.zeros(0), {})
        for term in terms:
            shares = LevelShares.of(self._resolved, term, self._point, found[term.key].failures)
            found[term.key] = replace(found[term.key], shares=shares)
        return found

    def _evidence(
        self,
        terms: list[Pooled],
        by_position: np.ndarray,
        life_spread: float,
        by_other: np.ndarray,
        bends: np.ndarray,
        counts: Mapping[Key, Counts],
    ) -> dict[Key, EffectEvidence]:
        """Take how the gradient changes with the parameter that some terms move, and with others."""
        found: dict[Key, EffectEvidence] = {}
        for term in terms:
            span = self._resolved.spans[term.key]
            slope, curvature, effects = self._gradient[span], np.maximum(-by_position[span], 0.0), self._point[span]
            if own := counts.get(term.key):
                precision, pull = own.pull(np.exp(self._value(own.key)))
                slope = slope - (pull - precision * effects)
            # A lone failure pulls hard and has little curvature, but it moves a life by only about its spread.
            stiffness = np.maximum(np.maximum(curvature, np.abs(slope) / life_spread), _LEAST_FAILURES / life_spread**2)
            overlaps = [self._overlap(term, other, curvature / stiffness) for other in terms[: len(found)]]
            for overlap in overlaps:
                found[overlap.key] = _blurred(found[overlap.key], overlap, term, stiffness, effects)
            # The step to the best effect, and as much of the effect as the records do not pin, scale with the spread.
            scaling = 2 * slope / stiffness + (1 - curvature / stiffness) * effects
            found[term.key] = EffectEvidence(
                failures=stiffness * life_spread**2,
                best=effects + slope / stiffness,
                position=0.0,
                by_position=-curvature / stiffness,
                origin={},
                by_other=by_other[span] / stiffness[:, None] + np.outer(scaling, bends),
                bends=np.where(np.abs(bends) < 1e-3, 0.0, bends),
                overlaps=overlaps,
                blurs={},
                counts=own,
            )
        return found

    def _change_at_same_counts(self, name: str, direction: np.ndarray) -> np.ndarray:
        """Return how the gradient changes if any pooled fractions make up for a step, in each level's count."""
        change = self._change(direction)
        if not (terms := coarsest_first(self._resolved.pooled_in_fraction(name))):
            return change
        span, made_up = self._resolved.spans[terms[-1].key], direction.copy()
        curvature = -self._change(self._direction((name, DEFECTIVE)))[span]
        made_up[span] = change[span] / np.maximum(curvature, _LEAST_CURVATURE)
        return self._change(made_up)

    def _counts(self, name: str, from_counts: np.ndarray) -> dict[Key, Counts]:
        """Take the part of the curvature in each effect on a life that a pooled fraction can make up for."""
        resolved, found = self._resolved, {}
        fraction = coarsest_first(resolved.pooled_in_fraction(name))[-1]
        by_log_odds = self._change(self._direction((name, DEFECTIVE)))
        for term in resolved.pooled_in(name):
            span, count = resolved.spans[term.key], len(term.levels)
            coupling = np.maximum(by_log_odds[span], _LEAST_CURVATURE)
            exchange = np.maximum(from_counts[span] / coupling, _LEAST_CURVATURE)
            own, theirs = resolved.level_of(term), resolved.level_of(fraction)
            first, cell = distinct(own, theirs)
            units = np.bincount(own, resolved.data.count, count)
            weights = np.bincount(cell, resolved.data.count) / np.maximum(units[own[first]], 1)
            shares = np.bincount(own[first], weights**2, count)
            mean = np.bincount(own[first], weights * self._point[resolved.spans[fraction.key]][theirs[first]], count)
            found[term.key] = Counts(
                fraction.spread_key, shares, coupling / exchange, exchange, self._point[span], mean
            )
        return found

    def _overlap(self, term: Pooled, other: Pooled, totals: np.ndarray) -> Overlap:
        """Share out how each level's best effect moves when all the other's do, which is by minus its total."""
        own, theirs = self._resolved.spans[term.key], self._resolved.spans[other.key]
        steps = (np.arange(len(self._point)) == place for place in range(theirs.start, theirs.stop))
        shared = np.column_stack([np.maximum(-self._change(step)[own], 0.0) for step in steps])
        most = np.clip(_MOST_PAIRS // len(shared), 1, max(np.count_nonzero(shared, axis=1).max(), 1))
        partners = np.argsort(-shared, axis=1)[:, :most]
        kept = np.take_along_axis(shared, partners, axis=1)
        slopes = -totals[:, None] * kept / np.maximum(kept.sum(axis=1, keepdims=True), 1e-300)
        return Overlap(other.key, partners, slopes, self._point[theirs])

    def _value(self, key: Key) -> float:
        return float(self._point[self._resolved.scalars.index(key)])

    def _direction(self, key: Key) -> np.ndarray:
        """Return the step that moves one of a part's parameters, in all its places."""
        scalars, direction = self._resolved.scalars, np.zeros(len(self._point))
        direction[[scalars.index((place, key[1])) for place in self._resolved.identical.places(key[0])]] = 1.0
        return direction

    def _spread_and_offset(self, name: str, stepped: str | None) -> tuple[float, float]:
        family = standardised_family(self._resolved, name)
        shapes = [as_tensor(self._value((name, shape)) + _STEP * (shape == stepped)) for shape in family.shapes]
        spread, offset = evaluate(as_tensor(family.spread(shapes)), as_tensor(family.offset(shapes)))
        return float(spread), float(offset)

    def _change(self, direction: np.ndarray) -> np.ndarray:
        return (self._gradient_at(self._point + _STEP * direction) - self._gradient) / _STEP

    def _gradient_at(self, point: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._program(point[None])[0, 1:], posinf=0.0, neginf=0.0)


def _blurred(
    coarse: EffectEvidence, overlap: Overlap, finer: Pooled, stiffness: np.ndarray, effects: np.ndarray
) -> EffectEvidence:
    """Restate a term's evidence with the effects of a finer term unknown, so that it takes over their average."""
    partners, weights = overlap.partners.ravel(), (-overlap.slopes * stiffness[:, None]).ravel()
    count = len(coarse.best)
    shares = weights / np.maximum(np.bincount(partners, weights, count), 1e-300)[partners]
    average = np.bincount(partners, shares * np.repeat(effects, overlap.partners.shape[1]), count)
    blurs = {**coarse.blurs, finer.spread_key: np.bincount(partners, shares**2, count)}
    return replace(coarse, best=coarse.best - coarse.by_position * average, blurs=blurs)
