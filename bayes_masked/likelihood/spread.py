"""The chances of records whose ages are known only by their distribution.

Each is the integral of the density of failure times a weight on age. That weight is straight within each of a few
spans, so it is a sum of falling and rising ramps there, whose integrals all the records share.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pytensor.tensor as pt

from ..data.merging import distinct
from ..data.spread import AgeWeights, mean_own_age
from ..numerics.logspace import Tensor
from .quadrature import Mesh, Setting
from .terms import Term
from .weights import Weights, log_of


@dataclass(frozen=True)
class Ramps:
    """The distinct spans of a term, and the ramps that make up each entry's weight on age.

    Attributes:
        columns, heights: By ramp and entry, its place among the falling and then the rising ramps, and its height.
        last_age: The own age past which each entry's units have not been seen.
    """

    term: Term
    limit: float
    start: np.ndarray
    end: np.ndarray
    pattern: np.ndarray
    columns: np.ndarray
    heights: np.ndarray
    last_age: np.ndarray

    @classmethod
    def of(cls, term: Term, limit: float) -> Self:
        line = AgeWeights.of(term.start, term.end, term.spread, limit)
        low, high = line.corners[:, :-1], line.corners[:, 1:]
        used = high > low
        pattern = np.broadcast_to(term.pattern[:, None], used.shape)[used]
        first, places = distinct(pattern, low[used], high[used])
        span = np.zeros(used.shape, np.int64)
        span[used] = places
        columns = np.hstack([span, span + len(first)])
        heights = np.hstack([line.weights[:, :-1] * used, line.weights[:, 1:] * used])
        tallest = np.argsort(-heights, axis=1, kind="stable")[:, : np.count_nonzero(heights, axis=1).max()]
        columns, heights = (np.take_along_axis(each, tallest, axis=1).T for each in (columns, heights))
        return cls(term, limit, low[used][first], high[used][first], pattern[first], columns, heights, high[:, -1])

    def mesh(self, *, thorough: bool) -> Mesh:
        return Mesh.over(self.start, self.end, self.pattern, thorough=thorough, has_ramps=True)

    def log_chances(self, mesh: Mesh, setting: Setting, weights: Weights) -> Tensor:
        term, resolved = self.term, setting.lives.resolved
        both, risks = mesh.log_integrals(setting), len(resolved.risks)
        ramps = pt.concatenate([both[:risks], both[risks:]], axis=1)
        left, running = np.flatnonzero(np.isfinite(term.end)), np.flatnonzero(np.isinf(term.end))
        parts = []
        if left.size:
            found_at = mean_own_age(term.end[left], term.spread[left], self.limit)
            parts.append(pt.logsumexp(weights.of(term.diagnosis[left], found_at) + self._sums(ramps, left), axis=0))
        if running.size:
            log_quantities = np.log([[resolved.quantities.get(name, 1)] for name in resolved.risks])
            not_yet_seen = pt.logsumexp(self._sums(ramps, running) + log_quantities, axis=0)
            outliving = -setting.at(np.log(self.last_age[running]), term.pattern[running]).joint_cumulative
            parts.append(pt.logaddexp(outliving, not_yet_seen))
        return pt.concatenate(parts)[np.argsort(np.concatenate([left, running]))] if len(parts) > 1 else parts[0]

    def _sums(self, log_ramps: Tensor, entries: np.ndarray) -> Tensor:
        """Return the log of the weighted integral, for one piece of each risk (rows) and some entries (columns)."""
        needed = np.count_nonzero(self.heights[:, entries], axis=0).max()
        columns, heights = self.columns[:needed, entries], self.heights[:needed, entries]
        return pt.logsumexp(log_ramps[:, columns] + log_of(heights), axis=1)
