"""The gamma life."""

import numpy as np
import pytensor.tensor as pt

from ...numerics.logspace import Tensor, capped_exp
from .base import LifeFamily, Shapes

# Below this the reliability is lost in rounding, and a wrong density would trap the sampler. NaN turns it back.
_LEAST_LOG_SHAPE = -25.0


class Gamma(LifeFamily):
    name = "gamma"
    survival_text = "Gamma(shape, t / scale) / Gamma(shape)"

    def curves(self, x: Tensor, *shapes: Tensor) -> tuple[Tensor, Tensor]:
        # It brings in numba, which stating a model does not need.
        from ...numerics.gamma_op import gamma_log_cumulative

        shape = pt.switch(shapes[0] > _LEAST_LOG_SHAPE, pt.exp(shapes[0]), np.nan)
        log_cumulative = gamma_log_cumulative(shape, x)
        # Far out, the density and the reliability cancel to noise, and the hazard's own series takes over.
        direct = shape * x - capped_exp(x) - pt.gammaln(shape) + capped_exp(log_cumulative)
        border = 11 + pt.softplus(shapes[0])
        series = x + pt.log1p((1 - shape) * pt.exp(-pt.maximum(x, border)))
        return log_cumulative, pt.switch(x > border, series, direct)

    def spread(self, shapes: Shapes) -> Tensor:
        return pt.sqrt((1 + pt.exp(shapes[0])) / 2) * pt.exp(-shapes[0])

    def offset(self, shapes: Shapes) -> Tensor:
        return shapes[0]

    def log_mean(self, shapes: Shapes) -> Tensor:
        return shapes[0]


FAMILY = Gamma()
