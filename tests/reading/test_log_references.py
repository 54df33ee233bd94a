"""Real and simulated maintenance logs, read with the fewest options, against independent fits."""

import numpy as np
import pandas as pd
import pytest
from reference import shared

import bayes_masked as bm
from bayes_masked.data.records import observation_of, same_records

# File, repair, then shape, scale and any age kept, and the log-likelihood.
REFERENCES = [
    ("valve_seats", "minimal", [1.39958, 553.643], -346.490),
    ("valve_seats", "suspects", [1.06528, 542.130], -336.244),
    ("valve_seats", "kijima1", [1.40062, 570.774, 1], -334.001),
    ("cylinders", "minimal", [4.05914, 1419.23], -1481.54),
    ("halfbeak", "minimal", [2.76031, 5.44726], 28.4648),
    ("halfbeak", "unit", [0.63052, 0.251026], 17.7688),
    ("earth_movers", "minimal", [1.08364, 312.512], -3569.90),
    ("earth_movers", "unit", [1.84421, 265.477], -3465.44),
    ("trucks", "minimal", [1.13616, 5.92177], -307.181),
    ("trucks", "unit", [1.18708, 4.24979], -305.360),
    ("trucks", "kijima1", [1.32913, 4.94092, 0.0241547], -304.704),
    ("trucks", "kijima2", [1.80638, 7.59413, 0.598368], -300.317),
    ("offroad_engines", "minimal", [2.15133, 16777.7], -2124.59),
    ("offroad_engines", "unit", [1.97507, 13994.2], -2146.70),
    ("offroad_engines", "kijima1", [2.53660, 15515.0, 0.444431], -2114.52),
    ("offroad_engines", "kijima2", [2.49105, 15625.5, 0.510215], -2116.64),
]
PUMPS = {
    "suspects": ([2.16694, 849.529, 3.11650, 1782.24, 0.889544, 7599.22, 1.70529, 583.112], -2426.53871),
    "minimal": ([1.47313, 1253.82, 1.93058, 2853.96, 0.828693, 8458.35, 1.21429, 852.344], -2488.78603),
}
OPTIONS = {"id_column": "Tag", "as_of": "2026-09-30"}


@pytest.fixture(scope="module")
def work_orders():
    return pd.read_csv(shared("simulated/pump_work_orders.csv"))


@pytest.fixture(scope="module")
def pumps():
    return bm.read(shared("simulated/pump_work_orders.csv"), **OPTIONS)


@pytest.mark.parametrize(("name", "repair", "estimates", "log_likelihood"), REFERENCES)
def test_textbook_logs_give_their_reference_fits(name, repair, estimates, log_likelihood):
    data = bm.read(shared(f"repaired/{name}.csv"), id_column="unit")
    fit = bm.find_mle(data, bm.Model(repair=repair))
    assert not data.warnings
    assert fit.summary()["estimate"].tolist() == pytest.approx(estimates, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(log_likelihood, rel=1e-5)


@pytest.mark.parametrize("repair", PUMPS)
def test_the_pump_log_gives_its_reference_fits(pumps, repair):
    fit, (estimates, log_likelihood) = bm.find_mle(pumps, bm.Model(repair=repair)), PUMPS[repair]
    assert (pumps.units, pumps.failures, pumps.survivors, pumps.warnings) == (80, 325, 80, ())
    assert fit.summary()["estimate"].tolist() == pytest.approx(estimates, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-4)


def test_the_order_of_rows_and_options_that_say_the_same_change_nothing(pumps, work_orders):
    shuffled = work_orders.sample(frac=1, random_state=1)
    assert same_records(bm.read(shuffled, replaced_column="Parts replaced", preventive="PM", **OPTIONS), pumps)


@pytest.mark.parametrize("is_numbered", [False, True])
def test_a_row_for_each_part_is_the_same_log(pumps, work_orders, is_numbered):
    rows = work_orders.assign(**{"Parts replaced": work_orders["Parts replaced"].str.split("; ")})
    rows = rows.assign(**{"WO number": rows.index + 7000} if is_numbered else {}).explode("Parts replaced")
    assert same_records(bm.read(rows.sample(frac=1, random_state=2), **OPTIONS), pumps)


def test_a_register_gives_the_dates_of_installation_and_the_units_with_no_work(pumps, work_orders):
    register = work_orders[["Tag", "Installed"]].drop_duplicates()
    orders = work_orders.dropna(subset="Date").drop(columns="Installed")
    for given in (register, register.rename(columns={"Tag": "Asset"}), dict(register.to_numpy())):
        assert same_records(bm.read(orders, shipments=given, **OPTIONS), pumps)


def test_a_frame_reads_back_to_an_equal_log(pumps, tmp_path):
    again = bm.read(pumps.to_frame())
    assert same_records(again, pumps)
    assert (again.unit, again.as_of) == (pumps.unit, pumps.as_of)
    pumps.to_frame().to_csv(tmp_path / "log.csv", index=False)
    assert same_records(bm.read(tmp_path / "log.csv", id_column="Tag"), pumps)


def test_a_saved_fit_keeps_its_log(pumps, tmp_path):
    fit = bm.find_mle(pumps)
    fit.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    assert same_records(loaded.data, pumps)
    assert repr(loaded.data) == repr(pumps)
    assert np.array_equal(observation_of(loaded.data).in_service, observation_of(pumps).in_service)
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
