"""A defective MLE's prediction limits, against the likelihood worked out on a grid."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_masked as bm

UNITS, FAILURES, HORIZON = 2000, 90, 3.0
# The failures of a twentieth of the units, of which nine in ten have come by the age of 1.
AGES = stats.weibull_min(1.5, scale=2.3 ** (-1 / 1.5)).ppf(0.9 * (np.arange(FAILURES) + 0.5) / FAILURES)
RECORDS = {
    "time": [*AGES, 1.0],
    "status": ["failed"] * FAILURES + ["running"],
    "count": [1] * FAILURES + [UNITS - FAILURES],
}


@pytest.fixture(scope="module")
def fit():
    return bm.find_mle(RECORDS, bm.Model(defective=["unit"]))


@pytest.fixture(scope="module")
def grid():
    """Return the log-likelihood and the failures to come, evenly in the logs of shape, hazard and share failed."""
    shape, hazard, seen = np.meshgrid(
        np.geomspace(0.8, 2.4, 50), np.geomspace(0.03, 6, 200), np.geomspace(0.03, 0.065, 30), indexing="ij"
    )
    fraction, powers = seen / -np.expm1(-hazard), (AGES ** shape[:, :1, :1, None]).sum(axis=-1)
    of_failures = FAILURES * np.log(fraction * shape * hazard) + (shape - 1) * np.log(AGES).sum() - hazard * powers
    heights = of_failures + (UNITS - FAILURES) * np.log1p(-seen)
    to_come = (UNITS - FAILURES) * (fraction * -np.expm1(-hazard * (1 + HORIZON) ** shape) - seen) / (1 - seen)
    return heights[fraction < 1] - heights[fraction < 1].max(), to_come[fraction < 1]


def upper(fit, **asked):
    return fit.forecast(HORIZON, **asked)["upper"].iloc[-1]


def test_the_limits_follow_the_likelihood_and_not_its_curvature(fit, grid):
    heights, to_come = grid
    likely = heights > -10

    def chance_of_more(count):
        return np.average(stats.poisson(to_come[likely]).sf(count), weights=np.exp(heights[likely]))

    assert chance_of_more(upper(fit, method="wald")) > 0.06
    # Over 16 seeds the draws place this tail with a deviation of 0.006.
    assert chance_of_more(upper(fit)) == pytest.approx(0.025, abs=0.024)
    assert fit.forecast(HORIZON)["estimate"].equals(fit.forecast(HORIZON, method="wald")["estimate"])


def test_the_profiles_limit_is_the_most_that_the_likelihood_allows(fit, grid):
    heights, to_come = grid
    most = to_come[heights > -stats.chi2(1).ppf(0.95) / 2].max()
    assert upper(fit, method="profile") == pytest.approx(most, abs=2 * np.sqrt(most))


def test_a_fraction_of_1_has_the_upper_limit_of_the_plain_life():
    """The profile's path then runs from one end of a curved ridge to the other."""
    ages = np.sqrt((np.arange(60) + 0.5) / 60)
    records = {"time": [*ages, 1.0], "status": ["failed"] * 60 + ["running"], "count": [1] * 60 + [5000]}
    plain, defective = (bm.find_mle(records, bm.Model(defective=parts)) for parts in ([], ["unit"]))
    assert upper(defective, method="profile") == pytest.approx(upper(plain, method="profile"), rel=0.05)


def test_stocks_draws_and_a_saved_fit_have_the_same_limits(fit, tmp_path):
    table = fit.forecast(HORIZON)
    assert fit.stock(HORIZON, 0.975, replace=None)["stock"].iloc[-1] == table["upper"].iloc[-1]
    beyond = fit.forecast(HORIZON, draws=True).sel(component="system") > table["upper"].iloc[-1]
    assert beyond.mean() == pytest.approx(0.025, abs=0.01)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bm.load(tmp_path / "fit.nc").forecast(HORIZON), table)


def test_an_mle_still_drops_the_models_priors(fit):
    stated = bm.Model(defective=["unit"], priors={"unit.defective": bm.Between(0.04, 0.05)})
    assert upper(bm.find_mle(RECORDS, stated)) == upper(fit) > upper(bm.find_map(RECORDS, stated))


def test_masked_parts_keep_their_own_limits():
    truth = {"early": {"shape": 1, "scale": 30, "defective": 0.1}, "wear": {"shape": 3, "scale": 600}}
    model = bm.Model(defective=["early"])
    fit = bm.find_mle(bm.simulate(model, truth, 3000, seed=1, mask_chance=0.5, censor_age=300), model)
    default, wald = (fit.forecast(100, method=method)[["lower", "upper"]] for method in (None, "wald"))
    # The early failures are long over, so here the normal approximation is good.
    assert default.to_numpy() == pytest.approx(wald.to_numpy(), rel=0.05, abs=1)
