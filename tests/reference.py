"""Where the tests find reference data and values."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FILES = ROOT / "tests" / "files"
SHARED = ROOT.parent / "shared" / "data"

SEEDS = json.loads((FILES / "seeds.json").read_text())
CASES = json.loads((FILES / "cases" / "expected.json").read_text())
_PUBLISHED = SHARED / "public" / "expected.json"
PUBLIC_FITS = json.loads(_PUBLISHED.read_text()) if _PUBLISHED.exists() else []


def shared(name):
    """The path of data that is kept outside the project, such as "field/drives.csv".

    Without ../shared/data the test is skipped, unless CI is set. A file that is missing from it is always a failure.
    """
    if not SHARED.is_dir() and not os.environ.get("CI"):
        pytest.skip("the reference data is not beside this checkout, in ../shared/data")
    path = SHARED / name
    if not path.exists():
        pytest.fail(f"{name} is not beside this checkout, in ../shared/data", pytrace=False)
    return path


def public(name):
    """The path of a published data set."""
    return shared(f"public/{name}")
