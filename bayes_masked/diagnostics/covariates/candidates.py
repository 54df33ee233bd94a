"""Which of the columns that a model leaves out could be conditions that each unit had from the start.

The rest label the units, were filled in afterwards, or measure age. All of those can follow the failures closely, and
none of them changes a life.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from ...data.records import observation_of
from ...model.covariates import level_text
from ...model.resolved import ResolvedModel
from ...model.temperature import is_temperature
from ...reading.columns.age_roles import names_age
from ...reading.columns.hints import folded, hints_at, is_label
from ...reading.columns.units import unit_in
from .residuals import Residuals

# A column with no more values than this may be of settings, and each can have a coefficient.
MOST_SET_VALUES = 12
_NEARLY_ALL = 0.9
# Ranks that agree with the ages' this well are another measure of age: among all units, and among survivors alone.
_LIKE_AGE, _LIKE_SURVIVORS_AGE = 0.95, 0.5
_POWER_LAWS = r"volt\w*|[km]?v|current|stress|load|pressure|force|torque|power|speed|rpm|humidity|rh|spannung|druck"
_STRESSES = rf"{_POWER_LAWS}|dose|duty|[kmg]?hz"
_CALENDAR = r"dates?|days?|weeks?|months?|quarters?|years?|periods?|datum|fecha"
_MADE = r"build|made|manufactur\w+|mfg|cohort"
_AFTERWARDS = r"costs?|prices?|fail\w*|claim\w*|return\w*|repair\w*|rma|result\w*|outcome|final|last|end"


@dataclass(frozen=True)
class Candidate:
    """A column, among the rows that are checked.

    Attributes:
        codes: Each row's place among the `labels`, or -1 where the cell is empty.
        numbers: The value of each label, if they are numbers whose size may matter.
        is_stress: Whether its header names a temperature, a load or the like.
        may_be_an_outcome: Whether the survivors all have one value, so that the failures alone must show its effect.
    """

    name: str
    codes: np.ndarray
    labels: np.ndarray
    numbers: np.ndarray | None
    is_stress: bool = False
    may_be_an_outcome: bool = False

    def label(self, code: int) -> str:
        return level_text(self.labels[code])


def follows_a_power_law(header: str) -> bool:
    return _says(header, _POWER_LAWS)


def possible_names(resolved: ResolvedModel) -> list[str]:
    """Return the unused columns that neither their headers nor a warning of the reader rule out."""
    data = resolved.data
    spoken_for = {*resolved.design.reference, *(name for text in data.warnings for name in getattr(text, "about", ()))}
    if log := observation_of(data).log:
        spoken_for |= {log.id_column, *log.order_columns}
    return [
        name for name in data.covariates if isinstance(name, str) and name not in spoken_for and _may_be_meant(name)
    ]


def _says(header: str, words: str) -> bool:
    return bool(re.search(rf"\b(?:{words})\b", folded(header)))


def _is_cohort(header: str) -> bool:
    return hints_at(header, "shipped") or _says(header, _MADE)


@lru_cache(maxsize=1024)
def _may_be_meant(header: str) -> bool:
    if "`" in header or hints_at(header, "serial", "remark", "cause") or _says(header, _AFTERWARDS):
        return False
    if _says(header, _CALENDAR):
        return _is_cohort(header)
    return not (names_age(header) or unit_in(header) or hints_at(header, "age", "count"))


def candidates(resolved: ResolvedModel, residuals: Residuals, names: list[str]) -> Iterator[Candidate]:
    """Yield those of some columns that their values do not rule out."""
    for name in names:
        cells = resolved.data.covariates[name].array.take(residuals.spells.record)
        try:
            codes, labels = pd.factorize(np.asarray(cells), sort=True)
        except TypeError:  # cells that are lists, or that have no order
            continue
        if labels.dtype == object and len(labels) and labels[0] == "":
            codes, labels = np.maximum(codes - 1, -1), labels[1:]
        numbers = labels.astype(float) if cells.dtype.kind in "iuf" else None
        if len(labels) < 2 or (numbers is not None and not np.isfinite(numbers).all()):
            continue
        column = _Column(residuals, codes, len(labels), numbers)
        if column.is_filled and not _is_in_the_model(resolved, column.residuals, column.codes):
            if numbers is not None and (is_temperature(name) or _says(name, _STRESSES)):
                if not column.is_zero_for_survivors and (is_temperature(name) or not column.is_a_threshold):
                    yield Candidate(name, codes, labels, numbers, is_stress=True)
            elif hints_at(name, "condition") or _is_cohort(name):
                if not (column.has_a_label_for_survivors and len(labels) > 2):
                    yield Candidate(name, codes, labels, None)
            elif not (column.restates_the_status or column.measures_age or column.numbers_the_units):
                numbers = None if is_label(name) else numbers
                yield Candidate(name, codes, labels, numbers, may_be_an_outcome=column.has_one_value_for_survivors)


class _Column:
    """What the filled cells of a column look like, beside the units' ages and fates."""

    def __init__(self, residuals: Residuals, codes: np.ndarray, labels: int, numbers: np.ndarray | None) -> None:
        filled, spells = codes >= 0, residuals.spells
        self.residuals, self.codes, self._numbers = residuals[filled], codes[filled], numbers
        failures, survivors = residuals.failures, spells.count * ~spells.failed
        self.is_filled = all(own[filled].sum() >= _NEARLY_ALL * own.sum() for own in (failures, survivors))
        self._failed, self._survived = (np.bincount(self.codes, own[filled], labels) for own in (failures, survivors))
        self._usual = int(self._survived.argmax())

    @property
    def has_one_value_for_survivors(self) -> bool:
        return bool(self._survived[self._usual] > _NEARLY_ALL * self._survived.sum())

    @property
    def has_a_label_for_survivors(self) -> bool:
        return self.has_one_value_for_survivors and self._failed[self._usual] < (1 - _NEARLY_ALL) * self._failed.sum()

    @property
    def is_zero_for_survivors(self) -> bool:
        return self.has_a_label_for_survivors and self._numbers is not None and self._numbers[self._usual] == 0

    @property
    def is_a_threshold(self) -> bool:
        """Whether it has many values, and the failures lie on one side of some value, as they do of a limit of wear."""
        if self._numbers is None or len(self._numbers) <= MOST_SET_VALUES or not self._survived.any():
            return False
        failed, survived = (np.cumsum(own) / own.sum() for own in (self._failed, self._survived))
        return bool(np.abs(failed - survived).max() > _NEARLY_ALL)

    @property
    def restates_the_status(self) -> bool:
        failed, survived = self._failed, self._survived
        if self.has_a_label_for_survivors or self.is_a_threshold:
            return True
        if not survived.any() or 2 * len(failed) > failed.sum() + survived.sum():
            return False
        return bool(
            failed[survived == 0].sum() >= _NEARLY_ALL * failed.sum()
            and survived[failed == 0].sum() >= _NEARLY_ALL * survived.sum()
        )

    @property
    def measures_age(self) -> bool:
        """Whether it is a band of age, or rises or falls with age as an odometer does."""
        codes, ages, survived = self.codes, self.residuals.ages, ~self.residuals.spells.failed
        if np.count_nonzero(np.diff(codes[np.lexsort([codes, ages])])) < len(self._failed):
            return True
        return self._numbers is not None and (
            _rank_correlation(codes, ages) > _LIKE_AGE
            or _rank_correlation(codes[survived], ages[survived]) > _LIKE_SURVIVORS_AGE
        )

    @property
    def numbers_the_units(self) -> bool:
        numbers = self._numbers
        return numbers is not None and len(numbers) > _NEARLY_ALL * len(self.codes) and not (numbers % 1).any()


def _is_in_the_model(resolved: ResolvedModel, residuals: Residuals, codes: np.ndarray) -> bool:
    """Say whether a column only names the model's own conditions again, as the number of an oven may."""
    design = resolved.design
    pattern = design.pattern[residuals.spells.record]
    for group in [pattern, *design.patterns[pattern, len(design.columns) :].T.astype(int)]:
        value = np.zeros(group.max() + 1, int)
        value[group] = codes
        if (value[group] == codes).all() and 2 * len(np.unique(group)) <= residuals.spells.count.sum():
            return True
    return False


def _rank_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Return its size, or 0 if there are too few distinct values to tell."""
    ranks = [np.unique(values, return_inverse=True)[1] for values in (first, second)]
    if min(own.max(initial=0) for own in ranks) < 3:
        return 0.0
    return abs(float(np.corrcoef(np.array([mid_ranks(own, np.ones(len(own))) for own in ranks]))[0, 1]))


def mid_ranks(codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return, for each row, the share of the weight that has a lower code, with half of that which has the same."""
    totals = np.bincount(codes, weights)
    return ((np.cumsum(totals) - totals / 2) / totals.sum())[codes]
