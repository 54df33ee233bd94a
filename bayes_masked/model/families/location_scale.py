"""Families that are a straight line on some probability paper."""

import pytensor.tensor as pt

from ...numerics.fixed_point import solve_increasing
from ...numerics.logspace import Tensor
from .base import LifeFamily, Shapes


class LocationScale(LifeFamily):
    """A family whose log life is a standard variable times a spread."""

    @property
    def steepening(self) -> int:
        """1 if its one shape parameter is the inverse of the spread, and -1 if it is the spread."""
        (shape,) = self.shapes.values()
        return shape.sign

    def standard(self, z: Tensor) -> tuple[Tensor, Tensor]:
        """Return the standard variable's log cumulative hazard and log hazard."""
        raise NotImplementedError

    def standard_quantile(self, log_cumulative: Tensor) -> Tensor:
        def curve(z: Tensor) -> tuple[Tensor, Tensor]:
            value, log_hazard = self.standard(z)
            return value, log_hazard - value

        return solve_increasing(curve, log_cumulative)

    def curves(self, x: Tensor, *shapes: Tensor) -> tuple[Tensor, Tensor]:
        log_steepness = shapes[0] if self.steepening > 0 else -shapes[0]
        log_cumulative, log_hazard = self.standard(x * pt.exp(log_steepness))
        return log_cumulative, log_hazard + log_steepness

    def spread(self, shapes: Shapes) -> Tensor:
        return pt.exp(-self.steepening * shapes[0])

    def log_quantile(self, log_cumulative: Tensor, shapes: Shapes) -> Tensor:
        return self.standard_quantile(log_cumulative) * self.spread(shapes)
