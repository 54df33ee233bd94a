import json
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import tomli_w
from filelock import FileLock
from reference import ROOT
from scipy import stats

import bayes_masked as bm
from bayes_masked.studies.scenarios import read_scenarios

PLAN = {
    "model": {"family": "exponential"},
    "parameters": {"a": {"rate": 2.0}, "b": {"rate": 1.0}},
    "units": 40,
    "mask_chance": 0.3,
    "methods": ["wald"],
    "replicates": 4,
}


def run(plan=PLAN, **options):
    return bm.study(plan, **{"progress": False, "workers": 1} | options)


def assert_same(first, second):
    pd.testing.assert_frame_equal(
        *(found.replicates.drop(columns="seconds") for found in (first, second)), check_exact=True
    )


def fits_in(path):
    return [(line["key"], line["replicate"]) for line in map(json.loads, path.read_text().splitlines()[1:])]


def test_wald_intervals_of_one_rate_have_their_exact_coverage_and_bias():
    plan = PLAN | {"parameters": {"unit": {"rate": 2}}, "units": 5, "prob": 0.6, "replicates": 150}
    row = run(plan).summary().iloc[0]
    total, reach = stats.gamma(5, scale=1 / 5), stats.norm.ppf(0.8) / np.sqrt(5)
    assert row.coverage == pytest.approx(
        total.cdf(np.exp(reach)) - total.cdf(np.exp(-reach)), abs=4 * row.coverage_error
    )
    assert row.bias == pytest.approx(-total.expect(np.log), abs=4 * row.bias_error)
    assert row.width == pytest.approx(2 * reach, rel=1e-4)


def test_naive_fits_match_their_closed_forms():
    plan = PLAN | {"methods": ["wald:drop", "wald:censor"], "replicates": 1, "confirm": 0.3}
    frame = read_scenarios(plan)[0][0].records(0).to_frame()
    cause = frame.confirmed.where(frame.confirmed != "", frame.candidates)
    counts = np.array([(cause == name).sum() for name in "ab"])
    expected = [*counts / frame.time[cause != "a|b"].sum(), *counts / frame.time.sum()]
    assert list(run(plan).replicates.estimate) == pytest.approx(expected, rel=1e-5)


EVERY_METHOD = PLAN | {
    "methods": ["posterior", "wald", "profile", "bca"],
    "draws": 100,
    "resamples": 100,
    "replicates": 3,
}


@pytest.fixture(scope="module")
def in_one_process():
    found = run(EVERY_METHOD)
    assert not found.warnings
    return found


def test_results_do_not_depend_on_the_workers(in_one_process):
    assert_same(run(EVERY_METHOD, workers=2), in_one_process)


def test_a_dask_cluster_gives_the_same_results(in_one_process):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        for dask in (client, cluster.scheduler_address):
            assert_same(run(EVERY_METHOD, workers=None, dask=dask), in_one_process)


def test_more_methods_and_replicates_extend_the_file(tmp_path, in_one_process):
    path = tmp_path / "fits.jsonl"
    run(EVERY_METHOD | {"methods": ["profile"]}, replicates=2, results=path)
    before = path.read_text()
    assert_same(run(EVERY_METHOD, results=path), in_one_process)
    assert path.read_text().startswith(before)
    assert len(fits_in(path)) == 12


def test_a_killed_study_resumes(tmp_path):
    path, file = tmp_path / "fits.jsonl", tmp_path / "study.toml"
    file.write_text(tomli_w.dumps(PLAN))
    code = "import sys, bayes_masked as bm; bm.study(sys.argv[1], results=sys.argv[2], replicates=9999, workers=1)"
    with subprocess.Popen([sys.executable, "-c", code, file, path]) as process:
        try:
            deadline = time.monotonic() + 300
            while not path.exists() or path.read_text().count("\n") < 3:
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.01)
        finally:
            process.kill()
    replicates = path.read_text().count("\n") + 2
    path.write_text(path.read_text()[:-20])
    assert_same(run(file, results=path, replicates=replicates), run(replicates=replicates))
    assert [replicate for _, replicate in fits_in(path)] == list(range(replicates))


def test_a_changed_scenario_is_run_again_and_a_renamed_one_is_not(tmp_path):
    path, changed = tmp_path / "fits.jsonl", PLAN | {"mask_chance": 0.5}
    run(results=path)
    run(PLAN | {"scenarios": [{"name": "same", "units": 40.0}]}, results=path)
    assert len(fits_in(path)) == 4
    assert_same(run(changed, results=path), run(changed))
    assert len(set(fits_in(path))) == 8


def test_a_failed_replicate_is_recorded(tmp_path):
    # A confirmed, masked failure of b is impossible if b is never masked.
    plan = PLAN | {"confirm": 1, "units": 200, "fit": {"family": "exponential", "masking": {"c": {"b": 0}}}}
    for _ in range(2):
        found = run(plan, results=tmp_path / "fits.jsonl")
    assert len(fits_in(tmp_path / "fits.jsonl")) == 4
    assert found.summary(pooled=True).iloc[0][["replicates", "failed", "coverage"]].tolist() == [4, 1, 0]
    assert "c = 0" in repr(found)
    assert_same(run(plan, results=tmp_path / "fits.jsonl", retry_failed=True), found)
    assert len(fits_in(tmp_path / "fits.jsonl")) == 8


def test_other_files_are_left_alone(tmp_path):
    path = tmp_path / "returns.csv"
    path.write_text("time,status")
    with pytest.raises(bm.ModelError, match="not a study's results"):
        run(results=path)
    assert path.read_text() == "time,status"
    with FileLock(tmp_path / "busy.lock"), pytest.raises(bm.ModelError, match="Another study"):
        run(results=tmp_path / "busy")


def test_a_grid_is_crossed_with_the_scenarios():
    plan = PLAN | {
        "grid": {"a": {"rate": [1, 3]}},
        "scenarios": [{"units": 9}, {"name": "known b", "fit": {"family": "exponential", "fixed": {"b.rate": 1}}}],
    }
    truths = {
        scenario.name: [round(target.truth, 9) for target in targets] for scenario, targets in read_scenarios(plan)
    }
    assert truths == {
        "units=9, a.rate=1": [1, 1],
        "units=9, a.rate=3": [3, 1],
        "known b, a.rate=1": [1],
        "known b, a.rate=3": [3],
    }


def test_the_bundled_sweeps_share_their_base():
    sweeps = [read_scenarios(path) for path in (ROOT / "models" / "studies").glob("towell_*.toml")]
    assert len(set.intersection(*({scenario.key("wald") for scenario, _ in sweep} for sweep in sweeps))) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mask_chanse": 0.1}, "Did you mean 'mask_chance'"),
        ({"methods": ["walt"]}, "Did you mean 'wald'"),
        ({"methods": ["wald:ignore"]}, "treatment"),
        ({"grid": {"units": 5}}, "must be a list"),
        ({"grid": {"units": []}}, "no scenarios"),
        ({"grid": {"units": [5, 5]}}, "Two scenarios"),
        ({"grid": {"mask_chance": [0.1, 7]}}, "scenario 'mask_chance=7'"),
        ({"grid": {"z.rate": [1]}}, "Unknown component"),
        ({"fit": {"family": "gamma"}}, "No fitted parameter"),
        ({"fit": {"fixed": {"z.shape": 1}}}, "Unknown component"),
    ],
)
def test_mistakes_are_found_before_any_fit(changes, message):
    with pytest.raises(bm.ModelError, match=message):
        run(PLAN | changes)
