"""The default priors: the pilot fit's shape and level, widened, and carried over to each component's family."""

import math
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from ..likelihood.logp import Likelihood
from ..model.families import FAMILIES, LifeFamily, Shape, Shapes
from ..model.resolved import ResolvedModel
from ..model.statements import WITHDRAWAL
from ..numerics.evaluate import evaluate
from ..numerics.logspace import Tensor, as_tensor
from .pilot import Pilot, fit_pilot

SHAPE_DEVIATION = 0.75
LEVEL_DEVIATION = 1.5
COEFFICIENT_DEVIATION = 2.0
# The centres come from the data. Adding their own variance keeps a handful of failures from being counted twice.
_PILOT_VARIANCES = 2.0


@dataclass(frozen=True)
class Default:
    """Normal priors for one risk: on the logs of its shape parameters, and on its level at `age`.

    The level is the standardised log age, (log age - location - offset) / spread. For a Weibull or an exponential it
    is the log cumulative hazard, and `slope` converts a change in the one to a change in the other.
    """

    age: float
    shapes: tuple[float, ...]
    shape_deviation: float
    level: float
    level_deviation: float
    slope: float

    def deviation_of(self, shape: Shape) -> float:
        return shape.default[1] if shape.default else self.shape_deviation


class Defaults:
    """The default priors of a system, and guesses of where its posterior lies.

    Attributes:
        failures: About how many failures each risk caused.
        guesses: About where each risk's level is, given its share of them.
        anchors: The age at which each risk's guess is made.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        resolved = likelihood.resolved
        self.pilot = fit_pilot(likelihood)
        self.age = self.pilot.piece.age
        by_family = {
            family: _for_family(family, self.pilot.piece)
            for family in {resolved.families[n] for n in resolved.components}
        }
        self.of = {name: by_family[resolved.families[name]] for name in resolved.components}
        self.failures = dict(zip(resolved.components, _attributed_failures(resolved).tolist(), strict=True))
        each = sum(self.failures.values()) / sum(resolved.quantities.values())
        self.guesses = {
            name: default.level
            + resolved.root.is_plain_series
            * math.log(self.failures[name] / resolved.quantities[name] / each)
            / default.slope
            for name, default in self.of.items()
        }
        if self.pilot.withdrawal:
            self.of[WITHDRAWAL] = _for_family(resolved.families[WITHDRAWAL], self.pilot.withdrawal)
            self.failures[WITHDRAWAL], self.guesses[WITHDRAWAL] = resolved.data.withdrawals, self.of[WITHDRAWAL].level
        self.anchors = {name: default.age for name, default in self.of.items()}


def location_at(family: LifeFamily, shapes: Shapes, age: float, level: Tensor) -> Tensor:
    """Return the location that puts `age` at a level."""
    return math.log(age) - family.offset(shapes) - (family.spread(shapes) * level if family.shapes else level)


def level_at(family: LifeFamily, shapes: Shapes, age: float, location: Tensor) -> Tensor:
    return (math.log(age) - family.offset(shapes) - location) / family.spread(shapes)


def _attributed_failures(resolved: ResolvedModel) -> np.ndarray:
    """Share the masked failures out as exponential lives would, and add a half to each component."""
    possible, shares = resolved.diagnoses.possible(), np.ones(len(resolved.components))
    quantities = np.array(list(resolved.quantities.values()))
    for _ in range(10):
        odds = possible * shares / quantities
        shares = resolved.diagnoses.failures @ (odds / odds.sum(axis=1, keepdims=True)) + 0.5
    return shares


def _for_family(family: LifeFamily, pilot: Pilot) -> Default:
    """Find the member of a family whose cumulative hazard has the pilot's height and, a little earlier, its slope."""
    shape_deviation = math.sqrt(SHAPE_DEVIATION**2 + _PILOT_VARIANCES * pilot.shape_variance)
    level_deviation = math.sqrt(LEVEL_DEVIATION**2 + _PILOT_VARIANCES * min(pilot.level_variance, 2.0))
    if family in (FAMILIES["weibull"], FAMILIES["exponential"]):
        log_shapes = (float(pilot.log_shape),) * len(family.shapes)
        return Default(pilot.age, log_shapes, shape_deviation, float(pilot.level), level_deviation, 1.0)

    def locate(wanted: float, shapes: Shapes) -> tuple[Tensor, Tensor]:
        level, log_ever = as_tensor(wanted), family.log_ever_failing(shapes)
        if log_ever is not None:  # the pilot's level may be out of reach, so stop at half of those that can fail
            level = pt.minimum(level, log_ever - math.log(2))
        x = family.log_quantile(level, shapes)
        return x, family.curves(x, *shapes)[1] - level

    shapes = [shape.default[0] if shape.default else 0.0 for shape in family.shapes.values()]
    matched = next((place for place, shape in enumerate(family.shapes.values()) if not shape.default), None)
    if matched is not None:
        grid = np.arange(-10, 14, 0.25)
        trials = [as_tensor(grid if place == matched else value) for place, value in enumerate(shapes)]
        (log_slopes,) = evaluate(locate(pilot.level - 0.7, trials)[1])
        misfit = np.nan_to_num(np.abs(log_slopes - pilot.log_shape), nan=np.inf)
        best = int(np.argmin(misfit + 0.02 * np.abs(grid)))
        response = np.nan_to_num(np.gradient(log_slopes, grid)[best])
        nudge = np.clip((pilot.log_shape - log_slopes[best]) / response, -0.25, 0.25) if abs(response) > 0.1 else 0.0
        shapes[matched] = float(grid[best] + nudge)
        shape_deviation /= float(np.clip(abs(response), 0.5, 1.0))
    tensors = [as_tensor(shape) for shape in shapes]
    x, log_slope = locate(pilot.level, tensors)
    level, log_slope, spread = evaluate(level_at(family, tensors, 1.0, -x), log_slope, family.spread(tensors))
    slope = float(np.clip(np.exp(log_slope) * spread, 0.3, 10.0))
    return Default(pilot.age, tuple(shapes), shape_deviation, float(level), level_deviation / slope, slope)
