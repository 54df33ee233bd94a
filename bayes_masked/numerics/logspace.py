"""Probabilities carried as logs, in PyTensor, exact in both tails and with finite gradients.

Each switch clips the argument of its unused branch, because PyTensor differentiates both.
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

type Tensor = pt.TensorVariable
type TensorLike = Tensor | np.ndarray | float

LOG_HUGE = 690.0
_NEGLIGIBLE = -36.0


def as_tensor(value: TensorLike) -> Tensor:
    """Make a float64 tensor. Left to itself PyTensor stores 0.5 in single precision, and takes its log there."""
    return value.astype("float64") if isinstance(value, Variable) else pt.constant(np.asarray(value, dtype=float))


def capped_exp(x: Tensor) -> Tensor:
    return pt.exp(pt.minimum(x, LOG_HUGE))


def log_failed(log_cumulative: Tensor) -> Tensor:
    """Turn a log cumulative hazard into the log chance of having failed."""
    moderate = pt.log1mexp(-pt.exp(pt.clip(log_cumulative, _NEGLIGIBLE, 6.5)))
    return pt.switch(log_cumulative < _NEGLIGIBLE, log_cumulative, moderate)


def log_cumulative_from_failed(log_chance: Tensor) -> Tensor:
    """Invert `log_failed`, for chances up to about a half."""
    moderate = pt.log(-pt.log1mexp(pt.clip(log_chance, _NEGLIGIBLE, -0.1)))
    return pt.switch(log_chance < _NEGLIGIBLE, log_chance, moderate)


def log_cumulative_from_both(log_working: Tensor, log_not_working: Tensor) -> Tensor:
    """Take the log cumulative hazard from whichever of the two chances is the smaller, and so the more exact."""
    late = pt.log(-pt.minimum(log_working, -0.1))
    return pt.switch(log_not_working < log_working, log_cumulative_from_failed(log_not_working), late)


def log_difference(larger: Tensor, smaller: Tensor) -> Tensor:
    return larger + pt.log1mexp(pt.clip(smaller - larger, -700.0, -1e-100))
