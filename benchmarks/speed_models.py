"""What each kind of model costs, beside the default fit of Towell's 90 units. `speed.py` prints it as a table."""

from collections.abc import Callable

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

type Case = Callable[[], tuple[bm.Data, bm.Model]]


def simulated(
    units: int, seed: int = 1, parameters: dict = TOWELL, model: bm.Model | None = None, **options
) -> bm.Data:
    return bm.simulate(
        model, parameters, units, seed=seed, **{"mask_chance": 0.215, "censor_quantile": 0.825, **options}
    )


def towell(*family: str, **arguments) -> Case:
    return lambda: (simulated(90), bm.Model(*family, **arguments))


def three_of_five() -> tuple[bm.Data, bm.Model]:
    shapes, model = np.geomspace(0.8, 5, 5), bm.Model(structure="k_of_n(3)")
    parameters = {name: own | {"shape": shape} for (name, own), shape in zip(TOWELL.items(), shapes, strict=True)}
    return simulated(90, parameters=parameters, model=model), model


def own_intervals() -> tuple[bm.Data, bm.Model]:
    frame = simulated(200).to_frame()
    before, after = np.random.default_rng(1).uniform([0.5, 1.0], [1.0, 1.5], (len(frame), 2)).T
    failed = frame["status"] == "failed"
    ages = {"start": frame["time"] * np.where(failed, before, 1), "end": (frame["time"] * after).where(failed)}
    return bm.read(pd.DataFrame(ages | {"candidates": frame["candidates"]})), bm.Model()


def continuous_covariate() -> tuple[bm.Data, bm.Model]:
    model, parameters = (
        bm.Model(covariates="load", reference={"load": 0}),
        {n: own | {"load": -0.3} for n, own in TOWELL.items()},
    )
    options = {"covariates": {"load": {"normal": [0, 1]}}, "censor_age": {"uniform": [1, 8]}, "censor_quantile": None}
    return simulated(20_000, parameters=parameters, model=model, **options), model


def fifty_components() -> tuple[bm.Data, bm.Model]:
    parameters = {str(place): TOWELL[str(place % 5 + 1)] for place in range(50)}
    return simulated(500, parameters=parameters, mask_chance=0.05), bm.Model()


def pooled_lots() -> tuple[bm.Data, bm.Model]:
    rng, lots = np.random.default_rng(1), np.repeat(np.arange(150), 12)
    lives = 1000 * np.exp(rng.normal(0, 0.4, 150))[lots] * rng.weibull(1.5, len(lots))
    columns = {"time": np.minimum(lives, 600), "status": np.where(lives < 600, "failed", "running"), "lot": lots}
    return bm.read(pd.DataFrame(columns)), bm.Model(covariates="(1 | lot)")


CASES: dict[str, Case] = {
    "The default": towell(),
    'defaults="alike"': towell(defaults="alike"),
    "Lognormal": towell("lognormal"),
    "Gamma": towell("gamma"),
    "Propensities": towell(propensities=bm.Propensities(dict.fromkeys(TOWELL, 0.2), strength=10)),
    "One part with a defective fraction": towell(defective=["1"]),
    "Every part with one": towell(defective=True),
    "One flexible part": lambda: (simulated(90), bm.Model({"1": "flexible"})),
    "Every part flexible": towell("flexible"),
    "3 of 5, shapes 0.8 to 5": three_of_five,
    "200 units, each with its own interval": own_intervals,
    "20,000 units with a continuous covariate": continuous_covariate,
    "50 components, 500 units": fifty_components,
    "150 pooled lots of 12 units": pooled_lots,
}
