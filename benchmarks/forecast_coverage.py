"""How often an MLE's 95% prediction interval holds the failures that follow, on records that the package did not make.

python benchmarks/forecast_coverage.py defective --replicates 10 --methods default wald
python benchmarks/forecast_coverage.py charts --replicates 20
python benchmarks/forecast_coverage.py expected     (the error of the estimate, from charts of expected counts)
"""

import argparse
import itertools
import logging
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

import bayes_masked as bm

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from warranty_simulation import Fleet

# A fit, the terms of its forecast, and the count that followed.
type Trial = tuple[bm.Estimate, dict, int]

# The fraction defective, the units, the shape, and the cumulative hazard of the defective at the oldest age.
DEFECTIVE = [
    (fraction, units, shape, reached)
    for (fraction, units), shape, reached in itertools.product([(0.03, 3000), (0.3, 200)], [0.8, 2.0], [1.0, 2.0, 3.0])
]
# The shape, the periods of shipment, and the warranty in months.
CHARTS = list(itertools.product([0.6, 1, 2, 5], [(18, "M"), (6, "Q")], [np.inf, 12]))
FAILURES = 300


def defective(random: np.random.Generator) -> Iterator[Trial]:
    """Forecast to four times the oldest age."""
    for fraction, units, shape, reached in DEFECTIVE:
        lives = np.where(random.random(units) < fraction, random.weibull(shape, units), np.inf)
        age = reached ** (1 / shape)
        records = {"time": np.minimum(lives, age), "status": np.where(lives < age, "failed", "running")}
        fit = bm.find_mle(records, bm.Model(defective=["unit"]))
        yield fit, {"horizon": 3 * age}, int(((lives > age) & (lives <= 4 * age)).sum())


def fleets(failures: float) -> Iterator[tuple[str, Fleet]]:
    """Yield fleets of which 5% fail in a year, and which expect about some number of returns in their 18 months."""
    for shape, (periods, frequency), warranty in CHARTS:
        life = stats.weibull_min(shape, scale=12 / 0.05 ** (1 / shape))
        returned = life.cdf(np.minimum(np.linspace(0, 18, 200), warranty)).mean()
        fleet = Fleet({"unit": life}, periods, round(failures / returned / periods), frequency, warranty)
        yield f"shape {shape}, {periods} {frequency}, warranty {warranty}", fleet


def charts(random: np.random.Generator) -> Iterator[Trial]:
    for _, fleet in fleets(FAILURES):
        units = fleet.simulate(random.integers(2**32))
        yield bm.find_mle(bm.read(units.chart(), **fleet.options)), {"horizon": "12 months"}, units.returns_to_come()


def print_errors() -> None:
    for name, whole in fleets(1e6):
        errors = []
        for fleet in (whole, replace(whole, days_seen=10)):
            fit = bm.find_mle(bm.read(fleet.expected().chart(), **fleet.options))
            errors.append(fit.forecast("12 months")["estimate"].iloc[-1] / fleet.expected_returns() - 1)
        print(f"{name}: {errors[0]:+.2%}, and {errors[1]:+.2%} ten days into the last period")


def print_coverage(records: str, replicates: int, methods: list[str], seed: int) -> None:
    random, tallies = np.random.default_rng(seed), {}
    for _ in range(replicates):
        for fit, terms, count in (defective if records == "defective" else charts)(random):
            for method in methods:
                row = fit.forecast(**terms, method=None if method == "default" else method).iloc[-1]
                outcome = "above" if count > row["upper"] else "held" if count >= row["lower"] else "below"
                for fits in ["all fits"] if fit.warnings else ["all fits", "with no warning"]:
                    tallies.setdefault((method, fits), Counter())[outcome] += 1
    for (method, fits), tally in sorted(tallies.items()):
        misses = f"{tally['below']} counts below the interval and {tally['above']} above"
        print(f"{method}, {fits}: held in {tally['held']} of {tally.total()}, with {misses}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", choices=["defective", "charts", "expected"])
    parser.add_argument("--replicates", type=int, default=10, help="of each setting")
    parser.add_argument("--methods", nargs="+", default=["default"], choices=["default", "wald", "profile", "bca"])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.getLogger("bayes_masked").setLevel(logging.ERROR)
    if arguments.records == "expected":
        print_errors()
    else:
        print_coverage(**vars(arguments))


if __name__ == "__main__":
    main()
