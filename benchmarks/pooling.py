"""The coverage of pooled effects, by simulation. The results are in docs/pooling.md.

python benchmarks/pooling.py [--replicates 100] [--only "few lots"]
"""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

import bayes_masked as bm

SHAPE, SCALE = 2.0, 100.0
POOLED = bm.Model(covariates="(1 | lot)")


@dataclass(frozen=True)
class Fleet:
    """Lots of equal size, watched to an age. `spread` is the standard deviation of log life between them."""

    lots: int
    units: int
    spread: float
    age: float


FLEETS = {
    "many small lots": Fleet(30, 8, 0.3, 85),
    "few lots": Fleet(5, 40, 0.3, 85),
    "hardly any failures": Fleet(40, 50, 0.4, 8),
    "thousands of failures": Fleet(8, 3000, 0.3, 150),
    "lots nearly alike": Fleet(15, 15, 0.05, 85),
    "lots far apart": Fleet(15, 15, 1.5, 85),
}


def replicate(fleet: Fleet, seed: int) -> dict[str, float]:
    """Return the share of each kind of 95% interval that holds the truth, and how the sampler fared."""
    *effects, new = np.random.default_rng([seed, 1]).normal(0, fleet.spread, fleet.lots + 1)
    truth = {"unit": {"shape": SHAPE, "scale": SCALE, "sd(lot)": fleet.spread, "lot": effects}}
    lots = {"lot": range(fleet.lots)}
    data = bm.simulate(POOLED, truth, fleet.lots * fleet.units, seed=seed, covariates=lots, censor_age=fleet.age)
    fit = bm.sample(data, POOLED, seed=seed, chains=2, draws=750, cores=1)

    def reliability(effect: np.ndarray | float) -> np.ndarray:
        return np.exp(-((fleet.age / SCALE / np.exp(effect)) ** SHAPE))

    def held(table: pd.DataFrame, value: np.ndarray | float) -> float:
        return float(((table["lower"] <= value) & (value <= table["upper"])).mean())

    population = stats.norm(0, fleet.spread).expect(reliability, lb=-9 * fleet.spread, ub=9 * fleet.spread)
    return {
        "failures": data.failures,
        **{str(name): held(row, truth["unit"][name]) for name, row in fit.summary().groupby("parameter")},  # type: ignore[index, arg-type]
        "known lot": held(fit.reliability(fleet.age, at=lots), reliability(np.array(effects))),
        "new lot": held(fit.reliability(fleet.age, at={"lot": "new"}), reliability(new)),
        "population": held(fit.reliability(fleet.age), population),
        "diverged": bool(fit.idata.sample_stats["diverging"].any()),
    }


def coverage(replicates: int, only: str | None) -> None:
    for name, fleet in FLEETS.items():
        if only in (None, name):
            means = pd.DataFrame([replicate(fleet, seed) for seed in range(replicates)]).mean()
            print(f"{name}: {', '.join(f'{key} {value:.3g}' for key, value in means.items())}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--only", choices=list(FLEETS))
    arguments = parser.parse_args()
    coverage(arguments.replicates, arguments.only)
