"""The causes of the failures in the records, where units were also withdrawn."""

import numpy as np
import pandas as pd
import pytest
from known_answers import Known
from scipy import integrate, stats

LIVES = {"a": (0.8, 300.0), "b": (4.0, 80.0), "c": (1.5, 60.0), "withdrawal": (1.2, 25.0)}


@pytest.mark.parametrize("redundant", [False, True])
def test_a_failure_in_an_interval_came_before_withdrawal(redundant):
    rows = [
        (0, 100, "failed", "a|b", 0),
        (10, 100, "failed", "a|b|c", 30),
        (50, 50, "failed", "a|b", 0),
        (0, 100, "withdrawn", "", 0),
    ]
    records = pd.DataFrame(rows, columns=["start", "end", "status", "candidates", "entry"])
    parameters = {name: {"shape": shape, "scale": scale} for name, (shape, scale) in LIVES.items()}
    structure = "series(a, parallel(b, c))" if redundant else "series"
    fit = Known(parameters, records, structure=structure)
    a, b, c, leaving = (stats.weibull_min(shape, scale=scale) for shape, scale in LIVES.values())

    def densities(t):
        if redundant:
            return np.array([a.pdf(t) * (1 - b.cdf(t) * c.cdf(t)), *(a.sf(t) * p.pdf(t) * q.cdf(t) for p, q in pairs)])
        return np.array([a.pdf(t) * b.sf(t) * c.sf(t), *(a.sf(t) * p.pdf(t) * q.sf(t) for p, q in pairs)])

    def recorded(start):
        return integrate.quad_vec(lambda t: densities(t) * leaving.sf(t), start, 100, epsrel=1e-7)[0]

    pairs = [(b, c), (c, b)]
    expected = [part / part.sum() for part in (recorded(0)[:2], recorded(30), densities(50)[:2])]
    np.testing.assert_allclose(fit.masked_causes()["estimate"], np.concatenate(expected), rtol=1e-5)
    # A prediction is of the system alone, however its fleet was thinned.
    alone = integrate.quad_vec(densities, 30, 100)[0]
    np.testing.assert_allclose(fit.cause_probabilities((30, 100))["estimate"], alone / alone.sum(), rtol=1e-5)
