"""Records of units that went into service over a period, against the average over the day of shipment."""

import math
from dataclasses import replace

import numpy as np
import oracle
import pymc as pm
import pytest
from oracle import table
from scipy import integrate

import bayes_masked as bm
from bayes_masked.data.records import with_observation
from bayes_masked.data.spread import mean_own_age, own_age_nodes
from bayes_masked.likelihood.compression import compressed
from bayes_masked.likelihood.logp import Likelihood
from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.numerics.evaluate import evaluate

ROWS = [(0, 1, "a"), (1, 2, "b"), (3, 4, "a|b"), (2, 2.4, "a"), (0, 3, "b"), (4, 5, "a"), (1, None, ""), (5, None, "")]


def spread_out(frame, spread, limit=None):
    data = bm.read(frame)
    return with_observation(data, spread=np.full(len(data), float(spread)), reported_within=limit)


class Pair:
    """Two Weibulls, in plain arithmetic for speed, since the integrals are nested."""

    def __init__(self, lives, is_parallel):
        self.lives = {name: (life["shape"], life["scale"]) for name, life in lives.items()}
        self.is_parallel = is_parallel

    def cumulative(self, name, age):
        shape, scale = self.lives[name]
        return (age / scale) ** shape

    def reliability(self, age):
        a, b = (math.exp(-self.cumulative(name, age)) for name in "ab")
        return a + b - a * b if self.is_parallel else a * b

    def density(self, name, age):
        own, other = self.cumulative(name, age), self.cumulative("b" if name == "a" else "a", age)
        matters = -math.expm1(-other) if self.is_parallel else math.exp(-other)
        return self.lives[name][0] / age * own * math.exp(-own) * matters

    def chance(self, start, end, names):
        return oracle.integral(lambda age: sum(self.density(name, age) for name in names), start, end)


def over_days_of_shipment(system, row, spread, limit):
    start, end, suspects = row
    limit = limit or np.inf

    def chance(late):
        low, high = (float(np.clip(age - late, 0, limit)) for age in (start, end or np.inf))
        if end is None:
            return system.reliability(low) if low else 1.0
        return system.chance(low, high, suspects.split("|")) if high > low else 0.0

    corners = [age - edge for age in (start, end or 0) for edge in (0, limit) if 0 < age - edge < spread]
    return integrate.quad(chance, 0, spread, points=corners or None, epsabs=0, epsrel=1e-8)[0] / spread


@pytest.mark.parametrize(("spread", "limit"), [(1, None), (1, 4), (0.4, 4.5), (3, 2.5)])
@pytest.mark.parametrize("structure", ["series", "parallel(a, b)"])
def test_each_record_is_the_average_over_the_days_of_shipment(spread, limit, structure):
    lives = {"a": {"shape": 0.6, "scale": 30.0}, "b": {"shape": 5.0, "scale": 4.0}}
    system = Pair(lives, structure != "series")
    model = bm.Model(components=["a", "b"], structure=structure)
    data = spread_out(table("start end candidates", *ROWS), spread, limit)
    likelihood = Likelihood.of(ResolvedModel.of(data, model))
    found = likelihood.rows_at(np.log([[0.6, 30, 5, 4]]), np.arange(len(ROWS)))[0]
    expected = np.log([over_days_of_shipment(system, row, spread, limit) for row in ROWS])
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert bm.log_likelihood(data, model, lives) == pytest.approx(expected.sum(), abs=1e-5)


def test_pymc_has_the_same_likelihood():
    lives = {"a": {"shape": 0.6, "scale": 30.0}, "b": {"shape": 5.0, "scale": 4.0}}
    data, model = spread_out(table("start end candidates", *ROWS), 1, 4.5), bm.Model(quantities={"a": 2})
    with pm.Model() as pymc_model:
        bm.MaskedFailures("returns", data, model, lives)
    (found,) = evaluate(pymc_model.logp())
    assert found == pytest.approx(bm.log_likelihood(data, model, lives), abs=1e-6)


@pytest.mark.parametrize("limit", [np.inf, 2.5, 0.3])
def test_means_and_nodes_agree_with_a_fine_grid(limit):
    nominal, spread = np.array([0.0, 0.4, 1, 3, 3, 9]), np.array([1.0, 1, 1, 1, 0, 3])
    late = spread[:, None] * (np.arange(100_000) + 0.5) / 100_000
    own = np.clip(nominal[:, None] - late, 0, limit)
    spreads = spread > 0
    np.testing.assert_allclose(mean_own_age(nominal, spread, limit)[spreads], own.mean(axis=1)[spreads], atol=1e-9)
    ages, weights = own_age_nodes(nominal, spread, limit, 6)
    for power in (0.6, 5):
        np.testing.assert_allclose((ages**power * weights).sum(axis=1), (own**power).mean(axis=1), rtol=1e-4)


def test_a_continuous_covariate_is_summarised():
    rng = np.random.default_rng(0)
    months, load = rng.integers(1, 4, 3000), rng.normal(size=3000)
    failed = rng.random(3000) < 0.2
    frame = {"start": months - failed, "end": np.where(failed, months, np.nan), "load": load}
    resolved = ResolvedModel.of(spread_out(frame, 1), bm.Model(covariates="load"))
    whole = Likelihood.of(resolved)
    summary, points = compressed(whole, 32), np.array([[0.3, 2, 0.2], [-0.3, 3, -0.4]])
    assert summary.size < whole.size / 2
    np.testing.assert_allclose(summary.totals_at(points), whole.totals_at(points), atol=1e-3)


def test_a_saved_fit_keeps_its_spread(tmp_path):
    data = spread_out(table("start end candidates", *ROWS), 1, 4.5)
    data = replace(data, count=np.array([3, 4, 5, 2, 6, 3, 40, 50]))
    fit = bm.find_mle(data)
    fit.save(tmp_path / "fit.nc")
    assert bm.load(tmp_path / "fit.nc").data.to_frame().equals(data.to_frame())
    assert data.to_frame()["age_spread"].eq(1).all()
