"""The one compiled function: an interpreter for tapes of array instructions.

An instruction is an operation, a number of rows and columns, and four views of one block of memory: `out`, `a`, `b`
and `c`. A view is an offset, a step between rows and a step between columns, which is 0 or 1.
"""

import math
from functools import cache
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic

from ..fixed_point import MOST_STEPS, TOLERANCE
from .cache import compile_cached
from .special import digamma, erfcx, exp, gamma_log_cumulative, inner

WIDTH = 15
(ACCUMULATE, ADD, SUBTRACT, MULTIPLY, EXP, AT_MOST, AT_LEAST, SELECT, LOGSUMEXP) = range(9)
(ZERO, GATHER, SCATTER, INVERT, REPEAT) = range(9, 14)

# These go through `_scalar`, under the names of PyTensor's scalar operations.
_SCALAR_NAMES = (
    "TrueDiv Log Log1p Expm1 Sqrt Pow Abs Sigmoid Softplus Log1mexp GammaLn Erf Erfc Erfcx Tanh Maximum "
    "GammaLogCumulative LT LE EQ Sign"
)
_FIRST_SCALAR = 14
SCALAR_CODES = {name: code for code, name in enumerate(_SCALAR_NAMES.split(), start=_FIRST_SCALAR)}
(_DIVIDE, _LOG, _LOG1P, _EXPM1, _SQRT, _POW, _ABS, _SIGMOID, _SOFTPLUS, _LOG1MEXP, _GAMMALN, _ERF, _ERFC, _ERFCX,
 _TANH, _MAXIMUM, _GAMMA, _LT, _LE, _EQ, _SIGN) = SCALAR_CODES.values()  # fmt: skip

# The header that tells `_run` where a tape's parts are.
(CODE, LENGTH, INDICES, INPUTS, OUTPUTS, OUTPUT_SLOTS, MEMORY, MEMORY_SIZE, WORKSPACES, CLAIMS) = range(10)

_summing = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"reassoc"})


def _pointer_to(element: Any) -> Any:
    @intrinsic
    def cast(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

        return types.CPointer(element)(types.int64), generate

    return cast


_doubles, _integers = _pointer_to(types.float64), _pointer_to(types.int64)


@intrinsic
def _exchange(_: Any, pointer: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("xchg", arguments[0], arguments[1], "seq_cst")

    return types.int64(pointer, types.int64), generate


@inner
def _scalar(code: int, a: float, b: float) -> tuple[float, float, float]:
    """Return a function's value and its derivatives by `a` and by `b`."""
    if code == _DIVIDE:
        inverse = 1 / b
        return a / b, inverse, -a * inverse * inverse
    if code == _LOG:
        return math.log(a), 1 / a, 0.0
    if code == _LOG1P:
        return math.log1p(a), 1 / (1 + a), 0.0
    if code == _EXPM1:
        return math.expm1(a), math.exp(a), 0.0
    if code == _SQRT:
        return math.sqrt(a), 0.5 / math.sqrt(a), 0.0
    if code == _POW:
        return a**b, b * a ** (b - 1), a**b * math.log(a) if a > 0 else 0.0
    if code == _ABS:
        return abs(a), math.copysign(1.0, a), 0.0
    if code == _SIGMOID:
        return 1 / (1 + math.exp(-a)), 1 / (2 + math.exp(a) + math.exp(-a)), 0.0
    if code == _SOFTPLUS:
        small = math.exp(-abs(a))
        return (a if a > 0 else 0.0) + math.log1p(small), (1.0 if a > 0 else small) / (1 + small), 0.0
    if code == _LOG1MEXP:
        if a < -0.1:
            small = math.exp(a)
            return math.log1p(-small) if small < 0.01 else math.log(1 - small), small / (small - 1), 0.0
        gap = math.expm1(a)
        return math.log(-gap), (1 + gap) / gap, 0.0
    if code == _GAMMALN:
        return math.lgamma(a), digamma(a), 0.0
    if code == _ERF:
        return math.erf(a), 2 / math.sqrt(math.pi) * math.exp(-a * a), 0.0
    if code == _ERFC:
        return math.erfc(a), -2 / math.sqrt(math.pi) * math.exp(-a * a), 0.0
    if code == _ERFCX:
        value, slope = erfcx(a)
        return value, slope, 0.0
    if code == _TANH:
        return math.tanh(a), 1 / math.cosh(a) ** 2, 0.0
    if code == _MAXIMUM:
        return (b, 0.0, 1.0) if a < b or b != b else (a, 1.0, 0.0)
    if code == _GAMMA:
        return gamma_log_cumulative(a, b)
    if code == _SIGN:
        return math.copysign(1.0, a) if a else 0.0, 0.0, 0.0
    holds = a < b if code == _LT else a <= b if code == _LE else a == b
    return 1.0 if holds else 0.0, 0.0, 0.0


@_summing
def _accumulate(size: int, out: Any, out_step: int, a: Any, a_step: int, b: Any, b_step: int) -> None:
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
def _arithmetic(code: int, size: int, out: Any, a: Any, a_step: int, b: Any, b_step: int) -> None:
    """Add, subtract or multiply, with a loop for each common layout so that each is vectorised."""
    sign = -1.0 if code == SUBTRACT else 1.0
    if a_step == 1 and b_step == 0:
        constant = sign * b[0]
        if code == MULTIPLY:
            for i in range(size):
                out[i] = a[i] * constant
        else:
            for i in range(size):
                out[i] = a[i] + constant
    elif code == MULTIPLY:
        for i in range(size):
            out[i] = a[i * a_step] * b[i * b_step]
    else:
        for i in range(size):
            out[i] = a[i * a_step] + sign * b[i * b_step]


@inner
def _exponentials(size: int, out: Any, a: Any) -> None:
    for i in range(size):
        out[i] = a[i]
    for i in range(size):  # in place, where the compiler need not fear that two arrays overlap
        out[i] = exp(out[i])


@inner
def _logsumexp(rows: int, size: int, out: Any, a: Any, row_step: int, shares: Any, totals: Any) -> None:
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
def _invert(size: int, out: Any, work: Any) -> None:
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
def _advance(size: int, state: Any, proposal: Any, steps: Any) -> bool:
    """Take one step of a fixed-point iteration, and say whether another is due."""
    moving = False
    steps[0] += 1
    for i in range(size):
        moving |= abs(proposal[i] - state[i]) > TOLERANCE
        state[i] = proposal[i] if steps[0] <= MOST_STEPS else math.nan
    return moving and steps[0] <= MOST_STEPS


@inner
def _execute(code_address: int, length: int, indices: Any, memory: int) -> None:
    position = 0
    while position < length:
        word = _integers(code_address + 8 * WIDTH * position)
        position += 1
        code, rows, size = word[0], word[1], word[2]
        if code <= MULTIPLY and rows * size == 1:  # most of a prior, and not worth setting a loop up for
            cells = _doubles(memory)
            left, right = cells[word[6]], cells[word[9]]
            if code != ACCUMULATE:
                cells[word[3]] = left * right if code == MULTIPLY else left + right if code == ADD else left - right
            elif left != 0:
                cells[word[3]] += left * right
            continue
        out_step, a_step, b_step, c_step = word[5], word[8], word[11], word[14]
        for row in range(1 if code == LOGSUMEXP else rows):
            out = _doubles(memory + 8 * (word[3] + row * word[4]))
            a = _doubles(memory + 8 * (word[6] + row * word[7]))
            b = _doubles(memory + 8 * (word[9] + row * word[10]))
            c = _doubles(memory + 8 * (word[12] + row * word[13]))
            if code == ACCUMULATE:
                _accumulate(size, out, out_step, a, a_step, b, b_step)
            elif code <= MULTIPLY:
                _arithmetic(code, size, out, a, a_step, b, b_step)
            elif code >= _FIRST_SCALAR:
                for i in range(size):
                    out[i], c[i], c[rows * size + i] = _scalar(code, a[i * a_step], b[i * b_step])
            elif code == EXP:
                _exponentials(size, out, a)
            elif code in (AT_MOST, AT_LEAST):
                limit, side = b[0], 1.0 if code == AT_MOST else -1.0
                for i in range(size):
                    value = a[i]
                    out[i], c[i] = (limit, 0.0) if side * value > side * limit else (value, 1.0)
            elif code == SELECT:
                for i in range(size):
                    out[i] = a[i * a_step] if c[i * c_step] else b[i * b_step]
            elif code == LOGSUMEXP:
                _logsumexp(rows, size, out, a, word[7], b, c)
            elif code == ZERO:
                for i in range(size):
                    out[i] = 0.0
            elif code == GATHER:  # this and the next find the start of their indices in b's row step
                for i in range(size):
                    out[i] = a[indices[word[10] + i]]
            elif code == SCATTER:
                for i in range(size):
                    out[indices[word[10] + i]] += a[i]
            elif code == INVERT:
                _invert(size, out, a)
            elif _advance(size, out, a, c):
                position = word[10]


def _run(length: int, points: Any, rest: Any, first: Any, header_address: int) -> int:
    """Run a tape at each of several points. With one point this is the signature that nutpie calls.

    The first output goes to `first` and the others to `rest`. The result is 0 if all are finite.
    """
    header = _integers(header_address)
    workspace = 0
    while _exchange(_integers(header[CLAIMS] + 128 * workspace), 1):  # each thread needs memory of its own
        workspace = (workspace + 1) % header[WORKSPACES]
    address = header[MEMORY] + 8 * workspace * header[MEMORY_SIZE]
    memory, slots = _doubles(address), _integers(header[OUTPUT_SLOTS])
    inputs, others, status = header[INPUTS], header[OUTPUTS] - 1, 0
    for point in range(length // inputs):
        for i in range(inputs):
            memory[i] = points[point * inputs + i]
        _execute(header[CODE], header[LENGTH], _integers(header[INDICES]), address)
        first[point] = memory[slots[0]]
        for i in range(others):
            rest[point * others + i] = memory[slots[i + 1]]
        for i in range(others + 1):
            if not math.isfinite(memory[slots[i]]):
                status = 3
    _exchange(_integers(header[CLAIMS] + 128 * workspace), 0)
    return status


def _copy(length: int, _: int, source: Any, target: Any, __: int) -> int:
    for i in range(length):
        target[i] = source[i]
    return 0


_DOUBLES = types.CPointer(types.float64)


@cache
def runner() -> Any:
    return compile_cached(_run, types.int64(types.int64, _DOUBLES, _DOUBLES, _DOUBLES, types.int64))


@cache
def copier() -> Any:
    """The function with which nutpie records a draw."""
    return compile_cached(_copy, types.int64(types.int64, types.int64, _DOUBLES, _DOUBLES, types.int64))
