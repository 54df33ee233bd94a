"""A defective fraction that varies, in PyMC models."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from defective_lots import lot_names, lots
from scipy import stats

import bayes_masked as bm
from bayes_masked.fits.state import state_of

pytestmark = pytest.mark.usefixtures("uncompiled")

DATA = bm.read(lots(np.random.default_rng(1), [0.5, 0.1, 0.2], 30))
POOLED, EFFECTS = bm.Model(defective={"unit": "(1 | lot)"}), "defective_lot_effect_unit"


@pytest.mark.parametrize("model", [POOLED, bm.Model(defective={"unit": "lot"})], ids=["pooled", "fixed"])
def test_the_pymc_model_has_the_same_priors_and_likelihood(model):
    posterior = bm.sample(DATA, model, seed=1, draws=100, chains=1)
    first, result = posterior.idata.isel(draw=slice(3)), state_of(posterior).result
    options = {"model": bm.to_pymc(DATA, model), "extend_inferencedata": False, "progressbar": False}
    likelihood = pm.compute_log_likelihood(first, **options)["records"].to_numpy()[0].sum(axis=1)
    np.testing.assert_allclose(likelihood, result.log_likelihood[0, :3], atol=1e-4)
    priors = {name: own.to_numpy()[0] for name, own in pm.stats.compute_log_prior(first, **options).data_vars.items()}
    if model is POOLED:
        effects, spread = (first.posterior[name].to_numpy()[0] for name in (EFFECTS, "defective:sd(lot)"))
        np.testing.assert_allclose(priors.pop(EFFECTS), stats.norm(0, spread).logpdf(effects))
    assert np.ptp(sum(own.reshape(3, -1).sum(axis=1) for own in priors.values()) - result.log_prior[0, :3]) < 1e-8
    each = {"at": {"lot": lot_names(3)}}
    again = bm.from_pymc(posterior.idata, DATA, model)
    pd.testing.assert_frame_equal(again.defective_fraction(**each), posterior.defective_fraction(**each))


def test_a_fraction_for_each_record_of_ones_own_model_becomes_coefficients():
    lot = DATA.covariates["lot"].map(lot_names(3).index).to_numpy(int)
    with pm.Model() as own:
        fractions = pm.Beta("fractions", 2, 8, shape=3)
        unit = {"shape": 1.5, "scale": 100.0, "defective": fractions[lot]}
        bm.MaskedFailures("returns", DATA, bm.Model(defective=["unit"]), {"unit": unit})
        idata = pm.sample_prior_predictive(20, random_seed=1, var_names=[v.name for v in own.unobserved_RVs])
    idata["posterior"] = draws = idata["prior"].to_dataset()
    fit = bm.from_pymc(idata, DATA, bm.Model(defective={"unit": "lot"}))
    found = fit.defective_fraction("unit", at={"lot": lot_names(3)}, draws=True)
    np.testing.assert_allclose(found, draws["fractions"].to_numpy()[0])
