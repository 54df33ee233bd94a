"""What a parameter with no estimate does to everything beside it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracle import estimates, table

import bayes_masked as bm
from bayes_masked.inference.log_density import LogDensity
from bayes_masked.inference.mle.maximum import as_estimate
from bayes_masked.inference.mle.modes import find_mode
from bayes_masked.inference.mle.search import Found, approximation_at

LIMITS = ["lower", "upper"]
COLUMNS = "time status candidates count"


@pytest.mark.parametrize("further", [0, 300, 3000])
def test_a_wald_interval_does_not_depend_on_how_far_another_parameter_ran(further):
    rows = [(40, "failed", 1, "A"), (300, "failed", 1, "A"), (900, "running", 500, "A"), (700, "running", 900, "B")]
    records = table("time status count lot", *rows)
    density = LogDensity.of(records, bm.Model(covariates="lot"), "mle")
    mode = find_mode(density)
    ridge = np.linalg.eigh(mode.curvature)[1][:, 0]
    mode = find_mode(density, (mode.point + further * ridge * np.sign(ridge @ mode.point))[None])
    fit = as_estimate(density, Found(mode, approximation_at(mode), ""), compress=True)
    # Lot B has no failures, so it says nothing of lot A.
    assert_allclose(fit.summary()[LIMITS][:2], bm.find_mle(records[:3]).summary()[LIMITS], rtol=0.02)
    effect = fit.summary(method="profile").iloc[2]
    assert np.isnan(effect["estimate"])
    assert np.isfinite(effect["lower"])
    assert effect["upper"] == np.inf


def test_bca_limits_do_not_notice_a_component_that_never_failed():
    ages = np.random.default_rng(0).exponential(50, 25)
    records = table(COLUMNS, *((age, "failed", "a", 1) for age in ages), (60, "running", "", 12))
    alone, beside = (bm.find_mle(records, bm.Model("exponential", components=names)) for names in (["a"], ["a", "b"]))
    for ask in (lambda fit: fit.reliability([5, 40], method="bca"), lambda fit: fit.life(0.1, method="bca")):
        assert_allclose(ask(beside)[LIMITS], ask(alone)[LIMITS], rtol=5e-3)
    assert_allclose(*(fit.forecast(30, method="bca")[LIMITS].iloc[-1] for fit in (beside, alone)), atol=1)
    assert beside.life(0.1, "b", method="bca")[LIMITS].isna().all(axis=None)


def test_resamples_without_a_failure_count_towards_the_limits():
    """One resample in seven loses both of a's failures. Without those, its rate would seem to have a floor."""
    records = table(COLUMNS, (10, "failed", "a", 2), (30, "failed", "b", 9), (50, "running", "", 2000))
    fit = bm.find_mle(records, bm.Model("exponential"))
    assert estimates(fit, "lower", method="bca")["a", "rate"] < 1e-6 * estimates(fit)["a", "rate"]
    assert fit.forecast(5000, method="bca")["lower"][0] == 0


@pytest.mark.parametrize(
    ("structure", "change"), [("parallel(a, b)", "shrinks"), ("parallel(series(a, b), c)", "grows")]
)
def test_a_member_that_is_never_suspected_is_said_to_run_the_way_it_does(structure, change):
    names = "ac" if "c" in structure else "a"
    records = table(COLUMNS, *((age, "failed", name, 1) for age in (12, 20, 31, 45, 60) for name in names))
    model = bm.Model("exponential", structure=structure)
    others = {name: {"rate": 0.03} for name in names}
    short, long = (bm.log_likelihood(records, model, others | {"b": {"rate": rate}}) for rate in (10, 1e-6))
    assert (short > long) == (change == "shrinks")
    assert any(
        " b: " in warning and f"its life {change}" in warning for warning in bm.find_mle(records, model).warnings
    )


def confirmed(*rows):
    return pd.DataFrame(rows, columns=["time", "candidates", "confirmed", "count"]).assign(status="failed")


def test_unrestricted_chances_stay_within_their_range_and_what_is_missing_is_named():
    rows = [(10, "a", "", 1), (12, "a|b", "a", 9), (20, "a|b", "b", 4)]
    fit = bm.find_mle(confirmed(*rows), bm.Model("exponential", masking=bm.UnrestrictedMasking()))
    wald, profile = fit.masking_chances(), fit.masking_chances(method="profile")
    assert_allclose(wald["estimate"], [0.9, 1], rtol=1e-5)
    assert 0 < wald["lower"][0] < wald["upper"][0] < 1
    assert wald[LIMITS].iloc[1].isna().all()
    assert any("p(a|b) of b" in warning and "profile" in warning for warning in fit.warnings)
    assert_allclose(profile[LIMITS].iloc[1], [np.exp(-1.920729 / 4), 1], rtol=1e-5)


def test_the_mode_under_a_weak_dirichlet_is_that_of_the_log_ratios():
    records, shares = table(COLUMNS, (10, "failed", "a", 6), (50, "running", "", 20)), {"a": 0.25, "b": 0.75}
    model = bm.Model("exponential", components=["a", "b"], propensities=bm.Propensities(shares, strength=2))
    fit = bm.find_map(records, model)
    assert_allclose(fit.cause_probabilities()["estimate"], np.array([6.5, 1.5]) / 8, rtol=1e-5)
    strong = bm.find_map(records, fit.model.replace(propensities=bm.Propensities(shares, strength=8)))
    assert_allclose(strong.cause_probabilities()["estimate"], np.array([7, 5]) / 12, rtol=1e-5)


@pytest.mark.parametrize(
    "masking",
    [bm.UnrestrictedMasking(), bm.DependentMasking({"a": bm.Between(0.2, 5)})],
    ids=["unrestricted", "latent c"],
)
def test_the_mode_exists_under_the_default_priors_of_masking(masking):
    lives = {name: {"shape": 1.5, "scale": scale} for name, scale in zip("abc", (100, 150, 300), strict=True)}
    fit = bm.find_map(bm.simulate(None, lives, 60, mask_chance=0.3, seed=1), bm.Model(masking=masking))
    for found in (fit.summary(), fit.masking_chances(), fit.life(0.1, ["a", "b", "c"])):
        assert np.isfinite(found[["estimate", *LIMITS]]).all(axis=None)
