"""How often the checks of covariates warn, of true models and of wrong ones, and what they cost.

    python benchmarks/covariate_checks.py --replicates 100 [--only WORD] [--timing]

The records are simulated with NumPy alone.
"""

import argparse
import logging
import time
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd

import bayes_masked as bm
from bayes_masked.diagnostics.covariates.checks import covariate_warnings
from bayes_masked.fits.state import state_of

CODES = ("unused_stress", "unused_covariate", "shape_changes", "stress_law")
HEAT = bm.Model(covariates="arrhenius(temp_c)")


def speed(celsius, energy):
    """How many times faster than at 100 C a life passes."""
    return np.exp(energy * 11604.518 * (1 / 373.15 - 1 / (celsius + 273.15)))


def records(lives, until, step=0.0, **columns):
    """Censor some lives, and with a step find them only at inspections."""
    failed = lives < until
    status = np.where(failed, "failed", "running")
    if not step:
        return pd.DataFrame({"time": np.minimum(lives, until), "status": status, **columns})
    start = np.floor(np.minimum(lives, until) / step) * step
    return pd.DataFrame({"start": start, "end": np.where(failed, start + step, np.nan), "status": status, **columns})


def idle_columns(rng, units):
    return {
        "lot": rng.choice(list("ABC"), units),
        "site": rng.integers(40, size=units),
        "colour": rng.choice(["red", "blue"], units, p=[0.85, 0.15]),
        "load": rng.lognormal(0, 1, units),
        "humidity": rng.choice([30, 60, 90], units),
    }


def idle(rng, units, until=np.inf, step=0.0):
    return records(1000 * rng.weibull(2, units), until, step, **idle_columns(rng, units)), None


def shipments(rng, lives):
    month = rng.integers(24, size=3000)
    return records(lives(rng, 3000), 24.5 - month, **{"ship month": month}), None


def lots(rng, units, factor):
    columns = idle_columns(rng, units)
    return records(1000 * rng.weibull(2, units) / np.where(columns["lot"] == "A", factor, 1), 1200, **columns), None


def one_mode(rng, each, until=np.inf, step=0.0, ovens=(80, 100, 120), family="weibull"):
    heat = np.repeat(ovens, each) if ovens else rng.uniform(80, 120, 3 * each)
    scatter = rng.weibull(2, len(heat)) if family == "weibull" else rng.lognormal(0, 0.6, len(heat))
    return records(1000 * scatter / speed(heat, 0.6), until, step, temp_c=heat), HEAT.replace(family=family)


def pooled_ovens(rng, each):
    return one_mode(rng, each, 2500)[0], None


def two_modes(rng, each, shapes):
    """The first mode rules in the coolest oven, and the second in the hottest."""
    heat = np.repeat([70, 100, 130], each)
    lives = [
        1000 * rng.weibull(shape, len(heat)) / speed(heat, ev) for shape, ev in zip(shapes, (0.3, 1.2), strict=True)
    ]
    return records(np.minimum(*lives), 3000, temp_c=heat), HEAT


KINDS = {
    "true: five idle columns, 12 failures": partial(idle, units=12),
    "true: five idle columns, 100 units, half failed": partial(idle, units=100, until=830),
    "true: five idle columns, 1,000 units, inspected": partial(idle, units=1000, until=800, step=200),
    "true: month of shipment": partial(shipments, lives=lambda rng, units: 50 * rng.weibull(2, units)),
    "true: month of shipment, wrong family": partial(
        shipments, lives=lambda rng, units: np.where(rng.random(units) < 0.1, 4 * rng.weibull(1.5, units), np.inf)
    ),
    "true: three ovens of 5": partial(one_mode, each=5),
    "true: three ovens of 20, censored": partial(one_mode, each=20, until=1500),
    "true: three ovens of 40, inspected": partial(one_mode, each=40, until=2000, step=125),
    "true: seven ovens of 10": partial(one_mode, each=10, until=2500, ovens=range(70, 131, 10)),
    "true: 90 temperatures": partial(one_mode, each=30, until=2000, ovens=None),
    "true: three ovens of 20, lognormal": partial(one_mode, each=20, until=2000, family="lognormal"),
    "wrong: three ovens of 8, pooled": partial(pooled_ovens, each=8),
    "wrong: one lot in three has half the life, 60 units": partial(lots, units=60, factor=2),
    "wrong: modes of shape 4 and 1.5, ovens of 20": partial(two_modes, each=20, shapes=(4, 1.5)),
    "wrong: modes of shape 1 and 3, ovens of 20": partial(two_modes, each=20, shapes=(1, 3)),
    "wrong: modes of one shape, ovens of 20": partial(two_modes, each=20, shapes=(2.5, 2.5)),
}


def timing():
    rng = np.random.default_rng(0)
    for label, (frame, model) in {
        "25 units, five columns": idle(rng, 25),
        "60 units, three ovens": one_mode(rng, 20, 1500),
        "a million units, five columns": idle(rng, 1_000_000, 830),
    }.items():
        data, fits, checks = bm.read(frame), [], []
        for _ in range(5 if len(frame) < 1000 else 1):
            began = time.process_time()
            state = state_of(bm.find_mle(data, model))
            fitted = time.process_time()
            covariate_warnings(state)
            fits.append(fitted - began)
            checks.append(time.process_time() - fitted)
        print(f"{label}: {1000 * np.median(checks):.1f} ms of an MLE's {1000 * np.median(fits):.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--only", default="")
    parser.add_argument("--timing", action="store_true")
    arguments = parser.parse_args()
    logging.getLogger("bayes_masked").setLevel(logging.ERROR)
    if arguments.timing:
        return timing()
    for seed, (label, simulate) in enumerate(KINDS.items()):
        if arguments.only in label:
            rng = np.random.default_rng(seed)
            fits = (bm.find_mle(*simulate(rng)) for _ in range(arguments.replicates))
            codes = Counter(warning.code for fit in fits for warning in fit.warnings if warning.code in CODES)
            print(f"{label}: {codes.total()} of {arguments.replicates}", dict(codes), flush=True)


if __name__ == "__main__":
    main()
