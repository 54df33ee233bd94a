"""The covariate values that an answer is for."""

import itertools
from collections.abc import Callable, Container, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from . import questions
from .tables import SAMPLE, Answer

type At = Mapping[str, Any] | None

# It comes before the name of a covariate on the other side of a comparison.
VERSUS = "versus_"
_SUFFIX = "_covariate"


def combinations(at: At) -> list[dict[str, Any]]:
    """Return one value of each covariate for every combination that `at` lists, in the order of an answer's rows."""
    given = checks.by_name(at, "at", "{'temp_c': 40}")
    lists = [questions.one_or_several(value, f"values of {name!r}") for name, value in given.items()]
    return [dict(zip(given, values, strict=True)) for values in itertools.product(*lists)]


def for_each_condition(at: At, answer: Callable[[dict[str, Any]], Answer], prefix: str = "") -> Answer:
    """Answer for every combination of the values that `at` lists, in their order.

    Each covariate with a list becomes a leading column of a table, or a dimension of draws, named after `prefix`.
    """
    given = checks.by_name(at, "at", "{'temp_c': 40}")
    name = next((name for name, value in given.items() if not questions.is_single(value)), None)
    if name is None:
        return answer(combinations(given)[0])
    values = questions.one_or_several(given[name], f"values of {name!r}")
    parts = [for_each_condition(given | {name: value}, answer, prefix) for value in values]
    return _joined(parts, prefix + name, values)


def name_beside(covariate: str, taken: Container[object]) -> str:
    """Name a covariate's column so that it replaces no other."""
    return covariate + _SUFFIX if covariate in taken else covariate


def column_of(covariate: str, table: pd.DataFrame) -> str:
    """Find the column that `name_beside` named."""
    return covariate + _SUFFIX if covariate + _SUFFIX in table else covariate


def _joined(parts: list[Answer], name: str, values: list[Any]) -> Answer:
    is_table = isinstance(parts[0], pd.DataFrame)
    name = name_beside(name, parts[0].columns if is_table else [SAMPLE, *parts[0].dims, *parts[0].coords])
    labels = pd.Index(values, name=name)
    if is_table:
        table = pd.concat(parts, ignore_index=True)
        table.insert(0, name, np.repeat(labels, [len(part) for part in parts]))
        return table
    import xarray as xr  # slow to import, and most answers are tables

    return xr.concat(parts, labels, coords="different", compat="equals", join="exact").transpose(SAMPLE, ...)
