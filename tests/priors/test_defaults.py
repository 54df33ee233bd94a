"""The default priors on shapes and levels."""

import numpy as np
import pandas as pd
import pytest
from reference import FILES, shared
from scipy import stats

import bayes_masked as bm
from bayes_masked.fits.state import state_of

# Two causes of early failure, and a wear-out part of which under one failure is expected.
FLEET = {
    "solder": {"shape": 0.45, "scale": 3e6},
    "chip": {"shape": 0.5, "scale": 4e6},
    "fan": {"shape": 3.5, "scale": 8000},
}


@pytest.fixture(scope="module")
def fleet():
    return bm.simulate(
        None, FLEET, 2000, seed=1, censor_age={"uniform": [500, 1000]}, mask_blocks=["solder|chip"], mask_chance=0.3
    )


def row(fit, component, parameter):
    return fit.summary().set_index(["component", "parameter"]).loc[component, parameter]


def draws_of(fit, group, parameter):
    values = fit.idata[group][parameter].to_numpy()
    return values.reshape(-1, values.shape[-1])


def assert_is_the_weighted_prior(posterior, prior, log_likelihood):
    """Compare the posterior's quartiles with those of prior draws weighted by a likelihood from SciPy."""
    weights = np.exp(log_likelihood - log_likelihood.max())
    effective = weights.sum() ** 2 / (weights**2).sum()
    error = np.sqrt(0.25 / effective + 0.25 / posterior.summary()["ess_bulk"].min())
    assert error < 0.025
    for parameter in ("shape", "scale"):
        for own, other in zip(
            draws_of(posterior, "posterior", parameter).T, draws_of(prior, "prior", parameter).T, strict=True
        ):
            shares = [np.average(other < value, weights=weights) for value in np.quantile(own, [0.25, 0.5, 0.75])]
            assert shares == pytest.approx([0.25, 0.5, 0.75], abs=4 * error)


def test_a_wear_out_part_that_has_barely_begun_is_not_ruled_out(fleet):
    new, old = (bm.sample(fleet, bm.Model(defaults=name), seed=1, chains=2) for name in ("diverse", "alike"))
    assert row(old, "fan", "shape")["upper"] < 3.5 < row(new, "fan", "shape")["upper"]
    assert not new.idata.sample_stats["diverging"].any()
    verdicts = new.prior_influence().set_index(["component", "parameter"])["verdict"]
    assert (verdicts["fan", "shape"], verdicts["solder", "shape"], verdicts["solder", "scale"]) == (
        "prior",
        "data",
        "data",
    )


def test_the_mode_does_not_make_the_components_equal(fleet):
    mode, mle = bm.find_map(fleet), bm.find_mle(fleet)
    assert row(mode, "solder", "shape")["estimate"] == pytest.approx(row(mle, "solder", "shape")["estimate"], rel=0.05)
    failing = 1 - mode.reliability(1000, ["solder", "fan"])["estimate"]
    assert failing[1] < failing[0] / 10


@pytest.mark.parametrize("sets", [["a", "a|b", "c", "a"], ["a|b", "a|b", "c", "a|b"]], ids=["apart", "tangled"])
def test_nuts_draws_the_prior_times_the_likelihood(sets):
    ages = np.array([2.0, 5.0, 6.0, 9.0, 12.0, 20.0])
    frame = pd.DataFrame({"time": ages, "candidates": [*sets, "", ""], "status": ["failed"] * 4 + ["running"] * 2})
    prior = bm.sample_prior(frame, seed=1, draws=200_000)
    lives = stats.weibull_min(draws_of(prior, "prior", "shape"), scale=draws_of(prior, "prior", "scale"))
    with np.errstate(all="ignore"):
        total = sum(lives.logsf(age).sum(axis=1) for age in ages)
        for age, names in zip(ages, sets, strict=False):
            total += np.log(np.exp(lives.logpdf(age) - lives.logsf(age)) @ [name in names for name in "abc"])
    assert_is_the_weighted_prior(bm.sample(frame, seed=1), prior, np.nan_to_num(total, nan=-np.inf, posinf=-np.inf))


def test_a_gamma_life_of_units_that_enter_late_is_sampled_without_divergences():
    data, model = bm.read(shared("awkward/gamma_late_entry.csv")), bm.Model("gamma")
    assert list(bm.find_mle(data, model).summary()["estimate"]) == pytest.approx([18.4367, 0.250701], rel=1e-4)
    posterior, prior = bm.sample(data, model, seed=1), bm.sample_prior(data, model, seed=1, draws=100_000)
    assert not posterior.idata.sample_stats["diverging"].any()
    life = stats.gamma(draws_of(prior, "prior", "shape"), scale=draws_of(prior, "prior", "scale"))
    with np.errstate(all="ignore"):
        total = life.logpdf(data.start).sum(axis=1) - 12 * life.logsf(5.0)[:, 0]
    assert_is_the_weighted_prior(posterior, prior, np.nan_to_num(total, nan=-np.inf, posinf=-np.inf))


def test_an_overflowing_hazard_does_not_cancel_itself_at_entry():
    frame = pd.DataFrame({"time": [6.0, 7.0], "entry": 5.0})
    assert bm.log_likelihood(frame, None, {"unit": {"shape": 500.0, "scale": 1.0}}) < -1e200


def test_the_printed_ranges_hold_nine_tenths_of_the_prior(fleet):
    prior = bm.sample_prior(fleet, seed=1, draws=20_000)
    line = next(line for line in prior.priors if line.startswith("fan: shape between"))
    low, high = map(float, line.split()[3:6:2])
    assert np.quantile(draws_of(prior, "prior", "shape")[:, 1], [0.05, 0.95]) == pytest.approx([low, high], rel=0.1)

    prior = bm.sample_prior(fleet, bm.Model("exponential"), seed=1, draws=20_000)
    words = next(line for line in prior.priors if "fail by" in line).split()
    low, high, age = float(words[2][:-1]) / 100, float(words[4][:-1]) / 100, float(words[8])
    failing = -np.expm1(-age * draws_of(prior, "prior", "rate"))
    assert [np.mean(failing < low), np.mean(failing > high)] == pytest.approx([0.05, 0.05], abs=0.008)


def test_the_first_defaults_are_kept_by_name_and_by_a_saved_fit(tmp_path):
    saved = bm.load(FILES / "format_1" / "features" / "default_priors.nc")
    stated = bm.Model.load(FILES / "format_1" / "features" / "default_priors.toml")
    assert (saved.model.defaults, stated.defaults) == ("alike", "diverse")
    assert saved.model == stated != stated.replace(defaults="alike")
    kept = state_of(saved).result.prior
    again = bm.sample_prior(saved.data, stated.replace(defaults="alike"), seed=saved.seed, draws=len(kept))
    np.testing.assert_allclose(state_of(again).uncertainty.points, kept, rtol=1e-7, atol=1e-9)
    saved.save(tmp_path / "again.nc")
    assert bm.load(tmp_path / "again.nc").model.defaults == "alike"


def test_defaults_go_in_a_model_file_and_are_checked():
    assert bm.Model.from_toml(bm.Model(defaults="alike").to_toml()).defaults == "alike"
    with pytest.raises(bm.ModelError, match="diverse, alike"):
        bm.Model(defaults="same")
