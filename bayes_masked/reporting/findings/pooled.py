"""The levels of a pooled variable: how much they differ, and which have the shortest lives."""

import numpy as np
import pandas as pd

from ...answers.level_ranking import ranked_levels
from ...fits.state import state_of
from ...model.pooling import spread_name
from ..section import Section
from ..tables import Cell, Table, by_column, chance, count, interval_cells, number, plain_cells
from .changes import ChangeWords
from .subject import Subject

# With more levels than this, only the ends of the ranking are shown.
_MOST_ROWS, _SHORTEST, _LONGEST = 25, 10, 3
_NINE_IN_TEN = 1.645


def pooled_section(subject: Subject, variable: str) -> Section:
    state = state_of(subject.fit)
    ranking = ranked_levels(state.assembly, state.uncertainty.points, variable, None, subject.prob)
    changes = ChangeWords(subject, variable)
    section = Section(f"Ranking each {variable}", changes.lead, list(changes.sentences()))
    shortened = {change.parts for change in changes.clear if not change.is_longer}
    for part, rows in ranking.groupby("component", sort=False):
        life = "life" if subject.scope.is_one_piece else f"{part} life"
        if (part,) in shortened:
            level, sureness = rows.iloc[0, 1], chance(rows["chance_shortest"].iloc[0])
            section.sentences.append(f"The chance that the {life} is shortest in {variable} {level} is {sureness}.")
        section.sentences.append(_variation(subject, variable, str(part), life))
        section.tables.append(_table(subject, rows, variable, life))
    section.sentences.append(
        f"Each {variable}'s estimate borrows from the others, so one with few failures is drawn towards the typical."
    )
    section.sentences.append(
        f"An answer at {variable} = all is for a unit from a {variable} taken at random, with each as likely as any "
        f"other. Forecasts use each unit's own {variable}."
    )
    return section


def _variation(subject: Subject, variable: str, part: str, life: str) -> str:
    resolved = subject.resolved
    place = resolved.scalars.index((resolved.identical.first(part), spread_name(variable)))
    log_spreads = subject.summarise.of_parameters(np.array([place]), "unconstrained")[:, 0]
    estimate, lower, upper = map(number, np.exp(_NINE_IN_TEN * np.exp(log_spreads)))
    return (
        f"In nine cases out of ten, the {life} in a {variable} is within a factor of {estimate} of the typical "
        f"({subject.level} interval {lower} to {upper})."
    )


def _table(subject: Subject, rows: pd.DataFrame, variable: str, life: str) -> Table:
    notes = []
    if len(rows) > _MOST_ROWS:
        notes.append(f"These are the {_SHORTEST} shortest and {_LONGEST} longest of {len(rows):,}.")
        rows = pd.concat([rows.iloc[:_SHORTEST], rows.iloc[-_LONGEST:]])
    ranks = zip(rows["rank"], rows["rank_lower"], rows["rank_upper"], strict=True)
    columns = [
        (variable, plain_cells(rows.iloc[:, 1])),
        ("Units", plain_cells(map(count, rows["units"]))),
        ("Failures" if len(subject.parts) == 1 else "Suspected in", plain_cells(map(count, rows["failures"]))),
        ("Times as long", interval_cells(rows)),
        ("Rank", [Cell(str(rank), f"{first} to {last}") for rank, first, last in ranks]),
    ]
    return by_column(f"The {life} against that in a typical {variable}, {subject.intervals}", columns, notes=notes)
