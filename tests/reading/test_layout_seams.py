"""Causes, removals and blanks mean the same in triangles, tallies and lists as they do in rows."""

import pytest

import bayes_masked as bm

MODULES = {"Board": ["cap", "fet"]}
LOTS_AND_CAUSES = """Month,Lot,Swapped,Shipped,2025-01,2025-02
2025-01,A,Board,100,1,3
2025-01,A,cap,100,0,2
2025-01,B,Board,70,2,1
2025-01,B,cap,70,1,0
2025-02,A,Board,140,,4
2025-02,A,cap,140,,1"""


def codes(data):
    return [warning.code for warning in data.warnings]


def test_modules_find_the_causes_of_a_triangle(read):
    data = read(LOTS_AND_CAUSES, modules=MODULES)
    assert (data.units, data.failures, data.components, codes(data)) == (310, 15, ("cap", "fet"), [])


def test_a_lots_shipment_is_not_counted_once_for_each_cause(read):
    data = read(LOTS_AND_CAUSES)
    assert (data.units, data.components) == (310, ("Board", "cap"))
    assert "column_as_causes" in codes(data)


def test_modules_find_the_causes_beside_lists(read, records):
    data = read("failures,Swapped,right censored / 10,Board,60 / 20,cap,70", modules=MODULES)
    assert codes(data) == []
    assert records(data) == {(10, 10, "cap|fet"): 1, (20, 20, "cap"): 1, (60, float("inf")): 1, (70, float("inf")): 1}


@pytest.mark.parametrize(
    ("text", "in_service"),
    [
        ("Hours,At risk,Failed,Removed / 100,200,5,20 / 200,175,8,30 / 300,137,9,10", 118),
        ("Hours,Failures,Withdrawn,Running / 100,5,20,0 / 200,8,30,0 / 300,9,10,118", 118),
        ("Hours,At risk,Failed,Censored / 100,200,5,20 / 200,175,8,30 / 300,137,9,10", 178),
    ],
)
def test_a_tallys_removals_are_fitted_and_not_forecast(read, text, in_service):
    data = read(text, return_ages="exact")
    assert (data.units, data.failures) == (200, 22)
    # In the end every unit in service fails.
    assert bm.find_mle(data).forecast(1e6)["estimate"].iloc[-1] == pytest.approx(in_service)


def test_a_blank_diagonal_is_warned_of_where_one_count_would_change_its_reading(read):
    chart = "Month,Shipped,2025-01,2025-02,2025-03,2025-04 / 2025-01,900,{own},7,{},9"
    chart += " / 2025-02,900,,{own},6,8 / 2025-03,900,,,{own},5"
    assert codes(read(chart.format("", own=""))) == ["blank_as_no_returns"]
    no_cells, cells = read(chart.format(0, own="")), read(chart.format(0, own=0))
    assert codes(no_cells) == codes(cells) == []
    assert ("age_spread" in no_cells.to_frame(), "age_spread" in cells.to_frame()) == (False, True)
