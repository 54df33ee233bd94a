"""What a workbook holds beside plain values, in every format."""

import io
import random
import zipfile
from datetime import date, timedelta
from math import inf

import pytest
import xlsxwriter
from reference import FILES
from workbook_writers import FORMATS, Formula, Sheet, workbook

import bayes_masked as bm

every_format = pytest.mark.parametrize("form", FORMATS)

RECORDS = [
    ["time", "status", "cause", "count", "load"],
    [10, "F", "a", 2, 1],
    [20, "F", "b", 3, 2],
    [30, "S", None, 9, 3],
]
RETURNS = {"Ship date": ["2024-01-15", "2024-02-10"], "Return date": ["2024-03-01", "2024-06-01"]}
SHIPPED = [["month", "shipped"], ["2024-01", 100], ["2024-02", 50], ["2024-03", 7]]
REPAIRS = {"time": [5, 7], "cause": ["board", "cap"]}


def changed(rows, row, column, cell):
    rows = [list(cells) for cells in rows]
    rows[row][column] = cell
    return rows


def codes(data):
    return [warning.code for warning in data.warnings]


def with_shipments(file, **options):
    return bm.read(RETURNS, shipments=file, as_of="2024-12-31", **options)


@every_format
def test_a_plain_sheet(form, records):
    data = bm.read(workbook(form, RECORDS))
    assert records(data) == {(10, 10, "a"): 2, (20, 20, "b"): 3, (30, inf): 9}
    assert data.warnings == ()


@every_format
@pytest.mark.parametrize("column", range(5))
def test_an_uncalculated_formula_is_refused_in_any_column(form, column):
    with pytest.raises(bm.DataError, match=f"Row 4, column '{RECORDS[0][column]}'.*never calculated"):
        bm.read(workbook(form, changed(RECORDS, 3, column, Formula("A2*30"))))


@every_format
def test_an_uncalculated_formula_in_a_header_or_in_an_options_table(form):
    chart = [["Month", "Shipped", "2025-02", "2025-03", Formula("D1+31")], ["2025-01", 400, 2, 5, 6]]
    with pytest.raises(bm.DataError, match=r"A header is the formula.*never calculated"):
        bm.read(workbook(form, chart))
    with pytest.raises(bm.DataError, match=r"`shipments=`.*never calculated"):
        with_shipments(workbook(form, changed(SHIPPED, 3, 1, Formula("B2+B3"))))
    with pytest.raises(bm.DataError, match=r"`modules=`.*never calculated"):
        bm.read(REPAIRS, modules=workbook(form, [["module", "part"], ["board", "cap"], ["board", Formula("B2")]]))


@pytest.mark.parametrize("is_1904", [False, True])
@pytest.mark.parametrize("number_format", ["yyyy-mm-dd", "[h]:mm"])
def test_an_uncalculated_formula_that_is_formatted_as_a_date_or_a_duration(is_1904, number_format):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"date_1904": is_1904}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["time", "seen"])
        sheet.write(1, 0, 5)
        sheet.write_formula(1, 1, "A2+1", book.add_format({"num_format": number_format}))
    with pytest.raises(bm.DataError, match="never calculated"):
        bm.read(io.BytesIO(file.getvalue()))


@every_format
def test_uncalculated_formulas_that_nothing_reads_do_no_harm(form):
    data = bm.read(workbook(form, changed(RECORDS, 3, 4, Formula("E2+E3"))), ignore="load")
    assert data.covariates["load"].isna().tolist() == [False, False, True]
    chart = [
        ["Month", "Shipped", "2025-02", "2025-03", "Total"],
        ["2025-01", 400, 2, 5, Formula("C2+D2")],
        ["2025-02", 350, None, 1, Formula("C3+D3")],
        ["Total", *[Formula("B2+B3")] * 4],
    ]
    data = bm.read(workbook(form, chart))
    assert (data.units, data.failures) == (750, 8)


@pytest.mark.parametrize("form", ["xlsx", "xlsb"])
def test_results_that_the_writer_gave_are_read_and_a_zero_among_them_is_doubted(form):
    rows = changed(RECORDS, 2, 0, Formula("A2*2", 20))
    data = bm.read(workbook(form, rows))
    assert (list(data.start), data.warnings) == ([10, 20, 30], ())
    assert codes(bm.read(workbook(form, changed(rows, 3, 0, Formula("A2*3"))))) == ["formulas_at_zero"]


def test_zeros_that_outlive_the_sign_of_no_calculation_are_doubted():
    rows = [["time", "status"], [5, "F"], [Formula("A2*2"), "S"], [Formula("A2*3"), "S"]]
    saved_again = io.BytesIO()
    with zipfile.ZipFile(workbook("xlsx", rows)) as old, zipfile.ZipFile(saved_again, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert codes(bm.read(io.BytesIO(saved_again.getvalue()))) == ["formulas_at_zero"]


@pytest.mark.parametrize("form", ["xlsx", "xls", "ods"])
def test_a_workbook_that_libreoffice_calculated_and_saved(form, records):
    """Its formulas give 0 and a blank. It counts from 1904, and has a merged cause and a hidden row."""
    path = FILES / "workbooks" / f"libreoffice.{form}"
    data = bm.read(path, sheet="Durations", hidden_rows="skip")
    assert records(data) == {(6.5, 6.5, "a"): 1, (36, 36, "a"): 1, (12006, inf): 1}
    assert (data.unit, list(data.entry), data.warnings) == ("hours", [0, 0, 0], ())
    assert list(bm.read(path, sheet="Dates", as_of="2025-01-31").start) == [46, 365]
    with pytest.raises(bm.DataError, match=r"Row 3, column 'end', value '#DIV/0!'"):
        bm.read(path, sheet="Errors")


@every_format
@pytest.mark.parametrize("error", ["#N/A", "#REF!"])
@pytest.mark.parametrize(
    "rows",
    [
        [["In service", "Failure date"], [date(2024, 1, 15), date(2024, 3, 1)], [date(2024, 2, 1), None]],
        [["time", "Failure date"], [5, date(2024, 3, 1)], [7, None]],
        [["start", "end"], [1, 2], [3, None]],
        [["time", "cause"], [5, "a"], [7, None]],
        [["time", "status", "cause"], [5, "F", "a"], [7, "F", None]],
    ],
    ids=lambda rows: " ".join(rows[0]),
)
def test_an_error_is_neither_a_blank_nor_a_name(form, error, rows):
    options = {"as_of": "2025-01-31"} if "In service" in rows[0] else {}
    with pytest.raises(bm.DataError, match=f"Row 3, column '{rows[0][-1]}', value '{error}'"):
        bm.read(workbook(form, changed(rows, 2, -1, error)), **options)


@every_format
def test_an_error_in_a_chart_or_in_an_options_table(form):
    chart = [["Month", "Shipped", "2025-02", "2025-03"], ["2025-01", 400, 2, "#DIV/0!"], ["2025-02", 350, None, 1]]
    with pytest.raises(bm.DataError, match="Row 2, column '2025-03', value '#DIV/0!'"):
        bm.read(workbook(form, chart))
    with pytest.raises(bm.DataError, match=r"`modules=`.*'#REF!'"):
        bm.read(REPAIRS, modules=workbook(form, [["module", "part"], ["board", "cap"], ["#REF!", "fet"]]))


@every_format
def test_a_lookup_that_finds_no_cause_for_a_survivor_or_no_covariate(form):
    assert bm.read(workbook(form, changed(RECORDS, 3, 2, "#N/A"))).components == ("a", "b")
    data = bm.read(workbook(form, changed(RECORDS, 2, 4, "#N/A")))
    assert data.covariates["load"].isna().tolist() == [False, True, False]
    assert codes(data) == ["error_cells"]
    assert bm.read(workbook(form, changed(RECORDS, 2, 4, "#N/A")), ignore="load").warnings == ()


@every_format
@pytest.mark.parametrize("is_1904", [False, True])
@pytest.mark.parametrize("as_numbers", [False, True])
def test_dates_count_from_the_workbooks_epoch(form, is_1904, as_numbers, records):
    def day(*parts):
        epoch = date(1904, 1, 1) if is_1904 else date(1899, 12, 30)
        return (date(*parts) - epoch).days if as_numbers else date(*parts)

    def written(rows):
        return workbook(form, rows, is_1904=is_1904)

    units = [["In service", "Failure date", "Odometer"], [day(2024, 1, 15), day(2024, 3, 1), 43000], [day(2024, 2, 1)]]
    data = bm.read(written(units), as_of="2025-01-31")
    assert (list(data.start), data.covariates["Odometer"][0]) == ([46, 365], 43000)

    shipped = [["date", "shipped"], [day(2024, 1, 1), 100], [day(2024, 2, 1), 50]]
    assert records(with_shipments(written(shipped))) == records(with_shipments({"2024-01": 100, "2024-02": 50}))

    chart = [
        ["Month", "Shipped", day(2025, 2, 1), day(2025, 3, 1)],
        [day(2025, 1, 1), 400, 2, 5],
        [day(2025, 2, 1), 350, None, 1],
    ]
    data = bm.read(written(chart))
    assert (data.as_of, data.units, data.failures) == (date(2025, 3, 31), 750, 8)
    assert records(data) == records(
        bm.read([["Month", "Shipped", "2025-02", "2025-03"], ["2025-01", 400, 2, 5], ["2025-02", 350, None, 1]])
    )


@every_format
@pytest.mark.parametrize(
    ("rows", "block"),
    [
        ([["time", "cause", "count"], [10, "a", 5], [10, "b"], [30, None, 20]], (1, 2, 2, 2)),
        ([["time", "failed", "removed"], [10, 3, 5], [20, 4], [30, 2, 20]], (1, 2, 2, 2)),
        (
            [["Month", "Shipped", "2025-02", "2025-03"], ["2025-01", 400, 2, 5], ["2025-02", None, None, 1]],
            (1, 1, 2, 1),
        ),
        ([["Month", "Shipped", "2025-02", "2025-03"], ["2025-01", 400, 2, 5], ["2025-02", 350]], (1, 3, 2, 3)),
        ([["Month", "Shipped", "2025-02", "2025-03"], ["2025-01", 400, 7], ["2025-02", 350, None, 1]], (1, 2, 1, 3)),
        ([["start", "end"], [1, 2], [50]], (2, 0, 2, 1)),
    ],
    ids=["count", "tally", "shipped", "returns", "two periods", "start and end"],
)
def test_a_merged_number_is_not_counted_twice_or_given_to_one_column(form, rows, block):
    with pytest.raises(bm.DataError, match="merged with the one"):
        bm.read(workbook(form, Sheet(rows, merged=[block])))


@every_format
def test_a_merged_quantity_of_shipments(form):
    with pytest.raises(bm.DataError, match=r"`shipments=`.*merged with the one above"):
        with_shipments(workbook(form, Sheet(changed(SHIPPED, 2, 1, None), merged=[(1, 1, 2, 1)])))


@every_format
def test_merged_labels_and_ages_hold_for_each_row(form, records):
    rows = [["time", "cause", "count"], [10, "a", 5], [None, "b", 1], [20, None, 2], [30, None, 20]]
    data = bm.read(workbook(form, Sheet(rows, merged=[(1, 0, 2, 0), (2, 1, 3, 1)])))
    assert records(data) == {(10, 10, "a"): 5, (10, 10, "b"): 1, (20, 20, "b"): 2, (30, inf): 20}


@every_format
def test_a_record_that_is_merged_over_two_rows_is_one(form):
    rows = [["time", "cause"], [10, "a"], [None], [20, "b"]]
    assert bm.read(workbook(form, Sheet(rows, merged=[(1, 0, 2, 0), (1, 1, 2, 1)]))).units == 2


@every_format
def test_a_shipment_that_is_merged_over_its_causes_is_counted_once(form):
    chart = [
        ["Month", "Shipped", "Cause", "2025-02", "2025-03"],
        ["2025-01", 400, "a", 2, 5],
        [None, None, "b", 1, 0],
        ["2025-02", 350, "a", None, 1],
        [None, None, "b", None, 3],
    ]
    blocks = [(top, column, top + 1, column) for top in (1, 3) for column in (0, 1)]
    data = bm.read(workbook(form, Sheet(chart, merged=blocks)))
    assert (data.units, data.failures) == (750, 12)


@every_format
def test_hidden_rows_are_warned_of_and_the_advice_settles_them(form):
    sheet = Sheet([*RECORDS, [None]], hidden_rows=(2, 4))
    data = bm.read(workbook(form, sheet))
    assert (data.units, codes(data)) == (14, ["hidden_rows"])
    assert "1 row hidden or filtered out, from row 3" in data.warnings[0]
    followed = [bm.read(workbook(form, sheet), **{each.option: each.value}) for each in data.warnings[0].advice]
    assert [(each.units, each.warnings) for each in followed] == [(14, ()), (11, ())]


@every_format
def test_what_is_hidden_in_an_options_table(form):
    sheet = Sheet(SHIPPED, hidden_rows=(3,))
    data = with_shipments(workbook(form, sheet))
    assert (data.units, codes(data)) == (157, ["hidden_rows"])
    assert data.warnings[0].command.startswith("In `--shipments`")
    data = with_shipments(workbook(form, sheet), hidden_rows="skip")
    assert (data.units, data.warnings) == (150, ())
    assert with_shipments(workbook(form, Sheet(SHIPPED[:3], "Old", is_hidden=True), SHIPPED)).units == 157

    parts = Sheet([["module", "part"], ["board", "cap"], ["board", "fet"], ["board", "fan"]], hidden_rows=(3,))
    assert codes(bm.read(REPAIRS, modules=workbook(form, parts))) == ["hidden_rows"]
    assert bm.read(REPAIRS, modules=workbook(form, parts), hidden_rows="skip").components == ("cap", "fet")


@every_format
def test_a_hidden_column_is_warned_of_only_if_it_is_read_unasked(form):
    sheet = Sheet(RECORDS, hidden_columns=(3, 4))
    (warning,) = bm.read(workbook(form, sheet)).warnings
    assert (warning.code, warning.about) == ("hidden_columns", ("count",))
    assert bm.read(workbook(form, sheet), count_column="count").warnings == ()


@every_format
def test_a_sheet_in_view_comes_before_a_hidden_one(form):
    scratch = Sheet([["hours"], [1], [2]], "Scratch", is_hidden=True)
    data = bm.read(workbook(form, scratch, RECORDS))
    assert (data.units, data.warnings) == (14, ())
    data = bm.read(workbook(form, scratch, RECORDS), sheet="Scratch")
    assert (data.units, data.warnings) == (2, ())
    assert codes(bm.read(workbook(form, scratch, RECORDS), sheet=1)) == ["hidden_sheet"]
    assert codes(bm.read(workbook(form, scratch, [["Read me"]]))) == ["hidden_sheet"]
    older = Sheet(RECORDS[:3], "Older", is_hidden=True)
    data = bm.read(workbook(form, older, RECORDS))
    assert (data.units, codes(data)) == (14, ["hidden_sheet_left_out"])
    assert bm.read(workbook(form, older, RECORDS), sheet=data.warnings[0].advice[0].value).warnings == ()


@every_format
@pytest.mark.parametrize(
    ("header", "given", "unit", "per_hour"),
    [
        ("time", None, "hours", 1),
        ("Hours", None, "hours", 1),
        ("Days", None, "days", 1 / 24),
        ("time", "minutes", "minutes", 60),
    ],
)
def test_durations(form, header, given, unit, per_hour):
    rows = [[header, "status"], [timedelta(hours=6.5), "F"], [timedelta(hours=1234.25), "F"], ["12000:30", "S"]]
    data = bm.read(workbook(form, rows), unit=given)
    assert list(data.start) == pytest.approx([hours * per_hour for hours in (6.5, 1234.25, 12000.5)])
    assert (data.unit, data.warnings) == (unit, ())


@every_format
def test_durations_under_a_day_and_beside_bare_numbers(form):
    assert list(bm.read(workbook(form, [["time"], [timedelta(hours=2)], [timedelta(hours=7.5)]])).start) == [2, 7.5]
    with pytest.raises(bm.DataError, match=r"format all of it as \[h\]:mm"):
        bm.read(workbook(form, [["time"], [timedelta(hours=36)], [40], [50]]))


@pytest.mark.parametrize("form", ["ods", "xlsb"])
def test_damage_within_a_workbook_is_a_data_error(form):
    rng = random.Random(1)
    with zipfile.ZipFile(workbook(form, Sheet(RECORDS, merged=[(1, 4, 2, 4)]))) as whole:
        parts = {name: whole.read(name) for name in whole.namelist()}
    name = "content.xml" if form == "ods" else "xl/worksheets/sheet1.bin"
    for _ in range(10):
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as cut:
            for path, content in (parts | {name: parts[name][: rng.randrange(30, 300)]}).items():
                cut.writestr(path, content)
        with pytest.raises(bm.DataError, match="cannot be opened as a workbook"):
            bm.read(io.BytesIO(file.getvalue()))
