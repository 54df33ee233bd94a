"""The scale on which `arrhenius` takes a temperature."""

import numpy as np
import pandas as pd
import pytest
from reference import ROOT, shared

import bayes_masked as bm
from bayes_masked.model.temperature import scale_in

CELSIUS = np.repeat([85.0, 105.0, 125.0], 3)
KELVIN, FAHRENHEIT = CELSIUS + 273.15, 1.8 * CELSIUS + 32
LIVES = [9100, 6400, 12800, 1500, 840, 2100, 310, 520, 190.0]


def fitted(header, values, formula=None, **options):
    model = bm.Model(covariates=formula or f"arrhenius(`{header}`)", **options)
    return bm.find_mle(pd.DataFrame({"time": LIVES, header: values}), model)


def energy(fit):
    return fit.summary()["estimate"].iloc[-1]


def doubts(fit):
    return [warning for warning in fit.warnings if warning.code == "temperature_scale"]


@pytest.fixture(scope="module")
def by_hand():
    return fitted("x", 1 / (8.617333e-5 * KELVIN), "x")


@pytest.mark.parametrize(
    ("letter", "headers"),
    [
        (
            "K",
            ["temp_K", "TempK", "tempk", "T (K)", "T [K]", "T/K", "TK", "Kelvin", "die_kelvin", "degK", "T_j_K"],
        ),
        ("F", ["temp_f", "Temp (°F)", "Oven ℉", "degF", "Deg. F", "Fahrenheit", "Type K probe (F)", "temp_F_mean"]),
        ("C", ["temp_c", "Temp (C)", "Temp ºC", "Celsius", "K-type reading (oC)"]),
        (None, ["temp", "tank", "Peak", "Tf", "Tc", "temp K type", "T"]),
    ],
)
def test_a_header_names_its_scale(letter, headers):
    assert {header: getattr(scale_in(header), "letter", None) for header in headers} == dict.fromkeys(headers, letter)


@pytest.mark.parametrize(
    ("header", "values", "formula", "use"),
    [
        ("temp", CELSIUS, None, 40),
        ("Temp (K)", KELVIN, None, 313.15),
        ("temp_F", FAHRENHEIT, None, 104),
        ("temp", KELVIN, "arrhenius(temp, K)", 313.15),
        ("oven_K", FAHRENHEIT, "arrhenius(oven_K, fahrenheit)", 104),
        ("temp_K", KELVIN, "arrhenius(temp_K - 273.15)", 313.15),
        ("temp_F", FAHRENHEIT, "arrhenius((temp_F - 32) / 1.8)", 104),
    ],
)
def test_every_scale_gives_one_answer_in_its_own_unit(by_hand, header, values, formula, use):
    fit = fitted(header, values, formula)
    expected = by_hand.life(0.1, at={"x": 1 / (8.617333e-5 * 313.15)})["estimate"].item()
    assert energy(fit) == pytest.approx(energy(by_hand), rel=1e-5)
    assert fit.life(0.1, at={header: use})["estimate"].item() == pytest.approx(expected, rel=1e-4)
    assert not doubts(fit)


def test_the_kelvin_file_has_its_activation_energy():
    fit = bm.find_mle(shared("misread/arrhenius_kelvin.csv"), bm.Model(covariates="arrhenius(temp_K)"))
    assert energy(fit) == pytest.approx(0.771, abs=5e-4)
    assert "in eV, for temperatures in kelvin" in str(fit)


@pytest.mark.parametrize(
    ("header", "values"), [("temp", KELVIN), ("temp", FAHRENHEIT), ("temp_c", KELVIN), ("temp_K", CELSIUS)]
)
def test_values_on_another_scale_are_warned_of_and_the_first_advice_is_right(by_hand, header, values):
    (warning,) = doubts(fitted(header, values))
    first, *_, as_taken = (fitted(header, values, advice.value) for advice in warning.advice)
    assert energy(first) == pytest.approx(energy(by_hand), rel=1e-5)
    assert not doubts(first)
    assert not doubts(as_taken)


@pytest.mark.parametrize(
    ("header", "values", "formula", "is_doubted"),
    [
        ("temp", [190, 220, 260], None, False),
        ("temp_c", [300, 330, 360], None, False),
        ("temp", [300, 330, 360], None, True),
        ("temp", [200, 275, 350], None, True),
        ("temp_F", [150, 200, 250], "arrhenius(temp_F + 10)", True),
    ],
)
def test_hot_tests_are_doubted_only_where_celsius_is_unlikely(header, values, formula, is_doubted):
    assert bool(doubts(fitted(header, np.repeat(values, 3), formula))) == is_doubted


def test_a_use_condition_in_celsius_is_refused_for_a_column_in_kelvin():
    with pytest.raises(bm.ModelError, match=r"give 313\.15"):
        fitted("temp_K", KELVIN).life(0.1, at={"temp_K": 40})
    with pytest.raises(bm.ModelError, match="is in kelvin"):
        fitted("temp_K", KELVIN, reference={"temp_K": 40})


@pytest.mark.parametrize(("values", "letter", "use"), [(KELVIN, "K", 313.15), (FAHRENHEIT, "F", 104)])
def test_the_life_stress_plot_is_straight_in_the_columns_own_unit(values, letter, use):
    axes = bm.plots.life_stress(fitted("temp", values, f"arrhenius(temp, {letter})", reference={"temp": use}))
    temperatures, lives = axes.lines[0].get_data()
    assert [temperatures[0], temperatures[-1]] == pytest.approx([use, values.max()])
    slopes = np.diff(np.log(lives)) / np.diff(axes.xaxis.get_transform().transform(np.asarray(temperatures)))
    assert slopes == pytest.approx(slopes[0])


@pytest.mark.parametrize("name", ["Temp (C)", "Temp(C)", "Oven temp", "Temp (°F)", "T [K]"])
def test_a_name_that_needs_backticks_is_shown_in_them(name):
    with pytest.raises(bm.ModelError) as refusal:
        bm.Model(covariates=f"arrhenius({name}) + C(lot)")
    assert f"backticks: 'arrhenius(`{name}`) + C(lot)'" in str(refusal.value)


@pytest.mark.parametrize("formula", ["arrhenius(temp, X)", "arrhenius(temp, 'K')", "arrhenius(temp, unit=K)"])
def test_a_scale_that_is_written_wrongly_is_shown_rightly(formula):
    with pytest.raises(bm.ModelError, match=r"arrhenius\(temp, K\)"):
        bm.Model(covariates=formula)


def test_an_older_saved_fit_keeps_its_scale_and_its_priors_and_says_that_it_is_wrong(tmp_path):
    """The file is of format 2, and the numbers are its release's. A profile finds the mode again."""
    bm.load(ROOT / "tests/files/older_defaults/kelvin_map.nc").save(tmp_path / "again.nc")
    fit = bm.load(tmp_path / "again.nc")
    assert fit.life(0.1, at={"temp_K": 313})["estimate"].item() == pytest.approx(310_938.08)
    limits = fit.summary(method="profile")[["lower", "upper"]].to_numpy().ravel()
    assert limits == pytest.approx([1.801907, 4.906697, 1421.582, 2308.705, 2.464492, 3.486432], rel=1e-5)
    assert len(doubts(fit)) == 1
    assert energy(bm.find_mle(fit.data, fit.model)) == pytest.approx(1.0, abs=0.05)
