"""Reasons not to trust a fit that can be seen from its data and model alone."""

from collections.abc import Iterator

from ..model.resolved import ResolvedModel
from ..priors.defaults import Defaults
from ..text import listed
from .empty_levels import empty_level_warnings


def inseparable_groups(resolved: ResolvedModel) -> list[list[str]]:
    """Return the groups of components that are suspected in just the same failures."""
    groups: dict[bytes, list[str]] = {}
    for name, weights in zip(resolved.components, resolved.diagnoses.possible().T, strict=True):
        if weights.any():
            groups.setdefault((weights / weights.max()).round(9).tobytes(), []).append(name)
    return [group for group in groups.values() if len(resolved.identical.parts(group)) > 1]


def data_warnings(resolved: ResolvedModel, defaults: Defaults, *, with_priors: bool) -> Iterator[str]:
    yield from resolved.data.warnings
    if with_priors and any(_takes_a_default(resolved, name) for name in resolved.components):
        yield from defaults.pilot.warnings
    yield from empty_level_warnings(resolved)
    propensities = resolved.model.propensities
    for group in inseparable_groups(resolved):
        if propensities and (with_priors or not propensities.strength):
            remedy = "How they share those failures comes from the propensities."
        else:
            remedy = "Treat them as one component, confirm some of their failures, or state propensities."
        yield f"{listed(group)} are inseparable: they are only ever suspected together. {remedy}"
    diagnoses = resolved.diagnoses
    if not diagnoses.has_confirmed_masked:
        if diagnoses.latent and not diagnoses.trend:
            yield (
                "No masked failure has a confirmed cause, so c rests on the assumption that the chances of masking do "
                "not change with age, and on the families of the lives. Take some masked failures apart, and record "
                "their causes in a `confirmed` column."
            )
        elif diagnoses.latent or diagnoses.unrestricted:
            yield (
                "No masked failure has a confirmed cause, so how masking depends on the cause (c) rests on the priors "
                "and on the form of the model. Record the causes of some masked failures in a `confirmed` column."
            )


def _takes_a_default(resolved: ResolvedModel, name: str) -> bool:
    stated, shapes = resolved.statements[name], resolved.families[name].shapes
    given = len(stated.life) + sum(shape in stated.parameters for shape in shapes)
    return not stated.earlier and given <= len(shapes) and not (resolved.data.failures and not shapes)
