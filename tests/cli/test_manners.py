"""Mistakes, help, interruptions and pipes."""

import os
import re
import shlex
import subprocess
import sys
import time
from contextlib import redirect_stderr
from importlib.metadata import version
from pathlib import Path

import pytest
from reference import ROOT

import bayes_masked as bm
from bayes_masked import progress
from bayes_masked.cli import _COMMANDS, _parser, main
from bayes_masked.reading.options import OPTIONS
from bayes_masked.wording import flag

NAMES = ["fit", "predict", "backtest", "compare", "sensitivity", "simulate", "study"]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("", "COMMAND"),
        ("fti usher.csv", "invalid choice"),
        ("fit", "FILE"),
        ("fit missing.csv", "missing.csv"),
        ("fit bad.csv", "-4"),
        ("fit usher.csv other.csv", "'other.csv'"),
        ("fit usher.csv --metod mle", "Did you mean --method? See `bayes-masked fit --help`"),
        ("fit usher.csv --confidence 0.9", "Did you mean --prob?"),
        ("fit usher.csv --at temp=40", "Did you mean --reference?"),
        ("fit missing.csv --report x.pdf", "would hold HTML"),
        ("fit missing.csv --csv x.xlsx", "End it in .csv"),
        ("predict fit.nc --life-ratio", "--at lot=C"),
        ("predict fit.nc --life B10 --versus lot=A", "--versus goes only with --life-ratio"),
        ("predict fit.nc --life B10 --draws", "--csv"),
        ("fit usher.csv --prob 90", "write 0.9"),
        ("fit usher.csv --prob 0,9", "with a point"),
        ("fit usher.csv --prob nan", "not a number"),
        ("fit usher.csv --seed -1", "at least 0"),
        ("fit usher.csv --draws 10.5", "whole number"),
        ("fit usher.csv --family weibul", "Did you mean 'weibull'?"),
        ("fit usher.csv --quantity 3", "NAME=VALUE"),
        ("fit usher.csv --model missing.toml", "missing.toml"),
        ("fit usher.csv --model usher.csv", "not valid TOML"),
        ("fit usher.csv --method nuts --intervals bca", "--intervals"),
        ("predict usher.csv", "not a fit"),
        ("predict fit.nc --life 10", "write 0.1"),
        ("predict fit.nc --life B100", "B100"),
        ("predict fit.nc --forecast 5 --component 1", "--component goes only with"),
        ("compare usher.csv --plot picture.xyz", ".png"),
        ("sensitivity usher.csv", "--c --misdiagnosis"),
        ("sensitivity usher.csv --c 3", "'3'"),
        ("simulate --units 5", "true values"),
        ("simulate shape=2 --units 5", "pump.shape=2"),
        ("simulate a.shape=2 --units 5", "scale"),
        ("simulate --parameters usher.csv --units 5", "not valid TOML"),
        ("simulate a.shape=2 --units 5 --mask-block a|b --mask-block a|c=0.2", "every --mask-block"),
        ("study missing.toml", "missing.toml"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(command, line, reason):
    Path("bad.csv").write_text("time,candidates\n3,a\n-4,b\n")
    assert reason in command.refuses(*line.split())


def test_version_is_the_one_to_cite(command):
    assert command("--version") == f"bayes-masked {version('bayes-masked')}\n"
    assert f"version: {version('bayes-masked')}\n" in (ROOT / "CITATION.cff").read_text()


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from bayes_masked.cli import main\n"
        f"assert not any(main([*name, '--help']) for name in {[[], *([name] for name in NAMES)]})\n"
        "assert not {'pymc', 'pytensor', 'pandas', 'numpy', 'rich'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.count("usage: bayes-masked") == len(NAMES) + 1


def test_every_example_parses_and_the_manual_names_every_option(command):
    manual = (ROOT / "docs" / "command.md").read_text(encoding="utf-8")
    texts = "\n".join([manual, *(module.__doc__ for module in _COMMANDS)]).replace("\\\n", "")
    examples = re.findall(r"^ *bayes-masked (.+)", texts, re.MULTILINE)
    assert len(examples) > 20
    for example in examples:
        _parser().parse_args(shlex.split(example, comments=True))
    flags = {one for name in NAMES for one in re.findall(r"^  (--[a-z-]+)", command(name, "--help"), re.MULTILINE)}
    # The page on data lists the reader's.
    assert flags - set(re.findall(r"--[a-z-]+", manual)) - set(map(flag, OPTIONS)) == set()


def test_ctrl_c_is_quiet(capsys, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setitem(vars(bm), "read", interrupt)
    assert main(["fit", "any.csv"]) == 130
    assert capsys.readouterr() == ("", "")


def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    line = [sys.executable, "-m", "bayes_masked", "simulate", "a.shape=2", "a.scale=1", "--units", "10"]
    done = subprocess.run(line, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a terminal")
def test_a_terminal_sees_how_far_the_work_has_got(command, monkeypatch):
    def slowly(*_, **__):
        for _ in progress.counting("Values", range(3)):
            time.sleep(0.6)
        raise bm.ModelError("enough")

    monkeypatch.setitem(vars(bm), "sensitivity", slowly)
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = os.openpty()
    with open(terminal, "w", encoding="utf-8") as stream, redirect_stderr(stream):
        assert main(["sensitivity", "usher.csv", "--c", "1"]) == 2
        shown = os.read(screen, 100_000).decode(errors="replace")
    os.close(screen)
    assert shown.index("Fitting at each value") < shown.index("2 of 3")
    assert not progress.is_shown()
