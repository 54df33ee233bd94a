"""Files of kinds that were once misread, or refused with bad advice, give their independent Weibull fits."""

import pandas as pd
import pytest
from reference import FILES, shared

import bayes_masked as bm
from bayes_masked.data.records import same_records

AWKWARD = FILES / "awkward"
BOARDS = {"Power board": ["Capacitor", "MOSFET", "Relay"], "Control board": ["MCU", "EEPROM", "CAN transceiver"]}
AS_OF = "2026-09-30"


def estimates(data, model=None):
    return list(bm.find_mle(data, model).summary()["estimate"])


@pytest.mark.parametrize(
    ("name", "options", "units", "failures", "expected"),
    [
        ("count_number_of_events.csv", {}, 247, 7, [1.74924, 7605.9]),
        ("truncation_columns.csv", {}, 26, 6, [1.47962, 3188.97]),
        ("nevada.csv", {}, 1250, 22, [1.80078, 19.3162]),
        ("nevada.csv", {"return_ages": "exact"}, 1250, 22, [2.94219, 8.79108]),
        ("left_censored_code.csv", {"left_censored": "2"}, 60, 16, [0.982183, 5134.38]),
        ("tallies_per_inspection.csv", {}, 120, 34, [1.56879, 3772.67]),
        ("suspensions_flag.csv", {}, 7, 4, [2.12928, 191.029]),
        ("data_row_as_header.txt", {}, 53, 13, [0.515927, 2330.31]),
        ("tab_aligned.txt", {}, 5, 3, [3.46271, 10684.2]),
        ("failures_beside_survivors.csv", {}, 10, 4, [1.30322, 1389.04]),
        ("start_stop.csv", {}, 22, 10, [0.883521, 1408.35]),
        ("unit_header.csv", {}, 5, 5, [1.86203, 53.8055]),
    ],
)
def test_a_file_reads_without_a_warning(name, options, units, failures, expected):
    data = bm.read(AWKWARD / name, **options)
    assert (data.units, data.failures, data.warnings) == (units, failures, ())
    assert estimates(data) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("age_beats_week.csv", [1.15105, 38.7588]),
        ("left_censored_code.csv", [0.982183, 5134.38]),
        ("cause_in_event_column.csv", [0.392244, 2611.89, 5.16124, 340.621]),
        ("marks_without_status.csv", [0.583533, 3888.25, 0.911856, 866.225]),
    ],
)
def test_the_first_reading_on_offer_is_right(follow, name, expected):
    (_, data), *_ = follow(AWKWARD / name)
    assert data.warnings == ()
    assert estimates(data) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", ["cause_in_event_column.csv", "marks_without_status.csv"])
def test_a_guess_that_is_warned_of_is_that_reading(follow, name):
    assert same_records(bm.read(AWKWARD / name), follow(AWKWARD / name)[0][1])


def test_no_fault_found(follow):
    data = bm.read(AWKWARD / "no_fault_found.csv")
    assert data.summary().to_numpy().tolist() == [["pump", 2, 5], ["seal", 1, 5]]
    failures = {options.get("no_fault"): each.failures for options, each in follow(AWKWARD / "no_fault_found.csv")}
    assert (failures["running"], failures["unknown"]) == (6, 8)


def test_a_triangle_of_18_months_holds_its_true_parameters():
    data = bm.read(AWKWARD / "nevada_18_months.csv")
    assert (data.unit, str(data.as_of), data.warnings) == ("months", "2026-06-30", ())
    summary = bm.find_mle(data).summary()
    assert (summary["lower"] < [1.6, 120]).all()
    assert (summary["upper"] > [1.6, 120]).all()


@pytest.mark.parametrize("prepare", [str, bm.read])
def test_an_entry_age_is_a_covariate_too(prepare):
    shape, _, coefficient = estimates(prepare(AWKWARD / "entry_as_covariate.csv"), bm.Model(covariates="entry"))
    assert (shape, coefficient) == pytest.approx((3.07485, 0.226217), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "options", "units", "expected"),
    [
        ("compressors.csv", {}, 12_000, [1.26494, 398.062]),
        ("three_month_chart.csv", {}, 390, [1.3937, 15.3511]),
        ("three_month_chart.csv", {"return_ages": "exact"}, 390, [2.49278, 6.69505]),
    ],
)
def test_published_warranty_examples(name, options, units, expected):
    data = bm.read(shared(f"field/{name}"), **options)
    assert (data.units, data.warnings) == (units, ())
    assert estimates(data) == pytest.approx(expected, rel=1e-4)


def test_boards_become_their_parts():
    boards, sets = (shared(f"awkward/warranty_{name}.csv.gz") for name in ("boards", "sets"))
    (hint,) = bm.read(boards, as_of=AS_OF, ignore="Mileage").warnings
    assert all(word in hint for word in ("'Power board'", "'Control board'", "`modules="))
    data = bm.read(boards, as_of=AS_OF, modules=BOARDS)
    assert same_records(data, bm.read(sets, as_of=AS_OF))
    assert [warning.code for warning in data.warnings] == ["unused_warranty_columns"]


def test_returns_alone_are_warned_of_and_shipments_complete_them(records):
    returns, fleet = shared("awkward/returns_only.csv"), shared("awkward/warranty_sets.csv.gz")
    (warning,) = bm.read(returns, in_service_column="Ship Date", as_of=AS_OF, ignore="Mileage").warnings
    assert "survivors are missing" in warning
    dates = pd.read_csv(fleet)["Ship Date"]
    by_day = bm.read(returns, as_of=AS_OF, shipments=dates.value_counts(), ignore="Mileage")
    assert records(by_day) == records(bm.read(fleet, as_of=AS_OF))
    assert by_day.warnings == ()
    by_month = bm.read(returns, as_of=AS_OF, shipments=dates.str[:7].value_counts())
    assert (by_month.units, by_month.failures) == (20_000, 162)
    assert bm.find_map(by_month).life(0.1)["estimate"][0] == pytest.approx(2050, rel=0.15)
