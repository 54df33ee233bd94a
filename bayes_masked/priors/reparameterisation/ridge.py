"""Where a component's level lies for each value of its shape, when units enter late.

Such records show the hazard over the ages watched, and not the cumulative hazard. For a gamma life with a small shape,
that confines the level to a sliver, which the sampler cannot follow unless its coordinates do.
"""

import numpy as np
import pytensor.tensor as pt

from ...model.families import Shapes
from ...model.resolved import ResolvedModel
from ...numerics.evaluate import NumpyFunction
from ...numerics.logspace import Tensor, as_tensor
from ..defaults.components import Defaults, level_at, location_at

_KNOTS = np.linspace(-6, 6, 25)
_UNITS, _HALVINGS = 24, 30
_LEVEL_REACH, _LARGEST_UNIT = 15.0, 3.0


def has_ridge(resolved: ResolvedModel, name: str) -> bool:
    """Say whether a component needs more than the usual guide, which is exact enough for a Weibull."""
    family, data = resolved.families[name], resolved.data
    mostly_late = data.count[data.entry > 0].sum() > data.units / 2
    watched = mostly_late and np.isinf(data.cutoff).all() and name in set(resolved.root.vital())
    return bool(watched and len(family.shapes) == len(family.trend.shapes) == 1 and family.name != "weibull")


def ridge_guide(resolved: ResolvedModel, defaults: Defaults, name: str, shapes: Shapes) -> tuple[Tensor, Tensor]:
    """Return the level at which a component has its share of the failures, and the step that multiplies them by e."""
    family, default = resolved.families[name], defaults.of[name]
    knots = default.shapes[0] + _KNOTS
    chosen = defaults.watching.standing_for(_UNITS)
    log_ages = defaults.watching.entered[chosen], defaults.watching.left[chosen]
    level, at_knots = pt.dvector(), [as_tensor(knots)]
    location = location_at(family, at_knots, default.age, level)
    entered, left = (pt.exp(family.curves(ages[:, None] - location, *at_knots)[0]) for ages in log_ages)
    log_expected = pt.log((left - entered).mean(axis=0) * resolved.data.units * resolved.quantities[name])
    function = NumpyFunction([level], [log_expected, location])

    levels, wanted = np.full(len(knots), default.level), np.log(defaults.failures[name])
    for step in _LEVEL_REACH / 2.0 ** np.arange(1, _HALVINGS):
        levels += np.where(function(levels)[0] < wanted, step, -step)
    (below, _), (here, locations) = function(levels - 1e-4), function(levels)
    with np.errstate(all="ignore"):
        slopes = np.clip(np.nan_to_num((here - below) / 1e-4), 1 / _LARGEST_UNIT, 1e4)
    mean = level_at(family, shapes, default.age, _smoothly_through(knots, locations, shapes[0]))
    return mean, pt.exp(_smoothly_through(knots, -np.log(slopes), shapes[0]))


def _smoothly_through(knots: np.ndarray, values: np.ndarray, at: Tensor) -> Tensor:
    """Join points by straight lines with rounded corners, which go on straight past the ends."""
    slopes, rounding = np.diff(values) / np.diff(knots), (knots[1] - knots[0]) / 3
    corners = pt.softplus((at - knots[1:-1]) / rounding) * (rounding * np.diff(slopes))
    return values[0] + slopes[0] * (at - knots[0]) + corners.sum()
