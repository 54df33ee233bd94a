"""Whatever the records hold is saved with a fit."""

import dataclasses
import datetime

import pandas as pd
import pyarrow as pa
import pytest
from reference import FILES

import bayes_masked as bm


def reloaded(fit, folder):
    fit.save(folder / "fit.nc")
    return bm.load(folder / "fit.nc")


def test_the_unit_and_the_date_are_saved(tmp_path):
    data = dataclasses.replace(bm.datasets.usher(), unit="days", as_of=datetime.date(2025, 6, 30))
    loaded = reloaded(bm.find_mle(data), tmp_path).data
    assert (loaded.unit, loaded.as_of) == ("days", datetime.date(2025, 6, 30))


def test_a_file_of_the_first_release_has_neither():
    data = bm.load(FILES / "format_1" / "mle.nc").data
    assert (data.unit, data.as_of) == (None, None)


def test_unused_columns_of_any_type_are_saved(tmp_path):
    frame = pd.DataFrame(
        {
            "time": [1.0, 2.0, 4.0],
            "status": "failed",
            "tags": [["a"], {"b": 1}, None],
            "readings": pd.array([[1], [2, 3], None], pd.ArrowDtype(pa.list_(pa.int64()))),
            "key": pd.array([2**63 - 1, 2**60 + 1, None], "Int64"),
        }
    )
    covariates = reloaded(bm.find_mle(frame), tmp_path).data.covariates
    assert list(covariates["tags"][:2]) == ["['a']", "{'b': 1}"]
    assert covariates.iloc[2].isna().all()
    pd.testing.assert_series_equal(covariates["key"], frame["key"])


@pytest.mark.parametrize("dtype", ["int64", "Int64", "UInt64", "int64[pyarrow]", "category"])
def test_categories_too_large_for_a_float_stay_apart(tmp_path, dtype):
    lots = pd.Series([2**60, 2**60 + 1] * 2, dtype=dtype)
    frame = pd.DataFrame({"time": [1.0, 2.0, 4.0, 7.0], "status": "failed", "lot": lots})
    fit = bm.find_mle(frame, bm.Model(covariates="C(lot)"))
    pd.testing.assert_frame_equal(reloaded(fit, tmp_path).summary(), fit.summary())
