import io
import math
from pathlib import Path

import pandas as pd
import pytest
from reference import FILES, ROOT, SEEDS

import bayes_masked as bm
from bayes_masked.reading.options import OPTIONS
from bayes_masked.wording import flag

USHER = SEEDS["usher"]["from_the_printed_table"]
QUICK_MLE = ("--method", "mle", "--family", "exponential")


def forbid(monkeypatch, name, error=AssertionError):
    def refuse(*_, **__):
        raise error(f"{name} was called")

    monkeypatch.setitem(vars(bm), name, refuse)


def test_mle_json_has_ushers_values(command):
    found = command.json("fit", "usher.csv", "--method", "mle", "--prob", "0.9")
    assert found["log_likelihood"] == pytest.approx(USHER["log_likelihood"], abs=1e-4)
    assert found["warnings"] == []
    assert len(found["parameters"]) == 4
    for row in found["parameters"]:
        name, parameter = row["component"], row["parameter"]
        expected = [USHER["parameters"][name][parameter], *USHER["wald_90"][name][parameter]]
        assert [row["estimate"], row["lower"], row["upper"]] == pytest.approx(expected, rel=1e-4)


def test_a_one_sided_bound_at_95_is_the_end_of_ushers_interval_at_90(command):
    asked = ("fit", "usher.csv", "--method", "mle", "--bound", "lower")
    for row in command.json(*asked)["parameters"]:
        assert row["lower"] == pytest.approx(USHER["wald_90"][row["component"]][row["parameter"]][0], rel=1e-4)
        assert row["upper"] is None
    title, header = command(*asked).partition("Maximum likelihood with ")[2].splitlines()[:2]
    assert (title, header.split()[2:]) == ("one-sided 95% Wald lower bounds", ["MLE", "lower"])
    assert "above 0.5" in command.refuses(*asked, "--prob", "0.1")


def test_the_backend_is_passed_on(command, monkeypatch):
    def sample(*_, backend, **__):
        raise bm.ModelError(f"asked for {backend}")

    monkeypatch.setitem(vars(bm), "sample", sample)
    assert "asked for pymc" in command.refuses("fit", "usher.csv", "--backend", "pymc")


def test_default_shows_data_priors_and_both_fits_and_writes_its_files(command):
    files = ("--save", "fit.nc", "--csv", "table.csv", "--report", "page.html")
    out = command("fit", "usher.csv", "--model", ROOT / "models" / "usher.toml", *files)
    places = [out.index(part) for part in ("30 failures", "LogNormal", "beside the MLE", "-93.9796", "Wrote")]
    assert places == sorted(places)
    table, saved = pd.read_csv("table.csv", dtype={"component": str}), bm.load("fit.nc").summary()
    pd.testing.assert_frame_equal(table[saved.columns], saved, check_dtype=False)
    for row in table.itertuples():
        reference = SEEDS["usher"]["posterior"]["parameters"][row.component][row.parameter]
        median_error = 1.25 * (reference["q95"] - reference["q05"]) / 3.29 / math.sqrt(row.ess_bulk)
        assert row.estimate == pytest.approx(reference["median"], abs=4 * median_error)
        assert row.mle_estimate == pytest.approx(USHER["parameters"][row.component][row.parameter], rel=1e-4)
        assert f"{row.estimate:#.4g}" in out
    assert "<html" in Path("page.html").read_text(encoding="utf-8")


def test_nuts_does_no_mle_and_repeats_itself_unless_the_seed_changes(command, monkeypatch):
    forbid(monkeypatch, "find_mle")
    arguments = ("fit", "usher.csv", "--method", "nuts", "--family", "exponential", "--chains", 2, "--draws", 900)
    first = command.json(*arguments, "--save", "fit.nc")
    (misfit,) = first["warnings"]  # Usher's shapes are above 2
    assert (first["log_likelihood"], misfit.startswith("The model does not fit")) == (None, True)
    assert bm.load("fit.nc").idata["posterior"]["rate"].shape == (2, 900, 2)
    assert command.json(*arguments) == first
    assert command.json(*arguments, "--seed", 5)["parameters"] != first["parameters"]


def test_the_posterior_is_shown_when_there_is_no_mle(command, monkeypatch):
    forbid(monkeypatch, "find_mle", bm.ModelError)
    out = command("fit", "usher.csv", "--family", "exponential")
    assert "There is no MLE to show beside the posterior: find_mle was called" in out
    assert "Posterior medians" in out


@pytest.mark.parametrize(("method", "intervals"), [("map", "wald"), ("mle", "profile"), ("mle", "bca")])
def test_methods_and_intervals_are_those_of_the_library(command, method, intervals):
    chosen = ("--method", method, "--intervals", intervals, "--resamples", 50, "--seed", 3, "--no-compress")
    found = command.json("fit", "usher.csv", "--family", "exponential", *chosen)
    fit = getattr(bm, f"find_{method}")("usher.csv", bm.Model("exponential"), compress=False)
    assert found["parameters"] == fit.summary(0.95, intervals, resamples=50, seed=3).to_dict("records")
    assert found["log_likelihood"] == fit.log_likelihood


def test_an_estimate_that_does_not_exist_is_null_and_its_warning_is_never_lost(command):
    Path("thin.csv").write_text("time,candidates\n1,a\n2,a\n3,a|b\n5,a|b\n")
    found = command.json("fit", "thin.csv", *QUICK_MLE)
    assert [row["estimate"] for row in found["parameters"]] == [pytest.approx(4 / 11, rel=1e-4), None]
    assert found["warnings"][-1] in command("fit", "thin.csv", *QUICK_MLE)
    assert len(pd.read_csv(io.StringIO(command("fit", "thin.csv", *QUICK_MLE, "--csv")))) == 2
    assert found["warnings"][-1] in command.stderr


def test_flags_override_the_model_file_and_leave_the_rest(command):
    Path("model.toml").write_text('family = "exponential"\nshapes = "pooled"\n[quantities]\n1 = 2\n')
    flags = ("--family", "2=lognormal", "--quantity", "2=3", "--shapes", "separate", "--structure", "series(1, 2)")
    command("fit", "usher.csv", "--method", "mle", "--model", "model.toml", *flags, "--save", "fit.nc")
    families = {"1": "exponential", "2": "lognormal"}
    assert bm.load("fit.nc").model == bm.Model(families, structure="series(1, 2)", quantities={"1": 2, "2": 3})


def test_every_option_of_the_reader_reaches_it(command, monkeypatch):
    given, seen = {name: f"{name} value" for name in OPTIONS} | {"date_order": "dmy", "decimal": ","}, {}

    def read(source, **options):
        seen.update(options)
        raise bm.DataError("enough")

    monkeypatch.setitem(vars(bm), "read", read)
    command.refuses("fit", "usher.csv", *(f"{flag(name)}={value}" for name, value in given.items()))
    assert seen == given


def test_standard_input_gives_the_same_as_a_file(command, monkeypatch):
    source = FILES / "forms" / "utf16.txt"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(source.read_bytes())))
    assert command.json("fit", "-", *QUICK_MLE) == command.json("fit", source, *QUICK_MLE)


def test_names_stay_text_on_an_ascii_terminal_and_in_csv(command, monkeypatch):
    rows = "time,candidates,\x1b[2Jlot\n1,=1+1,a\n2,[red]x[/red],a\n3,泵,a\n4,-ve|泵,a\n5,-ve,a\n"
    Path("odd.csv").write_text(rows, encoding="utf-8")
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr("sys.stdout", terminal)
    command("fit", "odd.csv", *QUICK_MLE, "--csv", "table.csv")
    shown = terminal.buffer.getvalue().decode()
    assert all(name in shown for name in ("=1+1", "[red]x[/red]", "\\u6cf5"))
    assert "\x1b" not in shown
    assert set(pd.read_csv("table.csv")["component"]) == {"'=1+1", "'-ve", "[red]x[/red]", "泵"}


@pytest.mark.parametrize(
    ("outputs", "reason"),
    [
        (["--csv", "usher.csv"], "overwrite an input"),
        (["--save", "link.csv"], "overwrite an input"),
        (["--report", "./model.toml"], "overwrite an input"),
        (["--save", "same", "--report", "./same"], "overwrite the file of --report"),
        (["--save", "missing/fit.nc"], "there is no folder missing"),
        (["--report", "."], "it is a folder"),
        (["--save", "n" * 300], "Cannot write"),
        (["--save", "-"], "cannot go to standard output"),
        (["--csv", "--json"], "cannot both"),
    ],
)
def test_bad_outputs_are_refused_before_any_work(command, monkeypatch, outputs, reason):
    forbid(monkeypatch, "read")
    Path("model.toml").write_text("family = 'gamma'")
    Path("link.csv").symlink_to("usher.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert reason in command.refuses("fit", "usher.csv", "--model", "model.toml", *outputs)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_run_that_fails_leaves_earlier_outputs_alone(command):
    Path("table.csv").write_text("earlier")
    command.refuses("fit", "missing.csv", "--csv", "table.csv", "--save", "fit.nc")
    assert Path("table.csv").read_text() == "earlier"
    assert not Path("fit.nc").exists()
