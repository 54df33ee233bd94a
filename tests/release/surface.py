"""What a program can see of the package. `make freeze` adds it to `surface.json` at each release."""

import inspect
import io
import json
import re
import tomllib
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from reference import FILES
from release.recorded import FOLDER, saved

import bayes_masked as bm
from bayes_masked.cli import main

SURFACE = Path(__file__).with_name("surface.json")
POOLED, DATED = (FILES / "format_2" / f"{name}.nc" for name in ("pooled_identical", "dated_warranty"))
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
        if name.startswith("_"):
            continue
        described[name] = parameter.kind.description
        if parameter.kind < parameter.VAR_POSITIONAL:
            described[name] += f" {position}"
        if parameter.default is not parameter.empty:
            described[name] += f" = {parameter.default!r}"
    return described


def owners():
    classes = {f"class {name}": value for name in bm.__all__ if inspect.isclass(value := getattr(bm, name))}
    return {"bm": bm, "bm.plots": bm.plots, "bm.datasets": bm.datasets} | classes | examples()


def names_of(holder):
    """A module's `__all__`, or else every member with no underscore, documented or not, that the package gave it."""
    if inspect.ismodule(holder):
        return sorted(holder.__all__)
    kinds = holder.__mro__ if inspect.isclass(holder) else type(holder).__mro__
    own = [vars(kind) for kind in kinds if kind.__module__.startswith("bayes_masked")]
    held = [] if inspect.isclass(holder) else [getattr(holder, "__dict__", {})]
    return sorted({name for names in own + held for name in names if not name.startswith("_")})


def members():
    """Each owner's names, with the signatures of those that programs call."""

    def described(holder, name):
        value = getattr(holder, name)
        is_ours = getattr(value, "__module__", "").startswith("bayes_masked")
        is_returned = inspect.isclass(value) and name in ("Estimate", "Posterior", "Sensitivity", "Study")
        is_called = inspect.isroutine(value) or (inspect.isclass(value) and not issubclass(value, Exception))
        return signature(value) if is_ours and is_called and not is_returned else None

    return {owner: {name: described(holder, name) for name in names_of(holder)} for owner, holder in owners().items()}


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


def plans(fit):
    return {
        "forecast by period": fit.forecast([100, 200], cumulative=False, costs={"pump": 1, "seal": 2}),
        "stock": fit.stock(100),
        "replacement_age": fit.replacement_age("pump", 1, 10),
        "burn_in": fit.burn_in(10, 500),
        "compare_incidence": bm.compare_incidence(fit),
    }


def columns():
    made = examples()
    data, posterior, mle = made["Data"], made["Posterior"], made["Estimate"]
    pooled, dated = bm.load(POOLED), bm.load(DATED)
    tables = {
        "plans of a Posterior": plans(posterior),
        "plans of an Estimate": plans(mle),
        "dated forecast": dated.forecast("2026-06", warranty=12),
        "dated stock": dated.stock("2026-03", replace=None),
        "forecast by level": pooled.forecast(50, by="lot"),
        "life_ratio": pooled.life_ratio("relay", at={"lot": "B"}),
        "rank_levels": pooled.rank_levels(),
        "backtest": bm.backtest(data, watched=400, horizon=200, method="mle"),
        "dated backtest": bm.backtest(dated.data, last=3, method="map"),
        "Study.summary, by kind": made["Study"].summary(by_kind=True),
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
    for name in ("flexible_defective", "pooled_identical"):
        fit = bm.load(FILES / "format_2" / f"{name}.nc")
        cases[name] = fit.data, fit.model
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
    for name in ("", *re.findall(r"^    (\w+)", command("--help"), re.MULTILINE)):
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
    plan = "--stock 100 --burn-in 10 --horizon 500"
    replacement = "--replacement-age --component pump --planned-cost 1 --failure-cost 10"
    with TemporaryDirectory() as folder:
        records, study = Path(folder, "records.csv"), Path(folder, "study.toml")
        saved("default_priors").data.to_frame().to_csv(records, index=False)
        study.write_text(STUDY)
        runs = {
            "fit": ["fit", records, "--draws", 100, "--chains", 2],
            "fit, mle": ["fit", records, "--method", "mle"],
            "predict": ["predict", FOLDER / "default_priors.nc"],
            "predict, every question": ["predict", FOLDER / "default_priors.nc", *questions.split()],
            "predict, plans": ["predict", FOLDER / "default_priors.nc", *plan.split()],
            "predict, replacement": ["predict", FOLDER / "default_priors.nc", *replacement.split()],
            "predict, levels": ["predict", POOLED, "--rank-levels"],
            "predict, ratios": ["predict", POOLED, "--life-ratio", "--at", "lot=B"],
            "backtest": ["backtest", records, "--watched", 400, "--method", "mle"],
            "compare": ["compare", records, "--methods", "wald"],
            "sensitivity": ["sensitivity", records, "--c", "seal", "--grid", 1, 1.1, "--method", "mle"],
            "study": ["study", study, "--workers", 1, "--results", Path(folder, "results.jsonl")],
        }
        return {name: keys(json.loads(command(*arguments, "--json"))) for name, arguments in runs.items()}


def model_file_keys():
    """The keys that a model file takes, and those that each kind of statement is written with."""
    try:
        bm.Model.from_toml("no_such_key = 1")
    except bm.ModelError as error:
        accepted = str(error).rpartition("Choices: ")[2].rstrip(".").split(", ")
    written = {
        path.stem: keys(tomllib.loads(bm.Model.load(path).to_toml()))
        for path in sorted(FILES.glob("format_*/**/*.toml"))
    }
    return {"accepted": dict.fromkeys(accepted), "written": written}


PARTS = {part.__name__: part for part in (errors, columns, variables, flags, json_keys, model_file_keys)}
