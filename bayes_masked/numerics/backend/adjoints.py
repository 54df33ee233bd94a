"""Shorten the way back through a tape.

As written, it clears every adjoint and then adds to it. But most arrays have a first contribution that covers them,
which can be assigned instead. If that is their only one and a plain copy, they need no adjoint of their own.
"""

from collections.abc import Sequence

import numpy as np

from . import instructions as ins
from .instructions import Grid, View, instruction

# A shorter array is cleared along with its neighbours sooner than it is passed over.
_LEAST_SIZE = 24


def streamlined(
    backward: np.ndarray, arrays: Sequence[range], indices: np.ndarray, total: int, one: View
) -> tuple[np.ndarray, np.ndarray]:
    """Return the instructions that clear adjoints, and those that then carry them back.

    Args:
        backward: Instructions in the order in which they run, whose `out` and `a` stand for those slots' adjoints.
        arrays: The slots of each result that has an adjoint, in order. The inputs are not among them.
        indices: Those of the scatters.
        total: How many slots have adjoints.
        one: The view of the constant 1.
    """
    backward, kept, assigned = backward.copy(), np.ones(len(backward), bool), []
    starts, stops = _written(backward, indices)
    for array in reversed([array for array in arrays if len(array) >= _LEAST_SIZE]):
        writers = np.flatnonzero((starts < array.stop) & (stops > array.start))
        if not len(writers) or not _covers(first := backward[writers[0]], array):
            continue
        assigned.append(array)
        if len(writers) == 1 and tuple(first[ins.B_OFFSET : ins.C_OFFSET]) == one and _is_run(first, ins.A_OFFSET):
            readers = (backward[:, ins.A_OFFSET] >= array.start) & (backward[:, ins.A_OFFSET] < array.stop)
            # Only an array's own instructions read its adjoint, and they come after the one that is dropped.
            readers[: writers[0] + 1] = False
            backward[readers, ins.A_OFFSET] += first[ins.A_OFFSET] - array.start
            kept[writers[0]] = False
        else:
            first[ins.OPERATION] = ins.ASSIGN
    edges = [0, *(end for array in reversed(assigned) for end in (array.start, array.stop)), total]
    gaps = [(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop]
    clearing = [instruction(ins.ZERO, Grid(1, stop - start), View(start)) for start, stop in gaps]
    return np.array(clearing, np.int64).reshape(-1, ins.WORDS), backward[kept]


def _written(backward: np.ndarray, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest slot that each instruction may add to, and the one after the highest."""
    first, columns, arguments = (backward[:, word] for word in (ins.OUT_OFFSET, ins.COLUMNS, ins.ARGUMENT))
    last = first + (backward[:, ins.ROWS] - 1) * backward[:, ins.OUT_ROW_STEP]
    stepped = (columns - 1) * backward[:, ins.OUT_COLUMN_STEP] + 1
    starts = np.minimum(first, last)
    stops = np.maximum(first, last) + np.where(backward[:, ins.OPERATION] == ins.DEPOSIT, arguments, stepped)
    for row in np.flatnonzero((backward[:, ins.OPERATION] == ins.SCATTER) & (columns > 0)):
        own = indices[arguments[row] : arguments[row] + columns[row]]
        own = own[own >= 0] if (own >= 0).any() else own  # the rest are constants, whose adjoints nothing reads
        starts[row], stops[row] = own.min(), own.max() + 1
    return starts, stops


def _covers(words: np.ndarray, array: range) -> bool:
    """Say whether an instruction adds to each slot of an array exactly once."""
    is_whole = words[ins.OUT_OFFSET] == array.start and words[ins.ROWS] * words[ins.COLUMNS] == len(array)
    return bool(words[ins.OPERATION] == ins.ACCUMULATE and is_whole and _is_run(words, ins.OUT_OFFSET))


def _is_run(words: np.ndarray, view: int) -> bool:
    _, row_step, column_step = words[view : view + 3]
    return bool(column_step == 1 and (words[ins.ROWS] == 1 or row_step == words[ins.COLUMNS]))
