"""Where the tests find reference data and values."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FILES = ROOT / "tests" / "files"
PUBLIC = ROOT.parent / "shared" / "data" / "public"

SEEDS = json.loads((FILES / "seeds.json").read_text())
CASES = json.loads((FILES / "cases" / "expected.json").read_text())
PUBLIC_FITS = json.loads((PUBLIC / "expected.json").read_text()) if PUBLIC.is_dir() else []


def public(name):
    """The path of a published data set, which is kept outside the project."""
    if not PUBLIC.is_dir():
        pytest.skip("the published data sets are not beside this checkout, in ../shared/data/public")
    return PUBLIC / name
