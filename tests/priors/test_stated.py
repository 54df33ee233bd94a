"""Every continuous PyMC distribution, as a prior, against SciPy."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from oracle import table
from scipy import special, stats

import bayes_masked as bm
from bayes_masked import Prior
from bayes_masked.model.ranges import POSITIVE, REAL, RELIABILITY
from bayes_masked.numerics.backend.program import Program
from bayes_masked.priors.densities.stated import density_of

LEVELS = np.array([1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1 - 1e-4])
NOTHING = table("time status", (0, "running"))


def mixed(*pairs):
    return lambda x: sum(weight * part.cdf(x) for weight, part in pairs)


def uniforms(weights, *limits):
    return Prior("Mixture", w=weights, comp_dists=[Prior("Uniform", lower=low, upper=high) for low, high in limits])


GAPPED = uniforms([0.3, 0.7], (0.5, 1), (2, 4))
CASES = [
    (Prior("AsymmetricLaplace", kappa=2, mu=1, b=3), stats.laplace_asymmetric(2, 1, 1 / 3).cdf),
    (Prior("Beta", alpha=2, beta=3), stats.beta(2, 3).cdf),
    (Prior("Beta", alpha=0.5, beta=0.5), stats.beta(0.5, 0.5).cdf),
    (Prior("Cauchy", alpha=0.5, beta=1e-5), stats.cauchy(0.5, 1e-5).cdf),
    (Prior("ChiSquared", nu=3), stats.chi2(3).cdf),
    (Prior("ExGaussian", mu=1, sigma=0.5, nu=2), stats.exponnorm(4, 1, 0.5).cdf),
    (Prior("ExGaussian", mu=1, sigma=0.5, nu=0.02), stats.exponnorm(0.04, 1, 0.5).cdf),
    (Prior("Exponential", lam=1e-6), stats.expon(scale=1e6).cdf),
    (Prior("Gamma", mu=2, sigma=1), stats.gamma(4, scale=0.5).cdf),
    (Prior("Gumbel", mu=1, beta=0.5), stats.gumbel_r(1, 0.5).cdf),
    (Prior("HalfCauchy", beta=2), stats.halfcauchy(scale=2).cdf),
    (Prior("HalfNormal", tau=4), stats.halfnorm(scale=0.5).cdf),
    (Prior("HalfStudentT", nu=0.3, sigma=2), lambda x: np.maximum(2 * stats.t(0.3, scale=2).cdf(x) - 1, 0)),
    (Prior("Interpolated", x_points=[-2, -1, 0.5, 4, 6], pdf_points=[0, 0, 3, 0, 0]), stats.triang(0.3, -1, 5).cdf),
    (Prior("InverseGamma", alpha=3, beta=4), stats.invgamma(3, scale=4).cdf),
    (Prior("Kumaraswamy", a=2, b=0.5), lambda x: 1 - np.sqrt(1 - np.clip(x, 0, 1) ** 2)),
    (Prior("Laplace", mu=1, b=2), stats.laplace(1, 2).cdf),
    (Prior("LogNormal", mu=-1, sigma=1e-4), stats.lognorm(1e-4, scale=np.exp(-1)).cdf),
    (Prior("Lognormal", mu=1, sigma=2), stats.lognorm(2, scale=np.e).cdf),
    (Prior("Logistic", mu=1, s=0.5), stats.logistic(1, 0.5).cdf),
    (Prior("LogitNormal", mu=1, sigma=2), lambda x: stats.norm(1, 2).cdf(special.logit(np.clip(x, 0, 1)))),
    (Prior("Moyal", mu=1, sigma=0.5), stats.moyal(1, 0.5).cdf),
    (Prior("Normal", mu=-4, sigma=1), stats.norm(-4).cdf),
    (Prior("Pareto", alpha=0.5, m=0.25), stats.pareto(0.5, scale=0.25).cdf),
    (Prior("Rice", nu=2, sigma=1), stats.rice(2).cdf),
    (Prior("SkewNormal", alpha=-3, mu=1, sigma=2), stats.skewnorm(-3, 1, 2).cdf),
    (Prior("SkewStudentT", a=3, b=2, mu=2, sigma=0.5), stats.jf_skew_t(3, 2, 2, 0.5).cdf),
    (Prior("StudentT", nu=0.5, mu=1, sigma=2), stats.t(0.5, 1, 2).cdf),
    (Prior("Triangular", lower=-1, c=0.5, upper=5), stats.triang(0.25, -1, 6).cdf),
    (Prior("TruncatedNormal", mu=2, sigma=1, upper=3), stats.truncnorm(-np.inf, 1, 2).cdf),
    (Prior("Uniform", lower=-1, upper=1e6), stats.uniform(-1, 1e6 + 1).cdf),
    (Prior("VonMises", mu=0, kappa=2), lambda x: stats.vonmises(2).cdf(np.clip(x, -np.pi, np.pi))),
    (Prior("Wald", mu=2, lam=3, alpha=0.25), stats.invgauss(2 / 3, 0.25, 3).cdf),
    (Prior("Weibull", alpha=0.2, beta=3), stats.weibull_min(0.2, scale=3).cdf),
    (GAPPED, mixed((0.3, stats.uniform(0.5, 0.5)), (0.7, stats.uniform(2, 2)))),
    (
        Prior("Mixture", w=[0.5, 0.5], comp_dists=Prior("Uniform", lower=[-1, 0.5], upper=3)),
        mixed((0.5, stats.uniform(-1, 4)), (0.5, stats.uniform(0.5, 2.5))),
    ),
    (
        Prior("NormalMixture", w=[0.4, 0.6], mu=[0.7, 50], sigma=[1e-6, 30]),
        mixed((0.4, stats.norm(0.7, 1e-6)), (0.6, stats.norm(50, 30))),
    ),
    (
        Prior(
            "Mixture",
            w=[0.2, 0.8],
            comp_dists=[Prior("Truncated", dist=Prior("Exponential", lam=1), lower=2), Prior("Normal", mu=1, sigma=1)],
        ),
        mixed((0.2, stats.expon(2)), (0.8, stats.norm(1))),
    ),
    (
        Prior("Truncated", dist=Prior("SkewNormal", alpha=2, mu=0, sigma=1), lower=0.5, upper=2),
        lambda x: stats.skewnorm(2).cdf(np.clip(x, 0.5, 2)),
    ),
]
REFUSED = {"PolyaGamma": Prior("PolyaGamma", h=1, z=0)}


def name_of(value):
    return getattr(value, "distribution", getattr(value, "name", ""))


def test_no_distribution_is_left_untested():
    tested = {prior.distribution for prior, _ in CASES} | {*REFUSED, "Flat", "HalfFlat"}
    assert set(pm.distributions.continuous.__all__) <= tested


@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")  # at the ends of the line
@pytest.mark.parametrize("domain", [REAL, POSITIVE, RELIABILITY], ids=name_of)
@pytest.mark.parametrize(("prior", "cdf"), CASES, ids=name_of)
def test_quantiles_are_scipys(prior, cdf, domain):
    below, above = cdf(max(domain.low, -1e150)), cdf(min(domain.high, 1e150))
    reached = (cdf(density_of(prior, domain).values_at(LEVELS)) - below) / (above - below)
    assert (abs(reached - LEVELS) < 1e-3 * np.minimum(LEVELS, 1 - LEVELS) + 1e-6).all()


# Two are left out because PyTensor would have to compile them, from PyMC's own formula.
@pytest.mark.parametrize(
    ("prior", "cdf"), [case for case in CASES if case[0].distribution not in ("Rice", "VonMises")], ids=name_of
)
def test_the_sampler_is_given_scipys_density_and_its_gradient(prior, cdf):
    density, vector = density_of(prior, POSITIVE), pt.dvector()
    log_value, log_density, log_slope = density.from_coordinate(vector[0])
    points = density.coordinates_at(np.array([0.11, 0.37, 0.63, 0.88]))[:, None]
    height = Program({vector: 1}, [log_density + log_slope], gradient=True)
    step = max(1e-7 * min(density.width, 1), 1e-9)
    before, after = (np.exp(Program({vector: 1}, [log_value])(points + shift)[:, 0]) for shift in (-step, step))
    assert np.ptp(height(points)[:, 0] - np.log(cdf(after) - cdf(before))) < 0.01
    slopes = (height(points + step) - height(points - step))[:, 0] / (2 * step)
    np.testing.assert_allclose(height(points)[:, 1], slopes, rtol=1e-3, atol=1e-4)


def positive_skew_t(x):
    whole = stats.jf_skew_t(3, 2, 2, 0.5)
    return 1 - whole.sf(np.minimum(x, 1e6)) / whole.sf(0)


@pytest.mark.parametrize(
    ("prior", "key", "cdf"),
    [
        (Prior("Gamma", alpha=0.001, beta=0.001), "shape", stats.gamma(0.001, scale=1000).cdf),
        (Prior("InverseGamma", alpha=0.001, beta=0.001), "scale", stats.invgamma(0.001, scale=0.001).cdf),
        (Prior("LogNormal", mu=0, tau=1e-6), "scale", stats.lognorm(1000).cdf),
        (
            Prior("HalfStudentT", nu=0.01, sigma=1),
            "scale",
            lambda x: 1 - special.betainc(0.005, 0.5, 0.01 / (0.01 + x**2)),
        ),
        (Prior("SkewStudentT", a=3, b=2, mu=2, sigma=0.5), "shape", positive_skew_t),
    ],
    ids=name_of,
)
def test_draws_of_priors_that_reach_beyond_the_range_of_numbers(prior, key, cdf):
    fit = bm.sample_prior(bm.datasets.usher(), bm.Model(priors={f"1.{key}": prior}), draws=20_000, seed=1)
    limits = np.array([1e-140, 1e-10, 2, 2.5, 1e7, 1e140])
    expected = cdf(limits)
    shares = (fit.idata["prior"][key].values[0, :, 0, None] < limits).mean(axis=0)
    np.testing.assert_allclose(shares, expected, atol=4 * np.sqrt(0.25 / 20_000))
    assert fit.warnings == []


def test_a_reliability_too_near_1_to_be_a_number():
    model = bm.Model("exponential", priors={"reliability(1)": Prior("Beta", alpha=1, beta=0.02)})
    rates = bm.sample_prior(NOTHING, model, draws=20_000, seed=1).idata["prior"]["rate"].values.ravel()
    for limit in (1e-5, 1e-20, 1e-60):
        assert (rates < limit).mean() == pytest.approx(limit**0.02, abs=4 * np.sqrt(0.25 / 20_000))


def test_nuts_weighs_the_two_sides_of_a_gap():
    posterior = bm.sample(NOTHING, bm.Model("exponential", priors={"rate": GAPPED}), seed=1)
    error = np.sqrt(0.3 * 0.7 / posterior.summary()["ess_bulk"][0])
    assert float((posterior.idata.posterior["rate"] < 1.5).mean()) == pytest.approx(0.3, abs=4 * error)


def test_the_density_goes_on_below_the_least_number():
    vector, points = pt.dvector(), np.array([-5000.0, -800, -100, 3])
    _, log_density, log_slope = density_of(Prior("Gamma", alpha=0.002, beta=1), POSITIVE).from_coordinate(vector[0])
    heights = Program({vector: 1}, [log_density + log_slope])(points[:, None])[:, 0]
    np.testing.assert_allclose(heights, stats.loggamma(0.002).logpdf(points), rtol=1e-9)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (REFUSED["PolyaGamma"], "PolyaGamma cannot be a prior"),
        (Prior("StudentT", nu=0.01), "StudentT.* beyond the range of numbers"),
        (Prior("Truncated", dist=Prior("Flat"), lower=1), "Truncated.* beyond the range of numbers"),
        (Prior("Normal", mu=5, sigma=1e-20), "Normal.* too narrow"),
        (Prior("SkewStudentT", a=-1, b=2), "SkewStudentT.* not a valid prior"),
        (
            Prior("Mixture", w=[0.5, 0.5], comp_dists=[Prior("Beta", alpha=2, beta=2), Prior("Pareto", alpha=2, m=3)]),
            "gap",
        ),
        (Prior("Interpolated", x_points=[0, 1, 2, 3], pdf_points=[1, 0, 0, 1]), "Interpolated.* no gap"),
        (uniforms([0.5, 0.6], (0, 1), (1, 2)), "add up to 1"),
        (uniforms([0.5, 0.5], (0, 1), (3, 2)), "order of its limits"),
        (uniforms([0.2, 0.3, 0.5], (0, 1), (1, 2)), "one weight for each"),
        (Prior("Mixture", w=[0.5, 0.5], comp_dists=[Prior("Flat"), Prior("Normal")]), "flat prior"),
        (Prior("Mixture", w=[0.5, 0.5], comp_dists=[Prior("Poisson", mu=1), Prior("Normal")]), "not a continuous"),
        (Prior("Truncated", lower=1), "needs a bm.Prior"),
    ],
    ids=name_of,
)
def test_what_cannot_be_right_is_refused_by_name(prior, message):
    with pytest.raises(bm.ModelError, match=message):
        bm.sample_prior(NOTHING, bm.Model("lognormal", priors={"mu": prior}))
