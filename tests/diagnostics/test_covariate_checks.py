"""Columns that a model leaves out, and stresses that do more than speed a life up."""

import numpy as np
import pandas as pd
import pytest
from reference import shared
from scipy import optimize, stats

import bayes_masked as bm
from bayes_masked.data.time_at_risk import Spells
from bayes_masked.likelihood.regression import HazardRegression
from bayes_masked.wording import for_command

CODES = {"unused_stress", "unused_covariate", "shape_changes", "stress_law"}
HEAT = bm.Model(covariates="arrhenius(temp_c)")


def found(fit):
    return [warning for warning in fit.warnings if warning.code in CODES]


def followed(model, warning):
    return model.replace(**{advice.option: advice.value for advice in warning.advice if advice.target == "model"})


def weibull(count, shape=2.0):
    """Lives as regular as can be, in no order."""
    return np.random.default_rng(count).permutation(stats.weibull_min(shape).ppf((np.arange(count) + 0.5) / count))


def censored(lives, until=np.inf, **columns):
    status = np.where(lives < until, "failed", "running")
    return pd.DataFrame({"time": np.minimum(lives, until), "status": status, **columns})


def speed(celsius, energy):
    return np.exp(energy * 11604.518 * (1 / 373.15 - 1 / (celsius + 273.15)))


def test_the_regression_is_scipys_under_every_kind_of_record():
    rng = np.random.default_rng(1)
    load = rng.normal(size=90)
    lives = rng.weibull(2, 90) * np.exp(0.4 * load)
    kind = np.arange(90) % 3
    start = np.where(kind == 0, lives, lives * rng.choice([0, 0.7], 90) ** (kind == 1))
    end = np.choose(kind, [lives, 1.2 * lives, np.inf])
    entry, cutoff = start * rng.choice([0, 0.5], 90), end * rng.choice([np.inf, 2.0], 90)
    count = rng.integers(1, 4, 90)

    def deviance(point):
        life = stats.weibull_min(point[2], scale=np.exp(-(point[0] + point[1] * load) / point[2]))
        chance = np.where(kind == 0, life.pdf(lives), life.sf(start) - life.sf(end))
        return -count @ np.log(chance / (life.sf(entry) - life.sf(cutoff)))

    spells = Spells(start, end, entry, cutoff, count, np.arange(90))
    with np.errstate(all="ignore"):
        regression = HazardRegression(spells, np.column_stack([np.ones(90), load]), slope_prior=0.0)
        point = regression.solve(tolerance=1e-10).point
    assert point == pytest.approx(optimize.minimize(deviance, [0, -0.8, 2]).x, abs=1e-3)
    assert regression.expected(point).sum() == pytest.approx(count[kind < 2].sum())


def test_pooled_temperatures_are_named_and_the_advice_finds_the_true_life():
    data = bm.read(shared("awkward/accelerated_test.csv"))
    for fit in (bm.find_mle(data), bm.sample(data, seed=1, chains=2, draws=300)):
        (warning,) = found(fit)
        assert (warning.code, warning.about) == ("unused_stress", ("Temp (C)",))
    assert "--covariates 'arrhenius(`Temp (C)`)'" in for_command(warning)
    mended = bm.find_mle(data, followed(bm.Model(), warning))
    life = mended.life(0.1, at={"Temp (C)": 40}).iloc[0]
    assert not found(mended)
    assert life["lower"] < 14_921 < life["upper"]


def test_each_column_that_adds_something_is_named_once():
    volts, supplier = np.repeat([10, 20], 40), np.tile(np.repeat(["north", "south"], 20), 2)
    lives = np.tile(weibull(20), 4) * (volts / 10) ** -2.0 * np.where(supplier == "south", 0.5, 1)
    frame = censored(lives, 1.5, volts=volts, rig=volts // 10, supplier=supplier, colour=["red", "blue"] * 40)
    (warning,) = found(bm.find_mle(frame))
    assert warning.about == ("volts", "supplier")
    mended = bm.find_mle(frame, followed(bm.Model(), warning))
    assert not found(mended)
    assert mended.summary()["estimate"].tolist()[2:] == pytest.approx([2, np.log(0.5)], abs=0.05)


def test_the_advice_keeps_each_parts_own_formula():
    heat, lot = np.tile([80, 120], 40), np.repeat([1, 2], 40)
    lives = np.tile(weibull(40), 2) / speed(heat, 0.5) / lot**2
    frame = censored(lives, temp_c=heat, lot=lot, candidates=["fan", "fan", "seal", "seal"] * 20)
    model = bm.Model(covariates={"fan": "arrhenius(temp_c)"})
    (warning,) = found(bm.find_mle(frame, model))
    assert followed(model, warning).covariates == {"fan": "arrhenius(temp_c) + C(lot)", "seal": "C(lot)"}


def test_a_bad_lot_is_found_among_many_in_a_sample_of_the_rows():
    rng = np.random.default_rng(1)
    lot = rng.integers(50, size=60_000)
    lives = rng.weibull(2, 60_000) / np.where(lot == 7, 2, 1)
    (warning,) = found(bm.find_mle(censored(lives, 0.3, lot=lot, site=rng.integers(30, size=60_000))))
    assert (warning.code, warning.about, warning.advice[0].value) == ("unused_covariate", ("lot",), "(1 | lot)")
    assert "lot = 7," in warning


def test_labels_outcomes_and_other_measures_of_age_are_not_named():
    rng = np.random.default_rng(1)
    lives, until = np.sort(weibull(200)), rng.uniform(0.5, 1.5, 200)
    failed, ages = lives < until, np.minimum(lives, until)
    columns = {
        "Serial": [f"A{number}" for number in range(200)],
        "position": np.arange(200),
        "code": np.cumsum(rng.integers(1, 9, 200)),
        "odometer": ages * rng.lognormal(0, 0.5, 200),
        "reading": ages * rng.lognormal(0, 0.3, 200),
        "band": np.where(ages < 0.6, "young", "old"),
        "symptom": np.where(failed, np.where(ages < 0.6, "dead", "noisy"), ""),
        "disposition": np.where(failed, np.where(ages < 0.6, "scrap", "rework"), "in use"),
        "credited": np.where(failed & (rng.random(200) < 0.6), "yes", "no"),
        "amount": np.where(failed, rng.uniform(50, 90, 200), 0),
        "Leakage current": np.where(failed, 5, 0) + rng.uniform(1, 5, 200),
        "seen": pd.Timestamp("2024-01-01") + pd.to_timedelta((300 * ages).round(), "D"),
    }
    assert not found(bm.find_mle(bm.read(censored(lives, until, **columns), time_column="time")))


@pytest.mark.parametrize("fraction", [1.0, 0.1])
def test_the_month_of_shipment_is_not_blamed_for_its_age_even_under_a_wrong_family(fraction):
    rng = np.random.default_rng(1)
    month = rng.integers(24, size=20_000)
    lives = np.where(rng.random(20_000) < fraction, 40 * fraction * rng.weibull(2, 20_000), np.inf)
    assert not found(bm.find_mle(censored(lives, 24.5 - month, **{"ship month": month})))


def test_the_chance_of_a_false_alarm_is_shared_among_the_columns():
    """Alone, each of 200 columns would have a chance of 1 in 200, and three fits would name about three."""
    rng = np.random.default_rng(1)
    for _ in range(3):
        columns = {f"x{number}": rng.choice(["a", "b"], 60) for number in range(200)}
        assert not found(bm.find_mle(censored(rng.weibull(2, 60), 1.2, **columns)))


def two_modes(shapes, each=40):
    heat, rng = np.repeat([70, 100, 130], each), np.random.default_rng(1)
    slow, quick = (rng.weibull(shape, 3 * each) / speed(heat, ev) for shape, ev in zip(shapes, (0.3, 1.2), strict=True))
    return censored(np.minimum(slow, quick), temp_c=heat), np.where(slow < quick, "slow", "quick")


@pytest.mark.parametrize(("shapes", "code"), [((4, 1.5), "shape_changes"), ((3, 3), "stress_law")])
def test_two_modes_fitted_as_one_are_warned_of_and_naming_them_mends_the_bound(shapes, code):
    frame, modes = two_modes(shapes)
    truth = (-np.log(0.9)) ** (1 / shapes[0]) / speed(40, 0.3)
    fit = bm.find_mle(frame, HEAT)
    (warning,) = found(fit)
    assert (warning.code, warning.about) == (code, ("temp_c",))
    assert fit.life(0.1, at={"temp_c": 40}, bound="lower")["lower"].item() > truth
    mended = bm.find_mle(bm.read(frame.assign(why=modes), **{warning.advice[0].option: "why"}), HEAT)
    life = mended.life(0.1, at={"temp_c": 40}, prob=0.99).iloc[0]
    assert not found(mended)
    assert life["lower"] < truth < life["upper"]


def test_the_shapes_are_compared_where_every_unit_has_its_own_stress():
    heat = np.linspace(70, 130, 150)
    lives = weibull(150, 1.0) ** np.where(heat < 100, 1 / 4, 1) / speed(heat, 0.6)
    assert [warning.code for warning in found(bm.find_mle(censored(lives, temp_c=heat), HEAT))] == ["shape_changes"]


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_one_mode_is_not_warned_of_though_each_stress_shows_another_part_of_its_life(family):
    heat, shares = np.repeat([70, 100, 130], 300), (np.arange(900) % 300 + 0.5) / 300
    life = stats.weibull_min(2) if family == "weibull" else stats.lognorm(0.8)
    frame = censored(life.ppf(shares) / speed(heat, 0.6), 2.0, temp_c=heat, oven=heat // 30)
    assert not found(bm.find_mle(frame, HEAT.replace(family=family)))
