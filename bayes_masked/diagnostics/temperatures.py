"""Temperatures that may be on another scale than the one that `arrhenius` takes them on."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from ..model.factors import ARRHENIUS, Temperature
from ..model.resolved import ResolvedModel
from ..model.temperature import CELSIUS, Scale, likelier_scales, scale_in
from ..text import figure, listed
from ..warning import WarningKind
from ..wording import Wording, joined, setting, worded

TEMPERATURE_SCALE = WarningKind("temperature_scale", "grave", "A temperature may be on another scale than is taken.")


def temperature_warnings(resolved: ResolvedModel) -> Iterator[str]:
    said = set()
    for temperature in resolved.design.temperatures:
        if temperature.is_stated or temperature.variables in said or not temperature.variables:
            continue
        columns = {name: resolved.design.values_of(name) for name in temperature.variables}
        values = temperature.compute(columns)
        if others := _named_otherwise(temperature, columns, values) or _look_otherwise(temperature, values):
            said.add(temperature.variables)
            yield _warning(resolved, temperature, values, others)


def _named_otherwise(temperature: Temperature, columns: Mapping[str, np.ndarray], values: np.ndarray) -> list[Scale]:
    """Return any scale that a header names, if the values are taken as Celsius and were not converted from it."""
    for name, column in columns.items() if temperature.scale is CELSIUS else ():
        named = scale_in(name) or CELSIUS
        from_column, from_converted, from_zero = (
            np.abs(values - own).mean() for own in (column, named.celsius(column), 0)
        )
        # A small rise in kelvin may be added to a temperature in Celsius.
        if from_column < min(from_converted, from_zero / 2):
            return [named]
    return []


def _look_otherwise(temperature: Temperature, values: np.ndarray) -> list[Scale]:
    is_named = any(map(scale_in, temperature.variables))
    return likelier_scales(np.unique(values), temperature.scale, is_named=is_named)


def _warning(resolved: ResolvedModel, temperature: Temperature, values: np.ndarray, others: list[Scale]) -> str:
    names = listed([repr(name) for name in temperature.variables])
    what = names if temperature.column else f"The temperature made from {names}"
    fact = (
        f"{what} runs from {figure(values.min())} to {figure(values.max())}. It is taken as {temperature.scale.name}, "
        f"and may be {' or '.join(scale.name for scale in others)}. If so, the activation energy and the lives at "
        "other temperatures are wrong."
    )
    choices = [
        worded("{} for {}", _stating(resolved, temperature, scale), scale.name)
        for scale in [*others, temperature.scale]
    ]
    return TEMPERATURE_SCALE(
        fact, temperature.variables, remedy=worded("Say which it is: {}.", joined(", or ", choices))
    )


def _stating(resolved: ResolvedModel, temperature: Temperature, scale: Scale) -> Wording:
    """Write the model's formulas again, with a temperature's scale stated."""
    stated = resolved.model.covariates
    call = re.compile(rf"({ARRHENIUS}\(\s*`?{re.escape(temperature.column or '')}`?)\s*\)")

    def restated(formula: str) -> str:
        return call.sub(rf"\1, {scale.letter})", formula)

    if isinstance(stated, Mapping):
        changed: object = {name: restated(formula) for name, formula in stated.items()}
    else:
        changed = stated and restated(stated)
    return Wording(f"arrhenius(..., {scale.letter})") if changed == stated else setting("model", "covariates", changed)
