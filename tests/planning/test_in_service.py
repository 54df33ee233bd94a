"""A forecast is of the units that are in service, at the ages that they now have."""

import numpy as np
import pandas as pd
import pytest

import bayes_masked as bm

TODAY = pd.Timestamp("2025-12-31")


@pytest.fixture(scope="module")
def units():
    """Each unit failed, or else has the date of some other event, or else just runs."""
    random = np.random.default_rng(2)
    age = random.integers(30, 1800, 400)
    life, other = np.ceil(2000 * random.weibull(2.2, 400)), np.ceil(random.exponential(1500, 400))
    failed, has_event = life < np.minimum(age, other), other < np.minimum(age, life)
    began = TODAY - pd.to_timedelta(age, "D")
    ended = (began + pd.to_timedelta(np.minimum(life, other), "D")).where(failed | has_event)
    return pd.DataFrame({"age": age, "failed": failed, "has_event": has_event, "began": began, "ended": ended})


def records(units, event, running="Running"):
    status = np.select([units["failed"], units["has_event"]], ["Failed", event], running)
    return pd.DataFrame({"Install date": units["began"], "End date": units["ended"], "Status": status})


def assert_forecasts(fit, ages, warranty=np.inf):
    shape, scale = fit.summary()["estimate"]
    ages = np.asarray(ages[ages < warranty], float)
    expected = -np.expm1((ages / scale) ** shape - (np.minimum(ages + 365, warranty) / scale) ** shape).sum()
    table = fit.forecast(365, warranty=warranty if warranty < np.inf else None)
    assert table["estimate"].iloc[-1] == pytest.approx(expected, rel=1e-5)
    return table


@pytest.mark.parametrize(
    ("event", "options"), [("Removed", {}), ("Suspended", {}), ("Scrapped", {"running": "Running,Scrapped"})]
)
def test_units_that_were_taken_out_are_fitted_and_not_forecast(units, event, options, tmp_path):
    data = bm.read(records(units, event), as_of=TODAY, **options)
    assert data.survivors == (~units["failed"]).sum()
    fit, running = bm.find_mle(data), units["age"][units["ended"].isna()]
    assert f"leaves out {units['has_event'].sum()} units taken out" in assert_forecasts(fit, running)._repr_html_()
    fit.save(tmp_path / "fit.nc")
    assert_forecasts(bm.load(tmp_path / "fit.nc"), running)
    assert_forecasts(bm.find_mle(data.to_frame()), running)


def test_survivors_that_end_before_all_the_others_have_left(units):
    frame = records(units.assign(ended=units["ended"].fillna(TODAY)), "Censored", running="Censored")
    assert_forecasts(bm.find_mle(frame), units["age"][units["ended"].isna()])


def test_survivors_that_were_last_heard_of_on_scattered_dates_have_run_on(units):
    frame = records(units, "Censored", running="Censored")[units["age"] > 200]
    alive = frame.index[frame["Status"] == "Censored"]
    frame.loc[alive, "End date"] = TODAY - pd.to_timedelta(np.arange(len(alive)) // 2, "D")
    assert_forecasts(bm.find_mle(frame), units["age"][alive])


def test_a_running_unit_that_was_last_seen_earlier_has_aged(units):
    fit = bm.find_mle(bm.read(records(units, "Running"), as_of=TODAY))
    assert "to have run on since" in assert_forecasts(fit, units["age"][~units["failed"]])._repr_html_()


@pytest.mark.parametrize("warranty", [np.inf, 730])
def test_a_return_with_no_fault_is_forecast_at_the_age_that_it_now_has(units, warranty):
    causes = np.select([units["failed"], units["has_event"]], ["pump", "No fault found"], "")
    frame = pd.DataFrame({"Install date": units["began"], "Return date": units["ended"], "Cause": causes})
    fit = bm.find_mle(bm.read(frame, as_of=TODAY, no_fault="running"))
    assert_forecasts(fit, units["age"][~units["failed"]], warranty)


def test_removals_among_returns_leave_the_shipments_running(units):
    shipped = units.groupby("began").size()
    data = bm.read(records(units, "S").dropna(), shipments=shipped, as_of=TODAY)
    fit = bm.find_mle(data)
    assert_forecasts(fit, units["age"][units["ended"].isna()])
    assert bm.backtest(data, method="mle")["predicted"].notna().all()
