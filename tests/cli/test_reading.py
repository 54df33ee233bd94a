"""The flags for warranty data reach the reader."""

from pathlib import Path

import pytest
from reference import shared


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


def test_the_first_defaults_have_a_flag(command):
    assert "Normal(centre" not in command("fit", "usher.csv", "--method", "map", "--defaults", "alike")
    assert "Normal(centre" in command("fit", "usher.csv", "--method", "map")
