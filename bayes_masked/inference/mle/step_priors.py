"""The MAP under step priors, whose cliffs no optimiser can cross: one step at a time."""

from dataclasses import replace

import numpy as np

from ...model.priors import OnePrior, Prior, Steps
from ...model.ranges import POSITIVE, Range
from ...model.resolved import ResolvedModel
from ...priors.densities.stated import density_of, step_shares
from ..log_density import LogDensity
from .modes import Mode, find_mode

type _Slot = tuple[tuple[str, ...], str]


def best_steps(density: LogDensity, starts: np.ndarray | None = None) -> Mode:
    """Confine each parameter with a step prior to one step, and move them one by one to the steps that are best.

    `starts` serve only where there is no such prior, since each step has coordinates of its own.
    """
    priors = step_priors(density.resolved)
    if not priors:
        return find_mode(density, starts)
    steps = {slot: step_shares(prior) for slot, prior in priors.items()}
    tried: dict[tuple[int, ...], tuple[float, Mode]] = {}

    def height(choice: dict[_Slot, int]) -> float:
        if (key := tuple(choice.values())) not in tried:
            resolved = _confined(density.resolved, {s: (steps[s][0][i], steps[s][1][i]) for s, i in choice.items()})
            mode = find_mode(replace(density, parameters=replace(density.parameters, resolved=resolved)))
            tried[key] = mode.value + sum(np.log(steps[slot][2][i]) for slot, i in choice.items()), mode
        return tried[key][0]

    choice, previous = {slot: int(np.argmax(shares)) for slot, (_, _, shares) in steps.items()}, None
    while choice != previous:
        previous = choice
        for slot in steps:
            choice = max([choice, *(choice | {slot: i} for i in range(len(steps[slot][2])))], key=height)
    return tried[tuple(choice.values())][1]


def step_priors(resolved: ResolvedModel) -> dict[_Slot, Steps]:
    """Find every step prior, or mixture of uniforms, by the components that share the parameter and its name."""
    stated: dict[_Slot, tuple[OnePrior | float, Range]] = {
        ((name,), "c"): (prior, POSITIVE) for name, prior in resolved.diagnoses.latent.items()
    }
    for group in resolved.groups:
        for name in group:
            own = resolved.statements[name]
            stated |= {(resolved.identical.places(name), entry.key): (entry.value, entry.range) for entry in own.life}
            for key, prior in own.parameters.items():
                stated[resolved.sharing(name, key), key] = prior, resolved.range_of((name, key))
    priors = {
        slot: density_of(prior, allowed).prior
        for slot, (prior, allowed) in stated.items()
        if not isinstance(prior, float)
    }
    return {slot: prior for slot, prior in priors.items() if isinstance(prior, Steps)}


def _confined(resolved: ResolvedModel, limits: dict[_Slot, tuple[float, float]]) -> ResolvedModel:
    statements, diagnoses = dict(resolved.statements), resolved.diagnoses
    for (names, key), (low, high) in limits.items():
        prior = Prior("Uniform", lower=low, upper=high)
        for name in names:
            if key == "c":
                diagnoses = diagnoses.with_prior_on_c(name, prior)
            else:
                statements[name] = statements[name].with_prior(key, prior)
    return replace(resolved, statements=statements, diagnoses=diagnoses)
