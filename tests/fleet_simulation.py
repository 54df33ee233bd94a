"""A fleet simulated unit by unit and failure by failure, with SciPy's distributions and none of the package's code."""

import numpy as np
from scipy import stats


def simulate_fleet(lives, ages, delays, ends, futures, *, warranty=np.inf, replace=None, seed=0):
    """Return failures by future, unit, period and piece, for units whose pieces are in series.

    Each of `lives` is a piece's frozen distribution, whose parameters may vary by future and unit.
    """
    random, shape = np.random.default_rng(seed), (futures, len(ages))

    def remaining(age):
        return np.array([life.isf(random.random(shape) * life.sf(age)) - age for life in lives])

    due, stops = delays + remaining(ages), np.minimum(ends[-1], delays + warranty - ages)
    counts = np.zeros((*shape, len(ends), len(lives)), np.int16)
    while (failing := due.min(axis=0) <= stops).any():
        when, piece = due.min(axis=0), due.argmin(axis=0)
        counts[*np.nonzero(failing), np.searchsorted(ends, when[failing]), piece[failing]] += 1
        if replace is None:
            break
        renewed = failing & ((piece == np.arange(len(lives))[:, None, None]) | (replace == "unit"))
        due = np.where(renewed, when + remaining(0.0), due)
    return counts


def assert_agrees(table, simulated, prob, *, futures=4000):
    """Hold a table's means and limits to simulated values, which are by future and row, within Monte Carlo error."""
    simulated = simulated.reshape(len(simulated), -1)
    error = 4.5 * stats.sem(simulated) + 1e-3 * simulated.mean(axis=0) + 5 * (simulated.max() + 1) / len(simulated) ** 2
    rare = simulated.max(axis=0) == 0
    missed = np.abs(table["estimate"].to_numpy() - simulated.mean(axis=0)) > np.where(
        rare, 0.02 * simulated.max(), error
    )
    assert not missed.any(), table.assign(simulated=simulated.mean(axis=0))[missed]
    tail = (1 - prob) / 2
    slack = 4.5 * np.sqrt(tail * (1 - tail) * (1 / len(simulated) + 1 / futures))
    for name, level in (("lower", tail), ("upper", 1 - tail)):
        limit = table[name].to_numpy()
        below, up_to = (simulated < limit - 1e-9).mean(axis=0), (simulated <= limit + 1e-9).mean(axis=0)
        missed = (below > level + slack) | (up_to < level - slack)
        assert not missed.any(), table.assign(below=below, up_to=up_to)[missed]
