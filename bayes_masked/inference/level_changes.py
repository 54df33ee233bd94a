"""Which part's life differs in which level of a category, by forward selection with likelihood-ratio tests.

A fit's own intervals cannot say. There is one for every part and level, so some exclude 1 by chance. Where a part has
no failures in a level, a posterior's is sure of a long life merely because most of a wide prior lies there. And parts
that are suspected together can each take the other's change.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .level_shifts import Cells, LevelShifts, Shifted

# The chances, at most, of a false finding about any one part, and about all of them together.
_PARTS_LEVEL, _TOGETHER_LEVEL = 0.04, 0.01
# A part is told from another if it still gains this much once the other may change too: a p-value of 0.025.
_TOLD_APART = 5.0
_SHORTLIST, _MOST_STEPS = 8, 20
MOST_PER_PART = 5


@dataclass(frozen=True)
class Change:
    """A life that differs between one level and the `rest`, in which it shows no change.

    Attributes:
        parts: The part that changed or, if the records cannot tell, those that may have.
        ratio: The life in the level over that in the rest, with its profile limits. Of several parts, only its side
            of 1 means anything.
    """

    parts: tuple[str, ...]
    level: str
    rest: tuple[str, ...]
    ratio: float
    lower: float
    upper: float

    @property
    def is_longer(self) -> bool:
        return self.ratio > 1


@dataclass(frozen=True)
class Changes:
    """What a search found.

    Attributes:
        clear: The changes, the plainest first.
        parts: Those that were tried, in so many `comparisons`.
        nearest: If none is clear, the one that came nearest, and a bound on the `chance` that one would come as near
            where nothing changed.
    """

    clear: list[Change] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)
    comparisons: int = 0
    nearest: Change | None = None
    chance: float = 1.0


def level_changes(model: LevelShifts, prob: float) -> Changes:
    """Search the records. `prob` is that of the limits, and has no bearing on what is found."""
    if not (model.parts and model.resolved.data.failures):
        return Changes()
    return _Search(model, prob).changes()


class _Search:
    def __init__(self, model: LevelShifts, prob: float) -> None:
        self.model, self.prob = model, prob
        self.width = len(model.levels)
        # Of two levels, either is the other's mirror.
        self.per_part = self.width if self.width > 2 else 1
        self.comparisons = self.per_part * len(model.parts)
        self.fitted = model.unshifted()
        # For each cell that is shifted, the cells of other parts that would do nearly as well.
        self.rivals: dict[int, list[int]] = {}
        self.passed_over: set[int] = set()

    def changes(self) -> Changes:
        nearest, chance = None, 1.0
        for _ in range(_MOST_STEPS if np.isfinite(self.fitted.height) else 0):
            rough = self.model.rough_gains(self.fitted)
            if not (trials := self._with_each(self._shortlist(rough), self.fitted)):
                break
            nearest = min(trials.values(), key=lambda trial: self._p_value(trial, self.fitted, trial.free[-1]))
            # The shift may have led to a better way of sharing out the masked failures, which is no gain of its own.
            (again,) = self.model.fits([self.fitted.free], nearest)
            self.fitted = max(self.fitted, again, key=lambda fitted: fitted.height)
            chance = self.comparisons * self._p_value(nearest, self.fitted, nearest.free[-1])
            if chance > _PARTS_LEVEL:
                break
            self._take(nearest, trials, rough)
        self._prune()
        clear = [self._change(self.fitted, cells) for cells in self.fitted.free] or list(self._together())
        found = Changes(clear, list(self.model.parts), self.comparisons)
        if clear or not nearest:
            return found
        return replace(found, nearest=self._change(nearest, nearest.free[-1]), chance=min(chance, 1.0))

    def _part(self, cell: int) -> int:
        return cell // self.width

    def _unshifted(self, fitted: Shifted, part: int) -> list[int]:
        shifted = {cell for cells in fitted.free for cell in cells}
        return [cell for cell in range(part * self.width, (part + 1) * self.width) if cell not in shifted]

    def _shortlist(self, rough: np.ndarray) -> list[int]:
        """Return the cells that are worth a fit each."""
        promise = np.full(len(rough), -np.inf)
        for part in range(len(self.model.parts)):
            own = self._unshifted(self.fitted, part)
            if len(own) == 2:
                promise[own[1]] = rough[own].max()
            elif len(own) > 2:
                promise[own] = rough[own]
            if self.width - len(own) >= MOST_PER_PART:
                promise[own] = -np.inf
        promise[list(self.passed_over)] = -np.inf
        return [int(cell) for cell in np.argsort(-promise)[:_SHORTLIST] if promise[cell] > -np.inf]

    def _with_each(self, cells: Sequence[int], fitted: Shifted) -> dict[int, Shifted]:
        choices = [(*fitted.free, (cell,)) for cell in cells]
        return dict(zip(cells, self.model.fits(choices, fitted), strict=True)) if cells else {}

    def _take(self, best: Shifted, trials: dict[int, Shifted], rough: np.ndarray) -> None:
        """Keep a shift, with the other parts' that could stand in for it, unless one of those has changed already."""
        (cell,) = best.free[-1]
        same_level = np.arange(cell % self.width, len(rough), self.width)
        likeliest = map(int, same_level[np.argsort(-rough[same_level])][:_SHORTLIST])
        untried = [other for other in likeliest if other not in trials and other not in self.rivals]
        near = {
            other: trial
            for other, trial in (trials | self._with_each(untried, self.fitted)).items()
            if self._part(other) != self._part(cell) and best.gain_over(trial) < _TOLD_APART
        }
        both = self._with_each(list(near), best)
        rivals = [other for other in near if both[other].gain_over(near[other]) < _TOLD_APART]
        named = {self._part(other) for other, own in self.rivals.items() if not own}
        if self._part(cell) in named:
            rivals = [other for other in rivals if self._part(other) in named]
        elif named.intersection(map(self._part, rivals)):
            self.passed_over.add(cell)
            return
        self.fitted, self.rivals[cell] = best, rivals
        self.passed_over.update(rivals)

    def _prune(self) -> None:
        """Drop the shifts that later ones have made needless."""
        while len(free := self.fitted.free) > 1:
            without = self.model.fits([tuple(kept for kept in free if kept != cells) for cells in free], self.fitted)
            p_values = [self._p_value(self.fitted, *pair) for pair in zip(without, free, strict=True)]
            if self.comparisons * max(p_values) <= _PARTS_LEVEL:
                return
            self.fitted = without[int(np.argmax(p_values))]

    def _together(self) -> Iterator[Change]:
        """Try all the parts at once, for a change that is too slight to show in any one."""
        if len(self.model.parts) == 1 or not np.isfinite(self.fitted.height):
            return
        rough = self.model.rough_gains(self.fitted).reshape(-1, self.width).sum(axis=0)
        levels = np.argsort(-rough)[: _SHORTLIST // 2] if self.width > 2 else [1]
        choices = [(tuple(range(level, self.model.cell_count, self.width)),) for level in levels]
        best = max(self.model.fits(choices, self.fitted), key=lambda trial: trial.height)
        if self.per_part * self._p_value(best, self.fitted, best.free[0]) <= _TOGETHER_LEVEL:
            yield self._change(best, best.free[0])

    def _p_value(self, shifted: Shifted, without: Shifted, cells: Cells) -> float:
        """Test a shift, two-sided.

        The chi-squared distribution overstates the evidence in a lack of failures. The allowance here brings it to the
        mid-p value of a Poisson count, down to a count of 0.
        """
        rest = [cell for own in cells for cell in self._unshifted(shifted, self._part(own))]
        failures = self._failures[list(cells) if shifted.shifts[cells] > 0 else rest].sum()
        depth = math.sqrt(shifted.gain_over(without)) - 0.2 / math.sqrt(failures + 1 / 6)
        return math.erfc(depth / math.sqrt(2)) if depth > 0 else 1.0

    @cached_property
    def _failures(self) -> np.ndarray:
        """Count each cell's failures, with a masked one shared among its suspects."""
        resolved, diagnoses = self.model.resolved, self.model.resolved.diagnoses
        rows = np.flatnonzero(diagnoses.of_row >= 0)
        place_of = {level: place for place, level in enumerate(self.model.levels)}
        levels = [place_of[level] for level in resolved.design.values_of(self.model.variable)[rows]]
        weights = diagnoses.possible()
        shares = weights / weights.sum(axis=1, keepdims=True)
        counts = []
        for places in self.model.parts.values():
            own = shares[:, np.isin(resolved.components, places)].sum(axis=1)
            counts.append(np.bincount(levels, resolved.data.count[rows] * own[diagnoses.of_row[rows]], self.width))
        return np.concatenate(counts)

    def _change(self, fitted: Shifted, cells: Cells) -> Change:
        names, levels, first = list(self.model.parts), self.model.levels, cells[0]
        suspects = [*cells, *self.rivals.get(first, ())]
        parts = tuple(dict.fromkeys(names[self._part(cell)] for cell in suspects))
        rest = tuple(levels[cell % self.width] for cell in self._unshifted(fitted, self._part(first)))
        ratio, lower, upper = np.exp([fitted.shifts[cells], *self.model.limits(fitted, cells, self.prob)])
        return Change(parts, levels[first % self.width], rest, ratio, lower, upper)
