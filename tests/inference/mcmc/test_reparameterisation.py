import arviz as az
import numpy as np
import pytest
from oracle import table
from scipy import stats

import bayes_masked as bm
from bayes_masked.inference.mcmc import sampling

# Part a never fails, so under a gamma prior its rate is gamma too, with a log that has a very long tail.
RECORDS = table("time status candidates count", (10, "failed", "b", 30), (20, "running", "", 10))
MODEL = bm.Model("exponential", components=["a", "b"], priors={"rate": bm.Prior("Gamma", alpha=0.15, beta=100)})
EXACT = {"a": stats.gamma(0.15, scale=1 / 600), "b": stats.gamma(30.15, scale=1 / 600)}


@pytest.fixture(scope="module")
def fit():
    found, real = [], sampling.Reparameterisation.of
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sampling.Reparameterisation, "of", lambda *arguments: found.append(real(*arguments)) or found[-1])
        posterior = bm.sample(RECORDS, MODEL, seed=1, draws=4000)
    assert len(found[0].places) == 1  # the nearly normal one is left alone
    return posterior


@pytest.mark.parametrize("name", EXACT)
def test_a_warped_posterior_is_the_conjugate_one(fit, name):
    rates = fit.idata.posterior["rate"].sel(rate_component=name).to_numpy()
    for level in (0.002, 0.025, 0.3, 0.7, 0.975):
        below = (rates < EXACT[name].ppf(level)).astype(float)
        assert below.mean() == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / az.ess(below, method="mean")))


def test_the_warps_jacobian_is_no_part_of_the_likelihood(fit):
    a, b = (fit.idata.posterior["rate"].sel(rate_component=name).to_numpy() for name in "ab")
    np.testing.assert_allclose(sampling.state_of(fit).result.log_likelihood, 30 * np.log(b) - 500 * (a + b), atol=1e-8)


def test_a_long_tail_mixes_as_well_as_a_normal_would(fit):
    assert fit.summary()["ess_bulk"].min() > 0.6 * 16_000
