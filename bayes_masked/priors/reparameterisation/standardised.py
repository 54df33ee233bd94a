"""A life's place in age, as its standardised life at a reference age: (log age - location - offset) / spread.

For a Weibull or an exponential that is the log cumulative hazard. Unlike the scale, it is nearly free of the shape.
"""

import math

from ...model.families import LifeFamily, Shapes
from ...model.resolved import ResolvedModel
from ...numerics.logspace import Tensor


def standardised_family(resolved: ResolvedModel, name: str) -> LifeFamily:
    """Return the family in whose terms a component's life is standardised.

    A pooled fraction is no one number, so there the life is that of the defective pieces alone.
    """
    family = resolved.families[name]
    return family.base if resolved.design.fraction_pooled_of.get(name) else family


def location_at(family: LifeFamily, shapes: Shapes, age: float, standardised: Tensor) -> Tensor:
    """Return the location that puts `age` at a standardised life."""
    return (
        math.log(age)
        - family.offset(shapes)
        - (family.spread(shapes) * standardised if family.shapes else standardised)
    )


def standardised_life_at(family: LifeFamily, shapes: Shapes, age: float, location: Tensor) -> Tensor:
    return (math.log(age) - family.offset(shapes) - location) / family.spread(shapes)
