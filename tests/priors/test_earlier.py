"""An earlier fit's priors give that fit's answers again."""

import dataclasses

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import stats

import bayes_masked as bm

LIMITS = ["lower", "estimate", "upper"]
HEAT = bm.Model(covariates="arrhenius(temp_c)", reference={"temp_c": 25})


def carried(data, priors, model=None):
    """Draw from the priors, after a trip through a model file."""
    stated = (model or bm.Model()).replace(priors=priors)
    loaded = bm.Model.from_toml(stated.to_toml())
    assert loaded == stated
    return bm.sample_prior(data, loaded, seed=2, draws=8000)


def correlation(fit, parameter="scale"):
    draws = fit.idata["prior" if fit.method == "prior" else "posterior"][parameter].values
    return stats.spearmanr(draws[..., 0].ravel(), draws[..., 1].ravel())[0]


def assert_same_limits(found, expected):
    found, expected = (np.log(table[LIMITS].to_numpy()[0]) for table in (found, expected))
    np.testing.assert_allclose(found, expected, atol=0.08 * (expected[2] - expected[0]))


@pytest.fixture(scope="module")
def masked():
    lives = {"a": {"shape": 2.0, "scale": 900.0}, "b": {"shape": 2.0, "scale": 1000.0}}
    frame = oracle.weibulls(lives).records(np.random.default_rng(1), 600, masking=0.85, until=900)
    return frame, bm.sample(frame, seed=1)


def test_an_accelerated_test_keeps_what_it_knew_however_far_the_reference():
    rng, temp_c = np.random.default_rng(1), np.repeat([150, 170, 190], 15)
    ages = 1500 * np.exp(0.7 * 11605 * (1 / (temp_c + 273.15) - 1 / 443.15)) * rng.weibull(2, 45)
    frame = pd.DataFrame({"time": ages, "status": "failed", "temp_c": temp_c})
    fit = bm.sample(frame, HEAT, seed=1)
    prior = carried(frame, fit.as_prior(), HEAT)
    for at in (25, 150, 170, 190):
        assert_same_limits(prior.life(0.5, at={"temp_c": at}), fit.life(0.5, at={"temp_c": at}))

    # The plain attributes are still of the log cumulative hazard at the reference.
    (entry,), draws = fit.as_prior().values(), fit.idata.posterior
    levels = draws["shape"].values * np.log(entry.age / draws["scale"].values)
    assert [entry.mean[-1], entry.covariance[-1][-1]] == pytest.approx([levels.mean(), levels.var(ddof=1)])


def test_masking_ties_the_components_and_the_system_stays_as_well_known(masked):
    frame, fit = masked
    prior = carried(frame, fit.as_prior())
    assert correlation(fit) < -0.5
    assert correlation(prior) == pytest.approx(correlation(fit), abs=0.06)
    assert_same_limits(prior.life(0.5), fit.life(0.5))


def test_entries_may_be_taken_alone_renamed_or_used_twice(masked):
    frame, fit = masked
    a, b = fit.as_prior().values()
    assert_same_limits(carried(frame, {"b": b}).life(0.1, "b"), fit.life(0.1, "b"))
    assert correlation(carried(frame, {"a": b, "b": a})) == pytest.approx(correlation(fit), abs=0.06)
    assert abs(correlation(carried(frame, {"a": a, "b": a}))) < 0.05


def test_an_entry_whose_numbers_are_changed_means_what_they_say(masked):
    frame, fit = masked
    entries = {name: dataclasses.replace(entry, age=2 * entry.age) for name, entry in fit.as_prior().items()}
    prior = carried(frame, entries)
    assert_same_limits(prior.life(0.1, "b"), 2 * fit.life(0.1, "b")[LIMITS])
    assert abs(correlation(prior)) < 0.05


def test_a_shared_shape_stays_shared_or_comes_apart(masked):
    frame, shared = masked[0], bm.Model(shapes="shared")
    fit = bm.sample(frame, shared, seed=1)
    assert_same_limits(carried(frame, fit.as_prior(), shared).life(0.5), fit.life(0.5))
    assert abs(correlation(carried(frame, fit.as_prior()), "shape")) < 0.05


def test_the_same_records_again_narrow_the_posterior_as_twice_the_records_do(masked):
    frame, fit = masked
    stepwise, at_once = (
        bm.sample(frame, bm.Model(priors=fit.as_prior()), seed=1),
        bm.sample(frame.assign(count=2), seed=1),
    )
    for component in (None, "a"):
        assert_same_limits(stepwise.life(0.5, component), at_once.life(0.5, component))


def test_fixing_one_shape_tells_of_another_whichever_name_comes_first(masked):
    frame, fit = masked
    a, b = fit.as_prior().values()
    first = carried(frame, {"a": a, "b": b}, bm.Model(fixed={"a.shape": 3})).life(0.1, "b")
    assert_same_limits(carried(frame, {"a": b, "b": a}, bm.Model(fixed={"b.shape": 3})).life(0.1, "a"), first)
