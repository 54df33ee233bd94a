"""The checks of records with late claims, unsold stock and unequal use, on cars that the package did not simulate."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from warranty_fleets import READING, Cars, gamma, lognormal, mixed, weibull

import bayes_masked as bm

CLOCKS = bm.Model(clock={"ECU": "age"})
CARS = Cars(8000, 900, weibull(2.2, 60_000), weibull(1.4, 150_000), weibull(1, 9000))
BUILDERS = {
    "true": CARS,
    "slow news": replace(CARS, size=20_000, delay=gamma(1, 45)),
    "taxis": replace(CARS, miles_a_day=mixed(0.2, lognormal(120, 0.15), lognormal(25, 0.3))),
    "defects": replace(CARS, pump=mixed(0.06, weibull(2, 7000), weibull(2, 1e8))),
}


@cache
def records(kind="true"):
    return bm.read(BUILDERS[kind].extract(1)[0], **READING)


@cache
def true_fit():
    return bm.find_mle(records(), CLOCKS)


def codes(fit):
    return [warning.code for warning in fit.warnings]


def advised(fit):
    (warning,) = fit.warnings
    return fit.model.replace(**{advice.option: advice.value for advice in warning.advice})


def test_a_true_model_has_no_warning():
    assert codes(true_fit()) == []


@pytest.mark.parametrize(
    ("kind", "model", "code", "option", "value"),
    [
        ("true", bm.Model(), "wrong_clock", "clock", {"alternator": "usage", "ECU": "age", "pump": "usage"}),
        ("true", CLOCKS.replace(lag="lognormal"), "lag_misfit", "lag", "gamma"),
        ("slow news", CLOCKS, "delay_misfit", "delay", "gamma"),
    ],
)
def test_a_fault_is_named_and_its_advice_mends_it(kind, model, code, option, value):
    fit = bm.find_mle(records(kind), model)
    assert codes(fit) == [code]
    assert getattr(advised(fit), option) == value
    assert codes(bm.find_mle(records(kind), advised(fit))) == []


def test_a_wrong_family_is_found_on_the_parts_own_clock():
    fit = bm.find_mle(records("defects"), CLOCKS)
    assert codes(fit) == ["misfit"]
    assert "miles" in fit.warnings[0]
    assert list(advised(fit).defective) == ["pump"]


def test_rates_that_are_not_lognormal_are_not_blamed_on_the_lives():
    assert codes(bm.find_mle(records("taxis"), CLOCKS)) == ["use_misfit"]


def test_a_plain_fit_is_sent_to_the_unused_columns_and_not_to_a_fraction():
    cars = replace(CARS, pump=weibull(3, 30_000), miles_a_day=lognormal(70, 0.3)).extract(1)[0]
    fit = bm.find_mle(
        bm.read(
            cars.dropna(subset="Sale date"),
            as_of=READING["as_of"],
            failure_date_column="Repair date",
            reported_within=1096,
        )
    )
    assert codes(fit)[0] == "unused_warranty_columns"
    assert [warning.advice for warning in fit.warnings if warning.code == "misfit"] == [()]


def test_an_unused_column_is_named_only_if_it_matters():
    plants = [
        replace(CARS, size=4000, pump=weibull(2.2, scale)).extract(seed)[0] for seed, scale in enumerate([7e4, 4e4])
    ]
    cars = pd.concat([own.assign(plant=name) for own, name in zip(plants, "AB", strict=True)], ignore_index=True)
    cars["colour"] = np.random.default_rng(1).choice(["red", "blue"], len(cars))
    fit = bm.find_mle(bm.read(cars, **READING), CLOCKS)
    assert [(warning.code, warning.about) for warning in fit.warnings] == [("unused_covariate", ("plant",))]


def test_the_gaps_follow_their_data_though_those_are_biased():
    table = bm.compare_warranty(true_fit())
    for _, rows in table.groupby("quantity"):
        assert stats.chisquare(rows["observed"], rows["expected"]).pvalue > 0.001
    assert table.attrs["units"]["rate"] == "miles per day"
    assert len(bm.plots.warranty(true_fit(), ax=Figure())) == 3
    with pytest.raises(bm.ModelError, match="report_date_column"):
        bm.compare_warranty(bm.find_mle(bm.datasets.usher()))


def test_the_records_curves_follow_the_true_lives():
    pump = bm.compare_nonparametric(true_fit(), "pump", at={"usage_rate": 30}).query("500 < time < 1000")
    assert len(pump) > 3
    np.testing.assert_allclose(-np.log(pump["observed"]), (30 * pump["time"] / 60_000) ** 2.2, rtol=0.25)
    check = bm.predictive_check(true_fit(), [100, 300, 600], replicates=40, prob=0.99)
    assert check["observed"].between(check["lower"], check["upper"]).all()


@pytest.mark.parametrize("has_sale_dates", [True, False])
def test_a_curve_with_no_model_allows_for_the_waits(has_sale_dates):
    never = weibull(1, 1e15)
    cars = Cars(20_000, 500, never, never, weibull(1, 500), lognormal(1, 0.1), gamma(3, 40), gamma(3, 50)).extract(1)[0]
    if not has_sale_dates:
        cars["Sale date"] = cars["Sale date"].where(cars["Repair date"].notna())
    data = bm.read(cars.drop(columns="Miles"), **{key: value for key, value in READING.items() if "usage" not in key})
    curve = bm.nonparametric(data).query("50 < end < 250")
    np.testing.assert_allclose(curve["estimate"], np.exp(-curve["end"] / 500), atol=0.02)


def test_under_a_limit_of_usage_that_curve_says_what_it_is_of():
    with pytest.warns(UserWarning, match="no claim"):
        assert [note.code for note in bm.nonparametric(records()).attrs["notes"]] == ["curve_of_claims"]
