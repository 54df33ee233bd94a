import dataclasses
import multiprocessing
import signal
import sys

import numpy as np
import nutpie.compile_pymc
import pymc as pm
import pytensor.tensor as pt
import pytest
from oracle import table
from scipy import stats

import bayes_masked as bm
from bayes_masked import Prior
from bayes_masked.fits.state import state_of
from bayes_masked.inference.mcmc import sampling
from bayes_masked.inference.mcmc.pymc_backend import integral_warnings
from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.numerics.evaluate import NumpyFunction

pytestmark = pytest.mark.usefixtures("uncompiled")

FRAME = table("time status count", (120, "failed", 2), (300, "failed", 3), (400, "running", 6))
CONJUGATE = bm.Model("exponential", priors={"rate": Prior("Gamma", alpha=2, beta=1000)})
SMALL = {"draws": 100, "tune": 50, "chains": 2, "cores": 1, "seed": 1}


def test_pymcs_sampler_gives_the_conjugate_posterior_with_all_that_the_interpreters_has(monkeypatch):
    monkeypatch.setattr(sampling.Convergence, "is_sound", True)  # no second try
    with pm.Model() as open_model:
        posterior = bm.sample(FRAME, CONJUGATE, backend="pymc", **SMALL)
    assert not open_model.named_vars
    rates, exact = posterior.idata.posterior["rate"].values[..., 0], stats.gamma(7, scale=1 / 4540)
    assert rates.shape == (2, 100)
    assert rates.mean() == pytest.approx(exact.mean(), abs=4 * exact.std() / posterior.summary()["ess_bulk"][0] ** 0.5)
    result = state_of(posterior).result
    np.testing.assert_allclose(result.log_prior, stats.gamma(2, scale=1e-3).logpdf(rates))
    np.testing.assert_allclose(result.log_likelihood, 5 * np.log(rates) - 3540 * rates)
    assert any("Take more draws" in warning for warning in posterior.warnings)

    usual = bm.sample(FRAME, CONJUGATE, **SMALL)
    for group in ("posterior", "sample_stats"):
        assert posterior.idata[group].data_vars.keys() == usual.idata[group].data_vars.keys()
    assert posterior.priors == usual.priors
    assert posterior.prior_influence()["verdict"].equals(usual.prior_influence()["verdict"])


@pytest.mark.parametrize(("cores", "step"), [(1, 5), (1, 30), (1, 115), (2, 5), (2, 70)])
def test_ctrl_c_stops_pymcs_sampler(cores, step, monkeypatch):
    """Each chain has 20 steps of tuning and 20 draws."""
    recorded, record, others = [], pm.backends.NDArray.record, set(multiprocessing.active_children())

    def record_until_interrupted(trace, *arguments, **options):
        recorded.append(trace.chain)
        if len(recorded) == step:
            signal.raise_signal(signal.SIGINT)
        record(trace, *arguments, **options)

    monkeypatch.setattr(pm.backends.NDArray, "record", record_until_interrupted)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            bm.sample(FRAME, CONJUGATE, backend="pymc", draws=20, tune=20, chains=3, cores=cores, seed=1)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert len(recorded) <= step + 1
    assert set(multiprocessing.active_children()) <= others


@pytest.mark.parametrize("change", ["a new field", "no such class"])
def test_a_changed_nutpie_falls_back_to_pymc_with_a_notice(change, monkeypatch):
    module = sys.modules["nutpie.compile_pymc"]
    if change == "a new field":
        fields, bases = [("novelty", int, dataclasses.field(kw_only=True))], (nutpie.compile_pymc.CompiledPyMCModel,)
        changed = dataclasses.make_dataclass("CompiledPyMCModel", fields, bases=bases, frozen=True)
        monkeypatch.setattr(module, "CompiledPyMCModel", changed)
    else:
        monkeypatch.delattr(module, "CompiledPyMCModel")
    with pytest.warns(UserWarning, match='nutpie .* backend="pymc"'):
        posterior = bm.sample(FRAME, CONJUGATE, draws=10, tune=10, chains=1, seed=1)
    assert "PyMC" in posterior.compression


def test_the_default_priors_go_through_pymcs_sampler(monkeypatch):
    monkeypatch.setattr(sampling.Convergence, "is_sound", True)  # no second try
    data = bm.datasets.usher().to_frame().assign(lot=list("ABC") * 10)
    model = bm.Model(covariates={"1": "lot"})
    posterior = bm.sample(data, model, backend="pymc", draws=10, tune=10, chains=1, seed=1)
    usual = bm.sample(data, model, draws=200, chains=2, seed=1)
    assert posterior.idata.posterior.data_vars.keys() == usual.idata.posterior.data_vars.keys()
    found, wide = posterior.summary(), usual.summary(0.999)
    assert found["estimate"].between(wide["lower"], wide["upper"]).all()


def transformed_logp(model, name):
    """Return the function from a variable's transformed values to its values and their log density."""
    variable = model[name]
    outputs = [*model.replace_rvs_by_values([variable]), model.logp(vars=[variable], sum=False)[0]]
    function = NumpyFunction([model.rvs_to_values[variable], model.dim_lengths[f"{name}_component"]], outputs)
    return lambda grid: np.array([function([point], 1) for point in grid])[..., 0].T


@pytest.mark.parametrize(
    ("prior", "cdf"),
    [
        (Prior("Normal", mu=1, sigma=2), stats.norm(1, 2).cdf),
        (Prior("SkewNormal", alpha=3, mu=-0.5, sigma=2), stats.skewnorm(3, -0.5, 2).cdf),
        (Prior("Truncated", dist=Prior("Exponential", lam=1), lower=1), stats.expon(1).cdf),
        (Prior("Truncated", dist=Prior("Normal", mu=1, sigma=1), upper=3), stats.truncnorm(-np.inf, 2, 1).cdf),
        (Prior("LogitNormal", mu=0, sigma=1), lambda x: stats.norm.cdf(stats.logistic.ppf(x))),
        (
            Prior("NormalMixture", w=[0.3, 0.7], mu=[1, 3], sigma=[1, 0.5]),
            lambda x: 0.3 * stats.norm(1).cdf(x) + 0.7 * stats.norm(3, 0.5).cdf(x),
        ),
        (
            Prior("Mixture", w=[0.3, 0.7], comp_dists=Prior("Uniform", lower=[1, 3], upper=[2, 5])),
            lambda x: 0.3 * stats.uniform(1).cdf(x) + 0.7 * stats.uniform(3, 2).cdf(x),
        ),
        (bm.Steps([1, 2, 4], [1, 1]), lambda x: 0.5 * stats.uniform(1).cdf(x) + 0.5 * stats.uniform(2, 2).cdf(x)),
    ],
    ids=lambda value: getattr(value, "distribution", ""),
)
def test_to_pymc_takes_any_prior_and_gives_it_its_density(prior, cdf):
    model = bm.to_pymc(FRAME, bm.Model("exponential", priors={"rate": prior}))
    grid, step = np.linspace(-8, 8, 161, retstep=True)
    values, log_densities = transformed_logp(model, "rate")(grid)
    masses = np.exp(log_densities) * step
    np.testing.assert_allclose(np.cumsum(masses) - masses / 2, (cdf(values) - cdf(0)) / (1 - cdf(0)), atol=0.01)
    draws = pm.draw(model["rate"], 100, random_seed=1).ravel()
    assert stats.kstest((cdf(draws) - cdf(0)) / (1 - cdf(0)), "uniform").pvalue > 1e-4
    assert np.isfinite(list(model.initial_point().values())).all()


def test_the_transform_of_the_default_levels_has_its_inverse_and_its_jacobian():
    model = bm.to_pymc(bm.datasets.usher())
    levels, z = model["life_level"], pt.constant([0.3, -1.2], dtype="float64")
    transform, inputs = model.rvs_to_transforms[levels], levels.owner.inputs
    value, moved = (transform.backward(z + shift, *inputs) for shift in (0, 1))
    outputs = [transform.forward(value, *inputs), moved - value, transform.log_jac_det(z, *inputs)]
    others = [variable for variable in model.free_RVs if variable is not levels]
    back, slope, log_jacobian = NumpyFunction(others, outputs)(*(np.full([2] * v.ndim, 0.7) for v in others))
    np.testing.assert_allclose(back, z.data)
    np.testing.assert_allclose(np.log(slope), log_jacobian)


def test_pymc_can_rewrite_the_default_model():
    model = pm.do(bm.to_pymc(bm.datasets.usher()), {"level_centre": 0.0})
    assert "level_centre" not in [variable.name for variable in model.free_RVs]


def test_integrals_that_are_too_coarse_for_the_draws_are_named():
    frame = table("start end status candidates", (0, 900, "failed", "a"), (10, 900, "failed", "b"))
    resolved = ResolvedModel.of(frame, None)
    assert not list(integral_warnings(resolved, np.log([[2.0, 500, 3, 400]])))
    assert "inexact" in next(integral_warnings(resolved, np.log([[2.0, 500, 900, 400]])))
