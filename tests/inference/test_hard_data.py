"""Data on which a maximum is missing or misleading. Each must give the right answer or say why there is none."""

import numpy as np
import pandas as pd
import pytest
from oracle import estimates, table, weibull_cost
from scipy import optimize, stats

import bayes_masked as bm

COLUMNS = "time status candidates count"
ORDINARY = [(age, "failed", "a", 1) for age in (12, 25, 31, 47, 58, 66, 80)]


def scipy_weibull(failed, running=()):
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData(failed, right=running),
        1.0,
        floc=0,
        scale=np.mean(failed),
        optimizer=lambda f, x, args, disp: optimize.fmin(
            f, x, args, xtol=1e-9, ftol=1e-12, disp=False, maxfun=9000, maxiter=9000
        ),
    )
    return [shape, scale]


WITHOUT_A_MAXIMUM = {
    "no failures": (table("time status count", (100, "running", 30), (0, "running", 2)), "no failures"),
    "one failure, at the largest age": (table("time status count", (50, "running", 9), (80, "failed", 1)), "runs away"),
    "hundreds of ties": (table("time status count", (50, "failed", 400)), "runs away"),
    "all left-censored": (table("start end count", (0, 50, 10), (0, 80, 5)), "no peak"),
    "one inspection": (table("start end count", (0, 50, 10), (50, None, 25)), "no peak"),
}


@pytest.mark.parametrize("case", WITHOUT_A_MAXIMUM)
def test_no_maximum_gives_nan_with_the_reason_and_the_posterior_says_what_rests_on_the_prior(case):
    frame, reason = WITHOUT_A_MAXIMUM[case]
    fit = bm.find_mle(frame)
    for method in ("wald", "profile", "bca"):
        assert fit.summary(method=method, resamples=20)[["estimate", "lower", "upper"]].isna().all(axis=None)
    assert fit.reliability([1e-3, 20])["estimate"].isna().all()
    assert fit.reliability(0)["estimate"][0] == 1
    assert any("unit" in warning and reason in warning for warning in fit.warnings)
    posterior = bm.sample(frame, seed=1)
    assert np.isfinite(posterior.summary()[["estimate", "lower", "upper"]]).all(axis=None)
    assert any("prior" in warning for warning in posterior.warnings)


@pytest.mark.parametrize(
    ("rows", "reason", "failed", "running"),
    [
        ([(90, "running", "", 1)], "never suspected", [], [90]),
        ([(90, "failed", "b", 1)], "runs away", [], [90]),
        ([(40, "failed", "a|b", 1), (90, "running", "", 1)], "never the only suspect", [40], [90]),
    ],
)
def test_one_component_without_an_estimate_leaves_the_others_theirs(rows, reason, failed, running):
    fit = bm.find_mle(table(COLUMNS, *ORDINARY, *rows), bm.Model(components=["a", "b"]))
    assert estimates(fit)["b"].isna().all()
    np.testing.assert_allclose(
        estimates(fit)["a"], scipy_weibull([row[0] for row in ORDINARY] + failed, running), rtol=1e-4
    )
    assert any(" b: " in warning and reason in warning for warning in fit.warnings)
    assert np.isfinite(fit.summary(method="profile").iloc[:2, 2:]).all(axis=None)


def test_a_very_steep_life_is_not_mistaken_for_a_runaway():
    fit = bm.find_mle(table(COLUMNS, *ORDINARY, (100, "failed", "b", 1), (100.1, "failed", "b", 1)))
    gap = np.log(1.001)
    shape = optimize.brentq(lambda k: 1 / k - gap / 2 * np.tanh(k * gap / 2), 1, 1e5)
    assert estimates(fit)["b", "shape"] == pytest.approx(shape, rel=1e-4)


def test_five_failures_among_a_million_survivors():
    ages = np.array([110.0, 340, 520, 780, 930])
    frame = table("time status count", *((age, "failed", 1) for age in ages), (1000, "running", 1_000_000))
    x = np.log(ages / 1000)
    shape = optimize.brentq(
        lambda k: 1 / k + x.mean() - (x * np.exp(k * x)).sum() / (1e6 + np.exp(k * x).sum()), 0.1, 9
    )
    scale = 1000 * ((1e6 + np.exp(shape * x).sum()) / 5) ** (1 / shape)
    np.testing.assert_allclose(estimates(bm.find_mle(frame)), [shape, scale], rtol=1e-5)
    assert not bm.sample(frame, seed=1).idata.sample_stats["diverging"].any()


def test_ages_over_twenty_one_decades():
    ages = np.geomspace(1e-9, 1e12, 22)
    location, spread = stats.gumbel_l.fit(np.log(ages))
    frame = pd.DataFrame({"time": ages, "status": "failed"})
    np.testing.assert_allclose(estimates(bm.find_mle(frame)), [1 / spread, np.exp(location)], rtol=1e-5)
    assert bm.sample(frame, seed=1).warnings == []


def bathtub(known):
    rng = np.random.default_rng(5)
    ages = np.minimum(300 * rng.weibull(0.6, 150), 100 * rng.weibull(5, 150))
    frame = pd.DataFrame({"time": np.minimum(ages, 115), "status": np.where(ages < 115, "failed", "running")})
    frame["candidates"] = np.where(ages < 115, "a|b", "")
    return pd.concat([frame, table("time status candidates", *known)], ignore_index=True)


def test_two_equal_peaks_give_no_estimate_and_name_the_inseparable():
    fit = bm.find_mle(bathtub([]))
    assert estimates(fit).isna().all()
    assert any("a and b are inseparable" in warning for warning in fit.warnings)
    assert fit.reliability([50])["estimate"].notna().all()


def test_an_inseparable_pair_beside_a_runaway_gets_no_life():
    rows = [*((age, "failed", "a|b") for age in (10, 20, 35, 50, 70)), (90, "failed", "c")]
    summary = bm.find_mle(table("time status candidates", *rows)).summary()
    assert summary.loc[summary["parameter"] == "scale", "estimate"].isna().all()
    assert not (summary["upper"] / summary["lower"] < 1.5).any()


def test_the_higher_of_two_peaks_is_found_whichever_way_round_and_the_other_is_mentioned():
    for known in "ab":
        frame = bathtub([(45.0, "failed", known)])
        peaks = [
            -optimize.minimize(weibull_cost(frame), np.log(x)).fun for x in ([0.6, 300, 5, 100], [5, 100, 0.6, 300])
        ]
        fit = bm.find_mle(frame)
        assert np.ptp(peaks) > 0.01
        assert fit.log_likelihood == pytest.approx(max(peaks), abs=1e-6)
        assert any("more than one peak" in warning for warning in fit.warnings)


def test_a_posterior_with_separate_peaks_says_so():
    warnings = bm.sample(bathtub([(45.0, "failed", "a")]), seed=1).warnings
    assert any("several explanations" in warning for warning in warnings)


def two_inspections(*counts):
    return table("start end", (0, 100), (100, None), (0, 200), (200, None)).assign(count=counts)


@pytest.mark.parametrize(("family", "life"), [("weibull", "scale"), ("lognormal", "mu"), ("loglogistic", "scale")])
def test_a_life_that_grows_as_the_shape_shrinks_is_not_stopped_at_the_search_limit(family, life):
    assert estimates(bm.find_mle(two_inspections(4, 6, 2, 8), bm.Model(family))).isna().all()
    fit = bm.find_mle(two_inspections(2, 8, 4, 6), bm.Model(family))
    assert estimates(fit, "upper", method="profile")["unit", life] == np.inf


def test_a_row_of_no_units_changes_nothing():
    frame = table("time status count", (100, "running", 30), (9000, "running", 0))
    pd.testing.assert_frame_equal(bm.find_map(frame).summary(), bm.find_map(frame[:1]).summary())
