"""The code in the README and the manual runs, and what they point to exists."""

import io
import re

import matplotlib
import pandas as pd
import pytest
from reference import ROOT

import bayes_masked as bm

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)  # a reader has the installed package, and none of the project's files
    namespace = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    assert namespace["bm"] is bm


def test_the_readme_shows_what_its_example_prints(capsys):
    readme = ROOT / "README.md"
    exec(blocks(readme, "python")[0], {})
    printed, shown = (
        pd.read_csv(io.StringIO(text), sep=r"\s+") for text in (capsys.readouterr().out, blocks(readme, "text")[0])
    )
    # Draws differ between machines. Counts are rounded, and an upper limit's Monte Carlo error is about 2%.
    pd.testing.assert_frame_equal(printed, shown, check_exact=False, rtol=0.05, atol=1)


@pytest.mark.parametrize("name", ["models.md", "priors.md", "masking.md"])
def test_model_files_in_the_manual_load(name):
    models = [bm.Model.from_toml(block) for block in blocks(ROOT / "docs" / name, "toml")]
    assert models
    assert bm.Model() not in models


@every_page
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_lists_every_public_name():
    modules = {"plots": bm.plots, "datasets": bm.datasets}
    public = {name for name in bm.__all__ if name not in modules}
    public |= {f"{prefix}.{name}" for prefix, module in modules.items() for name in module.__all__}
    listed = "".join(blocks(ROOT / "docs" / "reference.md", "{eval-rst}")).split()
    assert public - set(listed) == set()
