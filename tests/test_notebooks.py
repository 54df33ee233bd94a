"""The notebooks as they are stored, and the check of their prose. `make notebooks` runs them."""

import json
import math
import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROSE = runpy.run_path(str(ROOT / "scripts" / "notebook_prose.py"))


@pytest.mark.parametrize(
    ("written", "value", "rewritten"),
    [("85%", 0.833, "83%"), ("5.9", 5.96, "6.0"), ("1,550", 1600.0, "1,600"), ("0.01", 0.021, "0.02")],
)
def test_a_figure_follows_its_result(written, value, rewritten):
    prose = "Of 12, {}<!-- table.x[0] -->, or so.<!-- a remark -->"
    assert PROSE["expressions"](prose.format(written)) == ["table.x[0]"]
    assert PROSE["updated"](prose.format(written), {"table.x[0]": value}) == (prose.format(rewritten), [])


@pytest.mark.parametrize(
    ("prose", "value"),
    [("85%<!-- x -->", 0.5), ("5.9<!-- x -->", math.nan), ("So.<!-- assert x -->", 0), ("<!-- assert x -->", math.nan)],
)
def test_prose_that_no_longer_holds_is_reported_and_left(prose, value):
    left, problems = PROSE["updated"](prose, {"x": value, "bool(x)": value})
    assert left == prose
    assert len(problems) == 1


def test_a_claim_that_holds_is_left_in_peace():
    prose = "It is 0.95.<!-- assert fit.warnings and\n  x > 1 -->"
    assert PROSE["updated"](prose, {"bool(fit.warnings and x > 1)": 1.0}) == (prose, [])


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_was_run_in_order_and_its_checks_can_be_read(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    counts = [cell["execution_count"] for cell in cells if cell["cell_type"] == "code"]
    assert counts == list(range(1, len(counts) + 1))
    prose = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    assert len(PROSE["expressions"](prose)) == prose.count("<!--"), "A comment must touch its figure, or be a claim."
    assert not re.search(r"^\s*<!--", prose, re.MULTILINE), "A comment that starts a line ends its paragraph."
