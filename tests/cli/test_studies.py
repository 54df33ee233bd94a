"""simulate, study, compare and sensitivity."""

import csv
import io
from pathlib import Path

import pandas as pd
import pytest

import bayes_masked as bm

RATES = ("a.rate=1", "b.rate=2", "--family", "exponential", "--units", 60)
PLAN = """
model = "model.toml"
parameters = { a = { rate = 1 }, b = { rate = 2 } }
units = 40
mask_chance = 0.3
methods = ["wald"]
"""


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("--mask-chance 0.4 --confirm 0.5", {"mask_chance": 0.4, "confirm": 0.5}),
        ("--mask-block a|b --censor-failures 9", {"mask_blocks": ["a|b"], "censor_failures": 9}),
        ("--mask-block *=0.3 --mask-trend 0=1 1=2", {"mask_blocks": {"*": 0.3}, "mask_trend": [[0, 1], [1, 2]]}),
        ("--inspections 0.1 --censor-age 0.3,0.5", {"inspections": 0.1, "censor_age": [0.3, 0.5]}),
        ("--inspections 0.1 0.4 --censor-random 1", {"inspections": [0.1, 0.4], "censor_random": 1}),
        ("--entry uniform:0,1 --cutoff 2", {"entry": {"uniform": [0, 1]}, "cutoff": 2}),
        (
            "--age-spread 0.1 --inspections 0.1 --censor-age 0.1,0.4 --reported-within 0.25",
            {"age_spread": 0.1, "inspections": 0.1, "censor_age": [0.1, 0.4], "reported_within": 0.25},
        ),
        ("--censor-quantile 0.5", {"censor_quantile": 0.5}),
    ],
)
def test_simulate_prints_what_the_library_makes(command, line, options):
    printed = bm.read(io.StringIO(command("simulate", *RATES, "--seed", 4, *line.split())))
    made = bm.simulate(bm.Model("exponential"), {"a": {"rate": 1}, "b": {"rate": 2}}, 60, seed=4, **options)
    pd.testing.assert_frame_equal(printed.to_frame(), made.to_frame())


def test_simulated_names_are_no_formulas_and_read_back(command):
    names = ["+x", "-12V", "=1+1", '=HYPERLINK("a")', "@é"]
    Path("truth.toml").write_text("".join(f"'{name}'.rate = 1\n" for name in names), encoding="utf-8")
    line = "--family exponential --units 80 --mask-chance 0.2 --confirm 0.5 --output made.csv"
    assert "80 units" in command("simulate", "--parameters", "truth.toml", *line.split())
    cells = [cell for row in csv.reader(Path("made.csv").read_text("utf-8-sig").splitlines()) for cell in row]
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    truth = {name: {"rate": 1} for name in names}
    made = bm.simulate(bm.Model("exponential"), truth, 80, seed=0, mask_chance=0.2, confirm=0.5)
    pd.testing.assert_frame_equal(bm.read("made.csv").to_frame(), made.to_frame())


def test_covariates_go_from_simulate_through_fit_to_predict(command):
    model = ("--family", "exponential", "--covariates", "C(lot)", "--reference", "lot=-old")
    truth = ("a.rate=1", "a.C(lot)[T.new]=1", "--covariate", "lot=-old,new")
    command("simulate", *truth, *model, "--units", 50, "--output", "made.csv")
    command("fit", "made.csv", *model, "--method", "mle", "--save", "fit.nc")
    (row,) = command.json("predict", "fit.nc", "--mean-life", "--at", "lot=new")["mean_life"]
    assert row["estimate"] == pytest.approx(pd.read_csv("made.csv").query("lot == 'new'")["time"].mean(), rel=1e-4)


def test_a_study_keeps_its_fits_and_spares_its_model_file(command):
    Path("plan.toml").write_text(PLAN)
    Path("model.toml").write_text("family = 'exponential'")
    assert "overwrite an input" in command.refuses("study", "plan.toml", "--csv", "model.toml")
    line = ("study", "plan.toml", "--replicates", 3, "--workers", 1)
    assert "coverage" in command(*line)
    kept = Path("plan.results.jsonl").read_text()
    found = command.json(*line, "--by-component")
    assert Path("plan.results.jsonl").read_text() == kept
    expected = bm.study("plan.toml", replicates=3, workers=1, progress=False).summary()
    assert [row["bias"] for row in found["measures"]] == pytest.approx(list(expected["bias"]))


def test_compare_gives_every_method_and_a_plot(command):
    found = command.json("compare", "usher.csv", "--family", "exponential", "--resamples", 50, "--plot", "forest.png")
    assert [row["method"] for row in found["parameters"]] == ["posterior", "wald", "profile", "bca"] * 2
    assert all(row["lower"] < row["estimate"] < row["upper"] for row in found["parameters"])
    assert Path("forest.png").read_bytes().startswith(b"\x89PNG")


def test_sensitivity_finds_where_the_weakest_changes(command):
    line = ("sensitivity", "usher.csv", "--family", "exponential", "--method", "mle")
    found = command.json(*line, "--c", "2", "--grid", 0, 1, "--plot", "c.svg")
    assert found["weakest"] == [{"c": 0, "component": "1"}, {"c": 1, "component": "2"}]
    # The rates tie when 6 + 14 / (1 + c) of the 30 failures are the first component's.
    assert found["switches"] == pytest.approx([5 / 9], rel=1e-3)
    assert "<svg" in Path("c.svg").read_text(encoding="utf-8")
    assert "along the chance of a misdiagnosis" in command(*line, "--misdiagnosis", "--grid", 0, 0.1)
