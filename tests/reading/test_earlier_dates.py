"""An earlier as-of date gives the records that an extract made on that date would have had."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest

import bayes_masked as bm
from bayes_masked.data.records import observation_of, same_records

END, EARLIER = pd.Timestamp("2025-12-31"), pd.Timestamp("2025-05-31")
GAPS = {"report_date_column": "Reported", "build_date_column": "Built", "usage_column": "Miles"}


@pytest.fixture(scope="module")
def histories():
    rng, size = np.random.default_rng(3), 3000

    def days(values):
        return pd.to_timedelta(np.round(values), "D")

    built = END - days(rng.uniform(0, 700, size))
    sold, age = built + days(rng.gamma(1, 40, size)), 1 + rng.exponential(900, size).round()
    failed = sold + days(age)
    reported = failed + days(rng.gamma(0.7, 40, size))
    miles = (age * rng.lognormal(3.5, 0.5, size)).round()
    return pd.DataFrame({"Built": built, "Sold": sold, "Failure date": failed, "Reported": reported, "Miles": miles})


def extracted(histories, day, *, by="Reported", dates_survivors=True):
    cars = histories[histories["Built"] <= day].copy()
    is_claim = cars[by] <= day
    cars.loc[~is_claim, ["Failure date", "Reported", "Miles"]] = None
    cars["Sold"] = cars["Sold"].where((cars["Sold"] <= day) & (is_claim | dates_survivors))
    return cars


def by_month(cars):
    return cars.assign(**{name: cars[name].dt.strftime("%Y-%m") for name in cars.select_dtypes("datetime")})


@pytest.mark.parametrize("dates_survivors", [True, False])
@pytest.mark.parametrize("limits", [{}, {"usage_limit": 9000, "reported_within": "8 months"}])
@pytest.mark.parametrize("day", [EARLIER, pd.Timestamp("2025-08-13")])
def test_one_row_for_each_unit(histories, day, limits, dates_survivors):
    cut, then = (
        bm.read(extracted(histories, made, dates_survivors=dates_survivors), as_of=day, **GAPS, **limits)
        for made in (END, day)
    )
    assert same_records(cut, then)
    assert cut.as_of == observation_of(cut).timeline.last_day == day.date()
    assert any("cut back" in note for note in cut.notes)


def test_with_no_report_dates_failures_are_cut_by_their_own(histories):
    def read(made):
        cars = extracted(histories, made, by="Failure date").dropna(subset="Sold")
        return bm.read(cars[["Sold", "Failure date"]], as_of=EARLIER, reported_within=300)

    assert same_records(read(END), read(EARLIER))


@pytest.mark.parametrize("day", ["2025-05-31", "2025-06-20"])
def test_a_list_by_month_is_cut_at_the_end_of_one(histories, day):
    cut = bm.read(by_month(extracted(histories, END)), as_of=day, **GAPS)
    then = bm.read(by_month(extracted(histories, EARLIER)), as_of=EARLIER, **GAPS)
    pd.testing.assert_frame_equal(cut.to_frame(), then.to_frame(), atol=0.02)
    assert cut.as_of == EARLIER.date()


@pytest.mark.parametrize("period", ["%Y-%m-%d", "%Y-%m"])
@pytest.mark.parametrize("listed", ["Sold", "Built"])
def test_claims_with_shipments(histories, listed, period):
    def read(made):
        cars = extracted(histories, made)
        shipments = cars[listed].dt.strftime(period).value_counts().sort_index().rename("Units").reset_index()
        options = GAPS if listed == "Built" else GAPS | {"build_date_column": None}
        return bm.read(cars.dropna(subset="Reported"), shipments=shipments, as_of=EARLIER, **options)

    cut, then = read(END), read(EARLIER)
    assert (cut.units, cut.failures) == (then.units, then.failures)
    # A unit whose claim is cut keeps its own date, where the earlier extract has only its month.
    model = bm.Model(clock="age")
    estimates = [bm.find_mle(data, model).summary()["estimate"].to_numpy() for data in (cut, then)]
    np.testing.assert_allclose(*estimates, rtol=1e-6 if "d" in period else 0.01)


@pytest.mark.parametrize("period", ["%Y-%m-%d", "%Y-%m"])
@pytest.mark.parametrize("made", [END, EARLIER])
def test_shipments_with_both_dates_give_the_units_own_rows(histories, made, period):
    def written(cars):
        return cars.assign(**{name: cars[name].dt.strftime(period) for name in cars.select_dtypes("datetime")})

    def units(data):
        frame = data.to_frame().round(9)
        return frame.groupby(list(frame.columns.drop("count")), dropna=False)["count"].sum()

    cars = written(extracted(histories, made))
    shipments = cars.value_counts(["Built", "Sold"], dropna=False).rename("Units").reset_index()
    data = bm.read(cars.dropna(subset="Reported"), shipments=shipments, as_of=EARLIER, **GAPS)
    pd.testing.assert_series_equal(
        units(data), units(bm.read(written(extracted(histories, EARLIER)), as_of=EARLIER, **GAPS))
    )


def test_a_month_of_shipments_that_the_date_divides_keeps_its_share():
    claims = {"Ship date": ["2025-01-10", "2025-04-20"], "Return date": ["2025-02-01", "2025-06-30"]}
    data = bm.read(claims, shipments={"2025-01": 100, "2025-04": 301, "2025-05": 70}, as_of="2025-04-10")
    assert (data.count.tolist(), data.start.tolist()) == ([1, 99, 100], [22, 100, 10])
    assert observation_of(data).spread.tolist() == [0, 31, 10]


@pytest.mark.parametrize("ages", ["spread", "interval", "exact"])
@pytest.mark.parametrize("day", ["2025-03-31", "2025-04-12"])
@pytest.mark.parametrize(
    ("whole", "then"),
    [
        (
            "Month,Shipped,Feb-25,Mar-25,Apr-25,May-25\nJan-25,1000,3,3,5,6\nFeb-25,1400,,2,4,7\nMar-25,1500,,,4,1\nApr-25,900,,,,2",
            "Month,Shipped,Feb-25,Mar-25\nJan-25,1000,3,3\nFeb-25,1400,,2\nMar-25,1500,,",
        ),
        (
            "Month,Shipped,MIS 0,MIS 1,MIS 2,MIS 3\n2025-02,100,1,3,5,2\n2025-03,140,2,4,1,\n"
            "2025-04,150,2,1,,\n2025-05,80,1,,,",
            "Month,Shipped,MIS 0,MIS 1\n2025-02,100,1,3\n2025-03,140,2,",
        ),
    ],
)
def test_a_triangle(whole, then, day, ages):
    def totals(data):
        frame = data.to_frame().round(9).filter(["time", "start", "end", "status", "count"])
        return frame.groupby(list(frame.columns.drop("count")), dropna=False)["count"].sum()

    cut = bm.read(io.StringIO(whole), as_of=day, return_ages=ages)
    pd.testing.assert_series_equal(totals(cut), totals(bm.read(io.StringIO(then), return_ages=ages)))
    assert cut.as_of == datetime.date(2025, 3, 31)


def test_a_unit_that_was_removed_later_was_still_in_service():
    units = {
        "Installed": ["2025-01-01"] * 4,
        "End date": ["2025-02-01", "2025-03-01", "2025-09-01", None],
        "Status": ["failed", "scrapped", "scrapped", "running"],
    }
    data = bm.read(units, as_of="2025-06-30", running="scrapped,running")
    assert data.start.tolist() == [31, 59, 180, 180]
    assert observation_of(data).in_service.tolist() == [True, False, True, True]
