"""Replace a great many ages by a few weighted ones.

For one diagnosis and one covariate pattern, a term is the sum of a smooth function of log age over the records.
Gauss quadrature on their empirical distribution, panel by panel, gives that sum for any such function.
"""

import numpy as np

from ..model.families.flexible import KNOTS, drifts
from ..model.resolved import ResolvedModel
from ..model.watching import Watching
from ..numerics.gauss import gauss_rules
from .logp import Likelihood
from .terms import LEAST_ROWS_TO_SUMMARISE, Term, joined

FINE_PANELS = 32
_FEW = 100
_ORDER = 4
_BINS = 4096
_COARSE_PANELS = (1, 2, 3, 4, 6, 9, 14, 22)


def compressed(likelihood: Likelihood, panels: int) -> Likelihood:
    """Summarise every long term. If none gets much shorter, return the likelihood itself."""
    terms, corners = [], _corners(likelihood.resolved)
    for term in likelihood.terms:
        summary = _summarised(term, panels, corners) if len(term) >= LEAST_ROWS_TO_SUMMARISE else term
        terms.append(summary if len(summary) < len(term) else term)
    return likelihood.with_terms(terms) if sum(map(len, terms)) < 0.9 * likelihood.size else likelihood


def coarsened(fine: Likelihood, probes: np.ndarray, tolerance: float) -> Likelihood:
    """Give each group the fewest panels whose error varies by less than its share of a tolerance across the probes."""
    terms, corners = [], _corners(fine.resolved)
    for term in fine.terms:
        if len(term) < _FEW or len(_summarised(term, 1, corners)) > len(term) / 2:
            terms.append(term)
            continue
        choices = [*(_summarised(term, panels, corners) for panels in _COARSE_PANELS), term]
        everything = joined(choices)
        choice = np.repeat(np.arange(len(choices)), list(map(len, choices)))
        keys = np.where(_has_one_age(everything), _group_keys(everything, len(fine.design)), -1)
        group = np.unique(keys, return_inverse=True)[1]
        cells, groups = group * len(choices) + choice, group.max() + 1
        values = fine.with_terms([everything]).entries_at(probes) * everything.count
        sums = np.array([np.bincount(cells, row, groups * len(choices)) for row in values]).reshape(
            len(probes), groups, -1
        )
        with np.errstate(invalid="ignore"):
            enough = np.ptp(sums - sums[:, :, -1:], axis=0) < tolerance / groups / len(fine.terms)
        enough[:, -1] = True
        terms.append(everything.take(choice == enough.argmax(axis=1)[group]))
    return fine.with_terms(terms)


def _has_one_age(term: Term) -> np.ndarray:
    return ((term.start == term.end) | (term.start == 0)) & np.isinf(term.cutoff)


def _group_keys(term: Term, patterns: int) -> np.ndarray:
    return term.diagnosis * patterns + term.pattern


def _corners(resolved: ResolvedModel) -> np.ndarray:
    """Return the log ages of the knots of flexible lives that no covariate moves. No panel may span one."""
    fixed = any(drifts(family) and not resolved.coefficients(name) for name, family in resolved.families.items())
    return KNOTS + Watching.of(resolved).log_anchor if fixed else np.zeros(0)


def _summarised(term: Term, panels: int, corners: np.ndarray) -> Term:
    suitable = _has_one_age(term)
    if not suitable.all():
        return (
            joined([_summarised(term.take(suitable), panels, corners), term.take(~suitable)])
            if suitable.any()
            else term
        )
    patterns = int(term.pattern.max()) + 1
    if patterns > len(term) / _ORDER:
        return term
    log_age = np.log(term.end)
    low, width = log_age.min(), max(np.ptp(log_age), 1e-300)
    position = (log_age - low) / width
    bins = (position * (_BINS - 1)).astype(np.int64)
    # Half the panels follow the records and half the log ages, so that neither the bulk nor a tail is starved.
    blend = np.cumsum(np.bincount(bins, term.count, _BINS) / term.count.sum() + 1 / _BINS) / 2
    panel = np.minimum(blend * panels, panels - 1).astype(np.int64)[bins]
    if corners.size:
        panel, panels = panel + np.searchsorted(corners, log_age), panels + len(corners)
    cell = _group_keys(term, patterns) * panels + panel
    if cell.max() > len(term):
        cells, cell = np.unique(cell, return_inverse=True)
    else:
        cells = np.arange(cell.max() + 1)
    nodes, weights = gauss_rules(position, term.count, cell, len(cells), _ORDER)
    kept = weights > 0
    diagnosis, pattern = np.divmod(np.broadcast_to(cells[:, None] // panels, kept.shape)[kept], patterns)
    end = np.exp(low + width * nodes[kept])
    start = end if term.start[0] else np.zeros_like(end)
    return Term(term.kind, term.sign, start, end, np.full_like(end, np.inf), diagnosis, pattern, weights[kept])
