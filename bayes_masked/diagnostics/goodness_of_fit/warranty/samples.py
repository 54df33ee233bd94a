"""The delays, lags and rates of use that the records show, beside those that a fit expects them to show.

Like is compared with like. A wait is in the records only if it has ended, so each is held against the fitted
distribution cut off at the time that it had. A rate is held against those that would give its unit's fate.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....data.merging import rows_at_ranks
from ....data.records import observation_of
from ....data.time_at_risk import TimeAtRisk
from ....fits.assembly import Assembly
from ....likelihood.gap_draws import GapTable, ended_waits, gap_tables
from ....model.warranty import Gap
from .completion import RateChances

_MOST_BINS, _FEWEST_IN_A_BIN = 12, 10
# What is expected is averaged over at most this many records.
_MOST_RECORDS = 1500


@dataclass(frozen=True)
class GapSample:
    """The values of one gap that some units show.

    Attributes:
        source: Whose they are: "claims", "sold units", "survivors" or "usage_rates".
        longest: For waits, the longest that each could have been and yet be in the records.
        shares_within: From some values, to the share of this sample that the fit expects to be no greater.
    """

    gap: Gap
    source: str
    values: np.ndarray
    count: np.ndarray
    shares_within: Callable[[np.ndarray], np.ndarray]
    longest: np.ndarray | None = None

    @cached_property
    def cuts(self) -> np.ndarray:
        """The inner edges of some bins of about equal counts. They lie between values, which may be whole days."""
        size, distinct = self.count.sum(), np.unique(self.values)
        bins = int(np.clip(size // _FEWEST_IN_A_BIN, 2, _MOST_BINS))
        quantiles = self.values[rows_at_ranks(self.values, self.count, size * np.arange(1, bins) / bins)]
        places = np.unique(np.searchsorted(distinct, quantiles))
        places = places[places < len(distinct) - 1]
        return (distinct[places] + distinct[places + 1]) / 2

    @cached_property
    def observed(self) -> np.ndarray:
        return np.bincount(np.searchsorted(self.cuts, self.values), self.count, len(self.cuts) + 1)

    @cached_property
    def expected(self) -> np.ndarray:
        return self.counts_from(self.shares_within(self.cuts) if len(self.cuts) else self.cuts)

    def counts_from(self, shares: np.ndarray) -> np.ndarray:
        """Turn a distribution function at the cuts into counts in the bins."""
        return np.diff(shares, prepend=0.0, append=1.0) * self.count.sum()


def truncated_shares(table: GapTable, longest: np.ndarray, count: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the share of some ended waits that should be within each of some values."""
    ranks = (np.arange(_MOST_RECORDS) + 0.5) / _MOST_RECORDS * count.sum()
    ended = table.share_within(longest[rows_at_ranks(longest, count, ranks)])
    return np.minimum(table.share_within(values) / ended[:, None], 1.0).mean(axis=0)


def gap_samples(assembly: Assembly, point: np.ndarray) -> Iterator[GapSample]:
    """NumPy's floating-point warnings must be off while these are used."""
    resolved = assembly.fitted
    at_risk, observation, tables = TimeAtRisk(resolved.data), observation_of(resolved.data), gap_tables(resolved, point)
    sales, use, age = observation.sales, observation.use, at_risk.exit

    def waits(gap: Gap, source: str, values: np.ndarray, longest: np.ndarray) -> Iterator[GapSample]:
        if len(rows := np.flatnonzero(at_risk.has_units & ~np.isnan(values))):
            room, count = np.fmax(longest[rows], values[rows]), at_risk.count[rows]
            yield GapSample(
                gap, source, values[rows], count, lambda cuts: truncated_shares(tables[gap], room, count, cuts), room
            )

    def rates(source: str, values: np.ndarray, among: np.ndarray) -> Iterator[GapSample]:
        if len(rows := np.flatnonzero(among & at_risk.has_units & ~np.isnan(values))):
            count = at_risk.count[rows]
            ranks = (np.arange(_MOST_RECORDS) + 0.5) / _MOST_RECORDS * count.sum()
            some, weights = np.unique(rows[rows_at_ranks(age[rows], count, ranks)], return_counts=True)
            chances = RateChances.of(assembly, point, some)
            yield GapSample(
                "rate", source, values[rows], count, lambda cuts: weights @ chances.shares_within(cuts) / _MOST_RECORDS
            )

    for gap, (values, longest) in ended_waits(resolved.data).items():
        yield from waits(
            gap, "sold units" if gap == "lag" and sales and sales.lists_unsold else "claims", values, longest
        )
    if use:
        yield from rates("claims", use.rates, at_risk.failed)
        yield from rates("survivors", use.rates, ~at_risk.failed)
        if len(use.survey):
            yield GapSample("rate", "usage_rates", use.survey, np.ones(len(use.survey)), tables["rate"].share_within)
