"""Early warning: how often a table of months that are all alike has a flag, and how often a bad month is found.

Units ship and fail in continuous time, and only then are tabulated and read.

python benchmarks/early_warning.py --replicates 40 --posteriors 10
"""

import argparse
import logging
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from calibration_common import markdown
from scipy import stats

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import simulated_cars
from unusual_months import with_bad_months
from warranty_simulation import Fleet

import bayes_masked as bm

LIVES = {
    "pump": stats.weibull_min(2, scale=80),
    "seal": stats.weibull_min(0.8, scale=900),
    "board": stats.weibull_min(1.3, scale=300),
}
FLEET = Fleet(LIVES, periods=12, each=2000, warranty=9, masked=0.5)


@dataclass(frozen=True)
class Case:
    """A fleet, what is wrong with its seals, and the rows that should then be flagged."""

    fleet: Fleet = FLEET
    is_by_day: bool = False
    bad: dict[str, Any] = field(default_factory=dict)

    @property
    def right(self) -> set[tuple[str, str, str]]:
        months = self.fleet.labels.astype(str)
        margins = {"shipment": "shipment", "early": "shipment", "calendar": "calendar"}
        return {(margins[kind], months[period], "seal") for kind, periods in self.bad.items() for period in periods}

    def records(self, seed: int) -> tuple[bm.Data, bm.Model]:
        units, fleet = with_bad_months(self.fleet, seed, "seal", **self.bad), self.fleet
        if self.is_by_day:
            return bm.read(units.day_list(), shipments=fleet.shipments, **fleet.options), bm.Model()
        return bm.read(units.chart(), **fleet.options), bm.Model()


class Cars(Case):
    def records(self, seed: int) -> tuple[bm.Data, bm.Model]:
        cars = simulated_cars.Cars.simulated(8000, -720, -1, seed)
        return simulated_cars.read(cars.table()), bm.Model(clock={"ECU": "age"}, fixed=simulated_cars.TRUTH)


CASES = {
    "All alike": Case(),
    "All alike, few returns": Case(replace(FLEET, each=100)),
    "All alike, by day": Case(is_by_day=True),
    "All alike, one lognormal part": Case(Fleet({"seal": stats.lognorm(1, scale=30)}, periods=12, each=4000)),
    "All alike, cars at their true lives": Cars(),
    "Sixth shipment, 2 times": Case(bad={"shipment": {5: 2}}),
    "Sixth shipment, 3 times": Case(bad={"shipment": {5: 3}}),
    "Last shipment but one, 2% fail early": Case(bad={"early": {10: 0.02}}),
    "Last month, 2 times": Case(bad={"calendar": {11: 2}}),
    "Fourth shipment and ninth month, 5 times": Case(bad={"shipment": {3: 5}, "calendar": {8: 5}}),
}


def posterior(data: bm.Data, model: bm.Model) -> bm.Posterior:
    return bm.sample(data, model, draws=200, chains=1, seed=0, progress=False)


def measure(case: Case, method: Callable[..., Any], seeds: range) -> dict[str, str]:
    returns = found = wrong = 0
    for seed in seeds:
        data, model = case.records(seed)
        table = bm.early_warning(method(data, model))
        flagged = set(map(tuple, table.loc[table["flag"] != "", ["by", "period", "component"]].to_numpy()))
        returns += data.failures
        found += case.right <= flagged
        wrong += bool(flagged - case.right)
    return {
        "Tables": str(len(seeds)),
        "Returns": f"{returns / len(seeds):,.0f}",
        "Found": str(found) if case.right else "",
        "Any other flag": str(wrong),
    }


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    flags.add_argument("--replicates", type=int, default=200, help="tables for each case, fitted by maximum likelihood")
    flags.add_argument("--posteriors", type=int, default=50, help="more tables of the first two cases, by a posterior")
    arguments = flags.parse_args()
    logging.disable(logging.WARNING)
    count = arguments.replicates
    runs = [(name, case, bm.find_mle, count // 4 if isinstance(case, Cars) else count) for name, case in CASES.items()]
    runs += [(f"{name}, posterior", case, posterior, arguments.posteriors) for name, case, *_ in runs[:2]]
    rows = []
    for number, (name, case, method, tables) in enumerate(runs):
        if tables:
            rows.append({"Records": name, **measure(case, method, range(10_000 * number, 10_000 * number + tables))})
            print(rows[-1], file=sys.stderr)
    print(markdown(rows))


if __name__ == "__main__":
    main()
