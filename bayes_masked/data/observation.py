"""How records were observed: where they lie in the calendar, and the age up to which failures are reported."""

import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .repair_log import RepairLog
from .warranty import FRAME_COLUMNS, SALE_WORDS, Sales, Use


@dataclass(frozen=True, eq=False)
class Timeline:
    """Where dated records lie in the calendar.

    Attributes:
        final_ages: The age that each row's units had on the last day, or would have had if still running.
        last_day: The last day of the records, if its year is known.
        is_monthly: Whether the records are by month, quarter or year, and not by day.
        counts_from_period_end: Whether ages count from the end of the period of shipment.
    """

    final_ages: NDArray[np.float64]
    last_day: datetime.date | None
    is_monthly: bool
    counts_from_period_end: bool = False


@dataclass(frozen=True, eq=False)
class Observation:
    """What decided which failures are in some records.

    Attributes:
        timeline: Only records that were read from dates or a returns triangle have one.
        reported_within: The age after which failures go unreported: infinite if the user said that there is none, and
            None if unsaid.
        age_lead: What that limit was moved by, where ages count from before the units shipped and are not spread.
        spread: For each row, the length of the period over which its units went into service, or 0 if their ages are
            known. The records' ages then count from the start of that period, as `spread.py` describes. A row with a
            spread has no entry, no cutoff and no exact age. None if no row has one.
        in_service: For each row, whether its survivors were left in service, and so have aged until the timeline's last
            day. None if nothing says, and they are then taken as they were last seen.
        delays: For each row, the time from its failure to its report, or NaN. None if the records have no report dates.
        sales, use: What the records show of the lag from build to sale, and of the units' rates of use.
        log: Whose history each row is part of, if the records are a maintenance log.
    """

    timeline: Timeline | None = None
    reported_within: float | None = None
    age_lead: float = 0.0
    spread: NDArray[np.float64] | None = None
    in_service: NDArray[np.bool_] | None = None
    delays: NDArray[np.float64] | None = None
    sales: Sales | None = None
    use: Use | None = None
    log: RepairLog | None = None

    @property
    def reporting_limit(self) -> float:
        """The age past which failures go unreported, which is infinite unless the user gave one."""
        return self.reported_within or np.inf

    @property
    def has_gaps(self) -> bool:
        """Whether the records say anything of reporting delays, sales lags or use."""
        return self.delays is not None or self.sales is not None or self.use is not None

    def take(self, rows: NDArray[np.intp]) -> "Observation":
        """Return what is said of some rows of records that are not a log."""
        timeline, sales, use = self.timeline, self.sales, self.use
        return replace(
            self,
            timeline=timeline and replace(timeline, final_ages=timeline.final_ages[rows]),
            spread=self.spread[rows] if self.spread is not None and self.spread[rows].any() else None,
            in_service=None if self.in_service is None else self.in_service[rows],
            delays=None if self.delays is None else self.delays[rows],
            sales=sales
            and Sales(sales.lags[rows], sales.since_build[rows], sales.lists_unsold, sales.is_undated[rows]),
            use=use and replace(use, rates=use.rates[rows]),
        )

    def gap_columns(self) -> dict[str, NDArray[Any]]:
        """Return the delays, lags and use as columns, with the final ages that they need."""
        columns: dict[str, NDArray[Any]] = {}
        if self.has_gaps and self.timeline:
            columns["final_ages"] = self.timeline.final_ages
        if self.delays is not None:
            columns["delays"] = self.delays
        if sales := self.sales:
            words = np.array(SALE_WORDS, dtype=object)[sales.is_undated * (1 if sales.lists_unsold else 2)]
            columns |= {"sale": words, "lags": sales.lags, "since_build": sales.since_build}
        if use := self.use:
            columns["rates"] = use.rates
            if np.isfinite(use.limit):
                columns["limit"] = np.full(len(use.rates), use.limit)
        return {FRAME_COLUMNS[name]: column for name, column in columns.items()}

    def end_of_warranty(self, length: float | None) -> float:
        """Return the recorded age at which a warranty ends. By default it is the records' own."""
        return self.reporting_limit if length is None else length + self.age_lead

    def ages_now(self, last_seen: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the nominal ages that survivors have reached, given those at which they were last seen."""
        if self.timeline is None or self.in_service is None:
            return last_seen
        return np.maximum(last_seen, self.timeline.final_ages)

    def is_within_reporting(self, last_seen: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Say for each row whether a failure now, of its youngest unit, would be reported."""
        # A unit last seen long ago, as one returned with no fault is, has aged since.
        ages = np.maximum(last_seen, self.timeline.final_ages) if self.timeline else last_seen
        return (ages if self.spread is None else ages - self.spread) < self.reporting_limit
