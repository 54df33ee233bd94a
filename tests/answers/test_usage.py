"""Answers about parts that age by use, against SciPy's distributions and integrals over the rates."""

import numpy as np
import pandas as pd
import pytest
from reference import shared
from scipy import integrate, stats
from scipy.special import gammainc
from simulated_cars import ECU, MILES, PUMP, TRUTH, Cars, fit_at_the_truth, read

import bayes_masked as bm
from bayes_masked.answers.captions import Caption
from bayes_masked.answers.ranking import Ranking
from bayes_masked.reporting.findings import Subject, findings

IN_MILES, IN_DAYS = stats.weibull_min(PUMP[0], scale=PUMP[1]), stats.weibull_min(ECU[0], scale=ECU[1])
RATE = stats.lognorm(0.55, scale=33)


def over_rates(function, highest=1000):
    return integrate.quad(lambda rate: function(rate) * RATE.pdf(rate), 0, highest, points=[20, 40])[0]


def densities(age, rate):
    return rate * IN_MILES.pdf(rate * age) * IN_DAYS.sf(age), IN_DAYS.pdf(age) * IN_MILES.sf(rate * age)


@pytest.fixture(scope="module")
def table():
    table = Cars.simulated(1500, -1000, 0, seed=1).table()
    masked = table.index[table["Part"] != ""][:20]
    table.loc[masked, "Part"], table.loc[masked[:10], "Miles"] = "pump|ECU", np.nan
    return table


@pytest.fixture(scope="module")
def fit(table):
    return fit_at_the_truth(read(table))


def test_a_part_lives_in_its_own_unit_unless_a_rate_is_given(fit):
    lives = fit.life(0.1, ["pump", "ECU"])
    assert lives["estimate"].tolist() == pytest.approx([IN_MILES.ppf(0.1), IN_DAYS.ppf(0.1)])
    assert lives["age_unit"].tolist() == ["miles", "days"]
    at_rates = fit.life(0.1, "pump", at={"usage_rate": [20, 50]})
    assert at_rates["estimate"].tolist() == pytest.approx(IN_MILES.ppf(0.1) / np.array([20, 50]))
    assert fit.hazard("10000 miles", "pump")["estimate"].item() == pytest.approx(IN_MILES.pdf(1e4) / IN_MILES.sf(1e4))


def test_the_system_and_parts_on_different_clocks_are_in_time_over_the_rates(fit):
    pump = over_rates(lambda rate: IN_MILES.sf(600 * rate))
    found = fit.reliability(600, ["pump", "ECU", "system"])
    assert found["estimate"].tolist() == pytest.approx([pump, IN_DAYS.sf(600), pump * IN_DAYS.sf(600)], rel=1e-3)
    assert set(found["age_unit"]) == {"days"}
    mean = fit.mean_life("pump", at={"usage_rate": "all"})["estimate"].item()
    assert mean == pytest.approx(IN_MILES.mean() * over_rates(lambda rate: 1 / rate), rel=1e-3)
    each = np.array([over_rates(lambda rate, cause=cause: densities(500, rate)[cause]) for cause in range(2)])
    chances = fit.cause_probabilities(500.0).set_index("component")["estimate"]
    assert chances[["pump", "ECU"]].tolist() == pytest.approx(each / each.sum(), abs=1e-3)
    redesigned = fit.redesign(life_factor={"pump": 2}, remove="ECU").reliability(1200)["estimate"].item()
    assert redesigned == pytest.approx(pump, rel=1e-3)


def test_a_fleets_cost_of_replacement_is_the_mean_of_its_units_costs(fit):
    advice = fit.replacement_age("pump", planned_cost=1, failure_cost=20).iloc[0]
    assert advice["run_to_failure"] == pytest.approx(20 * RATE.mean() / IN_MILES.mean(), rel=1e-3)

    def cost(rate):
        miles = rate * advice["estimate"]
        return (1 + 19 * IN_MILES.cdf(miles)) * rate / IN_MILES.mean() / gammainc(1 / PUMP[0], -IN_MILES.logsf(miles))

    assert advice["cost_rate"] == pytest.approx(over_rates(cost), rel=2e-3)


def test_a_time_asked_of_a_part_that_ages_by_use_names_the_remedy(fit):
    with pytest.raises(bm.ModelError, match='"usage_rate": "all"'):
        fit.reliability("2 years", "pump")


def test_parts_share_a_units_rate(table):
    fixed = TRUTH | {"ECU.scale": 60_000}
    fit = bm.find_mle(read(table), bm.Model(fixed=fixed))
    both = over_rates(lambda rate: IN_MILES.sf(900 * rate) * stats.weibull_min.sf(900 * rate, ECU[0], scale=60_000))
    assert fit.reliability(900)["estimate"].item() == pytest.approx(both, rel=1e-3)


def test_a_masked_claim_has_its_own_rate_or_those_under_warranty(table, fit):
    claims = table[table["Part"] == "pump|ECU"]
    ages, expected = (claims["Repair date"] - claims["Sale date"]).dt.days, []
    for age, miles in zip(ages, claims["Miles"], strict=True):
        if np.isnan(miles):
            pump, ecu = (over_rates(lambda r, c=c, age=age: densities(age, r)[c], MILES / age) for c in range(2))
        else:
            pump, ecu = densities(age, miles / age)
        expected.append(pump / (pump + ecu))
    assert fit.masked_causes().query("component == 'pump'")["estimate"].tolist() == pytest.approx(expected, abs=0.005)


def test_captions_give_the_unit_and_mark_usages_past_those_seen(fit):
    def caption(**asked):
        return Caption(fit, "reliability", asked, fit.reliability(**asked))

    in_miles = caption(times=[20_000, 30_000], component="pump")
    assert "in miles" in in_miles.heading
    assert in_miles.extrapolated.tolist() == [False, True]
    assert caption(times=[200, 300], at={"usage_rate": 100}).extrapolated.tolist() == [False, True]
    assert "fleet's rates" in caption(times=[200]).heading
    assert bm.plots.reliability(fit, component="pump").get_xlabel() == "Age (miles)"
    assert bm.plots.hazard(fit).get_xlabel() == "Age (days)"
    assert "usage_rate" not in str(findings(Subject(fit, 0.95)))


def test_the_mature_fleets_weakest_part_is_its_pump():
    table = pd.read_csv(shared("simulated/cars_mature.csv.gz")).rename(columns={"Odometer": "Miles"})
    fit = bm.find_mle(read(table, usage_limit=36_000, reported_within=1096), bm.Model(clock={"ECU": "age"}))
    assert Ranking.of(fit, 0.95).weakest == "Water pump"
