"""The answers of `predict`, as text for a reader and as tables for a program."""

import inspect
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..answers.ages import oldest_age
from ..answers.captions import Caption, level_words
from ..answers.conditions import At, combinations, name_beside
from ..answers.scope import age_text
from ..answers.tables import SAMPLE
from ..answers.terms import terms_in
from ..fits.state import state_of
from ..planning.captions import PlanCaption
from ..reporting.findings import Subject, findings, lives_section, ranking_rows, weakest_section
from ..reporting.tables import NEVER
from ..results.answers import Answers
from ..text import counted
from . import planning, text
from .parsing import UsageError

_INFINITE = {"life": NEVER, "mean_life": "infinite", "remaining_life": "endless", "replacement_age": "never"}


@dataclass
class Replies:
    """A fit or a new design, the options that every question takes, and the answers so far."""

    design: Answers
    prob: float
    at: At
    method: str | None
    bound: str | None
    draws: bool
    paragraphs: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def ages_seen(self) -> str:
        data = state_of(self.design).resolved.data
        failures = f"{counted(data.failures, 'failure')} among {counted(data.units, 'unit')}"
        return f"The records reach {age_text(oldest_age(data), data.unit)}, with {failures}."

    @property
    def warnings(self) -> str:
        state = state_of(self.design)
        terms = terms_in(state.resolved, state.metadata.warnings)
        return "\n".join([text.listing("Warnings", state.metadata.warnings), *map(text.folded, terms)])

    def rank(self, with_lives: bool) -> None:
        """Rank the parts at each condition. Where there is only one, the lives come with the comparisons."""
        subjects = [Subject(self.design, self.prob, values, self.method) for values in combinations(self.at)]
        for subject in subjects:
            sections = [weakest_section(subject)]
            if with_lives and subject.has_answers:
                sections += findings(subject)[:-1] if len(subjects) == 1 else [lives_section(subject)]
            self.paragraphs += map(text.section, sections)
        rankings = [self._labelled(ranking_rows(subject), subject.scope.values) for subject in subjects]
        self.tables["ranking"] = pd.concat(rankings, ignore_index=True)

    def rank_levels(self, variable: str | None, narrowing: dict[str, Any]) -> None:
        if not hasattr(self.design, "rank_levels"):
            raise UsageError("--rank-levels is for a posterior with a term such as (1 | lot), and for no new design.")
        if self.at or self.bound or self.draws:
            raise UsageError("--rank-levels takes no --at, --bound or --draws. Ask for it on its own.")
        self.tables["rank_levels"] = table = self.design.rank_levels(variable, **narrowing, prob=self.prob)
        title = f"Each level's life over a typical one's, the shortest first, with {level_words(self.prob)}"
        self.paragraphs.append(text.table(title, table))

    def ask(self, question: str, given: list[Any], narrowing: dict[str, Any], shown: bool = True) -> None:
        answer = getattr(self.design, question)
        options = {"prob": self.prob, "at": self.at, "method": self.method, "bound": self.bound, "draws": self.draws}
        asked = inspect.signature(answer).bind(
            *given, **narrowing, **{name: value for name, value in options.items() if value}
        )
        found = answer(*asked.args, **asked.kwargs)
        kind = PlanCaption if question in planning.QUESTIONS else Caption
        if self.draws:
            table = found.to_dataframe("value").reset_index().drop(columns=["period", "suspect"], errors="ignore")
            conditions = kind(self.design, question, asked.arguments, table).conditions
            self.tables[question] = self._labelled(table, conditions)
            self.paragraphs.append(f"Wrote {counted(found.sizes[SAMPLE], 'draw')} of each answer to {question}.")
            return
        caption = kind(self.design, question, asked.arguments, found)
        self.tables[question] = self._labelled(found.assign(extrapolated=caption.extrapolated), caption.conditions)
        if shown:
            self.paragraphs.append(self._text(caption))

    def stacked(self) -> pd.DataFrame:
        """Put the tables one under another, with the ranking last so that it moves no question's rows."""
        tables = dict(sorted(self.tables.items(), key=lambda entry: entry[0] == "ranking"))
        stacked = pd.concat(tables, names=["question", None]).reset_index("question", allow_duplicates=True)
        return stacked.reset_index(drop=True)

    def _labelled(self, table: pd.DataFrame, conditions: dict[str, Any]) -> pd.DataFrame:
        unit = state_of(self.design).resolved.data.unit
        columns = {name_beside(name, table): value for name, value in conditions.items()}
        return table.assign(**columns, **{"age_unit": unit} if unit else {})

    def _text(self, caption: Caption) -> str:
        table = caption.supported.drop(columns={"lower": ["upper"], "upper": ["lower"]}.get(self.bound or "", []))
        table[""] = caption.marks
        lined_up = text.table(caption.heading, table, infinite=_INFINITE.get(caption.question, "inf"))
        return "\n".join([lined_up, *map(text.folded, caption.notes)])
