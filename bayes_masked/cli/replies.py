"""The answers of `predict`, as text for a reader and as tables for a program."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..answers.captions import CAPTIONS, Caption, interval_words
from ..answers.catalogue import Option, Question
from ..answers.clocks import AGE_UNIT
from ..answers.conditions import At, combinations, name_beside
from ..answers.scope import age_text
from ..answers.tables import SAMPLE
from ..answers.terms import in_words, terms_in
from ..data.time_at_risk import TimeAtRisk
from ..fits.state import state_of
from ..reporting.findings import Subject, findings, lives_section, ranking_rows, weakest_section
from ..results.answers import Answers
from ..text import counted, listed
from ..wording import spoken
from . import text
from .parsing import UsageError
from .questions import flag_of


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
    doubts: list[str] = field(default_factory=list)

    @property
    def ages_seen(self) -> str:
        data = state_of(self.design).resolved.data
        failures = f"{counted(data.failures, 'failure')} among {counted(data.units, 'unit')}"
        if repairs := state_of(self.design).assembly.fitted.repairs:
            oldest = listed([f"{name} {age_text(repairs.oldest_age(name), data.unit)}" for name in repairs.of])
            return f"The log has {failures}. The oldest that its parts became: {oldest}."
        return f"The records reach {age_text(TimeAtRisk(data).oldest_age(), data.unit)}, with {failures}."

    @property
    def warnings(self) -> str:
        state = state_of(self.design)
        design, warnings = state.resolved.design, [*self.doubts, *state.metadata.warnings]
        listing = text.listing("Warnings", [in_words(design, spoken(warning)) for warning in warnings])
        terms = (text.folded(in_words(design, note)) for note in terms_in(state.resolved, warnings))
        return "\n".join([listing, *terms])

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

    def ask(self, question: Question, value: Any, narrowing: Mapping[Option, Any], shown: bool = True) -> None:
        """Answer a question, given the value of its flag and the options of all the questions."""
        name = question.name
        if not hasattr(self.design, name):
            raise UsageError(f"{flag_of(question)} is for {question.only_for}.")
        answer = getattr(self.design, name)
        signature, options = inspect.signature(answer), self._options(question, narrowing)
        if not options.keys() <= signature.parameters.keys():
            raise UsageError(f"{flag_of(question)} takes no --at, --bound or --draws. Ask for it on its own.")
        asked = signature.bind(*([] if value is None else [value]), **options)
        found = answer(*asked.args, **asked.kwargs)
        # They are listed with the fit's warnings, and so not under each table as well.
        self.doubts += [doubt for doubt in found.attrs.pop("warnings", ()) if doubt not in self.doubts]
        if name not in CAPTIONS:
            self.tables[name] = found
            self.paragraphs.append(text.table(f"{question.title}, with {interval_words(self.prob)}", found))
        elif self.draws:
            table = found.to_dataframe("value").reset_index().drop(columns=["period", "suspect"], errors="ignore")
            self.tables[name] = self._labelled(table, Caption(self.design, name, asked.arguments, table).conditions)
            self.paragraphs.append(f"Wrote {counted(found.sizes[SAMPLE], 'draw')} of each answer to {name}.")
        else:
            caption = Caption(self.design, name, asked.arguments, found)
            self.tables[name] = self._labelled(found.assign(extrapolated=caption.extrapolated), caption.conditions)
            if shown:
                self.paragraphs.append(self._text(caption))

    def draw(self, question: Question, value: Any, narrowing: Mapping[Option, Any]) -> Any:
        """Draw a question's plot, with those of its options that the plot has, and return the axes."""
        from .. import plots  # Matplotlib is slow to import

        assert question.plot is not None
        plot, options = getattr(plots, question.plot.function), self._options(question, narrowing)
        own = {name: _alone(given) for name, given in options.items() if name in inspect.signature(plot).parameters}
        return plot(self.design, *([] if value is None else [_alone(value)]), **own)

    def _options(self, question: Question, narrowing: Mapping[Option, Any]) -> dict[str, Any]:
        common = {"prob": self.prob, "at": self.at, "method": self.method, "bound": self.bound, "draws": self.draws}
        own = {option.name: value for option, value in narrowing.items() if option in question.options}
        return own | {name: value for name, value in common.items() if value}

    def stacked(self) -> pd.DataFrame:
        """Put the tables one under another, with the ranking last so that it moves no question's rows."""
        tables = dict(sorted(self.tables.items(), key=lambda entry: entry[0] == "ranking"))
        stacked = pd.concat(tables, names=["question", None]).reset_index("question", allow_duplicates=True)
        return stacked.reset_index(drop=True)

    def _labelled(self, table: pd.DataFrame, conditions: dict[str, Any]) -> pd.DataFrame:
        unit = state_of(self.design).resolved.data.unit
        columns = {name_beside(name, table): value for name, value in conditions.items()}
        return table.assign(**columns, **{AGE_UNIT: unit} if unit and AGE_UNIT not in table else {})

    def _text(self, caption: Caption) -> str:
        table = caption.supported.drop(columns={"lower": ["upper"], "upper": ["lower"]}.get(self.bound or "", []))
        table[""] = caption.marks
        lined_up = text.table(caption.heading, table, infinite=caption.declaration.infinite)
        return "\n".join([lined_up, *map(text.folded, caption.notes)])


def _alone(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value
