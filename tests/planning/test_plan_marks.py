"""Which rows of a forecast are marked as extrapolated."""

import pandas as pd
import pytest

import bayes_masked as bm
from bayes_masked.planning.captions import PlanCaption

HEATED = {
    "hours": [300, 500, 100, 200, 900, 100, 100],
    "status": ["failed"] * 4 + ["running"] * 3,
    "temp": [60, 60, 100, 100, 60, 60, 100],
    "count": [1] * 5 + [500, 5],
}


def marks(fit, **asked):
    table = fit.forecast(**asked)
    return PlanCaption(fit, "forecast", asked, table).extrapolated[table["component"] == "system"].tolist()


@pytest.mark.parametrize("shape", [1, 4])
def test_each_level_is_marked_for_its_own_units(shape):
    records = {
        "hours": [100, 300, 500, 700, 900, 1000, 200],
        "status": ["failed"] * 5 + ["running"] * 2,
        "site": ["old"] * 6 + ["young"],
        "count": [1] * 5 + [20, 5000],
    }
    fit = bm.find_mle(records, bm.Model(fixed={"shape": shape}))
    assert marks(fit, horizon=100, by="site") == [True, False]
    assert marks(fit, horizon=[100, 900], by="site") == [True, True, False, True]


def test_the_conditions_that_count_are_the_units_own_and_not_the_reference():
    fit = bm.find_mle(HEATED, bm.Model(covariates="temp", reference={"temp": 20}))
    terms = {"horizon": 10, "warranty": 800}
    assert marks(fit, **terms) == [False]
    assert marks(fit, **terms, at={"temp": [80, 200]}) == [False, True]
    for temp, is_outside in ((80, False), (300, True)):
        shipped = pd.DataFrame({"when": [0], "count": [1000], "temp": [temp]})
        assert marks(fit, **terms, shipments=shipped) == [is_outside]
