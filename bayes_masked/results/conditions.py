"""The covariate values that an answer is for."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from . import questions
from .tables import SAMPLE, Answer

type At = Mapping[str, Any] | None


def for_each_condition(at: At, answer: Callable[[dict[str, Any]], Answer], prefix: str = "") -> Answer:
    """Answer for every combination of the values that `at` lists, in their order.

    Each covariate with a list becomes a leading column of a table, or a dimension of draws, named after `prefix`.
    """
    given = checks.by_name(at, "at", "{'temp_c': 40}")
    name = next((name for name, value in given.items() if not questions.is_single(value)), None)
    if name is None:
        return answer({name: questions.one_or_several(value, name)[0] for name, value in given.items()})
    values = questions.one_or_several(given[name], f"values of {name!r}")
    parts = [for_each_condition(given | {name: value}, answer, prefix) for value in values]
    return _joined(parts, prefix + name, values)


def _joined(parts: list[Answer], name: str, values: list[Any]) -> Answer:
    is_table = isinstance(parts[0], pd.DataFrame)
    if name in (parts[0].columns if is_table else [SAMPLE, *parts[0].dims, *parts[0].coords]):
        name = f"{name}_covariate"
    labels = pd.Index(values, name=name)
    if is_table:
        table = pd.concat(parts, ignore_index=True)
        table.insert(0, name, np.repeat(labels, [len(part) for part in parts]))
        return table
    import xarray as xr  # slow to import, and most answers are tables

    return xr.concat(parts, labels, coords="different", compat="equals", join="exact").transpose(SAMPLE, ...)
