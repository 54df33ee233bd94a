"""Write instructions for the interpreter, each with the instructions that carry a gradient back through it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import interpreter

type _View = tuple[int, int, int]

_UNUSED: _View = (0, 0, 0)


@dataclass(frozen=True)
class Slots:
    """Where an array's elements lie in the interpreter's memory, and whether a gradient must reach them."""

    index: np.ndarray
    active: bool = False

    @property
    def first(self) -> int:
        return self.index.item(0) if self.index.size else 0

    def inactive(self) -> "Slots":
        return Slots(self.index)


class Tape:
    """Instructions in the making.

    Slots that need a gradient count up from 0 and the others down, so that only the first need their adjoints
    cleared. A slot's adjoint lies `size` further on.
    """

    def __init__(self) -> None:
        self.low = self.high = 0
        self.forward: list[tuple[int, ...]] = []
        self.backward: list[tuple[int, ...]] = []
        self.constants: list[tuple[int, np.ndarray]] = []
        self.indices: list[np.ndarray] = []
        self._index_count = 0
        self._scalars: dict[float, int] = {}

    @property
    def size(self) -> int:
        return self.high - self.low

    def reserve(self, shape: tuple[int, ...], active: bool = False) -> Slots:
        size = math.prod(shape)
        if active:
            self.high += size
        offset = self.high - size if active else self._allocate(size)
        return Slots(np.arange(offset, offset + size).reshape(shape), active)

    def constant(self, value: np.ndarray | float) -> Slots:
        value = np.asarray(value, dtype=float)
        if value.size == 1:
            return Slots(np.full(value.shape, self._number(value.item())[0]))
        slots = self.reserve(value.shape)
        self.constants.append((slots.first, value.ravel()))
        return slots

    def elementwise(self, code: int, *operands: Slots) -> Slots:
        """Apply an operation with broadcasting. SELECT takes its condition last, as zeros and ones."""
        shape = np.broadcast_shapes(*(operand.index.shape for operand in operands))
        size = math.prod(shape)
        columns = next((length for length in reversed(shape) if length != 1), 1)
        if size == 0:
            return self.reserve(shape)
        grid = (size // columns, columns)
        in_runs = code in (interpreter.EXP, interpreter.AT_MOST, interpreter.AT_LEAST)
        views = [self._view(operand, shape, grid, in_runs and not place) for place, operand in enumerate(operands)]
        if grid[0] > 1 and all(view[1] == columns * view[2] for view in views):
            grid = (1, size)
        active = [operand.active for operand in operands]
        if code in (interpreter.ADD, interpreter.MULTIPLY) and views[0][2] < views[1][2]:
            views, active = views[::-1], active[::-1]

        def block() -> _View:
            return self._allocate(size), grid[1], 1

        result = self.reserve(shape, any(active))
        out = (result.first, grid[1], 1)
        a, b, c = [*views, _UNUSED, _UNUSED][:3]
        if code in (interpreter.ADD, interpreter.SUBTRACT):
            partials = [self._number(1.0), self._number(1.0 if code == interpreter.ADD else -1.0)]
        elif code == interpreter.MULTIPLY:
            partials = [b, a]
        elif code == interpreter.EXP:
            partials = [out]
        elif code == interpreter.SELECT:
            partials = [c, block()]
            self.forward.append((interpreter.SUBTRACT, *grid, *partials[1], *self._number(1.0), *c, *_UNUSED))
        else:
            partials = [block()] if in_runs else [block(), block()][::-1]
            c = partials[0]
        self.forward.append((code, *grid, *out, *a, *b, *c))
        for view, partial, needed in zip(views, partials, active, strict=False):
            if needed:
                self.backward.append((interpreter.ACCUMULATE, *grid, *view, *out, *partial, *_UNUSED))
        return result

    def total(self, operand: Slots, axes: Sequence[int]) -> Slots:
        """Sum over axes."""
        trailing = tuple(axes) == tuple(range(operand.index.ndim - len(axes), operand.index.ndim))
        index, kept = _reduced_first(operand.index, axes)
        result = self.reserve(kept, operand.active)
        offset, one = result.first, self._number(1.0)
        self._emit(interpreter.ZERO, index.shape[1], offset)
        if index.size:
            index, out = (index.T, (offset, 1, 0)) if trailing else (index, (offset, 0, 1))
            view = self._view(Slots(index, operand.active), index.shape, index.shape)
            self.forward.append((interpreter.ACCUMULATE, *index.shape, *out, *view, *one, *_UNUSED))
            if operand.active:
                self.backward.append((interpreter.ACCUMULATE, *index.shape, *view, *out, *one, *_UNUSED))
        return result

    def logsumexp(self, operand: Slots, axes: Sequence[int]) -> Slots:
        index, kept = _reduced_first(operand.index, axes)
        rows, columns = index.shape
        if rows == 1:
            return Slots(index.reshape(kept), operand.active)
        view = self._view(Slots(index, operand.active), index.shape, index.shape, contiguous_rows=True)
        result = self.reserve(kept, operand.active)
        out = (result.first, 0, 1)
        shares, scratch = (self._allocate(index.size), columns, 1), (self._allocate(columns), 0, 1)
        self.forward.append((interpreter.LOGSUMEXP, rows, columns, *out, *view, *shares, *scratch))
        if operand.active:
            self.backward.append((interpreter.ACCUMULATE, rows, columns, *view, *out, *shares, *_UNUSED))
        return result

    def inverse(self, matrix: Slots) -> Slots:
        """Invert a matrix, without a gradient."""
        work = self.copy(matrix.inactive())
        result = self.reserve(matrix.index.shape)
        self._emit(interpreter.INVERT, len(work.index), result.first, work.first)
        return result

    def begin_loop(self, start: Slots) -> tuple[Slots, int, int]:
        """Return the state of an iteration, its counter and the place to jump back to."""
        state, counter = self.copy(start.inactive()), self._allocate(1)
        self._emit(interpreter.ZERO, 1, counter)
        return state, counter, len(self.forward)

    def end_loop(self, state: Slots, counter: int, target: int, proposal: Slots) -> None:
        source = self.copy(proposal).first
        self._emit(interpreter.REPEAT, state.index.size, state.first, source, target, counter)

    def copy(self, operand: Slots) -> Slots:
        """Gather scattered elements into one run."""
        size, first = operand.index.size, self._index_count
        self.indices.append(operand.index.ravel())
        self._index_count += size
        result = self.reserve(operand.index.shape, operand.active)
        self._emit(interpreter.GATHER, size, result.first, 0, first)
        if operand.active:
            self.backward.append((interpreter.SCATTER, 1, size, *_UNUSED, result.first, 0, 1, 0, first, 0, *_UNUSED))
        return result

    def code(self, differentiate: Slots | None) -> np.ndarray:
        """Return the instructions, followed by those for the gradient of one scalar if it is given."""
        if differentiate is None:
            return np.array(self.forward, dtype=np.int64).reshape(-1, interpreter.WIDTH)
        one = self._number(1.0)
        self._emit(interpreter.ZERO, self.high, self.size)
        seed = (self.size + differentiate.index.item(), 0, 0)
        self.forward.append((interpreter.ACCUMULATE, 1, 1, *seed, *one, *one, *_UNUSED))
        backward = np.array(self.backward[::-1], dtype=np.int64).reshape(-1, interpreter.WIDTH)
        backward[:, [3, 6]] += self.size
        return np.concatenate([np.array(self.forward, dtype=np.int64), backward])

    def _allocate(self, size: int) -> int:
        self.low -= size
        return self.low

    def _number(self, value: float) -> _View:
        if value not in self._scalars:
            self._scalars[value] = self._allocate(1)
            self.constants.append((self._scalars[value], np.array([value])))
        return self._scalars[value], 0, 0

    def _emit(self, code: int, size: int, out: int, a: int = 0, argument: int = 0, c: int = 0) -> None:
        self.forward.append((code, 1, size, out, 0, 1, a, 0, 1, 0, argument, 0, c, 0, 0))

    def _view(
        self, operand: Slots, shape: tuple[int, ...], grid: tuple[int, int], contiguous_rows: bool = False
    ) -> _View:
        """Describe an operand by steps, first gathering it if steps cannot describe it."""
        if operand.index.size == 1:
            return operand.first, 0, 0
        index = np.broadcast_to(operand.index, shape).reshape(grid)
        offset = index.item(0)
        row_step = index.item(1, 0) - offset if grid[0] > 1 else 0
        column_step = index.item(0, 1) - offset if grid[1] > 1 else 1
        if column_step == 1 or (column_step == 0 and not contiguous_rows):
            expected = offset + row_step * np.arange(grid[0])[:, None] + column_step * np.arange(grid[1])
            if (index == expected).all():
                return offset, row_step, column_step
        source = operand.index if operand.index.size < index.size and not contiguous_rows else index
        gathered = self.copy(Slots(source, operand.active))
        if source is index:
            return gathered.first, grid[1], 1
        return self._view(gathered, shape, grid) if len(shape) <= 2 else self._spread(gathered, shape, grid)

    def _spread(self, operand: Slots, shape: tuple[int, ...], grid: tuple[int, int]) -> _View:
        return self._view(Slots(np.broadcast_to(operand.index, shape), operand.active), shape, grid)


def _reduced_first(index: np.ndarray, axes: Sequence[int]) -> tuple[np.ndarray, tuple[int, ...]]:
    """Arrange an array as a matrix whose rows are to be reduced, and give the shape that remains."""
    moved = np.moveaxis(index, axes, range(len(axes)))
    kept = moved.shape[len(axes) :]
    return moved.reshape(math.prod(moved.shape[: len(axes)]), math.prod(kept)), kept
