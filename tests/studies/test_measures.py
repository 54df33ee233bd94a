import numpy as np
import pandas as pd
import pytest

import bayes_masked as bm
from bayes_masked.studies.measures import shortfalls


def study_of(lower, upper, components=("a",), **columns):
    """A study whose truth is 1, from the logs of its limits."""
    frame = pd.DataFrame({"lower": np.exp(lower), "upper": np.exp(upper), "replicate": range(len(lower))})
    fixed = {"scenario": "s", "method": "wald", "parameter": "shape", "truth": 1.0, "estimate": 1.0, "r_hat": np.nan}
    frame = frame.assign(**fixed | {"in_logs": True, "divergences": 0, "warnings": 0, "error": ""} | columns)
    table = pd.concat([frame.assign(component=name) for name in components], ignore_index=True)
    return bm.Study(table, pd.DataFrame({"scenario": ["s"], "prob": [0.95]}))


def test_measures_by_hand():
    row = study_of([-1, 0.1, -3], [1, 0.6, -0.5], estimate=np.exp([0, 0.3, -1.2]), r_hat=[1, 1.2, 1]).summary().iloc[0]
    scores = [2, 0.5 + 40 * 0.1, 2.5 + 40 * 0.5]
    expected = {
        "bias": -0.3,
        "spread": np.std([0, 0.3, -1.2], ddof=1),
        "coverage": 1 / 3,
        "coverage_error": 1 / 3,
        "width": 2,
        "score": np.mean(scores),
        "score_error": np.std(scores, ddof=1) / np.sqrt(3),
        "converged": 2 / 3,
    }
    assert dict(row[list(expected)]) == pytest.approx(expected)


def test_missing_and_open_intervals_are_not_hidden():
    found = study_of([-1, np.nan, -np.inf, 1], [1, np.nan, 2, 2], error=["", "ModelError: no", "", ""])
    expected = {"coverage": 0.5, "score": np.inf, "missing": 0.25, "open": 0.25, "closed_score": 21.5, "failed": 0.25}
    assert dict(found.summary().iloc[0][list(expected)]) == pytest.approx(expected)
    failures, intervals = shortfalls(found.replicates)
    assert "failed in 1 of 4" in failures
    assert "1 missing and 1 open of 4" in intervals


def test_pooling_copies_of_one_component_adds_no_precision():
    limits = [-1, 0.1, -3, -1], [1, 0.6, -0.5, 3]
    alone, pooled = (study_of(*limits, names).summary(pooled=True) for names in ("a", "abcde"))
    pd.testing.assert_frame_equal(alone, pooled)
