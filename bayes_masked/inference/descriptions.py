"""The priors that a fit used, in words."""

import math

from ..likelihood.defaults import COEFFICIENT_DEVIATION, LEVEL_DEVIATION, Default, Defaults
from ..model.families import Life
from ..model.system import System
from .cautions import listed

_Z90 = 1.6449


def describe_priors(system: System, defaults: Defaults, *, flat: bool = False) -> list[str]:
    """Return a line for each prior or known value, with the components that have it."""
    owners: dict[str, list[str]] = {}
    for name in system.risks:
        for line in _own_lines(system, name, defaults.of[name], flat):
            owners.setdefault(line, []).append(name)
    everyone = list(system.components)
    lines = [
        f"{'all' if names == everyone and len(names) > 1 else listed(names)}: {line}" for line, names in owners.items()
    ]
    propensities = system.model.propensities
    if propensities and not (flat and propensities.strength):
        lines.append(f"Propensities among failures by age {propensities.age or defaults.age:.6g}: {propensities}")
    if propensities and not flat:
        level = f"Normal({defaults.pilot.system_level:.3g}, {LEVEL_DEVIATION:g})"
        lines.append(f"system: log cumulative hazard at age {defaults.age:.6g} ~ {level} (default)")
    if any("(default)" in line for line in lines):
        lines.append(f"Default priors take their centres from these data. The reference age is {defaults.age:.6g}.")
    if system.design.columns:
        values = (
            f"{key} = {value if isinstance(value, str) else f'{value:.10g}'}"
            for key, value in system.design.reference.items()
        )
        lines.append(f"Lives are stated at {', '.join(values)}.")
    return lines


def _own_lines(system: System, name: str, default: Default, flat: bool) -> list[str]:
    life, stated = system.lives[name], system.statements[name]
    given = stated.by_key
    if name in system.diagnoses.latent:
        given["c"] = system.diagnoses.latent[name]
    known = [f"{key} = {value:.6g}" for key, value in given.items() if isinstance(value, float)]
    if flat:
        return known
    lines = [*known, *(f"{key} ~ {value}" for key, value in given.items() if not isinstance(value, float))]
    if stated.earlier:
        return [*lines, f"{listed(life.parameters)} from {stated.earlier}"]
    for form, centre in zip(life.forms, default.forms, strict=True):
        if form not in given and len(stated.life) < 2:
            low, high = (math.exp(centre + side * _Z90 * default.form_deviation) for side in (-1, 1))
            pooled = ", for the centre of the pool" * (name in system.pool(life, form))
            lines.append(
                f"log {form} ~ Normal({centre:.3g}, {default.form_deviation:.3g}){pooled}, "
                f"so 90% between {low:.3g} and {high:.3g} (default)"
            )
    at_centre = ", at the failures' mean covariates," * bool(system.coefficients(name))
    if not stated.life and not (system.model.propensities and name in system.components):
        lines.append(
            f"{_level_name(life)} at age {default.age:.6g}{at_centre} "
            f"~ Normal({default.level:.3g}, {default.level_deviation:.3g}) (default)"
        )
    if any(column not in given for column in system.coefficients(name)):
        lines.append(f"coefficients ~ Normal(0, {COEFFICIENT_DEVIATION:g}) per standard deviation (default)")
    return lines


def _level_name(life: Life) -> str:
    return "log cumulative hazard" if life.name in ("weibull", "exponential") else "standardised log life"
