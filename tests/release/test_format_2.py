"""Saved fits with all that format 2 added. Their answers were recorded when they were saved: never write them again."""

import json

import pytest
from reference import FILES
from release.recorded import assert_still_holds, plain

import bayes_masked as bm

FOLDER = FILES / "format_2"


def answers(fit):
    at = {"lot": "B"} if "lot" in fit.data.covariates else None
    ahead = "2026-03-31" if fit.method == "mle" else 50
    found = {
        "summary": fit.summary(),
        "reliability": fit.reliability([5, 100, 2000], at=at),
        "lives": fit.life(0.01, list(fit.data.components), at=at),
        "forecast": fit.forecast(ahead)[["component", "estimate"]],
        "records": fit.data.summary(),
    }
    return plain(found | {"unit": fit.data.unit, "warnings": fit.warnings, "priors": fit.priors})


@pytest.mark.parametrize("name", ["flexible_defective", "pooled_identical", "dated_warranty"])
def test_a_saved_fit_opens_whole(name):
    fit = bm.load(FOLDER / f"{name}.nc")
    assert fit.model == bm.Model.load(FOLDER / f"{name}.toml")
    assert_still_holds(answers(fit), json.loads((FOLDER / f"{name}.json").read_text()), rel=1e-6)
