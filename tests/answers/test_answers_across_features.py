"""Answers where heavy tails, defective fractions, identical parts and pooled lots meet."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from known_answers import Known, estimates
from numpy.testing import assert_allclose

import bayes_masked as bm
from bayes_masked.answers.scope import levels_without_failures
from bayes_masked.fits.state import FitMetadata, FitState, Sample
from bayes_masked.inference.mcmc.posterior import Posterior
from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.reporting.sections import Sections
from bayes_masked.results.answers import Answers

CHANCES = (np.arange(30) + 0.5) / 30
LOTS = {"hours": [1.0, 2, 3, 4], "status": ["failed"] * 4, "lot": list("AABB")}


def loglogistic(shape):
    ages = 100 * (CHANCES / (1 - CHANCES)) ** (1 / shape)
    return bm.find_mle({"hours": ages, "status": ["failed"] * 30}, bm.Model("loglogistic"))


def pooled_state():
    """A tenth are defective, and lot A lives twice as long as lot B."""
    resolved = ResolvedModel.of(LOTS, bm.Model(defective=True, covariates="(1 | lot)"))
    point = np.zeros(len(resolved.parameters))
    point[resolved.parameters.index(("unit", "defective"))] = np.log(1 / 9)
    point[-2] = np.log(2)
    return FitState(resolved, FitMetadata("prior"), Sample(np.tile(point, (1, 4, 1))))


def test_an_identical_part_has_failed_though_its_place_is_unknown():
    records = LOTS | {"candidates": ["a|b", "seal", "a|seal", "seal"]}
    resolved = ResolvedModel.of(records, bm.Model(identical={"pump": ["a", "b"]}, covariates="lot"))
    assert levels_without_failures(resolved) == {("a", "lot"): ["B"], ("b", "lot"): ["B"]}


@pytest.mark.parametrize("shape", [0.9, 1.25])
def test_wald_limits_allow_for_a_shape_on_either_side_of_1(shape):
    fit = loglogistic(shape)
    for table in (fit.mean_life(), fit.remaining_life(1e-6)):
        assert table["lower"][0] == pytest.approx(fit.mean_life(method="profile")["lower"][0], rel=0.15)
        assert table["upper"][0] == np.inf
    assert fit.hazard(0)[["lower", "upper"]].iloc[0].tolist() == [0, np.inf]


def test_pooled_lots_are_compared_at_a_fraction_that_neither_reaches():
    ratio = Answers(pooled_state()).life_ratio(at={"lot": "A"}, versus={"lot": "B"}, fraction=[0.01, 0.5])
    assert_allclose(ratio["estimate"], 2)


def test_the_remaining_life_where_a_defective_fraction_is_nearly_spent():
    # Known takes a fraction as its log odds.
    fit = Known({"a": {"rate": 1.0, "defective": 0.0}}, family="exponential", defective=True)
    left = np.array([1e-6, 0.6e-6, 0.4e-6])
    found = estimates(fit.remaining_life(-np.log(2 * left), 1e-6))
    assert_allclose(found, [np.log(2), np.log(6), np.inf], rtol=1e-4)


def test_a_redesign_refuses_two_lives_for_one_place():
    fit = Known({"a": {"rate": 1.0}, "b": {"rate": 1.0}}, family="exponential", identical={"pump": ["a", "b"]})
    with pytest.raises(bm.ModelError, match="Give each place"):
        fit.redesign(life_factor={"a": 3, "pump": 2})
    with pytest.raises(bm.ModelError, match="no longer have one life"):
        fit.redesign(life_factor={"a": 3}).redesign(copies={"c": "pump"}, structure="series(a, b, c)")


def test_the_reports_largest_r_hat_counts_pooled_effects():
    state = pooled_state()
    diagnostics = np.repeat([[1.0], [900], [900]], len(state.resolved.parameters), axis=1)
    diagnostics[:, -1] = 1.5, 7, 9
    fit = Posterior(replace(state, result=replace(state.result, diagnostics=diagnostics)), xr.DataTree())
    sentence = Sections(fit, None, 0.95)._parameters().sentences[-1]
    assert "is 1.500, and its smallest effective sample size is 7." in sentence
