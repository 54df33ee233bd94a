"""The priors' warnings have codes, and messages name options in the syntax of the front end."""

import numpy as np
import pytest

import bayes_masked as bm
from bayes_masked.wording import for_command, in_command

# Evenly spread quantiles of a Weibull, of which the first tenth have failed by the end of the test.
AGES = (-np.log1p(-(np.arange(300) + 0.5) / 300)) ** 0.5
STILL_RISING = {"time": np.minimum(AGES, AGES[30]), "status": np.where(AGES[30] > AGES, "failed", "running")}


@pytest.mark.parametrize(
    ("records", "model", "code"),
    [
        ({"time": [3, 5, 8], "status": ["running"] * 3}, bm.Model(), "no_failures"),
        ({"time": [5, 5, 5], "status": ["failed"] * 3}, bm.Model(), "shape_rests_on_prior"),
        ({"time": AGES[:30], "cutoff": [AGES[30]] * 30}, bm.Model(defective=True), "defective_without_survivors"),
    ],
)
def test_what_the_records_cannot_show_has_a_code(records, model, code):
    assert code in [warning.code for warning in bm.find_map(records, model).warnings]


def test_an_open_fraction_says_where_to_state_it_in_each_front_end():
    warnings = bm.find_map(STILL_RISING, bm.Model(defective=True)).warnings
    (warning,) = (warning for warning in warnings if warning.code == "defective_not_levelled_off")
    assert warning.about == ("unit",)
    assert warning.endswith("fixed={'unit.defective': ...}.")
    assert for_command(warning).endswith('"unit.defective" under "fixed" in the --model file.')


@pytest.mark.parametrize(
    ("options", "python", "command"),
    [
        ({"fixed": {"unit.defective": 0.1}}, "in defective=", "in --defective"),
        ({"reference": {"load": 1}}, "Add covariates=", "Add --covariates"),
        ({"identical": {"fan": ["fan_a"]}}, "use quantities=", "use --quantity NAME=N"),
        ({"priors": {"shape": 2}}, "in fixed=", '"fixed" in the --model file'),
    ],
)
def test_errors_name_options_as_the_front_end_does(options, python, command):
    with pytest.raises(bm.ModelError, match=python):
        bm.find_map(STILL_RISING, bm.Model(**options))
    with in_command(), pytest.raises(bm.ModelError, match=command):
        bm.find_map(STILL_RISING, bm.Model(**options))
