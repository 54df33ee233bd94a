"""A model applied to some records: its components, its parameters, and every name checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np

from .. import checks
from ..data.records import Data
from ..data.time_at_risk import TimeAtRisk
from ..errors import DataError, ModelError
from ..numerics.logspace import Tensor
from ..reading.reader import DataLike, read_for_model
from ..wording import setting
from .clocks import clocks_of, with_rate_as_covariate
from .covariates import LOG_RATE, Design
from .diagnoses import SYSTEM, TREND, Diagnoses
from .families import LifeFamily
from .families.defective import DEFECTIVE, fraction_keys, with_defective_fraction
from .family_names import DEFAULT_FAMILY
from .formula import Formula
from .identical import Identical
from .masking import DependentMasking
from .model import Clock, Model, ModelLike, as_first_fitted, as_model, family_of, formulas_of, fraction_formulas
from .options import in_model_file
from .pooling import Pooled
from .priors import STANDARDISED_LIFE
from .ranges import FRACTION, POSITIVE, REAL, Range
from .repairs import AGE_KEPT, Repairs, repairs_of
from .statements import WITHDRAWAL, Statements, sort_statements
from .structure import Block, check_structure, parse_structure
from .warranty import Gaps

type Key = tuple[str, str]

MOST_COMPONENTS = 200
_TAKEN_NAMES = ("c", "mean", STANDARDISED_LIFE, "chain", "draw", "records")


@dataclass(frozen=True, eq=False)
class ResolvedModel:
    """What the other layers need to know of a model and its records. `dataclasses.replace` gives a variant of it.

    Attributes:
        root: The structure.
        quantities: Each component's number of pieces.
        families: Each risk's family.
        columns_of: The names of the coefficients of each component's life, and `fraction_columns_of`, of its fraction.
        groups: The components that share their shape parameters. Every risk is in exactly one group.
        identical: The components that share all their parameters.
        pooled: The terms like `(1 | lot)`, one for each part and variable: those of lives, then those of fractions.
        repairs: The parts' own ages, if the records are a maintenance log.
        gaps: The distributions of any reporting delay, sales lag and rate of use.
        clocks: What each component ages by.
        has_older_defaults: Whether it is that of a fit first saved in format 1 or 2. No prior on a coefficient was
            widened then, and every temperature was Celsius.
    """

    model: Model
    data: Data
    root: Block
    quantities: Mapping[str, int]
    families: Mapping[str, LifeFamily]
    design: Design
    columns_of: Mapping[str, tuple[str, ...]]
    diagnoses: Diagnoses
    statements: Mapping[str, Statements]
    groups: Sequence[tuple[str, ...]]
    identical: Identical
    pooled: Sequence[Pooled]
    fraction_columns_of: Mapping[str, tuple[str, ...]]
    repairs: Repairs | None
    gaps: Gaps
    clocks: Mapping[str, Clock]
    has_older_defaults: bool

    @classmethod
    def of(cls, records: DataLike, stated: ModelLike, *, has_older_defaults: bool = False) -> Self:
        """Read some records and a model, as the public functions take them, and check each against the other."""
        model = as_model(stated)
        data = records_for(records, model)
        model = as_first_fitted(model, [name for name, kind in data.covariates.dtypes.items() if kind.kind in "iuf"])
        if not data.units:
            raise DataError("There are no units to fit: every count is 0.")
        components = _components(model, data)
        identical = Identical.of(model, components)
        placed = identical.in_places(model, components)
        root = parse_structure(model.structure, components)
        quantities = {name: model.quantities.get(name, 1) for name in components}
        check_structure(root, quantities)
        chosen: Mapping[str, Any] = _for_each(placed.family, components)
        families = {name: family_of(chosen.get(name, DEFAULT_FAMILY)) for name in components}
        for name in (
            (components if placed.defective else ()) if isinstance(placed.defective, bool) else placed.defective
        ):
            families[name] = with_defective_fraction(families[name])
        at_risk = TimeAtRisk(data)
        if (at_risk.withdrawn & ~at_risk.is_exact & at_risk.has_units).any():
            families[WITHDRAWAL] = family_of(model.withdrawal)
        gaps, clocks = Gaps.of(model, data), clocks_of(placed, data, components)
        placed, with_rates = with_rate_as_covariate(gaps.without_own_statements(placed), data, clocks, gaps)
        formulas = _for_each(placed.covariates, components)
        design = Design(
            formulas, fraction_formulas(placed), placed.reference, with_rates, reads_headers=not has_older_defaults
        )
        anonymous = data.components == ("unit",) and "unit" not in components
        diagnoses = Diagnoses(model, data, quantities, anonymous)
        repairs = repairs_of(data, placed.repair, root, quantities, diagnoses)
        pooled = _pooled(design, identical, components)
        extras = {
            name: (
                *design.columns_of.get(name, ()),
                *design.fraction_columns_of.get(name, ()),
                *(term.spread_key[1] for term in pooled if name in term.places),
                *([AGE_KEPT] if repairs and name in repairs.imperfect else []),
            )
            for name in components
        }
        statements = sort_statements(placed.priors, placed.fixed, families, extras)
        groups = _groups(placed, components, families, statements, identical)
        resolved = cls(
            model,
            data,
            root,
            quantities,
            families,
            design,
            design.columns_of,
            diagnoses,
            statements,
            groups,
            identical,
            pooled,
            design.fraction_columns_of,
            repairs,
            gaps,
            clocks,
            has_older_defaults,
        )
        resolved._check_names()
        resolved._check_statements()
        return resolved

    @cached_property
    def components(self) -> tuple[str, ...]:
        return tuple(self.quantities)

    @cached_property
    def first_places(self) -> tuple[str, ...]:
        """The components that have a life of their own: all but the later places of identical parts."""
        return tuple(name for name in self.components if self.identical.first(name) == name)

    @cached_property
    def risks(self) -> tuple[str, ...]:
        """The components, then `withdrawal` if units were withdrawn at unknown ages."""
        return tuple(self.families)

    @cached_property
    def defective(self) -> dict[str, Key]:
        """The components of which only a fraction can ever fail, each with the key of that fraction."""
        return fraction_keys(self.families)

    @cached_property
    def reported(self) -> list[Key]:
        """The (component, parameter) keys of a summary's rows."""
        of_risks = [
            (name, parameter)
            for name, family in self.families.items()
            for parameter in (
                *family.visible,
                *self.all_coefficients(name),
                *self.all_spreads(name),
                *[AGE_KEPT] * (name in self.imperfectly_repaired),
                *["c"] * (name in self.diagnoses.latent),
            )
        ]
        return [*(key for key in of_risks if key not in self._of_usage_clocks), *self.gaps.ranges]

    @cached_property
    def _of_usage_clocks(self) -> list[Key]:
        """The coefficients of the rate of use that are -1 by definition."""
        return [(name, LOG_RATE) for name in self.families if self.clocks.get(name) == "usage"]

    @cached_property
    def imperfectly_repaired(self) -> list[str]:
        return self.repairs.imperfect if self.repairs else []

    @cached_property
    def not_by_record(self) -> list[Key]:
        """The parameters that have one value for all the records, even in a PyMC model."""
        ages_kept = [(name, AGE_KEPT) for name in self.imperfectly_repaired]
        return [*self.masking_parameters, *self.gaps.ranges, *ages_kept]

    @cached_property
    def masking_parameters(self) -> list[Key]:
        trend = [(SYSTEM, name) for name in TREND] if self.diagnoses.trend else []
        return [*((name, "c") for name in self.diagnoses.latent), *self.diagnoses.chances, *trend]

    @cached_property
    def scalars(self) -> list[Key]:
        """The reported keys, then the chances of masking, then internal ones."""
        internal = [
            (name, key) for name, family in self.families.items() for key in family.shapes if key in family.internal
        ]
        return list(dict.fromkeys([*self.reported, *self.masking_parameters, *internal, *self._of_usage_clocks]))

    @cached_property
    def parameters(self) -> list[Key]:
        """The scalars, then every level's pooled effect. Saved fits depend on this order."""
        return [*self.scalars, *(key for term in self.pooled for key in term.keys)]

    @cached_property
    def spans(self) -> dict[Key, slice]:
        """Where each pooled term's effects are among the parameters."""
        ends = accumulate((len(term.levels) for term in self.pooled), initial=len(self.scalars))
        return {term.key: slice(*span) for term, span in zip(self.pooled, pairwise(ends), strict=True)}

    def by_key(self, unconstrained: Tensor) -> dict[Key, Tensor]:
        """Split the parameters along a first axis, as graphs take them: each pooled term's effects stay together."""
        scalars = {key: unconstrained[place] for place, key in enumerate(self.scalars)}
        return scalars | {key: unconstrained[span] for key, span in self.spans.items()}

    def pooled_in(self, name: str) -> list[Pooled]:
        """Return the pooled terms of a component's life."""
        return [term for term in self.all_pooled_in(name) if not term.of_fraction]

    def pooled_in_fraction(self, name: str) -> list[Pooled]:
        return [term for term in self.all_pooled_in(name) if term.of_fraction]

    def all_pooled_in(self, name: str) -> list[Pooled]:
        return [term for term in self.pooled if name in term.places]

    def spreads(self, name: str) -> list[str]:
        """Return the names of the spreads of the pooled terms of a component's life."""
        return [term.spread_key[1] for term in self.pooled_in(name)]

    def all_spreads(self, name: str) -> list[str]:
        return [term.spread_key[1] for term in self.all_pooled_in(name)]

    def fraction_varies(self, name: str) -> bool:
        """Say whether a component's defective fraction depends on any covariate."""
        return bool(self.fraction_coefficients(name) or self.pooled_in_fraction(name))

    def level_of(self, term: Pooled) -> np.ndarray:
        """Return each record's place among a term's levels."""
        return self.design.patterns[self.design.pattern, term.column].astype(int) - 1

    @cached_property
    def _effects(self) -> set[Key]:
        return {*self.spans, *self.parameters[len(self.scalars) :]}

    def sharing(self, name: str, parameter: str) -> tuple[str, ...]:
        """Return the risks that have one value of a parameter with this risk, itself included."""
        if name == SYSTEM:
            return (name,)
        shape = self.families[name].shapes.get(parameter)
        if shape and shape.shareable:
            return next(group for group in self.groups if name in group)
        return (name,) if (name, parameter) in self.masking_parameters else self.identical.places(name)

    def range_of(self, key: Key) -> Range:
        name, parameter = key
        if name in self.families and parameter in self.families[name].parameters:
            return self.families[name].range_of(parameter)
        if key in self.gaps.ranges:
            return self.gaps.ranges[key]
        if parameter == AGE_KEPT and name in self.imperfectly_repaired:
            return FRACTION
        return REAL if key in self._effects or parameter in (*TREND, *self.all_coefficients(name)) else POSITIVE

    def is_positive(self, key: Key) -> bool:
        return self.range_of(key) is POSITIVE

    def coefficients(self, name: str) -> tuple[str, ...]:
        """Return the names of a component's coefficients on log life."""
        return self.columns_of.get(name, ())

    def fraction_coefficients(self, name: str) -> tuple[str, ...]:
        """Return the names of its coefficients on the log odds of being defective."""
        return self.fraction_columns_of.get(name, ()) if name in self.defective else ()

    def all_coefficients(self, name: str) -> tuple[str, ...]:
        return (*self.coefficients(name), *self.fraction_coefficients(name))

    def pool(self, family: LifeFamily, shape: str) -> list[str]:
        """Return the components that pool a shape parameter: those of its family that have no say of their own."""
        model = self._placed
        members = [
            name
            for name in self.components
            if self.families[name].trend == family.trend
            and f"{name}.{shape}" not in {*model.priors, *model.fixed}
            and not self.statements[name].earlier
            and len(self.statements[name].life) < 2
        ]
        return (
            members
            if model.shapes == "pooled"
            and family.shapes[shape].shareable
            and shape not in model.fixed
            and len(self.identical.parts(members)) > 1
            else []
        )

    @cached_property
    def _placed(self) -> Model:
        return self.identical.in_places(self.model, self.components)

    def natural(self, unconstrained: np.ndarray) -> np.ndarray:
        """Turn unconstrained values, with the parameters along the last axis, into the parameters themselves."""
        columns = (self.range_of(key).natural(unconstrained[..., place]) for place, key in enumerate(self.parameters))
        return np.stack(list(columns), axis=-1)

    def without_withdrawal(self) -> Self:
        return replace(self, families={name: self.families[name] for name in self.components})

    def _check_names(self) -> None:
        families = self.families.values()
        taken = {word for family in families for key in family.parameters for word in (key, f"log_{key}")}
        taken |= {shape.unconstrained_name for family in families for shape in family.shapes.values()}
        for column in {*taken, *_TAKEN_NAMES}.intersection(self.design.columns):
            raise ModelError(f"{column!r} names something else in a fit. Write I({column}), or rename the column.")
        for variable in {*taken, *_TAKEN_NAMES}.intersection(self.design.pooled):
            raise ModelError(f"{variable!r} names something else in a fit. Rename the column.")
        for term in (
            term for name, family in self.families.items() if family.internal for term in self.pooled_in(name)
        ):
            raise ModelError(
                f"The flexible life of {self.identical.part(term.places[0])!r} cannot have (1 | {term.variable}): each "
                "level would slide its own way along a hazard with corners, which the sampler cannot follow. Use "
                f"another family, or fit the largest levels of {term.variable} one at a time."
            )
        for name in self.components:
            for spread in self.all_spreads(name):
                if isinstance(known := self.statements[name].parameters.get(spread), float):
                    checks.number(known, f"The fixed value of {spread!r}", above=0)

    def _check_statements(self) -> None:
        for name in self.imperfectly_repaired:
            if isinstance(kept := self.statements[name].parameters.get(AGE_KEPT), float) and not 0 <= kept <= 1:
                raise ModelError(f"The fixed {AGE_KEPT} of {name!r} is a share, from 0 to 1, not {kept:g}.")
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
            fraction = stated.parameters.get(DEFECTIVE)
            states_fraction = stated.earlier or (fraction and "Flat" not in getattr(fraction, "distribution", ""))
            if states_fraction and self.fraction_coefficients(name) and not self.design.reference_is_stated:
                raise ModelError(self._needs_reference(f"Statements on the defective fraction of {name!r}"))
            earlier = stated.earlier.reference if stated.earlier else {}
            if any(self.design.reference.get(variable) != value for variable, value in earlier.items()):
                raise ModelError(f"The earlier fit for {name!r} is stated at {dict(earlier)}. Use that reference.")

    def _needs_reference(self, what: str) -> str:
        reference = setting("model", "reference", self.design.reference)
        return f"{what} depend on the covariates. Say where they apply with {reference}."


def records_for(records: DataLike, model: ModelLike, options: Mapping[str, object] | None = None) -> Data:
    """Read some records, with any options of `read`, knowing which of their columns the model takes as covariates."""
    columns = [name for text in formulas_of(as_model(model)) for name in Formula(text).variables]
    return read_for_model(records, columns, options)


def _for_each[T](value: T | Mapping[str, T] | None, components: tuple[str, ...]) -> Mapping[str, T]:
    if value is None:
        return {}
    return value if isinstance(value, Mapping) else dict.fromkeys(components, value)


def _pooled(design: Design, identical: Identical, components: tuple[str, ...]) -> list[Pooled]:
    column_of = {name: len(design.columns) + place for place, name in enumerate(design.pooled)}
    return [
        Pooled(tuple(places), name, tuple(design.levels[name]), column_of[name], of_fraction)
        for of_fraction, pooled_of in ((False, design.pooled_of), (True, design.fraction_pooled_of))
        for places in identical.parts(components).values()
        for name in pooled_of.get(places[0], ())
    ]


def _components(model: Model, data: Data) -> tuple[str, ...]:
    root: Block = parse_structure(model.structure)
    declared = [*model.components, *root.names()]
    mentions = {
        "family": model.family,
        "quantities": model.quantities,
        "covariates": model.covariates,
        "repair": model.repair,
        "clock": model.clock,
        "propensities": model.propensities.shares if model.propensities else {},
        "masking": model.masking.c if isinstance(model.masking, DependentMasking) else {},
    }
    mentioned = {what: list(names) for what, names in mentions.items() if isinstance(names, Mapping)}
    for what in {"family", "covariates", "repair", "clock"}.intersection(mentioned):
        mentioned[what] = [name for name in mentioned[what] if name not in model.identical]
    mentioned["identical"] = [name for places in model.identical.values() for name in places]
    defective = () if isinstance(model.defective, bool) else model.defective
    mentioned["defective"] = [name for name in defective if name not in model.identical]
    named = data.components
    if named == ("unit",) or (declared and not named):  # with no causes recorded, any name may be the defective one's
        declared += [name for name in mentioned["defective"] if name not in named]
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
    remedy = f"List one that the data never names in {in_model_file('components')}."
    for what, names in mentioned.items():
        checks.known(names, components, f"component in {what}:", remedy)
    return components


def _groups(
    model: Model,
    components: tuple[str, ...],
    families: Mapping[str, LifeFamily],
    statements: dict[str, Statements],
    identical: Identical,
) -> list[tuple[str, ...]]:
    """Return who shares shapes with whom, and give every member of a group what is stated of its shapes."""
    shapes = model.shapes
    if isinstance(shapes, Mapping):
        groups = [tuple(group) for group in shapes.values() if group]
    elif shapes == "shared":
        distinct = dict.fromkeys(families[name].trend for name in components)
        groups = [tuple(name for name in components if families[name].trend == family) for family in distinct]
    else:
        groups = []
    grouped = [name for group in groups for name in group]
    checks.known(grouped, components, "component in shapes:")
    if len(set(grouped)) < len(grouped):
        raise ModelError("A component is in two groups of shapes. Keep it in one.")
    for group in groups:
        if len({families[name].trend for name in group}) > 1:
            raise ModelError(f"{', '.join(group)} cannot share a shape, because their families differ.")
        shared = [name for name, shape in families[group[0]].shapes.items() if shape.shareable]
        for shape in shared if len(identical.parts(group)) > 1 else ():
            if any(len(statements[name].life) > 1 for name in group):
                raise ModelError(f"Two priors on a life settle its {shape}, so it cannot be shared. Keep one.")
            fits = (statements[name].earlier for name in group)
            if len({round(fit.mean[fit.names.index(shape)], 9) for fit in fits if fit and shape in fit.names}) > 1:
                raise ModelError(f"{', '.join(group)} share one {shape}, but not in the earlier fit. Share it in both.")
            keys = [f"{name}.{shape}" for name in group]
            stated = {**model.priors, **model.fixed}
            if len(own := {stated[key] for key in keys if key in stated}) > 1:
                raise ModelError(f"{', '.join(group)} share one {shape} but have different priors on it. Keep one.")
            for name in group if own else ():
                statements[name].parameters[shape] = next(iter(own))  # type: ignore[assignment]
    return [*groups, *dict.fromkeys(identical.places(name) for name in families if name not in grouped)]
