"""What a table of answers is about: its unit, its conditions, and which of its rows are extrapolated."""

import html
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial, wraps
from typing import Any, Protocol, Self, cast

import numpy as np
import pandas as pd

from .. import checks
from ..data.records import Data
from ..fits.state import AnyState, state_of
from ..model.covariates import USAGE_RATE, level_text
from ..model.diagnoses import SYSTEM
from ..model.usage import ages_by_use, without_rate
from ..text import four_digits, listed, percent, values_text
from . import questions
from .catalogue import QUESTIONS, Question
from .clocks import AGE_UNIT, OVER_THE_RATES, in_time, usage_unit
from .conditions import VERSUS, column_of
from .scope import DAGGER, NO_FAILURES, Scope, extrapolation_note, in_unit, levels_without_failures, per_unit

# An answer over the whole life is extrapolated if more than this outlive the oldest unit.
MOST_UNSEEN = 0.05
# The kind of caption of each answer, by its name.
CAPTIONS: dict[str, type["Caption"]] = {}


class _Fit(Protocol):
    @property
    def _state(self) -> AnyState: ...

    def reliability(self, times: Any, component: Any, *, at: Any) -> pd.DataFrame: ...

    def life(self, fraction: Any, *, at: Any) -> pd.DataFrame: ...


def interval_words(prob: float, bound: str | None = None) -> str:
    return f"one-sided {percent(prob)} {bound} bounds" if bound else f"{percent(prob)} intervals"


def outlives_records(fit: _Fit, scope: Scope, component: str = SYSTEM) -> bool:
    """Say whether an answer about the whole life rests on ages that no unit has reached."""
    survival = fit.reliability(scope.oldest(component), component, at=scope.at)["estimate"].item()
    return bool(scope.outside) or survival > MOST_UNSEEN


@dataclass(frozen=True, eq=False)
class Caption:
    """The words around the `table` that a fit gave to a question. `asked` holds that call's arguments by name.

    A row is extrapolated if its `time` is past the oldest age seen. An answer with another rule declares a subclass,
    and `Caption(...)` then makes one of that kind.
    """

    fit: _Fit
    question: str
    asked: Mapping[str, Any]
    table: pd.DataFrame

    def __new__(cls, fit: _Fit, question: str, asked: Mapping[str, Any], table: pd.DataFrame) -> Self:
        return super().__new__(cast(type[Self], CAPTIONS[question]))

    @property
    def declaration(self) -> Question:
        return QUESTIONS[self.question]

    @property
    def title(self) -> str:
        unit, *others = dict.fromkeys(self.table[AGE_UNIT]) if self._has_clocks else [self._data.unit]
        unit = f"each row's {AGE_UNIT}" if others else unit
        return self.declaration.title.format(in_unit=in_unit(unit), per_unit=per_unit(unit), **self._title_fields())

    @property
    def heading(self) -> str:
        asked = self.asked
        given = [f"given {_set_text(asked['candidates'])}"] if asked.get("candidates") is not None else []
        intervals = f"with {interval_words(asked.get('prob', 0.95), asked.get('bound'))}"
        return ", ".join(filter(None, [self.title, self._where(), self._over_rates(), *given, intervals]))

    @property
    def extrapolated(self) -> np.ndarray:
        return np.array([bool(reason) for reason in self._reasons], dtype=bool)

    @property
    def marks(self) -> np.ndarray:
        """The signs by which each row refers to the notes."""
        unfailed = np.zeros(len(self.table), bool)
        for places, *_ in self._unfailed:
            unfailed[places] = True
        return np.char.add(np.where(self.extrapolated, DAGGER, ""), np.where(unfailed, NO_FAILURES, ""))

    @property
    def supported(self) -> pd.DataFrame:
        """The table without the figures that no known failure supports, which a reader would take for findings."""
        table = self.table.copy()
        for places, limit, _ in self._unfailed:
            table.iloc[places, table.columns.get_indexer(["estimate", limit])] = np.nan
        return table

    @property
    def notes(self) -> list[str]:
        scope = Scope(state_of(self.fit).assembly)
        averaged = [] if self.declaration.of_records else [name for name in scope.averaged if name not in self._stated]
        notes = self.extrapolation_notes
        if averaged:
            values = values_text({name: scope.values[name] for name in averaged})
            covered = listed([scope.covered(name) for name in averaged])
            notes.append(f"{values} is only the mean among the failures. The records cover {covered}.")
        if unfailed := list(dict.fromkeys(words for *_, words in self._unfailed)):
            is_mle = state_of(self.fit).metadata.method == "mle"
            remedy = "Quote only the other limit." if is_mle else "The other limit leans on the prior too."
            notes.append(
                f"{NO_FAILURES} There is no known failure of {listed(unfailed)}, so the records set no upper limit to "
                f"that life, and give no estimate of it. {remedy}"
            )
        if self.declaration.note:
            notes.append(self.declaration.note)
        return notes

    @property
    def extrapolation_notes(self) -> list[str]:
        return [extrapolation_note([why for why in self._reasons if why])] if self.extrapolated.any() else []

    @cached_property
    def conditions(self) -> dict[str, Any]:
        """The value of each covariate that is the same in all rows."""
        reference = {} if self.declaration.of_records else self._reference
        values = reference | self._given("versus") | self._given("at")
        return {name: value for name, value in values.items() if questions.is_single(value)}

    def html(self) -> str:
        marks = {" ": self.marks} if any(self.marks) else {}
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        marked = self.table.assign(**marks)
        with pd.option_context("display.float_format", pd.get_option("display.float_format") or four_digits):
            body = marked._repr_html_() or marked.to_html()
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{html.escape(self.heading)}</p>{body}{notes}</div>'

    def _given(self, side: str) -> dict[str, Any]:
        return checks.by_name(self.asked.get(side), side, "")

    @property
    def _data(self) -> Data:
        return state_of(self.fit).resolved.data

    @property
    def _reference(self) -> dict[str, Any]:
        resolved = state_of(self.fit).resolved
        return without_rate(resolved, resolved.design.reference)

    @property
    def _has_clocks(self) -> bool:
        return AGE_UNIT in self.table and ages_by_use(state_of(self.fit).resolved)

    def _is_in_usage(self, row: pd.Series) -> bool:
        return self._has_clocks and row[AGE_UNIT] == usage_unit(state_of(self.fit).resolved)

    def _over_rates(self) -> str:
        resolved = state_of(self.fit).resolved
        if self.declaration.of_records or not ages_by_use(resolved) or USAGE_RATE in self._given("at") | self._stated:
            return ""
        in_usage = self.table[AGE_UNIT] == usage_unit(resolved) if self._has_clocks else np.zeros(1, bool)
        return "" if in_usage.all() else f"with times {OVER_THE_RATES}" if in_usage.any() else OVER_THE_RATES

    @property
    def _stated(self) -> dict[str, Any]:
        """The conditions that the question does not leave at the reference."""
        return self._given("at")

    def _title_fields(self) -> dict[str, str]:
        return {}

    def _where(self) -> str:
        at, reference = self._given("at"), self._reference
        if self.declaration.of_records:
            return f"at {conditions_text(at)}" if at else "at each unit's own conditions" if reference else ""
        return f"at {conditions_text(reference | at)}" if reference | at else ""

    @cached_property
    def _reasons(self) -> list[str]:
        """For each row, why it is an extrapolation, or nothing."""
        reasons = np.full(len(self.table), "", dtype=object)
        for places, component, scopes in self._groups():
            for scope in scopes:
                beyond = self._beyond(self.table.iloc[places], component, scope)
                reasons[places[beyond]] = self._why(scope, component)
        return list(reasons)

    @cached_property
    def _unfailed(self) -> list[tuple[np.ndarray, str, str]]:
        """The figures that no known failure supports: their rows, the limit left open, and their name in words."""
        return []

    def _why(self, scope: Scope, component: str) -> str:
        return scope.extrapolation(component)

    def _groups(self) -> Iterator[tuple[np.ndarray, str, list[Scope]]]:
        """Yield the rows that are about one thing, with its name and its conditions: both sides, for a ratio."""
        assembly, given = state_of(self.fit).assembly, {"": self._given("at"), VERSUS: self._given("versus")}
        columns = {
            (prefix, name): column_of(prefix + name, self.table)
            for prefix, values in given.items()
            for name, value in values.items()
            if not questions.is_single(value)
        }
        keys = ["component", *columns.values()]
        for places in self.table.reset_index(drop=True).groupby(keys, sort=False).indices.values():
            row, sides = self.table.iloc[places[0]], {prefix: dict(values) for prefix, values in given.items()}
            for (prefix, name), column in columns.items():
                sides[prefix][name] = row[column]
            each = self._sides(*sides.values())
            if not self._is_in_usage(row):
                each = [in_time(assembly.fitted, values) for values in each]
            scopes = [Scope(assembly, values, self.declaration.of_records) for values in each]
            yield places, self._subject(row), scopes

    def _sides(self, at: dict[str, Any], versus: dict[str, Any]) -> list[dict[str, Any]]:
        return [at]

    def _subject(self, row: pd.Series) -> str:
        """Return the component, or the system, whose oldest units a row is judged against."""
        return SYSTEM if self.declaration.of_records else row["component"]

    def _beyond(self, rows: pd.DataFrame, component: str, scope: Scope) -> np.ndarray:
        """Say which of some rows, all about one thing at one set of conditions, are extrapolated."""
        return scope.beyond(self._ages(rows), component)

    def _ages(self, rows: pd.DataFrame) -> np.ndarray:
        return rows["time"].to_numpy() if "time" in rows else np.zeros(len(rows))


class LevelCaption(Caption):
    """For answers that are lives, or ratios of them, which a level with no known failure leaves open."""

    @cached_property
    def _unfailed(self) -> list[tuple[np.ndarray, str, str]]:
        assembly, found = state_of(self.fit).assembly, []
        empty = levels_without_failures(assembly.fitted)
        for places, component, scopes in self._groups() if empty else ():
            name = assembly.components[0] if len(assembly.components) == 1 else component
            for (source, variable), levels in empty.items():
                if name == SYSTEM or source != assembly.parts[assembly.places_of[name][0]].source:
                    continue
                asked = [level_text(scope.values[variable]) for scope in scopes]
                if asked[1:] == asked[:1]:  # the level cancels from a ratio
                    continue
                # A ratio's second side is its denominator.
                for limit, level in zip(("upper", "lower"), asked, strict=False):
                    if level in levels:
                        found.append((places, limit, f"{name} in {variable} {level}"))
        return found


def declared[Method: Callable[..., Any]](kind: type[Caption] = Caption) -> Callable[[Method], Method]:
    """Make a fit's method the answer to the catalogue's question of the same name, which a notebook shows captioned.

    Args:
        kind: The caption that says which of its rows are extrapolated.
    """

    def declare(answer: Method) -> Method:
        question, signature = QUESTIONS[answer.__name__], inspect.signature(answer)
        CAPTIONS[question.name] = kind

        @wraps(answer)
        def with_caption(fit: _Fit, *given: Any, **named: Any) -> Any:
            table = answer(fit, *given, **named)
            if isinstance(table, pd.DataFrame):
                asked = dict(signature.bind(fit, *given, **named).arguments)
                del asked["self"]
                asked |= {side: dict(asked[side]) for side in ("at", "versus") if asked.get(side)}  # loops reuse a dict
                # On this one object, which stays a plain DataFrame. What is derived from it may not fit the words.
                vars(table)["_repr_html_"] = partial(_shown, fit, question.name, asked, table)
            return table

        return cast(Method, with_caption)

    return declare


def _shown(fit: _Fit, question: str, asked: Mapping[str, Any], table: pd.DataFrame) -> str | None:
    try:
        return Caption(fit, question, asked, table).html()
    except (KeyError, TypeError, ValueError):  # the table was changed in place
        return pd.DataFrame._repr_html_(table)


def conditions_text(values: Mapping[str, Any]) -> str:
    fixed = {name: value for name, value in values.items() if questions.is_single(value)}
    return ", ".join(filter(None, [values_text(fixed), *(f"each {name}" for name in values if name not in fixed)]))


def _set_text(candidates: Any) -> str:
    return "|".join(map(str, questions.one_or_several(candidates, "candidates")))
