"""Where a stated or fixed life puts a component's curve."""

import math
from collections.abc import Sequence
from functools import cached_property

import pytensor.tensor as pt

from ..model.families import LifeFamily, LocationScale, Shapes
from ..model.statements import LifeStatement
from ..numerics.logspace import Tensor, TensorLike, as_tensor

# A log age, and how far that lies beyond the location.
type Point = tuple[Tensor, Tensor]


class LifePoint:
    """The point of a family's curve that a statement speaks of, under given shapes.

    Where only a fraction of the pieces fail, it speaks of those.
    """

    def __init__(self, family: LifeFamily, statement: LifeStatement, shapes: Shapes) -> None:
        self.family, self.statement, self.shapes = family.base, statement, shapes[: len(family.base.shapes)]

    def given(self, unconstrained: TensorLike) -> Point:
        """Return the point when the stated quantity has this unconstrained value."""
        value = as_tensor(unconstrained)
        if self.statement.age:
            return as_tensor(math.log(self.statement.age)), self.family.log_quantile(value, self.shapes)
        return self._as_log_age(value), self._beyond_location

    def value_at(self, location: Tensor) -> Tensor:
        """Return the unconstrained value of a stated scale, mean or B-life that a location implies."""
        return self._as_log_age(location + self._beyond_location)

    def _as_log_age(self, value: Tensor) -> Tensor:
        return self.family.location(value) if self.statement.key == self.family.scale else value

    @cached_property
    def _beyond_location(self) -> Tensor:
        if fraction := self.statement.fraction:
            return self.family.log_quantile(as_tensor(math.log(-math.log1p(-fraction))), self.shapes)
        if self.statement.key != "mean":
            return as_tensor(0.0)
        if not any(shape.ndim for shape in self.shapes):
            return self.family.log_mean(self.shapes)
        signature = f"{','.join(['()'] * len(self.shapes))}->()"
        return pt.vectorize(lambda *each: self.family.log_mean(each), signature)(*self.shapes)


def line_through(family: LocationScale, points: Sequence[Point], trial_shape: Tensor) -> tuple[Tensor, Tensor]:
    """Return the unconstrained shape and the location of the line through two points of a probability plot.

    The points may be found under any trial shape. The result is NaN if they are in the wrong order.
    """
    (first_age, first_x), (second_age, second_x) = points
    stretch = (second_age - first_age) / (second_x - first_x)
    return trial_shape - family.steepening * pt.log(stretch), first_age - stretch * first_x
