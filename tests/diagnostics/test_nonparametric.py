"""The nonparametric estimates, against SciPy, closed forms and a general optimiser."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayes_masked as bm


def codes(table):
    return [note.code for note in table.attrs["notes"]]


def reliability_at(table, ages):
    return np.append(1.0, table["estimate"])[np.searchsorted(table["end"], ages, side="right")]


def test_kaplan_meier_and_its_limits_are_scipys():
    rng = np.random.default_rng(1)
    time, failed, count = rng.integers(1, 25, 60), rng.random(60) < 0.6, rng.integers(1, 4, 60)
    time[0], failed[0] = 30, False
    records = pd.DataFrame({"time": time, "status": np.where(failed, "failed", "running"), "count": count})
    table = bm.nonparametric(records, prob=0.9)
    scipys = stats.ecdf(stats.CensoredData.right_censored(np.repeat(time, count), np.repeat(~failed, count))).sf
    limits = scipys.confidence_interval(0.9, method="log-log")
    assert list(table["start"]) == list(table["end"]) == sorted(set(time[failed]))
    for column, expected in (("estimate", scipys), ("lower", limits.low), ("upper", limits.high)):
        np.testing.assert_allclose(table[column], expected.evaluate(table["end"]), rtol=1e-10)


def test_a_late_entrant_is_at_risk_only_after_its_entry():
    status = ["failed", "failed", "running", "failed", "running"]
    table = bm.nonparametric(pd.DataFrame({"time": [2, 4, 5, 6, 9], "status": status, "entry": [0, 0, 0, 2, 4.5]}))
    np.testing.assert_allclose(table["estimate"], np.cumprod([2 / 3, 2 / 3, 1 / 2]))


def test_one_inspection_each_gives_the_isotonic_regression():
    rng = np.random.default_rng(2)
    seen = np.sort(rng.uniform(0.1, 2, 300))
    failed = rng.weibull(1.5, 300) < seen
    table = bm.nonparametric(pd.DataFrame({"start": np.where(failed, 0, seen), "end": np.where(failed, seen, np.nan)}))
    np.testing.assert_allclose(1 - reliability_at(table, seen), optimize.isotonic_regression(failed * 1.0).x, atol=1e-7)
    assert table["lower"].isna().all()


def test_returns_alone_give_the_product_limit_backwards_in_time():
    rng = np.random.default_rng(3)
    time, cutoff = rng.weibull(1.5, 200), rng.uniform(0.3, 2, 200)
    time, cutoff = time[time < cutoff], cutoff[time < cutoff]
    table = bm.nonparametric(pd.DataFrame({"time": time, "status": "failed", "cutoff": cutoff}))
    factors = np.array([1 - 1 / np.sum((time <= age) & (age <= cutoff)) for age in time])
    np.testing.assert_allclose(1 - reliability_at(table, time), [factors[time > age].prod() for age in time])


def test_withdrawals_within_intervals_give_the_life_table():
    status = ["failed", "withdrawn", "failed", "withdrawn", "running"]
    records = {"start": [0, 0, 1, 1, 2], "end": [1, 1, 2, 2, None], "status": status, "count": [10, 20, 7, 5, 58]}
    np.testing.assert_allclose(bm.nonparametric(pd.DataFrame(records))["estimate"], np.cumprod([80 / 90, 1 - 7 / 67.5]))


@pytest.mark.parametrize(("late", "cut"), [(False, False), (True, False), (False, True), (True, True)])
@pytest.mark.parametrize("seed", range(3))
def test_no_distribution_is_likelier_than_turnbulls(late, cut, seed):
    rng, units = np.random.default_rng(seed), 150
    age = np.ceil(8 * rng.weibull(1.3, units))
    entry = rng.integers(0, 6, units) * (rng.random(units) < 0.6) * late
    cutoff = np.where((rng.random(units) < 0.7) & cut, rng.integers(6, 16, units), np.inf)
    start, end = np.maximum(age - rng.integers(1, 4, units), 0), age + rng.integers(0, 3, units)
    end[(rng.random(units) < 0.25) & np.isinf(cutoff) & (start > entry)] = np.inf
    records = pd.DataFrame({"start": start, "end": end, "entry": entry, "cutoff": cutoff})
    records = records[(entry < age) & (age <= cutoff)]
    # Every bound is a whole number, so masses on whole numbers can do whatever any distribution can.
    ages = np.arange(1.0, start.max() + 17)
    window = (records[["entry"]].to_numpy() < ages) & (ages <= records[["cutoff"]].to_numpy())
    inside = window & (records[["start"]].to_numpy() < ages) & (ages <= records[["end"]].to_numpy())

    def loss(masses):
        return np.log(window @ masses).sum() - np.log(inside @ masses).sum()

    def with_gradient(roots):
        masses = roots**2
        return loss(masses), 2 * roots * ((1 / (window @ masses)) @ window - (1 / (inside @ masses)) @ inside)

    best = optimize.minimize(with_gradient, np.ones(len(ages)), jac=True, method="BFGS", options={"gtol": 1e-8}).fun
    ours = loss(-np.diff([1, *reliability_at(bm.nonparametric(records), ages[:-1]), 0]))
    assert best - 1e-3 < ours < best + 1e-6


def test_without_failures_there_are_no_drops():
    records = pd.DataFrame({"time": [5, 9], "status": "running"})
    assert bm.nonparametric(records).empty
    assert bm.masking_pattern(records).empty


def test_the_masking_pattern_counts_units_and_confirmed_causes():
    records = pd.DataFrame(
        {
            "time": [1, 2, 3, 4, 5],
            "status": ["failed"] * 4 + ["running"],
            "candidates": ["a|b", "b|a", "c", "*", ""],
            "confirmed": ["b", "", "", "", ""],
            "count": [2, 3, 4, 1, 9],
        }
    )
    assert bm.masking_pattern(records).to_numpy().tolist() == [
        ["a|b", 5, "a", 0],
        ["a|b", 5, "b", 2],
        ["c", 4, "c", 0],
        *(["*", 1, name, 0] for name in "abc"),
    ]


def exact(rows):
    return pd.DataFrame(rows, columns=["time", "status", "entry", "count"])


def test_the_curve_starts_where_enough_are_at_risk():
    rows = [(1, "failed", 0, 1), (8, "failed", 0.5, 1), (9, "failed", 5, 10), (20, "running", 5, 89)]
    with pytest.warns(UserWarning, match="before age 5, so the curve starts there"):
        table = bm.nonparametric(exact(rows))
    np.testing.assert_allclose(table["estimate"], [0.99, 0.89])
    assert table.attrs["start"] == 5
    assert codes(table) == ["curve_starts_late"]
    assert table["lower"].notna().all()


@pytest.mark.filterwarnings("error")
def test_a_thin_start_without_failures_changes_nothing():
    table = bm.nonparametric(exact([(8, "failed", 0.5, 1), (20, "running", 5, 99)]))
    assert table.attrs == {"start": 0.5, "notes": []}


def test_a_drop_between_two_cohorts_is_doubted_and_the_fit_bridges_it():
    records = exact(
        [(2, "failed", 0, 5), (3, "running", 0, 44), (4, "failed", 0, 1), (7, "failed", 5, 10), (9, "running", 3.5, 1)]
    )
    records.loc[len(records)] = 9, "running", 5, 89
    with pytest.warns(UserWarning, match="between ages 3 and 5"):
        table = bm.nonparametric(records)
    np.testing.assert_allclose(table["estimate"], np.cumprod([0.9, 0.5, 0.9]))
    assert codes(table) == ["few_at_risk"]
    fit = bm.find_mle(records, bm.Model("exponential"))
    bridge = np.exp(-2 * fit.summary()["estimate"][0])
    np.testing.assert_allclose(bm.compare_nonparametric(fit)["observed"], [0.95, 0.9 * bridge * 0.95])


def test_a_lone_late_return_is_doubted():
    records = pd.DataFrame({"time": [1, 2, 9], "status": "failed", "cutoff": [3, 3, 10], "count": [20, 20, 1]})
    with pytest.warns(UserWarning, match="cutoff as late as the last failure"):
        assert codes(bm.nonparametric(records)) == ["few_late_cutoffs"]


def test_an_iteration_cut_short_is_announced(monkeypatch):
    rng = np.random.default_rng(4)
    start = rng.uniform(0, 2, 60)
    fit = bm.find_mle(pd.DataFrame({"start": start, "end": start + rng.uniform(0.3, 1, 60)}))
    assert not bm.nonparametric(fit.data).attrs["notes"]
    monkeypatch.setattr("bayes_masked.diagnostics.nonparametric.turnbull._MOST_STEPS", 1)
    with pytest.warns(UserWarning, match="did not converge"):
        bm.nonparametric(fit.data)
    with pytest.warns(UserWarning, match="Turnbull") as caught:
        bm.predictive_check(fit, replicates=20)
    assert [one.message.args[0].code for one in caught] == ["curve_unsettled"]
    assert codes(bm.compare_nonparametric(fit)) == ["curve_unsettled"]
