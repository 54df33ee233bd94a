"""Draws against SciPy's lives, combined by sorting. Every test's level is 1e-4."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_masked as bm
from bayes_masked.likelihood.random_draws import draw_failures
from bayes_masked.model.resolved import ResolvedModel

UNITS, LEVEL = 20_000, 1e-4
NO_DESIGN = np.zeros((0, UNITS))


def system_of(names, **model):
    frame = pd.DataFrame({"time": 1.0, "status": "failed", "candidates": ["|".join(names)] * 2, "load": [0, 1]})
    return ResolvedModel.of(bm.read(frame), bm.Model(**model))


@pytest.mark.parametrize(("entry", "cutoff"), [(0, np.inf), (3, np.inf), (0, 4), (2, 5)])
def test_a_nested_system_of_every_family(entry, cutoff):
    rng, gompertz = np.random.default_rng(1), bm.Family("gompertz", "-shape * expm1(age / scale)")
    system = system_of(
        "abcdef",
        family={"a": "exponential", "b": "gamma", "c": "lognormal", "d": "loglogistic", "e": gompertz},
        structure="series(a, parallel(b, c), k_of_n(2, d, e, f))",
        quantities={"a": 3},
    )
    working = np.log([0.02, 2, 2, np.e, 0.8, 3, 5, 0.2, 3, 0.6, 9])
    age, cause = draw_failures(system, working, rng, NO_DESIGN, entry, cutoff)

    laws = [
        stats.expon(scale=1 / 0.06),
        stats.gamma(2, scale=2),
        stats.lognorm(0.8, scale=np.e),
        stats.fisk(3, scale=5),
        stats.gompertz(0.2, scale=3),
        stats.weibull_min(0.6, scale=9),
    ]
    lives = np.array([law.rvs(5 * UNITS, random_state=rng) for law in laws])
    expected = np.min([lives[0], lives[1:3].max(axis=0), np.median(lives[3:], axis=0)], axis=0)
    expected_cause = np.where((entry < expected) & (expected <= cutoff), (lives == expected).argmax(axis=0), -1)
    counts = [np.bincount(causes[causes >= 0]) for causes in (cause, expected_cause)]
    assert stats.chi2_contingency(counts).pvalue > LEVEL
    for place in range(6):
        assert stats.ks_2samp(age[cause == place], expected[expected_cause == place]).pvalue > LEVEL


@pytest.mark.parametrize(("entry", "cutoff"), [(0, 1e-250), (1e4, np.inf), (1e4, 1e4 + 1e-5), (1, 1 + 1e-9)])
def test_windows_that_rejection_would_never_reach(entry, cutoff):
    working = np.log([2, 1, 2, 2])
    age, cause = draw_failures(system_of("ab"), working, np.random.default_rng(2), NO_DESIGN, entry, cutoff)
    assert ((entry < age) & (age <= cutoff)).all()
    if entry:
        uniform = np.expm1(-1.25 * (age - entry) * (age + entry)) / np.expm1(-1.25 * (cutoff**2 - entry**2))
    else:
        uniform = (age / cutoff) ** 2
    assert stats.kstest(uniform, "uniform").pvalue > LEVEL
    assert stats.binomtest(int(cause.sum()), UNITS, 0.2).pvalue > LEVEL


@pytest.mark.parametrize("entry", [0, 1e-300])
def test_each_unit_has_its_own_parameters_and_covariates(entry):
    rng, units = np.random.default_rng(3), 120_000
    system = system_of("ab", covariates="load", reference={"load": 0})
    working, design = rng.normal(0, 1, (6, units)), rng.random((1, units))
    age, _ = draw_failures(system, working, rng, design, entry, np.inf)
    shape, log_scale = np.exp(working[::3]), working[1::3] + working[2::3] * design
    assert stats.kstest(np.exp(shape * (np.log(age) - log_scale)).sum(axis=0), "expon").pvalue > LEVEL


def test_the_usual_case_agrees_with_the_general_one():
    system = system_of("abc", family={"a": "loglogistic", "b": "exponential", "c": "loglogistic"}, quantities={"c": 4})
    rng, working = np.random.default_rng(5), np.log([3, 2, 0.2, 1.5, 9])
    (age, cause), (other_age, other) = (draw_failures(system, working, rng, NO_DESIGN, e, np.inf) for e in (0, 1e-300))
    assert stats.chi2_contingency([np.bincount(cause), np.bincount(other)]).pvalue > LEVEL
    for place in range(3):
        assert stats.ks_2samp(age[cause == place], other_age[other == place]).pvalue > LEVEL


def test_a_missing_estimate_is_refused():
    with pytest.raises(bm.ModelError, match="no finite value"):
        draw_failures(system_of("ab"), np.array([0, np.nan, 0, 0]), np.random.default_rng(4), NO_DESIGN, 0, np.inf)


@pytest.mark.parametrize("covariates", [None, "(1 | load)"])
def test_runs_of_units_each_have_their_own_point(covariates):
    rng, system = np.random.default_rng(5), system_of("ab", covariates=covariates)
    points, columns = rng.normal(0, 0.5, (len(system.parameters), 3)), np.repeat([0, 2], UNITS // 2)
    design = system.design.patterns[rng.integers(len(system.design.patterns), size=UNITS)].T
    age, _ = draw_failures(system, points, rng, design, 0, 2, columns)
    for column in (0, 2):
        alone, _ = draw_failures(system, points[:, column], rng, design, 0, 2)
        assert stats.ks_2samp(age[columns == column], alone).pvalue > LEVEL
