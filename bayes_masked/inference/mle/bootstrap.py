"""The bootstrap over units, and the jackknife that BCa intervals need."""

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from ...likelihood.logp import Likelihood, extremes
from ...numerics.backend.program import Program
from ...numerics.optimise import maximise
from ...results.uncertainty import NormalApproximation, Resamples
from ..log_density import NEAR_BOUND
from .modes import Mode, is_flat

_MOST_REFITS_FOR_JACKKNIFE = 500
_MOST_JACKKNIFE_POINTS = 4000
_MOST_COUNTS_AT_ONCE = 5_000_000


def bootstrap(mode: Mode, approximation: NormalApproximation, resamples: int, seed: int) -> Resamples:
    """Refit resamples of the units. A parameter that a resample does not determine is NaN in it."""
    density = mode.density
    density = replace(density, likelihood=density.records).refined(extremes(approximation.draws, 20), 1e-6)
    entries, units = _kinds_of_unit(density.likelihood)
    counts, size = pt.dvector("counts"), density.likelihood.size
    objective = density.likelihood.total(density.parameters.values, counts) + density.log_prior
    program = Program({**density.parameters.inputs, counts: size}, [objective], gradient=True)
    unconstrained = density.parameters.unconstrained

    def refit(weights: np.ndarray) -> np.ndarray:
        tallies = np.array([np.bincount(entries.ravel(), np.tile(row, len(entries)), size + 1) for row in weights])
        starts = np.tile(mode.point, (len(weights), 1))
        climbs = maximise(program, starts, tallies[:, :size], curvature=mode.curvature, tolerance=1e-8, restarts=5)
        values = unconstrained(climbs.points)
        strengths, axes = np.linalg.eigh(climbs.curvature)
        flat = is_flat(strengths)
        for row in np.flatnonzero(flat.any(axis=1)):
            slopes = (unconstrained(climbs.points[row] + 1e-4 * axes[row].T[flat[row]]) - values[row]) / 1e-4
            values[row, (np.abs(slopes) > 0.03 * _units(mode)).any(axis=0)] = np.nan
        owners = np.array(
            [[key[0] == name for key in density.resolved.parameters] for name, _ in density.parameters.shapes]
        )
        unsettled = (flat.any(axis=1) | ~climbs.converged)[:, None]
        near, beyond = (
            replace(density, bound=density.bound - gap).strays(unconstrained(climbs.points)) for gap in (NEAR_BOUND, 0)
        )
        adrift = (np.where(unsettled, near, beyond) != 0) @ owners.reshape(-1, values.shape[1]).astype(bool)
        values[adrift | (~climbs.converged & ~adrift.any(axis=1) & ~flat.any(axis=1))[:, None]] = np.nan
        return values

    rng, total = np.random.default_rng(seed), int(units.sum())
    at_once = max(1, _MOST_COUNTS_AT_ONCE // size)
    batches = (min(at_once, resamples - first) for first in range(0, resamples, at_once))
    draws = np.concatenate([refit(rng.multinomial(total, units / total, size=batch)) for batch in batches])
    if len(units) <= _MOST_REFITS_FOR_JACKKNIFE:
        return Resamples(approximation, draws, refit(units - np.eye(len(units))), units)
    # With this many units, one Newton step is as good as a refit.
    signs = np.concatenate([*(np.full(len(term), term.sign) for term in density.likelihood.terms)])
    above, below = (density.likelihood.entries_at(points) for points in (approximation.above, approximation.below))
    scores = np.pad((above - below) * signs / (2 * approximation.steps[:, None]), [(0, 0), (0, 1)])
    chosen = np.arange(len(units))
    if len(units) > _MOST_JACKKNIFE_POINTS:
        chosen = rng.choice(chosen, _MOST_JACKKNIFE_POINTS, p=units / total)
        units = np.full(len(units), total / _MOST_JACKKNIFE_POINTS)
    moves = scores[:, entries[:, chosen]].sum(axis=1).T @ mode.directions
    return Resamples(approximation, draws, unconstrained(mode.point - moves), units[chosen])


def _kinds_of_unit(likelihood: Likelihood) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each distinct record, its entry in every term, and how many units there are of it.

    Entries are numbered across all terms, and one past the last stands for none.
    """
    example, kind = likelihood.distinct_rows()
    units, lengths = np.bincount(kind, likelihood.resolved.data.count), np.array([[len(t)] for t in likelihood.terms])
    places = likelihood.places[:, example[units > 0]]
    return np.where(places < lengths, places + np.cumsum(lengths, axis=0) - lengths, likelihood.size), units[units > 0]


def _units(mode: Mode) -> np.ndarray:
    """Return a natural step in each unconstrained value: 1, or one standard deviation's worth of coefficient."""
    resolved = mode.density.resolved
    deviations = dict(zip(resolved.design.columns, resolved.design.deviation, strict=True))
    return np.array(
        [1 / deviations[key] if key in resolved.coefficients(name) else 1 for name, key in resolved.parameters]
    )
