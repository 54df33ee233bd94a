"""What a table's values show of which column is the status, and of which of its values marks the survivors."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..formats.table import Column, Floats, Mask
from .age_readings import possible_ages
from .age_roles import names_age
from .headers import FAILED_HEADER, INSPECTED_HEADER, RUNNING_HEADER, plain
from .numbers import sniffed_counts, sniffed_numbers
from .roles import Roles
from .status import TRUTH, is_flag, word

# Two sets of rows match if their correlation is this high, and its chi-square says that chance would not give it.
_MATCH, _LEAST_CHI_SQUARE = 0.7, 6.0
_MOST_COMPARED = 12
# So many rows that were expected by chance, and did not come, are more than chance.
_PLAINLY_MISSING = 3.0


def _match(rows: Mask, others: Mask, weights: Floats) -> float:
    """The correlation of two sets of rows, or 0 unless it is plain."""
    total = weights.sum()
    if weights[others].sum() < 2:
        return 0.0
    first, second, both = (weights[each].sum() / total for each in (rows, others, rows & others))
    spread = first * (1 - first) * second * (1 - second)
    correlation = (both - first * second) / np.sqrt(spread) if spread > 0 else 0.0
    return float(correlation) if correlation >= _MATCH and total * correlation**2 >= _LEAST_CHI_SQUARE else 0.0


def marked_rows(flag: Column) -> Mask:
    """The rows of the sample in which a flag is true."""
    return flag.sample.spread([TRUTH.get(word(text), False) for text in flag.sample.distinct], bool)


class Signs:
    """The sample of a table, with the rows that look like survivors."""

    def __init__(self, roles: Roles) -> None:
        self._roles = roles
        columns = [*roles.by_role.values(), *roles.unplaced]
        size = len(columns[0].sample.cells)
        time, start, end = (self._numbers(role, size) for role in ("time", "start", "end"))
        # A start with no end beside it may be an entry, and bounds nothing unless it is the last inspection.
        first = roles.by_role.get("start")
        self.has_bounds = "end" in roles.by_role or bool(first and re.fullmatch(INSPECTED_HEADER, plain(first.header)))
        self.lower = np.where(np.isfinite(start), start, time) if self.has_bounds else time
        self.upper = end if "end" in roles.by_role else time
        # The age at which each unit was last known to work, or failed.
        self._ages = np.nan_to_num(np.fmax(self.lower, time), nan=0.0, posinf=0.0, neginf=0.0)
        counts = sniffed_counts(roles.by_role["count"]) if "count" in roles.by_role else None
        self._weights = np.ones(size) if counts is None else np.clip(np.nan_to_num(counts), 0, 1e15)
        # The test may have been ended by another clock, or the age may be the wrong one.
        others = [possible_ages(column) for column in roles.unplaced if names_age(column.header)]
        clocks = [self._ages, *(ages for ages in others if ages is not None)]
        at_the_ends = (ages == ages.max() for ages in clocks[:_MOST_COMPARED])
        self._ends = [rows for rows in at_the_ends if self._weights[rows].sum() >= 3]
        gappy = [column for column in roles.unplaced if column.sample.missing().any()]
        self._blanks = {column: column.sample.missing() for column in gappy[:_MOST_COMPARED]}

    def _numbers(self, role: str, size: int) -> Floats:
        values = sniffed_numbers(self._roles.by_role[role]) if role in self._roles.by_role else None
        return np.full(size, np.nan) if values is None else values

    def rows_of(self, column: Column, value: str) -> Mask:
        return column.sample.spread([word(text) == word(value) for text in column.sample.distinct], bool)

    def ends_a_test(self, rows: Mask) -> float:
        """How well some rows match those that share the greatest age, as the survivors of a test do."""
        return max((_match(rows, end, self._weights) for end in self._ends), default=0.0)

    def survival(self, column: Column, value: str) -> float:
        """How well a value's rows match the end of a test, or the blanks of a column that only failures fill."""
        rows = self.rows_of(column, value)
        blanks = (_match(rows, each, self._weights) for other, each in self._blanks.items() if other is not column)
        return max([self.ends_a_test(rows), *blanks])

    def are_oldest(self, rows: Mask) -> bool:
        return bool(rows.any() and not rows.all() and self._ages[rows].min() >= self._ages[~rows].max() > 0)

    def share(self, rows: Mask) -> float:
        return float(self._weights[rows].sum() / max(self._weights.sum(), 1))

    def mean_age(self, rows: Mask) -> float:
        return float(self._ages[rows].mean()) if rows.any() else 0.0

    def best_end_of_test(self, column: Column) -> float:
        """The best match to the end of a test among a column's few values."""
        values = column.sample.distinct if column.has_few_values(6) else []
        return max((self.ends_a_test(self.rows_of(column, value)) for value in values), default=0.0)

    def likeliest_statuses(self, columns: Sequence[Column], order: Sequence[Column]) -> list[Column]:
        """Some columns of few values, likeliest first. If the values single any out, only those.

        `order` is the table's own, in which a status tends to stand beside the age.
        """
        plain_ones = [column for column in columns if self.best_end_of_test(column) or sums_up(column, columns)]
        ages = [order.index(c) for role, c in self._roles.by_role.items() if role in ("time", "end") and c in order]

        def rank(column: Column) -> tuple[bool, float, bool, int]:
            survival = max(self.survival(column, value) for value in column.sample.distinct)
            distance = min((abs(order.index(column) - place) for place in ages), default=0)
            return not speaks_of_status(column), -survival, not is_flag(column), distance

        named = [column for column in columns if speaks_of_status(column) and column not in plain_ones]
        return [*sorted(plain_ones, key=rank), *sorted(named if plain_ones else columns, key=rank)]


def speaks_of_status(column: Column) -> bool:
    words = rf"\b(?:{FAILED_HEADER}|{RUNNING_HEADER}|cens\w*|status|state|outcome)\b"
    return bool(re.search(words, plain(column.header)))


def sums_up(flag: Column, flags: Sequence[Column]) -> bool:
    """Whether a flag is true just where one of several others is, as a status is beside a column for each cause."""
    if len(flags) > _MOST_COMPARED:
        return False
    own = marked_rows(flag)
    within = [rows for other in flags if other is not flag and (rows := marked_rows(other)).any()]
    within = [rows for rows in within if own[rows].mean() > 0.9]
    return len(within) > 1 and _match(own, np.logical_or.reduce(within), np.ones(len(own))) > 0


def exclude_each_other(flags: Sequence[Column]) -> bool:
    """Whether no row has two marks, though by chance several would. Such columns code one thing together."""
    marks = np.array([marked_rows(flag) for flag in flags])
    by_chance = marks.shape[1] * sum(one * other for one, other in combinations(marks.mean(axis=1), 2))
    return bool(marks.sum(axis=0).max() == 1 and by_chance >= _PLAINLY_MISSING)


def mark_rows_together(flags: Sequence[Column]) -> bool:
    """Whether far more rows have no mark, or far fewer, than if the columns had nothing to do with each other."""
    marks = np.array([marked_rows(flag) for flag in flags])
    by_chance = marks.shape[1] * float(np.prod(1 - marks.mean(axis=1)))
    unmarked = int((~marks.any(axis=0)).sum())
    if not unmarked:
        return by_chance >= _PLAINLY_MISSING
    return unmarked > by_chance + 3 * np.sqrt(by_chance) + 1
