"""The gamma's log cumulative hazard as a PyTensor operation, since PyTensor's own loses the far tail."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.scalar.basic import BinaryScalarOp
from pytensor.tensor.elemwise import Elemwise

from .backend.program import gamma_log_cumulative_arrays, gamma_log_cumulative_for_numba
from .logspace import Tensor


class GammaLogCumulative(BinaryScalarOp):
    """Part 0 is the value, part 1 its derivative by the shape and part 2 by the log age."""

    def __init__(self, part: int) -> None:
        self.part, self.name = part, f"gamma_log_cumulative_{part}"

    def resolve_dtypes(self, input_dtypes: Sequence[str]) -> tuple[tuple[str, ...], tuple[str]]:
        return ("float64", "float64"), ("float64",)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GammaLogCumulative) and other.part == self.part

    def __hash__(self) -> int:
        return hash((GammaLogCumulative, self.part))

    def impl(self, shape: ArrayLike, log_x: ArrayLike) -> np.ndarray:
        return gamma_log_cumulative_arrays(shape, log_x)[self.part]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        shape, log_x = inputs
        if self.part == 0:
            return [cotangents[0] * GammaLogCumulative(part)(shape, log_x) for part in (1, 2)]
        # Second derivatives, which only PyMC's own Hessian asks for, are differences of the exact first ones.
        step = 1e-5
        by_shape = (self(shape * (1 + step), log_x) - self(shape * (1 - step), log_x)) / (2 * step * shape)
        by_log_x = (self(shape, log_x + step) - self(shape, log_x - step)) / (2 * step)
        return [cotangents[0] * by_shape, cotangents[0] * by_log_x]


@register_funcify_and_cache_key(GammaLogCumulative)
def _for_numba(op: GammaLogCumulative, node: Apply, **_: object) -> tuple[Callable[..., float], str]:
    part = op.part
    all_parts, version = gamma_log_cumulative_for_numba()

    @numba_njit
    def one_part(shape: float, log_x: float) -> float:
        return all_parts(float(shape), float(log_x))[part]

    return one_part, f"{op.name}_{version}"


gamma_log_cumulative = Elemwise(GammaLogCumulative(0))
