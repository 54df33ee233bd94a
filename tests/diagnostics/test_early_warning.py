"""Early warning, on fleets that are simulated in continuous time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import simulated_cars
from matplotlib.figure import Figure
from scipy import stats
from unusual_months import with_bad_months
from warranty_simulation import Counts, Fleet

import bayes_masked as bm
from bayes_masked.cli import main

LIVES = {"pump": stats.weibull_min(2, scale=60), "seal": stats.weibull_min(0.8, scale=600)}
FLEET = Fleet(LIVES, periods=10, each=3000, warranty=6, masked=0.5)
BOTH = {("shipment", "2024-04", "seal", "high"), ("calendar", "2024-09", "seal", "high")}
# So strict that no seed gives a false alarm.
STRICT = 1e-4


def flags(table):
    return set(map(tuple, table.loc[table["flag"] != "", ["by", "period", "component", "flag"]].to_numpy()))


def table_of(records, model=None, false_alarm=STRICT, **options):
    return bm.early_warning(bm.find_mle(bm.read(records, **options), model), false_alarm=false_alarm)


def exact_counts(fleet, factor=lambda rows: 1):
    rows = fleet.expected().table
    return Counts(fleet, rows.assign(count=(rows["count"] * factor(rows)).round().astype(int)))


@pytest.fixture(scope="module")
def units():
    return with_bad_months(FLEET, 1, "seal", shipment={3: 5}, calendar={8: 5})


@pytest.fixture(scope="module")
def fit(units):
    return bm.find_mle(bm.read(units.chart(), **FLEET.options))


def test_a_bad_shipment_and_a_bad_month_are_flagged_undiluted_and_nothing_else_is(fit, units):
    table = bm.early_warning(fit, false_alarm=STRICT)
    assert flags(table) == BOTH
    for row in table[table["flag"] != ""].itertuples():
        assert np.log(row.ratio) == pytest.approx(np.log(5), abs=4 * np.sqrt(2 / row.observed + 1 / row.expected / 5))
    is_outside = (table["observed"] > table["upper"]) | (table["observed"] < table["lower"])
    assert (is_outside == (table["flag"] != "")).all()
    system, counts = table[table["component"] == "system"], units.counts().table
    for by, column in (("shipment", "shipped"), ("calendar", "returned")):
        assert system.loc[system["by"] == by, "observed"].tolist() == counts.groupby(column)["count"].sum().tolist()


@pytest.mark.parametrize("layout", ["months", "days", "days from months", "interval"])
def test_every_layout_gives_the_same_flags(units, layout):
    listed = {"shipments": FLEET.shipments}
    records, options = {
        "months": lambda: (units.month_list(), listed),
        "days": lambda: (units.day_list(), listed),
        "days from months": lambda: (units.day_list(ship_months=True), listed),
        "interval": lambda: (units.chart(), {"return_ages": "interval"}),
    }[layout]()
    table = table_of(records, **FLEET.options, **options)
    assert flags(table) == BOTH
    assert set(table["period"]) == set(FLEET.shipments)


def test_a_posterior_gives_the_same_flags(fit):
    posterior = bm.sample(fit.data, draws=100, chains=1, seed=1, progress=False)
    assert flags(bm.early_warning(posterior, false_alarm=STRICT)) == BOTH


@pytest.mark.parametrize("changes", [{}, {"frequency": "Q", "periods": 6, "days_seen": 40}])
def test_exact_counts_are_expected_exactly(changes):
    fleet = replace(FLEET, each=3_000_000, **changes)
    table = table_of(fleet.expected().chart(), false_alarm=0.5, **fleet.options)
    assert not flags(table)
    np.testing.assert_allclose(table["expected"], table["observed"], rtol=3e-3, atol=3)


def test_a_month_with_no_reports_is_low_and_leaves_the_others_as_they_were():
    fleet = replace(FLEET, each=20_000)
    truth = fleet.expected().table.groupby("returned")["count"].sum()
    table = table_of(exact_counts(fleet, lambda rows: rows["returned"] != 6).chart(), **fleet.options)
    assert flags(table) == {("calendar", "2024-07", "system", "low")}
    np.testing.assert_allclose(table.query("by == 'calendar' and component == 'system'")["expected"], truth, rtol=0.03)


def test_a_month_in_which_nothing_was_diagnosed_is_not_flagged():
    fleet = replace(FLEET, each=50_000)
    rows = fleet.expected().table
    rows.loc[rows["returned"] == 9, "cause"] = "pump|seal"
    assert not flags(table_of(Counts(fleet, rows).chart(), **fleet.options))


def test_a_rise_that_two_rows_explain_names_both():
    fleet = replace(FLEET, lives={"seal": LIVES["seal"]}, masked=0)
    chart = exact_counts(fleet, lambda rows: np.where(rows["returned"] == 0, 8, 1)).chart()
    table = table_of(chart, **fleet.options)
    assert flags(table) == {("calendar", "2024-01", "system", "high")}
    units = with_bad_months(replace(FLEET, masked=1.0), 1, "seal", shipment={9: 12})
    table = table_of(units.chart(), **FLEET.options)
    (flagged,) = table[table["flag"] != ""].itertuples()
    assert (flagged.by, flagged.period) == ("shipment", "2024-10")
    assert "shipped in 2024-10" in flagged.alternatives


def test_months_of_equal_length_and_ages_from_the_end_of_the_month(tmp_path):
    months = [f"2025-{month:02}" for month in range(1, 10)]
    rows = [[month, 10**7, *[None] * place, *[5000] * (8 - place)] for place, month in enumerate(months[:-1])]
    chart = pd.DataFrame(rows, columns=["Month", "Shipped", *months[1:]])
    chart.loc[2, months[1:]] *= 2
    bm.find_mle(bm.read(chart, return_ages="interval")).save(tmp_path / "fit.nc")
    assert flags(bm.early_warning(bm.load(tmp_path / "fit.nc"))) == {("shipment", "2025-03", "system", "high")}


def test_a_covariate_explains_the_months_that_differ_in_it():
    good, poor = (Fleet({"seal": stats.expon(scale=scale)}, periods=8, each=20_000) for scale in (400, 100))
    charts = [fleet.expected().chart().assign(Plant=name) for name, fleet in (("A", good), ("B", poor))]
    chart = pd.concat([charts[0].drop(index=[2, 5]), charts[1].loc[[2, 5]]]).sort_index()
    chart.insert(1, "Plant", chart.pop("Plant"))
    assert {period for _, period, *_ in flags(table_of(chart, **good.options))} == {"2024-03", "2024-06"}
    assert not flags(table_of(chart, bm.Model(covariates="Plant"), **good.options))


def test_an_extract_goes_by_build_month_and_allows_for_late_claims():
    cars = simulated_cars.Cars.simulated(12_000, -540, -1, seed=1)
    built = (simulated_cars.TODAY + pd.to_timedelta(cars.built, "D")).strftime("%Y-%m")
    cars = replace(cars, ecu=cars.ecu * np.where(built == "2025-10", 0.2, 1.0))
    fit = simulated_cars.fit_at_the_truth(simulated_cars.read(cars.table()))
    assert flags(bm.early_warning(fit, false_alarm=STRICT)) == {("shipment", "2025-10", "ECU", "high")}


def test_what_it_cannot_take_is_refused(fit):
    with pytest.raises(bm.ModelError, match="only ages"):
        bm.early_warning(bm.find_mle(bm.datasets.usher()))
    with pytest.raises(bm.ModelError, match="fraction"):
        bm.early_warning(fit, false_alarm=5)
    with pytest.raises(bm.ModelError, match="needs a fit"):
        bm.early_warning(fit.data)
    with pytest.raises(bm.ModelError, match="draws the table"):
        bm.plots.early_warning(fit)


def test_the_plot_marks_the_flags(fit):
    table = bm.early_warning(fit, false_alarm=STRICT)
    panels = bm.plots.early_warning(table, ax=Figure())
    marked = [[line.get_xdata().tolist() for line in axes.lines if line.get_marker() == "^"] for axes in panels]
    assert marked == [[[3]], [[8]], [], []]


def test_the_command(fit, tmp_path, capsys):
    saved, csv, picture = (str(tmp_path / name) for name in ("fit.nc", "months.csv", "months.svg"))
    fit.save(saved)
    assert main(["predict", saved, "--early-warning", "--false-alarm", "1e-4", "--csv", csv, "--plot", picture]) == 0
    assert "High: seal, shipped in 2024-04" in capsys.readouterr().out
    assert flags(pd.read_csv(csv).fillna({"flag": ""})) == BOTH
    assert (tmp_path / "months.svg").stat().st_size
    assert main(["predict", saved, "--early-warning", "--life", "B10"]) == 2
    assert main(["predict", saved, "--false-alarm", "0.01"]) == 2
