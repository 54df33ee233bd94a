"""What cannot be right, or could be read in two ways, is refused with its place and its remedy."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayes_masked as bm

BAD_ROWS = [
    ("time,status / 5,failed / 0,failed", "time", "0", "cannot be at age 0"),
    ("time,status / 5,failed / -1,running", "time", "-1", "negative"),
    ("time,status / 5,failed / NaN,failed", "time", "NaN", "missing"),
    ("time,status / 5,failed / inf,running", "time", "inf", "not finite"),
    ("time,status / 5,failed / 7 h,failed", "time", "7 h", "not a number"),
    ("time;status / 5.5;failed / 7,25;failed / 8.5;failed", "time", "7,25", "`decimal="),
    ("time,status / 5,failed / 7,faild", "status", "faild", "not a status"),
    ("time,status / 5,failed / 7,", "status", "", "missing"),
    ("time,status / 5,failed / 7,interval", "time", "7", "two ages"),
    ("time,status / 5,failed / 0,withdrawn", "time", "0", "never ran"),
    ("time,count / 5,1 / 7,-2", "count", "-2", "negative"),
    ("time,count / 5,1 / 7,1.5", "count", "1.5", "whole number"),
    ("time,count / 5,1 / 7,", "count", "", "missing"),
    ("time,count / 5,1 / 7,inf", "count", "inf", "too large"),
    ("time,count / 5,1 / Total,1", "time", "Total", "totals"),
    ("start,end / 1,2 / 9,4", "end", "4", "before the start"),
    ("start,end / 1,2 / -1,4", "start", "-1", "negative"),
    ("start,end / 1,2 / 0,0", "end", "0", "age 0"),
    ("start,end,count / 1,2,1 / ,,1", "start", "", "neither"),
    ("start,end,status / 1,2,failed / 3,,failed", "end", "", "no end"),
    ("start,end,status / 1,2,failed / 3,,withdrawn", "end", "", "no end"),
    ("start,end,status / 1,2,failed / 3,8,running", "end", "8", "`entry_column="),
    ("time,start,end / 2,2,2 / 5,1,9", "time", "5", "one or the other"),
    ("time,entry / 5,0 / 7,8", "entry", "8", "by its entry"),
    ("time,entry / 5,0 / 7,7", "entry", "7", "by its entry"),
    ("time,entry / 5,0 / 7,-1", "entry", "-1", "negative"),
    ("time,status,entry / 5,failed,0 / 7,running,8", "entry", "8", "before its entry"),
    ("start,end,entry / 0,5,0 / 0,100,100", "entry", "100", "by its entry"),
    ("time,cutoff / 9,9 / 10,9", "cutoff", "9", "after its cutoff"),
    ("start,end,cutoff / 0,20,9 / 9,20,9", "cutoff", "9", "after its cutoff"),
    ("time,entry,cutoff / 5,0,9 / 7,6,6", "cutoff", "6", "not after the entry"),
    ("time,status,cutoff / 5,failed,9 / 9,running,9", "cutoff", "9", "end of the study"),
    ("time,status,candidates / 5,failed,a / 7,running,a", "candidates", "a", "did not fail"),
    ("start,end,candidates / 0,5,a / 7,,a", "candidates", "a", "did not fail"),
    ("time,status,candidates / 5,failed,a / 7,failed,Censored", "candidates", "Censored", "marks a survivor"),
    ("time,candidates / 5,a / 7,a|System", "candidates", "a|System", "reserved"),
    ("time,candidates / 5,a / 7,withdrawal", "candidates", "withdrawal", "reserved"),
    ("time,candidates / 5,a / 7,a*0", "candidates", "a*0", "whole number"),
    ("time,candidates / 5,a / 7,a*1|a*2", "candidates", "a*1|a*2", "named twice"),
    ("time,candidates / 5,a / 7,a|?", "candidates", "a|?", "whole system"),
    ("time,cause / 5,1 / 7,0", "cause", "0", 'running="0"'),
    ("time,candidates,confirmed / 5,c,c / 7,a|b,c", "confirmed", "c", "not among"),
    ("time,candidates,confirmed / 5,a, / 7,a|b,a|b", "confirmed", "a|b", "one component"),
    ("time,status,candidates,confirmed / 5,failed,a, / 7,running,,a", "confirmed", "a", "did not fail"),
    ("installed,failure date / 2024-01-01,2024-02-01 / 2024-03-01,2024-02-01", "failure date", "2024-02-01", "before"),
    ("installed,failure date / 2024-01-01,2024-02-01 / 2024-03-01,2024-03-01", "failure date", "2024-03-01", "age 0"),
    ("installed,failure date / 2024-01-01,2024-02-01 / 2024-03-01,", "failure date", "", "`as_of="),
    ("installed,failure date / 2024-01-01,2024-02-01 / 2024-02-30,2024-04-01", "installed", "2024-02-30", "not a date"),
]


@pytest.mark.parametrize(("text", "column", "value", "cause"), BAD_ROWS)
def test_a_bad_row_is_named(read, text, column, value, cause):
    with pytest.raises(bm.DataError, match=f"^Line 3, column '{column}', value ") as error:
        read(text)
    assert f"value {value!r}:" in str(error.value)
    assert cause in str(error.value)


DATES = "installed,failure date / 01/02/2024,03/04/2024"
AMBIGUOUS = [
    ("time,status / 5,1 / 7,0", {"failed": "1"}, "status", [0, 1]),
    ("time,status / 5,1 / 7,0", {"failed": "0"}, "status", [1, 0]),
    ("time,status / 5,1 / 7,2", {"failed": "2"}, "status", [1, 0]),
    ("time,status / 5,1 / 7,1", {"failed": "1"}, "status", [0, 0]),
    ("time,Censor / 5,1 / 7,0", {"failed": "0"}, "status", [1, 0]),
    ("time,status / 5,yes / 7,no", {"failed": "yes"}, "status", [0, 1]),
    ("time,status / 5,TRUE / 7,TRUE", {"failed": "1"}, "status", [0, 0]),
    ("time,status / 5,T / 7,F", {"failed": "T"}, "status", [0, 1]),
    ("time,status / 5,kaputt / 7,heil", {"running": "heil"}, "status", [0, 1]),
    ("time,censored,cause / 5,1,a / 7,0,", {"failed": "1"}, "status", [0, 1]),
    ("time,cause / 5,1 / 7,0", {"running": "0"}, "status", [0, 1]),
    ("time,defekt / 5,1 / 7,0", {"status_column": "defekt", "failed": "1"}, "status", [0, 1]),
    ("time,coated / 5,1 / 7,0", {"ignore": "coated"}, "status", [0, 0]),
    ("time,State / 5,Ohio / 7,Utah", {"ignore": "State"}, "status", [0, 0]),
    ("Hours,Cycles / 5,50 / 7,70", {"time_column": "cycles"}, "start", [50, 70]),
    ("start,end,Failures / 0,5,3 / 5,9,2", {"count_column": "Failures"}, "count", [3, 2]),
    ("Laufzeit,status / 5,failed", {"time_column": "Laufzeit"}, "start", [5]),
    ("start,stop,event / 2,5,1 / 0,7,0", {"entry_column": "start"}, "entry", [2, 0]),
    ("time;status / 950;failed / 1.234;failed", {"decimal": ","}, "start", [950, 1234]),
    ("time;status / 950;failed / 1,234;failed", {"decimal": ","}, "start", [950, 1.234]),
    ("time\tstatus / 950\tfailed / 1.234\tfailed", {"decimal": "."}, "start", [950, 1.234]),
    (DATES, {"date_order": "dmy"}, "start", [62]),
    (DATES, {"date_order": "mdy"}, "start", [62]),
    ("installed,failure date / 01/02/2024,01/03/2024", {"date_order": "mdy"}, "start", [1]),
    ("installed,failure date / 01/02/2024,01/03/2024", {"date_order": "dmy"}, "start", [29]),
    ("installed,failure date / 2024-01-01,", {"as_of": "2024-01-31"}, "start", [30]),
    ("installed,failure date,pulled / 2024-01-01,,2024-01-21", {"as_of": "pulled"}, "start", [20]),
]


@pytest.mark.parametrize(("text", "options", "field", "expected"), AMBIGUOUS)
def test_the_named_option_settles_an_ambiguity(read, text, options, field, expected):
    with pytest.raises(bm.DataError) as error:
        read(text)
    for option in options:
        assert f"`{option}=" in str(error.value)
        assert f"`{option}=" in str(error.value)
    assert list(getattr(read(text, **options), field)) == expected


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "empty"),
        ("time,status", {}, "no rows"),
        ("5,failed / 7,running", {}, "must name its columns"),
        ("time,time / 5,6", {}, "Rename"),
        ("time status load volts / 5 failed 12", {}, "which are blank"),
        ("time,count / 5,0", {}, "no units"),
        ("time,candidates / 5,a, b", {}, "Line 2 has 3 cells"),
        ('time,note / 5,"a / 6,b / 7,c" / 8,d', {}, "Line 2 opens a quotation mark"),
        ('time,note / 5,"a / 6,b', {}, "Line 2 opens a quotation mark"),
        ('time,note / 5,"two / lines" / -1,x', {}, "Line 4, column 'time'"),
        ("time / 5", {"time_column": "tme"}, "Did you mean 'time'"),
        ("time / 5", {"sheet": "1"}, "not a workbook"),
        ("time / 5", {"encoding": "klingon"}, "not a known encoding"),
        ("time / 5", {"date_order": "dym"}, "dmy"),
        ("installed,failure date / 2024-01-01,", {"as_of": "02/03/2024"}, "more than one date"),
        ("installed,failure date / 2024-01-01,2024-06-01", {"as_of": "2023-03-01"}, "No unit was in service"),
    ],
)
def test_a_bad_file_is_explained(read, text, options, cause):
    with pytest.raises(bm.DataError, match=cause):
        read(text, **options)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04 cut short", "workbook"),
        (b"\xd0\xcf\x11\xe0 cut short", "workbook"),
        (b"PAR1 cut short", "Parquet"),
        (b"\x1f\x8b cut short", "gzip"),
        (b"\x89PNG\r\n\x1a\n\x00\x01\x02 picture", "not text"),
        ("time,cause\n5,水泵\n6,密封圈".encode("gbk"), "`encoding="),
        ("time,cause\n5,Düse\n".encode() + "6,Düse".encode("cp1252"), "Line 3 is not UTF-8"),
    ],
)
def test_unreadable_bytes_are_explained(content, cause):
    with pytest.raises(bm.DataError, match=cause):
        bm.read(io.BytesIO(content))


def test_a_missing_file_a_folder_and_a_number_are_explained(tmp_path):
    for source in (tmp_path / "absent.csv", tmp_path, 12):
        with pytest.raises(bm.DataError, match="Cannot read"):
            bm.read(source)


def test_a_frame_names_the_row():
    with pytest.raises(bm.DataError, match=r"^Row 2, column 'time', value '-3'"):
        bm.read(pd.DataFrame({"time": [1, -3]}, index=[10, 20]))


def workbook(*sheets, **cells):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Plant {'AB'[number]}")
        for row in rows:
            sheet.append(row)
    for place, value in cells.items():
        sheet[place] = value
    file = io.BytesIO()
    book.save(file)
    return io.BytesIO(file.getvalue())


def test_two_sheets_of_records_need_a_choice():
    sheets = ([["time"], [1]], [["time"], [2]])
    with pytest.raises(bm.DataError, match="`sheet="):
        bm.read(workbook(*sheets))
    assert list(bm.read(workbook(*sheets), sheet="plant b").start) == [2]
    assert list(bm.read(workbook(*sheets), sheet=2).start) == [1]


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A2+5"])
def test_a_cell_without_a_value_is_not_an_open_end(cell):
    with pytest.raises(bm.DataError, match="Row 2, column 'end'"):
        bm.read(workbook([["start", "end"], [1, cell]]))


def test_a_far_cell_is_refused_before_the_sheet_is_laid_out():
    with pytest.raises(bm.DataError, match="50 million"):
        bm.read(workbook([["time"], [1]], XFD1048576=1))


def test_a_workbook_that_unpacks_beyond_reason():
    file = workbook([["time"], [1]])
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 60_000_000)
    with pytest.raises(bm.DataError, match="unpacks"):
        bm.read(io.BytesIO(file.getvalue()))


def test_the_limit_on_rows():
    for source in (io.BytesIO(b"time\n" + b"1\n" * 10_000_001), pd.DataFrame({"time": np.ones(10_000_001, np.int8)})):
        with pytest.raises(bm.DataError, match="limit is 10 million"):
            bm.read(source)


def test_the_limit_on_components():
    frame = pd.DataFrame({"time": 1, "candidates": [f"part {number}" for number in range(201)]})
    assert len(bm.read(frame[:200]).components) == 200
    with pytest.raises(bm.DataError, match="200 components"):
        bm.read(frame)
