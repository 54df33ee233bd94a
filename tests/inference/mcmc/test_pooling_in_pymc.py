"""Pooled terms and identical parts in PyMC models."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayes_masked as bm
from bayes_masked.fits.state import state_of
from bayes_masked.inference.mcmc import sampling

pytestmark = pytest.mark.usefixtures("uncompiled")

MODEL = bm.Model(identical={"pump": ["a", "b"]}, covariates={"pump": "(1 | lot)"})
TRUTH = {"pump": {"shape": 2, "scale": 100, "sd(lot)": 0.5}}
DATA = bm.simulate(MODEL, TRUTH, 60, seed=1, covariates={"lot": list("ABCD")}, mask_chance=0.3, censor_age=100)


@pytest.fixture(scope="module")
def posterior():
    return bm.sample(DATA, MODEL, seed=1, draws=400)


def test_the_pymc_model_has_the_same_priors_and_likelihood(posterior):
    first, result = posterior.idata.isel(chain=[0], draw=slice(5)), state_of(posterior).result
    options = {"model": bm.to_pymc(DATA, MODEL), "extend_inferencedata": False, "progressbar": False}
    likelihood = pm.compute_log_likelihood(first, **options)["records"].to_numpy()[0].sum(axis=1)
    np.testing.assert_allclose(likelihood, result.log_likelihood[0, :5], atol=1e-4)
    priors = {name: own.to_numpy()[0] for name, own in pm.stats.compute_log_prior(first, **options).data_vars.items()}
    effects, spread = first.posterior["lot_effect_pump"].to_numpy()[0], first.posterior["sd(lot)"].to_numpy()[0, :, :1]
    np.testing.assert_allclose(priors.pop("lot_effect_pump"), stats.norm(0, spread).logpdf(effects))
    assert np.ptp(sum(own.reshape(5, -1).sum(axis=1) for own in priors.values()) - result.log_prior[0, :5]) < 1e-8


def test_draws_of_that_model_come_back_as_a_posterior(posterior):
    pd.testing.assert_frame_equal(bm.from_pymc(posterior.idata, DATA, MODEL).rank_levels(), posterior.rank_levels())


def test_pymcs_sampler_takes_it(posterior, monkeypatch):
    monkeypatch.setattr(sampling.Convergence, "is_sound", True)  # no second try
    other = bm.sample(DATA, MODEL, backend="pymc", draws=10, tune=10, chains=1, seed=1)
    assert other.idata.posterior.data_vars.keys() == posterior.idata.posterior.data_vars.keys()
    at = {"lot": list("ABCD")}
    found, wide = other.life(0.5, at=at), posterior.life(0.5, at=at, prob=0.999)
    assert found["estimate"].between(wide["lower"], wide["upper"]).all()


def test_effects_in_a_model_of_ones_own():
    with pm.Model() as own:
        spread, scale = pm.HalfNormal("spread", 0.5), pm.LogNormal("life", 4.6, 0.3)
        effects = spread * pm.StudentT("standard", nu=5, shape=4)
        pump = {"shape": 2.0, "scale": scale, "sd(lot)": spread, "lot": effects}
        bm.MaskedFailures("returns", DATA, MODEL, {"pump": pump})
        idata = pm.sample_prior_predictive(20, random_seed=1, var_names=[v.name for v in own.unobserved_RVs])
    idata["posterior"] = draws = idata["prior"].to_dataset()
    scales = (draws["life"] * np.exp(draws["spread"] * draws["standard"])).to_numpy()[0]
    found = bm.from_pymc(idata, DATA).reliability(50, "b", at={"lot": list("ABCD")}, draws=True)
    np.testing.assert_allclose(found, np.exp(-((50 / scales) ** 2)))
