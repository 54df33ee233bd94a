"""The planning flags ask what the fit's methods answer."""

import pandas as pd
import pytest
from reference import FILES

import bayes_masked as bm

TRIANGLE = FILES / "awkward" / "nevada_18_months.csv"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "fit.nc"
    bm.find_mle(TRIANGLE).save(path)
    return path


@pytest.mark.parametrize(
    ("line", "question", "given", "options"),
    [
        (
            "--forecast 2026-09 --no-cumulative --shipments 2026-07=50 1=20 1=30 --warranty 12 --cost unit=9",
            "forecast",
            ["2026-09"],
            {"cumulative": False, "shipments": {0: 50, 1: 50}, "warranty": 12, "costs": 9},
        ),
        ("--forecast 2 4 --shipments 90 --replace unit", "forecast", [[2, 4]], {"shipments": 90, "replace": "unit"}),
        ("--stock 2 --service-level 0.8 --replace none", "stock", [[2], 0.8], {"replace": None}),
        ("--replacement-age --planned-cost 1 --failure-cost 50", "replacement_age", [None, 1, 50], {}),
        ("--burn-in 1 --horizon 12", "burn_in", [[1], 12], {}),
    ],
)
def test_each_flag_reaches_its_argument(command, saved, line, question, given, options):
    expected = getattr(bm.load(saved), question)(*given, **options)
    found = pd.DataFrame(command.json("predict", saved, *line.split())[question])
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False)


def test_the_text_gives_the_terms_and_marks_what_is_extrapolated(command, saved, tmp_path):
    line = ("predict", saved, "--forecast", "2026-12", "--no-cumulative", "--shipments", 100)
    out = command(*line, "--plot", "plan.svg")
    assert "18,554 units still running on 2026-06-30, and 600 to be shipped" in out
    assert "fall past 17 months" in out
    assert "Recorded" in (tmp_path / "plan.svg").read_text()
    assert "\N{DAGGER}" not in command(*line, "--warranty", 12)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--forecast 3 --cost unit=-1", "0 or more"),
        ("--forecast 3 --shipments 2026-01=5", "in the past"),
        ("--forecast 3 --shipments 5 0=5", "as pairs"),
        ("--forecast 3 --shipments absent.csv", "nor a file"),
        ("--life 0.1 --warranty 3", "--warranty goes only with --forecast, --stock"),
        ("--replacement-age --planned-cost 1", "needs both costs"),
        ("--burn-in 1", "needs --horizon"),
        ("--stock 1 --plot a.png", "--plot draws one of"),
        ("--forecast 3 --inspection-order --cost unit=1", "one at a time"),
    ],
)
def test_mistakes(command, saved, line, message):
    assert message in command.refuses("predict", saved, *line.split())


def test_a_report_takes_the_terms_of_a_plan(command, tmp_path):
    terms = "--horizon 2026-10 --future-shipments 100 --warranty 24 --cost unit=50 --lead-time 2 --planned-cost unit=1"
    command("fit", TRIANGLE, "--method", "mle", "--report", "plan.html", *terms.split(), "--burn-in", 1)
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    fit, options = bm.find_mle(TRIANGLE), {"shipments": 100, "warranty": 24}
    reserve, stock = fit.forecast(4, costs=50, **options).iloc[-1], fit.stock(2, **options)["stock"].item()
    assert f"costing {reserve['estimate']:,.0f} ({reserve['lower']:,.0f} to {reserve['upper']:,.0f})" in page
    assert all(words in page for words in ("by the end of 2026-10", f">{stock:.0f}<", "When to replace", "Burn-in"))
    assert "--report" in command.refuses("fit", TRIANGLE, "--horizon", 3)
    assert "in the past" in command.refuses("fit", TRIANGLE, "--report", "a.html", "--future-shipments", "2025-01=5")


def test_spans_are_typed_in_words_and_a_bare_one_is_warned_of(command, saved):
    def answers(year, two_years):
        asked = ["--forecast", year, "--warranty", two_years, "--reliability", year, "--shipments", f"{year}=5"]
        return command.json("predict", saved, *asked, "--cause-probabilities", f"{year}:{two_years}")

    assert answers("1 year", "2y") == answers(12, 24)
    assert "needs quotes" in command.refuses("predict", saved, "--forecast", 1, "year")
    assert "ages are in months" in command.refuses("predict", saved, "--forecast", "500 km")
    bare = ("predict", saved, "--forecast", 12, "--warranty", 2)
    assert command(*bare).count("--warranty '2 years'") == 1
    assert "span_without_unit" in [detail["code"] for detail in command.json(*bare)["warning_details"]]
