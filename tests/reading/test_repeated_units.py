"""The rows of repaired units are noticed by their values, under any header, and groups of units are not."""

import numpy as np
import pandas as pd
import pytest
from reference import FILES, shared

import bayes_masked as bm

LOG = pd.read_csv(FILES / "misread" / "repairs_by_vehicle.csv")


def repeats(frame, **options):
    return [each.about for each in bm.read(frame, **options).warnings if each.code == "repeated_units"]


@pytest.mark.parametrize("header", ["Vehicle", "Tag", "Unit", "Machine", "Equipment No", "Pumppu", "Line", "车"])
@pytest.mark.parametrize("labels", [("V1", "V2", "V3"), (1, 2, 3), ("Anna", "Bess", "Cleo")])
def test_histories_that_end_in_a_survivor(header, labels):
    frame = LOG.assign(Vehicle=LOG["Vehicle"].map(dict(zip(("V1", "V2", "V3"), labels, strict=True))))
    frame = frame.rename(columns={"Vehicle": header})
    assert repeats(frame) == repeats(frame.sample(frac=1, random_state=1)) == [(header,)]
    assert not bm.read(frame, ignore=header).warnings


@pytest.mark.parametrize("name", ["cylinders", "earth_movers", "offroad_engines", "trucks", "valve_seats"])
@pytest.mark.parametrize("header", ["unit", "zz"])
def test_real_histories(name, header):
    frame = pd.read_csv(shared(f"repaired/{name}.csv")).rename(columns={"unit": header})
    assert repeats(frame, running="end,pm") == [(header,)]


def test_one_unit_with_many_failures():
    assert repeats(pd.read_csv(shared("repaired/halfbeak.csv")), running="end") == [("unit",)]


@pytest.mark.parametrize("form", ["P-{}", "{}"])
@pytest.mark.parametrize("order", ["zz", "date"])
def test_a_log_of_failures_alone(form, order):
    random = np.random.default_rng(1)
    unit = np.repeat(np.arange(12), random.integers(2, 7, 12))
    ages = pd.Series(random.exponential(100, len(unit))).groupby(unit).cumsum()
    frame = pd.DataFrame({"Order No": np.arange(len(unit)), "zz": unit, "Hours": ages, "status": "failed"})
    frame = frame.assign(date=ages + 70 * unit).sort_values([order, "Hours"]).drop(columns="date")
    assert repeats(frame.assign(zz=[form.format(number + 1) for number in frame["zz"]])) == [("zz",)]


@pytest.mark.parametrize("censoring", ["none", "at one age", "at random"])
@pytest.mark.parametrize("order", [[], ["Hours"], ["zz", "Hours"]])
def test_groups_of_units_are_not_histories(censoring, order):
    random = np.random.default_rng(2)
    for labels in (["A", "B", "C"], [1, 2, 3, 4], ["M1", "M2", "M3"], range(200, 400, 20)):
        group = np.repeat(labels, 12)
        lives = 100 * random.weibull(2, len(group))
        watched = {"none": np.inf, "at one age": 90, "at random": random.uniform(0, 200, len(group))}[censoring]
        status = np.where(lives < watched, "F", "S")
        frame = pd.DataFrame({"zz": group, "Hours": np.minimum(lives, watched), "status": status})
        frame = frame.assign(score=random.integers(20, 60, len(group)), Lot=random.choice(list("pqr"), len(group)))
        assert not repeats(frame.sort_values(order))
