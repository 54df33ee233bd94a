"""What a table of answers is about: its unit, its conditions, and which of its rows are extrapolated."""

import html
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial, wraps
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .. import checks
from ..fits.state import AnyState, state_of
from ..model.covariates import level_text
from ..model.diagnoses import SYSTEM
from ..text import four_digits, listed, percent, values_text
from . import questions
from .conditions import VERSUS, column_of
from .ratios import CHANCE
from .scope import DAGGER, NO_FAILURES, Scope, extrapolation_note, in_unit, levels_without_failures, per_unit

_TITLES = {
    "reliability": "Reliability, with ages {in_unit}",
    "hazard": "Failures {per_unit}, with ages {in_unit}",
    "life": "Age by which a fraction has failed, {in_unit}",
    "mean_life": "Mean life, {in_unit}",
    "remaining_life": "Remaining life, {in_unit}",
    "life_ratio": "Ratio of lives",
    "cumulative_incidence": "Chance of having caused a failure, with ages {in_unit}",
    "cause_probabilities": "Chance of being the cause{when}",
    "masked_causes": "Chance of being the cause of each masked failure",
    "inspection_order": "Cheapest order of inspection, and the chance of being the cause{when}",
}
_OF_LIVES = ("life", "mean_life", "remaining_life")
_OF_CAUSES = ("cause_probabilities", "inspection_order")
# An answer over the whole life is extrapolated if more than this outlive the oldest unit.
_MOST_UNSEEN = 0.05


class _Fit(Protocol):
    @property
    def _state(self) -> AnyState: ...

    def reliability(self, times: Any, component: Any, *, at: Any) -> pd.DataFrame: ...

    def life(self, fraction: Any, *, at: Any) -> pd.DataFrame: ...


def level_words(prob: float, bound: str | None = None) -> str:
    return f"one-sided {percent(prob)} {bound} bounds" if bound else f"{percent(prob)} intervals"


def outlives_records(fit: _Fit, scope: Scope, component: str = SYSTEM) -> bool:
    """Say whether an answer about the whole life rests on ages that no unit has reached."""
    survival = fit.reliability(scope.oldest(component), component, at=scope.at)["estimate"].item()
    return bool(scope.outside) or survival > _MOST_UNSEEN


@dataclass(frozen=True, eq=False)
class Caption:
    """The words around the `table` that a fit gave to a question. `asked` holds that call's arguments by name."""

    fit: _Fit
    question: str
    asked: Mapping[str, Any]
    table: pd.DataFrame

    @property
    def title(self) -> str:
        unit = state_of(self.fit).resolved.data.unit
        return _TITLES[self.question].format(in_unit=in_unit(unit), per_unit=per_unit(unit), when=self._when(unit))

    @property
    def is_of_records(self) -> bool:
        """Whether the answer is about the records' own units, each with its own conditions."""
        return self.question == "masked_causes"

    @property
    def heading(self) -> str:
        asked = self.asked
        given = [f"given {_set_text(asked['candidates'])}"] if asked.get("candidates") is not None else []
        level = f"with {level_words(asked.get('prob', 0.95), asked.get('bound'))}"
        return ", ".join(filter(None, [self.title, self._where(), *given, level]))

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
        stated = (
            {*self._given("at"), *self._given("versus")} if self.question != "life_ratio" else self._given("versus")
        )
        averaged = [name for name in scope.averaged if name not in stated and not self.is_of_records]
        notes = [extrapolation_note([why for why in self._reasons if why])] if self.extrapolated.any() else []
        if averaged:
            values = values_text({name: scope.values[name] for name in averaged})
            covered = listed([scope.covered(name) for name in averaged])
            notes.append(f"{values} is only the mean among the failures. The records cover {covered}.")
        if unfailed := list(dict.fromkeys(words for *_, words in self._unfailed)):
            notes.append(
                f"{NO_FAILURES} There is no known failure of {listed(unfailed)}, so the records set no upper limit to "
                "that life, and give no estimate of it. Quote only the other limit."
            )
        if CHANCE in self.table:
            notes.append(f"A ratio above 1 is a longer life, and {CHANCE} is the chance of that.")
        return notes

    @cached_property
    def conditions(self) -> dict[str, Any]:
        """The value of each covariate that is the same in all rows."""
        reference = {} if self.is_of_records else state_of(self.fit).resolved.design.reference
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

    def _when(self, unit: str | None) -> str:
        if self.question not in _OF_CAUSES:
            return ""
        starts, ends, axis = questions.periods(self.asked.get("time"))
        if not axis.labels:
            return " over the whole life"
        if self.question == "cause_probabilities":
            return f", with ages {in_unit(unit)}"
        ages = f"at age {ends[0]:g}" if starts[0] == ends[0] else f"between ages {starts[0]:g} and {ends[0]:g}"
        return f" {ages} {in_unit(unit)}"

    def _where(self) -> str:
        at, versus, reference = self._given("at"), self._given("versus"), state_of(self.fit).resolved.design.reference
        if self.question == "life_ratio":
            return f"at {_side(reference | versus | at)} over that at {_side(reference | (versus and at | versus))}"
        if self.is_of_records:
            return f"at {_side(at)}" if at else "at each unit's own conditions" if reference else ""
        return f"at {_side(reference | at)}" if reference else ""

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
        """Find the lives asked about at a level where the part has no known failure.

        Each has its rows, the limit that the records leave open, and its name in words.
        """
        assembly, found = state_of(self.fit).assembly, []
        empty = levels_without_failures(assembly.fitted) if self.question in (*_OF_LIVES, "life_ratio") else {}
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
            at, versus = sides.values()
            both = [versus | at, versus and at | versus] if self.question == "life_ratio" else [at]
            of_system = self.question in _OF_CAUSES or self.is_of_records
            scopes = [Scope(assembly, values, self.is_of_records) for values in both]
            yield places, SYSTEM if of_system else row["component"], scopes

    def _beyond(self, rows: pd.DataFrame, component: str, scope: Scope) -> np.ndarray:
        ages = rows["time"].to_numpy() if "time" in rows else np.zeros(len(rows))
        if self.question in _OF_LIVES:
            is_mean = "fraction" not in rows
            beyond = scope.beyond(ages + rows["estimate"].to_numpy(), component)
            return beyond | (is_mean and outlives_records(self.fit, scope, component))
        if self.question in _OF_CAUSES:
            starts, ends, _ = questions.periods(self.asked.get("time"))
            starts, ends = np.resize(starts, len(rows)), np.resize(ends, len(rows))
            is_open = np.isinf(ends)
            unseen = is_open & (is_open.any() and outlives_records(self.fit, scope))
            return scope.beyond(np.where(is_open, starts, ends)) | unseen
        if self.question == "life_ratio" and component == SYSTEM and "fraction" in rows:
            return scope.beyond(self.fit.life(rows["fraction"], at=scope.at)["estimate"])
        return scope.beyond(ages * (not self.is_of_records), component)


def captioned[**Arguments](answer: Callable[Arguments, Any], kind: type[Caption] = Caption) -> Callable[Arguments, Any]:
    """Make a notebook show the table of a fit's method under its caption."""

    @wraps(answer)
    def with_caption(*given: Arguments.args, **named: Arguments.kwargs) -> Any:
        table = answer(*given, **named)
        if isinstance(table, pd.DataFrame):
            asked: dict[str, Any] = dict(zip(answer.__code__.co_varnames, given, strict=False)) | named
            asked |= {side: dict(asked[side]) for side in ("at", "versus") if asked.get(side)}  # loops reuse a dict
            # On this one object, which stays a plain DataFrame. What is derived from it may no longer fit the words.
            vars(table)["_repr_html_"] = partial(_shown, kind, asked.pop("self"), answer.__name__, asked, table)
        return table

    return with_caption


def _shown(kind: type[Caption], fit: _Fit, question: str, asked: Mapping[str, Any], table: pd.DataFrame) -> str | None:
    try:
        return kind(fit, question, asked, table).html()
    except (KeyError, TypeError, ValueError):  # the table was changed in place
        return pd.DataFrame._repr_html_(table)


def _side(values: Mapping[str, Any]) -> str:
    fixed = {name: value for name, value in values.items() if questions.is_single(value)}
    return ", ".join(filter(None, [values_text(fixed), *(f"each {name}" for name in values if name not in fixed)]))


def _set_text(candidates: Any) -> str:
    return "|".join(map(str, questions.one_or_several(candidates, "candidates")))
