import arviz as az
import numpy as np
import oracle
import pandas as pd
import pytest
from oracle import estimates, table
from reference import SEEDS, public
from scipy import stats

import bayes_masked as bm

FEW = table(
    "time status candidates", (120, "failed", "a"), (300, "failed", "a|b"), (420, "failed", "b"), (500, "running", "")
)
DRAWS = 8000


def lives_of(fit, family, name="a"):
    group = fit.idata["prior" if fit.method == "prior" else "posterior"]
    return oracle.distribution(
        family, {k: group[k].sel({f"{k}_component": name}).values.ravel() for k in oracle.FAMILIES[family]}
    )


def assert_tails(values, low, high, tail, effective=DRAWS):
    error = np.sqrt(tail * (1 - tail) / effective)
    assert [(values < low).mean(), (values > high).mean()] == pytest.approx([tail, tail], abs=4 * error)


STATEMENTS = {
    "B10": (50, 400, lambda life: life.ppf(0.1)),
    "B0.1": (2, 30, lambda life: life.ppf(0.001)),
    "mean": (300, 2000, lambda life: life.mean()),
    "reliability(250.5)": (0.6, 0.95, lambda life: life.sf(250.5)),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy", "ignore::RuntimeWarning:numpy")  # SciPy, on wild draws
@pytest.mark.parametrize("family", oracle.FAMILIES)
@pytest.mark.parametrize("key", STATEMENTS)
def test_between_puts_its_probability_between_its_limits(family, key):
    low, high, quantity = STATEMENTS[key]
    priors = {f"a.{key}": bm.Between(low, high, prob=0.8)}
    if family == "loglogistic":  # at a shape of 1 or less there is no mean
        priors["shape"] = bm.Between(2, 4, prob=0.9999)
    prior = bm.sample_prior(FEW, bm.Model(family, priors=priors), draws=DRAWS, seed=1)
    assert_tails(quantity(lives_of(prior, family)), low, high, 0.1)


@pytest.mark.parametrize(("family", "key"), [(f, k) for f in oracle.FAMILIES for k in oracle.FAMILIES[f]])
def test_between_on_any_parameter(family, key):
    prior = bm.sample_prior(FEW, bm.Model(family, priors={key: bm.Between(0.5, 3)}), draws=DRAWS, seed=1)
    assert_tails(prior.idata["prior"][key].values[0, :, 1], 0.5, 3, 0.05)


@pytest.mark.parametrize(
    "priors",
    [
        {"B10": bm.Between(50, 400), "shape": bm.Steps([0.5, 1, 3], [1, 3])},
        {"reliability(250.5)": bm.Between(0.6, 0.95)},
        {"mean": bm.Between(300, 2000), "shape": bm.Prior("Uniform", lower=0.5, upper=3)},
        {"B0.1": bm.Between(2, 30), "reliability(250.5)": bm.Between(0.6, 0.95)},
    ],
    ids=" and ".join,
)
def test_nuts_returns_the_prior_when_the_data_says_nothing(priors):
    posterior = bm.sample(
        table("time status", (0, "running")), bm.Model(components=["a"], priors=priors), seed=1, draws=3000
    )
    effective = posterior.summary()[["ess_bulk", "ess_tail"]].min(axis=None)
    for key in priors.keys() & STATEMENTS.keys():
        low, high, quantity = STATEMENTS[key]
        assert_tails(quantity(lives_of(posterior, "weibull")), low, high, 0.05, effective)
    if isinstance(priors.get("shape"), bm.Steps):
        assert_tails(posterior.idata.posterior["shape"].values, 1, 3 - 2 / 3, 0.25, effective)


@pytest.mark.parametrize(
    ("prior", "exact"),
    [
        (bm.Prior("Normal", mu=1, sigma=2), stats.truncnorm(-0.5, np.inf, 1, 2)),
        (bm.Prior("TruncatedNormal", mu=2, sigma=1, lower=1, upper=3), stats.truncnorm(-1, 1, 2, 1)),
        (bm.Prior("Truncated", dist=bm.Prior("Exponential", lam=1), lower=1), stats.expon(1)),
        (bm.Prior("HalfCauchy", beta=2), stats.halfcauchy(scale=2)),
        (bm.Prior("Beta", alpha=2, beta=3), stats.beta(2, 3)),
        (bm.Prior("Pareto", alpha=3, m=1), stats.pareto(3)),
        (bm.Prior("Weibull", alpha=2, beta=3), stats.weibull_min(2, scale=3)),
        (bm.Prior("InverseGamma", alpha=3, beta=4), stats.invgamma(3, scale=4)),
        (bm.Prior("Triangular", lower=1, c=2, upper=5), stats.triang(0.25, 1, 4)),
        (bm.Prior("Rice", nu=2, sigma=1), stats.rice(2)),
    ],
    ids=lambda value: getattr(value, "distribution", ""),
)
def test_any_pymc_distribution(prior, exact):
    posterior = bm.sample(table("time status", (0, "running")), bm.Model("exponential", priors={"rate": prior}), seed=1)
    effective = posterior.summary()[["ess_bulk", "ess_tail"]].min(axis=None)
    assert_tails(posterior.idata.posterior["rate"].values, *exact.ppf([0.1, 0.9]), 0.1, effective)
    assert_tails(posterior.prior().idata["prior"]["rate"].values, *exact.ppf([0.1, 0.9]), 0.1, 4000)


def test_a_tight_and_a_vague_prior_on_a_far_scale_both_sample_cleanly():
    for prior in (bm.Between(11_000, 12_000), bm.Between(1e3, 1e7), bm.Prior("Uniform", lower=0, upper=1e6)):
        posterior = bm.sample(public("bearing_cage.csv"), bm.Model(priors={"scale": prior}), seed=1)
        assert not posterior.idata.sample_stats["diverging"].any()
        assert posterior.summary()["ess_bulk"].min() > 400


def test_an_earlier_fit_keeps_its_correlation_and_adds_up_with_new_data():
    truth, rng = oracle.weibulls({"a": {"shape": 2.0, "scale": 3000.0}}), np.random.default_rng(2)
    old, new = truth.records(rng, 1500, until=500), truth.records(rng, 500, until=800)
    earlier = bm.sample(old, seed=1)
    model = bm.Model.from_toml(bm.Model(priors=earlier.as_prior()).to_toml())
    draws = [
        fit.idata[group] for fit, group in [(earlier, "posterior"), (bm.sample_prior(new, model, seed=1), "prior")]
    ]
    before, after = (stats.spearmanr(d["shape"].values.ravel(), d["scale"].values.ravel())[0] for d in draws)
    assert before < -0.9
    assert after == pytest.approx(before, abs=0.01)
    stepwise, at_once = bm.sample(new, model, seed=1).summary(), bm.sample(pd.concat([old, new]), seed=1).summary()
    width = np.log(at_once["upper"] / at_once["lower"])
    for column in ("lower", "estimate", "upper"):
        assert (abs(np.log(stepwise[column] / at_once[column])) < 0.1 * width).all()


def test_propensities_match_the_reference_posterior():
    frame = table(
        "time status candidates count", (1, "failed", "1", 3), (1, "failed", "2", 6), (1, "failed", "1|2", 20)
    )
    model = bm.Model("exponential", propensities=bm.Propensities({"1": 0.7, "2": 0.3}, strength=10))
    rates = bm.sample(frame, model, seed=1, draws=3000).idata.posterior["rate"].values
    share, expected = rates[..., 0] / rates.sum(axis=-1), SEEDS["propensities"]["posterior"]
    assert share.mean() == pytest.approx(expected["mean"], abs=4 * az.mcse(share))
    for key, level in {"q05": 0.05, "median": 0.5, "q95": 0.95}.items():
        assert np.quantile(share, level) == pytest.approx(
            expected[key], abs=4 * az.mcse(share, method="quantile", prob=level)
        )


@pytest.mark.parametrize("structure", ["series", "parallel"])
@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_a_known_propensity_is_the_fitted_cause_probability_at_its_age(structure, family):
    works = oracle.in_series if structure == "series" else lambda a, b: a | b
    lives = {"a": {"shape": 0.8, "scale": 700.0}, "b": {"shape": 3.0, "scale": 500.0}}
    frame = oracle.weibulls(lives, works).records(np.random.default_rng(1), 40)
    model = bm.Model(family, structure=structure, propensities=bm.Propensities({"a": 0.3, "b": 0.7}, age=600))

    def share(value):
        system = oracle.System(
            {n: oracle.distribution(family, {k: value(n, k) for k in oracle.FAMILIES[family]}) for n in "ab"}, works
        )
        return system.chance(0, 600, "a") / (1 - system.reliability(600))

    fitted = estimates(bm.find_mle(frame, model))
    assert share(lambda name, key: fitted[name, key]) == pytest.approx(0.3, abs=1e-6)
    if family == "weibull":
        posterior = bm.sample(frame, model, seed=1, draws=400, chains=2)
        draw = posterior.idata.posterior.isel(chain=0, draw=5)
        assert share(lambda name, key: float(draw[key]["ab".index(name)])) == pytest.approx(0.3, abs=1e-5)
        assert not posterior.idata.sample_stats["diverging"].any()


def test_propensities_give_estimates_when_every_failure_is_masked():
    frame = table(
        "time status candidates count", (10, "failed", "*", 4), (30, "failed", "*", 6), (40, "running", "", 5)
    )
    shares = {"pump": 0.7, "seal": 0.3}
    fit = bm.find_mle(frame, bm.Model("exponential", quantities={"seal": 2}, propensities=bm.Propensities(shares)))
    np.testing.assert_allclose(estimates(fit), [0.7 * 10 / 420, 0.15 * 10 / 420], rtol=1e-6)
    posterior = bm.sample(frame, bm.Model(propensities=bm.Propensities(shares, strength=10, age=30)), seed=1)
    pump = posterior.cause_probabilities((0, 30)).iloc[0]
    # The system's life says a little about the shares, since the shapes may differ; but only a little.
    assert [pump.lower, pump.estimate, pump.upper] == pytest.approx(
        [stats.beta(7, 3).ppf(0.025), 0.7, stats.beta(7, 3).ppf(0.975)], abs=0.04
    )


@pytest.mark.parametrize("units", [40, 150, 900])
def test_pooled_shapes_lend_to_a_rare_component_and_do_not_diverge(units):
    lives = {name: {"shape": shape, "scale": 500.0} for name, shape in zip("abc", [1.8, 2.0, 2.4], strict=True)}
    frame = oracle.weibulls(lives).records(np.random.default_rng(units), units, masking=0.2, until=450)
    fits = [
        bm.sample(frame, bm.Model(components=[*"abcd"], shapes=shapes), seed=1) for shapes in ("pooled", "separate")
    ]
    pooled, separate = (np.log(estimates(fit, "upper") / estimates(fit, "lower"))["d", "shape"] for fit in fits)
    assert pooled < 0.75 * separate
    assert not fits[0].idata.sample_stats["diverging"].any()


def test_a_component_never_suspected_gets_a_posterior_that_says_it_is_the_priors():
    posterior = bm.sample(bm.datasets.usher(), bm.Model(components=["hose"]), seed=1)
    influence = posterior.prior_influence().set_index(["component", "parameter"])
    assert influence.loc[("hose", "shape"), "narrowing"] < 0.3 < 0.6 < influence.loc[("2", "shape"), "narrowing"]
    assert posterior.warnings
    assert all("hose" in warning for warning in posterior.warnings)


@pytest.mark.parametrize(
    "priors",
    [{"1.shape": bm.Between(0.3, 0.6)}, {"1.B10": bm.Between(0.3, 0.8)}, {"1.scale": bm.Between(2, 4)}],
    ids=str,
)
def test_a_prior_that_conflicts_with_the_data_is_named(priors):
    warnings = bm.sample(bm.datasets.usher(), bm.Model(priors=priors), seed=1).warnings
    assert any("conflicts" in warning and " of 1" in warning for warning in warnings)


def test_eight_failures_cannot_settle_six_parameters():
    warnings = bm.sample(public("ibm_ps2.csv"), seed=1).warnings
    assert any("power_supply" in warning and "prior" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"shape": bm.Prior("Lognormul", mu=0)}, "Did you mean"),
        ({"shape": bm.Prior("Poisson", mu=2)}, "not a continuous"),
        ({"shape": bm.Prior("Gamma", alpha=2)}, "PyMC refuses"),
        ({"shape": bm.Prior("LogNormal", mu=0, sd=2)}, "Unknown argument"),
        ({"shape": bm.Prior("Normal", mu=2, sigma=-1)}, "not a valid prior"),
        ({"shape": bm.Prior("Uniform", lower=-3, upper=-1)}, "allows no value"),
        ({"shape": bm.Prior("Normal", mu=[1, 2], sigma=1)}, "several values"),
        ({"scale": bm.Between(0, 5)}, "above 0"),
        ({"reliability(10)": bm.Between(80, 95)}, "between 0 and 1"),
        ({"B10": bm.Between(800, 900), "B50": bm.Between(1, 2)}, "B10 below a B50"),
    ],
)
def test_unusable_priors_are_refused(priors, message):
    with pytest.raises(bm.ModelError, match=message):
        bm.sample(FEW, bm.Model(priors=priors), seed=1)


def test_a_mode_on_the_edge_of_a_prior_has_no_interval_and_says_so():
    fit = bm.find_map(bm.datasets.usher(), bm.Model(priors={"1.shape": bm.Prior("Uniform", lower=0.5, upper=1.5)}))
    assert fit.summary().iloc[0, 2:].tolist() == pytest.approx([1.5, np.nan, np.nan], nan_ok=True)
    assert "edge of its prior" in fit.warnings[0]


def test_an_earlier_fit_with_other_shapes_than_the_new_models():
    data = bm.datasets.usher()
    fixed, separate = (bm.sample(data, model, seed=1, draws=100) for model in (bm.Model(fixed={"shape": 2}), None))
    assert estimates(bm.find_map(data, bm.Model(priors=fixed.as_prior()))).notna().all()
    with pytest.raises(bm.ModelError, match="not in the earlier fit"):
        bm.find_map(data, bm.Model(priors=separate.as_prior(), shapes="shared"))


def test_propensities_that_do_not_settle_the_lives_are_refused():
    model = bm.Model(structure="k_of_n(2, a, b, c)", propensities=bm.Propensities({"a": 0.6, "b": 0.2, "c": 0.2}))
    with pytest.raises(bm.ModelError, match="k-of-n"):
        bm.find_mle(FEW, model)
