"""One-sided bounds on the parameters."""

import numpy as np
import pytest
from release.recorded import saved
from scipy import stats

import bayes_masked as bm


@pytest.fixture(scope="module")
def mle():
    return bm.find_mle(bm.datasets.usher())


def test_an_exponential_rate_has_its_closed_form_bound():
    ages = np.array([90.0, 150, 210, 260, 380, 520, 700, 940])
    row = (
        bm.find_mle({"hours": ages, "status": ["failed"] * 8}, bm.Model("exponential"))
        .summary(0.9, bound="lower")
        .iloc[0]
    )
    assert row["lower"] == pytest.approx(np.exp(-stats.norm.ppf(0.9) / np.sqrt(8)) / ages.mean(), rel=1e-4)
    assert row["upper"] == np.inf


@pytest.mark.parametrize("method", ["wald", "profile", "bca"])
def test_a_bound_is_one_end_of_the_interval_with_twice_its_tail(mle, method):
    both = mle.summary(0.8, method, resamples=50)
    lower, upper = (mle.summary(0.9, method, bound=side, resamples=50) for side in ("lower", "upper"))
    np.testing.assert_allclose([lower["lower"], upper["upper"]], [both["lower"], both["upper"]], rtol=1e-6)
    assert list(lower.columns) == list(both.columns)
    assert (set(lower["upper"]), set(upper["lower"])) == ({np.inf}, {0.0})


def test_a_posteriors_bound_is_a_quantile_of_its_draws():
    posterior = saved("default_priors")
    shapes = posterior.summary(bound="lower").query("parameter == 'shape'")
    np.testing.assert_allclose(
        shapes["lower"], posterior.idata["posterior"]["shape"].quantile(0.05, ["chain", "draw"]), rtol=1e-3
    )
    assert "r_hat" in shapes


def test_the_open_end_is_that_of_each_parameters_range():
    model = bm.Model(defective=True, covariates="load", reference={"load": 1})
    truth = {"unit": {"shape": 2, "scale": 100, "defective": 0.4, "load": -0.3}}
    fit = bm.find_mle(bm.simulate(model, truth, 200, seed=1, censor_age=600, covariates={"load": [1, 2]}), model)
    lower, upper = (fit.summary(bound=side).set_index("parameter") for side in ("lower", "upper"))
    assert lower["upper"].to_dict() == {"shape": np.inf, "scale": np.inf, "defective": 1, "load": np.inf}
    assert upper["lower"].to_dict() == {"shape": 0, "scale": 0, "defective": 0, "load": -np.inf}


@pytest.mark.parametrize(
    ("asked", "words"), [({"bound": "low"}, "'lower'"), ({"bound": "lower", "prob": 0.1}, "above 0.5")]
)
def test_a_bound_that_means_nothing_is_refused(mle, asked, words):
    with pytest.raises(bm.ModelError, match=words):
        mle.summary(**asked)
