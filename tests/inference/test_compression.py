import numpy as np
import oracle
import pandas as pd
import pytest

import bayes_masked as bm
from bayes_masked.fits.state import state_of
from bayes_masked.inference import verification
from bayes_masked.likelihood import compression

UNITS = 6000


def records(kind, shapes=(0.9, 2.5, 1.5)):
    rng = np.random.default_rng(1)
    lives = {name: {"shape": shape, "scale": 800.0} for name, shape in zip("abc", shapes, strict=True)}
    frame = oracle.weibulls(lives).records(rng, UNITS, until=rng.uniform(300, 1500, UNITS))
    if kind == "tied":
        frame["time"] = np.ceil(frame["time"])
    if kind == "truncated":
        frame = frame.assign(entry=rng.uniform(0, 50, UNITS) * (frame.index % 2), cutoff=rng.uniform(1500, 2500, UNITS))
        frame.loc[frame["entry"] > 0, "cutoff"] = np.inf
        frame = frame[frame["time"] > frame["entry"]]
    if kind == "inspected":
        seen = rng.uniform(100, 900, UNITS)
        failed = (frame["status"] == "failed") & (frame["time"] < seen)
        ends = {"start": np.where(failed, 0, np.minimum(seen, frame["time"])), "end": np.where(failed, seen, np.nan)}
        frame = pd.DataFrame({**ends, "candidates": np.where(failed, frame["candidates"], "")})
    return bm.read(frame)


@pytest.mark.parametrize(
    ("kind", "shapes"),
    [
        ("exact", (0.3, 1, 10)),
        ("exact", (6, 8, 10)),
        ("exact", (0.3, 0.4, 0.6)),
        *((k, (0.9, 2.5, 1.5)) for k in ("tied", "truncated", "inspected")),
    ],
)
def test_the_error_of_a_summary_varies_by_less_than_a_hundredth(kind, shapes):
    data = records(kind, shapes)
    posterior = bm.sample(data, seed=1, draws=500, chains=2)
    assert "summarised" in posterior.compression
    draws, errors = posterior.idata.posterior.isel(chain=0), []
    for draw in [*draws["shape"].argmax("draw").values, *draws["scale"].argmin("draw").values]:
        parameters = {n: {key: float(draws[key][draw, i]) for key in ("shape", "scale")} for i, n in enumerate("abc")}
        errors.append(bm.log_likelihood(data, None, parameters) - state_of(posterior).result.log_likelihood[0, draw])
    assert np.ptp(errors) < 0.01


def test_the_mle_is_that_of_all_the_rows_and_compression_can_be_switched_off():
    data = records("exact", (0.3, 1, 10))
    quick, exact = bm.find_mle(data), bm.find_mle(data, compress=False)
    assert "summarised" in quick.compression
    assert exact.compression.startswith("All")
    pd.testing.assert_frame_equal(quick.summary(), exact.summary(), rtol=1e-5)
    cost = oracle.weibull_cost(data.to_frame())
    assert quick.log_likelihood == pytest.approx(-cost(np.log(quick.summary()["estimate"].to_numpy())), rel=1e-12)


def test_a_summary_that_fails_its_check_is_not_used(monkeypatch):
    monkeypatch.setattr(verification, "coarsened", lambda fine, *_: compression.compressed(fine, 1))
    monkeypatch.setattr(compression, "LEAST_ROWS_TO_SUMMARISE", 1)
    tried, real = [], verification.compression_error
    monkeypatch.setattr(
        "bayes_masked.inference.mcmc.sampling.compression_error", lambda *a: tried.append(real(*a)) or tried[-1]
    )
    bm.sample(records("exact", (0.3, 1, 10)), seed=1, draws=300, chains=2)
    assert tried[0][0] > 0.01 > tried[-1][0]


@pytest.mark.parametrize(
    "watch", [{"censor_age": {"uniform": [20, 60]}}, {"censor_age": 60, "entry": {"uniform": [0, 20]}}]
)
def test_a_continuous_covariate_is_summarised_and_the_mle_is_that_of_all_the_rows(watch):
    truth = {"a": {"shape": 2.0, "scale": 300, "load": -0.4}, "b": {"shape": 0.8, "scale": 3000, "load": 0.2}}
    model = bm.Model(covariates="load", reference={"load": 0})
    data = bm.simulate(model, truth, 6000, seed=1, mask_chance=0.3, covariates={"load": {"normal": [0, 1]}}, **watch)
    quick, exact = bm.find_mle(data, model), bm.find_mle(data, model, compress=False)
    assert "summarised" in quick.compression
    limits = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(quick.summary()[limits], exact.summary()[limits], rtol=1e-4)


def test_intervals_that_all_differ_are_summarised():
    rng = np.random.default_rng(1)
    ages = 100 * rng.weibull(1.5, 6000)
    frame = pd.DataFrame({"start": ages * rng.uniform(0.5, 1, 6000), "end": ages * rng.uniform(1, 1.5, 6000)})
    quick, exact = bm.find_mle(frame), bm.find_mle(frame, compress=False)
    assert "summarised" in quick.compression
    np.testing.assert_allclose(quick.summary()["estimate"], exact.summary()["estimate"], rtol=1e-5)
