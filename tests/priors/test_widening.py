"""The default prior on a coefficient gives way to the records, and no further."""

import numpy as np
import pandas as pd
import pytest
from reference import shared

import bayes_masked as bm


def records(log_lives, shape, until=np.inf, **columns):
    lives = np.exp(np.minimum(log_lives, 50)) * np.random.default_rng(1).weibull(shape, len(log_lives))
    return pd.DataFrame({"time": np.minimum(lives, until), "failed": lives < until, **columns})


def designs():
    rng = np.random.default_rng(2)
    skewed, normal, steps = rng.lognormal(0, 2.5, 60), rng.normal(size=40), np.repeat([0.0, 1, 2], 5)
    clustered, outlying = rng.uniform(0, 2, 60) + np.repeat([0, 1000], 30), np.append(normal, 1e5)
    twin, lot = normal + 0.01 * rng.normal(size=40) + 5 * (np.arange(40) == 0), np.array([*"ABCDEFG" * 10, *"HHH"])
    return {
        "skewed": (records(0.4 * skewed, 2, 5, load=skewed), "load"),
        "clustered": (records(clustered, 2, 10, load=clustered), "load"),
        "outlying": (records(0.3 * outlying, 2, 3, load=outlying), "load"),
        "collinear": (records(60 * (twin - normal), 2, 5, load=normal, volts=twin), "load + volts"),
        "rare level": (records(-14.0 * (lot == "H"), 0.8, 3, lot=lot), "lot"),
        "strong": (records(-15 * steps, 0.7, load=steps), "load"),
        "steep": (records(-2 * steps, 30, load=steps), "load"),
    }


def assert_follows_the_mle(frame, model):
    """The mode lies within half a standard error of the MLE, and is about as uncertain."""
    best, mode = bm.find_mle(frame, model).summary(), bm.find_map(frame, model).summary()
    rows = ~best["parameter"].isin(["shape", "scale", "defective"])
    widths = (best["upper"] - best["lower"])[rows]
    assert (abs(mode["estimate"] - best["estimate"])[rows] < widths / 8).all()
    assert ((mode["upper"] - mode["lower"])[rows] / widths).between(0.8, 1.25).all()


@pytest.mark.parametrize("defaults", ["diverse", "alike"])
@pytest.mark.parametrize("design", designs())
def test_no_design_lets_the_prior_override_the_records(design, defaults):
    frame, formula = designs()[design]
    assert_follows_the_mle(frame, bm.Model(covariates=formula, defaults=defaults))


def test_the_skewed_doses_give_what_a_flat_prior_does():
    posterior = bm.sample(shared("misread/skewed_dose.csv"), bm.Model(covariates="dose"), seed=1)
    dose = posterior.summary().iloc[-1]
    # The shape has a prior too. Four Monte Carlo errors of the upper limit are 0.005.
    assert dose[["estimate", "lower", "upper"]].tolist() == pytest.approx([0.121, 0.097, 0.156], abs=0.007)
    assert posterior.warnings == []
    assert any("times as wide" in line for line in posterior.priors)


def test_one_part_follows_its_own_failures_where_another_fails_at_every_dose():
    rng, dose = np.random.default_rng(1), np.tile([0, 0.05, 0.5, 5, 50, 500], 15)
    own, other = np.exp(0.15 * dose) * rng.weibull(5, 90), 3 * rng.weibull(1.5, 90)
    causes = np.where(rng.random(90) < 0.3, "a|b", np.where(own < other, "a", "b"))
    frame = pd.DataFrame({"time": np.minimum(own, other), "candidates": causes, "dose": dose})
    assert_follows_the_mle(frame, bm.Model(covariates="dose"))


def test_a_defective_parts_life_and_its_fraction_follow_the_records():
    rng, dose = np.random.default_rng(1), np.tile([0, 0.5, 1, 2, 500], 80)
    chance = rng.random(400)
    slower = records(np.where(chance < 0.2, dose, np.inf), 2, 50, dose=dose)
    assert_follows_the_mle(slower, bm.Model(covariates="dose", defective=True))
    fewer = records(np.where(chance < 1 / (1 + np.exp(1.2 * dose)), 0, np.inf), 2, 5, dose=dose)
    assert_follows_the_mle(fewer, bm.Model(defective={"unit": "dose"}))


def test_a_rare_level_is_not_lost_in_a_sample_of_large_records():
    lot = np.array([*"ABCDEFG" * 2000, *"HHH"])
    assert_follows_the_mle(records(-14.0 * (lot == "H"), 0.8, 3, lot=lot), bm.Model(covariates="lot"))


def test_a_widened_prior_is_the_same_however_the_terms_are_written():
    frame = designs()["skewed"][0].assign(lot=list("ABC") * 20)
    models = bm.Model(covariates="load + lot"), bm.Model(covariates="lot + I(3 - 10 * load)", reference={"lot": "C"})
    first, second = (bm.find_map(frame, model).life(0.1, at={"lot": "B", "load": 2}) for model in models)
    pd.testing.assert_frame_equal(first, second, rtol=1e-3)


def test_scatter_within_the_only_oven_that_had_failures_widens_nothing():
    """The three failures line up with it exactly, as a few may."""
    heat = [125.1, 125.0, 124.9, 125.0, 125.05, *[105] * 5, *[85] * 5]
    frame = pd.DataFrame({"time": [500, 700, 900, *[1000] * 12], "failed": np.arange(15) < 3, "heat": heat})
    posterior = bm.sample(frame, bm.Model(covariates="heat"), seed=1, chains=2)
    assert not any("times as wide" in line for line in posterior.priors)
    assert "diverged" not in [warning.code for warning in posterior.warnings]


def test_widening_one_term_a_hundredfold_keeps_a_level_with_no_failures_regularised():
    frame = designs()["clustered"][0].assign(lot=list("AB") * 30)
    frame = pd.concat(
        [frame, pd.DataFrame({"time": 0.5, "failed": False, "load": [0.5, 1.5, 1000.5, 1001.5], "lot": "C"})]
    )
    prior = bm.sample_prior(frame, bm.Model(covariates="load + lot"), seed=1).idata.prior
    assert float(prior["load"].std()) > 0.5
    # Unwidened, three levels differ by a variance of 12.
    assert float(prior["lot[T.C]"].std()) < 2 * np.sqrt(12)
