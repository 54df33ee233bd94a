"""One part in several places."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayes_masked as bm
from bayes_masked.answers.ranking import Ranking, chance_of_leading

PUMPS = {"pump": ["pump_a", "pump_b"]}
SKID = bm.Model(structure="series(seal, parallel(pump_a, pump_b))", identical=PUMPS)
TRUTH = {"pump": {"shape": 2.5, "scale": 40.0}, "seal": {"shape": 3.0, "scale": 51.0}}


@pytest.fixture(scope="module")
def data():
    return bm.simulate(SKID, TRUTH, 400, seed=1, mask_chance=0.2, censor_age=60)


@pytest.fixture(scope="module")
def mle(data):
    return bm.find_mle(data, SKID)


@pytest.fixture(scope="module")
def posterior(data):
    return bm.sample(data, SKID, seed=1, draws=400)


def estimates(fit, name):
    return fit.summary().query("component == @name").set_index("parameter")["estimate"]


def test_the_mle_is_that_of_a_likelihood_written_by_hand(data, mle):
    failed, ages = np.isfinite(data.end), data.start
    named = [{name for name, _ in data.sets[index]} if index >= 0 else set() for index in data.set_index]
    pumps, seals = (np.array([len(own & names) for own in named]) for names in ({"pump_a", "pump_b"}, {"seal"}))

    def minus_log_likelihood(logs):
        pump, seal = (stats.weibull_min(shape, scale=scale) for shape, scale in np.exp(logs).reshape(2, 2))
        pair = 1 - pump.cdf(ages) ** 2
        density = pumps * pump.pdf(ages) * pump.cdf(ages) * seal.sf(ages) + seals * seal.pdf(ages) * pair
        return -np.log(np.where(failed, density, pair * seal.sf(ages))).sum()

    best = optimize.minimize(minus_log_likelihood, np.log([2.5, 40, 3, 51]))
    for name in PUMPS["pump"]:
        assert estimates(mle, name).to_numpy() == pytest.approx(np.exp(best.x[:2]), rel=1e-4)
    assert mle.aic == pytest.approx(2 * best.fun + 2 * 4)


def test_it_is_a_special_case_of_separate_lives_and_of_a_shared_shape(data, mle):
    apart = SKID.replace(identical={})
    assert bm.likelihood_ratio_test(mle, bm.find_mle(data, apart)).degrees_of_freedom == 2
    assert (
        bm.likelihood_ratio_test(
            mle, bm.find_mle(data, apart.replace(shapes={"pumps": PUMPS["pump"]}))
        ).degrees_of_freedom
        == 1
    )
    with pytest.raises(bm.ModelError, match="special case"):
        bm.likelihood_ratio_test(mle, bm.find_mle(data, apart.replace(shapes="shared", fixed={"shape": 3.0})))


def test_the_places_are_ranked_as_one(posterior):
    ranking = Ranking.of(posterior, 0.95)
    each = posterior.cause_probabilities((0, 60)).set_index("component")
    assert each["estimate"].idxmax() == "seal"
    seal = posterior.cause_probabilities((0, 60), component="seal", draws=True)
    assert (ranking.weakest, chance_of_leading(posterior, "pump")) == (
        "pump",
        pytest.approx((seal < 0.5).mean().item()),
    )
    pump = ranking.shares.set_index("component").loc["pump"]
    assert [pump["lower"], pump["upper"]] == pytest.approx(1 - each.loc["seal", ["upper", "lower"]].to_numpy())


def test_answers_take_the_parts_name(posterior):
    limits = ["estimate", "lower", "upper"]
    lives = posterior.life(0.1, ["pump", "pump_a", "pump_b"])
    assert list(lives["component"]) == ["pump", "pump_a", "pump_b"]
    assert len(lives[limits].drop_duplicates()) == 1
    both, one = posterior.cumulative_incidence(50, ["pump", "pump_a"])[limits].to_numpy()
    assert both == pytest.approx(2 * one)
    assert posterior.cause_probabilities(30, "pump")["estimate"].tolist() == pytest.approx([0.5, 0.5])
    better = posterior.redesign(life_factor={"pump": 2})
    assert better.life(0.1, "pump")["estimate"][0] == pytest.approx(2 * lives["estimate"][0])
    with pytest.raises(bm.ModelError, match="no longer have one life"):
        posterior.redesign(life_factor={"pump_a": 2}).life(0.1, "pump")


def test_family_covariates_and_statements_go_by_the_parts_name():
    model = SKID.replace(family={"pump": "lognormal"}, covariates={"pump": "load"}, reference={"load": 0})
    truth = TRUTH | {"pump": {"mu": 3.5, "sigma": 0.5, "load": -0.4}}
    data = bm.simulate(model, truth, 600, seed=2, covariates={"load": [0, 1, 2]})
    fit = bm.find_mle(data, model.replace(fixed={"pump.sigma": 0.5}))
    pd.testing.assert_series_equal(estimates(fit, "pump_a"), estimates(fit, "pump_b"))
    assert estimates(fit, "pump_b")[["mu", "sigma", "load"]].tolist() == pytest.approx([3.5, 0.5, -0.4], abs=0.08)
    assert bm.compare_models({"fit": fit})["parameters"][0] == 4


def test_a_prior_on_the_part_counts_once(data):
    prior = bm.sample_prior(data, SKID.replace(priors={"pump.B10": bm.Between(10, 20, prob=0.9)}), seed=1)
    life = prior.life(0.1, "pump_b", prob=0.9).iloc[0]
    assert [life["lower"], life["upper"]] == pytest.approx([10, 20], rel=0.03)


def test_a_saved_fit_and_an_earlier_fit_keep_the_part(posterior, data, tmp_path):
    posterior.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    assert loaded.model == bm.Model.from_toml(SKID.to_toml()) == SKID
    priors = loaded.as_prior()
    assert set(priors) == {"pump", "seal"}
    again = bm.find_map(data, SKID.replace(priors=priors))
    assert estimates(again, "pump_b").to_numpy() == pytest.approx(estimates(posterior, "pump_a"), rel=0.02)


def test_places_that_are_never_told_apart_are_no_cause_for_warning():
    model = bm.Model(identical=PUMPS)
    fit = bm.find_mle(bm.simulate(model, TRUTH, 200, seed=3, mask_blocks={"pump_a|pump_b": 1.0}), model)
    assert fit.warnings == []
    assert estimates(fit, "pump_a")["scale"] == pytest.approx(40, rel=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"identical": {"pump": ["pump_a"]}}, "at least two places"),
        ({"identical": {"pump": ["pump_a", "pump_c"]}}, "pump_c"),
        ({"identical": {"seal": ["pump_a", "pump_b"]}}, "is taken"),
        ({"identical": PUMPS | {"wet": ["pump_a", "seal"]}}, "Keep it in one"),
        ({"family": {"pump_a": "gamma", "pump_b": "weibull"}}, "differ in family"),
        ({"fixed": {"pump.shape": 2, "pump_b.shape": 3}}, "State it once, as 'pump.shape'"),
    ],
)
def test_contradictions_are_refused(data, changes, message):
    with pytest.raises(bm.ModelError, match=message):
        bm.find_mle(data, SKID.replace(**changes))
