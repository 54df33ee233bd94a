"""Tallies, lists side by side, other tools' columns, and Python objects."""

import io
import re
import zipfile
from collections import namedtuple
from math import inf

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayes_masked as bm

LISTS = {(5, 5): 2, (7, 7): 1, (9, inf): 3}
FOLLOWED = {(0, 100): 2, (100, 200): 3, (200, inf): 45}
SEEN_ONCE = {(0, 100): 2, (100, inf): 48, (0, 200): 3, (200, inf): 27}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("failures,right censored / 5,9 / 5,9 / 7,9", LISTS),
        ("failures\tright censored / 5\t9 / 5\t9 / 7\t9", LISTS),
        ("failures,number of failures,right censored,number of right censored / 5,2,9,3 / 7,1,,", LISTS),
        ("Failure times (h),Qty,Suspension times (h),Qty / 5,2,9,3 / 7,1,,", LISTS),
        ("Failure time,Censoring time,Count / 5,,2 / ,9,3 / 7,,1", LISTS),
        ("event time,censor code,number of events / 5,F,2 / 7,F,1 / 9,C,3", LISTS),
        ("X,C,N / 5,F,2 / 7,F,1 / 9,C,3", LISTS),
        ("Hours,Failures,Suspensions / 5,2,0 / 7,1, / 9,0,3", LISTS),
        ("failures,number of failures / 5,2 / 7,1", {(5, 5): 2, (7, 7): 1}),
        ("time,failed,censored / 5,1,0 / 7,0,1", {(5, 5): 1, (7, inf): 1}),
        ("Hours,Inspected,Failed / 100,50,2 / 200,48,3", FOLLOWED),
        ("Hours,Failed,Survivors / 100,2,48 / 200,3,45", FOLLOWED),
        ("Hours,Inspected,Cumulative failed / 100,50,2 / 200,50,5", FOLLOWED),
        ("start,end,failed,censored / 0,100,2,0 / 100,200,3,45", FOLLOWED),
        ("Hours,At risk,Failed / 100,50,2 / 200,40,3", FOLLOWED | {(100, inf): 8, (200, inf): 37}),
        ("Hours,No. tested,No. failed / 100,50,2 / 200,30,3", SEEN_ONCE),
        ("Hours,Cracked,Not cracked / 100,2,48 / 200,3,27", SEEN_ONCE),
        ("Hours,n,failed / 100,50,2 / 200,30,3", SEEN_ONCE),
        ("time;Geprüft;Ausgefallen / 100;50;2 / 200;30;3", SEEN_ONCE),
        ("time,status / 5,L-censored / 7,R-censored / 9,Failure", {(0, 5): 1, (7, inf): 1, (9, 9): 1}),
        ("x,c,n,e / 5,0,1,a / 7,0,2,b / 9,1,5,", {(5, 5, "a"): 1, (7, 7, "b"): 2, (9, inf): 5}),
        ("Last OK,Found failed / 2,5 / 9,", {(2, 5): 1, (9, inf): 1}),
    ],
)
def test_layouts(read, records, text, expected):
    data = read(text)
    assert (records(data), data.warnings) == (expected, ())


def test_each_series_of_inspections_keeps_its_covariate(read):
    data = read("Temp,Hours,At risk,Failed / 60,100,20,1 / 60,200,19,3 / 85,100,30,4 / 85,200,26,9")
    assert pd.Series(data.count).groupby(data.covariates["Temp"]).sum().to_dict() == {60: 20, 85: 30}


def test_truncation_on_either_side(read):
    data = read("time,TruncTime,TruncType / 5,2,Left / 7,9,Right / 8,,")
    assert (list(data.entry), list(data.cutoff)) == ([2, 0, 0], [inf, 9, inf])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hours,inspected,failed / 5,3,2 / 7,3,4", "Line 3.*more than 'inspected'"),
        ("hours,at risk,failed / 5,10,2 / 7,9,4", "more units go on"),
        ("failures,right censored / 5,9 / ,9 / 7,9", "gap"),
        ("failures,number of failures / 5,2 / 7,", "count is missing"),
        ("failures,right censored / 5,9 / -7,9", "Line 3, column 'failures'"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(bm.DataError, match=cause):
        read(text)


Row = namedtuple("Row", "time status")


@pytest.mark.parametrize(
    "source",
    [
        {"time": np.array([5, 9]), "status": ("F", "S")},
        {"time": pd.Series([5, 9], [7, 3]), "status": pd.Series(["F", "S"]), "lot": "A"},
        {"failures": [5], "right_censored": [9]},
        {"x": [5, 9], "c": [0, 1]},
        [{"time": 5, "status": "F"}, {"time": 9, "status": "S"}],
        [("time", "status"), (5, "F"), (9, "S")],
        [Row(5, "F"), Row(9, "S")],
        np.array([(5, "F"), (9, "S")], [("time", float), ("status", "U1")]),
    ],
)
def test_python_tables(records, source):
    assert records(bm.read(source)) == {(5, 5): 1, (9, inf): 1}


@pytest.mark.parametrize(
    "ages", [[5, 9.0], (5, 9), np.array([5, 9]), np.array([[5], [9]]), pd.Series([5, 9], name="y")]
)
def test_bare_ages_are_failures(records, ages):
    assert records(bm.read(ages)) == {(5, 5): 1, (9, 9): 1}


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"time": [5, 7], "status": ["F"]}, "differ in length"),
        ([(5, "F"), (7,)], "differ in kind or in length"),
        ([], "empty"),
        (np.ones((2, 2, 2)), "3 dimensions"),
        ({"time": 5}, "without lists"),
        ({"a": pd.DataFrame({"time": [5]})}, "triangle for each cause"),
        ([5, -1], "Row 2.*negative"),
    ],
)
def test_bad_python_objects(source, cause):
    with pytest.raises(bm.DataError, match=cause):
        bm.read(source)


def prefixed(xml):
    return re.sub(r"<(/?)(?=\w+[\s/>])", r"<\1x:", xml).replace(' xmlns="', ' xmlns:x="')


@pytest.mark.parametrize("cell", ["#N/A", "=A3+5"])
@pytest.mark.parametrize(
    "respell",
    [
        prefixed,
        lambda xml: xml.replace('"', "'"),
        lambda xml: re.sub(r' r="\w+"', "", xml),
        lambda xml: re.sub(r'(r="\w+") (t="e")', r"\2 \1", xml).replace("><v", ">\n<v"),
    ],
)
def test_a_cell_without_a_value_is_found_however_the_xml_is_spelled(cell, respell):
    book, file, rewritten = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["start", "end"], [1, 2], [3, cell]):
        book.active.append(row)
    book.save(file)
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(rewritten, "w") as new:
        for name in old.namelist():
            new.writestr(name, respell(old.read(name).decode()) if "worksheets/" in name else old.read(name))
    with pytest.raises(bm.DataError, match="Row 3, column 'end'"):
        bm.read(io.BytesIO(rewritten.getvalue()))
