"""Translate a PyTensor graph, whose shapes are all known, into a tape.

Whatever depends on constants alone is computed at once. Operations that only move elements are applied to the
elements' addresses, and so cost nothing when the tape runs.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise

from ..evaluate import perform
from ..fixed_point import FixedPoint
from ..logspace import Tensor
from . import interpreter
from .tape import Slots, Tape

_MOVES_FIRST_INPUT = {"DimShuffle", "Subtensor", "AdvancedSubtensor", "Reshape", "Alloc"}
_PASSES_FIRST_INPUT = {"SpecifyShape", "ScalarFromTensor", "TensorFromScalar", "CheckParameterValue", "Assert"}
_CHAINED = {
    "Add": interpreter.ADD,
    "Mul": interpreter.MULTIPLY,
    "AND": interpreter.MULTIPLY,
    "Sub": interpreter.SUBTRACT,
}
_MIRRORED = {"GT": "LT", "GE": "LE"}
_LIMITS = {
    "Minimum": [interpreter.AT_MOST],
    "Maximum": [interpreter.AT_LEAST],
    "Clip": [interpreter.AT_LEAST, interpreter.AT_MOST],
}
_STEPWISE = {"LT", "LE", "EQ", "Sign"}


class UnsupportedGraph(Exception):
    """The graph holds an operation that the interpreter lacks."""


def lower(tape: Tape, inputs: dict[Tensor, Any], outputs: Sequence[Tensor]) -> list[Slots]:
    """Write the instructions that compute `outputs`, given the inputs' slots or constant values."""
    values = dict(inputs)

    def value_of(variable: Tensor) -> Any:
        return variable.data if isinstance(variable, Constant) else values[variable]

    with np.errstate(all="ignore"):
        for node in toposort(outputs, blockers=list(inputs)):
            arguments = [value_of(variable) for variable in node.inputs]
            if any(isinstance(argument, Slots) for argument in arguments):
                results = _lower_node(tape, node, arguments)
            else:
                results = perform(node, arguments)
            values.update(zip(node.outputs, results, strict=True))
    return [_slots(tape, value_of(output)) for output in outputs]


def _slots(tape: Tape, value: Any) -> Slots:
    return value if isinstance(value, Slots) else tape.constant(value)


def _lower_node(tape: Tape, node: Apply, arguments: list[Any]) -> list[Any]:
    op, kind, first = node.op, type(node.op).__name__, arguments[0]
    if isinstance(op, Elemwise):
        return [_lower_elementwise(tape, node, [_slots(tape, argument) for argument in arguments])]
    if kind in _MOVES_FIRST_INPUT and not any(isinstance(argument, Slots) for argument in arguments[1:]):
        return [Slots(np.asarray(perform(node, [first.index, *arguments[1:]])[0], dtype=np.int64), first.active)]
    if kind in _PASSES_FIRST_INPUT:
        return [first]
    if kind == "DisconnectedGrad":
        return [first.inactive()]
    if kind in ("Shape", "Shape_i"):
        return perform(node, [first.index])
    if kind in ("MakeVector", "Join"):
        parts = [_slots(tape, argument) for argument in arguments]
        indices = [part.index for part in parts]
        index = np.stack(indices) if kind == "MakeVector" else np.concatenate(indices, axis=op.axis)
        return [Slots(index, any(part.active for part in parts))]
    if kind in ("Sum", "LogSumExp", "Max", "All"):
        return [_lower_reduction(tape, kind, first, range(first.index.ndim) if op.axis is None else op.axis)]
    if kind == "LogAddExp":
        parts = [_slots(tape, argument) for argument in arguments]
        index = np.stack(np.broadcast_arrays(*(part.index for part in parts)))
        return [tape.logsumexp(Slots(index, any(part.active for part in parts)), [0])]
    if kind == "Blockwise" and type(op.core_op).__name__ == "MatrixInverse" and not first.active:
        return [tape.inverse(first)]
    if isinstance(op, FixedPoint):
        state, counter, target = tape.begin_loop(_slots(tape, first))
        fixed = [value.inactive() if isinstance(value, Slots) else value for value in arguments[1:]]
        (proposal,) = lower(tape, dict(zip(op.step.inputs, [state, *fixed], strict=True)), op.step.outputs)
        tape.end_loop(state, counter, target, proposal)
        return [state]
    if isinstance(op, OpFromGraph):
        return lower(tape, dict(zip(op.inner_inputs, arguments, strict=True)), op.inner_outputs)
    raise UnsupportedGraph(str(op))


def _lower_reduction(tape: Tape, kind: str, operand: Slots, axes: Sequence[int]) -> Slots:
    if kind == "Sum":
        return tape.total(operand, axes)
    if kind == "LogSumExp":
        return tape.logsumexp(operand, axes)
    moved = np.moveaxis(operand.index, axes, range(len(axes)))
    layers = [Slots(np.asarray(moved[place]), operand.active) for place in np.ndindex(moved.shape[: len(axes)])]
    code = interpreter.SCALAR_CODES["Maximum"] if kind == "Max" else interpreter.MULTIPLY
    return reduce(lambda left, right: tape.elementwise(code, left, right), layers)


def _lower_elementwise(tape: Tape, node: Apply, operands: list[Slots]) -> Slots:
    kind, first = type(node.op.scalar_op).__name__, operands[0]

    def apply(name: str, *arguments: Slots | float) -> Slots:
        code = _CHAINED[name] if name in _CHAINED else interpreter.SCALAR_CODES[name]
        slots = [_slots(tape, argument) for argument in arguments]
        return tape.elementwise(code, *(slot.inactive() if name in _STEPWISE else slot for slot in slots))

    def select(condition: Slots, chosen: Slots, otherwise: Slots) -> Slots:
        return tape.elementwise(interpreter.SELECT, chosen, otherwise, condition)

    if kind in _LIMITS and all(limit.index.size == 1 and not limit.active for limit in operands[1:]):
        for code, limit in zip(_LIMITS[kind], operands[1:], strict=True):
            first = tape.elementwise(code, first, limit)
        return first
    if kind in _CHAINED:
        return reduce(lambda left, right: apply(kind, left, right), operands)
    if kind in interpreter.SCALAR_CODES and not getattr(node.op.scalar_op, "part", 0):
        return apply(kind, *operands)
    if kind in _MIRRORED:
        return apply(_MIRRORED[kind], *operands[::-1])
    match kind:
        case "Exp":
            return tape.elementwise(interpreter.EXP, first)
        case "Neg":
            return apply("Mul", first, -1.0)
        case "Sqr":
            return apply("Mul", first, first)
        case "Reciprocal":
            return apply("TrueDiv", 1.0, first)
        case "Minimum":
            return select(apply("LT", operands[1], first), operands[1], first)
        case "Switch" if node.inputs[0].dtype == "bool":
            return select(*operands)
        case "OR":
            return apply("Maximum", *operands)
        case "Invert":
            return apply("Sub", 1.0, first)
        case "NEQ":
            return apply("Sub", 1.0, apply("EQ", *operands))
        case "IsNan":
            return apply("Sub", 1.0, apply("EQ", first, first))
        case "IsInf":
            return apply("EQ", apply("Abs", first), np.inf)
        case "Second":
            return Slots(np.broadcast_arrays(first.index, operands[1].index)[1], operands[1].active)
        case "Cast" if node.outputs[0].dtype == "float64" or node.inputs[0].dtype == "bool":
            return first
        case "Identity":
            return first
    raise UnsupportedGraph(kind)
