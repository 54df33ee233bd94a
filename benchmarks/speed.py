"""Time the package beside hand-written baselines, in one run, and print the tables of docs/performance.md.

    python benchmarks/speed.py [--only NAME ...]

Rates are effective draws per second, by the smallest bulk ESS. Stan and NumPyro are installed into .venv-baselines.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from calibration_common import markdown
from speed_models import CASES, TOWELL, simulated, timed_fit, warm_up

import bayes_masked as bm

HERE = Path(__file__).resolve().parent
# Tools that the package has no need of. Each is left out if it cannot be installed here.
OTHER_TOOLS = {"stan": ["pystan", "setuptools", "arviz"], "numpyro": ["numpyro", "pandas"]}
MEMORY_SCRIPT = """
import sys, bayes_masked as bm, speed_models
bm.sample(sys.argv[1], seed=1)
print(speed_models.peak_bytes())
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


@cache
def python_for(tool: str) -> str | None:
    if tool not in OTHER_TOOLS:
        return sys.executable
    uv, environment = Path(sys.executable).with_name("uv"), HERE.parent / ".venv-baselines"
    python = str(environment / "bin" / "python")
    subprocess.run([uv, "venv", "--quiet", "--allow-existing", "--python", sys.executable, environment], check=True)
    install = [uv, "pip", "install", "--quiet", "--compile-bytecode", "--python", python, *OTHER_TOOLS[tool]]
    if subprocess.run(install).returncode:
        print(f"{tool} could not be installed, so it is not timed.", file=sys.stderr)
        return None
    return python


def process(folder: Path, *arguments: str, python: str | None = None) -> tuple[float, Any]:
    """Run Python with its caches in a folder. Return its time and the JSON that it prints last."""
    caches = {"BAYES_MASKED_CACHE": str(folder / "ours"), "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}"}
    start, line = time.perf_counter(), [python or sys.executable, *arguments]
    run = subprocess.run(line, env=os.environ | caches, cwd=HERE, capture_output=True, check=True, text=True)
    return time.perf_counter() - start, json.loads(run.stdout[run.stdout.rfind("\n{") + 1 :])


def command(folder: Path, units: int) -> tuple[float, float]:
    elapsed, fit = process(folder, "-m", "bayes_masked", "fit", written(folder, units), "--method", "nuts", "--json")
    return elapsed, min(row["ess_bulk"] for row in fit["parameters"])


def baseline(folder: Path, name: str, units: int, *arguments: str) -> tuple[float, Any]:
    return process(folder, f"baselines/plain_{name}.py", written(folder, units), *arguments, python=python_for(name))


def rates(work: str, ours: tuple[float, float], theirs: tuple[float, float], name: str) -> Row:
    return {
        "Work": work,
        "Ours": f"{ours[0]:.2f} s, ESS {ours[1]:,.0f}",
        "Baseline": f"{name} {theirs[0]:.1f} s, ESS {theirs[1]:,.0f}",
        "Ratio": f"{ours[1] / ours[0] / (theirs[1] / theirs[0]):.1f} times the rate",
    }


def durations(work: str, ours: float, theirs: float, name: str) -> Row:
    ratio = f"{ours / theirs:.2g} times as long"
    return {"Work": work, "Ours": f"{ours:.2f} s", "Baseline": f"{name} {theirs:.2f} s", "Ratio": ratio}


def median_fit(runs: Iterable[tuple[float, float]]) -> tuple[float, float]:
    """Return the seconds and the ESS of the run with the median rate."""
    ordered = sorted(runs, key=lambda run: run[1] / run[0])
    return ordered[(len(ordered) - 1) // 2]


def first_run(folder: Path) -> Iterator[Row]:
    """It must come first, and leaves the caches ready for the rest."""
    ours, theirs = command(folder, 90)[0], baseline(folder, "pymc", 90)[0]
    yield durations("First run ever, with empty caches", ours, theirs, "PyMC")


def whole_process(folder: Path) -> Iterator[Row]:
    for units, repeats in [(90, 3), (10_000, 1)]:
        ours = median_fit(command(folder, units) for _ in range(3))
        for name in filter(lambda name: python_for(name.lower()), ("PyMC", "NumPyro")):
            runs = (baseline(folder, name.lower(), units) for _ in range(repeats))
            theirs = median_fit((elapsed, result["min_ess"]) for elapsed, result in runs)
            yield rates(f"The command, {units:,} units", ours, theirs, name)


def in_process(folder: Path) -> Iterator[Row]:
    warm_up()
    small = bm.read(written(folder, 90))
    models = {
        "Another fit in the same process": bm.Model(),
        'The same, with `defaults="alike"`': bm.Model(defaults="alike"),
        "The same, with stated priors": bm.Model(
            priors={"shape": bm.Between(0.7, 2.5), "scale": bm.Between(300, 3000)}
        ),
    }
    for name in filter(lambda name: python_for(name.lower()), ("Stan", "PyMC")):
        results = [baseline(folder, name.lower(), 90, "2")[1] for _ in range(5 if name == "Stan" else 1)]
        theirs = median_fit((result["last_fit_seconds"], result["min_ess"]) for result in results)
        for work, model in models.items():
            yield rates(work, median_fit(timed_fit((small, model), seed) for seed in range(5)), theirs, name)


def other_work(folder: Path) -> Iterator[Row]:
    warm_up()
    small = bm.read(written(folder, 90))
    path = written(folder, 1_000_000)
    large = bm.read(path)
    usual, elapsed = (seconds(partial(bm.sample, data, seed=1, progress=False)) for data in (small, large))
    gigabytes = process(folder, "-c", MEMORY_SCRIPT, path)[1] / 1e9
    yield durations(f"A million units, in {gigabytes:.2f} GB with reading", elapsed, usual, "90 units")
    yield durations("Reading their file", seconds(lambda: bm.read(path)), seconds(lambda: pd.read_csv(path)), "pandas")

    ours = seconds(lambda: bm.find_mle(small).summary(method="bca"))
    yield durations("MLE and BCa, 1,000 resamples", ours, baseline(folder, "bootstrap", 90)[1]["seconds"], "SciPy")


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
        "Units, posterior": (10_000, lambda units: fit(simulated(units))),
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
    """Cost is seconds for 1,000 effective draws, as a multiple of the default's just before, since machines drift."""
    warm_up()
    default = CASES["The default"](1)
    for name, case in CASES.items():
        problem = case(1)
        pairs = np.array([[timed_fit(default, seed), timed_fit(problem, seed)] for seed in range(3)])
        usual, own = (pairs[..., 0] / pairs[..., 1]).T
        elapsed, effective = np.median(pairs[:, 1], axis=0)
        cost = f"{np.median(own / usual):.1f}"
        yield {"Model": name, "Seconds": f"{elapsed:.1f}", "ESS": f"{effective:,.0f}", "Cost": cost}


def larger_models(folder: Path) -> Iterator[Row]:
    """Each has ten times the units, and a process of its own so that its memory can be told."""
    for name in CASES:
        elapsed, effective, peak = process(folder, "speed_models.py", name, "10")[1]
        yield {"Model": name, "Seconds": f"{elapsed:.1f}", "ESS": f"{effective:,.0f}", "GB": f"{peak / 1e9:.2f}"}


def main() -> None:
    parts = {
        part.__name__: part
        for part in (first_run, whole_process, in_process, other_work, growth, models, larger_models)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().only:
            print(markdown(list(parts[name](Path(folder)))), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
