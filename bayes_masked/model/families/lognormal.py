"""The lognormal life."""

import math

import pytensor.tensor as pt
import scipy

from ...numerics.logspace import Tensor, log_cumulative_from_failed
from ..ranges import REAL
from .base import Paper, Scale, Shape, Shapes
from .location_scale import LocationScale


class Lognormal(LocationScale):
    name = "lognormal"
    declared = (Scale("mu", REAL), Shape("sigma", sign=-1))
    paper = Paper(lambda failed: scipy.special.ndtri(failed), lambda height: scipy.special.ndtr(height))
    survival_text = "1 - Phi((log t - mu) / sigma)"

    def standard(self, z: Tensor) -> tuple[Tensor, Tensor]:
        early = z < 0
        log_scaled_tail = pt.log(pt.erfcx(pt.switch(early, -z, z) / math.sqrt(2)) / 2)
        log_kernel = -z * z / 2
        log_tail = log_scaled_tail + log_kernel
        log_cumulative = pt.switch(early, log_cumulative_from_failed(log_tail), pt.log(-log_tail))
        log_hazard = pt.switch(early, log_kernel - pt.log1p(-pt.exp(log_tail)), -log_scaled_tail)
        return log_cumulative, log_hazard - math.log(2 * math.pi) / 2

    def log_mean(self, shapes: Shapes) -> Tensor:
        return pt.exp(2 * shapes[0]) / 2


FAMILY = Lognormal()
