"""A right model must agree with its records however they were watched, and a wrong one must not."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_masked as bm

TRUTH = {"unit": {"shape": 2.0, "scale": 100.0}}
WATCHES = {
    "censored": {"censor_random": 120},
    "inspected": {"inspections": [20, 50, 90, 140]},
    "late": {"entry": {"uniform": [40, 80]}, "censor_age": 150},
    "returns": {"cutoff": {"uniform": [40, 110]}},
}


def outside(table):
    return ((table["observed"] < table["lower"]) | (table["observed"] > table["upper"])).mean()


def seen_once(rng, units):
    seen = rng.uniform(20, 180, units)
    failed = 100 * rng.weibull(2, units) < seen
    return pd.DataFrame({"start": np.where(failed, 0, seen), "end": np.where(failed, seen, np.nan)})


def at_own_spacing(rng, units):
    spacing = rng.uniform(10, 60, units)
    start = 100 * rng.weibull(2, units) // spacing * spacing
    return pd.DataFrame({"start": start, "end": start + spacing})


@pytest.mark.parametrize("watch", WATCHES)
def test_the_probability_plots_points_follow_the_truth(watch):
    table = bm.compare_nonparametric(bm.find_mle(bm.simulate(None, TRUTH, 20_000, seed=1, **WATCHES[watch])))
    # Truncation leaves part of the curve to the fit, whose band then measures the error.
    allowed = 2 / np.sqrt(20_000) + table["upper"] - table["lower"]
    assert 4 <= len(table) <= 300
    assert (np.abs(table["observed"] - np.exp(-((table["time"] / 100) ** 2))) < allowed).all()
    assert bool(table.attrs["notes"]) == (watch in ("late", "returns"))


def test_the_points_carry_on_after_a_gap_in_the_watch():
    records = pd.DataFrame({"time": [5, 30, 40, 60], "status": ["failed"] * 3 + ["running"], "entry": [0, 20, 20, 20]})
    fit = bm.find_mle(records, bm.Model("exponential"))
    at_entry = np.exp(-20 * 3 / 75)
    np.testing.assert_allclose(bm.compare_nonparametric(fit)["observed"][1:], at_entry * np.array([5, 3]) / 6, 1e-5)


@pytest.mark.parametrize("loads", [[0, 1, 2], {"uniform": [0, 2]}])
def test_units_under_different_loads_are_not_pooled(loads):
    model, truth = bm.Model(covariates="load", reference={"load": 0}), {"unit": TRUTH["unit"] | {"load": -1.0}}
    fit = bm.find_mle(bm.simulate(model, truth, 6000, seed=2, covariates={"load": loads}, censor_age=120), model)
    for table in (bm.compare_nonparametric(fit), bm.compare_nonparametric(fit, at={"load": 1.5})):
        load = table["group"].map(lambda group, table=table: table.attrs["at"][group]["load"])
        true = np.exp(-((table["time"] * np.exp(load) / 100) ** 2))
        assert np.abs(table["observed"] - true).max() < 2 / np.sqrt(2000)
    assert bm.compare_nonparametric(fit)["group"].nunique() == (3 if isinstance(loads, list) else 1)
    assert outside(bm.predictive_check(fit, replicates=60)) < 0.2


def test_the_predictive_band_is_binomial_when_all_units_are_watched_alike():
    fit = bm.find_mle(bm.simulate(None, TRUTH, 200, seed=3, censor_age=90))
    table, chance = bm.predictive_check(fit, [40, 80], prob=0.8, replicates=400), fit.reliability([40, 80])["estimate"]
    # The error of a tenth quantile of 400 is 0.085 deviations, and counts are whole.
    allowed = 4 * 0.085 * stats.binom.std(200, chance) + 1
    for column, level in (("lower", 0.1), ("estimate", 0.5), ("upper", 0.9)):
        assert (np.abs(200 * table[column] - stats.binom.ppf(level, 200, chance)) < allowed).all()


@pytest.mark.parametrize("watch", [*WATCHES, seen_once, at_own_spacing])
def test_the_predictive_band_is_as_wide_as_repeating_the_study(watch):
    def study(seed):
        if callable(watch):
            return bm.read(watch(np.random.default_rng(seed), 300))
        return bm.simulate(None, TRUTH, 300, seed=seed, **WATCHES[watch])

    def reliability(data):
        table = bm.nonparametric(data)
        return table["estimate"][table["end"] <= 90].iloc[-1]

    fit = bm.find_mle(study(0), bm.Model(fixed={"shape": 2.0}))
    row = bm.predictive_check(fit, [90], prob=0.683, replicates=100).iloc[0]
    repeats = [reliability(study(seed)) for seed in range(1, 41)]
    # The log of the ratio of the two spreads has a Monte Carlo error of 0.15.
    assert abs(np.log((row["upper"] - row["lower"]) / 2 / np.std(repeats, ddof=1))) < 3 * 0.15
    assert abs(row["estimate"] - np.mean(repeats)) < 3 * np.std(repeats)


@pytest.mark.parametrize("watch", ["censored", "inspected"])
def test_the_predictive_check_tells_a_wrong_family_from_the_right_one(watch):
    data = bm.simulate(None, TRUTH, 400, seed=4, **WATCHES[watch])
    right, wrong = (
        bm.predictive_check(bm.find_mle(data, bm.Model(name)), replicates=80) for name in ("weibull", "exponential")
    )
    assert outside(right) < 0.2
    assert outside(wrong) > 0.5


def test_a_great_fleet_is_sampled_and_the_seed_repeats_the_check():
    records = {"start": [0, 1, 2, 3], "end": [1, 2, 3, None], "count": [10**5, 3 * 10**5, 5 * 10**5, 10**9]}
    fit = bm.find_mle(pd.DataFrame(records))
    table = bm.predictive_check(fit, replicates=40)
    assert table.attrs["units"] == pytest.approx(1000 / 9e5 * 1e9, rel=0.01)
    assert 1 - table["estimate"].iloc[-1] == pytest.approx(9e-4, rel=0.05)
    pd.testing.assert_frame_equal(table, bm.predictive_check(fit, replicates=40))


@pytest.mark.parametrize("seed", range(3))
def test_scattered_late_entry_with_inspections_does_not_sink_the_curves(seed):
    def true(ages):
        return np.exp(-np.sqrt(ages / 2000))

    truth, watch = {"unit": {"shape": 0.5, "scale": 2000}}, {"inspections": 100, "censor_age": 1000}
    fit = bm.find_mle(bm.simulate(None, truth, 1000, seed=seed, entry={"uniform": [0, 600]}, **watch))
    # Three standard errors of a share among the 50 units that are at risk at the start, of which a tenth soon fail.
    allowed = 3 * np.sqrt(0.1 * 0.9 / 50)
    with pytest.warns(UserWarning, match="the curve starts there"):
        table = bm.nonparametric(fit.data)
    start = table.attrs["start"]
    assert abs(table["estimate"].iloc[-1] - true(1000) / true(start)) < allowed
    points = bm.compare_nonparametric(fit)
    assert np.abs(points["observed"] - points["estimate"]).max() < allowed
    assert "too few units were at risk" in points.attrs["notes"][1]
    check = bm.predictive_check(fit, [1000], replicates=20)
    assert check.attrs["start"] == start
    np.testing.assert_allclose(check[["observed", "lower", "upper"]], true(1000) / true(start), atol=allowed)
