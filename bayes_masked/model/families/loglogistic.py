"""The log-logistic life."""

import numpy as np
import pytensor.tensor as pt
import scipy

from ...numerics.logspace import Tensor, capped_exp
from .base import Paper, Shapes
from .location_scale import LocationScale


class LogLogistic(LocationScale):
    name = "loglogistic"
    survival_text = "1 / (1 + (t / scale)^shape)"
    paper = Paper(lambda failed: scipy.special.logit(failed), lambda height: scipy.special.expit(height))
    has_closed_quantile = True

    def standard(self, z: Tensor) -> tuple[Tensor, Tensor]:
        return pt.switch(z < -36, z, pt.log(pt.softplus(pt.maximum(z, -37.0)))), -pt.softplus(-z)

    def standard_quantile(self, log_cumulative: Tensor) -> Tensor:
        cumulative = capped_exp(log_cumulative)
        return cumulative + pt.log1mexp(-cumulative)

    def log_mean(self, shapes: Shapes) -> Tensor:
        spread = self.spread(shapes)  # from 1 on, the mean is infinite
        return pt.switch(spread < 1, pt.gammaln(1 + spread) + pt.gammaln(pt.maximum(1 - spread, 1e-300)), np.inf)


FAMILY = LogLogistic()
