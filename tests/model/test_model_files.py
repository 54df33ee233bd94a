"""Every file in models/ loads, and recovers the parameters behind some records."""

import json
import runpy
import tomllib

import numpy as np
import pandas as pd
import pytensor
import pytest
from reference import ROOT
from scipy import stats

import bayes_masked as bm

MODELS, NOTEBOOKS = ROOT / "models", ROOT / "notebooks"
RATES = {"1": {"rate": 0.0012}, "2": {"rate": 0.0008}}
SHARES = {"seal": 0.6, "pump": 0.3, "motor": 0.1}
SIMULATED = {
    "latent_masking": (RATES | {"2": RATES["2"] | {"c": 0.25}}, {"mask_blocks": {"1|2": 0.75}, "confirm": 0.3}),
    "lin_guess": (RATES, {"mask_blocks": {"1|2": 0.75}}),
    "propensities": (
        {name: {"shape": 2, "scale": 5000 / share**0.5} for name, share in SHARES.items()},
        {"mask_blocks": {"*": 0.85}, "censor_age": 5000},
    ),
    "towell": (
        tomllib.loads((MODELS / "studies" / "towell_masking.toml").read_text())["parameters"],
        {"mask_chance": 0.25, "censor_quantile": 0.825},
    ),
}


def records_and_truth(name, model):
    if name == "usher":
        published = json.loads((ROOT / "tests" / "files" / "seeds.json").read_text())["usher"]["paper"]
        return bm.datasets.usher(), published["parameters"]
    if name == "fleet":
        return bm.read(NOTEBOOKS / "simulated_fleet.csv"), runpy.run_path(NOTEBOOKS / "simulate_fleet.py")["TRUTH"]
    assert name in SIMULATED, f"Add records for models/{name}.toml to this test."
    truth, design = SIMULATED[name]
    return bm.simulate(model, truth, 400, seed=1, **design), truth


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_model_file_recovers_the_truth(path):
    model = bm.Model.load(path)
    data, truth = records_and_truth(path.stem, model)
    posterior = bm.sample(data, model, draws=400, chains=2, seed=1)
    summary = posterior.summary(prob=1 - 2 * stats.norm.sf(1)).set_index(["component", "parameter"])
    expected = pd.Series({(name, key): value for name, life in truth.items() for key, value in life.items()})
    found = summary.loc[expected.index]
    deviation = np.log(found["upper"] / found["lower"]) / 2
    assert (np.abs(np.log(found["estimate"] / expected)) < 4 * deviation).all()
    assert deviation.max() < 0.5, "The records are too few to tell a wrong answer."
    assert found["r_hat"].max() < 1.05


def test_the_pymc_model_gives_each_lot_its_own_scale():
    offsets = {"A": -1.0, "B": 0.5, "C": 2.0}
    point = {"pump_shape": 1.3, "pump_scale": 9000, "seal_shape": 2.5, "typical_scale": 5000, "lot_spread": 0.3}
    frames, expected = [], 0.0
    for seed, lot in enumerate("CAB"):
        lives = {
            "pump": {"shape": 1.3, "scale": 9000},
            "seal": {"shape": 2.5, "scale": 5000 * np.exp(0.3 * offsets[lot])},
        }
        records = bm.simulate(None, lives, 20, seed=seed, mask_chance=0.4, censor_age=6000)
        frames.append(records.to_frame().assign(lot=lot))
        expected += bm.log_likelihood(records, bm.Model(), lives)

    model = runpy.run_path(MODELS / "production_lots.py")["build"](bm.read(pd.concat(frames, ignore_index=True)))

    values = {f"{name}_log__": np.log(value) for name, value in point.items()} | {"lot_offset": list(offsets.values())}
    uncompiled = pytensor.function(model.value_vars, model.observedlogp, mode=pytensor.Mode("py", None))
    assert model.coords["lot"] == tuple(offsets)
    assert uncompiled(**values) == pytest.approx(expected, rel=1e-10)
