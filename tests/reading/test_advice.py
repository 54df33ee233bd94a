"""What may have been misread is named, and following the advice gives the right records."""

import shlex
from math import inf

import numpy as np
import pandas as pd
import pytest

import bayes_masked as bm
from bayes_masked.reading.options import spelled

SUMMED = {(5, 5): 1, (7, 7): 2, (9, inf): 40}
ONE_EACH = {(5, 5): 1, (7, 7): 1, (9, inf): 1}
CAUSES = {(5, 5, "Solder"): 1, (7, 7, "Wear"): 1, (9, inf): 1}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Laufzeit;Zustand;Anzahl / 5;kaputt;1 / 7;kaputt;2 / 9;heil;40", SUMMED),
        ("Durée (h);État;Effectif / 5;défaillant;1 / 7;défaillant;2 / 9;censuré;40", SUMMED),
        ("time,status,数量 / 5,F,1 / 7,F,2 / 9,S,40", SUMMED),
        ("time,status,kpl / 5,F,1 / 7,F,2 / 9,S,40", SUMMED),
        ("time,w / 5,1 / 6,1 / 7,1 / 9,4", {(5, 5): 1, (6, 6): 1, (7, 7): 1, (9, 9): 4}),
        ("start,end,zz / 0,5,3 / 5,9,8 / 9,,4", {(0, 5): 3, (5, 9): 8, (9, inf): 4}),
        ("time,status,upper / 20,F,30 / 90,S,", {(20, 30): 1, (90, inf): 1}),
        ("T (C),Stunden,status / 85,5,F / 85,7,F / 60,9,S", ONE_EACH),
        ("T,Kilohours,status / 85,5,F / 85,7,F / 60,9,S", ONE_EACH),
        ("Month,zz,status / 1,5,F / 3,7,F / 2,9,S", ONE_EACH),
        ("time,status,Mileage / 1,F,5 / 3,F,7 / 2,S,9", ONE_EACH),
        ("time,status / 5,failed / 7,faild / 9,running", ONE_EACH),
        ("time,status / 5,Solder / 7,Wear / 9,Running", CAUSES),
        ("time,status / 5,Solder / 7,Wear / 9,Ehjä", CAUSES),
        ("time,Ereignis / 5,Solder / 7,Wear / 9,Zensiert", CAUSES),
        ("time,status,Ursache / 5,F,Solder / 7,F,Wear / 9,S,", CAUSES),
        ("time,Solder,Wear / 5,1,0 / 9,0,0 / 12,0,1", {(5, 5, "Solder"): 1, (12, 12, "Wear"): 1, (9, inf): 1}),
        ("time,event / 5,1 / 7,2 / 9,0", {(5, 5, "1"): 1, (7, 7, "2"): 1, (9, inf): 1}),
        ("time,event / 5,1 / 7,2 / 9,0", {(5, 5): 1, (0, 7): 1, (9, inf): 1}),
        ("Start,Stop,Count / 0,5,1 / 5,9,3", {(0, 5): 1, (5, 9): 3}),
        ("Start,Stop,Event / 0,5,1 / 3,7,1 / 2,9,0", ONE_EACH),
        ("Viat,Ehjät / 5,9 / 7,", ONE_EACH),
        ("Hours,tarkastettu,viallinen / 5,30,1 / 9,30,4", {(0, 5): 1, (5, inf): 29, (0, 9): 4, (9, inf): 26}),
        ("Hours,Failed,Survivors / 5,1,0 / 7,2,0 / 9,0,40", SUMMED),
        ("Einbau;Ausfall / 15.01.2024;20.01.2024 / 17.01.2024;24.01.2024 / 15.01.2024;", ONE_EACH),
    ],
)
def test_the_right_reading_is_on_offer(follow, records, text, expected):
    offered = [data for _, data in follow(text)]
    # A reading may leave a warning of its own, whose advice is followed in turn.
    offered += [data for options, first in follow(text) if first.warnings for _, data in follow(text, **options)]
    assert expected in [records(data) for data in offered]


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("time,status,alku / 620,F,500 / 790,F,500 / 1500,S,500", "entry_column"),
        ("time,status,Eintrittsalter / 200,F,10 / 500,F,45 / 900,S,0", "entry_column"),
        ("time,status,q / 20,F,10.5 / 50,F,45 / 90,F,70 / 150,F,120 / 400,F,390", "entry_column"),
        ("time,status,Truncation / 20,F,100 / 50,F,900", "cutoff_column"),
        ("time,raja / 20,100 / 50,100 / 90,100", "cutoff_column"),
    ],
)
def test_an_unused_column_is_named_with_its_use_and_its_silence(read, follow, text, option):
    assert len(read(text).warnings) == 1
    name = text.partition(" / ")[0].rpartition(",")[2]
    warnings = {tuple(options.items()): data.warnings for options, data in follow(text)}
    assert warnings[(option, name),] == warnings[("ignore", name),] == ()


def test_ordinary_columns_raise_nothing():
    random = np.random.default_rng(1)
    for units in (6, 30, 300):
        ages = np.sort(100 * random.weibull(2, units)).round(1) + 1
        frame = pd.DataFrame({"Hours": ages, "Status": np.where(ages < np.median(ages), "F", "S")})
        frame["No"], frame["Serial No."] = np.arange(1, units + 1), random.choice(10**6, units, replace=False)
        for name in ("Site", "Standort", "Lot", "Line"):
            frame[name] = random.choice([1, 2, 7], units, p=[0.7, 0.2, 0.1])
        for name in ("Temperature", "Température", "T (°C)", "temp_c", "Voltage"):
            frame[name] = random.choice([25, 40, 85], units)
        assert bm.read(frame).warnings == ()


def test_a_covariate_of_the_model_is_not_unused(tmp_path):
    frame = pd.DataFrame({"time": [5, 7, 8, 9, 12], "status": "failed", "age": [30, 61, 45, 52, 38]})
    data, model = bm.read(frame), bm.Model(covariates="age")
    assert bm.find_mle(frame, model).warnings == bm.find_mle(data, model).warnings == []
    bm.find_mle(data, model).save(tmp_path / "fit.nc")
    (warning,) = bm.find_mle(bm.load(tmp_path / "fit.nc").data).warnings
    assert "'age' is not used" in warning


def test_a_covariate_of_the_model_is_neither_the_age_nor_the_count():
    frame = pd.DataFrame({"week": [5, 7, 8, 9, 12], "age": [30, 61, 45, 52, 38], "Frequency": [50, 60, 50, 60, 60]})
    fit = bm.find_mle(frame, bm.Model(covariates="age + Frequency"))
    assert (list(fit.data.start), fit.data.units) == ([5, 7, 8, 9, 12], 5)
    assert any("'Frequency' is a covariate of the model" in warning for warning in fit.warnings)


@pytest.mark.parametrize("header", ["T", "age", "Month"])
def test_a_weak_name_is_a_warning(read, follow, header):
    ((options, data),) = follow(f"{header},status / 5,F / 7,S")
    assert (options, data.warnings) == ({"time_column": header}, ())


def test_a_reading_that_a_bad_row_stops_is_still_mentioned(read):
    with pytest.raises(bm.DataError, match=r"If '1' means failed.*a fault to mend first\. Line 2.*age 0"):
        read("time,status / 0,1 / 7,0")


def test_advice_keeps_the_columns_that_were_ignored_already(follow):
    assert {"ignore": "lot,Anzahl"} in [each for each, _ in follow("time,status,lot,Anzahl / 5,F,a,2", ignore="lot")]


@pytest.mark.parametrize("value", ["-1", "O'Ring $x", 'a "b"', "Durée (h)"])
def test_an_option_is_spelled_so_that_a_shell_passes_it_on(value):
    flag = spelled("failed", value).command.strip("`")
    assert "=".join(shlex.split(flag)) == f"--failed={value}"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("time,status / 5,2 / 7,1 / 9,0", {"failed": "1"}, {(0, 5): 1, (7, 7): 1, (9, inf): 1}),
        ("time,status / 5,2 / 7,1 / 9,0", {"running": "0"}, {(0, 5): 1, (7, 7): 1, (9, inf): 1}),
        ("time,event / 5,2 / 7,1 / 9,0", {}, {(0, 5): 1, (7, 7): 1, (9, inf): 1}),
        ("time,censored / 5,2 / 7,0", {}, {(0, 5): 1, (7, 7): 1}),
        ("time,status / 5,2 / 7,F / 9,S", {}, {(0, 5): 1, (7, 7): 1, (9, inf): 1}),
        ("time,status / 5,2 / 9,0", {}, {(0, 5): 1, (9, inf): 1}),
    ],
)
def test_left_censored(read, records, text, options, expected):
    assert records(read(text, left_censored=2, **options)) == expected


@pytest.mark.parametrize("header", ["Serial", "S/N", "Seriennummer", "Unit ID", "Tunnus"])
def test_a_repeated_serial_number_is_named(read, follow, header):
    text = f"{header},Hours,Status / XK101,5,F / XK777,7,S / XK101,9,F / XK890,11,S / XK990,11,S"
    (warning,) = read(text).warnings
    assert all(words in warning for words in ("'XK101'", "lines 2 and 4", "repaired", "The model takes"))
    (_, as_log), (_, as_units) = follow(text)
    assert [warning.code for warning in as_log.warnings] == ["open_histories"]
    assert (as_log.units, as_units.units, as_units.warnings) == (4, 5, ())


@pytest.mark.parametrize(
    "text",
    [
        "Serial,entry,time,status / A1,0,5,S / A1,5,9,F / A2,0,7,S",
        "Serial,time,status / n/a,5,F / n/a,9,F / ,3,F / ,4,S / A2,7,S",
        "Serial,time,status / A-00000001,5,F / B-00000001,9,S",
    ],
)
def test_these_are_not_repairs(read, text):
    assert read(text).warnings == ()


@pytest.mark.parametrize(
    ("text", "is_warned"),
    [
        ("Installed,Failure date / 2024-01-01,2024-03-01", True),
        ("Serial,Hours / 17,5 / 90,7", True),
        ("Tunnus,Hours / XK101,5 / XK777,7 / XK890,9 / XK990,12", True),
        ("Hours,Status,Päivä / 5,F,2024-01-01 / 7,F,2024-03-09", True),
        ("Serial,Hours,cutoff / 17,5,9 / 90,7,9", False),
        ("Serial,Hours,Status / 17,5,F / 90,7,S", False),
        ("Specimen,Hours / 1,5 / 2,7 / 3,9 / 4,12", False),
    ],
)
def test_a_list_of_returns_may_lack_its_survivors(read, text, is_warned):
    assert ["survivors are missing" in warning for warning in read(text).warnings] == [True] * is_warned


def test_the_packages_own_data_raise_nothing():
    truth = {name: {"shape": 2, "scale": 900} for name in ("Power board", "NFF", "pump or seal", "pump")}
    simulated = bm.simulate(bm.Model(), truth, 60, seed=1)
    for data in (bm.datasets.usher(), simulated):
        again = bm.read(data.to_frame())
        assert (data.warnings, again.warnings, again.components) == ((), (), data.components)


def test_no_reading_leaves_open_who_failed(follow):
    offered = follow("Наработка;Состояние;Количество / 5;отказ;1 / 7;отказ;2 / 9;работает;40")
    assert all({"status_column", "ignore"} & options.keys() and not data.warnings for options, data in offered)
    assert (43, 3) in [(data.units, data.failures) for _, data in offered]
