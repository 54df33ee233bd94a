"""Simulated fleets, read as their makers would give them, against independent fits."""

import numpy as np
import pandas as pd
import pytest
from reference import shared

import bayes_masked as bm
from bayes_masked.data.records import observation_of, same_records

DATED = {"as_of": "2026-09-30", "reported_within": "1096 days", "failure_date_column": "Repair date"}
GAPS = {"report_date_column": "Claim date", "usage_column": "Odometer", "usage_limit": 36000}
BUILT = {"build_date_column": "Build date"}
MODEL = bm.Model(clock={"ECU": "age"})
NAMES = ["Water pump.shape", "Water pump.scale", "Alternator.shape", "Alternator.scale", "ECU.shape", "ECU.scale"]
NAMES += ["system.rate_median", "system.rate_sigma", "system.delay_median", "system.delay_sigma"]
DELAYS = NAMES[-2:]
REFERENCE = {
    "young": [2.00, 247_000, 1.18, 1_240_000, 1.12, 30_600, 35.3, 0.54, 35.1, 0.71],
    "mature": [2.18, 208_000, 1.41, 499_000, 0.974, 69_100, 33.3, 0.57, 34.7, 0.68],
}


def cars(name):
    return pd.read_csv(shared(f"simulated/cars_{name}.csv.gz"), parse_dates=[1, 2, 3, 4])


def errors(fit, name, days=1.0):
    """How many standard errors each estimate is from the reference, on the log scale."""
    table = fit.summary()
    table = table.set_index(table["component"] + "." + table["parameter"]).loc[NAMES]
    expected = np.array(REFERENCE[name]) * [1, 1, 1, 1, 1, 1 / days, days, 1, 1 / days, 1]
    return np.log(table["estimate"] / expected) / (np.log(table["upper"] / table["lower"]) / 3.92)


def assert_agrees(fit, name, within, days=1.0):
    found = errors(fit, name, days)
    assert found.drop(DELAYS).abs().max() < within


@pytest.mark.parametrize("name", REFERENCE)
def test_the_joint_maximum_is_the_references(name, tmp_path):
    data = bm.read(shared(f"simulated/cars_{name}.csv.gz"), **DATED, **GAPS, **BUILT)
    fit = bm.find_mle(data, MODEL)
    assert data.warnings == ()
    assert_agrees(fit, name, within=0.25)
    fit.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    assert same_records(loaded.data, data)
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())


@pytest.mark.parametrize("name", REFERENCE)
def test_the_delay_is_the_references_if_taken_half_a_day_shorter(name):
    fleet = cars(name)
    fleet["Claim date"] -= pd.Timedelta(hours=12)
    assert errors(bm.find_mle(bm.read(fleet, **DATED, **GAPS, **BUILT), MODEL), name).abs().max() < 0.25


@pytest.mark.parametrize(
    ("listed", "period"), [("Sale date", "D"), ("Sale date", "M"), ("Sale date", "Q"), ("Build date", "M")]
)
def test_claims_with_shipments_give_the_same_fit(listed, period):
    fleet = cars("mature")
    shipments = fleet[listed].dropna().dt.to_period(period).astype(str).value_counts().sort_index().reset_index()
    options = DATED | GAPS | (BUILT if listed == "Build date" else {})
    data = bm.read(fleet.dropna(subset="Part"), shipments=shipments, **options)
    assert data.warnings == ()
    assert_agrees(bm.find_mle(data, MODEL), "mature", within=0.5)


def test_dates_by_month_give_the_same_fit():
    fleet = cars("mature")
    fleet = fleet.assign(**{name: fleet[name].dt.strftime("%Y-%m") for name in fleet.select_dtypes("datetime")})
    found = errors(bm.find_mle(bm.read(fleet, **DATED, **GAPS, **BUILT), MODEL), "mature", days=365.25 / 12)
    assert found.drop(DELAYS).abs().max() < 1


def test_following_the_warning_of_unused_columns_gives_the_right_fit():
    fleet = cars("mature").dropna(subset="Sale date").rename(columns={"Part": "Cause"})
    warning = bm.find_mle(bm.read(fleet, **DATED)).warnings[0]
    assert (warning.code, warning.about) == ("unused_warranty_columns", ("Claim date", "Odometer"))
    advised = {advice.option: advice.value for advice in warning.advice if advice.option != "ignore"}
    data = bm.read(fleet, **DATED, **advised)
    assert data.warnings == ()
    assert_agrees(bm.find_mle(data, MODEL), "mature", within=0.25)


def test_a_claim_date_that_was_taken_for_the_failure_is_offered_as_the_report():
    fleet = cars("young").dropna(subset="Sale date").drop(columns=["Odometer", "Part"])
    (warning,) = bm.read(fleet, as_of="2026-09-30", failure_date_column="Claim date").warnings
    advised = [(advice.option, advice.value) for advice in warning.advice[:2]]
    assert advised == [("failure_date_column", "Repair date"), ("report_date_column", "Claim date")]


def test_old_cars_with_no_registration_date_are_not_taken_as_unsold():
    columns = {"build_date_column": "production_date", "report_date_column": "report_date", "usage_column": "mileage"}
    data = bm.read(shared("field/cars_illustrative.csv.gz"), as_of="2015-12-31", failed="1", **columns)
    sales = observation_of(data).sales
    assert (data.units, data.failures, data.warnings) == (10_684, 684, ())
    assert (sales.lists_unsold, sales.is_undated.sum()) == (False, 9140)
