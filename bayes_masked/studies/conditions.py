"""Values that differ between simulated units: covariates, and the ages at which observation starts and ends."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..errors import ModelError

# One value for all, a list to deal out, or a distribution such as {"uniform": [0, 500]}.
type PerUnit = float | str | Sequence[Any] | Mapping[str, Any]

_DISTRIBUTIONS: dict[str, tuple[tuple[str, ...], Callable[..., np.ndarray]]] = {
    "uniform": (("low", "high"), lambda rng, units, low, high: rng.uniform(low, high, units)),
    "normal": (("mean", "sd"), lambda rng, units, mean, sd: rng.normal(mean, sd, units)),
    "lognormal": (("mu", "sigma"), lambda rng, units, mu, sigma: rng.lognormal(mu, sigma, units)),
    "exponential": (("mean",), lambda rng, units, mean: rng.exponential(mean, units)),
    "weibull": (("shape", "scale"), lambda rng, units, shape, scale: rng.weibull(shape, units) * scale),
}


class Dealer:
    """Gives each unit its values. Short lists are crossed, so that every combination comes up about equally often."""

    def __init__(self, units: int, rng: np.random.Generator) -> None:
        self._units, self._rng, self._combinations = units, rng, 1

    def values(self, given: PerUnit, what: str) -> np.ndarray:
        if isinstance(given, Mapping):
            return self._random(given, what)
        listed = [given] if isinstance(given, str) or not np.iterable(given) else given
        if isinstance(listed, list | tuple) and any(isinstance(entry, Mapping | list | tuple) for entry in listed):
            raise ModelError(f"{what} must be a value, a flat list or a distribution such as {{'uniform': [0, 9]}}.")
        values = np.asarray(listed)
        if values.ndim != 1 or not 0 < len(values) <= self._units:
            raise ModelError(f"{what} has {values.size} values for {self._units} units. Give from 1 to that many.")
        if len(values) == self._units:
            return values.copy()
        turn = np.arange(self._units) // self._combinations % len(values)
        if len(values) > 1 and self._combinations * (len(values) - 1) >= self._units:
            raise ModelError(f"{self._units} units are too few to cross {what} with the other lists. Give one each.")
        self._combinations *= len(values)
        return values[turn]

    def ages(self, given: PerUnit, what: str) -> np.ndarray:
        ages = self.values(given, what)
        if ages.dtype.kind not in "iuf" or not (ages >= 0).all():
            raise ModelError(f"{what} must give ages of 0 or more, and {given!r:.80} does not.")
        return ages.astype(float)

    def _random(self, given: Mapping[str, Any], what: str) -> np.ndarray:
        checks.known(given, _DISTRIBUTIONS, f"distribution for {what}:")
        if len(given) != 1:
            raise ModelError(f"{what} takes one distribution, such as {{'uniform': [0, 500]}}.")
        ((name, stated),) = given.items()
        names, draw = _DISTRIBUTIONS[name]
        numbers = [
            checks.number(entry, f"A setting of {what}") for entry in (stated if np.iterable(stated) else [stated])
        ]
        least = {"high": numbers[0] if numbers else 0, "sd": 0, "sigma": 0, "shape": 0, "scale": 0}
        least["mean"] = 0 if name == "exponential" else -np.inf
        if len(numbers) != len(names):
            raise ModelError(f"The {name} distribution of {what} takes [{', '.join(names)}], not {stated!r}.")
        for setting, number in zip(names, numbers, strict=True):
            checks.number(number, f"The {setting} of {what}", above=least.get(setting, -np.inf))
        return draw(self._rng, self._units, *numbers)
