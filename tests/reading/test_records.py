"""What the records hold, say and warn of."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from reference import FILES

import bayes_masked as bm
from bayes_masked.data.records import RUNNING, WITHDRAWN

EVERYTHING = (
    "start,end,status,candidates,count,entry,cutoff,confirmed,Temp C / "
    "0,400,failed,fan10|fan2*3,2,100,,fan2,40.5 / 5,5,failed,*,0,,9,, / 10,,running,,7,0,,,60 / "
    "3,8,withdrawn,,4,0,,,60 / 6,6,failed,fan10|fan2,5,0,,,60 / 7,7,failed,fan10,1,0,,,60"
)


def test_usher():
    data = bm.datasets.usher()
    assert (data.units, data.failures, data.survivors, data.components) == (30, 30, 0, ("1", "2"))
    assert data.summary().to_numpy().tolist() == [["1", 6, 14], ["2", 10, 14]]
    assert bm.read(data) is data


def test_every_column(read):
    data = read(EVERYTHING)
    assert data.components == ("fan2", "fan10")
    assert [data.sets[at] for at in data.set_index[:2]] == [(("fan2", 3), ("fan10", None)), ()]
    assert list(data.set_index[2:4]) == [-1, -1]
    assert (list(data.start[:4]), list(data.end[:4])) == ([0, 5, 10, 3], [400, 5, inf, 8])
    assert (list(data.entry[:2]), list(data.cutoff[:2]), list(data.confirmed[:2])) == ([100, 0], [inf, 9], [0, -1])
    assert (len(data), data.units, data.failures, data.survivors, data.withdrawals) == (6, 19, 8, 7, 4)
    assert data.summary().to_numpy().tolist() == [["fan2", 2, 5], ["fan10", 1, 5]]
    np.testing.assert_array_equal(data.covariates["Temp C"][:3], [40.5, np.nan, 60])
    assert data.where(1) == "line 3"
    assert "19 units in 6 rows: 8 failures, 7 survivors, 4 withdrawals" in repr(data)
    with pytest.raises(ValueError, match="read-only"):
        data.count[0] = 1


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (EVERYTHING, {}),
        ("time,status / 5,failed / 6,withdrawn / 0,running", {}),
        ("time,status,candidates / 5,failed,*", {}),
        ("time,status,candidates / 5,running,", {}),
        ("time,confirmed / 5,a / 6,", {}),
        ("time,status,mode,entry / 5,failed,eco,3", {"ignore": "mode"}),
        ('time,cause / 5,"Bearing, outer race" / 6,a;b|c', {"set_separator": "|"}),
        *(((FILES / "cases" / name).read_text(), {}) for name in ("quantities.csv", "series_inspected.csv")),
    ],
)
def test_a_frame_reads_back_to_equal_data(read, text, options):
    data = read(text, **options)
    again = bm.read(data.to_frame())
    for name in ("start", "end", "status", "count", "entry", "cutoff", "set_index", "confirmed"):
        np.testing.assert_array_equal(getattr(again, name), getattr(data, name))
    assert (again.sets, again.components) == (data.sets, data.components)
    pd.testing.assert_frame_equal(again.covariates, data.covariates)


@pytest.mark.parametrize("path", sorted((FILES / "cases").glob("*.csv")), ids=lambda path: path.name)
def test_clean_files_match_pandas_in_any_order(path):
    frame = pd.read_csv(path)
    data, backwards = bm.read(path), bm.read(frame[::-1])
    np.testing.assert_allclose(data.start, frame["time" if "time" in frame else "start"], rtol=1e-15)
    np.testing.assert_array_equal(data.set_index, backwards.set_index[::-1])
    assert (data.sets, data.notes, data.warnings) == (backwards.sets, (), ())


def test_components_with_and_without_a_candidates_column(read):
    assert read("time,status / 5,failed").components == ("unit",)
    assert read("time,candidates / 5,*").components == ()


def test_edges_that_are_accepted(read):
    data = read("time,status,entry / 0,running,0 / 4,running,4 / 6,withdrawn,0 / 1e-9,failed,0 / 1e12,failed,0")
    assert list(data.status[:3]) == [RUNNING, RUNNING, WITHDRAWN]
    assert list(data.end) == [inf, inf, 6, 1e-9, 1e12]


@pytest.mark.parametrize(
    "name", ["<b>", "$x_1$", "=1+1", "NA", "None", "01", "power supply", "v1.2", "S", "seal (a, b)", "O'Ring", "I/O"]
)
def test_names_stay_text(read, name):
    data = read(f'time,status,candidates / 5,failed,"{name}" / 6,failed,"{name}|pump" / 7,running,')
    assert set(data.components) == {name, "pump"}
    assert "<b>" not in data._repr_html_()


@pytest.mark.parametrize(
    "cells",
    [
        [1, 2, None],
        pd.array([1, 2, None], "Int64"),
        pd.Categorical([1.0, 2.0, None]),
        ["1.0", "2.0", ""],
        [[1], {2}, ()],
        [np.array([1.0]), frozenset({2}), np.nan],
    ],
)
def test_numbered_components(cells):
    data = bm.read(pd.DataFrame({"time": [1, 2, 3], "status": [True, True, False], "candidates": cells}))
    assert (data.components, list(data.set_index)) == (("1", "2"), [0, 1, -1])


def test_a_frame_is_neither_changed_nor_shared():
    frame = pd.DataFrame({"time": [1.0, 2.0], "lot": pd.Categorical(["b", "a"], ["b", "a"])})
    data = bm.read(frame)
    frame.loc[0, "time"] = 9.0
    assert list(data.start) == [1, 2]
    assert list(data.covariates["lot"].cat.categories) == ["b", "a"]


def test_spellings_are_merged_under_the_commonest(read):
    data = read("time,cause / 1,pump  / 2,Pump / 3,Pump|seal / 4,seal")
    assert data.components == ("Pump", "seal")
    assert "'pump' as 'Pump'" in repr(data)


@pytest.mark.parametrize(
    ("causes", "warned"),
    [
        (["bearing", "baering"], "'baering' and 'bearing'"),
        (["power supply", "power_supply"], "different components"),
        (["pump", "pumps"], "different components"),
        (["1", "01"], "different components"),
        (["1", "2", "12"], "write 1|2"),
        (["1", "3", "1.3"], "write 1|3"),
        (["pump", "seal", "pump/seal"], "`set_separator="),
        (["1", "2", "2-Jan"], "date"),
        (["1", "2", pd.Timestamp("2024-01-02")], "date"),
        (["1", "2", "45293"], "date"),
        (["Bearing, outer race", "seal"], "`set_separator="),
        (["NA", "pump"], "write *"),
    ],
)
def test_suspicious_names_are_pointed_out(causes, warned):
    (warning,) = bm.read(pd.DataFrame({"time": 1, "status": "failed", "candidates": causes})).warnings
    assert warned in warning


@pytest.mark.parametrize(
    "causes", [["fan_a", "fan_b"], ["Mode1", "Mode2"], ["seal", "seat"], ["inner", "outer"], list(range(1, 25))]
)
def test_distinct_names_raise_no_warning(causes):
    assert bm.read(pd.DataFrame({"time": 1, "candidates": causes})).warnings == ()


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("time,status,cutoff / 5,failed,9 / 7,running,9", "taken to fail by its cutoff"),
        ("time,status,cuont / 5,failed,9", "`count_column="),
        ("N,time / 1,5 / 2,6 / 3,7 / 4,8", "number the rows"),
        ("time,Zustand / 5,kaputt / 7,heil", "`status_column="),
        ("time,mode / 5,pump / 7,None", "taken to mark a survivor"),
        ('time,status / "2,954",failed', "read as 2954"),
        ("start,end / 0,5 / NaN,9", "missing start"),
        ("time,status,a,b / 5,failed,1,0 / 7,failed,1,1", "one per component"),
    ],
)
def test_other_warnings(read, text, warned):
    (warning,) = read(text).warnings
    assert warned in warning


def test_covariates_are_not_taken_for_components(read):
    data = read("time,status,x1,x2,coated,spare / 5,failed,0.3,2,1,0 / 6,failed,1.5,3,0,1 / 7,running,2,2,1,0")
    assert (data.components, list(data.covariates)) == (("unit",), ["x1", "x2", "coated", "spare"])


def test_covariates_follow_the_files_conventions(read):
    data = read("time;status;load;region;Frequency (Hz) / 5,5;failed;1.200,5;NA;50 / 6;failed;NA;EU;60")
    np.testing.assert_array_equal(data.covariates["load"], [1200.5, np.nan])
    assert list(data.covariates["region"]) == ["NA", "EU"]
    assert data.units == 2


@pytest.mark.parametrize(
    ("began", "ended", "days"),
    [
        ("2024-01-01 06:00", "2024-01-02T18:00:00Z", 1.5),
        ("2024-01-01T00:00+02:00", "2024-01-01T10:00+00:00", 0.5),
        ("1/13/2024 12:00 AM", "1/14/2024 6:00 PM", 1.75),
        ('"January 5, 2024"', "6 Feb 2024", 32),
        ("20240228", "20240301", 2),
        ("45292", "2024-01-11", 10),
        ("01/01/2024", "02/02/2024", 32),
    ],
)
def test_spellings_of_dates(read, began, ended, days):
    assert read(f"Start date,End date / {began},{ended}").start[0] == pytest.approx(days)


def test_dates_and_durations_in_a_frame():
    began, ended = pd.to_datetime(["2024-01-01", "2024-01-21"]), pd.to_datetime(["2024-01-11", None])
    frame = pd.DataFrame({"in_service": began, "failure_date": ended})
    assert list(bm.read(frame, as_of=pd.Timestamp("2024-01-26")).start) == [10, 5]
    assert list(bm.read(pd.DataFrame({"age": pd.to_timedelta(["36h"])})).start) == [1.5]


def test_a_star_among_blanks_settles_the_status_and_a_dash_is_blank(read):
    assert list(read("time,status,candidates / 5,0,* / 7,1,").status) == [0, 1]
    assert read("time,status,candidates / 5,failed,- / 7,failed,a").sets == ((), (("a", None),))
