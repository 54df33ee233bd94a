"""Estimates along a grid of c or of misdiagnosis."""

import numpy as np
import pandas as pd
import pytest
from masking.by_hand import counts, dependent
from reference import SEEDS
from scipy import integrate, optimize

import bayes_masked as bm

EXPONENTIAL = bm.Model("exponential")


def test_lin_and_guess_swap():
    """The rates of (1, 3, 9) are equal where 1 + 9 / (1 + c) = 3 + 9 c / (1 + c), at c = 7 / 11."""
    expected = SEEDS["lin_guess"]["mle"]["1,3,9"]
    result = bm.sensitivity(counts(1, 3, 9), EXPONENTIAL, c={2: [1, 0.9, 0.5, 0.25, 0]}, method="mle")
    assert list(result.table) == ["c", "component", "parameter", "estimate", "lower", "upper"]
    np.testing.assert_allclose(result.table["estimate"], np.ravel(list(expected.values())), atol=1e-5)
    assert result.weakest == {0: "1", 0.25: "1", 0.5: "1", 0.9: "2", 1: "2"}
    assert result.switches == pytest.approx([7 / 11], abs=1e-5)
    assert (result.varied, result.component, result.warnings) == ("c", "2", [])
    assert "changes at c = 0.6364" in str(result)


def test_a_posteriors_switch_matches_an_integral():
    def lead(c):
        return integrate.quad(lambda s: (2 * s - 1) * s * (1 - s) ** 3 * (s + c * (1 - s)) ** 9, 0, 1)[0]

    model = bm.Model("exponential", priors={"rate": bm.Prior("Gamma", alpha=1, beta=1)})
    result = bm.sensitivity(counts(1, 3, 9), model, c={"2": [0.25, 1]}, seed=1)
    # A share's error is about 0.006, and it moves by 0.55 for each unit of c. The search stops within 2%.
    assert result.switches == pytest.approx([optimize.brentq(lead, 0.25, 1)], abs=4 * 0.011 + 0.012)


def test_two_switches_between_two_values_are_both_found():
    frame = pd.DataFrame({"time": 1, "status": "failed", "candidates": ["a", "b", "c", "a|b"], "count": [2, 2, 9, 10]})
    result = bm.sensitivity(frame, EXPONENTIAL, c={"b": [0.01, 10]}, method="mle")
    # a has 9 failures where it takes 7 of the 10, against b's 5: 9 / (9 + 5 c) = 0.7.
    assert result.switches == pytest.approx([27 / 35, 35 / 27], rel=1e-4)


def test_a_tie_is_no_switch():
    result = bm.sensitivity(counts(5, 5, 1), EXPONENTIAL, c={"2": [0.5, 1]}, method="mle")
    assert (result.weakest, result.switches) == ({0.5: "1", 1: None}, [])


def test_a_value_that_the_data_rules_out_is_reported():
    result = bm.sensitivity(counts(1, 3, 9, 0, 1), EXPONENTIAL, c="2", method="map")
    assert "rules out c = 0." in result.warnings[0]
    assert result.table["c"].min() == 0.1
    assert result.table["c"].max() > 1


def test_misdiagnosis_in_closed_form():
    """With two components a wrong name is the other's, so 30 of 100 = s (1 - e) + (1 - s) e."""
    grid = np.array([0, 0.1, 0.2])
    result = bm.sensitivity(counts(30, 70, 0), EXPONENTIAL, misdiagnosis=grid, method="mle")
    first = result.table[result.table["component"] == "1"]
    np.testing.assert_allclose(first["misdiagnosis"], grid)
    np.testing.assert_allclose(first["estimate"], 100 * (0.3 - grid) / (1 - 2 * grid), rtol=1e-6)
    assert "2 at every value" in str(result)


def test_the_rest_of_the_model_stays_and_names_are_escaped():
    frame = counts(4, 3, 9).replace({"1": "<b>", "1|2": "<b>|2"})
    result = bm.sensitivity(frame, dependent({"<b>": 2}, "exponential"), c={"2": [0.5]}, method="mle", prob=0.8)
    expected = bm.find_mle(frame, dependent({"2": 0.25}, "exponential")).summary(0.8)
    pd.testing.assert_frame_equal(result.table.drop(columns="c"), expected, rtol=1e-5)
    assert "<b>" not in result._repr_html_()
    assert "&lt;b&gt;" in result._repr_html_()


def test_with_no_estimates_none_is_the_weakest_and_warnings_come_once():
    result = bm.sensitivity(counts(0, 0, 9), EXPONENTIAL, misdiagnosis=[0, 0.1], method="mle")
    assert result.weakest == {0: None, 0.1: None}
    assert sum("inseparable" in warning for warning in result.warnings) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Say what to vary"),
        ({"c": "2", "misdiagnosis": [0.1]}, "Say what to vary"),
        ({"c": "seal"}, "seal"),
        ({"c": {"1": [1], "2": [1]}}, "one component at a time"),
        ({"c": {"2": []}}, "at least one value"),
        ({"c": {"2": [-1]}}, "0 or more"),
        ({"c": {"2": [0]}}, "rules out"),
        ({"c": [0.5, 1]}, "must map names"),
        ({"misdiagnosis": [0.1, 1]}, "below 1"),
        ({"c": "2", "method": "bca"}, "method"),
        ({"c": "2", "model": bm.Model(masking=bm.UnrestrictedMasking())}, "no c to vary"),
        ({"c": "3", "model": bm.Model(components=["3"])}, "changes nothing"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(bm.ModelError, match=message):
        bm.sensitivity(counts(1, 3, 9, 0, 1), **arguments)
