"""Whether a stress only speeds up one way of failing, as every model of it assumes.

If so, the life has one shape at all stresses, and its scale follows one law. Two modes of failure that are fitted as
one break either or both, and the life at the use condition is then too long: the mode that the stress speeds up
least is the one that matters there.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...data.merging import distinct
from ...likelihood.regression import HazardRegression, Slopes
from ...model.resolved import ResolvedModel
from ...model.usage import without_rate
from ...text import listed, values_text
from ...warning import WarningKind
from ...wording import Wording, setting, worded
from ..goodness_of_fit.stretches import deviance
from .candidates import mid_ranks
from .residuals import Residuals, chance_of, failures_text

SHAPE_CHANGES = WarningKind("shape_changes", "grave", "The life has another shape at some stresses than at others.")
STRESS_LAW = WarningKind("stress_law", "grave", "The life does not follow the formula from one stress to another.")

# The chances of a false alarm.
_SHAPE_LEVEL, _LAW_LEVEL = 0.02, 0.003
# With more stresses than this, shapes are compared among a few classes of them.
_MOST_SHAPES, _CLASSES, _MOST_STRESSES = 5, 3, 24
_LEAST_AGES = 3
# With enough units no assumption holds exactly. These ratios of shapes, and of hazards, are the least that matter.
_SHAPES_THAT_MATTER, _HAZARDS_THAT_MATTER = 1.25, 1.25


def stresses_of(resolved: ResolvedModel) -> list[str]:
    """Return the numeric variables on which some life depends."""
    design = resolved.design
    ordinary = without_rate(resolved, design.reference)
    names = (name for component in resolved.components for name in design.life_variables_of(component))
    return [name for name in dict.fromkeys(names) if name not in design.levels and name in ordinary]


@dataclass(frozen=True)
class _Groups:
    """Each row's group, numbered from 0, and its value of each stress."""

    of_row: np.ndarray
    values: dict[str, np.ndarray]

    @property
    def count(self) -> int:
        return int(self.of_row.max()) + 1

    @property
    def columns(self) -> np.ndarray:
        return (self.of_row[:, None] == np.arange(1, self.count)).astype(float)

    def among(self, rows: np.ndarray) -> "_Groups":
        values = {name: own[rows] for name, own in self.values.items()}
        return _Groups(np.unique(self.of_row[rows], return_inverse=True)[1], values)

    def where(self, group: int) -> str:
        own = {name: values[self.of_row == group] for name, values in self.values.items()}
        middles = {name: float(np.quantile(values, 0.5, method="lower")) for name, values in own.items()}
        if not any(np.ptp(values) for values in own.values()):
            return f"at {values_text(middles)}"
        return f"around {values_text({name: float(f'{value:.3g}') for name, value in middles.items()})}"


def acceleration_warnings(resolved: ResolvedModel, residuals: Residuals, point: np.ndarray) -> Iterator[str]:
    """Give one warning if the shapes differ, or else if the lives leave the law. `point` is the fit's."""
    names = stresses_of(resolved)
    values = {name: resolved.design.values_of(name)[residuals.spells.record] for name in names}
    stresses = _Groups(distinct(*values.values())[1], values)
    groups = stresses if stresses.count <= _MOST_SHAPES else _classes(resolved, residuals, stresses, point)
    if fact := _unequal_shapes(residuals, groups):
        yield SHAPE_CHANGES(fact, names, remedy=_remedy(resolved, "Otherwise"))
    elif stresses.count <= _MOST_STRESSES and (fact := _off_the_law(residuals, stresses)):
        other = "Otherwise try another law or a further term, or"
        yield STRESS_LAW(fact, names, remedy=_remedy(resolved, other))


def _classes(resolved: ResolvedModel, residuals: Residuals, stresses: _Groups, point: np.ndarray) -> _Groups:
    """Group the stresses by how much they shorten the life, with about as many failures in each group."""
    design, coefficients = resolved.design, np.zeros(len(resolved.design.columns))
    for name in resolved.components:
        for column in resolved.coefficients(name):
            coefficients[design.columns.index(column)] += point[resolved.parameters.index((name, column))]
    # A stress is judged by the mean over any categories that are tested at it.
    shifts = residuals.levels[:, 1:] @ (coefficients * design.deviation)
    order = np.argsort(np.argsort(np.bincount(stresses.of_row, shifts) / np.bincount(stresses.of_row)))
    if len(stresses.values) == 1:  # where the effect is slight, or not monotone, its own order is the plainer
        order = np.arange(stresses.count)
    ranks = mid_ranks(order[stresses.of_row], residuals.failures)
    classes = np.minimum((ranks * _CLASSES).astype(int), _CLASSES - 1)
    return _Groups(np.unique(classes, return_inverse=True)[1], stresses.values)


def _unequal_shapes(residuals: Residuals, groups: _Groups) -> str | None:
    """Test one slope against a slope for each group, by the ratio of likelihoods. Each group has its own scale."""
    spells = residuals.spells
    failed = np.flatnonzero(spells.failed)
    first = failed[distinct(groups.of_row[failed], residuals.ages[failed])[0]]
    shows_a_shape = np.bincount(groups.of_row[first], minlength=groups.count) >= _LEAST_AGES
    if shows_a_shape.sum() < 2:
        return None
    rows = np.flatnonzero(shows_a_shape[groups.of_row])
    residuals, groups = residuals[rows], groups.among(rows)
    spells, levels = residuals.spells, _independent(np.hstack([residuals.levels[:, :1], groups.columns]), residuals)
    failures = np.bincount(groups.of_row, residuals.failures)
    # As in Bartlett's test of variances, each coefficient of the scales uses up a failure.
    spare = np.maximum(failures - 1 - (levels.shape[1] - groups.count) / groups.count, 1.0)
    weights = (spare / failures)[groups.of_row]
    one = HazardRegression(spells, levels, slope_weights=weights).solve()
    start = np.append(one.point[:-1], np.full(groups.count, one.point[-1]))
    regression = HazardRegression(spells, levels, Slopes(groups.of_row), slope_weights=weights)
    each = regression.solve(start)
    correction = 1 + ((1 / spare).sum() - 1 / spare.sum()) / (6 * (groups.count - 1))
    gain = 2 * (each.height - regression.height(start)) / correction / residuals.design_effect
    slopes = each.point[-groups.count :]
    ratio = slopes.max() / slopes.min()
    if chance_of(gain, groups.count - 1) > _SHAPE_LEVEL or ratio < _SHAPES_THAT_MATTER:
        return None
    return (
        f"The model gives the life one shape at every stress, and the records do not: the Weibull shape "
        f"{groups.where(int(slopes.argmax()))} is about {ratio:.1f} times that {groups.where(int(slopes.argmin()))}. "
        "Lives and bounds at other stresses may be several times out."
    )


def _independent(columns: np.ndarray, residuals: Residuals) -> np.ndarray:
    """Return some columns, and beside them whatever the model's own add."""
    left = residuals.levels - columns @ np.linalg.lstsq(columns, residuals.levels)[0]
    axes, sizes, _ = np.linalg.svd(left, full_matrices=False)
    root = np.sqrt(len(left))
    return np.hstack([columns, axes[:, sizes > 1e-8 * root] * root])


def _off_the_law(residuals: Residuals, stresses: _Groups) -> str | None:
    """Test the formula against a scale for each stress."""
    levels = _independent(np.hstack([residuals.levels[:, :1], stresses.columns]), residuals)
    degrees, failures = levels.shape[1] - residuals.levels.shape[1], residuals.failures.sum()
    spare = failures - residuals.levels.shape[1] - degrees / 2 - 1.5
    if degrees < 1 or spare < 1:
        return None
    regression = HazardRegression(residuals.spells, residuals.levels)
    by_law, free = regression.solve(), HazardRegression(residuals.spells, levels).solve()
    gain = 2 * (free.height - by_law.height) * spare / failures / residuals.design_effect
    if chance_of(gain, degrees) > _LAW_LEVEL:
        return None
    observed = np.bincount(stresses.of_row, residuals.failures)
    expected = np.bincount(stresses.of_row, regression.expected(by_law.point))
    nearest = np.clip(observed, expected / _HAZARDS_THAT_MATTER, expected * _HAZARDS_THAT_MATTER)
    if (nearest == observed).all():
        return None
    worst = int(deviance(observed, nearest).argmax())
    return (
        f"The life does not follow the formula in {listed(list(stresses.values))}: {stresses.where(worst)} there were "
        f"{observed[worst]:,.0f} failures, where it expects {failures_text(expected[worst])}. Lives and bounds at "
        "other stresses may be several times out."
    )


def _remedy(resolved: ResolvedModel, otherwise: str) -> Wording:
    if len(resolved.components) > 1:
        modes = Wording(
            "Some part may fail in two ways, or lack its covariate: give each mode its own name and formula."
        )
    else:
        modes = worded(
            "Two modes of failure look like this: record the mode of each failure, and name that column with {}.",
            setting("read", "candidates_column"),
        )
    return worded("{} {} leave out the stresses that are farthest from use.", modes, otherwise)
