"""Plans for units that ship all through their period, against records and futures in continuous time."""

import numpy as np
import pandas as pd
import pytest
from fleet_simulation import assert_agrees
from known_answers import Known, estimates
from numpy.testing import assert_allclose
from reference import shared
from scipy import integrate, stats
from warranty_simulation import Fleet

import bayes_masked as bm
from bayes_masked.fits.state import state_of
from bayes_masked.planning.history import past_failures
from bayes_masked.planning.holdout import hold_out


def weibull(shape, failed=0.05):
    """A life of which about some share is over in a year."""
    return {"unit": stats.weibull_min(shape, scale=12 / failed ** (1 / shape))}


def system(table):
    return table[table["component"] == "system"]


def known(shape, scale, ages, counts, spread, **columns):
    """Survivors at some nominal ages in months, with a known life."""
    records = {"months": ages, "status": "running", "count": counts, "age_spread": spread, **columns}
    return Known({"unit": {"shape": shape, "scale": scale}}, records)


def test_the_constant_hazard_chart_gives_its_next_year():
    fit = bm.find_mle(shared("simulated/constant_hazard_chart.csv"))
    assert_allclose(estimates(fit.forecast("12 months")), 17_600, rtol=1e-3)
    assert_allclose(estimates(fit.forecast(12, warranty=12)), 13_255, rtol=1e-3)


@pytest.mark.parametrize("shape", [0.6, 5])
@pytest.mark.parametrize(
    "records",
    [
        {"periods": 12},
        {"periods": 6, "frequency": "Q"},
        {"periods": 18, "warranty": 12},
        {"periods": 6, "frequency": "Q", "warranty": 12},
        {"periods": 12, "days_seen": 10},
    ],
    ids=str,
)
def test_expected_counts_give_the_next_years_returns(shape, records):
    fleet = Fleet(weibull(shape), each=10_000_000, **records)
    fit = bm.find_mle(bm.read(fleet.expected().chart(), **fleet.options))
    for warranty in {fleet.warranty, 10}:
        table = fit.forecast("1 year", warranty=warranty if warranty < np.inf else None)
        assert_allclose(estimates(table), fleet.expected_returns(warranty=warranty), rtol=0.02)


@pytest.mark.parametrize(("shape", "scale"), [(0.6, 200), (5, 7)])
@pytest.mark.parametrize(("warranty", "limit"), [(None, None), (7.3, None), (None, 7.3), (10, 7.3)])
def test_each_period_has_the_integral_over_the_survivors_own_ages(shape, scale, warranty, limit):
    """With the steep life, a shipment's first units are far likelier than its last to have failed already."""
    ages, counts, ends = [3, 6, 9], [500, 400, 300], np.array([0.5, 1, 2.2, 6])
    fit = known(shape, scale, ages, counts, 3, **({"reported_within": limit} if limit else {}))
    seen_to, covered_to = limit or np.inf, warranty or limit or np.inf

    def survival(age):
        return np.exp(-((age / scale) ** shape))

    def failures(oldest, end):
        own = oldest - 3 * (np.arange(300_000) + 0.5) / 300_000
        failing = survival(own) - survival(np.clip(covered_to, own, own + end))
        return (failing * (own < seen_to)).sum() / survival(np.minimum(own, seen_to)).sum()

    exact = [np.dot(counts, [failures(oldest, end) for oldest in ages]) for end in ends]
    table = system(fit.forecast(ends, warranty=warranty, cumulative=False))
    assert_allclose(estimates(table), np.diff(exact, prepend=0), rtol=1e-3)


@pytest.mark.parametrize("shape", [0.6, 5])
def test_new_units_ship_all_through_their_month_or_quarter(shape):
    fleet = Fleet(weibull(shape), each=1_000_000, days_seen=10)  # to 10 December 2024
    chart = fleet.expected().chart()
    chart.insert(1, "Plant", "Brno")
    fit = bm.find_mle(bm.read(chart, **fleet.options))
    shape, scale = fit.summary()["estimate"]
    asked = {"horizon": "2025-04", "cumulative": False, "warranty": 2.5, "by": "Plant"}
    rest, life = 21 / 31, stats.weibull_min(shape, scale=scale)
    ends = rest + np.arange(5)

    def added(shipments):
        table = system(fit.forecast(**asked, shipments=shipments)).query("Plant == '(new)'")
        assert list(table["month"]) == ["2024-12", "2025-01", "2025-02", "2025-03", "2025-04"]
        assert_allclose(table["time"], ends)
        return estimates(table).cumsum()

    def exact(first, last):
        moments = np.linspace(first, last, 100_001)
        return integrate.trapezoid(life.cdf(np.clip(ends[:, None] - moments, 0, 2.5)), moments) / (last - first)

    assert_allclose(added({"2025-01": 900}), 900 * exact(rest, rest + 1), rtol=1e-3)
    assert_allclose(added({"2025-Q1": 900}), 900 * exact(rest, rest + 3), rtol=1e-3)
    assert_allclose(added({"2024-12": 900}), 900 * exact(0, rest), rtol=1e-3)
    assert_allclose(added(3100), 3100 * ends[-1] * exact(0, ends[-1]), rtol=1e-3)
    assert_allclose(added({0: 900}), 900 * life.cdf(np.minimum(ends, 2.5)), rtol=1e-6)
    in_a_sheet = pd.DataFrame({"Month": pd.to_datetime(["2025-01-01"]), "Units": [900]})
    assert_allclose(added(in_a_sheet), added({"2025-01": 900}))


@pytest.mark.parametrize("replace", [None, "unit"])
@pytest.mark.parametrize("each", [2, 150])
def test_counts_are_of_whole_units_and_have_the_limits_of_a_simulation(each, replace):
    ages, ends, warranty, futures = np.array([1.0, 2, 5]), np.array([1.0, 3]), 5.5, 3000
    fit, life = known(2, 5, ages, [each] * 3, 1), stats.weibull_min(2, scale=5)
    random = np.random.default_rng(each)
    # Units are drawn until enough have survived, and the new ones ship through each of the next three months.
    own = ages[:, None] - random.random((3, 4 * futures * each))
    lives = life.isf(random.random(own.shape))
    kept = np.argsort(lives < own, axis=1, kind="stable")[:, : futures * each]
    own, lives = (np.take_along_axis(values, kept, axis=1) for values in (own, lives))
    own = np.vstack([own, -np.arange(3)[:, None] - random.random(own.shape)])
    lives, counts = np.vstack([lives, life.isf(random.random(lives.shape))]), 0
    for _ in range(8 if replace else 1):
        counted = (lives <= warranty)[..., None] & ((lives - own)[..., None] <= ends)
        counts += counted.reshape(6, futures, each, 2).sum(axis=(0, 2))
        lives = lives + life.isf(random.random(own.shape))
    terms = {"warranty": warranty, "shipments": each, "replace": replace}
    assert_agrees(system(fit.forecast(ends, prob=0.8, **terms)), counts, 0.8)


def test_no_more_units_fail_than_there_are():
    table = known(2, 1, [0.5, 1, 1.5], [1, 2, 4], 0.5, site=list("aab")).forecast(100, by="site")
    assert_allclose(system(table)[["estimate", "lower", "upper"]].T, [[3, 4]] * 3)


@pytest.fixture(scope="module")
def expected():
    fleet = Fleet(weibull(1.5), periods=18, each=1_000_000, warranty=12, days_seen=10)
    return fleet, fleet.expected(), bm.read(fleet.expected().chart(), **fleet.options)


def test_past_months_have_their_own_returns_and_the_fit_expects_them(expected):
    _, counts, data = expected
    state, edges = state_of(bm.find_mle(data)), np.append(np.arange(-17, 1) - 10 / 30, 0)
    table = past_failures(state.assembly, edges, np.inf, state.uncertainty, 0.95)
    assert_allclose(table["recorded"], counts.table.groupby("returned")["count"].sum())
    # Months differ in length by up to 8% from the mean, which the fit takes them all to have.
    assert_allclose(table["estimate"].cumsum()[5:], table["recorded"].cumsum()[5:], rtol=0.02)
    shorter = past_failures(state.assembly, edges, 6, state.uncertainty, 0.95)
    assert shorter["recorded"].sum() == pytest.approx(shorter["estimate"].sum(), rel=0.005)


def test_a_backtest_cuts_the_chart_as_it_stood_and_foretells_the_rest(expected):
    fleet, counts, data = expected
    earlier = Fleet(fleet.lives, periods=9, each=fleet.each, warranty=12)
    then = bm.read(earlier.expected().chart(), **earlier.options)
    holdout = hold_out(data, None, earlier.as_of, None)
    assert holdout.known.as_of == earlier.as_of
    assert_allclose(*(estimates(bm.find_mle(one).summary()) for one in (holdout.known, then)), rtol=1e-5)
    table = bm.backtest(data, date=earlier.as_of, horizon=["3 months", "1 year"], method="mle")
    hidden = counts.table.query("shipped < 9 <= returned")
    assert list(table["observed"]) == [hidden.query("returned < 12")["count"].sum(), hidden["count"].sum()]
    assert_allclose(table["predicted"], table["observed"], rtol=0.02)
    assert hold_out(data, None, None, None).known.as_of is not None
    by_age = bm.backtest(data, watched="6 months", method="mle").iloc[-1]
    assert by_age["predicted"] == pytest.approx(by_age["observed"], rel=0.02)


@pytest.mark.parametrize(("frequency", "periods", "ship_months"), [("Q", 6, False), ("M", 18, True)])
@pytest.mark.parametrize("cut", [{"date": "2024-11-15"}, {"watched": "8 months"}])
def test_returns_by_day_are_foretold_from_shipments_by_period(frequency, periods, ship_months, cut):
    fleet = Fleet(weibull(1, failed=0.2), periods, 120_000 // periods, frequency)
    units = fleet.simulate(seed=3)
    data = bm.read(units.day_list(ship_months=ship_months), shipments=fleet.shipments, **fleet.options)
    (row,) = bm.backtest(data, bm.Model("exponential"), **cut, horizon=24, method="mle", prob=0.999).itertuples()
    assert row.held
    assert row.upper < 1.25 * row.lower
