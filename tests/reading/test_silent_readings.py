"""Field spreadsheets that are easily misread are read rightly, warned of or refused."""

from math import inf

import pytest

import bayes_masked as bm

RECORDS = {(0, 1): 9, (1, 2): 7, (2, 3): 5, (3, inf): 989, (2, inf): 1394, (1, inf): 1496}
RETURNS = "Ship date,Return date / 2025-01-08,2025-03-01 / 2025-01-15,2025-02-01"


def in_service(columns, labels=("2024-01", "2024-02", "2024-03")):
    rows = ("1000,3,3,5", "1400,2,4,", "1500,4,,")
    return " / ".join([f"Period,Shipped,{columns}", *map(",".join, zip(labels, rows, strict=True))])


@pytest.mark.parametrize(
    "text",
    [
        "Month,Shipped,MIS 1,MIS 2,MIS 3 / Mar,1500,4,, / Feb,1400,2,4, / Jan,1000,3,3,5",
        "Month,Shipped,Feb,Mar,Apr / Mar,1500,,,4 / Feb,1400,,2,4 / Jan,1000,3,3,5",
        "Quarter,Shipped,4Q24,3Q24,2Q24 / 1Q24,1000,5,3,3 / 2Q24,1400,4,2, / 3Q24,1500,4,,",
        "Week,Shipped,Week 10,Week 11,Week 12,Week 13 / Week 10,1000,,3,3,5 / Week 11,1400,,,2,4 / Week 12,1500,,,,4",
        in_service("MIS 1,MIS 2,MIS 3") + " / Average,1300,3,4,5",
    ],
)
def test_triangles(read, records, text):
    data = read(text)
    assert (records(data), data.warnings) == (RECORDS, ())


def test_quarters_run_into_the_next_year(read, records):
    data = read("Quarter,Shipped,1,2,3,4 / Q3,100,3,3,5,1 / Q4,140,2,4,1, / Q1,150,4,2,, / Q2,90,2,,,")
    assert (records(data)[2, inf], records(data)[1, inf]) == (144, 88)


def test_weeks_of_the_year_are_not_ages(read, records):
    data = read("Week,Shipped,Week 11,Week 12,Week 13 / Week 10,100,3,,5 / Week 11,140,1,2,")
    assert records(data) == {(1, 2): 5, (3, 4): 5, (0, 1): 1, (4, inf): 92, (3, inf): 137}


def test_total_loss_is_a_cause(read):
    assert read("Month,Shipped,Cause,2025-02,2025-03 / 2025-01,100,Total loss,3,2 / 2025-01,100,Leak,1,1").failures == 7


def test_cumulative_in_brackets(read):
    data = read("Hours,Inspected,Failed (cumulative) / 168,100,2 / 500,100,5 / 1000,100,9")
    assert (data.units, data.failures) == (100, 9)


def test_week_ending(read, file, records):
    shipments = file("Week ending,Shipped / 2025-01-05,100 / 2025-01-12,200 / 2025-01-19,300")
    found = records(read(RETURNS, shipments=shipments, as_of="2025-03-31"))
    assert (found[92, inf], found[85, inf], found[78, inf]) == (100, 199, 299)


def test_a_serial_shipped_twice(read, file):
    shipments = file("Serial,Ship date / A1,2025-01-08 / A2,2025-01-15 / A1,2025-03-10")
    assert "repeat a serial" in read(RETURNS, shipments=shipments, as_of="2025-03-31").warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Month,Shipped,Nov-24,Dec-24,Total,Jan-25 / Oct-24,100,1,2,3,4 / Nov-24,140,,2,2,1", "'Jan-25' are left out"),
        ("Month,Shipped,DOA,MIS 1,MIS 2 / 2025-01,100,5,3,2 / 2025-02,140,4,2,", "'DOA' are left out"),
        (in_service("0-3 months,4-6 months,7-9 months"), "bands of age"),
        (in_service("12,24,36", ("2022", "2023", "2024")), "count years"),
        (in_service("Y1,Y2,Y3"), "count months"),
        ("Cumulative returns / Month,Shipped,MIS 1,MIS 2 / 2025-01,100,3,6 / 2025-02,140,2,", "cumulative"),
        ("Month,Shipped,Cause,2025-02,2025-03 / 2025-01,100,Pump,3,2 / 2025-01,100,All causes,3,2", "counts twice"),
        ("Hours,At risk,Failed / 1000,95,4 / 500,98,3 / 168,100,2", "earliest first"),
        ("Hours,Temp,At risk,Failed / 168,85,50,1 / 168,125,100,4 / 500,85,49,2 / 500,125,96,6", "earliest first"),
        ("Month,Shipped,2025-02,2025-03 / 2025-01,100,3,2 / 2025-01,100,1,1", "repeated at line 3"),
        ("Hours,Failures,Removed,Lost / 168,2,10,3 / 500,5,20,4", "'Lost' are left out"),
    ],
)
def test_warned_of(read, text, words):
    assert any(words in warning for warning in read(text).warnings)


@pytest.mark.parametrize(
    ("text", "shipments", "words"),
    [
        (in_service("3 MIS (ppm),6 MIS (ppm),12 MIS (ppm)"), None, "a rate"),
        (in_service("Cum 3 MIS,Cum 6 MIS,Cum 12 MIS"), None, "running total"),
        (in_service("MIS 1,MIS 2,MIS 3").replace("Shipped", "Cumulative shipped"), None, "running total"),
        ("Hours,Inspected,Failed (%) / 168,200,2 / 500,300,5", None, "a rate"),
        ("Hours,Cumulative failed,Cumulative removed / 168,2,10 / 500,5,20", None, "running total"),
        (RETURNS, "Month,Cumulative shipped / 2025-01,100 / 2025-02,300", "running total"),
        (RETURNS, "Ship date,Serial from,Serial to / 2025-01-08,1001,1200 / 2025-01-15,1201,1500", "number of units"),
    ],
)
def test_refused(read, file, text, shipments, words):
    with pytest.raises(bm.DataError, match=words):
        read(text, **({"shipments": file(shipments), "as_of": "2025-03-31"} if shipments else {}))


def test_the_same_months_for_two_products(read, records):
    data = read("Model,Month,Shipped,MIS 1,MIS 2 / A,Jan,100,3,3 / A,Feb,140,2, / B,Jan,50,1,1 / B,Feb,70,2,")
    assert (records(data)[2, inf], records(data)[1, inf]) == (142, 206)


def test_two_products_with_equal_shipments_are_not_merged_in_silence(read):
    text = "Month,Model,Shipped,Cause,2025-02,2025-03 / 2025-01,A,100,Pump,3,2 / 2025-01,B,100,Seal,1,1"
    assert "though 'Model' differs" in read(text).warnings[0]
    assert not read(text, ignore="Model").warnings
    apart = read(f"{text} / 2025-01,A,100,Seal,0,0 / 2025-01,B,100,Pump,0,0")
    assert (apart.units, apart.warnings) == (200, ())


def test_no_fault_found_under_any_header(read):
    text = "hours,status,Finding / 10,failed,leak / 20,failed,NFF / 30,running,"
    assert any("No fault was found" in warning for warning in read(text).warnings)
    assert read(text, no_fault="running").failures == 1
    assert not read(text, ignore="Finding").warnings
    repaired = "hours,cause,Final test / 10,pump,tested OK / 20,seal,tested OK"
    assert read(repaired, no_fault="running").failures == 2


@pytest.mark.parametrize(("given", "day"), [("2024-03-31", "2024-03-31"), ("2024-04-15", "2024-04-15")])
def test_an_as_of_date_shows_whether_the_month_of_shipment_is_in_service(read, given, day):
    assert str(read(in_service("MIS 1,MIS 2,MIS 3"), as_of=given).as_of) == day
