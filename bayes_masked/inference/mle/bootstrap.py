"""The bootstrap over units, and the jackknife that BCa intervals need.

Units with the same record are of one *kind*. A resample is a count of each kind, so it changes only the weights of
the likelihood's entries, and one program refits them all. In a maintenance log each unit's whole history is a kind.
"""

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
from scipy import sparse

from ...data.records import observation_of
from ...diagnostics.remedies import PROFILE, SAMPLE
from ...errors import ModelError
from ...fits.uncertainty import NormalApproximation, Resamples
from ...likelihood.logp import Likelihood, extremes
from ...likelihood.terms import Kind
from ...numerics.backend.program import Program
from ...numerics.optimise import OptimiserResults, maximise
from ...progress import stage
from ..log_density import NEAR_BOUND
from .modes import Mode, is_flat

_MOST_REFITS_FOR_JACKKNIFE = 500
_MOST_JACKKNIFE_POINTS = 4000
_FEWEST_HISTORIES = 5
_MOST_COUNTS_AT_ONCE = 5_000_000
_MOST_RESAMPLES_AT_ONCE = 200  # so that progress can be shown
# Resamples land about where the normal approximation's draws do, so the integrals are checked at its extremes.
_PROBES, _INTEGRAL_TOLERANCE = 20, 1e-6
# A parameter is undetermined if a unit step in a flat direction moves it by this share of its natural step.
_LEAST_FLAT_SLOPE = 0.03
_DIFFERENCE_STEP = 1e-4


def bootstrap(mode: Mode, approximation: NormalApproximation, resamples: int, seed: int) -> Resamples:
    """Refit resamples of the units."""
    refitter, rng = Refitter(mode, approximation), np.random.default_rng(seed)
    units, total = refitter.units, int(refitter.units.sum())
    at_once = max(1, min(_MOST_COUNTS_AT_ONCE // refitter.density.likelihood.size, _MOST_RESAMPLES_AT_ONCE))
    refits = []
    with stage("Resamples", resamples) as refitted:
        while batch := min(at_once, resamples - refitted.done):
            refits.append(refitter.refit(rng.multinomial(total, units / total, size=batch)))
            refitted.done += batch
    draws, undetermined = map(np.concatenate, zip(*refits, strict=True))
    return Resamples(approximation, draws, undetermined, *jackknife(refitter, rng))


class Refitter:
    """Fits to other counts of the same kinds of unit, from all the records and never a compression of them."""

    def __init__(self, mode: Mode, approximation: NormalApproximation) -> None:
        self.mode, self.approximation = mode, approximation
        uncompressed = replace(mode.density, likelihood=mode.density.records)
        self.density = density = uncompressed.refined(extremes(approximation.draws, _PROBES), _INTEGRAL_TOLERANCE)
        self.uses, self.units = _kinds_of_unit(density.likelihood)
        counts = pt.dvector("counts")
        objective = density.likelihood.total(density.parameters.values, counts) + density.log_prior
        inputs = {**density.parameters.inputs, counts: density.likelihood.size}
        self.program = Program(inputs, [objective], gradient=True)

    def refit(self, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Optimise for each row of counts of the kinds. Return the unconstrained values, and which are no estimates."""
        counts = units.astype(float) @ self.uses
        starts = np.tile(self.mode.point, (len(units), 1))
        runs = maximise(self.program, starts, counts, curvature=self.mode.curvature, tolerance=1e-8, restarts=5)
        values = self.density.parameters.unconstrained(runs.points)
        return values, self._undetermined(runs, values)

    def without_one(self, kinds: np.ndarray) -> np.ndarray:
        """Return the unconstrained values without one unit of each of some kinds, by one Newton step from the mode."""
        likelihood, approximation = self.density.likelihood, self.approximation
        signs = np.concatenate([np.full(len(term), term.sign) for term in likelihood.terms])
        above, below = likelihood.entries_at(approximation.above), likelihood.entries_at(approximation.below)
        entry_scores = (above - below) * signs / (2 * approximation.steps[:, None])
        unit_scores = self.uses[kinds] @ entry_scores.T
        # Along the mode's directions the curvature is 1, so the score is the step.
        return self.density.parameters.unconstrained(self.mode.point - unit_scores @ self.mode.all_directions)

    def _undetermined(self, runs: OptimiserResults, values: np.ndarray) -> np.ndarray:
        """Say, by run and parameter, which values are no estimates."""
        strengths, axes = np.linalg.eigh(runs.curvature)
        flat = is_flat(strengths)
        on_ridge = flat.any(axis=1)
        undetermined = self._of_runaways(values, on_ridge | ~runs.converged)
        # If neither a ridge nor a runaway explains why a run failed, none of its values can be trusted.
        undetermined[~runs.converged & ~on_ridge & ~undetermined.any(axis=1)] = True
        least_slopes = _LEAST_FLAT_SLOPE * _natural_steps(self.mode)
        for row in np.flatnonzero(on_ridge):
            along_ridge = runs.points[row] + _DIFFERENCE_STEP * axes[row].T[flat[row]]
            slopes = (self.density.parameters.unconstrained(along_ridge) - values[row]) / _DIFFERENCE_STEP
            undetermined[row] |= (np.abs(slopes) > least_slopes).any(axis=0)
        return undetermined

    def _of_runaways(self, values: np.ndarray, unsettled: np.ndarray) -> np.ndarray:
        """Mark every parameter of a risk whose shape passed its bound, or came near it in a run that is unsettled."""
        density = self.density
        near_bound = replace(density, bound=density.bound - NEAR_BOUND).strays(values)
        ran_away = np.where(unsettled[:, None], near_bound, density.strays(values)) != 0
        owners = [name for name, _ in density.resolved.parameters]
        same_risk = np.array([[owner == name for owner in owners] for name, _ in density.parameters.shapes], bool)
        return ran_away @ same_risk.reshape(-1, len(owners))


def jackknife(refitter: Refitter, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return estimates that each leave one unit out, and how many units each of them stands for."""
    units = refitter.units
    kinds, total = np.arange(len(units)), int(units.sum())
    if len(kinds) <= _MOST_REFITS_FOR_JACKKNIFE:
        return refitter.refit(units - np.eye(len(kinds)))[0], units
    # With this many units, one Newton step is as good as a refit.
    if len(kinds) <= _MOST_JACKKNIFE_POINTS:
        return refitter.without_one(kinds), units
    chosen = rng.choice(kinds, _MOST_JACKKNIFE_POINTS, p=units / total)
    return refitter.without_one(chosen), np.full(len(chosen), total / len(chosen))


def _kinds_of_unit(likelihood: Likelihood) -> tuple[sparse.csr_array, np.ndarray]:
    """Return how often one unit of each kind uses each entry, numbered across all terms, and each kind's units."""
    data = likelihood.resolved.data
    if log := observation_of(data).log:
        rows, kind, units = np.arange(len(data)), log.unit, np.ones(len(log.names))
        if len(units) < _FEWEST_HISTORIES:
            raise ModelError(
                f"The bootstrap resamples whole units, and needs at least {_FEWEST_HISTORIES}. This log has "
                f"{len(units)}. Use {PROFILE} or {SAMPLE}."
            )
    else:
        example, of_row = likelihood.distinct_rows()
        units = np.bincount(of_row, data.count)
        rows, units = example[units > 0], units[units > 0]
        kind = np.arange(len(rows))
    lengths = np.array([[len(term)] for term in likelihood.terms])
    places = likelihood.places[:, rows]
    is_used, entries = places < lengths, np.cumsum(lengths, axis=0) - lengths + places
    cells = np.broadcast_to(kind, places.shape)[is_used], entries[is_used]
    uses = sparse.csr_array((np.ones(is_used.sum()), cells), shape=(len(units), likelihood.size))
    # The units that gave a sample of rates are in no row of the records, and are resampled too.
    surveyed = np.flatnonzero(np.repeat([term.kind is Kind.SURVEY for term in likelihood.terms], lengths[:, 0]))
    counts = np.concatenate([term.count for term in likelihood.terms])[surveyed]
    own = sparse.eye_array(likelihood.size, format="csr")[surveyed]
    return sparse.vstack([uses, own], format="csr"), np.append(units, counts)


def _natural_steps(mode: Mode) -> np.ndarray:
    """Return a natural step in each unconstrained value: 1, or one standard deviation's worth of coefficient."""
    resolved = mode.density.resolved
    deviations = dict(zip(resolved.design.columns, resolved.design.deviation, strict=True))
    return np.array(
        [1 / deviations[key] if key in resolved.all_coefficients(name) else 1 for name, key in resolved.parameters]
    )
