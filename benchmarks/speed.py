"""Time the package beside hand-written baselines, in one run, and print the tables of docs/performance.md.

    python benchmarks/speed.py [--only NAME ...]

Rates are effective draws per second, by the smallest bulk ESS. NumPyro is timed only if it is installed.
"""

import argparse
import importlib.util
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from calibration_common import markdown
from speed_models import CASES, TOWELL, simulated

import bayes_masked as bm

HERE = Path(__file__).parent
MEMORY_SCRIPT = """
import resource, sys, bayes_masked as bm
bm.sample(sys.argv[1], seed=1)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""

type Row = dict[str, str]


def written(folder: Path, units: int) -> str:
    path = folder / f"{units}.csv"
    if not path.exists():
        simulated(units).to_frame()[["time", "status", "candidates"]].to_csv(path, index=False)
    return str(path)


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """Return the median time of some work."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def process(folder: Path, *arguments: str) -> tuple[float, Any]:
    """Run Python with its caches in a folder. Return its time and the JSON that it prints."""
    caches = {"BAYES_MASKED_CACHE": str(folder / "ours"), "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}"}
    start = time.perf_counter()
    run = subprocess.run([sys.executable, *arguments], env=os.environ | caches, capture_output=True, check=True)
    return time.perf_counter() - start, json.loads(run.stdout)


def command(folder: Path, units: int) -> tuple[float, float]:
    elapsed, fit = process(folder, "-m", "bayes_masked", "fit", written(folder, units), "--method", "nuts", "--json")
    return elapsed, min(row["ess_bulk"] for row in fit["parameters"])


def baseline(folder: Path, name: str, units: int, *arguments: str) -> tuple[float, Any]:
    return process(folder, str(HERE / "baselines" / f"plain_{name}.py"), written(folder, units), *arguments)


def rates(work: str, ours: tuple[float, float], theirs: tuple[float, float], name: str, target: float) -> Row:
    ratio = ours[1] / ours[0] / (theirs[1] / theirs[0])
    return {
        "Work": work,
        "Ours": f"{ours[0]:.2f} s, ESS {ours[1]:.0f}",
        "Baseline": f"{name} {theirs[0]:.1f} s, ESS {theirs[1]:.0f}",
        "Ratio": f"{ratio:.1f} times the rate",
        "Target": f"{target:g} times: {'met' if ratio >= target else 'missed'}",
    }


def limit(work: str, ours: str, theirs: str, ratio: float, most: float) -> Row:
    verdict = f"at most {most:g}: {'met' if ratio <= most else 'missed'}"
    return {"Work": work, "Ours": ours, "Baseline": theirs, "Ratio": f"{ratio:.2f} of it", "Target": verdict}


def first_run(folder: Path) -> Iterator[Row]:
    folder = Path(tempfile.mkdtemp(dir=folder))
    ours, theirs = command(folder, 90)[0], baseline(folder, "pymc", 90)[0]
    yield limit("First run ever, 90 units", f"{ours:.1f} s", f"PyMC {theirs:.1f} s", ours / theirs, 1)


def whole_process(folder: Path) -> Iterator[Row]:
    names = {"pymc": "PyMC", "numpyro": "NumPyro"} if importlib.util.find_spec("numpyro") else {"pymc": "PyMC"}
    for units, targets, repeats in [(90, {"pymc": 2, "numpyro": 1.5}, 3), (10_000, {"pymc": 6, "numpyro": 6}, 1)]:
        run = statistics.median_low(command(folder, units) for _ in range(3))
        for name, label in names.items():
            runs = (baseline(folder, name, units) for _ in range(repeats))
            other = statistics.median_low((elapsed, result["min_ess"]) for elapsed, result in runs)
            yield rates(f"The command, {units:,} units", run, other, label, targets[name])


def in_process(folder: Path) -> Iterator[Row]:
    small = bm.read(written(folder, 90))
    effective = bm.sample(small, seed=1).summary()["ess_bulk"].min()
    again = seconds(lambda: bm.sample(small, seed=1, progress=False), 7)
    result = baseline(folder, "pymc", 90, "3")[1]
    theirs = result["last_fit_seconds"], result["min_ess"]
    yield rates("Another fit in the same process", (again, effective), theirs, "PyMC", 5)
    model = bm.Model(priors={"shape": bm.Between(0.7, 2.5), "scale": bm.Between(300, 3000)})
    effective = bm.sample(small, model, seed=1).summary()["ess_bulk"].min()
    yield rates(
        "The same, with stated priors",
        (seconds(lambda: bm.sample(small, model, seed=1, progress=False)), effective),
        theirs,
        "PyMC",
        5,
    )

    path = written(folder, 1_000_000)
    large = bm.read(path)
    elapsed = seconds(lambda: bm.sample(large, seed=1, progress=False))
    yield limit("A million units", f"{elapsed:.2f} s", f"90 units {again:.2f} s", elapsed / again, 5)
    gigabytes = process(folder, "-c", MEMORY_SCRIPT, path)[1] / 1e9
    yield limit("Its memory, with reading", f"{gigabytes:.2f} GB", "1.5 GB", gigabytes / 1.5, 1)
    reading, plain = seconds(lambda: bm.read(path)), seconds(lambda: pd.read_csv(path))
    yield limit("Reading its file", f"{reading:.2f} s", f"pandas {plain:.2f} s", reading / plain, 3)

    ours = seconds(lambda: bm.find_mle(small).summary(method="bca"))
    scipy = baseline(folder, "bootstrap", 90)[1]["seconds"]
    yield limit("MLE and BCa, 1,000 resamples", f"{ours:.2f} s", f"SciPy {scipy:.1f} s", ours / scipy, 0.1)


def growth(_: Path) -> Iterator[Row]:
    def fit(data: bm.Data, model: bm.Model | None = None) -> Callable[[], Any]:
        return lambda: bm.sample(data, model, seed=1, progress=False)

    def components(count: int) -> Callable[[], Any]:
        parameters = {str(place): TOWELL[str(place % 5 + 1)] for place in range(count)}
        return fit(simulated(500, parameters=parameters, mask_chance=0.86 / (count - 1)))

    def inspections(count: int) -> Callable[[], Any]:
        return fit(simulated(2000, censor_quantile=None, inspections=list(np.linspace(0, 380, count + 1)[1:])))

    def covariate(units: int) -> Callable[[], Any]:
        frame = simulated(units).to_frame().assign(load=np.random.default_rng(1).normal(size=units))
        frame.attrs.clear()
        return lambda: bm.find_mle(frame, bm.Model(covariates="load"))

    posterior = fit(simulated(90))()
    cases: dict[str, tuple[int, Callable[[int], Callable[[], Any]]]] = {
        "Units, posterior": (90, lambda units: fit(simulated(units))),
        "Units, posterior (summarised)": (10_000, lambda units: fit(simulated(units))),
        "Units with a continuous covariate, MLE": (1000, covariate),
        "Components, posterior of 500 units": (5, components),
        "Inspection ages, posterior of 2,000 units": (5, inspections),
        "Ages in a reliability curve": (100, lambda ages: lambda: posterior.reliability(np.linspace(1, 500, ages))),
    }
    for name, (size, work) in cases.items():
        usual, larger = seconds(work(size), 1), seconds(work(10 * size), 1)
        yield {
            "Size": name,
            "Usual": f"{size:,}: {usual:.2f} s",
            "Ten times": f"{10 * size:,}: {larger:.2f} s",
            "Growth": f"{larger / usual:.1f}",
        }


def models(_: Path) -> Iterator[Row]:
    """Cost is seconds for 1,000 effective draws, as a multiple of the first case's."""
    bm.sample(simulated(90), bm.Model("gamma"), draws=50, progress=False)  # so that no case pays for imports
    plain = None
    for name, case in CASES.items():
        data, model = case()
        times, effective = [], []
        for seed in range(3):
            start = time.perf_counter()
            fit = bm.sample(data, model, seed=seed, progress=False)
            times.append(time.perf_counter() - start)
            effective.append(fit.summary()["ess_bulk"].min())
        cost = statistics.median(elapsed / draws for elapsed, draws in zip(times, effective, strict=True))
        plain = plain or cost
        yield {
            "Work": name,
            "Seconds": f"{statistics.median(times):.1f}",
            "ESS": f"{statistics.median(effective):,.0f}",
            "Cost": f"{cost / plain:.1f}",
        }


def main() -> None:
    parts = {part.__name__: part for part in (first_run, whole_process, in_process, growth, models)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().only:
            print(markdown(list(parts[name](Path(folder)))), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
