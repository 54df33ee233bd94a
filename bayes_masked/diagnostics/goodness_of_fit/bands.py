"""Bands of age over some records, and the hazard that a fit gives each cause in each of them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...data.merging import rows_at_ranks
from ...data.records import Data, observation_of
from ...data.time_at_risk import TimeAtRisk
from ...fits.assembly import Assembly, Cases, blocks
from ...reading.columns.units import DAYS_IN

# Edges are placed from at most this many of the failures' rows.
_MOST_ROWS = 4000
_MOST_ROUNDS = 60
_NARROWEST = 1e-4
# An age from two dates is out by up to a day, which would pass for a misfit in bands younger than this many.
_FIRST_DAYS = 2.5
_LOG_MOST_HAZARD = 200.0
TINY = 1e-300


@dataclass(frozen=True)
class Bands:
    """Ages (edges[b], edges[b + 1]], from 0 to the last that the records mention.

    Attributes:
        quotable: Whether a count of failures may start or end at each edge, which it should not within an interval.
        is_rounded: Whether many failures are recorded at each of a few exact ages.
    """

    edges: np.ndarray
    quotable: np.ndarray
    is_rounded: bool = False

    @classmethod
    def of(cls, data: Data, count: int = 36) -> Self:
        """Place about `count` bands, narrowest where failures are, on round numbers or on the ages recorded."""
        at_risk = TimeAtRisk(data)
        rows = at_risk.failure_rows
        oldest = max(at_risk.start.max(), at_risk.end[rows].max(initial=0.0)) or 1.0
        if at_risk.has_spread:
            oldest = max(oldest, at_risk.oldest_age())
        sample = rows[:: 1 + len(rows) // _MOST_ROWS]
        start, end, failures = at_risk.recorded_start[sample], at_risk.end[sample], at_risk.count[sample]
        inspected = start < end
        edges = _round_numbers(_spread(end, failures, oldest, count, 30 if (start == 0).any() else 3))
        recorded = np.unique(end[~inspected])
        ties = failures[~inspected].sum() / max(len(recorded), 1)
        if ties >= 2:
            edges = _on_recorded_ages(edges, recorded, data)
        rounds = np.union1d(start[inspected], end[inspected])
        if len(rounds) > _MOST_ROUNDS and at_risk.is_spread[sample].any():
            # Counts can be quoted only at the shipments' mean ages, which are no round numbers.
            edges = rounds[np.searchsorted((rounds[1:] + rounds[:-1]) / 2, edges)]
        edges = np.concatenate(
            [[0.0, oldest], edges[edges * (1 + _NARROWEST) < oldest], rounds if len(rounds) <= _MOST_ROUNDS else []]
        )
        if (last := at_risk.cutoff[at_risk.is_right_truncated].max(initial=0.0)) > oldest:
            edges = np.append(edges, np.geomspace(oldest, last, 7)[1:])
        if at_risk.has_spread and at_risk.reporting_limit < edges.max():
            edges = np.append(edges, at_risk.reporting_limit)
        edges = np.unique(edges)
        edges = edges[np.diff(edges, append=np.inf) > 1e-12 * edges]  # some differ only by rounding
        quotable = np.ones(len(edges), bool)
        if len(rounds):
            clear = np.searchsorted(np.sort(start[inspected]), edges) == np.searchsorted(
                np.sort(end[inspected]), edges, "right"
            )
            quotable = clear if 2 * clear.sum() >= min(len(rounds), 12) else quotable
        return cls(edges, quotable & (edges <= oldest), bool(ties >= 5 and len(recorded) <= _MOST_ROUNDS))

    @classmethod
    def among(cls, ages: np.ndarray, failures: np.ndarray, oldest: float, count: int) -> Self:
        """Place about `count` bands on round numbers, up to an oldest age, narrowest where some failures are."""
        edges = _round_numbers(_spread(ages, failures, oldest, count, 3))
        edges = np.unique([0.0, oldest, *edges[edges * (1 + _NARROWEST) < oldest]])
        return cls(edges, np.ones(len(edges), bool))

    @classmethod
    def at_exact_ages(cls, data: Data, ages: np.ndarray, failures: np.ndarray, oldest: float, count: int) -> Self:
        """Place bands as `of` does, for exact ages of failure that are not the records' own, as a part's are not."""
        recorded, step = np.unique(ages), 1 + len(ages) // _MOST_ROWS
        edges = cls.among(ages[::step], failures[::step], oldest, count).edges[1:]
        ties = failures.sum() / max(len(recorded), 1)
        edges = _on_recorded_ages(edges, recorded, data) if ties >= 2 else edges[edges > _FIRST_DAYS * _day(data)]
        edges = np.unique([0.0, oldest, *edges[edges * (1 + _NARROWEST) < oldest]])
        return cls(edges, np.ones(len(edges), bool), bool(ties >= 5 and len(recorded) <= _MOST_ROUNDS))

    def __len__(self) -> int:
        return len(self.edges) - 1

    def holding(self, ages: np.ndarray) -> np.ndarray:
        """Return the band of each age."""
        if len(ages) < _MOST_ROWS or len(self) > 64:
            return np.searchsorted(self.edges[1:-1], ages)
        # With many ages and few edges, counting in bytes is several times as quick as searching.
        band = np.zeros(len(ages), np.uint8)
        for block in blocks(len(ages), 30_000):
            band[block] = (ages[block] > self.edges[1:-1, None]).sum(axis=0, dtype=np.uint8)
        return band.astype(np.int64)


def _on_recorded_ages(edges: np.ndarray, recorded: np.ndarray, data: Data) -> np.ndarray:
    """Move edges to the nearest ages of failure, since a band between two of those would seem to lack failures."""
    nearest = recorded[np.searchsorted((recorded[1:] + recorded[:-1]) / 2, edges)]
    edges = np.where(edges < recorded[-1], nearest, edges)
    return edges[edges > _FIRST_DAYS * _day(data)]


def _day(data: Data) -> float:
    """Return the length of a day if the ages come from dates by day, and otherwise 0."""
    timeline = observation_of(data).timeline
    return 1 / DAYS_IN[data.unit] if timeline and not timeline.is_monthly and data.unit in DAYS_IN else 0.0


def _spread(ages: np.ndarray, failures: np.ndarray, oldest: float, count: int, lead: float) -> np.ndarray:
    """Return ages that follow the failures, age itself and log age, so that no stretch of any is left wide."""
    youngest = ages.min(initial=oldest) / lead
    steps = np.linspace(0, 1, count)
    candidates = [oldest * steps[1:], youngest * (oldest / youngest) ** steps]
    if len(ages):
        shares = np.sin(np.linspace(0, np.pi / 2, 2 * count)) ** 2  # closer together in the tails
        candidates.append(ages[rows_at_ranks(ages, failures, shares * failures.sum())])
    spread = np.sort(np.concatenate(candidates))[:-2:4]
    return spread[np.diff(spread, append=oldest) > _NARROWEST * spread]


def _round_numbers(ages: np.ndarray) -> np.ndarray:
    """Move each of some rising ages to a round number, by less than half the way to the nearer of its neighbours."""
    gaps = np.diff(ages, prepend=0.0)
    gaps[:-1] = np.minimum(gaps[:-1], 2 * gaps[1:])
    decade = 10.0 ** np.floor(np.log10(gaps))
    unit = np.where(gaps >= 5 * decade, 5 * decade, decade)
    return np.array([float(f"{age:.12g}") for age in (ages / unit).round() * unit])


@dataclass(frozen=True)
class Hazards:
    """A fit's hazard in some bands, for each of some cases.

    Attributes:
        masses: By case, band and cause, the hazard that a unit runs up in crossing the band.
        slopes: By case and band, the power of age with which the system's hazard builds up there.
        powers: The same for each cause.
    """

    bands: Bands
    masses: np.ndarray
    slopes: np.ndarray
    powers: np.ndarray

    @classmethod
    def of(cls, assembly: Assembly, points: np.ndarray, design: np.ndarray, bands: Bands) -> Self:
        """Evaluate at the edges alone. Between them each cause's hazard is a power of age, as a Weibull's is."""
        # The first band has no lower edge in logs, so another age within it gives its powers.
        cases, log_ages = Cases(assembly, points, design), np.log([bands.edges[1] / 2, *bands.edges[1:]])
        log_cumulative, log_rates = cases.curves(np.repeat(cases.all, len(log_ages)), np.tile(log_ages, len(cases.all)))
        log_cumulative = np.minimum(log_cumulative, _LOG_MOST_HAZARD).reshape(-1, len(log_ages))
        log_rates = np.clip(log_rates.T, np.log(TINY), _LOG_MOST_HAZARD).reshape(*log_cumulative.shape, -1)
        rates, cumulative, widths = np.exp(log_rates), np.exp(log_cumulative[:, 1:]), np.diff(log_ages)
        rises = np.diff(log_rates, axis=1)
        changes = np.maximum(np.abs(rises), 1e-9)
        masses = np.maximum(rates[:, 1:], rates[:, :-1]) * -np.expm1(-changes) / changes * widths[:, None]
        masses[:, 0] = rates[:, 1] / np.maximum(rises[:, 0] / widths[0], 0.05)
        # The total is known exactly, unless it is lost in rounding where a curve has levelled off.
        total, rough = np.diff(cumulative, axis=1, prepend=0.0), masses.sum(axis=-1)
        # In a log, one part may reach ages at which another's hazard, and so its error, would swamp it.
        if not assembly.fitted.repairs or masses.shape[-1] == 1:
            masses *= np.where(total > 1e-9 * cumulative, total / rough, 1.0)[..., None]
        system = rates.sum(axis=-1)
        slopes = np.clip(np.diff(np.log(system), axis=1), -200, 200) / widths
        slopes[:, 0] = np.clip(system[:, 1] / np.maximum(cumulative[:, 0], TINY), 1e-3, 1e3)
        powers = np.clip(rises, -200, 200) / widths[:, None]
        powers[:, 0] = np.maximum(powers[:, 0], 0.05)
        slopes, powers = (np.where(np.abs(own) < 1e-9, 1e-9, own) for own in (slopes, powers))
        return cls(bands, np.maximum(masses, TINY), slopes, powers)

    @classmethod
    def averaged(cls, assembly: Assembly, points: np.ndarray, design: np.ndarray, bands: Bands) -> Self:
        """Take the mean over the points, which leaves a case for each row of the design."""
        each = cls.of(assembly, points, design, bands)
        masses, slopes = (part.reshape(len(points), -1, *part.shape[1:]) for part in (each.masses, each.slopes))
        return cls(bands, masses.mean(axis=0), slopes[0], each.powers[: len(design)])

    def of_cause(self, cause: int) -> "Hazards":
        """Return those of one cause, as if it were the system."""
        return Hazards(self.bands, self.masses[..., [cause]], self.powers[..., cause], self.powers[..., [cause]])

    def positions(self, case: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Return how many bands each age has crossed, counting a part of one by its share of the hazard there."""
        band, edges = self.bands.holding(ages), self.bands.edges
        slope, top = self.slopes[case, band], edges[band + 1]
        left = np.expm1(slope * np.log(ages / top)) / np.expm1(slope * np.log(edges[band] / top))
        return band + 1 - np.clip(np.nan_to_num(left), 0, 1)
