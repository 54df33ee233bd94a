import io

import pytest

import bayes_masked as bm


@pytest.fixture
def read():
    """Read a table written on one line, with a spaced slash between its rows."""
    return lambda text, **options: bm.read(io.BytesIO(text.replace(" / ", "\n").encode()), **options)
