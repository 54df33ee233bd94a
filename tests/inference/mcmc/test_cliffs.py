"""A posterior that ends on a plane."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_masked as bm


def test_a_far_survivor_cuts_a_coefficient_off_at_zero_without_divergences():
    rng = np.random.default_rng(1)
    load, lives = rng.normal(1, 1, 30), rng.weibull(2, 30)
    frame = pd.DataFrame({"time": [*lives, 3], "status": ["failed"] * 30 + ["running"], "load": [*load, 1e5]})
    priors = {"load": bm.Prior("Normal", mu=0, sigma=1), "scale": bm.Prior("LogNormal", mu=0, sigma=1)}
    model = bm.Model(covariates="load", reference={"load": 0}, fixed={"shape": 2}, priors=priors)
    posterior = bm.sample(frame, model, seed=1)
    assert not posterior.idata.sample_stats["diverging"].any()

    log_scale, slope = np.meshgrid(np.linspace(-1.5, 1, 200), (np.arange(400) + 0.5) / 400)
    scales = np.exp(log_scale[..., None] + slope[..., None] * load)
    logs = stats.weibull_min(2, scale=scales).logpdf(lives).sum(axis=-1) - (log_scale**2 + slope**2) / 2
    weights, draws = np.exp(logs - logs.max()), posterior.idata.posterior["load"].to_numpy()
    error = draws.std() / np.sqrt(posterior.summary()["ess_bulk"].iloc[-1])
    assert draws.mean() == pytest.approx(np.average(slope, weights=weights), abs=4 * error)
