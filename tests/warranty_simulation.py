"""Units that ship evenly through real months or quarters and fail in continuous time, and the tables made of them.

It shares no code or convention with the package. Times are in days from the first shipment, and lives and warranties
in months of 365.25 / 12 days. A table, with its `options`, is ready for `bm.read`::

    fleet = Fleet({"unit": stats.weibull_min(2, scale=60)}, periods=12, warranty=12)
    units = fleet.simulate(seed=1)
    data = bm.read(units.chart(), **fleet.options)
    data = bm.read(units.month_list(), shipments=fleet.shipments, **fleet.options)
    data = bm.read(units.day_list(), shipments=fleet.shipments, **fleet.options)
    data = bm.read(fleet.expected().chart(), **fleet.options)
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import integrate

MONTH = 365.25 / 12


@dataclass(frozen=True)
class Mixture:
    """A fraction of the units with one life, and the rest with another. It serves `Fleet.simulate` alone."""

    fraction: float
    early: object
    rest: object

    def isf(self, chances):
        early = self.early.isf(chances / self.fraction)
        return np.where(chances < self.fraction, early, self.rest.isf((chances - self.fraction) / (1 - self.fraction)))


@dataclass(frozen=True)
class Fleet:
    """Shipments of units whose parts are in series.

    Attributes:
        lives: Each part's frozen SciPy distribution, in months.
        periods: How many periods have a shipment. The records end in the last.
        each: The units shipped in a whole period.
        frequency: "M" or "Q".
        warranty: Failures past this age, in months, are not reported.
        masked: The chance that a return names every part, in place of the one that failed.
        days_seen: How many days of the last period had passed when the records were taken. By default, all.
    """

    lives: dict
    periods: int = 12
    each: int = 1000
    frequency: str = "M"
    warranty: float = np.inf
    masked: float = 0.0
    days_seen: int | None = None
    first: str = "2024-01"

    @cached_property
    def labels(self):
        return pd.period_range(self.first, periods=self.periods, freq=self.frequency)

    @property
    def origin(self):
        return self.labels[0].start_time

    @cached_property
    def edges(self):
        """The days at which the periods begin, and that at which the records end."""
        starts = pd.period_range(self.first, periods=self.periods + 1, freq=self.frequency).start_time
        edges = (starts - self.origin).days.to_numpy(float)
        return edges if self.days_seen is None else np.append(edges[:-1], edges[-2] + self.days_seen)

    @property
    def now(self):
        return self.edges[-1]

    @property
    def as_of(self):
        return (self.origin + pd.Timedelta(days=self.now - 1)).date()

    @cached_property
    def shipped(self):
        """The units of each period. One that has only begun has its share."""
        shipped = np.full(self.periods, self.each)
        if self.days_seen is not None:
            last = self.labels[-1]
            shipped[-1] = round(self.each * self.days_seen / ((last.end_time - last.start_time).days + 1))
        return shipped

    @property
    def shipments(self):
        return dict(zip(self.labels.astype(str), self.shipped.tolist(), strict=True))

    @property
    def options(self):
        """The reader's options for any of the tables. Ages come out in months."""
        limit = {"reported_within": f"{self.warranty} months"} if self.warranty < np.inf else {}
        return {"as_of": str(self.as_of), "unit": "months", **limit}

    def later(self, months):
        """The day that is some months of the calendar after the records end."""
        return float((self.origin + pd.Timedelta(days=self.now) + pd.DateOffset(months=months) - self.origin).days)

    def simulate(self, seed=0):
        random = np.random.default_rng(seed)
        period = np.arange(self.periods).repeat(self.shipped)
        shipped = random.uniform(self.edges[period], self.edges[period + 1])
        lives = np.array([life.isf(random.random(len(period))) for life in self.lives.values()])
        causes = np.array(list(self.lives), dtype=object)[lives.argmin(axis=0)]
        causes[random.random(len(period)) < self.masked] = "|".join(self.lives)
        return Units(self, period, shipped, lives.min(axis=0), causes)

    def expected(self):
        """The counts that each cell expects, to the nearest unit. Ship many, so that rounding does not matter."""
        rows = []
        for cause, chance in self._diagnoses():
            for period in range(self.periods):
                counts = np.diff([self._failed_by(day, period, chance, self.warranty) for day in self.edges[period:]])
                rows += [(period, period + lag, cause, round(count)) for lag, count in enumerate(counts)]
        return Counts(self, pd.DataFrame(rows, columns=["shipped", "returned", "cause", "count"]))

    def expected_returns(self, months=12, *, warranty=None, part=None):
        """The returns expected of the units shipped, in some months after the records end, under a warranty."""
        chance = self._failing if part is None else self._incidence(part)
        warranty = self.warranty if warranty is None else warranty
        by = [
            [self._failed_by(day, period, chance, warranty) for period in range(self.periods)]
            for day in (self.now, self.later(months))
        ]
        return sum(by[1]) - sum(by[0])

    def _failing(self, ages):
        return -np.expm1(sum(life.logsf(ages) for life in self.lives.values()))

    def _incidence(self, part):
        """The chance that a unit has failed of one part by some ages."""
        ages = np.append(0, np.geomspace(1e-9, self.now / MONTH + 240, 200_000))
        others = np.exp(sum(life.logsf(ages) for name, life in self.lives.items() if name != part) + 0 * ages)
        totals = integrate.cumulative_trapezoid(others, self.lives[part].cdf(ages), initial=0)
        return lambda at: np.interp(at, ages, totals)

    def _diagnoses(self):
        if len(self.lives) == 1:
            return [(next(iter(self.lives)), self._failing)]

        def named(part):
            incidence = self._incidence(part)
            return lambda ages: (1 - self.masked) * incidence(ages)

        known = [(part, named(part)) for part in self.lives]
        return [*known, ("|".join(self.lives), lambda ages: self.masked * self._failing(ages))]

    def _failed_by(self, day, period, chance, warranty):
        """How many of a period's units have come back by a day: the mean over a fine grid of moments of shipment."""
        opens, closes = self.edges[period : period + 2]
        moments = opens + (closes - opens) * (np.arange(2000) + 0.5) / 2000
        return self.shipped[period] * chance(np.clip((day - moments) / MONTH, 0, warranty)).mean()


@dataclass(frozen=True)
class Counts:
    """Returns by the periods of shipment and of return, which are numbered from 0, and by cause."""

    fleet: Fleet
    table: pd.DataFrame

    def chart(self, *, in_service=False):
        """A Nevada chart with a cell for the period of shipment, and a row for each cause if there are several parts.

        Its columns are periods of the calendar, or with `in_service` are numbered from 0.
        """
        fleet, rows = self.fleet, []
        labels, parts = fleet.labels.astype(str), list(fleet.lives)
        word = "MIS" if fleet.frequency == "M" else "Quarters in service"
        headers = [f"{word} {lag}" for lag in range(fleet.periods)] if in_service else labels
        counts = self.table.groupby(["shipped", "cause", "returned"])["count"].sum().to_dict()
        for period, label in enumerate(labels):
            for cause in [*parts, "|".join(parts)] if len(parts) > 1 else parts:
                cells = [counts.get((period, cause, later), 0) for later in range(period, fleet.periods)]
                cells = [*cells, *[None] * period] if in_service else [*[None] * period, *cells]
                rows.append([label, fleet.shipped[period], cause, *cells])
        return self._named(pd.DataFrame(rows, columns=["Period", "Shipped", "Cause", *headers]))

    def month_list(self):
        """The returns by month of shipment and of return. The survivors are in `Fleet.shipments`."""
        assert self.fleet.frequency == "M"
        labels, table = self.fleet.labels.astype(str), self.table[self.table["count"] > 0]
        columns = {"Ship month": labels[table["shipped"]], "Return month": labels[table["returned"]]}
        return self._named(
            pd.DataFrame(columns).assign(Cause=table["cause"].to_numpy(), Count=table["count"].to_numpy())
        )

    def _named(self, frame):
        return frame if len(self.fleet.lives) > 1 else frame.drop(columns="Cause")


@dataclass(frozen=True)
class Units:
    """Every unit's period and moment of shipment, its life in months, and what its return would name."""

    fleet: Fleet
    period: np.ndarray
    shipped: np.ndarray
    life: np.ndarray
    cause: np.ndarray

    @property
    def failed(self):
        return self.shipped + self.life * MONTH

    @property
    def is_returned(self):
        return (self.failed < self.fleet.now) & (self.life <= self.fleet.warranty)

    def returns_to_come(self, months=12, *, warranty=None):
        """How many units do come back in some months after the records end."""
        is_covered = self.life <= (self.fleet.warranty if warranty is None else warranty)
        return int((is_covered & (self.failed >= self.fleet.now) & (self.failed < self.fleet.later(months))).sum())

    def counts(self):
        back = self.is_returned
        returned = np.searchsorted(self.fleet.edges, self.failed[back], side="right") - 1
        table = pd.DataFrame({"shipped": self.period[back], "returned": returned, "cause": self.cause[back]})
        return Counts(self.fleet, table.value_counts(sort=False).reset_index())

    def chart(self, *, in_service=False):
        return self.counts().chart(in_service=in_service)

    def month_list(self):
        """A row for each return, with its months of shipment and of return, whatever the fleet's periods."""
        return self._list(lambda dates: dates.strftime("%Y-%m"), lambda dates: dates.strftime("%Y-%m"))

    def day_list(self, *, ship_months=False):
        """A row for each return, with its day, and its day or month of shipment.

        A unit that came back on the day that it shipped has the time of day as well.
        """
        back = self.is_returned
        is_same_day = (np.floor(self.shipped) == np.floor(self.failed))[back] & (not ship_months)

        def days(dates):
            return dates.where(is_same_day, dates.floor("D"))

        return self._list((lambda dates: dates.strftime("%Y-%m")) if ship_months else days, days)

    def _list(self, write_shipment, write_return):
        back = self.is_returned
        shipped, failed = (self.fleet.origin + pd.to_timedelta(days[back], "D") for days in (self.shipped, self.failed))
        frame = pd.DataFrame({"Ship date": write_shipment(shipped), "Return date": write_return(failed)})
        return frame.assign(Cause=self.cause[back]) if len(self.fleet.lives) > 1 else frame
