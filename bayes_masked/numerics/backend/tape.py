"""Write instructions for the interpreter, each with the instructions that carry a gradient back through it."""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from . import instructions as ins
from .adjoints import streamlined
from .bounds import check_bounds
from .instructions import UNUSED, Grid, Instruction, View, instruction

_WORTH_AN_INSTRUCTION = 100
_MOST_TO_REMEMBER = 5000
# The least average length of the runs in an array that is gathered run by run.
_LONG_RUN = 24


@dataclass(frozen=True)
class Slots:
    """Where an array's elements lie in the interpreter's memory, and whether a gradient must reach them."""

    index: np.ndarray
    active: bool = False

    @property
    def first(self) -> int:
        return self.index.item(0) if self.index.size else 0

    @property
    def key(self) -> Hashable:
        return self.index.tobytes(), self.index.shape, self.active

    def inactive(self) -> "Slots":
        return Slots(self.index)


@dataclass(frozen=True)
class Loop:
    """An iteration's state, the slot that counts its steps, and the instruction to jump back to."""

    state: Slots
    counter: int
    start: int


@dataclass(frozen=True)
class CheckedTape:
    """All that the interpreter needs. One cannot be made that reaches outside `memory`, a range of slots."""

    code: np.ndarray
    indices: np.ndarray
    outputs: np.ndarray
    memory: range
    constants: Sequence[tuple[int, np.ndarray]]

    def __post_init__(self) -> None:
        check_bounds(self.code, self.indices, self.outputs, self.memory)
        for checked in (self.code, self.indices, self.outputs):
            checked.flags.writeable = False


class Tape:
    """Instructions in the making.

    Slots that need a gradient count up from 0 and the others down, so that only the first need their adjoints
    cleared. A slot's adjoint lies `size` further on.
    """

    def __init__(self) -> None:
        self.low = self.high = 0
        self.forward: list[Instruction] = []
        self.backward: list[Instruction] = []
        self.constants: list[tuple[int, np.ndarray]] = []
        self.indices: list[np.ndarray] = []
        self._active_arrays: list[range] = []
        self._index_count = 0
        self._scalars: dict[float, int] = {}
        # Results by what was asked for, since graphs repeat themselves.
        self._known: dict[Hashable, Slots] = {}

    @property
    def size(self) -> int:
        return self.high - self.low

    def reserve(self, shape: tuple[int, ...], active: bool = False) -> Slots:
        size = math.prod(shape)
        if active:
            self._active_arrays.append(range(self.high, self.high + size))
            self.high += size
        offset = self.high - size if active else self._allocate(size)
        return Slots(np.arange(offset, offset + size).reshape(shape), active)

    def constant(self, value: np.ndarray | float) -> Slots:
        value = np.asarray(value, dtype=float)
        if value.size == 1:
            return Slots(np.full(value.shape, self._number(value.item()).offset))
        slots = self.reserve(value.shape)
        self.constants.append((slots.first, value.ravel()))
        return slots

    def elementwise(self, code: int, *operands: Slots) -> Slots:
        """Apply an operation with broadcasting. SELECT takes its condition last, as zeros and ones."""
        return self._once(code, operands, lambda: self._elementwise(code, operands))

    def _once(self, operation: Hashable, operands: Sequence[Slots], write: Callable[[], Slots]) -> Slots:
        if any(operand.index.size > _MOST_TO_REMEMBER for operand in operands):
            return write()
        key = (operation, *(operand.key for operand in operands))
        if key not in self._known:
            self._known[key] = write()
        return self._known[key]

    def _elementwise(self, code: int, operands: Sequence[Slots]) -> Slots:
        shape = np.broadcast_shapes(*(operand.index.shape for operand in operands))
        size = math.prod(shape)
        columns = next((length for length in reversed(shape) if length != 1), 1)
        if size == 0:
            return self.reserve(shape)
        grid = Grid(size // columns, columns)
        first_must_be_run = ins.REACHES[code][1] == ins.Reach.RUN
        views = [self._view(operands[0], shape, grid, contiguous_rows=first_must_be_run)]
        views += [self._view(operand, shape, grid) for operand in operands[1:]]
        rows_adjoin = all(view.row_step == columns * view.column_step for view in views)
        if rows_adjoin:
            grid = Grid(1, size)
        active = [operand.active for operand in operands]
        if code in (ins.ADD, ins.MULTIPLY) and views[0].column_step < views[1].column_step:
            views, active = views[::-1], active[::-1]  # the interpreter's fast loops want the constant second

        result = self.reserve(shape, any(active))
        out = View(result.first, grid.columns)
        partials = self._apply(code, grid, out, *views)
        for view, partial, needed in zip(views, partials, active, strict=False):
            if needed:
                self._carry_back(grid, out, view, partial)
        return result

    def total(self, operand: Slots, axes: Sequence[int]) -> Slots:
        """Sum over axes."""
        trailing = tuple(axes) == tuple(range(operand.index.ndim - len(axes), operand.index.ndim))
        index, kept = _reduced_first(operand.index, axes)
        if len(index) == 1:
            return Slots(index.reshape(kept), operand.active)
        result = self.reserve(kept, operand.active)
        one = self._number(1.0)
        self._zero(result.first, result.index.size)
        if index.size == 0:
            return result
        if trailing:  # each row of the grid makes one sum, so that the inner loop runs along memory
            index, out = index.T, View(result.first, row_step=1, column_step=0)
        else:
            out = View(result.first)
        grid = Grid(*index.shape)
        terms = self._view(Slots(index, operand.active), index.shape, grid)
        self.forward.append(instruction(ins.ACCUMULATE, grid, out, terms, one))
        if operand.active:
            self._carry_back(grid, out, terms, one)
        return result

    def product(self, left: Slots, right: Slots) -> Slots:
        """Multiply matrices, a column of the result at a time."""
        grid, count = Grid(*left.index.shape), right.index.shape[1]
        rows = self._view(left, left.index.shape, grid, contiguous_rows=True)
        result = self.reserve((count, grid.rows), left.active or right.active)
        self._zero(result.first, result.index.size)
        for sums, own in zip(result.index, right.index.T, strict=True):
            out, column = View(sums.item(0), row_step=1, column_step=0), self._run(Slots(own, right.active))
            self.forward.append(instruction(ins.ACCUMULATE, grid, out, rows, column))
            if left.active:
                self._carry_back(grid, out, rows, column)
            if right.active:
                self._carry_back(grid, out, column, rows)
        return Slots(result.index.T, result.active)

    def logsumexp(self, operand: Slots, axes: Sequence[int]) -> Slots:
        if operand.index.ndim == 3 and tuple(axes) == (1,) and operand.index[0].size > _WORTH_AN_INSTRUCTION:
            slabs = [self.logsumexp(Slots(slab, operand.active), [0]) for slab in operand.index]  # with no gather
            return Slots(np.stack([slab.index for slab in slabs]), operand.active)
        index, kept = _reduced_first(operand.index, axes)
        grid = Grid(*index.shape)
        if grid.rows == 1:
            return Slots(index.reshape(kept), operand.active)
        terms = self._view(Slots(index, operand.active), index.shape, grid, contiguous_rows=True)
        result = self.reserve(kept, operand.active)
        out = View(result.first)
        shares = self._scratch(grid)
        totals = View(self._allocate(grid.columns))
        self.forward.append(instruction(ins.LOGSUMEXP, grid, out, terms, shares, totals))
        if operand.active:
            self._carry_back(grid, out, terms, shares)
        return result

    def inverse(self, matrix: Slots) -> Slots:
        """Invert a matrix, without a gradient."""
        work = self._copy(matrix.inactive())
        result = self.reserve(matrix.index.shape)
        self.forward.append(instruction(ins.INVERT, Grid(1, len(work.index)), View(result.first), View(work.first)))
        return result

    def locate(self, rising: Slots, values: Slots) -> Slots:
        """Count the entries of a rising vector that are at most each value."""
        result, grid = self.reserve(values.index.shape), Grid(1, values.index.size)
        views = View(result.first), self._run(values.inactive()), self._run(rising.inactive())
        self.forward.append(instruction(ins.LOCATE, grid, *views, argument=rising.index.size))
        return result

    def look_up(self, table: Slots, places: Slots) -> Slots:
        """Take entries of a vector at places that are known only when the tape runs."""
        result, grid = self.reserve(places.index.shape, table.active), Grid(1, places.index.size)
        out, where, entries = View(result.first), self._run(places.inactive()), self._run(table)
        self.forward.append(instruction(ins.LOOK_UP, grid, out, where, entries, argument=table.index.size))
        if table.active:
            self.backward.append(instruction(ins.DEPOSIT, grid, entries, out, where, argument=table.index.size))
        return result

    def begin_loop(self, start: Slots) -> Loop:
        state = self._copy(start.inactive())
        counter = self._allocate(1)
        self._zero(counter, 1)
        return Loop(state, counter, start=len(self.forward))

    def end_loop(self, loop: Loop, proposal: Slots, tolerance: float) -> None:
        grid = Grid(1, loop.state.index.size)
        state, proposed = View(loop.state.first), View(self._copy(proposal).first)
        self._known.clear()  # what the loop made of its state is out of date after its last step
        views = state, proposed, self._number(tolerance), View(loop.counter)
        self.forward.append(instruction(ins.REPEAT, grid, *views, argument=loop.start))

    def _gathered(self, operand: Slots) -> Slots:
        """Return the elements as one run, which must not be written to."""
        return self._once(ins.GATHER, [operand], lambda: self._copy(operand))

    def _copy(self, operand: Slots) -> Slots:
        index, result = operand.index.ravel(), self.reserve(operand.index.shape, operand.active)
        edges = [0, *(np.flatnonzero(np.diff(index) != 1) + 1).tolist(), index.size]
        if index.size >= _LONG_RUN * (len(edges) - 1):
            for start, stop in itertools.pairwise(edges):
                grid, source, target = Grid(1, stop - start), View(index.item(start)), View(result.first + start)
                self.forward.append(instruction(ins.ASSIGN, grid, target, source, self._number(1.0)))
                if operand.active and index.item(stop - 1) >= 0:
                    self._carry_back(grid, target, source, self._number(1.0))
            return result
        grid, first_index = Grid(1, index.size), self._index_count
        self.indices.append(index)
        self._index_count += index.size
        run, whole_memory = View(result.first), View(0)
        self.forward.append(instruction(ins.GATHER, grid, run, whole_memory, argument=first_index))
        if operand.active:
            self.backward.append(instruction(ins.SCATTER, grid, whole_memory, run, argument=first_index))
        return result

    def finish(self, results: Sequence[Slots], gradient_by: Slots | None = None) -> CheckedTape:
        """Close the tape. With `gradient_by`, the outputs end with the gradient of the first result, a scalar."""
        outputs = [result.index.ravel() for result in results]
        if gradient_by is None:
            code, memory = _matrix(self.forward), range(self.low, self.high)
        else:
            code = self._code_with_gradient(results[0], gradient_by)
            memory = range(self.low, self.high + self.size)
            outputs.append(gradient_by.index.ravel() + self.size)
        return CheckedTape(code, _joined(self.indices), _joined(outputs), memory, self.constants)

    def _code_with_gradient(self, scalar: Slots, inputs: Slots) -> np.ndarray:
        one = self._number(1.0)  # the last slot to be taken: only now is `size` known
        seeding = instruction(ins.ACCUMULATE, Grid(1, 1), View(scalar.index.item()), one, one)
        arrays = [array for array in self._active_arrays if array.start > inputs.first]
        written = _matrix([seeding, *self.backward[::-1]])
        clearing, backward = streamlined(written, arrays, _joined(self.indices), self.high, one)
        # On the way back, `out` and `a` are views of adjoints.
        clearing[:, ins.OUT_OFFSET] += self.size
        backward[:, ins.OUT_OFFSET] += self.size
        backward[1:, ins.A_OFFSET] += self.size
        return np.concatenate([_matrix(self.forward), clearing, backward])

    def _apply(self, code: int, grid: Grid, out: View, a: View, b: View | None = None, c: View = UNUSED) -> list[View]:
        """Write an elementwise instruction, and return where it leaves its derivatives by `a` and by `b`."""
        b = b or a  # the interpreter reads `b` even for a function of one value
        if code in (ins.ADD, ins.SUBTRACT):
            partials = [self._number(1.0), self._number(1.0 if code == ins.ADD else -1.0)]
        elif code == ins.MULTIPLY:
            partials = [b, a]
        elif code == ins.EXP:
            partials = [out]
        elif code == ins.SELECT:
            not_chosen = self._scratch(grid)
            self.forward.append(instruction(ins.SUBTRACT, grid, not_chosen, self._number(1.0), c))
            partials = [c, not_chosen]
        elif code in (ins.AT_MOST, ins.AT_LEAST):
            c = self._scratch(grid)
            partials = [c]
        else:
            by_b = self._scratch(grid)
            c = self._scratch(grid)  # scratch counts down, so this lies just before `by_b`, as the format requires
            partials = [c, by_b]
        self.forward.append(instruction(code, grid, out, a, b, c))
        return partials

    def _carry_back(self, grid: Grid, result: View, operand: View, partial: View) -> None:
        """Add the result's adjoint, times a partial derivative, to the operand's adjoint."""
        self.backward.append(instruction(ins.ACCUMULATE, grid, operand, result, partial))

    def _zero(self, offset: int, size: int) -> None:
        self.forward.append(instruction(ins.ZERO, Grid(1, size), View(offset)))

    def _allocate(self, size: int) -> int:
        self.low -= size
        return self.low

    def _scratch(self, grid: Grid) -> View:
        return View(self._allocate(grid.rows * grid.columns), grid.columns)

    def _number(self, value: float) -> View:
        if value not in self._scalars:
            self._scalars[value] = self._allocate(1)
            self.constants.append((self._scalars[value], np.array([value])))
        return View(self._scalars[value], 0, 0)

    def _run(self, operand: Slots) -> View:
        is_run = (np.diff(operand.index.ravel()) == 1).all()
        return View((operand if is_run else self._gathered(operand)).first)

    def _view(self, operand: Slots, shape: tuple[int, ...], grid: Grid, *, contiguous_rows: bool = False) -> View:
        """Describe an operand by steps, first gathering it if steps cannot describe it."""
        if operand.index.size == 1:
            return View(operand.first, 0, 0)
        index = np.broadcast_to(operand.index, shape).reshape(grid)
        offset = index.item(0)
        row_step = index.item(1, 0) - offset if grid.rows > 1 else 0
        column_step = index.item(0, 1) - offset if grid.columns > 1 else 1
        if column_step == 1 or (column_step == 0 and not contiguous_rows):
            expected = offset + row_step * np.arange(grid.rows)[:, None] + column_step * np.arange(grid.columns)
            if (index == expected).all():
                return View(offset, row_step, column_step)
        if contiguous_rows or operand.index.size == index.size:
            return View(self._gathered(Slots(index, operand.active)).first, grid.columns)
        # Gathering before broadcasting moves fewer elements, though beyond two axes it may take a second gather.
        gathered = self._gathered(operand)
        return self._view(Slots(np.broadcast_to(gathered.index, shape), operand.active), shape, grid)


def _matrix(instructions: Sequence[Instruction]) -> np.ndarray:
    return np.array(instructions, dtype=np.int64).reshape(-1, ins.WORDS)


def _joined(slot_numbers: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0, np.int64), *slot_numbers], dtype=np.int64)


def _reduced_first(index: np.ndarray, axes: Sequence[int]) -> tuple[np.ndarray, tuple[int, ...]]:
    """Arrange an array as a matrix whose rows are to be reduced, and give the shape that remains."""
    moved = np.moveaxis(index, axes, range(len(axes)))
    kept = moved.shape[len(axes) :]
    return moved.reshape(math.prod(moved.shape[: len(axes)]), math.prod(kept)), kept
