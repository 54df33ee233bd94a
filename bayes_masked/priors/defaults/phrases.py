"""The numbers and phrases that descriptions of the default priors share."""

import numpy as np

from ...model.resolved import ResolvedModel
from .pooling import TYPICAL_REACH

# The quantiles between which a prior is said to lie.
ENDS = (0.05, 0.95)
AT_CENTRE = ", at the failures' mean covariates"
POOLED_REACH = f" + Normal(0, {TYPICAL_REACH:g} times the spread between levels)"


def with_unit(age: float, resolved: ResolvedModel) -> str:
    return f"{four_digits(age)} {resolved.data.unit}" if resolved.data.unit else f"age {four_digits(age)}"


def four_digits(age: float) -> str:
    return f"{age:,.0f}" if 1000 <= age < 1e9 else f"{age:.4g}"


def two_digits(value: float) -> str:
    return np.format_float_positional(value, 2, fractional=False, trim="-") if 1e-7 < value < 1e7 else f"{value:.2g}"
