"""How often an MLE's 95% prediction interval holds the failures that follow, on records simulated with NumPy alone.

python benchmarks/forecast_coverage.py defective --replicates 10 --methods default wald profile
"""

import argparse
import itertools
import logging
from collections import Counter
from collections.abc import Iterator

import numpy as np

import bayes_masked as bm

# The fraction defective, the units, the shape, and the cumulative hazard of the defective at the oldest age.
DEFECTIVE = [
    (fraction, units, shape, reached)
    for (fraction, units), shape, reached in itertools.product([(0.03, 3000), (0.3, 200)], [0.8, 2.0], [1.0, 2.0, 3.0])
]


def defective(random: np.random.Generator) -> Iterator[tuple[bm.Estimate, dict, int]]:
    """Yield fits with the terms of a forecast, to four times the oldest age, and the count that followed."""
    for fraction, units, shape, reached in DEFECTIVE:
        lives = np.where(random.random(units) < fraction, random.weibull(shape, units), np.inf)
        age = reached ** (1 / shape)
        records = {"time": np.minimum(lives, age), "status": np.where(lives < age, "failed", "running")}
        fit = bm.find_mle(records, bm.Model(defective=["unit"]))
        yield fit, {"horizon": 3 * age}, int(((lives > age) & (lives <= 4 * age)).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", choices=["defective"])
    parser.add_argument("--replicates", type=int, default=10, help="of each setting")
    parser.add_argument("--methods", nargs="+", default=["default"], choices=["default", "wald", "profile", "bca"])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.getLogger("bayes_masked").setLevel(logging.ERROR)
    random, tallies = np.random.default_rng(arguments.seed), {}
    for _ in range(arguments.replicates):
        for fit, terms, count in defective(random):
            for method in arguments.methods:
                row = fit.forecast(**terms, method=None if method == "default" else method).iloc[-1]
                outcome = "above" if count > row["upper"] else "held" if count >= row["lower"] else "below"
                for fits in ["all fits", *["with no warning"] * (not fit.warnings)]:
                    tallies.setdefault((method, fits), Counter())[outcome] += 1
    for (method, fits), tally in sorted(tallies.items()):
        misses = f"{tally['below']} counts below the interval and {tally['above']} above"
        print(f"{method}, {fits}: held in {tally['held']} of {tally.total()}, with {misses}")


if __name__ == "__main__":
    main()
