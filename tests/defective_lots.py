"""Lots with defective pieces, simulated with nothing of the package."""

import numpy as np
import pandas as pd

SHAPE, SCALE = 1.5, 100.0


def lot_names(count):
    return [f"L{number:03}" for number in range(count)]


def lots(rng, fractions, units, age=400.0, life_factors=1.0, fan_scale=None, shape=SHAPE):
    """Return records of lots, each with its fraction defective and, if given for each, its age and its factor on life.

    With a `fan_scale`, a fan wears out in series with the solder, and half the failures leave both suspected.
    """
    lot = np.repeat(np.arange(len(fractions)), units)
    ages, factors = (np.broadcast_to(given, len(fractions))[lot] for given in (age, life_factors))
    is_defective = rng.random(len(lot)) < np.asarray(fractions)[lot]
    solder = np.where(is_defective, SCALE * factors * rng.weibull(shape, len(lot)), np.inf)
    fan = fan_scale * rng.weibull(3, len(lot)) if fan_scale else np.full(len(lot), np.inf)
    life = np.minimum(solder, fan)
    columns = {
        "time": np.minimum(life, ages),
        "status": np.where(life < ages, "failed", "running"),
        "lot": np.array(lot_names(len(fractions)))[lot],
    }
    if fan_scale:
        suspects = np.where(rng.random(len(lot)) < 0.5, "fan|solder", np.where(solder < fan, "solder", "fan"))
        columns["candidates"] = np.where(life < ages, suspects, "")
    return pd.DataFrame(columns).value_counts().reset_index()
