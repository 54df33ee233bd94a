"""How often a fit's check of itself warns of true models and of wrong ones, and what it costs.

python benchmarks/misfit.py --replicates 40 --posteriors 2
python benchmarks/misfit.py --timing
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from calibration_common import markdown

import bayes_masked as bm
from bayes_masked.diagnostics.goodness_of_fit.misfit_warnings import MISFITS, misfit_warnings
from bayes_masked.fits.state import state_of


@dataclass(frozen=True)
class Case:
    """Records from `truth` under `model`, fitted by `fitted` if that is another model."""

    truth: dict[str, dict[str, float]]
    units: int
    watching: dict[str, Any] = field(default_factory=dict)
    model: bm.Model = field(default_factory=bm.Model)
    fitted: bm.Model | None = None
    without_causes: bool = False

    def records(self, seed: int) -> bm.Data:
        data = bm.simulate(self.model, self.truth, self.units, seed=seed, **self.watching)
        return bm.read(data.to_frame().drop(columns="candidates")) if self.without_causes else data

    def fit(self, seed: int, method: Callable[..., Any]) -> Any:
        return method(self.records(seed), self.fitted or self.model)


def life(shape: float, scale: float, **more: float) -> dict[str, float]:
    return {"shape": shape, "scale": scale, **more}


ONE = {"unit": life(1.5, 1000)}
THREE = {"a": life(0.7, 6000), "b": life(1.2, 2000), "c": life(3, 1200)}
TEN = {f"p{n}": life((0.5, 1, 3.5)[n % 3], (3e5, 3e4, 2500)[n % 3] * 1.3**n) for n in range(10)}
LOGNORMAL = {"unit": {"mu": 7.0, "sigma": 1.0}}
BATHTUB = {"early": life(0.8, 60, defective=0.04), "wear": life(4, 1500)}
TO_1000, STAGGERED = {"censor_age": 1000}, {"censor_age": {"uniform": [100, 1000]}}
MASKED = {"mask_chance": 0.4, **STAGGERED}
HEAT = bm.Model(covariates="arrhenius(temp_c)", reference={"temp_c": 100})
LOAD = bm.Model(covariates="load", reference={"load": 0})

TRUE = {
    "15 units, all failed": Case(ONE, 15),
    "5,000 units, 30 early failures": Case({"unit": life(0.4, 3e8)}, 5000, TO_1000),
    "Shape 25": Case({"unit": life(25, 1000)}, 100),
    "50,000 units": Case(ONE, 50_000, STAGGERED),
    "Late entry": Case(ONE, 1000, {"entry": {"uniform": [0, 1500]}, "censor_random": 300}),
    "Returns alone, with cutoffs": Case(ONE, 300, {"cutoff": {"uniform": [300, 2000]}}),
    "Lognormal": Case(LOGNORMAL, 300, STAGGERED, bm.Model("lognormal")),
    "Fixed shape": Case(ONE, 100, STAGGERED, bm.Model(fixed={"shape": 1.5})),
    "Three parts, 30 units, masked": Case(THREE, 30, {"mask_chance": 0.3}),
    "Three parts, 2,000 units, masked": Case(THREE, 2000, MASKED),
    "Three parts, inspected": Case(THREE, 1000, {"mask_chance": 0.3, "inspections": [200, 400, 700, 1000, 1500]}),
    "Inspections and withdrawals": Case(
        {**ONE, "withdrawal": life(1, 1500)}, 1000, {"inspections": [200, 400, 700, 1000, 1500]}
    ),
    "Ten parts on three boards": Case(
        TEN, 3000, {"mask_blocks": ["p0|p1|p2", "p3|p4|p5", "p6|p7|p8|p9"], "mask_chance": 0.5, **STAGGERED}
    ),
    "Masking that depends on the cause": Case(THREE, 500, MASKED, bm.Model(masking=bm.DependentMasking({"a": 0.3}))),
    "A redundant pair": Case(THREE, 400, {"mask_chance": 0.2}, bm.Model(structure="series(a, parallel(b, c))")),
    "Three temperatures": Case(
        {"unit": life(2, 1000, **{"arrhenius(temp_c)": 0.7})},
        120,
        {"covariates": {"temp_c": [80, 100, 125]}, "censor_age": 2500},
        HEAT,
    ),
    "A load of its own for each unit": Case(
        {"a": life(2, 1000, load=-1), "b": life(1, 2000, load=0.5)},
        300,
        {"covariates": {"load": {"uniform": [-1, 1]}}, **MASKED},
        LOAD,
    ),
}
if hasattr(bm.Model(), "defective"):
    TRUE |= {
        "Defective fraction": Case(
            {"unit": life(1.3, 170, defective=0.1)}, 2000, STAGGERED, bm.Model(defective=["unit"])
        ),
        "Bathtub, no causes": Case(BATHTUB, 3000, {"mask_chance": 1, **TO_1000}, bm.Model(defective=["early"])),
    }
PLAIN = bm.Model()
WRONG = {
    "Lognormal, 100 failures": Case(LOGNORMAL, 100, {}, bm.Model("lognormal"), PLAIN),
    "Shape 1.5 taken as constant, 60 failures": Case(ONE, 60, {}, PLAIN, bm.Model("exponential")),
    "Shape 1.5 fixed at 2.5, 30 failures": Case(ONE, 30, {}, PLAIN, bm.Model(fixed={"shape": 2.5})),
    "Three parts taken as one, 800 failures": Case(THREE, 2000, STAGGERED, without_causes=True),
}
if hasattr(bm.Model(), "defective"):
    WRONG |= {
        "Defective fraction, 50 failures": replace(TRUE["Defective fraction"], units=550, fitted=PLAIN),
        "Defective fraction, inspected, 100 failures": replace(
            TRUE["Defective fraction"], units=1000, watching={"inspections": [50, 100, 200, 400, 800]}, fitted=PLAIN
        ),
        "Bathtub, 100 failures": replace(TRUE["Bathtub, no causes"], units=500, fitted=PLAIN, without_causes=True),
        "One of three masked parts defective, with 80 failures": Case(
            {**THREE, "b": life(1.3, 170, defective=0.1)}, 1000, MASKED, bm.Model(defective=["b"]), PLAIN
        ),
    }


def is_warned(fit: Any) -> bool:
    return any(kind.matches(text) for kind in MISFITS for text in fit.warnings)


def posterior(data: bm.Data, model: bm.Model) -> bm.Posterior:
    return bm.sample(data, model, draws=500, chains=2, seed=0, progress=False)


def rates(cases: dict[str, Case], replicates: int, posteriors: int) -> str:
    rows, totals = [], np.zeros(2, int)
    for name, case in cases.items():
        runs = (bm.find_mle, replicates), (posterior, posteriors)
        warned = [sum(is_warned(case.fit(seed, method)) for seed in range(count)) for method, count in runs]
        rows.append(
            {"Records": name, f"Of {replicates} MLEs": str(warned[0]), f"Of {posteriors} posteriors": str(warned[1])}
        )
        totals += warned
    shares = totals / np.maximum(len(cases) * np.array([replicates, posteriors]), 1)
    rows.append(dict(zip(rows[0], ["All", *(f"{share:.1%}" for share in shares)], strict=True)))
    return markdown(rows)


def timings() -> str:
    """Time whole fits, and then their checks alone, each as the best of a few runs."""
    cases = {
        **{name: TRUE[name] for name in ("15 units, all failed", "Three parts, 2,000 units, masked")},
        **{name: TRUE[name] for name in ("Three parts, inspected", "Returns alone, with cutoffs")},
        "A misfit: lognormal, 1,000 failures": replace(WRONG["Lognormal, 100 failures"], units=1000),
        "A million units of one part": Case(ONE, 10**6, STAGGERED),
        "A million units of three masked parts": Case(THREE, 10**6, MASKED),
    }
    rows = []
    for name, case in cases.items():
        data, row = case.records(0), {"Records": name}
        for title, method in {"MLE": bm.find_mle, "Posterior": bm.sample}.items():
            fitting, checking = [], []
            for _ in range(3):
                started = time.process_time()
                state = replace(state_of(method(data, case.fitted or case.model)))  # a copy, with no graph built yet
                fitted = time.process_time()
                list(misfit_warnings(state))
                fitting.append(fitted - started)
                checking.append(time.process_time() - fitted)
            row[title] = f"{1000 * min(checking):.0f} ms of {min(fitting):.2f} s: {min(checking) / min(fitting):.1%}"
        rows.append(row)
    return markdown(rows)


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    flags.add_argument("--replicates", type=int, default=100, help="MLEs for each kind of records")
    flags.add_argument("--posteriors", type=int, default=10, help="posteriors for each")
    flags.add_argument("--timing", action="store_true", help="measure the check's time instead")
    arguments = flags.parse_args()
    if arguments.timing:
        print(timings())
        return
    for title, cases in {"True models": TRUE, "Wrong models": WRONG}.items():
        print(f"## {title}\n\n{rates(cases, arguments.replicates, arguments.posteriors)}\n", flush=True)


if __name__ == "__main__":
    main()
