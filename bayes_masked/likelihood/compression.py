"""Replace a great many ages by a few weighted ones.

For one diagnosis and one covariate pattern, a term is the sum of a smooth function of log age over the records.
Gauss quadrature on their empirical distribution, panel by panel, gives that sum for any such function. With a
continuous covariate, or intervals that all differ, the sum is in several dimensions, and a weighted subset gives it.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..data.merging import distinct
from ..model.families.flexible import KNOTS, drifts
from ..model.log_ages_at_risk import LogAgesAtRisk
from ..numerics.rules import gauss_rules
from ..numerics.subsets import weighted_subset
from .covariate_nodes import continuous_columns
from .logp import Likelihood
from .terms import GAPS, LEAST_ROWS_TO_SUMMARISE, Kind, Term, joined, plain_term

FINE_PANELS = 32
# In entries times risks.
_FEW = 500
_ORDER = 4
_BINS = 4096
# How much a standard deviation of a covariate is taken to matter, beside a unit of log age.
_COVARIATE_UNIT = 0.7
_LEAST_FOR_A_SUBSET = 60
# Unclaimed entries that differ only in time share their work, so a summary of them would save nothing.
_FEW_KINDS_OF_UNIT = 40
_COARSE_PANELS = (1, 2, 3, 4, 6, 9, 14, 22)


@dataclass(frozen=True)
class _Layout:
    """What a summary must respect.

    Attributes:
        corners: The log ages of the knots of flexible lives that no covariate moves. No panel may span one.
        continuous: Each pattern's values in the continuous columns of the design, scaled.
        discrete: Numbers each pattern by its values in the other columns.
    """

    corners: np.ndarray
    continuous: np.ndarray
    discrete: np.ndarray

    @classmethod
    def of(cls, likelihood: Likelihood) -> "_Layout":
        resolved, design = likelihood.resolved, likelihood.design
        fixed = any(drifts(family) and not resolved.coefficients(name) for name, family in resolved.families.items())
        corners = KNOTS + LogAgesAtRisk.of(resolved).log_anchor if fixed else np.zeros(0)
        places = continuous_columns(design, len(resolved.design.columns))
        continuous = _COVARIATE_UNIT * design[:, places] / resolved.design.deviation[places]
        return cls(corners, continuous, distinct(np.zeros(len(design)), *np.delete(design, places, axis=1).T)[1])

    def suits_gauss(self, term: Term) -> np.ndarray:
        has_one_age = ((term.start == term.end) | (term.start == 0)) & np.isinf(term.cutoff)
        has_one_dimension = not self.continuous.size and term.kind not in (Kind.SPREAD, Kind.UNCLAIMED)
        return has_one_age & (has_one_dimension or term.kind in GAPS)


def compressed(likelihood: Likelihood, panels: int) -> Likelihood:
    """Summarise every long term. If none gets much shorter, return the likelihood itself."""
    terms, layout = [], _Layout.of(likelihood)
    for term in likelihood.terms:
        summary = _summarised(term, panels, layout) if len(term) >= LEAST_ROWS_TO_SUMMARISE else term
        terms.append(summary if len(summary) < len(term) else term)
    return likelihood.with_terms(terms) if sum(map(len, terms)) < 0.9 * likelihood.size else likelihood


def coarsened(fine: Likelihood, probes: np.ndarray, tolerance: float) -> Likelihood:
    """Give each group the fewest panels whose error varies by less than its share of a tolerance across the probes."""
    terms, layout = [], _Layout.of(fine)
    for term in fine.terms:
        if len(term) * len(fine.resolved.risks) < _FEW or len(_summarised(term, 1, layout)) > len(term) / 2:
            terms.append(term)
            continue
        choices = [*(_summarised(term, panels, layout) for panels in _COARSE_PANELS), term]
        everything = joined(choices)
        choice = np.repeat(np.arange(len(choices)), list(map(len, choices)))
        keys = np.where(layout.suits_gauss(everything), _group_keys(everything, len(fine.design)), -1)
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


def _group_keys(term: Term, patterns: int) -> np.ndarray:
    return term.diagnosis * patterns + term.pattern


def _kinds_of_unit(term: Term) -> int:
    return len(distinct(term.pattern, term.rate)[0])


def _summarised(term: Term, panels: int, layout: _Layout) -> Term:
    if term.kind is Kind.SPELL or (term.kind is Kind.UNCLAIMED and _kinds_of_unit(term) < _FEW_KINDS_OF_UNIT):
        return term
    suitable = layout.suits_gauss(term)
    parts = [_by_gauss(term.take(suitable), panels, layout.corners)] if suitable.any() else []
    return joined([*parts, *([] if suitable.all() else [_by_subsets(term.take(~suitable), panels, layout)])])


def _age_coordinates(term: Term) -> tuple[np.ndarray, np.ndarray]:
    """Return coordinates of the ages in which the entries are smooth, and columns that no summary may mix."""
    if term.kind is Kind.SPREAD:  # these ages are few, and a weight on age has corners
        return np.zeros((len(term), 0)), np.array([term.start, term.end, term.spread])
    if term.kind is Kind.UNCLAIMED:
        return np.log([term.end, term.rate]).T, term.spread[None]
    ages = np.column_stack([term.start, np.where(term.end > term.start, term.end, 0.0), term.cutoff])
    are_ages = (ages > 0) & np.isfinite(ages)
    log_ages = np.log(np.where(are_ages, ages, 1.0))
    # An interval's log chance is smooth in the log of its width, however narrow, and not in its end.
    spans = are_ages[:, 0] & are_ages[:, 1]
    log_ages[spans, 1] = np.log(np.log1p((term.end - term.start)[spans] / term.start[spans]))
    return log_ages, are_ages.T.astype(int)


def _by_subsets(term: Term, panels: int, layout: _Layout) -> Term:
    log_ages, kinds = _age_coordinates(term)
    points = np.column_stack([log_ages, layout.continuous[term.pattern]])
    if not points.size:
        return term
    group = distinct(term.diagnosis, layout.discrete[term.pattern], *kinds)[1]
    sizes, order = np.bincount(group), np.argsort(group, kind="stable")
    weights, ends = term.count.copy(), np.cumsum(sizes)
    for large in np.flatnonzero(sizes >= _LEAST_FOR_A_SUBSET):
        members = order[ends[large] - sizes[large] : ends[large]]
        chosen, own = weighted_subset(points[members], term.count[members], panels)
        weights[members] = 0
        weights[members[chosen]] = own
    return replace(term.take(weights > 0), count=weights[weights > 0])


def _by_gauss(term: Term, panels: int, corners: np.ndarray) -> Term:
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
    summary = plain_term(term.kind, term.sign, end, pattern, weights[kept])
    return replace(summary, start=end if term.start[0] else np.zeros_like(end), diagnosis=diagnosis)
