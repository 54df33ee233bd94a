"""From parameters as users give them, by component and name, to the unconstrained values that graphs take."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, Variable

from .. import checks
from ..errors import ModelError, unknown
from ..model.families import LifeFamily, LocationScale
from ..model.pooling import Pooled
from ..model.ranges import Range
from ..model.repairs import AGE_KEPT
from ..model.resolved import Key, ResolvedModel
from ..model.statements import LifeStatement
from ..numerics.evaluate import evaluate
from ..numerics.logspace import Tensor, TensorLike, as_tensor
from ..wording import setting
from .life_points import LifePoint, Point, line_through

# Loose enough for a value copied from a printed summary.
_SAME = 1e-5


def unconstrained_values(resolved: ResolvedModel, parameters: Mapping[Any, Mapping[str, Any]]) -> dict[Key, Tensor]:
    """Check a mapping such as `{"pump": {"shape": 2.0, "scale": 3e4}}`, and return all the unconstrained values.

    A value is a number or a tensor, either one for all rows or one for each. If any has one for each row, all that
    are returned do. What the model fixes may be left out, and a shared shape need be given only once. A pooled
    variable takes its effects on log life: a mapping by level, or a vector in the levels' order. Those on the log odds
    of being defective go under a name such as `defective:lot`.
    """
    design = resolved.design
    if design.columns and not design.reference_is_stated:
        example = {name: value for name, value in design.reference.items() if name not in design.pooled}
        raise ModelError(
            f"Parameters depend on the covariates. Say where they apply with {setting('model', 'reference', example)}."
        )
    try:
        values = _complete(resolved, _given(resolved, parameters))
    except ModelError as error:
        raise ModelError(f"{error} {_needed(resolved)}") from None
    tensors = {key: as_tensor(values[key]) for key in resolved.scalars}
    if not any(tensor.ndim for tensor in tensors.values()):
        return tensors | {key: as_tensor(values[key]) for key in resolved.spans}
    if resolved.pooled:
        raise ModelError("Beside a pooled term, a parameter takes one value for all rows. Add covariates to the model.")
    return {key: tensor + np.zeros(len(resolved.data)) for key, tensor in tensors.items()}


def stacked(resolved: ResolvedModel, values: Mapping[Key, Tensor]) -> Tensor:
    """Undo `resolved.by_key`."""
    scalars = pt.stack([values[key] for key in resolved.scalars])
    return pt.concatenate([scalars, *(values[key] for key in resolved.spans)]) if resolved.pooled else scalars


def _given(resolved: ResolvedModel, parameters: Any) -> dict[Key, Any]:
    """Return the unconstrained values of what was given: arrays for numbers, and tensors for the rest."""
    owners = list(dict.fromkeys(name for name, _ in resolved.scalars))
    values: dict[Key, Any] = {}
    tensors: dict[tuple[Tensor, Range], Tensor] = {}
    for name, own in checks.by_name(parameters, "parameters", "{'pump': {'shape': 2, 'scale': 3e4}}").items():
        checks.known([name], [*owners, *resolved.identical.places_of], "component in parameters:")
        name = name if name in owners else resolved.identical.first(name)
        for parameter, given in checks.by_name(own, f"The parameters of {name!r}", "{'shape': 2}").items():
            key = name, parameter
            if term := next((term for term in resolved.all_pooled_in(name) if term.key[1] == parameter), None):
                values[term.key] = checked_effects(term, given)
                continue
            value = _checked(given, key, len(resolved.data))
            if key in resolved.not_by_record and value.ndim:
                raise ModelError(
                    f"The {parameter} of {name!r} is no part of a life, so it takes one value for all rows."
                )
            if key in values:
                raise ModelError(f"The {parameter} of {name!r} is also given under its part's name. Keep one.")
            if key in resolved.scalars:
                allowed = resolved.range_of(key)
                if isinstance(value, Variable):
                    # One tensor given twice must stay one, which is how a shared shape is recognised.
                    values[key] = tensors.setdefault((given, allowed), allowed.unconstrained(value))
                else:
                    for extreme in (value.min(), value.max()):
                        what = f"The {parameter} of {name!r}"
                        checks.number(float(extreme), what, above=allowed.low, below=allowed.high)
                    values[key] = allowed.unconstrained(value)
            elif parameter == "c" and name in resolved.components:
                _check_same(key, value, resolved.diagnoses.c[resolved.components.index(name)], "the model's masking")
            else:
                choices = [other for owner, other in (*resolved.scalars, *resolved.spans) if owner == name]
                raise ModelError(unknown(f"parameter of {name}:", parameter, choices))
    return values


def checked_effects(term: Pooled, given: Any) -> Any:
    """Return a pooled term's effects as an array or a tensor, in the order of its levels."""
    what = f"effects of {term.key[1]} on {term.places[0]!r}"
    if isinstance(given, Mapping):
        by_level = checks.by_name(given, what, "")
        checks.known(by_level, term.levels, f"level in the {what}:")
        if missing := [level for level in term.levels if level not in by_level]:
            raise ModelError(f"The {what} lack {missing[0]!r}. Give one for each level.")
        given = [by_level[level] for level in term.levels]
    if isinstance(given, Variable):
        value, shape = as_tensor(given), given.type.shape
    else:
        value = np.array([checks.number(entry, f"Each of the {what}") for entry in checks.items(given, f"The {what}")])
        shape = value.shape
    if shape not in ((None,), (len(term.levels),)):
        raise ModelError(f"The {what} must be one for each of its {len(term.levels)} levels, not of shape {shape}.")
    return value


def _checked(value: Any, key: Key, rows: int) -> Any:
    what = f"The {key[1]} of {key[0]!r}"
    if isinstance(value, Variable) and not isinstance(value, Constant):
        value = as_tensor(value)
        shape = value.type.shape
    else:
        try:
            array = np.asarray(value.data if isinstance(value, Constant) else value)
        except ValueError:
            array = np.array(None)
        if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
            raise ModelError(f"{what} must be a finite number, not {value!r}.")
        value, shape = array.astype(float), array.shape
    if shape not in ((), (None,), (rows,)):
        raise ModelError(f"{what} must be one value, or one for each of the {rows} rows, but has shape {shape}.")
    return value


def _complete(resolved: ResolvedModel, values: dict[Key, Any]) -> dict[Key, Any]:
    def settle(key: Key, value: Any, source: str) -> None:
        if key in values:
            _check_same(key, values[key], value, source)
        values[key] = value

    for name, family in resolved.families.items():
        for parameter, stated in resolved.statements[name].parameters.items():
            if isinstance(stated, float):
                key = name, parameter
                settle(key, resolved.range_of(key).unconstrained(stated), "the model's fixed value")
        if len(known := _known_lives(resolved, name)) == 2:
            settle((name, next(iter(family.shapes))), _shape_from(family.base, known, name), "the model's fixed lives")
    for key, stated in resolved.gaps.known.items():
        settle(key, resolved.range_of(key).unconstrained(stated), "the model's stated value")
    for name, family in resolved.families.items():
        kept = [AGE_KEPT] * (name in resolved.imperfectly_repaired)
        for own in (*family.parameters, *resolved.all_coefficients(name), *resolved.all_spreads(name), *kept):
            if source := next((other for other in resolved.sharing(name, own) if (other, own) in values), None):
                settle((name, own), values[source, own], f"that of {source!r}, which it shares")
    for name, family in resolved.families.items():
        if (known := _known_lives(resolved, name)) and all((name, shape) in values for shape in family.shapes):
            shapes = [values[name, shape] for shape in family.shapes]
            settle((name, family.scale), _scale_from(family, known[0], shapes), f"the model's fixed {known[0].key}")
    if missing := [f"{name}.{parameter}" for name, parameter in _free(resolved) if (name, parameter) not in values]:
        raise ModelError(f"The parameters lack {', '.join(missing)}.")
    return values


def _check_same(key: Key, given: Any, required: Any, source: str) -> None:
    if given is required:
        return
    if isinstance(given, Variable) or isinstance(required, Variable):
        raise ModelError(f"The {key[1]} of {key[0]!r} is already settled by {source}. Leave it out.")
    if not np.allclose(given, required, rtol=_SAME, atol=_SAME):
        raise ModelError(f"The {key[1]} of {key[0]!r} contradicts {source}. Leave it out, or change the model.")


def _known_lives(resolved: ResolvedModel, name: str) -> list[LifeStatement]:
    return [statement for statement in resolved.statements[name].life if isinstance(statement.value, float)]


def _fixed_point(family: LifeFamily, known: LifeStatement, shapes: list[TensorLike]) -> Point:
    assert isinstance(known.value, float)
    return LifePoint(family, known, [as_tensor(shape) for shape in shapes]).given(
        known.range.unconstrained(known.value)
    )


def _scale_from(family: LifeFamily, known: LifeStatement, shapes: list[TensorLike]) -> TensorLike:
    """Return the scale parameter's unconstrained value that gives a fixed life, with these shape parameters."""
    log_age, x = _fixed_point(family, known, shapes)
    value = family.location(log_age - x)
    if known.key != family.scale and any(isinstance(shape, Variable) for shape in shapes):
        return value
    if not np.isfinite(number := evaluate(value)[0]).all():
        raise ModelError(f"No {family.name} life with this {' and '.join(family.shapes)} has the fixed {known.key}.")
    return number


def _shape_from(family: LifeFamily, known: list[LifeStatement], name: str) -> float:
    """Return the shape parameter's unconstrained value that passes through two fixed lives."""
    assert isinstance(family, LocationScale)
    points = [_fixed_point(family, statement, [0.0]) for statement in known]
    (shape,) = evaluate(line_through(family, points, as_tensor(0.0))[0])
    if not np.isfinite(shape):
        raise ModelError(f"The fixed {known[0].key} and {known[1].key} of {name!r} contradict each other.")
    return float(shape)


def fixed_parameters(resolved: ResolvedModel) -> set[Key]:
    """Return the parameters that the model fixes, by their own values or through fixed lives."""
    settled: set[Key] = set(resolved.gaps.known)
    for name, family in resolved.families.items():
        settled |= {(name, key) for key, value in resolved.statements[name].parameters.items() if type(value) is float}
        settled |= {(name, key) for key in (family.scale, *family.shapes)[: len(_known_lives(resolved, name))]}
    return settled


def _free(resolved: ResolvedModel) -> list[Key]:
    """Return the parameters that must be given, with a shared one under the first component that has it."""
    settled = fixed_parameters(resolved)
    settled |= {key for key in resolved.reported if resolved.sharing(*key)[0] != key[0]}
    return [key for key in (*resolved.scalars, *resolved.spans) if key not in settled]


def _needed(resolved: ResolvedModel) -> str:
    by_owner: dict[str, list[str]] = {}
    for name, parameter in _free(resolved):
        by_owner.setdefault(name, []).append(parameter)
    return f"Needed: {'; '.join(f'{name}: {", ".join(own)}' for name, own in by_owner.items()) or 'none'}."
