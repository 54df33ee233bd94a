"""A model applied to some records: its components, its parameters, and every name checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.records import WITHDRAWN, Data
from ..errors import DataError, ModelError
from . import checks
from .covariates import Design
from .diagnoses import SYSTEM, TREND, Diagnoses
from .families import Life
from .masking import DependentMasking
from .model import Model, life_of
from .statements import WITHDRAWAL, sort_statements
from .structure import Block, parse_structure

type Key = tuple[str, str]

MOST_COMPONENTS = 200
_TAKEN_NAMES = ("c", "mean", "life_level", "chain", "draw", "records")


class System:
    """What the other floors need to know of a model and its records.

    A parameter's *working value* is its log if it must be positive, and otherwise the parameter itself.

    Attributes:
        components: The components' names.
        risks: The components, then `withdrawal` if units were withdrawn at unknown ages.
        lives: Each risk's family.
        root: The structure.
        groups: The components that share their form parameters. Every risk is in exactly one group.
        reported: The (component, parameter) keys of a summary's rows.
        parameters: Those keys, then those of the chances of masking.
    """

    def __init__(self, model: Model, data: Data) -> None:
        if not data.units:
            raise DataError("There are no units to fit: every count is 0.")
        self.model, self.data = model, data
        self.components = _components(model, data)
        self.root = parse_structure(model.structure, self.components)
        self.quantities = {name: model.quantities.get(name, 1) for name in self.components}
        self.check_structure()
        families: Mapping[str, Any] = _for_each(model.family, self.components)
        self.lives: dict[str, Life] = {name: life_of(families.get(name, "weibull")) for name in self.components}
        if ((data.status == WITHDRAWN) & (data.end > data.start) & (data.count > 0)).any():
            self.lives[WITHDRAWAL] = life_of(model.withdrawal)
        self.risks = tuple(self.lives)
        self.design = Design(_for_each(model.covariates, self.components), model.reference, data)
        anonymous = data.components == ("unit",) and "unit" not in self.components
        self.diagnoses = Diagnoses(model, data, self.quantities, anonymous)
        self.statements = sort_statements(model.priors, model.fixed, self.lives, self.design.columns_of)
        self.groups = self._groups()
        self.reported: list[Key] = [
            (name, parameter)
            for name, life in self.lives.items()
            for parameter in (*life.parameters, *self.coefficients(name), *["c"] * (name in self.diagnoses.latent))
        ]
        taken = {word for life in self.lives.values() for key in life.parameters for word in (key, f"log_{key}")}
        for column in {*taken, *_TAKEN_NAMES}.intersection(self.design.columns):
            raise ModelError(f"{column!r} names something else in a fit. Write I({column}), or rename the column.")
        trend = [(SYSTEM, name) for name in TREND] if self.diagnoses.trend else []
        self.parameters: list[Key] = [*self.reported, *self.diagnoses.chances, *trend]
        self.masking_parameters = [*((name, "c") for name in self.diagnoses.latent), *self.diagnoses.chances, *trend]
        self._check_statements()

    def coefficients(self, name: str) -> tuple[str, ...]:
        return self.design.columns_of.get(name, ())

    def pool(self, life: Life, form: str) -> list[str]:
        """Return the components that pool a form parameter: those of its family that have no say of their own."""
        model = self.model
        members = [
            name
            for name in self.components
            if self.lives[name] == life
            and f"{name}.{form}" not in {*model.priors, *model.fixed}
            and not self.statements[name].earlier
            and len(self.statements[name].life) < 2
        ]
        return members if model.shapes == "pooled" and form not in model.fixed and len(members) > 1 else []

    def is_positive(self, key: Key) -> bool:
        name, parameter = key
        return parameter not in ("mu", *TREND, *self.coefficients(name))

    def natural(self, working: np.ndarray) -> np.ndarray:
        """Turn working values, with the parameters along the last axis, into the parameters themselves."""
        with np.errstate(over="ignore"):
            return np.where([self.is_positive(key) for key in self.parameters], np.exp(working), working)

    def check_structure(self) -> None:
        """Refuse a structure that leaves a component out, or holds a quantity where it is ambiguous."""
        placed = set(self.root.names())
        if missing := [name for name in self.components if name not in placed]:
            raise ModelError(
                f"The structure leaves out {', '.join(map(repr, missing))}, which the data or the model names. "
                f"Add it, or correct its spelling. The structure is {self.root}."
            )
        for block in self.root.blocks():
            for member in block.members:
                if not block.is_series and isinstance(member, str) and self.quantities[member] > 1:
                    raise ModelError(
                        f"{member!r} has a quantity inside a redundant block, which could mean pieces that back each "
                        f"other up or pieces in series. Name each piece, or write series({member}) in the structure."
                    )

    def _groups(self) -> list[tuple[str, ...]]:
        shapes = self.model.shapes
        if isinstance(shapes, Mapping):
            groups = [tuple(group) for group in shapes.values() if group]
        elif shapes == "shared":
            families = dict.fromkeys(self.lives[name] for name in self.components)
            groups = [tuple(name for name in self.components if self.lives[name] == life) for life in families]
        else:
            groups = []
        grouped = [name for group in groups for name in group]
        checks.known(grouped, self.components, "component in shapes:")
        if len(set(grouped)) < len(grouped):
            raise ModelError("A component is in two groups of shapes. Keep it in one.")
        for group in groups:
            if len({self.lives[name] for name in group}) > 1:
                raise ModelError(f"{', '.join(group)} cannot share a shape, because their families differ.")
            for form in self.lives[group[0]].forms if len(group) > 1 else ():
                if any(len(self.statements[name].life) > 1 for name in group):
                    raise ModelError(f"Two priors on a life settle its {form}, so it cannot be shared. Keep one.")
                fits = (self.statements[name].earlier for name in group)
                if len({round(fit.mean[fit.names.index(form)], 9) for fit in fits if fit and form in fit.names}) > 1:
                    raise ModelError(
                        f"{', '.join(group)} share one {form}, but not in the earlier fit. Share it in both."
                    )
                keys = [f"{name}.{form}" for name in group]
                stated = {**self.model.priors, **self.model.fixed}
                if len(own := {stated[key] for key in keys if key in stated}) > 1:
                    raise ModelError(f"{', '.join(group)} share one {form} but have different priors on it. Keep one.")
                for name in group if own else ():
                    self.statements[name].parameters[form] = next(iter(own))  # type: ignore[assignment]
        return [*groups, *((name,) for name in self.risks if name not in grouped)]

    def _check_statements(self) -> None:
        propensities = self.model.propensities
        if propensities and (missing := [name for name in self.components if name not in propensities.shares]):
            raise ModelError(f"The propensities need a share for every component. Add {', '.join(missing)}.")
        if propensities and self.design.columns and not self.design.reference_is_stated:
            raise ModelError(self._needs_reference("Propensities"))
        if propensities and any(1 < block.needed < len(block.members) for block in self.root.blocks()):
            raise ModelError(
                "In a k-of-n block a member is seldom the cause if it is either much weaker or much stronger than the "
                "rest, so propensities do not settle the lives. State priors on the lives instead."
            )
        for name in self.components:
            stated = self.statements[name]
            if (stated.life or stated.earlier) and propensities:
                raise ModelError(
                    f"Propensities already settle how long each component lives relative to the others, so they and "
                    f"the prior on the life of {name!r} over-determine it. Keep one."
                )
            informative = [entry for entry in stated.life if "Flat" not in getattr(entry.value, "distribution", "")]
            if (informative or stated.earlier) and self.coefficients(name) and not self.design.reference_is_stated:
                raise ModelError(self._needs_reference(f"Statements on the life of {name!r}"))
            earlier = stated.earlier.reference if stated.earlier else {}
            if any(self.design.reference.get(variable) != value for variable, value in earlier.items()):
                raise ModelError(f"The earlier fit for {name!r} is stated at {dict(earlier)}. Use that reference.")

    def _needs_reference(self, what: str) -> str:
        return f"{what} depend on the covariates. Say where they apply with reference={self.design.reference}."


def _for_each[T](value: T | Mapping[str, T] | None, components: tuple[str, ...]) -> Mapping[str, T]:
    if value is None:
        return {}
    return value if isinstance(value, Mapping) else dict.fromkeys(components, value)


def _components(model: Model, data: Data) -> tuple[str, ...]:
    root: Block = parse_structure(model.structure)
    declared = [*model.components, *root.names()]
    mentions = {
        "family": model.family,
        "quantities": model.quantities,
        "covariates": model.covariates,
        "propensities": model.propensities.shares if model.propensities else {},
        "masking": model.masking.c if isinstance(model.masking, DependentMasking) else {},
    }
    mentioned = {what: list(names) for what, names in mentions.items() if isinstance(names, Mapping)}
    named = data.components
    if named in ((), ("unit",)) and (declared or mentioned["propensities"]) and "unit" not in declared:
        named, declared = (), declared or mentioned["propensities"]
    elif not named:
        declared = declared or [name for names in mentioned.values() for name in names]
    components = tuple(dict.fromkeys([*named, *declared])) or ("unit",)
    spellings: dict[str, str] = {}
    for name in components:
        if name.casefold() in (SYSTEM, WITHDRAWAL):
            raise ModelError(f"{name!r} is a reserved name. Call the component something else.")
        if spellings.setdefault(name.casefold(), name) != name:
            raise ModelError(f"{name!r} and {spellings[name.casefold()]!r} differ only in case. Use one spelling.")
    if len(components) > MOST_COMPONENTS:
        raise ModelError(f"There are {len(components)} components; the limit is {MOST_COMPONENTS}. Group some.")
    for what, names in mentioned.items():
        checks.known(names, components, f"component in {what}:", "List one that the data never names in components=.")
    return components
