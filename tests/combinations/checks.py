"""What must hold in any case, whatever its right answers are. Each check yields the faults that it finds."""

import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from combinations.cases import View

import bayes_masked as bm

LIMITS = ["estimate", "lower", "upper"]
CHANCES = ("reliability", "causes", "masked causes")
EXPLAINS_NAN = re.compile(r"There is no |[Nn]o estimate|no interval|NaN")
# Where a fit says that it may have found another peak, or not have mixed, two fits may differ.
EXPLAINS_DIFFERENCE = re.compile(r"more than one peak|did not settle|separate peaks|R-hat")
# As shares of an interval's width. A 2.5% quantile of 400 effective draws is off by 0.035 of it, or 0.05 between two.
ALLOWED = {"mle": 0.01, "map": 0.01, "nuts": 5 * 0.05}


def faults(case):
    """Run every check. A refusal of the case is raised as it is."""
    yield from likelihood_faults(case)
    fit = case.fit(View())
    tables = answers(case, fit, View())
    yield from table_faults(fit, tables)
    yield from storage_faults(case, fit, tables)
    changes = case.changes()
    if together := list(view_faults(case, fit, tables, changes)):
        alone = [fault for key in changes for fault in view_faults(case, fit, tables, {key: changes[key]})]
        yield from alone or together


def likelihood_faults(case):
    """The likelihood changes only by the unit of each density, and by the factor on c in each masked failure."""
    view = View(case.other_unit, renamed=True, other_reference=True, c_scale=0.1)
    records = case.records(View())
    status = case.frame["status"]
    modelled = bool(((status == "withdrawn") & (records.start < records.end)).any())
    densities = ((records.start == records.end) & ((status == "failed") | (modelled & (status == "withdrawn")))).sum()
    masked = case.frame["candidates"].str.contains(r"\||^\*$").sum() if case.masking != "independent" else 0

    def log_likelihood(view):
        truth = {name: own for name, own in case.truth(view).items() if modelled or name != "withdrawal"}
        return bm.log_likelihood(case.records(view), case.plain_model(view), truth)

    expected = log_likelihood(View()) - densities * np.log(view.unit) + masked * np.log(view.c_scale)
    if not abs((found := log_likelihood(view)) - expected) < 1e-5:
        yield f"the log-likelihood is {found:.8g} under {view}, and should be {expected:.8g}"


def answers(case, fit, view):
    """Return some answers, as arrays in the terms of the plain view."""
    at = {name: {"load": 1.0, "lot": "B"}[name] for name in case.variables}
    names, ages = [view.name(name) for name in case.components], [20 * view.unit, 70 * view.unit]

    def in_order(table):
        return pd.concat([table[table["component"] == name] for name in names])[LIMITS].to_numpy(float)

    return {
        "reliability": fit.reliability(ages, ["system", *names], at=at)[LIMITS].to_numpy(),
        "life": fit.life(0.1, ["system", *names], at=at)[LIMITS].to_numpy() / view.unit,
        "causes": in_order(fit.cause_probabilities((0, ages[1]), at=at)),
        "masked causes": in_order(fit.masked_causes()),
    }


def table_faults(fit, tables):
    tables = tables | {"summary": fit.summary()[LIMITS].to_numpy()}
    if fit._resolved.diagnoses.chances:
        tables["masking chances"] = fit.masking_chances()[LIMITS].to_numpy()
    explained = any(map(EXPLAINS_NAN.search, fit.warnings))
    for name, table in tables.items():
        if np.isnan(table).any() and not explained:
            yield f"{name} has NaN, and no warning says why"
        if (table[:, 1] > table[:, 2]).any():
            yield f"{name} has a lower limit above its upper"
        if name in CHANCES and ((table < 0) | (table > 1)).any():
            yield f"{name} has a chance outside 0 to 1"


def storage_faults(case, fit, tables):
    with tempfile.TemporaryDirectory() as folder:
        fit.save(Path(folder) / "fit.nc")
        loaded = bm.load(Path(folder) / "fit.nc")
    if (loaded.model, loaded.warnings) != (fit.model, fit.warnings):
        yield "the model or the warnings change on saving"
    for name, table in answers(case, loaded, View()).items():
        if not np.array_equal(table, tables[name], equal_nan=True):
            yield f"{name} changes on saving"


def view_faults(case, fit, tables, changes):
    view = View(**changes)
    try:
        other = case.fit(view)
    except (bm.ModelError, bm.DataError) as error:
        yield f"refused only under {changes}: {error}"
        return
    if any(map(EXPLAINS_DIFFERENCE.search, fit.warnings + other.warnings)):
        return
    for name, table in answers(case, other, view).items():
        first, second = tables[name], table
        if name == "life":
            with np.errstate(divide="ignore"):
                first, second = np.log(first), np.log(second)
        with np.errstate(invalid="ignore"):
            width = np.nan_to_num(np.fmax(first[:, 2:] - first[:, 1:2], second[:, 2:] - second[:, 1:2]), posinf=1.0)
            same = np.isclose(first, second, rtol=0, atol=ALLOWED[case.method] * width + 1e-4, equal_nan=True)
        if not same.all():
            row = np.argmin(same.all(axis=1))
            yield f"{name} changes under {changes}: row {row} goes from {tables[name][row]} to {table[row]}"
