"""Random ages and causes of system failures, from the same curves as the likelihood.

An age is where the system's cumulative hazard reaches a random value, and its cause is drawn by the rates there.
Neither step rejects anything, so an unlikely window costs no more than a likely one. The usual case, a series of
families with closed quantiles and no window, takes the shortest of the components' own lives instead.
"""

from weakref import WeakKeyDictionary

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..model.resolved import ResolvedModel
from ..model.structure import Block
from ..numerics.evaluate import NumpyFunction
from ..numerics.logspace import Tensor
from ..numerics.newton import solve_rising
from .curves import Lives
from .effects import with_effects

# Units at a time, times components: few enough for the arrays to stay in the processor's cache.
_BATCH = 100_000
_FARTHEST = 1e6
_TOLERANCE = 1e-13
_FUNCTIONS: WeakKeyDictionary[ResolvedModel, NumpyFunction] = WeakKeyDictionary()
_LOG_LIVES: WeakKeyDictionary[ResolvedModel, NumpyFunction] = WeakKeyDictionary()


def draw_failures(
    resolved: ResolvedModel,
    unconstrained: np.ndarray,
    rng: np.random.Generator,
    design: np.ndarray,
    entry: ArrayLike,
    cutoff: ArrayLike,
    columns: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's age at failure, given that it lies in (entry, cutoff], and its cause's place in `components`.

    `unconstrained` holds the values of `resolved.parameters`, with or without a second axis of units. `design` has a
    row for each covariate column and a column for each unit. Withdrawal plays no part. A unit that never fails has
    an infinite age, and its cause means nothing. With `columns`, which never fall, the second axis is of points, and
    they say which is each unit's.
    """
    units = design.shape[1]
    after, until = (np.broadcast_to(np.asarray(limit, dtype=float), units) for limit in (entry, cutoff))
    unconstrained = np.asarray(unconstrained, dtype=float).reshape(len(resolved.parameters), -1)
    if not np.isfinite(unconstrained[_life_rows(resolved)]).all():
        raise ModelError("Failures cannot be drawn, because a parameter has no finite value. Fix it, or give a prior.")
    closed = all(resolved.families[name].has_closed_quantile for name in resolved.components)
    usual = closed and resolved.root.is_plain_series and not after.any() and np.isinf(until).all()
    age, cause = np.empty(units), np.empty(units, np.int64)
    batch = max(_BATCH // len(resolved.components), 2000)
    for first in range(0, units, batch):
        part = slice(first, first + batch)
        if columns is None:
            own = with_effects(resolved, _of(unconstrained, part), design[:, part])
        else:
            own = _of_points(resolved, unconstrained, columns[part], design[:, part])
        with np.errstate(all="ignore"):
            if usual:
                log_age, cause[part] = _shortest_lives(resolved, own, design[:, part], rng)
            else:
                curves = _Curves(resolved, own, design[:, part])
                log_age, cause[part] = curves.draw(rng, np.log(after[part]), np.log(until[part]))
            age[part] = np.exp(log_age)
    longest = np.inf if may_never_fail(resolved) else np.finfo(float).max
    return np.clip(age, np.nextafter(after, np.inf), np.minimum(until, longest)), cause


def may_never_fail(resolved: ResolvedModel) -> bool:
    """Say whether some systems last for ever, because enough of their components do."""

    def lasts(member: Block | str) -> bool:
        if isinstance(member, Block):
            return sum(map(lasts, member.members)) >= member.needed
        return member in resolved.defective

    return lasts(resolved.root)


def log_quantiles(
    resolved: ResolvedModel, unconstrained: np.ndarray, design: np.ndarray, fraction: float
) -> np.ndarray:
    """Return, for each column of the design, the log age by which a fraction of systems have failed."""
    log_cumulative, unbounded = np.full((2, design.shape[1]), [[np.log(-np.log1p(-fraction))], [np.inf]])
    values = with_effects(resolved, unconstrained[:, None], design)
    with np.errstate(all="ignore"):
        return _Curves(resolved, values, design).solve(log_cumulative, -unbounded, unbounded)[0]


def fraction_failed(
    resolved: ResolvedModel, unconstrained: np.ndarray, design: np.ndarray, log_age: float
) -> np.ndarray:
    """Return, for each column of the design, the chance that a system has failed by a log age."""
    values = with_effects(resolved, unconstrained[:, None], design)
    log_cumulative = _function(resolved)(np.full(design.shape[1], log_age), values, design)[0]
    return -np.expm1(-np.exp(np.minimum(log_cumulative, 50)))


def _life_rows(resolved: ResolvedModel) -> list[int]:
    """Return the places of the parameters that the components' lives depend on."""
    used = {
        name: (*resolved.families[name].parameters, *resolved.all_coefficients(name)) for name in resolved.components
    }
    return [row for row, (name, parameter) in enumerate(resolved.parameters) if parameter in used.get(name, ())]


def _of(matrix: np.ndarray, units: slice | np.ndarray) -> np.ndarray:
    if matrix.shape[1] == 1:
        return matrix
    return matrix[:, units] if isinstance(units, slice) else matrix.take(units, axis=1)


def _of_points(resolved: ResolvedModel, points: np.ndarray, columns: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Return each unit's scalar parameters, from its own column of some points."""
    if not resolved.pooled:
        return points.take(columns, axis=1)
    return np.hstack(
        [with_effects(resolved, points[:, [one]], design[:, columns == one]) for one in np.unique(columns)]
    )


def _function(resolved: ResolvedModel) -> NumpyFunction:
    if resolved not in _FUNCTIONS:
        log_age, unconstrained, design = pt.dvector(), pt.dmatrix(), pt.dmatrix()
        curves = Lives(resolved, resolved.by_key(unconstrained)).at(log_age, design)
        outputs = [curves.log_cumulative, curves.log_total_rates[: len(resolved.components)]]
        _FUNCTIONS[resolved] = NumpyFunction([log_age, unconstrained, design], outputs)
    return _FUNCTIONS[resolved]


def _shortest_lives(
    resolved: ResolvedModel, unconstrained: np.ndarray, design: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    if resolved not in _LOG_LIVES:
        _LOG_LIVES[resolved] = _log_lives(resolved)
    quantities = np.array([resolved.quantities.get(name, 1) for name in resolved.risks])[:, None]
    log_cumulative = np.log(rng.standard_exponential((len(quantities), design.shape[1])) / quantities)
    log_lives = _LOG_LIVES[resolved](log_cumulative, unconstrained, design)[0]
    return log_lives.min(axis=0), log_lives.argmin(axis=0)


def _log_lives(resolved: ResolvedModel) -> NumpyFunction:
    """Return the function from each risk's log cumulative hazard to each component's log age."""
    log_cumulative, unconstrained, design = pt.dmatrix(), pt.dmatrix(), pt.dmatrix()
    lives = Lives(resolved, resolved.by_key(unconstrained))
    log_ages: dict[str, Tensor] = {}
    for family, names in lives.by_family.items():
        own = log_cumulative[np.array([resolved.risks.index(name) for name in names])]
        shifts = (coefficient * design[place] for place, coefficient in lives.coefficients[family].items())
        shapes = list(lives.shapes[family])
        for term in lives.log_odds_terms(family, design):
            shapes[-1] = shapes[-1] + term
        stacked = sum(shifts, family.log_quantile(own, shapes) + lives.locations[family])
        log_ages |= {name: stacked[row] for row, name in enumerate(names)}
    return NumpyFunction(
        [log_cumulative, unconstrained, design], [pt.stack([log_ages[name] for name in resolved.components])]
    )


class _Curves:
    """The system's log cumulative hazard and its causes' log rates, for some units."""

    def __init__(self, resolved: ResolvedModel, unconstrained: np.ndarray, design: np.ndarray) -> None:
        self.function, self.unconstrained, self.design = _function(resolved), unconstrained, design
        lives = [(name, resolved.families[name]) for name in resolved.components]
        stretches = [
            family.location(unconstrained[resolved.parameters.index((name, family.scale))]) for name, family in lives
        ]
        self.first_guess, self.causes = np.min(stretches, axis=0), len(lives)

    def at(self, log_age: np.ndarray, units: np.ndarray) -> list[np.ndarray]:
        return self.function(log_age, _of(self.unconstrained, units), self.design[:, units])

    def draw(self, rng: np.random.Generator, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return log ages and causes of failures between two log ages."""
        for_age, for_cause = 1 - rng.random((2, len(low)))
        log_age, rates = self.solve(self.at_failure(for_age, low, high), low, high)
        totals = rates.cumsum(axis=0)
        return log_age, (totals < for_cause * totals[-1]).sum(axis=0)

    def at_failure(self, uniform: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Turn uniform draws into log cumulative hazards at failure, given a failure between two log ages."""
        before, by = low.copy(), high.copy()
        for ends in (before, by):
            if len(finite := np.flatnonzero(np.isfinite(ends))):
                ends[finite] = self.at(ends[finite], finite)[0]
        log_window = by + np.log(-np.expm1(np.fmin(before - by, 0.0)))
        # In a window of tiny hazard the cumulative hazard is uniform, and the general form would underflow.
        moderate = np.log(-np.log1p(np.minimum(uniform, 1 - 1e-16) * np.expm1(-np.exp(log_window))))
        return np.logaddexp(before, np.where(log_window < -36, np.log(uniform) + log_window, moderate))

    def solve(self, log_cumulative: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log ages that have these log cumulative hazards, and the causes' relative rates there."""
        rates = np.empty((self.causes, len(log_cumulative)))

        def curves(units: np.ndarray, log_age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, log_rates = self.at(log_age, units)
            top = log_rates.max(axis=0)
            # A custom formula may overflow far past the root. That is an error only if the search ends there.
            overflowed = np.isnan(value)
            relative = np.exp(log_rates - top)
            relative[:, overflowed] = np.nan
            rates[:, units] = relative  # a unit's last evaluation is at its root, so none more is needed
            return np.where(overflowed, np.inf, value), np.exp(value - top) / relative.sum(axis=0)

        low, high = np.maximum(low, -_FARTHEST), np.minimum(high, _FARTHEST)
        start = np.clip(self.first_guess, low, high)
        roots = solve_rising(curves, log_cumulative, start, low, high, _TOLERANCE * (1 + np.abs(log_cumulative)))
        if np.isnan(roots).any() or np.isnan(rates).any():
            raise ModelError("Failures cannot be drawn: the hazard is not a number at these parameters.")
        return roots, rates
