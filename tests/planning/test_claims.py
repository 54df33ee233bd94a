"""Forecasts of late claims from unsold and unequally used cars, against what simulated cars go on to do."""

import numpy as np
import pandas as pd
import pytest
from reference import shared
from simulated_cars import DAYS, MILES, TODAY, TRUTH, Cars, fit_at_the_truth, read

import bayes_masked as bm
from bayes_masked.answers.captions import Caption
from bayes_masked.fits.state import state_of
from bayes_masked.planning.claims.counts import Cover
from bayes_masked.planning.claims.history import past_claims


def assert_counts(estimate, count):
    """Within four Poisson errors."""
    assert (np.abs(np.asarray(estimate) - count) <= 4 * np.sqrt(count)).all(), (estimate, count)


def system(table):
    return table[table["component"] == "system"]


@pytest.fixture(scope="module")
def cars():
    return Cars.simulated(80_000, -1000, 0, seed=1)


@pytest.fixture(scope="module")
def fit(cars):
    return fit_at_the_truth(read(cars.table()))


@pytest.mark.parametrize(("name", "claims"), [("young", 1048), ("mature", 767)])
def test_the_reference_fleets_have_their_expected_claims_at_the_truth(name, claims):
    table = pd.read_csv(shared(f"simulated/cars_{name}.csv.gz")).rename(columns={"Odometer": "Miles"})
    lives = {"Water pump": (2.2, 200_000), "Alternator": (1.4, 500_000), "ECU": (1, 60_000)}
    fixed = {key: value for key, value in TRUTH.items() if "." not in key}
    for part, (shape, scale) in lives.items():
        fixed |= {f"{part}.shape": shape, f"{part}.scale": scale}
    fit = bm.find_mle(
        read(table, usage_limit=36_000, reported_within=1096), bm.Model(clock={"ECU": "age"}, fixed=fixed)
    )
    assert system(fit.forecast(365))["estimate"].item() == pytest.approx(claims, rel=0.01)


def test_claims_count_when_reported_and_some_have_already_happened(cars, fit):
    table = fit.forecast([30, 120, 365], cumulative=False)
    each = [cars.claims(cars.age, start, end) for start, end in [(0, 30), (30, 120), (120, 365)]]
    assert_counts(system(table)["estimate"], np.sum(each, axis=1))
    assert_counts(system(table)["already_failed"], np.sum(each & (cars.sold + cars.age <= 0), axis=1))
    assert_counts(table.query("component == 'pump'")["estimate"], np.sum(each & (cars.pump[0] < cars.ecu[0]), axis=1))
    said = Caption(fit, "forecast", {"horizon": [30, 120, 365], "cumulative": False}, table).terms()[-1]
    assert f"{system(table)['already_failed'].sum():,.0f}" in said


@pytest.mark.parametrize(("days", "miles"), [(1460, 50_000), (365, MILES), (DAYS, np.inf), (1000, 12_000)])
def test_another_warranty_is_priced(cars, fit, days, miles):
    table = fit.forecast(365, warranty=days, usage_limit=miles, costs=100)
    assert_counts(system(table)["estimate"] / 100, cars.claims(cars.age, 0, 365, days, miles).sum())


def test_levels_and_future_shipments_wait_for_their_sale(cars, fit):
    table = system(fit.forecast(365, by="Plant", shipments={30: 50_000})).set_index("Plant")["estimate"]
    new, claims = Cars.simulated(50_000, 30, 30, seed=2), cars.claims(cars.age, 0, 365)
    counts = [claims[cars.built < -400].sum(), claims[cars.built >= -400].sum(), new.claims(new.age, 0, 365).sum()]
    assert_counts(table[["old", "new", "(new)"]], counts)


def test_replaced_parts_fail_again(cars, fit):
    table = fit.stock(365, warranty=2000, usage_limit=np.inf).set_index("component")
    counts = [cars.claims(ages, 0, 365, 2000, np.inf).sum() for ages in (cars.pump, cars.ecu)]
    assert_counts(table.loc[["pump", "ECU"], "estimate"], counts)
    assert (table["stock"] > table["estimate"]).all()


@pytest.fixture(scope="module")
def monthly():
    cars = Cars.simulated(80_000, -1003, 0, seed=3)
    table = cars.table()
    built = table["Build date"].dt.strftime("%Y-%m").value_counts().sort_index()
    production = pd.DataFrame({"Build month": built.index, "Built": built.to_numpy()})
    return cars, read(table[cars.has_claimed].drop(columns="Plant"), shipments=production)


def test_claims_with_monthly_production_leave_the_sales_undated(monthly):
    cars, fit = monthly[0], fit_at_the_truth(monthly[1])
    counts = [cars.claims(cars.age, 0, end).sum() for end in (60, 365)]
    assert_counts(system(fit.forecast([60, 365]))["estimate"], counts)
    past = past_claims(
        state_of(fit).assembly, np.arange(-900.0, 1, 300), Cover(DAYS, MILES), state_of(fit).uncertainty, 0.9
    )
    assert_counts(past["estimate"], past["recorded"])


def test_units_with_readings_have_their_own_rates():
    cars = Cars.simulated(8000, -1000, -200, seed=5)
    table, is_light = cars.table(), cars.rate < 33
    table["Miles"] = table["Miles"].fillna(pd.Series(cars.rate * (TODAY - table["Sale date"]).dt.days))
    table["Plant"] = np.where(is_light, "light", "heavy")
    fit = fit_at_the_truth(read(table))
    found = system(fit.forecast(200, by="Plant", usage_limit=np.inf)).set_index("Plant")["estimate"]
    claims = cars.claims(cars.age, 0, 200, miles=np.inf)
    assert_counts(found[["light", "heavy"]], [claims[is_light].sum(), claims[~is_light].sum()])


def test_the_past_is_counted_by_report_date(cars, fit):
    edges = np.array([-800.0, -400, -60, 0])
    past = past_claims(state_of(fit).assembly, edges, Cover(DAYS, MILES), state_of(fit).uncertainty, 0.9)
    counts = [cars.claims(cars.age, *period).sum() for period in [(-799.5, -399.5), (-399.5, -59.5), (-59.5, 0)]]
    assert past["recorded"].tolist() == counts
    assert_counts(past["estimate"], counts)


def test_limits_hold_the_uncertainty_of_the_gaps():
    lives = {key: value for key, value in TRUTH.items() if "." in key}
    data = read(Cars.simulated(4000, -200, 0, seed=4).table())
    known = system(fit_at_the_truth(data).forecast(365, shipments={0: 100_000}))
    learned = bm.find_mle(data, bm.Model(clock={"ECU": "age"}, fixed=lives))
    draws = learned.forecast(365, shipments={0: 100_000}, draws=True).sel(component="system")
    assert float(draws.std()) > 2 * (known["upper"] - known["lower"]).item() / 3.92


def test_a_delay_of_next_to_nothing_leaves_the_forecast_of_a_chart_as_it_was():
    chart, asked = shared("simulated/constant_hazard_chart.csv"), {"warranty": 12, "shipments": 1000}
    plain, delayed = (bm.find_mle(chart, model) for model in (None, bm.Model(delay=bm.Between(1e-4, 2e-4))))
    expected = plain.forecast([1, 12], **asked)["estimate"].tolist()
    assert delayed.forecast([1, 12], **asked)["estimate"].tolist() == pytest.approx(expected, rel=1e-3)


def test_a_usage_limit_needs_rates():
    with pytest.raises(bm.ModelError, match="usage_column"):
        bm.find_mle(bm.datasets.usher()).forecast(1, usage_limit=100)


def test_a_backtest_cuts_by_report_date_and_counts_the_units_built_by_then(cars):
    model = bm.Model(clock={"ECU": "age"}, fixed=TRUTH)
    table = bm.backtest(read(cars.table()), model, last=300, horizon=[60, 999], method="mle")
    counts = [(cars.claims(cars.age, -299.5, end) & (cars.built <= -300)).sum() for end in (-239.5, 0)]
    assert table[["horizon", "observed"]].to_numpy().tolist() == [[60, counts[0]], [300, counts[1]]]
    assert_counts(table["predicted"], counts)
    with pytest.raises(bm.ModelError, match="cuts the records at one"):
        bm.backtest(read(cars.table()[:2000]), model, watched=100)


def test_a_backtest_of_monthly_production_cuts_at_the_end_of_a_month(monthly):
    table = bm.backtest(monthly[1], bm.Model(clock={"ECU": "age"}, fixed=TRUTH), method="mle")
    assert_counts(table["predicted"], table["observed"].to_numpy())
