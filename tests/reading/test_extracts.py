"""Warranty extracts: report dates, build dates and readings, against ages worked out by hand."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_masked as bm
from bayes_masked.data.records import FAILED, RUNNING, observation_of, same_records

NAN = np.nan
HEADER = "VIN,Built,Sale date,Repair date,Claim date,Odometer (miles),Part"
ROWS = [
    "A1,2025-01-01,2025-01-11,2025-04-21,2025-05-01,4000,pump",
    "A2,2025-01-01,2025-01-31,2025-02-10,2025-02-10,,ECU",
    "A3,2025-02-01,2025-02-01,2025-03-03,,900,pump or ECU",
    "A4,2025-03-01,2025-03-22,,,2500,",
    "A5,2025-04-01,2025-05-31,,,,",
    "A6,2025-06-10,,,,,",
]
GAPS = {"report_date_column": "Claim date", "build_date_column": "Built", "usage_column": "Odometer (miles)"}
CLAIMS = "\n".join([HEADER, *ROWS[:3]])


def extract(*more, rows=ROWS, **options):
    return bm.read(io.StringIO("\n".join([HEADER, *rows, *more])), **{"as_of": "2025-06-30", **GAPS, **options})


def codes(data):
    return [warning.code for warning in data.warnings]


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize(("unit", "days"), [(None, 1), ("weeks", 7), ("years", 365.25)])
def test_delays_lags_and_rates_come_from_the_dates(unit, days):
    data = extract(unit=unit)
    seen = observation_of(data)
    assert_close(data.start * days, [100, 10, 30, 100, 30, 0])
    assert_close(seen.timeline.final_ages * days, [170, 150, 149, 100, 30, 0])
    assert_close(seen.delays * days, [10, 0, NAN, NAN, NAN, NAN])
    assert_close(seen.sales.lags * days, [10, 30, 0, 21, 60, NAN])
    assert_close(seen.sales.since_build * days, [180, 180, 149, 121, 90, 20])
    assert_close(seen.use.rates / days, [40, NAN, 30, 25, NAN, NAN])
    assert (seen.sales.lists_unsold, seen.sales.is_undated.tolist()) == (True, [False] * 5 + [True])
    assert (data.components, seen.use.unit, data.warnings) == (("ECU", "pump"), "miles", ())


def test_the_records_say_what_was_understood():
    text = str(extract(usage_limit=36000, usage_rates=[20, 30, 45]))
    for fact in ("delay: seen for 2 claims", "Unsold units: 1", "30 miles per day", "Limit of usage: 36,000 miles"):
        assert fact in text


def test_a_claim_on_the_day_of_sale_is_half_a_day_old_and_has_no_rate():
    data = extract("B1,2025-01-01,2025-02-01,2025-02-01,2025-02-03,12,pump")
    assert (data.end[-1], observation_of(data).delays[-1]) == (0.5, 2)
    assert np.isnan(observation_of(data).use.rates[-1])


def test_a_reading_of_zero_is_none():
    data = extract("B1,2025-01-01,2025-02-01,2025-03-01,2025-03-03,0,pump", "B2,2025-01-01,2025-02-01,,,0,")
    assert data.failures == 4
    assert np.isnan(observation_of(data).use.rates[-2:]).all()


def test_a_survivors_reading_may_have_its_own_date():
    cars = pd.read_csv(io.StringIO("\n".join([HEADER, *ROWS]))).assign(Read=[None] * 3 + ["2025-05-11", None, None])
    data = bm.read(cars, as_of="2025-06-30", usage_date_column="Read", **GAPS)
    assert_close(observation_of(data).use.rates, [40, NAN, 30, 50, NAN, NAN])
    assert data.start[3] == 100


@pytest.mark.parametrize("limit", [{"usage_limit": 3000}, {"reported_within": 60}])
def test_a_claim_past_a_limit_is_as_if_it_had_never_come(limit):
    others = [*ROWS[1:3], *ROWS[4:]]
    data = extract(rows=[ROWS[0], *others], **limit)
    assert same_records(data, extract(rows=["A1,2025-01-01,2025-01-11,,,,", *others], **limit))
    assert observation_of(data).timeline.final_ages[0] == 170


def test_a_claim_past_a_limit_keeps_its_rate_where_every_survivor_has_one():
    data = extract(rows=[*ROWS[:4], ROWS[5]], usage_limit=3000)
    assert (data.status[0], observation_of(data).use.rates[0]) == (RUNNING, 40)


def test_a_claim_past_a_limit_loses_a_sale_date_that_only_claims_have():
    undated = [*ROWS[1:3], "A4,2025-03-01,,,,,"]
    data = extract(rows=[ROWS[0], *undated], usage_limit=3000)
    assert same_records(data, extract(rows=["A1,2025-01-01,,,,,", *undated], usage_limit=3000))
    assert (data.start[0], observation_of(data).sales.lists_unsold) == (180, False)


@pytest.mark.parametrize(
    ("limit", "miles"),
    [(36000, 36000), ("36,000", 36000), ("36,000 miles", 36000), ("36k mi", 36000), ("60 000 km", 60000 / 1.609344)],
)
def test_a_limit_of_usage_in_words(limit, miles):
    seen = observation_of(extract(usage_limit=limit, reported_within="3 years"))
    assert (seen.use.limit, seen.reported_within) == pytest.approx((miles, 1095.75))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"usage_limit": "3 years"}, "limit of age goes in `reported_within=`"),
        ({"usage_limit": "lots"}, "takes a usage above 0"),
        ({"usage_limit": 0}, "takes a usage above 0"),
        ({"usage_limit": "36.000 km"}, "takes a usage above 0"),
        ({"usage_limit": 36000, "usage_column": None}, "nothing says how fast.*`usage_rates=`"),
        ({"usage_rates": 33}, "a sample of rates"),
        ({"usage_rates": [30, -2, 40]}, "In `usage_rates=`: Row 2.*not a rate"),
        ({"usage_rates": []}, "In `usage_rates=`"),
        ({"usage_rates": {"a": [1, 2], "b": [3, 4]}}, "not clear which"),
        ({"usage_rates": bm.Prior("Normal", mu=30, sigma=5)}, "cannot be Normal"),
        ({"usage_rates": bm.Prior("LogNormal", mu=33, sigma=0.5)}, "log of the median"),
        ({"usage_rates": [9000, 12000, 15000]}, "in miles per day"),
        ({"usage_rates": [9000, 12000, 15000], "usage_limit": 36000, "usage_column": None}, "in usage per day"),
    ],
)
def test_options_that_cannot_be_right(options, cause):
    with pytest.raises(bm.DataError, match=cause):
        extract("B1,2023-01-01,2023-02-01,,,,", **options)


@pytest.mark.parametrize(
    "survey",
    [
        [20, 30, 45],
        np.array([20.0, 0, 30, NAN, 45]),
        pd.Series([20, 30, 45], index=list("abc")),
        pd.DataFrame({"VIN": [1, 2, 3], "Miles per year": np.array([20, 30, 45]) * 365.25}),
        pd.Series(np.array([20, 30, 45]) * 1.609344 * 7, name="km/week"),
        "20\n30\n45\n",
        "rate\n20\n30\n45\n",
    ],
)
def test_a_sample_of_rates_in_any_form(survey):
    data = extract(usage_rates=io.StringIO(survey) if isinstance(survey, str) else survey)
    assert_close(observation_of(data).use.survey, [20, 30, 45])
    assert data.warnings == ()


def test_rates_that_may_be_by_the_week_are_warned_of():
    assert codes(extract(usage_rates=[140, 210, 315])) == ["rates_disagree"]


@pytest.mark.parametrize(
    ("stated", "rates"),
    [
        (bm.Prior("LogNormal", mu=3.5, sigma=0.5), stats.lognorm(0.5, scale=np.exp(3.5))),
        (bm.Between(*stats.lognorm(0.5, scale=30).interval(0.8), prob=0.8), stats.lognorm(0.5, scale=30)),
        (bm.Prior("Gamma", mu=32, sigma=16), stats.gamma(4, scale=8)),
        (bm.Prior("Weibull", alpha=2, beta=40), stats.weibull_min(2, scale=40)),
    ],
)
def test_a_stated_distribution_of_rates_keeps_the_moments_of_its_log(stated, rates):
    mean = rates.expect(np.log)
    deviation = np.sqrt(rates.expect(lambda rate: (np.log(rate) - mean) ** 2))
    assert observation_of(extract(usage_rates=stated)).use.stated == pytest.approx((np.exp(mean), deviation))


def test_ages_with_no_dates_take_a_usage_column():
    cars = {"days": [100, 200, 300, 400], "status": list("FFSS"), "Odometer": [4000, 9000, None, 8000]}
    data = bm.read(cars, usage_column="Odometer", usage_limit="8,500 km")
    assert data.status.tolist() == [FAILED, RUNNING, RUNNING, RUNNING]
    assert_close(observation_of(data).use.rates[[0, 2, 3]], [40, NAN, 20])
    assert observation_of(data).use.unit == "km"


def test_claims_by_month_have_whole_months_of_delay():
    text = "Build month,Sale month,Repair month,Reported,km\n2025-01,2025-02,2025-05,2025-07,3000\n"
    text += "2025-06,2025-06,,,\n2025-07,,,,"
    options = {"report_date_column": "Reported", "build_date_column": "Build month", "usage_column": "km"}
    seen = observation_of(bm.read(io.StringIO(text), as_of="2025-07", **options))
    assert_close([seen.delays[0], *seen.sales.lags[:2], seen.use.rates[0]], [2, 1, 0, 1000])
    assert seen.sales.since_build[2] - seen.spread[2] / 2 == pytest.approx(0.5)


@pytest.mark.parametrize("header", ["Built", "Production month", "Month"])
def test_production_leaves_the_survivors_undated(header):
    shipments = {header: ["2025-01", "2025-02"], "Units": [100, 50]}
    data = bm.read(io.StringIO(CLAIMS), as_of="2025-06-30", shipments=shipments, **GAPS)
    seen = observation_of(data)
    assert (data.count.tolist(), seen.sales.lists_unsold) == ([1, 1, 1, 98, 49], False)
    assert_close([*seen.sales.since_build[3:], *data.start[3:], *seen.spread[3:]], [181, 150, 181, 150, 31, 28])
    assert_close(seen.sales.lags, [10, 30, 0, NAN, NAN])


def test_sales_need_no_build_dates():
    shipments = {"Sale month": ["2025-01", "2025-02"], "Units": [100, 50]}
    data = bm.read(io.StringIO(CLAIMS), as_of="2025-06-30", shipments=shipments, **GAPS)
    assert (observation_of(data).sales, codes(data)) == (None, ["idle_option"])
    assert_close(observation_of(data).delays, [10, 0, NAN, NAN, NAN])


def test_production_with_no_build_date_column_is_warned_of():
    shipments = {"Build month": ["2025-01", "2025-02"], "Units": [100, 50]}
    options = GAPS | {"build_date_column": None}
    (warning,) = bm.read(io.StringIO(CLAIMS), as_of="2025-06-30", shipments=shipments, **options).warnings
    assert (warning.advice[0].option, warning.advice[0].value) == ("build_date_column", "Built")


@pytest.mark.parametrize(("old", "unsold", "warned"), [(0, True, []), (15, True, ["old_stock"]), (100, False, [])])
def test_old_units_with_no_date_are_not_quietly_taken_as_stock(old, unsold, warned):
    more = [f"S{n},2025-01-01,2025-01-{2 + n % 25:02},,,," for n in range(200)]
    more += [f"U{n},2025-01-01,,,,," for n in range(old)]
    data = extract(*more)
    assert (observation_of(data).sales.lists_unsold, codes(data)) == (unsold, warned)
    told = extract(*more, no_sale_date="unknown" if unsold else "unsold")
    assert (observation_of(told).sales.lists_unsold, told.warnings) == (not unsold, ())


def test_unsold_units_are_offered_their_build_dates():
    with pytest.raises(bm.DataError, match='build_date_column="Built"') as refusal:
        extract(build_date_column=None)
    assert "Fill it in" not in str(refusal.value)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("B1,2025-01-01,2025-02-01,2025-03-01,2025-02-27,900,pump", "'Claim date'.*a report before its repair"),
        ("B1,2025-02-02,2025-02-01,,,,", "'Sale date'.*a sale before its build"),
        ("B1,2025-01-01,2025-02-01,2025-01-20,2025-02-27,9,pump", "'Repair date'.*before the unit went into service"),
        ("B1,2025-01-01,,2025-01-20,2025-02-27,9,pump", "a claim with no date in service"),
        ("B1,2025-01-01,2025-02-01,,2025-02-27,,", "a report with no failure date"),
        ("B1,,,,,,", "a missing build date"),
        ("B1,2025-01-01,2025-02-01,2025-03-01,2025-03-02,-5,pump", "a reading below 0"),
        ("A1,2025-01-01,2025-01-11,2025-05-21,2025-06-01,3999,pump", "under an earlier one with the same 'VIN'"),
    ],
)
def test_a_row_that_cannot_be_right_is_refused_or_left_out(row, cause):
    with pytest.raises(bm.DataError, match=f'Line 8.*{cause}.*invalid_rows="skip"'):
        extract(row)
    data = extract(row, invalid_rows="skip")
    assert same_records(data, extract())
    assert any("Left out 1 invalid row" in note and "line 8" in note for note in data.notes)


def test_a_claim_that_is_left_out_stays_among_the_shipments():
    bad = [f"B{n},2025-01-01,2025-02-01,2025-03-01,2025-02-27,900,pump" for n in (1, 2)]
    data = extract(*bad, rows=ROWS[:3], shipments={"2025-01": 100, "2025-02": 50}, invalid_rows="skip")
    assert (data.units, data.failures, codes(data)) == (150, 3, ["claims_left_out"])


@pytest.mark.parametrize(
    "options",
    [
        {"usage_limit": 3000, "usage_rates": [20, 30, 45], "reported_within": 90},
        {"usage_column": None, "usage_limit": "3000 miles", "usage_rates": bm.Between(15, 80)},
        {"rows": ROWS[:3], "shipments": {"2025-01": 100, "2025-02": 50}, "unit": "months", "reported_within": 4},
    ],
)
def test_a_frame_reads_back_to_equal_records(options):
    data = extract(**options)
    again = bm.read(data.to_frame())
    assert same_records(again, data)
    assert (again.unit, observation_of(again).use.unit) == (data.unit, "miles")
    assert observation_of(again).timeline.last_day == data.as_of


def test_a_file_of_the_frame_keeps_all_but_the_sample():
    data = extract(usage_limit=36000, reported_within=120)
    assert same_records(bm.read(io.StringIO(data.to_frame().to_csv(index=False))), data)


@pytest.mark.parametrize(
    "options", [{"usage_limit": 36000}, {"usage_rates": [20, 30]}, {"no_sale_date": "unknown"}, {"usage_column": None}]
)
def test_records_that_differ_in_a_gap_are_not_the_same(options):
    assert not same_records(extract(**options), extract())
