"""Answers from real fits."""

import numpy as np
import pandas as pd
import pytest
from known_answers import estimates
from numpy.testing import assert_allclose
from reference import PUBLIC_FITS, public
from scipy import stats

import bayes_masked as bm


def test_the_bearing_cage_expects_five_failures_in_300_hours():
    system = bm.find_mle(bm.read(public("bearing_cage.csv"))).forecast(300).iloc[-1]
    assert system["estimate"] == pytest.approx(5.058209, abs=1e-4)
    known_rate = stats.poisson(5.058209).interval(0.95)
    assert system["lower"] <= known_rate[0] < known_rate[1] <= system["upper"]


def test_device_a_at_its_working_temperature():
    data = bm.read(public("device_a.csv"))
    published = next(fit for fit in PUBLIC_FITS if fit["file"] == "device_a.csv")["parameters"]["unit"]
    mu = published["intercept"] + published["activation_energy_ev"] * 11605 / 283.15
    life = stats.lognorm(published["sigma"], scale=np.exp(mu))
    fit, cool = bm.find_mle(data, bm.Model("lognormal", covariates="arrhenius(temp_c)")), {"temp_c": 10}
    assert_allclose(estimates(fit.life([0.01, 0.5], at=cool)), life.ppf([0.01, 0.5]), rtol=1e-4)
    assert_allclose(estimates(fit.mean_life(at=cool)), life.mean(), rtol=1e-4)
    expected = data.survivors * (1 - life.sf(30_000) / life.sf(5000))
    assert_allclose(estimates(fit.forecast(25_000, at=cool)), expected, rtol=1e-3)


def test_an_mle_on_a_ridge_answers_what_it_can():
    records = {
        "time": [1.0, 2.0, 3.0],
        "status": ["failed", "failed", "running"],
        "candidates": ["a|b", "c", ""],
        "count": [4, 6, 8],
    }
    fit = bm.find_mle(bm.read(pd.DataFrame(records)), bm.Model("exponential"))
    assert_allclose(estimates(fit.mean_life(["a", "c", "system"])), [np.nan, 40 / 6, 4], rtol=1e-5)
    assert_allclose(
        fit.mean_life()[["lower", "upper"]].iloc[0], 4 * np.exp(stats.norm(0, 0.1**0.5).interval(0.95)), 1e-3
    )
    assert_allclose(estimates(fit.cause_probabilities()), [np.nan, np.nan, 0.6], rtol=1e-5)
    forecast = fit.forecast(4)
    assert_allclose(estimates(forecast), 8 * -np.expm1(-1) * np.array([np.nan, np.nan, 0.6, 1]), rtol=1e-5)
    assert list(forecast["upper"].isna()) == [True, True, False, False]


def test_a_posterior_answers_from_its_own_draws(usher_posterior):
    posterior = usher_posterior
    shape, scale = (posterior.idata.posterior[name].to_numpy() for name in ("shape", "scale"))
    reliability = np.exp(-((8 / scale) ** shape).sum(axis=-1))
    assert_allclose(posterior.reliability(8).iloc[0, 2:].astype(float), np.quantile(reliability, [0.5, 0.025, 0.975]))
    rates = shape * (8 / scale) ** shape
    shares = rates / rates.sum(axis=-1, keepdims=True)
    assert_allclose(estimates(posterior.cause_probabilities(8)), shares.mean(axis=(0, 1)))
    assert_allclose(posterior.masked_causes().groupby("line")["estimate"].sum(), 1)
