"""Pooled terms in formulas, in the likelihood and in simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_masked as bm
from bayes_masked.model.formula import Formula

LOTS = ["A", "B", "C", "D"]
EFFECTS = {"A": 0.0, "B": 0.5, "C": -0.3, "D": 0.1}
PUMP, SEAL = {"shape": 2.0, "scale": 100.0}, {"shape": 1.2, "scale": 150.0}
POOLED = bm.Model(covariates={"seal": "load + (1 | lot)"}, reference={"load": 0})
TRUTH = {"pump": PUMP, "seal": SEAL | {"load": -0.2, "sd(lot)": 0.4, "lot": EFFECTS}}
CONDITIONS = {"lot": LOTS, "load": [0, 1, 2]}


@pytest.mark.parametrize(
    ("text", "pooled", "terms"),
    [
        ("(1|lot)", ["lot"], []),
        ("log(load) + ( 1 | `lot + day` ) + (1 | C(site))", ["lot + day", "site"], [["log(load)"]]),
        ("(1 | lot) + I(a + b)", ["lot"], [["I(a + b)"]]),
        ("`a|b`", [], [["a|b"]]),
    ],
)
def test_pooled_terms_are_found_among_the_others(text, pooled, terms):
    assert (Formula(text).pooled, Formula(text).terms) == (pooled, terms)


@pytest.mark.parametrize("text", ["(load | lot)", "1 | lot", "(1 | site/lot)", "load * (1 | lot)", "x - (1 | lot)"])
def test_other_uses_of_the_bar_are_refused(text):
    with pytest.raises(bm.ModelError, match=r"is written \(1 \| lot\)"):
        bm.Model(covariates=text)


@pytest.mark.parametrize("watching", [{"censor_age": 90}, {"inspections": [20, 50, 90]}, {"entry": [0, 30]}])
def test_known_effects_give_the_records_and_likelihood_of_ordinary_coefficients(watching):
    plain = bm.Model(covariates={"seal": "load + C(lot)"}, reference={"load": 0, "lot": "A"})
    seal = SEAL | {"load": -0.2} | {f"C(lot)[T.{lot}]": EFFECTS[lot] for lot in "BCD"}
    options = {"seed": 1, "covariates": CONDITIONS, "mask_chance": 0.4, **watching}
    data, same = bm.simulate(POOLED, TRUTH, 120, **options), bm.simulate(plain, TRUTH | {"seal": seal}, 120, **options)
    pd.testing.assert_frame_equal(data.to_frame(), same.to_frame())
    expected = bm.log_likelihood(data, plain, TRUTH | {"seal": seal})
    assert bm.log_likelihood(data, POOLED, TRUTH) == pytest.approx(expected, abs=1e-6)


def test_simulated_effects_are_normal_with_the_stated_spread():
    truth = {"unit": {"shape": 1e4, "scale": 1.0, "sd(lot)": 0.7}}
    data = bm.simulate(bm.Model(covariates="(1 | lot)"), truth, 2000, seed=1, covariates={"lot": range(1000)})
    first, second = np.log(data.end).reshape(2, -1)
    assert first == pytest.approx(second, abs=0.002)
    assert stats.kstest(first, stats.norm(0, 0.7).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "needs a posterior.*spread is 0.*bm.sample"),
        ({"reference": {"lot": "A"}}, "takes no reference"),
        ({"covariates": {"seal": "load + (1 | lot)", "pump": "C(lot)"}}, "both pooled and an ordinary"),
        ({"covariates": "load + (1 | line)"}, "only one level"),
        ({"family": {"seal": "flexible"}}, "flexible life of 'seal' cannot have"),
        ({"fixed": {"sd(lot)": 0}}, "must be above 0"),
        ({"priors": {"pump.sd(lot)": bm.Between(0.1, 1)}}, "Unknown parameter of pump"),
    ],
)
def test_what_cannot_be_fitted_is_refused(changes, message):
    data = bm.simulate(POOLED, TRUTH, 24, seed=1, covariates=CONDITIONS | {"line": "one"})
    with pytest.raises(bm.ModelError, match=message):
        bm.find_mle(data, POOLED.replace(**changes))
