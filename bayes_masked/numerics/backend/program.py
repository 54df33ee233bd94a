"""A PyTensor graph made ready to run many times, in milliseconds rather than the half minute of a compilation.

This is the backend's only door, and the only place where an array becomes a raw pointer.
"""

import ctypes
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import joblib
import numpy as np
import pytensor
import pytensor.tensor as pt
from numba.core.ccallback import CFunc
from numpy.typing import ArrayLike

from ..logspace import Tensor
from . import interpreter, special
from .cache import code_version
from .interpreter import PADDING, WORD_BYTES
from .lowering import UnsupportedGraph, lower
from .tape import CheckedTape, Tape
from .tracebacks import quick_graphs as quick_graphs

_WORK_WORTH_A_THREAD = 2_000_000
_MOST_BYTES_FOR_COPIES = 1e9


def cores() -> int:
    return joblib.cpu_count()


@dataclass(frozen=True)
class Callbacks:
    """A Program as C functions of the form that nutpie calls, and the data that they must be given.

    `user_data` holds addresses, so keep this object for as long as the functions may be called.
    """

    density: CFunc
    record_draw: CFunc
    user_data: np.ndarray
    owner: "Program"


class Program:
    """Maps points to results, one row each.

    `inputs` gives each input vector's length. A point is those vectors end to end, and a result is the outputs
    flattened. With `gradient`, the single scalar output is followed by its gradient by the first input.
    """

    def __init__(self, inputs: Mapping[Tensor, int], outputs: Sequence[Tensor], *, gradient: bool = False) -> None:
        self._machine: _Machine | None = None
        self.threads = 1
        try:
            tape = _write_tape(inputs, outputs, gradient)
        except UnsupportedGraph:
            self._compiled = compile_with_pytensor(inputs, outputs, gradient=gradient)
        else:
            self._machine = _Machine(tape, sum(inputs.values()))
            self.threads = self._machine.workspaces

    def __call__(self, points: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(points, dtype=float)
        if self._machine is None:
            return self._run_compiled(points)
        if points.ndim != 2 or points.shape[1] != self._machine.input_count:
            raise ValueError(f"Expected rows of {self._machine.input_count} values, not shape {points.shape}.")
        work = len(points) * self._machine.workspace_size
        threads = min(self.threads, len(points), work // _WORK_WORTH_A_THREAD)
        if threads < 2:
            return self._machine.run(points)
        with ThreadPoolExecutor(threads) as pool:
            return np.concatenate(list(pool.map(self._machine.run, np.array_split(points, threads))))

    def callbacks(self) -> Callbacks | None:
        """Give a sampler the interpreter itself, or None if the graph has an operation that the interpreter lacks."""
        if self._machine is None:
            return None
        return Callbacks(interpreter.runner(), interpreter.copier(), self._machine.header, owner=self)

    def _run_compiled(self, points: np.ndarray) -> np.ndarray:
        if len(points) == 0:  # only a run tells how many columns the result has
            return np.empty((0, len(self._compiled(np.zeros(points.shape[1])))))
        return np.array([self._compiled(point) for point in points])

    def __reduce__(self) -> str:
        raise TypeError("A Program holds memory addresses, so it cannot be copied. Build another.")


class _Machine:
    """A tape with its memory. It keeps alive every array whose address is in the header."""

    def __init__(self, tape: CheckedTape, input_count: int) -> None:
        self._tape, self.input_count = tape, input_count
        self.workspace_size = len(tape.memory) + PADDING
        affordable = _MOST_BYTES_FOR_COPIES // (WORD_BYTES * self.workspace_size)
        self.workspaces = int(np.clip(affordable, 1, cores()))
        self._memory = np.zeros((self.workspaces, self.workspace_size))
        slot_zero = -tape.memory.start
        for offset, values in tape.constants:
            start = slot_zero + offset
            self._memory[:, start : start + values.size] = values
        self._claims = np.zeros(PADDING * self.workspaces, np.int64)
        header = {
            interpreter.CODE: tape.code.ctypes.data,
            interpreter.LENGTH: len(tape.code),
            interpreter.INDICES: tape.indices.ctypes.data,
            interpreter.INPUTS: input_count,
            interpreter.OUTPUTS: len(tape.outputs),
            interpreter.OUTPUT_SLOTS: tape.outputs.ctypes.data,
            interpreter.MEMORY: self._memory.ctypes.data + WORD_BYTES * slot_zero,
            interpreter.MEMORY_SIZE: self.workspace_size,
            interpreter.WORKSPACES: self.workspaces,
            interpreter.CLAIMS: self._claims.ctypes.data,
        }
        self.header = np.array([header[field] for field in range(len(header))], dtype=np.int64)

    def run(self, points: np.ndarray) -> np.ndarray:
        first = np.empty(len(points))
        rest = np.empty((len(points), len(self._tape.outputs) - 1))
        run_tape = interpreter.runner().ctypes
        run_tape(points.size, _pointer(points), _pointer(rest), _pointer(first), self.header.ctypes.data)
        return np.column_stack([first, rest])


def _write_tape(inputs: Mapping[Tensor, int], outputs: Sequence[Tensor], gradient: bool) -> CheckedTape:
    tape = Tape()
    # Only active slots count up from 0, which is where the interpreter puts a point.
    reserved = {vector: tape.reserve((size,), active=True) for vector, size in inputs.items()}
    slots = {vector: own.inactive() for vector, own in reserved.items()}
    if not gradient:
        return tape.finish(lower(tape, slots, outputs))
    first = next(iter(inputs))
    slots[first] = reserved[first]
    return tape.finish(lower(tape, slots, outputs), gradient_by=slots[first])


def compile_with_pytensor(
    inputs: Mapping[Tensor, int], outputs: Sequence[Tensor], *, gradient: bool
) -> Callable[[np.ndarray], np.ndarray]:
    """Do a Program's work for one point with PyTensor's own gradient and compiler, which take any operation."""
    results = [*outputs, pytensor.grad(outputs[0], next(iter(inputs)))] if gradient else outputs
    flat = pt.concatenate([result.ravel() for result in results])
    function = pytensor.function(list(inputs), flat, on_unused_input="ignore")
    cuts = np.cumsum(list(inputs.values()))[:-1]
    lock = threading.Lock()

    def run(point: np.ndarray) -> np.ndarray:
        with lock:
            return function(*np.split(point, cuts))

    return run


def gamma_log_cumulative_arrays(shape: ArrayLike, log_x: ArrayLike) -> np.ndarray:
    """Give the standard gamma's log cumulative hazard and its derivatives by each argument, along a new first axis."""
    shapes, log_xs = (np.array(array, dtype=float, order="C") for array in np.broadcast_arrays(shape, log_x))
    out = np.empty((3, *shapes.shape))
    special.gamma_loop().ctypes(shapes.size, _pointer(shapes), _pointer(log_xs), _pointer(out))
    return out


def gamma_log_cumulative_for_numba() -> tuple[Callable[[float, float], tuple[float, float, float]], str]:
    """Give the same for one pair of numbers, which only compiled code can call, and a key by which to cache that."""
    return special.gamma_log_cumulative, code_version()


def _pointer(array: np.ndarray) -> "ctypes._Pointer[ctypes.c_double]":
    return array.ctypes.data_as(ctypes.POINTER(ctypes.c_double))
