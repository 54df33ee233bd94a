"""Real fleets, against published and independent fits. Their sources are in docs/published.md."""

import numpy as np
import pandas as pd
import pytest
from oracle import estimates, quantile_error
from reference import shared

import bayes_masked as bm

ALONE = bm.Model(defective=["unit"])
BATHTUB = bm.Model(components=["early", "wear"], defective=["early"])


def field(name):
    return pd.read_csv(shared(f"field/{name}.csv"))


def cut_at(table, age):
    return table.assign(time=table["time"].clip(upper=age), status=table["status"].mask(table["time"] > age, "running"))


@pytest.fixture(scope="module")
def m14():
    return field("drives").query("model == 'm14'").drop(columns="model")


def test_the_vehicles_match_the_reliability_package():
    fit = bm.find_mle(field("vehicles"), ALONE)
    published = [[1.30109, 1.24403, 1.36077], [170.983, 162.169, 180.276], [0.12482, 0.118425, 0.131509]]
    np.testing.assert_allclose(fit.summary()[["estimate", "lower", "upper"]], published, rtol=2e-5)
    assert fit.log_likelihood == pytest.approx(-11977.66, abs=0.005)
    assert bm.find_mle(field("vehicles")).log_likelihood == pytest.approx(-12273.2, abs=0.05)


@pytest.mark.parametrize(
    ("until", "expected", "height", "doubtful"),
    [
        (np.inf, [0.495976, 28.3672, 0.00674445], -293.0329, False),
        (100, [0.472777, 56.6784, 0.00824461], -247.9123, True),
    ],
)
def test_the_circuits_have_a_fraction_only_once_failures_level_off(until, expected, height, doubtful):
    records = cut_at(field("integrated_circuits"), until)
    fit = bm.find_mle(records, ALONE)
    assert list(estimates(fit)) == pytest.approx(expected, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(height, abs=1e-4)
    assert (estimates(fit, "upper", method="profile")["unit", "defective"] == 1) == doubtful
    for each in (fit, bm.sample(records, ALONE, seed=1, draws=500)):
        assert any("barely determined" in warning for warning in each.warnings) == doubtful


def test_the_circuit_packs_have_an_early_mode_and_wear_out():
    fit = bm.find_mle(field("circuit_packs"), BATHTUB)
    assert list(estimates(fit)) == pytest.approx([0.274203, 583.80, 0.0115256, 3.33659, 40839.4], rel=1e-4)
    assert fit.log_likelihood == pytest.approx(-731.5864, abs=1e-4)
    assert not any("inseparable" in warning for warning in fit.warnings)


def test_the_drives_keep_their_labels_though_the_other_order_fits_better(m14):
    fit = bm.find_mle(m14, BATHTUB)
    found = estimates(fit)
    median = found["early", "scale"] * np.log(2) ** (1 / found["early", "shape"])
    answers = [found["early", "defective"], found["early", "shape"], median, found["wear", "shape"]]
    assert answers == pytest.approx([0.0530, 1.243, 2403, 4.701], rel=1e-3)
    assert fit.life(0.2, "wear")["estimate"][0] == pytest.approx(18262, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(-18700.614, abs=1e-3)
    assert any("Make wear defective too" in warning for warning in fit.warnings)
    advised = bm.find_mle(m14, BATHTUB.replace(defective=["early", "wear"]))
    assert advised.log_likelihood > fit.log_likelihood + 60
    assert estimates(advised)["early", "scale"] < estimates(advised)["wear", "scale"]


def test_the_drives_posterior_under_its_authors_priors(m14):
    limits = {
        "early.defective": (0.001, 0.71),
        "shape": (1 / 130, 1 / 0.0074),
        "early.B50": (1.7, 7.6e6),
        "wear.B20": (8.6, 5.6e7),
    }
    model = BATHTUB.replace(priors={key: bm.Between(*ends, prob=0.95) for key, ends in limits.items()})
    fit = bm.sample(m14.assign(time=m14["time"] + 1, entry=m14["entry"] + 1), model, seed=1)
    shape, scale = (fit.idata.posterior[key].to_numpy().reshape(-1, 2).T for key in ("shape", "scale"))
    lives = scale * np.log([[2], [1.25]]) ** (1 / shape)
    draws = [fit.idata.posterior["defective"].to_numpy().ravel(), shape[0], lives[0], shape[1], lives[1]]
    # Each with half of its last printed digit, but the B20 with all of it. The independent MLE is 18,262 and the
    # posterior is symmetric about it, as their limits are about 18,300, so their median was cut off and not rounded.
    published = [
        (0.054, 0.033, 0.099, 0.0005),
        (1.13, 0.47, 1.72, 0.005),
        (2280, 1030, 3990, 5),
        (4.70, 4.47, 4.95, 0.005),
        (18200, 18000, 18600, 100),
    ]
    effective = fit.summary()[["ess_bulk", "ess_tail"]].min().min()
    for own, (*values, rounding) in zip(draws, published, strict=True):
        for level, value in zip((0.5, 0.025, 0.975), values, strict=True):
            # Theirs has Monte Carlo error too, taken to be no smaller than ours.
            margin = 3 * np.sqrt(2) * quantile_error(own, level, effective) + rounding
            assert np.quantile(own, level) == pytest.approx(value, abs=margin)


def test_the_compressors_and_the_three_month_chart():
    fit = bm.find_mle(shared("field/compressors.csv"))
    assert list(estimates(fit)) == pytest.approx([1.26494, 398.062], rel=1e-5)
    assert fit.log_likelihood == pytest.approx(-551.8561, abs=1e-4)
    for ages, expected in (("exact", [2.49278, 6.69505]), ("interval", [1.3937, 15.3511])):
        chart = bm.read(shared("field/three_month_chart.csv"), return_ages=ages)
        assert list(estimates(bm.find_mle(chart))) == pytest.approx(expected, rel=5e-5)
