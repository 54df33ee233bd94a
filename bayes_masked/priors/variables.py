"""How parameters and unknowns are named and grouped, alike in the PyMC model and in a posterior's `idata`."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..likelihood.outcomes import OBSERVED
from ..model.diagnoses import SYSTEM
from ..model.families.defective import DEFECTIVE
from ..model.pooling import Pooled
from ..model.priors import STANDARDISED_LIFE
from ..model.resolved import Key, ResolvedModel
from ..model.statements import WITHDRAWAL
from .densities.normals import Member
from .densities.stated import Density
from .unknowns import Unknown


@dataclass(frozen=True)
class Variable:
    """Some keys under one name. With `labels` it has a dimension of its own, and without, it is its one key."""

    name: str
    keys: tuple[Key, ...]
    labels: tuple[str, ...] | None
    # The dimension of pooled effects, which all those of one variable share.
    levels: str | None = None

    @property
    def dimension(self) -> str:
        return self.levels or f"{self.name}_component"


def parameter_variables(resolved: ResolvedModel) -> list[Variable]:
    """Group the parameters by name, keeping withdrawal and the chances of masking apart from the components."""
    grouped: dict[str, list[Key]] = {}
    apart = []
    for key in resolved.scalars:
        if key in resolved.diagnoses.chances:
            continue
        if key[0] in (WITHDRAWAL, SYSTEM):
            apart.append(Variable(_safe(key[1] if key[0] == SYSTEM else "_".join(key)), (key,), None))
        else:
            grouped.setdefault(_unclaimed(resolved, key[1]), []).append(key)
    if chances := resolved.diagnoses.chances:
        labels = tuple(name if owner == SYSTEM else f"{name} given {owner}" for owner, name in chances)
        apart.append(Variable("masking_chance", tuple(chances), labels))
    apart += [effect_variable(resolved, term) for term in resolved.pooled]
    return [*(Variable(name, tuple(keys), tuple(key[0] for key in keys)) for name, keys in grouped.items()), *apart]


def effect_variable(resolved: ResolvedModel, term: Pooled) -> Variable:
    variable = f"{DEFECTIVE}_{term.variable}" if term.of_fraction else term.variable
    name = f"{variable}_effect_{resolved.identical.part(term.places[0])}"
    return Variable(_safe(name), tuple(term.keys), term.levels, _safe(f"{term.variable}_level"))


def effect_names(resolved: ResolvedModel) -> list[str]:
    return [effect_variable(resolved, term).name for term in resolved.pooled]


def unknown_variables(resolved: ResolvedModel, unknowns: Sequence[Unknown]) -> list[Variable]:
    """Group the unknowns that have one name and one kind of prior. These are the PyMC model's free variables."""
    grouped: dict[tuple[str, object], list[Key]] = {}
    for unknown in unknowns:
        owner, name = unknown.key
        alone = unknown.prior is None or owner in (SYSTEM, WITHDRAWAL)
        kind: object = (
            unknown.key if alone else unknown.prior if isinstance(unknown.prior, Density) else type(unknown.prior)
        )
        grouped.setdefault((name, kind), []).append(unknown.key)
    taken = {variable.name: variable for variable in parameter_variables(resolved)}
    variables = []
    # The default lives come first, so that theirs is the plain name.
    for (name, group), keys in sorted(grouped.items(), key=lambda item: item[0][1] is not Member):
        owners = None if group == keys[0] else tuple(owner for owner, _ in keys)
        if not owners and keys[0][0] != SYSTEM:
            name = f"{keys[0][0]}_{name}"
        name = _unclaimed(resolved, name) if owners else _safe(name)
        while taken.setdefault(name, Variable(name, tuple(keys), owners)).keys != tuple(keys):
            name = f"stated_{name}"
        variables.append(taken[name])
    return variables


def _unclaimed(resolved: ResolvedModel, name: str) -> str:
    """Add an underscore to a user's name for a parameter if it is that of a dimension or of another variable."""
    own = {parameter for _, parameter in resolved.scalars}
    variables = {*own, *(f"log_{parameter}" for parameter in own), STANDARDISED_LIFE}
    claimed = {"chain", "draw", OBSERVED, f"{OBSERVED}_unit", f"{OBSERVED}_outcome"}
    claimed |= {f"{WITHDRAWAL}_{parameter}" for owner, parameter in resolved.scalars if owner == WITHDRAWAL}
    claimed |= {parameter for owner, parameter in resolved.scalars if owner == SYSTEM}
    claimed |= {*effect_names(resolved), *(f"{variable}_level" for variable in resolved.design.pooled)}
    if resolved.diagnoses.chances:
        claimed.add("masking_chance")
        variables.add("masking_chance")
    claimed |= {f"{variable}_component" for variable in variables}
    while name in claimed:
        name += "_"
        claimed |= own
    return _safe(name)


def _safe(name: str) -> str:
    """A slash would start a group in netCDF, and a double colon a nested model in PyMC."""
    return name.replace("/", "_per_").replace("::", ":")
