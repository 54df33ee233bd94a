"""Returns triangles, however they are laid out, give the same records."""

import datetime
import io
from math import inf

import openpyxl
import pandas as pd
import pytest

import bayes_masked as bm

RECORDS = {(0, 1): 9, (1, 2): 7, (2, 3): 5, (3, inf): 989, (2, inf): 1394, (1, inf): 1496}
BY_CAUSE = {(0, 1, "pump"): 5, (1, 2, "pump"): 3, (0, 1, "pump|seal"): 2, (2, inf): 93, (1, inf): 137}


def chart(header, *labels):
    rows = ("1000,3,3,5", "1400,,2,4", "1500,,,4")
    return " / ".join([header, *(f"{label},{row}" for label, row in zip(labels, rows, strict=True))])


PLAIN = chart("Month,Shipped,Feb-25,Mar-25,Apr-25", "Jan-25", "Feb-25", "Mar-25")
FORMS = [
    (PLAIN, "months", "2025-04-30"),
    (
        chart("Date,Units,01/02/2025,01/03/2025,01/04/2025", "01/01/2025", "01/02/2025", "01/03/2025"),
        "months",
        "2025-04-30",
    ),
    (
        chart("Date,Sold,2025-02-28,2025-03-31,2025-04-30", "2025-01-15", "2025-02-12", "2025-03-20"),
        "months",
        "2025-04-30",
    ),
    (chart("月,出荷数,2025年2月,2025年3月,2025年4月", "2025年1月", "2025年2月", "2025年3月"), "months", "2025-04-30"),
    (chart("Period,Sold,Q2 2025,Q3 2025,Q4 2025", "Q1 2025", "Q2 2025", "Q3 2025"), "quarters", "2025-12-31"),
    (chart("Year,Sold,2022,2023,2024", 2021, 2022, 2023), "years", "2024-12-31"),
    (chart("Week,Built,2025-W02,2025-W03,2025-W04", "2025-W01", "2025-W02", "2025-W03"), "weeks", "2025-01-26"),
    (chart("Kuukausi,Toimitettu,helmi,maalis,huhti", "tammi", "helmi", "maalis"), None, None),
    (chart("Month,Shipped,Dec,Jan,Feb", 11, 12, 1), "months", None),
    (chart("Period,Quantity,2,3,4", 1, 2, 3), None, None),
    ("Monat;Geliefert;Nov;Dez;Jan / Okt;1.000;3;3;5 / Nov;1.400;;2;4 / Dez;1.500;;;4", "months", None),
    ("Shipped,Month 1,Month 2,Month 3 / 1000,3,3,5 / 1400,*,2,4 / 1500,*,*,4", "months", None),
    ("Month,Shipped,Feb,Mar,Apr / Jan,1000,3,3,5 / Feb,1400,0,2,4 / Mar,1500,0,0,4", "months", None),
    ("Month,Quantity,Şubat,Mart,Nisan / 1,1000,3,3,5 / 2,1400,0,2,4 / 3,1500,0,0,4", "months", None),
    (chart("Month,Qty,Feb returns,Mar returns,Apr returns", 1, 2, 3), "months", None),
    ("Month,Shipped,Apr,Mar,Feb / Jan,1000,5,3,3 / Feb,1400,4,2, / Mar,1500,4,,", "months", None),
    ("Month,Shipped,Feb,Mar,Apr,May / Jan,1000,3,3,5, / Feb,1400,,2,4, / Mar,1500,,,4,", "months", None),
    ("Lot,Shipped,1,2,3 / C,1500,4,, / A,1000,3,3,5 / B,1400,2,4,", None, None),
    (
        "Month\tQty\tMIS 1\tMIS 2\tMIS 3 / 2025-03\t1500\t4\t\t / 2025-02\t1400\t2\t4\t / 2025-01\t1000\t3\t3\t5",
        "months",
        "2025-04-30",
    ),
    (
        "Report,,,,, / Month,Qty,Feb,Mar,Apr,Total / Jan,1000,3,3,5,11 / Feb,1400,,2,4,6 / "
        "Mar,1500,,,4,4 / Total,3900,3,5,13,21",
        "months",
        None,
    ),
    (PLAIN + " / Yhteensä,3900,3,5,13", "months", "2025-04-30"),
    (PLAIN + " / Source: the service desk", "months", "2025-04-30"),
]


@pytest.mark.parametrize(("text", "unit", "as_of"), FORMS)
def test_forms(read, records, text, unit, as_of):
    data = read(text)
    assert records(data) == RECORDS
    assert (data.unit, data.as_of and str(data.as_of), data.warnings) == (unit, as_of, ())
    assert "between the ages k - 1 and k" in repr(data)


def test_exact_ages_and_another_unit(read, records):
    data = read(PLAIN, return_ages="exact")
    assert records(data) == {(start if end == inf else end, end): units for (start, end), units in RECORDS.items()}
    assert "at exactly k" in repr(data)
    assert read(PLAIN, unit="years").start.max() == pytest.approx(0.25)


def test_blanks_are_zeros_only_where_no_cell_says_zero(read, records):
    text = "Month,Shipped,Feb,Mar,Apr / Jan,100,1,{}, / Feb,100,,1,1"
    assert records(read(text.format("")))[3, inf] == 99
    stopped = read(text.format(0))
    assert records(stopped)[2, inf] == 99 + 98
    assert "no longer observed" in stopped.warnings[0]


def test_periods_in_service_may_be_long(read, records):
    data = read("Lot,Shipped,3 months,6 months,12 months / A,100,1,2,3 / B,50,1,,")
    assert records(data) == {(0, 3): 2, (3, 6): 2, (6, 12): 3, (12, inf): 94, (3, inf): 49}


def test_zeros_after_the_as_of_date_are_still_to_come(read, records):
    text = "Month,Shipped,2025-02,2025-03,2025-04,2025-05 / 2025-01,1000,3,3,5,0 / "
    text += "2025-02,1400,0,2,4,0 / 2025-03,1500,0,0,4,0"
    assert records(read(text, as_of="2025-04-30")) == RECORDS


def test_quantities_from_a_table_of_shipments(read, records):
    text = "Month,2025-02,2025-03,2025-04 / 2025-01,3,3,5 / 2025-02,,2,4 / 2025-03,,,4"
    assert records(read(text, shipments={"Jan-25": 1000, "Feb-25": 1400, "Mar-25": 1500})) == RECORDS


@pytest.mark.parametrize(
    "text",
    [
        "Month,Qty,Cause,Feb,Mar / Jan,100,pump,3,3 / Jan,100,pump|seal,1,0 / Feb,140,pump,,2 / Feb,140,pump|seal,,1",
        "Month,Shipped,Cause,Feb,Mar / Jan,100,pump,3,3 / ,,pump|seal,1, / Feb,140,pump,,2 / ,,pump|seal,,1",
        "Cause,Month,Shipped,Feb,Mar / pump,Jan,100,3,3 / ,Feb,140,,2 / pump or seal,Jan,100,1,0 / ,Feb,140,,1",
        "Month,Qty,Vika,Feb,Mar / Jan,100,pump,3,3 / Jan,100,pump|seal,1,0 / Feb,140,pump,,2 / Feb,140,pump|seal,,1",
        "Cause: pump / Month,Shipped,Feb,Mar / Jan,100,3,3 / Feb,140,,2 /  / "
        "Cause: pump|seal / Month,Shipped,Feb,Mar / Jan,100,1,0 / Feb,140,,1",
    ],
)
def test_a_triangle_for_each_cause_counts_its_units_once(read, records, text):
    assert records(read(text)) == BY_CAUSE


def frame(first, second, later, shipped=100):
    months = pd.date_range("2025-01-01", periods=3, freq="MS")
    return pd.DataFrame({"shipped": [shipped, 140], months[1]: [first, None], months[2]: [second, later]}, months[:2])


def test_a_dict_of_triangles(records):
    data = bm.read({"pump": frame(3, 3, 2), "pump|seal": frame(1, 0, 1)})
    assert (records(data), data.as_of) == (BY_CAUSE, datetime.date(2025, 3, 31))


def workbook(frames):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine=openpyxl.__name__) as writer:
        for name, each in frames.items():
            each.to_excel(writer, sheet_name=name, startrow=2)
    return io.BytesIO(file.getvalue())


def test_sheets_are_causes_only_if_their_shipments_agree(records):
    assert records(bm.read(workbook({"pump": frame(3, 3, 2), "pump|seal": frame(1, 0, 1)}))) == BY_CAUSE
    with pytest.raises(bm.DataError, match="`sheet="):
        bm.read(workbook({"Brno": frame(3, 3, 2), "Austin": frame(1, 0, 1, shipped=90)}))


def test_lots_of_one_month_are_shipments_of_their_own(read):
    data = read("Month,Lot,Shipped,Feb,Mar / Jan,A,100,1,2 / Jan,B,100,0,1 / Feb,A,50,,1")
    assert (data.units, data.components) == (250, ("unit",))
    assert data.covariates["Lot"].groupby(data.covariates["Lot"]).size().to_dict() == {"A": 5, "B": 2}


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (PLAIN.replace("1000", "10"), {}, "Line 2.*11 returns, which is more than the 10 units shipped"),
        ("Month,Shipped,Cause,Feb,Mar / Jan,5,a,2,1 / Jan,5,b,2,1", {}, "6 returns, which is more"),
        ("Month,Shipped,Cause,Feb,Mar / Jan,50,a,2,1 / Jan,60,b,2,1", {}, "another quantity"),
        (PLAIN.replace("1500,,,4", "1500,7,,4"), {}, "Line 4.*before the shipment"),
        (PLAIN.replace(",5", ",0.5"), {}, "whole number"),
        (PLAIN.replace("Apr-25", "May-25"), {}, "has no column"),
        (PLAIN.replace("1400", ""), {}, "number shipped is missing"),
        (PLAIN, {"as_of": "2024-12-31"}, "No unit was in service"),
        (PLAIN, {"as_of": "2025-09-30"}, "before the as-of date"),
        ("Month,Feb,Mar / Jan,1,2 / Feb,,1", {}, "how many units were shipped"),
    ],
)
def test_refusals(read, text, options, cause):
    with pytest.raises(bm.DataError, match=cause):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("Month,Shipped,1,2,3 / 1,100,3,3,5 / 2,140,2,4,0 / 3,150,4,0,0", "not to have happened yet"),
        ("Month,Shipped,May,Jun / Jan,100,3,3 / Feb,140,2,4", "starts after the first period"),
        ("Month,Shipped,Feb,Mar,Apr / Jan,100,0,n/a,1 / Feb,140,,2,4", "A blank among the returns"),
        ("Lot,Shipped,1,2,3,4,5 / A,90,1,2,4,5,7 / B,90,0,2,3,6, / C,90,1,1,3,, / D,90,0,2,,,", "cumulative"),
    ],
)
def test_warnings(read, text, warned):
    (warning,) = read(text).warnings
    assert warned in warning


@pytest.mark.parametrize(
    "text",
    [
        "Weeks,Qty,1,2,3 / 1,1,1,0,0 / 2,1,0,1,1 / 3,1,0,0,1",
        "x,c,n,z1,z2 / 1,0,1,5,6 / 2,0,1,7,2 / 3,1,1,4,4",
        "Months,failed,Jan,Feb / 1,1,5,6 / 2,1,7,2 / 3,0,4,4",
        "time,status,2023,2024 / 1,F,5,6 / 2,F,7, / 3,S,4,4",
    ],
)
def test_other_numbered_columns_are_no_triangle(read, text):
    assert list(read(text).start) == [1, 2, 3]
