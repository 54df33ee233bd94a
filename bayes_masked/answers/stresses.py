"""Numeric covariates as stresses: the values that were tested, and the law that joins them."""

import re

import numpy as np

from .scope import Scope

_MOST_TESTED = 8
_LAWS = ("arrhenius", "inverse_power", "log10", "log")


def tested_values(scope: Scope, name: str) -> list[float]:
    """Return a covariate's values in the records if they are a few set ones, and otherwise none."""
    fitted = scope.assembly.fitted
    values = np.unique(fitted.design.values_of(name)[fitted.data.count > 0])
    return values.tolist() if len(values) <= _MOST_TESTED else []


def law_of(scope: Scope, name: str) -> str | None:
    """Return the function through which a covariate enters the formula, if it is a usual law of acceleration."""
    columns, argument = scope.assembly.fitted.design.life_columns, rf"\(`?{re.escape(name)}`?(?:, *\w+)?\)"
    return next((law for law in _LAWS if any(re.search(rf"\b{law}{argument}", column) for column in columns)), None)


def accelerating(scope: Scope) -> list[str]:
    """Return a test's stresses: a few set values, under a law of acceleration or for use elsewhere."""
    return [
        name for name in scope.spans if tested_values(scope, name) and (name in scope.outside or law_of(scope, name))
    ]
