"""Special functions for compiled code, where SciPy's are out of reach or lose the far tails."""

import math
from functools import cache

import numba
from numba import types
from numba.core.ccallback import CFunc

from .cache import compile_cached
from .elementary import exp, inlined, log, log1mexp
from .intrinsics import DOUBLES, Doubles

inner = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

_MOST_TERMS = 20_000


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
def _terms_needed(shape: float, x: float) -> int:
    """Count the terms of the series sum(x^n / ((shape + 1) ... (shape + n))) that matter."""
    term = 1.0
    for n in range(1, _MOST_TERMS):
        term *= x / (shape + n)
        if term < 1e-17:
            return n
    return _MOST_TERMS


@inlined
def _one_more_term(series: float, by_shape: float, x: float, inverse: float) -> tuple[float, float]:
    """Take a step of Horner's rule on that series, from its last term back, with its derivative by shape."""
    return 1 + x * inverse * series, x * inverse * (by_shape - inverse * series)


@inner
def _upper_fraction(shape: float, x: float) -> tuple[float, float]:
    """Return the log of Legendre's continued fraction for the upper tail and its derivative by shape.

    This is Lentz's method, in its usual letters. A leading d marks a derivative by shape.
    """
    b = x + 1 - shape
    c, dc, d, dd = math.inf, 0.0, 1 / b, 1 / b / b
    value, slope = 1 / b, 1 / b
    for n in range(1, _MOST_TERMS):
        a = -n * (n - shape)
        b += 2
        below, dbelow = a * d + b, n * d + a * dd - 1
        d, dd = 1 / below, -dbelow / below / below
        c, dc = b + a / c, n / c - a * dc / c / c - 1
        factor, dchange = c * d, dc / c + dd / d
        value *= factor
        slope += dchange
        if abs(factor - 1) < 1e-15 and abs(dchange) < 1e-15:
            return math.log(value), slope
    return math.nan, math.nan


@inlined
def _early(
    shape: float, log_x: float, x: float, series: float, dseries: float, log_gamma: float, slope: float
) -> tuple[float, float, float]:
    """Finish from the series. `log_gamma` and its `slope` are those at the shape plus 1."""
    log_failed = shape * log_x - x - log_gamma + log(series)
    log_working, slope_of_working = log1mexp(log_failed)
    is_tiny = log_failed < -36
    factor = 1.0 if is_tiny else slope_of_working / log_working
    value = log_failed if is_tiny else log(-log_working)
    return value, factor * (log_x - slope + dseries / series), factor * shape / series


@inner
def _late(shape: float, log_x: float, log_gamma: float, slope: float) -> tuple[float, float, float]:
    """Use the continued fraction. `log_gamma` and its `slope` are those at the shape."""
    if log_x > 600:
        return log_x, 0.0, 1.0
    x = math.exp(log_x)
    log_fraction, dfraction = _upper_fraction(shape, x)
    cumulative = -(shape * log_x - x - log_gamma + log_fraction)
    return math.log(cumulative), -(log_x - slope + dfraction) / cumulative, math.exp(-log_fraction) / cumulative


@inner
def gamma_log_cumulative(shape: float, log_x: float) -> tuple[float, float, float]:
    """Return the standard gamma's log cumulative hazard at exp(log_x), and its derivatives by shape and log_x."""
    if not (0 < shape < math.inf) or log_x != log_x:
        return math.nan, math.nan, math.nan
    x = math.exp(log_x)
    if x >= shape + 1:
        return _late(shape, log_x, math.lgamma(shape), digamma(shape))
    terms = _terms_needed(shape, x)
    if terms == _MOST_TERMS:
        return math.nan, math.nan, math.nan
    series, dseries = 1.0, 0.0
    for n in range(terms, 0, -1):
        series, dseries = _one_more_term(series, dseries, x, 1 / (shape + n))
    return _early(shape, log_x, x, series, dseries, math.lgamma(shape + 1), digamma(shape + 1))


@inner
def gamma_log_cumulatives(
    size: int, shape: float, log_x: Doubles, out: Doubles, by_shape: Doubles, by_log_x: Doubles
) -> None:
    """Do the same for a run of ages under one shape, summing all their series together."""
    # The series is far quicker, so it goes on until a few digits are lost: about a thousandth is left working.
    border = shape + 1 + (2 + 3 * math.sqrt(shape) if 0.05 < shape < 100 else 0.0)
    xs, largest = by_log_x, 0.0
    for i in range(size):
        x = exp(log_x[i])
        xs[i], out[i], by_shape[i] = x if x < border else 0.0, 1.0, 0.0
    for i in range(size):
        largest = max(largest, xs[i])
    terms = _terms_needed(shape, largest) if 0 < shape < math.inf else _MOST_TERMS
    if terms == _MOST_TERMS:
        for i in range(size):
            out[i], by_shape[i], by_log_x[i] = gamma_log_cumulative(shape, log_x[i])
        return
    for n in range(terms, 0, -1):
        inverse = 1 / (shape + n)
        for i in range(size):
            out[i], by_shape[i] = _one_more_term(out[i], by_shape[i], xs[i], inverse)
    log_gamma, slope = math.lgamma(shape + 1), digamma(shape + 1)
    for i in range(size):
        out[i], by_shape[i], by_log_x[i] = _early(shape, log_x[i], xs[i], out[i], by_shape[i], log_gamma, slope)
    log_gamma, slope, log_border = math.lgamma(shape), digamma(shape), math.log(border) - 1e-12
    for i in range(size):
        if log_x[i] > log_border:
            out[i], by_shape[i], by_log_x[i] = _late(shape, log_x[i], log_gamma, slope)


def _gamma_loop(size: int, shape: Doubles, log_x: Doubles, out: Doubles) -> None:
    for i in range(size):
        out[i], out[size + i], out[2 * size + i] = gamma_log_cumulative(shape[i], log_x[i])


@cache
def gamma_loop() -> CFunc:
    return compile_cached(_gamma_loop, types.void(types.int64, DOUBLES, DOUBLES, DOUBLES))
