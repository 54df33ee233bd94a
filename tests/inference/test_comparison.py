"""Which models may be tested against each other, and on how many degrees of freedom."""

import numpy as np
import pandas as pd
import pytest
from oracle import table
from scipy import stats

import bayes_masked as bm


def test_a_trend_seen_at_two_ages_has_one_degree_of_freedom():
    counts = {(10, "a"): 12, (10, "b"): 8, (10, "a|b"): 5, (30, "a"): 6, (30, "b"): 4, (30, "a|b"): 15}
    records = table("time status candidates count", *((t, "failed", s, n) for (t, s), n in counts.items()))
    steady, changing = (
        bm.find_mle(records, bm.Model("exponential", masking=bm.DependentMasking(full=True, trend=trend)))
        for trend in (False, True)
    )
    result = bm.likelihood_ratio_test(steady, changing)
    expected = stats.chi2_contingency([[20, 5], [10, 15]], correction=False, lambda_="log-likelihood")
    assert (result.statistic, result.degrees_of_freedom, result.p_value) == pytest.approx(
        (expected.statistic, 1, expected.pvalue), rel=1e-5
    )
    assert steady.aic - changing.aic == pytest.approx(expected.statistic - 2)


def test_a_c_that_touches_no_record_leaves_nothing_to_test():
    rows = [(10 + place, "failed", name, 4) for place, name in enumerate(["a", "b", "c", "a|b"])]
    records, model = table("time status candidates count", *rows), bm.Model("exponential")
    latent = model.replace(masking=bm.DependentMasking({"c": bm.Between(0.2, 5)}))
    with pytest.raises(bm.ModelError, match="no effect"):
        bm.likelihood_ratio_test(bm.find_mle(records, model), bm.find_mle(records, latent))


def test_a_scale_fixed_at_two_references_is_two_different_claims():
    rng = np.random.default_rng(1)
    load = rng.uniform(0, 2, 60)
    records = pd.DataFrame({"time": 100 * np.exp(-load) * rng.weibull(2, 60), "status": "failed", "load": load})

    def fit(reference, **fixed):
        return bm.find_mle(records, bm.Model(covariates="load", reference={"load": reference}, fixed=fixed))

    smaller = fit(0, scale=100, shape=2)
    with pytest.raises(bm.ModelError, match="same reference"):
        bm.likelihood_ratio_test(smaller, fit(2, scale=100))
    assert bm.likelihood_ratio_test(smaller, fit(0, scale=100)).degrees_of_freedom == 1
    assert bm.likelihood_ratio_test(smaller, fit(2, shape=2)).degrees_of_freedom == 1


def test_loo_says_how_many_draws_it_needs():
    few, enough = (
        bm.sample(bm.datasets.usher(), bm.Model("exponential"), draws=draws, chains=1, seed=1) for draws in (24, 25)
    )
    with pytest.raises(bm.ModelError, match="at least 25 draws"):
        bm.compare_models({"few": few, "enough": enough})
    assert np.isfinite(bm.compare_models({"enough": enough})["elpd_loo"]).all()
