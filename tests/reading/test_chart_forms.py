"""Charts that lie on their side, or whose weeks are numbered or dated, are read as the plain chart is, or refused."""

import datetime
import io

import pandas as pd
import pytest

import bayes_masked as bm
from bayes_masked.data.records import same_records

PLAIN = "Month,Shipped,2025-01,2025-02,2025-03 / 2025-01,100,1,3,5 / 2025-02,140,,0,4 / 2025-03,150,,,2"
HEADER, SHIPPED = "Month,2025-01,2025-02,2025-03", "Shipped,100,140,150"
RETURNS = "2025-01,1,, / 2025-02,3,0, / 2025-03,5,4,2"


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER} / {SHIPPED} / {RETURNS}",
        f"{HEADER} / {RETURNS} / Total returns,9,4,2 / Units sold,100,140,150",
        f"{HEADER} / {RETURNS} / Total shipped,100,140,150",
        f"Warranty report / {HEADER.replace('Month', '')} / {SHIPPED} / {RETURNS}",
        f"{HEADER} / {SHIPPED} / MIS 0,1,0,2 / MIS 1,3,4, / MIS 2,5,,",
        f"{HEADER},Total / {SHIPPED},390 / 2025-01,1,0,0,1 / 2025-02,3,0,0,3 / 2025-03,5,4,2,11",
    ],
)
def test_shipments_in_columns(read, text):
    data = read(text)
    assert same_records(data, read(PLAIN))
    assert (data.unit, data.as_of, data.warnings) == ("months", datetime.date(2025, 3, 31), ())


def test_shipments_in_the_columns_of_a_frame_or_with_their_own_table(read, file):
    plain = pd.read_csv(file(PLAIN), index_col=0)
    assert same_records(bm.read(plain.T), read(PLAIN))
    apart = read(f"Return {HEADER} / {RETURNS}", shipments=plain["Shipped"].to_dict())
    assert same_records(apart, read(PLAIN))


def test_a_row_of_totals_is_not_one_of_shipments(read):
    text = "Month,2025-01,2025-02,2025-03 / 2025-01,1,3,5 / 2025-02,,0,4 / 2025-03,,,2 / Total units,1,3,11"
    assert same_records(read(text, shipments={"2025-01": 100, "2025-02": 140, "2025-03": 150}), read(PLAIN))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEADER} / {SHIPPED} / {RETURNS.replace('4', '400')}", "turned into a row: Shipment 2.*more than the 140"),
        (f"{HEADER} / {RETURNS}", "a row labelled shipped"),
        ("Month,Shipped,Jan,Feb,Mar / Jan,100,1,, / Feb,140,3,0, / Mar,150,5,4,2", "a row labelled Shipped"),
        ("Week,Shipped,1,2,3 / 1,100,1,, / 2,140,3,0, / 3,150,5,4,2", "a row labelled Shipped"),
        ("Date,Shipped,Week 1,Week 2,Week 3,Week 4 / 2025-01-13,100,,1,3,5 / 2025-01-20,140,,,0,4", "starts later"),
        ("Week,Shipped,Week 1,Week 2,Week 3,Week 4 / 3,100,0,0,1,0 / 4,140,0,0,0,0", "periods in service"),
    ],
)
def test_what_cannot_be_told_is_asked(read, text, cause):
    with pytest.raises(bm.DataError, match=cause):
        read(text)


@pytest.mark.parametrize("label", ["Week {}", "{}"])
@pytest.mark.parametrize("before", ["", "0"])
@pytest.mark.parametrize(("first_column", "first_row"), [(1, 1), (1, 2), (1, 5), (10, 10), (10, 13)])
def test_numbered_weeks_whose_rows_start_later(read, first_column, first_row, before, label):
    weeks = range(first_column, first_row + 3)
    lines = [",".join(["Week", "Shipped", *(f"Week {week}" for week in weeks)])]
    for week, (shipped, cells) in enumerate([("100", "1,3,5"), ("140", "0,4"), ("150", "2")], first_row):
        lines.append(",".join([label.format(week), shipped, *[before] * (week - first_column), cells]))
    data = read(" / ".join(lines))
    assert same_records(data, read(PLAIN))
    assert (data.unit, data.warnings) == ("weeks", ())


def test_weeks_in_service_and_numbered_lots_are_not_the_calendars(read):
    later = "Week,Shipped,Week 1,Week 2,Week 3 / 2,100,1,3,5 / 3,140,0,4, / 4,150,2,,"
    lots = "Lot,Shipped,Week 1,Week 2,Week 3 / 1,100,1,3,5 / 2,140,,0,4 / 3,150,,,2"
    for text in (later, lots):
        assert same_records(read(text), read(PLAIN, return_ages="interval"))


SUNDAYS, MONDAYS = ["2025-01-05", "2025-01-12", "2025-01-19"], ["2024-12-30", "2025-01-06", "2025-01-13"]


def weekly(corner, rows, columns):
    cells = ("100,1,3,5", "140,,0,4", "150,,,2")
    return " / ".join([",".join([corner, "Shipped", *columns]), *map(",".join, zip(rows, cells, strict=True))])


def prefixed(words, dates):
    return [f"{words} {date}" for date in dates]


@pytest.mark.parametrize("as_of", [None, "2025-01-19"])
@pytest.mark.parametrize(
    "text",
    [
        weekly("Week ending", SUNDAYS, SUNDAYS),
        weekly("W/E", SUNDAYS, SUNDAYS),
        weekly("Week", SUNDAYS, prefixed("Week ending", SUNDAYS)),
        weekly("Week", prefixed("WE", SUNDAYS), prefixed("w/e", ["05/01/2025", "12/01/2025", "19/01/2025"])),
        weekly("Week starting", MONDAYS, prefixed("Week ending", SUNDAYS)),
        weekly("Week ending", SUNDAYS, prefixed("Week of", MONDAYS)),
        weekly("Week ending", SUNDAYS, ["2025-W01", "2025-W02", "2025-W03"]),
        weekly("Week", MONDAYS, MONDAYS),
        "Returns by week ending / " + weekly("Week", SUNDAYS, SUNDAYS),
        "Week ending,Shipped,Weeks in service 0,Weeks in service 1,Weeks in service 2 / 2025-01-05,100,1,3,5 / "
        "2025-01-12,140,0,4, / 2025-01-19,150,2,,",
        f"Week ending,{','.join(SUNDAYS)} / {SHIPPED} / 2025-01-05,1,, / 2025-01-12,3,0, / 2025-01-19,5,4,2",
    ],
)
def test_dated_weeks(read, text, as_of):
    data = read(text, as_of=as_of)
    assert same_records(data, read(PLAIN))
    assert (data.unit, data.as_of, data.warnings) == ("weeks", datetime.date(2025, 1, 19), ())


def test_the_as_of_date_shows_that_dates_end_their_weeks_or_cuts_the_last(read):
    assert read(weekly("Week", SUNDAYS, SUNDAYS), as_of="2025-01-19").as_of == datetime.date(2025, 1, 19)
    assert "taken as the first day" in repr(read(weekly("Week", SUNDAYS, SUNDAYS)))
    assert read(weekly("Week ending", SUNDAYS, SUNDAYS), as_of="2025-01-15").start.max() == pytest.approx(2 + 3 / 7)


def test_shipments_whose_cells_say_week_ending(read, file):
    returns = "Ship date,Return date / 2025-01-08,2025-03-01"
    in_cells = dict.fromkeys(prefixed("Week ending", SUNDAYS), 9)
    in_header = io.StringIO("\n".join(["Week ending,Shipped", *(f"{day},9" for day in SUNDAYS)]))
    first, second = (read(returns, shipments=each, as_of="2025-03-31") for each in (in_cells, in_header))
    assert same_records(first, second)
    assert list(first.count) == [1, 9, 8, 9]
