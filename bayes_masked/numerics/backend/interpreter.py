"""The compiled function that runs tapes, whose format is in `instructions`. It checks nothing: `bounds` has."""

import math
from functools import cache

import numba
from numba import types
from numba.core.ccallback import CFunc

from ..fixed_point import MOST_STEPS
from . import instructions as ins
from .cache import compile_cached
from .elementary import exp, log
from .functions import apply, fill
from .intrinsics import DOUBLES, Doubles, Integers, doubles_at, exchange, integers_at
from .special import inner

# The words of the header, which tells `_run` where a tape's parts are.
CODE = 0  # the address of the instructions
LENGTH = 1  # how many instructions there are
INDICES = 2  # the address of the indices for GATHER and SCATTER
INPUTS = 3  # how many values a point has; they are copied to the slots from 0 up
OUTPUTS = 4  # how many values a result has
OUTPUT_SLOTS = 5  # the address of their slots' numbers
MEMORY = 6  # the address of slot 0 in the first workspace
MEMORY_SIZE = 7  # slots from one workspace to the next
WORKSPACES = 8  # how many there are: a thread needs one to itself
CLAIMS = 9  # the address of a flag for each workspace, PADDING words apart, which is 1 while it is in use

WORD_BYTES = 8
PADDING = 16  # words enough to keep two threads off one cache line
_NOT_FINITE = 3  # a status that nutpie takes for a divergence, and not for a fatal error

_summing = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"reassoc"})


@_summing
def _accumulate(size: int, out: Doubles, out_step: int, a: Doubles, a_step: int, b: Doubles, b_step: int) -> None:
    """Add a * b to out. A zero in `a` wins over an infinity in `b`, so an unused branch cannot spoil a gradient."""
    if out_step == 0:
        total = 0.0
        if a_step == 1 and b_step == 0:
            for i in range(size):
                total += a[i]
            total = total * b[0] if total != 0 else 0.0
        elif a_step == 1:
            for i in range(size):
                product = a[i] * b[i]
                total += product if a[i] != 0 else 0.0
        else:
            for i in range(size):
                product = a[i * a_step] * b[i * b_step]
                total += product if a[i * a_step] != 0 else 0.0
        out[0] += total
    elif a_step == 1 and b_step == 0:
        factor = b[0]
        for i in range(size):
            out[i] += a[i] * factor if a[i] != 0 else 0.0
    elif a_step == 1:
        for i in range(size):
            product = a[i] * b[i]
            out[i] += product if a[i] != 0 else 0.0
    elif a[0] != 0:
        factor = a[0]
        for i in range(size):
            out[i] += factor * b[i * b_step]


@inner
def _assign(size: int, out: Doubles, a: Doubles, a_step: int, b: Doubles, b_step: int) -> None:
    if a_step == 1 and b_step == 0:
        factor = b[0]
        for i in range(size):
            out[i] = a[i] * factor if a[i] != 0 else 0.0
    elif a_step == 1:
        for i in range(size):
            product = a[i] * b[i]
            out[i] = product if a[i] != 0 else 0.0
    else:
        factor = a[0]
        for i in range(size):
            product = factor * b[i * b_step]
            out[i] = product if factor != 0 else 0.0


@inner
def _arithmetic(code: int, size: int, out: Doubles, a: Doubles, a_step: int, b: Doubles, b_step: int) -> None:
    """Add, subtract or multiply, with a loop for each common layout so that each is vectorised."""
    sign = -1.0 if code == ins.SUBTRACT else 1.0
    if a_step == 1 and b_step == 0:
        constant = sign * b[0]
        if code == ins.MULTIPLY:
            for i in range(size):
                out[i] = a[i] * constant
        else:
            for i in range(size):
                out[i] = a[i] + constant
    elif code == ins.MULTIPLY:
        for i in range(size):
            out[i] = a[i * a_step] * b[i * b_step]
    elif a_step == 0 and b_step == 1:
        constant = a[0]
        for i in range(size):
            out[i] = constant + sign * b[i]
    else:
        for i in range(size):
            out[i] = a[i * a_step] + sign * b[i * b_step]


@inner
def _select(size: int, out: Doubles, a: Doubles, a_step: int, b: Doubles, b_step: int, c: Doubles, c_step: int) -> None:
    if not c_step:
        fill(size, out, a if c[0] else b, a_step if c[0] else b_step)
        return
    fill(size, out, b, b_step)
    if a_step:
        for i in range(size):
            chosen, otherwise = a[i], out[i]
            out[i] = chosen if c[i] else otherwise
    else:
        chosen = a[0]
        for i in range(size):
            otherwise = out[i]
            out[i] = chosen if c[i] else otherwise


@inner
def _exponentials(size: int, out: Doubles, a: Doubles) -> None:
    fill(size, out, a, 1)
    for i in range(size):
        out[i] = exp(out[i])


@inner
def _logsumexp(rows: int, size: int, out: Doubles, a: Doubles, row_step: int, shares: Doubles, totals: Doubles) -> None:
    """Reduce over rows, and keep each element's share of its column for the gradient."""
    for i in range(size):
        out[i], totals[i] = -1e308, 0.0
    for row in range(rows):
        for i in range(size):
            value = a[row * row_step + i]
            out[i] = value if value > out[i] else out[i]
    for row in range(rows):
        for i in range(size):
            shares[row * size + i] = a[row * row_step + i] - out[i]
    for i in range(rows * size):
        shares[i] = exp(shares[i])
    for row in range(rows):
        for i in range(size):
            totals[i] += shares[row * size + i]
    for i in range(size):
        out[i] += log(totals[i])
        totals[i] = 1 / totals[i] if totals[i] else 0.0
    for row in range(rows):
        for i in range(size):
            shares[row * size + i] *= totals[i]


@inner
def _invert(size: int, out: Doubles, work: Doubles) -> None:
    """Invert `work` into `out` by Gauss-Jordan elimination with partial pivoting."""
    for i in range(size * size):
        out[i] = 0.0 if i % (size + 1) else 1.0
    for k in range(size):
        best = k
        for row in range(k, size):
            if abs(work[row * size + k]) > abs(work[best * size + k]):
                best = row
        pivot = work[best * size + k]
        for i in range(size):
            here, there = k * size + i, best * size + i
            work[there], work[here] = work[here], work[there] / pivot
            out[there], out[here] = out[here], out[there] / pivot
        for row in range(size):
            factor = work[row * size + k] if row != k else 0.0
            for i in range(size):
                work[row * size + i] -= factor * work[k * size + i]
                out[row * size + i] -= factor * out[k * size + i]


@inner
def _advance(size: int, state: Doubles, proposal: Doubles, tolerance: float, steps: Doubles) -> bool:
    """Take one step of a fixed-point iteration, and say whether another is due."""
    moving = False
    steps[0] += 1
    for i in range(size):
        moving |= abs(proposal[i] - state[i]) > tolerance
        state[i] = proposal[i] if steps[0] <= MOST_STEPS else math.nan
    return moving and steps[0] <= MOST_STEPS


@inner
def _place(index: float, length: int) -> int:
    """Hold a computed index, which may be anything, within a table."""
    return int(min(index, length - 1.0)) if index > 0 else 0


@inner
def _use_table(code: int, size: int, out: Doubles, a: Doubles, b: Doubles, length: int) -> None:
    if code == ins.LOOK_UP:
        for i in range(size):
            out[i] = b[_place(a[i], length)]
    elif code == ins.DEPOSIT:
        index, total = 0.0, 0.0
        for i in range(size):  # neighbours mostly share a place, and adding to memory would make each wait for the last
            if b[i] != index:
                out[_place(index, length)] += total
                index, total = b[i], 0.0
            total += a[i]
        out[_place(index, length)] += total
    else:
        place = 0
        for i in range(size):  # ages mostly come in order, so each search starts where the last one ended
            while place < length and b[place] <= a[i]:
                place += 1
            while place > 0 and b[place - 1] > a[i]:
                place -= 1
            out[i] = place


@inner
def _execute(code_address: int, length: int, indices: Integers, memory_address: int) -> None:
    position = 0
    while position < length:
        word = integers_at(code_address + WORD_BYTES * ins.WORDS * position)
        position += 1
        code, rows, size = word[ins.OPERATION], word[ins.ROWS], word[ins.COLUMNS]
        if code <= ins.MULTIPLY and rows * size == 1:  # most of a prior, and not worth setting a loop up for
            memory = doubles_at(memory_address)
            left, right = memory[word[ins.A_OFFSET]], memory[word[ins.B_OFFSET]]
            if code == ins.ACCUMULATE:
                if left != 0:
                    memory[word[ins.OUT_OFFSET]] += left * right
            elif code == ins.MULTIPLY:
                memory[word[ins.OUT_OFFSET]] = left * right
            else:
                memory[word[ins.OUT_OFFSET]] = left + right if code == ins.ADD else left - right
            continue
        out_step, a_step = word[ins.OUT_COLUMN_STEP], word[ins.A_COLUMN_STEP]
        b_step, c_step = word[ins.B_COLUMN_STEP], word[ins.C_COLUMN_STEP]
        for row in range(1 if code == ins.LOGSUMEXP else rows):
            out = doubles_at(memory_address + WORD_BYTES * (word[ins.OUT_OFFSET] + row * word[ins.OUT_ROW_STEP]))
            a = doubles_at(memory_address + WORD_BYTES * (word[ins.A_OFFSET] + row * word[ins.A_ROW_STEP]))
            b = doubles_at(memory_address + WORD_BYTES * (word[ins.B_OFFSET] + row * word[ins.B_ROW_STEP]))
            c = doubles_at(memory_address + WORD_BYTES * (word[ins.C_OFFSET] + row * word[ins.C_ROW_STEP]))
            if code == ins.ACCUMULATE:
                _accumulate(size, out, out_step, a, a_step, b, b_step)
            elif code <= ins.MULTIPLY:
                _arithmetic(code, size, out, a, a_step, b, b_step)
            elif code >= ins.FIRST_SCALAR:
                by_b = word[ins.C_OFFSET] + row * word[ins.C_ROW_STEP] + rows * size
                apply(code, size, out, a, a_step, b, b_step, c, doubles_at(memory_address + WORD_BYTES * by_b))
            elif code == ins.ASSIGN:
                _assign(size, out, a, a_step, b, b_step)
            elif code == ins.EXP:
                _exponentials(size, out, a)
            elif code in (ins.AT_MOST, ins.AT_LEAST):
                limit = b[0]
                side = 1.0 if code == ins.AT_MOST else -1.0
                for i in range(size):
                    value = a[i]
                    out[i], c[i] = (limit, 0.0) if side * value > side * limit else (value, 1.0)
            elif code == ins.SELECT:
                _select(size, out, a, a_step, b, b_step, c, c_step)
            elif code == ins.LOGSUMEXP:
                _logsumexp(rows, size, out, a, word[ins.A_ROW_STEP], b, c)
            elif code == ins.ZERO:
                for i in range(size):
                    out[i] = 0.0
            elif code == ins.GATHER:
                for i in range(size):
                    out[i] = a[indices[word[ins.ARGUMENT] + i]]
            elif code == ins.SCATTER:
                for i in range(size):
                    out[indices[word[ins.ARGUMENT] + i]] += a[i]
            elif code >= ins.LOCATE:
                _use_table(code, size, out, a, b, word[ins.ARGUMENT])
            elif code == ins.INVERT:
                _invert(size, out, a)
            elif code == ins.REPEAT and _advance(size, out, a, b[0], c):
                position = word[ins.ARGUMENT]


def _run(length: int, points: Doubles, rest: Doubles, first: Doubles, header_address: int) -> int:
    """Run a tape at each of several points, `length` values in all. With one point, this is what nutpie calls.

    The first output goes to `first` and the others to `rest`. The result is 0 if all are finite.
    """
    header = integers_at(header_address)
    workspace = 0
    while exchange(integers_at(header[CLAIMS] + WORD_BYTES * PADDING * workspace), 1):
        workspace = (workspace + 1) % header[WORKSPACES]
    address = header[MEMORY] + WORD_BYTES * workspace * header[MEMORY_SIZE]
    memory, slots = doubles_at(address), integers_at(header[OUTPUT_SLOTS])
    inputs, others = header[INPUTS], header[OUTPUTS] - 1
    status = 0
    for point in range(length // inputs):
        for i in range(inputs):
            memory[i] = points[point * inputs + i]
        _execute(header[CODE], header[LENGTH], integers_at(header[INDICES]), address)
        first[point] = memory[slots[0]]
        for i in range(others):
            rest[point * others + i] = memory[slots[i + 1]]
        for i in range(others + 1):
            if not math.isfinite(memory[slots[i]]):
                status = _NOT_FINITE
    exchange(integers_at(header[CLAIMS] + WORD_BYTES * PADDING * workspace), 0)
    return status


def _copy(length: int, _target_length: int, source: Doubles, target: Doubles, _header_address: int) -> int:
    for i in range(length):
        target[i] = source[i]
    return 0


@cache
def runner() -> CFunc:
    return compile_cached(_run, types.int64(types.int64, DOUBLES, DOUBLES, DOUBLES, types.int64))


@cache
def copier() -> CFunc:
    """The function with which nutpie records a draw."""
    return compile_cached(_copy, types.int64(types.int64, types.int64, DOUBLES, DOUBLES, types.int64))
