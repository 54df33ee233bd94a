"""The ways to read a status whose values have no meaning yet, likeliest first."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..advice import Reading
from ..formats.table import Column, first_few, shown
from .headers import Rank, guess_role, plain
from .hints import hints_at, is_ordinary
from .numbers import sniffed_counts
from .roles import Roles
from .status import KIND_OF_WORD, OPTION_OF_KIND, Kind, is_code, misspelt_status, word
from .status_signs import Signs

_FAILED, _RUNNING, _LEFT, _INTERVAL = Kind.FAILED, Kind.RUNNING, Kind.LEFT, Kind.INTERVAL
# The codes that tools in use give to the kinds of record: those of R's survival package first, and its other pair.
_CODE_BOOKS = (
    {"0": _RUNNING, "1": _FAILED, "2": _LEFT, "3": _INTERVAL},
    {"1": _RUNNING, "2": _FAILED},
    {"0": _FAILED, "1": _RUNNING, "-1": _LEFT, "2": _INTERVAL},
    {"1": _FAILED, "2": _RUNNING, "3": _LEFT, "4": _INTERVAL},
    {"0": _FAILED, "1": _RUNNING, "2": _LEFT},
    {"0": _RUNNING, "1": _FAILED, "-1": _LEFT},
)
_MOST_VALUES_WEIGHED = 30

# What each value, as it is written, means.
type _Meanings = Mapping[str, Kind]


def status_readings(roles: Roles, unknown: set[str], known: set[Kind]) -> list[Reading]:
    """`unknown` are the words with no meaning, which stand beside words of the `known` kinds."""
    status = _Status(roles, unknown)
    return list(status.beside_known(known) if known else status.alone())


def blank_readings(column: Column) -> list[Reading]:
    """Some files mark only the failures, or only the survivors, and leave the rest blank."""
    marks = [text for text in column.distinct if text] if column.has_few_values(2) else []
    if len(marks) != 1 or column.blank().sum() < 2:
        return []
    kind = KIND_OF_WORD.get(word(marks[0]))
    readings = {
        Kind.FAILED: Reading(
            f"{shown(marks[0])} means failed and a blank running", {"failed": marks[0], "running": ""}
        ),
        Kind.RUNNING: Reading(
            f"{shown(marks[0])} means running and a blank failed", {"running": marks[0], "failed": ""}
        ),
    }
    return [reading for each, reading in readings.items() if kind in (each, None)]


def tally_readings(failures: Column, others: Sequence[Column]) -> Iterator[Reading]:
    """Ways in which a column of whole numbers may count each row's failures, beside one that counts other units."""
    failed, name = sniffed_counts(failures), shown(failures.header)
    counts = [other for other in others if other is not failures and not is_ordinary(other.header)]
    for other in [other for other in counts if sniffed_counts(other) is not None][:3]:
        units = sniffed_counts(other)
        if failed is None or units is None:
            continue
        if (units >= failed).all():
            condition = f"{name} counts the failures found among {shown(other.header)}"
            yield Reading(condition, {"failed": failures.header, "count_column": other.header})
        if (np.nan_to_num(units) - np.nan_to_num(failed)).sum() > 0:
            condition = f"{name} counts failures and {shown(other.header)} survivors"
            yield Reading(condition, {"failed": failures.header, "running": other.header})


def may_name_causes(column: Column) -> bool:
    """Whether a status is headed as a column of causes might be."""
    is_event = re.fullmatch(r"(?:event|outcome|failure|fault)(?: type| code)?", plain(column.header))
    return bool(is_event) or hints_at(column.header, "cause")


class _Status:
    def __init__(self, roles: Roles, unknown: set[str]) -> None:
        self._roles, self._column, self._signs = roles, roles.by_role["status"], Signs(roles)
        self._written = {word(text): text for text in reversed(self._column.distinct)}
        self._unknown, self._are_codes = unknown, is_code(unknown)
        self._values = [self._written[each] for each in sorted(unknown, reverse=self._are_codes)]
        self._name = shown(self._column.header)
        self._lacks_causes = "candidates" not in roles.by_role and not roles.suspects
        # A `State` may be Ohio.
        self._is_surely_status = (guess := guess_role(self._column.header)) is None or guess.rank != Rank.WEAK

    def beside_known(self, known: set[Kind]) -> Iterator[Reading]:
        values = self._values
        if len(values) == 1 and (slip := misspelt_status(word(values[0]))):
            kinds = [KIND_OF_WORD[slip]]
        else:
            # The values most likely mean what no other does.
            missing = [kind for kind in (_FAILED, _RUNNING) if kind not in known]
            others = [_LEFT, _FAILED, _RUNNING] if self._are_codes or not missing else [_FAILED]
            kinds = [*dict.fromkeys(missing + others)] if len(values) == 1 else missing
        if self._lacks_causes and known == {_RUNNING} and len(values) > 1 and not self._follows_the_bounds():
            yield self._as_causes([text for each, text in self._written.items() if each not in self._unknown])
        for kind in kinds:
            if kind in OPTION_OF_KIND and self._fits(meanings := dict.fromkeys(values, kind)):
                yield _reading(meanings)

    def alone(self) -> Iterator[Reading]:
        values, column = self._values, self._column
        survivors = self._likely_survivors()
        is_named_for_causes = self._lacks_causes and not self._are_codes and may_name_causes(column)
        books = self._by_code_books()
        if len(values) > 3 and sniffed_counts(column) is not None and not books:
            yield from tally_readings(
                column, [*filter(None, [self._roles.by_role.get("count")]), *self._roles.unplaced]
            )
            yield Reading(f"{self._name} counts failures and no unit survived", {"count_column": column.header})
        if is_named_for_causes and not survivors:
            yield Reading(f"every unit failed and {self._name} holds the causes", {"candidates_column": column.header})
        elif len(values) > 2:
            if not survivors and self._is_surely_status and sniffed_counts(column) is None:
                survivors = self._oldest_first(values)[:2]
            several = [self._with_survivor(value) for value in survivors if self._fits({value: _RUNNING})]
            # Numbered causes are commoner than left-censored failures, unless there are intervals.
            is_numbered = "0" in survivors and self._lacks_causes and not self._signs.has_bounds
            yield from several + books if is_numbered else books + several
        if len(values) <= 2 and not (is_named_for_causes and not survivors and "type" in plain(column.header)):
            yield from self._two_sided(books)
        if not self._are_codes:
            doubt = None if self._is_surely_status or len(values) <= 2 or survivors else 0
            yield Reading(f"{self._name} is not the status", {"ignore": column.header}, doubt)

    def _likely_survivors(self) -> list[str]:
        """The values whose rows look like survivors, or that are 0 among other numbers."""
        signs, column, values = self._signs, self._column, self._values
        if "0" in values and len(values) > 2:
            return ["0"]
        if len(values) > _MOST_VALUES_WEIGHED:
            return []
        rows = {value: signs.rows_of(column, value) for value in values}
        if (plainly := [value for value in values if signs.survival(column, value)]) or not self._is_surely_status:
            return plainly
        oldest = [value for value in values if signs.are_oldest(rows[value])]
        return oldest or [value for value in values if len(values) > 2 and signs.share(rows[value]) > 0.5]

    def _oldest_first(self, values: Sequence[str]) -> list[str]:
        values = values[:_MOST_VALUES_WEIGHED]
        return sorted(values, key=lambda value: -self._signs.mean_age(self._signs.rows_of(self._column, value)))

    def _survival(self, meanings: _Meanings) -> float:
        running = [value for value, kind in meanings.items() if kind == _RUNNING]
        return max((self._signs.survival(self._column, value) for value in running), default=0.0)

    def _by_code_books(self) -> list[Reading]:
        fitting = [
            {value: book[word(value)] for value in self._values}
            for book in _CODE_BOOKS
            if self._unknown <= book.keys() and len(self._values) > 1
        ]
        fitting = [
            each for each in fitting if self._fits(each) and (_RUNNING in each.values() or self._signs.has_bounds)
        ]
        fitting.sort(key=lambda each: (-self._survival(each), _RUNNING not in each.values()))
        return list({reading.condition: reading for reading in map(_reading, fitting)}.values())

    def _two_sided(self, books: list[Reading]) -> list[Reading]:
        """One value is a failure, and the other a survivor."""
        order = self._values if self._are_codes else self._oldest_first(self._values)[::-1]
        sides = [dict(zip(order, kinds, strict=False)) for kinds in ((_FAILED, _RUNNING), (_RUNNING, _FAILED))]
        sides = sorted(filter(self._fits, sides), key=lambda each: -self._survival(each))
        readings = books + [reading for each in sides if (reading := _reading(each)) not in books]
        if sides and self._survival(sides[0]):
            readings[1:] = [reading._replace(doubt=max(place, 2)) for place, reading in enumerate(readings[1:], 1)]
        return readings

    def _with_survivor(self, survivor: str) -> Reading:
        if self._lacks_causes and not self._follows_the_bounds():
            return self._as_causes([survivor])
        return _reading(dict.fromkeys(self._values, _FAILED) | {survivor: _RUNNING})

    def _as_causes(self, survivors: list[str]) -> Reading:
        condition = f"{first_few(survivors)} is a survivor and the other values of {self._name} are causes"
        return Reading(condition, {"candidates_column": self._column.header, "running": ",".join(survivors)})

    def _spans(self, value: str) -> float:
        """The share of a value's rows that have two ages."""
        rows = self._signs.rows_of(self._column, value)
        lower, upper = self._signs.lower[rows], self._signs.upper[rows]
        return float(((lower < upper) & np.isfinite(upper)).mean()) if rows.any() else 0.0

    def _follows_the_bounds(self) -> bool:
        """Whether one code marks the intervals and two others do not, so that they say how each unit was seen."""
        spans = [self._spans(value) for value in self._values] if self._are_codes else []
        return 1.0 in spans and spans.count(0.0) > 1

    def _fits(self, meanings: _Meanings) -> bool:
        """Whether the bounds allow these meanings. Where every row has two ages, they may be entry and exit."""
        spans = {value: self._spans(value) for value in self._values[:_MOST_VALUES_WEIGHED]}
        are_spans_of_observation = min(spans.values()) > 0.5
        for value, kind in meanings.items():
            rows, span = self._signs.rows_of(self._column, value), spans.get(value, 0.0)
            if kind == _INTERVAL and (span == 0 or are_spans_of_observation):
                return False
            if kind == _RUNNING and span > 0.5 and not are_spans_of_observation:
                return False
            if kind == _LEFT and span > 0.5 and (self._signs.lower[rows] > 0).all():
                return False
        return True


def _reading(meanings: _Meanings) -> Reading:
    """An interval is a failure, which its two ages place."""
    values: dict[Kind, list[str]] = {}
    for value, kind in sorted(meanings.items(), key=lambda each: (each[1] == _RUNNING, each[1] == _LEFT, each[0])):
        values.setdefault(_FAILED if kind == _INTERVAL else kind, []).append(value)
    (first, meaning), *rest = [(first_few(texts, 4), OPTION_OF_KIND[kind][1]) for kind, texts in values.items()]
    condition = f"{first} means {meaning}" + (f" ({'; '.join(' '.join(each) for each in rest)})" if rest else "")
    return Reading(condition, {OPTION_OF_KIND[kind][0]: ",".join(texts) for kind, texts in values.items()})
