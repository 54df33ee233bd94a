"""Ages from the dates, or the months or quarters, in which units went into service and failed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...data.observation import Timeline
from ...data.records import RUNNING, Data, with_observation
from ...wording import worded
from ..advice import Reading, WordedError
from ..formats.table import Column, Floats, Mask, Table, shown
from ..options import Options, spelled
from .ages import Ages, failed_where
from .conventions import (
    OPTION,
    Convention,
    describe,
    describe_last_period,
    offer_of_spread,
    return_ages,
    warn_of_own_period,
)
from .dates import date_of, read_dates, zone_differences
from .headers import plain
from .months import (
    QUARTER,
    Spans,
    are_both_months,
    are_firsts,
    as_of_day,
    keeps_months_as_dates,
    months_named,
    read_months,
    spans_of_days,
    stand_for_months,
    warn_if_months,
)
from .periods import day_ending_at, months_of
from .status import Kind, Kinds
from .units import conversion

__all__ = ["Calendar", "OtherDates", "PastAsOfError", "as_of_day", "as_of_reading", "read_dated"]

# The months of any shipments that the list does not have, given the order of day and month.
type MonthsShipped = Callable[[str | None], Floats]


class PastAsOfError(WordedError):
    """The records go on past the as-of day, to the `latest` day if that is known. They are read whole, and then cut."""

    def __init__(self, as_of: float, latest: float | None = None) -> None:
        template = (
            "There are records after the as-of date, and their labels do not show where to cut them. Leave out {}."
        )
        super().__init__(worded(template, spelled("as_of")))
        self.as_of, self.latest = as_of, latest


@dataclass(frozen=True)
class OtherDates:
    """What a warranty extract's other columns add, in days from 1970.

    Attributes:
        built: Each row's build date, from which its age counts if it has no date in service.
        latest: The last date on which a unit was built or a claim was reported.
    """

    built: Floats | None
    latest: float


@dataclass(frozen=True)
class Calendar:
    """Where dated records lie in time. Dates are days from 1970, or months from then if `is_monthly`.

    In months, a date in service is the start of its month, and any other date is the end of its month or day.

    Attributes:
        in_service: Each row's date in service.
        as_of: The date on which all the survivors were last seen, if there is one.
        last_seen: The last date on which any unit was seen.
        latest: The latest date of service or of failure.
        order: The order of day and month, if it is known.
        factor: The units of age in one day, or one month.
        spread: For each row, the months over which its units went into service, or 0 if ages are not spread.
        has_return_days: Whether the returns of such units are dated by day, which gives each a plain interval of age.
        counts_from_build: Whether `in_service` holds build dates, by which the shipments are listed.
        months_a_shipment: 3 if the dates in service are quarters, and otherwise 1.
    """

    in_service: Floats
    as_of: float | None
    last_seen: float
    latest: float
    is_monthly: bool
    order: str | None
    unit: str
    factor: float
    convention: Convention
    spread: Floats | float = 0.0
    has_return_days: bool = False
    counts_from_build: bool = False
    months_a_shipment: int = 1

    def day_of(self, date: float) -> float:
        return day_ending_at(date) if self.is_monthly else date

    def origins(self, in_service: Floats) -> Floats:
        """The dates from which ages count."""
        return in_service + 1 - self.convention.head_start if self.is_monthly else in_service

    def place(self, data: Data) -> Data:
        """The records that were read with this calendar, with their unit, dates and spread."""
        last = self.last_seen if self.as_of is None else self.as_of
        final_ages = (last - self.origins(self.in_service)) * self.factor
        # A unit may be seen later on the as-of day, or return before its ages are taken to start.
        final_ages = np.maximum(final_ages, np.where(np.isinf(data.end), -np.inf, data.end))
        counts_from_end = self.is_monthly and not self.convention.head_start
        timeline = Timeline(final_ages, date_of(self.day_of(last)), self.is_monthly, counts_from_end)
        spread = np.where(self.has_return_days & (data.status != RUNNING), 0.0, self.spread * self.factor)
        data = replace(data, unit=self.unit, as_of=None if self.as_of is None else timeline.last_day)
        return with_observation(data, timeline=timeline, spread=spread if spread.any() else None)


def as_of_reading(latest: float) -> Reading:
    day = str(date_of(latest))
    return Reading(f"it was taken on {day}, the latest date in it", {"as_of": day})


def read_dated(
    table: Table,
    by_role: dict[str, Column],
    kinds: Kinds | None,
    options: Options,
    months_shipped: MonthsShipped,
    others: OtherDates | None,
) -> tuple[Ages, Calendar]:
    dated = _DatedRows(table, by_role, kinds, options, others)
    start, end, calendar = dated.by_month(months_shipped) if dated.is_monthly else dated.by_day()
    start = np.where(dated.running, end, np.where(dated.kinds == Kind.LEFT, 0.0, start))
    end = np.where(dated.running, np.inf, end)
    return Ages(start * calendar.factor, end * calendar.factor, dated.kinds, dated.ended, dated.ended), calendar


class _DatedRows:
    """The dates of a list. Each reading gives the bounds of every row's age, of which a survivor takes the second."""

    def __init__(
        self, table: Table, by_role: dict[str, Column], kinds: Kinds | None, options: Options, others: OtherDates | None
    ) -> None:
        self._table, self._options, self._others = table, options, others
        self._began, self.ended, self._seen = by_role["in_service"], by_role["failure_date"], by_role.get("as_of")
        self._truncation = by_role.get("entry") or by_role.get("cutoff")
        columns = [self._began, self.ended, *filter(None, [self._seen])]
        self._lengths = {column: length for column in columns if (length := months_named(column))}
        daily = [column for column in columns if column not in self._lengths]
        days, self._order = read_dates(table, daily, options.get("date_order"))
        self._days = dict(zip(daily, days, strict=True))
        self._months = {column: read_months(table, column, length) for column, length in self._lengths.items()}
        says_months = bool(self._months) or any(map(keeps_months_as_dates, daily, days))
        self.is_monthly = says_months or self._dates_are_months()
        dates = self._days | self._months
        self._built = np.full(len(table), np.nan) if others is None or others.built is None else others.built
        is_missing = np.isnan(dates[self._began]) & np.isnan(self._built)
        table.refuse(is_missing, self._began, "the date in service is missing. Fill it in.")
        self._undated = np.isnan(dates[self.ended])
        self.kinds = failed_where(~self._undated) if kinds is None else kinds
        self.running = self.kinds == Kind.RUNNING
        # Ages from what is written as days stay in days, even where the dates stand for months.
        wanted = options if says_months else {"unit": "days"} | options
        self._unit, self._factor = conversion("months" if self.is_monthly else "days", wanted)
        is_given = "as_of" in options and not self._seen
        self._given_day = as_of_day(options["as_of"], self._order) if is_given else np.nan

    def _dates_are_months(self) -> bool:
        """Whether dates stand for months, as a spreadsheet makes them, though no header says so."""
        began, ended = self._days[self._began], self._days[self.ended]
        if self._truncation or self._others or return_ages(self._options, "spread") != "spread":
            return False
        return (OPTION in self._options and are_firsts(began)) or are_both_months(began, ended)

    def by_day(self) -> tuple[Floats, Floats, Calendar]:
        first, last = self._days[self._began], self._days[self.ended]
        first = np.where(np.isnan(first), self._built, first)
        as_of = self._days[self._seen] if self._seen else np.full(len(first), self._given_day)
        # Dates are local, and an age is the time that passed.
        age = last - first - zone_differences(self._began, self.ended)
        so_far = as_of - first - (zone_differences(self._began, self._seen) if self._seen else 0.0)
        calendar = self._calendar(first, last, as_of, Convention(return_ages(self._options, "spread")))
        self._check(calendar, as_of, np.floor(first) > as_of, np.floor(last) > as_of, age < 0)
        if self._others and (is_at_once := ~self.running & (age == 0)).any():
            age = np.where(is_at_once, 0.5, age)
            where = self._table.where_all(is_at_once)
            self._table.notes.append(f"A failure on the day of sale is taken at the age of half a day, at {where}.")
        self._table.refuse(
            ~self.running & (age == 0),
            self.ended,
            "the unit failed on the day it went into service, at age 0. Add the time of day, or remove the row if the "
            "unit was dead on arrival.",
        )
        warn_if_months(self._table, self._began, first, is_beside_months=are_firsts(last))
        age = np.where(self._undated, np.maximum(so_far, 0), age)
        return age, age, calendar

    def by_month(self, months_shipped: MonthsShipped) -> tuple[Floats, Floats, Calendar]:
        began, ended, as_of = self._spans(self._began), self._spans(self.ended), self._as_of_in_months()
        built = spans_of_days(self._built)
        began = Spans(*(np.where(np.isnan(own), other, own) for own, other in zip(began, built, strict=True)))
        first, common = began.months, self._common(as_of)
        convention = self._convention(first, common, months_shipped)
        has_days = convention.is_spread and bool((ended.closes - ended.opens < 1).any())
        is_late, ended = ended.opens >= as_of, ended if has_days else ended.as_months()
        calendar = self._calendar(first, ended.closes, as_of, convention)
        self._check(calendar, as_of, began.opens >= as_of, is_late, ended.closes <= first)
        until = as_of if common is None else np.where(np.isnan(as_of), common, as_of)
        closes = np.where(self._undated | ((ended.opens < until) & (until < ended.closes)), until, ended.closes)
        length = self._lengths.get(self._began, 1)
        self._describe(calendar, length)
        origins = calendar.origins(first)
        start, end = np.maximum(ended.opens - origins, 0), closes - origins
        if not convention.is_spread:
            return *self._in_whole_months(start, end, convention), calendar
        spread = np.where((first < until) & (until < first + length), until - first, float(length))
        if has_days:
            # The unit's age on that day is one of a period's worth.
            end = np.where(self.running, end, (start + end) / 2)
            start = np.maximum(end - length, 0)
        return start, end, replace(calendar, spread=spread, has_return_days=has_days, months_a_shipment=length)

    def _spans(self, column: Column) -> Spans:
        if column in self._months:
            return Spans(self._months[column], self._months[column] + self._lengths[column])
        days = self._days[column]
        # One day of the month is just what a column of as-of dates should have.
        are_months = are_firsts(days) if column is self._seen else stand_for_months(days)
        return spans_of_days(days).as_months() if are_months else spans_of_days(days)

    def _as_of_in_months(self) -> Floats:
        if self._seen:
            return self._spans(self._seen).closes
        day, returned = spans_of_days(np.full(len(self._table), self._given_day)), self._days.get(self.ended)
        names_a_month = returned is not None and are_firsts(returned) and self._given_day in returned
        return (day.as_months() if names_a_month else day).closes

    def _convention(self, first: Floats, as_of: float | None, months_shipped: MonthsShipped) -> Convention:
        ages = return_ages(self._options, "interval" if self._truncation else "spread")
        if ages == "spread" and self._truncation:
            raise WordedError(
                worded(
                    "Ages cannot be spread over the month of shipment where units have an entry age or a cutoff, as in "
                    "{}. Leave out {}, or give the dates by day.",
                    shown(self._truncation.header),
                    spelled(OPTION),
                )
            )
        if ages == "spread":
            return Convention(ages, 1, self._factor * self._lengths.get(self.ended, 1))
        if by_quarter := [column for column in (self._began, self.ended) if self._lengths.get(column) == QUARTER]:
            template = (
                "{} holds quarters, which a list can have only with {}, and with no entry age or cutoff. Otherwise "
                "give the dates by month or by day, or lay the returns out as a triangle."
            )
            raise WordedError(worded(template, shown(by_quarter[0].header), spelled(OPTION, "spread")))
        # As in a triangle: the month of shipment is in service if the last month has a shipment of its own.
        shipped = np.append(first[self._undated], months_shipped(self._order))
        return Convention(ages, int(as_of is not None and np.ceil(as_of) - 1 in shipped), self._factor)

    def _in_whole_months(self, start: Floats, end: Floats, convention: Convention) -> tuple[Floats, Floats]:
        is_early = ~self.running & (end <= 0)
        remedy = "Give the dates by day, if you have them." if self._truncation else offer_of_spread("month")
        warn_of_own_period(self._table, is_early, "month", remedy)
        end = np.where(is_early, 1.0, np.maximum(end, 0))
        is_interval = (self.kinds == Kind.FAILED) & (convention.ages == "interval")
        return np.where(is_interval, start, end), end

    def _common(self, as_of: Floats) -> float | None:
        """The one date on which the survivors were last seen."""
        dates = as_of[self._undated] if self._seen and self._undated.any() else as_of
        known = dates[~np.isnan(dates)]
        return float(known[0]) if len(known) and known.min() == known.max() else None

    def _calendar(self, first: Floats, last: Floats, as_of: Floats, convention: Convention) -> Calendar:
        last_seen = float(np.fmax.reduce(np.where(self._undated, as_of, last)))
        latest = float(np.fmax(first, last).max())
        if self.is_monthly and latest == first.max():  # That month has only begun by its date in service.
            latest += 1
        if self._others and np.isfinite(other := self._others.latest):
            latest = max(latest, float(months_of(other) + 1) if self.is_monthly else other)
        common, order = self._common(as_of), self._order
        return Calendar(first, common, last_seen, latest, self.is_monthly, order, self._unit, self._factor, convention)

    def _check(self, calendar: Calendar, as_of: Floats, is_unshipped: Mask, is_late: Mask, is_reversed: Mask) -> None:
        table, began, ended, seen, undated = self._table, self._began, self.ended, self._seen, self._undated
        table.refuse(undated & ~self.running, ended, "the unit is no longer running, but has no date. Fill it in.")
        problem = "an interval needs two ages. Give start and end columns, as ages."
        table.refuse(self.kinds == Kind.INTERVAL, ended, problem)
        if "failure" in plain(ended.header).replace("failed", "failure"):
            problem = "the status says running, yet there is a failure date. Correct one."
            table.refuse(self.running & ~undated, ended, problem)
        if (unseen := undated & np.isnan(as_of)).any():
            problem = "this unit has not failed, so its age needs the date on which the data was taken."
            readings = [] if seen else [as_of_reading(calendar.day_of(calendar.latest))]
            table.ask(unseen, seen or ended, problem, readings, worded("Give the true date with {}.", spelled("as_of")))
        is_any_later = self._others and np.floor(self._others.latest) > self._given_day
        if not seen and (is_unshipped.any() or is_late.any() or is_any_later):
            latest = np.ceil(calendar.latest) if self.is_monthly else calendar.latest
            raise PastAsOfError(self._given_day, calendar.day_of(latest))
        problem = "this is after the as-of date. Correct it, or remove units not yet in service."
        table.refuse(is_unshipped, began, problem)
        table.refuse(is_late, ended, "this is after the as-of date. Correct it, or give a later as-of date.")
        template = (
            "this is before the unit went into service. Correct one of the dates, or leave such rows out with {}."
        )
        table.refuse(is_reversed, ended, worded(template, spelled("invalid_rows", "skip")))
        survivors = ""
        if undated.any():
            when = "their as-of date" if seen else date_of(calendar.day_of(as_of[0]))
            survivors = f"; units with no failure date were running on {when}"
        table.notes.append(f"Ages are in {self._unit} from {began.header!r}{survivors}.")

    def _describe(self, calendar: Calendar, length: int) -> None:
        period = "quarter" if length == QUARTER else "month"
        why_not_spread = "Ages are not spread over the month of shipment, since there is an entry age or a cutoff."
        describe(self._table, calendar.convention, period, why_not_spread if self._truncation else "")
        if calendar.as_of is not None and (begun := calendar.as_of % length):
            describe_last_period(self._table, period, begun / length, calendar.day_of(calendar.as_of))
