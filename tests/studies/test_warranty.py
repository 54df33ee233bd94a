"""Simulated records with late claims, unsold stock and unequal use, and studies of them."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayes_masked as bm
from bayes_masked.cli import main
from bayes_masked.data.records import observation_of, same_records

DELAY, LAG = {"delay_median": 35, "delay_sigma": 0.7}, {"lag_scale": 40, "lag_shape": 2}
RATE = {"rate_median": 33, "rate_sigma": 0.55}
FLEET = {"censor_age": {"uniform": [0, 900]}, "reported_within": 700}


def test_the_share_that_claims_is_that_of_an_integral():
    truth = {"unit": {"shape": 2, "scale": 30_000}, "system": DELAY | RATE}
    data = bm.simulate(None, truth, 100_000, seed=1, censor_age=500, reported_within=450, usage_limit=15_000)

    def density(age, rate):
        heard = stats.norm.cdf(np.log((500 - age) / 35) / 0.7)
        return rate * stats.weibull_min.pdf(age * rate, 2, scale=30_000) * heard

    rates = stats.lognorm.ppf((np.arange(100) + 0.5) / 100, 0.55, scale=33)
    share = np.mean([integrate.fixed_quad(density, 0, min(450, 15_000 / rate), (rate,), 30)[0] for rate in rates])
    assert abs(data.failures - 100_000 * share) < 4 * np.sqrt(100_000 * share)


def test_the_unsold_are_those_whose_lag_has_not_ended():
    truth = {"unit": {"shape": 2, "scale": 3000}, "system": LAG}
    sales = observation_of(bm.simulate(None, truth, 20_000, seed=1, censor_age=100)).sales
    assert sales.is_undated.mean() == pytest.approx(stats.gamma.sf(100, 2, scale=40), abs=0.013)


@pytest.mark.parametrize("options", [{}, {"survivor_sale_dates": False}, {"age_spread": 30, "survivor_readings": 0.2}])
def test_the_records_are_read_back_from_their_table(options):
    truth = {"unit": {"shape": 2, "scale": 30_000}, "system": DELAY | LAG | RATE | {"delay_zero": 0.2}}
    data = bm.simulate(None, truth, 500, seed=1, usage_limit=20_000, **FLEET, **options)
    assert (observation_of(data).delays == 0).any()
    assert same_records(data, bm.read(data.to_frame()))


@pytest.mark.parametrize(
    ("system", "options", "words"),
    [
        (DELAY, {}, "censor_age"),
        (DELAY, {"censor_age": 9, "inspections": 3}, "inspections"),
        (DELAY, {"censor_age": 9, "entry": 3}, "entry"),
        (DELAY, {"censor_age": 9, "usage_limit": 3}, "rate_median"),
        (DELAY, {"censor_age": 9, "survivor_sale_dates": False}, "lag_scale"),
        ({"delay_median": 3}, {"censor_age": 9}, "delay_sigma"),
    ],
)
def test_what_cannot_be_simulated_is_named(system, options, words):
    with pytest.raises(bm.ModelError, match=words):
        bm.simulate(None, {"unit": {"shape": 2, "scale": 30}, "system": system}, 10, **options)


def test_the_command_writes_the_same_records(tmp_path):
    values = ["unit.shape=2", "unit.scale=30000", *(f"system.{key}={value}" for key, value in (LAG | RATE).items())]
    flags = ["--units", "300", "--seed", "1", "--censor-age", "600", "--usage-limit", "20000"]
    main(["simulate", *values, *flags, "--no-survivor-sale-dates", "--output", str(tmp_path / "cars.csv")])
    truth = {"unit": {"shape": 2, "scale": 30_000}, "system": LAG | RATE}
    data = bm.simulate(None, truth, 300, seed=1, censor_age=600, usage_limit=20_000, survivor_sale_dates=False)
    pd.testing.assert_frame_equal(bm.read(tmp_path / "cars.csv").to_frame(), data.to_frame(), check_dtype=False)


def test_a_study_measures_the_gaps_and_the_claims_to_come():
    truth = {"unit": {"shape": 2, "scale": 50_000}, "system": DELAY | LAG | RATE}
    stated = {"parameters": truth, "units": 3000, "usage_limit": 20_000, "answers": ["forecast(365)"], **FLEET}
    table = (
        bm.study({**stated, "methods": ["wald"], "replicates": 4}, progress=False, workers=1)
        .summary()
        .set_index("parameter")
    )
    assert {"shape", *DELAY, *LAG, *RATE} < set(table.index)
    assert table["coverage"].mean() > 0.75
