"""Records of spread age, with every family and feature, against every answer and every way of fitting."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pytest
from scipy import integrate, optimize

import bayes_masked as bm
from bayes_masked.answers.catalogue import QUESTIONS
from bayes_masked.answers.scope import Scope
from bayes_masked.diagnostics.goodness_of_fit.misfit_warnings import MISFITS
from bayes_masked.fits.state import state_of
from bayes_masked.model.families import FAMILIES
from bayes_masked.results.answers import Answers
from bayes_masked.studies.questions import Question
from bayes_masked.studies.truth import Truth

# Periods so long that to take each unit at its shipment's mean age would be plainly wrong.
QUARTERS = {"age_spread": 3, "inspections": 3, "censor_age": [2, 5, 8, 11], "reported_within": 10}
EARLY, WORN = {"shape": 0.7, "scale": 90}, {"shape": 3, "scale": 10}
GOMPERTZ = bm.Family("gompertz", "-shape * expm1(age / scale)")


@dataclass(frozen=True)
class System:
    model: bm.Model
    truth: dict
    options: dict = field(default_factory=dict)
    at: dict | None = None
    is_sampled: bool = False
    fitted: bm.Model | None = None


PAIR = {"a": EARLY, "b": WORN}
SYSTEMS = {
    "plain": System(bm.Model(), PAIR),
    "flexible": System(bm.Model(), PAIR, is_sampled=True, fitted=bm.Model({"b": "flexible"})),
    "defective": System(
        bm.Model({"b": GOMPERTZ}, defective=["a"]),
        {"a": {"shape": 1.5, "scale": 2, "defective": 0.1}, "b": {"shape": 0.05, "scale": 3}},
    ),
    "redundant": System(
        bm.Model({"b": "lognormal", "c": "exponential"}, structure="series(a, parallel(b, c))", quantities={"a": 2}),
        {"a": EARLY, "b": {"mu": 2.2, "sigma": 0.6}, "c": {"rate": 0.25}},
    ),
    "covariates": System(
        bm.Model({"b": "loglogistic"}, covariates={"b": "load"}, reference={"load": 0}),
        {"a": EARLY, "b": WORN | {"load": -0.3}},
        {"covariates": {"load": np.linspace(-1, 1, 7)}},
        {"load": 0.5},
    ),
    "pooled, with returns by day": System(
        bm.Model(covariates={"b": "(1 | lot)"}),
        {"a": EARLY, "b": WORN | {"sd(lot)": 0.2}},
        {"covariates": {"lot": list("ABCDE")}, "inspections": None},
        {"lot": "B"},
        is_sampled=True,
    ),
    "dependent masking": System(bm.Model(masking=bm.DependentMasking({"a": 0.4})), PAIR, {"confirm": 0.3}),
    "withdrawals": System(
        bm.Model({"b": "gamma"}), {"a": EARLY, "b": {"shape": 3, "scale": 4}, "withdrawal": {"shape": 1, "scale": 20}}
    ),
}
# Each answer that has a true value, with its arguments.
ASKED = {
    "reliability": {"times": [1, 9]},
    "hazard": {"times": [1, 9]},
    "life": {"fraction": [0.05, 0.3]},
    "mean_life": {"component": "b"},
    "remaining_life": {"age": 4, "fraction": 0.1},
    "cumulative_incidence": {"times": [1, 9]},
    "cause_probabilities": {"time": (0, 9)},
    "inspection_order": {"time": 8, "candidates": "a|b"},
    "burn_in": {"duration": 0.5, "horizon": 3},
    "replacement_age": {"component": "b", "planned_cost": 1, "failure_cost": 20},
}
ASKED_APART = {"masked_causes", "life_ratio", "rank_levels", "forecast", "stock", "defective_fraction"}
OF_LOGS = {"mean_cumulative", "good_parts_replaced"}


@cache
def fitted(name):
    system = SYSTEMS[name]
    data = bm.simulate(system.model, system.truth, 4000, seed=1, mask_chance=0.3, **QUARTERS | system.options)
    model = system.fitted or system.model
    fit = (
        bm.sample(data, model, chains=1, draws=200, tune=150, seed=1) if system.is_sampled else bm.find_mle(data, model)
    )
    return fit, Truth(system.model, system.truth, data, seed=1)


def assert_holds(table, true, what):
    """A few hundred draws have no limits so far out, so widen their central 80%, as for a normal curve."""
    centre, width = (table["lower"] + table["upper"]) / 2, table["upper"] - table["lower"]
    is_held = (np.asarray(true) - centre).abs() <= width * 4 / (2 * 1.28) + 1e-9
    assert is_held.all(), f"{what}: {true} against\n{table}"


def test_every_family_and_every_answer_is_here():
    families = (state_of(fitted(name)[0]).resolved.families.values() for name in SYSTEMS)
    assert set(FAMILIES) <= {family.base.name for own in families for family in own}
    assert set(ASKED) | ASKED_APART | OF_LOGS == set(QUESTIONS)


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_answers_are_the_true_ones(name):
    (fit, truth), at = fitted(name), SYSTEMS[name].at
    known = Answers(truth.state)
    for question, arguments in ASKED.items():
        if (question, name) == ("inspection_order", "dependent masking"):  # the truth knows nothing of masking
            continue
        table, true = (getattr(each, question)(**arguments, at=at, prob=0.8) for each in (fit, known))
        assert_holds(table, true["estimate"].to_numpy(), question)
    assert fit.masked_causes().groupby("line")["estimate"].sum().to_numpy() == pytest.approx(1)
    if at:
        versus = {"load": 0} if "load" in at else {"lot": "A"}
        table, true = (each.life_ratio("b", at=at, versus=versus, prob=0.8) for each in (fit, known))
        assert_holds(table, true["estimate"].to_numpy(), "life_ratio")
    for term in truth.resolved.pooled:
        effects = truth.point[truth.resolved.spans[term.key]]
        assert_holds(fit.rank_levels("lot", prob=0.8).sort_values("lot"), np.exp(effects), "rank_levels")


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_failures_to_come_are_those_of_units_simulated_one_by_one(name):
    fit, truth = fitted(name)
    identical = truth.resolved.identical
    count = dict(truth.answers(Question.of("forecast(3)"), identical, np.random.default_rng(2)))
    forecast = fit.forecast(3, prob=0.8).set_index("component")
    assert_holds(forecast, [count[part] for part in forecast.index], "forecast")
    stock = fit.stock(3, replace=None).set_index("component")
    assert (stock["stock"] >= forecast["estimate"][stock.index]).all()


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_checks_find_the_fit_beside_its_records(name):
    fit, _ = fitted(name)
    assert not any(kind.matches(text) for kind in MISFITS for text in fit.warnings)
    at = SYSTEMS[name].at
    for table in (
        bm.compare_nonparametric(fit, at=at),
        bm.compare_nonparametric(fit, "b", at=at),
        bm.compare_incidence(fit, at=at),
    ):
        # A quarter of the units are seen to the oldest ages, and some 500 of them to age 9.
        assert (table["observed"] - table["estimate"])[table["time"] < 9].abs().max() < 4 * np.sqrt(0.25 / 500)


def test_every_method_finds_the_same_maximum_and_much_the_same_limits():
    fit, _ = fitted("plain")
    wald = fit.summary()
    assert bm.imlep(fit.data).summary()["estimate"].to_numpy() == pytest.approx(wald["estimate"], rel=1e-4)
    width = np.log(wald["upper"] / wald["lower"])
    for other in (fit.summary(method="profile"), fit.summary(method="bca", resamples=200, seed=1)):
        for limit in ("lower", "upper"):
            # A 2.5% quantile of 200 resamples is out by about a twentieth of the width.
            assert (np.abs(np.log(other[limit] / wald[limit])) < 4 * 0.05 * width).all()


def test_masking_is_tested_and_varied():
    independent, dependent = (fitted(name)[0].data for name in ("plain", "dependent masking"))
    assert bm.independent_masking_test(dependent).p_value < 1e-4 < bm.masking_trend_test(independent).p_value
    grid = bm.sensitivity(dependent, c={"a": [0.4, 1]}, method="mle").table
    assert grid["estimate"].notna().all()


def test_loo_prefers_the_true_family_and_agrees_with_the_likelihood():
    fit, _ = fitted("plain")
    quick = {"chains": 1, "draws": 300, "tune": 150, "seed": 1}
    posteriors = {name: bm.sample(fit.data, bm.Model({"b": name}), **quick) for name in ("exponential", "weibull")}
    assert bm.compare_models(posteriors)["model"].iloc[0] == "weibull"
    by_unit = posteriors["weibull"].add_groups("log_likelihood")["log_likelihood"]["records"]
    # Draws lie below the top by half a chi-squared, here of four degrees.
    assert fit.log_likelihood - by_unit.sum("records_unit").mean().item() == pytest.approx(2, abs=0.8)
    again = bm.from_pymc(posteriors["weibull"].idata, fit.data)
    assert again.life(0.1)["estimate"].item() == pytest.approx(posteriors["weibull"].life(0.1)["estimate"].item())


def test_weibayes_averages_over_the_days_of_shipment():
    data = bm.read({"time": [3, 6], "status": "running", "count": [200, 100], "age_spread": 3}, reported_within=5)

    def log_chance_of_none(scale):
        means = [
            integrate.quad(lambda age: np.exp(-((min(age, 5) / scale) ** 3)), top - 3, top)[0] / 3 for top in (3, 6)
        ]
        return data.count @ np.log(means)

    limit = optimize.brentq(lambda scale: log_chance_of_none(scale) - np.log(0.1), 5, 500)
    table = bm.find_mle(data, bm.Model(fixed={"shape": 3})).life(1 - np.exp(-1), prob=0.9, bound="lower")
    assert table["lower"].item() == pytest.approx(limit, rel=1e-3)


def test_the_report_says_how_units_shipped_and_marks_only_ages_that_none_reached():
    life = {"unit": WORN}
    fit = bm.find_mle(bm.simulate(None, life, 500, seed=1, age_spread=3, inspections=3, censor_age=[3, 6, 9]))
    assert Scope(state_of(fit).assembly).beyond([8, 9, 9.1]).tolist() == [False, False, True]
    assert "evenly through their period of shipment" in bm.report(fit)


def test_the_defective_fraction_is_the_true_one():
    name = next(name for name, system in SYSTEMS.items() if system.model.defective)
    fit, truth = fitted(name)
    assert_holds(fit.defective_fraction(prob=0.8), Answers(truth.state).defective_fraction()["estimate"], name)
