"""What a program can see of the package. `surface.json` is what these functions gave for the first release."""

import inspect
import io
import json
import re
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from release.recorded import FOLDER, saved

import bayes_masked as bm
from bayes_masked.cli import main

TRUTH = {"pump": {"shape": 2.2, "scale": 1100}, "seal": {"shape": 1.1, "scale": 1400}}
STUDY = """
replicates = 2
units = 40
methods = ["wald"]
mask_chance = 0.2
[parameters]
pump = { shape = 2.2, scale = 1100 }
seal = { shape = 1.1, scale = 1400 }
"""


@cache
def examples():
    """One object of each kind that a program can hold."""
    posterior = saved("default_priors")
    data = posterior.data
    mle = bm.find_mle(data)
    study = {"parameters": TRUTH, "units": 40, "replicates": 2, "methods": ["wald"], "mask_chance": 0.2}
    return {
        "Between": bm.Between(1, 2),
        "Data": data,
        "DependentMasking": bm.DependentMasking(),
        "Estimate": mle,
        "Family": bm.Family("gompertz", "-shape * expm1(age / scale)"),
        "MaskedFailures": bm.MaskedFailures,
        "Model": bm.Model(),
        "Posterior": posterior,
        "Prior": bm.Prior("Flat"),
        "Propensities": bm.Propensities({"pump": 0.5, "seal": 0.5}),
        "Sensitivity": bm.sensitivity(data, c={"seal": [1, 1.1]}, method="mle"),
        "Steps": bm.Steps([1, 2], [1]),
        "Study": bm.study(study, workers=1, progress=False),
        "UnrestrictedMasking": bm.UnrestrictedMasking(),
        "earlier fit": saved("earlier_fit").model.priors["pump"],
        "imlep": bm.imlep(data, tolerance=0.01),
        "redesign": posterior.redesign(life_factor={"seal": 2}),
        "test": bm.likelihood_ratio_test(bm.find_mle(data, bm.Model("exponential")), mle),
    }


def signature(function):
    """Each parameter's kind and default, and its position if it can be given by position."""
    described = {}
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        described[name] = parameter.kind.description
        if parameter.kind < parameter.VAR_POSITIONAL:
            described[name] += f" {position}"
        if parameter.default is not parameter.empty:
            described[name] += f" = {parameter.default!r}"
    return described


def owners():
    return {"bm": bm, "bm.plots": bm.plots, "bm.datasets": bm.datasets} | examples()


def errors():
    return {error.__name__: {base.__name__: None for base in error.__mro__} for error in (bm.DataError, bm.ModelError)}


def keys(value):
    """The names in a table or in JSON, without the values."""
    if isinstance(value, pd.DataFrame):
        return {name: {} for name in [*value.columns, *(f"attrs[{key}]" for key in value.attrs)]}
    if isinstance(value, dict):
        return {key: keys(item) for key, item in value.items()}
    return keys(value[0]) if isinstance(value, list) and value and isinstance(value[0], dict) else {}


def answers(fit):
    return {
        "reliability": fit.reliability(500),
        "hazard": fit.hazard(500),
        "life": fit.life(0.1),
        "mean_life": fit.mean_life(),
        "remaining_life": fit.remaining_life(500, 0.1),
        "cumulative_incidence": fit.cumulative_incidence(500),
        "cause_probabilities": fit.cause_probabilities(),
        "cause_probabilities at an age": fit.cause_probabilities(500),
        "cause_probabilities in an interval": fit.cause_probabilities((0, 500)),
        "inspection_order": fit.inspection_order(500, "pump|seal"),
    }


def fit_columns(fit):
    own = {"summary": fit.summary(), "masked_causes": fit.masked_causes(), "forecast": fit.forecast(100)}
    return answers(fit) | own | {"forecasts": fit.forecast([100, 200])}


def columns():
    made = examples()
    data, posterior, mle = made["Data"], made["Posterior"], made["Estimate"]
    tables = {
        "Posterior": fit_columns(posterior),
        "Estimate": fit_columns(mle),
        "redesign": answers(made["redesign"]),
        "profile": mle.summary(method="profile"),
        "bca": mle.summary(method="bca", resamples=20),
        "prior_influence": posterior.prior_influence(),
        "masking_chances": saved("latent_c_trend_pooled").masking_chances(),
        "Data.summary": data.summary(),
        "Data.to_frame": dict.fromkeys(data.to_frame().columns),
        "Data.to_frame, inspected": dict.fromkeys(saved("propensities_withdrawal").data.to_frame().columns),
        "Sensitivity.table": made["Sensitivity"].table,
        "Sensitivity.causes": made["Sensitivity"].causes,
        "Study.replicates": made["Study"].replicates,
        "Study.scenarios": made["Study"].scenarios,
        "Study.summary": made["Study"].summary(),
        "Study.summary, pooled": made["Study"].summary(pooled=True),
        "imlep.path": made["imlep"].path,
        "imlep.summary": made["imlep"].summary(),
        "compare_intervals": bm.compare_intervals(data, methods=["wald"]),
        "compare_models of estimates": bm.compare_models({"one": mle, "other": mle}),
        "compare_models of posteriors": bm.compare_models({"one": posterior, "other": posterior}),
        "compare_nonparametric": bm.compare_nonparametric(mle),
        "masking_pattern": bm.masking_pattern(data),
        "nonparametric": bm.nonparametric(data),
        "plan_confirmations": bm.plan_confirmations(posterior, [1], replicates=20, seed=1),
        "predictive_check": bm.predictive_check(posterior, replicates=20),
    }
    return keys(tables)


def variables():
    """Those of `to_pymc` and of `idata`, with their dimensions, under the defaults and under other models."""
    stated = bm.Model({"seal": "lognormal"}, priors={"pump.B10": bm.Between(200, 600), "shape": bm.Between(1, 4)})
    data = saved("default_priors").data
    cases = {"default": (data, bm.Model()), "stated priors": (data, stated)}
    for name in ("covariates", "latent_c_trend_pooled", "propensities_withdrawal", "unrestricted_custom_family"):
        cases[name] = saved(name).data, saved(name).model
    found = {f"to_pymc, {name}": dict.fromkeys(bm.to_pymc(*case).named_vars) for name, case in cases.items()}
    idata = bm.sample(data, draws=100, chains=2, seed=1, cores=1, progress=False).add_groups()
    for group, node in idata.children.items():
        found[f"idata.{group}"] = {name: " ".join(array.dims) for name, array in node.data_vars.items()}
    return found


def command(*arguments):
    with redirect_stdout(io.StringIO()) as printed:
        assert main([str(argument) for argument in arguments]) == 0
    return printed.getvalue()


def flags():
    """Each command's flags, with the choices that its help lists."""
    found = {}
    for name in ("", "fit", "predict", "compare", "sensitivity", "simulate", "study"):
        found[name] = {}
        for usage in re.findall(r"^  (-.*?)(?:  |$)", command(*name.split(), "--help"), re.MULTILINE):
            choices = re.search(r"\{(.*?)\}", usage)
            for flag in re.findall(r"(?:^|, )(--?[\w-]+)", usage):
                found[name][flag] = dict.fromkeys(choices[1].split(",") if choices else [])
    return found


def json_keys():
    questions = (
        "--reliability 500 --hazard 500 --life B10 --mean-life --remaining-life 500 --cumulative-incidence 500 "
        "--cause-probabilities 500 --masked-causes --inspection-order 500 --forecast 100"
    )
    with TemporaryDirectory() as folder:
        records, study = Path(folder, "records.csv"), Path(folder, "study.toml")
        saved("default_priors").data.to_frame().to_csv(records, index=False)
        study.write_text(STUDY)
        runs = {
            "fit": ["fit", records, "--draws", 100, "--chains", 2],
            "fit, mle": ["fit", records, "--method", "mle"],
            "predict": ["predict", FOLDER / "default_priors.nc"],
            "predict, every question": ["predict", FOLDER / "default_priors.nc", *questions.split()],
            "compare": ["compare", records, "--methods", "wald"],
            "sensitivity": ["sensitivity", records, "--c", "seal", "--grid", 1, 1.1, "--method", "mle"],
            "study": ["study", study, "--workers", 1, "--results", Path(folder, "results.jsonl")],
        }
        return {name: keys(json.loads(command(*arguments, "--json"))) for name, arguments in runs.items()}


PARTS = {part.__name__: part for part in (errors, columns, variables, flags, json_keys)}
