"""The kinds of model that `speed.py` times. Each case gives records and a model, at a multiple of its usual size.

python benchmarks/speed_models.py NAME MULTIPLE    fits one, and prints its time, ESS and peak memory as JSON
"""

import json
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_masked as bm

TOWELL = {
    "1": {"shape": 1.2576, "scale": 994.3661},
    "2": {"shape": 1.1635, "scale": 908.9458},
    "3": {"shape": 1.1308, "scale": 840.1141},
    "4": {"shape": 1.1802, "scale": 940.1342},
    "5": {"shape": 1.2034, "scale": 923.1631},
}

type Problem = tuple[bm.Data, bm.Model]
type Case = Callable[[int], Problem]


def simulated(
    units: int, seed: int = 1, parameters: dict = TOWELL, model: bm.Model | None = None, **options
) -> bm.Data:
    return bm.simulate(
        model, parameters, units, seed=seed, **{"mask_chance": 0.215, "censor_quantile": 0.825, **options}
    )


def towell(model: bm.Model) -> Case:
    return lambda multiple=1: (simulated(90 * multiple), model)


def three_of_five(multiple: int = 1) -> Problem:
    shapes, model = np.geomspace(0.8, 5, 5), bm.Model(structure="k_of_n(3)")
    parameters = {name: own | {"shape": shape} for (name, own), shape in zip(TOWELL.items(), shapes, strict=True)}
    return simulated(90 * multiple, parameters=parameters, model=model), model


def own_intervals(multiple: int = 1) -> Problem:
    frame = simulated(200 * multiple, censor_quantile=None).to_frame()
    every = np.random.default_rng(1).uniform(20, 80, len(frame))
    seen_working, last_seen = frame["time"] // every * every, 380 // every * every
    failed = seen_working < last_seen
    ages = {"start": np.minimum(seen_working, last_seen), "end": (seen_working + every).where(failed)}
    return bm.read(pd.DataFrame(ages | {"candidates": frame["candidates"].where(failed)})), bm.Model()


def continuous_covariate(multiple: int = 1) -> Problem:
    model = bm.Model(covariates="load", reference={"load": 0})
    parameters = {name: own | {"load": -0.3} for name, own in TOWELL.items()}
    options = {"covariates": {"load": {"normal": [0, 1]}}, "censor_age": {"uniform": [1, 8]}, "censor_quantile": None}
    return simulated(20_000 * multiple, parameters=parameters, model=model, **options), model


def fifty_components(multiple: int = 1) -> Problem:
    parameters = {str(place): TOWELL[str(place % 5 + 1)] for place in range(50)}
    return simulated(500 * multiple, parameters=parameters, mask_chance=0.05), bm.Model()


def pooled_lots(multiple: int = 1) -> Problem:
    rng, count = np.random.default_rng(1), 150 * multiple
    lots = np.repeat(np.arange(count), 12)
    lives = 1000 * np.exp(rng.normal(0, 0.4, count))[lots] * rng.weibull(1.5, len(lots))
    columns = {"time": np.minimum(lives, 600), "status": np.where(lives < 600, "failed", "running"), "lot": lots}
    return bm.read(pd.DataFrame(columns)), bm.Model(covariates="(1 | lot)")


def masked_lots(*pooled: str) -> Case:
    """Towell's system in lots of 12, which differ in some of its parts."""
    model = bm.Model(covariates=dict.fromkeys(pooled, "(1 | lot)"))
    parameters = TOWELL | {name: TOWELL[name] | {"sd(lot)": 0.4} for name in pooled}

    def problem(multiple: int = 1) -> Problem:
        lots = {"lot": range(150 * multiple)}
        return simulated(1800 * multiple, parameters=parameters, model=model, covariates=lots), model

    return problem


CASES: dict[str, Case] = {
    "The default": towell(bm.Model()),
    'defaults="alike"': towell(bm.Model(defaults="alike")),
    "Lognormal": towell(bm.Model("lognormal")),
    "Gamma": towell(bm.Model("gamma")),
    "Propensities": towell(bm.Model(propensities=bm.Propensities(dict.fromkeys(TOWELL, 0.2), strength=10))),
    "One part with a defective fraction": towell(bm.Model(defective=["1"])),
    "All five with one": towell(bm.Model(defective=True)),
    "One flexible part": towell(bm.Model({"1": "flexible"})),
    "All five flexible": towell(bm.Model("flexible")),
    "3 of 5, shapes 0.8 to 5": three_of_five,
    "200 units, each with its own interval": own_intervals,
    "20,000 units with a continuous covariate": continuous_covariate,
    "50 components, 500 units": fifty_components,
    "150 pooled lots of 12 units, one part": pooled_lots,
    "150 lots of five masked parts, one pooled": masked_lots("1"),
}


def timed_fit(problem: Problem, seed: int = 1) -> tuple[float, float]:
    """Return the seconds that a posterior takes, and its smallest bulk ESS."""
    start = time.perf_counter()
    fit = bm.sample(*problem, seed=seed, progress=False)
    return time.perf_counter() - start, float(fit.summary()["ess_bulk"].min())


def warm_up() -> None:
    """Load all that a fit may need, so that no case pays for it."""
    bm.sample(simulated(12), bm.Model("gamma"), draws=50, seed=1, progress=False)


def peak_bytes() -> int:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux that figure would include the peak of the process that started this one.
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


if __name__ == "__main__":
    warm_up()
    print(json.dumps([*timed_fit(CASES[sys.argv[1]](int(sys.argv[2]))), peak_bytes()]))
