"""Fits with pooled terms, and their answers for a known level, a new one and the whole population."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import bayes_masked as bm

LOTS = [f"L{number:02}" for number in range(12)]
EFFECTS = dict(zip(LOTS, 0.4 * stats.norm.ppf((np.arange(12) + 0.5) / 12), strict=True))
MODEL = bm.Model(covariates={"seal": "(1 | lot)"})
TRUTH = {"pump": {"shape": 1.0, "scale": 300.0}, "seal": {"shape": 2.5, "scale": 100.0, "sd(lot)": 0.4, "lot": EFFECTS}}
# A rule for a standard normal that has nothing in common with the package's.
Z = np.linspace(-9, 9, 721)
WEIGHTS = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()


@pytest.fixture(scope="module")
def fit():
    watched = {"uniform": [40, 110]}
    data = bm.simulate(MODEL, TRUTH, 480, seed=1, covariates={"lot": LOTS}, mask_chance=0.3, censor_age=watched)
    return bm.sample(data, MODEL, seed=1, draws=400)


def draws_of(fit, name, component=None):
    array = fit.idata.posterior[name]
    array = array.sel({f"{name}_component": component}) if component else array
    return array.to_numpy().reshape(-1, *array.shape[2:])


def cumulative(fit, component, age, effects=0.0):
    """Return a Weibull's cumulative hazard, by draw and then by age or effect."""
    shape, scale = (draws_of(fit, name, component)[:, None] for name in ("shape", "scale"))
    return (age / scale / np.exp(effects)) ** shape


def seal_over_lots(fit, age):
    return np.exp(-cumulative(fit, "seal", age, draws_of(fit, "sd(lot)", "seal")[:, None] * Z))


def test_the_posterior_is_that_of_numerical_integration():
    failures, exposures = np.array([0, 0, 1, 3, 40, 2000]), np.array([30, 150, 80, 900, 2500, 400_000.0])
    rows = [(1.0, "failed", count, lot) for lot, count in enumerate(failures)]
    rows += [(1.0, "running", count, lot) for lot, count in enumerate(exposures - failures)]
    priors = {"rate": bm.Prior("LogNormal", mu=-5, sigma=2), "sd(lot)": bm.Prior("HalfNormal", sigma=1)}
    model = bm.Model("exponential", covariates="(1 | lot)", priors=priors)
    posterior = bm.sample(pd.DataFrame(rows, columns=["time", "status", "count", "lot"]), model, seed=1)

    centres, spreads, own = np.linspace(-9, -1, 61), np.linspace(0.05, 4, 50), np.arange(-20, 3, 0.02)
    chances = stats.poisson.pmf(failures[:, None], exposures[:, None] * np.exp(own))
    density = np.array([(stats.norm.pdf(own, centres[:, None], one) @ chances.T).prod(axis=1) for one in spreads])
    density *= np.outer(stats.halfnorm.pdf(spreads), stats.norm.pdf(centres, -5, 2))
    for draws, values, weights in (
        (draws_of(posterior, "sd(lot)"), spreads, density.sum(axis=1)),
        (np.log(draws_of(posterior, "rate")), centres, density.sum(axis=0)),
    ):
        mean = np.average(values, weights=weights)
        deviation = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        assert draws.mean() == pytest.approx(mean, abs=4 * deviation / np.sqrt(1000))
        assert draws.std() == pytest.approx(deviation, rel=0.1)
    assert not posterior.idata.sample_stats["diverging"].any()


@pytest.mark.parametrize("spread", [1e-6, 0.6])
def test_levels_with_thousands_of_failures_take_short_trajectories_and_never_diverge(spread):
    model, truth = bm.Model(covariates="(1 | lot)"), {"unit": {"shape": 2, "scale": 100, "sd(lot)": spread}}
    lots = np.repeat(np.arange(8), [5000, 4000, 3000, 300, 30, 3, 1, 1])
    data = bm.simulate(model, truth, len(lots), seed=1, covariates={"lot": lots})
    statistics = bm.sample(data, model, seed=1, draws=500).idata.sample_stats
    assert not statistics["diverging"].any()
    assert statistics["n_steps"].mean() < 16


def test_a_known_level_has_its_own_effect(fit):
    effects = draws_of(fit, "lot_effect_seal")[:, [3]]
    expected = np.exp(-cumulative(fit, "seal", 80, effects) - cumulative(fit, "pump", 80))[:, 0]
    assert fit.reliability(80, at={"lot": "L03"}, draws=True).to_numpy() == pytest.approx(expected)
    ratio = fit.life_ratio("seal", at={"lot": "L03"}, versus={"lot": "L00"})["estimate"][0]
    assert ratio == pytest.approx(np.median(np.exp(effects[:, 0] - draws_of(fit, "lot_effect_seal")[:, 0])), rel=1e-4)


def test_a_new_level_is_one_more_draw_from_the_population_and_the_same_in_every_answer(fit):
    life = fit.life(1 - np.exp(-1), "seal", at={"lot": "new"}, draws=True).to_numpy()
    effects = np.log(life / draws_of(fit, "scale", "seal"))
    assert stats.kstest(np.unique(effects / draws_of(fit, "sd(lot)", "seal")), "norm").pvalue > 0.001
    expected = np.exp(-cumulative(fit, "seal", 80, effects[:, None]) - cumulative(fit, "pump", 80))[:, 0]
    assert fit.reliability(80, at={"lot": "new"}, draws=True).to_numpy() == pytest.approx(expected)


def test_the_population_mixes_reliabilities_and_is_the_default(fit):
    for age in (0.01, 30, 100, 200):
        failed = 1 - fit.reliability(age, "seal", draws=True).to_numpy()
        assert failed == pytest.approx(1 - seal_over_lots(fit, age) @ WEIGHTS, rel=2e-3, abs=1e-15)
    shape, scale, spread = (draws_of(fit, name, "seal") for name in ("shape", "scale", "sd(lot)"))
    mean = scale * special.gamma(1 + 1 / shape) * np.exp(spread**2 / 2)
    assert fit.mean_life("seal", at={"lot": "all"}, draws=True).to_numpy() == pytest.approx(mean, rel=1e-4)
    step = np.log(seal_over_lots(fit, 99.99) @ WEIGHTS / (seal_over_lots(fit, 100.01) @ WEIGHTS)) / 0.02
    pump = draws_of(fit, "shape", "pump") * cumulative(fit, "pump", 100)[:, 0] / 100
    assert fit.hazard(100, draws=True).to_numpy() == pytest.approx(step + pump, rel=5e-3)
    assert fit.cause_probabilities(100)["estimate"][1] == pytest.approx(np.mean(step / (step + pump)), rel=1e-3)


def test_pieces_and_copies_in_one_unit_come_from_one_lot(fit):
    changes = {"copies": {"spare": "seal"}, "quantities": {"seal": 3}}
    design = fit.redesign(**changes, structure="parallel(series(pump, seal), spare)")

    def reliability(age):
        seal, pump = seal_over_lots(fit, age), np.exp(-cumulative(fit, "pump", age))
        return (1 - (1 - pump * seal**3) * (1 - seal)) @ WEIGHTS

    assert design.reliability(90, draws=True).to_numpy() == pytest.approx(reliability(90), abs=1e-3)
    hazard = np.log(reliability(89.99) / reliability(90.01)) / 0.02
    assert design.hazard(90)["estimate"][0] == pytest.approx(np.median(hazard), rel=1e-3)


def test_forecasts_use_each_units_own_level(fit):
    running = np.isinf(fit.data.end)
    ages, lots = fit.data.start[running], fit.data.covariates["lot"][running].map(LOTS.index)
    effects = draws_of(fit, "lot_effect_seal")[:, lots]
    before, after = (cumulative(fit, "seal", t, effects) + cumulative(fit, "pump", t) for t in (ages, ages + 20))
    expected = pd.Series(-np.expm1(before - after).mean(axis=0)).groupby(lots.to_numpy()).sum()
    table = fit.forecast(20, by="lot").query("component == 'system'")
    assert table["estimate"].to_numpy() == pytest.approx(expected.to_numpy(), rel=0.01)


def test_levels_are_ranked_from_the_shortest_life(fit):
    table, ratios = fit.rank_levels(), np.exp(draws_of(fit, "lot_effect_seal"))
    assert list(table["rank"]) == list(range(1, 13))
    assert stats.spearmanr(table["rank"], table["lot"].map(EFFECTS)).statistic > 0.85
    by_lot = table.set_index("lot").loc[LOTS]
    assert by_lot["estimate"].to_numpy() == pytest.approx(np.median(ratios, axis=0))
    assert by_lot["chance_shortest"].to_numpy() == pytest.approx(np.eye(12)[ratios.argmin(axis=1)].mean(axis=0))
    assert (set(table["units"]), (table["rank_lower"] <= table["rank_upper"]).all()) == ({40}, True)
    system = fit.rank_levels("lot", "system")
    assert list(system["lot"]) == list(table["lot"])
    assert system["failures"].sum() == fit.data.failures > table["failures"].sum()
    assert table["estimate"][0] < system["estimate"][0] < 1
    axes = bm.plots.levels(fit, ax=Figure())
    assert [label.get_text() for label in axes.get_yticklabels()] == list(table["lot"])


def test_mistaken_questions_are_refused(fit):
    with pytest.raises(bm.ModelError, match=r"Did you mean 'L03'.*write 'new'"):
        fit.life(0.1, at={"lot": "L03 x"})
    with pytest.raises(bm.ModelError, match="does not depend on lot"):
        fit.rank_levels(component="pump")


def test_a_saved_fit_gives_the_same_answers(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded, at = bm.load(tmp_path / "fit.nc"), {"lot": ["L01", "new", "all"]}
    pd.testing.assert_frame_equal(loaded.life(0.1, at=at), fit.life(0.1, at=at))
    pd.testing.assert_frame_equal(loaded.rank_levels(), fit.rank_levels())


def test_loo_prefers_the_model_with_the_lots(fit):
    table = bm.compare_models({"plain": bm.sample(fit.data, seed=1, draws=400), "pooled": fit})
    assert table["model"][0] == "pooled"
    assert table["elpd_difference"][1] < -3 * table["difference_se"][1]


def test_the_default_prior_on_the_spread_is_as_described(fit):
    prior = fit.prior().idata["prior"]
    relative = (prior["sd(lot)"].sel({"sd(lot)_component": "seal"}) * prior["shape"].sel(shape_component="seal")).values
    assert stats.kstest(relative.ravel(), lambda x: 2 * stats.t(4, scale=0.75).cdf(x) - 1).pvalue > 0.001
    assert any("shape * sd(lot) ~ HalfStudentT(nu=4, sigma=0.75)" in line for line in fit.priors)
