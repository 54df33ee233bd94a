"""Failures that are reported only within a warranty."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_masked as bm

NOW = pd.Timestamp("2025-12-31")
SHIPPED = pd.date_range("2023-01-01", periods=36, freq="MS") + pd.Timedelta(days=14)
EACH, SHAPE, SCALE, YEAR = 300, 2, 1500, 365
CHART = (
    "Month,Shipped,2025-02,2025-03,2025-04,2025-05 / 2025-01,100,4,5,1,0 / 2025-02,80,,3,2,0 / 2025-03,60,,,1,2"
    " / 2025-04,50,,,,1"
)


def fleet(lives, warranty=inf, late=0.0, **options):
    """Read the returns of three years' shipments. The share `late` of the failures past the warranty are reported."""
    units = pd.DataFrame({"Ship date": SHIPPED.repeat(EACH)})
    rng = np.random.default_rng(1)
    ages = np.ceil(np.minimum(lives(rng, len(units)), 5000))
    units["Return date"] = units["Ship date"] + pd.to_timedelta(ages, unit="D")
    is_reported = ((ages <= warranty) | (rng.random(len(ages)) < late)) & (units["Return date"] <= NOW)
    return bm.read(units[is_reported], shipments=dict.fromkeys(SHIPPED, EACH), as_of=NOW, **options)


def wearing(rng, count):
    return SCALE * rng.weibull(SHAPE, count)


@pytest.fixture(scope="module")
def fit():
    return bm.find_mle(fleet(wearing, YEAR, reported_within=YEAR))


def test_a_triangle_is_cut_at_the_limit(read, records):
    data = read(CHART, reported_within=2)
    assert records(data) == {(0, 1): 9, (1, 2): 9, (2, inf): 91 + 75 + 57, (1, inf): 49}
    assert "223 units, among them 1 that failed later" in data.notes[-1]
    assert not data.warnings


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("10,10,failed,0", (10, 10, 0)),
        ("11,11,failed,0", (10, inf, 1)),
        ("8,12,failed,0", (8, 10, 0)),
        ("10,12,failed,0", (10, inf, 1)),
        ("9,,running,0", (9, inf, 1)),
        ("30,,running,0", (10, inf, 1)),
        ("30,,running,20", (10, inf, 1)),
        ("9,9,withdrawn,0", (9, 9, 2)),
        ("8,12,withdrawn,0", (8, inf, 1)),
        ("12,12,withdrawn,0", (10, inf, 1)),
    ],
)
def test_each_kind_of_record_keeps_what_is_known_of_it_by_the_limit(read, row, expected):
    data = read(f"start,end,status,entry / {row} / 1,1,failed,0", reported_within=10)
    assert (data.start[0], data.end[0], data.status[0]) == expected


def test_a_part_that_failed_only_later_stays_a_part(read):
    data = read("time,cause,confirmed,count / 1,b,,9 / 20,a|c,c,1", reported_within=10)
    assert (data.components, len(data.sets), data.summary()["known_cause"].tolist()) == (("a", "b", "c"), 1, [0, 9, 0])
    assert bm.read(data.to_frame()).components == data.components


@pytest.mark.parametrize(
    ("given", "unit", "age"),
    [("2 months", None, 2), ("2mos", "days", 60.875), ("0.25 years", None, 3), (0.125, "years", 0.125)],
)
def test_the_limit_is_put_in_the_unit_of_the_ages(read, given, unit, age):
    assert read(CHART, reported_within=given, unit=unit).start.max() == pytest.approx(age)


@pytest.mark.parametrize(
    ("text", "given", "message"),
    [
        *((CHART, given, "takes an age above 0") for given in (0, -3, "soon", "2025-06", "36,000", True)),
        (CHART, "500 km", "in km, and the ages are in months"),
        ("time / 1 / 2", "2 years", "the ages have no unit"),
        ("time,cutoff / 1,5 / 2,5", 3, "earlier of the two ages"),
    ],
)
def test_a_limit_that_cannot_be_applied_is_refused(read, text, given, message):
    with pytest.raises(bm.DataError, match=message):
        read(text, reported_within=given)


def test_months_given_for_ages_in_days_are_warned_of():
    assert "after the age of 12 days" in fleet(wearing, YEAR, reported_within=12).warnings[0]


@pytest.mark.parametrize("late", [0, 0.05])
def test_a_sudden_stop_is_warned_of_and_the_advice_gives_the_true_life(late):
    (warning,) = fleet(wearing, YEAR, late).warnings
    assert 'reported_within="12 months"' in warning
    assert not fleet(wearing, YEAR, late, reported_within="none").warnings
    mended = bm.find_mle(fleet(wearing, YEAR, late, reported_within="12 months"))
    assert not mended.warnings
    shape, scale = mended.summary(prob=0.999).itertuples()
    assert shape.lower < SHAPE < shape.upper
    assert scale.lower < SCALE < scale.upper


@pytest.mark.parametrize(
    "lives",
    [
        wearing,
        lambda rng, count: 20_000 * rng.weibull(0.4, count),
        lambda rng, count: 300 * rng.weibull(5, count),
        lambda rng, count: np.where(rng.random(count) < 0.2, 150 * rng.weibull(1.3, count), inf),
    ],
)
def test_failures_that_taper_off_are_not_taken_for_a_warranty(lives):
    assert not fleet(lives).warnings


def test_the_mle_is_scipys_on_the_censored_ages(fit):
    ages, failed = (np.repeat(values, fit.data.count) for values in (fit.data.start, fit.data.status == 0))
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(ages, ~failed), 2, floc=0, scale=1500)
    np.testing.assert_allclose(fit.summary()["estimate"], [shape, scale], rtol=1e-4)
    assert ages.max() == YEAR


@pytest.mark.parametrize(("warranty", "limit"), [(None, YEAR), (200, 200), (500, 500)])
def test_a_forecast_is_of_the_units_still_watched(fit, warranty, limit):
    data, (shape, scale) = fit.data, fit.summary()["estimate"]
    watched = (data.status == 1) & (data.start < min(YEAR, limit))
    ages, life = data.start[watched], stats.weibull_min(shape, scale=scale)
    expected = data.count[watched] @ (1 - life.sf(np.minimum(ages + 300, limit)) / life.sf(ages))
    table = fit.forecast(300, warranty=warranty)
    assert table["estimate"].iloc[-1] == pytest.approx(expected, rel=1e-5)
    assert (
        f"leaves out {data.count[(data.status == 1) & (data.start == YEAR)].sum():,} older units" in table._repr_html_()
    )


def test_the_limit_is_saved_and_written_to_a_frame(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    expected = fit.forecast(300, warranty=YEAR)["estimate"]
    for again in (bm.load(tmp_path / "fit.nc"), bm.find_mle(fit.data.to_frame())):
        np.testing.assert_allclose(again.forecast(300)["estimate"], expected, rtol=1e-6)


def test_past_and_hidden_failures_are_those_within_the_limit(fit):
    axes = bm.plots.forecast(fit)
    assert "under warranty" in axes.get_title(loc="left") + axes.get_title()
    assert "Fitted" in [text.get_text() for text in (axes.get_legend() or axes.figure.legends[0]).get_texts()]
    last = bm.backtest(fit.data, last=200, method="mle", prob=0.999).iloc[-1]
    assert last["lower"] <= last["observed"] <= last["upper"]


def chart(period, each=5000, **options):
    """Read three years of a triangle whose units ship all through each period, under 12 months' cover."""
    count, rng = 36 // period, np.random.default_rng(0)
    labels = pd.period_range("2023-01", periods=count, freq="M" if period == 1 else "Q").astype(str)
    shipped = np.arange(count).repeat(each * period)
    lives = 60 * rng.weibull(2, len(shipped))
    returned = np.where(lives <= 12, np.floor(shipped + rng.random(len(lives)) + lives / period), inf)
    cells = {label: np.bincount(shipped[returned == at], minlength=count) for at, label in enumerate(labels)}
    data = bm.read({"Period": labels, "Shipped": [each * period] * count, **cells}, **options)
    return data, (returned < count).sum()


@pytest.mark.parametrize("period", [1, 3])
def test_the_period_in_which_cover_ends_counts_by_half(period, tmp_path):
    data, recorded = chart(period, reported_within="12 months", unit="months")
    life = stats.weibull_min(2, scale=60)
    to_come = 5000 * 12 * (life.cdf(12) - life.cdf(np.linspace(0, 12, 1000))).mean()
    assert data.failures == recorded
    bm.find_mle(data).save(tmp_path / "fit.nc")
    for fit in (bm.load(tmp_path / "fit.nc"), bm.find_mle(data.to_frame())):
        for warranty in (None, 12):
            assert fit.forecast(15, warranty=warranty)["estimate"].iloc[-1] == pytest.approx(to_come, rel=0.05)


@pytest.mark.parametrize("last", [0, 1])
@pytest.mark.parametrize(("ages", "oldest"), [(None, 3), ("interval", 2.5)])
def test_a_return_in_the_month_in_which_cover_ends_does_not_move_the_limit(last, ages, oldest):
    returned = {"Ship month": ["2025-01"] * (2 + last), "Return month": ["2025-01", "2025-02", "2025-03"][: 2 + last]}
    shipments = {"2025-01": 100, "2025-06": 100}
    data = bm.read(returned, shipments=shipments, as_of="2025-06", reported_within=2, return_ages=ages)
    assert (data.failures, data.start.max()) == (2 + last, oldest)


def test_exact_returns_of_the_period_that_holds_the_limit_are_kept(read):
    assert read(CHART, reported_within="60 days", return_ages="exact").failures == 18


def test_a_unit_returned_with_no_fault_is_not_forecast_once_its_cover_has_ended():
    returned = {
        "Ship date": ["2023-01-15"] * 4,
        "Return date": ["2023-03-01", "2023-06-01", "2023-09-01", "2023-02-01"],
        "cause": ["pump", "pump", "pump", "NFF"],
    }
    data = bm.read(returned, shipments={"2023-01-15": 20}, as_of=NOW, no_fault="running", reported_within=YEAR)
    assert bm.find_mle(data).forecast(YEAR)["estimate"].iloc[-1] == 0


def test_a_limit_that_no_unit_reaches_does_not_silence_the_warning():
    (warning,) = chart(1, 1000, reported_within=365)[0].warnings
    assert "the age given, 365 months" in warning


def test_a_quarterly_triangle_is_told_its_own_warranty():
    assert 'reported_within="12 months"' in chart(3)[0].warnings[0]


def test_blanks_past_the_limit_are_not_warned_of(read):
    text = "Month,Shipped,2025-02,2025-03,2025-04 / 2025-01,100,4,0, / 2025-02,80,,3,2 / 2025-03,60,,,1"
    assert not read(text, reported_within=2).warnings
    assert "stop before" in read(text, reported_within=3).warnings[0]


def test_a_longer_limit_does_not_revive_the_units_of_a_frame(fit):
    again = bm.find_mle(bm.read(fit.data.to_frame(), reported_within=2 * YEAR))
    np.testing.assert_allclose(again.forecast(300)["estimate"], fit.forecast(300)["estimate"], rtol=1e-6)


def test_an_option_for_records_that_were_read_already_is_warned_of(read):
    data = read(CHART)
    assert bm.read(data) is data
    assert "`reported_within=` had no effect" in bm.read(data, reported_within=2).warnings[0]
