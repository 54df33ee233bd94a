"""The spans of age over which a term's entries are integrated, with as few as they can share."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pytensor.tensor as pt

from ..data.merging import distinct
from ..numerics.logspace import Tensor
from .terms import Term, joined

_WORTH_SHARING = 6


@dataclass(frozen=True)
class Spans:
    """`term` holds the distinct spans, and `own` is each entry's. Entries that differ only in their suspects share one.

    A span from age 0 takes many panels. So where there are several, the entries in `cut` start from the end of the
    shortest instead, and each adds its `opening`, which is that one.
    """

    term: Term
    own: np.ndarray
    cut: np.ndarray
    opening: np.ndarray

    @classmethod
    def of(cls, term: Term) -> Self:
        from_new = np.flatnonzero(term.start == 0)
        group = distinct(term.pattern[from_new], term.cutoff[from_new])[1]
        shortest = np.full(len(from_new), np.inf)
        np.minimum.at(shortest, group, term.end[from_new])
        is_cut = term.end[from_new] > shortest[group]
        is_cut &= len(np.unique(term.end[from_new[is_cut]])) >= _WORTH_SHARING
        cut, start = from_new[is_cut], term.start.copy()
        start[cut] = shortest[group[is_cut]]
        every = joined([replace(term, start=start), replace(term.take(cut), end=start[cut])])
        first, places = distinct(every.pattern, every.start, every.end, every.cutoff)
        return cls(every.take(first), places[: len(term)], cut, places[len(term) :])

    def for_entries(self, log_integrals: Tensor) -> Tensor:
        """Turn a column for each span into a column for each entry."""
        if not self.cut.size:
            return log_integrals[:, self.own]
        whole = pt.logaddexp(log_integrals[:, self.own[self.cut]], log_integrals[:, self.opening])
        columns = self.own.copy()
        columns[self.cut] = len(self.term) + np.arange(len(self.cut))
        return pt.concatenate([log_integrals, whole], axis=1)[:, columns]
