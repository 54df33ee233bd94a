import pickle

import numpy as np
import oracle
import pandas as pd
import pytest
from oracle import estimates, table
from reference import PUBLIC_FITS, SEEDS, public
from scipy import optimize, stats

import bayes_masked as bm

USHER = SEEDS["usher"]


@pytest.fixture(scope="module")
def usher():
    return bm.find_mle(bm.datasets.usher())


@pytest.mark.parametrize(("source", "tolerance"), [("from_the_printed_table", 1e-4), ("paper", 1e-3)])
def test_usher(usher, source, tolerance):
    expected = USHER[source]
    assert usher.log_likelihood == pytest.approx(expected["log_likelihood"], rel=tolerance)
    assert usher.warnings == []
    for row in usher.summary(prob=0.9).itertuples():
        assert row.estimate == pytest.approx(expected["parameters"][row.component][row.parameter], rel=tolerance)
        assert [row.lower, row.upper] == pytest.approx(expected["wald_90"][row.component][row.parameter], rel=tolerance)


@pytest.mark.parametrize("case", PUBLIC_FITS, ids=lambda case: f"{case['file']}-{case['family']}")
def test_published_fits(case):
    model, expected = bm.Model(case["family"], structure=case.get("structure", "series")), case["parameters"]
    if own := expected.get("unit", {}).get("intercept") and expected["unit"]:
        model = model.replace(covariates="arrhenius(temp_c)", reference={"temp_c": 10})
        mu = own["intercept"] + own["activation_energy_ev"] * 11605 / 283.15
        energy = own["activation_energy_ev"] * 11605 / 11604.518
        expected = {"unit": {"mu": mu, "sigma": own["sigma"], "arrhenius(temp_c)": energy}}
    fit = bm.find_mle(public(case["file"]), model)
    assert fit.log_likelihood == pytest.approx(case["log_likelihood"], rel=1e-6)
    assert estimates(fit).to_dict() == pytest.approx(
        {(n, k): v for n in expected for k, v in expected[n].items()}, rel=1e-5
    )


@pytest.mark.parametrize("fit", [bm.find_mle, bm.find_map])
@pytest.mark.parametrize("factor", [3600, 1e-10, 1e11])
def test_the_unit_of_age_changes_the_scales_and_nothing_else(fit, factor):
    frame = bm.datasets.usher().to_frame()
    hours, other = (fit(frame.assign(time=frame["time"] * k)).summary() for k in (1, factor))
    columns, stretch = ["estimate", "lower", "upper"], np.where(hours["parameter"] == "scale", factor, 1)[:, None]
    np.testing.assert_allclose(other[columns], hours[columns] * stretch, rtol=1e-6)


def test_order_and_names_change_nothing(usher):
    frame = bm.datasets.usher().to_frame().sample(frac=1, random_state=1).replace({"candidates": {"1": "z", "2": "a"}})
    np.testing.assert_allclose(estimates(bm.find_mle(frame))[["z", "a"]], estimates(usher), rtol=1e-6)


usher_cost = oracle.weibull_cost(bm.datasets.usher().to_frame().replace({"candidates": {"*": "1|2"}}))


def minimum(cost, start):
    return optimize.minimize(
        cost, start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12, "maxiter": 9000, "maxfev": 9000}
    )


def test_the_map_takes_each_density_as_stated():
    priors = {"shape": bm.Prior("Gamma", alpha=3, beta=2), "scale": bm.Prior("LogNormal", mu=2.5, sigma=0.3)}
    shape, scale = stats.gamma(3, scale=0.5), stats.lognorm(0.3, scale=np.exp(2.5))
    best = minimum(
        lambda x: usher_cost(x) - (shape.logpdf(np.exp(x[::2])) + scale.logpdf(np.exp(x[1::2]))).sum(), [1, 2.5] * 2
    )
    np.testing.assert_allclose(
        estimates(bm.find_map(bm.datasets.usher(), bm.Model(priors=priors))), np.exp(best.x), rtol=1e-5
    )


def test_the_map_of_a_step_prior_may_lie_on_an_edge():
    flat = {"shape": bm.Prior("Flat"), "scale": bm.Prior("Flat")}
    model = bm.Model(priors=flat | {"1.shape": bm.Steps([1, 2, 3, 4], [1, 1, 2])})
    best = minimum(lambda x: usher_cost(np.r_[np.log(3), x]), [2.5, 1, 2.5])
    np.testing.assert_allclose(estimates(bm.find_map(bm.datasets.usher(), model)), [3, *np.exp(best.x)], rtol=1e-5)


def test_the_mle_drops_priors_and_keeps_what_is_known(usher):
    data, shares = bm.datasets.usher(), bm.Propensities({"1": 0.9, "2": 0.1}, strength=50)
    model = bm.Model(priors={"shape": bm.Prior("Uniform", lower=0.5, upper=1)}, shapes="pooled", propensities=shares)
    np.testing.assert_allclose(estimates(bm.find_mle(data, model)), estimates(usher), rtol=1e-6)
    shared = minimum(lambda x: usher_cost(x[[0, 1, 0, 2]]), [1, 2.5, 2.5])
    np.testing.assert_allclose(
        estimates(bm.find_mle(data, bm.Model(shapes="shared"))), np.exp(shared.x[[0, 1, 0, 2]]), rtol=1e-5
    )
    fixed = minimum(lambda x: usher_cost(np.r_[np.log(2), x]), [2.5, 1, 2.5])
    fit = bm.find_mle(data, bm.Model(fixed={"1.shape": 2}))
    np.testing.assert_allclose(estimates(fit), [2, *np.exp(fixed.x)], rtol=1e-5)
    assert fit.aic == pytest.approx(6 + 2 * fixed.fun)


def test_a_covariate_in_epoch_seconds_fits_as_well_as_one_in_years():
    rng = np.random.default_rng(1)
    year = rng.uniform(2018, 2024, 200)
    frame = pd.DataFrame({"time": 500 * np.exp(0.2 * (year - 2020)) * rng.weibull(2, 200), "status": "failed"})
    seconds = 365.25 * 86400
    fits = [
        estimates(
            bm.find_mle(
                frame.assign(made=(year - zero) * k), bm.Model(covariates="made", reference={"made": (2020 - zero) * k})
            )
        )
        for zero, k in [(0, 1), (1970, seconds)]
    ]
    np.testing.assert_allclose(fits[1] * [1, 1, seconds], fits[0], rtol=1e-6)


def test_profile_limits_lie_where_the_likelihood_has_dropped_enough(usher):
    best = np.log(estimates(usher).to_numpy())
    for place, row in enumerate(usher.summary(0.9, "profile").itertuples()):
        for limit in (row.lower, row.upper):
            held = minimum(
                lambda x, place=place, limit=limit: usher_cost(np.insert(x, place, np.log(limit))),
                np.delete(best, place),
            )
            assert 2 * (held.fun + usher.log_likelihood) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-3)
        assert row.lower < row.estimate < row.upper


def test_a_profile_that_never_closes_has_an_open_end():
    fit = bm.find_mle(table("time status cutoff", *((age, "failed", 100) for age in [5, 12, 20, 31, 45, 60, 80])))
    assert estimates(fit, "upper", method="profile")["unit", "scale"] == np.inf
    assert 0 < estimates(fit, "lower", method="profile")["unit", "scale"] < estimates(fit)["unit", "scale"]


@pytest.mark.parametrize("units", [25, 700], ids=["refitted jackknife", "one-step jackknife"])
def test_bca_agrees_with_scipy(units):
    ages = np.random.default_rng(3).exponential(50, units) ** 1.5
    fit = bm.find_mle(pd.DataFrame({"time": ages, "status": "failed"}), bm.Model("exponential"))
    ours = fit.summary(0.9, "bca", resamples=8000, seed=1).iloc[0]
    theirs = stats.bootstrap(
        (ages,), lambda a, axis: -np.log(a.mean(axis)), n_resamples=20_000, confidence_level=0.9, rng=1
    )
    error = max(oracle.quantile_error(theirs.bootstrap_distribution, level, 5700) for level in (0.015, 0.9))
    assert np.log([ours.lower, ours.upper]) == pytest.approx(tuple(theirs.confidence_interval), abs=4 * error)


def test_a_counted_row_is_resampled_as_its_units_and_failures_are_counted():
    counted = table(
        "time status candidates count", (10, "failed", "a", 2), (30, "failed", "b", 9), (50, "running", "", 20)
    )
    expanded = counted.loc[counted.index.repeat(counted["count"])].assign(count=1)
    fits = [bm.find_mle(frame, bm.Model("exponential")) for frame in (counted, expanded)]
    first, second = (fit.summary(method="bca", seed=2) for fit in fits)
    pd.testing.assert_frame_equal(first, second)
    chance = (29 / 31) ** 31
    assert first["resamples_without_estimate"][0] == pytest.approx(1000 * chance, abs=4 * np.sqrt(1000 * chance))
    assert "resamples had no finite estimate" in fits[0].warnings[-1]


def test_all_four_intervals_in_one_table(usher):
    both = bm.compare_intervals(bm.datasets.usher(), prob=0.9, resamples=100, seed=1)
    assert both["method"].tolist() == ["posterior", "wald", "profile", "bca"] * 4
    np.testing.assert_allclose(both.loc[both["method"] == "wald", "upper"], usher.summary(0.9)["upper"])
    assert ((both["lower"] < both["estimate"]) & (both["estimate"] < both["upper"])).all()


def test_a_pickled_fit_is_as_good_as_the_original(usher):
    shared = pickle.loads(pickle.dumps(bm.find_mle(bm.datasets.usher(), bm.Model(shapes="shared"))))
    assert bm.likelihood_ratio_test(shared, usher).degrees_of_freedom == 1
    assert shared.summary(method="profile").notna().all(axis=None)


def test_a_pickled_fit_leaves_its_graphs_behind(usher):
    assert b"pytensor.tensor" not in pickle.dumps(usher)


def test_bca_of_masked_data_agrees_with_scipys_bootstrap_of_its_own_fits(usher):
    frame = bm.datasets.usher().to_frame().replace({"candidates": {"*": "1|2"}})
    ages, suspects = frame[["time"]].to_numpy(), frame["candidates"].str.get_dummies("|").to_numpy()

    start = np.log(estimates(usher).to_numpy())

    def second_shape(rows):
        def cost(point):
            cumulative = (ages[rows] / np.exp(point[1::2])) ** np.exp(point[::2])
            return cumulative.sum() - np.log((suspects[rows] * np.exp(point[::2]) * cumulative).sum(axis=1)).sum()

        with np.errstate(all="ignore"):
            return optimize.minimize(cost, start, method="L-BFGS-B").x[2]

    theirs = stats.bootstrap(
        (np.arange(30),), second_shape, n_resamples=800, confidence_level=0.8, vectorized=False, rng=1
    )
    ours = usher.summary(0.8, "bca", resamples=4000).iloc[2]
    draws = theirs.bootstrap_distribution
    for limit, expected in zip((ours.lower, ours.upper), theirs.confidence_interval, strict=True):
        # The bias correction is itself estimated, which about doubles the variance of a limit.
        assert np.log(limit) == pytest.approx(
            expected, abs=4 * oracle.quantile_error(draws, (draws < expected).mean(), 330)
        )


def test_a_parameter_fixed_through_a_life_is_known_at_a_mode():
    row = bm.find_map(bm.datasets.usher(), bm.Model("exponential", fixed={"1.B10": 3})).summary().iloc[0]
    assert list(row[["estimate", "lower", "upper"]]) == pytest.approx([-np.log(0.9) / 3] * 3)


def test_a_mixture_of_uniforms_has_the_mode_of_its_histogram():
    parts = [bm.Prior("Uniform", lower=low, upper=high) for low, high in ((0.5, 1.0), (2.0, 4.0))]
    priors = bm.Prior("Mixture", w=[0.9, 0.1], comp_dists=parts), bm.Steps([0.5, 1, 2, 4], [0.9, 0, 0.1])
    mixed, steps = (bm.find_map(bm.datasets.usher(), bm.Model(priors={"2.shape": prior})) for prior in priors)
    assert list(mixed.summary()["estimate"]) == pytest.approx(list(steps.summary()["estimate"]), rel=1e-6)
    assert 2 < mixed.summary()["estimate"][2] < 4


def test_more_resamples_than_memory_can_hold_are_refused():
    with pytest.raises(bm.ModelError, match="memory"):
        bm.find_mle(bm.datasets.usher()).summary(method="bca", resamples=10**12)
