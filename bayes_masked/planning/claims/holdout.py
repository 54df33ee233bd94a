"""Warranty records as they stood on an earlier day, and the claims that those units then brought."""

import datetime
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...answers.tables import Axis, Summariser
from ...data.earlier import as_known_earlier
from ...data.records import Data, observation_of
from ...data.time_at_risk import TimeAtRisk
from ...errors import ModelError
from ...fits.assembly import Assembly
from ...fits.uncertainty import Uncertainty
from ...reading.columns.units import DAYS_IN
from ...text import counted, rounded
from ...wording import setting
from ..holdout import STEPS, check_one_cut, day_before_the_end, kept_text, time_after, time_hidden
from ..schedule import Periods
from ..scoring import score_columns
from .counts import Cover
from .fleet import claim_fleet
from .plan import ClaimPlan


@dataclass(frozen=True)
class ClaimHoldout:
    """The `whole` records, those `known` a time `last` before their end, and the `rows` that these came from."""

    whole: Data
    known: Data
    rows: np.ndarray
    last: float
    notes: list[str]

    @classmethod
    def of(cls, data: Data, watched: Any, date: str | datetime.date | None, last: Any) -> Self:
        """Cut at a date or a time before the end. By default, hide the third of the claims that came last."""
        check_one_cut(watched, date, last)
        observation = observation_of(data)
        timeline = observation.timeline
        if watched is not None or timeline is None or timeline.last_day is None or data.unit not in DAYS_IN:
            raise ModelError(
                "With late claims, unsold stock or use, what was known depends on the day, so a backtest cuts the "
                f"records at one. Read them with their dates, and give {setting('fit', 'date')} or "
                f"{setting('fit', 'last')} in place of {setting('fit', 'watched')}."
            )
        delays = 0.0 if observation.delays is None else np.nan_to_num(observation.delays)
        last = time_hidden(data, timeline, date, last, timeline.final_ages - delays)
        if timeline.is_monthly and date is None and not day_before_the_end(last, timeline, data):
            last = time_after(
                timeline.last_day - datetime.timedelta(np.ceil(last * DAYS_IN[data.unit])), timeline, data
            )
        day = day_before_the_end(last, timeline, data)
        known, rows = as_known_earlier(data, last, day, 1 / DAYS_IN[data.unit])
        kept = kept_text(last, day, data)
        if not known.failures:
            raise ModelError(f"No claim had been reported in {kept}. Cut the records later.")
        notes = [
            f"Fitted to {kept}: {counted(known.failures, 'claim')} reported among {counted(known.units, 'unit')}.",
            f"Predicted for the {counted(known.survivors, 'unit')} with no claim by then, sold or not. Claims count on "
            "the day that they were reported.",
        ]
        if later := data.units - known.units:
            notes.append(f"Left out {counted(later, 'unit')} that entered after the cut.")
        return cls(data, known, rows, last, notes)

    def horizons(self) -> np.ndarray:
        return np.array(
            [*(rounded(step, self.last / 50) for step in self.last * np.arange(1, STEPS) / STEPS), self.last]
        )

    def scored(
        self, horizons: np.ndarray, assembly: Assembly, uncertainty: Uncertainty, prob: float
    ) -> dict[str, np.ndarray]:
        """Return the columns of a backtest's table for one fit. No horizon goes past the end of the records."""
        resolved = assembly.fitted
        if resolved.gaps.delay and observation_of(self.whole).delays is None:
            raise ModelError(
                "These records do not say when each claim was reported, so they cannot show what was known at the "
                f"cut. Read them with {setting('read', 'report_date_column')}, or backtest with no "
                f"{setting('model', 'delay')}."
            )
        horizons = np.unique(np.minimum(self._in_whole_periods(horizons), self.last))
        fleet = claim_fleet(resolved, {}, (), *Cover.as_recorded(resolved))
        plan = ClaimPlan(assembly, fleet, Periods(horizons, True, Axis("time")), None, np.ones((1, 1)))
        observed = np.array([self._claims_by(horizon) - self.known.failures for horizon in horizons])
        limits = plan.limits(Summariser(uncertainty, prob))[:, 0, 0]
        return score_columns(horizons, round(fleet.counts.sum()), observed, limits, prob)

    def _in_whole_periods(self, horizons: np.ndarray) -> np.ndarray:
        """Claims that are counted by period are known only at the end of one."""
        at_risk = TimeAtRisk(self.whole)
        period = at_risk.spread[at_risk.failed].max()
        return np.maximum(np.round(horizons / period), 1) * period if period else horizons

    def _claims_by(self, horizon: float) -> int:
        assert self.whole.unit is not None
        then, rows = as_known_earlier(self.whole, self.last - horizon, None, 1 / DAYS_IN[self.whole.unit])
        return int(then.count[TimeAtRisk(then).failed & np.isin(rows, self.rows)].sum())
