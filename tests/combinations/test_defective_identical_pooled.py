"""Defective fractions, identical parts and pooled terms, in priors, descriptions and comparisons."""

import re

import numpy as np
import pytest

import bayes_masked as bm
from bayes_masked.cli.text import preamble
from bayes_masked.inference.log_density import LogDensity
from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.priors.description import describe_priors
from bayes_masked.priors.stated.earlier import earlier_fits

PUMPS = {"pump": ["a", "b"]}


@pytest.fixture(scope="module")
def data():
    truth = {"pump": {"shape": 2, "scale": 250}, "seal": {"shape": 1.5, "scale": 40, "defective": 0.2}}
    model, conditions = bm.Model(identical=PUMPS, defective=["seal"]), {"x": [2, 3], "lot": list("ABCDE")}
    return bm.simulate(model, truth, 200, seed=1, censor_age=300, covariates=conditions)


def median_line(data, model):
    density = LogDensity.of(data, model, "nuts")
    lines = describe_priors(density.resolved, density.parameters.defaults)
    return next(line for line in lines if "life of the defective" in line)


def test_the_printed_life_of_the_defective_follows_what_is_stated(data):
    model = bm.Model(defective=["seal"], fixed={"seal.defective": 0.01}, priors={"seal.shape": bm.Between(3, 5)})
    printed = re.search(r"between (\S+) and (\S+)", median_line(data, model)).groups()
    drawn = bm.sample_prior(data, model, seed=1).life(0.005, "seal", prob=0.9)
    np.testing.assert_allclose(np.array(printed, float), drawn[["lower", "upper"]].iloc[0], rtol=0.15)
    assert "between" not in median_line(data, model.replace(priors={"seal.shape": bm.Prior("Flat")}))
    assert "at the failures' mean covariates" in median_line(data, model.replace(covariates="x", reference={"x": 0}))


@pytest.mark.parametrize("name", ["pump", "a"])
def test_identical_parts_are_printed_with_their_family(data, name):
    model = bm.Model({name: "lognormal"}, identical=PUMPS)
    assert "- lives: pump lognormal, seal weibull\n" in preamble(data, model, [])[1]
    assert "pump: lognormal" in str(model)


def test_a_printed_model_names_unusual_defaults_beside_its_priors():
    assert "alike" in str(bm.Model(defaults="alike", priors={"shape": bm.Between(1, 3)}))


def test_exponentials_are_a_case_of_a_shared_shape_with_a_defective_part(data):
    shared = bm.Model(shapes="shared", defective=["seal"])
    small, large = bm.find_mle(data, bm.Model("exponential", defective=["seal"])), bm.find_mle(data, shared)
    test = bm.likelihood_ratio_test(small, large)
    assert test.degrees_of_freedom == 1
    assert test.statistic == pytest.approx(2 * (large.log_likelihood - small.log_likelihood))


@pytest.mark.parametrize("covariates", ["x + (1 | lot)", {"pump": "x", "seal": "lot"}])
def test_an_earlier_fit_needs_only_the_reference_of_its_own_coefficients(data, covariates):
    resolved = ResolvedModel.of(data, bm.Model(identical=PUMPS, covariates=covariates, reference={"x": 0}))
    draws = np.random.default_rng(0).normal(0, 0.1, (100, len(resolved.parameters)))
    earlier = earlier_fits(resolved, draws, [100.0] * 3, 1.0)["pump"]
    later = bm.Model(identical=PUMPS, covariates={"pump": "x"}, reference={"x": 0}, priors={"pump": earlier})
    ResolvedModel.of(data, later)
    with pytest.raises(bm.ModelError, match="Use that reference"):
        ResolvedModel.of(data, later.replace(reference={"x": 1}))


def test_imlep_counts_the_failures_in_all_the_places_of_a_part():
    records = {
        "time": [5, 7, 9, 11, 13, 15, 17, 20],
        "status": ["failed"] * 7 + ["running"],
        "candidates": ["a", "a", "b", "seal", "seal", "a|seal", "a", None],
    }
    model = bm.Model(identical=PUMPS)
    expected = bm.find_mle(records, model).summary()["estimate"]
    np.testing.assert_allclose(bm.imlep(records, model).summary()["estimate"], expected, rtol=1e-4)


def test_an_earlier_fit_in_another_unit_is_warned_of():
    def usher(unit):
        return bm.read(bm.datasets.usher().to_frame(), unit=unit)

    earlier = bm.sample(usher("hours"), seed=1, chains=1, draws=200, tune=150)
    model = bm.Model.from_toml(bm.Model(priors=earlier.as_prior()).to_toml())
    assert any(
        "in hours, and these records' are in days" in text for text in bm.find_map(usher("days"), model).warnings
    )
    assert not bm.find_map(usher("hours"), model).warnings
