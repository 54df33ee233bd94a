"""The chances of a maintenance log's spells, in which each part of a series has its own age.

A spell's log chance is the log of its suspects' hazard, less the cumulative hazard that every part ran up in it.
"""

from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from ..data.merging import distinct
from ..data.time_at_risk import TimeAtRisk
from ..model.repairs import AGE_KEPT, IMPERFECT, TYPICAL_AGE_KEPT, PartAges
from ..model.resolved import ResolvedModel
from ..numerics.logspace import Tensor, as_tensor, capped_exp
from .curves import Lives
from .quadrature import Setting
from .terms import Kind, Term, plain_term
from .weights import Weights

# Cumulative hazards level off where they would overflow. One at entry must do so sooner, or the two would cancel.
_MOST_LOG_CUMULATIVE_AT_ENTRY = 640.0


@dataclass(frozen=True)
class _Points:
    """The distinct ages of one part at which some spells start and end, and each spell's places among them."""

    repair: np.ndarray
    since: np.ndarray
    pattern: np.ndarray
    entry: np.ndarray
    exit: np.ndarray
    is_known: np.ndarray

    @classmethod
    def of(cls, ages: PartAges, term: Term) -> "_Points":
        rows = term.record
        repair, pattern = np.tile(ages.last_repair[rows], 2), np.tile(term.pattern, 2)
        since = np.append(ages.at_entry[rows], ages.at_exit[rows])
        first, places = distinct(pattern, repair, since)
        at_entry, at_exit = np.split(places, 2)
        return cls(repair[first], since[first], pattern[first], at_entry, at_exit, ages.is_known[rows])

    @property
    def is_old(self) -> np.ndarray:
        return (self.repair > 0) | (self.since > 0)

    def net_counts(self, count: np.ndarray) -> np.ndarray:
        """Return how many more spells end than start at each point. Between two renewals, all but the ends cancel."""
        ending, starting = (np.bincount(at, count * self.is_known, len(self.since)) for at in (self.exit, self.entry))
        return (ending - starting) * self.is_old


def spell_term(resolved: ResolvedModel, pattern: np.ndarray) -> Term:
    at_risk = TimeAtRisk(resolved.data)
    rows = np.flatnonzero(at_risk.has_units)
    term = plain_term(Kind.SPELL, 1, at_risk.recorded_start[rows], pattern[rows], at_risk.count[rows].astype(float))
    diagnosis = np.maximum(resolved.diagnoses.of_row[rows], 0)
    return replace(term, diagnosis=diagnosis, record=rows, rows=rows, entries=np.arange(len(rows)))


class Spells:
    def __init__(self, term: Term, setting: Setting, weights: Weights) -> None:
        self._term, self._setting, self._weights = term, setting, weights
        self._resolved = resolved = setting.lives.resolved
        assert resolved.repairs is not None
        self._repairs = resolved.repairs
        self._points = {name: _Points.of(ages, term) for name, ages in resolved.repairs.of.items()}
        self._failures = np.flatnonzero(resolved.repairs.is_counted[term.record])
        suspected = weights.known[:, term.diagnosis[self._failures]] > 0
        self._suspected = dict(zip(resolved.components, suspected, strict=True))

    def entries(self) -> Tensor:
        """Return each spell's log chance."""
        total, log_hazards = as_tensor(np.zeros(len(self._term))), []
        for name, points in self._points.items():
            log_cumulative, log_hazard, place = self._curves(name, points.is_old)
            at_exit, at_entry = (pt.concatenate([own, np.zeros(1)]) for own in _cumulatives(log_cumulative))
            run_up = at_exit[place[points.exit]] - at_entry[place[points.entry]]
            total = total - run_up * (self._resolved.quantities[name] * points.is_known)
            log_hazards.append(self._at_failures(name, log_hazard, place))
        if not self._failures.size:
            return total
        of_entry = np.full(len(self._term), len(self._failures))
        of_entry[self._failures] = np.arange(len(self._failures))
        return total + pt.concatenate([self._log_rates(log_hazards), np.zeros(1)])[of_entry]

    def total(self) -> Tensor:
        """Return the sum of `entries` times their counts, from far fewer ages."""
        total, log_hazards = as_tensor(0.0), []
        for name, points in self._points.items():
            net = points.net_counts(self._term.count) * self._resolved.quantities[name]
            needed = net != 0
            needed[points.exit[self._failures][self._suspected[name] & points.is_known[self._failures]]] = True
            log_cumulative, log_hazard, place = self._curves(name, needed)
            for side, chosen in enumerate((net > 0, net < 0)):
                if chosen.any():
                    total = total - (_cumulatives(log_cumulative[place[chosen]])[side] * net[chosen]).sum()
            log_hazards.append(self._at_failures(name, log_hazard, place))
        if not self._failures.size:
            return total
        return total + (self._log_rates(log_hazards) * self._term.count[self._failures]).sum()

    def _curves(self, name: str, needed: np.ndarray) -> tuple[Tensor, Tensor, np.ndarray]:
        """Return a part's log cumulative hazard and log hazard at some points, and each point's place there.

        The others have the place after the last.
        """
        points, ages, values = self._points[name], self._repairs.of[name], self._weights.values
        place = np.where(needed, np.cumsum(needed) - 1, needed.sum())
        if not needed.any():
            return as_tensor(np.zeros(0)), as_tensor(np.zeros(0)), place
        if ages.kind in IMPERFECT:
            left = ages.virtual_ages(pt.sigmoid(values[name, AGE_KEPT]))[points.repair[needed]]
            log_age = pt.log(pt.maximum(left + points.since[needed], 1e-300))
        else:
            log_age = as_tensor(np.log(points.since[needed]))
        alone = replace(self._resolved, families={name: self._resolved.families[name]})
        curves = replace(self._setting, lives=Lives(alone, values)).at(log_age, points.pattern[needed])
        return curves.piece_log_cumulative[0], curves.piece_log_rate[0] - log_age, place

    def _at_failures(self, name: str, log_hazard: Tensor, place: np.ndarray) -> Tensor:
        """Return a part's log hazard at each failure, or any finite number where it is no suspect."""
        points = self._points[name]
        unknown = np.log(self._repairs.unknown_age_hazards[[self._resolved.components.index(name)]])
        is_used = self._suspected[name] & points.is_known[self._failures]
        return pt.concatenate([log_hazard, unknown])[np.where(is_used, place[points.exit[self._failures]], -1)]

    def _log_rates(self, log_hazards: list[Tensor]) -> Tensor:
        failures = self._term.take(self._failures)
        return pt.logsumexp(self._weights.of(failures.diagnosis, failures.end) + pt.stack(log_hazards), axis=0)


def _cumulatives(log_cumulative: Tensor) -> tuple[Tensor, Tensor]:
    """Return cumulative hazards as they are taken at exit, and at entry."""
    return capped_exp(log_cumulative), pt.exp(pt.minimum(log_cumulative, _MOST_LOG_CUMULATIVE_AT_ENTRY))


def as_one_life(resolved: ResolvedModel, term: Term) -> list[Term]:
    """Return plain terms that take every part's ages as those of one life, sharing each failure among its suspects.

    The life is that of all the pieces in series.
    """
    assert resolved.repairs is not None
    possible = np.vstack([resolved.diagnoses.possible(), np.ones(len(resolved.components))])[term.diagnosis]
    shares = possible / possible.sum(axis=1, keepdims=True) * resolved.repairs.is_counted[term.record, None]
    pieces, rates, survivals = sum(resolved.quantities.values()), [], []
    for place, (name, ages) in enumerate(resolved.repairs.of.items()):
        points = _Points.of(ages, term)
        age = ages.virtual_ages(np.array(TYPICAL_AGE_KEPT))[points.repair] + points.since
        rates.append((age[points.exit], term.pattern, shares[:, place] * points.is_known * term.count))
        survivals.append((age, points.pattern, points.net_counts(term.count) * resolved.quantities[name] / pieces))
    terms = []
    for kind, sign, parts in ((Kind.RATE, 1, rates), (Kind.SURVIVAL, 1, survivals), (Kind.SURVIVAL, -1, survivals)):
        age, pattern, count = map(np.concatenate, zip(*parts, strict=True))
        chosen = sign * count > 0
        terms.append(plain_term(kind, sign, age[chosen], pattern[chosen], sign * count[chosen]))
    return [term for term in terms if len(term)]
