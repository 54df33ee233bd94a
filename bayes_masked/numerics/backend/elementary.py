"""Functions of one number without branches or calls, so that a loop over any is vectorised: the C library's are not."""

import math

import numba
import numpy as np
from numpy.polynomial import chebyshev

from .intrinsics import from_bits, to_bits

inlined = numba.njit(
    error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, fastmath={"contract"}
)

# log(2) in two parts, the first of which times any exponent is exact.
_LOG_2, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds a number to a whole one, and leaves that in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS, _ROOT_HALF_BITS = (int(np.float64(value).view(np.int64)) for value in (_ROUNDER, math.sqrt(0.5)))
_LEAST_NORMAL = 2.0**-1022
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(21, 1, -2))
# (1 + 2x) erfcx(x) is nearly a polynomial in (x - 3.75) / (x + 3.75): Shepherd and Laframboise (1981).
_ERFCX_CENTRE, _ERFCX_DEGREE = 3.75, 23


def _erfcx_series() -> tuple[float, ...]:
    def scaled(place: float) -> float:
        x = _ERFCX_CENTRE * (1 + place) / (1 - place)
        if x < 1.5:
            return (1 + 2 * x) * math.exp(x * x) * math.erfc(x)
        fraction = x
        for depth in range(200, 0, -1):
            fraction = x + depth / 2 / fraction
        return (1 + 2 * x) / fraction / math.sqrt(math.pi)

    series = chebyshev.cheb2poly(chebyshev.chebinterpolate(np.vectorize(scaled), _ERFCX_DEGREE))
    return tuple(np.pad(series, (0, _ERFCX_DEGREE + 1 - len(series))).tolist())  # a last term of 0 is left off


_ERFCX_SERIES = _erfcx_series()


@inlined
def _exp_parts(x: float) -> tuple[float, float]:
    """Return a power of two and a small number, such that exp(x) is the first times 1 plus the second."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    power = shifted - _ROUNDER
    r = x - power * _LOG_2 - power * _LOG_2_REST
    c, square = _EXP_SERIES, r * r
    odd = (((((c[0] * square + c[2]) * square + c[4]) * square + c[6]) * square + c[8]) * square + c[10]) * square + 1
    even = (((((c[1] * square + c[3]) * square + c[5]) * square + c[7]) * square + c[9]) * square + c[11]) * square
    return from_bits((to_bits(shifted) + 1023) << 52), odd * r + even  # a double's exponent is biased, above 52 bits


@inlined
def exp(x: float) -> float:
    two_to_the_power, small = _exp_parts(x)
    value = (1 + small) * two_to_the_power
    value = 0.0 if x < -708 else value
    return math.inf if x > 709 else value


@inlined
def expm1(x: float) -> float:
    two_to_the_power, small = _exp_parts(x)
    value = small * two_to_the_power + (two_to_the_power - 1)
    value = -1.0 if x < -708 else value
    return math.inf if x > 709 else value


@inlined
def log(x: float) -> float:
    is_tiny = x < _LEAST_NORMAL
    bits = to_bits(x * 2.0**54 if is_tiny else x)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    excess = from_bits(bits - (exponent << 52)) - 1
    power = from_bits(exponent + _ROUNDER_BITS) - _ROUNDER - (54.0 if is_tiny else 0.0)
    ratio = excess / (2 + excess)
    c, square = _ATANH_SERIES, ratio * ratio
    fourth = square * square
    first = (((c[1] * fourth + c[3]) * fourth + c[5]) * fourth + c[7]) * fourth + c[9]
    second = (((c[0] * fourth + c[2]) * fourth + c[4]) * fourth + c[6]) * fourth + c[8]
    value = power * _LOG_2 + (excess - ratio * (excess - square * (first + square * second)) + power * _LOG_2_REST)
    value = value if x < math.inf else x
    value = -math.inf if x == 0 else value
    return math.nan if x < 0 else value


@inlined
def log1p(x: float) -> float:
    rounded = 1 + x
    lost = (x - (rounded - 1)) / rounded
    return log(rounded) + (lost if abs(x) < 1 else 0.0)


@inlined
def log1mexp(x: float) -> tuple[float, float]:
    """Return log(1 - exp(x)) and its derivative."""
    small, gap = exp(x), -expm1(x)
    inverse = 1 / gap
    return log(gap) - (((gap - 1) + small) * inverse if small < 0.5 else 0.0), -small * inverse


@inlined
def _eight_terms(first: int, x: float) -> float:
    c, square = _ERFCX_SERIES, x * x
    lower = c[first] + c[first + 1] * x + (c[first + 2] + c[first + 3] * x) * square
    return lower + (c[first + 4] + c[first + 5] * x + (c[first + 6] + c[first + 7] * x) * square) * (square * square)


@inlined
def erfcx(x: float) -> tuple[float, float]:
    """Return exp(x^2) erfc(x) and its derivative, for an x of 0 or more."""
    place, y = 1 - 2 * _ERFCX_CENTRE / (x + _ERFCX_CENTRE), 0.5 / (x * x)
    fourth = place * place * (place * place)
    eighth = fourth * fourth
    value = (_eight_terms(0, place) + eighth * (_eight_terms(8, place) + eighth * _eight_terms(16, place))) / (
        1 + 2 * x
    )
    # Far out, x times the value is lost against its limit, and their difference has a series of its own.
    excess = -y * (1 - 3 * y * (1 - 5 * y * (1 - 7 * y * (1 - 9 * y * (1 - 11 * y)))))
    return value, 2 * x * value - 2 / math.sqrt(math.pi) if x < 25 else excess * (2 / math.sqrt(math.pi))
