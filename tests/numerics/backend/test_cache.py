"""The cache is tried on the smallest compiled function, in processes of its own."""

import os
import shutil
import subprocess
import sys

from reference import ROOT

SCRIPT = """
from bayes_masked.numerics.backend import special
print(special.gamma_log_cumulative_arrays(1.0, 2.0)[0].round(9), special._compiled_gamma_loop().cache_hits)
"""


def start(cache, package_parent=ROOT):
    environment = {**os.environ, "BAYES_MASKED_CACHE": str(cache)}
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT], env=environment, cwd=package_parent, stdout=subprocess.PIPE, text=True
    )


def run(*arguments):
    return start(*arguments).communicate()[0].split()


def test_cache_survives_a_race_damage_and_a_change_of_code(tmp_path):
    cache = tmp_path / "cache"
    racers = [start(cache), start(cache)]
    assert sorted(racer.communicate()[0].split() for racer in racers) == [["2.0", "0"], ["2.0", "1"]]

    (entry,) = cache.rglob("*.nbc")
    entry.write_bytes(entry.read_bytes()[:2000])
    assert run(cache) == ["2.0", "0"]
    assert run(cache) == ["2.0", "1"]

    # A later release, whose entry for the same function must not be mistaken for this one's.
    shutil.copytree(ROOT / "bayes_masked", tmp_path / "bayes_masked")
    source = tmp_path / "bayes_masked" / "numerics" / "special.py"
    source.write_text(source.read_text().replace("(shape[i], log_x[i])", "(shape[i], log_x[i] + 1)"))
    assert run(cache, tmp_path) == ["3.0", "0"]


def test_works_where_the_cache_cannot_be_written(tmp_path):
    (tmp_path / "home").write_text("a file, so that not even root can make a folder in it")
    assert run(tmp_path / "home" / "cache") == ["2.0", "0"]
