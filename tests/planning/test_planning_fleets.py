"""Forecasts with each option, alone and combined, against a direct simulation of the fleet."""

import numpy as np
import pandas as pd
import pytest
from fleet_simulation import assert_agrees, simulate_fleet
from known_answers import NESTED, NESTED_MODEL, Known, estimates, simulate_nested
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logit

import bayes_masked as bm
from bayes_masked.model.families.flexible import ANCHOR, DRIFT_AT_KNOTS

PROB, DRAWS = 0.8, 200
ENDS, SHIPPED, WARRANTY = np.array([60.0, 150.0, 200.0, 420.0]), {0: 6, 75: 5, 300: 4}, 500
COSTS = {"belt": 20, "board": 300, "fan": 7}
OPTIONS = {
    "periods": {"cumulative": False},
    "shipments": {"shipments": SHIPPED},
    "warranty": {"warranty": WARRANTY},
    "costs": {"costs": COSTS},
    "by": {"by": "site"},
}
EVERYTHING = {name: value for option in OPTIONS.values() for name, value in option.items()}


class Fleet:
    """A belt that wears, a board that fails early and two fans, with uncertain lives, at two sites."""

    def __init__(self, units, spread):
        random = np.random.default_rng(units)
        self.ages, self.sites = random.uniform(5, 600, units), random.choice(["Brno", "Penang"], units)
        self.belt, self.board, self.fan = np.array([[300], [4000], [900]]) * random.lognormal(
            0, spread, (3, DRAWS if spread else 1)
        )
        parameters = {
            "belt": {"shape": 3.5, "scale": self.belt},
            "board": {"shape": 0.5, "scale": self.board},
            "fan": {"mu": np.log(self.fan), "sigma": 0.9},
        }
        records = {"time": self.ages, "status": "running", "site": self.sites}
        self.fit = Known(
            parameters, records, components=list(COSTS), family={"fan": "lognormal"}, quantities={"fan": 2}
        )

    def simulated(self, futures, cumulative=True, shipments=None, costs=None, by=None, **options):
        """Return values by future, site, component and period."""
        new = np.repeat(list(shipments or {}), list((shipments or {}).values()))
        ages, delays = np.append(self.ages, 0 * new), np.append(0 * self.ages, new)
        belt, board, fan = (np.resize(scale, futures)[:, None] for scale in (self.belt, self.board, self.fan))
        lives = [stats.weibull_min(3.5, 0, belt), stats.weibull_min(0.5, 0, board), *[stats.lognorm(0.9, 0, fan)] * 2]
        counts = simulate_fleet(lives, ages, delays, ENDS, futures, **options)
        sites = np.append(self.sites, ["new"] * len(new)) if by else np.zeros(len(ages))
        totals = np.stack([counts[:, sites == site].sum(axis=1) for site in np.unique(sites)], axis=1)
        values = np.add.reduceat(totals, [0, 1, 2], axis=-1) * (list(costs.values()) if costs else 1)
        values = np.concatenate([values, values.sum(axis=-1, keepdims=True)], axis=-1).swapaxes(2, 3)
        return values.cumsum(axis=-1) if cumulative else values


@pytest.fixture(scope="module")
def small():
    return Fleet(14, spread=0.25)


@pytest.mark.parametrize(
    "options",
    [
        *OPTIONS.values(),
        {"replace": "part"},
        {"replace": "unit"},
        *({**EVERYTHING, "replace": replace} for replace in (None, "part", "unit")),
    ],
    ids=lambda options: "+".join(options) + str(options.get("replace", "")),
)
def test_a_small_fleet_agrees_with_simulation(small, options):
    assert_agrees(small.fit.forecast(ENDS, prob=PROB, **options), small.simulated(4000, **options), PROB)


@pytest.mark.parametrize("replace", [None, "part", "unit"])
def test_a_large_fleet_with_known_lives_has_the_spread_of_a_simulated_one(replace):
    """Here chance is all the uncertainty, and wear makes counts far steadier than Poisson ones."""
    fleet = Fleet(500, spread=0.0)
    options = {"shipments": {0: 60, 75: 90}, "warranty": WARRANTY, "costs": COSTS, "replace": replace}
    simulated = fleet.simulated(1000, **options)
    assert_agrees(fleet.fit.forecast(ENDS, prob=PROB, **options), simulated, PROB)
    alone = fleet.fit.forecast(ENDS, prob=PROB, cumulative=False, **options)
    assert_agrees(alone, np.diff(simulated, prepend=0), PROB)


def test_draws_are_whole_futures(small):
    futures = small.fit.forecast(ENDS, cumulative=False, draws=True)
    assert dict(futures.sizes) == {"sample": DRAWS, "component": 4, "time": 4}
    assert (futures.sel(component="system") == futures.drop_sel(component="system").sum("component")).all()
    assert futures.sel(component="system").sum("time").max() <= len(small.ages)
    belts = small.fit.forecast(2000, replace="part", draws=True).sel(component="belt")
    assert np.corrcoef(belts, 1 / small.belt)[0, 1] > 0.95


def test_periods_and_sites_add_up(small):
    for replace in (None, "part"):
        options = {"shipments": SHIPPED, "warranty": WARRANTY, "replace": replace}
        split = small.fit.forecast(ENDS, cumulative=False, by="site", **options)
        assert list(split.columns) == ["site", "component", "start", "time", "estimate", "lower", "upper"]
        assert list(split["site"].unique()) == ["Brno", "Penang", "(new)"]
        whole = small.fit.forecast(ENDS[-1], **options)
        assert_allclose(split.groupby("component")["estimate"].sum(), estimates(whole), rtol=3e-4 if replace else 1e-7)


@pytest.mark.parametrize("horizons", [[0.3, 1, 4], [0.01, 25]])
def test_renewals_have_their_closed_forms(horizons):
    times, new = np.array(horizons), {"time": [0.0], "status": "running", "count": 10}
    erlang = Known({"unit": {"shape": 2, "scale": 1}}, new, family="gamma").forecast(times, replace="unit")
    assert_allclose(estimates(erlang)[-len(times) :], 10 * (times / 2 + np.expm1(-2 * times) / 4), rtol=3e-4)
    aged = {"time": [3.0, 70.0], "status": "running", "count": 5}
    steady = Known({"unit": {"rate": 2}}, aged, family="exponential").forecast(times, replace="part")
    assert_allclose(estimates(steady)[-len(times) :], 20 * times, rtol=3e-4)
    assert_allclose(steady["upper"].iloc[-1], stats.poisson(20 * times[-1]).ppf(0.975), rtol=0.003, atol=1)


def test_renewals_under_a_falling_hazard_are_a_sum_of_gamma_lives():
    times, new = np.array([0.1, 1.0, 5.0]), {"time": [0.0], "status": "running"}
    table = Known({"unit": {"shape": 0.3, "scale": 1}}, new, family="gamma").forecast(times, replace="part")
    assert_allclose(
        estimates(table)[:3], stats.gamma(0.3 * np.arange(1, 300)[:, None]).cdf(times).sum(axis=0), rtol=1e-3
    )


def test_a_redundant_unit_can_be_renewed_whole_but_not_by_part():
    fit = Known(NESTED, {"time": [0.0], "status": "running", "count": 5}, **NESTED_MODEL)
    ages, causes = (values.reshape(4000, 5, 16) for values in simulate_nested(4000 * 5 * 16, 1))
    within = ages.cumsum(axis=-1) <= 1500
    assert not within[..., -1].any()
    counts = ((causes[..., None] == np.arange(6)) & within[..., None]).sum(axis=(1, 2))
    assert_agrees(fit.forecast(1500, replace="unit", prob=PROB), np.column_stack([counts, counts.sum(axis=1)]), PROB)
    with pytest.raises(bm.ModelError, match=r"redundant block, as of .*fan_a.*replace='unit'"):
        fit.forecast(1500, replace="part")


@pytest.mark.parametrize("replace", [None, "part"])
@pytest.mark.parametrize("units", [12, 250])
def test_units_and_shipments_keep_their_covariates(units, replace):
    random = np.random.default_rng(3)
    ages, load, lot = random.uniform(1, 450, units), random.normal(size=units), np.arange(units) % 2
    records = {"time": ages, "status": "running", "load": load, "lot": np.array(["x", "y"])[lot]}
    slope = random.normal(-0.4, 0.05, 1000)
    parameters = {"a": {"shape": 2, "scale": 600, "load": slope, "lot[T.y]": 0.7}, "b": {"shape": 0.8, "scale": 2000}}
    model = {"components": ["a", "b"], "covariates": {"a": "load + lot"}, "reference": {"load": 0, "lot": "x"}}
    shipments = pd.DataFrame({"time": [0, 100], "count": [8, 9], "load": [1.0, 2.0], "lot": ["x", "y"]})
    options = {"warranty": WARRANTY, "replace": replace}
    table = Known(parameters, records, **model).forecast(ENDS, shipments=shipments, by="lot", prob=PROB, **options)
    load, lot = np.append(load, [1] * 8 + [2] * 9), np.append(lot, [0] * 8 + [1] * 9)
    lives = [stats.weibull_min(2, 0, 600 * np.exp(slope[:, None] * load + 0.7 * lot)), stats.weibull_min(0.8, 0, 2000)]
    delays = np.append(0 * ages, [0] * 8 + [100] * 9)
    counts = simulate_fleet(lives, np.append(ages, [0] * 17), delays, ENDS, 1000, **options)
    totals = np.stack([counts[:, lot == level].sum(axis=1) for level in (0, 1)], axis=1).cumsum(axis=2)
    assert_agrees(table, np.concatenate([totals, totals.sum(axis=-1, keepdims=True)], axis=-1).swapaxes(2, 3), PROB)


def test_shipments_without_covariates_are_mixed_as_the_running_units_are():
    records = {"time": 1.0, "status": "running", "count": [300, 100], "lot": ["x", "y"]}
    fit = Known({"unit": {"rate": 0.01, "lot[T.y]": np.log(2)}}, records, family="exponential", covariates="lot")
    by_lot = fit.forecast(10, shipments={0: 800}, by="lot").query("component == 'system'")
    assert_allclose(estimates(by_lot), [300 * -np.expm1(-0.1), 100 * -np.expm1(-0.05), 2 * estimates(by_lot)[:2].sum()])
    assert_allclose(estimates(fit.forecast(10, shipments={0: 800}, at={"lot": "y"})), 1200 * -np.expm1(-0.05))


def test_many_ages_under_a_warranty_give_the_sum_over_every_unit():
    ages = np.random.default_rng(5).uniform(0, 700, 30_000)
    parameters = {"a": {"shape": 2.5, "scale": 2000}, "b": {"shape": 2.5, "scale": 3000}}
    fit = Known(parameters, {"time": ages, "status": "running"}, components=["a", "b"])
    covered, rate = ages[ages < WARRANTY, None], 2000**-2.5 + 3000**-2.5
    exact = -np.expm1(rate * (covered**2.5 - np.minimum(covered + ENDS, WARRANTY) ** 2.5)).sum(axis=0)
    assert_allclose(estimates(fit.forecast(ENDS, warranty=WARRANTY))[-4:], exact, rtol=1e-6)


def test_a_long_plan_from_fewer_draws_has_the_mean_of_all():
    random, names = np.random.default_rng(4), list("abcdef")
    ages, shape = np.repeat(np.linspace(1, 24, 200), 5), random.lognormal(0.5, 0.2, 3000)
    hazards = 0.01 * random.lognormal(0, 0.7, (6, 3000))
    parameters = {
        name: {"shape": shape, "scale": 24 / own ** (1 / shape)} for name, own in zip(names, hazards, strict=True)
    }
    fit = Known(parameters, {"time": ages, "status": "running"}, components=names)
    added = ((ages[:, None] + 12) / 24) ** shape - (ages[:, None] / 24) ** shape
    exact = (-np.expm1(-added * hazards.sum(axis=0)).sum(axis=0) * hazards / hazards.sum(axis=0)).mean(axis=1)
    table = fit.forecast(np.linspace(0, 12, 61)[1:]).query("time == 12")
    assert_allclose(estimates(table)[:-1], exact, rtol=1e-3)
    assert not np.allclose(estimates(table)[:-1], exact, rtol=1e-7), "all the draws were used, so this tests nothing"


class Defective:
    """A Weibull life that only some pieces have."""

    def __init__(self, fraction, shape, scale):
        self.fraction, self.life = fraction, stats.weibull_min(shape, 0, scale)

    def sf(self, age):
        return 1 - self.fraction * self.life.cdf(age)

    def isf(self, chance):
        return self.life.ppf(np.minimum((1 - chance) / self.fraction, 1))


@pytest.mark.parametrize("replace", [None, "part", "unit"])
def test_a_replacement_may_be_defective_again(replace):
    ages, shipped = np.linspace(1, 300, 12), {0: 20}
    parameters = {"belt": {"shape": 3, "scale": 500}, "solder": {"shape": 0.9, "scale": 40, "defective": logit(0.4)}}
    fit = Known(parameters, {"time": ages, "status": "running"}, components=list(parameters), defective=["solder"])
    lives = [stats.weibull_min(3, 0, 500), Defective(0.4, 0.9, 40)]
    counts = simulate_fleet(lives, np.append(ages, [0] * 20), np.zeros(32), ENDS, 3000, replace=replace).sum(axis=1)
    table = fit.forecast(ENDS, cumulative=False, shipments=shipped, replace=replace, prob=PROB)
    assert_agrees(table, np.dstack([counts, counts.sum(axis=-1)]).swapaxes(1, 2), PROB)
    assert fit.replacement_age("solder", 1, 100)["estimate"].item() == np.inf


def test_a_hazard_with_corners_gives_the_sum_over_every_unit():
    random, ages = np.random.default_rng(8), np.random.default_rng(9).uniform(1, 600, 400)

    def drifting(scale):
        walk = 0.3 * random.normal(size=len(DRIFT_AT_KNOTS)).cumsum()
        anchor = {ANCHOR: np.log(600 / scale), "drift": 1}
        return {"shape": 1.5, "scale": scale, **dict(zip(DRIFT_AT_KNOTS, walk, strict=True)), **anchor}

    parameters = {"a": drifting(2000), "b": drifting(3000)}
    fit = Known(parameters, {"time": ages, "status": "running"}, components=["a", "b"], family="flexible")
    reached = np.append(ages, ages + ENDS[:, None])
    failed = estimates(fit.cumulative_incidence(reached)).reshape(2, -1, len(ages))
    exact = ((failed[:, 1:] - failed[:, :1]) / estimates(fit.reliability(ages))).sum(axis=-1)
    assert_allclose(estimates(fit.forecast(ENDS))[:8], exact.ravel(), rtol=1e-3)


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_the_stock_for_a_steady_rate_is_a_poisson_quantile(level):
    records = {"time": [40.0], "status": "running", "count": 6}
    parameters = {"pump_a": {"rate": 0.01}, "pump_b": {"rate": 0.01}, "seal": {"rate": 0.002}}
    model = {"components": list(parameters), "identical": {"pump": ["pump_a", "pump_b"]}, "family": "exponential"}
    fit = Known(parameters, records, **model)
    table, demand = fit.stock(50, level), stats.poisson([6, 0.6])
    assert list(table["component"]) == ["pump", "seal"]
    assert_allclose(table["stock"], demand.ppf(level))
    assert_allclose(table["service_level"], demand.cdf(table["stock"]), atol=4 * np.sqrt(level * (1 - level) / 8000))
    reserve = fit.forecast(50, replace="part", costs={"pump": 100, "seal": 10})
    assert_allclose(estimates(reserve), [600, 6, 606], rtol=3e-4)


def test_identical_parts_are_forecast_as_one():
    parameters = {"pump_a": {"rate": 0.01}, "pump_b": {"rate": 0.01}, "seal": {"rate": 0.002}}
    model = {"components": list(parameters), "identical": {"pump": ["pump_a", "pump_b"]}, "family": "exponential"}
    fit = Known(parameters, {"time": [40.0], "status": "running", "count": 60}, **model)
    table, pumps = fit.forecast(50), stats.binom(60, -np.expm1(-0.022 * 50) * 0.02 / 0.022)
    assert list(table["component"]) == ["pump", "seal", "system"]
    assert table["estimate"][0] == pytest.approx(pumps.mean(), rel=1e-6)
    assert_allclose([table["lower"][0], table["upper"][0]], pumps.ppf([0.025, 0.975]), atol=1)
    one_place = fit.forecast(50, costs={"pump_a": 1, "pump_b": 0, "seal": 0})
    assert one_place["estimate"][0] == pytest.approx(pumps.mean() / 2, rel=1e-6)


def test_a_horizon_of_countless_renewals_is_refused(small):
    with pytest.raises(bm.ModelError, match="more than 2,000 replacements"):
        small.fit.forecast(1e7, replace="part")
