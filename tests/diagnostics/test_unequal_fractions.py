"""The warning that defective fractions differ between levels, and where its advice and the misfit's lead."""

import numpy as np
import pytest
from defective_lots import lot_names, lots
from reference import shared

import bayes_masked as bm
from bayes_masked.wording import for_command

FRACTIONS = [0.12, 0.03, 0.03, 0.02, 0.04, 0.02]
DEFECTIVE = bm.Model(defective=["unit"])


def codes(fit):
    return [warning.code for warning in fit.warnings]


def one_row_each(records):
    return records.loc[records.index.repeat(records["count"])].drop(columns="count").reset_index(drop=True)


def followed(records, model, is_posterior):
    """Take all the advice of each fit until it gives none, and return the last fit."""
    for _ in range(4):
        fit = bm.sample(records, model, seed=1, chains=2, draws=600) if is_posterior else bm.find_mle(records, model)
        advice = [one for warning in fit.warnings for one in warning.advice if one.value is not None]
        if not advice:
            return fit
        model = model.replace(**{one.option: one.value for one in advice if one.target == "model"})
        is_posterior |= any(one.target == "fit" for one in advice)
    raise AssertionError(f"The advice does not end: {fit.warnings}")


def assert_each_lot_is_right(fit, records):
    """All the defective have failed by the end, so each lot's answer is its own share of failures."""
    by_lot = records.pivot_table("count", "lot", "status", "sum", fill_value=0)
    found = fit.reliability(records.iloc[:, 0].max(), at={"lot": list(by_lot.index)})
    surviving = (by_lot["running"] / by_lot.sum(axis=1)).to_numpy()
    assert ((found["lower"] < surviving) & (surviving < found["upper"])).all()
    assert set(codes(fit)) <= {"mostly_prior"}  # of the spread of lives that do not differ


@pytest.fixture(scope="module")
def records():
    return lots(np.random.default_rng(1), FRACTIONS, 600)


@pytest.mark.parametrize(
    ("model", "is_posterior"),
    [
        (bm.Model(), False),
        (bm.Model(covariates="lot"), False),
        (bm.Model(covariates="(1 | lot)"), True),
        (DEFECTIVE, True),
        (DEFECTIVE.replace(covariates="lot"), False),
    ],
    ids=repr,
)
def test_the_advice_leads_from_each_wrong_model_to_each_lots_own_fraction(records, model, is_posterior):
    assert_each_lot_is_right(followed(records, model, is_posterior), records)


def test_the_reference_bad_lot_is_found_beside_pooled_lives():
    frame = bm.read(shared("misread/bad_lot.csv"))
    model = DEFECTIVE.replace(covariates="(1 | lot)")
    (warning,) = bm.sample(frame, model, seed=1, chains=2).warnings
    assert (warning.code, warning.about) == ("fractions_differ", ("lot", "unit"))
    assert "At lot = A there were 56 failures among 500 units" in warning
    assert for_command(warning).endswith("--defective 'unit=(1 | lot)'.")
    fit = bm.sample(frame, model.replace(defective=warning.advice[0].value), seed=1, chains=2)
    assert fit.defective_fraction(at={"lot": ["A", "F"]})["estimate"].tolist() == pytest.approx([0.11, 0.024], abs=0.01)


def test_a_fit_that_explains_good_lots_by_long_lives_is_still_found_out():
    records = lots(np.random.default_rng(2), [0.15, 0.01, 0.02, 0.03, 0.05, 0.01], 500)
    assert codes(bm.find_mle(records, DEFECTIVE.replace(covariates="lot"))) == ["fractions_differ"]


def test_a_maximum_with_many_small_lots_is_sent_to_a_posterior():
    rng = np.random.default_rng(3)
    (warning,) = bm.find_mle(lots(rng, 0.01 * rng.lognormal(0, 1.2, 150).clip(max=50), 60), DEFECTIVE).warnings
    assert {one.option: one.value for one in warning.advice} == {"defective": {"unit": "(1 | lot)"}, "method": "nuts"}


def test_the_part_is_named_and_the_other_formulas_are_kept():
    records = lots(np.random.default_rng(4), FRACTIONS, 500, fan_scale=900)
    records = one_row_each(records).assign(shift=["day", "night"] * 1500)
    (warning,) = bm.find_mle(records, bm.Model(defective={"solder": "shift"})).warnings
    assert (warning.about, warning.advice[0].value) == (("lot", "solder"), {"solder": "shift + C(lot)"})


def test_lots_that_differ_in_both_ways_are_given_both():
    records = lots(np.random.default_rng(5), FRACTIONS, 1500, age=2000, life_factors=[1, 2.5, 1, 0.4, 1, 1])
    fit = followed(records, DEFECTIVE, False)
    assert (fit.model.covariates, fit.model.defective) == ("C(lot)", {"unit": "C(lot)"})
    assert_each_lot_is_right(fit, records)


@pytest.mark.parametrize(
    "fleet",
    [
        {"fractions": [0.05] * 6, "units": 500},
        {"fractions": [0.02] * 100, "units": 60, "age": np.linspace(10, 400, 100)},
        {"fractions": [0.1] * 6, "units": 1000, "age": 100, "life_factors": [0.3, 0.6, 1, 1, 2, 3]},
    ],
    ids=["alike", "of all ages", "only lives differ"],
)
def test_equal_fractions_give_no_alarm(fleet):
    assert "fractions_differ" not in codes(bm.find_mle(lots(np.random.default_rng(6), **fleet), DEFECTIVE))


def test_a_column_that_was_filled_in_afterwards_gives_no_alarm():
    records = lots(np.random.default_rng(7), [0.05] * 6, 500)
    failed = records["status"] == "failed"
    records["action"] = np.where(failed, np.resize(["scrapped", "reworked"], len(records)), "none")
    assert not bm.find_mle(records, DEFECTIVE).warnings


def test_a_great_many_distinct_ages_are_scanned_too():
    rng = np.random.default_rng(8)
    records = one_row_each(lots(rng, [0.02, 0.06], 8000))
    records["time"] *= np.where(records["status"] == "running", rng.uniform(1, 2, len(records)), 1)
    (warning,) = bm.find_mle(records, DEFECTIVE).warnings
    assert f"At lot = {lot_names(2)[1]} " in warning
