"""Lists whose dates stand for quarters or months, from units that ship and fail on the real calendar."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_masked as bm
from bayes_masked.planning.history import recorded_between

SHAPE, SCALE_IN_MONTHS, MONTH = 1.5, 30.0, 365.25 / 12
START, AS_OF = pd.Timestamp("2024-01-01"), "2025-05-20"
END = pd.Timestamp(AS_OF) + pd.Timedelta(days=1)


@pytest.fixture(scope="module")
def units():
    """Dates of shipment and lives that fill their square evenly, so that the counts are nearly the expected ones."""
    when, chance = stats.qmc.Sobol(2, seed=0).random_base2(15).T
    shipped = START + pd.to_timedelta(when * (END - START).days, "D")
    life = stats.weibull_min(SHAPE, scale=SCALE_IN_MONTHS).ppf(chance)
    return pd.DataFrame({"shipped": shipped, "life": life, "failed": shipped + pd.to_timedelta(life * MONTH, "D")})


def written(dates, period):
    forms = {"quarter": ("Q", "%Y-Q%q"), "month": ("M", "%Y-%m"), "day": ("D", "%Y-%m-%d"), "first": ("M", "%Y-%m-01")}
    frequency, form = forms[period]
    codes, periods = pd.factorize(dates.dt.to_period(frequency))
    return pd.Series(periods.strftime(form)[codes])


def read(units, shipped, returned, shipments, warranty=np.inf, **options):
    back = units[(units["failed"] < END) & (units["life"] <= warranty)]
    returns = {"Ship date": written(back["shipped"], shipped), "Return date": written(back["failed"], returned)}
    quantities = written(units["shipped"], shipments).value_counts().to_dict()
    return bm.read(returns, shipments=quantities, **{"as_of": AS_OF} | options)


@pytest.mark.parametrize(
    "periods",
    [
        ("quarter", "quarter", "quarter"),
        ("quarter", "month", "quarter"),
        ("quarter", "day", "quarter"),
        ("quarter", "quarter", "month"),
        ("quarter", "month", "day"),
        ("month", "quarter", "month"),
    ],
    ids="-".join,
)
def test_a_list_by_quarter_gives_the_true_life_and_returns(units, periods):
    data = read(units, *periods, warranty=12, reported_within="1 year")
    fit = bm.find_mle(data)
    assert (data.units, data.unit, fit.warnings) == (len(units), "months", [])
    assert fit.summary()["estimate"].to_numpy() == pytest.approx([SHAPE, SCALE_IN_MONTHS], rel=0.01)
    to_come = ((units["failed"] >= END) & (units["life"] <= 12)).sum()
    assert fit.forecast("2026-06")["estimate"].iloc[-1] == pytest.approx(to_come, rel=0.02)


def test_a_quarter_as_the_as_of_date_is_its_last_day(units):
    assert str(read(units, "quarter", "quarter", "quarter", as_of="2025-Q2").as_of) == "2025-06-30"


def test_quarters_are_only_spread(units):
    with pytest.raises(bm.DataError, match="holds quarters"):
        read(units, "quarter", "quarter", "quarter", return_ages="interval")


def test_months_that_a_spreadsheet_made_into_dates_are_spread_and_stay_in_days(units):
    data = read(units, "first", "first", "first")
    assert (data.unit, data.warnings) == ("days", ())
    assert bm.find_mle(data).summary()["estimate"].to_numpy() == pytest.approx(
        [SHAPE, SCALE_IN_MONTHS * MONTH], rel=0.01
    )


def test_first_days_beside_days_of_return_are_warned_of_and_the_advice_gives_the_true_life(units):
    later = units[(units["failed"].dt.day > 1) | (units["failed"].dt.month != units["shipped"].dt.month)]
    assert [warning.code for warning in read(later, "first", "day", "first").warnings] == ["dates_as_days"]
    data = read(units, "first", "day", "first", return_ages="spread")
    assert data.warnings == ()
    assert bm.find_mle(data).summary()["estimate"].to_numpy() == pytest.approx(
        [SHAPE, SCALE_IN_MONTHS * MONTH], rel=0.01
    )


@pytest.mark.parametrize("shipped", ["month", "quarter"])
def test_returns_near_the_end_of_cover_stay_in_their_own_month(units, shipped):
    data = read(units, shipped, "day", shipped, warranty=6, reported_within=6)
    back = units[(units["failed"] < END) & (units["life"] <= 6)]
    by_month = back["failed"].dt.to_period("M").value_counts().sort_index().to_numpy()
    edges = np.append(np.arange(-16, 1) - 20 / 31, 0)
    assert recorded_between(data, edges, np.inf)["recorded"].to_numpy() == pytest.approx(by_month)


def test_columns_that_are_headed_as_quarters_are_found():
    returns = {"Ship quarter": ["Q1 2025", "Q1 2025"], "Return quarter": ["Q1 2025", "Q2 2025"], "Qty": [2, 5]}
    frame = bm.read(returns, shipments={"Q1 2025": 100}, as_of="Q2 2025").to_frame()
    assert frame[["start", "count", "age_spread"]].to_numpy().tolist() == [[0, 2, 3], [3, 5, 3], [6, 93, 3]]
