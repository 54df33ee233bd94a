"""Without ../shared, the tests that need it skip, but not under CI."""

import os
import shutil
import subprocess
import sys

import pytest
from reference import ROOT

TESTS = """
import pytest
from reference import PUBLIC_FITS, shared

def test_a_file():
    shared("field/drives.csv")

@pytest.mark.parametrize("case", PUBLIC_FITS)
def test_listed_cases(case):
    pass
"""


@pytest.mark.parametrize(("ci", "outcome"), [("", "2 skipped"), ("true", "1 failed, 1 error")])
def test_a_checkout_that_stands_alone(ci, outcome, tmp_path):
    tests = tmp_path / "checkout" / "tests"
    (tests / "files" / "cases").mkdir(parents=True)
    for name in ("conftest.py", "reference.py", "files/seeds.json", "files/cases/expected.json"):
        shutil.copy(ROOT / "tests" / name, tests / name)
    (tests / "test_alone.py").write_text(TESTS)
    environment = os.environ | {"CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""}
    command = [sys.executable, "-m", "pytest", "-q"]
    run = subprocess.run(command, cwd=tests, env=environment, capture_output=True, text=True, check=False)
    assert outcome in run.stdout.splitlines()[-1]
