"""Covariates that only the returns have."""

import numpy as np
import pandas as pd
import pytest

import bayes_masked as bm

MODEL = bm.Model("exponential", covariates="mileage")


def returns(mileage_of_survivors):
    failed = pd.DataFrame({"time": np.arange(1, 13), "status": "failed", "mileage": np.arange(1, 13) * 900.0})
    running = pd.DataFrame({"time": [20], "status": "running", "mileage": mileage_of_survivors, "count": 500})
    return pd.concat([failed.assign(count=1), running], ignore_index=True)


def test_one_that_survivors_lack_is_refused_with_the_reason():
    with pytest.raises(bm.DataError, match=r"'mileage' is known only for units that failed.* 500 of the 500 others"):
        bm.find_mle(returns(np.nan), MODEL)
    assert bm.find_mle(returns(np.nan), bm.Model("exponential")).data.failures == 12


def test_zeros_in_place_of_the_blanks_get_one_warning():
    fit = bm.find_mle(returns(0.0), MODEL)
    again = bm.find_mle(fit.data, MODEL)
    assert sum("known only for returns" in warning for warning in again.warnings) == 1
    assert not any("returns" in warning for warning in bm.find_mle(returns(5000.0), MODEL).warnings)
