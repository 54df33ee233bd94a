"""ArviZ's checks of `age` and `cause` pass under the true model, however units were watched, and fail under another."""

import arviz as az
import matplotlib
import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import stats

import bayes_masked as bm

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:arviz_stats")

UNITS = 400
LIVES = {"a": {"shape": 2.0, "scale": 900.0}, "b": {"shape": 4.0, "scale": 600.0}, "c": {"shape": 3.0, "scale": 800.0}}


def watched(kind):
    rng = np.random.default_rng(3)
    frame = oracle.weibulls(LIVES).records(rng, UNITS, masking=0)
    # Only a and b are ever masked, so the known causes are no fair sample of the causes.
    frame.loc[(frame["candidates"] != "c") & (rng.random(UNITS) < 0.6), "candidates"] = "a|b"
    until = rng.uniform(200, 700, UNITS) if kind == "staggered" else np.full(UNITS, 500.0)
    running = frame["time"] > until
    frame.loc[running, ["status", "candidates"]] = "running", ""
    frame["time"] = np.minimum(frame["time"], until)
    if kind == "inspected":
        end = np.ceil(frame.pop("time") / 125) * 125
        frame = frame.assign(start=np.where(running, end, end - 125), end=np.where(running, np.inf, end))
    if kind == "late entry":
        frame = frame.assign(entry=rng.uniform(0, 400, UNITS)).query("time > entry")
    return pd.DataFrame(frame)


def groups(frame, model=None):
    return bm.sample(frame, model, seed=1, draws=100, chains=2).add_groups("log_likelihood", "posterior_predictive")


@pytest.mark.parametrize("kind", ["staggered", "inspected", "late entry"])
def test_replicates_are_like_the_records_under_the_true_model(kind):
    idata = groups(watched(kind))
    pit = az.loo_pit(idata, var_names=["age", "cause"], random_state=1)
    for name in ("age", "cause"):
        assert stats.kstest(pit[name], "uniform").pvalue > 0.01
    observed, replicated = idata.observed_data, idata.posterior_predictive
    assert stats.ks_2samp(observed["age"], replicated["age"].values.ravel()[::7]).pvalue > 0.01
    for code in range(-2, 3):
        share = float((replicated["cause"] == code).mean())
        assert float((observed["cause"] == code).mean()) == pytest.approx(share, abs=3 * np.sqrt(share / UNITS))


def test_a_wrong_family_shows_and_arviz_draws_it():
    matplotlib.use("agg")
    frame = watched("stopped")
    idata = groups(frame, bm.Model("exponential"))
    assert stats.kstest(az.loo_pit(idata, var_names="age", random_state=1)["age"], "uniform").pvalue < 1e-4
    np.testing.assert_array_equal(idata.observed_data["age"], frame["time"])
    assert "age" in az.plot_ppc_dist(idata, var_names="age", kind="ecdf", num_samples=5).data
    assert list(idata.log_likelihood.data_vars) == ["records"]


def test_the_groups_are_saved(tmp_path):
    posterior = bm.sample(bm.datasets.usher(), seed=1, draws=100, chains=1)
    before = az.loo_pit(posterior.add_groups(), var_names="age", random_state=1)
    posterior.save(tmp_path / "fit.nc")
    assert az.loo_pit(bm.load(tmp_path / "fit.nc").idata, var_names="age", random_state=1).equals(before)
