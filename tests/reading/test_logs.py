"""Maintenance logs as plants export them."""

import io

import numpy as np
import pandas as pd
import pytest

import bayes_masked as bm
from bayes_masked.data.records import observation_of, same_records

HEADER = "Tag,Installed,Date,Work type,Parts replaced"
END = {"id_column": "Tag", "as_of": "2024-12-31"}


def read(*lines, **options):
    return bm.read(io.StringIO("\n".join(lines)), **options)


def dated(*lines, header=HEADER, **options):
    """A log of units installed on the first day of 2024, whose rows are given without that date."""
    rows = [line.replace(",", ",2024-01-01,", 1) for line in lines]
    return read(header, *rows, **END | options)


def spells(data, *columns):
    return data.to_frame()[list(columns or ("Tag", "time", "status"))].to_numpy().tolist()


def codes(data):
    return [warning.code for warning in data.warnings]


def advised(warning, option):
    return next(advice.value for advice in warning.advice if advice.option == option)


def test_each_row_is_a_spell_and_each_unit_ends_with_the_log():
    data = dated("B,,,", "A,2024-03-01,PM,Filter", "A,2024-01-11,Corrective,Seal; Bearing")
    assert spells(data, "Tag", "entry", "time", "status", "candidates", "replaced") == [
        ["A", 0, 10, "failed", "Bearing|Seal", "Bearing|Seal"],
        ["A", 10, 60, "planned", "", "Filter"],
        ["A", 60, 365, "running", "", ""],
        ["B", 0, 365, "running", "", ""],
    ]
    assert (data.units, data.failures, data.survivors, data.components) == (2, 1, 2, ("Bearing", "Filter", "Seal"))
    assert repr(data).startswith("A maintenance log of 2 units: 1 failure, 1 planned job")
    assert dated("A,2024-01-15,CM,Seal", unit="weeks").start[0] == 2


def test_without_as_of_the_log_ends_on_its_latest_date_and_says_so():
    rows = ("A,2024-01-11,CM,Seal", "B,2024-02-01,Inspection,")
    data = dated(*rows, as_of=None)
    assert codes(data) == ["as_of_assumed"]
    assert spells(data) == [["A", 10, "failed"], ["A", 31, "running"], ["B", 31, "running"]]
    followed = dated(*rows, as_of=advised(data.warnings[0], "as_of"))
    assert same_records(followed, data)
    assert not followed.warnings


def test_other_work_renews_only_what_it_names():
    data = dated("A,2024-01-11,CM,Seal", "A,2024-01-21,Inspection,", "A,2024-01-31,Inspection,Seal")
    assert spells(data) == [["A", 10, "failed"], ["A", 30, "planned"], ["A", 365, "running"]]


def test_blank_parts_are_nothing_where_others_of_the_kind_are_named():
    rows = ("A,2024-01-11,CM,Seal", "A,2024-01-21,PM,", "A,2024-01-31,CM,", "A,2024-02-01,Overhaul,")
    assert [row[0] for row in spells(dated(*rows, "A,2024-02-05,PM,Seal"), "replaced")] == [
        *("Seal", "-", "-", "?", "Seal", "")
    ]
    assert codes(dated(*rows)) == ["planned_renews_unit"]
    assert observation_of(dated(*rows, running="PM")).log.is_planned.sum() == 1


def test_rows_of_one_day_are_one_order_unless_numbers_or_the_user_say_otherwise():
    rows = ("A,2024-01-11,CM,Seal,100,7", "A,2024-01-11,CM,Bearing,50,8")
    merged = dated(*rows, header=f"{HEADER},Cost,Crew no")
    assert spells(merged, "candidates", "Cost")[0] == ["Bearing|Seal", 150]
    assert dated(*rows, header=f"{HEADER},Cost,Crew no", order_column="none").failures == 2
    assert dated(*rows, header=f"{HEADER},Cost,Work order").failures == 2
    assert dated("A,2024-01-11,CM,Seal", "A,2024-01-11,CM,Bearing", "A,2024-02-11,CM,Seal; Motor").failures == 3
    assert dated("A,2024-01-11,CM,Seal", "A,2024-01-11,CM,Seal").failures == 2
    assert spells(dated("A,2024-01-11,PM,Filter", "A,2024-01-11,CM,Seal"), "status")[:2] == [["failed"], ["planned"]]


def test_an_order_whose_parts_come_days_apart_is_dated_by_its_first_row():
    data = dated("A,2024-01-13,CM,Seal,W1", "A,2024-01-11,CM,Bearing,W1", header=f"{HEADER},WO")
    assert spells(data, "time", "candidates")[0] == [10, "Bearing|Seal"]


def test_suspects_causes_and_replacements_may_each_have_a_column():
    header = f"{HEADER},Suspects,Confirmed cause"
    rows = ("A,2024-01-11,CM,seal,Seal|Motor,Seal", "A,2024-01-21,CM,,Motor,", "A,2024-01-31,CM,Seal|Gasket,,Gasket")
    data = dated(*rows, header=header)
    assert len(data.components) == 3
    assert [[cell.lower() for cell in row] for row in spells(data, "candidates", "confirmed", "replaced")[:3]] == [
        ["motor|seal", "seal", "seal"],
        ["motor", "", "?"],
        ["gasket|seal", "gasket", "gasket|seal"],
    ]
    assert same_records(bm.read(data.to_frame()), data)


def test_a_cause_that_is_a_symptom_is_not_a_part():
    data = dated("A,2024-01-11,CM,Seal,Leak", "A,2024-01-21,CM,Bearing,Noise", header=f"{HEADER},Failure mode")
    assert data.components == ("Bearing", "Seal")


def test_parts_joined_by_and_are_a_list_if_each_is_also_named_alone():
    parts = ("Seal", "Motor", "Seal and Motor", "Motor + Seal", "Nut & bolt")
    data = dated(*(f"A,2024-01-1{day},CM,{text}" for day, text in enumerate(parts)))
    assert data.components == ("Motor", "Nut & bolt", "Seal")


def test_a_column_that_may_hold_the_parts_is_pointed_to():
    rows = [f"A,2024-01-1{day},CM,{part}" for day, part in enumerate(["Seal", "Motor"] * 3)]
    header = "Tag,Installed,Date,Work type,Onderdeel"
    (warning,) = dated(*rows, header=header).warnings
    assert warning.code == "parts_not_found"
    assert dated(*rows, header=header, replaced_column=advised(warning, "replaced_column")).components == (
        "Motor",
        "Seal",
    )


@pytest.mark.parametrize("header", ["Run hours", "Total hours", "Current reading"])
def test_a_register_may_give_the_present_readings(header):
    register = {"Tag": ["A", "B"], header: [900, 400], "Design hours": [5000, 5000]}
    data = read("Tag,Run hours,Type", "A,120,CM", id_column="Tag", shipments=register)
    assert spells(data) == [["A", 120, "failed"], ["A", 900, "running"], ["B", 400, "running"]]


def test_a_register_may_list_only_the_units_with_no_work():
    data = dated("A,2024-01-11,CM,Seal", shipments={"Tag": ["B"], "Installed": ["2024-12-01"]})
    assert spells(data)[-1] == ["B", 30, "running"]


def test_modules_stand_for_their_parts():
    data = dated("A,2024-01-11,CM,Wet end", "A,2024-01-21,PM,Motor", modules={"Wet end": ["Seal", "Impeller"]})
    assert spells(data, "replaced")[:2] == [["Impeller|Seal"], ["Motor"]]
    assert not data.warnings


def test_cancelled_orders_and_those_with_no_fault_are_not_failures():
    rows = ("A,2024-01-11,CM,Seal,Closed", "A,2024-01-21,CM,Seal,Cancelled", "A,2024-01-31,CM,NFF,Closed")
    assert codes(dated(*rows, header=f"{HEADER},Status")) == ["no_fault_found"]
    assert dated(*rows, header=f"{HEADER},Status", no_fault="running").failures == 1


def test_a_retired_unit_ends_then_and_is_out_of_service():
    by_row = dated("A,2024-01-11,CM,Seal", "A,2024-02-01,Decommissioned,", "B,,,")
    by_code = dated("A,2024-01-11,CM,Seal", "A,2024-02-01,Z9,", "B,,,", retired="Z9")
    by_column = dated("A,2024-01-11,CM,Seal,2024-02-01", "B,,,,", header=f"{HEADER},Date scrapped")
    for data in (by_row, by_code, by_column, bm.read(by_row.to_frame())):
        assert spells(data) == [["A", 10, "failed"], ["A", 31, "removed"], ["B", 365, "running"]]


def test_a_unit_marked_as_retired_with_no_date_ends_at_its_last_work():
    data = dated("A,2024-01-11,CM,Seal,Scrapped", "B,,,,Active", header=f"{HEADER},Asset status")
    assert spells(data) == [["A", 10, "failed"], ["A", 10, "removed"], ["B", 365, "running"]]
    assert codes(data) == ["retirement_undated"]


def test_an_earlier_as_of_gives_the_log_as_it_stood():
    early = ("A,2024-01-01,2024-01-11,CM,Seal", "B,2024-01-01,,,")
    late = ("A,2024-01-01,2025-01-11,CM,Motor", "B,2024-01-01,2025-02-01,Scrapped,", "C,2025-01-05,2025-03-01,CM,Seal")
    data = read(HEADER, *early, *late, **END)
    assert same_records(data, read(HEADER, *early, **END))
    assert spells(data, "status") == [["failed"], ["running"], ["running"]]
    assert any("leaves out 3 later rows, at line 4" in note for note in data.notes)


def test_a_register_adds_units_dates_and_covariates():
    register = {
        "Asset": ["A", "B", "C", "D"],
        "Commissioned": ["2024-01-01", "2024-12-01", "2024-01-01", "2025-03-01"],
        "Retired": [None, None, "2024-01-21", None],
        "Site": ["North", "South", "South", "North"],
    }
    data = read("Tag,Date,Type,Parts used", "a,2024-01-11,Breakdown,Seal", shipments=register, **END)
    assert spells(data, "time", "status", "Site") == [
        [10, "failed", "North"],
        [365, "running", "North"],
        [30, "running", "South"],
        [20, "removed", "South"],
    ]
    with pytest.raises(bm.DataError, match=r"Line 3.*'E'.*no date of installation"):
        read("Tag,Date,Type", "A,2024-01-11,CM", "E,2024-01-11,CM", shipments=register, **END)


def test_units_carry_their_own_columns_and_orders_keep_theirs():
    rows = ("A,2024-01-11,CM,Seal,55,100", "A,2024-01-21,CM,Seal,,200", "B,,,,70,")
    data = dated(*rows, header=f"{HEADER},Duty,Cost")
    assert data.covariates["Duty"].tolist() == [55, 55, 55, 70]
    assert np.array_equal(data.covariates["Cost"], [100, 200, np.nan, np.nan], equal_nan=True)
    with pytest.raises(bm.DataError, match="'Cost' describes a work order"):
        bm.find_mle(data, bm.Model(covariates="Cost"))


def test_a_meter_gives_the_ages_if_it_says_how_far_each_unit_has_run():
    header = f"{HEADER},Meter (h),Current hours"
    rows = ("A,2024-01-11,CM,Seal,120,900", "B,,,,,400")
    data = dated(*rows, header=header, as_of=None)
    assert (spells(data), data.unit) == ([["A", 120, "failed"], ["A", 900, "running"], ["B", 400, "running"]], "hours")
    assert dated(*rows, header=header).unit == "days"
    assert codes(read("Tag,Hours,Type", "A,120,CM", "B,50,CM", id_column="Tag")) == ["open_histories"]


@pytest.mark.parametrize(
    "lines",
    [
        ("id,age,event", "1,5,failure", "1,9,failure", "1,12,end", "2,7,end"),
        ("id,age,status", "1,5,1", "1,9,1", "1,12,0", "2,7,0"),
        ("id,age,censored", "1,5,0", "1,9,0", "1,12,1", "2,7,1"),
        ("id,age,event", "2,7,End", "1,12,End", "1,9,Replacement", "1,5,Replacement"),
        ("id,age,F or S", "1,5,F", "1,9,F", "1,12,S", "2,7,S"),
        ("id,start,stop,event", "1,0,5,1", "1,5,9,1", "1,9,12,0", "2,0,7,0"),
    ],
)
def test_the_textbook_layout_in_other_tools_words(lines):
    data = read(*lines, id_column="id")
    assert spells(data, "id", "entry", "time", "status") == [
        [1, 0, 5, "failed"],
        [1, 5, 9, "failed"],
        [1, 9, 12, "running"],
        [2, 0, 7, "running"],
    ]
    assert not data.warnings


def test_a_count_is_of_failures_at_one_age():
    assert read("id,age,event,count", "1,5,failure,2", "1,12,end,1", id_column="id").failures == 2


def test_a_suspension_within_a_history_is_questioned():
    lines = ("id,age,status", "1,5,suspended", "1,9,failed", "1,12,suspended")
    assert codes(read(*lines, id_column="id")) == ["suspensions_in_history"]
    assert not read(*lines, id_column="id", running="suspended").warnings


def test_unknown_types_of_work_are_asked_about():
    rows = ("A,2024-01-11,PM01,Seal", "A,2024-01-21,PM02,Seal")
    with pytest.raises(bm.DataError, match=r"(?s)Line 2.*not a known type of work.*preventive="):
        dated(*rows)
    assert spells(dated(*rows, preventive="PM02"), "status")[:2] == [["failed"], ["planned"]]


def test_a_column_that_may_hold_the_types_is_pointed_to():
    rows, header = ("A,2024-01-11,X,Seal", "A,2024-01-21,Y,Seal"), "Tag,Installed,Date,Code,Parts replaced"
    assert codes(dated(*rows, header=header)) == ["work_type_not_found"]
    assert dated(*rows, header=header, status_column="Code", preventive="Y").failures == 1


@pytest.mark.parametrize(
    ("row", "says"),
    [
        ("A,2024-01-01,2023-12-01,CM,Seal", "before the unit was installed"),
        ("A,2024-01-01,2024-01-01,CM,Seal", "at age 0"),
        ("A,2024-01-02,2024-03-01,CM,Seal", "another date of installation"),
        ("A,2024-01-01,,CM,Seal", "does not say when"),
        ("A,2024-01-01,2024-03-01,,Seal", "type of work is missing"),
        ("A,2024-01-01,2024-13-45,CM,Seal", "not a date"),
        (",2024-01-01,2024-03-01,CM,Seal", "not named"),
        ("B,2024-01-01,2024-08-01,CM,Seal", "after the unit was retired"),
    ],
)
def test_a_contradiction_is_refused_with_its_line(row, says):
    with pytest.raises(bm.DataError, match=f"Line 4, .*{says}"):
        read(HEADER, "A,2024-01-01,2024-02-01,CM,Seal", "B,2024-01-01,2024-06-01,Scrapped,", row, **END)


@pytest.mark.parametrize(
    ("lines", "says"),
    [
        (("id,age,event", "1,12,end", "1,15,failure"), "Line 3.*after the end"),
        (("id,age,event", "1,12,end", "1,15,end"), "Line 3.*another last age"),
        (("id,date,hours,event", "1,2024-01-01,90,failure", "1,2024-02-01,40,failure"), "Line 3.*higher reading"),
        (("id,age,event,order", "1,10,failure,7", "1,500,failure,7"), "Line 3.*same order number"),
        (("id,age,event,replaced,confirmed", "1,10,failure,seal,motor"), "Line 2.*not among"),
        (("id,start,stop,event", "1,0,5,failure", "1,7,9,failure"), "Line 3.*no gap"),
        (("id,date,event", "1,2024-01-01,failure"), "date of installation"),
    ],
)
def test_other_contradictions_are_refused(lines, says):
    with pytest.raises(bm.DataError, match=says):
        read(*lines, id_column="id")


def plant(seed, shape=2.0, units=150):
    """One part with a scale of 400 days, renewed at each failure, in units installed over eight years."""
    random, rows = np.random.default_rng(seed), []
    for unit in range(units):
        installed = pd.Timestamp("2014-01-01") + pd.Timedelta(days=int(random.integers(2900)))
        dates = installed + pd.to_timedelta(np.ceil(400 * random.weibull(shape, 40)).cumsum(), "D")
        rows += [(unit, installed, date, "CM") for date in dates[dates <= "2024-12-31"]] + [(unit, installed, None, "")]
    return pd.DataFrame(rows, columns=["Tag", "Installed", "Date", "Work type"])


def test_a_log_that_starts_late_is_warned_of_and_the_advice_gives_the_truth():
    log = plant(1)
    assert not bm.read(log, **END).warnings
    late = log[~(log["Date"] < "2020-06-01")]
    data = bm.read(late, **END)
    assert codes(data) == ["late_log"]
    followed = bm.read(late, log_start=advised(data.warnings[0], "log_start"), **END)
    assert not followed.warnings
    assert not bm.read(late, log_start="none", **END).warnings
    fit = bm.find_mle(followed).summary(prob=0.999)
    assert ((fit["lower"] < [2, 400]) & (fit["upper"] > [2, 400])).all()
    assert same_records(bm.read(followed.to_frame()), followed)
    with pytest.raises(bm.DataError, match="before the log starts"):
        bm.read(log, log_start="2020-06-01", **END)


def test_a_ranking_of_assets_counts_each_once():
    data = bm.read(plant(2, units=5), log_start="none", **END)
    ranks = bm.sample(data, bm.Model(covariates="(1 | Tag)"), seed=1, draws=100, chains=2).rank_levels("Tag")
    assert (ranks["units"].tolist(), ranks["failures"].sum()) == ([1] * 5, data.failures)


def test_without_the_id_a_warning_offers_it():
    log = {"serial": ["A1", "A1", "A1", "B2"], "hours": [5, 9, 12, 7], "status": ["failed"] * 2 + ["running"] * 2}
    released = bm.read(log)
    assert (released.units, codes(released)) == (4, ["repeated_units"])
    followed = bm.read(log, id_column=advised(released.warnings[0], "id_column"))
    assert (followed.units, followed.entry.tolist(), followed.warnings) == (2, [0, 5, 9, 0], ())


@pytest.mark.parametrize(
    "lines",
    [
        (HEADER, "P1,2024-01-01,2024-02-01,Corrective,Seal", "P1,2024-01-01,2024-03-01,PM,Seal", "P2,2024-01-01,,,"),
        ("Tag,time,event", "1,5,failure", "1,7,pm", "1,12,end", "2,7,end"),
    ],
)
def test_without_the_id_a_refusal_offers_it_first(lines):
    with pytest.raises(bm.DataError) as refusal:
        read(*lines)
    first = next(line for line in str(refusal.value).splitlines() if line.startswith("If "))
    assert 'give `id_column="Tag"`, for 2 units, 1 failure, 1 planned job' in first
