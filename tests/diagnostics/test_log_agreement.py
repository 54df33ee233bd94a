"""The checks that users call, on a maintenance log."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from plant_simulation import WEIBULLS, Plant
from scipy import stats

import bayes_masked as bm
from bayes_masked.likelihood.outcomes import SURVIVOR

TRUTH = {name: {"shape": shape, "scale": scale} for name, (shape, scale) in WEIBULLS.items()}
LIVES = {name: stats.weibull_min(shape, scale=scale) for name, (shape, scale) in WEIBULLS.items()}
# One unit, whose seal is new at 100 and whose other parts are not.
SHORT = pd.DataFrame({"Tag": "A", "Age": [100, 400], "Event": ["failure", "end"], "Parts replaced": ["seal", ""]})


def log_of(plant, seed=1):
    return bm.read(plant.run(seed)[0], id_column="Tag")


@pytest.fixture(scope="module")
def large():
    return bm.find_mle(log_of(Plant(1500)))


@pytest.fixture(scope="module")
def posterior():
    return bm.sample(log_of(Plant(40)), seed=1, chains=2, draws=300, progress=False)


@pytest.mark.parametrize("name", [None, *LIVES])
def test_the_records_show_the_true_lives(large, name):
    table = bm.compare_nonparametric(large, name).query("time < 1200")
    true = np.prod([life.sf(table["time"]) for own, life in LIVES.items() if name in (None, own)], axis=0)
    assert len(table) > 30
    assert table["observed"].to_numpy() == pytest.approx(true, abs=0.04)


def test_incidence_is_that_of_a_new_unit(large):
    table = bm.compare_incidence(large)
    assert table["observed"].to_numpy() == pytest.approx(table["estimate"], abs=0.025)


def test_lives_are_moved_to_other_covariates():
    fit = bm.find_mle(log_of(Plant(600, wet_life=0.5)), bm.Model(covariates="C(site)"))
    table = bm.compare_nonparametric(fit, "bearing", at={"site": "wet"})
    assert table["observed"].to_numpy() == pytest.approx(LIVES["bearing"].sf(2 * table["time"]), abs=0.06)


def test_with_no_model_only_first_failures_count():
    rows = [(1, 10, "failure"), (1, 12, "failure"), (1, 50, "end"), (2, 15, "pm"), (2, 18, "failure"), (2, 50, "end")]
    rows += [(3, 20, "failure"), (3, 50, "end"), (4, 50, "end")]
    with pytest.warns(UserWarning, match="first failures"):
        table = bm.nonparametric(bm.read(pd.DataFrame(rows, columns=["unit", "hours", "event"]), id_column="unit"))
    assert table[["end", "estimate"]].to_numpy() == pytest.approx(np.array([[10, 3 / 4], [20, 3 / 8]]))


def test_the_predictive_check_is_of_the_mean_cumulative_function():
    data, ages = log_of(Plant(200)), [400, 800, 1200, 1600]
    right, wrong = (
        bm.predictive_check(bm.find_mle(data, model), ages, prob=0.99, replicates=100)
        for model in (None, bm.Model(fixed={"seal.scale": 400, "seal.shape": 1.6}))
    )
    system = bm.mean_cumulative(data).query("component == 'system'")
    assert right["observed"].tolist() == pytest.approx(
        [system["estimate"][system["time"] <= age].max() for age in ages]
    )
    assert right["observed"].between(right["lower"], right["upper"]).all()
    assert (wrong["observed"] < wrong["lower"]).all()


def test_a_draw_is_the_next_failure_given_the_parts_ages():
    model = bm.Model(components=["seal", "bearing", "impeller"], repair={"seal": "kijima2"})
    truth = TRUTH | {"seal": TRUTH["seal"] | {"age_kept": 0.3}}
    records = bm.MaskedFailures.dist(bm.read(SHORT, id_column="Tag"), model, truth)
    ages = {"bearing": 100, "impeller": 100, "seal": 30}
    lasts = np.prod([life.sf(ages[name] + 300) / life.sf(ages[name]) for name, life in LIVES.items()])
    draws = pm.draw(records, 400, random_seed=1, mode="FAST_COMPILE")
    assert np.mean(draws[:, 1, 0] > 400) == pytest.approx(lasts, abs=0.1)
    for cause, factor in ((SURVIVOR, 1.0), (0, LIVES["seal"].pdf(330) / LIVES["seal"].sf(330))):
        logp = pm.logp(records, np.array([[50.0, 0], [400.0, cause]])).eval(mode="FAST_COMPILE")
        assert logp[1] == pytest.approx(np.log(lasts * factor))


def test_replicated_spells_end_in_failure_as_often_as_the_real_ones(posterior):
    posterior.add_groups("posterior_predictive", "log_likelihood")
    failures = (posterior.idata["posterior_predictive"]["cause"] != SURVIVOR).sum("records_unit")
    assert float(failures.mean()) == pytest.approx(posterior.data.failures, abs=2 * float(failures.std()))


def test_confirmations_are_planned_with_refits(posterior):
    plan = bm.plan_confirmations(posterior, [50], replicates=10, refits=3, seed=1)
    assert plan["refits"].min() > 0
    assert 0 < plan["narrowing"].mean() < 0.5


def test_imlep_ends_at_the_maximum(posterior):
    steps, fit = bm.imlep(posterior.data), bm.find_mle(posterior.data)
    assert steps.summary()["estimate"].to_numpy() == pytest.approx(fit.summary()["estimate"], rel=1e-4)
