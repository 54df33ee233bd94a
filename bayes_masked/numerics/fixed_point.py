"""Iteration inside a graph, for equations with no closed solution."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, disconnected_grad
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from .evaluate import NumpyFunction
from .logspace import Tensor

MOST_STEPS = 100


class FixedPoint(Op):
    """Repeat a step until it moves no value by more than a tolerance; NaN if that never happens.

    It has no gradient. One more Newton step outside it gives the solution's exact derivatives.
    """

    def __init__(self, step: NumpyFunction, tolerance: float) -> None:
        self.step, self.tolerance = step, tolerance

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, list(inputs), [inputs[0].type()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], output_storage: list[list[Any]]) -> None:
        state, *arguments = inputs
        for _ in range(MOST_STEPS):
            previous, state = state, self.step(state, *arguments)[0]
            if not (np.abs(state - previous) > self.tolerance).any():
                break
        else:
            state = np.full_like(state, np.nan)
        output_storage[0][0] = np.array(state)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False] for _ in node.inputs]

    def pullback(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]) -> list:
        return [DisconnectedType()() for _ in inputs]


def fixed_point(step: Callable[..., Tensor], start: Tensor, *arguments: Tensor, tolerance: float = 1e-9) -> Tensor:
    """Iterate `step(state, *arguments)` from `start`. The step may use no other variables."""
    placeholders = [variable.type() for variable in (start, *arguments)]
    return FixedPoint(NumpyFunction(placeholders, [step(*placeholders)]), tolerance)(start, *arguments)


def solve_increasing(curve: Callable[..., tuple[Tensor, Tensor]], target: Tensor, *arguments: Tensor) -> Tensor:
    """Find where an increasing function meets a target, element by element, by bisection within +-8192.

    `curve(x, *arguments)` returns the function and the log of its slope.
    """

    def halve(state: Tensor, target: Tensor, *arguments: Tensor) -> Tensor:
        x, width = state[0], state[1]
        return pt.stack([x + pt.switch(curve(x, *arguments)[0] < target, width, -width), width / 2])

    zeros = pt.zeros_like(sum(arguments, target))
    root = fixed_point(halve, pt.stack([zeros, zeros + 4096]), target, *arguments)[0]
    value, log_slope = curve(root, *arguments)
    return root + (target - value) * disconnected_grad(pt.exp(-log_slope))
