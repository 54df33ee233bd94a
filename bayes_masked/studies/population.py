"""A population of systems, from which a study draws each replicate's."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..errors import ModelError
from ..model.resolved import MOST_COMPONENTS

_REQUIRED = ("components", "shapes", "age", "cumulative_hazard")
_OPTIONAL = ("shape_chances", "shape_scatter", "spread")


@dataclass(frozen=True)
class Population:
    """Weibull components, whose shapes scatter about a few typical ones and whose shares of the hazard differ.

    Attributes:
        shapes, shape_chances: The typical shapes, and how likely a component is to have each.
        shape_scatter: The standard deviation of a log shape about the typical one's.
        age, cumulative_hazard: The components' cumulative hazards add up to this at that age.
        spread: The standard deviation of the logs of their shares in it.
    """

    components: tuple[str, ...]
    shapes: tuple[float, ...]
    shape_chances: tuple[float, ...]
    shape_scatter: float
    age: float
    cumulative_hazard: float
    spread: float

    @classmethod
    def of(cls, stated: object) -> "Population":
        table = checks.by_name(stated, "population", "{'components': 10, 'shapes': [0.5, 1, 3], ...}")
        checks.known(table, [*_REQUIRED, *_OPTIONAL], "key of a population")
        if missing := [key for key in _REQUIRED if key not in table]:
            raise ModelError(f"A population needs {', '.join(missing)}.")
        shapes = [checks.number(shape, "A shape", above=0) for shape in checks.items(table["shapes"], "shapes")]
        given = checks.items(table.get("shape_chances", [1] * len(shapes)), "shape_chances")
        chances = np.array([checks.non_negative(chance, "A shape's chance") for chance in given])
        if len(chances) != len(shapes) or not chances.any():
            raise ModelError("A population needs at least one shape, and in shape_chances a chance for each.")
        return cls(
            components=_names(table["components"]),
            shapes=tuple(shapes),
            shape_chances=tuple(chances / chances.sum()),
            shape_scatter=checks.non_negative(table.get("shape_scatter", 0), "shape_scatter"),
            age=checks.number(table["age"], "The population's age", above=0),
            cumulative_hazard=checks.number(table["cumulative_hazard"], "cumulative_hazard", above=0),
            spread=checks.non_negative(table.get("spread", 0), "spread"),
        )

    def draw(self, rng: np.random.Generator) -> Mapping[str, Mapping[str, float]]:
        """Return one system's parameters, as `simulate` takes them."""
        count = len(self.components)
        shapes = rng.choice(self.shapes, count, p=self.shape_chances) * rng.lognormal(0, self.shape_scatter, count)
        weights = rng.lognormal(0, self.spread, count)
        scales = self.age * (self.cumulative_hazard * weights / weights.sum()) ** (-1 / shapes)
        return {
            name: {"shape": float(shape), "scale": float(scale)}
            for name, shape, scale in zip(self.components, shapes, scales, strict=True)
        }


def _names(stated: object) -> tuple[str, ...]:
    if isinstance(stated, list | tuple):
        names = tuple(dict.fromkeys(checks.name(name, "components") for name in stated))
        checks.whole_number(len(names), "The number of a population's components")
        return names
    count = checks.whole_number(stated, "A population's components")
    checks.number(count, "A population's components", below=MOST_COMPONENTS + 1)
    return tuple(str(number) for number in range(1, count + 1))
