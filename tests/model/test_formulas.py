"""A formula fits all that it says, or is refused."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_masked as bm
from bayes_masked.model.model import with_first_defaults
from bayes_masked.model.resolved import ResolvedModel


@pytest.fixture(scope="module")
def records():
    rng = np.random.default_rng(1)
    x, y = rng.uniform(1, 3, (2, 80))
    columns = {"x": x, "y": y, "Intercept": x, "1": y, "x:y": x + y**2, "lot": rng.choice(["A", "B"], 80)}
    frame = pd.DataFrame({"time": np.exp(x - y / 2) * rng.weibull(2, 80), "status": "failed"})
    return bm.read(frame.assign(**columns))


def columns_of(records, model):
    return list(ResolvedModel.of(records, model).design.columns)


@pytest.mark.parametrize(
    ("formula", "fitted"),
    [
        ("x + x**2", ["x"]),
        ("y + log(x)^3", ["y", "log(x)"]),
        ("x*x + C(lot)", ["x", "C(lot)[T.B]"]),
        ("x + x:x", ["x"]),
        ("x*(x + y)", ["x", "y", "x:y"]),
        ("1/x", ["x"]),
        ("2:x", ["x"]),
        ("x - y", ["x"]),
        ("-x", []),
        ("x + `1`", ["x"]),
    ],
)
def test_what_would_be_dropped_is_refused_but_a_released_fit_of_it_opens(records, formula, fitted):
    model = bm.Model(covariates=formula)
    with pytest.raises(bm.ModelError, match=r"I\("):
        bm.find_mle(records, model)
    released = ResolvedModel.of(records, with_first_defaults(model))
    assert list(released.design.columns) == fitted
    assert columns_of(records, bm.Model.from_toml(released.model.to_toml())) == fitted


@pytest.mark.parametrize(
    ("formula", "count"),
    [
        ("(x + y)**2", 3),
        ("x*y - x:y", 2),
        ("0 + x", 1),
        ("x - 1", 1),
        ("lot/x", 3),
        ("lot*(lot + x)", 3),
        ("I(`1`)", 1),
    ],
)
def test_the_algebra_of_formulas_stays(records, formula, count):
    assert len(columns_of(records, bm.Model(covariates=formula))) == count


def test_the_advice_gives_the_square(records):
    design = ResolvedModel.of(records, bm.Model(covariates="x + I(x**2)", reference={"x": 0})).design
    np.testing.assert_allclose(design.row({"x": 3}), [3, 9])


def test_a_column_named_intercept_is_like_any_other(records):
    named, plain = (bm.find_mle(records, bm.Model(covariates=f"{name}*y")).summary() for name in ("Intercept", "x"))
    assert list(named["parameter"]) == ["shape", "scale", "Intercept", "y", "Intercept:y"]
    np.testing.assert_allclose(named["estimate"], plain["estimate"])
    released = with_first_defaults(bm.Model(covariates="Intercept + y", reference={"Intercept": 1, "y": 1}))
    assert columns_of(records, released) == ["y"]


def test_two_coefficients_cannot_share_a_name(records):
    with pytest.raises(bm.ModelError, match="two coefficients"):
        columns_of(records, bm.Model(covariates="`x:y` + x:y"))


@pytest.mark.parametrize("text", [r"-age / scale * '\d'", "-1if age else scale", "0x1for age"])
def test_what_is_no_arithmetic_is_refused_with_no_warning(text):
    with warnings.catch_warnings(record=True, action="always") as caught, pytest.raises(bm.ModelError, match="only"):
        bm.Family("mine", text)
    assert not caught
