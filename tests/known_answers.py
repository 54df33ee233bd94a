"""Answers from chosen parameters, and a nested system of mixed families written out with SciPy."""

import numpy as np
import pandas as pd
from scipy import stats

import bayes_masked as bm
from bayes_masked.fits.state import FitMetadata, FitState, Sample
from bayes_masked.model.resolved import ResolvedModel
from bayes_masked.results.answers import Answers


class Known(Answers):
    """Each parameter is a number, or an array of draws."""

    def __init__(self, parameters, records=None, **model):
        records = (
            {"time": [1.0], "status": "failed", "candidates": "|".join(parameters)} if records is None else records
        )
        resolved = ResolvedModel.of(bm.read(pd.DataFrame(records)), bm.Model(**model))
        columns = [
            (np.log if resolved.is_positive(key) else np.asarray)(parameters[key[0]][key[1]])
            for key in resolved.parameters
        ]
        draws = np.column_stack(np.broadcast_arrays(*columns)).astype(float)
        super().__init__(FitState(resolved, FitMetadata("prior"), Sample(draws[None])))


def estimates(table):
    return table["estimate"].to_numpy()


NESTED_MODEL = {
    "structure": "series(cap, parallel(fan_a, fan_b), k_of_n(2, disk_a, disk_b, disk_c))",
    "quantities": {"cap": 3},
    "family": {"fan_a": "lognormal", "fan_b": "gamma", "disk_a": "loglogistic", "disk_b": "exponential"},
}
NESTED = {
    "cap": {"shape": 0.8, "scale": 9000.0},
    "fan_a": {"mu": 6.3, "sigma": 0.7},
    "fan_b": {"shape": 2.5, "scale": 300.0},
    "disk_a": {"shape": 3.0, "scale": 900.0},
    "disk_b": {"rate": 1 / 1500},
    "disk_c": {"shape": 4.0, "scale": 1100.0},
}


def simulate_nested(size, seed):
    """Return each system's age at failure, and its cause's place in NESTED."""
    random = np.random.default_rng(seed)
    caps = stats.weibull_min(0.8, scale=9000).rvs((3, size), random).min(axis=0)
    others = [
        stats.lognorm(0.7, scale=np.exp(6.3)),
        stats.gamma(2.5, scale=300),
        stats.fisk(3, scale=900),
        stats.expon(scale=1500),
        stats.weibull_min(4, scale=1100),
    ]
    lives = np.array([caps, *(life.rvs(size, random) for life in others)])
    ages = np.min([caps, lives[1:3].max(axis=0), np.median(lives[3:], axis=0)], axis=0)
    return ages, (lives == ages).argmax(axis=0)
