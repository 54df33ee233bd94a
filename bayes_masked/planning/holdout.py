"""Records cut in two: what was known at some earlier time, and what happened afterwards to the units then running."""

import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..answers import questions
from ..data.earlier_log import log_until
from ..data.observation import Timeline
from ..data.records import RUNNING, Data, as_survivors, observation_of, take_rows, with_observation
from ..data.time_at_risk import TimeAtRisk
from ..errors import DataError, ModelError
from ..reading.columns.dated import as_of_day
from ..reading.columns.dates import date_of
from ..reading.columns.periods import first_days
from ..reading.columns.units import DAYS_IN
from ..text import counted, figure, rounded
from ..wording import Wording, setting
from .fleet import check_lists_survivors
from .nominal import NominalSpells
from .schedule import month_reached

_HIDDEN_SHARE = 1 / 3
# Ages this close, relative to their size, differ only by rounding.
_SAME = 1e-9
_MOST_ROUNDS = 60
STEPS = 5
_WATCHED, _DATE, _LAST = (setting("fit", option) for option in ("watched", "date", "last"))


@dataclass(frozen=True)
class Hidden:
    """Rows of units that were running at the age `cut`. Each then failed, or left, in (start, end].

    The two are equal for an exact age, and for a unit that was last seen running. `row` is its known record. Ages are
    nominal where that has a spread.
    """

    cut: np.ndarray
    start: np.ndarray
    end: np.ndarray
    failed: np.ndarray
    count: np.ndarray
    row: np.ndarray

    def limits(self, horizon: float) -> np.ndarray:
        return _snapped(self.cut + horizon, self.start, self.end)

    def failures(self, horizon: float) -> int:
        return round(float((self.count * self.failed) @ share_ended(self.start, self.end, self.limits(horizon))))

    def horizons(self) -> np.ndarray:
        """Return a few even steps to the end of the records, at inspections if there are common rounds of them."""
        longest = float((self.end - self.cut).max())
        steps = np.array([rounded(step, longest / 50) for step in np.linspace(0, longest, STEPS + 1)[1:-1]])
        rounds = np.unique((self.end - self.cut)[self.start < self.end].round(9))
        if 0 < len(rounds) <= _MOST_ROUNDS:
            steps = rounds[np.abs(rounds - steps[:, None]).argmin(axis=1)]
        return np.append(np.unique(steps[steps < longest * (1 - 1e-6)]), longest)


@dataclass(frozen=True)
class Holdout:
    """The two parts, and sentences on where the cut was made."""

    known: Data
    hidden: Hidden
    notes: list[str]


def share_ended(start: np.ndarray, end: np.ndarray, age: np.ndarray) -> np.ndarray:
    """Return the share of each row's units that are gone by an age, taking them as spread evenly over an interval."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(age >= end, 1.0, np.where(age <= start, 0.0, (age - start) / (end - start)))


def hold_out(data: Data, watched: Any, date: str | datetime.date | None, last: Any) -> Holdout:
    """Cut at one of: a time observed from entry, a date, or a time before the end. By default, hide a third."""
    check_one_cut(watched, date, last)
    at_risk = TimeAtRisk(data)
    check_lists_survivors(at_risk, "Backtest records that list the survivors.")
    timeline = observation_of(data).timeline
    if watched is not None or (timeline is None and date is None and last is None):
        watched = _usual_cut(data, at_risk.first_entry) if watched is None else watched
        return _cut_after(data, questions.length(watched, data.unit, "watched"))
    if timeline is None:
        frames = Wording(" to_frame() keeps only the ages.", "")
        raise ModelError(
            f"These records have no dates. Cut them by the time that each unit was observed, with {_WATCHED}, or read "
            f"a file with dates in service, or a returns triangle.{frames}"
        )
    last = time_hidden(data, timeline, date, last, timeline.final_ages)
    day = day_before_the_end(last, timeline, data)
    holdout = _cut(data, timeline.final_ages - last, kept_text(last, day, data))
    return replace(holdout, known=replace(holdout.known, as_of=day))


def check_one_cut(*choices: object) -> None:
    if sum(choice is not None for choice in choices) > 1:
        raise ModelError(f"{_WATCHED}, {_DATE} and {_LAST} each say where to cut the records. Give only one of them.")


def time_hidden(
    data: Data, timeline: Timeline, date: str | datetime.date | None, last: Any, latest: np.ndarray
) -> float:
    """Return how long before their end dated records are cut. A failure at its `latest` age would just be in them."""
    if date is not None:
        last = time_after(date, timeline, data)
    return -_usual_cut(data, latest) if last is None else questions.length(last, data.unit, "last")


def kept_text(last: float, day: datetime.date | None, data: Data) -> str:
    return f"the records of all but the last {_length(last, data)}" + (f", up to {day}" if day else "")


def _cut_after(data: Data, watched: float) -> Holdout:
    at_risk, spread = TimeAtRisk(data), NominalSpells.of(data).spread
    if spread[at_risk.failed].any():
        return _cut(data, at_risk.entry + watched, f"each shipment's first {_length(watched, data)}, from its start")
    # The failures are cut at their own ages, so any spread survivors must be at that age on average.
    return _cut(data, at_risk.first_entry + watched + spread / 2, f"each unit's first {_length(watched, data)} at risk")


def _length(time: float, data: Data) -> str:
    unit = (data.unit or "").removesuffix("s" if time == 1 else "")
    return f"{figure(time)} {unit}".strip()


def _usual_cut(data: Data, origins: np.ndarray) -> float:
    """Return the time from each row's origin after which a third of the failures came."""
    spells, failed = NominalSpells.of(data), TimeAtRisk(data).failure_rows
    times = (spells.end - origins)[failed]
    found, first, place = np.unique(times.round(9), return_index=True, return_inverse=True)
    if len(found) < 2:
        raise ModelError(
            "The failures are too few, or were all found at one time, to choose where to cut the records. Say where "
            f"with {_WATCHED}, {_DATE} or {_LAST}."
        )
    later = 1 - np.cumsum(np.bincount(place, data.count[failed])) / data.failures
    chosen = int(np.abs(later[:-1] - _HIDDEN_SHARE).argmin())
    if (spells.start < spells.end)[failed].any():
        return float(times[first[chosen]])
    # A round number, which is not before the chosen failure and hides the last one.
    slack = min(abs(found[chosen]) / 50, (found[-1] - found[chosen]) / 4)
    if (found == found.round()).all():
        slack = np.floor(slack)
    return rounded(found[chosen] + slack, slack)


def time_after(date: str | datetime.date, timeline: Timeline, data: Data) -> float:
    """Return how long the records go on after a date, in their unit of age."""
    if timeline.last_day is None or data.unit is None:
        raise ModelError(f"The records do not say in what year they end. Say how long a time to hide, with {_LAST}.")
    try:
        day = date_of(as_of_day(f"{date:%Y-%m-%d}" if isinstance(date, datetime.date) else str(date), None))
    except DataError:
        raise ModelError(f"{date!r} is not plainly a date. Write it as 2025-06-30.") from None
    if day >= timeline.last_day:
        raise ModelError(f"The records end on {timeline.last_day}, so nothing is after {day}. Give an earlier date.")
    if not timeline.is_monthly:
        return (timeline.last_day - day).days / DAYS_IN[data.unit]
    # A month that has not ended by the date is hidden whole.
    last_month, part_seen = _month_reached(timeline.last_day)
    return (last_month - _month_reached(day)[0] + part_seen) * DAYS_IN["months"] / DAYS_IN[data.unit]


def day_before_the_end(last: float, timeline: Timeline, data: Data) -> datetime.date | None:
    if timeline.last_day is None or data.unit is None or last >= timeline.final_ages.max():
        return None
    days = last * DAYS_IN[data.unit]
    if not timeline.is_monthly:
        return timeline.last_day - datetime.timedelta(round(days))
    last_month, part_seen = _month_reached(timeline.last_day)
    months = days / DAYS_IN["months"] - part_seen
    return date_of(float(first_days(last_month - round(months)) - 1)) if np.isclose(months, round(months)) else None


def _month_reached(day: datetime.date) -> tuple[int, float]:
    return month_reached((day - date_of(0)).days)


def _snapped(ages: np.ndarray, *others: np.ndarray) -> np.ndarray:
    for other in others:
        ages = np.where(np.abs(ages - other) <= _SAME * np.abs(ages), other, ages)
    return ages


def _cut_log(data: Data, cut: np.ndarray, kept: str) -> Holdout:
    """The hidden rows are spells, and `row` is each one's place in the whole log."""
    at_risk, log = TimeAtRisk(data), observation_of(data).log
    assert log is not None
    ends = at_risk.recorded_start
    # All of a unit's spells have one cut, and work on its very day is known.
    by_unit = np.full(len(log.names), -np.inf)
    np.maximum.at(by_unit, log.unit, np.where(_snapped(cut, ends) == ends, ends, -np.inf))
    cut = np.where(np.isfinite(by_unit[log.unit]), by_unit[log.unit], cut)
    rows = np.flatnonzero((at_risk.first_entry < cut) & (ends > cut))
    _check_both_sides((at_risk.first_entry < cut).any(), len(rows) > 0, kept)
    known = log_until(data, cut)
    notes = _notes(data, known, len(np.unique(log.unit[rows])), kept)
    notes.append("The prediction follows each part's age through the work that was in fact done, planned or not.")
    return Holdout(
        known, Hidden(cut[rows], ends[rows], ends[rows], at_risk.failed[rows], data.count[rows], rows), notes
    )


def _check_both_sides(has_known: bool | np.bool_, has_hidden: bool | np.bool_, kept: str) -> None:
    if not has_known:
        raise ModelError(f"No unit was yet in service in {kept}. Cut the records later.")
    if not has_hidden:
        raise ModelError(f"No unit was observed beyond {kept}, so nothing is hidden. Cut the records earlier.")


def _notes(data: Data, known: Data, going_on: int, kept: str) -> list[str]:
    notes = [
        f"Fitted to {kept}: {counted(known.failures, 'failure')} among {counted(known.units, 'unit')}.",
        f"Predicted for the {counted(going_on, 'unit')} observed further, each for as long as it in fact was.",
    ]
    if later := data.units - known.units:
        notes.append(f"Left out {counted(later, 'unit')} that entered after the cut.")
    return notes


def _cut(data: Data, cut: np.ndarray, kept: str) -> Holdout:
    if observation_of(data).log:
        return _cut_log(data, cut, kept)
    at_risk, spells = TimeAtRisk(data), NominalSpells.of(data)
    start, end, spread, failed = spells.start, spells.end, spells.spread, at_risk.failed
    cut = _snapped(cut, start, end)
    count = np.where(cut - at_risk.entry > _SAME * end, data.count, 0)
    if at_risk.has_spread and not spread[failed].any():
        # Returns that shipped after the cut are left out by their dates, so the survivors that did must be too.
        is_shipping = (cut > 0) & (cut < spread)
        count[is_shipping] = np.round(count[is_shipping] * cut[is_shipping] / spread[is_shipping])
        spread = np.where(is_shipping, cut, spread)
    share = share_ended(start, end, cut)
    straddling = np.flatnonzero((share > 0) & (share < 1))
    before = np.where(share == 1, count, 0)
    # Rounding the running total keeps whole units and the right sum.
    before[straddling] = np.diff(np.cumsum((count * share)[straddling]).round(), prepend=0)
    after = count - before
    _check_both_sides(count.any(), after.any(), kept)
    ended, going_on = np.flatnonzero(before), np.flatnonzero(after)
    known = _known(data, ended, going_on, cut, np.append(before[ended], after[going_on]))
    if at_risk.has_spread:
        known = with_observation(known, spread=np.append(at_risk.spread[ended], spread[going_on]))
    columns = (column[going_on] for column in (cut, np.maximum(start, cut), end, failed, after))
    hidden = Hidden(*columns, row=np.arange(len(ended), len(known)))  # type: ignore[misc]
    notes = _notes(data, known, int(after.sum()), kept)
    if unplaced := int(count[straddling] @ failed[straddling]):
        if unplaced > max(failed[going_on] @ after[going_on], data.failures / 4):
            raise ModelError(
                f"{unplaced:,} of the {data.failures:,} failures were found at inspections that leave open on which "
                "side of the cut they lie. Cut the records at a time when the units were inspected."
            )
        notes.append(f"The cut lies within the interval of {counted(unplaced, 'failure')}, taken as spread evenly.")
    return Holdout(known, hidden, notes)


def _known(data: Data, ended: np.ndarray, going_on: np.ndarray, cut: np.ndarray, count: np.ndarray) -> Data:
    """Return the rows that ended by the cut as they are, followed by those that went on as survivors at the cut."""
    rows = np.append(ended, going_on)
    running = np.arange(len(rows)) >= len(ended)
    end = np.where(data.status == RUNNING, np.inf, np.minimum(data.end, cut))
    kept = replace(
        take_rows(data, rows),
        start=np.where(running, cut[rows], data.start[rows]),
        end=end[rows],
        count=count,
        as_of=None,
        _observation=replace(observation_of(data), timeline=None, in_service=None),
    )
    return as_survivors(kept, running)
