"""Lives, causes and new designs at known parameters, against closed forms and simulation."""

from itertools import permutations

import numpy as np
import pytest
from known_answers import NESTED, NESTED_MODEL, Known, estimates, simulate_nested
from numpy.testing import assert_allclose
from reference import SEEDS
from scipy import integrate, stats

import bayes_masked as bm

SIZE = 1_000_000
RATES = {"a": {"rate": 1.0}, "b": {"rate": 2.0}, "c": {"rate": 5.0}}
LIMITS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def nested():
    return Known(NESTED, **NESTED_MODEL)


@pytest.fixture(scope="module")
def simulated():
    return simulate_nested(SIZE, seed=1)


def exponentials(records=None, **model):
    return Known(RATES, records, family="exponential", **model)


def assert_shares(table, causes, trials=None):
    trials = trials or len(causes)
    found = np.bincount(causes, minlength=len(NESTED)) / trials
    chances = table.set_index("component")["estimate"].reindex(list(NESTED), fill_value=0).to_numpy()
    assert (np.abs(found - chances) <= 4 * np.sqrt(chances * (1 - chances) / trials)).all()


def test_towells_cause_probabilities():
    table = Known(SEEDS["towell"]["parameters"]).cause_probabilities()
    assert list(table.columns) == ["component", *LIMITS]
    assert dict(zip(table["component"], table["estimate"], strict=True)) == pytest.approx(
        SEEDS["towell"]["cause_probabilities"], abs=1e-7
    )


def test_nested_causes_agree_with_simulation(nested, simulated):
    ages, causes = simulated
    assert_shares(nested.cause_probabilities(), causes)
    assert_shares(nested.cause_probabilities((300, 700)), causes[(ages > 300) & (ages <= 700)])
    assert_shares(nested.cause_probabilities((900, None)), causes[ages > 900])
    assert_shares(nested.cause_probabilities(600), causes[np.abs(ages - 600) < 10])
    assert_shares(nested.cause_probabilities(candidates="cap|fan_b"), causes[np.isin(causes, [0, 2])])
    for age, table in nested.cumulative_incidence([800, 0, 50, 400, 3000]).groupby("time"):
        assert_shares(table, causes[ages <= age], SIZE)


def test_nested_lives_agree_with_simulation(nested, simulated):
    ages, _ = simulated
    fractions = np.array([0.001, 0.1, 0.5, 0.99])
    for age in (0, 500):
        left = ages[ages > age] - age
        found = (left[:, None] <= estimates(nested.remaining_life(age, fractions))).mean(axis=0)
        assert (np.abs(found - fractions) < 4 * np.sqrt(fractions * (1 - fractions) / len(left))).all()
        assert estimates(nested.remaining_life(age)) == pytest.approx(left.mean(), abs=4 * stats.sem(left))
    assert_allclose(estimates(nested.reliability(estimates(nested.life(fractions)))), 1 - fractions, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "life"),
    [
        ("cap", stats.weibull_min(0.8, scale=9000)),
        ("fan_a", stats.lognorm(0.7, scale=np.exp(6.3))),
        ("fan_b", stats.gamma(2.5, scale=300)),
        ("disk_a", stats.fisk(3, scale=900)),
        ("disk_b", stats.expon(scale=1500)),
    ],
)
def test_a_component_is_one_piece_on_its_own(nested, name, life):
    ages = np.array([1.0, 400, 3000])
    assert_allclose(estimates(nested.reliability(ages, name)), life.sf(ages), rtol=1e-10)
    assert_allclose(estimates(nested.hazard(ages, name)), life.pdf(ages) / life.sf(ages), rtol=1e-10)
    assert_allclose(estimates(nested.life([1e-9, 0.1, 0.999], name)), life.ppf([1e-9, 0.1, 0.999]), rtol=1e-9)
    assert_allclose(estimates(nested.mean_life(name)), life.mean(), rtol=1e-8)
    left = integrate.quad(life.sf, 400, np.inf)[0] / life.sf(400)
    assert_allclose(estimates(nested.remaining_life(400, component=name)), left, rtol=1e-7)


def test_age_zero_takes_the_limit(nested):
    assert estimates(nested.reliability(0)) == 1
    assert_allclose(estimates(nested.hazard(0, ["cap", "disk_b", "disk_c"])), [np.inf, 1 / 1500, 0])
    assert nested.cause_probabilities(0).set_index("component")["estimate"]["cap"] == 1


def test_tables_have_the_fixed_columns(nested):
    table = nested.reliability(np.array([10, 20]), ["cap", "system"])
    assert table[["component", "time"]].to_numpy().tolist() == [
        ["cap", 10],
        ["cap", 20],
        ["system", 10],
        ["system", 20],
    ]
    assert list(table.columns) == ["component", "time", *LIMITS]
    assert list(nested.life(0.1).columns) == ["component", "fraction", *LIMITS]
    assert list(nested.mean_life().columns) == ["component", *LIMITS]
    assert list(nested.cause_probabilities([10, 20]).columns) == ["component", "time", *LIMITS]
    assert list(nested.cause_probabilities((10, 20)).columns) == ["component", "start", "end", *LIMITS]


def test_draws_give_medians_of_lives_and_means_of_shares():
    rates = np.random.default_rng(2).lognormal(size=1001)
    fit = Known({"a": {"rate": rates}, "b": {"rate": 1.0}}, family="exponential")
    assert_allclose(fit.mean_life("a", prob=0.8)[LIMITS].iloc[0], np.quantile(1 / rates, [0.5, 0.1, 0.9]))
    shares = rates / (1 + rates)
    assert_allclose(fit.cause_probabilities()[LIMITS].iloc[0], [shares.mean(), *np.quantile(shares, [0.025, 0.975])])


def test_covariates_stretch_life():
    records = {"time": [1.0, 2.0], "status": "failed", "load": [1.0, 3.0]}
    fit = Known({"unit": {"shape": 2, "scale": 10, "load": -0.5}}, records, covariates="load", reference={"load": 1})
    assert_allclose(estimates(fit.life(1 - np.exp(-1))), 10)
    assert_allclose(estimates(fit.mean_life(at={"load": 5})), 10 * np.exp(-2) * np.sqrt(np.pi) / 2)


@pytest.mark.parametrize(
    ("model", "candidates", "weights"),
    [
        ({}, ["a", "b"], [1, 2]),
        ({"quantities": {"a": 4}}, "a|b", [4, 2]),
        ({"quantities": {"a": 4}}, "a*3|b", [3, 2]),
        ({"masking": bm.DependentMasking({"b": 0.25})}, "a|b", [1, 0.5]),
        ({"masking": bm.DependentMasking({"b": 0.25})}, None, [1, 2, 5]),
        ({"masking": bm.DependentMasking({"b": 0})}, "b", [1]),
        ({"misdiagnosis": 0.1}, "a|b", [0.9, 0.9 * 2, 0.1 * 2 * 5]),
    ],
)
def test_known_masking_weighs_the_candidates(model, candidates, weights):
    table = exponentials(**model).cause_probabilities(0.3, candidates)
    assert_allclose(estimates(table), np.divide(weights, sum(weights)))


def test_a_latent_c_is_averaged_over():
    c = np.array([0.1, 0.5, 0.9])
    parameters = {"a": {"rate": 1.0}, "b": {"rate": 2.0, "c": c}, "system": {"p(a|b)": 0.3}}
    records = {"time": [1.0, 2.0], "status": "failed", "candidates": ["a|b", "a"]}
    masking = bm.DependentMasking({"b": bm.Prior("Uniform", lower=0, upper=1)})
    fit = Known(parameters, records, family="exponential", masking=masking)
    assert_allclose(estimates(fit.cause_probabilities(None, "a|b"))[0], np.mean(1 / (1 + 2 * c)))
    assert_allclose(estimates(fit.masked_causes())[0], np.mean(1 / (1 + 2 * c)))
    assert_allclose(estimates(fit.cause_probabilities())[0], 1 / 3)


def test_unrestricted_masking_uses_each_causes_chance_of_the_set():
    parameters = {"a": {"rate": 1.0, "p(a*2|b)": 0.1}, "b": {"rate": 2.0, "p(a*2|b)": 0.6}}
    records = {"time": [1.0], "status": "failed", "candidates": "a*2|b"}
    fit = Known(parameters, records, family="exponential", quantities={"a": 4}, masking=bm.UnrestrictedMasking())
    assert_allclose(estimates(fit.cause_probabilities(1, "a*2|b")), [0.25, 0.75])
    with pytest.raises(bm.ModelError, match=r"not in the data.*a\*2\|b"):
        fit.cause_probabilities(1, "a|b")


def test_each_masked_row_has_its_own_interval_covariates_and_confirmation():
    records = {
        "start": [50, 0, 20, 70, 30, 90],
        "end": [50, 400, 20, 70, 300, None],
        "entry": [0, 100, 0, 0, 0, 0],
        "cutoff": [None, None, None, None, 200, None],
        "candidates": ["a|b", "a|b", "a", "a|b", "a|b", ""],
        "confirmed": ["", "", "", "b", "", ""],
        "load": [0.0, 1.0, 0.0, 1.0, 2.0, 0.0],
    }
    parameters = {"a": {"shape": 3, "scale": 200, "load": -0.4}, "b": {"shape": 0.7, "scale": 300}}
    fit = Known(parameters, records, covariates={"a": "load"}, reference={"load": 0})

    def share_of_a(start, end, load):
        a, b = stats.weibull_min(3, scale=200 * np.exp(-0.4 * load)), stats.weibull_min(0.7, scale=300)
        ages = np.linspace(start, end, 20_001)
        by_a, by_b = (integrate.simpson(density) for density in (a.pdf(ages) * b.sf(ages), b.pdf(ages) * a.sf(ages)))
        return by_a / (by_a + by_b)

    table = fit.masked_causes().query("component == 'a'")
    assert list(table["line"]) == [1, 2, 4, 5]
    assert_allclose(estimates(table), [share_of_a(50, 50, 0), share_of_a(100, 400, 1), 0, share_of_a(30, 200, 2)])
    assert_allclose(estimates(fit.masked_causes(at={"load": 3}))[0], share_of_a(50, 50, 3))


def test_data_without_masking_has_no_masked_rows():
    assert exponentials({"time": [1.0, 2, 3], "status": "failed", "candidates": list("abc")}).masked_causes().empty


def test_withdrawal_enters_no_prediction():
    records = {"start": [1, 2, 3], "end": [2, 4, None], "status": ["failed", "withdrawn", "running"]}
    fit = Known({"unit": {"rate": 0.5}, "withdrawal": {"shape": 2, "scale": 1}}, records, family="exponential")
    assert_allclose(estimates(fit.mean_life()), 2)
    assert_allclose(estimates(fit.forecast(1)), [-np.expm1(-0.5)] * 2)
    assert list(fit.cause_probabilities()["component"]) == ["unit"]


@pytest.mark.parametrize("seed", range(5))
def test_the_inspection_order_is_the_cheapest_of_all(seed):
    random = np.random.default_rng(seed)
    fit = Known({name: {"shape": random.uniform(0.5, 3, 20), "scale": random.uniform(1, 3)} for name in "abcd"})
    costs = dict(zip("abcd", random.uniform(1, 10, 4), strict=True))
    chances = dict(zip("abcd", estimates(fit.cause_probabilities(1.5)), strict=True))

    def expected(order):
        return sum(chances[cause] * sum(costs[name] for name in order[: order.index(cause) + 1]) for cause in order)

    best, table = min(permutations("abcd"), key=expected), fit.inspection_order(1.5, costs=costs)
    assert tuple(table["component"]) == best
    assert table["expected_cost"].iloc[-1] == pytest.approx(expected(best))


@pytest.mark.parametrize(
    ("changes", "mean"),
    [
        ({"quantities": {"a": 3}}, 1 / 10),
        ({"remove": "c"}, 1 / 3),
        ({"life_factor": {"c": 5}}, 1 / 4),
        ({"remove": ["c"], "structure": "parallel"}, 1 + 1 / 2 - 1 / 3),
        ({"copies": {"d": "c"}, "structure": "series(a, b, parallel(c, d))"}, 2 / 8 - 1 / 13),
    ],
)
def test_a_redesign_has_the_mean_life_of_its_closed_form(changes, mean):
    fit = exponentials()
    assert_allclose(estimates(fit.redesign(**changes).mean_life()), mean)
    assert_allclose(estimates(fit.mean_life()), 1 / 8)


def test_redesigns_chain_and_keep_the_masking(nested):
    longer = nested.redesign(life_factor=dict.fromkeys(NESTED, 2)).redesign(life_factor=dict.fromkeys(NESTED, 3))
    assert_allclose(estimates(longer.life(0.1)), 6 * estimates(nested.life(0.1)))
    assert "cap: 3 pieces, 6 times the life" in repr(longer)
    assert "series(cap, series(fan_b), k_of_n" in repr(nested.redesign(remove="fan_a"))
    new = exponentials(masking=bm.DependentMasking({"b": 0.5})).redesign(remove="a", quantities={"b": 5})
    assert_allclose(estimates(new.cause_probabilities(1, "b|c")), [0.5, 0.5])


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.reliability(-1), "0 or more"),
        (lambda fit: fit.reliability([1, np.nan]), "finite number"),
        (lambda fit: fit.reliability("soon"), "finite number"),
        (lambda fit: fit.reliability([]), "at least one"),
        (lambda fit: fit.life(10), "write 0.1 for 10%"),
        (lambda fit: fit.life(0.1, prob=95), "write 0.95"),
        (lambda fit: fit.hazard(1, "caps"), "Did you mean 'cap'"),
        (lambda fit: fit.mean_life(at={"temp": 3}), "Unknown covariate"),
        (lambda fit: fit.forecast(1, at={"temp": 3}), "Unknown covariate"),
        (lambda fit: fit.forecast(-1), "horizon must be 0 or more"),
        (lambda fit: fit.cause_probabilities((5, 2)), "ends before it starts"),
        (lambda fit: fit.cause_probabilities(1, "cap|fan"), "Unknown component 'fan'"),
        (lambda fit: fit.cause_probabilities(1, "cap*x"), "number of suspected pieces"),
        (lambda fit: fit.inspection_order([1, 2]), "one failure"),
        (lambda fit: fit.inspection_order(1, "cap|fan_a", costs={"cap": 1}), "Add fan_a"),
        (lambda fit: fit.redesign(remove="cap").forecast(10), "old design"),
        (lambda fit: fit.redesign(remove="cap").masked_causes(), "old design"),
        (lambda fit: fit.redesign(remove="cap").life(0.1, "cap"), "Unknown component"),
        (lambda fit: fit.redesign(remove=list(NESTED)), "Keep at least one"),
        (lambda fit: fit.redesign(remove=["disk_a", "disk_b"]), "too few members"),
        (lambda fit: fit.redesign(structure="series(cap, fan_a)"), "list it in remove="),
        (lambda fit: fit.redesign(quantities={"fan_a": 2}), "redundant block"),
        (lambda fit: fit.redesign(quantities={"cap": 0}), 'remove="cap"'),
        (lambda fit: fit.redesign(life_factor={"cap": 0}), "above 0"),
    ],
)
def test_a_bad_question_gets_its_remedy(nested, ask, message):
    with pytest.raises(bm.ModelError, match=message):
        ask(nested)
