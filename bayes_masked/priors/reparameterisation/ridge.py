"""Where a component's standardised life lies for each value of its shape, under left truncation.

Such records show the hazard over the ages at risk, and not the cumulative hazard. For a gamma life with a small shape,
that confines the standardised life to a sliver, which the sampler cannot follow unless its coordinates do.
"""

import numpy as np
import pytensor.tensor as pt

from ...data.records import row_total
from ...data.time_at_risk import TimeAtRisk
from ...model.families import Shapes
from ...model.log_ages_at_risk import LogAgesAtRisk
from ...model.resolved import ResolvedModel
from ...numerics.evaluate import NumpyFunction
from ...numerics.logspace import Tensor, as_tensor
from .standardised import location_at, standardised_life_at

_KNOTS = np.linspace(-6, 6, 25)
_UNITS, _HALVINGS = 24, 30
_REACH, _LARGEST_UNIT = 15.0, 3.0


def has_ridge(resolved: ResolvedModel, name: str) -> bool:
    """Say whether a component needs more than the usual approximation, which is exact enough for a Weibull."""
    family, at_risk = resolved.families[name], TimeAtRisk(resolved.data)
    mostly_late = at_risk.count[at_risk.is_left_truncated].sum() > row_total(resolved.data) / 2
    seen_late = mostly_late and not at_risk.is_right_truncated.any() and name in set(resolved.root.vital())
    return bool(seen_late and len(family.shapes) == len(family.trend.shapes) == 1 and family.name != "weibull")


def ridge_approximation(
    resolved: ResolvedModel,
    name: str,
    shapes: Shapes,
    at_risk: LogAgesAtRisk,
    *,
    age: float,
    typical_shape: float,
    start: float,
    failures: float,
) -> tuple[Tensor, Tensor]:
    """Return the standardised life at which a component has its failures, and the step that multiplies them by e.

    It is sought from `start`, for shapes about the typical one.
    """
    family = resolved.families[name]
    knots = typical_shape + _KNOTS
    chosen = at_risk.representatives(_UNITS)
    log_ages = at_risk.entered[chosen], at_risk.left[chosen]
    standardised, at_knots = pt.dvector(), [as_tensor(knots)]
    location = location_at(family, at_knots, age, standardised)
    entered, left = (pt.exp(family.curves(ages[:, None] - location, *at_knots)[0]) for ages in log_ages)
    log_expected = pt.log((left - entered).mean(axis=0) * row_total(resolved.data) * resolved.quantities[name])
    function = NumpyFunction([standardised], [log_expected, location])

    standardised, wanted = np.full(len(knots), start), np.log(failures)
    for step in _REACH / 2.0 ** np.arange(1, _HALVINGS):
        standardised += np.where(function(standardised)[0] < wanted, step, -step)
    (below, _), (here, locations) = function(standardised - 1e-4), function(standardised)
    with np.errstate(all="ignore"):
        slopes = np.clip(np.nan_to_num((here - below) / 1e-4), 1 / _LARGEST_UNIT, 1e4)
    mean = standardised_life_at(family, shapes, age, _smoothly_through(knots, locations, shapes[0]))
    return mean, pt.exp(_smoothly_through(knots, -np.log(slopes), shapes[0]))


def _smoothly_through(knots: np.ndarray, values: np.ndarray, at: Tensor) -> Tensor:
    """Join points by straight lines with rounded corners, which go on straight past the ends."""
    slopes, rounding = np.diff(values) / np.diff(knots), (knots[1] - knots[0]) / 3
    corners = pt.softplus((at - knots[1:-1]) / rounding) * (rounding * np.diff(slopes))
    return values[0] + slopes[0] * (at - knots[0]) + corners.sum()
