"""The command speaks only its own syntax, and its advice can be typed."""

import html
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_masked as bm

PYTHON = re.compile(r"""\bbm\.\w+|\[T\.|\b[a-z_]{2,}=(?:["'\[{`,. )]|None|True|False|\d|$)|\w+Masking\(|\bfit\.\w+\(""")
AGES = stats.weibull_min(2, scale=100).ppf((np.arange(60) + 0.5) / 60)


def prose(page):
    return html.unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL))


@pytest.fixture
def levelling(command):
    frame = pd.DataFrame({"time": [*AGES, *[1000] * 540], "status": ["failed"] * 60 + ["running"] * 540})
    frame.to_csv("levelling.csv", index=False)
    return frame


@pytest.fixture
def troubled(levelling):
    """Misread, misfitted, with a lot that has no failures and a part that has two."""
    cause = ["b"] * 2 + ["a"] * 58 + [""] * 540
    lot = ["A", "B"] * 250 + ["C"] * 100
    levelling.assign(cause=cause, Lot=lot, Anzahl=[3, 1, 7, 2] * 150).to_csv("troubled.csv", index=False)
    return "troubled.csv", "--covariates", "Lot"


def test_no_python_is_shown(command, troubled, caplog):
    outputs = "--report", "report.html", "--save", "fit.nc", "--horizon", 100
    text = command("fit", *troubled, "--draws", 300, "--chains", 2, *outputs)
    assert text.count("does not fit the records") == text.count("is not used") == 1
    assert "Lot C vs A" in text
    answer = command.json("predict", "fit.nc")
    codes = [entry["code"] for entry in answer["warning_details"]]
    assert {"unused_column", "misfit", "level_without_failures"} <= set(codes)
    assert len(codes) == len(answer["warnings"])
    assert not [record for record in caplog.records if record.name == "bayes_masked"]
    shown = [
        text,
        prose(Path("report.html").read_text(encoding="utf-8")),
        *answer["warnings"],
        command("predict", "fit.nc"),
        command("compare", *troubled, "--methods", "wald"),
        command.refuses("fit", "troubled.csv", "--family", "flexible", "--method", "mle"),
    ]
    assert [found for one in shown for found in PYTHON.findall(one)] == []
    # What the command saved still speaks Python to Python.
    assert 'defective={"a": "C(Lot)"}' in prose(bm.report(bm.load("fit.nc")))


def test_the_advice_for_a_misfit_can_be_typed(command, levelling):
    fit = "fit", "levelling.csv", "--method", "mle"
    (warning,) = command.json(*fit)["warnings"]
    flags = re.search(r"Try the model with (.*?);", warning)[1]
    assert flags == "--defective unit"
    assert command.json(*fit, *shlex.split(flags))["warnings"] == []


def test_the_advice_for_a_bathtub_can_be_typed(command):
    wear_out = stats.weibull_min(5, scale=1000).ppf((np.arange(240) + 0.5) / 240)
    pd.DataFrame({"time": [*AGES / 3, *wear_out], "status": "failed"}).to_csv("bathtub.csv", index=False)
    fit = "fit", "bathtub.csv", "--method", "mle"
    (warning,) = command.json(*fit)["warnings"]
    flags = re.search(r"Try the model with (.*?);", warning)[1].replace(" and ", " ")
    assert "--structure" in flags
    assert command.json(*fit, *shlex.split(flags))["warnings"] == []


def test_the_advice_for_a_misread_column_can_be_typed(command):
    pd.DataFrame({"time": AGES, "status": "failed", "units affected": [3, 1, 2] * 20}).to_csv(
        "counted.csv", index=False
    )
    fit = "fit", "counted.csv", "--method", "mle"
    (warning,) = command.json(*fit)["warnings"]
    mended = command.json(*fit, *shlex.split(re.search(r"`(--count-column .*?)`", warning)[1]))
    assert (mended["warnings"], mended["data"]["units"]) == ([], 120)
