"""How well warranty extracts are fitted, forecast and checked, on fleets that share no code with the package.

python benchmarks/warranty.py coverage      the forecast's interval and false alarms, on young fleets
python benchmarks/warranty.py recovery      shapes, claims, time and memory at 600,000 cars, lognormal and not
python benchmarks/warranty.py speed         a posterior's processor time, against that of a plain fit
"""

import argparse
import logging
import resource
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import bayes_masked as bm

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from warranty_fleets import READING, SHAPES, Cars, gamma, lognormal, mixed

MODEL = bm.Model(clock={"ECU": "age"})
YOUNG, LARGE = Cars(days_of_building=365), Cars(size=600_000)
DEPARTURES = {
    "lognormal": LARGE,
    "gamma rates": replace(LARGE, miles_a_day=gamma(3.5, 38)),
    "15% taxis": replace(LARGE, miles_a_day=mixed(0.15, lognormal(110, 0.2), lognormal(28, 0.35))),
    "exponential delays": replace(LARGE, delay=gamma(1, 45)),
    "young, lognormal": replace(YOUNG, size=600_000),
    "young, gamma rates": replace(YOUNG, size=600_000, miles_a_day=gamma(3.5, 38)),
    "young, exponential delays": replace(YOUNG, size=600_000, delay=gamma(1, 45)),
}


def next_year(fit: bm.Estimate | bm.Posterior) -> tuple[float, float, float]:
    table = fit.forecast(365)
    estimate, lower, upper = table[table["component"] == "system"][["estimate", "lower", "upper"]].iloc[-1]
    return estimate, lower, upper


def coverage(fleets: int, first: int) -> None:
    covered, errors, warned = 0, [], Counter[str]()
    for seed in range(fleets):
        cars, claims = YOUNG.extract(first + seed)
        fit = bm.find_mle(bm.read(cars, **READING), MODEL)
        estimate, lower, upper = next_year(fit)
        covered += lower <= claims <= upper
        errors.append(estimate / claims - 1)
        warned.update(warning.code for warning in fit.warnings)
        if (seed + 1) % 10 == 0 or seed + 1 == fleets:
            print(f"{covered} of {seed + 1} covered; median error {np.median(errors):+.1%}; {dict(warned)}", flush=True)


def recovery(fleets: int, names: list[str]) -> None:
    for name in names or DEPARTURES:
        for seed in range(fleets):
            cars, claims = DEPARTURES[name].extract(seed)
            started = time.process_time()
            data = bm.read(cars, **READING)
            read = time.process_time()
            fit = bm.find_mle(data, MODEL)
            seconds = f"read {read - started:.1f} s, fit {time.process_time() - read:.1f} s"
            estimates = fit.summary().set_index(["component", "parameter"])["estimate"]
            shapes = ", ".join(f"{part} {estimates[part, 'shape'] / true - 1:+.1%}" for part, true in SHAPES.items())
            print(
                f"{name}: {data.failures} claims; shapes {shapes}; next year {next_year(fit)[0] / claims - 1:+.1%}; "
                f"{[warning.code for warning in fit.warnings]}; {seconds}; {_peak()}",
                flush=True,
            )


def speed(sizes: list[int]) -> None:
    """The plain fit is of the same cars, less the unsold, with none of the three gaps."""
    bm.sample(bm.datasets.usher(), seed=1, progress=False)
    for size in sizes:
        cars = Cars(size=size).extract(0)[0]
        has_age = cars["Sale date"].notna() & (cars["Repair date"] != cars["Sale date"])
        sold = cars.loc[has_age, ["Sale date", "Repair date", "Cause"]]
        plain = bm.read(sold, as_of=READING["as_of"], reported_within=READING["reported_within"])
        seconds = []
        for data, model in ((plain, None), (bm.read(cars, **READING), MODEL)):
            started = time.process_time()
            fit = bm.sample(data, model, seed=1, progress=False)
            seconds.append(time.process_time() - started)
        print(
            f"{size:,} cars: plain {seconds[0]:.1f} s, with gaps {seconds[1]:.1f} s, {seconds[1] / seconds[0]:.1f} "
            f"times; {[warning.code for warning in fit.warnings]}; {_peak()}",
            flush=True,
        )


def _peak() -> str:
    return f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=["coverage", "recovery", "speed"])
    parser.add_argument("--fleets", type=int, help="how many of each kind; by default 100 for coverage, or else 1")
    parser.add_argument("--first-seed", type=int, default=0, help="for coverage, to run it in parts")
    parser.add_argument("--kinds", nargs="+", default=[], choices=list(DEPARTURES), help="for recovery")
    parser.add_argument("--cars", nargs="+", type=int, default=[60_000, 600_000], help="for speed")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.study == "coverage":
        coverage(arguments.fleets or 100, arguments.first_seed)
    elif arguments.study == "recovery":
        recovery(arguments.fleets or 1, arguments.kinds)
    else:
        speed(arguments.cars)
