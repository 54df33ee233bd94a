import numpy as np
import pytest
from oracle import estimates, table
from reference import FILES, SEEDS

import bayes_masked as bm


def test_ushers_path():
    result, paper = bm.imlep(bm.datasets.usher()), SEEDS["usher"]["paper"]
    path = result.path.set_index(["iteration", "component", "parameter"])
    for iteration, source, tolerance in [(0, "imlep_start", 1e-3), (1, "imlep_round_1", 3e-3)]:
        expected = {(name, key): value for name, own in paper[source].items() for key, value in own.items()}
        assert path["estimate"][iteration].to_dict() == pytest.approx(expected, rel=tolerance)
    np.testing.assert_allclose(estimates(result), estimates(bm.find_mle(bm.datasets.usher())), rtol=1e-5)
    assert path["log_likelihood"].diff().min() > -1e-10
    assert result.warnings == []


def test_ends_at_the_mle_with_inspections_and_a_shared_shape():
    data, model = FILES / "cases" / "series_inspected.csv", bm.Model(shapes={"wear": ["pump", "seal"]})
    np.testing.assert_allclose(estimates(bm.imlep(data, model)), estimates(bm.find_mle(data, model)), rtol=1e-4)


def test_says_why_it_cannot_start_or_has_not_ended():
    rows = [(5, "failed", "a"), (9, "failed", "a"), (7, "failed", "b"), (8, "failed", "a|b"), (12, "running", "")]
    with pytest.raises(bm.ModelError, match=r"at least two known-cause failures.*b has 1"):
        bm.imlep(table("time status candidates", *rows))
    assert "not settled" in bm.imlep(bm.datasets.usher(), max_iterations=1).warnings[0]
