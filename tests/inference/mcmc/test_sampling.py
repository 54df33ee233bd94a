import subprocess
import sys

import arviz as az
import matplotlib
import numba
import numpy as np
import oracle
import pandas as pd
import pytensor
import pytest
from oracle import estimates, table
from reference import FILES, SEEDS, public

import bayes_masked as bm
from bayes_masked.inference.mcmc import reparameterisation


def test_ushers_posterior_agrees_with_importance_sampling():
    priors = {"shape": bm.Prior("LogNormal", mu=0.5, sigma=0.5), "scale": bm.Prior("LogNormal", mu=2.5, sigma=1)}
    posterior = bm.sample(bm.datasets.usher(), bm.Model(priors=priors), seed=1, draws=4000)
    assert posterior.warnings == []
    for name, own in SEEDS["usher"]["posterior"]["parameters"].items():
        for parameter, expected in own.items():
            draws = posterior.idata.posterior[parameter].sel({f"{parameter}_component": name})
            rounding = 0.005 if parameter == "scale" else 0.0005
            assert float(draws.mean()) == pytest.approx(expected["mean"], abs=4 * az.mcse(draws.values) + rounding)
            for key, level in {"q05": 0.05, "median": 0.5, "q95": 0.95}.items():
                error = az.mcse(draws.values, method="quantile", prob=level)
                assert np.quantile(draws, level) == pytest.approx(expected[key], abs=4 * error + rounding)


def test_the_same_seed_gives_the_same_draws_on_any_cores_and_in_any_row_order(usher_posterior):
    assert usher_posterior.warnings == []
    again = bm.sample(bm.datasets.usher().to_frame()[::-1], seed=1, cores=1)
    assert again.idata.posterior.equals(usher_posterior.idata.posterior)
    assert not bm.sample(bm.datasets.usher(), seed=2).idata.posterior.equals(usher_posterior.idata.posterior)


def test_the_unit_of_age_changes_only_the_scales(usher_posterior):
    frame = bm.datasets.usher().to_frame()
    seconds = bm.sample(frame.assign(time=frame["time"] * 3600), seed=1).idata.posterior
    for parameter, factor in {"shape": 1, "scale": 3600}.items():
        hours = np.log(usher_posterior.idata.posterior[parameter])
        gap = np.log(seconds[parameter] / factor).mean(["chain", "draw"]) - hours.mean(["chain", "draw"])
        assert (abs(gap) < 4 * np.sqrt(2) * az.mcse(hours)).all()


def test_another_fit_compiles_nothing(usher_posterior, monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("compiled")

    monkeypatch.setattr(pytensor, "function", refuse)
    monkeypatch.setattr(numba.core.compiler, "compile_extra", refuse)
    model = bm.Model({"pump": "lognormal"}, priors={"seal.shape": bm.Prior("Gamma", alpha=4, beta=1)})
    assert len(bm.sample(FILES / "cases" / "late_entry.csv", model, seed=1).summary()) == 6


def test_arviz_takes_the_draws(usher_posterior):
    matplotlib.use("agg")
    assert usher_posterior.idata.posterior["shape"].dims == ("chain", "draw", "shape_component")
    assert az.summary(usher_posterior.idata, round_to="none").loc["shape[1]", "ess_bulk"] == pytest.approx(
        usher_posterior.summary()["ess_bulk"][0]
    )
    assert "shape" in az.plot_trace(usher_posterior.idata).data


def test_groups_have_an_entry_for_each_unit():
    frame = table(
        "time status candidates count",
        (10, "failed", "a", 3),
        (25, "failed", "a|b", 4),
        (30, "failed", "b", 2),
        (40, "running", "", 6),
    )
    posterior = bm.sample(frame, seed=1, draws=300)
    idata = posterior.add_groups()
    point = idata.posterior.isel(chain=1, draw=7)
    truth = oracle.weibulls(
        {n: {"shape": float(point["shape"][i]), "scale": float(point["scale"][i])} for i, n in enumerate("ab")}
    )
    chances = [truth.density(10, "a"), truth.density(25, "ab"), truth.density(30, "b"), truth.reliability(40)]
    np.testing.assert_allclose(idata.log_likelihood["records"][1, 7], np.repeat(np.log(chances), frame["count"]))
    assert idata.posterior_predictive["records"].shape == (4, 300, 15, 2)
    assert az.loo(idata).n_data_points == 15
    assert "shape[a]" in az.psense_summary(idata).index


def test_a_failed_check_is_retried_once_and_then_put_into_words(monkeypatch):
    runs, real = [], reparameterisation.run_nuts

    def with_a_divergence(*arguments):
        runs.append(arguments[-1])
        chains = real(*arguments)
        chains.statistics["diverging"][0, 0] = True
        return chains

    monkeypatch.setattr(reparameterisation, "run_nuts", with_a_divergence)
    warnings = " ".join(bm.sample(bm.datasets.usher(), seed=1, draws=20).warnings)
    assert len(runs) == 2
    assert runs[1].target_accept > runs[0].target_accept
    assert "diverged" in warnings
    assert "Take more draws" in warnings


@pytest.mark.parametrize("second_diverges", [False, True])
def test_a_run_that_is_only_short_goes_on_longer_before_it_takes_smaller_steps(second_diverges, monkeypatch):
    runs, real = [], reparameterisation.run_nuts

    def recorded(*arguments):
        runs.append(arguments[-1])
        chains = real(*arguments)
        chains.statistics["diverging"][:] = second_diverges and len(runs) == 2
        return chains

    monkeypatch.setattr(reparameterisation, "run_nuts", recorded)
    assert len(bm.sample(bm.datasets.usher(), seed=1, draws=60).idata.posterior["draw"]) == 60
    first, longer, *safer = runs
    assert (longer.thin, longer.tune, longer.target_accept) == (4, first.tune, first.target_accept)
    assert [(run.thin, run.target_accept > first.target_accept) for run in safer] == [(4, True)] * second_diverges


def test_a_well_settled_fit_imports_no_plots_and_leaves_nutpie_its_arviz():
    script = """
import sys, bayes_masked as bm
bm.sample(bm.simulate(None, {"a": {"shape": 2, "scale": 9}}, 200, seed=1), seed=1).summary()
assert not {"arviz", "matplotlib", "pymc"} & {*sys.modules}
stand_in = sys.modules["nutpie.sample"].arviz
import arviz
assert stand_in.from_dict is arviz.from_dict
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    "name", ["guo_series", "device_g", "shock_absorber", "bearing_cage", "ibm_ps2", "park_padgett"]
)
def test_published_data_samples_without_divergences(name):
    posterior = bm.sample(public(f"{name}.csv"), seed=1)
    assert not posterior.idata.sample_stats["diverging"].any()
    assert posterior.summary()["r_hat"].max() <= 1.01


LIVES = {"a": {"shape": 0.9, "scale": 900.0}, "b": {"shape": 2.5, "scale": 600.0}, "c": {"shape": 1.6, "scale": 800.0}}
NESTED = "series(a, parallel(b, c))"


def simulated(kind, units):
    """Return records of one kind, their model, and the truth."""
    rng, truth = np.random.default_rng(11), {(n, k): v for n in LIVES for k, v in LIVES[n].items()}
    works = {"parallel": lambda a, b, c: a | b | c, "nested": lambda a, b, c: a & (b | c)}.get(kind, oracle.in_series)
    frame = oracle.weibulls(LIVES, works).records(rng, units, masking=0.2)
    model = bm.Model(structure={"parallel": "parallel", "nested": NESTED}.get(kind, "series"))
    if kind == "truncated":
        frame = frame.assign(entry=rng.choice([0, 80], units), cutoff=rng.choice([900, np.inf], units))
        frame = frame[(frame["time"] > frame["entry"]) & (frame["time"] <= frame["cutoff"])]
    if kind == "covariates":
        frame["volts"] = rng.choice([10, 15, 24], units)
        frame["time"] *= (frame["volts"] / 10) ** -1.5
        model = bm.Model(covariates="inverse_power(volts)", reference={"volts": 10})
        truth |= {(name, "inverse_power(volts)"): 1.5 for name in LIVES}
    if kind in ("inspected", "withdrawn"):
        leaves = 700 * rng.weibull(1.3, units) if kind == "withdrawn" else np.inf
        truth |= {("withdrawal", "shape"): 1.3, ("withdrawal", "scale"): 700} if kind == "withdrawn" else {}
        edges = np.array([0, 100, 200, 350, 500, 700, np.inf])
        place = np.searchsorted(edges, np.minimum(frame["time"], leaves))
        status = np.select([place == 6, leaves < frame["time"]], ["running", "withdrawn"], "failed")
        sets = np.where(status == "failed", frame["candidates"], "")
        frame = pd.DataFrame({"start": edges[place - 1], "end": edges[place], "status": status, "candidates": sets})
    return frame, model, truth


@pytest.mark.parametrize("kind", ["inspected", "truncated", "withdrawn", "parallel", "nested", "covariates"])
def test_the_truth_is_recovered_from_many_units_and_few_sample_cleanly(kind):
    frame, model, truth = simulated(kind, 20_000)
    fit = bm.find_mle(frame, model)
    lower, upper = (estimates(fit, column, prob=0.9999) for column in ("lower", "upper"))
    for key, value in truth.items():
        assert 0.75 * value < lower[key] < value < upper[key] < 1.25 * value
    assert not bm.sample(*simulated(kind, 60)[:2], seed=1, draws=500).idata.sample_stats["diverging"].any()


@pytest.mark.parametrize(
    "options", [{"draws": 0}, {"chains": 1.5}, {"seed": -1}, {"target_accept": 90}, {"model": 3}, {"backend": "jax"}]
)
def test_bad_settings_are_refused(options):
    with pytest.raises(bm.ModelError):
        bm.sample(bm.datasets.usher(), **options)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (bm.sample, {"draws": 10**11}),
        (bm.sample, {"chains": 10**9}),
        (bm.sample, {"tune": 10**11}),
        (bm.sample, {"draws": 1e300, "backend": "pymc"}),
        (bm.sample_prior, {"draws": 10**12}),
    ],
    ids=lambda value: getattr(value, "__name__", str(value)),
)
def test_what_cannot_fit_in_memory_is_refused(function, options):
    with pytest.raises(bm.ModelError, match=r"GB of memory.* fewer"):
        function(bm.datasets.usher(), **options)
