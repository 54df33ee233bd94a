"""The layout of a warranty table decides how its ages are read, and its counts do not."""

import datetime
import io
from math import inf

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from warranty_simulation import Fleet

import bayes_masked as bm
from bayes_masked.data.records import observation_of, same_records
from bayes_masked.data.time_at_risk import TimeAtRisk

MONTHS = ["2025-01", "2025-02", "2025-03", "2025-04"]
CHART = "Month,Shipped,2025-01,2025-02,2025-03 / 2025-01,100,1,3,5 / 2025-02,140,,0,4 / 2025-03,150,,,2"
IN_SERVICE = "Month,Shipped,MIS 0,MIS 1,MIS 2 / 2025-01,100,1,3,5 / 2025-02,140,0,4, / 2025-03,150,2,,"
LIST = "Ship month,Return month,Qty / 2025-01,2025-01,1 / 2025-01,2025-02,3 / 2025-01,2025-03,5 / 2025-02,2025-03,4"
LIST += " / 2025-03,2025-03,2"
SHIPMENTS = {"2025-01": 100, "2025-02": 140, "2025-03": 150}
NO_OWN_CELLS = "Month,Shipped,2025-02,2025-03 / 2025-01,100,3,5 / 2025-02,140,,4"


@pytest.fixture
def spread_records():
    """Some data as {(start, end, spread): units}."""

    def tally(data):
        ages = np.round([data.start, data.end, TimeAtRisk(data).spread], 6)
        return pd.Series(data.count).groupby(list(ages)).sum().to_dict()

    return tally


def codes(data):
    return [warning.code for warning in data.warnings]


def options_for(text):
    return {"shipments": SHIPMENTS} if text == LIST else {}


@pytest.mark.parametrize(
    "text",
    [
        CHART,
        IN_SERVICE,
        LIST,
        CHART.replace(",,,2", ",0,0,2").replace(",,0,4", ",0,0,4"),
        CHART.replace(",,0,4", ",,,4"),
    ],
)
def test_a_table_with_the_month_of_shipment_is_spread(read, spread_records, text):
    data = read(text, as_of="2025-03", **options_for(text))
    failures = {(0, 1, 1): 3, (1, 2, 1): 7, (2, 3, 1): 5}
    assert spread_records(data) == failures | {(3, inf, 1): 91, (2, inf, 1): 136, (1, inf, 1): 148}
    assert (data.as_of, data.warnings) == (datetime.date(2025, 3, 31), ())
    assert "evenly through their month" in repr(data)


@pytest.mark.parametrize(
    ("labels", "unit", "spread"),
    [
        (["Q1 2025", "Q2 2025", "Q3 2025"], "months", 3),
        (["2023", "2024", "2025"], "months", 12),
        (["2025-W01", "2025-W02", "2025-W03"], "days", 7),
        (["Week 1", "Week 2", "Week 3"], "weeks", 1),
        (["Jan", "Feb", "Mar"], "years", 1 / 12),
    ],
)
def test_the_spread_is_the_period_in_the_unit_of_age(read, labels, unit, spread):
    text = CHART
    for month, label in zip(MONTHS, labels, strict=False):
        text = text.replace(month, label)
    data = read(text, unit=unit)
    np.testing.assert_allclose(TimeAtRisk(data).spread, spread)
    assert data.start.max() == pytest.approx(3 * spread)


def chart_of(cells, months=MONTHS):
    """A chart of four shipments, whose columns are the last months."""
    frame = pd.DataFrame(cells, columns=MONTHS)[months]
    return frame.assign(Month=MONTHS, Shipped=1000)[["Month", "Shipped", *months]]


LAG = np.arange(4) - np.arange(4)[:, None]
LATER = np.where(LAG > 0, 7 - LAG, np.nan)


@pytest.mark.parametrize("return_ages", [None, "interval", "exact"])
@pytest.mark.parametrize(
    ("cells", "months", "rows", "oldest"),
    [
        pytest.param(np.where(LAG == 0, 0, LATER), MONTHS, 4, 4, id="zeros in the month of shipment"),
        pytest.param(np.nan_to_num(LATER), MONTHS, 4, 4, id="a rectangle"),
        pytest.param(np.where(LAG == 1, np.nan, LATER), MONTHS, 4, 4, id="blanks for none"),
        pytest.param(LATER, MONTHS[1:], 3, 3, id="no cells"),
        pytest.param(LATER, MONTHS, 4, 3, id="no cells, under a column for them"),
        pytest.param(np.nan_to_num(LATER), MONTHS[1:], 3, 3, id="no cells, in a rectangle"),
    ],
)
def test_no_added_return_changes_the_reading(cells, months, rows, oldest, return_ages):
    def reading(cells):
        data = bm.read(chart_of(cells, months)[:rows], return_ages=return_ages)
        return data.start[data.status == 1].max(), TimeAtRisk(data).spread.any(), data.as_of

    assert reading(cells) == (oldest, oldest == 4 and return_ages is None, datetime.date(2025, 4, 30))
    for row, column in np.argwhere(LAG >= 0):
        more = cells.copy()
        more[row, column] = np.nan_to_num(more[row, column]) + 1
        assert reading(more) == reading(cells)


@pytest.mark.parametrize("return_ages", [None, "interval", "exact"])
@pytest.mark.parametrize("as_of", ["2025-03", "2025-04"])
def test_nor_does_one_in_a_list(read, return_ages, as_of):
    later = "Ship month,Return month / 2025-01,2025-02 / 2025-01,2025-03"
    options = {"shipments": SHIPMENTS, "as_of": as_of, "return_ages": return_ages}
    without, with_one = read(later, **options), read(later + " / 2025-02,2025-02", **options)
    assert list(without.start) == list(np.delete(with_one.start, 2))


def test_a_chart_without_those_cells_says_so_and_offers_the_other_reading(read, spread_records):
    data = read(NO_OWN_CELLS)
    assert spread_records(data) == {(0, 1, 0): 7, (1, 2, 0): 5, (2, inf, 0): 92, (1, inf, 0): 136}
    assert "no cells for the month of shipment" in repr(data)
    assert 'return_ages="spread"' in repr(data)
    spread = read(NO_OWN_CELLS, return_ages="spread")
    assert spread_records(spread) == {(0, 2, 1): 7, (2, 3, 1): 5, (3, inf, 1): 92, (2, inf, 1): 136}
    assert (spread.as_of, spread.warnings) == (data.as_of, ())


def test_a_stray_return_in_the_month_of_shipment_is_warned_of(follow, read):
    text = "Month,Shipped,Feb,Mar,Apr / Jan,100,3,5,1 / Feb,140,1,4,2 / Mar,150,,,2"
    assert (codes(read(text)), read(text).failures) == (["own_period_returns"], 18)
    ((options, data),) = follow(text)
    assert (options, data.failures, data.warnings) == ({"return_ages": "spread"}, 18, ())


def test_a_first_month_in_service_is_spread_as_that_of_shipment(read):
    from_one = read(
        IN_SERVICE.replace("MIS 2", "MIS 3").replace("MIS 1", "MIS 2").replace("MIS 0", "MIS 1"), return_ages="spread"
    )
    assert same_records(from_one, read(IN_SERVICE))
    assert from_one.as_of == datetime.date(2025, 3, 31)


@pytest.mark.parametrize("text", [CHART, IN_SERVICE, LIST])
def test_the_last_month_ends_on_the_as_of_date(read, spread_records, text):
    data, part = read(text, as_of="2025-03-10", **options_for(text)), round(10 / 31, 6)
    whole = {(0, 1, 1): 1, (1, 2, 1): 3}
    begun = {(0, part, part): 2, (1, 1 + part, 1): 4, (2, 2 + part, 1): 5}
    running = {(part, inf, part): 148, (1 + part, inf, 1): 136, (2 + part, inf, 1): 91}
    assert spread_records(data) == whole | begun | running
    timeline = observation_of(data).timeline
    assert data.as_of == timeline.last_day == datetime.date(2025, 3, 10)
    np.testing.assert_allclose(timeline.final_ages[data.status == 1], data.start[data.status == 1])


@pytest.mark.parametrize("text", [NO_OWN_CELLS, "Month,Shipped,Feb,Mar / Jan,100,3,5 / Feb,140,,4"])
def test_so_it_does_in_whole_months(read, text):
    data = read(text, as_of="2025-03-10")
    assert data.end[data.status == 0] == pytest.approx([1, 1 + 10 / 31, 10 / 31])
    assert data.start[data.status == 1] == pytest.approx([1 + 10 / 31, 10 / 31])


def test_an_as_of_date_that_cannot_be_placed_is_warned_of(read):
    text = "Lot,Shipped,MIS 1,MIS 2 / A,100,3,5 / B,140,4,"
    assert codes(read(text, as_of="2025-03-10")) == ["last_period_whole"]
    assert codes(read(text, as_of="2025-03-31")) == []


def test_a_month_that_is_written_as_its_first_day_is_whole(read):
    for text in (CHART, LIST):
        dated = pd.Series([text]).str.replace(r"(2025-0\d)", r"\1-01", regex=True)[0]
        data = read(dated, as_of="2025-03-01", **options_for(text))
        assert same_records(data, read(text, as_of="2025-03", **options_for(text)))


@pytest.mark.parametrize(
    ("day", "shipments"), [("01", {f"{m}-01": n for m, n in SHIPMENTS.items()}), ("17", SHIPMENTS)]
)
def test_first_days_that_may_be_months_are_warned_of(read, day, shipments):
    text = " / ".join(["Ship date,Return date", *(f"{month}-01,2025-04-{day}" for month in SHIPMENTS)])
    assert codes(read(text, shipments=shipments, as_of="2025-04")) == ["dates_as_days"]
    mended = read(text.replace("Ship date", "Ship month"), shipments=shipments, as_of="2025-04")
    assert (mended.warnings, list(TimeAtRisk(mended).spread)) == ((), [1] * 6)


def test_shipments_later_in_the_last_month_are_left_out(read):
    shipments = {"2025-01-09": 100, "2025-02-20": 140, "2025-03-04": 150, "2025-03-25": 77}
    assert read(LIST, shipments=shipments, as_of="2025-03-10").units == 390


def test_returns_by_day_keep_their_ages_and_survivors_are_spread(read, spread_records):
    text, shipments = "Ship date,Return date / 2025-01-16,2025-01-26", {"2025-Q1": 100, "2025-Q2": 50}
    data = read(text, shipments=shipments, as_of="2025-04-20")
    assert spread_records(data) == {(10, 10, 0): 1, (110, inf, 90): 99, (20, inf, 20): 50}
    assert read(text, shipments=shipments, as_of="2025-04-20", return_ages="spread").warnings == ()
    middle = read(text, shipments=shipments, as_of="2025-04-20", return_ages="interval")
    assert (spread_records(middle), middle.warnings) == ({(10, 10, 0): 1, (64.5, inf, 0): 99, (9.5, inf, 0): 50}, ())


def test_a_return_day_with_a_month_of_shipment_is_an_interval(read, spread_records):
    text = "Ship month,Return date,Cause / 2025-04,2025-04-08,a / 2025-04,2025-06-23,a / 2025-04,2025-06-15,NFF"
    data = read(text, shipments={"2025-04": 10}, as_of="2025-06-30", no_fault="running")
    assert spread_records(data) == pytest.approx(
        {(0, 0.25, 0): 1, (1.75, 2.75, 0): 1, (round(2 + 14.5 / 30, 6), inf, 1): 1, (3, inf, 1): 7}
    )


def test_a_withdrawal_lies_in_its_month(read, spread_records):
    text = "Ship month,Return month,Status,Qty / 2025-01,2025-02,withdrawn,4 / 2025-01,2025-01,failed,3 / "
    data = read(text + "2025-01,2025-03,failed,5 / 2025-01,,running,50", as_of="2025-04")
    assert spread_records(data) == {(1, 2, 1): 4, (0, 1, 1): 3, (2, 3, 1): 5, (4, inf, 1): 50}


def test_the_limit_is_each_units_own_age(read, spread_records):
    data = read(CHART, reported_within=1)
    assert spread_records(data) == {(0, 1, 1): 3, (1, 2, 1): 7, (2, inf, 1): 96 + 136, (1, inf, 1): 148}
    observation = observation_of(data)
    assert (observation.reported_within, observation.age_lead) == (1, 0)
    assert read(CHART, reported_within=1.2).failures == 15


@pytest.mark.parametrize("column", ["entry", "cutoff"])
def test_a_truncated_list_is_not_spread(read, column):
    text = f"Ship month,Return month,{column} / 2025-01,2025-04,{1 if column == 'entry' else 5}"
    data = read(text)
    assert (data.start[0], data.end[0], observation_of(data).spread) == (2, 3, None)
    assert "not spread" in repr(data)
    with pytest.raises(bm.DataError, match=f"cannot be spread.*'{column}'"):
        read(text, return_ages="spread")


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("Hours,Inspected,Failed / 5,9,3", {"return_ages": "spread"}, "no periods of shipment"),
        ("Year,Shipped,MIS 1,MIS 2 / 2024,90,3,1 / 2025,90,2,", {"return_ages": "spread"}, "not by month"),
        (IN_SERVICE, {"as_of": "2024-12-20"}, "No unit was in service"),
        ("Ship month,Return date / 2025-01,2025-03-20 / 2025-01,2025-03-02", {"as_of": "2025-01-10"}, "No unit was"),
        ("start,end,age_spread / 1,2,-1", {}, "not a length of time"),
        ("start,end,age_spread / 1,2,inf", {}, "not a length of time"),
        ("start,end,age_spread / 1,2,1 / 1,2,1 / 1,2,wide", {}, "Line 4.*not a number"),
        ("time,age_spread / 2,1", {}, "cannot have an exact age"),
        ("start,end,entry,age_spread / 2,3,1,1", {}, "cannot have an entry age"),
        ("start,end,reported_within / 1,2,0", {}, "not an age above 0"),
        ("start,end,reported_within / 1,2,12 / 1,2,24", {}, "Line 3.*another limit"),
        ("Ship month,Return month,age_spread / 2025-01,2025-02,1", {}, "only with a column of ages"),
        ("Hours,Inspected,Failed,reported_within / 5,9,3,12", {}, "only with a column of ages"),
    ],
)
def test_refusals(read, text, options, cause):
    with pytest.raises(bm.DataError, match=cause):
        read(text, **options)


@pytest.mark.parametrize("warranty", [inf, 4.3])
@pytest.mark.parametrize("layout", ["chart", "month_list", "day_list"])
def test_a_frame_and_its_file_give_the_records_back(layout, warranty):
    lives = {"pump": stats.weibull_min(2, scale=20), "seal": stats.weibull_min(1, scale=90)}
    fleet = Fleet(lives, 8, 60, warranty=warranty, masked=0.3, days_seen=11)
    shipments = None if layout == "chart" else fleet.shipments
    data = bm.read(getattr(fleet.simulate(), layout)(), shipments=shipments, **fleet.options | {"unit": "years"})
    frame = data.to_frame()
    for again in (bm.read(frame), bm.read(io.StringIO(frame.to_csv(index=False)))):
        assert same_records(again, data)
        assert observation_of(again).reporting_limit == observation_of(data).reporting_limit
        assert (list(again.covariates), again.warnings) == (list(data.covariates), ())


def test_a_column_of_that_name_may_be_a_covariate(read):
    data = read("time,age_spread / 2,1", ignore="age_spread")
    assert (list(data.covariates), observation_of(data).spread) == (["age_spread"], None)


@pytest.mark.parametrize(("zone", "clock"), [("Asia/Tokyo", "02-01 00:30"), ("America/Denver", "02-28 23:30")])
def test_a_date_falls_in_its_local_month(zone, clock):
    shipped = pd.to_datetime([f"2025-{clock}"]).tz_localize(zone)
    returned = pd.DataFrame({"Ship date": shipped, "Return date": shipped + pd.Timedelta(days=20)})
    data = bm.read(returned, shipments={"2025-01": 5, "2025-02": 7, "2025-03": 9}, as_of="2025-03-31")
    assert (data.start[0], list(data.count)) == (pytest.approx(20), [1, 5, 6, 9])
    by_month = bm.read(returned.assign(**{"Return date": "2025-03"}), shipments={"2025-02": 7}, as_of="2025-03")
    assert list(by_month.end) == [2, inf]


def test_a_chart_labelled_by_local_midnights(read):
    months = pd.date_range("2025-01-01", periods=3, freq="MS", tz="Asia/Tokyo")
    frame = pd.read_csv(io.StringIO(CHART.replace(" / ", "\n"))).assign(Month=months)
    assert same_records(bm.read(frame), read(CHART))
