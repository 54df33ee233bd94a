"""A hazard that may drift. Its likelihood is in test_conformance.py, and its calibration in the benchmarks."""

from itertools import pairwise

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import stats

import bayes_masked as bm
from bayes_masked.diagnostics.convergence.chains import Convergence

OPTIONS = {"seed": 1, "draws": 400, "chains": 2}
KNOTS = np.sinh(0.27 * np.arange(-13, 10)) / 2.16


def draw_of(group, name, index):
    """One draw of a component's parameters, from an ArviZ group."""
    own = {key: group[key].sel({f"{key}_component": name}) for key in oracle.FLEXIBLE}
    return {key: float(value.to_numpy().ravel()[index]) for key, value in own.items()}


@pytest.fixture(scope="module")
def hump():
    """A seal whose hazard rises and falls again, half masked with a Weibull pump."""
    seal = oracle.SomeOf(0.2, stats.lognorm(0.6, scale=150))
    system = oracle.System({"seal": seal, "pump": stats.weibull_min(2, scale=2500)})
    return system, system.records(np.random.default_rng(3), 1000, masking=0.5, until=1000)


@pytest.fixture(scope="module")
def fit(hump):
    return bm.sample(hump[1], bm.Model({"seal": "flexible"}), **OPTIONS)


def test_it_follows_a_masked_hazard_that_no_weibull_can(hump, fit):
    ages = [40, 100, 250, 1000]
    truth = hump[0].lives["seal"].sf(np.array(ages))
    flexible, plain = (each.reliability(ages, "seal", prob=0.99) for each in (fit, bm.find_mle(hump[1])))
    assert ((flexible["lower"] < truth) & (truth < flexible["upper"])).all()
    assert not ((plain["lower"] < truth) & (truth < plain["upper"])).all()
    assert list(fit.summary().query("component == 'seal'")["parameter"]) == ["shape", "scale", "drift"]
    assert not [warning for warning in fit.warnings if "Take more draws" not in warning]


def test_answers_follow_each_draws_curve(fit):
    group = fit.idata.posterior
    pump = {key: float(group[key].sel({f"{key}_component": "pump"})[0, 7]) for key in ("shape", "scale")}
    seal = oracle.Drifting(draw_of(group, "seal", 7))
    system = oracle.System({"seal": seal, "pump": oracle.distribution("weibull", pump)})

    def drawn(answer, *arguments):
        return answer(*arguments, draws=True).isel(sample=7)

    def integral(function, end):
        edges = [0, *np.exp(seal.knots[seal.knots < np.log(end)]), end]
        return sum(oracle.integral(function, *span) for span in pairwise(edges))

    assert drawn(fit.reliability, 700).item() == pytest.approx(system.reliability(700), rel=1e-9)
    assert seal.cdf(drawn(fit.life, 0.05, "seal").item()) == pytest.approx(0.05, rel=1e-8)
    assert drawn(fit.mean_life).item() == pytest.approx(integral(system.reliability, 3e4), rel=1e-7)
    share = integral(lambda age: system.density(age, ["seal"]), 600) / (1 - system.reliability(600))
    assert drawn(fit.cause_probabilities, (0, 600)).sel(component="seal").item() == pytest.approx(share, rel=1e-7)


def test_it_shrinks_to_a_weibull_that_fits_and_grows_less_certain_past_the_data():
    records = bm.simulate(None, {"unit": {"shape": 1.8, "scale": 100}}, 2000, seed=1, censor_age=40)
    widths = {}
    for family in ("weibull", "flexible"):
        table = bm.sample(records, bm.Model(family), **OPTIONS).hazard([20, 50, 200])
        widths[family] = np.log(table["upper"] / table["lower"]).to_numpy()
    within, just_past, far_past = widths["flexible"] / widths["weibull"]
    assert within < just_past < 3 < far_past


@pytest.mark.parametrize("defective", [False, True])
def test_a_stated_life_is_of_the_drifting_curve(hump, defective):
    fixed = {"seal.B10": 120.0, "seal.drift": 1.5}
    model = bm.Model({"seal": "flexible"}, defective=["seal"] * defective, fixed=fixed)
    prior = bm.sample_prior(hump[1], model, seed=1, draws=20).idata.prior
    for index in range(3):
        life = oracle.Drifting(draw_of(prior, "seal", index))
        assert life.cdf(120) == pytest.approx(0.1, rel=1e-8)
        assert life.knots == pytest.approx(np.log(1000) + KNOTS)


def test_the_prior_is_the_walk_that_the_manual_describes(hump):
    prior = bm.sample_prior(hump[1], bm.Model("flexible", fixed={"drift": 0.5}), seed=1).idata.prior
    rises = np.diff([prior[f"drift_{place}"].to_numpy().ravel() for place in range(1, 24)], axis=0)
    widths, middles = np.diff(KNOTS), (KNOTS[1:] + KNOTS[:-1]) / 2
    slopes = 3**2 * np.clip(middles - 0.2, 0, 0.7)
    variances = 0.5**2 * widths / (1 + np.maximum(-middles, 0) / 2) ** 2 + widths**2 * slopes
    assert rises.var(axis=1) == pytest.approx(variances, rel=4 * np.sqrt(2 / rises.shape[1]))


def test_knots_move_with_covariates_and_inspections_are_integrated():
    truth = {"a": {"shape": 1.5, "scale": 100, "load": -0.5}, "b": {"shape": 1.0, "scale": 300}}
    model = bm.Model(covariates={"a": "load"}, reference={"load": 0})
    options = {"covariates": {"load": [0, 2]}, "inspections": [20, 50, 90], "mask_chance": 0.3}
    fit = bm.sample(
        bm.simulate(model, truth, 300, seed=1, **options), model.replace(family={"a": "flexible"}), **OPTIONS
    )
    row = fit.summary(0.999).set_index("parameter").loc["load"]
    assert row["lower"] < -0.5 < row["upper"]
    hot, cool = (fit.life(0.2, "a", at={"load": load}, draws=True).to_numpy().ravel() for load in (2, 0))
    assert np.log(hot / cool) == pytest.approx(2 * fit.idata.posterior["load"].to_numpy().ravel(), abs=1e-8)


def test_it_is_saved_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bm.load(tmp_path / "fit.nc").reliability(3000), fit.reliability(3000))


def test_what_it_cannot_do_is_refused_with_the_reason(hump, fit):
    with pytest.raises(bm.ModelError, match=r"no maximum-likelihood estimate: only the prior.*bm\.sample"):
        bm.find_mle(hump[1], fit.model)
    with pytest.raises(bm.ModelError, match="no useful posterior mode"):
        bm.find_map(hump[1], fit.model)
    with pytest.raises(bm.ModelError, match="tied to the ages in these records"):
        fit.as_prior()
    with pytest.raises(bm.ModelError, match=r"seal\.B50"):
        bm.sample(hump[1], fit.model.replace(priors={"seal.mean": bm.Between(100, 900)}))
    with pytest.raises(bm.ModelError, match="Withdrawal cannot be flexible"):
        bm.Model(withdrawal="flexible")


def test_a_steep_life_masked_with_an_early_one_mixes_well_at_the_first_try(monkeypatch):
    """The system's shape is under 1, which says nothing of the fan's."""
    monkeypatch.setattr(Convergence, "is_sound", True)
    system = oracle.System({"relay": stats.weibull_min(0.45, scale=60_000), "fan": stats.weibull_min(3.5, scale=2000)})
    records = system.records(np.random.default_rng(5), 2500, masking=0.85, until=1000)
    fit = bm.sample(records, bm.Model({"fan": "flexible"}), seed=1, draws=500)
    assert fit.idata.sample_stats["n_steps"].mean() < 20
    assert fit.summary()["ess_bulk"].min() > 0.1 * 2000
