"""The words for which part's life differs in which level of a category."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import pandas as pd

from ...answers.ratios import compared_rows, stretch
from ...answers.scope import levels_without_failures
from ...answers.tables import LIMITS
from ...diagnostics.prior_sensitivity import MOSTLY_PRIOR
from ...fits.state import state_of
from ...inference.level_changes import MOST_PER_PART, Change
from ...text import listed
from ...warning import as_warning
from ...wording import setting
from ..tables import chance, number
from .fractions import FractionWords
from .subject import Subject

_MOST_TOLD = 4
_MOST_LISTED = 3
# A difference that chance would match more often than this is not worth a word.
_WORTH_A_HINT = 0.25


class ChangeWords:
    """What the records show of one category: a lead, and the sentences that follow it."""

    def __init__(self, subject: Subject, variable: str) -> None:
        self.subject, self.variable = subject, variable
        self.found = subject.changes(variable)
        design = subject.resolved.design
        self.is_pooled = variable in design.pooled
        self.has_other_pooled = any(term.variable != variable or term.of_fraction for term in subject.resolved.pooled)
        # The parts of which only the defective pieces' lives are meant, since their fractions differ too.
        self.with_fractions = {subject.fitted_part(name) for name in subject.fractions_with(variable)}

    @cached_property
    def clear(self) -> list[Change]:
        """The changes to tell. The search takes other pooled effects as known, so there the fit must agree with it."""
        present = [change for change in self.found.clear if any(map(self._name_in_design, change.parts))]
        return [change for change in present if not self.has_other_pooled or self._as_fitted(change)]

    @property
    def lead(self) -> str:
        if not self.clear:
            among = "Among the pieces that can fail, no" if self.with_fractions else "No"
            return f"{among} {self.variable}'s life clearly differs from the rest."
        return " ".join(dict.fromkeys(map(self._sentence, self.clear[:_MOST_TOLD])))

    def sentences(self) -> Iterator[str]:
        for change in self.clear[:_MOST_TOLD]:
            if len(change.parts) > 1:
                suspects = " or ".join([", ".join(change.parts[:-1]), change.parts[-1]])
                yield f"In {self.variable} {change.level} it may be {suspects}, or several of them."
        if len(self.clear) > _MOST_TOLD:
            more = (f"{' or '.join(change.parts)} in {change.level}" for change in self.clear[_MOST_TOLD:])
            yield f"Life also differs for {listed(list(more))}."
        level_count = len(self.subject.resolved.design.levels[self.variable])
        if any(level_count - len(change.rest) >= MOST_PER_PART for change in self.clear):
            yield f"The search stops at {MOST_PER_PART} for each part, so more may differ."
        elif self.clear and self.found.comparisons > len(self.clear):
            yield "No other difference is clear."
        if not self.clear:
            yield from self._nothing_clear()
        lives = self.subject.scope.lives
        affected = [name for name in lives if self.subject.fitted_part(name) in self.found.parts]
        if affected and len(affected) < len(lives):
            only = f"the life of {listed(affected)}" if self.with_fractions else listed(affected)
            yield f"The model lets only {only} depend on {self.variable}."
        elif len(affected) > 1 and not any(len(change.parts) == 1 for change in self.clear):
            only = setting(
                "model", "covariates", {"PART": f"(1 | {self.variable})" if self.is_pooled else self.variable}
            )
            yield f"If you know from elsewhere which part changed, a sharper test is {only}."

    def _nothing_clear(self) -> Iterator[str]:
        found = self.found
        # Among several parts, the nearest is too often an innocent one.
        if (
            len(found.parts) == 1
            and (nearest := found.nearest)
            and found.chance < _WORTH_A_HINT
            and _excludes_1(nearest)
        ):
            yield (
                f"There is a sign that {self._comparison(nearest)}. Chance alone gives as strong a sign up to "
                f"{chance(found.chance)} of the time."
            )
        elif found.comparisons > 1:
            yield f"That allows for chance among {found.comparisons:,} comparisons. A real difference may not show yet."

    def _sentence(self, change: Change) -> str:
        side = "longer" if change.is_longer else "shorter"
        where = f"in {self.variable} {change.level} than in {self._rest(change)}"
        if len(change.parts) > 1:
            return f"Life is {side} {where}, but the records cannot tell which part's."
        if self.is_pooled:
            life = "life" if self.subject.scope.is_one_piece else f"{change.parts[0]} life"
            if change.parts[0] in self.with_fractions:
                life += " of the defective"
            return f"The {life} is clearly {side} {where}."
        return f"{self._comparison(self._figures(change))}."

    def _comparison(self, change: Change) -> str:
        (part,), sides = change.parts, f"in {self.variable} {change.level} as in {self._rest(change)}"
        if part in self.with_fractions:
            part = f"A defective {part}"
        if math.isinf(change.upper):
            return f"{part} lasts {number(change.lower)} times as long {sides}, or more"
        if change.lower == 0:
            return f"{part} lasts {number(change.upper)} times as long {sides}, or less"
        limits = f"{number(change.lower)} to {number(change.upper)}"
        return f"{part} lasts {number(change.ratio)} times as long ({limits}) {sides}"

    def _rest(self, change: Change) -> str:
        return f"{self.variable} {listed(change.rest)}" if len(change.rest) <= _MOST_LISTED else "the rest"

    def _figures(self, change: Change) -> Change:
        """Prefer the fit's own ratio, which is in the table, if the records support it and it shows the change."""
        is_tabulated = change.rest[0] == self.subject.scope.values[self.variable]
        is_closed = change.lower > 0 and math.isfinite(change.upper)
        if (is_tabulated or self.has_other_pooled) and is_closed and not self._leans_on_prior(change):
            return self._as_fitted(change) or change
        return change

    def _as_fitted(self, change: Change) -> Change | None:
        """Return the fit's ratio to the first of the rest, if it lies clearly on the same side of 1."""
        subject, names = self.subject, [name for name in map(self._name_in_design, change.parts) if name]
        sides = {"at": subject.at | {self.variable: change.level}, "versus": {self.variable: change.rest[0]}}
        if len(names) == 1 and subject.fitted_part(names[0]) in self.with_fractions:
            rows = compared_rows(subject.resolved, sides["at"], sides["versus"])
            limits = subject.summarise(stretch(subject.scope.assembly.piece(names[0]), rows), 1, 1, "log")
            row = dict(zip(LIMITS, limits[:, 0], strict=True))
        else:
            row = subject.fit.life_ratio(names[0] if len(names) == 1 else None, **subject.asking | sides).iloc[0]
        fitted = replace(change, rest=change.rest[:1], ratio=row["estimate"], lower=row["lower"], upper=row["upper"])
        agrees = math.isfinite(fitted.ratio) and _excludes_1(fitted) and fitted.is_longer == change.is_longer
        return fitted if agrees else None

    def _leans_on_prior(self, change: Change) -> bool:
        resolved, (part,) = self.subject.resolved, change.parts
        compared = [change.level, change.rest[0]]
        place, *_ = resolved.identical.parts(resolved.components)[part]
        empty = levels_without_failures(resolved).get((place, self.variable), [])
        warnings = map(as_warning, filter(MOSTLY_PRIOR.matches, state_of(self.subject.fit).metadata.warnings))
        doubted = {name for warning in warnings for name in warning.about}
        columns = resolved.design.columns_comparing(self.variable, [change.level])
        return any(level in empty for level in compared) or any(f"{part}.{column}" in doubted for column in columns)

    def _name_in_design(self, part: str) -> str | None:
        """Return the name by which to ask about a fitted part, which a new design may have renamed or left out."""
        return next((name for name in self.subject.scope.lives if self.subject.fitted_part(name) == part), None)


def told(subject: Subject, variable: str, fractions: dict[str, pd.DataFrame]) -> tuple[str, list[str]]:
    """Return a category's lead and sentences, of lives and of `fractions`, which are as `FractionWords` takes them."""
    words: list[ChangeWords | FractionWords] = [FractionWords(subject, variable, fractions)] if fractions else []
    if subject.lives_with(variable) or not fractions:
        words.append(ChangeWords(subject, variable))
    first, *others = sorted(words, key=lambda own: not own.clear)
    leads, sentences = [first.lead], list(first.sentences())
    for own in others:
        (leads if own.clear else sentences).append(own.lead)
        sentences += own.sentences()
    return " ".join(leads), sentences


def _excludes_1(change: Change) -> bool:
    return change.lower > 1 or change.upper < 1
