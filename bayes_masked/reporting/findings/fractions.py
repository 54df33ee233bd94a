"""The words for which part has more defective pieces in which level of a category."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from ...answers.scope import levels_without_failures
from ...inference.level_changes import MOST_PER_PART, Change
from ...text import listed
from ..tables import share
from .subject import Subject

_MOST_TOLD = 4
_MOST_LISTED = 3


def defective_header(subject: Subject, part: str) -> str:
    return "Defective" if subject.scope.is_one_piece else f"Defective {part}"


class FractionWords:
    """What the records show of the defective fractions in one category.

    `fractions` has, for each part whose fraction depends on it, the `estimate`, `lower` and `upper` by level.
    """

    def __init__(self, subject: Subject, variable: str, fractions: dict[str, pd.DataFrame]) -> None:
        self.subject, self.variable = subject, variable
        self.fractions = {subject.fitted_part(name): table for name, table in fractions.items()}
        self.found = subject.changes(variable, of_fraction=True)

    @cached_property
    def clear(self) -> list[Change]:
        """The changes to tell. The search takes other pooled effects as known, so there the fit must agree with it."""
        holds_others = any(
            term.variable != self.variable or not term.of_fraction for term in self.subject.resolved.pooled
        )
        present = [change for change in self.found.clear if self.fractions.keys() & set(change.parts)]
        return [change for change in present if not holds_others or self._fit_agrees(change)]

    @property
    def lead(self) -> str:
        if not self.clear:
            return f"No {self.variable}'s defective fraction clearly differs from the rest."
        return " ".join(dict.fromkeys(map(self._sentence, self.clear[:_MOST_TOLD])))

    def sentences(self) -> Iterator[str]:
        if len(self.clear) > _MOST_TOLD:
            more = (f"{' or '.join(change.parts)} in {change.level}" for change in self.clear[_MOST_TOLD:])
            yield f"The fraction also differs for {listed(list(more))}."
        design = self.subject.resolved.design
        if any(len(design.levels[self.variable]) - len(change.rest) >= MOST_PER_PART for change in self.clear):
            yield f"The search stops at {MOST_PER_PART} for each part, so more fractions may differ."
        elif self.found.comparisons > len(self.clear):
            yield (
                "No other fraction clearly differs."
                if self.clear
                else f"That allows for chance among {self.found.comparisons:,} comparisons."
            )
        if not self.subject.lives_with(self.variable):
            yield f"The model takes a defective piece to last as long in one {self.variable} as in another."

    def _sentence(self, change: Change) -> str:
        side = "Fewer" if change.is_longer else "More"
        rest = f"{self.variable} {listed(change.rest)}" if len(change.rest) <= _MOST_LISTED else "the rest"
        where = f"are defective in {self.variable} {change.level} than in {rest}"
        if len(change.parts) > 1:
            return f"{side} pieces {where}, but the records cannot tell whether of {' or of '.join(change.parts)}."
        (part,) = change.parts
        pieces = "units" if self.subject.scope.is_one_piece else f"pieces of {part}"
        own, others = self._compared(change, part)
        empty = levels_without_failures(self.subject.resolved).get(
            (self.subject.resolved.identical.first(part), self.variable), []
        )
        if change.level in empty or np.isnan(own["estimate"]):
            return f"{side} {pieces} {where}."
        figures = f"{share(own['estimate'])} ({share(own['lower'])} to {share(own['upper'])})"
        if np.isnan(others) or np.mean([level in empty for level in change.rest]) >= 0.5:
            return f"{side} {pieces} {where}: {figures}."
        return f"{side} {pieces} {where}: {figures}, against about {share(others)}."

    def _compared(self, change: Change, part: str) -> tuple[pd.Series, float]:
        """Return a level's row, and the middle estimate among the rest."""
        table = self.fractions[part]
        return table.loc[change.level], table.loc[list(change.rest), "estimate"].dropna().median()

    def _fit_agrees(self, change: Change) -> bool:
        compared = (self._compared(change, part) for part in change.parts if part in self.fractions)
        return any(own["upper"] < others if change.is_longer else own["lower"] > others for own, others in compared)
