"""The chance that a unit has no claim yet, where claims are late, its sale is undated, or its rate of use is unknown.

It has not failed under warranty, or it has and the news is still on its way. So, as for spread ages, the chance is an
integral of the density of failure times a weight on age: here, the chance that the waits outlast the time that is left.
Both are taken on one even grid of ages, where the weights for all the units are one vector, shifted.
"""

from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from ..data.merging import distinct
from ..data.records import observation_of
from ..data.spread import own_age_nodes
from ..model.covariates import LOG_RATE
from ..model.resolved import ResolvedModel
from ..numerics.logspace import Tensor, as_tensor, capped_exp
from .covariate_nodes import CovariateNodes, continuous_columns
from .gap_terms import Unseen, time_to_claim
from .gaps import HIGHEST_SCORE, LOWEST_SCORE, GapCurves
from .quadrature import Setting
from .terms import GAPS, Kind, Term, plain_term
from .weights import Weights

# Cells across the ages that are covered. Where the records are many times longer than that, there are fewer.
_MOST_CELLS, _FEWEST_CELLS, _CELLS_IN_THE_RECORDS = 64, 24, 200
# Nodes among the rates that stay under the limit of usage, and among those that pass it.
_RATES_UNDER, _RATES_OVER, _RATES_WITHOUT_LIMIT = 14, 10, 20
_DAYS_OF_SHIPMENT = 4
# Below this, a chance of no claim differs from 1 only by rounding.
_LEAST_CUMULATIVE = 1e-13


@dataclass(frozen=True)
class _Grid:
    """Ages from 0 in `cells` even steps, to the oldest at which a failure could have been claimed."""

    step: float
    cells: int

    @classmethod
    def of(cls, resolved: ResolvedModel) -> "_Grid":
        longest = float(time_to_claim(resolved.data).max())
        oldest = min(longest, observation_of(resolved.data).reporting_limit)
        cells = int(np.clip(_CELLS_IN_THE_RECORDS * oldest / longest, _FEWEST_CELLS, _MOST_CELLS))
        return cls(oldest / cells, cells)

    @property
    def ages(self) -> np.ndarray:
        return self.step * np.arange(1, self.cells + 1)


class Unclaimed:
    def __init__(self, setting: Setting, weights: Weights) -> None:
        self._setting, self._weights, self._resolved = setting, weights, setting.lives.resolved
        self._curves = {each.gap: GapCurves(each, weights.values) for each in self._resolved.gaps}
        use = observation_of(self._resolved.data).use
        self._log_usage_limit = np.log(use.limit if use else np.inf)

    def log_chances(self, term: Term) -> Tensor:
        """An average over the rates is costly, so where the units' covariates all differ it is interpolated in them."""
        is_averaged, setting = (term.diagnosis & Unseen.RATE) > 0, self._setting
        columns, averaged = self._resolved.design.columns, term.take(is_averaged)
        along = [place for place in continuous_columns(setting.design, len(columns)) if columns[place] != LOG_RATE]
        nodes = None if setting.vector_parameters else CovariateNodes.of(setting.design, averaged.pattern, along)
        if nodes is None:
            return self._at_own_covariates(term)
        copies = averaged.take(np.tile(np.arange(len(averaged)), len(nodes.places)))
        at_nodes = Unclaimed(replace(setting, design=nodes.design), self._weights)
        log_chances = at_nodes._at_own_covariates(replace(copies, pattern=nodes.places.ravel()))
        # The log of a cumulative hazard is nearly straight in the covariates.
        log_cumulative = pt.log(pt.maximum(-log_chances, _LEAST_CUMULATIVE)).reshape(nodes.places.shape)
        found = -capped_exp((log_cumulative * nodes.weights).sum(axis=0))
        if is_averaged.all():
            return found
        order = np.argsort(np.argsort(~is_averaged, kind="stable"))
        return pt.concatenate([found, self._at_own_covariates(term.take(~is_averaged))])[order]

    def _at_own_covariates(self, term: Term) -> Tensor:
        """Interpolate between the chances at whole steps of time, which the entries share."""
        grid = _Grid.of(self._resolved)
        times, shares = (each[:, 1:-1] for each in own_age_nodes(term.end, term.spread, np.inf, _DAYS_OF_SHIPMENT))
        if not term.spread.any():
            times, shares = term.end[:, None], np.ones((len(term), 1))
        before, into = np.divmod(times / grid.step, 1)
        steps, shares = np.hstack([before, before + 1]).astype(int), np.hstack([shares * (1 - into), shares * into])
        is_averaged = (term.diagnosis & Unseen.RATE) > 0
        first, profile = distinct(is_averaged.astype(int), term.pattern, term.rate)
        waits, profile = (
            np.repeat(each, steps.shape[1]) for each in (term.diagnosis & (Unseen.DELAY | Unseen.LAG), profile)
        )
        cell, place = distinct(waits, profile, steps.ravel())
        working = self._working(grid, term.take(first), is_averaged[first])
        chances = [
            self._no_claim(grid, working, Unseen(int(own)), profile[chosen], steps.ravel()[chosen])
            for own in np.unique(waits)
            if (chosen := cell[waits[cell] == own]).size
        ]
        mean = (pt.concatenate(chances)[place.reshape(steps.shape).T] * shares.T).sum(axis=0)
        return pt.log(mean + (np.maximum(1 - shares.sum(axis=1), 0) * (term.end < term.spread) + 1e-300))

    def log_densities(self, term: Term) -> Tensor:
        """Return the log density of claims that have no reading, over the rates at which they would be covered."""
        rates, log_age = self._curves["rate"], np.log(term.end)
        highest = rates.score_of(self._log_usage_limit - log_age)
        log_rate, log_weight = rates.rate_nodes(LOWEST_SCORE, highest, _RATES_WITHOUT_LIMIT)
        entry = np.tile(np.arange(len(term)), _RATES_WITHOUT_LIMIT)
        curves = self._setting.at(log_age[entry], term.pattern[entry], log_rate.reshape((len(entry),)))
        suspects = self._weights.of(term.diagnosis, term.end)[:, entry]
        at_nodes = pt.logsumexp(suspects + curves.log_rates, axis=0) - curves.joint_cumulative
        return pt.logsumexp(at_nodes.reshape((_RATES_WITHOUT_LIMIT, len(term))) + log_weight, axis=0) - log_age

    def _working(self, grid: _Grid, kinds: Term, is_averaged: np.ndarray) -> Tensor:
        """Return the chance of no covered failure by each age of the grid, 0 included, for some kinds of unit."""
        parts, log_ages = [], np.log(grid.ages)
        if len(known := kinds.take(~is_averaged)):
            covered = np.minimum(log_ages, (self._log_usage_limit - np.log(known.rate))[:, None])
            cumulative = self._setting.at(covered.ravel(), np.repeat(known.pattern, grid.cells)).joint_cumulative
            parts.append(pt.exp(-cumulative).reshape(covered.shape))
        if len(averaged := kinds.take(is_averaged)):
            parts.append(self._over_rates(log_ages, averaged.pattern))
        return pt.concatenate([np.ones((len(kinds), 1)), pt.concatenate(parts)], axis=1)

    def _over_rates(self, log_ages: np.ndarray, patterns: np.ndarray) -> Tensor:
        """At each age there is a corner at the rate that just reaches the limit, so each side has its own rule."""
        rates, across = self._curves["rate"], np.zeros(len(log_ages))
        if np.isinf(self._log_usage_limit):
            log_rate, log_weight = rates.rate_nodes(LOWEST_SCORE + across, HIGHEST_SCORE, _RATES_WITHOUT_LIMIT)
            nodes, log_age = _RATES_WITHOUT_LIMIT, as_tensor(np.tile(log_ages, (_RATES_WITHOUT_LIMIT, 1)))
        else:
            corner = rates.score_of(self._log_usage_limit - log_ages)
            under = rates.rate_nodes(LOWEST_SCORE, corner, _RATES_UNDER)
            over = rates.rate_nodes(corner, HIGHEST_SCORE, _RATES_OVER)
            log_rate, log_weight = (pt.concatenate(pair) for pair in zip(under, over, strict=True))
            nodes, log_age = _RATES_UNDER + _RATES_OVER, pt.minimum(self._log_usage_limit - log_rate, log_ages)
        size = nodes * len(log_ages)
        node = np.tile(np.arange(size), len(patterns))
        curves = self._setting.at(
            log_age.reshape((size,))[node], np.repeat(patterns, size), log_rate.reshape((size,))[node]
        )
        weight = pt.exp(log_weight)
        working = pt.exp(-curves.joint_cumulative).reshape((len(patterns), nodes, len(log_ages)))
        return (working * weight).sum(axis=1) / weight.sum(axis=0)

    def _no_claim(self, grid: _Grid, working: Tensor, waits: Unseen, kind: np.ndarray, steps: np.ndarray) -> Tensor:
        """Return the chance of no claim from some kinds of unit, after some whole steps of time."""
        if not waits:
            return working[kind, np.minimum(steps, grid.cells)]
        # What fails in a cell of age has these many whole cells of time in which to be heard of, or else none.
        left = np.maximum(steps - 1 - np.arange(grid.cells)[:, None], -1)
        unheard = pt.concatenate([np.ones(1), self._outlasting(grid, waits, max(int(steps.max()), 1))])[left + 1]
        failing = (working[:, :-1] - working[:, 1:]).T
        return working[kind, grid.cells] + (failing[:, kind] * unheard).sum(axis=0)

    def _outlasting(self, grid: _Grid, waits: Unseen, cells: int) -> Tensor:
        """Return the chance that the waits together are longer than a time, as its mean over each cell."""
        if waits != Unseen.DELAY | Unseen.LAG:
            return self._curves["delay" if waits == Unseen.DELAY else "lag"].outlasting(grid.step, cells)
        lag, delay = (self._curves[gap].outlasting(grid.step, cells) for gap in ("lag", "delay"))
        sold_at = pt.concatenate([np.ones(1), lag[:-1]]) - lag
        after_sale = np.arange(cells) - np.arange(cells)[:, None]
        delayed = pt.concatenate([np.zeros(1), delay])[np.maximum(after_sale, -1) + 1]
        return lag + (sold_at[:, None] * delayed).sum(axis=0)


def at_typical_gaps(resolved: ResolvedModel, term: Term) -> list[Term]:
    """Return roughly what a term says of the lives, as if every wait and rate of use were the typical one."""
    if term.kind is Kind.CLAIM_AT_ANY_RATE:
        return [replace(term, kind=Kind.DENSITY)]
    if term.kind is not Kind.UNCLAIMED:
        return [] if term.kind in GAPS else [term]
    observation, gaps = observation_of(resolved.data), resolved.gaps
    age = term.end - term.spread / 2
    for wait, distribution in ((Unseen.DELAY, gaps.delay), (Unseen.LAG, gaps.lag)):
        if distribution:
            # Not a plain difference, by which a fleet that is younger than the wait would never have been at risk.
            typical = np.exp(distribution.log_moments[0]) * ((term.diagnosis & wait) > 0)
            age = age**2 / (age + typical)
    if gaps.rate and observation.use:
        rate = np.where(term.diagnosis & Unseen.RATE, np.exp(gaps.rate.log_moments[0]), term.rate)
        age = np.minimum(age, observation.use.limit / rate)
    return [plain_term(Kind.SURVIVAL, 1, np.minimum(age, observation.reporting_limit), term.pattern, term.count)]
