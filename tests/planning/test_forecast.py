"""Forecasts at known parameters, against sums over every unit and against simulation."""

import numpy as np
import pandas as pd
import pytest
from known_answers import NESTED, NESTED_MODEL, Known, estimates, simulate_nested
from numpy.testing import assert_allclose
from scipy import stats

import bayes_masked as bm


def weibull_chances(ages, horizon, shape, scale):
    return -np.expm1((ages / scale) ** shape - ((ages + horizon) / scale) ** shape)


def test_a_nested_fleet_agrees_with_simulation():
    fleet, horizon = {0: 20, 300: 50, 800: 30}, 250
    records = {"time": [*fleet, 5], "count": [*fleet.values(), 9], "status": ["running"] * 3 + ["withdrawn"]}
    table = Known(NESTED, records, **NESTED_MODEL).forecast(horizon, prob=0.8)
    assert list(table.columns) == ["component", "estimate", "lower", "upper"]
    assert list(table["component"]) == [*NESTED, "system"]
    futures, counts = 8000, 0
    for seed, (age, units) in enumerate(fleet.items()):
        ages, causes = simulate_nested(1_000_000, seed)
        outcomes = np.where(ages <= age + horizon, causes, -1)[ages > age][: futures * units].reshape(futures, units)
        counts += (outcomes[..., None] == np.arange(6)).sum(axis=1)
    counts = np.column_stack([counts, counts.sum(axis=1)])
    assert (np.abs(estimates(table) - counts.mean(axis=0)) < 4 * stats.sem(counts)).all()
    assert estimates(table)[:-1].sum() == pytest.approx(estimates(table)[-1])
    slack = 4 * np.sqrt(0.09 * (1 / futures + 1 / 20_000))
    for limit, level in ((table["lower"].to_numpy(), 0.1), (table["upper"].to_numpy(), 0.9)):
        assert ((counts < limit).mean(axis=0) < level + slack).all()
        assert ((counts <= limit).mean(axis=0) > level - slack).all()


def test_the_interval_holds_the_uncertainty_of_the_parameters_and_repeats():
    chances = stats.beta(4, 36).ppf((np.arange(4000) + 0.5) / 4000)
    records = {"time": [7], "status": "running", "count": 200}
    fit = Known({"unit": {"rate": -np.log1p(-chances)}}, records, family="exponential")
    table = fit.forecast(1)
    assert_allclose(table[["lower", "upper"]].iloc[-1], stats.betabinom(200, 4, 36).interval(0.95), atol=1)
    pd.testing.assert_frame_equal(table, fit.forecast(1))
    pd.testing.assert_frame_equal(
        table, fit.forecast([0, 1]).query("time == 1").drop(columns="time").reset_index(drop=True)
    )


@pytest.mark.parametrize("units", [15, 40, 300, 50_000])
def test_many_distinct_ages_give_the_sum_over_every_unit(units):
    random = np.random.default_rng(5)
    ages = np.append(0, random.lognormal(5, 1.5, units))
    shape, scale = np.exp(random.normal(0.5, 1, 30)), np.exp(random.normal(7, 0.5, 30))
    parameters = {"a": {"shape": shape, "scale": scale}, "b": {"shape": shape, "scale": 2 * scale}}
    fit = Known(parameters, {"time": ages, "status": "running"}, components=["a", "b"])
    totals = weibull_chances(ages[:, None], 100, shape, scale * (1 + 2**-shape) ** (-1 / shape)).sum(axis=0)
    share = 1 / (1 + 2**-shape)
    expected = [np.mean(totals * share), np.mean(totals * (1 - share)), totals.mean()]
    assert_allclose(estimates(fit.forecast(100)), expected, rtol=1e-7)


@pytest.mark.parametrize("units", [30, 100, 3000])
def test_unequal_units_have_the_interval_of_their_exact_distribution(units):
    ages = np.random.default_rng(6).uniform(0, 300, units)
    table = Known({"unit": {"shape": 4, "scale": 150}}, {"time": ages, "status": "running"}).forecast(40)
    exact = np.ones(1)
    for chance in weibull_chances(ages, 40, 4, 150):
        exact = np.convolve(exact, [1 - chance, chance])
    assert_allclose(table[["lower", "upper"]].iloc[-1], np.searchsorted(exact.cumsum(), [0.025, 0.975]), atol=1)


@pytest.mark.parametrize(("units", "tolerance"), [(20, 1e-9), (5000, 1e-4)])
def test_each_unit_keeps_the_covariates_that_are_not_given(units, tolerance):
    random = np.random.default_rng(7)
    ages, load, lot = random.uniform(1, 500, units), random.normal(size=units), np.arange(units) % 2
    records = {"time": ages, "status": "running", "load": load, "lot": np.array(["x", "y"])[lot]}
    shape, slope = random.lognormal(0.7, 0.1, 1000), random.normal(-0.5, 0.05, 1000)
    parameters = {"unit": {"shape": shape, "scale": 900, "load": slope, "lot[T.y]": 0.7}}
    fit = Known(parameters, records, covariates="load + lot", reference={"load": 0, "lot": "x"})

    def expected(load, lot):
        scale = 900 * np.exp(slope[:, None] * load + 0.7 * lot)
        return weibull_chances(ages, 100, shape[:, None], scale).sum(axis=1).mean()

    assert_allclose(estimates(fit.forecast(100)), expected(load, lot), rtol=tolerance)
    assert_allclose(estimates(fit.forecast(100, at={"load": 2})), expected(2, lot), rtol=1e-7)
    assert_allclose(estimates(fit.forecast(100, at={"load": 2, "lot": "y"})), expected(2, 1), rtol=1e-7)


def test_no_survivors_means_no_failures_and_a_cutoff_is_refused():
    life = {"unit": {"shape": 2, "scale": 10}}
    assert not Known(life, {"time": [1.0], "status": "failed"}).forecast(5)[["estimate", "upper"]].any(axis=None)
    with pytest.raises(bm.ModelError, match="cutoff"):
        Known(life, {"time": [1.0], "status": "failed", "cutoff": 9}).forecast(5)


def test_no_more_units_fail_than_are_running():
    records = {"time": np.random.default_rng(9).uniform(1, 900, 5000), "status": "running"}
    table = Known({"unit": {"shape": 2, "scale": 10}}, records).forecast(1000)
    assert_allclose(table[["estimate", "lower", "upper"]], 5000)


def test_units_whose_covariates_differ_but_whose_design_does_not_are_forecast_together():
    rng = np.random.default_rng(0)
    duty, temp, watched = rng.uniform(0.2, 1, 200), rng.uniform(20, 80, 200), rng.uniform(100, 600, 200)
    life = rng.weibull(2, 200) * 1000 * np.exp(-duty - 0.01 * duty * temp)
    status = np.where(life < watched, "failed", "running")
    records = pd.DataFrame({"time": np.minimum(life, watched), "status": status, "duty": duty, "temp": temp})
    fit = bm.find_mle(records, bm.Model(covariates="duty + duty:temp"))
    ages, idle = watched[status == "running"], {"duty": 0}
    surviving = fit.reliability(ages + 100, at=idle)["estimate"] / fit.reliability(ages, at=idle)["estimate"]
    assert fit.forecast(100, at=idle)["estimate"].iloc[-1] == pytest.approx((1 - surviving).sum(), rel=1e-6)
