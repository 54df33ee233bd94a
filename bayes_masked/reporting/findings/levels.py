"""Lots, sites and other categories, side by side."""

from typing import Any

import numpy as np

from ...answers.fractions import estimated_ever_failing, fraction_reached
from ...answers.ratios import CHANCE
from ...answers.scope import NO_FAILURES, b_life, levels_without_failures
from ...model.covariates import level_text
from ...model.diagnoses import SYSTEM
from ...progress import counting
from ...text import listed
from ..section import Section
from ..tables import Cell, Table, by_column, chance, interval_cell, interval_cells, number, plain_cells, share
from .changes import ChangeWords, told
from .fractions import defective_header
from .pooled import pooled_section
from .subject import Extrapolations, Subject

# With more levels than this, only one life is compared: the system's, unless a single part depends on them.
MOST_LEVELS = 8
_UNKNOWN = "unknown"


def level_sections(subject: Subject) -> dict[str, Section]:
    """Return a section for each category in the model, by its name."""
    design = subject.resolved.design
    return {
        name: pooled_section(subject, name) if name in design.pooled else _Levels(subject, name).section()
        for name, levels in design.levels.items()
        if len(levels) > 1
    }


class _Levels:
    def __init__(self, subject: Subject, variable: str) -> None:
        self.subject, self.variable = subject, variable
        own = level_text(subject.scope.values[variable])
        self.levels = sorted(subject.resolved.design.levels[variable], key=lambda level: level != own)
        self.base = f"{variable} {self.levels[0]}"
        self.in_detail = len(self.levels) <= MOST_LEVELS
        design = subject.resolved.design
        parts = subject.scope.lives
        self.affected = [name for name in parts if variable in design.categories_of(subject.source(name))]
        self.empty = levels_without_failures(subject.resolved)
        self.where = subject.scope.where_but(variable)
        self.changes = ChangeWords(subject, variable)
        each = subject.asking | {"at": subject.at | {variable: self.levels}}
        self.fractions = {
            name: subject.fit.defective_fraction(name, **each).set_axis(self.levels)
            for name in subject.fractions_with(variable)
        }
        self.fraction = self._fraction_reached()

    def section(self) -> Section:
        ratios = self._ratios()
        section = Section(f"Comparing each {self.variable}", *told(self.subject, self.variable, self.fractions))
        section.tables = [self._each_level(), self._ratio_table(ratios)]
        if any(np.isnan(row["lower"]) and np.isnan(row["upper"]) for row in ratios):
            section.sentences.append(
                "Some ratios have no estimate, and may be far from 1. Profile intervals can limit them."
            )
        return section

    def _fraction_reached(self) -> float:
        """Return that of a B-life which every level reaches."""
        subject, fraction = self.subject, self.subject.fraction
        for name in self.fractions:
            rows = [subject.resolved.design.row(subject.covariates | {self.variable: level}) for level in self.levels]
            ever = estimated_ever_failing(subject.scope.assembly.piece(name), np.array(rows), subject.summarise)
            fraction = fraction_reached(fraction, ever)
        return fraction

    def _ratios(self) -> list[dict[Any, Any]]:
        subject, shown = self.subject, self.affected if self.in_detail or len(self.affected) == 1 else []
        names = [name for name in subject.lives if name in shown or (name == SYSTEM and (self.in_detail or not shown))]
        rows = []
        for level in counting(f"Each {self.variable}", self.levels[1:]):
            sides = {"at": subject.at | {self.variable: level}, "versus": {self.variable: self.levels[0]}}
            fraction = self.fraction if self.fractions else None
            table = subject.fit.life_ratio(names or [SYSTEM], fraction=fraction, **subject.asking | sides)
            rows += [row | {"level": level} for row in table.to_dict("records")]
        return sorted(rows, key=lambda row: names.index(row["component"]) if names else 0)

    def _unfailed(self, name: str, level: str) -> bool:
        """Say whether the records set no upper limit to a life in a level."""
        if name == SYSTEM:
            return not self.subject.moved(self.variable, level).scope.tally(self.variable)[1]
        return level in self.empty.get((self.subject.source(name), self.variable), [])

    def _open_ends(self, row: dict[Any, Any]) -> tuple[bool, bool]:
        """Say whether a ratio's lower limit, and its upper one, come from the prior alone."""
        return self._unfailed(row["component"], self.levels[0]), self._unfailed(row["component"], row["level"])

    def _one_side(self, row: dict[Any, Any]) -> str:
        """Word an open ratio. Only a profile's limit is the records' own: otherwise the search gives its side of 1."""
        open_below, open_above = self._open_ends(row)
        if open_below and open_above:
            return _UNKNOWN
        if self.subject.method == "profile":
            # "At least" is kept for one-sided bounds.
            if open_above:
                return f"{number(row['lower'])} or more" if row["lower"] > 1 else _UNKNOWN
            return f"{number(row['upper'])} or less" if row["upper"] < 1 else _UNKNOWN
        for change in [*self.changes.clear, *self.subject.changes(self.variable, of_fraction=True).clear]:
            is_own = row["component"] == SYSTEM or change.parts == (self.subject.fitted_part(row["component"]),)
            compared = {row["level"]: change.is_longer, self.levels[0]: not change.is_longer}
            if is_own and compared.get(change.level) == open_above:
                return "longer" if open_above else "shorter"
        return _UNKNOWN

    def _ratio_table(self, ratios: list[dict[Any, Any]]) -> Table:
        subject, notes = self.subject, Extrapolations()
        cells, chances = [], []
        for row in ratios:
            cell, scope = self._ratio_cell(row), subject.moved(self.variable, row["level"]).scope
            is_system = row["component"] == SYSTEM and len(scope.assembly.components) > 1
            age = subject.fit.life(self.fraction, at=scope.at)["estimate"].item() if is_system else 0.0
            cells += notes.mark([cell], scope, row["component"], age)
            chances.append(Cell(_UNKNOWN if any(self._open_ends(row)) else chance(row[CHANCE])))
        columns = [
            ("Component", plain_cells(row["component"] for row in ratios)),
            (self.variable, plain_cells(row["level"] for row in ratios)),
            ("Times as long", cells),
            (f"{'Chance' if subject.has_draws else 'Confidence'} that it is longer", chances),
        ]
        remarks = notes.notes
        if self.fractions:
            remarks.append(
                f"Each ratio is of the {b_life(self.fraction)}, which comes sooner where more are defective."
            )
        elif any("fraction" in row and row["component"] == SYSTEM for row in ratios):
            remarks.append(f"The system's ratio is of its {b_life(subject.fraction)}.")
        if any(any(self._open_ends(row)) for row in ratios):
            has_system = subject.has_draws and any(row["component"] == SYSTEM for row in ratios)
            prior = " The system's figures there lean on the prior." if has_system else ""
            remarks.append(
                f"{NO_FAILURES} has no known failure in one of the two, so the records limit the ratio on one side at "
                f"most.{prior}"
            )
        if len(ratios) > 1:
            remarks.append("Each row is taken alone. Among many, some will seem to differ from 1 by chance.")
        return by_column(f"Life against that in {self.base}{self.where}, {subject.intervals}", columns, 2, remarks)

    def _ratio_cell(self, row: dict[Any, Any]) -> Cell:
        if not any(self._open_ends(row)):
            return interval_cell(row)
        return Cell(f"{self._one_side(row)}\N{NO-BREAK SPACE}{NO_FAILURES}")

    def _each_level(self) -> Table:
        subject, notes = self.subject, Extrapolations()
        units, failed, weakest = [], [], []
        for level in self.levels:
            own = subject.moved(self.variable, level)
            units.append(own.units_cell(self.variable))
            cells = subject.failed_cells(own.failed_by(subject.horizon, [SYSTEM]))
            failed += notes.mark(cells, own.scope, SYSTEM, subject.horizon)
            if self.in_detail and len(subject.parts) > 1:
                weakest += notes.mark([self._leader(level)], own.scope, SYSTEM, subject.horizon)
        columns = [
            (self.variable, plain_cells(self.levels)),
            ("Units", units),
            *(
                (defective_header(subject, name), interval_cells(table, share))
                for name, table in self.fractions.items()
            ),
            (subject.failed_header("Systems failed"), failed),
            *[("Largest share of those", weakest)] * bool(weakest),
        ]
        return by_column(f"Each {self.variable}{self.where}, {subject.intervals}", columns, notes=notes.notes)

    def _leader(self, level: str) -> Cell:
        ranking = self.subject.ranking_in(self.variable, level)
        if not ranking.leaders:
            return Cell("unknown")
        return Cell(listed(ranking.leaders), share(ranking.shares["estimate"].max()))
