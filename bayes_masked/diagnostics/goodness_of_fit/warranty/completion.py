"""Warranty records with their gaps filled in, which every check can then take as plain right-censored records.

Were its rate of use, lag and delay known, a unit would simply be censored at the end of its `Cover`. Each unit with no
claim is given values drawn from the fit, given that it has no claim. Under the true model, the result is distributed as
complete records are. It shows a little less of a misfit than those would, so tests of it keep their level.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, softmax

from .... import checks
from ....data.merging import distinct
from ....data.observation import Observation
from ....data.records import FAILED, RUNNING, observation_of, take_rows
from ....data.time_at_risk import TimeAtRisk
from ....errors import ModelError
from ....fits.assembly import Assembly, Cases, blocks
from ....fits.state import AnyState, FitState, Sample
from ....likelihood.gap_draws import Cover, GapTable, design_at_rates, gap_tables
from ....model.covariates import LOG_RATE, USAGE_RATE
from ....model.resolved import ResolvedModel
from ....model.usage import ages_by_use, rate_in, without_rate
from ...unclaimed_units import Survivors
from ..tally import central_point

_FILLED_IN = "How long the units with no claim were at risk of one follows from the fitted delay, lag and use."
# Rates are rounded to this step in their logs, so that the design has few rows.
_RATE_STEP = 0.02
_RATE_CELLS, _LOWEST_SCORE, _HIGHEST_SCORE = 40, -4.5, 5.5


@dataclass(frozen=True)
class RateChances:
    """For some records, the chance of each cell of rates, given all else that they show. Arrays are by record."""

    edges: np.ndarray
    chances: np.ndarray

    @classmethod
    def of(cls, assembly: Assembly, point: np.ndarray, rows: np.ndarray) -> Self:
        """A claim is likelier at a rate that makes its failure so, and impossible at one that passes the limit."""
        resolved = assembly.fitted
        at_risk, use = TimeAtRisk(resolved.data), observation_of(resolved.data).use
        assert use is not None
        assert resolved.gaps.rate is not None
        fleet, failed = GapTable.of(resolved, resolved.gaps.rate, point), at_risk.failed[rows, None]
        ages = np.maximum(at_risk.exit[rows, None], 1e-300)
        highest = np.where(failed, use.limit / ages, np.inf)
        edges = fleet.quantile(ndtr(np.linspace(_LOWEST_SCORE, _HIGHEST_SCORE, _RATE_CELLS + 1)))
        edges = np.minimum(edges, np.maximum(highest, edges[1]))
        rates = np.sqrt(edges[:, 1:] * edges[:, :-1])
        cases = Cases(assembly, point[None], design_at_rates(resolved, np.repeat(rows, _RATE_CELLS), rates.ravel()))
        log_cumulative, log_rates = cases.curves(cases.all, np.log(np.minimum(ages, use.limit / rates)).ravel())
        suspects = np.vstack([resolved.diagnoses.possible(), np.ones(len(log_rates))])[resolved.diagnoses.of_row[rows]]
        weights = suspects / list(resolved.quantities.values())
        hazards = np.einsum("rc,crn->rn", weights, np.exp(log_rates).reshape(len(log_rates), *rates.shape))
        logs = np.log(np.diff(fleet.share_within(edges))) - np.exp(log_cumulative).reshape(rates.shape)
        return cls(edges, softmax(logs + np.where(failed, np.log(hazards + 1e-300), 0.0), axis=1))

    def drawn(self, rng: np.random.Generator) -> np.ndarray:
        rows = np.arange(len(self.edges))
        cell = (self.chances.cumsum(axis=1)[:, :-1] < rng.random((len(rows), 1))).sum(axis=1)
        low, high = self.edges[rows, cell], self.edges[rows, cell + 1]
        return low * (high / low) ** rng.random(len(rows))

    def shares_within(self, rates: np.ndarray) -> np.ndarray:
        """Return each record's distribution function at some rates."""
        low, widths = np.log(self.edges[:, :-1]), np.maximum(np.diff(np.log(self.edges)), 1e-300)
        below = (np.clip((np.log(rate) - low) / widths, 0, 1) for rate in rates)
        return np.column_stack([(self.chances * shares).sum(axis=1) for shares in below])


@dataclass(frozen=True)
class Completed:
    """A fit with such records in place of its own. Their ages are times, and the rate of use is a plain covariate.

    Attributes:
        record: Each row's place in the fit's own records.
        rates: Each row's rate of use, which is 1 if the records have none.
        cover_ends: Each row's age at the end of its cover, which for a failure is when it would have been censored.
    """

    state: AnyState
    record: np.ndarray
    rates: np.ndarray
    cover_ends: np.ndarray

    @classmethod
    def of(cls, state: AnyState, point: np.ndarray) -> Self:
        """NumPy's floating-point warnings must be off."""
        resolved, rng = state.resolved, np.random.default_rng(1)
        data, tables, cover = resolved.data, gap_tables(resolved, point), Cover(resolved.data)

        def working(rows: np.ndarray, ages: np.ndarray, rates: np.ndarray) -> np.ndarray:
            cases = Cases(state.assembly, point[None], design_at_rates(resolved, rows, rates))
            return np.exp(-np.exp(cases.log_cumulative(cases.all, cases.log_ages(ages))))

        survivors = Survivors.drawn(data, cover, tables, working, resolved.design.pattern)
        claims, claim_rates = _claims_with_rates(state.assembly, point, rng)
        claim_ends = cover.ends(tables, claims, claim_rates, rng.random((Cover.UNIFORMS - 1, len(claims))))
        rows, rates = np.append(claims, survivors.record), np.append(claim_rates, survivors.rates)
        failed, observation = np.arange(len(rows)) < len(claims), observation_of(data).take(rows)
        spread = np.where(failed, TimeAtRisk(data).spread[rows], 0.0)
        plain = replace(
            take_rows(data, rows),
            start=np.append(data.start[claims], survivors.ages),
            end=np.where(failed, data.end[rows], np.inf),
            status=np.where(failed, FAILED, RUNNING).astype(np.int8),
            count=np.append(_units_of(claims, data.count), survivors.count),
            _observation=replace(
                observation, spread=spread if spread.any() else None, delays=None, sales=None, use=None
            ),
        )
        diagnoses, design = copy.copy(resolved.diagnoses), copy.copy(resolved.design)
        diagnoses.of_row, design.pattern = diagnoses.of_row[rows], design.pattern[rows]
        if resolved.gaps.rate and LOG_RATE in design.columns:
            rounded = np.exp(_RATE_STEP * np.round(np.log(rates) / _RATE_STEP))
            design.patterns, design.pattern = _distinct_rows(design_at_rates(resolved, rows, rounded))
            plain = replace(plain, covariates=plain.covariates.assign(**{USAGE_RATE: rounded}))
        filled = replace(state, resolved=replace(resolved, data=plain, design=design, diagnoses=diagnoses))
        return cls(filled, rows, rates, np.append(np.maximum(claim_ends, data.end[claims]), survivors.ages))

    def in_usage(self, points: np.ndarray, unit: str | None) -> FitState[Sample]:
        """Return the same records with usage for age, and some of the fit's points as they are on that scale.

        There, the life of a part that ages by use is the same at any rate, and that of any other grows with the rate.
        """
        resolved = self.state.resolved
        data, design = resolved.data, copy.copy(resolved.design)
        usage = TimeAtRisk(data).exit * self.rates
        in_usage = replace(
            data,
            start=usage,
            end=np.where(np.isinf(data.end), np.inf, usage),
            unit=unit,
            _observation=Observation(reported_within=np.inf),
        )
        if set(resolved.clocks.values()) == {"usage"}:
            patterns, place = _distinct_rows(
                design.patterns * (np.arange(design.patterns.shape[1]) != _rate_column(resolved))
            )
            design.patterns, design.pattern = patterns, place[design.pattern]
        columns = {name: tuple(dict.fromkeys([*resolved.coefficients(name), LOG_RATE])) for name in resolved.components}
        moved = replace(resolved, data=in_usage, design=design, columns_of={**resolved.columns_of, **columns})
        values = dict(zip(resolved.parameters, points.T, strict=True))
        values |= {(name, LOG_RATE): values.get((name, LOG_RATE), np.zeros(len(points))) + 1 for name in columns}
        return FitState(
            moved, self.state.metadata, Sample(np.column_stack([values[key] for key in moved.parameters])[None])
        )


def _rate_column(resolved: ResolvedModel) -> int:
    return resolved.design.columns.index(LOG_RATE)


def _distinct_rows(design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, place = distinct(*design.T)
    return design[first], place


def _claims_with_rates(
    assembly: Assembly, point: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the claims' records and rates. A record with no reading comes once for each unit, with a rate drawn."""
    data = assembly.fitted.data
    claims, use = TimeAtRisk(data).failure_rows, observation_of(data).use
    if use is None:
        return claims, np.ones(len(claims))
    claims = np.repeat(claims, np.where(np.isnan(use.rates[claims]), data.count[claims], 1))
    rates = use.rates[claims]
    unread = np.flatnonzero(np.isnan(rates))
    for block in blocks(len(unread), 5000):
        rates[unread[block]] = RateChances.of(assembly, point, claims[unread[block]]).drawn(rng)
    return claims, rates


def _units_of(rows: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Share each record's units among its appearances in `rows`."""
    return count[rows] // np.bincount(rows)[rows]


def estimated_point(state: AnyState) -> np.ndarray:
    if not np.isfinite(point := central_point(state)).all():
        raise ModelError("The fit has no estimate of some parameters, so it cannot say who was at risk. Use bm.sample.")
    return point


def with_plain_records(state: AnyState, at: Mapping[str, Any] | None) -> tuple[AnyState, dict[str, Any], list[str]]:
    """Return a fit whose records a curve can be drawn from, the conditions to move them to, and notes on that.

    Units that are used at different rates are moved to one, which by default is the fleet's median.
    """
    resolved, given = state.resolved, checks.by_name(at, "at", "{'temp_c': 40}")
    if not resolved.gaps:
        return state, given, []
    point, conditions = estimated_point(state), without_rate(resolved, given)
    if resolved.gaps.rate and ages_by_use(resolved):
        median = np.exp(point[resolved.scalars.index(resolved.gaps.rate.scale_key)])
        conditions[USAGE_RATE] = rate_in(given) or float(f"{median:.2g}")
    with np.errstate(all="ignore"):
        return Completed.of(state, point).state, conditions, [_FILLED_IN]
