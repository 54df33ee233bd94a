"""Special functions for compiled code, where SciPy's are out of reach or lose the far tails."""

import math
from functools import cache

import numba
from numba import types
from numba.core.ccallback import CFunc

from .cache import compile_cached
from .intrinsics import DOUBLES, Doubles, from_bits, to_bits

inner = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

_inlined = numba.njit(
    error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, fastmath={"contract"}
)

_MOST_TERMS = 20_000
# log(2) in two parts, the first of which times any exponent is exact.
_LOG_2, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds a number to a whole one, and leaves that in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))


@_inlined
def exp(x: float) -> float:
    """The exponential, without branches or calls, so that a loop over it is vectorised: the C library's is not."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    power = shifted - _ROUNDER
    r = x - power * _LOG_2 - power * _LOG_2_REST
    c, square = _EXP_SERIES, r * r
    odd = (((((c[0] * square + c[2]) * square + c[4]) * square + c[6]) * square + c[8]) * square + c[10]) * square + 1
    even = (((((c[1] * square + c[3]) * square + c[5]) * square + c[7]) * square + c[9]) * square + c[11]) * square
    two_to_the_power = from_bits((to_bits(shifted) + 1023) << 52)  # a double's exponent is biased, above 52 bits
    value = (1 + (odd * r + even)) * two_to_the_power
    value = 0.0 if x < -708 else value
    return math.inf if x > 709 else value


@inner
def digamma(x: float) -> float:
    if not x > 0:
        return math.nan
    total = 0.0
    while x < 12:
        total -= 1 / x
        x += 1
    y = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y / 132))))


@inner
def erfcx(x: float) -> tuple[float, float]:
    """Return exp(x^2) erfc(x) and its derivative."""
    if x < 25:
        value = math.exp(x * x) * math.erfc(x)
        return value, 2 * x * value - 2 / math.sqrt(math.pi)
    y = 0.5 / (x * x)
    excess = -y * (1 - 3 * y * (1 - 5 * y * (1 - 7 * y * (1 - 9 * y * (1 - 11 * y)))))
    return (1 + excess) / (x * math.sqrt(math.pi)), 2 * excess / math.sqrt(math.pi)


@inner
def _lower_series(shape: float, x: float) -> tuple[float, float]:
    """Return the log of sum(x^n / ((shape + 1) ... (shape + n))) and its derivative by shape."""
    term, total, harmonic, slope = 1.0, 1.0, 0.0, 0.0
    for n in range(1, _MOST_TERMS):
        term *= x / (shape + n)
        harmonic += 1 / (shape + n)
        total += term
        slope -= term * harmonic
        if term < 1e-17 * total:
            return math.log(total), slope / total
    return math.nan, math.nan


@inner
def _upper_fraction(shape: float, x: float) -> tuple[float, float]:
    """Return the log of Legendre's continued fraction for the upper tail and its derivative by shape.

    This is Lentz's method, in its usual letters. A leading d marks a derivative by shape.
    """
    b = x + 1 - shape
    c, dc, d, dd = math.inf, 0.0, 1 / b, 1 / b / b
    log_value, slope = -math.log(b), 1 / b
    for n in range(1, _MOST_TERMS):
        a = -n * (n - shape)
        b += 2
        below, dbelow = a * d + b, n * d + a * dd - 1
        d, dd = 1 / below, -dbelow / below / below
        c, dc = b + a / c, n / c - a * dc / c / c - 1
        change, dchange = math.log(c * d), dc / c + dd / d
        log_value += change
        slope += dchange
        if abs(change) < 1e-15 and abs(dchange) < 1e-15:
            return log_value, slope
    return math.nan, math.nan


@inner
def gamma_log_cumulative(shape: float, log_x: float) -> tuple[float, float, float]:
    """Return the standard gamma's log cumulative hazard at exp(log_x), and its derivatives by shape and log_x."""
    if not (0 < shape < math.inf) or log_x != log_x:
        return math.nan, math.nan, math.nan
    if log_x > 600:
        return log_x, 0.0, 1.0
    x = math.exp(log_x)
    log_kernel, dkernel = shape * log_x - x - math.lgamma(shape), log_x - digamma(shape)
    if x >= shape + 1:
        log_fraction, dfraction = _upper_fraction(shape, x)
        cumulative = -(log_kernel + log_fraction)
        return math.log(cumulative), -(dkernel + dfraction) / cumulative, math.exp(-log_fraction) / cumulative
    log_series, dseries = _lower_series(shape, x)
    log_failed = log_kernel - math.log(shape) + log_series
    by_shape, by_log_x = dkernel - 1 / shape + dseries, shape * math.exp(-log_series)
    if log_failed < -36:
        return log_failed, by_shape, by_log_x
    failed = math.exp(log_failed)
    cumulative = -math.log1p(-failed)
    factor = failed / (1 - failed) / cumulative
    return math.log(cumulative), factor * by_shape, factor * by_log_x


def _gamma_loop(size: int, shape: Doubles, log_x: Doubles, out: Doubles) -> None:
    for i in range(size):
        out[i], out[size + i], out[2 * size + i] = gamma_log_cumulative(shape[i], log_x[i])


@cache
def gamma_loop() -> CFunc:
    return compile_cached(_gamma_loop, types.void(types.int64, DOUBLES, DOUBLES, DOUBLES))
