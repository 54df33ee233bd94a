"""Fit random combinations of features, and check what must hold in all of them.

No answer may change with the unit of age, the components' names, the covariates' reference or the scale of c. Every
NaN needs a warning, and a saved fit must answer as it did. The test suite runs a few small cases.

  python benchmarks/sweep.py --minutes 10
  python benchmarks/sweep.py --cases 17 203
"""

import argparse
import itertools
import sys
import time
import traceback
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from combinations.cases import Case
from combinations.checks import faults

import bayes_masked as bm


def run(case: Case) -> tuple[str, list[str]]:
    try:
        found = list(faults(case))
    except (bm.ModelError, bm.DataError) as error:
        return "refused", [str(error)]
    except Exception:
        return "faulty", [traceback.format_exc(limit=-3)]
    return "faulty" if found else "sound", found


def main() -> int:
    flags = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    flags.add_argument("--minutes", type=float, default=10, help="processor time after which no case is started")
    flags.add_argument("--first", type=int, default=0, help="the seed of the first case")
    flags.add_argument("--cases", type=int, nargs="+", help="the seeds of the only cases to run")
    arguments, outcomes = flags.parse_args(), Counter[str]()
    for seed in arguments.cases or itertools.count(arguments.first):
        case, began = Case(seed), time.process_time()
        outcome, lines = run(case)
        outcomes[outcome] += 1
        print(f"{outcome} in {time.process_time() - began:.1f} s, {case}", *lines, sep="\n    ", flush=True)
        if time.process_time() > 60 * arguments.minutes:
            break
    print(f"Up to case {seed}:", ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()))
    return int(outcomes["faulty"] > 0)


if __name__ == "__main__":
    sys.exit(main())
