"""Every form in which people keep their records gives the values of the clean file."""

import io
import subprocess
import sys
from math import inf

import pytest
from reference import FILES

import bayes_masked as bm
from bayes_masked.data.records import FAILED, RUNNING, set_text

FORMS = FILES / "forms"
APART = ("inspected_", "warranty_", "cp125", "piece_", "maskedcauses_", ".")
EXACT = [
    (120.5, 120.5, FAILED, "pump", 1),
    (950, 950, FAILED, "pump|seal", 1),
    (1300, 1300, FAILED, "seal", 2),
    (2400.25, 2400.25, FAILED, "*", 1),
    (3000, inf, RUNNING, None, 1200),
]


def rows(data):
    sets = [set_text(data.sets[at]) if at >= 0 else None for at in data.set_index]
    return list(zip(data.start, data.end, data.status, sets, data.count, strict=True))


def names(pattern):
    return sorted(path.name for path in FORMS.glob(pattern))


@pytest.mark.parametrize("name", [name for name in names("*") if not name.startswith(APART)])
def test_exact_ages(name):
    data = bm.read(FORMS / name)
    assert rows(data) == EXACT
    assert data.components == ("pump", "seal")
    assert list(data.covariates) == []
    assert data.warnings == ()
    assert bool(data.notes) or name.startswith(("clean", "sets_", "bom", "spaces", "lists"))


@pytest.mark.parametrize("name", names("inspected_*"))
def test_inspected(name):
    data = bm.read(FORMS / name)
    expected = [(50, 50, FAILED, "1", 1), (0, 100, FAILED, "1|2", 3), (100, 200, FAILED, "2", 2)]
    assert rows(data) == [*expected, (300, inf, RUNNING, None, 10)]
    assert data.warnings == ()


@pytest.mark.parametrize("name", names("warranty_*"))
def test_warranty(name):
    data = bm.read(FORMS / name, as_of="2025-01-31")
    assert rows(data) == [(46, 46, FAILED, "pump", 1), (365, inf, RUNNING, None, 1), (295, 295, FAILED, "seal", 1)]
    assert list(data.covariates["Serial"]) == ["007", "008", "009"]
    assert "running on 2025-01-31" in repr(data)


@pytest.mark.parametrize(
    ("page", "components"), [("cp1252", ("Düse", "étanchéité")), ("cp1251", ("Привод", "сальник"))]
)
def test_code_pages(page, components):
    data = bm.read(FORMS / f"{page}.csv")
    assert data.components == components
    assert page in repr(data)


def test_columns_of_pieces():
    assert [row[3] for row in rows(bm.read(FORMS / "piece_columns.csv"))] == ["capacitor*3", "capacitor*1|fan*2", None]


def test_maskedcauses_keeps_a_component_that_was_never_suspected():
    data = bm.read(FORMS / "maskedcauses_delta.csv")
    assert rows(data) == [(1.5, 1.5, FAILED, "1", 1), (2.5, 2.5, FAILED, "1|2", 1), (4, inf, RUNNING, None, 1)]
    assert data.components == bm.read(data.to_frame()).components == ("1", "2", "3")


@pytest.mark.parametrize(
    ("name", "lines"),
    [("title_rows.csv", [5, 6, 7, 8, 9]), ("empty_rows.csv", [2, 5, 6, 10, 11]), ("workbook.xlsx", [4, 5, 6, 7, 8])],
)
def test_lines_are_those_of_the_file(name, lines):
    assert list(bm.read(FORMS / name).lines) == lines


@pytest.mark.parametrize("name", ["utf16.txt", "workbook.xlsx"])
def test_standard_input(name, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((FORMS / name).read_bytes())))
    assert rows(bm.read("-")) == EXACT


@pytest.mark.parametrize("mode", ["r", "rb"])
def test_open_file(mode):
    with open(FORMS / "clean.csv", mode) as file:
        assert rows(bm.read(file)) == EXACT


@pytest.mark.parametrize(("module", "absent"), [("reading.options", "pandas"), ("datasets", "pymc")])
def test_imports_stay_light(module, absent):
    code = f"import sys, bayes_masked.{module}; sys.exit({absent!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
