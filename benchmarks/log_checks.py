"""How often a fit to a maintenance log warns, when its model is right and when it is not: docs/repairs.md's table.

python benchmarks/log_checks.py [--plants 200]
"""

import argparse
import logging
import sys
from collections import Counter
from pathlib import Path

from calibration_common import markdown

import bayes_masked as bm

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from plant_simulation import Plant, bathtub, lognormal, weibull

CODES = ("misfit", "units_differ", "unused_covariate")
BEARING = {"bearing": weibull(2.5, 900)}
TRUE = {
    "60 assets": Plant(),
    "15 assets": Plant(15),
    "A log that starts late": Plant(100, ages=(2000, 5000), years_logged=4),
}
WRONG = {
    "Lognormal seals": Plant(100, BEARING | {"seal": lognormal(0.8, 400)}),
    "A fifth of the seals fail early": Plant(lives=BEARING | {"seal": bathtub(0.2, 600)}),
    "Lives scatter by 0.4 among the assets": Plant(scatter=0.4),
    "Lives are 0.7 as long at one site": Plant(wet_life=0.7),
}


def warned(plant: Plant, seed: int) -> set[str]:
    log = plant.run(seed)[0]
    data = bm.read(log, id_column="Tag", log_start="Logged from" if "Logged from" in log else None)
    return {warning.code for warning in bm.find_mle(data).warnings}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=200, help="for each true model; a wrong one has a quarter")
    plants, rows = parser.parse_args().plants, []
    logging.disable()
    for cases, count in ((TRUE, plants), (WRONG, plants // 4)):
        for name, plant in cases.items():
            codes = Counter(code for seed in range(count) for code in warned(plant, seed))
            rows.append(
                {"Plants": name, "Logs": str(count)} | {f"`{code}`": f"{codes[code] / count:.1%}" for code in CODES}
            )
    print(markdown(rows))


if __name__ == "__main__":
    main()
