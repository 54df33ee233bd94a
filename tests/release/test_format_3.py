"""Saved fits with what format 3 added. Their answers were recorded when they were saved: never write them again."""

import json

import pytest
from reference import FILES
from release.recorded import assert_still_holds, plain

import bayes_masked as bm

FOLDER = FILES / "format_3"


def answers(fit):
    found = {
        "summary": fit.summary(),
        "records": fit.data.to_frame().head(12).astype(object).fillna(""),
        "units": fit.data.units,
        "codes": [warning.code for warning in fit.warnings],
    }
    return plain(found)


@pytest.mark.parametrize("name", ["spread_chart", "maintenance_log", "warranty_extract"])
def test_a_saved_fit_opens_whole(name):
    fit, recorded = bm.load(FOLDER / f"{name}.nc"), json.loads((FOLDER / f"{name}.json").read_text())
    assert fit.model == bm.Model.load(FOLDER / f"{name}.toml")
    assert_still_holds(answers(fit), recorded, rel=1e-6)
    assert bm.find_mle(fit.data, fit.model).log_likelihood == pytest.approx(fit.log_likelihood, abs=0.05)
