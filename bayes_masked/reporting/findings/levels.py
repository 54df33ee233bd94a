"""Lots, sites and other categories, side by side."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...answers.ratios import CHANCE
from ...answers.scope import NO_FAILURES, b_life, levels_without_failures
from ...model.covariates import level_text
from ...model.diagnoses import SYSTEM
from ...progress import counting
from ...text import listed
from ..section import Section
from ..tables import Cell, Table, by_column, chance, interval_cell, number, plain_cells, share
from .pooled import pooled_section
from .subject import Extrapolations, Subject

# With more levels than this, only one life is compared: the system's, unless a single part depends on them.
MOST_LEVELS = 8
_MOST_TOLD = 4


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
        self.affected = [name for name in parts if variable in design.categories_of(self._source(name))]
        self.empty = levels_without_failures(subject.resolved)
        self.where = subject.scope.where_but(variable)

    def section(self) -> Section:
        ratios = self._ratios()
        clear = [row for row in ratios if self._is_clear(row)]
        told = [row for row in clear if row["component"] != SYSTEM] or clear
        section = Section(f"Comparing each {self.variable}", tables=[self._each_level(), self._ratio_table(ratios)])
        if any(np.isnan(row["lower"]) and np.isnan(row["upper"]) for row in ratios):
            section.sentences.append(
                "Some ratios have no estimate, and may be far from 1. A posterior or a profile can limit them."
            )
        if not told:
            section.lead = f"This fit shows no clear difference from {self.base}."
            return section
        told.sort(key=lambda row: -abs(np.log(row["lower"] if row["lower"] > 1 else row["upper"])))
        section.lead = " ".join(map(self._sentence, told[:_MOST_TOLD]))
        section.sentences[:0] = self._cautions(told, [row for row in ratios if row["component"] != SYSTEM] or ratios)
        return section

    def _ratios(self) -> list[dict[Any, Any]]:
        subject, shown = self.subject, self.affected if self.in_detail or len(self.affected) == 1 else []
        names = [name for name in subject.lives if name in shown or (name == SYSTEM and (self.in_detail or not shown))]
        rows = []
        for level in counting(f"Each {self.variable}", self.levels[1:]):
            sides = {"at": subject.at | {self.variable: level}, "versus": {self.variable: self.levels[0]}}
            table = subject.fit.life_ratio(names or [SYSTEM], **subject.asking | sides)
            rows += [row | {"level": level} for row in table.to_dict("records")]
        return sorted(rows, key=lambda row: names.index(row["component"]) if names else 0)

    def _source(self, name: str) -> str:
        assembly = self.subject.scope.assembly
        return assembly.parts[assembly.places_of[name][0]].source

    def _unfailed(self, name: str, level: str) -> bool:
        """Say whether the records set no upper limit to a life in a level."""
        if name == SYSTEM:
            return not self.subject.moved(self.variable, level).scope.tally(self.variable)[1]
        return level in self.empty.get((self._source(name), self.variable), [])

    def _open_ends(self, row: dict[Any, Any]) -> tuple[bool, bool]:
        """Say whether a ratio's lower limit, and its upper one, come from the prior alone."""
        return self._unfailed(row["component"], self.levels[0]), self._unfailed(row["component"], row["level"])

    def _is_clear(self, row: dict[Any, Any]) -> bool:
        open_below, open_above = self._open_ends(row)
        return bool((row["lower"] > 1 and not open_below) or (row["upper"] < 1 and not open_above))

    def _sentence(self, row: dict[Any, Any]) -> str:
        name, level = (
            "The system" if row["component"] == SYSTEM else row["component"],
            f"{self.variable} {row['level']}",
        )
        if not any(self._open_ends(row)):
            times = f"{number(row['estimate'])} times as long ({number(row['lower'])} to {number(row['upper'])})"
            return f"{name} lasts {times} in {level} as in {self.base}."
        limit, side, unfailed = (row["lower"], "more", level) if row["lower"] > 1 else (row["upper"], "less", self.base)
        return (
            f"{name} seems to last {number(limit)} times as long in {level} as in {self.base}, or {side}: none is "
            f"known to have failed in {unfailed}."
        )

    @staticmethod
    def _limit(row: dict[Any, Any]) -> str:
        """Word one end of an interval. "At least" is kept for one-sided bounds."""
        return f"{number(row['lower'])} or more" if row["lower"] > 1 else f"{number(row['upper'])} or less"

    def _cautions(self, told: list[dict[Any, Any]], compared: list[dict[Any, Any]]) -> Iterator[str]:
        if len(told) > _MOST_TOLD:
            yield f"{len(told) - _MOST_TOLD} more differences are clear."
        elif len(told) < len(compared):
            yield (
                "No other difference is clear."
                if told[0]["component"] == SYSTEM
                else "No other part's difference is clear."
            )
        if self.affected and len(self.affected) < len(self.subject.parts):
            yield f"The model lets only {listed(self.affected)} depend on {self.variable}."
        if len(compared) > _MOST_TOLD:
            yield f"Among {len(compared)} comparisons, one may stand out by chance."
            if len(self.affected) > 1:
                yield f"If you know which component changed, give the covariate {self.variable} to that one alone."

    def _ratio_table(self, ratios: list[dict[Any, Any]]) -> Table:
        subject, notes = self.subject, Extrapolations()
        cells, chances = [], []
        for row in ratios:
            cell, scope = self._ratio_cell(row), subject.moved(self.variable, row["level"]).scope
            is_system = row["component"] == SYSTEM and len(scope.assembly.components) > 1
            age = subject.fit.life(subject.fraction, at=scope.at)["estimate"].item() if is_system else 0.0
            cells += notes.mark([cell], scope, row["component"], age)
            is_open = any(self._open_ends(row)) and not self._is_clear(row)
            chances.append(Cell("unknown" if is_open else chance(row[CHANCE])))
        columns = [
            ("Component", plain_cells(row["component"] for row in ratios)),
            (self.variable, plain_cells(row["level"] for row in ratios)),
            ("Times as long", cells),
            (f"{'Chance' if subject.has_draws else 'Confidence'} that it is longer", chances),
        ]
        remarks = notes.notes
        if any("fraction" in row and row["component"] == SYSTEM for row in ratios):
            remarks.append(f"The system's ratio is of its {b_life(subject.fraction)}.")
        if any(any(self._open_ends(row)) for row in ratios):
            prior = ", and that limit and its chance lean on the prior" if subject.has_draws else ""
            remarks.append(
                f"{NO_FAILURES} has no known failure in one of the two, so the records limit the ratio on one side at "
                f"most{prior}."
            )
        return by_column(f"Life against that in {self.base}{self.where}, {subject.intervals}", columns, 2, remarks)

    def _ratio_cell(self, row: dict[Any, Any]) -> Cell:
        if not any(self._open_ends(row)):
            return interval_cell(row)
        return Cell(f"{self._limit(row) if self._is_clear(row) else 'unknown'}\N{NO-BREAK SPACE}{NO_FAILURES}")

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
            (subject.failed_header("Systems failed"), failed),
            *[("Largest share of those", weakest)] * bool(weakest),
        ]
        return by_column(f"Each {self.variable}{self.where}, {subject.intervals}", columns, notes=notes.notes)

    def _leader(self, level: str) -> Cell:
        ranking = self.subject.ranking_in(self.variable, level)
        if not ranking.leaders:
            return Cell("unknown")
        return Cell(listed(ranking.leaders), share(ranking.shares["estimate"].max()))
