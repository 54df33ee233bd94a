"""Answers from a maximum made by hand: Wald intervals from small steps, and what a ridge leaves unknown."""

from dataclasses import replace

import numpy as np
import pytest
from known_answers import NESTED, NESTED_MODEL, Known, estimates
from numpy.testing import assert_allclose
from scipy import special

from bayes_masked.fits.state import Maximum, state_of
from bayes_masked.fits.uncertainty import NormalApproximation
from bayes_masked.results.answers import Answers


def with_approximation(fit, deviation, step=0.01, tied_modes=()):
    best = state_of(fit).uncertainty.points[0]
    moves, steps = step * deviation * np.eye(len(best)), np.full(len(best), step)
    draws = best + deviation * np.random.default_rng(8).normal(size=(300, len(best)))
    approximation = NormalApproximation(
        best, np.reshape(tied_modes, (-1, len(best))), best + moves, best - moves, steps, draws
    )
    return Answers(replace(state_of(fit), result=Maximum(approximation, 0.0, len(best))))


def test_wald_intervals_have_their_closed_forms():
    fit = with_approximation(Known({"a": {"rate": 1.0}, "b": {"rate": 3.0}}, family="exponential"), 0.2)
    margins = np.array([0, -1, 1]) * special.ndtri(0.975) * 0.2
    limits = ["estimate", "lower", "upper"]
    assert_allclose(fit.cause_probabilities()[limits].iloc[0], special.expit(-np.log(3) + margins * np.sqrt(2)))
    assert_allclose(fit.mean_life()[limits].iloc[0], np.exp(margins * np.sqrt(10) / 4) / 4, rtol=1e-6)


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.cause_probabilities([(0, None), (10, 20), (500, 5000)]),
        lambda fit: fit.cumulative_incidence(np.geomspace(0.1, 3000, 12)),
        lambda fit: fit.remaining_life([0, 700]),
        lambda fit: fit.life([0.01, 0.9]),
    ],
)
def test_intervals_do_not_depend_on_the_step(ask):
    usual, tiny = (ask(with_approximation(Known(NESTED, **NESTED_MODEL), 0.1, step)) for step in (0.01, 0.0003))
    assert_allclose(usual[["lower", "upper"]], tiny[["lower", "upper"]], rtol=1e-4)


def test_a_chance_that_rounds_to_one_has_a_narrow_interval():
    fit = with_approximation(Known({"a": {"shape": 4, "scale": 1}, "b": {"shape": 1, "scale": 1e16}}), 0.1)
    assert (fit.reliability(np.geomspace(1e-5, 1e-3, 200))["lower"] > 1 - 1e-6).all()
    assert (fit.cause_probabilities(np.linspace(0.5, 3, 200)).query("component == 'a'")["lower"] > 1 - 1e-6).all()


def test_only_what_moves_along_a_ridge_is_nan():
    records = {"time": [1.0, 2.0, 3.0], "status": ["failed", "failed", "running"], "candidates": ["a|b", "c", ""]}
    fit = Known({"a": {"rate": 1.0}, "b": {"rate": 2.0}, "c": {"rate": 5.0}}, records, family="exponential")
    fit = with_approximation(fit, 0.1, tied_modes=np.log([1.2, 1.8, 5.0]))
    unknown = [True, True, False, False]
    everything = ["a", "b", "c", "system"]
    for table in (fit.forecast(0.1), fit.mean_life(everything), fit.cumulative_incidence(0.1, everything)):
        assert table[["estimate", "lower", "upper"]].isna().to_numpy().T.tolist() == [unknown] * 3
    assert fit.masked_causes()["estimate"].isna().all()
    assert_allclose(estimates(fit.redesign(remove=["a", "b"]).mean_life()), 0.2)
    assert np.isnan(estimates(fit.redesign(remove="a").mean_life()))
    assert_allclose(fit.inspection_order()[["step", "expected_cost"]], [[1, 1], [np.nan] * 2, [np.nan] * 2])
    assert fit.inspection_order(costs={"a": 1, "b": 1, "c": 2})["step"].isna().all()
