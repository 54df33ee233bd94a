"""Warnings as values: their codes, their advice, saving them, and hearing the grave ones."""

import importlib
import logging
import pickle
import pkgutil
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from reference import ROOT
from scipy import stats

import bayes_masked as bm
from bayes_masked.fits.migration import RELEASED_WARNINGS, released_warning
from bayes_masked.warning import KINDS, inner_fits
from bayes_masked.wording import Advice, for_command

QUICK = {"draws": 500, "tune": 200, "chains": 2}


def quantiles(count, shape=2.0, scale=100.0):
    return stats.weibull_min(shape, scale=scale).ppf((np.arange(count) + 0.5) / count)


def levelling():
    """A tenth fail early, and the rest never do."""
    return pd.DataFrame({"time": [*quantiles(60), *[1000] * 540], "status": ["failed"] * 60 + ["running"] * 540})


def misread():
    """The column of counts has a name that the reader does not take up."""
    return pd.DataFrame({"time": quantiles(20), "status": "failed", "units affected": [3, 1, 7, 2] * 5})


def codes(warnings):
    return [warning.code for warning in warnings]


def fields(warning):
    return str(warning), warning.command, warning.code, warning.severity, warning.about, warning.advice, warning.fact


@pytest.fixture
def heard(caplog):
    """Return the codes logged since the last call."""

    def taken():
        records = [record for record in caplog.records if record.name == "bayes_masked"]
        assert all(record.levelno == logging.WARNING for record in records)
        caplog.clear()
        return [record.code for record in records]

    return taken


@pytest.fixture(scope="module")
def misfit():
    with inner_fits():
        return bm.find_mle(levelling())


@pytest.fixture(scope="module")
def severities():
    for module in pkgutil.walk_packages(bm.__path__, "bayes_masked."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    return {code: kind.severity for code, kind in KINDS.items()}


def test_the_manual_lists_every_code(severities):
    manual = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \| (grave|caution|minor) \|", manual, re.MULTILINE)
    assert sorted(rows) == sorted(severities.items())


@pytest.mark.parametrize(
    ("records", "model"),
    [
        (levelling(), bm.Model()),
        (pd.DataFrame({"time": quantiles(150, 3), "status": "failed"}), bm.Model("exponential")),
    ],
    ids=["levelling off", "wear-out"],
)
def test_following_a_misfits_advice_ends_it(records, model):
    (warning,) = bm.find_mle(records, model).warnings
    assert (warning.code, warning.severity, warning.about) == ("misfit", "grave", ("unit",))
    assert {advice.target for advice in warning.advice} == {"model"}
    better = model.replace(**{advice.option: advice.value for advice in warning.advice})
    assert bm.find_mle(records, better).warnings == []


def test_following_the_advice_for_a_missing_estimate_gives_one():
    data, model = bm.datasets.usher(), bm.Model(components=["spare"])
    (warning,) = bm.find_mle(data, model).warnings
    assert (warning.code, warning.about) == ("no_estimate", ("spare.shape", "spare.scale"))
    assert warning.advice == (Advice("fit", "method", "nuts"),)
    assert np.isfinite(bm.sample(data, model, seed=1, **QUICK).summary()["estimate"]).all()


def test_one_fact_gives_one_warning():
    nothing_failed = {"time": [100, 200, 300], "status": ["running"] * 3}
    found = codes(bm.sample(nothing_failed, seed=1, **QUICK).warnings)
    assert "no_failures" in found
    assert "mostly_prior" not in found
    table = bm.compare_intervals(levelling(), methods=["posterior", "wald"], seed=1)
    assert codes(table.attrs["warnings"]).count("misfit") == 1


def test_warnings_survive_saving_and_pickling(tmp_path):
    records = levelling().assign(Anzahl=[3, 1, 7, 2] * 150)
    fit = bm.find_mle(records)
    assert codes(fit.warnings) == ["unused_column", "misfit"]
    fit.save(tmp_path / "fit.nc")
    for copy in (bm.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert list(map(fields, copy.warnings)) == list(map(fields, fit.warnings))
        assert list(map(fields, copy.data.warnings)) == list(map(fields, fit.data.warnings))
        for ours, theirs in ((copy.data.notes, fit.data.notes), (copy.priors, fit.priors)):
            assert [(text, for_command(text)) for text in ours] == [(text, for_command(text)) for text in theirs]


def test_a_users_own_text_is_saved(tmp_path):
    fit = bm.find_mle(bm.datasets.usher())
    fit.warnings.append("Checked by {nobody}.")
    fit.save(tmp_path / "fit.nc")
    (warning,) = bm.load(tmp_path / "fit.nc").warnings
    assert (warning, warning.code) == ("Checked by {nobody}.", "other")


def test_released_warnings_take_the_declared_codes(severities):
    assert {code: severity for code, severity, _ in RELEASED_WARNINGS}.items() <= severities.items()


@pytest.mark.parametrize("path", sorted((ROOT / "tests" / "files").glob("format_[12]/**/*.nc")), ids=lambda p: p.stem)
def test_every_warning_of_a_released_file_has_a_code(path):
    fit = bm.load(path)
    assert "other" not in codes([*fit.warnings, *fit.data.warnings])


@pytest.mark.parametrize(
    ("text", "code", "command", "advice"),
    [
        (
            "The model does not fit the records, so its lives and forecasts may be far out. Try the model with "
            'defective=["unit"]; if this warning stays, try family="flexible" (bm.sample fits it).',
            "misfit",
            "--defective unit; if this warning stays, try --family flexible (--method nuts fits it).",
            [Advice("model", "defective", ["unit"])],
        ),
        (
            "The column 'n' is not used. If it counts units, give `count_column=\"n\"` (`--count-column n`).",
            "unused_column",
            "give `--count-column n`.",
            [Advice("read", "count_column", "n")],
        ),
        (
            "The answer for the shape of a comes mostly from the prior. State what you know in priors=.",
            "mostly_prior",
            'in "priors" in the --model file.',
            [],
        ),
        ('My own note, on family="gamma".', "other", 'on family="gamma".', []),
    ],
)
def test_released_wording_gains_a_code_and_the_commands_syntax(text, code, command, advice):
    warning = released_warning(text)
    assert (str(warning), warning.code, list(warning.advice)) == (text, code, advice)
    assert warning.command.endswith(command)


@pytest.mark.parametrize(
    "remedy", ["Use a posterior (bm.sample).", "A posterior under proper priors (bm.sample) still gives an answer."]
)
def test_a_released_warning_of_a_maximum_parts_with_its_remedy(remedy):
    fact = "The search for the maximum did not settle."
    assert released_warning(f"{fact} {remedy}").fact == fact


def test_a_script_with_no_logging_hears_a_misfit_once(tmp_path):
    levelling().to_csv(tmp_path / "records.csv", index=False)
    script = "import bayes_masked as bm; print(bm.find_mle('records.csv').life(0.01))"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stderr.count("The model does not fit the records") == 1


def test_a_readers_warning_is_not_logged_again_by_fits(heard):
    data = bm.read(misread())
    assert heard() == ["unused_column"]
    assert codes(bm.find_mle(data).warnings) == ["unused_column"]
    assert heard() == []
    bm.find_mle(misread())
    assert heard() == ["unused_column"]


def test_a_loaded_fit_is_heard(misfit, heard, tmp_path):
    misfit.save(tmp_path / "fit.nc")
    bm.load(tmp_path / "fit.nc").summary()
    assert heard() == ["misfit"]


def test_a_caution_is_not_logged(heard):
    assert codes(bm.find_mle(bm.datasets.usher(), bm.Model(components=["spare"])).warnings) == ["no_estimate"]
    assert heard() == []


def test_inner_fits_are_not_heard_but_their_file_is(heard):
    records = pd.DataFrame(
        {"time": quantiles(150, 3), "cause": ["a", "b", "a|b"] * 50, "units affected": [3, 1, 7] * 50}
    )
    found = bm.sensitivity(records.assign(status="failed"), bm.Model("exponential"), c={"a": [0.9, 1]}, method="mle")
    assert codes(found.warnings) == ["unused_column", "misfit"]
    assert heard() == ["unused_column"]


def test_a_study_is_not_heard(heard):
    plan = {
        "parameters": {"a": {"shape": 4, "scale": 9}},
        "units": 150,
        "methods": ["wald"],
        "fit": {"fixed": {"shape": 1}},
    }
    found = bm.study(plan, replicates=1, workers=1, progressbar=False)
    assert found.replicates["warnings"].min() > 0
    assert heard() == []
