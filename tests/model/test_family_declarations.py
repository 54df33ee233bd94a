"""A family that declares a fraction and a break point needs no code anywhere else."""

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from scipy import integrate, optimize, special

import bayes_masked as bm
from bayes_masked.model.families import FAMILIES, LifeFamily
from bayes_masked.model.families.base import Scale, Shape
from bayes_masked.model.ranges import FRACTION
from bayes_masked.numerics.logspace import capped_exp, log_cumulative_from_both, log_failed


class SomeFail(LifeFamily):
    """Exponential lives, for a fraction of the pieces."""

    name, survival_text = "somefail", "1 - weak (1 - exp(-t / scale))"
    declared = (Scale(), Shape("weak", FRACTION, default=(-1.0, 2.0), shareable=False))

    def log_ever_failing(self, shapes):
        return -pt.softplus(-shapes[0])

    def curves(self, x, weak):
        log_weak, log_left = self.log_ever_failing([weak]), -capped_exp(x)
        log_working = pt.logaddexp(-pt.softplus(weak) + pt.zeros_like(x), log_weak + log_left)
        log_cumulative = log_cumulative_from_both(log_working, log_weak + log_failed(x))
        return log_cumulative, log_weak + x + log_left - log_working


class Doubling(LifeFamily):
    """A constant hazard that doubles at the scale."""

    name, survival_text, declared = "doubling", "exp(-max(t, 2 t - scale) / scale)", (Scale(),)

    def break_points(self, shapes):
        return (0.0,)

    def curves(self, x):
        late = pt.maximum(x, 0.0)
        return x + pt.log(2 - pt.exp(-late)), x + pt.switch(x > 0, np.log(2), 0.0)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    for family in (SomeFail(), Doubling()):
        monkeypatch.setitem(FAMILIES, family.name, family)


@pytest.fixture(scope="module")
def ages():
    rng = np.random.default_rng(3)
    return np.minimum(np.where(rng.random(300) < 0.3, rng.exponential(10, 300), np.inf), 60)


def records(ages):
    return pd.DataFrame({"time": ages, "status": np.where(ages < 60, "failed", "running")})


def test_a_fraction_is_estimated_within_its_range(ages):
    def loss(point):
        scale, weak, failed = np.exp(point[0]), special.expit(point[1]), ages < 60
        alive = np.log1p(weak * np.expm1(-ages / scale))
        return -np.where(failed, np.log(weak / scale) - ages / scale, alive).sum()

    best = optimize.minimize(loss, [2.0, -1.0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}).x
    fit = bm.find_mle(records(ages), bm.Model("somefail"))
    assert list(fit.summary()["estimate"]) == pytest.approx([np.exp(best[0]), special.expit(best[1])], rel=1e-5)
    assert list(np.isinf(fit.life([0.1, 0.9])["estimate"])) == [False, True]
    assert np.isinf(fit.mean_life()["estimate"][0])


def test_a_declared_default_prior_is_used_and_the_fraction_is_not_shared(ages):
    model = bm.Model("somefail", components=["a", "b"], shapes="shared")
    prior = bm.sample_prior(records(ages), model, seed=1).idata.prior
    log_odds = special.logit(prior["weak"].to_numpy()[0])
    assert log_odds.mean(axis=0) == pytest.approx([-1, -1], abs=4 * 2 / np.sqrt(4000))
    assert abs(np.corrcoef(log_odds.T)[0, 1]) < 4 / np.sqrt(4000)
    with pytest.raises(bm.ModelError, match="below 1"):
        bm.find_mle(records(ages), bm.Model("somefail", fixed={"weak": 1.5}))


def test_an_integral_across_a_jump_is_exact():
    def density(age):
        return (1 + (age > 7)) / 7 * np.exp(-max(age, 2 * age - 7) / 7 - age / 9)

    data = pd.DataFrame({"start": [2.0], "end": [20.0], "candidates": ["a"]})
    model = bm.Model({"a": "doubling", "b": "exponential"}, components=["b"])
    found = bm.log_likelihood(data, model, {"a": {"scale": 7.0}, "b": {"rate": 1 / 9}})
    assert found == pytest.approx(np.log(integrate.quad(density, 2, 20, points=[7])[0]), abs=1e-12)
