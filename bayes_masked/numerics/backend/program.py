"""A PyTensor graph made ready to run many times, in milliseconds rather than the half minute of a compilation."""

import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager

import joblib
import numpy as np
import pytensor
import pytensor.tensor as pt

from ..logspace import Tensor
from . import interpreter
from .lowering import UnsupportedGraph, lower
from .special import pointer
from .tape import Tape

_WORK_WORTH_A_THREAD = 2_000_000
_MOST_BYTES_FOR_COPIES = 1e9


def cores() -> int:
    return joblib.cpu_count()


def quick_graphs() -> AbstractContextManager:
    """Stop PyTensor recording a traceback for every node, which is a third of the cost of building a graph."""
    return pytensor.config.change_flags(traceback__limit=0)


class Program:
    """Maps points to results, one row each.

    `inputs` gives each input vector's length. A point is those vectors end to end, and a result is the outputs
    flattened. With `gradient`, the single scalar output is followed by its gradient by the first input.
    """

    def __init__(self, inputs: Mapping[Tensor, int], outputs: Sequence[Tensor], *, gradient: bool = False) -> None:
        self.header: np.ndarray | None = None
        self.threads = 1
        try:
            self._write_tape(inputs, outputs, gradient)
        except UnsupportedGraph:
            self._compiled = compile_with_pytensor(inputs, outputs, gradient=gradient)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(points, dtype=float)
        if self.header is None:
            return (
                np.array([self._compiled(point) for point in points])
                if len(points)
                else self(np.zeros((1, points.shape[1])))[:0]
            )
        if points.ndim != 2 or points.shape[1] != self.header[interpreter.INPUTS]:
            raise ValueError(f"Expected rows of {self.header[interpreter.INPUTS]} values, not shape {points.shape}.")
        threads = min(self.threads, len(points), len(points) * self._memory.shape[1] // _WORK_WORTH_A_THREAD)
        if threads < 2:
            return self._run(points)
        with ThreadPoolExecutor(threads) as pool:
            return np.concatenate(list(pool.map(self._run, np.array_split(points, threads))))

    def _run(self, points: np.ndarray) -> np.ndarray:
        assert self.header is not None
        first, rest = np.empty(len(points)), np.empty((len(points), len(self._slots) - 1))
        interpreter.runner().ctypes(
            points.size, pointer(points), pointer(rest), pointer(first), self.header.ctypes.data
        )
        return np.column_stack([first, rest])

    def _write_tape(self, inputs: Mapping[Tensor, int], outputs: Sequence[Tensor], gradient: bool) -> None:
        tape = Tape()
        first = next(iter(inputs))
        slots = {vector: tape.reserve((size,), active=True) for vector, size in inputs.items()}
        slots = {vector: own if gradient and vector is first else own.inactive() for vector, own in slots.items()}
        input_count = tape.high
        results = lower(tape, slots, outputs)
        self._code = tape.code(results[0] if gradient else None)
        wanted = [result.index.ravel() for result in results]
        self._slots = np.concatenate([*wanted, slots[first].index + tape.size] if gradient else wanted)
        self._indices = np.concatenate([np.zeros(0, np.int64), *tape.indices])
        size = tape.size * (2 if gradient else 1) + 16  # the padding keeps two threads off one cache line
        self.threads = int(np.clip(_MOST_BYTES_FOR_COPIES // (8 * size), 1, cores()))
        self._memory = np.zeros((self.threads, size))
        for offset, values in tape.constants:
            self._memory[:, offset - tape.low : offset - tape.low + values.size] = values
        self._claims = np.zeros(16 * self.threads, np.int64)
        header = {
            interpreter.CODE: self._code.ctypes.data,
            interpreter.LENGTH: len(self._code),
            interpreter.INDICES: self._indices.ctypes.data,
            interpreter.INPUTS: input_count,
            interpreter.OUTPUTS: len(self._slots),
            interpreter.OUTPUT_SLOTS: self._slots.ctypes.data,
            interpreter.MEMORY: self._memory.ctypes.data - 8 * tape.low,
            interpreter.MEMORY_SIZE: size,
            interpreter.WORKSPACES: self.threads,
            interpreter.CLAIMS: self._claims.ctypes.data,
        }
        self.header = np.array([header[field] for field in range(len(header))], dtype=np.int64)

    def __reduce__(self) -> str:
        raise TypeError("A Program holds memory addresses, so it cannot be copied. Build another.")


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
