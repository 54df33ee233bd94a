"""Posteriors of maintenance logs: how often their intervals hold the truth, and what they cost.

    python benchmarks/log_fits.py coverage [--plants 200]
    python benchmarks/log_fits.py growth
    python benchmarks/log_fits.py cost LOG.csv --id-column Tag --as-of 2026-09-30

The plants are simulated by tests/plant_simulation.py, which shares nothing with the package. Times are the processor's.
"""

import argparse
import logging
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from calibration_common import markdown
from speed_models import simulated

import bayes_masked as bm

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from plant_simulation import WEIBULLS, Plant

ORDERS_OF_AN_ASSET = 5.1
sample = partial(bm.sample, progress=False, cores=1)


def covered(seed: int) -> dict[str, bool]:
    log, coming = Plant().run(seed)
    fit = sample(bm.read(log, id_column="Tag"), seed=seed, chains=2, draws=500)
    shapes = fit.summary().query("parameter == 'shape'").set_index("component")
    lives = fit.life(0.1, list(WEIBULLS)).set_index("component")
    limits = {"Next year's failures": (fit.forecast(365).set_index("component").loc["system"], coming)}
    for name, (shape, scale) in WEIBULLS.items():
        limits[f"Shape of {name}"] = shapes.loc[name], shape
        limits[f"B10 of {name}"] = lives.loc[name], scale * (-np.log(0.9)) ** (1 / shape)
    return {name: row["lower"] <= truth <= row["upper"] for name, (row, truth) in limits.items()}


def coverage(arguments: argparse.Namespace) -> list[dict[str, str]]:
    shares = pd.DataFrame(map(covered, range(arguments.plants))).mean()
    return [{"95% interval": str(name), "Covers": f"{share:.1%}"} for name, share in shares.items()]


def seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def growth(_: argparse.Namespace) -> list[dict[str, str]]:
    def fit(log: pd.DataFrame) -> None:
        sample(bm.read(log, id_column="Tag"), seed=1, chains=1, draws=100, tune=150)

    fit(Plant().run(0)[0])
    rows = []
    for orders in (1000, 10_000, 100_000):
        log = Plant(round(orders / ORDERS_OF_AN_ASSET)).run(1)[0]
        elapsed = seconds(partial(fit, log))
        tracemalloc.start()
        fit(log)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        found = {"Seconds": f"{elapsed:.1f}", "Peak of arrays, MB": f"{peak / 1e6:.0f}"}
        rows.append({"Work orders": f"{(log['Event'] != 'end').sum():,}"} | found)
    return rows


def cost(arguments: argparse.Namespace) -> list[dict[str, str]]:
    """Compare a log's default posterior with that of the speed benchmark's 90 units."""
    records = {
        "Plain": simulated(90),
        "Log": bm.read(arguments.log, id_column=arguments.id_column, as_of=arguments.as_of),
    }
    times = [[seconds(partial(sample, data, seed=seed)) for data in records.values()] for seed in range(4)]
    plain, log = np.median(times[1:], axis=0)
    return [{"Plain": f"{plain:.2f} s", "Log": f"{log:.2f} s", "Ratio": f"{log / plain:.1f}"}]


def main() -> None:
    measures = {"coverage": coverage, "growth": growth, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("log", nargs="?")
    parser.add_argument("--plants", type=int, default=200)
    parser.add_argument("--id-column")
    parser.add_argument("--as-of")
    arguments = parser.parse_args()
    logging.disable()
    print(markdown(measures[arguments.measure](arguments)))


if __name__ == "__main__":
    main()
