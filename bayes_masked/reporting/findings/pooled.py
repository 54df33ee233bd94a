"""The levels of a pooled variable: how much they differ, and which have the shortest lives."""

import numpy as np
import pandas as pd

from ...answers.level_ranking import DEFECTIVE_LIMITS, ranked_levels
from ...answers.scope import b_life
from ...answers.tables import LIMITS
from ...fits.state import state_of
from ...model.pooling import Pooled
from ..section import Section
from ..tables import Cell, Table, by_column, chance, count, interval_cells, number, plain_cells, share
from .changes import ChangeWords, told
from .subject import Subject

# With more levels than this, only the ends of the ranking are shown.
_MOST_ROWS, _SHORTEST, _LONGEST = 25, 10, 3
_NINE_IN_TEN = 1.645


def pooled_section(subject: Subject, variable: str) -> Section:
    state = state_of(subject.fit)
    ranking = ranked_levels(state.assembly, state.uncertainty.points, variable, None, subject.prob)
    by_part = {str(part): rows for part, rows in ranking.groupby("component", sort=False)}
    with_fractions = {subject.fitted_part(name): name for name in subject.fractions_with(variable)}
    fractions = {name: _fractions(by_part[part]) for part, name in with_fractions.items()}
    section = Section(f"Ranking each {variable}", *told(subject, variable, fractions))
    changes = [*ChangeWords(subject, variable).clear, *subject.changes(variable, of_fraction=True).clear]
    shortened = {change.parts for change in changes if not change.is_longer}
    for part, rows in by_part.items():
        life = "life" if subject.scope.is_one_piece else f"{part} life"
        compared = life.removesuffix("life") + b_life(rows["fraction"].iloc[0]) if part in with_fractions else life
        if (part,) in shortened:
            level, sureness = rows.iloc[0, 1], chance(rows["chance_shortest"].iloc[0])
            section.sentences.append(f"The chance that the {compared} is shortest in {variable} {level} is {sureness}.")
        for term in subject.resolved.all_pooled_in(subject.resolved.identical.first(part)):
            if term.variable == variable:
                of_defective = f"{life} of the defective" if part in with_fractions else life
                section.sentences.append(_variation(subject, term, part, of_defective))
        section.tables.append(_table(subject, rows, variable, compared, part in with_fractions))
    section.sentences.append(
        f"Each {variable}'s estimate borrows from the others, so one with few failures is drawn towards the typical."
    )
    section.sentences.append(
        f"An answer at {variable} = all is for a unit from a {variable} taken at random, with each as likely as any "
        f"other. Forecasts use each unit's own {variable}."
    )
    return section


def _fractions(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.set_index(rows.columns[1])[list(DEFECTIVE_LIMITS)].set_axis(LIMITS, axis="columns")


def _variation(subject: Subject, term: Pooled, part: str, life: str) -> str:
    place = subject.resolved.scalars.index(term.spread_key)
    log_spreads = subject.summarise.of_parameters(np.array([place]), "unconstrained")[:, 0]
    estimate, lower, upper = map(number, np.exp(_NINE_IN_TEN * np.exp(log_spreads)))
    varied = f"the {life} in a {term.variable} is"
    if term.of_fraction:
        piece = "a unit" if subject.scope.is_one_piece else f"a piece of {part}"
        varied = f"the odds that {piece} in a {term.variable} is defective are"
    return (
        f"In nine cases out of ten, {varied} within a factor of {estimate} of the typical "
        f"({subject.level} interval {lower} to {upper})."
    )


def _table(subject: Subject, rows: pd.DataFrame, variable: str, life: str, with_fractions: bool) -> Table:
    notes = []
    if len(rows) > _MOST_ROWS:
        notes.append(f"These are the {_SHORTEST} shortest and {_LONGEST} longest of {len(rows):,}.")
        rows = pd.concat([rows.iloc[:_SHORTEST], rows.iloc[-_LONGEST:]])
    ranks = zip(rows["rank"], rows["rank_lower"], rows["rank_upper"], strict=True)
    columns = [
        (variable, plain_cells(rows.iloc[:, 1])),
        ("Units", plain_cells(map(count, rows["units"]))),
        ("Failures" if len(subject.parts) == 1 else "Suspected in", plain_cells(map(count, rows["failures"]))),
        *([("Defective", interval_cells(_fractions(rows), share))] if with_fractions else []),
        ("Times as long", interval_cells(rows)),
        ("Rank", [Cell(str(rank), f"{first} to {last}") for rank, first, last in ranks]),
    ]
    return by_column(f"The {life} against that in a typical {variable}, {subject.intervals}", columns, notes=notes)
