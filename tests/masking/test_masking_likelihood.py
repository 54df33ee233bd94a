"""The likelihood under each model of masking, against the formula written out by hand."""

import numpy as np
import pandas as pd
import pytest
from masking.by_hand import (
    THREE,
    UNIFORM,
    chance_of,
    counts,
    dependent,
    series_log_likelihood,
    stated,
    weibull_records,
)
from scipy import integrate, stats

import bayes_masked as bm
from bayes_masked.likelihood.logp import Likelihood
from bayes_masked.model.resolved import ResolvedModel

CHANCES = {"a|b": 0.3, "b|c": 0.15, "a|b|c": 0.2}
RATES = {"1": {"rate": 2.0}, "2": {"rate": 5.0}}


@pytest.fixture(scope="module")
def records():
    return weibull_records(1, 120, THREE, CHANCES, {"b": 0.5}, confirm=0.3, end=100)


def test_c_of_one_is_independent_masking(records):
    independent = bm.log_likelihood(records, None, stated(THREE))
    assert bm.log_likelihood(records, dependent({"a": 1, "b": 1}), stated(THREE)) == pytest.approx(independent)
    assert bm.log_likelihood(records, dependent({"b": 0.5}), stated(THREE)) != pytest.approx(independent)


def test_under_independent_masking_a_confirmed_cause_is_a_known_cause(records):
    known = records.assign(candidates=records["confirmed"].where(records["confirmed"] != "", records["candidates"]))
    expected = bm.log_likelihood(known.drop(columns="confirmed"), None, stated(THREE))
    assert bm.log_likelihood(records, None, stated(THREE)) == pytest.approx(expected)


def test_a_confirmed_cause_outside_its_candidates_is_refused():
    frame = pd.DataFrame({"time": [1, 2], "status": "failed", "candidates": ["a|b", "c"], "confirmed": ["c", ""]})
    with pytest.raises(bm.DataError, match=r"Row 1.*not among"):
        bm.read(frame)


def test_c_acts_only_in_masked_sets_and_a_confirmed_row_keeps_its_weight():
    value = bm.log_likelihood(counts(2, 3, 9, 1, 4), dependent({"2": 0.25}, "exponential"), RATES)
    assert value == pytest.approx(np.log([2, 5, 2 + 0.25 * 5, 2, 0.25 * 5]) @ [2, 3, 4, 1, 4] - 7)


def test_several_pieces_of_one_component_are_not_a_masked_set():
    frame = pd.DataFrame({"time": 0.5, "status": "failed", "candidates": ["2*3", "1|2*2"]})
    value = bm.log_likelihood(frame, dependent({"2": 0.25}, "exponential", quantities={"2": 4}), RATES)
    assert value == pytest.approx(np.log(3 * 5) + np.log(2 + 0.25 * 2 * 5) - 22)


@pytest.mark.parametrize(("data", "c"), [(counts(1, 3, 9), {"1": 0, "2": 0}), (counts(1, 3, 9, 0, 1), {"2": 0})])
def test_a_failure_that_c_of_zero_rules_out_is_refused(data, c):
    with pytest.raises(bm.ModelError, match=r"row \d.*never masked"):
        bm.find_mle(data, dependent(c, "exponential"))


@pytest.mark.parametrize("c", [{"a": UNIFORM, "b": UNIFORM}, {"a": UNIFORM, "b": 0}, {"c": UNIFORM, "d": UNIFORM}])
def test_each_linked_group_needs_a_known_positive_c(c):
    frame = pd.DataFrame({"time": [1, 2], "status": "failed", "candidates": ["a|b", "c|d"]})
    with pytest.raises(bm.ModelError, match="Only ratios"):
        bm.find_mle(frame, dependent(c))


def test_the_full_likelihood_with_known_and_latent_c(records):
    c = {"b": 0.5, "c": 1.4}
    expected = series_log_likelihood(records, THREE, CHANCES, c)
    assert bm.log_likelihood(records, dependent(c, full=True), stated(THREE, CHANCES)) == pytest.approx(expected)
    latent = dependent({"b": UNIFORM, "c": 1.4})
    assert bm.log_likelihood(records, latent, stated(THREE, CHANCES, {"b": 0.5})) == pytest.approx(expected)


def test_a_set_takes_a_cause_by_its_share_of_the_pieces():
    chances, c, quantities = {"a*2|b": 0.4, "a|c": 0.2}, {"a": 0.5}, {"a": 8}
    data = weibull_records(2, 80, THREE, chances, c, confirm=0.3, quantities=quantities)
    value = bm.log_likelihood(data, dependent({"a": UNIFORM}, quantities=quantities), stated(THREE, chances, c))
    assert value == pytest.approx(series_log_likelihood(data, THREE, chances, c, quantities))


def test_unrestricted_masking_holds_dependent_masking(records):
    values, c = stated(THREE), {"b": 0.5}
    for name, own in values.items():
        own |= {f"p({text})": chance_of(text, name, CHANCES, c, {}) for text in CHANCES if name in text}
    value = bm.log_likelihood(records, bm.Model(masking=bm.UnrestrictedMasking()), values)
    assert value == pytest.approx(series_log_likelihood(records, THREE, CHANCES, c))


def test_with_a_trend_the_chances_of_all_diagnoses_still_add_to_one():
    """At each age, the densities of every diagnosis must add up to that of the system's failure."""
    ages, sets = np.array([20.0, 60.0, 130.0]), [*THREE, *CHANCES]
    base = pd.DataFrame(
        [(age, "failed", text) for age in ages for text in sets], columns=["time", "status", "candidates"]
    )
    values = stated(THREE, CHANCES)
    values["system"] |= {"masking_slope": 1.5, "masking_bend": -0.7}
    model = dependent({"b": 0.5, "c": 1.4}, trend=True)
    system = ResolvedModel.of(bm.read(base), model)
    working = [
        np.log(values[n][key]) if system.is_positive((n, key)) else values[n][key] for n, key in system.parameters
    ]
    densities = np.exp(Likelihood.of(system).rows_at(np.array([working]), np.arange(len(base)))).reshape(3, -1)
    lives = [stats.weibull_min(shape, scale=scale) for shape, scale in THREE.values()]
    expected = sum(life.pdf(ages) / life.sf(ages) for life in lives) * np.prod(
        [life.sf(ages) for life in lives], axis=0
    )
    np.testing.assert_allclose(densities.sum(axis=1), expected, rtol=1e-9)
    assert np.ptp(densities[:, 3:].sum(axis=1) / expected) > 0.1


@pytest.mark.parametrize("redundant", [False, True])
@pytest.mark.parametrize("withdrawing", [False, True])
def test_masking_with_intervals_redundancy_quantities_and_withdrawal(redundant, withdrawing):
    chances, c, quantities = {"a*2|b": 0.3, "a|b|c": 0.25}, {"a": 0.6, "b": 1.5}, {"a": 3}
    rows = [
        (0, 40, "failed", "a*2|b", "", 0, 2),
        (40, 80, "failed", "a|b|c", "", 0, 3),
        (40, 80, "failed", "a|b|c", "b", 0, 1),
        (20, 90, "failed", "c", "", 30, 2),
        (55, 55, "failed", "a*2|b", "a", 10, 1),
        (70, 70, "failed", "b", "", 0, 1),
        (90, None, "running", "", "", 0, 4),
        *[(30, 60, "withdrawn", "", "", 0, 2)] * withdrawing,
    ]
    a, b, third, leaving = (stats.weibull_min(k, scale=s) for k, s in [*THREE.values(), (1.5, 200.0)])

    def pair(t):
        return 1 - b.cdf(t) * third.cdf(t) if redundant else b.sf(t) * third.sf(t)

    def staying(t):
        return leaving.sf(t) if withdrawing else 1.0

    def density(t, status, text, found):
        if status == "withdrawn":
            return leaving.pdf(t) * a.sf(t) ** 3 * pair(t)
        causes = {
            "a": 3 * a.pdf(t) * a.sf(t) ** 2 * pair(t),
            "b": b.pdf(t) * a.sf(t) ** 3 * (third.cdf(t) if redundant else third.sf(t)),
            "c": third.pdf(t) * a.sf(t) ** 3 * (b.cdf(t) if redundant else b.sf(t)),
        }
        return staying(t) * sum(
            chance_of(text, name, chances, c, quantities) * causes[name] for name in causes if found in ("", name)
        )

    expected = 0.0
    for start, end, status, text, found, entry, count in rows:
        if status == "running":  # known to have stayed only until it was last seen
            chance = a.sf(start) ** 3 * pair(start) * staying(start)
        elif start == end:
            chance = density(start, status, text, found)
        else:
            chance = integrate.quad(density, max(start, entry), end, (status, text, found))[0]
        expected += count * np.log(chance / (a.sf(entry) ** 3 * pair(entry) * staying(entry)))
    frame = pd.DataFrame(rows, columns=["start", "end", "status", "candidates", "confirmed", "entry", "count"])
    structure = "series(a, parallel(b, c))" if redundant else "series"
    model = dependent({"a": UNIFORM, "b": 1.5}, quantities=quantities, structure=structure)
    values = stated(THREE | ({"withdrawal": (1.5, 200.0)} if withdrawing else {}), chances, {"a": 0.6})
    assert bm.log_likelihood(frame, model, values) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        dependent({"seal": 0.5, "pump": 0}),
        dependent({"seal": UNIFORM, "a.b": bm.Between(0.2, 3)}, trend=True),
        dependent(full=True),
        bm.Model(masking=bm.UnrestrictedMasking(strength=5)),
        bm.Model(masking=bm.UnrestrictedMasking()),
        bm.Model(misdiagnosis=0.05),
    ],
    ids=repr,
)
def test_a_model_file_keeps_the_masking(model, tmp_path):
    model.save(tmp_path / "model.toml")
    loaded = bm.Model.load(tmp_path / "model.toml")
    assert (loaded.masking, loaded.misdiagnosis) == (model.masking, model.misdiagnosis)
    assert hash(loaded) == hash(model) != hash(bm.Model())


@pytest.mark.parametrize("c", [{"seal": -1}, {"seal": "half"}, {"seal": float("nan")}, 0.5])
def test_a_c_that_is_no_ratio_is_refused(c):
    with pytest.raises(bm.ModelError):
        bm.DependentMasking(c)
