"""The integrals on draws as wild as a small sample gives, one draw at a time."""

import numpy as np
import pytest
from known_answers import NESTED_MODEL, Known, estimates
from numpy.testing import assert_allclose
from scipy import special

import bayes_masked as bm
from bayes_masked.answers import lifetimes
from bayes_masked.fits.assembly import Cases
from bayes_masked.fits.state import state_of

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

DRAWS = 60
WRITTEN_WEIBULL = bm.Family("written", "-(age / scale) ** shape")


def at_every_draw(fit, function, *arguments):
    cases = Cases(state_of(fit).assembly, state_of(fit).uncertainty.points, np.zeros((len(arguments[0]), 0)))
    return function(cases, *(np.array(argument, dtype=float) for argument in arguments))


def wild(random):
    decades = random.choice([1, 3, 100], DRAWS)
    return {"shape": np.exp(random.uniform(np.log(0.05), np.log(50), DRAWS)), "scale": 10 ** random.uniform(0, decades)}


def standard(family, shape, x):
    """The chances of having failed and of working, and the density of log age."""
    z = shape * x
    if family == "gamma":
        failed = np.where(x < -600, np.exp(z - special.gammaln(shape + 1)), special.gammainc(shape, np.exp(x)))
        return failed, special.gammaincc(shape, np.exp(x)), np.exp(z - np.exp(x) - special.gammaln(shape))
    if family == "lognormal":
        return special.ndtr(z), special.ndtr(-z), shape * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    if family == "loglogistic":
        return special.expit(z), special.expit(-z), shape * special.expit(z) * special.expit(-z)
    return -np.expm1(-np.exp(z)), np.exp(-np.exp(z)), shape * np.exp(z - np.exp(z))


def brute_force(families, lives, ages):
    """The nested system's incidences at some ages and in the end, and its mean, on a grid fine for every component."""
    steps = np.linspace(-45, 45, 361)
    edges = [np.log(scale) + steps / rate for shape, scale in lives for rate in (shape, 1)]
    edges = np.unique(np.concatenate([*edges, np.log(ages), np.arange(-2000, 700, 4)]))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    u, weights = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    curves = [
        standard(family, shape, u - np.log(scale)) for family, (shape, scale) in zip(families, lives, strict=True)
    ]
    down, up, density = np.array(curves).transpose(1, 0, 2)
    caps, fans = up[0] ** 3, up[1] + down[1] * up[2]
    disks = up[3] * up[4] + (up[3] * down[4] + down[3] * up[4]) * up[5]
    critical = [3 * up[0] ** 2 * fans * disks, caps * down[2] * disks, caps * down[1] * disks]
    critical += [caps * fans * (up[i] * down[j] + down[i] * up[j]) for i, j in ((4, 5), (3, 5), (3, 4))]
    mass = density * critical * weights
    incidence = [mass[:, u < np.log(age)].sum(axis=1) for age in [*ages, np.inf]]
    return np.array(incidence), np.exp(u + np.log(caps * fans * disks)) @ weights


@pytest.mark.parametrize("first", ["weibull", WRITTEN_WEIBULL])
def test_wild_draws_of_a_nested_system(first):
    random = np.random.default_rng(3)
    families = {"cap": first, "disk_a": "loglogistic", "disk_b": "weibull", "disk_c": "weibull"}
    families |= {"fan_a": "lognormal", "fan_b": "gamma"}
    names, ages = ["cap", "fan_a", "fan_b", "disk_a", "disk_b", "disk_c"], [0.01, 0.9, 3, 8, 200, 1e6]
    drawn = {name: wild(random) for name in names}
    lognormal = {"mu": np.log(drawn["fan_a"]["scale"]), "sigma": 1 / drawn["fan_a"]["shape"]}
    fit = Known(drawn | {"fan_a": lognormal}, **NESTED_MODEL | {"family": families})
    order = [state_of(fit).resolved.components.index(name) for name in names]
    incidence = at_every_draw(fit, lifetimes.incidence, ages)[..., order]
    shares = np.exp(at_every_draw(fit, lifetimes.log_cause_shares, [0], [np.inf]))[:, 0, order]
    means = at_every_draw(fit, lifetimes.mean_remaining_life, [0])[:, 0]
    for draw in range(DRAWS):
        lives = [(drawn[name]["shape"][draw], drawn[name]["scale"][draw]) for name in names]
        expected, mean = brute_force([families[name] for name in names], lives, ages)
        assert_allclose(shares[draw], expected[-1], rtol=1e-7, atol=1e-15)
        assert_allclose(incidence[draw], expected[:-1], rtol=1e-6, atol=1e-15)
        assert_allclose(incidence[draw], expected[:-1], rtol=0, atol=1e-7)
        assert_allclose(means[draw], mean, rtol=1e-7)


@pytest.mark.parametrize("family", ["weibull", WRITTEN_WEIBULL])
def test_wild_weibull_lives(family):
    drawn = wild(np.random.default_rng(4))
    fit, shape, scale = Known({"a": drawn}, family=family), drawn["shape"], drawn["scale"]
    means = at_every_draw(fit, lifetimes.mean_remaining_life, [0])[:, 0]
    assert_allclose(means, scale * special.gamma(1 + 1 / shape), rtol=1e-7)
    for age in (2, 30):
        left = at_every_draw(fit, lifetimes.remaining_life, [age], [0.1])[:, 0]
        growth = np.logaddexp(0, np.log(-np.log(0.9)) - shape * np.log(age / scale))
        assert_allclose(left, age * np.expm1(growth / shape), rtol=1e-7)


@pytest.mark.parametrize("age", [1e2, 1e4, 1e5, 1e9])
def test_survivors_far_beyond_the_usual_life(age):
    fit = Known({"a": {"shape": 2, "scale": 100}, "b": {"shape": 2, "scale": 200}})
    scale = 200 / np.sqrt(5)
    assert_allclose(estimates(fit.remaining_life(age)), scale * np.sqrt(np.pi) / 2 * special.erfcx(age / scale))
    assert_allclose(estimates(fit.cause_probabilities((age, 2 * age))), [0.8, 0.2])


def test_tiny_chances_keep_their_digits():
    scales = {"a": 1, "b": 1e20, "c": 2e20}
    fit = Known({name: {"shape": 30, "scale": scale} for name, scale in scales.items()})
    assert_allclose(estimates(fit.cause_probabilities(None, "b|c"))[1], 1 / (1 + 2**30))


@pytest.mark.parametrize(
    "family", ["loglogistic", bm.Family("written", "-log1p((age / scale) ** shape)")], ids=["built in", "custom"]
)
def test_the_mean_is_infinite_exactly_where_the_tail_is_heavy(family):
    def means(shape, **model):
        fit = Known({name: {"shape": shape, "scale": 10} for name in "ab"}, family=family, **model)
        return estimates(fit.mean_life(["a", "system"]))

    assert_allclose(means(1.001)[0], 10 * (np.pi / 1.001) / np.sin(np.pi / 1.001))
    assert_allclose(means(1), [np.inf, 10])
    assert_allclose(means(0.6), [np.inf, 10 / 0.6 * special.beta(1 / 0.6, 2 - 1 / 0.6)])
    assert np.isinf(means(0.5)).all()
    assert np.isinf(means(0.9, structure="parallel")).all()
