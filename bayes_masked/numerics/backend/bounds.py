"""Prove that a tape stays inside its memory. The interpreter checks nothing, so a stray slot would go unnoticed."""

import numpy as np

from . import instructions as ins
from .instructions import Reach

_VIEW_NAMES = ("out", "a", "b", "c")
_OFFSETS = [ins.OUT_OFFSET, ins.A_OFFSET, ins.B_OFFSET, ins.C_OFFSET]
_ROW_STEPS = [ins.OUT_ROW_STEP, ins.A_ROW_STEP, ins.B_ROW_STEP, ins.C_ROW_STEP]
_COLUMN_STEPS = [ins.OUT_COLUMN_STEP, ins.A_COLUMN_STEP, ins.B_COLUMN_STEP, ins.C_COLUMN_STEP]
_REACHES = np.array([ins.REACHES[operation] for operation in range(len(ins.REACHES))])


class UnsafeTape(RuntimeError):
    """A tape would touch memory that is not its own. The fault is in the code that wrote it."""

    def __init__(self, fault: str) -> None:
        super().__init__(f"{fault}, so nothing was run. This is a fault in bayes-masked, not in your data: report it.")


def check_bounds(code: np.ndarray, indices: np.ndarray, outputs: np.ndarray, memory: range) -> None:
    """Raise UnsafeTape unless the outputs, and every slot that the instructions can touch, are in `memory`."""
    operations, columns, arguments = code[:, ins.OPERATION], code[:, ins.COLUMNS], code[:, ins.ARGUMENT]
    _refuse(code, (operations < 0) | (operations >= len(_REACHES)), "has an unknown operation")
    _refuse(code, (code[:, ins.ROWS] < 1) | (columns < 0), "has an impossible grid")
    column_steps = code[:, _COLUMN_STEPS]
    _refuse(code, ((column_steps < 0) | (column_steps > 1)).any(axis=1), "has a column step other than 0 or 1")
    jumps_astray = (arguments < 0) | (arguments > np.arange(len(code)))
    _refuse(code, (operations == ins.REPEAT) & jumps_astray, "does not jump back to an instruction")

    reaches = _REACHES[operations]
    lacks_indices = (arguments < 0) | (arguments + columns > len(indices))
    _refuse(code, (reaches == Reach.INDEXED).any(axis=1) & lacks_indices, "reads beyond the indices")
    _refuse(code, (reaches == Reach.TABLE).any(axis=1) & (arguments < 1), "has an empty table")

    starts, stops = _spans(code, reaches, indices)
    outside = (starts < stops) & ((starts < memory.start) | (stops > memory.stop))
    slots = f"slots {memory.start} to {memory.stop - 1}"
    for name, view_is_outside in zip(_VIEW_NAMES, outside.T, strict=True):
        _refuse(code, view_is_outside, f"reaches outside {slots} through its view {name}")
    if ((outputs < memory.start) | (outputs >= memory.stop)).any():
        raise UnsafeTape(f"An output of the tape lies outside {slots}")


def _spans(code: np.ndarray, reaches: np.ndarray, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give, by instruction and view, the lowest slot touched and the one after the highest."""
    rows, columns = code[:, [ins.ROWS]], code[:, [ins.COLUMNS]]
    # Each gather is held to the extremes of all the indices, which a sound tape meets, and which is quick.
    lowest_index, highest_index = (indices.min(), indices.max()) if indices.size else (0, -1)
    lengths = {
        Reach.NONE: 0,
        Reach.ONE: 1,
        Reach.STEPPED: np.maximum(columns - 1, 0) * code[:, _COLUMN_STEPS] + 1,
        Reach.RUN: columns,
        Reach.TWO_RUNS: rows * columns + columns,
        Reach.GRID: rows * columns,
        Reach.SQUARE: columns * columns,
        Reach.INDEXED: highest_index - lowest_index + 1,
        Reach.TABLE: code[:, [ins.ARGUMENT]],
    }
    length = np.select([reaches == reach for reach in Reach], [lengths[reach] for reach in Reach])
    first_row = code[:, _OFFSETS] + np.where(reaches == Reach.INDEXED, lowest_index, 0)
    only_first_row = (reaches == Reach.GRID) | (length == 0)
    last_row = np.where(only_first_row, first_row, first_row + (rows - 1) * code[:, _ROW_STEPS])
    return np.minimum(first_row, last_row), np.maximum(first_row, last_row) + length


def _refuse(code: np.ndarray, faulty: np.ndarray, fault: str) -> None:
    if faulty.any():
        position = faulty.argmax()
        raise UnsafeTape(f"Instruction {position} of the tape, {code[position].tolist()}, {fault}")
