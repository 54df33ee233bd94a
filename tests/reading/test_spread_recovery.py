"""Warranty tables of units that ship all through their period give back the life that they were made from."""

from math import inf

import numpy as np
import pytest
from reference import shared
from scipy import stats
from warranty_simulation import Fleet

import bayes_masked as bm

MANY = 10**9


def weibull(shape, failing=0.05):
    """A life of which a share fails within a year."""
    return stats.weibull_min(shape, scale=12 / (-np.log1p(-failing)) ** (1 / shape))


def estimates(table, **options):
    data = bm.read(table, **options)
    # Expected counts of wear-out never fall, just as running totals do not.
    assert {warning.code for warning in data.warnings} <= {"cumulative_returns"}
    return bm.find_mle(data).summary()["estimate"].to_numpy()


def assert_recovers(fleet, table, **options):
    """Each shape is right within 1%, and so is each part's cumulative hazard at half a year."""
    found = estimates(table, **fleet.options, **options).reshape(-1, 2)
    for (shape, scale), life in zip(found, fleet.lives.values(), strict=True):
        assert shape == pytest.approx(life.args[0], rel=0.01)
        assert (6 / scale) ** shape == pytest.approx(-life.logsf(6), rel=0.01 * max(shape, 1))


@pytest.mark.parametrize("warranty", [inf, 12])
@pytest.mark.parametrize(("frequency", "periods"), [("M", 18), ("Q", 6)])
@pytest.mark.parametrize("shape", [0.6, 1, 2, 5])
def test_a_chart_of_expected_counts(shape, frequency, periods, warranty):
    fleet = Fleet({"unit": weibull(shape)}, periods, MANY, frequency, warranty)
    assert_recovers(fleet, fleet.expected().chart())


@pytest.mark.parametrize(("frequency", "days_seen"), [("M", 10), ("Q", 40)])
@pytest.mark.parametrize("in_service", [False, True])
def test_a_last_period_that_has_only_begun(frequency, days_seen, in_service):
    fleet = Fleet({"unit": weibull(2)}, 6, MANY, frequency, warranty=4.5, days_seen=days_seen)
    assert_recovers(fleet, fleet.expected().chart(in_service=in_service))


def test_masked_causes_in_a_chart_and_in_a_list():
    fleet = Fleet({"pump": weibull(3), "seal": weibull(0.7)}, 9, MANY, warranty=6, masked=0.4, days_seen=20)
    counts = fleet.expected()
    assert_recovers(fleet, counts.chart())
    assert_recovers(fleet, counts.month_list(), shipments=fleet.shipments)


@pytest.mark.parametrize(
    ("frequency", "table"),
    [
        ("Q", lambda units: units.day_list()),
        ("Q", lambda units: units.month_list()),
        ("M", lambda units: units.day_list(ship_months=True)),
    ],
)
def test_lists_of_simulated_units(frequency, table):
    fleet = Fleet({"unit": weibull(2.5, 0.4)}, 3 if frequency == "Q" else 7, 50_000, frequency, 5, days_seen=20)
    data = bm.read(table(fleet.simulate()), shipments=fleet.shipments, **fleet.options)
    fit = bm.find_mle(data)
    shape, scale = fit.summary(prob=0.999).itertuples()
    assert shape.lower < 2.5 < shape.upper < 1.15 * shape.lower
    assert scale.lower < fleet.lives["unit"].kwds["scale"] < scale.upper
    assert data.warnings == ()


def test_the_chart_of_a_constant_hazard():
    chart = shared("simulated/constant_hazard_chart.csv")
    assert estimates(chart) == pytest.approx([1, 400], rel=0.01)
    assert estimates(chart, return_ages="interval") == pytest.approx([1.28, 166], rel=0.005)
