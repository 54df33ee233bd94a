"""Run the studies of docs/calibration.md, and write its tables and its plot.

    python benchmarks/calibration.py [--replicates 200] [--fleets 200] [--workers N]

Each fit is kept in the results file, so the script can be stopped and started again. After a change to a method or
to the default priors, delete that file, or the method's lines in it.
"""

import argparse
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from calibration_common import ROOT, markdown, parser, write_tables
from matplotlib.figure import Figure

import bayes_masked as bm

STUDIES = ROOT / "models" / "studies"
PARAMETERS = ("shape", "scale")
METHODS = {"posterior": "Posterior", "wald": "Wald"}
COLOURS = {"posterior": "#0072B2", "wald": "#E69F00"}
KINDS = ("all", "common", "rare early failure", "rare random", "rare wear-out", "unseen", "system")
MEASURED = ("shape", "scale", "reliability", "share", "forecast")

# Towell's (2023) BCa intervals, pooled over components: coverage and mean score.
TOWELL = {
    "mask_chance=0.1": {"shape": (0.918, 1.34), "scale": (0.943, 2.31)},
    "mask_chance=0.25": {"shape": (0.901, 2.09), "scale": (0.947, 3.02)},
    "mask_chance=0.4": {"shape": (0.900, 2.96), "scale": (0.952, 3.69)},
    "mask_chance=0.7": {"shape": (0.847, 7.54), "scale": (0.899, 8.31)},
    "censor_quantile=0.6": {"shape": (0.896, 2.68), "scale": (0.939, 3.72)},
    "units=50": {"shape": (0.899, 3.31), "scale": (0.947, 4.19)},
    "units=250": {"shape": (0.930, 0.87), "scale": (0.944, 1.47)},
}


def label(scenario: str) -> str:
    for key, letter in (("mask_chance", "p"), ("censor_quantile", "q"), ("units", "n")):
        scenario = scenario.replace(f"{key}=", f"{letter} = ")
    return scenario


def with_error(row: pd.Series, measure: str, digits: int) -> str:
    value, error = row[measure], row[f"{measure}_error"]
    return f"{value:.{digits}f}" + (f" ± {error:.{digits}f}" if np.isfinite(error) else "")


def in_full(summary: pd.DataFrame) -> str:
    return markdown(
        [
            {
                "Scenario": label(row["scenario"]),
                "Method": METHODS[row["method"]],
                "Parameter": f"{row.get('component', '')} {row['parameter']}".strip(),
                "Bias": f"{row['bias']:+.2f}",
                "Spread": f"{row['spread']:.2f}",
                "Coverage": with_error(row, "coverage", 3),
                "Width": f"{row['width']:.2f}",
                "Score where closed": with_error(row, "closed_score", 2),
                "Missing or open": f"{row['missing'] + row['open']:.1%}",
            }
            for _, row in summary.iterrows()
        ]
    )


def towells_scenarios() -> dict:
    """His seven scenarios, which are points of the three sweeps in models/studies."""
    plan = tomllib.loads((STUDIES / "towell_masking.toml").read_text(encoding="utf-8"))
    changes = [{key: float(value)} for key, _, value in (name.partition("=") for name in TOWELL)]
    return plan | {
        "mask_chance": 0.215,
        "scenarios": [own | {"name": name} for own, name in zip(changes, TOWELL, strict=True)],
    }


def by_kind(study: bm.Study, scenario: str) -> str:
    table = study.summary(by_kind=True).query("scenario == @scenario")
    table = table.assign(parameter=table["parameter"].str.removeprefix("system ")).set_index(["kind", "parameter"])
    return markdown(
        [
            {
                "Kind": kind,
                "Intervals": f"{table.loc[kind, 'intervals'].max():,}",
                **{
                    measured.capitalize(): with_error(table.loc[kind, measured], "coverage", 3)
                    if (kind, measured) in table.index
                    else ""
                    for measured in MEASURED
                },
            }
            for kind in KINDS
            if kind in table.index
        ]
    )


def against_towell(pooled: pd.DataFrame) -> str:
    table = pooled.set_index(["scenario", "method", "parameter"])
    rows = [
        {
            "Scenario": label(scenario),
            "Parameter": parameter,
            "Coverage": with_error(table.loc[scenario, "posterior", parameter], "coverage", 3),
            "Wald's": with_error(table.loc[scenario, "wald", parameter], "coverage", 3),
            "His": f"{coverage:.3f}",
            "Score": with_error(table.loc[scenario, "posterior", parameter], "score", 2),
            "His score": f"{score:.2f}",
        }
        for scenario, his in TOWELL.items()
        for parameter, (coverage, score) in his.items()
    ]
    lines = [markdown(rows), ""]
    for parameter in PARAMETERS:
        own = pooled.query("method == 'posterior' and parameter == @parameter")
        mean, his = (
            np.exp(np.log(scores).mean()) for scores in (own["score"], [t[parameter][1] for t in TOWELL.values()])
        )
        error = mean * np.linalg.norm(own["score_error"] / own["score"]) / len(own)
        lines.append(
            f"- The geometric mean of the {parameter} scores is {mean:.3f} ± {error:.3f}, and his is {his:.3f}."
        )
    return "\n".join(lines)


def health(studies: list[bm.Study]) -> str:
    fits = pd.concat(study.replicates for study in studies).query("method == 'posterior'")
    fits = fits.groupby(["scenario", "replicate"], sort=False)[["divergences", "r_hat"]].max()
    return markdown(
        [
            {
                "Scenario": label(scenario),
                "Fits": f"{len(own)}",
                "With a divergence": f"{(own['divergences'] > 0).sum()}",
                "With an R-hat above 1.05": f"{(own['r_hat'] > 1.05).sum()}",
            }
            for scenario, own in fits.groupby("scenario", sort=False)
        ]
    )


def plot(pooled: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(9, 5), layout="constrained")
    for axes, parameter in zip(figure.subplots(1, 2, sharex=True, sharey=True), PARAMETERS, strict=True):
        for place, (method, own) in enumerate(pooled.query("parameter == @parameter").groupby("method", sort=False)):
            y = np.arange(len(own))
            style = {"fmt": "os"[place], "color": COLOURS[method], "label": METHODS[method], "markersize": 4}
            axes.errorbar(own["coverage"], y + 0.25 * place, xerr=2 * own["coverage_error"], **style)
            axes.set_yticks(y + 0.125, own["scenario"].map(label))
        axes.axvline(0.95, color="grey", linestyle=":")
        axes.set(title=parameter.capitalize(), xlabel="Coverage, with two standard errors")
    axes.invert_yaxis()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)


def main(arguments: argparse.Namespace) -> None:
    arguments.results.parent.mkdir(parents=True, exist_ok=True)
    options = {name: getattr(arguments, name) for name in ("results", "workers", "dask", "retry_failed")}
    fleets = bm.study(STUDIES / "fleets.toml", replicates=arguments.fleets, **options)
    towell, others = (
        bm.study(plan, replicates=arguments.replicates, **options)
        for plan in (towells_scenarios(), STUDIES / "other_systems.toml")
    )
    studies = [fleets, towell, others]
    sections = {
        **{f"Fleets of {name}": by_kind(fleets, name) for name in fleets.scenarios["scenario"]},
        "The posterior beside Towell's BCa": against_towell(towell.summary(pooled=True)),
        "Other systems": in_full(others.summary(pooled=True)),
        "Other systems, the posterior by component": in_full(others.summary().query("method == 'posterior'")),
        "The sampler": health(studies),
        "Failed fits, and missing or open intervals": "\n".join(
            f"- {label(text)}" for study in studies for text in study.warnings
        ),
    }
    write_tables(arguments, "calibration", sections)
    plot(
        pd.concat(study.summary(pooled=True) for study in (towell, others)),
        arguments.plots / "calibration_coverage.png",
    )


if __name__ == "__main__":
    flags = parser(__doc__)
    flags.add_argument("--fleets", type=int, default=200, help="fleets from each population")
    flags.add_argument("--results", type=Path, default=ROOT / "build" / "calibration.jsonl", help="where fits are kept")
    flags.add_argument("--retry-failed", action="store_true", help="run again the fits that raised an error")
    main(flags.parse_args())
