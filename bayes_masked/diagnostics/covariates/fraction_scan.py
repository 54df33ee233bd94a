"""How much likelier the records become if a defective part's fraction, or its life, varies between some levels.

Each level's log-likelihood is tabulated over shifts of the two, and averaged over normal distributions of the shifts.
That is the likelihood-ratio test of a random effect, so it holds for two large levels and for hundreds with hardly a
failure each, and for every kind of record.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from ...data.records import Data, row_total
from ...data.time_at_risk import TimeAtRisk
from ...likelihood.logp import Likelihood
from ...model.families.defective import DEFECTIVE
from ...model.resolved import ResolvedModel
from ...numerics.evaluate import evaluate
from ...numerics.logspace import as_tensor

# Where the likelihood is computed, and to where it is interpolated: shifts in log odds, or in spreads of log life.
_NODES, _SHIFTS = np.linspace(-5, 5, 11), np.linspace(-5, 5, 101)
# The normal distributions that are tried. A smaller spread than these would not matter.
_CENTRES, _SPREADS = np.linspace(-3.5, 3.5, 71), (0.25, 0.5, 1.0, 2.0)
# Lives that differ flatten the shape that is fitted to them all, so steeper ones are tried, in logs.
_STEEPENINGS = (-0.2, 0.0, 0.25, 0.6)
# A level counts for no more failures than this, which keeps its likelihood wider than a step between the shifts.
_MOST_WORTH = 100
_MOST_LEVELS, _MOST_KINDS = 200, 10_000
# Larger records have their log ages rounded to this.
_AGE_STEP = 0.02
_DEEPEST, _TINY = 1e4, 1e-300


class Gains(NamedTuple):
    """What the log-likelihood gains from letting the fraction vary as well as the life, and the reverse.

    `leanings` say, for each level, how plainly its fraction is above the rest, or if negative below.
    """

    fraction: float
    life: float
    leanings: np.ndarray


@dataclass(frozen=True)
class FractionScan:
    """One defective part of a fit, at its `point`. A column is given as each record's level, or -1 if it has none."""

    resolved: ResolvedModel
    name: str
    point: np.ndarray

    @property
    def is_affordable(self) -> bool:
        """Histories of repair and warranty records cannot be thinned row by row, so the largest are not scanned."""
        return not (self.resolved.repairs or self.resolved.gaps) or len(self._records[1]) <= 3 * _MOST_KINDS

    def fraction_gain(self, levels: np.ndarray) -> float:
        """Return the gain from letting the fraction alone vary. It is quick, and a life that varies shows in it too."""
        likelihoods = _relative(self._by_level(self._along_fraction, levels) @ _interpolation().T)
        return _best(likelihoods, _varying())[0] - _best(likelihoods, _constant())[0]

    def gains(self, levels: np.ndarray) -> Gains:
        tables = self._by_level(self._along_both, levels).reshape(-1, len(self._steepenings), len(_NODES), len(_NODES))
        largest = np.argsort(-self.counts(levels)[0], kind="stable")[:_MOST_LEVELS]
        tables = _interpolation() @ tables[largest] @ _interpolation().T
        fits = [_fitted(likelihoods) for likelihoods in np.moveaxis(_relative(tables), 1, 0)]
        best, leanings = max(fits, key=lambda fit: fit.both), np.zeros(levels.max() + 1)
        leanings[largest] = best.leanings
        life_alone, fraction_alone = max(fit.life_alone for fit in fits), max(fit.fraction_alone for fit in fits)
        return Gains(best.both - life_alone, best.both - fraction_alone, leanings)

    def counts(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each level's units, and the failures that the part may have caused."""
        resolved, count = self.resolved, self.resolved.data.count
        places = np.isin(resolved.components, resolved.identical.places(self.name))
        suspected = np.append(resolved.diagnoses.possible()[:, places].any(axis=1), False)[resolved.diagnoses.of_row]
        return np.bincount(levels + 1, count)[1:], np.bincount(levels + 1, count * suspected)[1:]

    @cached_property
    def _records(self) -> tuple[Likelihood, np.ndarray, np.ndarray]:
        """The likelihood of few enough records, one of each kind, and every record's kind."""
        data = self.resolved.data
        may_shrink = len(data) > _MOST_KINDS and not (self.resolved.repairs or self.resolved.gaps)
        likelihood = Likelihood.of(replace(self.resolved, data=_rounded(data)) if may_shrink else self.resolved)
        example, kind = likelihood.distinct_rows()
        if may_shrink and len(example) > _MOST_KINDS:
            count = np.random.default_rng(0).binomial(data.count, _MOST_KINDS / row_total(data))
            likelihood = Likelihood.of(replace(self.resolved, data=replace(likelihood.resolved.data, count=count)))
            example, kind = likelihood.distinct_rows()
        return likelihood, example, kind

    def _by_level(self, by_kind: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Add up log-likelihoods that are by point and kind of record, giving them by level and point."""
        likelihood, example, kind = self._records
        count, known = likelihood.resolved.data.count, levels >= 0
        units = sparse.csr_array((count[known], (levels[known], kind[known])), (levels.max() + 1, len(example)))
        failures = self.counts(levels)[1] * count.sum() / row_total(self.resolved.data)
        return (units @ by_kind.T) * (_MOST_WORTH / np.maximum(failures, _MOST_WORTH))[:, None]

    def _at(self, changes: dict[str, np.ndarray]) -> np.ndarray:
        """Return each kind of record's log-likelihood, with some of the part's unconstrained values changed."""
        points = np.tile(self.point, (changes[DEFECTIVE].size, 1))
        for parameter, change in changes.items():
            for place in self.resolved.identical.places(self.name):
                points[:, self.resolved.scalars.index((place, parameter))] += change.ravel()
        likelihood, example, _ = self._records
        return np.clip(np.nan_to_num(likelihood.rows_at(points, example), nan=-_DEEPEST), -_DEEPEST, _DEEPEST)

    @cached_property
    def _along_fraction(self) -> np.ndarray:
        return self._at({DEFECTIVE: _NODES})

    @cached_property
    def _steepenings(self) -> np.ndarray:
        shapes = list(self.resolved.families[self.name].trend.shapes.values())
        return shapes[0].sign * np.array(_STEEPENINGS) if shapes else np.zeros(1)

    @cached_property
    def _along_both(self) -> np.ndarray:
        """By steepening, shift of the fraction and shift of the life, laid end to end."""
        family = self.resolved.families[self.name].trend
        steepening, fraction, life = np.meshgrid(self._steepenings, _NODES, _NODES, indexing="ij")
        changes = {DEFECTIVE: fraction} | dict.fromkeys(list(family.shapes)[:1], steepening)
        fitted = {shape: self.point[self.resolved.scalars.index((self.name, shape))] for shape in family.shapes}
        tried = [as_tensor(value + changes.get(shape, 0.0)) for shape, value in fitted.items()]
        moved = family.offset(tried) - family.offset([as_tensor(value) for value in fitted.values()])
        (location,) = evaluate(as_tensor(life) * family.spread(tried) - moved)
        return self._at(changes | {family.scale: family.location(location)})


class _Fitted(NamedTuple):
    """The highest log-likelihoods where the life alone varies, where the fraction alone does, and where both may."""

    life_alone: float
    fraction_alone: float
    both: float
    leanings: np.ndarray


def _fitted(likelihoods: np.ndarray) -> _Fitted:
    """Take likelihoods by level, shift of the fraction and shift of the life."""
    any_normal, centres = np.hstack([_constant(), _varying()]), _constant().argmax(axis=0)
    by_life = np.log(likelihoods[:, centres] @ any_normal + _TINY).sum(axis=0)
    by_fraction = np.log(likelihoods.swapaxes(1, 2)[:, centres] @ any_normal + _TINY).sum(axis=0)
    # Taking turns may stop short of the best for both, which errs towards silence.
    found = []
    for of_life in (any_normal[:, by_life.max(axis=0).argmax()], _constant()[:, by_fraction.max(axis=1).argmax()]):
        for _ in range(3):
            of_fraction = _best(likelihoods @ of_life, any_normal)[1]
            height, of_life = _best(of_fraction @ likelihoods, any_normal)
        found.append((height, likelihoods @ of_life, of_fraction))
    both, along_fraction, of_fraction = max(found, key=lambda one: one[0])
    is_above = of_fraction @ _SHIFTS < _SHIFTS
    above, below = (np.log(along_fraction @ (of_fraction * side) + _TINY) for side in (is_above, ~is_above))
    return _Fitted(by_life.max(), by_fraction.max(), both, above - below)


def _best(likelihoods: np.ndarray, normals: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the highest log-likelihood of the levels under any of some distributions of their shifts, and that one."""
    heights = np.log(likelihoods @ normals + _TINY).sum(axis=0)
    return float(heights.max()), normals[:, heights.argmax()]


def _relative(tables: np.ndarray) -> np.ndarray:
    """Turn each level's log-likelihoods into likelihoods, as shares of its highest."""
    return np.exp(tables - tables.max(axis=tuple(range(1, tables.ndim)), keepdims=True))


@cache
def _interpolation() -> np.ndarray:
    from scipy.interpolate import CubicSpline  # slow to import, and most fits do not need it

    return CubicSpline(_NODES, np.eye(len(_NODES)))(_SHIFTS)


@cache
def _constant() -> np.ndarray:
    """Return the weight of each shift (rows) when all levels have one of the centres (columns)."""
    return np.isclose(_SHIFTS[:, None], _CENTRES).astype(float)


@cache
def _varying() -> np.ndarray:
    """Return the same for each normal distribution. The outermost shifts take its tails."""
    edges = np.concatenate([[-np.inf], (_SHIFTS[1:] + _SHIFTS[:-1]) / 2, [np.inf]])[:, None]
    return np.hstack([np.diff(ndtr((edges - _CENTRES) / spread), axis=0) for spread in _SPREADS])


def _rounded(data: Data) -> Data:
    """Round the ages that stand alone, so that many records are of one kind."""
    at_risk = TimeAtRisk(data)
    is_plain = (at_risk.is_exact | at_risk.running) & ~(at_risk.is_right_truncated | at_risk.is_spread)
    ages = {name: getattr(data, name) for name in ("start", "end", "entry")}
    near = {name: np.exp(np.round(np.log(own) / _AGE_STEP) * _AGE_STEP) for name, own in ages.items()}
    return replace(data, **{name: np.where(is_plain, near[name], own) for name, own in ages.items()})
