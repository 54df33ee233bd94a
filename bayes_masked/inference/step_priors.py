"""The MAP under step priors, whose cliffs no climb can cross: one step at a time."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..likelihood.densities import step_shares
from ..model.priors import Prior, Steps
from ..model.system import System
from .summit import Summit, find_summit
from .target import Target

type _Slot = tuple[tuple[str, ...], str]


def best_steps(target: Target) -> Summit:
    """Confine each parameter with a step prior to one step, and move them one by one to the steps that are best."""
    priors = step_priors(target.system)
    if not priors:
        return find_summit(target)
    steps = {slot: step_shares(prior) for slot, prior in priors.items()}
    tried: dict[tuple[int, ...], tuple[float, Summit]] = {}

    def height(choice: dict[_Slot, int]) -> float:
        if (key := tuple(choice.values())) not in tried:
            system = _confined(target.system, {s: (steps[s][0][i], steps[s][1][i]) for s, i in choice.items()})
            summit = find_summit(replace(target, parameters=replace(target.parameters, system=system)))
            tried[key] = summit.value + sum(np.log(steps[slot][2][i]) for slot, i in choice.items()), summit
        return tried[key][0]

    choice, previous = {slot: int(np.argmax(shares)) for slot, (_, _, shares) in steps.items()}, None
    while choice != previous:
        previous = choice
        for slot in steps:
            choice = max([choice, *(choice | {slot: i} for i in range(len(steps[slot][2])))], key=height)
    return tried[tuple(choice.values())][1]


def step_priors(system: System) -> dict[_Slot, Steps]:
    """Find every step prior, by the components that share the parameter and its name."""
    found: dict[_Slot, Any] = {((name,), "c"): prior for name, prior in system.diagnoses.latent.items()}
    for group in system.groups:
        for name in group:
            stated = system.statements[name]
            found |= {((name,), entry.key): entry.value for entry in stated.life}
            for key, prior in stated.parameters.items():
                found[group if key in system.lives[name].forms else (name,), key] = prior
    return {slot: prior for slot, prior in found.items() if isinstance(prior, Steps)}


def _confined(system: System, limits: dict[_Slot, tuple[float, float]]) -> System:
    system = copy.copy(system)
    system.statements, system.diagnoses = copy.deepcopy(system.statements), copy.copy(system.diagnoses)
    for (names, key), (low, high) in limits.items():
        prior = Prior("Uniform", lower=low, upper=high)
        for name in names:
            stated = system.statements[name]
            stated.life = [replace(entry, value=prior) if entry.key == key else entry for entry in stated.life]
            if key in stated.parameters:
                stated.parameters[key] = prior
            elif key == "c":
                system.diagnoses.latent = system.diagnoses.latent | {name: prior}
    return system
