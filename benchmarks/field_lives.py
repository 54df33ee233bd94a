"""How the flexible family and the defective fraction do, on real and simulated fleets, for docs/calibration.md.

    python benchmarks/field_lives.py backtests --data FOLDER    with vehicles.csv, drives.csv and the circuits
    python benchmarks/field_lives.py weibull                    what the flexible family costs when lives are Weibull
    python benchmarks/field_lives.py defective                  masked systems with a defective part

Simulated records are made here with NumPy, not by the package.
"""

import argparse
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from calibration_common import markdown, parser, write_tables
from rich.console import Console
from rich.progress import track

import bayes_masked as bm
from bayes_masked.studies.workers import as_finished

WINDOWS = {"vehicles": (200, 300, 400), "integrated_circuits": (100,), "drives": (3000, 6000, 9000)}
LEAST_FAILURES, LEAST_UNITS = 5, 50
FAILURES, SHAPES, AHEAD = (15, 60, 250, 1000), (0.6, 1.0, 1.8, 3.5), 0.25
# For each system: the chance that a failure is masked, the units, and the defective part's fraction, shape and scale.
# Units are watched to ages of 500 to 1,000, and a Weibull part of shape 3 and scale 2,200 is in series with it.
DEFECTIVE = {
    "Levelled off, half masked": (0.5, 1000, 0.05, 1.2, 80.0),
    "Levelled off, all masked": (1.0, 2000, 0.04, 0.8, 40.0),
    "Few failures, all masked": (1.0, 300, 0.04, 0.8, 40.0),
    "Not levelled off, half masked": (0.5, 1000, 0.25, 0.9, 3000.0),
}
WEAR = (3.0, 2200.0)
OPTIONS = {"progress": False, "chains": 2}


def field_cases(folder: Path) -> Iterator[tuple[str, float, pd.DataFrame]]:
    for name, windows in WINDOWS.items():
        table = pd.read_csv(folder / f"{name}.csv")
        for label, own in table.groupby("model") if "model" in table else [(name, table)]:
            watched, count = own["time"] - own.get("entry", 0), own.get("count", pd.Series(1, own.index))
            for window in windows:
                failures = count[(watched <= window) & (own["status"] == "failed")].sum()
                if failures >= LEAST_FAILURES and count[watched > window].sum() >= LEAST_UNITS:
                    yield str(label), window, own.drop(columns="model", errors="ignore")


def backtest(label: str, window: float, records: pd.DataFrame) -> list[dict]:
    models = {"Weibull": bm.Model(), "Flexible": bm.Model("flexible")}
    table = bm.backtest(records, models, watched=window, horizon=window, progress=False)
    return table.assign(fleet=label, said=" ".join(table.attrs["warnings"])).to_dict("records")


def backtest_tables(rows: pd.DataFrame) -> dict[str, str]:
    totals = [
        {
            "Family": str(name),
            "Held": f"{own['held'].sum()} of {len(own)}",
            "Mean score": f"{own['score'].mean():.2f}",
            "Not held, with no warning": str((~own["held"] & (own["warnings"] == 0)).sum()),
        }
        for name, own in rows.groupby("model", sort=False)
    ]
    rows = rows.assign(interval=[f"{low:,.0f} to {high:,.0f}" for low, high in rows[["lower", "upper"]].to_numpy()])
    wide = rows.pivot(index=["fleet", "horizon", "observed"], columns="model", values=["interval", "held"])
    misses = [
        {"Fleet": fleet, "Window": f"{window:,.0f}", "Failures": f"{seen:,.0f}", **row["interval"]}
        for (fleet, window, seen), row in wide.iterrows()
        if not row["held", "Flexible"]
    ]
    return {
        "Backtests": markdown(totals),
        "Counts outside the flexible family's interval": markdown(misses) if misses else "",
    }


def weibull_fleet(failures: int, staggered: bool, replicate: int) -> list[dict]:
    """Fit both families, and find the chance that each interval holds the count that the true life would give."""
    rng, shape = np.random.default_rng([failures, staggered, replicate]), SHAPES[replicate % len(SHAPES)]
    units = max(8 * failures, 500)
    ages = np.round(rng.uniform(0.2, 1, units), 2) if staggered else np.ones(units)
    rate = failures / (ages**shape).sum()
    lives = (rng.exponential(size=units) / rate) ** (1 / shape)
    records = pd.DataFrame({"time": np.minimum(lives, ages), "status": np.where(lives < ages, "failed", "running")})
    running, counts = np.unique(ages[lives >= ages], return_counts=True)
    chances = -np.expm1(-rate * ((running + AHEAD) ** shape - running**shape))
    futures = rng.binomial(counts, chances, (4000, len(counts))).sum(axis=1)
    row: dict = {"failures": failures, "staggered": staggered}
    for family in ("weibull", "flexible"):
        fit = bm.sample(records, bm.Model(family), seed=replicate, cores=1, **OPTIONS)
        lower, upper = fit.forecast(AHEAD).iloc[-1][["lower", "upper"]]
        row |= {f"{family} width": upper - lower, f"{family} covers": np.mean((lower <= futures) & (futures <= upper))}
    return [row | {"divergent": bool(fit.idata.sample_stats["diverging"].any())}]


def weibull_tables(rows: pd.DataFrame) -> dict[str, str]:
    rows = rows.assign(ratio=rows["flexible width"] / rows["weibull width"])
    groups = [
        (f"{failures:,} failures, {'staggered ages' if staggered else 'all of one age'}", own)
        for (failures, staggered), own in rows.groupby(["failures", "staggered"])
    ]
    table = [
        {
            "Fleets": f"{label} ({len(own)})",
            "Weibull covers": _with_error(own["weibull covers"]),
            "Flexible covers": _with_error(own["flexible covers"]),
            "Median width ratio": f"{own['ratio'].median():.2f}",
            "Mean": f"{own['ratio'].mean():.2f}",
            "Divergent": str(own["divergent"].sum()),
        }
        for label, own in [*groups, ("All", rows)]
    ]
    return {"True Weibull fleets": markdown(table)}


def defective_system(label: str, replicate: int) -> list[dict]:
    masked, units, fraction, shape, scale = DEFECTIVE[label]
    rng = np.random.default_rng([list(DEFECTIVE).index(label), replicate])
    early = np.where(rng.random(units) < fraction, scale * rng.weibull(shape, units), np.inf)
    wear, ages = WEAR[1] * rng.weibull(WEAR[0], units), np.round(rng.uniform(500, 1000, units), -1)
    failed = np.minimum(early, wear) < ages
    causes = np.where(rng.random(units) < masked, "early|wear", np.where(early < wear, "early", "wear"))
    records = pd.DataFrame({"time": np.minimum.reduce([early, wear, ages]), "candidates": np.where(failed, causes, "")})
    model = bm.Model(components=["early", "wear"], defective=["early"])
    fit = bm.sample(records, model, seed=replicate, cores=1, **OPTIONS)
    truth = [shape, scale, fraction, *WEAR]
    summary, said = fit.summary(), " ".join(fit.warnings)
    covered = (summary["lower"] <= truth) & (truth <= summary["upper"])
    row = dict(zip(summary["component"] + " " + summary["parameter"], covered, strict=True))
    flags = {"Barely determined": "barely determined" in said, "Labels in doubt": "not the earlier mode" in said}
    return [{"system": label} | row | flags | {"Divergent": bool(fit.idata.sample_stats["diverging"].any())}]


def defective_tables(rows: pd.DataFrame) -> dict[str, str]:
    shares = rows.groupby("system").mean().loc[list(DEFECTIVE)]
    table = [{"System": str(name), **row.map("{:.2f}".format)} for name, row in shares.iterrows()]
    return {"Coverage of 95% intervals, and how often each warning is given": markdown(table)}


def _with_error(values: pd.Series) -> str:
    return f"{values.mean():.3f} ± {values.sem():.3f}"


def main(arguments: argparse.Namespace) -> None:
    replicates = range(arguments.replicates)
    studies: dict[str, tuple[Callable, Callable[[], list[tuple]], Callable]] = {
        "backtests": (backtest, lambda: list(field_cases(arguments.data)), backtest_tables),
        "weibull": (
            weibull_fleet,
            lambda: list(itertools.product(FAILURES, (False, True), replicates)),
            weibull_tables,
        ),
        "defective": (defective_system, lambda: list(itertools.product(DEFECTIVE, replicates)), defective_tables),
    }
    work, make_tasks, tables = studies[arguments.study]
    tasks = make_tasks()
    finished = as_finished(work, tasks, arguments.workers, arguments.dask)
    shown = track(finished, "Fits", total=len(tasks), console=Console(stderr=True))
    rows = pd.DataFrame([row for rows in shown for row in rows])
    write_tables(arguments, f"field_lives_{arguments.study}", tables(rows))
    rows.to_csv(arguments.tables / f"field_lives_{arguments.study}.csv", index=False)


if __name__ == "__main__":
    flags = parser(__doc__)
    flags.add_argument("study", choices=["backtests", "weibull", "defective"])
    flags.add_argument("--data", type=Path, default=Path(), help="the folder of the field records, for the backtests")
    main(flags.parse_args())
