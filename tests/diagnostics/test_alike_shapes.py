"""The warning that separate priors on many like shapes overstate the system's early failures."""

import re

import numpy as np
import pytest
from scipy import stats

import bayes_masked as bm
from bayes_masked.diagnostics.goodness_of_fit.alike_shapes import _pooling_weights
from bayes_masked.priors.parameters import POOL_SCATTER, POOL_SCATTER_DEVIATION

QUICK = {"draws": 500, "tune": 200, "chains": 2, "seed": 1}
QUOTED = r"By age ([\d.]+) this fit has ([\d.]+)% of the systems failed, where pooled shapes would give about ([\d.]+)%"


def records(shapes):
    """Eight failures for each part, on average."""
    truth = {f"p{n}": {"shape": shape, "scale": 1000 * len(shapes) ** (1 / shape)} for n, shape in enumerate(shapes)}
    return bm.simulate(None, truth, 8 * len(shapes), seed=1)


def alike(fit):
    return "".join(text for text in fit.warnings if text.code == "alike_shapes")


def test_like_parts_are_warned_of_and_the_pooled_fit_gives_what_was_foretold():
    # Quantiles for ages, and equal counts, so that the records have no luck of their own.
    ages = stats.weibull_min(1.2, scale=1000).ppf((np.arange(160) + 0.5) / 160)
    data = bm.read({"time": ages, "status": ["failed"] * 160, "cause": [f"p{n * 7 % 20}" for n in range(160)]})
    settings = QUICK | {"draws": 1500}
    separate = bm.sample(data, **settings)
    age, quoted, foretold = map(float, re.search(QUOTED, alike(separate)).groups())
    assert 'shapes="pooled"' in alike(separate)
    pooled = bm.sample(data, bm.Model(shapes="pooled"), **settings)
    assert not alike(pooled)
    before, after = (fit.reliability(age).iloc[0] for fit in (separate, pooled))
    assert 100 * (1 - before["estimate"]) == pytest.approx(quoted, rel=0.05)  # it has two digits
    assert 100 * (1 - after["estimate"]) == pytest.approx(foretold, rel=0.15)
    assert after["lower"] < np.exp(-((age / 1000) ** 1.2)) < after["upper"]


def test_unlike_parts_are_not():
    assert not alike(bm.sample(records([0.5, 1, 3.5] * 4), **QUICK))


@pytest.mark.parametrize("scatter", [0.1, 0.6])
def test_the_odds_for_pooling_are_those_of_the_normal_closed_form(scatter):
    rng, noise, parts = np.random.default_rng(1), 0.3, 10
    seen = np.hypot(scatter, noise) * stats.norm.ppf((np.arange(parts) + 0.5) / parts)
    shrink = 1 / (1 + noise**2)
    posterior = rng.normal(shrink * seen, noise * shrink**0.5, (100_000, parts))
    scatters = stats.lognorm(POOL_SCATTER_DEVIATION, scale=POOL_SCATTER).ppf((np.arange(200) + 0.5) / 200)
    pooled = [stats.multivariate_normal(cov=1 + (each**2 + noise**2) * np.eye(parts)).pdf(seen) for each in scatters]
    exact = np.log(np.mean(pooled)) - stats.norm(0, np.hypot(1, noise)).logpdf(seen).sum()
    # Smoothing the prior widens it by 1%, for each of ten parts.
    assert _pooling_weights(posterior, rng.normal(size=posterior.shape))[0] == pytest.approx(exact, abs=0.25)


def test_a_continuous_covariate_is_judged_at_a_middling_value_that_is_named():
    effects = dict.fromkeys(["p0", "p1", "p2"], "x")
    model = bm.Model(covariates=effects, reference={"x": 0})
    truth = {f"p{n}": {"shape": 1.2, "scale": 8000} | ({"x": 0.5} if n < 3 else {}) for n in range(12)}
    data = bm.simulate(model, truth, 110, seed=1, covariates={"x": np.random.default_rng(0).normal(size=110)})
    fit = bm.sample(data, model, chains=1, draws=300, tune=150, seed=1)
    age, x, quoted = map(float, re.search(r"By age ([\d.]+), at x = (\S+), this fit has (\S+)%", alike(fit)).groups())
    assert abs(x) < 0.3
    assert 100 * (1 - fit.reliability(age, at={"x": x})["estimate"].item()) == pytest.approx(quoted, rel=0.05)
