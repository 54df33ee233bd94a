"""Records on the nominal clock, which differs from the calendar only by each row's date of shipment."""

from dataclasses import dataclass

import numpy as np

from ..data.records import Data, observation_of
from ..data.time_at_risk import TimeAtRisk
from ..reading.columns.months import QUARTER
from ..reading.columns.units import DAYS_IN


@dataclass(frozen=True)
class NominalSpells:
    """Each row left in (start, end], or was last seen running at both. Its units shipped over `spread`."""

    start: np.ndarray
    end: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, data: Data) -> "NominalSpells":
        at_risk, timeline = TimeAtRisk(data), observation_of(data).timeline
        nominal = at_risk.as_nominal
        start, end = nominal.start, np.where(at_risk.running, nominal.start, nominal.end)
        if not (at_risk.has_spread and timeline and timeline.is_monthly and data.unit in DAYS_IN):
            return cls(start, end, at_risk.spread)
        # A return with a day, but only a period of shipment, is recorded as a period of own ages up to that day.
        has_day = (at_risk.spread == 0) & ~at_risk.running
        month = DAYS_IN["months"] / DAYS_IN[data.unit]
        is_by_quarter = bool(((end - start)[has_day] > month * (1 + 1e-9)).any())
        period = QUARTER * month if is_by_quarter else month
        # A reporting limit cuts the end of those ages, so the day is found from their start.
        end = np.where(has_day & (start > 0) & (end >= at_risk.reporting_limit), start + period, end)
        return cls(np.where(has_day, end, start), end, np.where(has_day, period, at_risk.spread))
