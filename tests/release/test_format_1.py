"""Fits and model files that the first release saved open whole, and answer as they did."""

import json
import tomllib

import pytest
from release.questions import QUESTIONS
from release.recorded import FOLDER, assert_still_holds, plain, saved

import bayes_masked as bm

NAMES = sorted(path.stem for path in FOLDER.glob("*.nc"))
# A profile is searched for again after loading. All else is arithmetic on what the file holds.
SEARCHED, COMPUTED = 1e-4, 1e-6


def answers(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


@pytest.mark.parametrize("name", NAMES)
def test_a_fit_gives_its_answers(name):
    fit = saved(name)
    for question, released in answers(name).items():
        if question != "model":
            tolerance = SEARCHED if question == "profile" else COMPUTED
            now = plain(QUESTIONS[question](fit))
            if question == "forecast":
                # The release simulated its limits: mle_latent_c_trend has 16, where the exact quantile is 15.
                for limit in ("lower", "upper"):
                    assert now[limit] == pytest.approx(released.pop(limit), abs=1, nan_ok=True)
            assert_still_holds(now, released, tolerance, question)


@pytest.mark.parametrize("name", NAMES)
def test_a_model_is_the_same_from_its_file_and_from_its_fit(name):
    stated = tomllib.loads((FOLDER / f"{name}.toml").read_text())
    del stated["format"]
    for model in (bm.Model.load(FOLDER / f"{name}.toml"), saved(name).model):
        assert_still_holds(plain(model), answers(name)["model"])
        assert_still_holds(tomllib.loads(model.to_toml()), stated)


@pytest.mark.parametrize("name", ["earlier_fit", "map_covariates_custom_family"])
def test_a_fit_can_be_saved_again(name, tmp_path):
    fit = saved(name)
    fit.save(tmp_path / "again.nc")
    again = bm.load(tmp_path / "again.nc")
    assert again.model == fit.model
    for question in ("description", "summary"):
        assert_still_holds(plain(QUESTIONS[question](again)), answers(name)[question], COMPUTED, question)
