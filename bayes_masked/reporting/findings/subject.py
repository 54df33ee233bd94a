"""A fit at some conditions, and the ages, lives and words that suit its records."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...answers.ages import fraction_seen
from ...answers.clocks import in_time
from ...answers.ranking import Ranking
from ...answers.scope import Scope, b_life, extrapolation_note
from ...answers.stresses import accelerating
from ...answers.tables import Summariser
from ...fits.state import state_of
from ...inference.level_changes import Changes, level_changes
from ...inference.level_shifts import LevelShifts
from ...model.covariates import level_text
from ...model.diagnoses import SYSTEM
from ...model.resolved import ResolvedModel
from ...model.usage import without_rate
from ...results.answers import Answers
from ...text import percent
from ..tables import Cell, interval_cells, life_cells, marked, per_thousand, share

_METHOD_WORDS = {"wald": "Wald ", "profile": "profile ", "bca": "BCa "}
# A life this many times the horizon says nothing more than that it is long.
_FARTHEST_LIFE = 100


@dataclass(frozen=True, eq=False)
class Subject:
    """`method` is that of an MLE's intervals for lives. Its shares of the failures always have Wald intervals."""

    fit: Answers
    prob: float
    at: dict[str, Any] = field(default_factory=dict)
    method: str | None = None

    def __post_init__(self) -> None:
        # Findings put the parts side by side, so their ages are all times.
        object.__setattr__(self, "at", in_time(self.resolved, self.at))

    @property
    def covariates(self) -> dict[str, Any]:
        """The conditions without the rate of use."""
        return without_rate(self.resolved, self.at)

    def moved(self, name: str, value: object) -> Self:
        return replace(self, at=self.at | {name: value})

    @property
    def resolved(self) -> ResolvedModel:
        return state_of(self.fit).resolved

    @cached_property
    def scope(self) -> Scope:
        return Scope(state_of(self.fit).assembly, self.at)

    @property
    def asking(self) -> dict[str, Any]:
        """The keywords of an answer."""
        return {"prob": self.prob, "at": self.at, "method": self.method}

    @property
    def summarise(self) -> Summariser:
        return Summariser(state_of(self.fit).uncertainty, self.prob)

    @property
    def has_draws(self) -> bool:
        return state_of(self.fit).metadata.method in ("nuts", "prior")

    @property
    def level(self) -> str:
        return percent(self.prob)

    @property
    def kind(self) -> str:
        """The word before `intervals`, where there is a choice."""
        return "" if self.has_draws else _METHOD_WORDS[self.method or "wald"]

    @property
    def intervals(self) -> str:
        return f"with {self.level} {self.kind}intervals"

    @cached_property
    def parts(self) -> dict[str, list[str]]:
        """The places of each part. Identical components are one part."""
        return self.resolved.identical.parts(self.scope.assembly.components)

    def label(self, name: str) -> str:
        places = self.parts.get(name, [name])
        return name if places == [name] else f"{name} ({', '.join(places)})"

    @cached_property
    def lives(self) -> list[str]:
        """The names that have a life to tell: the system, unless it is one piece, and each part with an estimate."""
        names = [*[SYSTEM] * (not self.scope.is_one_piece), *self.scope.lives]
        return [name for name in names if name not in self.unestimated] or [SYSTEM]

    @cached_property
    def unestimated(self) -> list[str]:
        """Where a maximum runs off to an endless life, its answers are certainties that the records cannot support."""
        resolved, assembly = self.resolved, self.scope.assembly
        every = np.arange(len(resolved.scalars))
        estimates = self.summarise.of_parameters(every, "unconstrained")[0]
        row = dict(zip(resolved.design.columns, resolved.design.row(self.covariates), strict=False))
        adrift = {
            name
            for (name, parameter), estimate in zip(resolved.scalars, estimates, strict=True)
            if np.isnan(estimate) and (name, parameter) not in resolved.masking_parameters and row.get(parameter, 1)
        }
        return [
            name
            for name, (place, *_) in self.parts.items()
            if assembly.parts[place].source in adrift
            and not math.isfinite(self.fit.life(self.fraction, place, at=self.at)["estimate"].item())
        ]

    @property
    def has_answers(self) -> bool:
        return bool(self.resolved.data.failures or not self.unestimated)

    @property
    def is_accelerated(self) -> bool:
        return bool(accelerating(self.scope))

    @property
    def lacks_use_condition(self) -> bool:
        return bool(set(accelerating(self.scope)) & set(self.scope.averaged))

    @property
    def is_in_use(self) -> bool:
        """Whether this is a test's use condition, where what has to be shown is that the life is long enough."""
        return self.is_accelerated and not self.lacks_use_condition and self.prob > 0.5

    @property
    def fraction(self) -> float:
        """The fraction of the B-life that the records cover."""
        return fraction_seen(self.resolved.data)

    @property
    def few_fail(self) -> bool:
        return self.fraction < 0.1

    @cached_property
    def _horizon(self) -> tuple[float, str]:
        oldest, scope = self.scope.oldest(), self.scope
        # At a high stress a single life may be over long before the oldest unit's, which was at a lower one.
        is_over = scope.spans and scope.is_one_piece and self.fit.life(0.999, at=self.at)["estimate"].item() < oldest
        if scope.outside or is_over:
            fraction = self.fraction if scope.outside else 0.5
            life = self.fit.life(fraction, at=self.at)["estimate"].item()
            if math.isfinite(life) and life > 0:
                return float(f"{life:.2g}"), f"about the {b_life(fraction)}"
        if self.resolved.repairs and len(scope.lives) > 1:
            return oldest, "the oldest age at which every part was seen"
        return oldest, "the oldest age seen"

    @property
    def horizon(self) -> float:
        """The age by which failures are counted: the oldest seen, or outside the conditions seen, about the B-life."""
        return self._horizon[0]

    @property
    def horizon_text(self) -> str:
        return self.scope.age(self.horizon)

    @property
    def horizon_meaning(self) -> str:
        return self._horizon[1]

    @cached_property
    def ranking(self) -> Ranking:
        return Ranking.of(self.fit, self.prob, self.at, self.horizon)

    def ranking_in(self, variable: str, level: str) -> Ranking:
        """Rank the parts in one level of a category, up to this subject's horizon."""
        if level == level_text(self.scope.values[variable]):
            return self.ranking
        if (variable, level) not in self._level_rankings:
            at = self.at | {variable: level}
            self._level_rankings[variable, level] = Ranking.of(self.fit, self.prob, at, self.horizon)
        return self._level_rankings[variable, level]

    @cached_property
    def _level_rankings(self) -> dict[tuple[str, str], Ranking]:
        return {}

    def changes(self, variable: str, *, of_fraction: bool = False) -> Changes:
        """Find which parts' lives, or defective fractions, differ in which levels of a category."""
        if (search := (variable, of_fraction)) not in self._changes:
            state, spans = state_of(self.fit), self.resolved.spans
            effects = {key: state.uncertainty.points[:, span].mean(axis=0) for key, span in spans.items()}
            options = {"with_priors": state.metadata.method != "mle", "of_fraction": of_fraction}
            model = LevelShifts(self.resolved, variable, self.covariates, effects, **options)
            self._changes[search] = Changes() if state.metadata.method == "prior" else level_changes(model, self.prob)
        return self._changes[search]

    @cached_property
    def _changes(self) -> dict[tuple[str, bool], Changes]:
        return {}

    def lives_with(self, variable: str) -> list[str]:
        """Return the parts whose life, or that of whose defective pieces, depends on a variable."""
        design = self.resolved.design
        return [name for name in self.scope.lives if variable in design.life_variables_of(self.source(name))]

    def fractions_with(self, variable: str) -> list[str]:
        """Return the parts whose defective fraction depends on a variable."""
        design = self.resolved.design
        return [name for name in self.scope.lives if variable in design.fraction_variables_of(self.source(name))]

    def source(self, name: str) -> str:
        """Return the fitted component whose life a part of this design has."""
        assembly = self.scope.assembly
        return assembly.parts[assembly.places_of[name][0]].source

    def fitted_part(self, name: str) -> str:
        return self.resolved.identical.part(self.source(name))

    def units_cell(self, name: str) -> Cell:
        units, failures = self.scope.tally(name)
        return Cell(f"{units:,}", f"{failures:,}\N{NO-BREAK SPACE}failed") if units else Cell("none")

    def failed_header(self, words: str) -> str:
        return f"{words} by {self.horizon_text}" + (", per 1,000" if self.few_fail else "")

    def failed_cells(self, failed: pd.DataFrame) -> list[Cell]:
        return interval_cells(failed, per_thousand if self.few_fail else share)

    def failed_by(self, age: float, names: list[str]) -> pd.DataFrame:
        """The chance that the system, or one piece of some parts, has failed."""
        table = self.fit.reliability(age, names, **self.asking)
        return table.assign(estimate=1 - table["estimate"], lower=1 - table["upper"], upper=1 - table["lower"])

    def life_cells(self, lives: pd.DataFrame, notes: "Extrapolations", one_sided: bool = False) -> list[Cell]:
        farthest = float(f"{_FARTHEST_LIFE * max(self.horizon, self.scope.oldest()):.1g}")
        return notes.mark(life_cells(lives, farthest, one_sided), self.scope, lives["component"], lives["estimate"])


@dataclass
class Extrapolations:
    """The reasons for the marks in one table."""

    reasons: list[str] = field(default_factory=list)

    def mark(self, cells: list[Cell], scope: Scope, names: Any, ages: Any) -> list[Cell]:
        """Mark the cells whose ages lie beyond the records. Names and ages are single, or one for each cell."""
        names, ages = (np.broadcast_to(np.asarray(values), len(cells)) for values in (names, ages))
        beyond = [bool(scope.beyond(age, name)) for name, age in zip(names, ages, strict=True)]
        self.reasons += [scope.extrapolation(name) for name in dict.fromkeys(names[beyond])]
        return [marked(cell) if far else cell for cell, far in zip(cells, beyond, strict=True)]

    @property
    def notes(self) -> list[str]:
        return [extrapolation_note(self.reasons)] if self.reasons else []


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
