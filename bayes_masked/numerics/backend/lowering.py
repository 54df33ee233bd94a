"""Translate a PyTensor graph, whose shapes are all known, into a tape.

Whatever depends on constants alone is computed at once. Operations that only move elements are applied to the
elements' addresses, and so cost nothing when the tape runs.
"""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise

from ..evaluate import perform
from ..fixed_point import FixedPoint
from ..logspace import Tensor
from . import instructions as ins
from .instructions import Scalar
from .tape import Slots, Tape

# What a variable stands for: slots if it depends on the inputs, and otherwise its value.
type _Value = Slots | np.ndarray | float

_MOVES_FIRST_INPUT = {"DimShuffle", "Subtensor", "AdvancedSubtensor", "Reshape", "Alloc"}
_PASSES_FIRST_INPUT = {"SpecifyShape", "ScalarFromTensor", "TensorFromScalar", "CheckParameterValue", "Assert"}
_REDUCTIONS = {"Sum", "LogSumExp", "Max", "All"}
_CHAINED = {
    "Add": ins.ADD,
    "Mul": ins.MULTIPLY,
    "AND": ins.MULTIPLY,
    "Sub": ins.SUBTRACT,
}
_MIRRORED = {"GT": "LT", "GE": "LE"}
_LIMITS = {
    "Minimum": [ins.AT_MOST],
    "Maximum": [ins.AT_LEAST],
    "Clip": [ins.AT_LEAST, ins.AT_MOST],
}
_STEPWISE = {"LT", "LE", "EQ", "Sign"}


class UnsupportedGraph(Exception):
    """The graph holds an operation that the interpreter lacks."""


def lower(tape: Tape, inputs: Mapping[Tensor, _Value], outputs: Sequence[Tensor]) -> list[Slots]:
    """Write the instructions that compute `outputs`, given the inputs' slots or constant values."""
    values = dict(inputs)

    def value_of(variable: Tensor) -> _Value:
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


def _slots(tape: Tape, value: _Value) -> Slots:
    return value if isinstance(value, Slots) else tape.constant(value)


def _lower_node(tape: Tape, node: Apply, arguments: Sequence[_Value]) -> Sequence[_Value]:
    op, kind = node.op, type(node.op).__name__
    first, *others = arguments
    if isinstance(op, Elemwise) and (quicker := _shortcut(tape, node, arguments)):
        return [quicker]
    if isinstance(op, Elemwise):
        return [_lower_elementwise(tape, node, [_slots(tape, argument) for argument in arguments])]
    if kind in _PASSES_FIRST_INPUT:
        return [first]
    if kind in ("MakeVector", "Join", "LogAddExp"):
        return [_lower_combination(tape, node, [_slots(tape, argument) for argument in arguments])]
    if kind == "Dot":
        return [tape.product(*(_slots(tape, argument) for argument in arguments))]
    if isinstance(op, FixedPoint):
        loop = tape.begin_loop(_slots(tape, first))
        fixed = [value.inactive() if isinstance(value, Slots) else value for value in others]
        (proposal,) = lower(tape, dict(zip(op.step.inputs, [loop.state, *fixed], strict=True)), op.step.outputs)
        tape.end_loop(loop, proposal, op.tolerance)
        return [loop.state]
    if isinstance(op, OpFromGraph) and kind not in _REDUCTIONS:  # LogSumExp is both, and its own instruction is faster
        return lower(tape, dict(zip(op.inner_inputs, arguments, strict=True)), op.inner_outputs)
    if isinstance(first, Slots) and not any(isinstance(other, Slots) for other in others):
        return _lower_on_one_array(tape, node, first, others)
    if len(others) == 1 and node.inputs[0].ndim == 1:
        vector, values = (_slots(tape, argument) for argument in arguments)
        if kind == "SearchsortedOp" and op.side == "right":
            return [tape.locate(vector, values)]
        if kind == "AdvancedSubtensor" and node.inputs[1].dtype == "int64":
            return [tape.look_up(vector, values)]  # which does not count negative places from the end
    raise UnsupportedGraph(str(op))


def _lower_on_one_array(tape: Tape, node: Apply, operand: Slots, constants: Sequence[_Value]) -> Sequence[_Value]:
    op, kind = node.op, type(node.op).__name__
    if kind in _MOVES_FIRST_INPUT:
        (moved,) = perform(node, [operand.index, *constants])
        return [Slots(np.asarray(moved, dtype=np.int64), operand.active)]
    if kind == "DisconnectedGrad":
        return [operand.inactive()]
    if kind in ("Shape", "Shape_i"):
        return perform(node, [operand.index])
    if kind in _REDUCTIONS:
        axes = range(operand.index.ndim) if op.axis is None else op.axis
        return [_lower_reduction(tape, kind, operand, axes)]
    if kind == "Blockwise" and type(op.core_op).__name__ == "MatrixInverse" and not operand.active:
        return [tape.inverse(operand)]
    raise UnsupportedGraph(str(op))


def _lower_combination(tape: Tape, node: Apply, parts: list[Slots]) -> Slots:
    kind = type(node.op).__name__
    indices = [part.index for part in parts]
    active = any(part.active for part in parts)
    if kind == "Join":
        return Slots(np.concatenate(indices, axis=node.op.axis), active)
    stacked = Slots(np.stack(np.broadcast_arrays(*indices)), active)
    return tape.logsumexp(stacked, [0]) if kind == "LogAddExp" else stacked


def _lower_reduction(tape: Tape, kind: str, operand: Slots, axes: Sequence[int]) -> Slots:
    if kind == "Sum":
        return tape.total(operand, axes)
    if kind == "LogSumExp":
        return tape.logsumexp(operand, axes)
    moved = np.moveaxis(operand.index, axes, range(len(axes)))
    layers = [Slots(np.asarray(moved[place]), operand.active) for place in np.ndindex(moved.shape[: len(axes)])]
    code = Scalar.Maximum if kind == "Max" else ins.MULTIPLY
    return reduce(lambda left, right: tape.elementwise(code, left, right), layers)


def _shortcut(tape: Tape, node: Apply, arguments: Sequence[_Value]) -> Slots | None:
    """Do arithmetic with a constant in a quicker way, if there is one."""
    kind, first, last = type(node.op.scalar_op).__name__, arguments[0], arguments[-1]
    if kind in ("Add", "Mul"):
        return _combined(tape, kind, arguments)
    if not isinstance(first, Slots) or isinstance(last, Slots):
        return None
    if kind == "Sub":
        return _combined(tape, "Add", [first, -np.asarray(last, dtype=float)])
    if kind == "TrueDiv" and np.isfinite(inverse := 1 / np.asarray(last, dtype=float)).all():
        return _combined(tape, "Mul", [first, inverse])
    return _lower_power(tape, first, np.asarray(last).item()) if kind == "Pow" and np.size(last) == 1 else None


def _combined(tape: Tape, kind: str, arguments: Sequence[_Value]) -> Slots:
    """Add or multiply, leaving out the zeros or ones."""
    shape = np.broadcast_shapes(*(np.shape(part.index if isinstance(part, Slots) else part) for part in arguments))
    neutral = 0 if kind == "Add" else 1
    needed = [_slots(tape, part) for part in arguments if isinstance(part, Slots) or np.any(part != neutral)]
    result = reduce(lambda left, right: tape.elementwise(_CHAINED[kind], left, right), needed)
    return result if result.index.shape == shape else Slots(np.broadcast_to(result.index, shape), result.active)


def _lower_power(tape: Tape, base: Slots, exponent: float) -> Slots | None:
    """Replace the usual powers, which cost ten times as much as a product."""
    match exponent:
        case 2:
            return tape.elementwise(ins.MULTIPLY, base, base)
        case -2:
            return tape.elementwise(Scalar.TrueDiv, tape.constant(1.0), tape.elementwise(ins.MULTIPLY, base, base))
        case 0.5:
            return tape.elementwise(Scalar.Sqrt, base)
        case -0.5:
            return tape.elementwise(Scalar.TrueDiv, tape.constant(1.0), tape.elementwise(Scalar.Sqrt, base))
    return None


def _lower_elementwise(tape: Tape, node: Apply, operands: list[Slots]) -> Slots:
    kind, first = type(node.op.scalar_op).__name__, operands[0]

    def apply(name: str, *arguments: Slots | float) -> Slots:
        code = _CHAINED[name] if name in _CHAINED else Scalar[name]
        slots = [_slots(tape, argument) for argument in arguments]
        return tape.elementwise(code, *(slot.inactive() if name in _STEPWISE else slot for slot in slots))

    def select(condition: Slots, chosen: Slots, otherwise: Slots) -> Slots:
        return tape.elementwise(ins.SELECT, chosen, otherwise, condition)

    if kind in _LIMITS and all(limit.index.size == 1 and not limit.active for limit in operands[1:]):
        for code, limit in zip(_LIMITS[kind], operands[1:], strict=True):
            first = tape.elementwise(code, first, limit)
        return first
    if kind in _CHAINED:
        return reduce(lambda left, right: apply(kind, left, right), operands)
    is_derivative = getattr(node.op.scalar_op, "part", 0) > 0  # of the gamma's, whose value alone has an instruction
    if kind in Scalar.__members__ and not is_derivative:
        return apply(kind, *operands)
    if kind in _MIRRORED:
        return apply(_MIRRORED[kind], *operands[::-1])
    match kind:
        case "Exp":
            return tape.elementwise(ins.EXP, first)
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
