"""The failures of a fleet in which nothing is replaced, so that each unit fails once at most."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..fits.assembly import Assembly, blocks
from .cohorts import Cohorts
from .fleet import Fleet, whole_units

# Treating a group's units as alike adds to a count's variance. Groups are split until it adds less than this share.
_EXCESS, _MOST_GROUPS = 0.01, 64
_BLOCK, _GROUPING_POINTS = 3_000_000, 8
# There are the usual number of draws unless they take too many binomials, and more while they take few.
_DRAWS, _MOST_BINOMIALS, _FEW_BINOMIALS = 20_000, 2e7, 3e6


class FirstFailures:
    """Failures by point or draw, level of the fleet, period and cause. Without `by_cause`, the causes are one."""

    def __init__(
        self, assembly: Assembly, fleet: Fleet, ends: np.ndarray, trials: np.ndarray, points: int, by_cause: bool = True
    ) -> None:
        self._assembly, self._trials, self._by_cause = assembly, trials, by_cause
        self._shape = (len(fleet.levels), len(ends), len(assembly.components) if by_cause else 1)
        self._cohorts = Cohorts.of(fleet, assembly, trials, ends, points)
        self._by_level = self._cohorts.weights_of(self._cohorts.level, len(fleet.levels))
        self.work = self._cohorts.windows.work(len(assembly.components))

    @property
    def affordable_draws(self) -> int:
        binomials = (self._group.max() + 1) * np.prod(self._shape[1:])
        return int(max(min(_DRAWS, _MOST_BINOMIALS / binomials), _FEW_BINOMIALS / binomials))

    def expected(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([self._failures(self._by_level, points[some]) for some in self._blocks(len(points), 1)])

    def predictive_draws(
        self, points: np.ndarray, repeats: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected failures at each point, and the counts in some draws for each, in a row."""
        cohorts, group = self._cohorts, self._group
        weights, sizes = cohorts.weights_of(group, group.max() + 1), np.bincount(group, cohorts.sizes)
        level = np.zeros(len(sizes), int)
        level[group] = cohorts.level
        firsts = np.flatnonzero(np.diff(level, prepend=-1))
        expected, counts = np.zeros((len(points), *self._shape)), np.zeros((len(points), repeats, *self._shape))
        for some in self._blocks(len(points), len(sizes) * repeats):
            failures = self._failures(weights, points[some])
            expected[some, level[firsts]] = np.add.reduceat(failures, firsts, axis=1)
            chances = np.nan_to_num(failures.reshape(len(failures), 1, len(sizes), -1)) / sizes[:, None]
            chances /= np.maximum(chances.sum(axis=-1, keepdims=True) * (1 + 1e-12), 1)
            outcomes = np.concatenate([chances, 1 - chances.sum(axis=-1, keepdims=True)], axis=-1)
            drawn = random.multinomial(whole_units(sizes, (len(failures), repeats), random), outcomes)
            by_level = np.add.reduceat(drawn[..., :-1], firsts, axis=2)
            counts[some, :, level[firsts]] = by_level.reshape(*by_level.shape[:3], *self._shape[1:])
        return expected, counts.reshape(-1, *self._shape)

    def _failures(self, weights: sparse.csr_array, points: np.ndarray) -> np.ndarray:
        """Return the failures by point, group of some weights, period and cause."""
        cohorts = self._cohorts
        if not self._by_cause and cohorts.corrections.shape[1] == 1:
            return cohorts.by_period(weights, cohorts.windows.total_chances(self._assembly, points)[..., None])
        failures = cohorts.by_period(weights, cohorts.windows.chances(self._assembly, points))
        return failures if self._by_cause else failures.sum(axis=-1, keepdims=True)

    def _blocks(self, points: int, rows: int) -> list[slice]:
        periods, causes = self._shape[1], len(self._assembly.components)
        return blocks(points, _BLOCK // (max(len(self._cohorts.windows), rows * periods) * causes))

    @cached_property
    def _group(self) -> np.ndarray:
        """Each cohort's group of units that can be drawn as if alike. The groups of a level are next to each other."""
        cohorts = self._cohorts
        points = self._trials[:_GROUPING_POINTS]
        failures = self._failures(cohorts.weights, points)
        by_period = failures.sum(axis=-1)
        counted = np.concatenate([by_period, by_period.cumsum(axis=-1), failures.sum(axis=-2)], axis=-1)
        chances = np.nan_to_num(counted.transpose(1, 0, 2).reshape(len(cohorts.sizes), -1)) / cohorts.sizes[:, None]
        group, groups = np.zeros(len(chances), int), 0
        for level in np.unique(cohorts.level):
            own = np.flatnonzero(cohorts.level == level)
            for members in _alike(np.minimum(chances[own], 1), cohorts.sizes[own]):
                group[own[members]], groups = groups, groups + 1
        return group


def _alike(chances: np.ndarray, sizes: np.ndarray) -> list[np.ndarray]:
    """Group some cohorts, given each one's chance of being in each of the counts that matter."""
    variances = sizes @ (chances * (1 - chances)) + 0.05

    def offsets(members: np.ndarray) -> np.ndarray:
        return chances[members] - np.average(chances[members], axis=0, weights=sizes[members])

    def excess(members: np.ndarray) -> np.ndarray:
        return sizes[members] @ offsets(members) ** 2 / variances

    groups = [np.arange(len(sizes))]
    excesses = [excess(groups[0])]
    while len(groups) < _MOST_GROUPS and (total := np.sum(excesses, axis=0)).max() > _EXCESS:
        worst = int(np.argmax([own[total.argmax()] for own in excesses]))
        members, _ = groups.pop(worst), excesses.pop(worst)
        above = offsets(members)[:, total.argmax()] > 0
        groups += [members[above], members[~above]]
        excesses += [excess(half) for half in groups[-2:]]
    return groups
