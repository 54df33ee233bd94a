"""Estimates under dependent masking, against closed forms, SciPy and known truths."""

import numpy as np
import pandas as pd
import pytest
from masking.by_hand import (
    THREE,
    UNIFORM,
    WIDE,
    counts,
    covers,
    dependent,
    rows_of,
    series_log_likelihood,
    stated,
    weibull_records,
)
from reference import SEEDS
from scipy import optimize, stats

import bayes_masked as bm
from bayes_masked.fits.state import state_of

LIN_GUESS = SEEDS["lin_guess"]
GAMMA_RATES = {"rate": bm.Prior("Gamma", alpha=1, beta=1)}


def assert_draws_match(draws, expected, effective):
    """Compare a mean, and the mass below each quantile, within four Monte Carlo errors and the reference's rounding."""
    assert draws.mean() == pytest.approx(expected["mean"], abs=4 * draws.std() / np.sqrt(effective) + 0.001)
    for key, level in (("q05", 0.05), ("median", 0.5), ("q95", 0.95)):
        error = np.sqrt(level * (1 - level) / effective)
        assert (draws < expected[key]).mean() == pytest.approx(level, abs=4 * error + 0.003)


def least_effective(posterior):
    return posterior.summary()[["ess_bulk", "ess_tail"]].min(axis=None)


@pytest.mark.parametrize("case", LIN_GUESS["mle"])
def test_lin_and_guess_at_every_c(case):
    for c, rates in LIN_GUESS["mle"][case].items():
        fit = bm.find_mle(counts(*map(int, case.split(","))), dependent({"2": float(c)}, "exponential"))
        np.testing.assert_allclose(fit.summary()["estimate"], rates, rtol=0, atol=1e-5)


@pytest.mark.parametrize("case", LIN_GUESS["latent_c"], ids=lambda case: str(list(case["counts"].values())))
def test_latent_c_posteriors(case):
    model = dependent({"2": UNIFORM}, "exponential", priors=GAMMA_RATES)
    posterior = bm.sample(counts(*case["counts"].values()), model, seed=1)
    rates = posterior.idata["posterior"]["rate"].to_numpy().reshape(-1, 2)
    effective = least_effective(posterior)
    assert_draws_match(posterior.idata["posterior"]["c"].to_numpy().ravel(), case["c"], effective)
    assert_draws_match(rates[:, 0] / rates.sum(axis=1), case["share of component 1 in the total rate"], effective)
    confirmed = case["counts"]["confirmed as 2"] > 0
    assert any("do not change with age" in warning for warning in posterior.warnings) != confirmed
    assert (posterior.prior_influence()["narrowing"].iloc[-1] > 0.5) == confirmed


def test_a_latent_c_recovers_what_independent_masking_gets_wrong():
    data = weibull_records(1, 3000, THREE, {"a|b": 0.35, "b|c": 0.25, "a|b|c": 0.3}, {"b": 0.3}, confirm=0.2, end=110)
    latent = bm.sample(data, dependent({"b": UNIFORM}), seed=1, chains=2)
    assert all(covers(latent, THREE, {"b": 0.3}).values())
    assert np.ptp(rows_of(latent).loc[("b", "c"), ["lower", "upper"]]) < 0.15
    assert latent.warnings == []
    independent = covers(bm.find_mle(data), THREE)
    assert not independent["a", "scale"]
    assert not independent["b", "scale"]


def test_a_latent_c_is_recovered_with_quantities():
    lives, quantities = {"cap": (1.5, 400.0), "fan": (1.5, 100.0)}, {"cap": 12}
    data = weibull_records(1, 2500, lives, {"cap*3|fan": 0.6}, {"cap": 0.5}, confirm=0.3, quantities=quantities)
    posterior = bm.sample(data, dependent({"cap": WIDE}, quantities=quantities), seed=1, chains=2)
    assert all(covers(posterior, lives, {"cap": 0.5}).values())
    assert rows_of(posterior).loc[("cap", "c"), "upper"] < 1


def test_the_mle_of_c_in_closed_form():
    """The confirmed causes share out the masked failures: 80 and 20, so that c = (20 / 80) / (80 / 100)."""
    fit = bm.find_mle(counts(20, 60, 100, 24, 6), dependent({"2": UNIFORM}, "exponential"))
    np.testing.assert_allclose(fit.summary()["estimate"], [100, 80, 0.3125], rtol=1e-6)
    assert fit.masking_chances()["estimate"].item() == pytest.approx(0.8)
    assert fit.warnings == []


def test_the_mle_of_c_and_its_test_match_scipy():
    chances = {"a|b": 0.3, "a|b|c": 0.3}
    data = weibull_records(2, 300, THREE, chances, {"b": 0.4}, confirm=0.4, end=110)

    def maximum(free_c):
        def loss(logs):
            *lives, p = np.exp(logs[:8]).reshape(4, 2)
            c = {"b": np.exp(logs[8])} if free_c else {}
            lives, own = dict(zip(THREE, lives, strict=True)), dict(zip(chances, p, strict=True))
            with np.errstate(invalid="ignore"):
                return np.nan_to_num(-series_log_likelihood(data, lives, own, c), nan=1e9)

        return optimize.minimize(loss, np.log([*np.ravel(list(THREE.values())), 0.25, 0.25, *[0.5] * free_c]))

    null, free, model = maximum(False), maximum(True), dependent({"b": UNIFORM})
    fit = bm.find_mle(data, model)
    assert fit.log_likelihood == pytest.approx(-free.fun, abs=1e-6)
    np.testing.assert_allclose(fit.summary()["estimate"], np.exp(free.x[[0, 1, 2, 3, 8, 4, 5]]), rtol=1e-4)
    test = bm.independent_masking_test(data, model)
    assert test.statistic == pytest.approx(2 * (null.fun - free.fun), abs=1e-5)
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1))
    assert bm.independent_masking_test(data).degrees_of_freedom == 2


def test_the_full_likelihood_moves_no_life_when_c_is_known():
    data = weibull_records(3, 150, THREE, {"a|b": 0.3, "b|c": 0.3}, {"b": 0.5}, confirm=0.2)
    partial, full = (rows_of(bm.find_mle(data, dependent({"b": 0.5}, full=full))) for full in (False, True))
    np.testing.assert_allclose(full, partial, rtol=1e-4)


def test_only_ratios_of_c_matter():
    one, other = (bm.find_mle(counts(4, 3, 9), dependent(c, "exponential")) for c in ({"2": 0.25}, {"1": 8, "2": 2}))
    np.testing.assert_allclose(rows_of(one), rows_of(other), rtol=1e-5)


def test_a_cause_that_is_always_masked():
    """Nothing in the likelihood then keeps its chance of masking from passing 1."""
    fit = bm.find_mle(counts(0, 30, 40, 15, 5), dependent({"2": UNIFORM}, "exponential"))
    np.testing.assert_allclose(fit.summary()["estimate"], [30, 40, 0.25], rtol=1e-3)


def test_on_a_ridge_only_what_moves_is_missing():
    third = pd.DataFrame({"time": 1 / 13, "status": "failed", "candidates": ["3"], "confirmed": "", "count": 13})
    fit = bm.find_mle(pd.concat([counts(1, 3, 9), third]), dependent({"2": UNIFORM}, "exponential"))
    table = rows_of(fit)
    assert table.drop("3").isna().all(axis=None)
    assert table.loc[("3", "rate"), "estimate"] == pytest.approx(6.5)
    assert fit.reliability(0.1)["estimate"].item() == pytest.approx(np.exp(-1.3))
    assert fit.life(0.1, ["1", "2", "3"])["estimate"].isna().tolist() == [True, True, False]
    np.testing.assert_allclose(fit.cause_probabilities()["estimate"], [np.nan, np.nan, 0.5], rtol=1e-6)
    assert fit.cause_probabilities(0.1, "1|2")["estimate"].isna().all()
    assert fit.masking_chances()["estimate"].isna().all()
    assert any("cannot tell c" in warning for warning in fit.warnings)


def test_a_shared_shape_stays_a_number_on_the_ridge():
    data = weibull_records(4, 200, {"a": (2.0, 100.0), "b": (2.0, 120.0)}, {"a|b": 0.5})
    estimates = rows_of(bm.find_mle(data, dependent({"b": UNIFORM}, shapes="shared")))["estimate"]
    assert estimates.drop("shape", level=1).isna().all()
    assert estimates["a", "shape"] == pytest.approx(stats.weibull_min.fit(data["time"], floc=0)[0], rel=1e-4)


def test_the_prior_of_the_chances_says_nothing_about_c():
    """Were it not normalised for every c, it would favour a small c, which leaves the chances more room."""
    data = weibull_records(5, 60, THREE, {"a|b": 0.3, "b|c": 0.2, "a|b|c": 0.2})
    prior = bm.sample_prior(data, dependent({"b": WIDE}), draws=4000, seed=1)
    log_c = np.log(prior.idata["prior"]["c"].to_numpy().ravel())
    assert stats.kstest(log_c, stats.norm(0, 1.5).cdf).pvalue > 0.001
    ab, bc, abc = (
        np.exp(
            state_of(prior).uncertainty.points[:, state_of(prior).resolved.parameters.index(("system", f"p({text})"))]
        )
        for text in ("a|b", "b|c", "a|b|c")
    )
    most = np.max([ab + abc, np.exp(log_c) * (ab + bc + abc), bc + abc], axis=0)
    assert stats.kstest(most, "uniform").pvalue > 0.001


def test_a_c_that_may_pass_one_matches_a_grid():
    """The rates' share is uniform under equal Gamma(1) priors, and so is the larger of the two chances of masking."""
    model = dependent({"2": bm.Prior("Uniform", lower=0, upper=4)}, "exponential", priors=GAMMA_RATES)
    posterior = bm.sample(counts(8, 5, 12, 2, 3), model, seed=1)
    steps = (np.arange(120) + 0.5) / 120
    share, most, c = np.meshgrid(steps, steps, 4 * steps, sparse=True)
    first, second = share * most / np.maximum(c, 1), (1 - share) * c * most / np.maximum(c, 1)
    mass = (share - first) ** 8 * (1 - share - second) ** 5 * (first + second) ** 7 * first**2 * second**3
    draws = posterior.idata["posterior"]["c"].to_numpy()
    error = draws.std() / np.sqrt(least_effective(posterior))
    assert draws.mean() == pytest.approx((mass * c).sum() / mass.sum(), abs=4 * error)


def test_unrestricted_masking_is_conjugate_when_every_cause_is_confirmed():
    model = bm.Model("exponential", priors=GAMMA_RATES, masking=bm.UnrestrictedMasking(strength=4))
    posterior = bm.sample(counts(5, 12, 11, 8, 3), model, seed=1)
    table = pd.concat([posterior.summary(0.8), posterior.masking_chances(0.8)])
    exact = [stats.gamma(14, scale=0.5), stats.gamma(16, scale=0.5), stats.beta(10, 7), stats.beta(5, 14)]
    levels = [law.cdf(row) for law, row in zip(exact, table[["lower", "estimate", "upper"]].to_numpy(), strict=True)]
    np.testing.assert_allclose(levels, [[0.1, 0.5, 0.9]] * 4, atol=4 * 0.5 / np.sqrt(least_effective(posterior)))


def test_unrestricted_masking_recovers_chances_that_no_c_gives():
    truth = stated(THREE)
    chances = {("a", "p(a|b)"): 0.6, ("b", "p(a|b)"): 0.1, ("b", "p(b|c)"): 0.6, ("c", "p(b|c)"): 0.2}
    for (name, key), value in chances.items():
        truth[name][key] = value
    model = bm.Model(masking=bm.UnrestrictedMasking())
    fit = bm.find_mle(bm.simulate(model, truth, 2000, seed=1, confirm=0.3), model)
    assert all(covers(fit, THREE).values())
    table = fit.masking_chances(0.999).set_index(["component", "parameter"])
    assert all(table.loc[key, "lower"] < value < table.loc[key, "upper"] for key, value in chances.items())


def test_a_latent_c_is_recovered_from_inspections_of_a_redundant_system(tmp_path):
    options = {"structure": "series(a, parallel(b, c))"}
    truth = stated(THREE)
    observed = {"mask_blocks": {"a|b": 0.4, "b|c": 0.4}, "confirm": 0.3, "inspections": [40, 80, 120, 160]}
    data = bm.simulate(dependent({"b": 0.4}, **options), truth, 100_000, seed=1, **observed)
    fit = bm.find_mle(data, dependent({"b": UNIFORM}, **options))
    assert all(covers(fit, THREE, {"b": 0.4}).values())
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bm.load(tmp_path / "fit.nc").masking_chances(), fit.masking_chances())
