"""The likelihood of the records when a category has no effect, except on chosen parts in chosen levels.

A *cell* is one part in one level, and its *shift* is the log of its life over the part's life in the levels that have
none. The shifts take the place of the category's coefficients or pooled effects, and of their priors. Everything else
is fitted again under the model's priors, which keep a part with few failures from running away. In a
search of defective fractions, a shift is the fall in the log odds, so that above 0 still means fewer failures.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
import pytensor.tensor as pt

from ..model.families.defective import DEFECTIVE
from ..model.pooling import Pooled
from ..model.resolved import Key, ResolvedModel
from ..numerics.backend.program import Program, quick_graphs
from ..numerics.logspace import Tensor, as_tensor
from ..numerics.optimise import Objective, maximise
from .log_density import LogDensity, scattered
from .mle.extremes import maximise_within

# The cells that have one shift in common, as places in the table of parts by levels laid end to end.
type Cells = tuple[int, ...]

# A normal prior of this deviation gives a cell with no failures a best shift, and has no other effect to speak of.
_WIDEST_SHIFT = 100.0
# A limit beyond this is owed to that prior.
_OPEN_SHIFT = 10.0
_TOLERANCE = 1e-3
_STARTS = 3
_TRIAL_SHIFTS = np.append(0.0, np.geomspace(0.005, 8.0, 9))


@dataclass(frozen=True)
class Shifted:
    """The best fit with some shifts free. `point` has the coordinates of the other parameters, and then the shifts."""

    free: tuple[Cells, ...]
    point: np.ndarray
    height: float

    @property
    def shifts(self) -> dict[Cells, float]:
        return dict(zip(self.free, self.point[len(self.point) - len(self.free) :], strict=True))

    def gain_over(self, other: "Shifted") -> float:
        """Return the likelihood-ratio statistic."""
        return max(2 * (self.height - other.height), 0.0)


class LevelShifts:
    """One category of a model, with any covariates that it interacts with held at `at`.

    Attributes:
        effects: The values at which the effects of any other pooled variable are held.
        with_priors: Whether the priors that the model states apply, or the defaults in their place.
        of_fraction: Whether the shifts are of the defective fractions, and not of the lives.
        parts: The parts that the model lets depend on it, each with its places.
        levels: Its levels, the reference first unless it is pooled.
    """

    def __init__(
        self,
        resolved: ResolvedModel,
        variable: str,
        at: Mapping[str, Any],
        effects: Mapping[Key, np.ndarray],
        *,
        with_priors: bool = True,
        of_fraction: bool = False,
    ) -> None:
        self.resolved, self.variable, self.at = resolved, variable, dict(at)
        self.effects, self.with_priors, self.of_fraction = effects, with_priors, of_fraction
        self.levels = resolved.design.levels[variable]
        self.parts = {
            part: places
            for part, places in resolved.identical.parts(resolved.components).items()
            if self._term(places[0]) or self._free_columns(places[0])
        }

    @property
    def cell_count(self) -> int:
        return len(self.parts) * len(self.levels)

    def unshifted(self) -> Shifted:
        """Fit with all levels alike. Masked failures may be shared out in several ways, so there are several starts."""
        starts = scattered(np.zeros(self._size), _STARTS, 1.0)
        runs = maximise(self._objective([()]), starts, np.zeros((_STARTS, 1)), tolerance=_TOLERANCE)
        return Shifted((), runs.points[runs.values.argmax()], runs.values.max())

    def fits(self, choices: Sequence[tuple[Cells, ...]], start: Shifted) -> list[Shifted]:
        """Fit with each of some choices of free shifts, all equally many."""
        known, others = start.shifts, start.point[: self._size]
        starts = np.array([[*others, *(known.get(cells, 0.0) for cells in free)] for free in choices])
        runs = maximise(self._objective(choices), starts, np.arange(len(choices))[:, None], tolerance=_TOLERANCE)
        return [Shifted(*fitted) for fitted in zip(choices, runs.points, runs.values, strict=True)]

    def rough_gains(self, base: Shifted) -> np.ndarray:
        """Return what each cell would gain by a shift of its own, if no other parameter moved.

        Levels hold different units, so one pass along a part's shifts gives the slopes of all its levels.
        """
        trials = np.concatenate([_TRIAL_SHIFTS, -_TRIAL_SHIFTS])
        gains = []
        for first in range(self._size, self._size + self.cell_count, len(self.levels)):
            own = slice(first, first + len(self.levels))
            inputs = np.tile(self._inputs(base.free, base.point), (len(trials), 1))
            inputs[:, own] += trials[:, None]
            longer, shorter = np.split(self._program(inputs)[:, 1:][:, own], 2)
            gains.append(2 * np.maximum(_rise(longer), _rise(-shorter)))
        return np.concatenate(gains)

    def limits(self, fitted: Shifted, cells: Cells, prob: float) -> tuple[float, float]:
        """Return a shift's profile limits. One that the records do not set is infinite."""
        objective, signs = self._objective([fitted.free]), np.array([-1.0, 1.0])
        along = np.eye(len(fitted.point))[self._size + fitted.free.index(cells)]

        def ends(rows: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return signs[rows] * (points @ along), signs[rows, None] * along

        def fall(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            results = objective(np.column_stack([points, np.zeros(len(points))]))
            return np.where(np.isfinite(results).all(axis=1), fitted.height - results[:, 0], np.inf), -results[:, 1:]

        depth = NormalDist().inv_cdf((1 + prob) / 2)
        furthest = maximise_within(ends, fall, depth**2 / 2, np.tile(fitted.point, (2, 1))).values
        lower, upper = signs * np.where(furthest > _OPEN_SHIFT, np.inf, furthest)
        return lower, upper

    def _inputs(self, free: tuple[Cells, ...], point: np.ndarray) -> np.ndarray:
        inputs = np.append(point[: self._size], np.zeros(self.cell_count))
        for cells, shift in zip(free, point[self._size :], strict=True):
            inputs[self._size + np.array(cells)] += shift
        return inputs

    def _objective(self, choices: Sequence[tuple[Cells, ...]]) -> Objective:
        """Return the log density and its gradient, for rows of a point and then the place of its choice."""
        size = self._size
        members = np.zeros((len(choices), len(choices[0]), self.cell_count))
        for choice, free in enumerate(choices):
            for place, cells in enumerate(free):
                members[choice, place, list(cells)] = 1.0

        def objective(rows: np.ndarray) -> np.ndarray:
            results = np.empty_like(rows)
            for choice in np.unique(rows[:, -1]).astype(int):
                own = rows[:, -1] == choice
                shifts = rows[own, size:-1]
                found = self._program(np.hstack([rows[own, :size], shifts @ members[choice]]))
                heights = found[:, 0] - (shifts**2).sum(axis=1) / (2 * _WIDEST_SHIFT**2)
                by_shift = found[:, 1 + size :] @ members[choice].T - shifts / _WIDEST_SHIFT**2
                results[own] = np.column_stack([heights, found[:, 1 : 1 + size], by_shift])
            return results

        return objective

    @cached_property
    def _density(self) -> LogDensity:
        """The posterior's density. Its coordinates leave out pooled terms, whose effects its likelihood takes."""
        model = self.resolved.model if self.with_priors else self.resolved.model.replace(priors={})
        with quick_graphs():
            density = LogDensity.of(self.resolved.data, model, "nuts")
        if not self.resolved.pooled:
            return density
        unpooled = replace(density.resolved, pooled=())
        return replace(density, parameters=replace(density.parameters, resolved=unpooled))

    @cached_property
    def _size(self) -> int:
        """The number of coordinates. Where all else is fixed, an idle one gives the optimiser something to hold."""
        with quick_graphs():
            return max(self._density.size, 1)

    @cached_property
    def _program(self) -> Program:
        """Maps the coordinates, and then every cell's shift, to the log density and its gradient."""
        density, count = self._density, len(self.levels)
        with quick_graphs():
            vector, values = density.parameters.coordinates.vector, dict(density.parameters.values)
            values |= {key: as_tensor(held) for key, held in self.effects.items()}
            for part, places in enumerate(self.parts.values()):
                first = self._size + part * count
                for place in places:
                    values |= self._shifted_values(values, place, vector[first : first + count])
            height = density.likelihood.total(values) + density.log_prior
            return Program({vector: self._size + self.cell_count}, [height], gradient=True)

    def _shifted_values(self, values: Mapping[Key, Tensor], name: str, shifts: Tensor) -> dict[Key, Tensor]:
        """Return those of a component's parameters that must change for its levels to differ by just these shifts."""
        resolved = self.resolved
        shifts = -shifts if self.of_fraction else shifts
        if term := self._term(name):
            return {term.key: shifts}
        family, columns = resolved.families[name], self._free_columns(name)
        contrasts = np.column_stack([self._contrasts[column] for column in columns])
        from_shifts = np.linalg.pinv(contrasts)
        # What the contrasts do not see, such as a level's own slope in another covariate, stays free.
        unseen = np.eye(len(columns)) - from_shifts @ contrasts
        fitted = pt.stack([values[name, column] for column in columns])
        coefficients = (unseen * fitted).sum(axis=1) + (from_shifts * (shifts[1:] - shifts[0])).sum(axis=1)
        changed = {(name, column): coefficients[place] for place, column in enumerate(columns)}
        moved, change = (DEFECTIVE, shifts[0]) if self.of_fraction else (family.scale, family.location(shifts[0]))
        return changed | {(name, moved): values[name, moved] + change}

    def _term(self, name: str) -> Pooled | None:
        terms = self.resolved.pooled_in_fraction(name) if self.of_fraction else self.resolved.pooled_in(name)
        return next((term for term in terms if term.variable == self.variable), None)

    def _free_columns(self, name: str) -> list[str]:
        """Return a component's coefficients that tell the levels apart, unless the model fixes them."""
        stated = self.resolved.statements[name].parameters
        columns = self.resolved.fraction_coefficients(name) if self.of_fraction else self.resolved.coefficients(name)
        return [
            column for column in columns if self._contrasts[column].any() and not isinstance(stated.get(column), float)
        ]

    @cached_property
    def _contrasts(self) -> dict[str, np.ndarray]:
        """Each column of the design in each level but the first, less its value in the first."""
        design = self.resolved.design
        levels = self.levels[:1] if self.variable in design.pooled else self.levels
        rows = np.array([design.row(self.at | {self.variable: level}) for level in levels])
        return dict(zip(design.columns, (rows[1:] - rows[0]).T, strict=False))


def _rise(slopes: np.ndarray) -> np.ndarray:
    """Integrate the positive part of each column of slopes, taken as straight between the trial shifts."""
    slopes = np.nan_to_num(slopes, nan=-1e100, posinf=-1e100, neginf=-1e100)
    rising, sizes = np.maximum(slopes, 0.0), np.abs(slopes)
    means = (rising[1:] + rising[:-1]) ** 2 / np.maximum(2 * (sizes[1:] + sizes[:-1]), 1e-100)
    return np.diff(_TRIAL_SHIFTS) @ means
