"""Carry the pilot's Weibull over to a default prior in any family."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...model.families import FAMILIES, LifeFamily, Shapes
from ...model.families.flexible import DRIFT
from ...numerics.evaluate import evaluate
from ...numerics.logspace import Tensor, as_tensor
from ..densities.normals import Mixture
from ..reparameterisation.standardised import standardised_life_at
from .drift import LOG_PACE
from .pilot import Pilot

# A log shape is either near the system's, or anywhere from early failure to steep wear-out. The system's shape is
# that of its common causes, and says little of a rare one's.
NEAR_CHANCE_IF_COMMON, NEAR_CHANCE_IF_RARE, _NEAR_DEVIATION = 0.55, 0.15, 0.52
_ANY_LOG_SHAPE, _ANY_DEVIATION = 0.42, 1.05
# Under `defaults="alike"`, and for what the pilot measures directly: a lone component, a whole system or withdrawal.
_SHAPE_DEVIATION = 0.75
LOG_CUMULATIVE_DEVIATION = 1.5
# The centres come from the data. Adding their own variance keeps a handful of failures from being counted twice.
_PILOT_VARIANCES = 2.0


@dataclass(frozen=True)
class Default:
    """The priors of one risk: on its unconstrained shape parameters, and on its standardised life at `age`.

    `slope` converts a change in that to a change in the log cumulative hazard. `shapes` and `standardised` are
    those of the family's member that is most like the pilot.
    """

    age: float
    shapes: tuple[float, ...]
    shape_priors: Mapping[str, Mixture]
    standardised: float
    standardised_deviation: float
    slope: float


def for_family(
    family: LifeFamily, pilot: Pilot, near_chance: float | None = None, own_priors: Mapping[str, Mixture] | None = None
) -> Default:
    """Carry the pilot over to a family. With no `near_chance`, its shape is taken to be near the pilot's.

    `own_priors` are for parameters that the family adds to its trend.
    """
    default = _for_trend(family.trend, pilot, near_chance)
    further = [name for name in family.shapes if name not in family.trend.shapes]
    priors = {name: prior for name, prior in {DRIFT: LOG_PACE, **(own_priors or {})}.items() if name in further}
    typical = (priors[name].mean if name in priors else 0.0 for name in further)
    return replace(default, shapes=(*default.shapes, *typical), shape_priors={**default.shape_priors, **priors})


def _for_trend(family: LifeFamily, pilot: Pilot, near_chance: float | None) -> Default:
    shapes, matched, response = _matching_shapes(family, pilot.log_cumulative, pilot.log_shape)
    noise = _PILOT_VARIANCES * pilot.shape_variance
    deviation = math.sqrt(_SHAPE_DEVIATION**2 + noise) / response
    priors = [
        Mixture.one(*shape.default or (centre, deviation))
        for shape, centre in zip(family.shapes.values(), shapes, strict=True)
    ]
    if near_chance and matched is not None:
        usual, _, usual_response = _matching_shapes(family, pilot.log_cumulative, _ANY_LOG_SHAPE)
        # Wide enough to reach an extreme pilot's shape, or the prior would have two separate modes.
        wide = max(_ANY_DEVIATION / usual_response, abs(shapes[matched] - usual[matched]) / 2.5)
        near = math.sqrt(_NEAR_DEVIATION**2 + noise) / response
        priors[matched] = Mixture((near_chance, 1 - near_chance), (shapes[matched], usual[matched]), (near, wide))

    standardised, slope = float(pilot.log_cumulative), 1.0
    if not is_weibull(family):
        tensors = [as_tensor(shape) for shape in shapes]
        x, log_slope = _where_it_reaches(family, pilot.log_cumulative, tensors)
        reached, log_slope, spread = evaluate(
            standardised_life_at(family, tensors, 1.0, -x), log_slope, family.spread(tensors)
        )
        standardised, slope = float(reached), float(np.clip(np.exp(log_slope) * spread, 0.3, 10.0))
    standardised_deviation = math.sqrt(
        LOG_CUMULATIVE_DEVIATION**2 + _PILOT_VARIANCES * min(pilot.log_cumulative_variance, 2.0)
    )
    return Default(
        pilot.age,
        tuple(shapes),
        dict(zip(family.shapes, priors, strict=True)),
        standardised,
        standardised_deviation / slope,
        slope,
    )


def _matching_shapes(
    family: LifeFamily, log_cumulative: float, log_shape: float
) -> tuple[list[float], int | None, float]:
    """Find the member of a family whose cumulative hazard has a Weibull's slope, a little before `log_cumulative`.

    Returns its shapes, the place of the one that was matched, and how strongly the log slope responds to that one.
    """
    declared = family.shapes.values()
    shapes = [shape.default[0] if shape.default else 0.0 for shape in declared]
    matched = next((place for place, shape in enumerate(declared) if not shape.default), None)
    if matched is None:
        return shapes, None, 1.0
    if is_weibull(family):
        return [float(log_shape)], matched, 1.0
    grid = np.arange(-10, 14, 0.25)
    trials = [as_tensor(grid if place == matched else value) for place, value in enumerate(shapes)]
    (log_slopes,) = evaluate(_where_it_reaches(family, log_cumulative - 0.7, trials)[1])
    misfit = np.nan_to_num(np.abs(log_slopes - log_shape), nan=np.inf)
    best = int(np.argmin(misfit + 0.02 * np.abs(grid)))
    response = np.nan_to_num(np.gradient(log_slopes, grid)[best])
    nudge = np.clip((log_shape - log_slopes[best]) / response, -0.25, 0.25) if abs(response) > 0.1 else 0.0
    shapes[matched] = float(grid[best] + nudge)
    return shapes, matched, float(np.clip(abs(response), 0.5, 1.0))


def _where_it_reaches(family: LifeFamily, log_cumulative: float, shapes: Shapes) -> tuple[Tensor, Tensor]:
    """Return the `x` of a log cumulative hazard, and the log of its slope there."""
    reached = as_tensor(log_cumulative)
    x = family.log_quantile(reached, shapes)
    return x, family.curves(x, *shapes)[1] - reached


def is_weibull(family: LifeFamily) -> bool:
    return family in (FAMILIES["weibull"], FAMILIES["exponential"])
