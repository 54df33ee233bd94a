"""These go through PyTensor's own compiler, so they are slow, and are the check on the package's quicker way."""

import arviz as az
import numpy as np
import oracle
import pymc as pm
import pytensor
import pytest
from oracle import estimates, table
from scipy import stats

import bayes_masked as bm
from bayes_masked.fits.state import state_of
from bayes_masked.inference.nuts import shifted
from bayes_masked.numerics.evaluate import evaluate

LIVES = {"a": {"shape": 0.8, "scale": 900.0}, "b": {"shape": 3.0, "scale": 600.0}}
KNOWLEDGE = {
    "1.shape": bm.Prior("Normal", mu=2, sigma=1),
    "1.B10": bm.Between(3, 9),
    "2.reliability(10)": bm.Between(0.3, 0.7),
    "2.shape": bm.Prior("Uniform", lower=1, upper=4),
}


@pytest.mark.parametrize(
    ("model", "ours"),
    [
        (bm.Model(priors={"shape": bm.Prior("HalfFlat"), "scale": bm.Prior("Flat")}), bm.find_mle),
        (bm.Model({"1": "gamma"}), bm.find_map),
        (bm.Model(priors=KNOWLEDGE), bm.find_map),
    ],
    ids=["flat", "default", "stated"],
)
def test_pymc_finds_the_same_maximum(model, ours):
    data = bm.datasets.usher()
    found, expected = (
        pm.find_MAP(model=bm.to_pymc(data, model), progressbar=False, jitter=False, return_inferencedata=False),
        estimates(ours(data, model)),
    )
    for parameter in ("shape", "scale"):
        np.testing.assert_allclose(found[parameter], expected[:, parameter], rtol=1e-3)


@pytest.mark.parametrize(
    "model",
    [
        bm.Model(),
        bm.Model(priors=KNOWLEDGE),
        bm.Model({"1": "lognormal"}, structure="parallel", priors={"scale": bm.Steps([1, 5, 30], [1, 2])}),
        bm.Model(shapes="pooled", masking=bm.DependentMasking(c={"2": bm.Between(0.2, 2)})),
        bm.Model(propensities=bm.Propensities({"1": 0.6, "2": 0.4}, strength=5)),
    ],
    ids=["default", "stated", "steps", "pooled and latent", "propensities"],
)
def test_the_posterior_is_the_pymc_models(model):
    data = bm.datasets.usher()
    posterior, pymc_model = bm.sample(data, model, seed=1, draws=20, chains=1, tune=50), bm.to_pymc(data, model)
    options = {"model": pymc_model, "extend_inferencedata": False, "progressbar": False}
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        priors, likelihoods = (
            sum(
                array.values[0].reshape(5, -1).sum(axis=1)
                for array in compute(first_draws, **options).data_vars.values()
            )
            for first_draws in [posterior.idata.isel(draw=slice(5))]
            for compute in (pm.stats.compute_log_prior, pm.compute_log_likelihood)
        )
    np.testing.assert_allclose(likelihoods, state_of(posterior).result.log_likelihood[0, :5], atol=1e-4)
    assert np.ptp(priors - state_of(posterior).result.log_prior[0, :5]) < 1e-8


def test_the_distribution_in_a_model_of_ones_own():
    frame = table(
        "time status candidates count", (120, "failed", "a", 2), (300, "failed", "a", 3), (400, "running", "", 6)
    )
    with pm.Model():
        rate = pm.Gamma("rate", alpha=2, beta=1000)
        bm.MaskedFailures("returns", frame, bm.Model("exponential"), parameters={"a": {"rate": rate}})
        idata = pm.sample(chains=2, random_seed=shifted(1), quiet=True)
        pm.compute_log_likelihood(idata, progressbar=False)
        predicted = pm.sample_posterior_predictive(idata.isel(draw=slice(100)), random_seed=1, progressbar=False)
    exact = stats.gamma(2 + 5, scale=1 / (1000 + 240 + 900 + 2400))
    assert float(idata.posterior["rate"].mean()) == pytest.approx(exact.mean(), abs=4 * float(az.mcse(idata)["rate"]))
    assert az.loo(idata).n_data_points == 11
    reliability = bm.from_pymc(idata, frame).reliability(100)["estimate"].item()
    assert reliability == pytest.approx(np.exp(-100 * float(idata.posterior["rate"].median())), rel=1e-6)
    assert predicted.posterior_predictive["returns"].shape == (2, 100, 11, 2)


def test_logp_of_other_outcomes_and_of_parameters_by_record():
    frame = table("time status candidates entry count", (300, "failed", "a|b", 100, 2), (500, "running", "", 0, 1))
    parameters = LIVES | {"b": {"shape": 3.0, "scale": np.array([600.0, 800.0])}}
    variable = bm.MaskedFailures.dist(frame, bm.Model(), parameters)
    first, second = oracle.weibulls(LIVES), oracle.weibulls(LIVES | {"b": {"shape": 3.0, "scale": 800}})
    (values,) = evaluate(pm.logp(variable, np.array([[300, -2], [450.0, 1], [200, -1]]), warn_rvs=False))
    seen = first.reliability(100)
    expected = [first.density(300, "ab") / seen, first.density(450, "b") / seen, second.reliability(200)]
    np.testing.assert_allclose(values, np.log(expected), rtol=1e-10)
    assert evaluate(pm.logp(variable, np.array([[50, 0], [450.0, 7], [200, -1]])))[0][:2].tolist() == [-np.inf] * 2


def test_c_cannot_differ_by_record():
    frame = table("time status candidates", (3, "failed", "a|b"), (5, "failed", "a"))
    parameters = {"a": {"rate": 1}, "b": {"rate": 1, "c": [0.5, 0.9]}, "system": {"p(a|b)": 0.3}}
    with pytest.raises(bm.ModelError, match="one value for all rows"):
        bm.MaskedFailures.dist(
            frame, bm.Model("exponential", masking=bm.DependentMasking({"b": bm.Between(1, 2)})), parameters
        )


def test_draws_are_ages_and_true_causes_within_the_truncation():
    frame = table("time status candidates entry cutoff count", (300, "failed", "a|b", 100, 700, 3000))
    age, cause = pm.draw(bm.MaskedFailures.dist(frame, bm.Model(), LIVES), random_seed=1).T
    truth = oracle.weibulls(LIVES)
    share = truth.chance(100, 700, "b") / truth.chance(100, 700, "ab")
    assert 100 < age.min() < age.max() <= 700
    assert cause.mean() == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / 3000))
