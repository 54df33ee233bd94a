"""What the rows of a table of parameters mean, for a reader who did not write the formula."""

import re
from collections.abc import Iterator, Sequence
from itertools import compress

import pandas as pd

from ..model.clocks import describe_clocks
from ..model.covariates import LOG_RATE, Design
from ..model.families.defective import in_fraction
from ..model.resolved import ResolvedModel
from ..model.usage import ages_by_use, without_rate
from ..model.warranty import TITLES
from ..text import listed, values_text
from .clocks import usage_unit
from .scope import in_unit, per_unit, with_unit

_LEVEL = re.compile(r"(?:C\(`?(?P<wrapped>[^`]+)`?\)|(?P<plain>[^:]+))\[T\.(?:(?!\]:).)*\]")
_SHAPES = {
    "defective": "is the fraction of the pieces that can ever fail, and the other parameters describe those alone",
    "drift": "is how far the hazard strays from a Weibull's. The larger it is, the less the shape and scale say",
}
_FUNCTIONS = {
    "arrhenius": "is the activation energy, in eV",
    "inverse_power": "is the power of the stress by which life falls",
    "log": "is the power of the covariate by which life grows",
}
_BRACKETS_NOTE = "In a term, [T.B] or [B] means that it applies only in level B."
_BRACKETS_NOTE_IN_WORDS = "A term that names a level applies only in that level."


def in_words(design: Design, text: str) -> str:
    """Rewrite a parameter's name, or a sentence, for an engineer: `Lot[T.C]` becomes `Lot C vs A`."""
    words = {_BRACKETS_NOTE: _BRACKETS_NOTE_IN_WORDS}
    for variable, levels in design.levels.items():
        for factor in (variable, f"`{variable}`", f"C({variable})", f"C(`{variable}`)"):
            words |= {f"{factor}[T.{level}]": f"{variable} {level} vs {levels[0]}" for level in levels}
            words |= {f"{factor}[{level}]": f"{variable} {level}" for level in levels}
    # The longest first, since one name may hold another.
    found = sorted((term for term in words if term in text), key=len, reverse=True)
    if not found:
        return text
    return re.sub("|".join(map(re.escape, found)), lambda match: words[match[0]], text)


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
    if ages_by_use(resolved):
        values = without_rate(resolved, design.reference) | dict.fromkeys(design.pooled, "a typical one")
        notes += [
            *describe_clocks(resolved.clocks, resolved.data),
            *[f"They are at {values_text(values)}."] * bool(values),
        ]
    elif unit or design.reference:
        words = {"scale": in_unit(unit), "rate": per_unit(unit), "mu": f"the log of an age {in_unit(unit)}"}
        units = listed([f"{scale} is {words.get(scale, f'for ages {in_unit(unit)}')}" for scale in scales])
        values = design.reference | dict.fromkeys(design.pooled, "a typical one")
        notes.append(f"Each {units}{f', at {values_text(values)}' if values else ''}.")
    notes += [
        f"{term.spread_key[1]} is the standard deviation of log life from one {term.variable} to another: 0.1 is "
        "about 10%."
        for term in {term.variable: term for term in resolved.pooled if not term.of_fraction}.values()
    ]
    reported = {parameter for _, parameter in resolved.reported}
    columns, others = [column for column in design.life_columns if column in reported], []
    columns = [column for column in columns if column != LOG_RATE or not ages_by_use(resolved)]
    notes += [
        f"{name} {meaning}." for name, meaning in _SHAPES.items() if name in reported and name not in design.columns
    ]
    notes += _level_notes(design, columns)
    for column in (column for column in columns if not _variable_of(design, column)):
        function = re.fullmatch(r"(\w+)\((`[^`]+`|\w+)(?:, *\w+)?\)", column)
        if function and function[1] in _FUNCTIONS:
            scale = design.scale_of(function[2].strip("`")) if function[1] == "arrhenius" else None
            notes.append(f"{column} {_FUNCTIONS[function[1]]}{f', for temperatures in {scale.name}' if scale else ''}.")
        else:
            others.append(column)
    if others:
        named = listed(others if len(others) <= 4 else [*others[:3], "the like"])
        notes.append(f"The coefficient of {named} is added to log life for each unit of that term: above 0 is longer.")
    if any(":" in column and "[" in column for column in others):
        notes.append(_BRACKETS_NOTE)
    return [*notes, *_fraction_notes(resolved), *_gap_notes(resolved)]


def _gap_notes(resolved: ResolvedModel) -> Iterator[str]:
    unit = resolved.data.unit
    for each in resolved.gaps:
        units = f"in {usage_unit(resolved)} {per_unit(unit)}" if each.gap == "rate" else in_unit(unit)
        zero = f" {each.zero_key[1]} is the chance of none at all." if each.zero_key else ""
        yield (
            f"{each.scale_key[1]}, {units}, and {each.shape_key[1]} describe the {TITLES[each.gap]}, which is "
            f"{each.family.name}.{zero}"
        )


def _fraction_notes(resolved: ResolvedModel) -> list[str]:
    design = resolved.design
    columns = design.columns[len(design.life_columns) :]
    if not any(map(resolved.fraction_varies, resolved.defective)):
        return []
    notes = [
        f"{term.spread_key[1]} is the standard deviation of the log odds of being defective from one {term.variable} "
        "to another: 0.69 doubles a small fraction."
        for term in {term.variable: term for term in resolved.pooled if term.of_fraction}.values()
    ]
    if columns:
        notes.append(
            f"A term that starts with '{in_fraction('')}' is added to the log odds of being defective: 0 is no change, "
            "0.69 doubles a small fraction, -0.69 halves it."
        )
    return [*notes, "The row defective is at the same conditions as the scale."]


def terms_in(resolved: ResolvedModel, texts: Sequence[str]) -> list[str]:
    """Explain the coefficients of levels, such as `lot[T.B]`, that some warnings name."""
    design = resolved.design
    return _level_notes(
        design, [column for column in design.life_columns if any(_names(text, column) for text in texts)]
    )


def _names(text: str, column: str) -> bool:
    return column in text.replace(in_fraction(column), "")


def _variable_of(design: Design, column: str) -> str | None:
    """Return the category of which a column compares one level with the reference, if that is what it does."""
    match = _LEVEL.fullmatch(column)
    variable = match and (match["wrapped"] or match["plain"])
    return variable if variable in design.levels else None


def _level_notes(design: Design, columns: list[str]) -> list[str]:
    by_variable: dict[str, list[str]] = {}
    for column in columns:
        if variable := _variable_of(design, column):
            by_variable.setdefault(variable, []).append(column)
    notes = []
    for variable, (first, *rest) in by_variable.items():
        level = first.partition("[T.")[2].removesuffix("]")
        likewise = f", and {listed(rest) if len(rest) <= 3 else 'the others'} likewise" if rest else ""
        notes.append(
            f"{first} compares {variable} {level} with {variable} {design.levels[variable][0]}{likewise}. It is the "
            "log of the ratio of their lives: 0 is no change, 0.69 twice the life, -0.69 half."
        )
    return notes
