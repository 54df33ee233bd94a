"""Run the studies in models/studies, and write the tables and plots of docs/calibration.md.

    python benchmarks/calibration.py [--replicates 200] [--workers N]

Each fit is kept in the results file, so the script can be stopped and started again. After a change to a method or
to the default priors, delete that file, or the method's lines in it.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from calibration_common import ROOT, markdown, parser, write_tables
from matplotlib.figure import Figure

import bayes_masked as bm

SWEEPS = {
    "towell_masking": ("mask_chance", "Masking chance p"),
    "towell_censoring": ("censor_quantile", "Censoring quantile q"),
    "towell_size": ("units", "Units n"),
}
OTHERS = "other_systems"
PARAMETERS = ("shape", "scale")
METHODS = {"posterior": "Posterior", "wald": "Wald", "bca": "BCa"}
COLOURS = {"posterior": "#0072B2", "wald": "#E69F00", "bca": "#009E73"}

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
LEAST_COVERAGE, LEAST_COVERAGE_ELSEWHERE = 0.93, 0.90
LEAST_GAIN = {"shape": 0.40, "scale": 0.10}


def label(scenario: str) -> str:
    for key, letter in (("mask_chance", "p"), ("censor_quantile", "q"), ("units", "n")):
        scenario = scenario.replace(f"{key}=", f"{letter} = ")
    return scenario


def with_error(row: pd.Series, measure: str, digits: int) -> str:
    value, error = row[measure], row[f"{measure}_error"]
    return f"{value:.{digits}f}" + (f" ± {error:.{digits}f}" if np.isfinite(error) else "")


def verdict(shortfalls: list[str]) -> str:
    return f"missed: {'; '.join(shortfalls)}" if shortfalls else "met"


def against_towell(pooled: pd.DataFrame, method: str, prefix: str = "") -> str:
    """One method beside his figures. With the prefix `closed_`, only intervals that have both ends count."""
    rows = [
        {
            "Scenario": label(scenario),
            "Parameter": parameter,
            "Coverage": with_error(row, f"{prefix}coverage", 3),
            "His coverage": f"{coverage:.3f}",
            "Score": with_error(row, f"{prefix}score", 2),
            "His score": f"{score:.2f}",
            "Missing or open": f"{row['missing'] + row['open']:.1%}",
        }
        for scenario, his in TOWELL.items()
        for parameter, (coverage, score) in his.items()
        if (scenario, method, parameter) in pooled.index
        for row in [pooled.loc[scenario, method, parameter]]
    ]
    return markdown(rows)


def targets(pooled: pd.DataFrame, others: list[str]) -> str:
    posterior = pooled.xs("posterior", level="method")
    rows = []

    def add(target: str, measured: str, shortfalls: list[str]) -> None:
        rows.append({"Target": target, "Measured": measured, "Verdict": verdict(shortfalls)})

    for where, scenarios, least in (
        ("Towell's seven scenarios", list(TOWELL), LEAST_COVERAGE),
        ("the other systems", others, LEAST_COVERAGE_ELSEWHERE),
    ):
        own = posterior.loc[scenarios]
        low = [
            f"{label(s)}, {p}, {with_error(row, 'coverage', 3)}"
            for (s, p), row in own.iterrows()
            if row["coverage"] < least
        ]
        add(f"Coverage of at least {least:.2f} in each of {where}", f"lowest {own['coverage'].min():.3f}", low)
    for parameter in PARAMETERS:
        own = posterior.xs(parameter, level="parameter").loc[list(TOWELL)]
        his = np.array([figures[parameter][1] for figures in TOWELL.values()])
        ratio = own["score"] / his
        worse = own.index[own["score"] - 2 * own["score_error"].fillna(0) > his]
        add(
            f"No {parameter} score above his by more than two standard errors",
            f"at most {ratio.max():.2f} of his",
            [label(scenario) for scenario in worse],
        )
        mean = np.exp(np.log(ratio).mean())
        error = mean * np.sqrt(((own["score_error"] / own["score"]) ** 2).sum(skipna=False)) / len(own)
        add(
            f"The {parameter} score at least {LEAST_GAIN[parameter]:.0%} below his, in the geometric mean",
            f"{1 - mean:.1%} ± {error:.1%} below",
            [] if 1 - mean >= LEAST_GAIN[parameter] else [f"by {100 * (LEAST_GAIN[parameter] - 1 + mean):.1f} points"],
        )
    return markdown(rows)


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
                "Converged": f"{row['converged']:.1%}",
                "Divergent": f"{row['divergent']:.1%}" if row["method"] == "posterior" else "",
            }
            for _, row in summary.iterrows()
        ]
    )


def plot_sweeps(studies: dict[str, bm.Study], measure: str, title: str, path: Path) -> None:
    figure = Figure(figsize=(11, 6), layout="constrained")
    grid = figure.subplots(len(PARAMETERS), len(SWEEPS), sharex="col", sharey="row")
    for column, (name, (setting, axis_title)) in enumerate(SWEEPS.items()):
        x = studies[name].scenarios.set_index("scenario")[setting]
        pooled = studies[name].summary(pooled=True)
        for axes, parameter in zip(grid[:, column], PARAMETERS, strict=True):
            for method, own in pooled[pooled["parameter"] == parameter].groupby("method", sort=False):
                style = {"fmt": "s" if method == "bca" else "o-", "color": COLOURS[method], "label": METHODS[method]}
                axes.errorbar(x[own["scenario"]], own[measure], 2 * own[f"{measure}_error"], markersize=4, **style)
            his = [scenario for scenario in x.index if scenario in TOWELL]
            figures = [TOWELL[scenario][parameter][measure != "coverage"] for scenario in his]
            axes.plot(x[his], figures, "kx", label="Towell's BCa")
            if measure == "coverage":
                axes.axhline(0.95, color="grey", linestyle=":")
            else:
                axes.set_yscale("log")
            axes.set_ylabel("" if column else parameter.capitalize())
        grid[-1, column].set_xlabel(axis_title)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(f"{title}, with two standard errors")
    figure.savefig(path, dpi=110)


def plot_others(study: bm.Study, path: Path) -> None:
    summary = study.summary()
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    for axes, parameter in zip(figure.subplots(1, 2, sharex=True, sharey=True), PARAMETERS, strict=True):
        for place, (method, own) in enumerate(summary[summary["parameter"] == parameter].groupby("method", sort=False)):
            y = np.arange(len(own))
            style = {"fmt": "o", "color": COLOURS[method], "label": METHODS[method], "markersize": 4}
            axes.errorbar(own["coverage"], y + 0.25 * place, xerr=2 * own["coverage_error"], **style)
            axes.set_yticks(y + 0.125, own["scenario"] + ": " + own["component"])
        axes.axvline(0.95, color="grey", linestyle=":")
        axes.set(title=parameter.capitalize(), xlabel="Coverage, with two standard errors")
    axes.invert_yaxis()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)


def main(arguments: argparse.Namespace) -> None:
    arguments.results.parent.mkdir(parents=True, exist_ok=True)
    options = {name: getattr(arguments, name) for name in ("results", "replicates", "workers", "dask", "retry_failed")}
    studies = {name: bm.study(ROOT / "models" / "studies" / f"{name}.toml", **options) for name in [*SWEEPS, OTHERS]}
    summaries = {name: study.summary(pooled=True) for name, study in studies.items()}
    pooled = pd.concat(summaries.values()).set_index(["scenario", "method", "parameter"])
    by_component = studies[OTHERS].summary()
    sections = {
        "Targets for the default posterior": targets(pooled, list(studies[OTHERS].scenarios["scenario"])),
        "The posterior beside Towell's BCa": against_towell(pooled, "posterior"),
        "This package's BCa beside Towell's, among closed intervals": against_towell(pooled, "bca", "closed_"),
        **{f"By {title[0].lower()}{title[1:]}": in_full(summaries[name]) for name, (_, title) in SWEEPS.items()},
        "Other systems": in_full(summaries[OTHERS]),
        "Other systems, the posterior by component": in_full(by_component[by_component["method"] == "posterior"]),
        "Failed fits, and missing or open intervals": "\n".join(
            f"- {label(text)}" for study in studies.values() for text in study.warnings
        ),
    }
    write_tables(arguments, "calibration", sections)
    plot_sweeps(studies, "coverage", "Coverage of 95% intervals", arguments.plots / "calibration_coverage.png")
    plot_sweeps(studies, "closed_score", "Score of closed 95% intervals", arguments.plots / "calibration_score.png")
    plot_others(studies[OTHERS], arguments.plots / "calibration_others.png")


if __name__ == "__main__":
    flags = parser(__doc__)
    flags.add_argument("--results", type=Path, default=ROOT / "build" / "calibration.jsonl", help="where fits are kept")
    flags.add_argument("--retry-failed", action="store_true", help="run again the fits that raised an error")
    main(flags.parse_args())
