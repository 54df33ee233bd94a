"""The plots of a plan show the records and the tables."""

import numpy as np
import pandas as pd
import pytest
from known_answers import Known
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from reference import FILES
from scipy import stats

import bayes_masked as bm

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning:bayes_masked.plots")


def test_past_returns_are_the_triangles_columns_and_the_forecast_follows():
    path = FILES / "awkward" / "nevada_18_months.csv"
    fit, triangle = bm.find_mle(path), pd.read_csv(path)
    axes = bm.plots.forecast(fit, shipments=500, ax=Figure())
    assert_allclose([bar.get_height() for bar in axes.containers[0]], triangle.iloc[:, 2:].sum())
    fitted, ahead = (line.get_ydata()[::2] for line in axes.lines)
    shape, scale = fit.summary()["estimate"]
    ages = np.arange(18) - np.arange(len(triangle))[:, None]
    assert_allclose(fitted, np.diff(triangle["Shipped"] @ stats.weibull_min(shape, 0, scale).cdf(ages)), rtol=1e-6)
    assert_allclose(ahead, fit.forecast("2027-06", cumulative=False, shipments=500)["estimate"][-12:])
    covered = bm.plots.forecast(fit, 2, warranty=3, ax=Figure()).containers[0]
    assert_allclose([bar.get_height() for bar in covered], triangle.iloc[:, 2:].where(ages[:, 1:] <= 3).sum())


def test_a_month_that_has_begun_is_one_period():
    dates = {
        "In service": ["2023-10-15"] * 30,
        "Failure date": ["2023-11-30", "2024-01-01", "2024-01-09", *[None] * 27],
    }
    fit = bm.find_mle(bm.read(pd.DataFrame(dates), as_of="2024-01-20"), bm.Model(family="exponential"))
    axes = bm.plots.forecast(fit, "2024-02", ax=Figure())
    assert [(bar.get_center()[0], bar.get_height()) for bar in axes.containers[0]] == [
        (-2.5, 0),
        (-1.5, 1),
        (-0.5, 0),
        (0.5, 2),
    ]
    assert axes.lines[-1].get_ydata()[0] == pytest.approx(2 + fit.forecast(11)["estimate"].iloc[-1])


def test_the_cost_curve_is_least_at_the_marked_age():
    fit = Known({"$belt$": {"shape": 2.5, "scale": 1000}})
    axes = bm.plots.replacement_age(fit, "$belt$", 1, 5, ax=Figure())
    curve, usual, best = axes.lines[:3]
    assert axes.get_title("left") == "$belt$: replace at age 493"
    assert best.get_ydata()[0] == pytest.approx(curve.get_ydata().min(), rel=1e-3)
    assert usual.get_ydata()[0] == pytest.approx(5 / stats.weibull_min(2.5, 0, 1000).mean())
    assert "does not pay" in bm.plots.replacement_age(fit, "$belt$", 5, 5, ax=Figure()).get_title("left")
