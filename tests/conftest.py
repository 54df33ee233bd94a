import os

import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Cases that are listed in ../shared vanish with it, and pytest would merely skip their test."""
    reasons = [mark.kwargs.get("reason", "") for mark in item.iter_markers("skip")]
    if os.environ.get("CI") and any(reason.startswith("got empty parameter set") for reason in reasons):
        pytest.fail("this test has no cases: is ../shared/data beside this checkout?", pytrace=False)
