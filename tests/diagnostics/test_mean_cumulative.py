"""The nonparametric mean cumulative function."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from reference import shared

import bayes_masked as bm

RATES = {"a": 0.01, "b": 0.03}


@pytest.mark.parametrize(
    ("name", "costs", "estimate", "error"),
    [
        ("valve_seats", None, 1.542688, 0.311656),
        ("cylinders", None, 1.93376, 0.210727),
        ("earth_movers", None, 38.0828, 1.0016),
        ("earth_movers", "cost", 135.372, 4.16533),
        ("trucks", None, 27.2333, 1.88838),
    ],
)
def test_real_logs_give_their_reference_values(name, costs, estimate, error):
    table = bm.mean_cumulative(bm.read(shared(f"repaired/{name}.csv"), id_column="unit"), costs=costs)
    assert list(table.columns) == ["time", "estimate", "lower", "upper", "se"]
    assert table.iloc[-1][["estimate", "se"]].tolist() == pytest.approx([estimate, error], rel=1e-4)


@pytest.fixture(scope="module")
def log():
    """Two Poisson causes, half of them masked, in units that enter at different ages."""
    random, rows = np.random.default_rng(1), []
    for unit in range(120):
        entry, end = (0 if unit < 40 else random.integers(100)), random.integers(120, 300)
        for cause, rate in RATES.items():
            for age in random.integers(entry + 1, end + 1, random.poisson(rate * (end - entry))):
                suspects = "a|b" if random.random() < 0.5 else cause
                rows.append((unit, entry, age, "failure", suspects, cause, random.integers(50)))
        rows.append((unit, entry, end, "end", None, None, None))
    return pd.DataFrame(rows, columns=["unit", "entry", "age", "event", "suspects", "truth", "cost"])


@pytest.fixture(scope="module")
def data(log):
    return bm.read(log, id_column="unit")


def by_definition(log, amounts):
    ends, failures = log[log["event"] == "end"], log[log["event"] == "failure"]
    times = np.unique(failures["age"])
    observed = (ends[["entry"]].to_numpy() < times) & (ends[["age"]].to_numpy() >= times)
    own = np.zeros(observed.shape)
    np.add.at(own, (failures["unit"], np.searchsorted(times, failures["age"])), amounts[failures.index])
    steps = own.sum(axis=0) / observed.sum(axis=0)
    residuals = (observed * (own - steps) / observed.sum(axis=0)).cumsum(axis=1)
    return steps.cumsum(), np.sqrt((residuals**2).sum(axis=0))


def test_late_entry_ties_and_costs_follow_the_definition(log, data):
    for costs, amounts in ((None, np.ones(len(log))), ("cost", log["cost"].to_numpy())):
        system = bm.mean_cumulative(data, costs=costs).query("component == 'system'")
        np.testing.assert_allclose(system[["estimate", "se"]].T, by_definition(log, amounts), rtol=1e-8)


def test_components_add_up_and_their_limits_hold_whatever_the_masked_causes_were(log, data):
    curves = dict(list(bm.mean_cumulative(data).groupby("component")))
    np.testing.assert_allclose(sum(curves[name]["estimate"].to_numpy() for name in RATES), curves["system"]["estimate"])
    for name in RATES:
        unmasked, error = by_definition(log, (log["truth"] == name).to_numpy())
        known, possible = (
            by_definition(log, rows.to_numpy())[0]
            for rows in (log["suspects"] == name, log["suspects"].str.contains(name))
        )
        assert abs(curves[name]["estimate"].iloc[-1] - unmasked[-1]) < 3 * error[-1]
        assert (curves[name]["lower"] <= known).all()
        assert not (curves[name]["upper"] < possible).any()


def test_confirmed_causes_are_known_and_take_their_own_costs(log):
    confirmed = bm.read(log, id_column="unit", confirmed_column="truth")
    system = bm.mean_cumulative(confirmed, costs={"a": 7, "b": 2}).query("component == 'system'")
    expected = by_definition(log, log["truth"].map({"a": 7, "b": 2}).to_numpy())
    np.testing.assert_allclose(system[["estimate", "se"]].T, expected, rtol=1e-8)


def test_one_unit_has_no_error_and_no_failure_no_rows():
    one = bm.read({"id": [1, 1], "age": [4, 9], "event": ["failure", "end"]}, id_column="id")
    assert bm.mean_cumulative(one)[["lower", "upper", "se"]].isna().all(axis=None)
    none = bm.read({"id": [1, 2], "age": [4, 9], "event": ["end", "end"]}, id_column="id")
    assert bm.mean_cumulative(none).empty
    assert bm.plots.mean_cumulative(none, ax=Figure()).texts


def test_what_cannot_be_answered_is_refused(data):
    with pytest.raises(bm.DataError, match="id_column="):
        bm.mean_cumulative(bm.datasets.usher())
    with pytest.raises(bm.ModelError, match="nothing for 'b'"):
        bm.mean_cumulative(data, costs={"a": 1})
    with pytest.raises(bm.DataError, match="not a number"):
        bm.mean_cumulative(data, costs="truth")


def test_the_plot_draws_the_table(data):
    ends = bm.mean_cumulative(data).groupby("component", sort=False)["estimate"].last()
    lines = bm.plots.mean_cumulative(data, ax=Figure()).get_lines()
    assert [line.get_ydata()[-1] for line in lines] == ends.tolist()
