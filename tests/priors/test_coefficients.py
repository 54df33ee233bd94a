"""The default prior on coefficients, and levels that the records cannot bound."""

import numpy as np
import pandas as pd
import pytest
from reference import shared

import bayes_masked as bm


@pytest.fixture(scope="module")
def lots():
    model = bm.Model(covariates={"a": "lot + load"}, reference={"lot": "A", "load": 5})
    truth = {
        "a": {"shape": 2, "scale": 10, "lot[T.B]": 0.3, "lot[T.C]": -0.4, "load": -0.2},
        "b": {"shape": 1, "scale": 30},
    }
    covariates = {"lot": ["A"] * 20 + ["B"] * 6 + ["C"] * 4, "load": {"uniform": [4, 7]}}
    return bm.simulate(model, truth, 30, seed=1, covariates=covariates, mask_chance=0.2)


def test_a_quadratic_follows_the_data_however_it_is_centred():
    data = bm.read(shared("awkward/quadratic_stress.csv"))
    formulas = ["log(stress) + I(log(stress)**2)", "log(stress/280) + I(log(stress/280)**2)"]
    first, second = (bm.find_map(data, bm.Model(covariates=formula)) for formula in formulas)
    at = {"stress": 280}
    pd.testing.assert_frame_equal(first.life(0.5, at=at), second.life(0.5, at=at), rtol=1e-3)
    posterior = bm.sample(data, bm.Model(covariates=formulas[0]), seed=1, chains=2)
    square = posterior.summary().iloc[-1]
    assert square["estimate"] == pytest.approx(6.78787, abs=(square["upper"] - square["lower"]) / 8)
    assert posterior.life(0.5, at=at)["estimate"][0] == pytest.approx(127.13, rel=0.05)
    assert posterior.warnings == []


@pytest.mark.parametrize(
    ("formula", "other", "reference"),
    [("lot + load", "I(10 * load - 3) + lot", "C"), ("lot * load", "lot * I(load - 100)", "B")],
)
def test_no_answer_depends_on_the_reference_or_on_centring(lots, formula, other, reference):
    models = bm.Model(covariates=formula), bm.Model(covariates=other, reference={"lot": reference})
    first, second = (bm.find_map(lots, model).life(0.1, ["a", "b"], at={"lot": "C", "load": 6}) for model in models)
    pd.testing.assert_frame_equal(first, second, rtol=1e-3)


def test_all_levels_have_the_same_prior_however_few_their_units(lots):
    prior = bm.sample_prior(lots, bm.Model(covariates={"a": "lot"}), seed=1, draws=20_000).idata.prior
    second, third = (prior[f"lot[T.{lot}]"].to_numpy().ravel() for lot in "BC")
    # Three effects with a variance of 4 about their mean differ by a variance of 12.
    assert np.var([second, third, third - second], axis=1) == pytest.approx([12] * 3, rel=4 * np.sqrt(2 / 20_000))


def test_a_known_coefficient_leaves_the_others_their_prior(lots):
    free, held = (
        bm.sample_prior(lots, bm.Model(covariates={"a": "lot + load"}, fixed=fixed), seed=1, draws=20_000).idata.prior
        for fixed in ({}, {"a.load": -0.2})
    )
    assert float(held["lot[T.C]"].std()) == pytest.approx(float(free["lot[T.C]"].std()), rel=4 / np.sqrt(20_000))


@pytest.mark.parametrize(("reference", "resting"), [("A", {"scale", "lot[T.B]", "lot[T.C]"}), ("B", {"lot[T.A]"})])
def test_a_level_with_no_failure_is_named_and_its_effects_are_the_priors(reference, resting):
    data = bm.read(shared("awkward/reference_level_no_failures.csv"))
    model = bm.Model(covariates="lot", reference={"lot": reference})
    posterior = bm.sample(data, model, seed=1, chains=2)
    for fit in (posterior, bm.find_mle(data, model)):
        assert any("no failures in lot A." in warning for warning in fit.warnings)
    table = posterior.prior_influence()
    assert set(table["parameter"][table["verdict"] != "data"]) == resting


def test_a_level_whose_failures_are_all_masked_is_named():
    frame = pd.DataFrame(
        {"time": np.arange(1.0, 7), "candidates": ["a", "b", "a", "a|b", "a", "a|b"], "lot": [*"AAABBB"]}
    )
    warnings = bm.find_map(frame, bm.Model(covariates="lot")).warnings
    assert any("no known failures of b in lot B." in warning for warning in warnings)


@pytest.mark.parametrize("priors", [{}, {"load": bm.Prior("Normal", mu=0, sigma=5)}])
def test_an_effect_bounded_on_one_side_only_is_not_the_datas(priors):
    """Every failure is at the highest load, so any steeper effect fits as well, as far as the prior allows."""
    frame = pd.DataFrame({"time": [*range(3, 11), 12], "load": [2.0] * 8 + [1.0], "count": [1] * 8 + [30]})
    frame["status"] = np.where(frame["load"] == 2, "failed", "running")
    table = bm.sample(frame, bm.Model(covariates="load", priors=priors), seed=1, chains=2).prior_influence()
    assert table.set_index("parameter")["verdict"]["load"] == "prior"
