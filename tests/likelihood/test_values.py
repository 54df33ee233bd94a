import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import bayes_masked as bm
from bayes_masked.likelihood.values import unconstrained_values
from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.numerics.evaluate import NumpyFunction, evaluate

DATA = bm.read(
    pd.DataFrame({"time": [1, 2, 3], "status": "failed", "candidates": ["a", "b", "a|b"], "load": [1, 2, 4]})
)
A, B = {"shape": 2.0, "scale": 30.0}, {"shape": 0.5, "scale": 7.0}


def natural(parameters, **model):
    system = ResolvedModel.of(DATA, bm.Model(**model))
    working = np.array(evaluate(*unconstrained_values(system, parameters).values()))
    return dict(zip(system.parameters, system.natural(working.T).T, strict=True))


def test_fixed_and_shared_values_are_filled_in():
    values = natural({"a": {}, "b": B}, shapes="shared", fixed={"a.scale": 4})
    assert values == pytest.approx({("a", "shape"): 0.5, ("a", "scale"): 4, ("b", "shape"): 0.5, ("b", "scale"): 7})


def test_a_fixed_life_settles_the_scale():
    values = natural({"a": {"shape": 2}, "b": {"shape": 3}}, family={"b": "gamma"}, fixed={"a.mean": 5, "b.B10": 4})
    assert values["a", "scale"] * special.gamma(1.5) == pytest.approx(5)
    assert stats.gamma.cdf(4, 3, scale=values["b", "scale"]) == pytest.approx(0.1)


def test_two_fixed_lives_settle_both_parameters():
    values = natural({"b": B}, family={"a": "lognormal"}, fixed={"a.B10": 2, "a.reliability(9)": 0.3})
    assert stats.lognorm.sf([2, 9], values["a", "sigma"], scale=np.exp(values["a", "mu"])) == pytest.approx([0.9, 0.3])


def test_one_value_for_each_row_spreads_the_others():
    values = natural({"a": {"shape": [1, 2, 3]}, "b": B}, fixed={"a.mean": 5})
    assert values["a", "scale"] == pytest.approx(5 / special.gamma(1 + 1 / np.array([1, 2, 3])))
    assert values["b", "shape"] == pytest.approx([0.5] * 3)


def test_a_shared_tensor_may_be_given_twice():
    system, shape = ResolvedModel.of(DATA, bm.Model(shapes="shared")), pt.dscalar()
    values = unconstrained_values(system, {"a": A | {"shape": shape}, "b": B | {"shape": shape}})
    assert NumpyFunction([shape], list(values.values()))(3.0) == pytest.approx(np.log([3, 30, 3, 7]))
    with pytest.raises(bm.ModelError, match="already settled"):
        unconstrained_values(system, {"a": A | {"shape": shape}, "b": B | {"shape": pt.dscalar()}})


def test_coefficients_go_under_their_columns():
    values = natural({"a": A | {"log(load)": -2}, "b": B}, covariates={"a": "log(load)"}, reference={"load": 1})
    assert values["a", "log(load)"] == -2


@pytest.mark.parametrize(
    ("parameters", "model", "message"),
    [
        ({"a": A}, {}, r"lack b.shape, b.scale\. Needed: a: shape, scale; b: shape, scale"),
        ({"a": A, "b": B, "z": A}, {}, "Unknown component"),
        ({"a": A | {"shap": 1}, "b": B}, {}, "Did you mean 'shape'"),
        ({"a": A | {"shape": 0}, "b": B}, {}, "above 0"),
        ({"a": A | {"shape": np.nan}, "b": B}, {}, "finite"),
        ({"a": A | {"shape": "2"}, "b": B}, {}, "finite"),
        ({"a": A | {"shape": [1, 2]}, "b": B}, {}, "each of the 3 rows"),
        ({"a": A, "b": B}, {"shapes": "shared"}, "contradicts that of 'a'"),
        ({"a": A, "b": B}, {"fixed": {"a.shape": 3}}, "contradicts the model's fixed value"),
        ({"a": A, "b": B}, {"fixed": {"a.B10": 3}}, "contradicts the model's fixed B10"),
        ({"a": A | {"c": 2}, "b": B}, {}, "contradicts the model's masking"),
        ({"a": A, "b": B}, {"covariates": "load"}, "reference="),
        ([1, 2], {}, "must map names"),
    ],
)
def test_mistakes(parameters, model, message):
    with pytest.raises(bm.ModelError, match=message):
        natural(parameters, **model)
