"""Fits to warranty tables of units that ship through their period: how often intervals hold, and misfits are warned of.

Units ship and fail in continuous time, and only then are tabulated and read.

python benchmarks/shipments.py --replicates 10 --posteriors 60
"""

import argparse
import itertools
import logging
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from calibration_common import markdown
from misfit import is_warned, posterior
from scipy import optimize, stats

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from warranty_simulation import Fleet, Mixture

import bayes_masked as bm

SHAPES, MONTHS, FAILURES = (0.6, 1.0, 2.0, 5.0), 12, 300
CHART, DAYS, SHIP_MONTHS = "Chart", "Returns by day", "Returns by day, from a month of shipment"


@dataclass(frozen=True)
class Table:
    """A year's records of some units, in one layout."""

    layout: str
    frequency: str
    warranty: float
    units: int = 12_000

    def __str__(self) -> str:
        if self.units == 2 * FAILURES:
            return "By quarter, with half the units failed"
        return self.layout if self.layout == SHIP_MONTHS else f"{self.layout}, by {PERIODS[self.frequency]}"

    def fleet(self, life: Any) -> Fleet:
        periods = MONTHS if self.frequency == "M" else MONTHS // 3
        return Fleet({"unit": life}, periods, self.units // periods, self.frequency, self.warranty)

    def weibull(self, shape: float, failures: float = FAILURES) -> Any:
        """Return the life of some shape that gives about so many failures."""
        ages = np.minimum(np.linspace(0, MONTHS, 1000), self.warranty)

        def excess(log_scale: float) -> float:
            return self.units * stats.weibull_min.cdf(ages, shape, scale=np.exp(log_scale)).mean() - failures

        return stats.weibull_min(shape, scale=np.exp(optimize.brentq(excess, -5, 20)))

    def records(self, life: Any, seed: int) -> bm.Data:
        fleet = self.fleet(life)
        units = fleet.simulate(seed)
        if self.layout == CHART:
            return bm.read(units.chart(), **fleet.options)
        returns = units.day_list(ship_months=self.layout == SHIP_MONTHS)
        return bm.read(returns, shipments=fleet.shipments, **fleet.options)


PERIODS = {"M": "month", "Q": "quarter"}
LAYOUTS = [*itertools.product((CHART, DAYS), PERIODS), (SHIP_MONTHS, "M")]
TABLES = [Table(*layout, warranty) for layout in LAYOUTS for warranty in (np.inf, 8)]
MOST_FAIL = [Table(CHART, "Q", np.inf, 2 * FAILURES), Table(DAYS, "Q", np.inf, 2 * FAILURES)]
TRUE = list(itertools.product(TABLES + MOST_FAIL, SHAPES))
EARLY = stats.weibull_min(1.2, scale=1.5)
WRONG = {
    "Defective fraction": Mixture(0.028, EARLY, stats.weibull_min(1, scale=1e12)),
    "Bathtub": Mixture(0.014, EARLY, stats.weibull_min(5, scale=18)),
}


def outcomes(cases: Iterable[tuple[Table, float]], fitter: Callable[..., Any], first_seed: int) -> pd.DataFrame:
    rows = []
    for seed, (table, shape) in enumerate(cases, first_seed):
        fit = fitter(table.records(table.weibull(shape), seed), bm.Model())
        found = fit.summary().set_index("parameter").loc["shape"]
        held, ratio = found["lower"] <= shape <= found["upper"], found["estimate"] / shape
        rows.append({"Records": str(table), "Shape": shape, "held": held, "ratio": ratio, "warned": is_warned(fit)})
    return pd.DataFrame(rows)


def summary(name: str, fits: pd.DataFrame) -> dict[str, str]:
    return {
        "Records": name,
        "Fits": str(len(fits)),
        "Shape, fitted over true": f"{fits['ratio'].mean():.3f}",
        "95% interval held": str(fits["held"].sum()),
        "Misfit warned of": str(fits["warned"].sum()),
    }


def true_models(replicates: int, posteriors: int) -> str:
    mles = outcomes(TRUE * replicates, bm.find_mle, 0)
    rows = [summary(name, fits) for name, fits in mles.groupby("Records", sort=False)]
    rows += [summary(f"Shape {shape:g}", fits) for shape, fits in mles.groupby("Shape")]
    rows.append(summary("All MLEs", mles))
    if posteriors:
        cases = itertools.islice(itertools.cycle(TRUE), posteriors)
        rows.append(summary("Posteriors", outcomes(cases, posterior, len(mles))))
    return markdown(rows)


def expected_counts() -> str:
    charts = [replace(table, units=1_200_000) for table in TABLES if table.layout == CHART]
    fleets = [table.fleet(table.weibull(shape, 50_000)) for table in charts for shape in SHAPES]
    warned = sum(is_warned(bm.find_mle(bm.read(fleet.expected().chart(), **fleet.options))) for fleet in fleets)
    return f"Of {len(fleets)} charts of expected counts, with 50,000 failures each, {warned} were warned of."


def wrong_models(replicates: int) -> str:
    rows = []
    for name, life in WRONG.items():
        warned = dict.fromkeys(map(str, TABLES), 0)
        for table, seed in itertools.product(
            (table for table in TABLES if np.isinf(table.warranty)), range(replicates)
        ):
            warned[str(table)] += is_warned(bm.find_mle(table.records(life, seed)))
        rows.append({f"Of {replicates} Weibull MLEs": name} | {table: str(count) for table, count in warned.items()})
    return markdown(rows)


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    flags.add_argument("--replicates", type=int, default=10, help="MLEs for each layout, warranty and shape")
    flags.add_argument("--posteriors", type=int, default=60, help="posteriors in all, over the same kinds in turn")
    arguments = flags.parse_args()
    logging.getLogger("bayes_masked").setLevel(logging.ERROR)
    print(f"## True models\n\n{true_models(arguments.replicates, arguments.posteriors)}\n", flush=True)
    print(f"{expected_counts()}\n\n## Wrong models\n\n{wrong_models(arguments.replicates)}")


if __name__ == "__main__":
    main()
