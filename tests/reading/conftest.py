import io
from collections import Counter

import pytest
from reading.offers import offers_in

import bayes_masked as bm
from bayes_masked.data.records import set_text


@pytest.fixture
def read():
    """Read a table written on one line, with a spaced slash between its rows."""
    return lambda text, **options: bm.read(_file(text), **options)


@pytest.fixture
def file():
    return _file


def _file(text):
    return io.BytesIO(text.replace(" / ", "\n").encode())


@pytest.fixture
def records():
    """Some data as {(start, end): units}, with a failure's candidates in its key if there are components."""

    def tally(data):
        units = Counter()
        for start, end, count, at in zip(data.start, data.end, data.count, data.set_index, strict=True):
            has_cause = at >= 0 and data.components != ("unit",)
            units[(start, end, set_text(data.sets[at])) if has_cause else (start, end)] += count
        return dict(+units)

    return tally


@pytest.fixture
def follow():
    """Follow every reading that a source's error or warnings offer, and check that it gives what was promised.

    Returns each reading's options with its data.
    """

    def follow(source, **given):
        def read(**options):
            return bm.read(_file(source) if isinstance(source, str) else source, **given | options)

        try:
            messages = read().warnings
        except bm.DataError as error:
            messages = [str(error)]
        followed = []
        for message in messages:
            for options, promised, _ in offers_in(message):
                data = read(**options)
                assert message not in data.warnings
                assert promised in (None, (data.units, data.failures))
                followed.append((options, data))
        assert followed
        return followed

    return follow
