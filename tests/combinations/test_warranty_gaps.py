"""Late claims, unsold stock and use, each with other features: the truth is recovered, and nothing is warned of."""

from functools import cache

import numpy as np
import pymc as pm
import pytest

import bayes_masked as bm

DELAY, LAG = {"delay_median": 35, "delay_sigma": 0.7}, {"lag_scale": 40, "lag_shape": 2}
RATE = {"rate_median": 1.1, "rate_sigma": 0.55}
ALL, LIMIT = DELAY | LAG | RATE, {"usage_limit": 600}
A, B = {"shape": 2.2, "scale": 1200}, {"shape": 1.1, "scale": 3000}
FLEET = {"censor_age": {"uniform": [0, 1000]}, "reported_within": 700, "mask_chance": 0.3}
CASES = {
    "delay": (bm.Model(), A, DELAY | {"delay_zero": 0.2}, {}),
    "stated delay": (bm.Model(delay=bm.Between(10, 110)), A, {}, {}),
    "undated sales": (bm.Model(), A, LAG, {"survivor_sale_dates": False}),
    "shipments": (bm.Model(), A, ALL, LIMIT | {"age_spread": 100, "censor_age": range(100, 1001, 100)}),
    "readings": (bm.Model(clock={"b": "age"}), A, RATE, LIMIT | {"survivor_readings": 0.05}),
    "families": (
        bm.Model(family={"a": "lognormal"}, delay="weibull"),
        {"mu": np.log(1000), "sigma": 0.7},
        RATE | {"delay_scale": 40, "delay_shape": 1.3},
        LIMIT,
    ),
    "redundancy": (
        bm.Model(structure="series(parallel(c, d), b)", identical={"a": ["c", "d"]}),
        {"shape": 1.5, "scale": 700},
        ALL,
        LIMIT,
    ),
    "covariates": (
        bm.Model(covariates={"a": "load"}, reference={"load": 0}),
        A | {"load": -0.4},
        ALL,
        LIMIT | {"covariates": {"load": [0, 1]}},
    ),
    "fraction": (bm.Model(defective=["a"]), {"shape": 2.2, "scale": 150, "defective": 0.1}, ALL, LIMIT),
    "both clocks": (
        bm.Model(clock={"a": "both"}),
        A | {"log(usage_rate)": -0.5},
        ALL,
        LIMIT | {"surveyed_units": 1000},
    ),
}


@cache
def simulated(name, units=4000):
    model, life, system, options = CASES[name]
    truth = {"a": life, "b": B} | ({"system": system} if system else {})
    return bm.simulate(model, truth, units, seed=1, **(FLEET | options)), model, truth


def check_recovery(fit, truth):
    """With some hundred parameters in all, each interval has a level of 99.99%."""
    table = fit.summary(prob=0.9999).set_index(["component", "parameter"])
    for name, values in truth.items():
        name = name if name in table.index else "c"  # the first place of an identical part
        for parameter, value in values.items():
            assert table.loc[(name, parameter), "lower"] < value < table.loc[(name, parameter), "upper"], parameter
    assert [warning.code for warning in fit.warnings] == []


@pytest.mark.parametrize("name", CASES)
def test_the_mle_recovers_the_truth(name):
    data, model, truth = simulated(name)
    check_recovery(bm.find_mle(data, model), truth)


def test_the_mix_of_clocks_is_told_from_either_alone():
    data, model, _ = simulated("both clocks")
    mix = bm.find_mle(data, model).summary().set_index("parameter").loc["log(usage_rate)"]
    assert -0.8 < mix["lower"] < mix["upper"] < -0.2


def test_imlep_reaches_the_mle():
    data, model, _ = simulated("readings", 600)
    best = bm.find_mle(data, model).summary()["estimate"]
    np.testing.assert_allclose(bm.imlep(data, model).path["estimate"].tail(len(best)), best, rtol=0.01)


def test_intervals_agree():
    data, model, _ = simulated("both clocks", 1500)
    fit = bm.find_mle(data, model)
    wald = fit.summary()
    for other in (fit.summary(method="profile"), fit.summary(method="bca", resamples=200, seed=1)):
        ratios = (other["upper"] - other["lower"]) / (wald["upper"] - wald["lower"])
        assert ratios.between(0.65, 1.5).all(), ratios


def test_random_draws_are_of_units_at_all_rates():
    data, model, truth = simulated("families")
    ages = pm.draw(bm.MaskedFailures.dist(data, model, truth), draws=3, random_seed=1)[..., 0].ravel()
    rng = np.random.default_rng(1)
    lives = np.minimum(rng.lognormal(np.log(1000), 0.7, 10**5), 3000 * rng.weibull(1.1, 10**5))
    logs = np.log(lives / rng.lognormal(np.log(1.1), 0.55, 10**5))
    assert np.log(ages).mean() == pytest.approx(logs.mean(), abs=0.04)
    assert np.log(ages).std() == pytest.approx(logs.std(), abs=0.04)


@pytest.mark.parametrize("model", [bm.Model(family={"a": "flexible"}), bm.Model(covariates={"a": "(1 | lot)"})])
def test_a_posterior_recovers_the_truth_and_replicates_the_claims(model):
    truth = {"a": A, "b": B, "system": DELAY | RATE}
    data = bm.simulate(None, truth, 1200, seed=1, **FLEET, **LIMIT, covariates={"lot": list("pqr")})
    fit = bm.sample(data, model, seed=1, draws=500, chains=2, progress=False)
    table = fit.summary(prob=0.999).set_index("parameter")
    for parameter, value in truth["system"].items():
        assert table.loc[parameter, "lower"] < value < table.loc[parameter, "upper"]
    assert [warning.code for warning in fit.warnings if warning.severity == "grave"] == []
    claims = (fit.add_groups("posterior_predictive").posterior_predictive["cause"] != -1).sum("records_unit")
    assert abs(claims.mean() - data.failures) < claims.std()
