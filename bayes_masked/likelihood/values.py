"""From parameters as users give them, by component and name, to the working values that graphs take."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, Variable

from ..errors import ModelError, unknown
from ..model import checks
from ..model.families import Life, LocationScale
from ..model.statements import LifeStatement
from ..model.system import Key, System
from ..numerics.evaluate import evaluate
from ..numerics.logspace import Tensor, as_tensor

# Loose enough for a value copied from a printed summary.
_SAME = 1e-5


def working_values(system: System, parameters: Mapping[Any, Mapping[str, Any]]) -> dict[Key, Tensor]:
    """Check a mapping such as `{"pump": {"shape": 2.0, "scale": 3e4}}`, and return every parameter's working value.

    A value is a number or a tensor, either one for all rows or one for each. If any has one for each row, all that
    are returned do. What the model fixes may be left out, and a shared shape need be given only once.
    """
    if system.design.columns and not system.design.reference_is_stated:
        raise ModelError(
            f"Parameters depend on the covariates. Say where they apply with reference={system.design.reference}."
        )
    try:
        values = _complete(system, _given(system, parameters))
    except ModelError as error:
        raise ModelError(f"{error} {_needed(system)}") from None
    tensors = {key: as_tensor(values[key]) for key in system.parameters}
    if any(tensor.ndim for tensor in tensors.values()):
        return {key: tensor + np.zeros(len(system.data)) for key, tensor in tensors.items()}
    return tensors


def _given(system: System, parameters: Any) -> dict[Key, Any]:
    """Return the working values of what was given: arrays for numbers, and tensors for the rest."""
    owners = list(dict.fromkeys(name for name, _ in system.parameters))
    values: dict[Key, Any] = {}
    tensors: dict[tuple[Tensor, bool], Tensor] = {}
    for name, own in checks.by_name(parameters, "parameters", "{'pump': {'shape': 2, 'scale': 3e4}}").items():
        checks.known([name], owners, "component in parameters:")
        for parameter, given in checks.by_name(own, f"The parameters of {name!r}", "{'shape': 2}").items():
            key = name, parameter
            value = _checked(given, key, len(system.data))
            if key in system.masking_parameters and value.ndim:
                raise ModelError(
                    f"The {parameter} of {name!r} belongs to the diagnosis, so it takes one value for all rows."
                )
            if key in system.parameters:
                positive = system.is_positive(key)
                if isinstance(value, Variable):
                    # One tensor given twice must stay one, which is how a shared shape is recognised.
                    values[key] = tensors.setdefault((given, positive), pt.log(value) if positive else value)
                elif positive and (value <= 0).any():
                    raise ModelError(f"The {parameter} of {name!r} must be above 0, not {value.min():g}.")
                else:
                    values[key] = np.log(value) if positive else value
            elif parameter == "c" and name in system.components:
                _check_same(key, value, system.diagnoses.c[system.components.index(name)], "the model's masking")
            else:
                choices = [other for owner, other in system.parameters if owner == name]
                raise ModelError(unknown(f"parameter of {name}:", parameter, choices))
    return values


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


def _complete(system: System, values: dict[Key, Any]) -> dict[Key, Any]:
    def settle(key: Key, value: Any, source: str) -> None:
        if key in values:
            _check_same(key, values[key], value, source)
        values[key] = value

    for name, life in system.lives.items():
        for parameter, stated in system.statements[name].parameters.items():
            if isinstance(stated, float):
                key = name, parameter
                settle(key, np.log(stated) if system.is_positive(key) else stated, "the model's fixed value")
        if len(known := _known_lives(system, name)) == 2:
            settle((name, life.forms[0]), _form_from(life, known, name), "the model's fixed lives")
    for group in system.groups:
        for form in system.lives[group[0]].forms:
            source = next((name for name in group if (name, form) in values), None)
            for name in group if source else ():
                settle((name, form), values[str(source), form], f"that of {source!r}, which it shares")
    for name, life in system.lives.items():
        if (known := _known_lives(system, name)) and all((name, form) in values for form in life.forms):
            forms = [values[name, form] for form in life.forms]
            settle((name, life.life), _life_from(life, known[0], forms), f"the model's fixed {known[0].key}")
    if missing := [f"{name}.{parameter}" for name, parameter in _free(system) if (name, parameter) not in values]:
        raise ModelError(f"The parameters lack {', '.join(missing)}.")
    return values


def _check_same(key: Key, given: Any, required: Any, source: str) -> None:
    if given is required:
        return
    if isinstance(given, Variable) or isinstance(required, Variable):
        raise ModelError(f"The {key[1]} of {key[0]!r} is already settled by {source}. Leave it out.")
    if not np.allclose(given, required, rtol=_SAME, atol=_SAME):
        raise ModelError(f"The {key[1]} of {key[0]!r} contradicts {source}. Leave it out, or change the model.")


def _known_lives(system: System, name: str) -> list[LifeStatement]:
    return [statement for statement in system.statements[name].life if isinstance(statement.value, float)]


def _point(life: Life, known: LifeStatement) -> tuple[float, Tensor | None]:
    """Return the log age that a fixed life is about, and the log cumulative hazard there if it states one."""
    value: Any = known.value
    if known.age:
        return np.log(known.age), as_tensor(np.log(-np.log(value)))
    if known.fraction:
        return np.log(value), as_tensor(np.log(-np.log1p(-known.fraction)))
    return (value if known.key == "mu" else np.log(value) * (1 if known.key == "mean" else life.life_sign)), None


def _life_from(life: Life, known: LifeStatement, forms: list[Any]) -> Any:
    """Return the life parameter's working value that gives a fixed life, with these form parameters."""
    log_age, log_cumulative = _point(life, known)
    if known.key == life.life:
        return life.life_sign * log_age
    tensors = [as_tensor(form) for form in forms]
    if log_cumulative is not None:
        x = life.log_quantile(log_cumulative, tensors)
    elif any(tensor.ndim for tensor in tensors):
        x = pt.vectorize(lambda *each: life.log_mean(each), f"{','.join(['()'] * len(tensors))}->()")(*tensors)
    else:
        x = life.log_mean(tensors)
    value = life.life_sign * (as_tensor(log_age) - x)
    if any(isinstance(form, Variable) for form in forms):
        return value
    if not np.isfinite(number := evaluate(value)[0]).all():
        raise ModelError(f"No {life.name} life with this {' and '.join(life.forms)} has the fixed {known.key}.")
    return number


def _form_from(life: Life, known: list[LifeStatement], name: str) -> float:
    """Return the form parameter's working value that passes through two fixed lives."""
    assert isinstance(life, LocationScale)
    log_ages, levels = zip(*(_point(life, statement) for statement in known), strict=True)
    z = [0.0 if level is None else float(evaluate(life.standard_quantile(level))[0]) for level in levels]
    if not (log_ages[1] - log_ages[0]) * (z[1] - z[0]) > 0:
        raise ModelError(f"The fixed {known[0].key} and {known[1].key} of {name!r} contradict each other.")
    return life.form_sign * np.log((log_ages[1] - log_ages[0]) / (z[1] - z[0]))


def fixed_parameters(system: System) -> set[Key]:
    """Return the parameters that the model fixes, by their own values or through fixed lives."""
    settled: set[Key] = set()
    for name, life in system.lives.items():
        settled |= {(name, key) for key, value in system.statements[name].parameters.items() if type(value) is float}
        settled |= {(name, key) for key in (life.life, *life.forms)[: len(_known_lives(system, name))]}
    return settled


def _free(system: System) -> list[Key]:
    """Return the parameters that must be given, with a shared one under the first component that has it."""
    settled = fixed_parameters(system)
    for group in system.groups:
        settled |= {(name, form) for name in group[1:] for form in system.lives[name].forms}
    return [key for key in system.parameters if key not in settled]


def _needed(system: System) -> str:
    by_owner: dict[str, list[str]] = {}
    for name, parameter in _free(system):
        by_owner.setdefault(name, []).append(parameter)
    return f"Needed: {'; '.join(f'{name}: {", ".join(own)}' for name, own in by_owner.items()) or 'none'}."
