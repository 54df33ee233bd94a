from pathlib import Path

import pytest

import bayes_masked as bm


def test_the_command_gives_the_table_of_the_function(command):
    Path("steady.toml").write_text('family = "exponential"\n')
    others = ["--against", "lognormal", "--against", "steady.toml"]
    line = ["backtest", "usher.csv", "--method", "mle", "--horizon", 100, *others]
    rows = command.json(*line, "--plot", "backtest.png")["backtest"]
    table = bm.backtest("usher.csv", [None, bm.Model("lognormal"), "steady.toml"], method="mle", horizon=100)
    assert [row["model"] for row in rows] == ["weibull", "lognormal", "steady"]
    assert [row["predicted"] for row in rows] == pytest.approx(list(table["predicted"]))
    assert Path("backtest.png").stat().st_size
    assert f"steady was too low: it predicted {table['lower'][2]:.0f} to {table['upper'][2]:.0f}" in command(*line)


def test_a_rival_must_be_a_family_or_a_file(command):
    assert "neither a model file nor one of" in command.refuses("backtest", "usher.csv", "--against", "weibul")
