"""A refusal shows the columns, and offers readings that keep their word, with the right one first."""

import contextlib
import time
from functools import partial
from math import inf

import numpy as np
import pandas as pd
import pytest
from reading.offers import followed, offers_in
from reference import FILES, SHARED

import bayes_masked as bm

MISREAD = FILES / "misread"
AWKWARD_FILES = {
    f"{folder}/{path.name}": path
    for root in (SHARED, FILES)
    for folder in ("awkward", "misread")
    for path in sorted((root / folder).glob("*.*"))
    if path.suffix != ".md"
}


def refusal(read):
    with pytest.raises(bm.DataError) as error:
        read()
    return str(error.value)


def offered(read):
    return followed(read, refusal(read))


def weibull(data):
    return list(bm.find_mle(data).summary()["estimate"])


@pytest.mark.parametrize("name", AWKWARD_FILES)
def test_every_offer_for_every_awkward_file_keeps_its_word(name):
    read = partial(bm.read, AWKWARD_FILES[name])
    try:
        warnings = read().warnings
    except bm.DataError as error:
        for _, data in followed(read, str(error)):
            assert not {"0", "Censored", "leaked"} & set(data.components)
        return
    for warning in warnings:
        for offer in offers_in(warning):
            data = read(**offer.options)
            assert warning not in data.warnings
            assert offer.promised in (None, (data.units, data.failures))


@pytest.mark.parametrize(
    ("name", "units", "failures", "components", "expected"),
    [
        ("interval_codes.csv", 100, 40, 1, [1.118, 360.27]),
        ("week_flags.csv", 40, 15, 1, None),
        ("failure_type.csv", 8, 8, 3, None),
        ("l_u_t.csv", 8, 5, 1, [5.928, 98.146]),
        ("removal_flag.csv", 10, 5, 1, None),
        ("age_in_age_out.csv", 40, 16, 1, [2.151, 34.37]),
        ("start_stop_with_age.csv", 6, 3, 1, None),
    ],
)
def test_the_first_offer_is_right(name, units, failures, components, expected):
    (_, data), *_ = offered(partial(bm.read, MISREAD / name))
    assert (data.units, data.failures, len(data.components), data.warnings) == (units, failures, components, ())
    if expected:
        assert weibull(data) == pytest.approx(expected, rel=5e-4)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("week_flags.csv", {"time_column": "week", "status_column": "leaked", "failed": "1"}),
        ("start_stop_with_age.csv", {"entry_column": "start", "time_column": "stop"}),
    ],
)
def test_the_columns_are_named(name, options):
    assert offers_in(refusal(partial(bm.read, MISREAD / name)))[0].options == options


def test_no_cause_is_offered_as_the_survivors_without_a_sign():
    assert {data.failures for _, data in offered(partial(bm.read, MISREAD / "failure_type.csv"))} == {8}


def test_a_status_is_never_dropped_in_silence():
    for offer, data in offered(partial(bm.read, MISREAD / "removal_flag.csv")):
        assert data.failures == 5 or "leaves out 'unscheduled_removal', which may be the status" in offer.line


def test_a_refusal_shows_every_column():
    lines = refusal(partial(bm.read, MISREAD / "start_stop_with_age.csv")).split("\n")
    assert lines[1:7] == [
        "  Column  Values                May be",
        "  start   0, 6, 36              the start of an interval, or the entry age",
        "  stop    50, 6, 40, 36, ...    the age",
        "  event   1, 0                  the status",
        "  age     -7.2, 3.8, -1.5, 6.1  a covariate",
        "  id      1, 2, 3, 4            the labels of units",
    ]


def test_one_bad_cell_needs_no_overview_and_many_do(read):
    assert "\n" not in refusal(partial(read, "time,status / 5,F / -1,F / 7,S"))
    assert "May be" in refusal(partial(read, "time,status / -5,F / -1,F / -7,S"))


def test_a_table_with_no_ages_says_so():
    assert refusal(partial(bm.read, MISREAD / "crash_state_column.csv")).startswith("No column of ages")


ONE_EACH = {(5, 5): 1, (7, 7): 1, (9, inf): 1}
CODED = {(0, 4): 1, (5, 5): 1, (5, 8): 1, (9, inf): 1}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Lower,Upper,Event / 4,4,2 / 5,5,1 / 5,8,3 / 9,9,0", CODED),
        ("Lower,Upper,Censor / 4,4,3 / 5,5,1 / 5,8,4 / 9,9,2", CODED),
        ("Lower,Upper,status / 4,4,-1 / 5,5,0 / 5,8,2 / 9,9,1", CODED),
        ("time1,time2,status / 4,,2 / 5,,1 / 5,8,3 / 9,,0", CODED),
        ("Hours,Failed / 5,x / 7,x / 9, / 9,", ONE_EACH | {(9, inf): 2}),
        ("Hours,Status / 5, / 7, / 9,Suspended", ONE_EACH),
        ("Time,zz,status / a.m.,5,F / p.m.,7,F / a.m.,9,S", ONE_EACH),
        ("Mileage,zz,status / 8,5,F / 3,7,F / ,9,S / ,9,S / ,9,S", ONE_EACH | {(9, inf): 3}),
        ("Hours,Fault type / 5,Leak / 7,Wear / 9,Leak", {(5, 5, "Leak"): 1, (7, 7, "Wear"): 1, (9, 9, "Leak"): 1}),
    ],
)
def test_other_tables_of_these_kinds(read, records, text, expected):
    assert records(offered(partial(read, text))[0][1]) == expected


def flags(units=200):
    """Random censoring, so that nothing but its name or its place can tell the status from the other flags."""
    random = np.random.default_rng(3)
    lives, watched = random.weibull(2, units), random.uniform(0, 2, units)
    frame = pd.DataFrame({"Hours": np.minimum(lives, watched), "seized": (lives < watched).astype(int)})
    return frame.assign(**{name: (random.random(units) < 0.7).astype(int) for name in "abcdefg"})


def test_flags_that_mark_every_row_by_chance_are_not_components_in_silence():
    (warning,) = bm.read(flags()).warnings
    assert (warning.code, warning.advice[0].value) == ("columns_as_components", "seized")
    (offer, data), *_ = offered(partial(bm.read, flags().rename(columns={"Hours": "kesto"})))
    assert (offer.options["status_column"], data.components) == ("seized", ("unit",))


def test_a_flag_that_sums_up_the_others_is_the_status():
    mode = np.arange(60) % 5
    frame = pd.DataFrame({"Hours": np.arange(60) + 1.5, "a": mode == 1, "b": mode == 2, "any": np.isin(mode, (1, 2))})
    (_, data), *_ = offered(partial(bm.read, frame.astype(dict.fromkeys(("a", "b", "any"), int))))
    assert (data.failures, data.components) == (24, ("a", "b"))


@pytest.mark.parametrize(
    "text",
    [
        "Hours,Failure date,pulled / 5,2024-01-05,1 / 7,2024-02-05,1 / 9,2024-03-05,0",
        "Installed,Removal date,pulled / 2024-01-01,2024-01-06,1 / 2024-01-01,2024-01-08,1 / 2024-01-01,2024-01-10,0",
        "Lower,Upper,pulled / 5,5,1 / 7,7,1 / 9,9,0",
    ],
)
def test_a_flag_is_named_where_other_columns_show_no_survivor(read, follow, records, text):
    assert "status_not_found" in [warning.code for warning in read(text).warnings]
    assert records(follow(text)[0][1]) == ONE_EACH


def test_a_word_among_the_causes_marks_survivors_where_the_bounds_do_not(read, records):
    text = "Lower,Upper,cause / 2,5,Leak / 7,7,Wear / 9,9,heil"
    assert records(read(text, running="heil")) == {(2, 5, "Leak"): 1, (7, 7, "Wear"): 1, (9, inf): 1}


@pytest.mark.parametrize(
    ("text", "option", "value"),
    [
        ("start,end / 1,2 / 3,", "running", "0"),
        ("time,status,Installed,zz / 5,F,2024-01-01,2024-02-01", "in_service_column", "Installed"),
    ],
)
def test_an_option_that_no_column_heeds_is_named(read, text, option, value):
    given = {option: value} | ({"time_column": "time"} if "time" in text else {})
    assert [each.about for each in read(text, **given).warnings if each.code == "idle_option"] == [(option,)]


def test_truncation_between_two_columns():
    data = bm.read(MISREAD / "trun_lower_upper.csv")
    assert (weibull(data), data.warnings) == (pytest.approx([7.502, 149.24], rel=1e-4), ())


def test_truncation_under_other_headers_is_named():
    frame = pd.read_csv(MISREAD / "trun_lower_upper.csv")
    (warning,) = bm.read(frame.set_axis([*frame.columns[:3], "p", "q", "side"], axis="columns")).warnings
    assert (warning.code, set(warning.about)) == ("unused_column", {"p", "q", "side"})


def test_a_side_of_a_vehicle_is_not_truncation(read):
    assert not read("Hours,status,Side,Temp,Load / 50,F,left,20,900 / 70,F,right,30,800 / 90,S,left,20,950").warnings


@pytest.mark.parametrize(
    "text",
    [
        (MISREAD / "aligned_tabs.txt").read_text(),
        "  Miles  Failure mode  Event / 5100   Oil seal   Failure / 6200  Censored  Censored / 7300  Rod  Failure"
        " / 8400  Censored  Censored",
    ],
)
def test_columns_that_are_lined_up(read, text):
    data = read(text)
    assert (data.units, data.failures, len(data.components)) == (4, 2, 2)


def test_numbered_modes_are_read_quickly():
    with contextlib.suppress(bm.DataError):
        bm.read(MISREAD / "week_flags.csv")  # The first reading loads the libraries.
    began = time.process_time()
    data = bm.read(MISREAD / "slow_numbered_modes.csv")
    assert time.process_time() - began < 1
    assert (data.failures, len(data.components)) == (155, 3)


MODULES = {"Power board": ["cap", "fet"]}


@pytest.mark.parametrize("header", ["Board", "FRU", "zz", "Action", "Status", "Failure type", "Root cause", "Model"])
def test_a_column_of_modules_holds_the_causes_under_any_header(read, records, header):
    data = read(f"Hours,{header} / 5,Power board / 7,cap / 8,fan / 9,", modules=MODULES)
    assert records(data) == {(5, 5, "cap|fet"): 1, (7, 7, "cap"): 1, (8, 8, "fan"): 1, (9, inf): 1}


def test_modules_outweigh_a_header_but_not_an_option(read):
    text = "Hours,Failure mode,Swapped,Root cause / 5,short,Power board,fet / 7,open,cap,"
    data = read(text, modules=MODULES)
    assert (data.components, list(data.confirmed)) == (("cap", "fet"), [1, -1])
    assert read(text, modules=MODULES, candidates_column="Failure mode", ignore="Root cause").components == (
        "open",
        "short",
    )


@pytest.mark.parametrize("header", ["sale_id", "Beleg"])
@pytest.mark.parametrize("prefix", ["S", ""])
def test_sales_with_a_label_each_are_one_unit_each(header, prefix):
    claims, sales = (pd.read_csv(MISREAD / name) for name in ("claims.csv", "claims_sales.csv"))
    claims, sales = (each.assign(**{header: prefix + each.pop("sale_id").str[1:]}) for each in (claims, sales))
    ((_, data),) = offered(partial(bm.read, claims, shipments=sales))
    assert (data.units, data.failures) == (6, 2)


def test_lots_with_no_quantity_are_not_one_unit_each():
    lots = pd.read_csv(MISREAD / "claims_sales.csv").rename(columns={"sale_id": "Lot"})
    assert "number of units" in refusal(partial(bm.read, MISREAD / "claims.csv", shipments=lots, as_of="2024-12-31"))


def test_a_row_of_totals_is_not_a_failure(read):
    assert "Line 5, column 'Specimen'" in refusal(partial(read, "Specimen,Hours / a,5 / b,7 / c,9 / Total,21"))
    assert read("Customer,Hours / Shell,5 / BP,7 / Total,9").failures == 3
