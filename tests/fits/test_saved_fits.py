import json
import subprocess
import sys

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import FILES

import bayes_masked as bm

ANSWERS = """
def answers(fit):
    tables = [
        fit.summary(), fit.reliability([5, 10]), fit.life(0.1, "<b>", at={"lot": "new"}), fit.cause_probabilities(),
        fit.forecast(3), fit.masked_causes(), fit.data.to_frame(), fit.data.summary(),
        fit.prior_influence() if fit.method == "nuts" else fit.summary(method="profile"),
    ]
    return [table.to_csv() for table in tables] + [fit.model.to_toml(), fit.warnings, fit.priors, str(fit)]
"""


def test_every_answer_is_unchanged_in_a_new_process(tmp_path):
    frame = bm.datasets.usher().to_frame().replace({"candidates": {"1": "<b>", "2": "a/é"}})
    frame = frame.assign(lot=["old", "new", "new"] * 10, load=np.arange(30) % 7, note=[None, "x"] * 15)
    frame.loc[25:, ["status", "candidates"]] = ["running", ""]
    frame.attrs.clear()
    family = {"a/é": bm.Family("mine", "-(age / scale) ** shape")}
    model = bm.Model(family, covariates={"<b>": "lot + I(load / 2)"}, priors={"shape": bm.Between(1, 4)})
    fits = {"posterior.nc": bm.sample(frame, model, seed=1, draws=100), "mle.nc": bm.find_mle(frame, model)}
    for name, fit in fits.items():
        fit.save(tmp_path / name)
    script = (
        f"import bayes_masked as bm, json, sys{ANSWERS}print(json.dumps([answers(bm.load(n)) for n in {list(fits)}]))"
    )
    script += "\nassert 'nutpie' not in sys.modules"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE, check=True).stdout
    namespace = {}
    exec(ANSWERS, namespace)
    assert json.loads(loaded) == [namespace["answers"](fit) for fit in fits.values()]


def test_arviz_opens_the_file_and_it_records_how_it_was_made(usher_posterior, tmp_path):
    usher_posterior.save(tmp_path / "fit.nc")
    tree = xr.load_datatree(tmp_path / "fit.nc")
    assert tree.posterior.equals(usher_posterior.idata.posterior)
    assert (tree.attrs["bayes_masked_format"], tree.attrs["seed"]) == (3, "1")
    assert "pymc" in json.loads(tree.attrs["versions"])


def test_a_failed_write_leaves_the_earlier_file(usher_posterior, tmp_path, monkeypatch):
    def half_written(_, path, **__):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.nc").write_bytes(b"earlier")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", half_written)
    with pytest.raises(bm.DataError, match="No space"):
        usher_posterior.save(tmp_path / "fit.nc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]


def test_damaged_foreign_and_newer_files_are_refused(usher_posterior, tmp_path):
    path = tmp_path / "fit.nc"
    usher_posterior.save(path)
    whole = path.read_bytes()
    with h5netcdf.File(path, "a") as file:
        file.attrs["bayes_masked_format"] += 1
    with pytest.raises(bm.DataError, match="Upgrade"):
        bm.load(path)
    usher_posterior.idata.to_netcdf(path)
    middle = len(whole) // 2
    for content in (
        path.read_bytes(),
        whole[:middle],
        whole[:middle] + bytes(9000) + whole[middle + 9000 :],
        b"time\n1\n",
    ):
        path.write_bytes(content)
        with pytest.raises(bm.DataError, match="damaged"):
            bm.load(path)


@pytest.mark.parametrize("name", ["posterior", "mle"])
def test_files_of_format_1_open_whole(name):
    fit = bm.load(FILES / "format_1" / f"{name}.nc")
    expected = pd.read_csv(FILES / "format_1" / f"{name}.csv", dtype={"component": str})
    pd.testing.assert_frame_equal(fit.summary(), expected, rtol=1e-9)
    assert fit.model == bm.Model.load(FILES / "format_1" / "model.toml")
    assert (fit.data.units, list(fit.data.covariates)) == (30, ["lot"])
    assert 0 < fit.reliability(10, at={"lot": "new"})["estimate"][0] < 1
