"""The flags for warranty data reach the reader."""

from pathlib import Path

import pandas as pd
import pytest
from reference import shared

import bayes_masked as bm


def estimates(command, *arguments):
    return [row["estimate"] for row in command.json("fit", *arguments, "--method", "mle")["parameters"]]


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("nevada.csv", [], [1.80078, 19.3162]),
        ("nevada.csv", ["--return-ages", "exact"], [2.94219, 8.79108]),
        ("left_censored_code.csv", ["--failed", "1", "--running", "0", "--left-censored", "2"], [0.982183, 5134.38]),
    ],
)
def test_a_flag_gives_the_reference_fit(command, name, flags, expected):
    assert estimates(command, shared(f"awkward/{name}"), *flags) == pytest.approx(expected, rel=1e-5)


def test_modules_no_fault_and_unit(command):
    Path("parts.csv").write_text("module,part\nPower board,cap\nPower board,fet\n")
    Path("returns.csv").write_text("time,cause\n1,cap\n2,fet\n3,Power board\n4,NFF\n")
    flags = ["--modules", "parts.csv", "--no-fault", "running", "--unit", "days", "--family", "exponential"]
    assert estimates(command, "returns.csv", *flags) == pytest.approx([0.15, 0.15], rel=1e-5)


@pytest.mark.parametrize(
    ("flags", "options", "model"),
    [
        (
            ["--report-date-column", "Claim date", "--delay", "gamma", "--usage-rates", "rates.csv"],
            {"report_date_column": "Claim date", "usage_rates": [21, 30, 33, 58]},
            {"delay": "gamma"},
        ),
        (
            ["--ignore", "Claim date", "--delay", "11..110", "--usage-rates", "13..82", "--lag", "weibull"],
            {"ignore": "Claim date", "usage_rates": bm.Between(13, 82)},
            {"delay": bm.Between(11, 110), "lag": "weibull"},
        ),
    ],
)
def test_a_warranty_extracts_flags_give_the_fit_that_python_does(command, flags, options, model):
    pd.read_csv(shared("simulated/cars_young.csv.gz"), nrows=15_000).to_csv("cars.csv", index=False)
    Path("rates.csv").write_text("miles a day\n21\n30\n33\n58\n")
    common = {"as_of": "2026-09-30", "failure_date_column": "Repair date", "build_date_column": "Build date"}
    common |= {"usage_column": "Odometer", "usage_limit": "36,000 miles"}
    typed = [word for name, value in common.items() for word in (f"--{name.replace('_', '-')}", value)]
    fit = bm.find_mle(bm.read("cars.csv", **common, **options), bm.Model(clock={"ECU": "age"}, **model))
    found = estimates(command, "cars.csv", *typed, *flags, "--clock", "ECU=age")
    assert found == pytest.approx(fit.summary()["estimate"].tolist())


def test_a_range_must_rise(command):
    assert "not a range" in command.refuses("fit", "usher.csv", "--delay", "9..2")


def test_the_first_defaults_have_a_flag(command):
    assert "Normal(centre" not in command("fit", "usher.csv", "--method", "map", "--defaults", "alike")
    assert "Normal(centre" in command("fit", "usher.csv", "--method", "map")
