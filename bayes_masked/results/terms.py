"""What the rows of a table of parameters mean, for a reader who did not write the formula."""

import re
from itertools import compress

import pandas as pd

from ..model.pooling import spread_name
from ..model.resolved import ResolvedModel
from ..text import listed, values_text
from .scope import in_unit, per_unit, with_unit

_LEVEL = re.compile(r"(?:C\(`?(?P<wrapped>[^`]+)`?\)|(?P<plain>[^:]+))\[T\.(?P<level>.*)\]")
_SHAPES = {
    "defective": "is the fraction of the pieces that can ever fail, and the other parameters describe those alone",
    "drift": "is how far the hazard strays from a Weibull's. The larger it is, the less the shape and scale say",
}
_FUNCTIONS = {
    "arrhenius": "is the activation energy, in eV",
    "inverse_power": "is the power of the stress by which life falls",
    "log": "is the power of the covariate by which life grows",
}


def by_part(resolved: ResolvedModel, summary: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Keep one place's rows for what identical components share, and return them with the name to show on each."""
    identical, keys = resolved.identical, list(zip(summary["component"], summary["parameter"], strict=True))
    own = [key in resolved.masking_parameters for key in keys]
    kept = [is_own or identical.first(name) == name for (name, _), is_own in zip(keys, own, strict=True)]
    names = [name if is_own else identical.part(name) for (name, _), is_own in zip(keys, own, strict=True)]
    return summary[kept], list(compress(names, kept))


def parameter_label(parameter: str, unit: str | None) -> str:
    """Label an axis: `scale (hours)`."""
    units = {"scale": unit, "rate": per_unit(unit), "mu": f"log {unit}"} if unit else {}
    return with_unit(parameter, "eV" if re.fullmatch(r"arrhenius\([^:]*\)", parameter) else units.get(parameter))


def parameter_notes(resolved: ResolvedModel) -> list[str]:
    """Give the unit and conditions of the scales, and explain each kind of coefficient once."""
    design, unit = resolved.design, resolved.data.unit
    scales = dict.fromkeys(resolved.families[name].scale for name in resolved.components)
    notes = []
    if unit or design.reference:
        words = {"scale": in_unit(unit), "rate": per_unit(unit), "mu": f"the log of an age {in_unit(unit)}"}
        units = listed([f"{scale} is {words.get(scale, f'for ages {in_unit(unit)}')}" for scale in scales])
        values = design.reference | dict.fromkeys(design.pooled, "a typical one")
        notes.append(f"Each {units}{f', at {values_text(values)}' if values else ''}.")
    notes += [
        f"{spread_name(name)} is the standard deviation of log life from one {name} to another: 0.1 is about 10%."
        for name in design.pooled
    ]
    reported, explained, others = {parameter for _, parameter in resolved.reported}, set(), []
    notes += [
        f"{name} {meaning}." for name, meaning in _SHAPES.items() if name in reported and name not in design.columns
    ]
    for column in (column for column in design.columns if column in reported):
        level, function = _LEVEL.fullmatch(column), re.fullmatch(r"(\w+)\((?:`[^`]+`|\w+)\)", column)
        variable = level and (level["wrapped"] or level["plain"])
        if level and variable in design.levels:
            if variable not in explained:
                explained.add(variable)
                notes.append(
                    f"{column} compares {variable} {level['level']} with {variable} {design.levels[variable][0]}, and "
                    "so on. It is the log of the ratio of their lives: 0 is no change, 0.69 twice the life, -0.69 half."
                )
        elif function and function[1] in _FUNCTIONS:
            notes.append(f"{column} {_FUNCTIONS[function[1]]}.")
        else:
            others.append(column)
    if others:
        named = listed(others if len(others) <= 4 else [*others[:3], "the like"])
        notes.append(f"The coefficient of {named} is added to log life for each unit of that term: above 0 is longer.")
    if any(":" in column and "[" in column for column in others):
        notes.append("In a term, [T.B] or [B] means that it applies only in level B.")
    return notes
