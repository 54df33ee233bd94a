"""Studies of answers, of kinds of component, and of systems drawn from a population."""

import numpy as np
import pytest
from scipy import integrate, stats

import bayes_masked as bm
from bayes_masked.studies.scenarios import read_scenarios

POPULATION = {
    "components": 3,
    "shapes": [0.5, 3],
    "shape_scatter": 0.1,
    "age": 100,
    "cumulative_hazard": 0.5,
    "spread": 1,
}
PARTS = {
    "early": {"shape": 0.5, "scale": 300},
    "worn": {"shape": 4, "scale": 250},
    "sound": {"shape": 1, "scale": 1e6},
}


def run(plan, **options):
    return bm.study({"methods": ["wald"], "replicates": 2} | plan, progress=False, workers=1, **options)


@pytest.fixture(scope="module")
def answered():
    answers = ["reliability", "reliability(50)", "B10", "share", "forecast(100)"]
    return run({"parameters": PARTS, "units": 200, "censor_age": 100, "answers": answers})


def test_a_population_has_the_systems_that_it_states():
    scenario = read_scenarios({"population": POPULATION | {"shape_chances": [1, 3]}, "units": 10})[0][0]
    systems = [[list(own.values()) for own in scenario.parameters(number).values()] for number in range(2000)]
    shapes, scales = np.moveaxis(systems, -1, 0)
    hazards = (100 / scales) ** shapes
    assert hazards.sum(axis=1) == pytest.approx(0.5)
    assert np.log(hazards[:, 0] / hazards[:, 1]).std() == pytest.approx(np.sqrt(2), rel=4 / np.sqrt(4000))
    assert (shapes > 1.3).mean() == pytest.approx(0.75, abs=4 * np.sqrt(0.75 * 0.25 / 6000))


def test_each_replicate_is_measured_against_its_own_system(tmp_path):
    plan = {"population": POPULATION, "units": 3000, "censor_age": 100, "grid": {"population.spread": [0, 0.3]}}
    found = run(plan, results=tmp_path / "fits.jsonl")
    shapes = found.replicates.query("parameter == 'shape'")
    assert shapes["truth"].nunique() == 12
    assert (np.abs(np.log(shapes["estimate"] / shapes["truth"])) < np.log(shapes["upper"] / shapes["lower"])).all()
    assert found.summary()["truth"].isna().all()
    assert run(plan, results=tmp_path / "fits.jsonl").replicates.equals(found.replicates)


def test_the_true_answers_are_scipys(answered):
    truth = answered.replicates.query("replicate == 0").set_index(["component", "parameter"])["truth"]
    lives = {name: stats.weibull_min(own["shape"], scale=own["scale"]) for name, own in PARTS.items()}

    def surviving(age):
        return np.prod([life.sf(age) for life in lives.values()])

    worn = integrate.quad(lambda age: lives["worn"].pdf(age) / lives["worn"].sf(age) * surviving(age), 0, 100)[0]
    assert truth["worn", "reliability"] == pytest.approx(lives["worn"].sf(100))
    assert truth["system", "system reliability(50)"] == pytest.approx(surviving(50))
    assert truth["early", "B10"] == pytest.approx(lives["early"].ppf(0.1))
    assert truth["worn", "share"] == pytest.approx(worn / (1 - surviving(100)))
    count = stats.binom(200, surviving(100) - surviving(200))
    assert count.ppf(1e-4) <= truth["system", "system forecast(100)"] <= count.isf(1e-4)
    assert truth["system", "system forecast(100)"] == sum(truth[name, "forecast(100)"] for name in PARTS)


def test_a_forecast_of_identical_parts_is_measured_against_their_total():
    model = {"family": "exponential", "identical": {"fan": ["fan_a", "fan_b"]}}
    parameters = {"fan_a": {"rate": 0.004}, "fan_b": {"rate": 0.004}}
    plan = {"model": model, "parameters": parameters, "units": 200, "censor_age": 100, "answers": ["forecast"]}
    rows = run(plan).replicates
    fans, systems = (rows[rows["parameter"] == name] for name in ("forecast", "system forecast"))
    assert set(fans["component"]) == {"fan"}
    assert list(fans["truth"]) == list(systems["truth"])
    assert list(fans["estimate"]) == pytest.approx(list(systems["estimate"]))


def test_coverage_is_reported_by_kind(answered):
    rows = answered.replicates
    kinds = dict(zip(rows["component"], rows["kind"], strict=True))
    assert kinds == {
        "early": "common early failure",
        "worn": "rare wear-out",
        "sound": "unseen random",
        "system": "system",
    }
    table = answered.summary(by_kind=True).query("parameter == 'shape'").set_index("kind")
    assert table["intervals"].to_dict() == {
        "all": 6,
        "common": 2,
        "rare": 4,
        "rare random": 2,
        "rare wear-out": 2,
        "unseen": 2,
    }
    own = rows.query("component == 'worn' and parameter == 'shape'")
    assert table["coverage"]["rare wear-out"] == own["truth"].between(own["lower"], own["upper"]).mean()


def test_posteriors_under_other_defaults_are_not_taken_for_each_other():
    plan = {"parameters": PARTS, "units": 10, "grid": {"fit": [{}, {"defaults": "alike"}]}}
    (first, _), (second, _) = read_scenarios(plan)
    assert first.key("posterior") != second.key("posterior")
    assert np.array_equal(first.records(1).start, second.records(1).start)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": PARTS}, "Keep one"),
        ({"population": {"components": 3}}, "needs shapes, age"),
        ({"population": POPULATION | {"sprad": 1}}, "Did you mean 'spread'"),
        ({"population": POPULATION | {"shape_chances": [1]}}, "a chance for each"),
        ({"answers": ["B100"]}, "below 100"),
        ({"answers": ["median"]}, "Choices: reliability"),
        ({"answers": ["forecast"], "cutoff": 50}, "no survivors to forecast"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(bm.ModelError, match=message):
        read_scenarios({"population": POPULATION, "units": 10} | changes)
