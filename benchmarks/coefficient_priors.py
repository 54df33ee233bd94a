"""Posteriors under the default prior on coefficients, beside the MLE, on designs that strain that prior.

    python benchmarks/coefficient_priors.py --replicates 3 [--only WORD] [--defaults alike]

The shift is the farthest that any posterior median lies from the MLE, in the MLE's standard errors. The records are
simulated with NumPy alone.
"""

import argparse
import logging

import numpy as np
import pandas as pd

import bayes_masked as bm
from bayes_masked.fits.state import state_of


def records(lives, until=np.inf, **columns):
    status = np.where(lives < until, "failed", "running")
    return pd.DataFrame({"time": np.minimum(lives, until), "status": status, **columns})


def one_part(rng, log_lives, shape, until=np.inf, formula="x", **columns):
    lives = np.exp(np.minimum(log_lives, 50)) * rng.weibull(shape, len(log_lives))
    return records(lives, until, **columns), bm.Model(covariates=formula)


def skewed(rng):
    x = rng.lognormal(0, 2.5, 60)
    return one_part(rng, 0.4 * x, 2, 5, x=x)


def clustered(rng):
    x = rng.uniform(0, 2, 60) + np.repeat([0, 1000], 30)
    return one_part(rng, x, 2, 10, x=x)


def outlying(rng):
    x = np.append(rng.normal(size=39), 1e5)
    return one_part(rng, 0.2 * x, 2, 3, x=x)


def collinear(rng):
    x = rng.normal(size=40)
    y = x + 0.01 * rng.normal(size=40)
    y[0] += 5
    return one_part(rng, 60 * (y - x), 2, 5, "x + y", x=x, y=y)


def rare_level(rng):
    lot = np.append(rng.choice(list("ABCDEFG"), 80), ["H"] * 3)
    return one_part(rng, -12.0 * (lot == "H"), 0.8, 3, "lot", lot=lot)


def strong(rng):
    x = np.repeat([0.0, 1, 2], 4)
    return one_part(rng, -12 * x, 0.8, x=x)


def steep(rng):
    x = np.repeat([0.0, 1, 2], 5)
    return one_part(rng, -2 * x, 30, x=x)


def inspected(rng):
    frame, model = skewed(rng)
    start = np.floor(frame.pop("time") * 2) / 2
    return frame.assign(start=start, end=np.where(frame["status"] == "failed", start + 0.5, np.nan)), model


def one_of_two(rng):
    """Only one part depends on the dose, and the other fails at every dose."""
    x = np.tile([0, 0.05, 0.5, 5, 50, 500], 15)
    own, other = np.exp(0.15 * x) * rng.weibull(5, 90), 3 * rng.weibull(1.5, 90)
    causes = np.where(rng.random(90) < 0.3, "a|b", np.where(own < other, "a", "b"))
    lives = np.minimum(own, other)
    return records(lives, 5, x=x, candidates=np.where(lives < 5, causes, "")), bm.Model(covariates="x")


def defective(rng):
    x = np.tile([0, 0.5, 1, 2, 500], 60)
    lives = np.where(rng.random(300) < 0.2, np.exp(np.minimum(x, 50)) * rng.weibull(2, 300), np.inf)
    return records(lives, 50, x=x), bm.Model(covariates="x", defective=True)


def fraction(rng):
    x = np.tile([0, 0.5, 1, 2, 500], 80)
    lives = np.where(rng.random(400) < 1 / (1 + np.exp(1.2 * x)), rng.weibull(2, 400), np.inf)
    return records(lives, 5, x=x), bm.Model(defective={"unit": "x"})


def small(rng):
    """Here the prior should have a say: there are about four failures, and often a lot with none."""
    x = rng.normal(size=9)
    return one_part(rng, 0.3 * x, 1.5, 0.7, "x + lot", x=x, lot=list("ABC") * 3)


KINDS = (
    *(skewed, clustered, outlying, collinear, rare_level, strong, steep),
    *(inspected, one_of_two, defective, fraction, small),
)


def shift(mle, posterior):
    rows = np.array([name in state_of(mle).resolved.design.columns for name in mle.summary()["parameter"]])
    best, medians = mle.summary()[rows], posterior.summary()["estimate"][rows]
    return (abs(medians - best["estimate"]) / (best["upper"] - best["lower"]) * 3.92).max()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=3)
    parser.add_argument("--only", default="")
    parser.add_argument("--defaults", default="diverse")
    arguments = parser.parse_args()
    logging.getLogger("bayes_masked").setLevel(logging.ERROR)
    for seed, simulate in enumerate(KINDS):
        rng, shifts, codes = np.random.default_rng(seed), [], []
        for _ in range(arguments.replicates if arguments.only in simulate.__name__ else 0):
            frame, model = simulate(rng)
            data = bm.read(frame, ignore=",".join(frame.columns.intersection(["x", "y"])) or None)
            posterior = bm.sample(data, model.replace(defaults=arguments.defaults), seed=1, chains=2)
            shifts.append(f"{shift(bm.find_mle(data, model), posterior):.2f}")
            codes += [warning.code for warning in posterior.warnings]
        if shifts:
            print(f"{simulate.__name__}: shifts of {', '.join(shifts)}; warnings: {codes}", flush=True)


if __name__ == "__main__":
    main()
