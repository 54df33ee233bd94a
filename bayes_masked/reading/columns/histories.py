"""Whether the rows that share a label look like the history of one repaired unit, and not like a group of units."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from ...data.records import FAILED, Data
from ..formats.table import Column, once_per_column
from .dates import holds_dates
from .hints import hints_at, is_label, is_ordinary
from .status import is_flag
from .units import unit_in, unit_named

_ROWS_LOOKED_AT = 20_000
# Covariates and designed tests seldom have this many levels.
_MANY_LABELS = 8
# The share of labels, or of steps from row to row, that may break a pattern.
_SLIPS = 0.05
_CODE = re.compile(r"([^\W\d]+[-_ #]*)\d+[\w-]*")


def holds_histories(column: Column, data: Data) -> bool:
    """Whether a column's values show that it labels units which have several rows each."""
    head = _labels(column)
    if head is None:
        return False
    rows = np.flatnonzero(~head.missing())
    if (data.count[rows] != 1).any():
        return False
    groups = _Groups(head.codes[rows], rows, data)
    header = column.header
    names_units = is_label(header) and not hints_at(header, "condition", "part", "cause")
    names_other = not names_units and (
        is_ordinary(header) or hints_at(header, "remark", "age", "cause", "count") or unit_in(header) is not None
    )
    if len(groups.sizes) == 1:
        is_numbered = any(map(str.isdigit, head.filled_texts()[0]))
        return names_units and is_numbered and len(rows) > 3 and groups.rise and groups.chance_of_endings() < 1
    if groups.has_twins:
        return False
    if groups.follow_on or groups.chance_of_endings() < (1 if names_units else 0.01 if names_other else 0.2):
        return True
    if names_other:
        # A lot may have one survivor by chance, but hardly each lot after many failures.
        return groups.chance_of_endings() < 0.1 and float(groups.sizes.mean()) > 4 and not _are_settings(head)
    return _look_like_logs(head, groups, names_units=names_units)


@once_per_column
def _labels(column: Column) -> Column | None:
    """The first rows of a column, if its values could be labels and some of them repeat."""
    if column.cells.dtype.kind in "bmM" or (is_flag(column) and not is_label(column.header)):
        return None
    texts = column.sample.filled_texts()[:50]
    is_measured = any(re.fullmatch(r"-\d.*|\d*[.,]\d*[1-9]\d*(?:e.*)?", text) for text in texts)
    if not texts or is_measured or all(map(unit_named, texts)) or holds_dates(column):
        return None
    head = column if len(column.cells) <= _ROWS_LOOKED_AT else column.take(np.arange(_ROWS_LOOKED_AT))
    filled = int((~head.missing()).sum())
    return head if len(head.filled_texts()) < filled and filled >= 0.8 * len(head.cells) else None


class _Groups:
    """Rows by label, each label's in the order of the file."""

    def __init__(self, codes: NDArray[np.intp], rows: NDArray[np.intp], data: Data) -> None:
        ages = np.where(np.isfinite(data.end[rows]), data.end[rows], data.start[rows])
        labels = np.unique(codes, return_inverse=True)[1]
        self.sizes = np.bincount(labels)
        self.are_blocks = int(np.count_nonzero(np.diff(labels))) + 1 <= len(self.sizes) * (1 + _SLIPS)
        self.is_sorted_by_age = _keeps_direction(np.diff(ages))
        order = np.argsort(labels, kind="stable")
        self._labels, self._ages = labels[order], ages[order]
        self._survived, entry = data.status[rows][order] != FAILED, data.entry[rows][order]
        is_same = np.diff(self._labels) == 0
        self.rise = _keeps_direction(np.diff(self._ages)[is_same])
        # Spans of observation, each entering where the last left off.
        joins = (entry[1:] == self._ages[:-1]) & (entry[1:] > 0)
        self.follow_on = bool(is_same.sum() > 1 and joins[is_same].mean() > 0.8)
        self._survivors = np.bincount(self._labels, self._survived)
        self.survive_once = bool((self._survivors > 1).sum() <= _SLIPS * (self.sizes > 1).sum())
        # One unit cannot be last seen twice at one age, as the survivors of a test are.
        sightings = self._labels[self._survived] + 1j * self._ages[self._survived]
        self.has_twins = len(np.unique(sightings)) < 0.9 * len(sightings)

    def chance_of_endings(self) -> float:
        """If each label's failures end in just one survivor, the chance that groups of units would. Otherwise 1."""
        oldest = np.zeros(len(self.sizes))
        np.maximum.at(oldest, self._labels, self._ages)
        is_last = self._survived & (self._ages == oldest[self._labels])
        has_failed = self._survivors < self.sizes
        ends = has_failed & (self._survivors == 1) & (np.bincount(self._labels, is_last) == 1)
        if not self.survive_once or not ends.any() or ends.sum() < (1 - 2 * _SLIPS) * has_failed.sum():
            return 1.0
        share, sizes = self._survived.mean(), self.sizes[ends]
        return float(np.exp((np.log(sizes * share) + (sizes - 1) * np.log1p(-share)).sum()))

    def rise_by_design(self) -> bool:
        """Whether each label's ages are in order, which neither chance nor a sorted table explains."""
        log_orders = sum(math.lgamma(size + 1) for size in self.sizes.tolist())
        return self.rise and not self.is_sorted_by_age and log_orders > math.log(200)


def _keeps_direction(steps: NDArray[np.float64]) -> bool:
    """Whether values rise throughout, or fall, as in a log with its newest entries first."""
    falls, rises = int((steps < 0).sum()), int((steps > 0).sum())
    return falls + rises > 0 and min(falls, rises) <= _SLIPS / 2 * (falls + rises)


def _look_like_logs(column: Column, groups: _Groups, *, names_units: bool) -> bool:
    """Where no survivor closes each history: units fail unequally often, and a designed test has equal groups."""
    are_many, is_uneven = len(groups.sizes) >= _MANY_LABELS, bool(np.ptp(groups.sizes))
    is_in_order = groups.rise_by_design()
    # Planned work is a survivor's row in the middle of a history.
    if not groups.survive_once and not (are_many and is_in_order):
        return False
    if names_units:
        return is_uneven or are_many or is_in_order
    if _are_settings(column):
        return False
    if is_in_order and (not groups.are_blocks or (are_many and is_uneven)):
        return True
    texts = column.filled_texts()
    stems = {match[1].casefold() if (match := _CODE.fullmatch(text)) else None for text in texts}
    if None not in stems and len(stems) <= 1 + len(texts) // 5:
        return is_uneven and (are_many or (is_in_order and len(texts) > 2))
    numbers = _whole_numbers(column)
    return are_many and groups.are_blocks and bool(numbers) and (min(numbers), max(numbers)) == (1, len(numbers))


def _whole_numbers(column: Column) -> list[int]:
    texts = column.filled_texts()
    are_whole = all(re.fullmatch(r"[0-9]{1,15}(?:\.0*)?", text) for text in texts)
    return [int(float(text)) for text in texts] if are_whole else []


def _are_settings(column: Column) -> bool:
    """Whether the values are round numbers, as a test's levels of stress are."""
    numbers = _whole_numbers(column)
    return bool(numbers) and math.gcd(*(number - numbers[0] for number in numbers)) > 1
