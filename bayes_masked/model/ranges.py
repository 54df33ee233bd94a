"""The values that a quantity can take, and the map from them onto the whole real line."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from ..numerics.logspace import TensorLike

# A formula written once for both libraries, which it takes as its first argument.
type _Formula = Callable[[ModuleType, TensorLike], TensorLike]


@dataclass(frozen=True)
class Range:
    """An open interval. Graphs take a quantity's *unconstrained value*, which runs over all reals."""

    name: str
    low: float
    high: float
    _onto_reals: _Formula = field(compare=False, repr=False)
    _from_reals: _Formula = field(compare=False, repr=False)

    def unconstrained[T: TensorLike](self, value: T) -> T:
        return self._onto_reals(_library(value), value)  # type: ignore[return-value]

    def natural[T: TensorLike](self, unconstrained: T) -> T:
        with np.errstate(over="ignore"):
            return self._from_reals(_library(unconstrained), unconstrained)  # type: ignore[return-value]

    def __reduce__(self) -> str:
        return self.name


def _library(value: TensorLike) -> ModuleType:
    return pt if isinstance(value, Variable) else np


REAL = Range("REAL", -math.inf, math.inf, lambda _, value: value, lambda _, value: value)
POSITIVE = Range("POSITIVE", 0.0, math.inf, lambda lib, value: lib.log(value), lambda lib, value: lib.exp(value))
# By its log odds.
FRACTION = Range(
    "FRACTION",
    0.0,
    1.0,
    lambda lib, value: lib.log(value) - lib.log1p(-value),
    lambda lib, value: 1 / (1 + lib.exp(-value)),
)
# By its log cumulative hazard.
RELIABILITY = Range(
    "RELIABILITY", 0.0, 1.0, lambda lib, value: lib.log(-lib.log(value)), lambda lib, value: lib.exp(-lib.exp(value))
)
