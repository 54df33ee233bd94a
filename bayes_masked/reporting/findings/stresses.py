"""Life against temperature, load and other numeric covariates."""

import numpy as np

from ...answers.scope import b_life, in_unit
from ...answers.stresses import tested_values
from ...model.diagnoses import SYSTEM
from ...text import figure
from ..section import Section
from ..tables import Cell, by_column, interval_cells, plain_cells, share
from .fractions import defective_header
from .subject import Extrapolations, Subject, capital


def stress_sections(subject: Subject) -> dict[str, Section]:
    """Return a section for each numeric covariate in the model, by its name."""
    return {name: _section(subject, name) for name in subject.scope.spans}


def _section(subject: Subject, name: str) -> Section:
    scope, notes = subject.scope, Extrapolations()
    tested, own, life = tested_values(scope, name), scope.values[name], b_life(subject.fraction)
    is_stated = name not in scope.averaged
    values = sorted({*(tested or _spread(subject, name)), *[own] * is_stated})
    units, lives = [], []
    for value in values:
        there = subject.moved(name, value)
        units.append(there.units_cell(name))
        lives += there.life_cells(subject.fit.life(subject.fraction, **there.asking), notes)
    columns = [(name, plain_cells(map(figure, values))), *[("Units", units)] * bool(tested), (capital(life), lives)]
    with_fractions = subject.fractions_with(name)
    for part in with_fractions:
        fractions = subject.fit.defective_fraction(part, **subject.asking | {"at": subject.at | {name: values}})
        columns.insert(-1, (defective_header(subject, part), interval_cells(fractions, share)))
    section = Section(f"Life against {name}")
    if is_stated:
        sides = {"at": subject.at | {name: own}, "versus": {name: values}}
        ratios = subject.fit.life_ratio(fraction=subject.fraction if with_fractions else None, **subject.asking | sides)
        cells = notes.mark(interval_cells(ratios), scope, SYSTEM, 0.0)
        header = "Acceleration factor" if subject.is_accelerated else "Times shorter"
        cells[values.index(own)] = Cell("1")
        columns.append((header, cells))
        section.sentences = [f"The last column is the {life} at {name} = {figure(own)} over that in each row."]
    where = scope.where_but(name)
    caption = f"The system's life {in_unit(scope.unit)}{where}, {subject.intervals}"
    section.tables = [by_column(caption, columns, notes=notes.notes)]
    return section


def _spread(subject: Subject, name: str) -> list[float]:
    """Return the least, middle and greatest of the units' values."""
    values, weights = subject.resolved.design.values_of(name), subject.resolved.data.count
    return [*subject.scope.spans[name], float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))]
