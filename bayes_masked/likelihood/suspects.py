"""The hazard of each failure's suspects in a large series, without evaluating the components that it clears."""

import numpy as np
import pytensor.tensor as pt

from ..numerics.logspace import Tensor, as_tensor
from .quadrature import Setting
from .terms import Term
from .weights import Weights

# Picking pairs out costs more than it saves, unless there are this many cells and no more than this share is needed.
_LEAST_CELLS, _MOST_FILLED = 1500, 0.25


def sparse_log_rates(term: Term, setting: Setting, weights: Weights) -> Tensor | None:
    """Return the log of the weighted sum of the suspects' rates for each entry, or None if all risks are as quick."""
    lives, resolved = setting.lives, setting.lives.resolved
    if not resolved.root.is_plain_series or setting.vector_parameters or resolved.pooled:
        return None
    if any(lives.fraction_coefficients.values()):
        return None
    suspected = weights.known[:, term.diagnosis] > 0
    if suspected.size < _LEAST_CELLS or suspected.mean() > _MOST_FILLED:
        return None
    # Entries with equally many suspects make one matrix, with a row for the first of each, one for the second, ...
    counts = suspected.sum(axis=0)
    blocks = [(int(count), np.flatnonzero(counts == count)) for count in np.unique(counts)]
    entry = np.concatenate([np.tile(own, count) for count, own in blocks])
    risk = np.concatenate([np.nonzero(suspected[:, own].T)[1].reshape(-1, count).T.ravel() for count, own in blocks])

    parts, places = [], []
    for family, names in lives.by_family.items():
        rows = [resolved.risks.index(name) for name in names]
        places.append(chosen := np.flatnonzero(np.isin(risk, rows)))
        column, own = np.searchsorted(rows, risk[chosen]), entry[chosen]
        x = as_tensor(np.log(term.end[own])) - lives.locations[family].T[:, column]
        for place, coefficient in lives.coefficients[family].items():
            x = x - coefficient.T[:, column] * setting.design[term.pattern[own], place]
        parts.append(family.member([shape.T for shape in lives.shapes[family]])(x, column)[1][0])
    pairs = (
        pt.concatenate(parts)[np.argsort(np.concatenate(places))] + weights.of(term.diagnosis, term.end)[risk, entry]
    )

    sums, first = [], 0
    for count, own in blocks:
        sums.append(pt.logsumexp(pairs[first : first + count * len(own)].reshape((count, len(own))), axis=0))
        first += count * len(own)
    return pt.concatenate(sums)[np.argsort(np.concatenate([own for _, own in blocks]))]
