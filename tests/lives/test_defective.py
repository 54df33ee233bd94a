"""A defective fraction with every family, statement and method. Its likelihood is in test_conformance.py."""

import numpy as np
import oracle
import pandas as pd
import pymc as pm
import pytest
from oracle import SomeOf, estimates, table
from scipy import optimize, special, stats

import bayes_masked as bm

TRUTH = {"solder": {"shape": 1.3, "scale": 60.0, "defective": 0.1}, "fan": {"shape": 3.0, "scale": 1800.0}}
MODEL = bm.Model(defective=["solder"])
GOMPERTZ = bm.Family("gompertz", "-shape * expm1(age / scale)")


def system_of(parameters, works=oracle.in_series):
    lives = {name: oracle.distribution("weibull", own) for name, own in parameters.items()}
    lives |= {name: SomeOf(own["defective"], lives[name]) for name, own in parameters.items() if "defective" in own}
    return oracle.System(lives, works)


def nested(fit):
    return {name: dict(own.droplevel(0)) for name, own in estimates(fit).groupby(level=0, sort=False)}


@pytest.fixture(scope="module")
def records():
    return system_of(TRUTH).records(np.random.default_rng(5), 1500, masking=0.5, until=1000)


@pytest.fixture(scope="module")
def mle(records):
    return bm.find_mle(records, MODEL)


@pytest.fixture(scope="module")
def posterior(records):
    return bm.sample(records, MODEL, seed=1, draws=500)


def test_a_masked_system_is_recovered(mle, posterior):
    for fit in (mle, posterior):
        for row in fit.summary(0.999).itertuples():
            assert row.lower < TRUTH[row.component][row.parameter] < row.upper
        assert not fit.warnings


@pytest.mark.parametrize("family", [*oracle.FAMILIES, GOMPERTZ], ids=str)
def test_every_familys_maximum_is_scipys(family):
    custom, rng = family is GOMPERTZ, np.random.default_rng(2)
    truth = {"shape": 0.4, "scale": 600.0} if custom else oracle.FAMILIES[family]

    def life(own):
        return stats.gompertz(own["shape"], scale=own["scale"]) if custom else oracle.distribution(family, own)

    ages = SomeOf(0.3, life(truth)).rvs(400, rng)
    failed = ages[ages < 4000]

    def cost(point):
        some = SomeOf(special.expit(point[-1]), life(dict(zip(truth, np.exp(point), strict=False))))
        return -np.log(some.pdf(failed)).sum() - (400 - len(failed)) * np.log(some.sf(4000))

    best = optimize.minimize(cost, [*np.log([*truth.values()]), -1], method="Nelder-Mead", tol=1e-9)
    frame = pd.DataFrame({"time": np.minimum(ages, 4000), "status": np.where(ages < 4000, "failed", "running")})
    fit = bm.find_mle(frame, bm.Model(family, defective=True))
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-7)
    own = nested(fit)["unit"]
    assert own["defective"] == pytest.approx(special.expit(best.x[-1]), rel=1e-5)
    lives = fit.life([0.1, 0.5])["estimate"]
    assert list(lives) == pytest.approx([life(own).ppf(0.1 / own["defective"]), np.inf], rel=1e-6)
    assert fit.mean_life()["estimate"][0] == np.inf


def test_answers_follow_the_curves(mle):
    truth = system_of(nested(mle))
    assert mle.reliability(700)["estimate"][0] == pytest.approx(truth.reliability(700), rel=1e-9)
    assert mle.mean_life()["estimate"][0] == pytest.approx(oracle.integral(truth.reliability, 0, 2e4), rel=1e-7)
    shares = mle.cause_probabilities((0, np.inf)).set_index("component")["estimate"]
    assert shares["solder"] == pytest.approx(truth.chance(0, 2e4, ["solder"]), rel=1e-7)
    assert np.isinf(mle.life(0.5, "solder")[["estimate", "lower", "upper"]]).all(axis=None)


def test_causes_are_shared_among_the_units_that_ever_fail(records):
    fixed = {"solder.shape": 1.3, "solder.scale": 60.0, "fan.shape": 3.0, "fan.scale": 700.0}
    fit = bm.find_mle(records, bm.Model(defective=True, fixed=fixed))
    truth = system_of(nested(fit))
    shares = fit.cause_probabilities((0, np.inf)).set_index("component")["estimate"]
    assert shares["fan"] == pytest.approx(truth.chance(0, 1e4, ["fan"]) / (1 - truth.reliability(1e4)), rel=1e-7)
    assert fit.life(0.9)["estimate"][0] == fit.mean_life()["estimate"][0] == np.inf


def test_profile_and_bca_limits_of_the_fraction_are_a_binomials_once_all_have_failed():
    ages = np.append(np.random.default_rng(1).weibull(1.5, 40), np.full(360, 50.0))
    frame = pd.DataFrame({"time": ages, "status": np.where(ages < 50, "failed", "running")})
    fit = bm.find_mle(frame, bm.Model(defective=True))

    def limits(method, **options):
        return list(fit.summary(method=method, **options).iloc[-1][["lower", "upper"]])

    drops = 2 * (stats.binom.logpmf(40, 400, 0.1) - stats.binom.logpmf(40, 400, limits("profile")))
    assert drops == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
    theirs = stats.bootstrap([ages < 50], np.mean, n_resamples=20_000, rng=1).confidence_interval
    # Three times the error of a BCa limit from 1,000 resamples, 0.11 deviations, and one step of the count.
    assert limits("bca", seed=1) == pytest.approx(list(theirs), abs=3 * 0.11 * 0.015 + 1 / 400)


def test_statements_on_a_life_are_about_the_defective_pieces(records):
    fixed = {"solder.B10": 10.0, "solder.B90": 100.0, "solder.defective": 0.2}
    own = nested(bm.find_mle(records, MODEL.replace(fixed=fixed)))["solder"]
    assert oracle.distribution("weibull", own).ppf([0.1, 0.9]) == pytest.approx([10, 100], rel=1e-9)
    assert own["defective"] == pytest.approx(0.2)
    priors = {"solder.mean": bm.Between(40, 90), "solder.defective": bm.Prior("Beta", alpha=2, beta=30)}
    drawn = bm.sample_prior(records, MODEL.replace(priors=priors), seed=1).idata.prior
    shape, scale = (drawn[key].sel({f"{key}_component": "solder"}).to_numpy().ravel() for key in ("shape", "scale"))
    assert np.mean(np.log(scale) + special.gammaln(1 + 1 / shape) < np.log(40)) == pytest.approx(0.05, abs=0.014)
    assert stats.kstest(drawn["defective"].to_numpy().ravel(), stats.beta(2, 30).cdf).pvalue > 0.001


def test_a_shape_is_shared_with_a_sound_part_and_propensities_are_met(records):
    shared = estimates(bm.find_mle(records, MODEL.replace(shapes="shared")))
    assert shared["solder", "shape"] == shared["fan", "shape"]
    fit = bm.find_map(records, MODEL.replace(propensities=bm.Propensities({"solder": 0.3, "fan": 0.7}, age=1000)))
    truth = system_of(nested(fit))
    assert truth.chance(0, 1000, ["solder"]) / (1 - truth.reliability(1000)) == pytest.approx(0.3, rel=1e-6)


def test_a_life_that_does_not_level_off_has_no_fraction():
    ages = 100 * np.random.default_rng(0).lognormal(0, 0.5, 40)
    fit = bm.find_mle(pd.DataFrame({"time": ages, "status": "failed"}), bm.Model(defective=True))
    assert np.isnan(estimates(fit)["unit", "defective"])
    assert any("no sign of levelling off" in warning for warning in fit.warnings)
    assert estimates(fit)["unit", "shape"] == pytest.approx(stats.weibull_min.fit(ages, floc=0)[0], rel=1e-4)


def test_failures_alone_cannot_show_the_fraction(records):
    returns = records.query("status == 'failed'").assign(cutoff=1000)
    fit = bm.find_map(returns, bm.Model(defective=True))
    assert any("only units that fail by a cutoff" in warning for warning in fit.warnings)


@pytest.mark.parametrize("options", [{}, {"entry": 30.0}])
@pytest.mark.parametrize(("structure", "works"), [("series", oracle.in_series), ("parallel", lambda a, b: a | b)])
def test_simulated_units_that_never_fail_are_survivors(structure, works, options):
    truth = {"a": {"shape": 1.3, "scale": 60.0, "defective": 0.3}, "b": {"shape": 2.0, "scale": 90.0, "defective": 0.6}}
    model, system = bm.Model(structure=structure, defective=True), system_of(truth, works)
    failed = bm.simulate(model, truth, 5000, seed=1, censor_age=1e9, **options).failures
    chance = 1 - system.reliability(1e9) / system.reliability(options.get("entry", 0.0))
    assert stats.binomtest(failed, 5000, chance).pvalue > 0.001
    with pytest.raises(bm.ModelError, match=r"never fail.*censor_age"):
        bm.simulate(model, truth, 100, seed=1, **options)
    with pytest.raises(bm.ModelError, match="censor_quantile must be below"):
        bm.simulate(model, truth, 100, seed=1, censor_quantile=0.9)


def test_the_pymc_distribution_draws_infinite_lives():
    frame = table("time status count", (10, "failed", 1), (50, "running", 1999))
    parameters = {"unit": {"shape": 1.3, "scale": 60.0, "defective": 0.25}}
    with pm.Model():
        variable = bm.MaskedFailures("records", frame, bm.Model(defective=True), parameters)
    age, cause = pm.draw(variable, random_seed=1, mode="FAST_COMPILE").T
    assert stats.binomtest(int(np.isinf(age).sum()), 2000, 0.75).pvalue > 0.001
    assert set(cause[np.isinf(age)]) == {-1}
    assert stats.kstest(age[np.isfinite(age)], stats.weibull_min(1.3, scale=60).cdf).pvalue > 0.001


def test_it_is_saved_and_carried_over_as_a_prior(posterior, records, tmp_path):
    posterior.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    assert loaded.model == MODEL == bm.Model.from_toml(MODEL.to_toml())
    pd.testing.assert_frame_equal(loaded.summary(), posterior.summary())
    carried = bm.sample_prior(records, MODEL.replace(priors=posterior.as_prior()), seed=1).summary()
    limits = ["estimate", "lower", "upper"]
    width = (posterior.summary()["upper"] - posterior.summary()["lower"]).to_numpy()[:, None]
    assert np.abs((carried[limits] - posterior.summary()[limits]) / width).max().max() < 0.15


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"defective": ["soldr"]}, "solder"),
        ({"defective": {"solder": 0.1}}, "fixed="),
        ({"priors": {"fan.defective": bm.Between(0.1, 0.2)}}, "Name it in defective="),
        ({"fixed": {"solder.defective": 1.0}}, "below 1"),
        ({"priors": {"solder.reliability(100)": bm.Between(0.8, 0.9)}}, r"solder\.B50"),
    ],
)
def test_mistakes_are_named(records, arguments, message):
    with pytest.raises(bm.ModelError, match=message):
        bm.find_map(records, MODEL.replace(**arguments))


def test_no_likelihood_ratio_is_taken_at_the_edge_of_the_fraction(mle):
    with pytest.raises(bm.ModelError, match="edge of its range"):
        bm.likelihood_ratio_test(bm.find_mle(mle.data), mle)


def test_a_bathtub_takes_pooled_lots():
    model = bm.Model(components=["solder", "fan"], defective=["solder"], covariates={"fan": "(1 | lot)"})
    truth = TRUTH | {"fan": TRUTH["fan"] | {"sd(lot)": 0.2}}
    data = bm.simulate(model, truth, 280, seed=1, mask_chance=1, censor_age=1500, covariates={"lot": list("ABCDE")})
    for row in bm.sample(data, model, seed=1, draws=500, chains=2).summary(0.999).itertuples():
        assert row.lower < truth[row.component][row.parameter] < row.upper
