"""The terms of warranty records with late claims, unsold stock or unequal use.

A claim with a reading is an ordinary failure, with its rate as a covariate. Each delay, lag and rate that is seen adds
its own density. The units with no claim make up for the long delays and the light use that the claims do not show.
"""

from dataclasses import replace
from enum import IntEnum, IntFlag

import numpy as np

from ..data.records import Data, observation_of
from ..data.time_at_risk import ALMOST, Rows, TimeAtRisk
from ..model.resolved import ResolvedModel
from .terms import Kind, Term, plain_term, split_records


class Wait(IntEnum):
    """The `diagnosis` of an entry that is a delay or a lag."""

    ENDED, NONE, UNENDED = range(3)


class Unseen(IntFlag):
    """The `diagnosis` of an unclaimed entry: what it must be averaged over."""

    DELAY, LAG, RATE = 1, 2, 4


def is_followed(data: Data) -> Rows:
    """Say which rows are survivors only in that no claim has come, as against units that were seen to work."""
    at_risk, observation = TimeAtRisk(data), observation_of(data)
    if not observation.timeline:
        return at_risk.running
    last = np.minimum(observation.timeline.final_ages, observation.reporting_limit)
    return at_risk.running & (at_risk.nominal_start >= last * ALMOST)


def time_to_claim(data: Data) -> np.ndarray:
    """Return how long each row's units have had to fail and be heard of, which no warranty cuts short."""
    start, timeline = TimeAtRisk(data).nominal_start, observation_of(data).timeline
    return np.where(is_followed(data), np.maximum(timeline.final_ages, start), start) if timeline else start


def split_with_gaps(resolved: ResolvedModel, pattern: np.ndarray) -> list[Term]:
    at_risk, observation = TimeAtRisk(resolved.data), observation_of(resolved.data)
    sales, use, size = observation.sales, observation.use, len(resolved.data)
    rates = use.rates if use else np.ones(size)
    is_undated = sales.is_undated if sales else np.zeros(size, bool)
    is_unsold = is_undated & bool(sales and sales.lists_unsold)
    unseen = (
        Unseen.DELAY * (is_followed(resolved.data) & bool(resolved.gaps.delay))
        + Unseen.LAG * is_undated
        + Unseen.RATE * np.isnan(rates)
    )
    is_unclaimed = ~at_risk.failed & ((unseen > 0) | (at_risk.is_spread & bool(use)))
    at_any_rate, time = at_risk.failed & np.isnan(rates), time_to_claim(resolved.data)

    def term(kind: Kind, chosen: Rows, ages: np.ndarray, **columns: np.ndarray) -> Term:
        rows = np.flatnonzero(chosen & at_risk.has_units)
        own = {name: column[rows] for name, column in columns.items()}
        found = plain_term(kind, 1, ages[rows], own.pop("pattern", 0 * rows), at_risk.count[rows].astype(float))
        return replace(found, rows=rows, entries=np.arange(len(rows)), **own)  # type: ignore[arg-type]

    def waits(kind: Kind, ended: np.ndarray, unended: np.ndarray | float = np.nan) -> Term:
        lengths = np.where(np.isnan(ended), unended, ended)
        how = np.select([np.isnan(ended), ended == 0], [Wait.UNENDED, Wait.NONE], Wait.ENDED)
        return term(kind, (lengths > 0) | (ended == 0), np.where(lengths > 0, lengths, 1.0), diagnosis=how)

    terms = [
        term(
            Kind.UNCLAIMED,
            is_unclaimed & ~is_unsold & (time > 0),
            time,
            pattern=pattern,
            diagnosis=unseen,
            spread=at_risk.spread,
            rate=np.nan_to_num(rates, nan=1.0),
        ),
        term(Kind.CLAIM_AT_ANY_RATE, at_any_rate, at_risk.exit, pattern=pattern, diagnosis=resolved.diagnoses.of_row),
    ]
    if observation.delays is not None:
        terms.append(waits(Kind.DELAY, observation.delays))
    if sales:
        terms.append(waits(Kind.LAG, sales.lags, np.where(is_unsold, sales.since_build - at_risk.spread / 2, np.nan)))
    if use:
        terms.append(waits(Kind.USE, use.rates))
    covered_until = use.limit / np.nan_to_num(rates, nan=1.0) if use else np.inf
    ordinary = split_records(resolved, pattern, ~is_unclaimed & ~at_any_rate, covered_until)
    return [*ordinary, *filter(len, [*(each.merged() for each in terms), survey_term(resolved)])]


def survey_term(resolved: ResolvedModel) -> Term:
    """Return the rates of the units that were surveyed. No row of the records uses this term."""
    use, none = observation_of(resolved.data).use, np.zeros(0, int)
    rates = use.survey if use else np.zeros(0)
    term = plain_term(Kind.SURVEY, 1, rates, np.zeros(len(rates), int), np.ones(len(rates)))
    return replace(term, rows=none, entries=none)
