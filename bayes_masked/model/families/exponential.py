"""The exponential life, whose hazard is constant."""

from ...numerics.logspace import Tensor, as_tensor
from .base import LifeFamily, Scale, Shapes


class Exponential(LifeFamily):
    name = "exponential"
    declared = (Scale("rate", sign=-1),)
    has_closed_quantile = True
    survival_text = "exp(-rate t)"

    def curves(self, x: Tensor, *shapes: Tensor) -> tuple[Tensor, Tensor]:
        return x, x

    def log_quantile(self, log_cumulative: Tensor, shapes: Shapes) -> Tensor:
        return log_cumulative

    def log_mean(self, shapes: Shapes) -> Tensor:
        return as_tensor(0.0)


FAMILY = Exponential()
