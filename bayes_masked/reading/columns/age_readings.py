"""The ways in which some columns may give the ages, likeliest first: alone, with an entry, as intervals or as dates."""

import re
from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from ..advice import Reading
from ..formats.table import Column, Floats, once_per_column, shown
from .dates import holds_dates, sniffed_dates
from .headers import guess_role, plain
from .hints import folded, hints_at, is_ordinary
from .numbers import runs_in_sequence, sniffed_numbers
from .units import unit_in, unit_named

# A reading with the weight of the signs for it. A header that speaks of age weighs 2.
type _Weighed = tuple[float, Reading]

# As likely to be a temperature, a person's age or a date as the age of a unit.
_WEAK_NAMES = r"t|x|age|hour|day|week|month|year"
_MOST_COMPARED = 6
# Those of the likeliest pair of dates, and of the next.
_WEIGHTS_OF_DATES = (1.5, -0.5)
# Readings that weigh this much less than the best are not offered.
_FAR_BEHIND = 3.0
# How unlikely it must be that a column lies on one side of the ages by chance.
_BY_CHANCE = 0.2
# Where their headers pair two columns, this share of the rows may be out of order. Those are reported as faults.
_SLIPS = 0.05


def as_age(column: Column) -> Reading:
    return Reading(f"{shown(column.header)} is the age", {"time_column": column.header})


def is_weak_name(column: Column) -> bool:
    says_unit = column.cells.dtype.kind == "m" or (unit_in(column.header) and not unit_named(column.header))
    return bool(re.fullmatch(_WEAK_NAMES, plain(column.header))) and not says_unit


def possible_ages(column: Column) -> Floats | None:
    """A column's sample, if it could be every row's age."""
    values = sniffed_numbers(column)
    if values is None or not (np.isfinite(values) & (values >= 0)).all() or not values.any():
        return None
    return None if _are_calendar_years(column, values) else values


def _are_calendar_years(column: Column, values: Floats) -> bool:
    return unit_in(column.header) == "years" and bool(((values >= 1900) & (values <= 2100) & (values % 1 == 0)).all())


@once_per_column
def may_be_ages(column: Column) -> bool:
    """Whether a column could hold ages, but for blanks and a few slips, and is not plainly something else."""
    values = sniffed_numbers(column)
    if values is None or not len(finite := values[np.isfinite(values)]):
        return False
    guess = guess_role(column.header)
    is_start = guess is not None and guess.role == "start"
    if (finite < 0).mean() > _SLIPS or (not is_start and (not finite.any() or set(np.unique(finite)) == {0, 1})):
        return False
    if _are_calendar_years(column, finite):
        return False
    if _speaks_of_age(column):
        return True
    is_code = len(np.unique(finite)) <= 4 and finite.max() <= 3 and (finite % 1 == 0).all()
    is_other = hints_at(column.header, "count", "shipped") or is_ordinary(column.header) or runs_in_sequence(values)
    return not (is_code or is_other or (guess is not None and guess.role in ("count", "candidates", "confirmed")))


def _speaks_of_age(column: Column) -> bool:
    guess = guess_role(column.header)
    has_role = guess is not None and guess.role in ("time", "start", "end", "entry")
    return has_role or hints_at(column.header, "age") or unit_in(column.header) is not None


@once_per_column
def _weight(column: Column) -> float:
    """How much a column looks like the age. Those of a test's survivors pile up at its end."""
    values = _numbers(column)
    finite = values[np.isfinite(values)]
    oldest = int((finite == finite.max()).sum())
    variety = len(np.unique(finite))
    piles_up = variety > 4 and oldest >= max(3, 3 * len(finite) / variety)
    is_coarse = len(finite) > 20 and variety <= 5
    by_header = 1.0 if is_weak_name(column) else 2.0 * _speaks_of_age(column)
    return by_header + 0.25 * (unit_in(column.header) is not None) + 0.75 * piles_up - is_coarse


def _numbers(column: Column) -> Floats:
    values = sniffed_numbers(column)
    assert values is not None
    return values


def age_readings(columns: Sequence[Column]) -> list[Reading]:
    """Every likely way to take the ages from some of these columns."""
    numeric = sorted(filter(may_be_ages, columns), key=_weight, reverse=True)[:_MOST_COMPARED]
    has_flag = any(column.has_few_values(2) for column in columns)
    weighed = list(zip(_WEIGHTS_OF_DATES, _pairs_of_dates(columns), strict=False))
    bounds = next((pair for pair in permutations(numeric, 2) if _are_bounds(*pair)), ())
    # How surely each column is the earlier of two ages, and so not the age alone.
    earlier: dict[Column, float] = {}
    left_out: dict[Column, str] = {}
    for lower, upper in permutations(numeric, 2):
        splits_the_bounds = (lower in bounds) != (upper in bounds)
        if not splits_the_bounds and (relation := _relation(lower, upper)) is not None:
            entries = [column for column in numeric if column not in (lower, upper) and _speaks_of_age(column)]
            weighed += _spans(lower, upper, relation, entries, has_flag=has_flag)
            if relation >= 1:
                left_out[upper] = f"That leaves out {shown(lower.header)}, which may be the entry age."
            surety = 2.5 if relation > 0 else 0.0 if _speaks_of_age(lower) else 1.0
            earlier[lower] = max(earlier.get(lower, 0.0), surety)
        if columns.index(lower) < columns.index(upper) and _are_two_lists(lower, upper):
            condition = f"{shown(lower.header)} and {shown(upper.header)} list the ages of failures and of survivors"
            weight = max(_weight(lower), _weight(upper)) + 0.5
            weighed.append((weight, Reading(condition, {"failed": lower.header, "running": upper.header})))
    for column in numeric:
        # Many blanks rule a column out. A few are slips, which its trial reports.
        if np.isfinite(_numbers(column)).mean() >= 1 - _SLIPS:
            alone = as_age(column)._replace(caveat=left_out.get(column, ""))
            weighed.append((_weight(column) - earlier.get(column, 0.0), alone))
    return _likeliest(weighed)


def has_open_intervals(columns: Sequence[Column]) -> bool:
    """Whether two of the columns are plainly bounds: so headed and in order, or in order with infinite ends."""
    numeric = [column for column in columns if may_be_ages(column)][:_MOST_COMPARED]
    for lower, upper in permutations(numeric, 2):
        ends = _numbers(upper)
        if np.isinf(ends).any() and _relation(lower, upper) is not None:
            return True
        if np.isnan([ends, _numbers(lower)]).any() and _are_bounds(lower, upper):
            return True
    return False


def _are_bounds(lower: Column, upper: Column) -> bool:
    roles = [guess and guess.role for guess in (guess_role(lower.header), guess_role(upper.header))]
    return roles == ["start", "end"] and _relation(lower, upper) is not None


def _likeliest(weighed: list[_Weighed]) -> list[Reading]:
    weighed.sort(key=lambda each: -each[0])
    behind = [(weighed[0][0] - weight, reading) for weight, reading in weighed]
    return [reading._replace(doubt=gap + place / 2) for place, (gap, reading) in enumerate(behind) if gap < _FAR_BEHIND]


def _relation(lower: Column, upper: Column) -> float | None:
    """The weight of the signs that two columns are an earlier and a later age of each unit. None if they cannot be."""
    early, late = _numbers(lower), _numbers(upper)
    units = {unit_in(lower.header), unit_in(upper.header)} - {None}
    both = np.isfinite(early) & np.isfinite(late)
    if len(units) > 1 or np.isposinf(early).any() or not (early < late)[both].any():
        return None
    out_of_order = float((early > late)[both].mean())
    if _are_headed_as_a_pair(lower, upper):
        return None if out_of_order > _SLIPS else 0.5 if out_of_order else 1.0
    if out_of_order or not (early > 0).any() or np.median(early[early > 0]) < np.median(late[both]) / 20:
        return None
    if np.isinf(late).any() or tracks(early[both], late[both], side=1):
        return 0.5 if is_weak_name(lower) else 1.0
    return 0.25 if np.isnan(late).sum() > 1 and not np.isnan(early).any() else -0.5


def _are_headed_as_a_pair(lower: Column, upper: Column) -> bool:
    guess = guess_role(lower.header)
    if (guess and guess.role in ("start", "entry")) or hints_at(lower.header, "entry", "bound"):
        return True
    # As with `age_in` and `age_out`, or `t1` and `t2`.
    first, second = (re.findall(r"[^\W\d]+|\d+", folded(column.header)) for column in (lower, upper))
    return len(first) > 1 and len(second) > 1 and (first[0] == second[0] or first[-1] == second[-1])


def _spans(
    lower: Column, upper: Column, relation: float, entries: Sequence[Column], *, has_flag: bool
) -> Iterator[_Weighed]:
    """Two ages of each unit are the ends of an interval or of its time at risk. The second needs a status beside it."""
    early, late = _numbers(lower), _numbers(upper)
    first, second = shown(lower.header), shown(upper.header)
    weight = (max(_weight(lower), _weight(upper)) if relation >= 1 else _weight(upper)) + relation
    if np.isfinite(late).all() and (early == late).mean() <= _SLIPS:
        condition = f"units were observed from the age {first} until {second}"
        observed = Reading(condition, {"entry_column": lower.header, "time_column": upper.header})
        yield weight + (0.1 if has_flag else -0.1), observed
    between = Reading(
        f"failures lie between {first} and {second}", {"start_column": lower.header, "end_column": upper.header}
    )
    for entry in entries:
        ages = _numbers(entry)
        if relation > 0 and np.isfinite(ages).all() and ((ages <= early) & ~(ages >= late)).all():
            condition = f"{between.condition}, with entry at the age {shown(entry.header)}"
            yield weight + 0.05, Reading(condition, between.options | {"entry_column": entry.header})
    yield weight, between


def _are_two_lists(first: Column, second: Column) -> bool:
    """Whether each row has an age in just one of two columns, or one column stops short of the other."""
    blanks = np.isnan([_numbers(first), _numbers(second)])
    stops_short = blanks.any() and bool((np.diff(blanks.astype(int), axis=1) >= 0).all())
    return stops_short or bool((blanks.sum(axis=0) == 1).all())


def _pairs_of_dates(columns: Sequence[Column]) -> Iterator[Reading]:
    dated = [column for column in columns if holds_dates(column)][:5]
    # A header that names a date's role is tried first in it.
    roles = {column: guess.role for column in dated if (guess := guess_role(column.header))}
    pairs = sorted(
        permutations(dated, 2),
        key=lambda pair: (roles.get(pair[0]) != "in_service") + (roles.get(pair[1]) != "failure_date"),
    )
    for first, second in pairs:
        if first.sample.missing().any():
            continue
        both = ~second.sample.missing()
        began, ended = _days(first), _days(second)
        if any((began[order] <= ended[order])[both].mean() > 0.8 for order in began.keys() & ended.keys()):
            condition = f"units went into service on {shown(first.header)} and failed on {shown(second.header)}"
            yield Reading(condition, {"in_service_column": first.header, "failure_date_column": second.header})


@once_per_column
def _days(column: Column) -> dict[str, Floats]:
    """The sample as days, NaN where blank, under each order of day and month that fits it."""
    sample = column.sample
    texts = sample.filled_texts()
    found = {}
    for order, days in sniffed_dates(texts).items():
        by_text = dict(zip(texts, days, strict=True))
        found[order] = sample.spread([by_text.get(text, np.nan) for text in sample.distinct], float)
    return found


def tracks(values: Floats, ages: Floats, side: int) -> bool:
    """Whether values that lie below the ages (side 1) or above them (-1) do so as other ages of the same units would.

    They do if they would seldom lie there with the rows shuffled, or if they are one value close to all the ages.
    """
    values, ages = values[np.isfinite(values)], ages[np.isfinite(values)]
    distinct = np.unique(values[values > 0])
    if len(distinct) == 1:
        nearest = ages[values > 0].min() if side == 1 else ages.max()
        return bool(distinct[0] > 3 and 0.4 * nearest <= distinct[0] <= 2.5 * nearest)
    are_codes = (distinct % 1 == 0).all() and distinct.max(initial=0) <= 10
    if are_codes or np.median(distinct) < np.median(ages) / 50:
        return False
    if side == 1 and (values == 0).mean() > 0.1 and np.median(distinct) > np.median(ages) / 10:
        return True  # Some units were observed from new.
    places = np.arange(len(ages))
    fitting = np.searchsorted(np.sort(side * values), np.sort(side * ages), side="right")
    log_chance = np.log((fitting - places) / (len(ages) - places)).sum()
    return bool(log_chance < np.log(_BY_CHANCE))
