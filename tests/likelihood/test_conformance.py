"""What must hold for every family in every structure. A new family is tested by being listed in the oracle."""

import itertools

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import table
from scipy import stats

import bayes_masked as bm
from bayes_masked.likelihood.logp import Likelihood
from bayes_masked.likelihood.outcomes import random_outcomes
from bayes_masked.likelihood.values import unconstrained_values
from bayes_masked.model.families import FAMILIES
from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.numerics.evaluate import evaluate

MIXED = dict(zip("abcd", ["gamma", "lognormal", "exponential", "loglogistic"], strict=True))
MIXES = {**{family: dict.fromkeys("abcd", family) for family in FAMILIES}, "mixed": MIXED}
MIXES["defective"] = MIXED | {"b": "flexible", "c": "weibull"}
DEFECTIVE = {"defective": {"a": 0.6, "b": 0.8, "c": 0.3}}
every_model = pytest.mark.parametrize(("mix", "structure"), [(m, s) for m in MIXES for s in oracle.STRUCTURES])
factors = st.lists(st.floats(0.5, 2), min_size=8, max_size=8)


def build(mix, structure, factors):
    scales, fractions = itertools.cycle(factors), DEFECTIVE.get(mix, {})
    parameters = {
        name: {
            key: value + np.log(next(scales)) if key == "mu" else value * next(scales)
            for key, value in oracle.FAMILIES.get(family, oracle.FLEXIBLE).items()
        }
        for name, family in MIXES[mix].items()
    }
    lives = {name: oracle.distribution(family, parameters[name]) for name, family in MIXES[mix].items()}
    for name, fraction in fractions.items():
        lives[name], parameters[name]["defective"] = oracle.SomeOf(fraction, lives[name]), fraction
    return (
        bm.Model(MIXES[mix], structure=structure, defective=list(fractions)),
        parameters,
        oracle.System(lives, oracle.STRUCTURES.get(structure)),
    )


def working(frame, model, parameters):
    system = ResolvedModel.of(bm.read(frame), model)
    return system, np.array(evaluate(*unconstrained_values(system, parameters).values()))


def chances(frame, model, parameters):
    system, point = working(frame, model, parameters)
    return np.exp(Likelihood.of(system).rows_at(point[None], np.arange(len(frame)))[0])


@every_model
@pytest.mark.filterwarnings("ignore:divide by zero:RuntimeWarning:scipy")  # its log-logistic, at the last age
@settings(max_examples=2, deadline=None, derandomize=True, database=None)
@given(factors=factors, age=st.floats(30, 2500))
def test_records_obey_the_laws_of_chance(mix, structure, factors, age):
    model, parameters, truth = build(mix, structure, factors)
    rows = [(age, age, "a|c"), (age, age, "*"), (age, None, ""), (age, age * (1 + 1e-9), "a|c")]
    rows += [(0, age, "b"), (age, 3 * age, "b"), (0, 3 * age, "b"), *((0, 1e14, name) for name in "abcd")]
    exact, anything, survivor, sliver, early, late, both, *causes = chances(
        table("start end candidates", *rows), model, parameters
    )
    assert exact == pytest.approx(truth.density(age, "ac"), rel=1e-10)
    assert survivor == pytest.approx(truth.reliability(age), rel=1e-10)
    slope = (truth.reliability(age * (1 - 1e-4)) - truth.reliability(age * (1 + 1e-4))) / (2e-4 * age)
    assert anything == pytest.approx(slope, rel=1e-5, abs=1e-11 / age)
    assert sliver / (age * (1 + 1e-9) - age) == pytest.approx(exact, rel=1e-6)
    assert early + late == pytest.approx(both, rel=1e-8)
    assert sum(causes) == pytest.approx(1 - truth.reliability(1e14), abs=1e-8)


@every_model
def test_random_draws_follow_the_likelihood(mix, structure):
    model, parameters, _ = build(mix, structure, np.linspace(0.7, 1.4, 8))
    units, edges = 4000, [150, 450, 800, 1500]
    system, point = working(
        table("time status entry cutoff count candidates", (200, "failed", 150, 1500, units, "*")), model, parameters
    )
    age, cause = random_outcomes(system, point, np.random.default_rng(1)).T
    cells = [(edges[i], edges[i + 1], name, 150, 1500) for name in system.components for i in range(3)]
    expected = units * chances(table("start end candidates entry cutoff", *cells), model, parameters)
    seen = np.histogram2d(cause, age, [np.arange(5) - 0.5, edges])[0].ravel()
    # One in a thousand over all the models together.
    assert stats.chisquare(seen, expected).pvalue > 0.001 / len(MIXES) / len(oracle.STRUCTURES)


@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize(("needed", "same"), [(4, "series"), (1, "parallel")])
def test_k_of_n_meets_series_and_parallel(mix, needed, same):
    frame = table("start end candidates", (300, 300, "a|b"), (0, 500, "c|d"), (900, None, ""))
    first, second = (
        chances(frame, *build(mix, s, np.linspace(0.7, 1.4, 8))[:2]) for s in (f"k_of_n({needed}, a, b, c, d)", same)
    )
    np.testing.assert_allclose(first, second, rtol=1e-12)
