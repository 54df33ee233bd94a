import logging
import os

import pytest

import bayes_masked as bm


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Cases that are listed in ../shared vanish with it, and pytest would merely skip their test."""
    reasons = [mark.kwargs.get("reason", "") for mark in item.iter_markers("skip")]
    if os.environ.get("CI") and any(reason.startswith("got empty parameter set") for reason in reasons):
        pytest.fail("this test has no cases: is ../shared/data beside this checkout?", pytrace=False)


@pytest.fixture(scope="session")
def usher_posterior():
    """Usher's failures under the defaults. Many tests share it, so none may change it."""
    return bm.sample(bm.datasets.usher(), seed=1)


@pytest.fixture(autouse=True)
def _untouched_logger():
    """The manual shows how to silence the logger, which must not deafen the tests that follow."""
    yield
    logger = logging.getLogger("bayes_masked")
    logger.setLevel(logging.NOTSET)
    logger.filters.clear()
