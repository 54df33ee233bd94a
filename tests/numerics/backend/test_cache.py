"""The cache is tried on the smallest compiled function, in processes of its own."""

import os
import shutil
import subprocess
import sys

from reference import ROOT

from bayes_masked.numerics.backend import cache as disk_cache

SCRIPT = """
from bayes_masked.numerics.backend import program, special
print(program.gamma_log_cumulative_arrays(1.0, 2.0)[0].round(9), special.gamma_loop().cache_hits)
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
    source = tmp_path / "bayes_masked" / "numerics" / "backend" / "special.py"
    source.write_text(source.read_text().replace("(shape[i], log_x[i])", "(shape[i], log_x[i] + 1)"))
    assert run(cache, tmp_path) == ["3.0", "0"]


def test_works_where_the_cache_cannot_be_written(tmp_path):
    (tmp_path / "home").write_text("a file, so that not even root can make a folder in it")
    assert run(tmp_path / "home" / "cache") == ["2.0", "0"]


def test_version_follows_a_new_file_a_rename_and_a_constant_outside_the_backend(tmp_path, monkeypatch):
    numerics = shutil.copytree(disk_cache._NUMERICS, tmp_path / "numerics")
    version = disk_cache.code_version.__wrapped__
    versions = [version()]
    monkeypatch.setattr(disk_cache, "_NUMERICS", numerics)
    assert version() == versions[0]

    added = numerics / "backend" / "added.py"
    added.write_text("LIMIT = 1")
    versions.append(version())
    added.rename(added.with_name("added_later.py"))
    versions.append(version())
    (numerics / "fixed_point.py").write_text("MOST_STEPS = 5")
    versions.append(version())
    assert len(set(versions)) == 4
