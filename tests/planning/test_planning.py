"""Published forecasts, the calendar, replacement ages, burn-in, and what planning refuses."""

import datetime

import numpy as np
import pandas as pd
import pytest
from known_answers import Known, estimates
from numpy.testing import assert_allclose
from reference import FILES, shared
from scipy import integrate, optimize, stats

import bayes_masked as bm

BELT = {"belt": {"shape": 2.5, "scale": 1000}}


@pytest.fixture(scope="module")
def monthly():
    """Eighteen months of returns, up to June 2026."""
    return bm.find_mle(FILES / "awkward" / "nevada_18_months.csv")


def system(table):
    return table[table["component"] == "system"].reset_index(drop=True)


def test_minitabs_five_months_are_reproduced():
    fit, published = (
        bm.find_mle(bm.read(shared("field/compressors.csv"), unit="months")),
        [13.1073, 27.4930, 43.1798, 60.1892, 78.5416],
    )
    table = fit.forecast([1, 2, 3, 4, 5], shipments=dict.fromkeys(range(5), 1000))
    assert_allclose(estimates(system(table)), published, atol=1e-4)
    alone = fit.forecast([1, 2, 3, 4, 5], shipments=1000, cumulative=False)
    assert_allclose(estimates(system(alone)).cumsum(), published, atol=1e-4)


def test_reliasofts_next_month_is_reproduced():
    fit = bm.find_mle(bm.read(shared("field/three_month_chart.csv"), return_ages="exact"))
    assert_allclose(estimates(fit.forecast(1)), 28.592, rtol=1e-4)


def test_months_are_taken_and_shown(monthly):
    by_number = monthly.forecast([1, 2, 3], cumulative=False, shipments={0: 900, 2: 50})
    assert list(system(by_number)["month"]) == ["2026-07", "2026-08", "2026-09"]
    for horizon, shipments in [
        ("2026-09", {"2026-07": 900, "Sep-26": 50}),
        (["Jul 2026", "2026-08", "2026-09"], {datetime.date(2026, 7, 1): 900, "2026-09-01": 50}),
        (pd.period_range("2026-07", periods=3, freq="M"), pd.DataFrame({"Qty": [900, 50], "At": [0, "2026-09"]})),
    ]:
        pd.testing.assert_frame_equal(monthly.forecast(horizon, cumulative=False, shipments=shipments), by_number)
    assert list(system(monthly.forecast("2026-Q4"))[["month", "time"]].iloc[0]) == ["2026-12", 6]


def test_months_have_their_own_days_where_ages_are_in_days():
    dates = {"In service": ["2023-01-15"] * 3, "Failure date": ["2023-03-01", "2023-09-01", None]}
    fit = bm.find_mle(bm.read(pd.DataFrame(dates), as_of="2024-01-20"), bm.Model(family="exponential"))
    table = system(fit.forecast("2024-03", cumulative=False, shipments={"2024-01": 5, "2024-03-01": 7}))
    assert table[["month", "time"]].to_numpy().tolist() == [["2024-01", 11], ["2024-02", 40], ["2024-03", 71]]
    assert_allclose(
        estimates(table), estimates(system(fit.forecast([11, 40, 71], cumulative=False, shipments={0: 5, 41: 7})))
    )
    assert system(fit.forecast(np.datetime64("2024-02-10")))[["date", "time"]].iloc[0].tolist() == ["2024-02-10", 21]


def test_one_number_is_shipped_every_month_whatever_the_periods(monthly):
    each = monthly.forecast(6, shipments=dict.fromkeys(range(6), 700))
    assert_allclose(estimates(monthly.forecast("2026-12", shipments=700)), estimates(each))
    with pytest.raises(bm.ModelError, match="not in months or from dates"):
        Known(BELT).forecast(6, shipments=700)


def test_shipments_come_from_a_file(monthly, tmp_path):
    path = tmp_path / "plan.csv"
    path.write_text("Month;Units\n2026-07;1.200\n2026-09;3.000\n")
    pd.testing.assert_frame_equal(
        monthly.forecast(6, shipments=path), monthly.forecast(6, shipments={0: 1200, 2: 3000})
    )


def test_a_one_sided_bound_is_a_limit_of_the_matching_interval(monthly):
    bound, interval = monthly.forecast(6, costs=40, bound="upper"), monthly.forecast(6, costs=40, prob=0.9)
    assert (bound["lower"] == 0).all()
    assert_allclose(bound["upper"], interval["upper"])
    assert_allclose(system(bound)["upper"], 40 * monthly.stock(6, 0.95, replace=None)["stock"].iloc[-1])


@pytest.mark.parametrize("replace", [None, "unit"])
def test_a_profile_is_near_wald_where_there_are_many_failures(monthly, replace):
    options = {"cumulative": False, "shipments": 1000, "warranty": 20, "replace": replace}
    wald, profile = (monthly.forecast([3, 12], method=method, **options) for method in ("wald", "profile"))
    assert_allclose(estimates(profile), estimates(wald), rtol=1e-4)
    assert_allclose(profile[["lower", "upper"]], wald[["lower", "upper"]], rtol=0.03)


def test_a_fleet_that_is_out_of_warranty_has_nothing_to_come(monthly):
    for method in ("wald", "profile"):
        table = monthly.forecast([1, 2], warranty=0.5, by="Ship Month", method=method)
        assert not table[["estimate", "lower", "upper"]].any(axis=None)
    assert list(table["Ship Month"].unique()[:3]) == ["Jan-25", "Feb-25", "Mar-25"]


@pytest.mark.parametrize(
    ("horizon", "options", "message"),
    [
        (3, {"costs": {"unit": -1}}, "cost of a failure of 'unit' must be 0 or more"),
        (3, {"costs": {"unti": 1}}, "Did you mean 'unit'"),
        (3, {"costs": {}}, "costs leaves out unit"),
        (3, {"shipments": {-1: 10}}, "in the past"),
        (3, {"shipments": {"2026-06": 10}}, "in the past.*2026-07 or later"),
        (3, {"shipments": {"2026-06-29": 10}}, "in the past"),
        (3, {"shipments": {0: -10}}, "whole number"),
        (3, {"shipments": [10, 20]}, "when units enter service"),
        (3, {"shipments": pd.DataFrame({"time": [0], "count": [1], "plant": ["x"]})}, "column of shipments"),
        (3, {"warranty": 0}, "warranty must be above 0"),
        (3, {"replace": "parts"}, "Did you mean 'part'"),
        (3, {"by": "site"}, "Unknown column to total by 'site'"),
        ([3, 1], {"cumulative": False}, "rising order"),
        ("2026-06", {}, "not after 2026-06-30"),
        ([1, "2026-09"], {}, "mixes numbers with dates"),
        ("03/04/2027", {}, "must be a number, a month"),
        ("2030", {}, "must be a number, a month"),
    ],
)
def test_a_mistaken_plan_is_refused(monthly, horizon, options, message):
    with pytest.raises(bm.ModelError, match=message):
        monthly.forecast(horizon, **options)


def test_undated_records_take_no_months():
    with pytest.raises(bm.ModelError, match="no single as-of date"):
        Known(BELT).forecast("2026-07")


def cost_rate(life, age, planned=1, failure=5):
    return (planned * life.sf(age) + failure * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]


def cheapest(rate):
    return optimize.minimize_scalar(rate, bounds=(50, 1500), options={"xatol": 1e-4})


@pytest.mark.parametrize(
    ("family", "parameters", "life"),
    [
        ("weibull", BELT["belt"], stats.weibull_min(2.5, scale=1000)),
        ("weibull", {"shape": 40, "scale": 1000}, stats.weibull_min(40, scale=1000)),
        ("lognormal", {"mu": 6.5, "sigma": 0.4}, stats.lognorm(0.4, scale=np.exp(6.5))),
        ("gamma", {"shape": 4, "scale": 200}, stats.gamma(4, scale=200)),
        ("loglogistic", {"shape": 4, "scale": 900}, stats.fisk(4, scale=900)),
    ],
)
def test_the_best_age_of_a_known_life_is_scipys(family, parameters, life):
    (row,) = Known({"belt": parameters}, family=family).replacement_age("belt", 1, 5).itertuples()
    best = cheapest(lambda age: cost_rate(life, age))
    assert_allclose([row.estimate, row.lower, row.upper], best.x, rtol=1e-5)
    assert_allclose([row.cost_rate, row.run_to_failure], [best.fun, 5 / life.mean()], rtol=1e-6)
    assert (row.saving, row.chance_of_saving) == (pytest.approx(1 - best.fun * life.mean() / 5), 1)
    assert parameters is not BELT["belt"] or round(row.estimate) == 493


def test_the_best_age_under_uncertainty_has_the_least_mean_cost():
    shapes, scales = np.array([0.9, 1.6, 2.5, 4.0, 6.0]), np.array([1200, 800, 1000, 700, 1500])
    fit = Known({"belt": {"shape": shapes, "scale": scales}})
    lives = [stats.weibull_min(shape, scale=scale) for shape, scale in zip(shapes, scales, strict=True)]
    (row,) = fit.replacement_age("belt", planned_cost=1, failure_cost=5).itertuples()
    assert row.estimate == pytest.approx(cheapest(lambda age: sum(cost_rate(life, age) for life in lives)).x, rel=1e-5)
    assert row.chance_of_saving == np.mean([cost_rate(life, row.estimate) < 5 / life.mean() for life in lives]) == 0.8
    assert row.saving_lower < 0 < row.saving < row.saving_upper
    assert row.upper == np.inf
    each = [np.inf, *(cheapest(lambda age, life=life: cost_rate(life, age)).x for life in lives[1:])]
    assert_allclose(fit.replacement_age("belt", 1, 5, draws=True), each, rtol=1e-5)


@pytest.mark.parametrize(
    ("family", "parameters", "planned"),
    [
        ("weibull", {"shape": 0.7, "scale": 1000}, 1),
        ("weibull", {"shape": 1.0, "scale": 1000}, 1),
        ("exponential", {"rate": 0.01}, 1),
        ("weibull", BELT["belt"], 5),
        ("lognormal", {"mu": 6.5, "sigma": 1.5}, 1),
        ("loglogistic", {"shape": 0.9, "scale": 1000}, 1),
    ],
)
def test_the_age_is_infinite_where_replacing_never_pays(family, parameters, planned):
    (row,) = Known({"belt": parameters}, family=family).replacement_age("belt", planned, 5).itertuples()
    assert (row.estimate, row.lower, row.saving, row.chance_of_saving) == (np.inf, np.inf, 0, 0)
    assert row.cost_rate == row.run_to_failure


def test_a_maximums_best_age_has_limits_by_each_method(monthly):
    shape, scale = monthly.summary()["estimate"]
    wald, profile = (monthly.replacement_age(None, 1, 50, method=method) for method in ("wald", "profile"))
    life = stats.weibull_min(shape, scale=scale)
    best = optimize.minimize_scalar(lambda age: cost_rate(life, age, 1, 50), bounds=(1, 300)).x
    assert wald["estimate"].item() == profile["estimate"].item() == pytest.approx(best, rel=1e-4)
    assert wald["lower"].item() < best < wald["upper"].item()
    assert_allclose(profile[["lower", "upper"]], wald[["lower", "upper"]], rtol=0.05)


def test_a_replacement_age_needs_two_positive_costs():
    with pytest.raises(bm.ModelError, match="needs both costs"):
        Known(BELT).replacement_age("belt", planned_cost=1)
    with pytest.raises(bm.ModelError, match="planned cost must be above 0"):
        Known(BELT).replacement_age("belt", -1, 5)


def test_a_burn_in_removes_early_failures_and_adds_to_wear():
    fit = Known({"belt": BELT["belt"], "solder": {"shape": 0.4, "scale": 1e6}})
    belt, solder = stats.weibull_min(2.5, scale=1000), stats.weibull_min(0.4, scale=1e6)

    def failing(start, end):
        pairs = (belt, solder), (solder, belt)
        each = [integrate.quad(lambda t, a=a, b=b: a.pdf(t) * b.sf(t), start, end)[0] for a, b in pairs]
        return np.array([*each, sum(each)]) / (belt.sf(start) * solder.sf(start))

    table = fit.burn_in(24, 200)
    assert_allclose(
        table[["without", "after", "lost"]].T, [failing(0, 200), failing(24, 224), failing(0, 24)], rtol=1e-6
    )
    assert_allclose(estimates(table), failing(0, 200) - failing(24, 224), rtol=1e-5)
    assert_allclose(table["share_removed"], 1 - failing(24, 224) / failing(0, 200), rtol=1e-5)
    assert list(np.sign(estimates(table))[:2]) == [-1, 1]
    assert not fit.burn_in([0, 24], 200).query("duration == 0")[["estimate", "lost"]].any(axis=None)
