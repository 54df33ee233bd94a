"""The tests of c = 1 and of a trend, and the choice between models."""

import numpy as np
import pandas as pd
import pytest
from masking.by_hand import THREE, UNIFORM, WIDE, counts, covers, dependent, rows_of, weibull_records
from scipy import stats

import bayes_masked as bm

TWO = {"a": (1.0, 120.0), "b": (3.0, 100.0)}


def rising(age):
    return np.interp(age, [20, 110], [1, 2])


@pytest.fixture(scope="module")
def trending():
    """Masking that ignores the cause, and rises from 0.3 to 0.6."""
    return weibull_records(1, 3000, TWO, {"a|b": 0.3}, factor=rising)


@pytest.fixture(scope="module")
def records():
    return weibull_records(2, 150, THREE, {"a|b": 0.3, "b|c": 0.3}, {"b": 0.4}, confirm=0.4, end=110)


@pytest.fixture(scope="module")
def maxima(records):
    models = {"exponential": bm.Model("exponential"), "shared": bm.Model(shapes="shared"), "separate": None}
    return {name: bm.find_mle(records, model) for name, model in models.items()}


def test_a_trend_passes_for_c_and_is_flagged(trending):
    fit = bm.find_mle(trending, dependent({"b": WIDE}))
    assert rows_of(fit).loc[("b", "c"), "lower"] > 1
    assert any("Masking changes with age" in warning for warning in fit.warnings)
    assert bm.masking_trend_test(trending).p_value < 1e-6
    assert any("Masking changes with age" in warning for warning in bm.independent_masking_test(trending).warnings)


def test_a_modelled_trend_no_longer_passes_for_c(trending):
    model = dependent({"b": WIDE}, trend=True)
    posterior = bm.sample(trending, model, seed=1, chains=2)
    assert all(covers(posterior, TWO, {"b": 1.0}, prob=0.99).values())
    assert not any("Masking changes with age" in warning for warning in posterior.warnings)


def test_confirmed_causes_tell_a_trend_from_c():
    model = dependent({"b": WIDE})
    trend = weibull_records(2, 2000, TWO, {"a|b": 0.3}, factor=rising, confirm=0.4)
    assert bm.masking_trend_test(trend, model).p_value < 0.001
    assert bm.independent_masking_test(trend, dependent({"b": WIDE}, trend=True)).p_value > 0.01
    steady = weibull_records(2, 2000, TWO, {"a|b": 0.3}, {"b": 2.0}, confirm=0.4)
    assert bm.independent_masking_test(steady).p_value < 0.001
    assert bm.find_mle(steady, model).warnings == []
    assert "take c as known" in bm.masking_trend_test(steady).warnings[-1]


def test_with_a_trend_the_likelihood_has_no_corner_at_c_of_one():
    """Mirrored records put the peak at exactly c = 1, where a corner would pass for a very narrow interval."""
    half = weibull_records(2, 150, TWO, {"a|b": 0.3}, confirm=0.3, factor=rising)
    fit = bm.find_mle(pd.concat([half, half.replace({"a": "b", "b": "a"})]), dependent({"b": WIDE}, trend=True))
    wald, profile = (fit.summary(method=method).iloc[-1, 2:5].to_numpy(float) for method in ("wald", "profile"))
    assert wald[0] == pytest.approx(1)
    np.testing.assert_allclose(np.log(wald[1:]), np.log(profile[1:]), rtol=0.15)
    # Mirroring makes each life a mixture of two, and nothing else is wrong.
    assert [warning.partition(",")[0] for warning in fit.warnings] == ["The model does not fit the records"]


def test_the_trend_test_at_two_ages_is_the_g_test_of_their_table():
    table = np.array([[30, 10], [20, 25]])
    frame = pd.DataFrame(
        {"time": [1, 1, 1, 2, 2, 2], "candidates": ["a", "b", "a|b"] * 2, "count": [18, 12, 10, 12, 8, 25]}
    ).assign(status="failed")
    result = bm.masking_trend_test(frame, bm.Model("exponential"))
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    assert (result.statistic, result.p_value) == pytest.approx((expected.statistic, expected.pvalue), rel=1e-5)


def test_with_every_cause_confirmed_the_test_of_c_is_the_g_test():
    result = bm.independent_masking_test(counts(20, 30, 40, 28, 12), bm.Model("exponential"))
    expected = stats.chi2_contingency([[20, 28], [30, 12]], correction=False, lambda_="log-likelihood")
    assert (result.statistic, result.p_value) == pytest.approx((expected.statistic, expected.pvalue), rel=1e-5)
    assert "does not depend on the cause" in str(result)


def test_the_test_of_a_latent_c_keeps_the_known_ones(records):
    result = bm.independent_masking_test(records, dependent({"b": UNIFORM, "c": 0.5}))
    null, free = (bm.find_mle(records, dependent({"c": 0.5} | c, full=True)) for c in ({}, {"b": UNIFORM}))
    assert result.statistic == pytest.approx(2 * (free.log_likelihood - null.log_likelihood))


@pytest.mark.parametrize(
    ("test", "data", "message"),
    [
        (bm.independent_masking_test, counts(1, 3, 9), "cannot tell c"),
        (bm.independent_masking_test, counts(4, 3, 0), "No failure is masked"),
        (bm.masking_trend_test, counts(1, 3, 9), "one age"),
        (bm.masking_trend_test, counts(0, 0, 9), "Every failure is masked"),
    ],
)
def test_what_cannot_be_tested_is_refused(test, data, message):
    with pytest.raises(bm.ModelError, match=message):
        test(data, bm.Model("exponential"))


def test_aic_and_bic(maxima):
    table = bm.compare_models(maxima).set_index("model")
    assert table["aic"].is_monotonic_increasing
    for (name, fit), size in zip(maxima.items(), (3, 4, 6), strict=True):
        expected = [size, 2 * size - 2 * fit.log_likelihood, size * np.log(150) - 2 * fit.log_likelihood]
        np.testing.assert_allclose(table.loc[name, ["parameters", "aic", "bic"]], expected)


@pytest.mark.parametrize(
    ("smaller", "larger", "freedom"),
    [("exponential", "shared", 1), ("shared", "separate", 2), ("exponential", "separate", 3)],
)
def test_the_likelihood_ratio_of_nested_lives(maxima, smaller, larger, freedom):
    result = bm.likelihood_ratio_test(maxima[smaller], maxima[larger])
    statistic = 2 * (maxima[larger].log_likelihood - maxima[smaller].log_likelihood)
    assert result.degrees_of_freedom == freedom
    assert result.p_value == pytest.approx(stats.chi2.sf(statistic, freedom))


@pytest.mark.parametrize(
    "other", [bm.Model("lognormal"), dependent({"b": 0.5}), bm.Model(fixed={"a.shape": 1.2}), bm.Model(shapes="shared")]
)
def test_models_that_are_not_nested_are_refused(records, maxima, other):
    with pytest.raises(bm.ModelError, match="special case"):
        bm.likelihood_ratio_test(maxima["shared"], bm.find_mle(records, other))


def test_nesting_goes_by_ratios_of_c():
    known, latent, never = (
        bm.find_mle(counts(20, 60, 100, 24, 0), dependent(c, "exponential")) for c in ({"1": 2}, {"2": WIDE}, {"2": 0})
    )
    assert bm.likelihood_ratio_test(known, latent).degrees_of_freedom == 1
    assert "edge of its range" in bm.likelihood_ratio_test(never, latent).warnings[-1]


def test_fixed_values_of_c_are_compared_by_full_likelihoods():
    data = counts(20, 60, 100, 24, 6)
    fits = {str(c): bm.find_mle(data, dependent({"2": c}, "exponential")) for c in (0.3125, 1, 3)}
    partial = [fit.log_likelihood for fit in fits.values()]
    assert partial == sorted(partial)
    table = bm.compare_models(fits)
    assert list(table["model"]) == ["0.3125", "1", "3"]
    # At the best c the full model is saturated: the rates of the diagnoses are 20, 60, and 100 shared as 80 and 20.
    assert table["log_likelihood"][0] == pytest.approx(np.log([20, 60, 100, 80, 20]) @ [20, 60, 70, 24, 6] - 180)


def test_fits_that_have_no_common_likelihood_are_refused(records, maxima):
    with pytest.raises(bm.ModelError, match="different records"):
        bm.compare_models({"all": maxima["shared"], "some": bm.find_mle(records[:100])})
    with pytest.raises(bm.ModelError, match="misdiagnosis"):
        bm.compare_models({"none": maxima["shared"], "some": bm.find_mle(records, bm.Model(misdiagnosis=0.1))})
    with pytest.raises(bm.ModelError, match="with each other"):
        bm.compare_models({"mle": maxima["shared"], "map": bm.find_map(records)})


def test_loo_leaves_out_units_as_arviz_does():
    import arviz as az

    data = counts(20, 60, 100, 24, 6)
    models = {"latent": dependent({"2": UNIFORM}, "exponential"), "one": dependent(None, "exponential", full=True)}
    fits = {name: bm.sample(data, model, seed=1, chains=2) for name, model in models.items()}
    table = bm.compare_models(fits).set_index("model")
    assert list(table.index) == ["latent", "one"]
    loo = {name: az.loo(fit.add_groups("log_likelihood"), pointwise=True) for name, fit in fits.items()}
    for name, own in loo.items():
        assert own.n_data_points == 180
        np.testing.assert_allclose(table.loc[name, ["elpd_loo", "se", "p_loo"]], [own.elpd, own.se, own.p], atol=0.01)
    gaps = (loo["one"].elpd_i - loo["latent"].elpd_i).to_numpy()
    expected = [gaps.sum(), np.sqrt(180) * gaps.std()]
    np.testing.assert_allclose(table.loc["one", ["elpd_difference", "difference_se"]], expected, atol=0.01)
    with pytest.raises(bm.ModelError, match="full=True"):
        bm.compare_models(fits | {"partial": bm.sample(data, bm.Model("exponential"), seed=1, chains=2)})
