"""A hand-written PyMC model: a pump and a seal in series, with seals whose life differs by production lot.

The lots are partially pooled: each has its own scale, drawn from a distribution that all of them inform.
Notebook 6 fits it. Ages are in hours, and the priors are for parts that last some thousands of them.
"""

import numpy as np
import pandas as pd
import pymc as pm

import bayes_masked as bm


def build(data: bm.Data) -> pm.Model:
    """Return the model of records that have a `lot` column."""
    lot_of_record, lots = pd.factorize(data.covariates["lot"], sort=True)
    with pm.Model(coords={"lot": lots}) as model:
        pump_shape = pm.LogNormal("pump_shape", mu=np.log(1.5), sigma=0.5)
        pump_scale = pm.LogNormal("pump_scale", mu=np.log(8000), sigma=1)
        seal_shape = pm.LogNormal("seal_shape", mu=np.log(1.5), sigma=0.5)

        typical_scale = pm.LogNormal("typical_scale", mu=np.log(8000), sigma=1)
        # The standard deviation of log life between lots: at 0.3, a lot is commonly 30% from the typical one.
        lot_spread = pm.HalfNormal("lot_spread", sigma=0.5)
        # Standard offsets times the spread sample better than the scales themselves when lots are small.
        lot_offset = pm.Normal("lot_offset", dims="lot")
        seal_scale = pm.Deterministic("seal_scale", typical_scale * pm.math.exp(lot_spread * lot_offset), dims="lot")

        # A parameter has one value for all records, or one for each.
        parameters = {
            "pump": {"shape": pump_shape, "scale": pump_scale},
            "seal": {"shape": seal_shape, "scale": seal_scale[lot_of_record]},
        }
        bm.MaskedFailures("returns", data, bm.Model("weibull", structure="series"), parameters=parameters)
    return model
