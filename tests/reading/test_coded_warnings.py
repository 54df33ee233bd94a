"""The reader's warnings are values, and all that it says is in the syntax of the front end that shows it."""

from dataclasses import replace

import pytest
from reference import FILES

import bayes_masked as bm
from bayes_masked.wording import Advice, for_command, in_command

UNUSED_COUNT = "time,status,Anzahl / 5,F,1 / 7,F,2 / 9,S,40"


def test_a_warning_has_its_columns_and_advice_that_can_be_followed(read):
    (warning,) = read(UNUSED_COUNT).warnings
    assert (warning.code, warning.severity, warning.about) == ("unused_column", "grave", ("Anzahl",))
    assert warning.advice == (Advice("read", "count_column", "Anzahl"), Advice("read", "ignore", "Anzahl"))
    followed = [read(UNUSED_COUNT, **{advice.option: advice.value}) for advice in warning.advice]
    assert [(data.units, data.warnings) for data in followed] == [(43, ()), (3, ())]


def test_a_grave_warning_is_logged_once(read, caplog):
    bm.read(read(UNUSED_COUNT))
    assert [record.code for record in caplog.records] == ["unused_column"]


def test_plain_text_among_the_warnings_is_given_a_code():
    (warning,) = replace(bm.read([1, 2]), warnings=("Mine.",)).warnings
    assert (warning, warning.code) == ("Mine.", "other")


def test_records_are_printed_in_the_syntax_of_the_front_end(read):
    data = read(UNUSED_COUNT)
    assert '`count_column="Anzahl"`' in str(data)
    assert "--" not in str(data)
    with in_command():
        assert "`--count-column Anzahl`" in str(data)
        assert "count_column" not in str(data)


def test_an_error_that_a_warning_quotes_keeps_both_syntaxes(read):
    with in_command():
        (warning,) = read("time;status;load / 5;F;1.234 / 7;S;950").warnings
    assert warning.code == "numbers_as_text"
    assert '`decimal="."`' in warning
    assert "`--decimal .`" in warning.command


@pytest.mark.parametrize(
    "text", ["time,status / 5,1 / 7,0", "time;status / 5.5;failed / 7,25;failed", "Laufzeit,status / 5,failed"]
)
def test_an_error_is_in_the_syntax_of_the_front_end(read, text):
    with pytest.raises(bm.DataError) as in_python:
        read(text)
    with in_command(), pytest.raises(bm.DataError) as typed:
        read(text)
    assert type(in_python.value) is bm.DataError
    assert ["`--" in str(error.value) for error in (in_python, typed)] == [False, True]
    assert "=" not in str(typed.value)


def test_what_is_kept_does_not_depend_on_the_front_end_that_read_it():
    kept = []
    for path in sorted(FILES.rglob("*.csv")):
        try:
            data = bm.read(path)
        except bm.DataError:
            continue
        with in_command():
            typed = bm.read(path)
        first, second = (
            [(str(text), for_command(text)) for text in each.notes + each.warnings] for each in (data, typed)
        )
        assert first == second
        assert all(warning.code != "other" for warning in data.warnings)
        kept += first
    assert any("`--" in command for _, command in kept)
    assert not any("`--" in python for python, _ in kept)
