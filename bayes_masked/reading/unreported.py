"""Failures that are reported only up to some age, as under a warranty: the option that says so, and the sign of it."""

import math
import re
from dataclasses import replace

import numpy as np

from ..data.records import FAILED, Data, as_survivors, observation_of, with_observation, without_unused_sets
from ..data.time_at_risk import TimeAtRisk
from ..data.unheard import without_claims
from ..text import counted, figure
from ..warning import WarningKind
from ..wording import worded
from .advice import WordedError
from .columns.conventions import Convention
from .columns.units import DAYS_IN
from .formats.table import Floats, Table
from .options import Options, spelled
from .spans import Span

OPTION = "reported_within"
SUDDEN_STOP_WARNING = WarningKind(
    "sudden_stop", "grave", "Failures all but stop at the usual length of a warranty, so later ones may go unreported."
)
# Ages this close, relative to their size, differ only by rounding.
_SAME = 1e-9
# With more of the failures than this past the limit, it is probably not one.
MOST_LATE = 1 / 4
_USUAL_WARRANTY_MONTHS = np.array([6, 12, 18, 24, 36, 48, 60])
# The two stretches before a warranty's end, and the one after it, are each this share of it.
_STRETCH = 1 / 4
# Failures have stopped if their rate is under the first share of its trend, and surely under the second.
_STOPPED, _SURELY_UNDER, _LEVEL = 0.25, 0.6, 0.002
FAILURES_PAST_LIMIT_WARNING = WarningKind(
    "failures_past_limit", "grave", "Many failures lie past the reporting limit, which may be in the wrong unit."
)


def with_reporting_limit(data: Data, table: Table, options: Options, convention: Convention) -> Data:
    """The records, with no unit observed past their limit. With none, warn if there seems to be one."""
    stated = observation_of(data).reporting_limit
    limit = min(limit_given(options, data.unit), stated)
    if stated == math.inf and (OPTION not in options or data.start.max() < limit < math.inf):
        _warn_of_a_stop(data, table, convention.period, limit)
    if limit == math.inf:
        return with_observation(data, reported_within=limit) if OPTION in options else data
    lead = 0.0
    if convention.head_start and not convention.is_spread:
        lead = convention.period / 2
        table.notes.append(
            f"Ages count from the start of the period of shipment and are not spread over it, so a limit of "
            f"{figure(limit)} falls on average at the age of {figure(limit + lead)}."
        )
    was_failed = data.status == FAILED
    data = _censored(data, table, limit + lead, convention.period if convention.ages == "exact" else 0.0)
    data = with_observation(data, reported_within=limit + lead, age_lead=lead)
    return without_claims(data, was_failed & (data.status != FAILED)) if observation_of(data).has_gaps else data


def limit_given(options: Options, unit: str | None) -> float:
    return _age_given(options[OPTION], unit) if OPTION in options else math.inf


def _warn_of_a_stop(data: Data, table: Table, period: float, limit: float) -> None:
    if (months := _sudden_stop(data, period)) is None:
        return
    idle = f" No unit has reached the age given, {figure(limit)} {data.unit}." if limit < math.inf else ""
    table.warn(
        SUDDEN_STOP_WARNING,
        worded(
            "Failures all but stop at the age of {} months, though units run on past it.{} If they go "
            "unreported once a warranty ends, lives will look far too long: give {}. If they are reported at "
            "any age, give {}.",
            months,
            idle,
            spelled(OPTION, f"{months} months"),
            spelled(OPTION, "none"),
        ),
    )


def _age_given(text: str, unit: str | None) -> float:
    """Read an age such as `730` or `2 years` into the records' unit."""
    if text.strip().casefold() in ("none", "inf"):
        return math.inf
    span = Span(float(text), unit or "") if re.fullmatch(r"\s*\d+(?:\.\d+)?\s*", text) else Span.read(text, unit)
    if span is None or not 0 < span.amount < math.inf:
        raise WordedError(
            worded(
                "{} takes an age above 0, such as 730 or '24 months', or the word none; not {!r}.",
                spelled(OPTION),
                text,
            )
        )
    if not span.converts_to(unit or ""):
        raise WordedError(span.refusal(spelled(OPTION), unit))
    return span.length_in(unit or "")


def _censored(data: Data, table: Table, limit: float, period: float) -> Data:
    """Count each unit as running at the limit, unless it is known to have left by then.

    `period` is the length of the periods at whose exact ends returns are put, or 0.
    """
    if TimeAtRisk(data).is_right_truncated.any():
        raise WordedError(
            worded(
                "Records with a cutoff have no survivors for {} to apply to. Leave it out, and make each cutoff "
                "the earlier of the two ages.",
                spelled(OPTION),
            )
        )
    failed, spread = data.status == FAILED, TimeAtRisk(data).spread
    # The recorded age at which a row's youngest unit reaches the limit.
    last = limit + spread
    # A failure whose interval holds the limit was reported, so it came before that.
    # A return that is put at the exact end of its period may have come at any time in it.
    earliest = np.maximum(np.minimum(data.start, data.end - period), data.entry)
    is_within = (data.end <= limit * (1 + _SAME)) | (failed & (earliest < last * (1 - _SAME)))
    is_expired = ~is_within & (data.start >= last * (1 - _SAME))
    _describe(data, table, limit, is_expired, failed & ~is_within)
    # A later entry would pass for an age at which failures were seen.
    entry = np.minimum(data.entry, limit)
    start = np.maximum(np.where(is_expired, last, np.minimum(data.start, last)), np.where(is_within, 0.0, entry))
    end = np.where(spread > 0, data.end, np.minimum(data.end, limit))
    data = as_survivors(replace(data, start=start, end=end, entry=entry), ~is_within)
    return without_unused_sets(data)


def _describe(data: Data, table: Table, limit: float, is_expired: np.ndarray, is_late: np.ndarray) -> None:
    age, late = f"{figure(limit)} {data.unit or ''}".strip(), int(data.count[is_late].sum())
    among = f", among them {late:,} that failed later" if late else ""
    expired = int(data.count[is_expired].sum())
    older = f"Older units count as running at that age: {counted(expired, 'unit')}{among}."
    table.notes.append(
        f"Failures are reported only up to the age of {age}. {older if expired else 'No unit is older.'}"
    )
    if late > MOST_LATE * data.failures:
        table.warn(
            FAILURES_PAST_LIMIT_WARNING,
            worded(
                "{:,} of the {} came after the age of {}, and are not counted. Check {}: a plain number is in the "
                "unit of the ages.",
                late,
                counted(data.failures, "failure"),
                age,
                spelled(OPTION),
            ),
        )


def _sudden_stop(data: Data, period: float) -> int | None:
    """The usual length of a warranty, in months, at which the rate of failures falls most plainly off its trend."""
    if data.unit not in ("days", "weeks", "months", "quarters", "years") or TimeAtRisk(data).is_right_truncated.any():
        return None
    month = DAYS_IN["months"] / DAYS_IN[data.unit]
    ends = month * _USUAL_WARRANTY_MONTHS[:, None]
    # Claims take a while to arrive, and cover ends within a period, so the stretch after the end begins late.
    period = max(period, TimeAtRisk(data).spread[data.status == FAILED].max(initial=0))
    delay = max(month, period)
    edges = ends * (1 + _STRETCH * np.array([-2, -1, 0, 0, 1])) + delay * np.array([0, 0, 0, 1, 1])
    failures, time_run = (np.diff(totals)[:, [0, 1, 3]] for totals in _totals_by(edges, data, month / 30, period))
    chances = {}
    for months, found, run in zip(_USUAL_WARRANTY_MONTHS, failures, time_run, strict=True):
        if run.min() <= _SAME * run.max():
            continue
        fall = min((found[1] + 1) / run[1] / ((found[0] + 1) / run[0]), 1.0)
        # A rate that was already falling, as a defective fraction's does, may go on to fall twice as fast.
        odds = fall ** (2 + delay / month / (_STRETCH * months)) * run[2] / run[1]
        if found[2] < _STOPPED * odds * found[1]:
            chances[int(months)] = _chance_of_so_few(found[2], found[1], _SURELY_UNDER * odds)
    return min((months for months in chances if chances[months] < _LEVEL), key=chances.__getitem__, default=None)


def _totals_by(ages: Floats, data: Data, day: float, period: float) -> tuple[Floats, Floats]:
    """The failures, and the time that the units ran, up to each of some ages. A failure is spread over its interval."""
    distinct, place = np.unique(ages, return_inverse=True)

    def time_since(events: Floats, weights: np.ndarray) -> Floats:
        stretch = np.searchsorted(distinct, events)
        count, total = (
            np.bincount(stretch, each, len(distinct) + 1)[:-1].cumsum() for each in (weights, weights * events)
        )
        return (distinct * count - total)[place]

    failed = data.status == FAILED
    end = data.end[failed]
    start = np.minimum(data.start[failed], end - day)
    rate = data.count[failed] / np.maximum(end - start, day)  # A day is lost in rounding beside a huge age.
    # Beside returns that have their own ages, a shipment's survivors are taken at their mean age.
    survived = data.start if period else TimeAtRisk(data).recorded_start
    last_seen = np.maximum(np.where(failed, (data.start + data.end) / 2, survived), data.entry)
    failures = np.maximum.accumulate(time_since(start, rate) - time_since(end, rate), axis=-1)
    return failures, time_since(data.entry, data.count) - time_since(last_seen, data.count)


def _chance_of_so_few(few: float, others: float, odds: float) -> float:
    from scipy.special import betainc  # slow to import, and most records never get here

    return float(betainc(others, few + 1, 1 / (1 + odds)))
