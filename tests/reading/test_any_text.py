"""Whatever the parsers are fed, they give a result or a DataError."""

import contextlib
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_masked as bm
from bayes_masked.data.candidates import parse_set
from bayes_masked.data.records import FAILED, set_text

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

WORDS = (
    "0 1 2 -1 7.5 1,5 1.234 1e400 inf NaN NA * ? failed running left interval withdrawn S yes TRUE a b a|b a*2 {1,2} "
    '[1 " 2024-01-05 01/02/2024 2024-03-09'
)
LAYOUTS = [
    "time status candidates count entry cutoff confirmed load",
    "start end status candidates time entry",
    "t omega t_upper x1 x2",
    "x c n tl",
    "hours mode pump seal",
    "installed failure_date as_of state",
    "last_inspected end_time state subset",
]
cells = st.sampled_from(["", *WORDS.split()]) | st.text(max_size=4)
set_texts = st.text("ab1 |;,*?\"'()[]{}", max_size=12) | st.text()


@st.composite
def frames(draw, cells=cells):
    first, *rest = draw(st.sampled_from(LAYOUTS)).split()
    headers = [first, *draw(st.lists(st.sampled_from(rest), unique=True))]
    row = st.tuples(st.sampled_from(["1", "5"]) | cells, *[cells] * (len(headers) - 1))
    return pd.DataFrame(draw(st.lists(row, max_size=3)), columns=headers)


def check(source):
    try:
        data = bm.read(source)
    except bm.DataError:
        return None
    assert (np.isfinite(data.start) & (data.start >= 0) & (data.start <= data.end) & (data.end > data.entry)).all()
    assert ((data.set_index >= 0) == (data.status == FAILED)).all()
    assert "unit" in repr(data)
    return data


@seeded
@given(st.binary() | st.text().map(lambda text: f"time,status\n{text}".encode()))
def test_any_bytes(content):
    check(io.BytesIO(content))


@seeded
@given(frames(), st.sampled_from(",;\t"))
def test_any_table(frame, separator):
    check(io.StringIO(frame.to_csv(sep=separator, index=False, escapechar="\\")))


@seeded
@given(frames(cells | st.floats() | st.integers() | st.booleans() | st.none() | st.dates() | st.lists(cells)))
def test_any_frame(frame):
    if data := check(frame):
        np.testing.assert_array_equal(bm.read(data.to_frame()).end, data.end)


@settings(seeded, max_examples=500)
@given(set_texts)
def test_any_set_is_refused_or_survives_being_written(text):
    members = ()
    with contextlib.suppress(bm.DataError):
        members = parse_set(text)
    assert parse_set(set_text(members)) == members


@pytest.mark.parametrize("text", ["1|3", "3; 1", "1, 3", "{1,3}", "[1, 3]", "[1 3]", "('1', '3')", "frozenset({1, 3})"])
def test_spellings_of_a_set(text):
    assert parse_set(text) == (("1", None), ("3", None))
