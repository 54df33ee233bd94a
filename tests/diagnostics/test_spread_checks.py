"""The checks of a fit, on records of units that shipped through their periods and failed in continuous time."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats
from warranty_simulation import Fleet, Mixture

import bayes_masked as bm
from bayes_masked.diagnostics.goodness_of_fit.bands import Bands
from bayes_masked.diagnostics.goodness_of_fit.misfit_warnings import MISFITS
from bayes_masked.diagnostics.goodness_of_fit.reshaping import Reshaping
from bayes_masked.diagnostics.goodness_of_fit.tally import Tallies
from bayes_masked.fits.state import state_of

PAIR = {"a": stats.weibull_min(0.6, scale=3000), "b": stats.weibull_min(5, scale=14)}
# Some 50,000 failures each. In the last, most units fail, so a shipment's survivors are its younger units.
LARGE = {
    "early, months": Fleet({"unit": stats.weibull_min(0.6, scale=900)}, 12, 100_000),
    "early, quarters, warranty": Fleet({"unit": stats.weibull_min(0.6, scale=900)}, 6, 200_000, "Q", 10),
    "steep, months, part of a month": Fleet({"unit": stats.weibull_min(5, scale=8)}, 6, 300_000, days_seen=12),
    "steep, quarters, warranty": Fleet({"unit": stats.weibull_min(5, scale=11)}, 4, 200_000, "Q", 7),
    "most fail": Fleet({"unit": stats.weibull_min(3, scale=5)}, 4, 25_000, "Q"),
}


def is_warned(fit):
    return any(kind.matches(text) for kind in MISFITS for text in fit.warnings)


def chart_of(fleet, counts):
    return bm.read(counts.chart(), **fleet.options)


def by_day(fleet, seed=0, **layout):
    return bm.read(fleet.simulate(seed).day_list(**layout), shipments=fleet.shipments, **fleet.options)


@cache
def fitted_to_expected_counts(fleet_name):
    return bm.find_mle(chart_of(LARGE[fleet_name], LARGE[fleet_name].expected()))


def tallies_of(fit):
    state = state_of(fit)
    with np.errstate(all="ignore"):
        return Tallies.of(state.assembly, state.uncertainty.best[None], Bands.of(fit.data))


@pytest.mark.parametrize("name", LARGE)
def test_expected_counts_leave_no_band_with_an_excess(name):
    fit = fitted_to_expected_counts(name)
    tallies = tallies_of(fit)
    assert tallies.observed.sum() == pytest.approx(fit.data.failures)
    # Real months differ in length, which a chart does not show. With a shape of 5, a day moves a cell by 3% or more.
    assert (np.abs(tallies.observed - tallies.expected) < np.sqrt(tallies.expected + 1)).all()
    assert not fit.warnings


@pytest.mark.parametrize("name", LARGE)
def test_the_records_curves_are_the_true_one_from_the_first_cell_on(name):
    fit, life = fitted_to_expected_counts(name), LARGE[name].lives["unit"]
    alone, system, piece = bm.nonparametric(fit.data), *(bm.compare_nonparametric(fit, part) for part in (None, "unit"))
    incidence = bm.compare_incidence(fit)
    curves = [(table["time"], 1 - table["observed"]) for table in (system, piece)]
    for ages, failed in [*curves, (alone["end"], 1 - alone["estimate"]), (incidence["time"], incidence["observed"])]:
        assert ages.iloc[0] < 2.5
        # Each cell is rounded to a whole unit.
        np.testing.assert_allclose(failed, life.cdf(ages), rtol=0.04, atol=0.5 / LARGE[name].each)


def test_each_masked_cause_has_its_true_incidence():
    fleet = Fleet(PAIR, 5, 300_000, "Q", 11, masked=0.4)
    fit = bm.find_mle(chart_of(fleet, fleet.expected()))
    assert not is_warned(fit)
    for (name, own), other in zip(PAIR.items(), reversed(PAIR.values()), strict=True):
        table, ages = bm.compare_incidence(fit, name), np.append(0, np.geomspace(1e-6, 11, 5000))
        true = integrate.cumulative_trapezoid(other.sf(ages), own.cdf(ages), initial=0)
        np.testing.assert_allclose(table["observed"], np.interp(table["time"], ages, true), rtol=0.03, atol=2e-6)


@pytest.mark.parametrize(("name", "shortfall"), [("early, quarters, warranty", 0.01), ("most fail", 0.15)])
def test_a_reshaping_has_the_likelihood_of_the_records(name, shortfall):
    """It takes each unit's exposure within a band as known, so where hazards are high it gains less, and never more."""
    fit = fitted_to_expected_counts(name)
    shape, scale = fit.summary()["estimate"]
    wrong = {"shape": shape, "scale": scale * 1.1 ** (1 / shape)}
    state = state_of(fit)
    with np.errstate(all="ignore"):
        tallies = Tallies.of(state.assembly, np.log([list(wrong.values())]), Bands.of(fit.data))
    reshaping, level = Reshaping(tallies, np.eye(1)), np.ones((*tallies.masses.shape, 1))
    start, mode = reshaping.mode(level[..., :0]), reshaping.mode(level)
    gain = fit.log_likelihood - bm.log_likelihood(fit.data, None, {"unit": wrong})
    assert 1 - shortfall < mode.coefficients[0] / np.log(1.1) < 1.01
    assert 1 - shortfall < (mode.height - start.height) / gain < 1.01
    assert reshaping.likely_gains(level[..., :0], start, [level])[0] / 2 == pytest.approx(
        mode.height - start.height, rel=0.05
    )


@pytest.mark.parametrize("ship_months", [False, True])
@pytest.mark.parametrize("scale", [5, 25])
def test_returns_by_day_beside_spread_survivors_give_the_true_curve(scale, ship_months):
    life = stats.weibull_min(2, scale=scale)
    fleet = Fleet({"unit": life}, 3, 8000, "M" if ship_months else "Q")
    fit = bm.find_mle(by_day(fleet, ship_months=ship_months))
    assert not is_warned(fit)
    alone, tables = bm.nonparametric(fit.data), [bm.compare_nonparametric(fit, part) for part in (None, "unit")]
    for ages, reliability in [
        (alone["end"], alone["estimate"]),
        *((each["time"], each["observed"]) for each in tables),
    ]:
        # No fewer units than these could have been seen at each age, so a share of them has at least as much error.
        units = fleet.each * np.maximum(fleet.now / (365.25 / 12) - ages, 0.01) / (1 if ship_months else 3)
        error = np.sqrt(life.cdf(ages) * life.sf(ages) / units) + life.pdf(ages) / 30 / 4 + 1 / units
        assert (np.abs(reliability - life.sf(ages)) < 4 * error).all()


def test_the_rounding_of_ages_to_days_is_no_misfit_among_very_many_early_failures():
    fit = bm.find_mle(by_day(Fleet({"unit": stats.weibull_min(0.6, scale=25)}, 4, 40_000, "Q", 10)))
    assert fit.data.failures > 50_000
    assert not is_warned(fit)


def test_years_of_weekly_shipments_have_points_all_along():
    weeks = {"age_spread": 1, "inspections": 1, "censor_age": range(1, 157), "reported_within": 104.3}
    fit = bm.find_mle(bm.simulate(None, {"unit": {"shape": 0.7, "scale": 5000}}, 30_000, seed=1, **weeks))
    table = bm.compare_incidence(fit)
    true = stats.weibull_min.cdf(table["time"], 0.7, scale=5000)
    assert np.diff(table["time"], prepend=0).max() < 10
    assert (np.abs(table["observed"] - true) < 4 * np.sqrt(true / 10_000)).all()


@pytest.mark.parametrize("layout", ["chart", "days"])
@pytest.mark.parametrize(("wear_out", "advice"), [(1e9, 'defective=["unit"]'), (30, "series(early, wear_out)")])
def test_a_real_misfit_is_caught_and_named(layout, wear_out, advice):
    life = Mixture(0.03, stats.weibull_min(1.2, scale=2), stats.weibull_min(5, scale=wear_out))
    fleet = Fleet({"unit": life}, 8, 1000, "Q", 21)
    fit = bm.find_mle(chart_of(fleet, fleet.simulate()) if layout == "chart" else by_day(fleet))
    assert is_warned(fit)
    assert advice in fit.warnings[0]
    check = bm.predictive_check(fit, replicates=40)
    assert not check["observed"].between(check["lower"], check["upper"]).all()


@pytest.mark.parametrize("layout", ["chart", "days"])
@pytest.mark.parametrize(("shape", "scale", "days_seen"), [(0.6, 900, None), (5, 11, 40)])
def test_the_predictive_band_is_about_the_true_curve_and_holds_the_records(layout, shape, scale, days_seen):
    life = stats.weibull_min(shape, scale=scale)
    fleet = Fleet({"unit": life}, 5, 2000, "Q", 10, days_seen=days_seen)
    fit = bm.find_mle(chart_of(fleet, fleet.simulate()) if layout == "chart" else by_day(fleet))
    check = bm.predictive_check(fit, replicates=100)
    width = check["upper"] - check["lower"] + 1 / fit.data.units
    # The band spans four standard errors.
    assert ((check["observed"] - check["estimate"]).abs() <= width).all()
    assert ((life.sf(check["time"]) - check["estimate"]).abs() <= width).all()


@pytest.mark.parametrize("layout", ["chart", "days", "ship months"])
def test_replicates_for_arviz_are_recorded_as_the_units_were(layout):
    fleet = Fleet({"unit": stats.weibull_min(4, scale=4.5)}, 3, 1000, "Q", 5)
    if layout == "ship months":
        data = by_day(replace(fleet, periods=7, frequency="M"), ship_months=True)
    else:
        data = chart_of(fleet, fleet.simulate()) if layout == "chart" else by_day(fleet)
    groups = bm.sample(data, chains=1, draws=100, tune=150, seed=1).add_groups("posterior_predictive")
    seen, drawn = groups["observed_data"], groups["posterior_predictive"]
    for age in (1.6, 3, 4.5, 5):
        for is_kind in (np.less, np.greater_equal):
            observed = (is_kind(seen["cause"], 0) & (seen["age"] <= age)).sum().item()
            replicated = (is_kind(drawn["cause"], 0) & (drawn["age"] <= age)).sum("records_unit").mean().item()
            assert abs(observed - replicated) <= 4 * np.sqrt(replicated + 1)
