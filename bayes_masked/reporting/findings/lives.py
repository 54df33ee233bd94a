"""How long the system and each part last."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...answers.catalogue import NEVER
from ...answers.scope import Scope, b_life, in_unit
from ...answers.tables import LIMITS
from ...text import listed, percent, values_text
from ...wording import setting
from ..section import Section
from ..tables import Table, by_column, life_cells, number, plain_cells, share
from .subject import Extrapolations, Subject, capital


def lives_section(subject: Subject) -> Section:
    scope, names, notes = subject.scope, subject.lives, Extrapolations()
    fractions = _fractions(subject)
    in_use = subject.is_in_use
    lives = subject.fit.life(fractions, names, bound="lower" if in_use else None, **subject.asking)
    columns = {"Component": plain_cells(map(subject.label, names))}
    if not scope.outside:
        failed = subject.failed_cells(subject.failed_by(subject.horizon, names))
        columns[subject.failed_header("Failed")] = failed
    for fraction in fractions:
        rows = lives[lives["fraction"] == fraction]
        columns[capital(b_life(fraction))] = subject.life_cells(rows, notes, one_sided=in_use)
    limits = f"with one-sided {subject.level} {subject.kind}lower bounds" if in_use else subject.intervals
    caption = f"Lives {in_unit(scope.unit)}{scope.where}, {limits}"
    section = Section("Life at the use condition" if in_use else "Lives")
    section.tables = [by_column(caption, columns, notes=[*notes.notes, *_never(lives)])]
    section.tables += _in_usage(subject, fractions)
    if in_use:
        own = lives[lives["fraction"] == subject.fraction]
        section.lead, section.sentences = _in_use(subject, own.iloc[0])
    elif subject.lacks_use_condition:
        section.lead = "No use condition was given, so these are not the lives in service."
    section.sentences += [*_averaged(subject), *_defective(subject), *_meanings(subject, fractions)]
    return section


def _in_usage(subject: Subject, fractions: list[float]) -> Iterator[Table]:
    """Give the lives of the parts that age by use, which are the same at any rate."""
    scope, notes = Scope(subject.scope.assembly, subject.covariates), Extrapolations()
    names = [name for name in subject.lives if scope.is_in_usage(name)]
    if not names:
        return
    lives = subject.fit.life(fractions, names, **subject.asking | {"at": scope.at})
    columns = {"Component": plain_cells(map(subject.label, names))}
    for fraction in fractions:
        rows = lives[lives["fraction"] == fraction]
        cells = life_cells(rows, np.inf, one_sided=False)
        columns[capital(b_life(fraction))] = notes.mark(cells, scope, rows["component"], rows["estimate"])
    where = f" at {values_text(scope.values)}" if scope.values else ""
    caption = f"Lives {in_unit(scope.unit_of(names[0]))} of the parts that age by use{where}, {subject.intervals}"
    yield by_column(caption, columns, notes=notes.notes)


def _fractions(subject: Subject) -> list[float]:
    """Choose two lives that the records come near."""
    data = subject.resolved.data
    return [0.001, 0.01] if subject.few_fail else [0.1, 0.5] if data.failures >= data.units / 5 else [0.01, 0.1]


def _defective(subject: Subject) -> Iterator[str]:
    scope = subject.scope
    for name, (place, *_) in subject.parts.items():
        if place in scope.assembly.resolved.defective:
            row = subject.fit.defective_fraction(place, prob=subject.prob, at=subject.at).iloc[0]
            estimate, lower, upper = (share(row[limit]) for limit in LIMITS)
            if not np.isnan(row["estimate"]):
                pieces = "the units" if scope.is_one_piece else f"the pieces of {name}"
                where = scope.where if subject.resolved.fraction_varies(subject.source(place)) else ""
                yield f"Only {estimate} of {pieces} can ever fail{where} ({lower} to {upper})."


def _in_use(subject: Subject, row: pd.Series) -> tuple[str, list[str]]:
    scope, life = subject.scope, b_life(row["fraction"])
    if not np.isfinite(row["lower"]):
        return "", []
    unit, sureness = f" {scope.unit}" if scope.unit else "", "probability" if subject.has_draws else "confidence"
    lead = f"The {life}{scope.where} is at least {number(row['lower'])}{unit}, with {subject.level} {sureness}."
    sentences = [f"Its best estimate is {number(row['estimate'])}{unit}."] if np.isfinite(row["estimate"]) else []
    if scope.outside:
        sentences.append(
            f"This is extrapolated: {scope.extrapolation()}, up to {scope.age(scope.oldest())}. It holds only if the "
            "same law of acceleration, and no other way of failing, applies in use."
        )
    return lead, sentences


def _averaged(subject: Subject) -> Iterator[str]:
    if names := subject.scope.averaged:
        values = values_text({name: subject.scope.values[name] for name in names})
        at = setting("answer", "at", command="--at to `bayes-masked predict`")
        yield (
            f"{values} is only the mean among the failures. For other conditions give {at}, or fit with "
            f"{setting('model', 'reference')}."
        )


def _meanings(subject: Subject, fractions: list[float]) -> Iterator[str]:
    fraction = max(one for one in fractions if one != 0.5)
    yield f"By the {b_life(fraction)}, {percent(fraction)} have failed."
    if len(subject.lives) > 1:
        yield "A component's figures are for one piece of it, on its own."
        if not subject.scope.assembly.root.is_plain_series:
            yield "A redundant one can fail without stopping the system."
    if subject.unestimated:
        yield f"There is no estimate of the life of {listed(subject.unestimated)}."


def _never(lives: pd.DataFrame) -> Iterator[str]:
    if np.isinf(lives["estimate"]).any():
        yield f"A life is {NEVER} where fewer than that fraction ever fail."
