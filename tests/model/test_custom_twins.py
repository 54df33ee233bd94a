"""A built-in family written out as a custom one must answer as the built-in one does, in the tails too."""

import numpy as np
import pandas as pd
import pytest
from known_answers import Known, estimates

import bayes_masked as bm
from bayes_masked.numerics.evaluate import evaluate
from bayes_masked.numerics.logspace import as_tensor

WEIBULL = bm.Family("written", "-(age / scale) ** shape")
LOGLOGISTIC = bm.Family("written", "-log1p((age / scale) ** shape)")
LOGNORMAL = bm.Family("written", "log(erfc(log(age / scale) / sigma / sqrt(2)) / 2)")
RECORDS = pd.DataFrame({"time": [20, 50, 90, 200, 700, 900], "status": ["failed"] * 5 + ["running"]})


@pytest.mark.parametrize(("twin", "custom"), [("weibull", WEIBULL), ("loglogistic", LOGLOGISTIC)])
@pytest.mark.parametrize("structure", ["series", "series(a, parallel(b, c))"])
def test_the_causes_and_the_hazard_at_the_youngest_ages(twin, custom, structure):
    shapes = {"a": [2.0, 1.0, 1.0, 3.0, 80.0, 0.3], "b": [3.0, 1.0, 1.001, 1.5, 70.0, 0.2], "c": [4, 1, 2, 1.5, 90, 5]}
    for place in range(6):
        parameters = {
            name: {"shape": own[place], "scale": scale}
            for (name, own), scale in zip(shapes.items(), (100, 300, 200), strict=True)
        }
        built_in, written = (Known(parameters, family=family, structure=structure) for family in (twin, custom))
        for time in ([0, 1e-200, 1e-3], (0, 1e-3)):
            expected = estimates(built_in.cause_probabilities(time))
            np.testing.assert_allclose(estimates(written.cause_probabilities(time)), expected, atol=1e-6)
        np.testing.assert_allclose(estimates(written.hazard(0)), estimates(built_in.hazard(0)), rtol=1e-6)


@pytest.mark.parametrize(
    ("family", "own"), [(LOGNORMAL, {"sigma": 3.0}), (bm.Family("late", "-maximum(age / scale - 0.1, 0)"), {})]
)
def test_a_hazard_that_vanishes_faster_than_any_power_is_never_first(family, own):
    fit = Known({"a": {"scale": 1.0, **own}, "b": {"shape": 30.0, "scale": 1e3}}, family={"a": family})
    np.testing.assert_array_equal(estimates(fit.cause_probabilities(0)), [0, 1])


@pytest.mark.parametrize("shape", [0.2, 0.99, 1.0, 1.001, 1.05, 2.0, 300.0])
def test_the_mean_of_a_heavy_tail(shape):
    (log_mean,) = evaluate(LOGLOGISTIC.log_mean([as_tensor(np.log(shape))]))
    assert np.exp(log_mean) == pytest.approx(np.pi / shape / np.sin(np.pi / shape) if shape > 1 else np.inf, rel=1e-6)


def test_a_prior_on_the_mean_keeps_only_lives_that_have_one():
    priors = {"unit.mean": bm.Between(100, 1000), "shape": bm.Between(0.6, 3)}
    models = [bm.Model(family, priors=priors) for family in ("loglogistic", LOGLOGISTIC)]
    built_in, written = (bm.sample_prior(RECORDS, model, draws=200, seed=1) for model in models)
    assert written.idata["prior"]["shape"].min() > 1
    assert written.warnings == built_in.warnings
    pd.testing.assert_frame_equal(written.mean_life(), built_in.mean_life(), rtol=1e-5)
    built_in, written = (bm.find_map(RECORDS, model).summary() for model in models)
    pd.testing.assert_frame_equal(written, built_in, rtol=1e-3)
