"""The log-likelihood, as one PyTensor graph that every method uses."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pytensor.tensor as pt

from ..data.merging import distinct
from ..data.time_at_risk import TimeAtRisk
from ..model.resolved import ResolvedModel
from ..numerics.backend.program import Program, cores, quick_graphs
from ..numerics.evaluate import NumpyFunction
from ..numerics.logspace import Tensor
from .curves import Lives, Values
from .gap_terms import split_with_gaps
from .gaps import GapCurves
from .quadrature import Mesh, Setting
from .spans import Spans
from .spells import Spells, spell_term
from .spread import Ramps
from .suspects import sparse_log_rates
from .terms import GAPS, WITH_SUSPECTS, Kind, Term, split_records
from .unclaimed import Unclaimed
from .weights import Weights

_MOST_VALUES_AT_ONCE = 400_000
_POINTS_WORTH_A_PROGRAM = 30
_LEAST_LOG_CHANCE_OF_ENTRY = -1e280


@dataclass(frozen=True)
class Likelihood:
    """The terms of some records, with a mesh for each kind of term that is an integral.

    `design` has the covariates of each pattern. With `vector_parameters` each record is a pattern, and has its own
    entry in every parameter.
    """

    resolved: ResolvedModel
    terms: list[Term]
    design: np.ndarray
    meshes: dict[Kind, Mesh] = field(default_factory=dict)
    vector_parameters: bool = False

    @classmethod
    def of(cls, resolved: ResolvedModel, *, thorough: bool = False, vector_parameters: bool = False) -> Self:
        """Lay out a system's records. Unless `thorough`, call `refined` before trusting an integral."""
        design, pattern = resolved.design.patterns, resolved.design.pattern
        if vector_parameters:
            design, pattern = design[pattern], np.arange(len(pattern))
        empty = cls(resolved, [], design, {}, vector_parameters)
        return empty.with_terms(_terms(resolved, pattern), thorough=thorough)

    def with_terms(self, terms: list[Term], *, thorough: bool = False) -> Self:
        meshes: dict[Kind, Mesh] = {}
        for term in terms:
            if term.kind in (Kind.INTERVAL, Kind.TRUNCATED_WITHDRAWAL):
                spans = Spans.of(term).term
                cutoff = spans.cutoff if term.kind is Kind.TRUNCATED_WITHDRAWAL else None
                meshes[term.kind] = Mesh.over(spans.start, spans.end, spans.pattern, thorough=thorough, cutoff=cutoff)
            elif term.kind is Kind.SPREAD:
                meshes[term.kind] = self._ramps(term).mesh(thorough=thorough)
        return replace(self, terms=terms, meshes=meshes)

    def _ramps(self, term: Term) -> Ramps:
        return Ramps.of(term, TimeAtRisk(self.resolved.data).reporting_limit)

    def refined(self, probes: np.ndarray, tolerance: float) -> Self:
        """Return a likelihood whose integrals are accurate at these unconstrained values: this one, if they are."""
        meshes = {
            kind: mesh.refined(self.resolved, self.design, probes, tolerance) for kind, mesh in self.meshes.items()
        }
        return self if all(meshes[kind] is self.meshes[kind] for kind in meshes) else replace(self, meshes=meshes)

    @property
    def size(self) -> int:
        return sum(map(len, self.terms))

    @cached_property
    def places(self) -> np.ndarray:
        """For each term and each record, the entry that the record uses, or one past the last if it uses none."""
        places = np.empty((len(self.terms), len(self.resolved.data)), np.int64)
        for place, term in zip(places, self.terms, strict=True):
            place[:] = len(term)
            place[term.rows] = np.asarray(term.entries)
        return places

    def distinct_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """Return one record of each kind that the likelihood can tell apart, and every record's kind."""
        return distinct(np.zeros(len(self.resolved.data)), *self.places)

    def entries(self, values: Values) -> list[Tensor]:
        """Return, for each term, the log-likelihood of its entries, before signs and counts."""
        setting, weights = self._at(values)
        return [self.entries_of(term, setting, weights) for term in self.terms]

    def _at(self, values: Values) -> tuple[Setting, Weights]:
        return Setting(Lives(self.resolved, values), self.design, self.vector_parameters), Weights(
            self.resolved, values
        )

    def total(self, values: Values, counts: Tensor | None = None) -> Tensor:
        """Return the log-likelihood. `counts` replaces the counts of all the terms' entries, end to end."""
        if counts is None and [term.kind for term in self.terms] == [Kind.SPELL]:
            return Spells(self.terms[0], *self._at(values)).total()
        total, first = pt.constant(np.float64(0)), 0
        for term, entries in zip(self.terms, self.entries(values), strict=True):
            count = term.count if counts is None else counts[first : first + len(term)]
            total = total + term.sign * (entries * count).sum()
            first += len(term)
        return total

    def by_row(self, values: Values) -> Tensor:
        """Return the log-likelihood of one unit of each record."""
        total = pt.zeros(len(self.resolved.data), dtype="float64")
        for term, place, entries in zip(self.terms, self.places, self.entries(values), strict=True):
            total = total + term.sign * pt.concatenate([entries, np.zeros(1)])[place]
        return total

    def totals_at(self, unconstrained: np.ndarray) -> np.ndarray:
        """Compute the log-likelihood at rows of unconstrained values, in chunks that bound the memory."""
        totals = (term.sign * (values * term.count).sum(axis=1) for term, values in self._chunks(unconstrained))
        return sum(totals, np.zeros(len(unconstrained)))

    def entries_at(self, unconstrained: np.ndarray) -> np.ndarray:
        """Compute all the terms' entries, end to end, at rows of unconstrained values."""
        return np.hstack([np.zeros((len(unconstrained), 0)), *(values for _, values in self._chunks(unconstrained))])

    def rows_at(self, unconstrained: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Compute the log-likelihood of one unit of each of some records, at rows of unconstrained values."""
        total = np.zeros((len(unconstrained), len(rows)))
        for term, place in zip(self.terms, self.places[:, rows], strict=True):
            used = place < len(term)
            entries, position = np.unique(place[used], return_inverse=True)
            if entries.size:
                total[:, used] += (
                    term.sign * self.with_terms([term.take(entries)]).entries_at(unconstrained)[:, position]
                )
        return total

    def _chunks(self, unconstrained: np.ndarray) -> Iterator[tuple[Term, np.ndarray]]:
        """Yield parts of the terms with their entries at each point, with integrals refined there."""
        vector, probes = pt.dvector("unconstrained"), extremes(unconstrained, 40)
        with quick_graphs():
            values = self.resolved.by_key(vector)
            setting, weights = Setting(Lives(self.resolved, values), self.design), Weights(self.resolved, values)
        for term in self.terms:
            length = max(1, _MOST_VALUES_AT_ONCE // len(self.resolved.risks) // _values_for_each(term, self.meshes))
            for first in range(0, len(term), length):
                part = term.take(slice(first, first + length))
                with quick_graphs():
                    entries = self.with_terms([part]).refined(probes, 1e-9).entries_of(part, setting, weights)
                if len(unconstrained) > _POINTS_WORTH_A_PROGRAM:
                    yield part, Program({vector: unconstrained.shape[1]}, [entries])(unconstrained)
                else:
                    function = NumpyFunction([vector], [entries])
                    with ThreadPoolExecutor(cores() if len(part) == length else 1) as pool:
                        yield part, np.array([result for (result,) in pool.map(function, unconstrained)])

    def entries_of(self, term: Term, setting: Setting, weights: Weights) -> Tensor:
        entries = self._log_chances(term, setting, weights)
        # Cumulative hazards level off where they would overflow. A unit's at entry must level off sooner than at
        # exit, or the two would cancel and make an absurd life the likeliest.
        return pt.maximum(entries, _LEAST_LOG_CHANCE_OF_ENTRY) if term.sign < 0 else entries

    def _log_chances(self, term: Term, setting: Setting, weights: Weights) -> Tensor:
        if term.kind is Kind.WINDOW:
            return setting.log_window(term.start, term.end, term.pattern, joint=False)
        if term.kind is Kind.SPELL:
            return Spells(term, setting, weights).entries()
        if term.kind in GAPS:
            return GapCurves(getattr(self.resolved.gaps, GAPS[term.kind]), weights.values).log_chances(term)
        if term.kind is Kind.UNCLAIMED:
            return Unclaimed(setting, weights).log_chances(term)
        if term.kind is Kind.CLAIM_AT_ANY_RATE:
            return Unclaimed(setting, weights).log_densities(term)
        if term.kind is Kind.SPREAD:
            return self._ramps(term).log_chances(self.meshes[term.kind], setting, weights)
        if term.kind in self.meshes:
            log_integrals = Spans.of(term).for_entries(self.meshes[term.kind].log_integrals(setting))
            return pt.logsumexp(weights.of(term.diagnosis, term.end) + log_integrals, axis=0)
        log_age = np.log(term.end)
        curves = setting.at(log_age, term.pattern)
        if term.kind not in WITH_SUSPECTS:
            return -curves.joint_cumulative if term.kind is Kind.SURVIVAL else -curves.withdrawal_cumulative
        if (log_rate := sparse_log_rates(term, setting, weights)) is None:
            log_rate = pt.logsumexp(weights.of(term.diagnosis, term.end) + curves.log_rates, axis=0)
        log_hazard = log_rate - log_age
        return log_hazard if term.kind is Kind.RATE else log_hazard - curves.joint_cumulative


def _values_for_each(term: Term, meshes: dict[Kind, Mesh]) -> int:
    return 40 if term.kind in (*meshes, Kind.UNCLAIMED, Kind.CLAIM_AT_ANY_RATE) else 1


def _terms(resolved: ResolvedModel, pattern: np.ndarray) -> list[Term]:
    if resolved.repairs:
        return [spell_term(resolved, pattern)]
    return split_with_gaps(resolved, pattern) if resolved.gaps else split_records(resolved, pattern)


def extremes(unconstrained: np.ndarray, count: int) -> np.ndarray:
    """Choose the rows that lie farthest out along each parameter, and `count` others."""
    if len(unconstrained) <= count:
        return unconstrained
    ends = np.concatenate([unconstrained.argmin(axis=0), unconstrained.argmax(axis=0)])
    return unconstrained[
        np.unique([*ends[:: 1 + len(ends) // 60], *np.linspace(0, len(unconstrained) - 1, count).astype(int)])
    ]
