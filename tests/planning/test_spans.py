"""Spans of time in words, wherever a number serves, and the warning about a bare number."""

import datetime

import numpy as np
import pandas as pd
import pytest
from known_answers import NESTED, NESTED_MODEL, Known
from matplotlib.figure import Figure

import bayes_masked as bm
from bayes_masked.reading.spans import as_number

YEAR = 365.25


@pytest.fixture(scope="module")
def dated():
    random = np.random.default_rng(1)
    shipped = pd.Timestamp("2023-01-01") + pd.to_timedelta(random.integers(0, 730, 600), "D")
    failed = shipped + pd.to_timedelta(np.ceil(2500 * random.weibull(1.6, 600)), "D")
    records = pd.DataFrame({"in_service": shipped, "failure_date": failed.where(failed <= "2024-12-31")})
    return bm.find_mle(bm.read(records, as_of="2024-12-31"))


def codes(table):
    return [warning.code for warning in table.attrs.get("warnings", ())]


@pytest.mark.parametrize(
    ("text", "unit", "number"),
    [
        ("24 months", "days", 730.5),
        ("2 Years", "months", 24),
        ("2y", "quarters", 8),
        ("18-month", "years", 1.5),
        ("1 year 6 months", "months", 18),
        ("1 year and 6 months", "months", 18),
        ("1y6mo", "months", 18),
        ("a year", "days", YEAR),
        ("six weeks", "days", 42),
        ("1 day", "hours", 24),
        ("1.5e3 h", "hours", 1500),
        ("2 Jahre", "months", 24),
        ("36,000 miles", "miles", 36_000),
        ("500 shots", "shots", 500),
        (datetime.timedelta(hours=36), "days", 1.5),
    ],
)
def test_words_are_put_in_the_records_unit(text, unit, number):
    assert as_number(text, unit, "An age") == pytest.approx(number)


@pytest.mark.parametrize(
    ("text", "unit", "reason"),
    [
        ("2 years", "km", "in years, and the ages are in km"),
        ("500 miles", "km", "in miles, and the ages are in km"),
        ("2 years", None, "the ages have no unit"),
        *((text, "days", "with its unit") for text in ("24 m", "1,5 years", "years", "1 year 5 km", "1 year 6", "")),
    ],
)
def test_words_that_are_not_plain_are_refused(text, unit, reason):
    with pytest.raises(bm.ModelError, match=reason):
        as_number(text, unit, "An age")


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit, one, two: fit.reliability([one, two]),
        lambda fit, one, two: fit.hazard(one),
        lambda fit, one, two: fit.remaining_life(two, 0.1),
        lambda fit, one, two: fit.cumulative_incidence(one),
        lambda fit, one, two: fit.cause_probabilities((one, two)),
        lambda fit, one, two: fit.inspection_order(one),
        lambda fit, one, two: fit.forecast(one, warranty=two, shipments={one: 5, 0: 9}),
        lambda fit, one, two: fit.forecast([30, one, two], cumulative=False),
        lambda fit, one, two: fit.stock(one, warranty=two, replace=None),
        lambda fit, one, two: fit.burn_in(one, two),
        lambda fit, one, two: bm.predictive_check(fit, [one], replicates=20),
        lambda fit, one, two: bm.backtest(fit.data, last=one, horizon=[90, one], method="mle"),
        lambda fit, one, two: bm.backtest(fit.data, watched=one, method="mle"),
    ],
)
def test_words_give_what_their_numbers_do(dated, ask):
    in_words, in_numbers = ask(dated, "12 months", "2 years"), ask(dated, YEAR, 2 * YEAR)
    pd.testing.assert_frame_equal(in_words, in_numbers)
    assert in_words._repr_html_() == in_numbers._repr_html_()


def test_plots_and_the_report_take_words(dated):
    axes = bm.plots.reliability(dated, times=["1 month", "1 year"], ax=Figure())
    assert max(line.get_xdata().max() for line in np.ravel(axes)[0].lines) == YEAR
    page = bm.report(dated, horizon="1 year", warranty="2 years", lead_time="6 weeks", burn_in="2 days")
    assert f"Expect {dated.forecast(YEAR, warranty=2 * YEAR)['estimate'].iloc[-1]:.3g} failures" in page
    assert "over the next 6 weeks" in page


def test_a_bare_warranty_that_leaves_next_to_nothing_is_warned_of_and_the_advice_mends_it(dated, caplog):
    table = dated.forecast("2025-12", warranty=24)
    assert codes(table) == [record.code for record in caplog.records] == ["span_without_unit"]
    assert "24 days" in table._repr_html_()
    (advice,) = table.attrs["warnings"][0].advice
    mended = dated.forecast("2025-12", **{advice.option: advice.value})
    pd.testing.assert_frame_equal(mended, dated.forecast("2025-12", warranty=730.5))
    assert codes(dated.stock(60, warranty=2, shipments=25, replace=None)) == codes(dated.forecast(12)) == codes(table)
    caplog.clear()
    assert "24 months" in bm.report(dated, warranty=24)
    assert len(caplog.records) == 1


def test_spans_that_are_likely_meant_are_not_warned_of(dated, caplog):
    for horizon, warranty in [("2025-12", "24 days"), ("2025-12", 365), (365, 90), ("12 days", None), (90, 730)]:
        assert not codes(dated.forecast(horizon, warranty=warranty))
    bm.plots.forecast(dated, "12 days", ax=Figure())
    assert not caplog.records


def test_a_redundant_members_replacement_age_says_what_it_charges():
    fit = Known(NESTED, **NESTED_MODEL)
    table = fit.replacement_age(["cap", "disk_c", "system"], 1, 20)
    (note,) = table.attrs["notes"]
    assert note.startswith("disk_c is redundant")
    assert "stops nothing" in table._repr_html_()
    assert "stops nothing" not in fit.replacement_age(["cap", "system"], 1, 20)._repr_html_()
