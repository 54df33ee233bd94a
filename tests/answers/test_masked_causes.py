"""The causes of the failures in the records, where units were also withdrawn or their ages are spread."""

import numpy as np
import pandas as pd
import pytest
from known_answers import Known
from scipy import integrate, stats

import bayes_masked as bm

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


@pytest.mark.parametrize("limit", [None, 4.5])
def test_a_failure_of_spread_age_is_averaged_over_the_days_of_shipment(limit):
    lives = {"a": stats.weibull_min(0.4, scale=9000), "b": stats.weibull_min(5, scale=4)}
    cells = [(0, 3, 3), (3, 6, 3), (3, 3.1, 3), (0, 1, 1), (2, 3, 0)]
    start, end, spread = zip(*cells, strict=True)
    records = {"start": start, "end": end, "age_spread": spread, "candidates": ["a|b"] * len(cells)}
    fixed = {"a.shape": 0.4, "a.scale": 9000, "b.shape": 5}
    model = bm.Model(fixed=fixed, priors={"b.scale": bm.Between(3.99999, 4.00001)})
    found = bm.find_map(bm.read(records, reported_within=limit), model).masked_causes()

    ages = np.append(0, np.geomspace(1e-12, 6, 100_000))
    chances = []
    for own, other in (lives.values(), reversed(lives.values())):
        incidence = integrate.cumulative_trapezoid(other.sf(ages), own.cdf(ages), initial=0)
        lateness = np.outer(spread, (np.arange(20_000) + 0.5) / 20_000)
        by_start, by_end = (np.clip(np.array(age)[:, None] - lateness, 0, limit) for age in (start, end))
        chances.append((np.interp(by_end, ages, incidence) - np.interp(by_start, ages, incidence)).mean(axis=1))
    np.testing.assert_allclose(found["estimate"], (chances / np.sum(chances, axis=0)).T.ravel(), rtol=1e-3)
