"""Simulated maintenance logs, against closed forms, another simulator and their own fits."""

import numpy as np
import pytest
from plant_simulation import WEIBULLS, Plant

import bayes_masked as bm
from bayes_masked.cli import main
from bayes_masked.data.records import observation_of
from bayes_masked.studies.questions import Question
from bayes_masked.studies.truth import Truth

TRUTH = {name: {"shape": shape, "scale": scale} for name, (shape, scale) in WEIBULLS.items()}
LOG = {"repaired": True, "censor_age": {"uniform": [700, 2200]}, "mask_chance": 0.25, "planned_every": {"seal": 730}}


def counts(data):
    return np.bincount(observation_of(data).log.unit, np.isfinite(data.end))


def assert_covers(fit, truth):
    for row in fit.summary(prob=0.9999).itertuples():
        assert row.lower < truth[row.component][row.parameter] < row.upper


def test_minimal_repair_between_overhauls_is_a_poisson_process():
    life, model = {"unit": {"shape": 2, "scale": 100}}, bm.Model(repair="minimal")
    found = counts(bm.simulate(model, life, 4000, seed=1, repaired=True, censor_age=500, planned_every=200))
    assert (found.mean(), found.var()) == (pytest.approx(9, abs=0.2), pytest.approx(9, abs=0.85))


def test_units_fail_as_often_as_in_another_simulator():
    ours, theirs = counts(bm.simulate(None, TRUTH, 3000, seed=1, **LOG)), Plant(3000).run(1)[0]
    assert ours.mean() == pytest.approx((theirs["Event"] == "failure").sum() / 3000, abs=4 * ours.std() / 1500**0.5)


@pytest.mark.parametrize("repair", ["unit", "kijima1", "kijima2"])
def test_a_fit_finds_the_truth(repair):
    kept = {"age_kept": 0.4} if "kijima" in repair else {}
    truth, model = {name: TRUTH[name] | kept for name in ("bearing", "seal")}, bm.Model(repair=repair)
    assert_covers(bm.find_mle(bm.simulate(model, truth, 300, seed=1, **LOG), model), truth)


def test_a_log_that_starts_late_gives_unbiased_lives():
    log = Plant(1500, ages=(2000, 5000), years_logged=3).run(1)[0]
    assert_covers(bm.find_mle(bm.read(log, id_column="Tag", log_start="Logged from")), TRUTH)


def test_a_log_reads_back_from_its_frame():
    options = LOG | {"entry": [0, 300], "confirm": 0.3, "planned_every": {"seal": 400, "*": 1000}}
    data = bm.simulate(None, TRUTH, 30, seed=1, covariates={"site": ["a", "b"]}, **options)
    again = bm.read(data.to_frame())
    assert (again.units, again.failures) == (30, data.failures)
    assert bm.log_likelihood(again, None, TRUTH) == pytest.approx(bm.log_likelihood(data, None, TRUTH))


def test_the_command_makes_a_log_that_it_can_fit(tmp_path, capsys):
    path, truth = str(tmp_path / "log.csv"), ["a.shape=2", "a.scale=900", "b.shape=1.5", "b.scale=600"]
    log = ["--repaired", "--planned-every", "b=730", "--censor-age", "2000", "--mask-chance", "0.3", "--seed", "1"]
    assert not main(["simulate", *truth, "--units", "30", *log, "--output", path])
    assert not main(["fit", path, "--id-column", "asset", "--method", "mle"])
    assert capsys.readouterr().out.count("A maintenance log of 30 units") == 2


def test_a_study_runs_on_logs():
    study = {"parameters": TRUTH, "units": 60, **LOG, "methods": ["wald", "wald:censor"], "replicates": 4}
    table = bm.study(study | {"answers": ["B10"]}, workers=1, progress=False).summary()
    bias = table.query("component == 'seal' and parameter == 'scale'").set_index("method")["bias"]
    # Censoring the masked failures loses half of the seal's, which makes its scale 2 ** (1 / 1.6) times too long.
    assert bias.to_dict() == pytest.approx({"wald": 0, "wald:censor": np.log(2) / 1.6}, abs=0.2)


def test_a_study_knows_the_true_failures_to_come():
    life, model = {"unit": {"shape": 2, "scale": 100}}, bm.Model(repair="minimal")
    data = bm.simulate(model, life, 1000, seed=1, repaired=True, censor_age=300, planned_every=200)
    truth = Truth(model, life, data)
    counts = dict(truth.answers(Question.of("forecast(100)"), truth.resolved.identical, np.random.default_rng(1)))
    assert counts["system"] == pytest.approx(1000 * (2**2 - 1**2), abs=220)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (None, {"repaired": True}, "when the log ends"),
        (None, {"planned_every": 100}, "repaired=True"),
        (bm.Model(repair="minimal"), {}, "repaired=True"),
        (None, LOG | {"inspections": 100}, "Leave out inspections"),
        (None, LOG | {"planned_every": {"sael": 100}}, "sael"),
        (None, {"repaired": True, "censor_age": 1e12}, "one unit of age"),
        (bm.Model(quantities={"seal": 3}), LOG, "which of the 3 pieces"),
        (bm.Model(structure="parallel"), LOG, "failed unseen"),
    ],
)
def test_what_makes_no_log_is_refused(model, options, cause):
    with pytest.raises(bm.ModelError, match=cause):
        bm.simulate(model, TRUTH, 5, seed=1, **options)
