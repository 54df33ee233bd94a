"""The priors that a fit used, in words."""

from ..model.families import LifeFamily
from ..model.resolved import ResolvedModel
from ..text import listed
from .defaults import COEFFICIENT_DEVIATION, LEVEL_DEVIATION, Default, Defaults

_Z90 = 1.6449


def describe_priors(resolved: ResolvedModel, defaults: Defaults, *, flat: bool = False) -> list[str]:
    """Return a line for each prior or known value, with the components that have it."""
    owners: dict[str, list[str]] = {}
    for name in resolved.risks:
        for line in _own_lines(resolved, name, defaults.of[name], flat):
            owners.setdefault(line, []).append(name)
    everyone = list(resolved.components)
    lines = [
        f"{'all' if names == everyone and len(names) > 1 else listed(names)}: {line}" for line, names in owners.items()
    ]
    propensities = resolved.model.propensities
    if propensities and not (flat and propensities.strength):
        lines.append(f"Propensities among failures by age {propensities.age or defaults.age:.6g}: {propensities}")
    if propensities and not flat:
        level = f"Normal({defaults.pilot.system_level:.3g}, {LEVEL_DEVIATION:g})"
        lines.append(f"system: log cumulative hazard at age {defaults.age:.6g} ~ {level} (default)")
    if any("(default)" in line for line in lines):
        lines.append(f"Default priors take their centres from these data. The reference age is {defaults.age:.6g}.")
    if resolved.design.columns:
        values = (
            f"{key} = {value if isinstance(value, str) else f'{value:.10g}'}"
            for key, value in resolved.design.reference.items()
        )
        lines.append(f"Lives are stated at {', '.join(values)}.")
    return lines


def _own_lines(resolved: ResolvedModel, name: str, default: Default, flat: bool) -> list[str]:
    family, stated = resolved.families[name], resolved.statements[name]
    given = stated.by_key
    if name in resolved.diagnoses.latent:
        given["c"] = resolved.diagnoses.latent[name]
    known = [f"{key} = {value:.6g}" for key, value in given.items() if isinstance(value, float)]
    if flat:
        return known
    lines = [*known, *(f"{key} ~ {value}" for key, value in given.items() if not isinstance(value, float))]
    if stated.earlier:
        return [*lines, f"{listed(family.parameters)} from {stated.earlier}"]
    for (shape, declared), centre in zip(family.shapes.items(), default.shapes, strict=True):
        if shape not in given and len(stated.life) < 2:
            deviation = default.deviation_of(declared)
            low, high = (declared.range.natural(centre + side * _Z90 * deviation) for side in (-1, 1))
            pooled = ", for the centre of the pool" * (name in resolved.pool(family, shape))
            lines.append(
                f"{declared.unconstrained_name.replace('_', ' ', 1)} ~ Normal({centre:.3g}, {deviation:.3g}){pooled}, "
                f"so 90% between {low:.3g} and {high:.3g} (default)"
            )
    at_centre = ", at the failures' mean covariates," * bool(resolved.coefficients(name))
    if not stated.life and not (resolved.model.propensities and name in resolved.components):
        lines.append(
            f"{_level_name(family)} at age {default.age:.6g}{at_centre} "
            f"~ Normal({default.level:.3g}, {default.level_deviation:.3g}) (default)"
        )
    if any(column not in given for column in resolved.coefficients(name)):
        lines.append(f"coefficients ~ Normal(0, {COEFFICIENT_DEVIATION:g}) per standard deviation (default)")
    return lines


def _level_name(family: LifeFamily) -> str:
    return "log cumulative hazard" if family.name in ("weibull", "exponential") else "standardised log life"
