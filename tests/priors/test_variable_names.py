"""A user's name for a parameter may be one that a posterior or a PyMC model has another use for."""

import numpy as np
import pandas as pd

import bayes_masked as bm

NAMES = ["draw", "chain", "records", "scale_component", "withdrawal_scale"]


def test_such_a_parameter_is_sampled_under_its_name_with_an_underscore():
    family = bm.Family("mine", f"-(age / scale) ** ({' * '.join(NAMES)})")
    model = bm.Model(family, priors={name: bm.Between(0.8, 1.25) for name in NAMES[1:]}, withdrawal="weibull")
    records = pd.DataFrame({"start": [1, 2, 4, 1], "end": [1, 2, 4, 3], "status": ["failed"] * 3 + ["withdrawn"]})
    fit = bm.sample(records, model, draws=51, tune=50, chains=1, seed=1)  # an odd number has a middle draw
    medians = fit.summary().query("component == 'unit'").set_index("parameter")["estimate"]
    for name in NAMES:
        np.testing.assert_allclose(fit.idata["posterior"][f"{name}_"].median(), medians[name], rtol=1e-12)
    assert {f"{name}_" for name in NAMES} <= set(bm.to_pymc(records, model).named_vars)
