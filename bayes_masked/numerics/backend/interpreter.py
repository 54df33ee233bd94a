"""The compiled function that runs tapes, whose format is in `instructions`. It checks nothing: `bounds` has."""

import math
from functools import cache

import numba
from numba import types
from numba.core.ccallback import CFunc

from ..fixed_point import MOST_STEPS, TOLERANCE
from . import instructions as ins
from .cache import compile_cached
from .instructions import Scalar
from .intrinsics import DOUBLES, Doubles, Integers, doubles_at, exchange, integers_at
from .special import digamma, erfcx, exp, gamma_log_cumulative, inner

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


@inner
def _scalar(code: int, a: float, b: float) -> tuple[float, float, float]:
    """Return a function's value and its derivatives by `a` and by `b`."""
    if code == Scalar.TrueDiv:
        inverse = 1 / b
        return a / b, inverse, -a * inverse * inverse
    if code == Scalar.Log:
        return math.log(a), 1 / a, 0.0
    if code == Scalar.Log1p:
        return math.log1p(a), 1 / (1 + a), 0.0
    if code == Scalar.Expm1:
        return math.expm1(a), math.exp(a), 0.0
    if code == Scalar.Sqrt:
        return math.sqrt(a), 0.5 / math.sqrt(a), 0.0
    if code == Scalar.Pow:
        return a**b, b * a ** (b - 1), a**b * math.log(a) if a > 0 else 0.0
    if code == Scalar.Abs:
        return abs(a), math.copysign(1.0, a), 0.0
    if code == Scalar.Sigmoid:
        return 1 / (1 + math.exp(-a)), 1 / (2 + math.exp(a) + math.exp(-a)), 0.0
    if code == Scalar.Softplus:
        small = math.exp(-abs(a))
        return (a if a > 0 else 0.0) + math.log1p(small), (1.0 if a > 0 else small) / (1 + small), 0.0
    if code == Scalar.Log1mexp:
        if a < -0.1:
            small = math.exp(a)
            return math.log1p(-small) if small < 0.01 else math.log(1 - small), small / (small - 1), 0.0
        gap = math.expm1(a)
        return math.log(-gap), (1 + gap) / gap, 0.0
    if code == Scalar.GammaLn:
        return math.lgamma(a), digamma(a), 0.0
    if code == Scalar.Erf:
        return math.erf(a), 2 / math.sqrt(math.pi) * math.exp(-a * a), 0.0
    if code == Scalar.Erfc:
        return math.erfc(a), -2 / math.sqrt(math.pi) * math.exp(-a * a), 0.0
    if code == Scalar.Erfcx:
        value, slope = erfcx(a)
        return value, slope, 0.0
    if code == Scalar.Tanh:
        return math.tanh(a), 1 / math.cosh(a) ** 2, 0.0
    if code == Scalar.Maximum:
        return (b, 0.0, 1.0) if a < b or b != b else (a, 1.0, 0.0)
    if code == Scalar.GammaLogCumulative:
        return gamma_log_cumulative(a, b)
    if code == Scalar.Sign:
        return math.copysign(1.0, a) if a else 0.0, 0.0, 0.0
    if code == Scalar.LT:
        return 1.0 if a < b else 0.0, 0.0, 0.0
    if code == Scalar.LE:
        return 1.0 if a <= b else 0.0, 0.0, 0.0
    if code == Scalar.EQ:
        return 1.0 if a == b else 0.0, 0.0, 0.0
    return math.nan, math.nan, math.nan


@_summing
def _accumulate(size: int, out: Doubles, out_step: int, a: Doubles, a_step: int, b: Doubles, b_step: int) -> None:
    """Add a * b to out. A zero in `a` wins over an infinity in `b`, so an unused branch cannot spoil a gradient."""
    if out_step == 0:
        total = 0.0
        if a_step == 1 and b_step == 0:
            for i in range(size):
                total += a[i]
            total = total * b[0] if total != 0 else 0.0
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
    else:
        for i in range(size):
            out[i] = a[i * a_step] + sign * b[i * b_step]


@inner
def _exponentials(size: int, out: Doubles, a: Doubles) -> None:
    for i in range(size):
        out[i] = a[i]
    for i in range(size):  # in place, where the compiler need not fear that two arrays overlap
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
    _exponentials(rows * size, shares, shares)
    for row in range(rows):
        for i in range(size):
            totals[i] += shares[row * size + i]
    for i in range(size):
        if totals[i] != 1:
            out[i] += math.log(totals[i])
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
def _advance(size: int, state: Doubles, proposal: Doubles, steps: Doubles) -> bool:
    """Take one step of a fixed-point iteration, and say whether another is due."""
    moving = False
    steps[0] += 1
    for i in range(size):
        moving |= abs(proposal[i] - state[i]) > TOLERANCE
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
        for i in range(size):
            out[_place(b[i], length)] += a[i]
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
                for i in range(size):
                    out[i], c[i], c[rows * size + i] = _scalar(code, a[i * a_step], b[i * b_step])
            elif code == ins.EXP:
                _exponentials(size, out, a)
            elif code in (ins.AT_MOST, ins.AT_LEAST):
                limit = b[0]
                side = 1.0 if code == ins.AT_MOST else -1.0
                for i in range(size):
                    value = a[i]
                    out[i], c[i] = (limit, 0.0) if side * value > side * limit else (value, 1.0)
            elif code == ins.SELECT:
                for i in range(size):
                    out[i] = a[i * a_step] if c[i * c_step] else b[i * b_step]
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
            elif code == ins.REPEAT and _advance(size, out, a, c):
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
