"""The flags of the questions in the catalogue: how each kind of value is typed, and which go together."""

import math
import os
from argparse import ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..answers.catalogue import QUESTIONS, Option, Question, Takes
from ..wording import flag
from .parsing import UsageError, covariate_value, named, number, path, probability, span, whole_number


def _fraction(given: str) -> float:
    if given[:1] not in ("B", "b"):
        return probability(given)
    if not 0 < (share := number(given[1:])) < 100:
        raise ArgumentTypeError(f"{given} is not between B0 and B100")
    return share / 100


def _when(given: str) -> float | str | tuple[float | str, float | str]:
    start, colon, end = given.partition(":")
    return (span(start or "0"), math.inf if end in ("", "inf") else span(end)) if colon else span(given)


def _periods(values: list[Any]) -> list[Any] | None:
    """Among intervals, an age is one of no length."""
    if any(isinstance(value, tuple) for value in values):
        return [value if isinstance(value, tuple) else (value, value) for value in values]
    return values or None


def _horizon(text: str) -> float | str:
    """A span from now, or else a month or a date, which the fit reads."""
    try:
        return span(text)
    except ArgumentTypeError:
        if "," in text or not any(map(str.isdigit, text)):
            raise
        return text


def _period_ends(values: list[Any]) -> Any:
    """One month stands for all those up to it. A span in words is one period, as a number is."""
    if len(values) > 1 or not isinstance(values[0], str):
        return values
    from ..reading.spans import Span  # the reader is slow to import

    return values if Span.read(values[0]) else values[0]


def _conditions(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A name that is given several times has a list of values."""
    values: dict[str, list[Any]] = {}
    for name, value in dict.fromkeys(pairs):
        values.setdefault(name, []).append(value)
    return {name: own if len(own) > 1 else own[0] for name, own in values.items()}


def _shipment(text: str) -> tuple[float | str, int] | int | str:
    if os.path.isfile(path(text)):
        return path(text)
    if "=" in text:
        when, count = named(whole_number(0))(text)
        return _horizon(when), count
    if not text.isdecimal():
        raise ArgumentTypeError(f"{text!r} is not of the form TIME=N, nor a number of units, nor a file")
    return int(text)


def _shipments(given: list[Any]) -> Any:
    if not all(isinstance(entry, tuple) for entry in given):
        if len(given) > 1:
            raise UsageError("Give the shipments as pairs such as 0=1000 30=1000, or as one number, or as one file.")
        return given[0]
    totals: dict[float | str, int] = {}
    for when, count in given:
        totals[when] = totals.get(when, 0) + count
    return totals


@dataclass(frozen=True)
class _Value:
    """How argparse reads a kind of value, and what turns all that was typed into a method's argument."""

    settings: Mapping[str, Any]
    argument: Callable[[Any], Any] = lambda typed: typed


def _several(metavar: str, parse: Callable[[str], Any]) -> dict[str, Any]:
    return {"metavar": metavar, "type": parse, "nargs": "+", "action": "extend"}


_VALUES: dict[Takes, _Value] = {
    "nothing": _Value({"action": "store_const", "const": True}, lambda _: None),
    "off": _Value({"action": "store_const", "const": False}),
    "ages": _Value(_several("AGE", span)),
    "periods": _Value({"metavar": "WHEN", "type": _when, "nargs": "*"}, _periods),
    "span": _Value({"metavar": "AGE", "type": span}),
    "usage": _Value({"metavar": "USAGE", "type": lambda text: math.inf if text == "inf" else span(text)}),
    "spans": _Value(_several("AGE", span)),
    "horizon": _Value({"metavar": "TIME", "type": _horizon}),
    "horizons": _Value(_several("TIME", _horizon)),
    "period_ends": _Value(_several("TIME", _horizon), _period_ends),
    "fraction": _Value({"type": _fraction}),
    "fractions": _Value(_several("FRACTION", _fraction)),
    "probability": _Value({"metavar": "P", "type": probability}),
    "cost": _Value({"metavar": "COST", "type": number}),
    "costs": _Value({"metavar": "NAME=COST", "type": named(number), "action": "append"}, dict),
    "variable": _Value({"metavar": "NAME", "nargs": "?", "const": ""}, lambda name: name or None),
    "column": _Value({"metavar": "COLUMN"}),
    "components": _Value({"metavar": "NAME", "action": "append"}),
    "candidates": _Value({"metavar": "SET"}),
    "conditions": _Value({"metavar": "NAME=VALUE", "type": named(covariate_value), "action": "append"}, _conditions),
    "shipments": _Value(_several("TIME=N", _shipment), _shipments),
    "renewal": _Value({"choices": ["part", "unit", "logged", "none"]}, lambda what: None if what == "none" else what),
}


def flag_of(entry: Question | Option) -> str:
    return entry.spelled if isinstance(entry, Option) and entry.spelled else flag(entry.name)


def add_flags(group: Any, entries: Iterable[Question | Option]) -> None:
    for entry in entries:
        group.add_argument(flag_of(entry), help=entry.help, **_VALUES[entry.takes].settings)


def typed[Entry: Question | Option](arguments: Namespace, entries: Iterable[Entry]) -> dict[Entry, Any]:
    """Return those of some flags that were typed, each with its value as a method takes it."""
    given = {entry: getattr(arguments, _stored_as(entry)) for entry in entries}
    return {entry: _VALUES[entry.takes].argument(value) for entry, value in given.items() if value is not None}


def _stored_as(entry: Question | Option) -> str:
    return flag_of(entry).removeprefix("--").replace("-", "_")


def check_needs(asked: Iterable[Question], given: Mapping[Option, Any]) -> None:
    for question in asked:
        if any(option not in given for option in question.needs):
            raise UsageError(f"{flag_of(question)} {question.if_missing}.")


def check_options(asked: Iterable[Question], given: Iterable[Option]) -> None:
    """Refuse an option that two questions read differently, or that none takes: it would seem to shape the answer."""
    for option in given:
        takers = [question for question in QUESTIONS.values() if option in question.options]
        using = [question for question in asked if question in takers]
        if not using:
            raise UsageError(f"{flag_of(option)} goes only with {', '.join(map(flag_of, takers))}. Leave it out.")
        if option.ambiguous and len(using) > 1:
            raise UsageError(f"{flag_of(option)} {option.ambiguous}. Ask one at a time.")
