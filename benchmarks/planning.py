"""Time a 24-month plan for a million units and ten parts beside their fit, and print the table of docs/planning.md.

python benchmarks/planning.py [--units N]
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from calibration_common import markdown

import bayes_masked as bm

MONTHS = 24
SHAPES = np.array([0.5, 0.7, 1.0, 1.0, 1.2, 1.5, 2.0, 2.5, 3.0, 3.5])
# Each part's cumulative hazard at 24 months.
HAZARDS = np.array([0.01, 0.003, 0.02, 0.0002, 0.005, 0.01, 0.0001, 0.02, 0.002, 0.01])
PARTS = np.array([f"part {number}" for number in range(len(SHAPES))])


def records(units: int) -> bm.Data:
    """Every unit has its own age, and four failures in ten are narrowed only to a pair of parts."""
    random = np.random.default_rng(1)
    life, cause = np.full(units, np.inf), np.zeros(units, int)
    for part, (shape, hazard) in enumerate(zip(SHAPES, HAZARDS, strict=True)):
        own = MONTHS / hazard ** (1 / shape) * random.weibull(shape, units)
        life, cause = np.minimum(life, own), np.where(own < life, part, cause)
    watched = random.uniform(0, MONTHS, units)
    failed = life < watched
    sets = ["", *PARTS, *(f"{PARTS[part // 2 * 2]}|{PARTS[part // 2 * 2 + 1]}" for part in range(len(PARTS)))]
    columns = {
        "time": np.minimum(life, watched),
        "status": np.array(["running", "failed"], dtype=object)[failed.astype(int)],
        "candidates": np.array(sets, dtype=object)[failed * (1 + cause + len(PARTS) * (random.random(units) < 0.4))],
        "site": np.array(list("ABCDE"), dtype=object)[random.integers(5, size=units)],
    }
    return bm.read(pd.DataFrame(columns), unit="months")


def timed(name: str, work: Callable[[], Any], rows: list[dict[str, Any]]) -> Any:
    start, used = time.perf_counter(), time.process_time()
    result = work()
    seconds, processor = time.perf_counter() - start, time.process_time() - used
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    rows.append({"name": name, "seconds": seconds, "processor": processor, "peak": peak})
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=1_000_000)
    units, rows = parser.parse_args().units, []
    bm.sample(bm.datasets.usher(), draws=100, seed=1, progress=False)  # so that imports are not timed
    data = records(units)
    fit = timed("The fit", lambda: bm.sample(data, seed=1, progress=False), rows)
    costs = dict(zip(PARTS.tolist(), range(10, 110, 10), strict=True))
    plan = {"shipments": units // MONTHS, "warranty": 36, "costs": costs}
    plans = {
        "Each month's failures": {},
        "With shipments, a warranty and costs": plan,
        "And each part replaced": plan | {"replace": "part"},
        "Or each unit replaced": plan | {"replace": "unit"},
        "Each part replaced, at five sites": plan | {"replace": "part", "by": "site"},
    }
    for name, terms in plans.items():
        timed(name, lambda terms=terms: fit.forecast(range(1, MONTHS + 1), cumulative=False, **terms), rows)
    table = [
        {
            "Work": row["name"],
            "Time": f"{row['seconds']:.1f} s",
            "Times the fit": f"{row['seconds'] / rows[0]['seconds']:.1f}",
            "Processor time": f"{row['processor']:.1f} s",
            "Peak memory so far": f"{row['peak'] / 1e9:.2f} GB",
        }
        for row in rows
    ]
    print(markdown(table))


if __name__ == "__main__":
    main()
