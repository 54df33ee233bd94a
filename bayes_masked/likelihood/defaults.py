"""The default priors: the pilot fit's shape and level, widened, and carried over to each component's family."""

import math
from dataclasses import dataclass

import numpy as np

from ..model.families import FAMILIES, Forms, Life
from ..model.statements import WITHDRAWAL
from ..model.system import System
from ..numerics.evaluate import evaluate
from ..numerics.logspace import Tensor, as_tensor
from .logp import Likelihood
from .pilot import Pilot, fit_pilot

SHAPE_DEVIATION = 0.75
LEVEL_DEVIATION = 1.5
COEFFICIENT_DEVIATION = 2.0
# The centres come from the data. Adding their own variance keeps a handful of failures from being counted twice.
_PILOT_VARIANCES = 2.0


@dataclass(frozen=True)
class Default:
    """Normal priors for one risk: on the logs of its form parameters, and on its level at `age`.

    The level is the standardised log age, (log age - location - offset) / spread. For a Weibull or an exponential it
    is the log cumulative hazard, and `slope` converts a change in the one to a change in the other.
    """

    age: float
    forms: tuple[float, ...]
    form_deviation: float
    level: float
    level_deviation: float
    slope: float


class Defaults:
    """The default priors of a system, and guesses of where its posterior lies.

    Attributes:
        failures: About how many failures each risk caused.
        guesses: About where each risk's level is, given its share of them.
        anchors: The age at which each risk's guess is made.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        system = likelihood.system
        self.pilot = fit_pilot(likelihood)
        self.age = self.pilot.piece.age
        by_family = {life: _for_family(life, self.pilot.piece) for life in {system.lives[n] for n in system.components}}
        self.of = {name: by_family[system.lives[name]] for name in system.components}
        self.failures = dict(zip(system.components, _attributed_failures(system).tolist(), strict=True))
        each = sum(self.failures.values()) / sum(system.quantities.values())
        self.guesses = {
            name: default.level
            + system.root.is_plain_series
            * math.log(self.failures[name] / system.quantities[name] / each)
            / default.slope
            for name, default in self.of.items()
        }
        if self.pilot.withdrawal:
            self.of[WITHDRAWAL] = _for_family(system.lives[WITHDRAWAL], self.pilot.withdrawal)
            self.failures[WITHDRAWAL], self.guesses[WITHDRAWAL] = system.data.withdrawals, self.of[WITHDRAWAL].level
        self.anchors = {name: default.age for name, default in self.of.items()}


def location_at(life: Life, forms: Forms, age: float, level: Tensor) -> Tensor:
    """Return the location that puts `age` at a level."""
    return math.log(age) - life.offset(forms) - (life.spread(forms) * level if life.forms else level)


def level_at(life: Life, forms: Forms, age: float, location: Tensor) -> Tensor:
    return (math.log(age) - life.offset(forms) - location) / life.spread(forms)


def _attributed_failures(system: System) -> np.ndarray:
    """Share the masked failures out as exponential lives would, and add a half to each component."""
    possible, shares = system.diagnoses.possible(), np.ones(len(system.components))
    quantities = np.array(list(system.quantities.values()))
    for _ in range(10):
        odds = possible * shares / quantities
        shares = system.diagnoses.failures @ (odds / odds.sum(axis=1, keepdims=True)) + 0.5
    return shares


def _for_family(life: Life, pilot: Pilot) -> Default:
    """Find the member of a family whose cumulative hazard has the pilot's height and, a little earlier, its slope."""
    form_deviation = math.sqrt(SHAPE_DEVIATION**2 + _PILOT_VARIANCES * pilot.shape_variance)
    level_deviation = math.sqrt(LEVEL_DEVIATION**2 + _PILOT_VARIANCES * min(pilot.level_variance, 2.0))
    if life in (FAMILIES["weibull"], FAMILIES["exponential"]):
        forms = (float(pilot.log_shape),) * len(life.forms)
        return Default(pilot.age, forms, form_deviation, float(pilot.level), level_deviation, 1.0)

    def locate(level: float, forms: Forms) -> tuple[Tensor, Tensor]:
        x = life.log_quantile(as_tensor(level), forms)
        return x, life.curves(x, *forms)[1] - level

    forms = ()
    if life.forms:
        grid = np.arange(-10, 14, 0.25)
        (log_slopes,) = evaluate(
            locate(pilot.level - 0.7, [as_tensor(grid), *[as_tensor(0.0)] * len(life.forms[1:])])[1]
        )
        misfit = np.nan_to_num(np.abs(log_slopes - pilot.log_shape), nan=np.inf)
        best = int(np.argmin(misfit + 0.02 * np.abs(grid)))
        response = np.nan_to_num(np.gradient(log_slopes, grid)[best])
        nudge = np.clip((pilot.log_shape - log_slopes[best]) / response, -0.25, 0.25) if abs(response) > 0.1 else 0.0
        forms = (float(grid[best] + nudge), *[0.0] * len(life.forms[1:]))
        form_deviation /= float(np.clip(abs(response), 0.5, 1.0))
    tensors = [as_tensor(form) for form in forms]
    x, log_slope = locate(pilot.level, tensors)
    level, log_slope, spread = evaluate(level_at(life, tensors, 1.0, -x), log_slope, life.spread(tensors))
    slope = float(np.clip(np.exp(log_slope) * spread, 0.3, 10.0))
    return Default(pilot.age, forms, form_deviation, float(level), level_deviation / slope, slope)
