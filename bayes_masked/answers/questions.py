"""Checks on what the user asks of a fit."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..data.candidates import parse_set
from ..data.frames import as_pandas, plain_column
from ..data.records import CandidateSet
from ..errors import DataError, ModelError
from ..model.resolved import ResolvedModel
from ..model.usage import ANY_RATE, at_rates, without_rate
from ..reading.spans import as_number
from ..wording import Wording, setting
from .tables import Axis

AT = setting("answer", "at")
_MOST_COMBINATIONS = 2000


def is_single(value: Any) -> bool:
    """Say whether one value was given, as against a list of any length."""
    return isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0


def one_or_several(value: Any, what: str) -> list[Any]:
    """Take one value or several as a list."""
    entries = [value] if is_single(value) else as_pandas(value)
    if isinstance(entries, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        entries = plain_column(pd.Series(entries))
    values = [checks.plain_value(entry) for entry in entries]
    if not values:
        raise ModelError(f"The list of {what} is empty. Give at least one.")
    return values


def age(value: Any, unit: str | None, what: str = "An age") -> float:
    """Read an age of 0 or more: a number of the records' unit, or words such as `2 years`."""
    return checks.non_negative(as_number(value, unit, what), what)


def length(value: Any, unit: str | None, what: str) -> float:
    """Read a span of time above 0, in the same ways."""
    return checks.number(as_number(value, unit, what), what, above=0)


def ages(value: Any, unit: str | None, what: str = "An age") -> np.ndarray:
    return np.array([age(entry, unit, what) for entry in one_or_several(value, "ages")])


def fractions(value: Any) -> np.ndarray:
    return np.array([checks.probability(entry, "The fraction failed") for entry in one_or_several(value, "fractions")])


def age_axis(value: Any, unit: str | None) -> Axis:
    return Axis.of("time", ages(value, unit), is_single(value))


def fraction_axis(value: Any) -> Axis:
    return Axis.of("fraction", fractions(value), is_single(value))


def names(value: Any, choices: Iterable[str], what: str) -> list[str]:
    given = [checks.name(name, what) for name in one_or_several(value, "components")]
    checks.known(given, choices, "component")
    return given


def periods(time: Any, unit: str | None) -> tuple[np.ndarray, np.ndarray, Axis]:
    """Read when a failure happened, as starts and ends, with the axis that says so in an answer."""
    if time is None:
        return np.zeros(1), np.full(1, np.inf), Axis("period", single=True)
    is_pair = isinstance(time, tuple) and len(time) == 2 and np.ndim(time[0]) == 0
    given = [time] if is_pair else one_or_several(time, "ages")
    if not all(isinstance(entry, tuple | list | np.ndarray) for entry in given):
        exact = ages(given, unit)
        return exact, exact, Axis.of("time", exact, is_single(time))
    starts, ends = np.array([_interval(entry, unit) for entry in given]).T
    return starts, ends, Axis("period", {"start": starts, "end": ends}, is_pair)


def _interval(pair: Any, unit: str | None) -> tuple[float, float]:
    if len(pair) != 2:
        raise ModelError(f"An interval is a (start, end) pair, not {pair!r}.")
    start = age(pair[0], unit, "The start of an interval")
    end = np.inf if pair[1] in (None, np.inf) else age(pair[1], unit, "The end of an interval")
    if end < start:
        raise ModelError(f"The interval ({start:g}, {end:g}) ends before it starts. Write it as (start, end).")
    return start, end


def candidate_set(candidates: Any, places_of: Mapping[str, list[str]]) -> CandidateSet:
    """Read a set written as in a file, or a list of names. An identical part's name stands for all its places."""
    given: CandidateSet
    if not isinstance(candidates, str) or candidates in places_of:
        given = tuple((name, None) for name in names(candidates, places_of, "candidates"))
    else:
        try:
            given = parse_set(candidates)
        except DataError as error:
            given_as = Wording(f"candidates={candidates!r}", f"--candidates {candidates!r}")
            raise ModelError(f"{given_as}: {error}") from None
    return tuple(dict.fromkeys((place, pieces) for name, pieces in given for place in places_of.get(name, [name])))


def covariates_of(resolved: ResolvedModel, rows: np.ndarray, at: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows of the design for some records, and each record's place among them.

    The records keep their own value of any covariate that `at` does not give. A rate of use is no such covariate: the
    rows are averages over the rates.
    """
    design = resolved.design
    given = without_rate(resolved, checks.by_name(at, "at", "{'temp_c': 40}"))
    everywhere = design.row(given)
    if not given:
        return at_rates(resolved, design.patterns, ANY_RATE), design.pattern[rows]
    others = [name for name in without_rate(resolved, design.reference) if name not in given]
    own = resolved.data.covariates.iloc[rows][others]
    if own.empty:
        return at_rates(resolved, everywhere[None], ANY_RATE), np.zeros(len(rows), int)
    distinct = own.drop_duplicates()
    if len(distinct) > _MOST_COMBINATIONS:
        raise ModelError(
            f"The units have {len(distinct):,} different values of {', '.join(own.columns)}, too many to combine "
            f"with {AT}. Give those in {AT} too, or round them in the data."
        )
    patterns = np.array([design.row({**values, **given}) for values in distinct.to_dict("records")])
    pattern = own.groupby(list(own.columns), sort=False, observed=True).ngroup().to_numpy()
    return at_rates(resolved, patterns, ANY_RATE), pattern
