"""Reasons not to trust a fit that can be seen from its data and model alone, and the words for a missing estimate."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..likelihood.defaults import Defaults
from ..likelihood.densities import Density
from ..model.system import Key, System
from ..numerics.evaluate import NumpyFunction
from .summit import Summit

_CLOSE_PEAK = 1.92  # the drop in log-likelihood at the edge of a 95% interval


def listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def inseparable_groups(system: System) -> list[list[str]]:
    """Return the groups of components that are suspected in just the same failures."""
    groups: dict[bytes, list[str]] = {}
    for name, weights in zip(system.components, system.diagnoses.possible().T, strict=True):
        if weights.any():
            groups.setdefault((weights / weights.max()).round(9).tobytes(), []).append(name)
    return [group for group in groups.values() if len(group) > 1]


def data_cautions(system: System, defaults: Defaults, *, with_priors: bool) -> Iterator[str]:
    yield from system.data.warnings
    if with_priors and any(_takes_a_default(system, name) for name in system.components):
        yield from defaults.pilot.warnings
    propensities = system.model.propensities
    for group in inseparable_groups(system):
        if propensities and (with_priors or not propensities.strength):
            remedy = "How they share those failures comes from the propensities."
        else:
            remedy = "Treat them as one component, confirm some of their failures, or state propensities."
        yield f"{listed(group)} are inseparable: they are only ever suspected together. {remedy}"
    diagnoses = system.diagnoses
    if not (diagnoses.masked[diagnoses.set_of] & (diagnoses.confirmed >= 0)).any():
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


def _takes_a_default(system: System, name: str) -> bool:
    stated, forms = system.statements[name], system.lives[name].forms
    given = len(stated.life) + sum(form in stated.parameters for form in forms)
    return not stated.earlier and given <= len(forms) and not (system.data.failures and not forms)


def peak_cautions(summit: Summit, missing: Sequence[Key]) -> Iterator[str]:
    """Explain each estimate that is missing, and any doubt about those that are not."""
    system = summit.target.system
    what = "maximum-likelihood estimate" if summit.target.method == "mle" else "posterior mode"
    for name in dict.fromkeys(name for name, _ in missing):
        parameters = listed([parameter for owner, parameter in missing if owner == name])
        yield (
            f"There is no {what} of the {parameters} of {name}: {_reason(summit, name, missing)}. "
            "A posterior under proper priors (bm.sample) still gives an answer."
        )
    if edges := _at_an_edge(summit):
        yield (
            f"The mode of {listed(edges)} lies on an edge of its prior, where the curvature gives no interval. The "
            "other intervals take it as known, and are too narrow. Use a posterior (bm.sample)."
        )
    if not summit.converged:
        yield "The search for the maximum did not settle, so treat these estimates as rough. Use a posterior instead."
    if len(summit.drops) and summit.drops[0] < _CLOSE_PEAK:
        first, second = summit.target.parameters.working(np.array([summit.point, summit.others[0]]))
        moved = [key[0] for key, gap in zip(system.reported, abs(first - second), strict=False) if gap > 0.1]
        if moved:
            yield (
                f"The likelihood has more than one peak. Another, only {summit.drops[0]:.2g} lower in log-likelihood, "
                f"gives other lives for {listed(list(dict.fromkeys(moved)))}. The estimates are for the highest, and "
                "Wald intervals ignore the other. Use a posterior."
            )
    if summit.spiked:
        yield (
            f"The likelihood rises higher still if {listed(summit.spiked)} is taken to fail only at the age of the "
            "oldest failures it is suspected of. That is no life, so the highest ordinary peak is reported."
        )


def _at_an_edge(summit: Summit) -> list[str]:
    coordinates, edges = summit.target.parameters.coordinates, []
    for unknown in coordinates.unknowns:
        if isinstance(density := unknown.prior, Density) and not density.is_unbounded:
            (value,) = NumpyFunction([coordinates.vector], [unknown.value])(summit.point)
            width = density.high - density.low
            if min(value - density.low, density.high - value) < 1e-6 * (width if np.isfinite(width) else abs(value)):
                edges.append(f"the {unknown.key[1]} of {unknown.key[0]}")
    return edges


def _reason(summit: Summit, name: str, missing: Sequence[Key]) -> str:
    system, possible = summit.target.system, summit.target.system.diagnoses.possible()
    suspected = possible[:, system.components.index(name)] > 0 if name in system.components else np.ones(1, bool)
    if not system.data.failures:
        return "there are no failures, so the likelihood keeps rising as its life grows"
    if not suspected.any():
        return "it is never suspected, so the likelihood keeps rising as its life grows"
    if name in summit.runaways:
        return "its failures are too few or too alike in age, so the likelihood keeps rising as its shape runs away"
    if [parameter for owner, parameter in missing if owner == name] == ["c"]:
        return "the likelihood keeps rising as c goes to 0 or grows without limit, or does not depend on it"
    if any(parameter == "c" for _, parameter in missing):
        return "the data cannot tell c from the lives, and a whole ridge of values fits equally well"
    if any(name in group for group in inseparable_groups(system)):
        return "the data cannot tell it from the components that it is always suspected with"
    if name in system.components and not ((possible[suspected] > 0).sum(axis=1) == 1).any():
        return "it is never the only suspect, and the others explain its failures at least as well"
    return "the likelihood has no peak there, because ever more extreme values, or a ridge of them, fit as well"
