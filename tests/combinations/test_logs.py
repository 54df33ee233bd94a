"""A maintenance log with each other feature: the posterior is sampled cleanly, and holds the true B10 life."""

import numpy as np
import pytest
from plant_simulation import Plant, lognormal, weibull

import bayes_masked as bm

BEARING = {"bearing": weibull(2.5, 900)}
TWO = BEARING | {"seal": weibull(1.6, 600)}
TRUE_B10 = 900 * (-np.log(0.9)) ** (1 / 2.5)


def sometimes(rng):
    return 150 * rng.weibull(1.5) if rng.random() < 0.4 else np.inf


def plant(seal=TWO["seal"], **options):
    return Plant(40, BEARING | {"seal": seal}, **options)


CASES = {
    "latent c": (
        plant(masking={"bearing": 0.5, "seal": 0.2}, confirmed=0.4),
        bm.Model(masking=bm.DependentMasking({"bearing": bm.Between(0.2, 5)})),
    ),
    "a trend in masking": (plant(), bm.Model(masking=bm.DependentMasking(full=True, trend=True))),
    "exponential": (plant(weibull(1, 600)), bm.Model({"seal": "exponential"})),
    "lognormal": (plant(lognormal(0.8, 400)), bm.Model({"seal": "lognormal"})),
    "loglogistic": (plant(lambda rng: 400 * np.exp(rng.logistic() / 2.5)), bm.Model({"seal": "loglogistic"})),
    "gamma": (plant(lambda rng: rng.gamma(2, 250)), bm.Model({"seal": "gamma"})),
    "flexible": (plant(lognormal(0.8, 400)), bm.Model({"seal": "flexible"})),
    "defective": (plant(sometimes), bm.Model(defective=["seal"])),
    "a formula for the fraction": (plant(sometimes), bm.Model(defective={"seal": "C(site)"})),
    "a covariate": (plant(wet_life=0.6), bm.Model(covariates="C(site)")),
    "identical parts": (Plant(40, TWO | {"other": TWO["seal"]}), bm.Model(identical={"seals": ["seal", "other"]})),
    "stated priors": (plant(), bm.Model(priors={"shape": bm.Between(1, 4), "seal.B10": bm.Between(80, 300)})),
    "an effect for each asset": (plant(scatter=0.3), bm.Model(covariates="(1 | Tag)")),
    "parts far younger than their assets": (Plant(2, TWO, ages=(30_000, 40_000)), bm.Model()),
}


@pytest.mark.parametrize("name", CASES)
def test_a_log_combines_with(name):
    simulated, model = CASES[name]
    data = bm.read(simulated.run(3)[0], id_column="Tag")
    fit = bm.sample(data, model, seed=1, chains=2, draws=400, progress=False)
    life = fit.life(0.1, "bearing", prob=0.999).iloc[0]
    assert not fit.idata["sample_stats"]["diverging"].any()
    assert fit.summary()["r_hat"].max() < 1.05
    assert life["lower"] < TRUE_B10 < life["upper"]


def test_the_default_prior_is_placed_by_the_parts_ages():
    data = bm.read(Plant(2, TWO, ages=(300_000, 400_000)).run(3)[0], id_column="Tag")
    assert 100 < bm.sample_prior(data, seed=1).life(0.5, "bearing")["estimate"].item() < 5000


def test_one_plant_is_the_prior_of_the_next():
    first, second = (bm.read(Plant(assets, TWO).run(assets)[0], id_column="Tag") for assets in (100, 3))
    quick = {"seed": 1, "chains": 2, "draws": 400, "progress": False}
    earlier = bm.sample(first, **quick)
    later = bm.sample(second, bm.Model(priors=earlier.as_prior()), **quick)
    before, after = (fit.life(0.1, "bearing").iloc[0] for fit in (earlier, later))
    assert before["lower"] < after["estimate"] < before["upper"]
