"""Defective fractions that vary between lots, by simulation. The results are in docs/lives.md.

python benchmarks/fractions_by_lot.py coverage|warning [--replicates 100] [--only "6 lots"]
"""

import argparse
import logging
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logit

import bayes_masked as bm

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from defective_lots import SCALE, SHAPE, lot_names, lots


@dataclass(frozen=True)
class Fleet:
    """Lots of equal size. `spread` and `life_spread` are those of the log odds and of the log life between them."""

    lots: int
    units: int
    typical: float
    spread: float = 0.0
    life_spread: float = 0.0
    age: float = 400.0
    is_staggered: bool = False
    fan_scale: float | None = None
    covariates: str | None = None
    is_pooled: bool = True

    @property
    def part(self) -> str:
        return "solder" if self.fan_scale else "unit"

    def draw(self, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
        """Return the records, and the fractions of their lots and of one more."""
        rng = np.random.default_rng([seed, self.lots, self.units])
        fractions = expit(rng.normal(logit(self.typical), self.spread, self.lots + 1))
        ages = self.age * (np.arange(1, self.lots + 1) / self.lots if self.is_staggered else 1)
        factors = rng.lognormal(0, self.life_spread, self.lots)
        return lots(rng, fractions[:-1], self.units, ages, factors, self.fan_scale), fractions


COVERAGE = {
    "6 lots": Fleet(6, 150, 0.02, 1.2),
    "200 lots": Fleet(200, 50, 0.01, 1.0),
    "20 lots, masked, of all ages": Fleet(20, 200, 0.04, 0.8, is_staggered=True, fan_scale=900),
    "6 lots, MLE": Fleet(6, 500, 0.05, 0.7, is_pooled=False),
}
WARNING = {
    "alike: 2 lots": Fleet(2, 500, 0.04),
    "alike: 6 lots, masked": Fleet(6, 300, 0.04, fan_scale=900),
    "alike: 200 lots of all ages": Fleet(200, 50, 0.02, is_staggered=True),
    "lives differ": Fleet(6, 500, 0.05, life_spread=0.7),
    "lives differ, still failing": Fleet(6, 1000, 0.1, life_spread=0.7, age=100),
    "lives differ, in the model": Fleet(6, 1000, 0.1, life_spread=0.7, age=150, covariates="lot"),
    "fractions differ": Fleet(6, 500, 0.04, 0.8),
    "fractions differ, life in the model": Fleet(6, 500, 0.04, 0.8, covariates="lot"),
    "fractions differ: 200 lots": Fleet(200, 50, 0.01, 1.0),
    "fractions differ, still failing": Fleet(6, 1000, 0.05, 0.8, age=130),
}


def coverage(fleet: Fleet, seed: int) -> dict[str, float]:
    """Return the share of each kind of 95% interval that holds the truth, and how the sampler fared."""
    records, fractions = fleet.draw(seed)
    model = bm.Model(defective={fleet.part: "(1 | lot)" if fleet.is_pooled else "lot"})
    fit = (
        bm.sample(records, model, seed=seed, chains=2, draws=600, cores=1)
        if fleet.is_pooled
        else bm.find_mle(records, model)
    )

    def held(table: pd.DataFrame, value: np.ndarray | float) -> float:
        return float(((table["lower"] <= value) & (value <= table["upper"])).mean())

    summary = fit.summary().query("component == @fleet.part").set_index("parameter")
    found = {
        "failures": fit.data.failures,
        "lots with none": fleet.lots - records.query("status == 'failed'")["lot"].nunique(),
        "shape": held(summary.loc[["shape"]], SHAPE),
        "scale": held(summary.loc[["scale"]], SCALE),
        "known lot": held(fit.defective_fraction(at={"lot": lot_names(fleet.lots)[:20]}), fractions[:-1][:20]),
    }
    if not isinstance(fit, bm.Posterior):
        return found
    return found | {
        "spread": held(summary.loc[["defective:sd(lot)"]], fleet.spread),
        "new lot": held(fit.defective_fraction(at={"lot": "new"}), fractions[-1]),
        "population": held(fit.defective_fraction(), stats.norm(logit(fleet.typical), fleet.spread).expect(expit)),
        "diverged": bool(fit.idata.sample_stats["diverging"].any()),
    }


def warning(fleet: Fleet, seed: int) -> dict[str, float]:
    """Say which warnings an MLE with one fraction gives."""
    fit = bm.find_mle(fleet.draw(seed)[0], bm.Model(defective=[fleet.part], covariates=fleet.covariates))
    codes = [text.code for text in fit.warnings]
    return {code: code in codes for code in ("fractions_differ", "unused_covariate", "misfit")}


def run(study: Callable[[Fleet, int], dict[str, float]], fleets: dict[str, Fleet], replicates: int) -> None:
    for name, fleet in fleets.items():
        means = pd.DataFrame([study(fleet, seed) for seed in range(replicates)]).mean()
        print(f"{name}: {', '.join(f'{key} {value:.3g}' for key, value in means.items())}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=["coverage", "warning"])
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--only", choices=[*COVERAGE, *WARNING])
    arguments = parser.parse_args()
    logging.getLogger("bayes_masked").setLevel(logging.ERROR)
    study, fleets = (coverage, COVERAGE) if arguments.study == "coverage" else (warning, WARNING)
    run(study, {name: one for name, one in fleets.items() if arguments.only in (None, name)}, arguments.replicates)
