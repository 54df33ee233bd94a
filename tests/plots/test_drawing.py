"""Each plot shows its table, where it was asked to, under the user's names."""

import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayes_masked as bm

NAMES = ["<b>", "$x_1$", "_hidden", r"=1+$\frac$"]
OF_A_FIT = ["reliability", "hazard", "cause_probabilities", "masking_pattern", "prior_posterior"]
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning:bayes_masked.plots")


@pytest.fixture(scope="module")
def posterior():
    truth = {name: {"shape": 1 + place / 2, "scale": 1000} for place, name in enumerate(NAMES)}
    return bm.sample(bm.simulate(None, truth, 80, seed=1, mask_chance=0.2, censor_age=700), seed=1, draws=200)


@pytest.fixture(scope="module")
def twenty():
    names = [f"part {number}" for number in range(20)]
    records = pd.DataFrame({"time": np.arange(1, 41), "status": "failed", "candidates": names * 2})
    return bm.find_mle(records, bm.Model("exponential"))


def texts(figure):
    """What a reader sees. Typeset mathematics would come out in pieces."""
    image = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(image, format="svg")
    return [element.text for element in ElementTree.fromstring(image.getvalue()).findall(".//{*}text")]


@pytest.mark.parametrize("plot", OF_A_FIT)
def test_names_stay_text(posterior, plot):
    figure = Figure()
    getattr(bm.plots, plot)(posterior, ax=figure)
    assert set(NAMES) <= set(texts(figure))


@pytest.mark.parametrize("plot", ["reliability", "hazard", "cause_probabilities"])
def test_a_curve_and_its_band_are_the_table(posterior, plot):
    axes, ages, chosen = Figure().subplots(), [100, 300, 600], NAMES[:2]
    assert getattr(bm.plots, plot)(posterior, ages, chosen, prob=0.8, ax=axes) is axes
    table = getattr(posterior, plot)(ages, chosen, prob=0.8)
    for line, band, name in zip(axes.lines, axes.collections, axes.get_legend().get_texts(), strict=True):
        rows = table[table["component"] == name.get_text()]
        np.testing.assert_array_equal(line.get_xydata(), rows[["time", "estimate"]])
        assert set(band.get_paths()[0].vertices[:, 1]) == {*rows["lower"], *rows["upper"]}


def test_panels_share_one_legend_while_it_serves_them_all(posterior):
    figure = Figure(layout="constrained")
    panels = figure.subplots(1, 3)
    bm.plots.cause_probabilities(posterior, ax=panels[0])
    bm.plots.reliability(posterior, ax=panels[1])
    assert [texts(figure).count(name) for name in (NAMES[0], "system")] == [1, 1]
    bm.plots.probability(posterior, ax=panels[2])
    assert [texts(figure).count(name) for name in (NAMES[0], "system", "Nonparametric")] == [2, 1, 1]


def test_a_name_with_two_looks_keeps_both_legends(posterior):
    figure = Figure(layout="constrained")
    left, right = figure.subplots(1, 2)
    other = bm.find_mle({"time": [1, 2, 3, 4], "candidates": NAMES[2:] * 2}, bm.Model("exponential"))
    bm.plots.reliability(posterior, ax=left)
    bm.plots.reliability(other, ax=right)
    assert texts(figure).count(NAMES[2]) == 2


def test_twenty_components_get_a_panel_each_on_one_scale(twenty):
    panels = bm.plots.hazard(twenty, ax=Figure())
    assert [axes.get_title("left") for axes in panels] == [*twenty.data.components, "system"]
    assert len({axes.get_ylim() for axes in panels}) == 1


def test_twenty_lines_in_one_axes_all_differ(twenty):
    lines = bm.plots.reliability(twenty, ax=Figure().subplots()).lines
    assert len({(line.get_color(), str(line._unscaled_dash_pattern)) for line in lines}) == 21


def test_without_ax_pyplot_makes_the_figure(twenty):
    import matplotlib.pyplot as plt

    axes = bm.plots.reliability(twenty.redesign(remove="part 0"), component="system")
    assert axes.figure is plt.gcf()
    plt.close(axes.figure)


def test_a_weibull_is_straight_on_its_paper():
    fit = bm.find_mle(bm.simulate(None, {"unit": {"shape": 2, "scale": 100}}, 30, seed=1))
    axes = bm.plots.probability(fit, ax=Figure())
    line, points = axes.lines
    on_paper = axes.transScale.transform(line.get_xydata())
    np.testing.assert_allclose(
        np.diff(on_paper[:, 1]) / np.diff(on_paper[:, 0]) / np.log(10), fit.summary()["estimate"][0], 1e-6
    )
    np.testing.assert_allclose(points.get_ydata(), (np.arange(30) + 0.5) / 30)


def test_the_predictive_plot_is_its_table(posterior):
    median, observed = bm.plots.predictive_check(posterior, replicates=20, ax=Figure()).lines
    table = bm.predictive_check(posterior, replicates=20)
    np.testing.assert_array_equal([median.get_ydata(), observed.get_ydata()], table[["estimate", "observed"]].T)


def test_the_masking_plot_accounts_for_every_failure():
    records = pd.DataFrame(
        {"time": 1, "status": "failed", "candidates": ["a", "a|b", "b|c", "*"], "count": [31, 17, 5, 2]}
    )
    shown = texts(bm.plots.masking_pattern(records, most=1, ax=Figure()).figure)
    assert {"31", "17", "Masked failures: 24 of 55", "Not shown: 7 failures in rarer sets"} <= set(shown)


def test_the_forest_plot_marks_open_ends_and_missing_estimates():
    rows = [
        ("$x_1$", "scale", "posterior", 1e9, 1e5, 1e35),
        ("$x_1$", "scale", "profile", 1e8, 0.0, np.inf),
        ("$x_1$", "scale", "wald", np.nan, np.nan, np.nan),
        ("$x_1$", "$load$", "wald", -1.0, -2.0, 0.5),
    ]
    table = pd.DataFrame(rows, columns=["component", "parameter", "method", "estimate", "lower", "upper"])
    scale, load = bm.plots.intervals(table, ax=Figure())
    assert (scale.get_xscale(), load.get_xscale()) == ("log", "linear")
    assert list(scale.lines[0].get_xdata()) == [1e5, 1e35]
    assert sorted(line.get_marker() for line in scale.lines if line.get_marker() in "<>") == ["<", ">"]
    assert {"no estimate", "$x_1$", "$load$", "Profile"} <= set(texts(scale.figure))


def test_panels_go_in_the_axes_given_or_share_the_place_of_one(posterior):
    pair = Figure().subplots(2)
    assert list(bm.plots.intervals(posterior.summary(), ax=pair)) == list(pair)
    left, right = Figure().subplots(1, 2)
    assert all(
        axes.get_position().x1 < right.get_position().x0 for axes in bm.plots.prior_posterior(posterior, ax=left)
    )
    assert bm.plots.prior_posterior(posterior, "shape", ax=right) is right


def test_sensitivity_curves_are_the_table(posterior):
    result = bm.sensitivity(posterior.data, c={"$x_1$": [0, 0.1, 1, 10]}, method="mle")
    _, scale, causes = bm.plots.sensitivity(result, ax=Figure())
    for axes, table in ((scale, result.table.query("parameter == 'scale'")), (causes, result.causes)):
        rows = table[table["component"] == table["component"].iloc[0]]
        np.testing.assert_array_equal(axes.lines[0].get_xydata(), rows[["c", "estimate"]])
    assert [line.get_xdata()[0] for line in causes.lines[len(NAMES) :]] == result.switches
    assert {*NAMES, "c of $x_1$"} <= set(texts(scale.figure))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda fit: bm.plots.reliability(fit.data), "bm.sample"),
        (lambda fit: bm.plots.probability(fit.data), "bm.sample"),
        (lambda fit: bm.plots.hazard(fit, 100), "several ages"),
        (lambda fit: bm.plots.hazard(fit, component="prat 1"), "Did you mean 'part 1'"),
        (lambda fit: bm.plots.hazard(fit, ax=Figure().subplots(2)), "needs 21"),
        (lambda fit: bm.plots.probability(fit, paper="normal"), "lognormal"),
        (lambda fit: bm.plots.prior_posterior(fit), "bm.sample"),
        (lambda fit: bm.plots.intervals(fit), "compare_intervals"),
        (lambda fit: bm.plots.intervals(fit.summary(), "shape"), "Choices: rate"),
        (lambda fit: bm.plots.sensitivity(fit), "bm.sensitivity"),
    ],
)
def test_a_mistake_names_its_remedy(twenty, draw, message):
    with pytest.raises(bm.ModelError, match=message):
        draw(twenty)
