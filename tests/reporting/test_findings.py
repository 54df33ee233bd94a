"""What the command and the page conclude. Exponential lives give every figure a closed form."""

import base64
import io
import json
import re
from contextlib import redirect_stdout

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayes_masked as bm
from bayes_masked.cli import main
from bayes_masked.plots.canvas import line_style
from bayes_masked.reporting.findings import Subject, lives_section, weakest_section
from bayes_masked.text import four_digits

B10 = -np.log(0.9)
# Ten failures at each of two loads, with mean lives of 1,000 and 250 hours: life falls as the square of the load.
TEST = pd.DataFrame({"hours": [1000.0, 250.0], "status": "failed", "count": 10, "load": [2, 4]})
USE_B10 = 4000 * B10
# Its log is twice the first log mean less the second, and each of those has a variance of 1/10.
USE_BOUND = USE_B10 * np.exp(-stats.norm.ppf(0.95) * (5 / 10) ** 0.5)
WARRANTY = """days,status,cause,count,lot
100,failed,cap,40,A
100,failed,cap,4,B
100,failed,fan,15,A
400,running,,4985,A
200,running,,9998,B
"""


def command(*arguments):
    with redirect_stdout(io.StringIO()) as printed:
        assert main([str(argument) for argument in arguments]) == 0
    return re.sub(" +", " ", printed.getvalue())


def words(page):
    return " ".join(re.sub("<[^>]+>", " ", page.partition("</style>")[2]).split())


@pytest.fixture(scope="module")
def accelerated():
    return bm.find_mle(TEST, bm.Model("exponential", covariates="inverse_power(load)"))


@pytest.fixture(scope="module")
def warranty(tmp_path_factory):
    """What `fit` prints, and the fit that it saves."""
    folder = tmp_path_factory.mktemp("warranty")
    (folder / "returns.csv").write_text(WARRANTY)
    model = ("--family", "exponential", "--covariates", "cap=lot", "--method", "mle")
    return command("fit", folder / "returns.csv", *model, "--save", folder / "fit.nc"), folder / "fit.nc"


def test_fit_ends_with_the_parts_ranked_per_thousand(warranty):
    out, _ = warranty
    cap, fan = 40 / 1_999_500, 15 / 3_999_500
    failed = 1000 * -np.expm1(-400 * (cap + fan))
    # All the failures are at one age, which the fit rightly warns of.
    *_, header, first, second, _, reminder = out.splitlines()
    assert reminder.startswith("Before relying on this, read the warning")
    assert "by 400 days, per 1,000" in header
    for line, name, share in ((first, "cap", cap / (cap + fan)), (second, "fan", fan / (cap + fan))):
        assert re.fullmatch(rf"{name} {share:.1%} \(.*\) {failed * share:.2f} \(.*\)", line)
    assert "B1 life" in out
    assert "Median" not in out


def test_fit_compares_the_lots_and_explains_their_coefficient(warranty):
    out, _ = warranty
    assert "covariates: cap: lot" in out
    assert "lot B vs A compares lot B with lot A" in out
    lower, upper = 2_000_000 / 4 * 40 / 1_999_500 * np.exp(stats.norm(0, (1 / 40 + 1 / 4) ** 0.5).interval(0.95))
    assert f"cap lasts 10.0 times as long ({lower:.2f} to {upper:.1f}) in lot B as in lot A." in out
    assert "the oldest unit at lot = B reached 200 days" in out


def test_predict_answers_for_each_lot_and_marks_what_that_lot_has_not_reached(warranty):
    line = ("predict", warranty[1], "--reliability", 100, 300, "--at", "lot=B", "--at", "lot=A")
    rows = json.loads(command(*line, "--json"))["reliability"]
    assert [(row["lot"], row["extrapolated"]) for row in rows] == [("B", False), ("B", True), *[("A", False)] * 2]
    assert {row["age_unit"] for row in rows} == {"days"}
    assert "Reliability, with ages in days, at each lot" in command(*line)
    fans = json.loads(command(*line, "--component", "fan", "--json"))["reliability"]
    assert not any(row["extrapolated"] for row in fans)


def test_plain_predict_leads_with_the_ages_seen(warranty):
    out = command("predict", warranty[1])
    assert out.startswith("The records reach 400 days")
    assert out.index("cap is the weakest component at lot = A.") < out.index("Lives in days")
    found = json.loads(command("predict", warranty[1], "--json"))
    assert [row["end"] for row in found["ranking"]] == [400, 400]
    assert all(row["extrapolated"] for row in [*found["life"], *found["cause_probabilities"]])


def test_predict_gives_bounds_ratios_and_draws(accelerated, tmp_path):
    accelerated.save(saved := tmp_path / "fit.nc")
    assert "in hours, at load = 3, with 95%" in command("predict", saved, "--life", "B10")
    in_use = ("predict", saved, "--at", "load=1")
    assert f"system 0.1 {USE_B10:.1f} {USE_BOUND:.1f} †" in command(*in_use, "--life", "B10", "--bound", "lower")
    ratios = json.loads(command(*in_use, "--life-ratio", "--versus", "load=2", "--versus", "load=4", "--json"))
    assert [row["estimate"] for row in ratios["life_ratio"]] == pytest.approx([4, 16], rel=1e-4)
    draws = pd.read_csv(io.StringIO(command(*in_use, "--life", "B10", "--draws", "--csv")))
    np.testing.assert_allclose(draws["value"], accelerated.life(0.1, at={"load": 1}, draws=True))


def test_the_page_of_a_test_opens_with_the_bound_at_the_use_condition(accelerated):
    page = bm.report(accelerated, at={"load": 1})
    text = words(page)
    assert f"The B10 life at load = 1 is at least {USE_BOUND:.0f} hours, with 95% confidence." in text
    assert re.findall("<h2>(.*?)</h2>", page)[0] == "Life at the use condition"
    assert "the records cover only load from 2 to 4" in text
    assert "so it is not drawn" not in text
    first = base64.b64decode(re.search('base64,(.*?)"', page)[1]).decode()
    assert all(label in first for label in ("Age (hours)", "extrapolated", "2,000"))


def test_a_test_without_a_use_condition_says_so_and_has_no_spares(tmp_path):
    survivors = pd.DataFrame({"hours": [1000.0], "status": "running", "count": 30, "load": 2})
    fit = bm.find_mle(pd.concat([TEST, survivors]), bm.Model("exponential", covariates="inverse_power(load)"))
    text = words(bm.report(fit))
    assert "No use condition was given" in text
    assert "still running" not in text
    with pytest.raises(bm.ModelError, match="print the page"):
        bm.report(fit, tmp_path / "report.pdf")


def test_the_life_stress_plot_reaches_the_use_condition(accelerated):
    axes = bm.plots.life_stress(accelerated, at={"load": 1}, ax=Figure())
    line, failures, use, bound = axes.lines
    np.testing.assert_allclose(line.get_ydata(), USE_B10 / line.get_xdata() ** 2, rtol=1e-4)
    np.testing.assert_allclose(line.get_xdata()[[0, -1]], [1, 4])
    np.testing.assert_allclose(failures.get_xydata(), TEST[["load", "hours"]])
    np.testing.assert_allclose(bound.get_xydata(), [[1, USE_BOUND]], rtol=1e-3)
    assert use.get_xdata()[0] == 1
    assert (axes.get_xscale(), axes.get_ylabel()) == ("log", "Age (hours)")


def test_a_list_of_conditions_gives_a_curve_for_each(accelerated):
    axes = bm.plots.reliability(accelerated, [0, 100, 2000], at={"load": [4, 2]}, ax=Figure())
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["load = 4", "load = 2", "extrapolated"]
    np.testing.assert_allclose([line.get_ydata()[1] for line in axes.lines], np.exp([-0.4, -0.1]), rtol=1e-4)
    assert axes.patches[0].get_x() == 1000


def test_no_two_lines_share_a_colour_and_dashes():
    assert len({tuple(line_style(place).values()) for place in range(200)}) == 200


@pytest.mark.parametrize(
    ("identical", "expected"),
    [([], "a and b, which back each other up, together cause the most"), (["--identical", "pump=a,b"], "pump (a, b)")],
)
def test_redundant_parts_do_not_hide_behind_a_single_one(tmp_path, identical, expected):
    (tmp_path / "skids.csv").write_text("months,cause,count\n30,a,10\n30,b,10\n30,seal,14\n")
    model = ("--family", "exponential", "--structure", "series(seal, parallel(a, b))", "--method", "mle")
    assert expected in command("fit", tmp_path / "skids.csv", *model, *identical).partition("The weakest component")[2]


def test_a_life_that_is_never_reached_is_said_in_words(tmp_path):
    (tmp_path / "early.csv").write_text("days,status,count\n5,failed,30\n15,failed,30\n900,running,940\n")
    model = ("--family", "exponential", "--defective", "unit", "--method", "mle")
    out = command("fit", tmp_path / "early.csv", *model, "--save", tmp_path / "fit.nc")
    assert "Only 6.0% of the units can ever fail" in out
    assert "never reached" in out
    assert not re.search(r"\binf\b|∞|nan", out + command("predict", tmp_path / "fit.nc", "--life", 0.5, "--mean-life"))


def test_a_level_without_failures_has_only_a_side_in_the_table(tmp_path):
    (tmp_path / "lots.csv").write_text("days,status,count,lot\n50,failed,20,A\n100,running,50,A\n100,running,50,B\n")
    out = command("fit", tmp_path / "lots.csv", "--family", "exponential", "--covariates", "lot", "--method", "mle")
    assert "unit B longer ‡ unknown" in out


def test_a_warning_that_names_a_coefficient_is_followed_by_its_meaning(tmp_path):
    records = pd.DataFrame({"days": 50, "status": ["failed", "running", "running"], "count": 20, "lot": list("AAB")})
    bm.find_mle(records, bm.Model("exponential", covariates="lot")).save(tmp_path / "fit.nc")
    out = command("predict", tmp_path / "fit.nc", "--life", "B10")
    assert out.index("lot B vs A") < out.index("lot B vs A compares lot B with lot A.") < out.index("Age by which")
    assert "‡" not in out
    assert "no known failure of unit in lot B, so" in command(
        "predict", tmp_path / "fit.nc", "--life-ratio", "--at", "lot=B"
    )


def test_figures_that_only_the_prior_gives_are_marked_and_not_printed(tmp_path):
    records = {"days": [50, 100, 100], "status": ["failed", "running", "running"], "count": [20, 50, 50]}
    fit = bm.find_map(records | {"lot": list("AAB")}, bm.Model("exponential", covariates="lot"))
    fit.save(tmp_path / "fit.nc")
    ratio = fit.life_ratio(at={"lot": "B"})
    estimate, lower = (four_digits(ratio[name].item()) for name in ("estimate", "lower"))
    inverse = four_digits(1 / ratio["lower"].item())
    asked = ("predict", tmp_path / "fit.nc", "--life-ratio")
    longer, shorter = command(*asked, "--at", "lot=B"), command(*asked, "--at", "lot=A", "--versus", "lot=B")
    assert f"system - {lower} - " in longer
    assert estimate not in longer
    assert f"system - - {inverse} " in shorter
    assert "<td>‡</td>" in ratio._repr_html_()
    assert "‡" not in fit.life_ratio(at={"lot": "B"}, versus={"lot": "B"})._repr_html_()

    # The findings do not quote a limit that leans on the prior, nor call the end of a two-sided interval a bound.
    findings = command("predict", tmp_path / "fit.nc")
    assert "unit B longer ‡" in findings
    assert "at least" not in findings


def test_every_pooled_level_can_be_ranked(tmp_path):
    records = pd.DataFrame({"days": [100, 10, 1000], "status": "failed", "count": 30, "lot": list("ABC")})
    fit = bm.sample(records, bm.Model("exponential", covariates="(1 | lot)"), draws=100, chains=2, seed=1)
    fit.save(tmp_path / "fit.nc")
    rows = json.loads(command("predict", tmp_path / "fit.nc", "--rank-levels", "--json"))["rank_levels"]
    assert [row["lot"] for row in rows] == list("BAC")
    assert "Ranking each lot" in command("predict", tmp_path / "fit.nc")


def test_the_block_that_is_called_the_largest_cause_is_the_largest():
    model = bm.Model(structure="series(seal, parallel(a, b), parallel(c, d))")
    scales = {"seal": 125, "a": 65, "b": 65, "c": 53, "d": 53}
    data = bm.simulate(model, {n: {"shape": 2, "scale": s} for n, s in scales.items()}, 600, seed=1, censor_age=80)
    lead = weakest_section(Subject(bm.find_mle(data, model), 0.95)).lead
    assert re.match(r"[cd] ", lead)


def test_a_defective_fraction_is_of_the_pieces_where_a_unit_has_several():
    model = bm.Model(defective=["cell"], quantities={"cell": 6})
    data = bm.simulate(model, {"cell": {"shape": 2, "scale": 10, "defective": 0.1}}, 400, seed=1, censor_age=60)
    assert "of the pieces of cell can ever fail" in " ".join(
        lives_section(Subject(bm.find_mle(data, model), 0.95)).sentences
    )


def test_a_life_is_given_at_the_level_where_it_has_an_estimate():
    records = {
        "hours": [20, 50, 70, 80, 10, 30, 45, 60, 75, 80],
        "candidates": ["seal"] * 3 + [None] + ["pump"] * 4 + ["seal", None],
        "status": ["failed"] * 3 + ["running"] + ["failed"] * 5 + ["running"],
        "lot": list("AAAABBBBBB"),
    }
    fit = bm.find_mle(records, bm.Model(covariates={"pump": "lot"}, reference={"lot": "A"}))
    assert [Subject(fit, 0.95, {"lot": lot}).unestimated for lot in "AB"] == [["pump"], []]
    assert "no estimate unknown unknown" in words(bm.report(fit, costs=5, planned_costs={"pump": 1}))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"lead_time": 5, "service_level": 0}, "The service level"),
        ({"costs": 5, "planned_costs": {"unit": -1}}, "The planned cost of 'unit'"),
        ({"warranty": 100, "burn_in": -1}, "A burn-in's length"),
    ],
)
def test_a_reports_bad_terms_are_refused(accelerated, terms, message):
    with pytest.raises(bm.ModelError, match=message):
        bm.report(accelerated, **terms)
