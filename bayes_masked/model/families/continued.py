"""A custom family carried on towards age 0, past where its formula underflows.

Which cause strikes first at age 0 depends on how fast each hazard vanishes, which a formula that has rounded to 0
cannot say. Only predictions go so far, so the likelihood does not pay for this.
"""

from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from ...numerics.evaluate import NumpyFunction
from ...numerics.logspace import LOG_HUGE, Tensor
from .base import LifeFamily, Shape

_RUNGS = -(2.0 ** np.arange(-12, 10))
# No formula can have parameters of these names.
_TAIL = ("tail edge", "tail log rate", "tail power", "tail bend")
_STEEPER_THAN_ANY = 1e9


class Continued(LifeFamily):
    """Below an edge the log rate is a line in `x`, or a parabola if, like a lognormal's, it keeps getting steeper.

    The edge and the curve are further shape parameters, whose values `tail` finds.
    """

    def __init__(self, family: LifeFamily) -> None:
        self.family, self.name = family, family.name
        self.declared = (*family.declared, *map(Shape, _TAIL))

    def curves(self, x: Tensor, *shapes: Tensor) -> tuple[Tensor, Tensor]:
        *own, edge, edge_rate, power, bend = shapes
        log_cumulative, log_rate = self.family.curves(x, *own)
        depth = pt.maximum(edge - x, 0.0)
        far_rate = edge_rate - depth * (power + bend * depth)
        far_cumulative = far_rate - pt.log(power + 2 * bend * depth)
        return pt.switch(x < edge, far_cumulative, log_cumulative), pt.switch(x < edge, far_rate, log_rate)

    def tail(self, shapes: list[np.ndarray], count: int) -> dict[str, np.ndarray]:
        """Return the further parameters at some points, from the last three rungs at which the formula holds."""
        with np.errstate(all="ignore"):
            (logs,) = self._log_rate(np.tile(_RUNGS, (count, 1)), *(shape[:, None] for shape in shapes))
            last = np.where(logs > -LOG_HUGE, np.arange(len(_RUNGS)), -1).max(axis=1)
            places = np.maximum(last - np.arange(3)[:, None], 0)
            x, log_rates = _RUNGS[places], logs[np.arange(count), places]
            outer, inner = np.diff(log_rates, axis=0) / np.diff(x, axis=0)
            bend = np.where(outer > 1.1 * inner, (outer - inner) / (x[2] - x[0]), 0.0)
            found = np.array([x[0], log_rates[0], outer + bend * (x[1] - x[0]), bend])
        # A rate that ends while still of some size has not underflowed: nothing fails before some age.
        fades = (outer > 0) & ((log_rates[0] < -100) | (last == len(_RUNGS) - 1))
        ended = np.broadcast_arrays(_RUNGS[np.minimum(last + 1, len(_RUNGS) - 1)], -LOG_HUGE, _STEEPER_THAN_ANY, 0.0)
        unknown = np.isnan(sum(shapes, np.zeros(count)))
        return dict(zip(_TAIL, np.where(unknown, np.nan, np.where(fades, found, ended)), strict=True))

    @cached_property
    def _log_rate(self) -> NumpyFunction:
        x, shapes = pt.dmatrix(), [pt.dcol() for _ in self.family.shapes]
        return NumpyFunction([x, *shapes], [self.family.curves(x, *shapes)[1]])

    def __repr__(self) -> str:
        return f"Continued({self.family!r})"
