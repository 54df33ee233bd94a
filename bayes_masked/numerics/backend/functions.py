"""The interpreter's scalar functions, each over a run of slots, with its derivatives."""

import math

from .elementary import erfcx, exp, expm1, inlined, log, log1mexp, log1p
from .instructions import Scalar
from .intrinsics import Doubles
from .special import digamma, gamma_log_cumulative, gamma_log_cumulatives, inner

_TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)
# A shorter run is quicker one value at a time.
_WORTH_A_GAMMA_RUN = 8


@inlined
def fill(size: int, out: Doubles, source: Doubles, step: int) -> None:
    """Copy a run, or repeat one value. Loops that work in place need not fear that two arrays overlap."""
    if step:
        for i in range(size):
            out[i] = source[i]
    else:
        value = source[0]
        for i in range(size):
            out[i] = value


@inner
def apply(
    code: int, size: int, out: Doubles, a: Doubles, a_step: int, b: Doubles, b_step: int, by_a: Doubles, by_b: Doubles
) -> None:
    """Set `out` to a function of `a`, or of `a` and `b`, and `by_a` and `by_b` to its derivatives."""
    if code == Scalar.GammaLogCumulative and not a_step and b_step and size >= _WORTH_A_GAMMA_RUN:
        gamma_log_cumulatives(size, a[0], b, out, by_a, by_b)
        return
    fill(size, out, a, a_step)
    if code in (Scalar.TrueDiv, Scalar.Pow) or code >= Scalar.Maximum:
        fill(size, by_b, b, b_step)
        _of_two(code, size, out, by_a, by_b)
    else:
        _of_one(code, size, out, by_a)


@inner
def _of_one(code: int, size: int, out: Doubles, slopes: Doubles) -> None:
    if code == Scalar.Log:
        for i in range(size):
            out[i], slopes[i] = log(out[i]), 1 / out[i]
    elif code == Scalar.Log1p:
        for i in range(size):
            out[i], slopes[i] = log1p(out[i]), 1 / (1 + out[i])
    elif code == Scalar.Log1mexp:
        for i in range(size):
            out[i], slopes[i] = log1mexp(out[i])
    elif code == Scalar.Expm1:
        for i in range(size):
            out[i], slopes[i] = expm1(out[i]), exp(out[i])
    elif code == Scalar.Sqrt:
        for i in range(size):
            out[i], slopes[i] = math.sqrt(out[i]), 0.5 / math.sqrt(out[i])
    elif code == Scalar.Abs:
        for i in range(size):
            out[i], slopes[i] = abs(out[i]), math.copysign(1.0, out[i])
    elif code == Scalar.Softplus:
        for i in range(size):
            x, small = out[i], exp(-abs(out[i]))
            out[i], slopes[i] = (x if x > 0 else 0.0) + log1p(small), (1.0 if x > 0 else small) / (1 + small)
    elif code == Scalar.Sigmoid:
        for i in range(size):
            x, small = out[i], exp(-abs(out[i]))
            larger = 1 / (1 + small)
            out[i], slopes[i] = larger if x > 0 else small * larger, small * larger * larger
    elif code == Scalar.Erfcx and _none_negative(size, out):
        for i in range(size):
            out[i], slopes[i] = erfcx(out[i])
    else:
        for i in range(size):
            out[i], slopes[i] = _uncommon(code, out[i])


@inlined
def _none_negative(size: int, values: Doubles) -> bool:
    negative = 0
    for i in range(size):
        negative += values[i] < 0
    return negative == 0


@inner
def _uncommon(code: int, x: float) -> tuple[float, float]:
    if code == Scalar.GammaLn:
        return math.lgamma(x), digamma(x)
    if code == Scalar.Erf:
        return math.erf(x), _TWO_OVER_ROOT_PI * math.exp(-x * x)
    if code == Scalar.Erfc:
        return math.erfc(x), -_TWO_OVER_ROOT_PI * math.exp(-x * x)
    if code == Scalar.Erfcx:
        value, slope = erfcx(abs(x))
        return (2 * math.exp(x * x) - value, 4 * x * math.exp(x * x) + slope) if x < 0 else (value, slope)
    if code == Scalar.Tanh:
        return math.tanh(x), 1 / math.cosh(x) ** 2
    return math.nan, math.nan


@inner
def _of_two(code: int, size: int, out: Doubles, by_a: Doubles, by_b: Doubles) -> None:
    """`out` holds the first operand to begin with, and `by_b` the second. A step has no derivatives to be read."""
    if code == Scalar.TrueDiv:
        for i in range(size):
            a, b = out[i], by_b[i]
            out[i], by_a[i], by_b[i] = a / b, 1 / b, -(a / b) * (1 / b)
    elif code == Scalar.Maximum:
        for i in range(size):
            a, b = out[i], by_b[i]
            second = 1.0 if (a < b) | (b != b) else 0.0
            out[i], by_a[i], by_b[i] = b if second else a, 1 - second, second
    elif code == Scalar.LT:
        for i in range(size):
            out[i] = 1.0 if out[i] < by_b[i] else 0.0
    elif code == Scalar.LE:
        for i in range(size):
            out[i] = 1.0 if out[i] <= by_b[i] else 0.0
    elif code == Scalar.EQ:
        for i in range(size):
            out[i] = 1.0 if out[i] == by_b[i] else 0.0
    else:
        for i in range(size):
            out[i], by_a[i], by_b[i] = _uncommon_of_two(code, out[i], by_b[i])


@inner
def _uncommon_of_two(code: int, a: float, b: float) -> tuple[float, float, float]:
    if code == Scalar.Pow:
        power = a**b
        return power, b * a ** (b - 1), power * math.log(a) if a > 0 else 0.0
    if code == Scalar.GammaLogCumulative:
        return gamma_log_cumulative(a, b)
    if code == Scalar.Sign:
        return math.copysign(1.0, a) if a else 0.0, 0.0, 0.0
    return math.nan, math.nan, math.nan
