"""The ages in a log: of each row's work, and between which each unit was observed."""

import datetime
from dataclasses import dataclass

import numpy as np

from ..formats.table import Floats, Mask


@dataclass(frozen=True)
class Histories:
    """Ages, from dates or from a meter.

    Attributes:
        ages: By row, NaN where it only lists a unit or is from after the as-of date.
        entry, end: By unit. One that was never observed has an end of NaN.
        is_retired: By unit, whether it has left service.
        has_retirement: By unit, whether the log says when it leaves, which may be after the as-of date.
        longest_job: How far apart in age the rows of one work order may be.
        final_ages: By unit, its age on the `last_day`, if there are dates.
    """

    ages: Floats
    entry: Floats
    end: Floats
    is_retired: Mask
    has_retirement: Mask
    unit: str | None
    longest_job: float
    final_ages: Floats | None = None
    last_day: datetime.date | None = None

    @property
    def is_observed(self) -> Mask:
        return ~np.isnan(self.end)
