"""Modules, returns with no fault, shipments, and the unit of age."""

import datetime
from math import inf

import pandas as pd
import pytest

import bayes_masked as bm
from bayes_masked.data.time_at_risk import TimeAtRisk

CAUSES = "time,cause / 1,Power board / 2,cap / 3,PSU|mcu"
EXPANDED = {(1, 1, "cap|fet"): 1, (2, 2, "cap"): 1, (3, 3, "cap|fan|fet|mcu"): 1}
PAIRS = [("Power board", "cap"), ("Power board", "fet"), ("PSU", "power board"), ("PSU", "fan")]


@pytest.mark.parametrize(
    "modules",
    [
        {"Power board": ["cap", "fet"], "PSU": ("Power board", "fan"), "Unused board": ["led"]},
        {"power board": "cap|fet", "psu": {"fan", "Power Board", "cap"}},
        PAIRS,
        pd.DataFrame(PAIRS),
        pd.DataFrame(PAIRS, columns=["module", "part"]).assign(price=1).to_dict("list"),
        "Module,Part / Power board,cap / ,fet / PSU,Power board / ,fan",
        "Power board,cap / Power board,fet / PSU,Power board / PSU,fan",
        "Teil;Baugruppe / cap;Power board / fet;Power board / Power board;PSU / fan;PSU",
        "osa,moduuli / cap,Power board / fet,Power board / Power board,PSU / fan,PSU",
    ],
)
def test_modules_nest_overlap_and_mix_with_parts(read, file, records, modules):
    data = read(CAUSES, modules=file(modules) if isinstance(modules, str) else modules)
    assert (records(data), data.components, data.warnings) == (EXPANDED, ("cap", "fan", "fet", "mcu"), ())


def test_pieces_in_different_modules_add_up(read, records):
    data = read("time,cause / 1,A / 2,A|B / 3,A|cap", modules={"A": ["cap*2"], "B": ["cap*3", "fan"]})
    assert list(records(data)) == [(1, 1, "cap*2"), (2, 2, "cap*5|fan"), (3, 3, "cap")]


@pytest.mark.parametrize(
    ("modules", "cause"),
    [({"a": ["b"], "b": ["a"]}, "inside itself"), ({"a": []}, "at least one part"), ("no.csv", "Cannot read")],
)
def test_bad_modules(read, modules, cause):
    with pytest.raises(bm.DataError, match=f"`modules=.*{cause}"):
        read(CAUSES, modules=modules)


@pytest.mark.parametrize("name", ["Power board", "Pump assembly", "IO module 2", "Netzteilplatine", "Carte mère"])
def test_a_likely_module_gets_a_hint(read, name):
    text = f"time,cause / 1,{name} / 2,cap"
    assert "`modules=" in read(text).warnings[0]
    for modules in ("none", {name: [name]}, {name: ["cap", "fet"]}):
        assert read(text, modules=modules).warnings == ()


def test_other_names_get_none_and_modules_that_fit_nothing_are_warned_of(read):
    assert read("time,cause / 1,motherboard / 2,board connector").warnings == ()
    assert read("time,cause / 1,Power board / 2,Control board").warnings == ()
    assert "No record names" in read("time,cause / 1,cap", modules={"PSU": ["cap"]}).warnings[0]


@pytest.mark.parametrize("cell", ["pump or seal", "Seal OR Pump", "pump and/or seal", "pump oder seal", "pump/seal"])
def test_or_makes_a_set(read, cell):
    assert read(f"time,cause / 1,pump / 2,seal / 3,{cell}").components == ("pump", "seal")


def test_a_name_may_hold_or(follow):
    ((_, data),) = follow("time,cause / 1,Wear or corrosion / 2,I/O")
    assert data.components == ("I/O", "Wear or corrosion")


@pytest.mark.parametrize(
    "cell",
    ["NFF", "N.F.F.", "ntf", "No Trouble Found", "no-fault-found", "Could not duplicate", "Retest OK", "kein Fehler"],
)
def test_no_fault_found(read, records, cell):
    text = f"time,cause / 1,pump / 2,{cell}"
    assert "`no_fault=" in read(text).warnings[0]
    unknown, running = read(text, no_fault="unknown"), read(text, no_fault="running")
    assert records(read(text)) == records(unknown) == {(1, 1, "pump"): 1, (2, 2, "*"): 1}
    assert records(running) == {(1, 1, "pump"): 1, (2, inf): 1}
    assert unknown.warnings == running.warnings == ()


@pytest.mark.parametrize(
    "text",
    [
        "time,status / 2,NFF",
        "time,candidates,confirmed / 2,a|b,NFF",
        "start,end,cause / 1,2,NFF",
        "time,status,cause / 2,S,NFF",
    ],
)
def test_no_fault_in_any_column(read, records, text):
    assert records(read(text, no_fault="running")) == {(2, inf): 1}


@pytest.mark.parametrize("cell", ["TBD", "t.b.d.", "pending", "Analysis pending", "Under investigation", "unbekannt"])
def test_a_cause_that_is_not_known_yet(read, records, cell):
    data = read(f"time,candidates,confirmed / 1,{cell}, / 2,a|b,{cell}")
    assert (records(data), list(data.confirmed), data.warnings) == ({(1, 1, "*"): 1, (2, 2, "a|b"): 1}, [-1, -1], ())


RETURNS = "Ship Date,Return Date,Lot / 2024-01-16,2024-01-26,A / 2024-02-15,2024-03-06,B"
FAILURES = {(10, 10): 1, (20, 20): 1}


@pytest.mark.parametrize(
    "shipments",
    [
        "Date,Quantity / 2024-01-16,100 / 2024-02-15,20 / 2024-02-15,30 / 2025-06-01,7",
        "Datum;Menge;Lot / 16.01.2024;100;A / 15.02.2024;50;B",
        "Month,Shipped / Jan-24,100 / Feb-24,50 / Total,150",
        "2024-01,100 / 2024-02,50",
        {"2024-01-01": 100, datetime.date(2024, 2, 1): 50},
        {"2024-01-31": 100, "2024-02-29": 50},
        pd.Series([100, 50], pd.period_range("2024-01", periods=2, freq="M")),
    ],
)
def test_shipments_give_the_survivors(read, file, records, shipments):
    """The returns were shipped in mid-month, so shipments by day and by month agree on average."""
    data = read(RETURNS, shipments=file(shipments) if isinstance(shipments, str) else shipments, as_of="2024-03-16")
    assert {ages: units for ages, units in records(data).items() if ages[1] < inf} == FAILURES
    assert list(data.count[2:]) == [99, 49]
    assert TimeAtRisk(data).start[2:] == pytest.approx([60, 30], abs=0.5)
    assert (data.unit, data.as_of, data.warnings) == ("days", datetime.date(2024, 3, 16), ())


def test_shipments_carry_their_covariates(read, file):
    shipments = "Date,Qty,Lot,Site / 2024-01-16,60,A,x / 2024-01-16,40,B,y / 2024-02-15,50,B,y"
    data = read(RETURNS, shipments=file(shipments), as_of="2024-03-16")
    units = pd.Series(data.count).groupby([data.covariates["Lot"], data.covariates["Site"]]).sum()
    assert units.to_dict() == {("A", "x"): 60, ("B", "y"): 90}


def test_returns_by_month_agree_with_their_triangle(read, records):
    returns = "Ship Month,Return Month,Qty / 2024-01,2024-02,3 / 2024-01,2024-03,1 / 2024-02,2024-03,2"
    triangle = "Month,Shipped,2024-02,2024-03 / 2024-01,100,3,1 / 2024-02,50,,2"
    for convention in ("interval", "exact"):
        data = read(returns, shipments={"2024-01": 100, "2024-02": 50}, as_of="2024-03", return_ages=convention)
        assert records(data) == records(read(triangle, return_ages=convention))
        assert (data.unit, data.as_of) == ("months", datetime.date(2024, 3, 31))


@pytest.mark.parametrize(
    ("shipments", "options", "cause"),
    [
        ({"2024-01": 100, "2024-03": 50}, {}, "Line 3.*nothing was shipped then"),
        ({"2024-01": 100, "2024-02": 0}, {}, "Line 3.*more than the 0 shipped"),
        ({"2024-01": 100, "2024-02": -5}, {}, "`shipments=.*whole number"),
        ({"soon": 100}, {}, "`shipments=.*No column of dates"),
        ({"2024-01": 100, "2024-02": 50}, {"as_of": None}, "`as_of="),
    ],
)
def test_bad_shipments(read, shipments, options, cause):
    with pytest.raises(bm.DataError, match=cause):
        read(RETURNS, shipments=shipments, **{"as_of": "2024-03-16"} | options)


def test_shipments_are_never_dropped_in_silence(read):
    for text in ("time / 5", "hours,inspected,failed / 5,9,3", "Month,Shipped,Feb,Mar / Jan,100,1,2 / Feb,50,,1"):
        with pytest.raises(bm.DataError, match="`shipments="):
            read(text, shipments={"2024-01": 100})


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("time", None),
        ("Hours", "hours"),
        ("time_h", "hours"),
        ("Age (km)", "km"),
        ("Time to F or S", None),
        ("Kilohours", "kilohours"),
        ("kcycles", "kilocycles"),
        ("Mega cycles", "megacycles"),
        ("Time (1000 h)", "thousands of hours"),
        ("Cycles (millions)", "millions of cycles"),
        ("Hours (x10)", None),
        ("Betriebsstunden", "hours"),
    ],
)
def test_the_unit_of_a_header(header, unit):
    assert bm.read({header: [5]}, time_column=header).unit == unit


def test_a_given_unit_names_numbers_and_converts_dates(read):
    assert read("time / 5", unit="hrs").unit == "hours"
    assert read("time / 5", unit="door openings").unit == "door openings"
    assert "converts nothing" in read("Hours / 5", unit="days").warnings[0]
    dated = "Installed,Failure date / 2024-01-01,2024-01-15 / 2024-01-08,"
    assert list(read(dated, as_of="2024-01-29", unit="weeks").start) == [2, 3]
    with pytest.raises(bm.DataError, match="cannot be in km"):
        read(dated, as_of="2024-01-29", unit="km")


@pytest.mark.parametrize("text", ["Hours,Entry (days) / 50,2", "time,Unit / 5,hours / 7,days"])
def test_mixed_units_are_warned_of(read, text):
    assert any("different units" in warning for warning in read(text).warnings)


def test_a_frame_keeps_the_unit_and_the_date_until_its_ages_change(read):
    frame = read("Installed,Failure date / 2024-01-01,2024-01-15 / 2024-01-08,", as_of="2024-01-29").to_frame()
    assert (bm.read(frame).unit, bm.read(frame).as_of) == ("days", datetime.date(2024, 1, 29))
    frame["time"] /= 7
    assert bm.read(frame).unit is None


def test_survivors_seen_on_different_dates_have_no_common_one(read):
    text = "Installed,Failure date,Last seen / 2024-01-01,,2024-03-01 / 2024-01-08,,2024-0{}-01"
    assert (read(text.format(3)).as_of, read(text.format(4)).as_of) == (datetime.date(2024, 3, 1), None)


def test_one_workbook_holds_the_returns_the_shipments_and_the_parts_list(tmp_path, records):
    sheets = {
        "Parts": {"Assembly": ["PSU", None], "Component": ["cap", "fet"]},
        "Returns": {"Ship date": ["2024-01-16"], "Return date": ["2024-01-26"], "Cause": ["PSU"]},
        "Shipments": {"Month": [datetime.date(2024, 1, 1)], "Units shipped": [100]},
    }
    path = tmp_path / "warranty.xlsx"
    with pd.ExcelWriter(path) as writer:
        for name, columns in sheets.items():
            pd.DataFrame(columns).to_excel(writer, sheet_name=name, index=False)
    data = bm.read(path, shipments=path, modules=path, as_of="2024-03-16")
    assert records(data) == {(10, 10, "cap|fet"): 1, (76, inf): 99}
