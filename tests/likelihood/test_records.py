import numpy as np
import oracle
import pytensor.tensor as pt
import pytest
from oracle import table
from reference import CASES, FILES
from scipy import special, stats

import bayes_masked as bm
from bayes_masked.likelihood.logp import Likelihood
from bayes_masked.model.families import FAMILIES
from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.numerics.backend.program import Program

LIVES = {"a": {"shape": 0.7, "scale": 900.0}, "b": {"shape": 3.0, "scale": 600.0}}
MODEL = bm.Model(components=["a", "b"])
TRUTH = oracle.weibulls(LIVES)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_reference_log_likelihoods(case):
    model = bm.Model(case["family"], structure=case["structure"], quantities=case["quantities"])
    value = bm.log_likelihood(FILES / "cases" / case["file"], model, case["parameters"])
    assert value == pytest.approx(case["log_likelihood"], rel=1e-8)


def by_fine_grid(start, end, lives):
    """The log chance that the first of two Weibulls strikes first in an interval, by Simpson's rule in logs."""
    (k, a), (m, b) = lives
    low = np.log(start) if start else min(np.log([end, a, b])) - 40 / k
    high = min(np.log(end), *(np.log(s) + np.log(200 + (start / s) ** p) / p for p, s in lives))
    x, weights = np.linspace(low, high, 400_001), np.r_[1, np.tile([4, 2], 200_000)[:-1], 1]
    width = np.log1p((end - start) / start) if start and high == np.log(end) else high - low
    own, other = k * (x - np.log(a)), m * (x - np.log(b))
    return special.logsumexp(np.log(k) + own - np.exp(own) - np.exp(other), b=weights) + np.log(width / 400_000 / 3)


@pytest.mark.parametrize("shapes", [(0.2, 0.2), (0.2, 20), (20, 0.2), (20, 20), (1, 5)])
@pytest.mark.parametrize(
    ("start", "end"), [(0, 1e-3), (0, 90), (0, 1e6), (0.1, 1e5), (1e-5, 10), (115, 400), (80, 80 + 1e-9)]
)
def test_a_masked_interval_is_right_to_a_millionth(shapes, start, end):
    lives = [(shapes[0], 100.0), (shapes[1], 130.0)]
    parameters = {name: {"shape": k, "scale": s} for name, (k, s) in zip("ab", lives, strict=True)}
    frame, exact = table("start end candidates", (start, end, "a")), by_fine_grid(start, end, lives)
    assert bm.log_likelihood(frame, MODEL, parameters) == pytest.approx(exact, abs=1e-7)
    # The PyMC distribution cannot know its parameters in advance, and must be as good without refining.
    x = pt.dvector()
    system = ResolvedModel.of(bm.read(frame), MODEL)
    total = Likelihood.of(system, thorough=True).total({key: x[i] for i, key in enumerate(system.parameters)})
    assert Program({x: 4}, [total])(np.log(lives).reshape(1, 4))[0, 0] == pytest.approx(exact, abs=1e-6)


def test_truncation_cuts_an_interval_and_divides_by_the_chance_of_being_seen():
    reliability = TRUTH.reliability
    rows = {
        (0, 400, "a", 100, None): TRUTH.chance(100, 400, "a") / reliability(100),
        (200, 900, "b", 0, 500): TRUTH.chance(200, 500, "b") / (1 - reliability(500)),
        (300, 300, "a|b", 100, 500): TRUTH.density(300, "ab") / (reliability(100) - reliability(500)),
        (300, None, "", 100, 500): (reliability(300) - reliability(500)) / (reliability(100) - reliability(500)),
        (300, None, "", 100, None): reliability(300) / reliability(100),
        (0, None, "", 0, None): 1.0,
    }
    for row, chance in rows.items():
        value = bm.log_likelihood(table("start end candidates entry cutoff", row), MODEL, LIVES)
        assert value == pytest.approx(np.log(chance), abs=1e-8)


@pytest.mark.parametrize("structure", ["series", "parallel"])
@pytest.mark.parametrize("cutoff", [None, 1500])
def test_withdrawal_is_one_more_risk_beside_the_system(structure, cutoff):
    truth = oracle.weibulls(LIVES, oracle.in_series if structure == "series" else lambda a, b: a | b)
    leaving, last = stats.weibull_min(1.4, scale=700), truth.reliability(cutoff) if cutoff else 0.0
    rows = {
        (100, 400, "withdrawn", ""): oracle.integral(
            lambda t: leaving.pdf(t) * (truth.reliability(t) - last), 100, 400
        ),
        (250, 250, "withdrawn", ""): leaving.pdf(250) * (truth.reliability(250) - last),
        (100, 400, "failed", "*"): truth.chance(100, 400, "ab", leaving.sf),
        (0, 100, "failed", "a"): truth.chance(50, 100, "a", leaving.sf),
        (300, 300, "failed", "b"): truth.density(300, "b") * leaving.sf(300),
        (800, None, "running", ""): (truth.reliability(800) - last) * leaving.sf(800),
    }
    frame = table("start end status candidates", *rows).assign(entry=50, cutoff=cutoff)
    expected = np.log(np.array(list(rows.values())) / (truth.reliability(50) - last) / leaving.sf(50)).sum()
    parameters = LIVES | {"withdrawal": {"shape": 1.4, "scale": 700}}
    assert bm.log_likelihood(frame, bm.Model(structure=structure), parameters) == pytest.approx(expected, abs=1e-7)


def test_far_tails():
    def survivor(family, age, **parameters):
        return bm.log_likelihood(table("time status", (age, "running")), bm.Model(family), {"unit": parameters})

    def left_censored(family, age, **parameters):
        return bm.log_likelihood(table("start end", (0, age)), bm.Model(family), {"unit": parameters})

    assert survivor("weibull", 1e3, shape=5, scale=1) == pytest.approx(-1e15, rel=1e-12)
    assert survivor("lognormal", np.exp(60), mu=0, sigma=0.5) == pytest.approx(special.log_ndtr(-120), rel=1e-12)
    assert survivor("loglogistic", 1e30, shape=20, scale=1) == pytest.approx(-600 * np.log(10), rel=1e-12)
    assert survivor("gamma", 1e4, shape=2, scale=1) == pytest.approx(np.log(1e4 + 1) - 1e4, rel=1e-12)
    assert left_censored("weibull", 1e-30, shape=20, scale=1) == pytest.approx(-600 * np.log(10), rel=1e-12)
    assert left_censored("lognormal", np.exp(-60), mu=0, sigma=0.5) == pytest.approx(special.log_ndtr(-120), rel=1e-12)
    assert left_censored("gamma", 1e-200, shape=3, scale=1) == pytest.approx(-600 * np.log(10) - np.log(6), rel=1e-12)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("structure", ["series", "parallel", "k_of_n(2, a, b, c)"])
def test_gradients_match_differences_and_stay_finite(family, structure):
    ages = np.geomspace(1e-6, 1e6, 7)
    rows = [row for t in ages for row in [(t, t, "a|b"), (t, t, "c"), (t, None, ""), (t, 2 * t, "b|c"), (0, t, "a")]]
    system, x = (
        ResolvedModel.of(bm.read(table("start end candidates", *rows)), bm.Model(family, structure=structure)),
        pt.dvector(),
    )
    size = len(system.parameters)
    total = Likelihood.of(system).total({key: x[i] for i, key in enumerate(system.parameters)})
    program = Program({x: size}, [total], gradient=True)
    for shape in (0.05, 0.4, 2.0, 50.0):
        for log_life in (-13.0, 0.3, 14.0):
            values = {"shape": np.log(shape), "sigma": -np.log(shape), "rate": -log_life}
            point = np.array([values.get(name, log_life) for _, name in system.parameters]) + np.linspace(0, 0.01, size)
            (result,) = program(point[None])
            assert np.isfinite(result).all()
            if abs(result[0]) < 1e8:  # beyond that, differences have no digits left
                steps = 1e-6 * np.eye(size)
                slopes = (program(point + steps)[:, 0] - program(point - steps)[:, 0]) / 2e-6
                np.testing.assert_allclose(result[1:], slopes, rtol=1e-5, atol=1e-7 * abs(result[0]))


def test_work_grows_gently_with_a_large_redundant_block():
    names = [f"disk{number}" for number in range(40)]
    frame, life = (
        table("time status candidates", (700, "running", ""), (500, "failed", "*")),
        stats.weibull_min(2, scale=900),
    )
    model = bm.Model(structure=f"k_of_n(25, {', '.join(names)})")
    expected = stats.binom(40, life.sf(700)).logsf(24) + np.log(
        40 * life.pdf(500) * stats.binom(39, life.sf(500)).pmf(24)
    )
    assert bm.log_likelihood(frame, model, {n: {"shape": 2, "scale": 900} for n in names}) == pytest.approx(
        expected, rel=1e-10
    )


@pytest.mark.parametrize(
    "log_survival", ["-shape * expm1(age / scale)", lambda age, shape, scale: -shape * pt.expm1(age / scale)]
)
def test_a_family_from_its_log_survival_alone(log_survival):
    model = bm.Model({"a": bm.Family("gompertz", log_survival)}, components=["a", "b"])
    truth = oracle.System({"a": stats.gompertz(0.7, scale=900), "b": TRUTH.lives["b"]})
    frame = table("start end candidates", (300, 300, "a"), (0, 500, "a"), (800, None, ""))
    expected = np.log(truth.density(300, "a") * truth.chance(0, 500, "a") * truth.reliability(800))
    assert bm.log_likelihood(frame, model, LIVES) == pytest.approx(expected, rel=1e-9)
    assert bm.Model.from_toml(model.to_toml()) == model


def test_covariates_stretch_life_from_the_reference():
    frame = table(
        "time status candidates temp_c lot",
        (300, "failed", "a", 80, "x"),
        (500, "failed", "a|b", 60, "y"),
        (90, "running", "", 30, "x"),
    )
    model = bm.Model(covariates={"a": "arrhenius(temp_c) + lot"}, reference={"temp_c": 40, "lot": "x"})
    expected = 0.0
    for row in frame.itertuples():
        stretch = np.exp(0.3 * 11604.518 * (1 / (row.temp_c + 273.15) - 1 / 313.15) - 0.5 * (row.lot == "y"))
        truth = oracle.weibulls(LIVES | {"a": {"shape": 0.7, "scale": 900 * stretch}})
        expected += np.log(truth.density(row.time, row.candidates) if row.candidates else truth.reliability(row.time))
    parameters = LIVES | {"a": LIVES["a"] | {"arrhenius(temp_c)": 0.3, "lot[T.y]": -0.5}}
    assert bm.log_likelihood(frame, model, parameters) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("failures", [80, 400])
def test_a_large_series_with_few_suspects_each(failures):
    rng, names = np.random.default_rng(1), [f"p{place}" for place in range(24)]
    families = {name: list(oracle.FAMILIES)[place % 5] for place, name in enumerate(names)}
    parameters = {name: oracle.FAMILIES[family] | {"load": rng.normal(0, 0.3)} for name, family in families.items()}
    suspected = (rng.random((failures, 24)) < 0.06) | (np.arange(24) == rng.integers(24, size=(failures, 1)))
    ages, load = rng.uniform(5, 200, failures), rng.normal(size=failures)
    frame = table(
        "time load candidates", *zip(ages, load, ("|".join(np.array(names)[row]) for row in suspected), strict=True)
    )
    hazards, total = np.zeros(failures), 0.0
    for place, (name, own) in enumerate(parameters.items()):
        life, stretch = oracle.distribution(families[name], own), np.exp(own["load"] * load)
        hazards += suspected[:, place] * life.pdf(ages / stretch) / stretch / life.sf(ages / stretch)
        total += life.logsf(ages / stretch).sum()
    model = bm.Model(families, covariates="load", reference={"load": 0})
    assert bm.log_likelihood(frame, model, parameters) == pytest.approx(total + np.log(hazards).sum(), rel=1e-11)
