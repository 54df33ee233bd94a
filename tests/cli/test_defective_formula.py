"""A formula for the defective fraction, in the command."""

import numpy as np
import pytest
from defective_lots import lots

import bayes_masked as bm


@pytest.fixture
def file(command):
    lots(np.random.default_rng(1), [0.15, 0.03, 0.02], 400, fan_scale=900).to_csv("lots.csv", index=False)
    return "lots.csv"


def test_a_pooled_fraction_is_fitted_reported_and_asked_about(command, file):
    saving = ["--save", "fit.nc", "--report", "fit.html", "--draws", 400]
    text = command("fit", file, "--defective", "solder=(1 | lot)", *saving)
    assert "More pieces of solder are defective in lot L000" in text
    (row,) = command.json("predict", "fit.nc", "--defective-fraction", "--at", "lot=L000")["defective_fraction"]
    assert row["lower"] < 0.15 < row["upper"]


def test_flags_add_to_the_formulas_of_a_model_file(command, file):
    bm.Model(defective={"solder": "lot"}).save("model.toml")
    flags = ["--model", "model.toml", "--defective", "solder", "--defective", "fan", "--method", "mle"]
    command("fit", file, *flags, "--save", "fit.nc")
    assert bm.load("fit.nc").model.defective == {"solder": "lot", "fan": "1"}


def test_a_formula_needs_its_component(command, file):
    assert "--defective 'solder=(1 | lot)'" in command.refuses("fit", file, "--defective", "(1 | lot)")


def test_records_are_simulated_with_it(command):
    truth = ["unit.shape=2", "unit.scale=1", "unit.defective=0.5", "unit.defective:lot[T.B]=-50"]
    model = ["--defective", "unit=lot", "--reference", "lot=A", "--covariate", "lot=A,B"]
    command("simulate", *truth, *model, "--units", 100, "--censor-age", 9, "--output", "made.csv")
    assert set(bm.read("made.csv").to_frame().query("status == 'failed'")["lot"]) == {"A"}
