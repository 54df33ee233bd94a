"""A defective fraction that differs between the levels of a column, where the model has it equal.

More failures in a lot may mean more defective pieces or shorter lives. Only the first is reported here, so the fraction
must explain what a life that varies cannot.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...fits.state import AnyState
from ...model.covariates import level_text
from ...model.expression import quoted
from ...model.families.flexible import drifts
from ...model.pooling import MOST_LEVELS
from ...model.resolved import ResolvedModel
from ...model.usage import without_rate
from ...text import counted
from ...warning import WarningKind
from ...wording import all_of, worded
from ..defective import with_fractions
from ..remedies import SAMPLE
from .candidates import MOST_SET_VALUES, Candidate, candidates
from .fraction_scan import FractionScan, Gains
from .residuals import Residuals
from .unused_columns import with_terms

FRACTIONS_DIFFER = WarningKind(
    "fractions_differ", "grave", "The defective fraction differs between levels, and the model has it equal."
)

# In log-likelihood. Where levels are alike, one test gains this much under 0.8% of the time.
_PLAIN = 3.0
# Of a column that is known to matter, the fraction need only be this much the likelier explanation.
_LIKELIER = 1.5
# With fewer levels than this, the spread between them would rest on its prior.
_FEWEST_TO_POOL = 5


@dataclass(frozen=True)
class _Column:
    """Each record's place among the `labels`, or -1 if its cell is empty. A stress enters a formula as a number."""

    name: str
    levels: np.ndarray
    labels: list[str]
    is_stress: bool

    @classmethod
    def of(cls, name: str, values: pd.Series | np.ndarray, *, is_stress: bool) -> "_Column":
        levels, labels = pd.factorize(pd.Series(values).astype(object).replace("", None))
        return cls(name, levels, [level_text(label) for label in labels], is_stress)


def unequal_fraction_warnings(
    state: AnyState, residuals: Residuals, unused: list[str], suspects: Collection[str], point: np.ndarray
) -> Iterator[str]:
    """Try the model's own columns and some `unused` ones on each defective part, and word the plainest finding.

    The `suspects` are known to matter, which leaves only the question of how.
    """
    resolved = state.resolved
    columns = [*_own_columns(resolved), *_unused_columns(resolved, residuals, unused)]
    trials = [
        (_scan_for(column, scan), column)
        for scan in (
            FractionScan(resolved, name, point) for name in resolved.first_places if name in resolved.defective
        )
        for column in columns
        if column.name not in resolved.design.fraction_variables_of(scan.name) and 1 < len(column.labels) <= MOST_LEVELS
    ]
    threshold, found = _PLAIN + math.log(max(len(trials), 1)), []
    for scan, column in (trial for trial in trials if trial[0].is_affordable):
        # A stress stays in the life, which may then have taken up the differences in the counts.
        is_in_life = column.is_stress and column.name in resolved.design.life_variables_of(scan.name)
        if is_in_life or column.name in suspects or scan.fraction_gain(column.levels) > threshold:
            gains = scan.gains(column.levels)
            is_likelier = column.name in suspects and gains.fraction > gains.life + _LIKELIER
            if is_likelier or gains.fraction > (threshold if is_in_life else _PLAIN):
                found.append((scan, column, gains))
    if found:
        yield _warning(*max(found, key=lambda one: one[2].fraction), state.metadata.method == "nuts")


def _scan_for(column: _Column, scan: FractionScan) -> FractionScan:
    """Take a category out of the part's life, and give all its levels the life of the one with most failures.

    Otherwise a fit that explains a good lot by a long life would have that explanation for nothing.
    """
    resolved, design = scan.resolved, scan.resolved.design
    if column.is_stress or column.name not in design.life_variables_of(scan.name):
        return scan
    record = int(np.argmax(column.levels == scan.counts(column.levels)[1].argmax()))
    row, point, shift = design.patterns[design.pattern[record]], scan.point.copy(), 0.0
    places, family = resolved.identical.places(scan.name), resolved.families[scan.name]
    for term in (term for term in resolved.pooled_in(scan.name) if term.variable == column.name):
        shift += point[resolved.spans[term.key]][resolved.level_of(term)[record]]
        point[resolved.spans[term.key]] = 0.0
    comparing = design.columns_comparing(column.name, design.levels[column.name])
    for name in (name for name in resolved.coefficients(scan.name) if name in comparing):
        own = [resolved.scalars.index((place, name)) for place in places]
        shift += point[own[0]] * row[design.columns.index(name)]
        point[own] = 0.0
    point[[resolved.scalars.index((place, family.scale)) for place in places]] += family.location(shift)
    return FractionScan(resolved, scan.name, point)


def _own_columns(resolved: ResolvedModel) -> Iterator[_Column]:
    design = resolved.design
    for name in without_rate(resolved, design.reference):
        values, is_category = design.values_of(name), name in design.levels
        if is_category or len(np.unique(values)) <= MOST_SET_VALUES:
            yield _Column.of(name, values, is_stress=not is_category)


def _unused_columns(resolved: ResolvedModel, residuals: Residuals, names: list[str]) -> Iterator[_Column]:
    for one in candidates(resolved, residuals, names):
        if (one.numbers is None or len(one.labels) <= MOST_SET_VALUES) and not _marks_failures(one, residuals):
            yield _Column.of(one.name, resolved.data.covariates[one.name], is_stress=one.is_stress)


def _marks_failures(candidate: Candidate, residuals: Residuals) -> bool:
    """A value that few survivors have may be a small lot's. If most units with it failed, it was given afterwards."""
    codes, spells = candidate.codes + 1, residuals.spells
    is_unusual = codes != np.bincount(codes, spells.count * ~spells.failed).argmax()
    return candidate.may_be_an_outcome and 2 * residuals.failures[is_unusual].sum() > spells.count[is_unusual].sum()


def _warning(scan: FractionScan, column: _Column, gains: Gains, is_posterior: bool) -> str:
    resolved = scan.resolved
    part, is_alone = resolved.identical.part(scan.name), len(resolved.components) == 1
    units, failures = (own.astype(int) for own in scan.counts(column.levels))
    is_plain = gains.fraction > _PLAIN
    worst, best = int(gains.leanings.argmax()), int(gains.leanings.argmin())
    fact = (
        f"The defective fraction{'' if is_alone else f' of {part}'} differs with {column.name}, and the model has it "
        f"equal, so its answers for any one {column.name} may be far out. At {column.name} = {column.labels[worst]} "
        f"there were {counted(failures[worst], 'failure')}{'' if is_alone else ' that it may have caused'} among "
        f"{counted(units[worst], 'unit')}, and at {column.labels[best]} there were {failures[best]:,} among "
        f"{units[best]:,}. Their ages {'show' if is_plain else 'suggest'} that more can fail, and not just sooner."
    )
    is_pooled = _should_be_pooled(resolved, column, failures, is_posterior)
    name = quoted(column.name)
    term = f"(1 | {name})" if is_pooled else name if column.is_stress else f"C({name})"
    options = [with_fractions(resolved, {part: term})]
    may_move_life = not (is_pooled and any(map(drifts, resolved.families.values())))
    if (gains.life > _PLAIN or not is_plain) and may_move_life and column.name not in resolved.design.reference:
        options.append(with_terms(resolved, term))
    remedy = worded(
        "{} with {}{}.",
        f"Fill in the empty cells of {column.name!r}, and fit" if (column.levels < 0).any() else "Fit",
        all_of(options),
        worded(" ({} fits it)", SAMPLE) if is_pooled and not is_posterior else "",
    )
    return FRACTIONS_DIFFER(fact, [column.name, part], remedy=remedy)


def _should_be_pooled(resolved: ResolvedModel, column: _Column, failures: np.ndarray, is_posterior: bool) -> bool:
    """A column that the model has keeps its form. A maximum can give a few levels a fraction each, if all fail."""
    if column.name in resolved.design.reference or column.is_stress:
        return column.name in resolved.design.pooled
    if len(failures) < _FEWEST_TO_POOL:
        return False
    return is_posterior or len(failures) > MOST_SET_VALUES or not failures.all()
