"""The fits that the first release saved, and the comparison of today's results with those that it gave."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd
import pytest
from reference import FILES

import bayes_masked as bm

FOLDER = FILES / "format_1" / "features"

# Of each class that states a model, the fields that the release had.
FIELDS = {
    "Between": "low high prob",
    "DependentMasking": "c trend full",
    "Family": "name",
    "Model": "family structure quantities covariates reference components priors propensities masking shapes fixed "
    "withdrawal misdiagnosis",
    "Prior": "distribution arguments",
    "Propensities": "shares strength age",
    "Steps": "edges weights",
    "UnrestrictedMasking": "strength",
}


@cache
def saved(name):
    return bm.load(FOLDER / f"{name}.nc")


def plain(value):
    """A table becomes its columns by name, and a part of a model its released fields."""
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if isinstance(value, pd.DataFrame | Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, pd.Series | np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    # What an earlier fit holds, and the formula of a family, are checked through the text of the model.
    return {name: plain(getattr(value, name)) for name in FIELDS.get(type(value).__name__, "").split()}


def assert_still_holds(now, released, rel=0.0, where=""):
    """A mapping may have gained keys. All else is as released, numbers to within `rel`."""
    if isinstance(released, dict):
        for key, item in released.items():
            assert key in now, f"{where}/{key} is gone"
            assert_still_holds(now[key], item, rel, f"{where}/{key}")
    elif isinstance(released, list):
        assert len(now) == len(released), f"{where} was {released}, and is {now}"
        for place, item in enumerate(released):
            assert_still_holds(now[place], item, rel, f"{where}/{place}")
    elif isinstance(released, float):
        assert now == pytest.approx(released, rel=rel, abs=1e-12, nan_ok=True), where
    else:
        assert now == released, where
