"""Find the lives under which each component has a given chance of being the cause."""

import math
from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from ..likelihood.curves import Lives
from ..likelihood.quadrature import Mesh, Setting
from ..model.families import FAMILIES
from ..model.resolved import Key, ResolvedModel
from ..numerics.fixed_point import fixed_point
from ..numerics.logspace import Tensor, as_tensor
from .defaults import Defaults
from .placing import Placing

_STEP = 1e-7
_LONGEST_STEP = 1.0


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
    resolved, names, keys = resolved.without_withdrawal(), resolved.components, list(known)
    count, design = len(names), resolved.design
    log_quantities = np.log(list(resolved.quantities.values()))
    change = total - defaults.pilot.system_level + pt.zeros_like(log_shares)
    if resolved.root.is_plain_series:
        change = change + log_shares - log_quantities + math.log(sum(resolved.quantities.values()))
    levels = change / [defaults.of[name].slope for name in names] + [defaults.of[name].level for name in names]

    def placed(levels: Tensor, values: Mapping[Key, Tensor]) -> dict[Key, Tensor]:
        found: dict[Key, Tensor] = {}
        for place, name in enumerate(names):
            placing = Placing(resolved, defaults, name, values)
            found |= placing.parameters(placing.at_level(defaults.of[name].age, levels[place]))
        return found

    def misfits(levels: Tensor, packed: Tensor, log_shares: Tensor, total: Tensor, trials: int) -> Tensor:
        """Return how far each share is from its target, with a column for each column of `levels`."""
        assert mesh is not None
        values = {key: packed[place] + np.zeros(trials) for place, key in enumerate(keys)}
        lives = Lives(resolved, values | placed(levels, values))
        chances = (
            mesh.repeated(trials).log_integrals(Setting(lives, np.zeros((trials, 0)), True)) + log_quantities[:, None]
        )
        level = lives.at(np.log([defaults.age]), design.centre[:, None]).log_cumulative
        return chances - pt.logsumexp(chances, axis=0) - log_shares[:, None] + level - total

    def newton(levels: Tensor, *givens: Tensor) -> tuple[Tensor, Tensor]:
        trials = misfits(levels[:, None] + _STEP * np.eye(count, count + 1), *givens, count + 1)  # type: ignore[call-arg]
        return pt.linalg.inv(disconnected_grad((trials[:, :-1] - trials[:, -1:]) / _STEP)), trials[:, -1]

    def step(levels: Tensor, *givens: Tensor) -> Tensor:
        inverse, misfit = newton(levels, *givens)
        move = (inverse * misfit).sum(axis=1)
        return levels - move / pt.maximum(abs(move).max() / _LONGEST_STEP, 1.0)

    if mesh is not None:
        givens = [pt.stack([as_tensor(0.0)] if not keys else [known[key] for key in keys]), log_shares, total]
        solved = fixed_point(step, pt.specify_shape(levels, count), *givens)
        inverse = newton(solved, *map(disconnected_grad, givens))[0]
        levels = solved - (inverse * misfits(solved[:, None], *givens, 1)[:, 0]).sum(axis=1)  # type: ignore[call-arg]
    return placed(levels, known)
