import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from bayes_masked.diagnostics.convergence.mixing import mixing


@pytest.mark.parametrize(("chains", "length"), [(4, 1000), (2, 301), (3, 10), (2, 11), (4, 37), (1, 400), (1, 11)])
def test_it_gives_arvizs_numbers(chains, length):
    rng = np.random.default_rng(chains * length)
    noise = rng.standard_normal((12, 6, chains, length))
    memories = (-0.9, -0.3, 0.0, 0.5, 0.95, 1.0)
    draws = np.concatenate([lfilter([1], [1, -memory], noise[:, place]) for place, memory in enumerate(memories)])
    draws[::4] = draws[::4].round()  # with ties, as where a step is refused
    draws[1::4] = np.exp(draws[1::4]) * np.arange(1, chains + 1)[:, None]
    draws[2, 0] = 5.0  # a chain that is stuck
    compared = draws if chains > 1 else draws[..., : length // 2 * 2].reshape(len(draws), 2, -1)
    ours = mixing(draws)
    np.testing.assert_allclose(ours[0], array_stats.rhat(compared), rtol=1e-9)
    np.testing.assert_allclose(ours[1], array_stats.ess(draws), rtol=1e-9)
    np.testing.assert_allclose(ours[2], array_stats.ess(draws, method="tail", prob=(0.05, 0.95)), rtol=1e-9)
