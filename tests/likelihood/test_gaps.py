"""Records with late claims, undated sales and unequal use, against simulated cars and SciPy's densities."""

import numpy as np
import pytest
from scipy import integrate, stats

import bayes_masked as bm
from bayes_masked.data.observation import Timeline
from bayes_masked.data.records import with_observation
from bayes_masked.data.warranty import Sales, Use
from bayes_masked.likelihood.logp import Likelihood
from bayes_masked.likelihood.values import stacked, unconstrained_values
from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.numerics.evaluate import evaluate

PUMP, ECU = stats.weibull_min(2.2, scale=40_000), stats.weibull_min(0.8, scale=4000)
RATE, DELAY, LAG = stats.lognorm(0.55, scale=33), stats.lognorm(0.7, scale=35), stats.gamma(2, scale=40)
DAYS, MILES, CARS = 730.0, 24_000.0, 2_000_000
MODEL = bm.Model(components=["pump", "ECU"], clock={"ECU": "age"})
TRUTH = {
    "pump": {"shape": 2.2, "scale": 40_000},
    "ECU": {"shape": 0.8, "scale": 4000},
    "system": {
        "delay_median": 35,
        "delay_sigma": 0.7,
        "lag_scale": 40,
        "lag_shape": 2,
        "rate_median": 33,
        "rate_sigma": 0.55,
    },
}
NAN = np.nan


def log_likelihoods(rows, lists_unsold):
    """A row is the time since sale, or since build if undated; the age at failure; the lag, delay, rate and spread."""
    time, failure, lag, delay, rate, spread = np.array(rows, float).T
    failed, undated = ~np.isnan(failure), np.isnan(lag)
    since_sale = np.where(undated & lists_unsold, 0, time)
    ages = np.where(failed, failure, np.minimum(since_sale, DAYS + spread))
    status, candidates = np.where(failed, "failed", "running"), np.where(failed, "pump|ECU", "")
    data = with_observation(
        bm.read({"days": ages, "status": status, "candidates": candidates}),
        timeline=Timeline(since_sale, None, False),
        reported_within=DAYS,
        spread=spread,
        delays=delay,
        sales=Sales(lag, time + np.nan_to_num(lag), lists_unsold, undated),
        use=Use(rate, "miles", MILES),
    )
    resolved = ResolvedModel.of(data, MODEL)
    return evaluate(Likelihood.of(resolved).by_row(unconstrained_values(resolved, TRUTH)))[0]


CLAIM = (500, 300, 60, 20, 50, 0)


def density(age, rate):
    return rate * PUMP.pdf(rate * age) * ECU.sf(age) + ECU.pdf(age) * PUMP.sf(rate * age)


def test_a_claim_has_the_densities_of_its_life_rate_delay_and_lag():
    with_reading, without, unsold = log_likelihoods([CLAIM, (500, 300, 60, 20, NAN, 0), (90, *[NAN] * 4, 0)], True)
    waits = LAG.logpdf(60) + DELAY.logpdf(20)
    assert with_reading == pytest.approx(np.log(density(300, 50) * RATE.pdf(50)) + waits)
    over_rates = integrate.quad(lambda rate: density(300, rate) * RATE.pdf(rate), 0, MILES / 300)[0]
    assert without == pytest.approx(np.log(over_rates) + waits, abs=1e-5)
    assert unsold == pytest.approx(LAG.logsf(90))


@pytest.fixture(scope="module")
def cars():
    rng = np.random.default_rng(1)
    return *(each.rvs(CARS, random_state=rng) for each in (PUMP, ECU, RATE, DELAY, LAG)), rng.random(CARS)


@pytest.mark.parametrize(("lag", "rate", "spread"), [(60, NAN, 0), (NAN, NAN, 0), (60, 55, 0), (NAN, NAN, 90)])
def test_a_survivor_has_the_chance_that_simulated_cars_have_of_no_claim(cars, lag, rate, spread):
    times = [120, 400, 730, 800, 1500]
    found = log_likelihoods([CLAIM, *((time, NAN, lag, NAN, rate, spread) for time in times)], False)[1:]
    found -= np.nan_to_num(LAG.logpdf(lag)) + np.nan_to_num(RATE.logpdf(rate))
    miles, days, rates, delays, lags, late = cars
    rates = rates if np.isnan(rate) else rate
    age = np.minimum(miles / rates, days)
    heard_at = np.where(
        (age <= DAYS) & (age * rates <= MILES), age + delays + lags * np.isnan(lag) + spread * late, np.inf
    )
    claimed = np.array([(heard_at <= time).mean() for time in times])
    # Four Monte Carlo errors, and the grid's own.
    assert (np.abs(-np.expm1(found) - claimed) < 4 * np.sqrt(claimed / CARS) + 3e-4).all()


def test_survivors_whose_covariates_all_differ_have_the_chances_that_each_has_alone():
    rng, cars = np.random.default_rng(2), 120
    ages, load = rng.uniform(50, DAYS, cars), rng.normal(size=cars)
    rates = np.where(np.arange(cars) % 10 == 0, 40.0, NAN)
    data = with_observation(
        bm.read({"days": ages, "status": ["running"] * cars, "load": load}), use=Use(rates, "miles", MILES)
    )
    resolved = ResolvedModel.of(data, MODEL.replace(covariates={"pump": "load"}, reference={"load": 0}))
    truth = TRUTH | {"pump": TRUTH["pump"] | {"load": -0.4}, "system": {"rate_median": 33, "rate_sigma": 0.55}}
    likelihood, values = Likelihood.of(resolved), unconstrained_values(resolved, truth)
    point = evaluate(stacked(resolved, values))[0][None]
    together, rows = likelihood.rows_at(point, np.arange(cars))[0], np.arange(0, cars, 17)
    np.testing.assert_allclose(together[rows], likelihood.rows_at(point, rows)[0], rtol=1e-3)
