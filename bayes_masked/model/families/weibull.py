"""The Weibull life, whose hazard is a power of age."""

import numpy as np
import pytensor.tensor as pt

from ...numerics.logspace import Tensor
from .base import Paper, Shapes
from .location_scale import LocationScale


class Weibull(LocationScale):
    name = "weibull"
    survival_text = "exp(-(t / scale)^shape)"
    paper = Paper(lambda failed: np.log(-np.log1p(-failed)), lambda height: -np.expm1(-np.exp(np.minimum(height, 50))))
    has_closed_quantile = True

    def standard(self, z: Tensor) -> tuple[Tensor, Tensor]:
        return z, z

    def standard_quantile(self, log_cumulative: Tensor) -> Tensor:
        return log_cumulative

    def log_mean(self, shapes: Shapes) -> Tensor:
        return pt.gammaln(1 + self.spread(shapes))


FAMILY = Weibull()
