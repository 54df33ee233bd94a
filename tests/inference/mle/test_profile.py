"""Profile limits of answers, against closed forms and against SciPy's constrained optimiser on a plain likelihood."""

import json

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from oracle import table
from scipy import integrate, optimize, special, stats

import bayes_masked as bm
from bayes_masked.cli import main

FALL = stats.chi2.ppf(0.95, 1) / 2
LIMITS = ["lower", "upper"]
usher_cost = oracle.weibull_cost(bm.datasets.usher().to_frame().replace({"candidates": {"*": "1|2"}}))


@pytest.fixture(scope="module")
def usher():
    return bm.find_mle(bm.datasets.usher())


def extremes(function, cost, start, reach=1.5):
    """The least and greatest of a function of the logs of the parameters, where the cost has risen by FALL."""
    best = optimize.minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-11})
    within = {"type": "ineq", "fun": lambda x: best.fun + FALL - cost(x)}
    bounds = [(value - reach, value + reach) for value in best.x]  # or SLSQP's first step leaves all sense behind
    options = {"method": "SLSQP", "constraints": within, "bounds": bounds, "tol": 1e-10}
    with np.errstate(all="ignore"):
        return [s * optimize.minimize(lambda x, s=s: s * function(x), best.x, **options).fun for s in (1, -1)]


def cumulative(x, age):
    return (age / np.exp(x[1::2])) ** np.exp(x[::2])


def rates(x, age):
    return np.exp(x[::2]) * cumulative(x, age) / age


def surviving(x, age):
    return np.exp(-cumulative(x, age).sum())


def first_cause_by(x, age):
    return integrate.quad(lambda t: rates(x, t)[0] * surviving(x, t), 0, age)[0]


def age_at(x, reliability):
    return optimize.brentq(lambda t: surviving(x, t) - reliability, 1e-9, 1e6)


P = {"method": "profile"}
ANSWERS = {
    "reliability": (lambda fit: fit.reliability([8, 2], **P), lambda x: surviving(x, 8)),
    "hazard": (lambda fit: fit.hazard(8, "2", **P), lambda x: rates(x, 8)[1]),
    "life": (lambda fit: fit.life(0.1, **P), lambda x: age_at(x, 0.9)),
    "mean": (lambda fit: fit.mean_life("1", **P), lambda x: np.exp(x[1]) * special.gamma(1 + np.exp(-x[0]))),
    "remaining": (lambda fit: fit.remaining_life(8, 0.5, **P), lambda x: age_at(x, surviving(x, 8) / 2) - 8),
    "incidence": (lambda fit: fit.cumulative_incidence([10, 5], **P), lambda x: first_cause_by(x, 10)),
    "cause": (lambda fit: fit.cause_probabilities(**P), lambda x: first_cause_by(x, 60)),
    "inspection": (
        lambda fit: fit.inspection_order(8, **P).sort_values("component"),
        lambda x: rates(x, 8)[0] / rates(x, 8).sum(),
    ),
    "redesign": (
        lambda fit: fit.redesign(structure="parallel").reliability(14, **P),
        lambda x: 1 - (-np.expm1(-cumulative(x, 14))).prod(),
    ),
}


@pytest.mark.parametrize("answer", ANSWERS)
def test_an_answer_has_its_extremes_as_limits(usher, answer):
    ask, function = ANSWERS[answer]
    assert_allclose(ask(usher)[LIMITS].iloc[0], extremes(function, usher_cost, [1, 2.5] * 2), rtol=1e-4)


def test_masked_causes_have_the_limits_of_their_ages(usher):
    masked = usher.masked_causes(**P).iloc[-2:]
    age = usher.data.end[list(usher.data.lines).index(masked["line"].iloc[0])]
    expected = extremes(lambda x: rates(x, age)[0] / rates(x, age).sum(), usher_cost, [1, 2.5] * 2)
    assert_allclose(masked[LIMITS], [expected, 1 - np.array(expected[::-1])], rtol=1e-4)


def test_reliability_far_beyond_a_few_failures():
    ages = np.array([30.0, 55, 70, 85])
    fit = bm.find_mle(table("time status count", *((age, "failed", 1) for age in ages), (100, "running", 500)))

    def cost(x, age):  # of log shape and the log cumulative hazard at an age
        logs = x[1] + np.exp(x[0]) * np.log(np.append(ages, 100) / age)
        return np.exp(logs) @ [1, 1, 1, 1, 500] - (x[0] + logs[:4]).sum()

    for age in (600, 1e4):  # at the second, the estimate itself rounds to 0
        best = optimize.minimize(cost, [0.5, 0.0], (age,), method="Nelder-Mead", tol=1e-12).x
        h = 1e-4 * np.eye(2)
        curvature = [
            [sum(s * t * cost(best + s * a + t * b, age) for s in (1, -1) for t in (1, -1)) for a in h] for b in h
        ]
        margin = stats.norm.ppf(0.975) * np.sqrt(np.linalg.inv(np.array(curvature) / 4e-8)[1, 1])
        wald = np.exp(-np.exp(best[1] + np.array([margin, -margin])))
        assert_allclose(fit.reliability(age)[LIMITS].iloc[0], wald, rtol=1e-3)
    assert_allclose(fit.reliability(600)[LIMITS].iloc[0], [0.0141, 0.9928], atol=1e-4)
    logs = extremes(lambda x: x[1], lambda x: cost(x, 600), [0.5, 0.0], reach=6)
    assert_allclose(fit.reliability(600, **P)[LIMITS].iloc[0], np.exp(-np.exp(logs[::-1])), rtol=1e-3)
    assert fit.reliability(0, **P).iloc[0, 2:].tolist() == [1, 1, 1]


def test_no_failures_and_a_known_shape_give_one_sided_limits():
    records = table("time status count", (800, "running", 6), (1200, "running", 4))
    fit, exposure = bm.find_mle(records, bm.Model(fixed={"shape": 2})), 6 * 800**2 + 4 * 1200**2
    assert_allclose(fit.summary(**P).iloc[1, 2:].astype(float), [np.nan, np.sqrt(exposure / FALL), np.inf], rtol=1e-6)
    assert_allclose(fit.reliability(500, **P)[LIMITS].iloc[0], [np.exp(-FALL * 500**2 / exposure), 1], rtol=1e-6)
    assert fit.life(0.1, **P)["upper"][0] == np.inf
    weibayes = np.sqrt(exposure / -np.log(0.05))
    assert any(f"above {weibayes:.0f} " in warning and "bound='lower'" in warning for warning in fit.warnings)
    assert fit.summary(0.9856, "profile")["lower"][1] == pytest.approx(weibayes, rel=1e-3)


@pytest.mark.parametrize("prob", [0.6, 0.9, 0.999])
def test_a_bound_without_failures_is_exact(prob):
    records = table("time status count", (800, "running", 6), (1200, "running", 4))
    fit, exposure = bm.find_mle(records, bm.Model(fixed={"shape": 2})), 6 * 800**2 + 4 * 1200**2
    rate = stats.chi2.ppf(prob, 2) / (2 * exposure)
    lower = {"bound": "lower", "prob": prob}
    assert_allclose(fit.life(0.1, **lower)[LIMITS].iloc[0], [np.sqrt(-np.log(0.9) / rate), np.inf], rtol=1e-6)
    assert_allclose(fit.reliability(500, **lower)[LIMITS].iloc[0], [np.exp(-rate * 500**2), 1], rtol=1e-6)
    assert_allclose(fit.hazard(500, bound="upper", prob=prob)[LIMITS].iloc[0], [0, 2 * rate * 500], rtol=1e-6)
    assert_allclose(fit.mean_life(**lower)["lower"], np.sqrt(np.pi / rate) / 2, rtol=1e-6)
    assert fit.life(0.1, bound="upper", prob=prob)["upper"][0] == np.inf
    doubled = fit.redesign(quantities={"unit": 2})
    assert_allclose(doubled.reliability(500, **lower)["lower"], np.exp(-2 * rate * 500**2), rtol=1e-6)


@pytest.mark.parametrize(
    "model", [bm.Model(), bm.Model("exponential", components=["a", "b"]), bm.Model("exponential", defective=True)]
)
def test_no_bound_is_called_exact_with_a_second_unknown(model):
    fit = bm.find_mle(table("time status count", (800, "running", 6)), model)
    assert np.isnan(fit.reliability(500, bound="lower")["lower"][0])
    assert not any("Weibayes" in warning for warning in fit.warnings)


def test_a_part_that_never_failed_widens_the_systems_limits():
    records = table("time status candidates count", (10, "failed", "a", 5), (50, "running", "", 19))
    fit = bm.find_mle(records, bm.Model("exponential", components=["a", "b"]))
    assert_allclose(fit.hazard(1, "b", **P)[LIMITS].iloc[0], [0, FALL / 1000], rtol=1e-6)
    # The most that b's share s can be: the likelihood, profiled over the total rate, is (1 - s)^5.
    assert_allclose(fit.cause_probabilities(**P)[LIMITS].iloc[1], [0, -np.expm1(-FALL / 5)], rtol=1e-5, atol=1e-9)


def test_a_forecast_mixes_counts_over_the_profile_of_their_mean():
    units = 20_000
    records = table("time status count", (50, "failed", 6), (100, "running", units))
    fit, exposure = bm.find_mle(records, bm.Model("exponential")), 300 + 100 * units
    rate = np.geomspace(0.05, 6, 4000) * 6 / exposure
    ratio = rate * exposure / 6
    weights = np.gradient(stats.norm.cdf(np.sign(ratio - 1) * np.sqrt(12 * (ratio - 1 - np.log(ratio)))))
    counts = np.arange(400)
    below = stats.binom.cdf(counts[:, None], units, -np.expm1(-2000 * rate)) @ weights
    found = fit.forecast(2000, **P).iloc[-1]
    assert found["estimate"] == pytest.approx(fit.forecast(2000)["estimate"].iloc[-1])
    # 20,000 futures place a tail of 0.025 within 0.0011.
    assert_allclose(below[found[LIMITS].to_numpy(int)], [0.025, 0.975], atol=0.005)


def test_a_chance_of_masking_has_binomial_limits():
    rows = [(10, "failed", "a", 1), (20, "failed", "b", 1), (15, "failed", "a|b", 18)]
    model = bm.Model("exponential", masking=bm.DependentMasking(full=True))
    fit = bm.find_mle(table("time status candidates count", *rows), model)
    wald = special.expit(np.log(9) + np.array([-1, 1]) * stats.norm.ppf(0.975) * np.sqrt(1 / 18 + 1 / 2))
    assert_allclose(fit.masking_chances()[LIMITS].iloc[0], wald, rtol=1e-3)
    profile = fit.masking_chances(**P)[LIMITS].iloc[0]
    assert_allclose(stats.binom.logpmf(18, 20, 0.9) - stats.binom.logpmf(18, 20, profile), FALL, rtol=1e-5)


def test_the_command_gives_a_profile(usher, tmp_path, capsys):
    usher.save(tmp_path / "fit.nc")
    main(["predict", str(tmp_path / "fit.nc"), "--life", "B10", "--intervals", "profile", "--json"])
    (row,) = json.loads(capsys.readouterr().out)["life"]
    assert_allclose([row["lower"], row["upper"]], usher.life(0.1, **P)[LIMITS].iloc[0], rtol=1e-5)
