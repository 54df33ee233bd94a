"""Find the lives under which each component has a given chance of being the cause."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from ...likelihood.curves import Curves, Lives
from ...likelihood.quadrature import Mesh
from ...model.families import FAMILIES
from ...model.resolved import Key, ResolvedModel
from ...numerics.fixed_point import fixed_point
from ...numerics.logspace import Tensor, as_tensor, capped_exp
from ..defaults.components import Defaults
from ..defaults.placing import Placing

_STEP = 1e-7
_LONGEST_STEP = 1.0
# Each step squares the error. So this one leaves about 1e-7, and the one after the loop leaves none.
_LAST_STEP = 1e-3


def propensity_mesh(resolved: ResolvedModel, defaults: Defaults, *, thorough: bool = False) -> Mesh | None:
    """Return the mesh up to the propensities' age, or None if they need no solving for."""
    families = {resolved.families[name] for name in resolved.components}
    shared = families == {FAMILIES["weibull"]} and len(resolved.groups[0]) == len(resolved.components)
    proportional = shared or families == {FAMILIES["exponential"]}
    if not resolved.model.propensities or (
        proportional and resolved.root.is_plain_series and not resolved.design.columns
    ):
        return None
    age = resolved.model.propensities.age or defaults.age
    return Mesh.over(np.zeros(1), np.array([age]), np.zeros(1, int), thorough=thorough)


def solve_locations(
    resolved: ResolvedModel,
    defaults: Defaults,
    known: Mapping[Key, Tensor],
    log_shares: Tensor,
    total: Tensor,
    mesh: Mesh | None,
) -> dict[Key, Tensor]:
    """Return the parameters that place each component's life, given its shapes and coefficients.

    `total` is the system's log cumulative hazard at the reference age. With no mesh, each component takes its share
    of that, which is exact for proportional hazards in series. Otherwise Newton's method goes on from there.
    """
    resolved, names = resolved.without_withdrawal(), resolved.components
    change = total - defaults.pilot.system_log_cumulative + pt.zeros_like(log_shares)
    if resolved.root.is_plain_series:
        pieces = np.array(list(resolved.quantities.values()))
        change = change + log_shares - np.log(pieces / pieces.sum())
    standardised = change / [defaults.of[name].slope for name in names] + [
        defaults.of[name].standardised for name in names
    ]
    if mesh is None:
        return _placed(resolved, defaults, known, standardised)

    def newton_move(standardised: Tensor, packed: Tensor, targets: Tensor) -> Tensor:
        values = {key: packed[place] for place, key in enumerate(known)}
        trial = _Trial.of(resolved, defaults, values, standardised, mesh)
        reached, slopes = trial.in_series() if resolved.root.is_plain_series else trial.in_any_structure()
        return (pt.linalg.inv(disconnected_grad(slopes)) * (reached - targets)).sum(axis=1)

    def step(standardised: Tensor, *givens: Tensor) -> Tensor:
        move = newton_move(standardised, *givens)
        return standardised - move / pt.maximum(abs(move).max() / _LONGEST_STEP, 1.0)

    givens = pt.stack(list(known.values()) or [as_tensor(0.0)]), log_shares + total
    nearly = fixed_point(step, pt.specify_shape(standardised, len(names)), *givens, tolerance=_LAST_STEP)
    return _placed(resolved, defaults, known, nearly - newton_move(nearly, *givens))


def _placed(
    resolved: ResolvedModel, defaults: Defaults, values: Mapping[Key, Tensor], standardised: Tensor
) -> dict[Key, Tensor]:
    found: dict[Key, Tensor] = {}
    for place, name in enumerate(resolved.components):
        placing = Placing(resolved, defaults, name, values)
        found |= placing.parameters(placing.at_standardised(defaults.of[name].age, standardised[place]))
    return found


@dataclass(frozen=True)
class _Trial:
    """The curves at some standardised lives, and with each `moved` a little, which moves only its own piece's.

    Their columns are the mesh's nodes and then the reference age, at the covariates' centre, which has no weight.
    Each method returns every log share plus the system's log cumulative hazard, and the matrix of their slopes.
    """

    here: Curves
    moved: Curves
    log_weights: np.ndarray
    oldest: int
    pieces: np.ndarray

    @classmethod
    def of(
        cls, resolved: ResolvedModel, defaults: Defaults, values: Mapping[Key, Tensor], standardised: Tensor, mesh: Mesh
    ) -> Self:
        nodes, log_weights, _ = mesh.nodes()
        log_ages, log_weights = np.append(nodes, math.log(defaults.age)), np.append(log_weights, -np.inf)
        design = np.outer(resolved.design.centre, np.isinf(log_weights))
        here, moved = (
            Lives(resolved, {**values, **_placed(resolved, defaults, values, trial)}).at(log_ages, design)
            for trial in (standardised, standardised + _STEP)
        )
        return cls(here, moved, log_weights, int(nodes.argmax()), np.array(list(resolved.quantities.values()), float))

    def in_series(self) -> tuple[Tensor, Tensor]:
        here, moved = self.here, self.moved
        # Masses are relative to about the most that a chance can be, so that a tiny one does not underflow.
        ceilings = pt.minimum(here.piece_log_cumulative[:, self.oldest], 0.0)
        masses = pt.exp(self._log_masses - ceilings[:, None])
        log_chances = pt.log(masses.sum(axis=1)) + ceilings
        log_shares, system = log_chances - pt.logsumexp(log_chances), here.joint_cumulative[-1]
        cumulatives = capped_exp(here.piece_log_cumulative) * self.pieces[:, None]
        gains = cumulatives * (moved.piece_log_cumulative - here.piece_log_cumulative)
        own = (masses * (moved.piece_log_rate - here.piece_log_rate)).sum(axis=1)
        of_chances = (np.eye(len(self.pieces)) * own - pt.dot(masses, gains.T)) / masses.sum(axis=1, keepdims=True)
        of_total = (pt.exp(log_shares)[:, None] * of_chances).sum(axis=0)
        return log_shares + pt.log(system), (of_chances - of_total + gains[:, -1] / system) / _STEP

    def in_any_structure(self) -> tuple[Tensor, Tensor]:
        """Put the system together again for each component in turn, with only that one moved."""
        here, moved, count = self.here, self.moved, len(self.pieces)
        columns = np.tile(np.arange(len(self.log_weights)), count)
        is_moved = np.repeat(np.eye(count, dtype=bool), len(self.log_weights), axis=1)
        each = Curves(
            here.resolved,
            pt.switch(is_moved, moved.piece_log_cumulative[:, columns], here.piece_log_cumulative[:, columns]),
            pt.switch(is_moved, moved.piece_log_rate[:, columns], here.piece_log_rate[:, columns]),
        )
        log_chances = pt.logsumexp(self._log_masses, axis=1)
        log_shares, system = log_chances - pt.logsumexp(log_chances), here.log_cumulative[-1]
        log_masses = each.log_total_rates + (self.log_weights[columns] - each.joint_cumulative)
        of_chances = pt.log(pt.exp(log_masses - log_chances[:, None]).reshape((count, count, -1)).sum(axis=2))
        of_total = (pt.exp(log_shares)[:, None] * of_chances).sum(axis=0)
        of_system = each.log_cumulative.reshape((count, -1))[:, -1] - system
        return log_shares + system, (of_chances - of_total + of_system) / _STEP

    @property
    def _log_masses(self) -> Tensor:
        """What each node adds to each cause's chance."""
        return self.here.log_total_rates + (self.log_weights - self.here.joint_cumulative)
