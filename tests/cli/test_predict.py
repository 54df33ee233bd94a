"""Exponential lives give every answer a closed form."""

import io
import math

import pandas as pd
import pytest

import bayes_masked as bm

# Four failures in 100 hours of running, with known causes in the ratio 2 to 1.
A, B = 0.04 * 2 / 3, 0.04 / 3


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "fit.nc"
    records = "time,status,candidates,count\n5,failed,a,2\n10,failed,b,1\n20,failed,a|b,1\n20,running,,3\n"
    bm.find_mle(io.StringIO(records), bm.Model("exponential")).save(path)
    return path


@pytest.mark.parametrize(
    ("line", "question", "expected"),
    [
        ("", "life", [-math.log(0.9) / 0.04, math.log(2) / 0.04]),
        ("--reliability 10 20", "reliability", [math.exp(-0.4), math.exp(-0.8)]),
        ("--hazard 3 --component a --component b", "hazard", [A, B]),
        ("--life B50", "life", [math.log(2) / 0.04]),
        ("--mean-life", "mean_life", [25]),
        ("--remaining-life 7 --fraction 0.5", "remaining_life", [math.log(2) / 0.04]),
        ("--cumulative-incidence 10 --component b", "cumulative_incidence", [-math.expm1(-0.4) / 3]),
        ("--cause-probabilities 4 2:9 3:", "cause_probabilities", [2 / 3] * 3 + [1 / 3] * 3),
        ("--cause-probabilities --candidates b", "cause_probabilities", [1]),
        ("--masked-causes", "masked_causes", [2 / 3, 1 / 3]),
        ("--inspection-order 5 --cost a=9 --cost b=1", "inspection_order", [1 / 3, 2 / 3]),
        ("--forecast 10", "forecast", [-count * math.expm1(-0.4) for count in (2, 1, 3)]),
        ("--mean-life --life-factor a=2 --quantity b=3", "mean_life", [1 / (A / 2 + 3 * B)]),
        ("--mean-life --remove a --copy c=b --structure parallel(b,c)", "mean_life", [1.5 / B]),
    ],
)
def test_answers(command, saved, line, question, expected):
    rows = command.json("predict", saved, *line.split())[question]
    assert [row["estimate"] for row in rows] == pytest.approx(expected, rel=1e-4)


def test_text_and_csv_hold_several_answers(command, saved):
    line = ("predict", saved, "--reliability", 10, 0.0001, "--life", 0.5, "--prob", 0.8)
    out = command(*line)
    assert all(part in out for part in ("80% intervals", "0.6703", "0.999996", "17.33"))
    table = pd.read_csv(io.StringIO(command(*line, "--csv")))
    assert list(table["question"]) == ["reliability", "reliability", "life"]
    assert table["lower"].iloc[-1] == pytest.approx(math.log(2) / 0.04 * math.exp(-1.28155 / 2), rel=1e-3)


def test_mistakes(command, saved):
    assert "Unknown component 'c'" in command.refuses("predict", saved, "--mean-life", "--component", "c")
    assert "overwrite an input" in command.refuses("predict", saved, "--csv", saved)
