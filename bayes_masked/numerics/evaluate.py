"""Run a PyTensor graph with NumPy, without compiling it: the way for graphs that are run once or on long arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise

from .logspace import Tensor


def _log1mexp(x: np.ndarray) -> np.ndarray:
    return np.where(x < -np.log(2), np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


def _logaddexp(x: Any, y: Any) -> np.ndarray:
    """NumPy's own takes one element at a time. Two like infinities have no difference, which `fmin` takes as 0."""
    return np.maximum(x, y) + np.log1p(np.exp(np.fmin(-np.abs(x - y), 0.0)))


def _logsumexp(x: np.ndarray, axis: Any) -> np.ndarray:
    top = x.max(axis=axis, keepdims=True)
    top = np.where(np.isfinite(top), top, 0.0)
    return np.log(np.exp(x - top).sum(axis=axis)) + top.squeeze(axis)


# PyTensor would run these one element at a time.
_ON_ARRAYS: dict[str, Callable[..., Any]] = {
    "Clip": np.clip,
    "Identity": np.asarray,
    "Log1mexp": _log1mexp,
    "Second": lambda like, value: np.broadcast_arrays(like, value)[1],
    "Softplus": lambda x: _logaddexp(0.0, x),
    "Switch": np.where,
}


def perform(node: Apply, inputs: Sequence[Any]) -> list[Any]:
    """Compute one node's outputs from the values of its inputs."""
    op, kind = node.op, type(node.op).__name__
    if isinstance(op, Elemwise):
        return [np.asarray(_elementwise(node, inputs), dtype=node.outputs[0].dtype)]
    if kind == "LogSumExp":
        return [_logsumexp(inputs[0], op.axis)]
    if kind == "LogAddExp":
        return [_logaddexp(*inputs)]
    if kind == "AdvancedSubtensor" and op.idx_list == (slice(None), 0) and inputs[1].dtype.kind == "i":
        return [inputs[0].take(inputs[1], axis=1)]  # indexing is slower, and leaves the rows strided
    if kind == "Sum":
        return [np.asarray(inputs[0].sum(axis=op.axis))]
    if kind == "Blockwise" and type(op.core_op).__name__ == "MatrixInverse":
        return [_inverse(inputs[0])]
    if isinstance(op, OpFromGraph):
        return NumpyFunction(op.inner_inputs, op.inner_outputs)(*inputs)
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    op.perform(node, list(inputs), storage)
    return [cell[0] for cell in storage]


def _inverse(matrix: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        return np.full_like(matrix, np.nan)


def _elementwise(node: Apply, inputs: Sequence[Any]) -> Any:
    scalar_op = node.op.scalar_op
    kind = type(scalar_op).__name__
    if node.outputs[0].dtype == "float64":
        inputs = [np.asarray(value, dtype=float) for value in inputs]
    if kind in _ON_ARRAYS:
        return _ON_ARRAYS[kind](*inputs)
    if kind == "Cast":
        return inputs[0]
    if kind == "GammaLogCumulative":
        return scalar_op.impl(*inputs)
    name, arity, _ = getattr(scalar_op, "nfunc_spec", None) or ("", 0, 0)
    if arity == len(inputs) and name.startswith("scipy.special."):
        import scipy.special  # slow to import, and most models never need it

        return getattr(scipy.special, name.rpartition(".")[2])(*inputs)
    if arity == len(inputs) and hasattr(np, name):
        return getattr(np, name)(*inputs)
    return np.vectorize(scalar_op.impl, otypes=[node.outputs[0].dtype])(*inputs)


class NumpyFunction:
    """A graph as a function of arrays. Intermediate arrays are freed as soon as nothing needs them."""

    def __init__(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> None:
        self.inputs, self.outputs = list(inputs), list(outputs)
        self._nodes = list(toposort(self.outputs, blockers=self.inputs))
        last_use = {variable: node for node in self._nodes for variable in node.inputs} | dict.fromkeys(self.outputs)
        self._constants = {variable: variable.data for variable in last_use if isinstance(variable, Constant)}
        self._spent = [{variable for variable in node.inputs if last_use[variable] is node} for node in self._nodes]

    def __call__(self, *arguments: Any) -> list[np.ndarray]:
        values = self._constants | {
            variable: np.asarray(value, dtype=variable.dtype)
            for variable, value in zip(self.inputs, arguments, strict=True)
        }
        with np.errstate(all="ignore"):
            for node, spent in zip(self._nodes, self._spent, strict=True):
                results = perform(node, [values[variable] for variable in node.inputs])
                values.update(zip(node.outputs, results, strict=True))
                for variable in spent:
                    del values[variable]
        return [values[variable] for variable in self.outputs]


def evaluate(*outputs: Tensor) -> list[np.ndarray]:
    """Compute graphs that hold constants only."""
    return NumpyFunction([], outputs)()
