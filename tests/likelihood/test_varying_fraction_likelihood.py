"""A formula for the defective fraction, in the likelihood and in simulation."""

import numpy as np
import oracle
import pandas as pd
import pytest
from oracle import SomeOf
from scipy.special import expit, logit

import bayes_masked as bm

LOT_EFFECTS = {"A": 0.0, "B": 1.1, "C": -0.8}
AT_REFERENCE, HEAT_ON_FRACTION, HEAT_ON_LIFE = 0.3, 0.4, -0.25
FAN = {"shape": 2.5, "scale": 1500.0}
LIVES = oracle.FAMILIES | {"flexible": oracle.FLEXIBLE}
FIXED = {"defective:lot[T.B]": LOT_EFFECTS["B"], "defective:lot[T.C]": LOT_EFFECTS["C"]}
POOLED = {"defective:sd(lot)": 0.9, "defective:lot": LOT_EFFECTS}
STRUCTURES = {
    "series(a, b, fan)": lambda a, b, fan: a & b & fan,
    "series(fan, parallel(a, b))": lambda a, b, fan: fan & (a | b),
}
RECORDS = oracle.table(
    "start end entry status candidates lot heat",
    (300, 300, 0, "failed", "a", "A", 0.0),
    (450, 450, 100, "failed", "b|fan", "B", 1.5),
    (200, 700, 0, "failed", "a|fan", "C", 0.5),
    (0, 500, 0, "failed", "a|b|fan", "B", -1.0),
    (900, np.nan, 50, "running", "", "C", 2.0),
    (1200, np.nan, 0, "running", "", "A", 1.0),
)


class Stretched:
    def __init__(self, life, factor):
        self.life, self.factor = life, factor

    def cdf(self, age):
        return self.life.cdf(age / self.factor)

    def pdf(self, age):
        return self.life.pdf(age / self.factor) / self.factor


def model_and_truth(family, structure, pooled):
    model = bm.Model(
        {"joint": family},
        structure=structure,
        identical={"joint": ["a", "b"]},
        covariates={"joint": "heat"},
        defective={"joint": "heat + (1 | lot)" if pooled else "heat + lot"},
        reference={"heat": 0} if pooled else {"heat": 0, "lot": "A"},
    )
    own = {"defective": AT_REFERENCE, "heat": HEAT_ON_LIFE, "defective:heat": HEAT_ON_FRACTION}
    return model, {"joint": LIVES[family] | own | (POOLED if pooled else FIXED), "fan": FAN}


def system_at(family, structure, lot, heat):
    fraction = expit(logit(AT_REFERENCE) + LOT_EFFECTS[lot] + HEAT_ON_FRACTION * heat)
    joint = SomeOf(fraction, Stretched(oracle.distribution(family, LIVES[family]), np.exp(HEAT_ON_LIFE * heat)))
    return oracle.System({"a": joint, "b": joint, "fan": oracle.distribution("weibull", FAN)}, STRUCTURES[structure])


@pytest.mark.parametrize(("family", "structure"), list(zip(LIVES, list(STRUCTURES) * 3, strict=True)))
def test_the_likelihood_is_that_of_each_records_own_fraction(family, structure):
    records = RECORDS.drop([2, 3]) if family == "flexible" else RECORDS  # its oracle is slow to integrate
    expected = 0.0
    for row in records.itertuples():
        system, names = system_at(family, structure, row.lot, row.heat), row.candidates.split("|")
        if row.status == "running":
            chance = system.reliability(row.start)
        else:
            chance = (
                system.density(row.end, names) if row.start == row.end else system.chance(row.start, row.end, names)
            )
        expected += np.log(chance / (system.reliability(row.entry) if row.entry else 1))
    for pooled in (False, True):
        assert bm.log_likelihood(records, *model_and_truth(family, structure, pooled)) == pytest.approx(
            expected, abs=1e-7
        )


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_simulated_units_fail_as_their_own_fraction_says(structure, pooled):
    conditions = {"lot": list(LOT_EFFECTS), "heat": [0.0, 1.5]}
    model, truth = model_and_truth("weibull", structure, pooled)
    frame = bm.simulate(model, truth, 12_000, seed=1, covariates=conditions, censor_age=900).to_frame()
    for (lot, heat), rows in frame.groupby(["lot", "heat"]):
        chance = 1 - system_at("weibull", structure, lot, heat).reliability(900)
        error = np.sqrt(chance * (1 - chance) / len(rows))
        assert (rows["status"] == "failed").mean() == pytest.approx(chance, abs=4 * error)


def test_simulated_effects_have_the_stated_spread():
    truth = {"unit": {"shape": 2, "scale": 1, "defective": 0.5, "defective:sd(lot)": 0.8}}
    model = bm.Model(defective={"unit": "(1 | lot)"})
    frame = bm.simulate(model, truth, 100_000, seed=1, covariates={"lot": range(200)}, censor_age=99).to_frame()
    log_odds = logit((frame["status"] == "failed").groupby(frame["lot"]).mean())
    assert log_odds.std() == pytest.approx(0.8, abs=4 * 0.8 / np.sqrt(400))


def test_a_censoring_quantile_may_be_one_that_some_lots_never_reach():
    model = bm.Model(defective={"unit": "lot"}, reference={"lot": "A"})
    truth = {"unit": {"shape": 2, "scale": 1, "defective": 0.5, "defective:lot[T.B]": logit(0.1)}}
    data = bm.simulate(model, truth, 100, seed=1, covariates={"lot": ["A", "B"]}, censor_quantile=0.2)
    assert data.start.max() == pytest.approx(np.sqrt(-np.log(1 - 0.2 / 0.3)))
    with pytest.raises(bm.ModelError, match=r"Only 0\.3 of the units ever fail"):
        bm.simulate(model, truth, 100, seed=1, covariates={"lot": ["A", "B"]}, censor_quantile=0.4)


def test_a_formula_goes_through_a_model_file_and_is_printed():
    model = bm.Model(defective={"solder": "C(lot) + heat", "seal": True}, reference={"heat": 20})
    assert model.defective == {"solder": "C(lot) + heat", "seal": "1"}
    assert bm.Model.from_toml(model.to_toml()) == model
    assert "solder defective: C(lot) + heat" in str(model)
    assert bm.Model(defective={"solder": "1"}) == bm.Model(defective=["solder"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"defective": "(1 | lot)"}, "say which component"),
        ({"defective": {"a": 0.05}}, "A known fraction goes in"),
        ({"defective": {"a": "0"}}, "names no column"),
        ({"defective": {"a": "batch"}}, "column for a covariate"),
        ({"defective": {"c": "lot"}}, "component in defective"),
        ({"defective": {"a": "(1 | lot)"}}, "needs a posterior"),
        ({"defective": {"a": "(1 | lot)"}, "covariates": "lot"}, "both pooled and an ordinary"),
        ({"defective": {"a": "lot"}, "fixed": {"a.defective": 0.1}}, "fraction of 'a' depend on the covariates"),
        ({"defective": {"a": "lot", "b": "1"}, "identical": {"joint": ["a", "b"]}}, "differ in defective"),
    ],
)
def test_what_cannot_be_fitted_is_refused(arguments, message):
    with pytest.raises(bm.ModelError, match=message):
        bm.find_mle(pd.concat([RECORDS] * 2), bm.Model(**arguments))
