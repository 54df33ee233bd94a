"""Draws, one-sided bounds, lists of conditions and ratios of lives, against closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from known_answers import Known
from numpy.testing import assert_allclose
from scipy import stats

import bayes_masked as bm

LIMITS = ["estimate", "lower", "upper"]
RANDOM = np.random.default_rng(1)
PUMP = {"shape": RANDOM.uniform(1.5, 3, 500), "scale": RANDOM.uniform(800, 1200, 500)}
PUMP |= {"lot[T.B]": RANDOM.normal(0.2, 0.2, 500), "load": RANDOM.normal(-0.5, 0.1, 500)}
RECORDS = {
    "time": [100.0, 200, 300, 400],
    "status": "failed",
    "candidates": ["pump|seal", "pump", "seal", "pump|seal"],
    "confirmed": ["", "", "", "seal"],
    "lot": list("ABAB"),
    "load": [0, 0, 1, 2],
}
QUESTIONS = {
    "reliability": lambda fit, **how: fit.reliability([300, 600], ["system", "pump"], **how),
    "hazard": lambda fit, **how: fit.hazard([300, 600], **how),
    "life": lambda fit, **how: fit.life([0.1, 0.5], "pump", **how),
    "mean_life": lambda fit, **how: fit.mean_life(**how),
    "remaining_life": lambda fit, **how: fit.remaining_life([10, 200, 300], [0.1, 0.5], **how),
    "cumulative_incidence": lambda fit, **how: fit.cumulative_incidence([300, 600, 900], **how),
    "cause_probabilities": lambda fit, **how: fit.cause_probabilities([(0, 100), (100, 900)], **how),
    "masked_causes": lambda fit, **how: fit.masked_causes(**how),
    "inspection_order": lambda fit, **how: fit.inspection_order(2000, **how),
    "life_ratio": lambda fit, **how: fit.life_ratio(["pump", "system"], versus={"lot": "A", "load": 1}, **how),
}
EVERY_QUESTION = pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)


@pytest.fixture(scope="module")
def known():
    parameters = {"pump": PUMP, "seal": {"shape": 1.0, "scale": 2000.0}}
    return Known(parameters, RECORDS, covariates={"pump": "lot + load"}, reference={"load": 0})


@pytest.fixture(scope="module")
def lots():
    """Exponential lives: 8 failures in 800 hours in lot A, and 5 in 1,500 in lot B."""
    records = {"time": [100.0, 300.0], "status": "failed", "count": [8, 5], "lot": ["A", "B"]}
    return bm.find_mle(pd.DataFrame(records), bm.Model("exponential", covariates="lot"))


def test_draws_are_on_the_natural_scale(known):
    draws = known.reliability([0, 500], "pump", at={"lot": ["B", "A"]}, draws=True)
    assert draws.dims == ("sample", "lot", "time")
    scale = PUMP["scale"] * np.exp(PUMP["lot[T.B]"])
    assert_allclose(draws.sel(lot="B", time=500), stats.weibull_min(PUMP["shape"], scale=scale).sf(500))
    assert (draws.sel(time=0) == 1).all()


def test_draws_of_different_components_can_be_compared(known):
    pump, seal = (known.life(0.1, name, draws=True) for name in ("pump", "seal"))
    assert (pump / seal).shape == (500,)


@EVERY_QUESTION
def test_a_table_summarises_the_draws(known, ask):
    at = {"lot": ["B", "A"], "load": [0.5, 0, 1]}
    table, draws = ask(known, at=at), ask(known, at=at, draws=True)
    if "step" in table:
        table = table.sort_values("component", kind="stable").set_index(["lot", "load"])
        table = table.loc[[(lot, load) for lot in at["lot"] for load in at["load"]]]
    assert_allclose(draws.quantile([0.025, 0.975], "sample").to_numpy().reshape(2, -1).T, table[["lower", "upper"]])


@EVERY_QUESTION
def test_a_list_of_conditions_gives_the_rows_of_each_in_order(known, ask):
    each = [ask(known, at={"lot": lot, "load": 1}).assign(lot=lot) for lot in "BA"]
    table = ask(known, at={"lot": ["B", "A"], "load": 1})
    pd.testing.assert_frame_equal(table, pd.concat(each, ignore_index=True), check_like=True)


@EVERY_QUESTION
def test_a_bound_has_one_tail(known, ask):
    both, lower, upper = (
        ask(known, at={"lot": "B"}, **how)
        for how in ({"prob": 0.8}, {"prob": 0.9, "bound": "lower"}, {"prob": 0.9, "bound": "upper"})
    )
    assert_allclose(lower[["estimate", "lower"]], both[["estimate", "lower"]])
    assert_allclose(upper[["estimate", "upper"]], both[["estimate", "upper"]])
    assert set(lower["upper"]) in ({1}, {np.inf})
    assert set(upper["lower"]) == {0}


def test_an_mle_has_bounds_and_draws(lots):
    deviation = 8**-0.5
    bound = lots.reliability(50, bound="lower")[LIMITS].iloc[0]
    assert_allclose(bound, [np.exp(-0.5), np.exp(-0.5 * np.exp(1.644854 * deviation)), 1], rtol=1e-3)
    log_hazards = np.log(-np.log(lots.reliability(50, draws=True).to_numpy()))
    assert log_hazards.mean() == pytest.approx(np.log(0.5), abs=4 * deviation / len(log_hazards) ** 0.5)
    assert log_hazards.std() == pytest.approx(deviation, rel=4 / (2 * len(log_hazards)) ** 0.5)


def test_what_has_no_estimate_has_no_draws():
    records = pd.DataFrame({"time": [1.0, 2.0], "status": "failed", "candidates": ["a|b", "c"], "count": [4, 6]})
    draws = bm.find_mle(records, bm.Model("exponential")).mean_life(["a", "c"], draws=True)
    assert list(draws.isnull().mean("sample")) == [1, 0]


def test_infinite_lives_stay_infinite():
    shapes = np.linspace(0.505, 2.495, 200)
    fit = Known({"unit": {"shape": shapes, "scale": 10.0}}, family="loglogistic")
    assert (np.isinf(fit.mean_life(draws=True)) == (shapes <= 1)).all()
    row = fit.mean_life().iloc[0]
    assert row["lower"] < row["estimate"] < row["upper"] == np.inf


def test_the_ratio_of_a_components_lives(known):
    table = known.life_ratio("pump", at={"lot": "B", "load": 2}, versus={"lot": "A"})
    assert list(table.columns) == ["component", *LIMITS, "chance_longer"]
    assert_allclose(table[LIMITS].iloc[0], np.quantile(np.exp(PUMP["lot[T.B]"]), [0.5, 0.025, 0.975]))
    assert table["chance_longer"].item() == (PUMP["lot[T.B]"] > 0).mean()
    factors = known.life_ratio("pump", at={"load": 0}, versus={"load": [1, 2]}, draws=True)
    assert_allclose(factors.sel(versus_load=2), np.exp(-2 * PUMP["load"]))


def test_a_systems_ratio_is_of_the_lives_that_it_names(known):
    table = known.life_ratio(at={"lot": "B"}, fraction=[0.01, 0.5])
    lives = known.life([0.01, 0.5], at={"lot": ["B", "A"]}, draws=True)
    assert_allclose(table["estimate"], (lives.sel(lot="B") / lives.sel(lot="A")).median("sample"))
    assert list(known.life_ratio(at={"lot": "B"})["fraction"]) == [0.1]


def test_an_mles_ratio_has_the_confidence_of_a_one_sided_test(lots):
    ask, error = {"at": {"lot": "B"}, "versus": {"lot": "A"}}, (1 / 8 + 1 / 5) ** 0.5
    wald = lots.life_ratio(**ask).iloc[0]
    assert_allclose(wald[LIMITS].astype(float), 3 * np.exp(np.array([0, -1.959964, 1.959964]) * error), rtol=1e-3)
    assert wald["chance_longer"] == pytest.approx(stats.norm.cdf(np.log(3) / error), abs=1e-4)
    deviance = 2 * (8 * np.log(8 / 800) + 5 * np.log(5 / 1500) - 13 * np.log(13 / 2300))
    profile = lots.life_ratio(**ask, method="profile")["chance_longer"].item()
    assert profile == pytest.approx(stats.norm.cdf(deviance**0.5), abs=1e-3)


def test_a_covariate_may_have_the_name_of_a_column():
    records = {"time": [1.0, 2.0], "status": "failed", "fraction": [0.0, 1.0]}
    fit = Known({"unit": {"rate": 1.0, "fraction": 1.0}}, records, family="exponential", covariates="fraction")
    assert list(fit.life(0.1, at={"fraction": [0, 1]}).columns[:3]) == ["fraction_covariate", "component", "fraction"]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.life(0.1, bound="both"), "bound"),
        (lambda fit: fit.life(0.1, bound="lower", prob=0.5), "above 0.5"),
        (lambda fit: fit.life(0.1, bound="lower", draws=True), "Leave out"),
        (lambda fit: fit.life(0.1, draws=1000), "true or false"),
        (lambda fit: fit.life(0.1, draws=True, method="profile"), "no draws"),
        (lambda fit: fit.life(0.1, at={"lot": []}), "empty"),
        (lambda fit: fit.life(0.1, at={"lot": ["A", "Z"]}), "level of lot"),
        (lambda fit: fit.life_ratio(at={}, versus={"lot": "A"}), "nothing is compared"),
        (lambda fit: fit.life_ratio(at={"lot": "B"}, versus="A"), "versus must map"),
    ],
)
def test_refusals(lots, ask, message):
    with pytest.raises(bm.ModelError, match=message):
        ask(lots)


def test_an_mle_does_not_claim_to_know_whether_a_life_is_ever_reached():
    """Sixty of 1,000 failed early, so the fraction that ever fails is 0.06, give or take 0.0075."""
    failed = pd.DataFrame({"time": stats.expon.ppf((np.arange(60) + 0.5) / 60), "status": "failed", "count": 1})
    records = pd.concat([failed, pd.DataFrame({"time": [100.0], "status": "running", "count": 940})])
    lives = bm.find_mle(records, bm.Model("exponential", defective=True)).life([0.01, 0.055, 0.065, 0.5])
    assert np.isinf(lives[LIMITS]).to_numpy().tolist() == [[0, 0, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1]]


def test_a_notebook_shows_the_unit_the_conditions_and_what_is_extrapolated():
    records = pd.DataFrame({"hours": [300.0, 500, 100, 140], "status": "failed", "<b>": [80, 80, 120, 120]})
    fit = bm.find_mle(records, bm.Model("exponential", covariates="`<b>`"))
    table = fit.life([0.1, 0.99])
    shown = table._repr_html_()
    assert type(table) is pd.DataFrame
    assert "in hours, at &lt;b&gt; = 100, with 95% intervals" in shown
    assert "only the mean among the failures" in shown
    assert shown.count("<td>†</td>") == 1
    assert fit.life(0.1, at={"<b>": [100, 40, 130]})._repr_html_().count("<td>†</td>") == 2
    assert "hours" not in (table[LIMITS] / 24)._repr_html_()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(table)), table)


def test_a_notebook_shows_four_digits_unless_pandas_is_told_otherwise():
    table = Known({"pump": {"shape": 1.0, "scale": 30_000.0}}).life([1e-4, 0.9])
    assert "<td>3.000</td>" in table._repr_html_()
    assert "<td>69078</td>" in table._repr_html_()
    with pd.option_context("display.float_format", "{:.2f}".format):
        assert "<td>69077.55</td>" in table._repr_html_()
