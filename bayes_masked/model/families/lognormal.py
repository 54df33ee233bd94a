"""The lognormal life."""

import math

import pytensor.tensor as pt
import scipy

from ...numerics.logspace import Tensor
from ..ranges import REAL
from .base import Paper, Scale, Shape, Shapes
from .location_scale import LocationScale

_ROOT_HALF = math.sqrt(0.5)


class Lognormal(LocationScale):
    name = "lognormal"
    declared = (Scale("mu", REAL), Shape("sigma", sign=-1))
    paper = Paper(lambda failed: scipy.special.ndtri(failed), lambda height: scipy.special.ndtr(height))
    survival_text = "1 - Phi((log t - mu) / sigma)"

    def standard(self, z: Tensor) -> tuple[Tensor, Tensor]:
        early, log_kernel = z < 0, z * z * -0.5
        log_scaled_tail = pt.log(pt.erfcx(z * pt.switch(early, -_ROOT_HALF, _ROOT_HALF))) - math.log(2)
        log_tail = log_scaled_tail + log_kernel
        # An early tail below this is the cumulative hazard itself.
        held = pt.maximum(log_tail, -36.0)
        log_working = pt.log1mexp(held)
        log_cumulative = pt.log(-pt.switch(early, log_working, log_tail)) + pt.switch(early, log_tail - held, 0.0)
        log_hazard = pt.switch(early, log_kernel - log_working, -log_scaled_tail)
        return log_cumulative, log_hazard - math.log(2 * math.pi) / 2

    def log_mean(self, shapes: Shapes) -> Tensor:
        return pt.exp(2 * shapes[0]) / 2


FAMILY = Lognormal()
