import datetime
import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from reference import shared
from scipy import stats

import bayes_masked as bm
from bayes_masked.data.records import same_records
from bayes_masked.planning.holdout import hold_out

KNOWN = bm.Model(fixed={"shape": 1.5})


def late_fleet(units, seed, **watching):
    truth = {"unit": {"shape": 1.5, "scale": 900}}
    return bm.simulate(None, truth, units, seed=seed, entry={"uniform": [0, 300]}, censor_random=500, **watching)


def dated_fleet():
    rng = np.random.default_rng(1)
    shipped = pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(0, 700, 1500), "D")
    failed = shipped + pd.to_timedelta(np.ceil(1500 * rng.weibull(1.4, 1500)), "D")
    return pd.DataFrame({"in_service": shipped, "failure_date": failed.where(failed <= "2024-12-31")})


@pytest.mark.parametrize("units", [400, 20_000])
def test_the_prediction_is_the_summed_hazard_of_the_second_window(units):
    data = late_fleet(units, 1)
    (row,) = bm.backtest(data, KNOWN, watched=200, horizon=200, method="mle").itertuples()
    cut, failed = data.entry + 200, data.status == 0
    first, second = failed & (data.start <= cut), data.start > cut
    rate = first.sum() / (np.minimum(data.start, cut) ** 1.5 - data.entry**1.5).sum()
    mean = rate * (np.minimum(data.start, cut + 200) ** 1.5 - cut**1.5)[second].sum()
    assert (row.units, row.observed) == (second.sum(), (failed & second & (data.start <= cut + 200)).sum())
    assert row.predicted == pytest.approx(mean, rel=1e-4)
    # With a known shape, the count is negative binomial.
    exact = stats.nbinom(first.sum(), first.sum() / (first.sum() + mean))
    assert [row.lower, row.upper] == pytest.approx(exact.ppf([0.025, 0.975]), abs=1 + 0.15 * exact.std())
    assert row.held
    assert row.score == pytest.approx(np.log((1 + row.upper) / (1 + row.lower)))


def test_the_vehicles_fail_their_backtest():
    table = bm.backtest(shared("field/vehicles.csv"), watched=300, horizon=300, draws=300, chains=2)
    (row,) = table.itertuples()
    assert (row.observed, row.held) == (79, False)
    assert [row.lower, row.upper] == pytest.approx([424, 552], rel=0.03)
    assert row.score == pytest.approx(np.log((1 + row.upper) / (1 + row.lower)) + 40 * np.log((1 + row.lower) / 80))


def test_a_cut_by_date_leaves_the_file_as_it_stood_then():
    fleet = dated_fleet()
    data = bm.read(fleet, as_of="2024-12-31")
    then = fleet[fleet["in_service"] < "2024-06-30"]
    hidden = then["failure_date"] > "2024-06-30"
    expected = bm.read(then.assign(failure_date=then["failure_date"].mask(hidden)), as_of="2024-06-30")
    for cut in [("2024-06-30", None), (datetime.date(2024, 6, 30), None), ("2024-06", None), (None, 184)]:
        holdout = hold_out(data, None, *cut)
        assert same_records(holdout.known, expected, in_order=False)
        assert holdout.known.as_of == expected.as_of
        assert holdout.hidden.failures(184) == hidden.sum()


def test_shipments_are_cut_with_their_returns():
    fleet = dated_fleet()
    returns, shipments = fleet.dropna(), fleet.groupby("in_service").size()
    apart = bm.read(returns, shipments=shipments, as_of="2024-12-31")
    tables = [
        bm.backtest(data, date="2024-06-30", method="mle") for data in (apart, bm.read(fleet, as_of="2024-12-31"))
    ]
    pd.testing.assert_frame_equal(*(table[["horizon", "units", "observed", "predicted"]] for table in tables))


@pytest.mark.parametrize("cut", [{"last": 1}, {"date": "2025-08-31"}, {"date": "2025-09-15"}])
@pytest.mark.parametrize(
    "chart",
    [
        "month,shipped,2025-07,2025-08,2025-09\n2025-06,100,3,3,5\n2025-07,140,,2,4\n2025-08,150,,,4\n",
        "month,shipped,MIS 1,MIS 2,MIS 3\n2025-06,100,3,3,5\n2025-07,140,2,4,\n2025-08,150,4,,\n",
    ],
)
def test_a_triangle_loses_its_last_month(chart, cut):
    holdout = hold_out(bm.read(io.StringIO(chart)), None, cut.get("date"), cut.get("last"))
    earlier = bm.read(io.StringIO("month,shipped,2025-07,2025-08\n2025-06,100,3,3\n2025-07,140,,2\n"))
    units = [
        sorted(np.repeat([data.start, data.end], data.count, axis=1).T.tolist()) for data in (holdout.known, earlier)
    ]
    assert units[0] == units[1]
    assert (holdout.hidden.count.sum(), holdout.hidden.failures(1)) == (94 + 138, 5 + 4)
    assert "Left out 150 units" in holdout.notes[-1]


def test_by_default_a_third_of_the_failures_is_hidden():
    for data in (late_fleet(600, 2), bm.read(dated_fleet(), as_of="2024-12-31")):
        assert hold_out(data, None, None, None).known.failures / data.failures == pytest.approx(2 / 3, abs=0.03)
    table = bm.backtest(data, [None, bm.Model("lognormal"), KNOWN], method="mle")
    assert list(table["model"].unique()) == ["weibull", "lognormal", "weibull (3)"]
    assert len(table) == 15
    assert "up to 2024-" in table.attrs["notes"][0]
    axes = bm.plots.backtest(table, ax=Figure())
    assert list(axes.lines[0].get_ydata()) == [0, *table["observed"][:5]]
    assert axes.get_xlabel() == "Time since the cut (days)"


def test_inspected_masked_units_with_covariates_are_foretold():
    model = bm.Model(covariates="load", reference={"load": 0})
    truth = {"a": {"shape": 2, "scale": 900, "load": -0.5}, "b": {"shape": 1, "scale": 2000, "load": 0.2}}
    watching = {"inspections": [200, 400, 600, 800, 1000], "covariates": {"load": [0, 1]}, "mask_chance": 0.3}
    data = bm.simulate(model, truth, 8000, seed=3, **watching)
    table = bm.backtest(data, model, watched=600, method="mle", prob=0.99)
    assert list(table["horizon"]) == [200, 400]
    assert list(table["observed"]) == [((data.end > 600) & (data.end <= age)).sum() for age in (800, 1000)]
    assert table["held"].all()
    assert hold_out(data, None, None, None).known.start.max() in (400, 600)


def test_a_cut_between_inspections_shares_their_failures_out():
    data = bm.read({"start": [0, 10, 20, 30], "end": [10, 20, 30, None], "count": [30, 20, 30, 100]})
    holdout = hold_out(data, 15, None, None)
    assert (holdout.known.failures, holdout.known.units, holdout.hidden.failures(15)) == (40, 180, 40)
    assert "interval of 20 failures" in holdout.notes[-1]


@pytest.mark.parametrize(
    ("records", "options", "reason"),
    [
        ({"time": [1, 2, 3]}, {"watched": 3}, "nothing is hidden"),
        ({"time": [1, 2, 3]}, {"watched": 0}, "above 0"),
        ({"time": [1, 2, 3]}, {"watched": 1, "last": 1}, "only one"),
        ({"time": [1, 2, 3]}, {"date": "2025-01-01"}, "no dates"),
        ({"time": [1, 2, 3]}, {"horizon": [1, -1]}, "above 0"),
        ({"time": [1, 2, 3]}, {"model": []}, "no model"),
        ({"time": [1, 2, 3]}, {"method": "bca"}, "Unknown method"),
        ({"time": [2, 2, 2]}, {}, "Say where"),
        ({"time": [1, 2, 3], "cutoff": [4, 4, 4]}, {}, "cutoff"),
        ({"start": [0, 0, 9], "end": [8, 9, None], "count": [5, 5, 5]}, {"watched": 4}, "which side"),
        (None, {"date": "2025-01-01"}, "end on 2024-12-31"),
        (None, {"date": "2020-01-01"}, "Cut the records later"),
        (None, {"date": "soon"}, "Write it as"),
    ],
)
def test_a_backtest_that_cannot_be_made_says_why(records, options, reason):
    with pytest.raises(bm.ModelError, match=reason):
        bm.backtest(records or bm.read(dated_fleet(), as_of="2024-12-31"), **options)


@pytest.mark.parametrize(
    ("periods", "day"),
    [(["2024-Q3", "2024-Q4", "2025-Q1"], "2024-12-31"), (["2021", "2022", "2023"], "2022-12-31")],
)
@pytest.mark.parametrize("by_date", [True, False])
def test_a_triangle_loses_its_last_quarter_or_year_whatever_its_days(periods, day, by_date):
    first, second, third = periods
    data = bm.read({"period": [first, second], "shipped": [100, 140], second: [3, None], third: [5, 4]})
    holdout = hold_out(data, None, *((day, None) if by_date else (None, 1)))
    assert (holdout.known.units, holdout.known.failures, holdout.hidden.failures(1)) == (100, 3, 5)
    assert str(holdout.known.as_of) == day


def test_a_family_for_one_part_is_not_named_as_that_of_all():
    models = [bm.Model({"1": "lognormal"}), bm.Model("lognormal")]
    table = bm.backtest(bm.datasets.usher(), models, horizon=5, method="mle")
    assert list(table["model"]) == ["lognormal for 1", "lognormal"]
