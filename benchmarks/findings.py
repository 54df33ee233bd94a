"""How often the findings name the part that changed in a lot, and how often another. The results are in docs/lots.md.

python benchmarks/findings.py [--fleets 500] [--first 0] [--ways search mle posterior pooled]

`search` runs the test that the findings rest on, without a fit, which is quick. The other ways fit each fleet and read
the lead as it is printed.
"""

import argparse
import sys
from pathlib import Path
from typing import get_args

import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from changed_fleets import Way, trial


def study(way: Way, seeds: range) -> None:
    trials = pd.DataFrame([trial(way, seed) for seed in seeds]).assign(fleets=1)
    counted = ["fleets", "led with it", "named another", "could not tell which"]
    print(f"\n## {way}")
    for grouping in ("change", "masked", "staggered", "many lots", "factor") if way == "search" else ("change",):
        print(trials.groupby(grouping)[counted].sum().to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    ways = list(get_args(Way.__value__))
    parser.add_argument("--fleets", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first fleet's seed")
    parser.add_argument("--ways", nargs="+", choices=ways, default=ways)
    arguments = parser.parse_args()
    for chosen in arguments.ways:
        study(chosen, range(arguments.first, arguments.first + arguments.fleets))
