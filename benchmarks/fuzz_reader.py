"""Read generated tables, and check what must hold of them all.

No table may raise anything but a DataError, leak a warning, or take over a second for a thousand rows, and each reading
that a refusal offers must give what it promises. Tables of life data have known records, so it also counts how often
those are read or offered. The test suite runs a few small tables.

  python benchmarks/fuzz_reader.py --minutes 2
  python benchmarks/fuzz_reader.py --cases 17 203
"""

import argparse
import itertools
import logging
import sys
import time
import traceback
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from reading.generated_tables import Case, jumble, life_table, outcome

LONG = 1000


def case_of(seed: int) -> Case:
    """One table in eight is of life data. Some of each kind have a thousand rows, and some of those many columns."""
    if seed % 8 == 0:
        return life_table(seed, LONG if seed % 160 == 0 else None)
    if seed % 50 == 1:
        return jumble(seed, LONG, 40 if seed % 200 == 1 else None)
    return jumble(seed)


def main() -> int:
    flags = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    flags.add_argument("--minutes", type=float, default=2, help="processor time after which no table is started")
    flags.add_argument("--first", type=int, default=0, help="the seed of the first table")
    flags.add_argument("--cases", type=int, nargs="+", help="the seeds of the only tables to read, which are printed")
    arguments, outcomes, slowest = flags.parse_args(), Counter[str](), 0.0
    logging.disable()
    outcome(life_table(0))  # The first reading loads the libraries.
    for seed in arguments.cases or itertools.count(arguments.first):
        case = case_of(seed)
        if arguments.cases:
            print(case.frame.head(12), case.options, sep="\n")
        try:
            result, seconds = outcome(case, follows=case.truth is not None or len(case.frame) < LONG)
        except Exception:
            result, seconds = "faulty", 0.0
            print(traceback.format_exc(limit=-3))
        result, slowest = "slow" if seconds > 1 else result, max(slowest, seconds)
        outcomes[result] += 1
        if result in ("faulty", "slow", "not offered", "misread in silence"):
            print(f"Table {seed}: {result}, with the columns {list(case.frame.columns)[:12]}", flush=True)
        if time.process_time() > 60 * arguments.minutes:
            break
    print(f"Up to table {seed}:", *(f"{count:7,} {result}" for result, count in outcomes.most_common()), sep="\n")
    print(f"The slowest took {slowest:.2f} s.")
    return int(outcomes["faulty"] + outcomes["slow"] > 0)


if __name__ == "__main__":
    sys.exit(main())
