"""Split records into the terms that their log-likelihoods add up from.

An exact failure is a rate and a survival; a late entry takes a survival away again; a cutoff takes a window away.
Terms of one kind are evaluated together, and equal entries are merged into counted ones.
"""

from dataclasses import dataclass, fields, replace
from enum import Enum, auto

import numpy as np

from ..data.merging import distinct
from ..data.time_at_risk import Rows, TimeAtRisk
from ..model.resolved import ResolvedModel
from ..model.statements import WITHDRAWAL
from ..model.warranty import Gap

LEAST_ROWS_TO_SUMMARISE = 300
_LEAST_ROWS_IN_A_LEVEL = 30
_SAMPLE = 20_000


class Kind(Enum):
    RATE = auto()  # the hazard of the suspects at `end`
    SURVIVAL = auto()  # neither failed nor withdrawn by `end`
    DENSITY = auto()  # both of those
    STAY = auto()  # not withdrawn by `end`
    WINDOW = auto()  # the system fails in (start, end], by any cause
    INTERVAL = auto()  # one of the suspects strikes first, in (start, end]
    TRUNCATED_WITHDRAWAL = auto()  # withdrawn in (start, end], and bound to fail by `cutoff`
    SPREAD = auto()  # as an interval, or with an infinite end a survival, in nominal ages that have a `spread`
    SPELL = auto()  # the row `record` of a maintenance log
    UNCLAIMED = auto()  # no claim by the time `end`, at a `rate` of use or over all rates
    CLAIM_AT_ANY_RATE = auto()  # as a density, over the rates of use at which the claim would be covered
    DELAY = auto()  # a reporting delay of `end`
    LAG = auto()  # a sales lag
    USE = auto()  # a unit's rate of use
    SURVEY = auto()  # that of a unit outside the records


WITH_SUSPECTS = (Kind.RATE, Kind.DENSITY, Kind.INTERVAL, Kind.TRUNCATED_WITHDRAWAL, Kind.SPREAD)
# The kinds that do not depend on the lives, each with its gap.
GAPS: dict[Kind, Gap] = {Kind.DELAY: "delay", Kind.LAG: "lag", Kind.USE: "rate", Kind.SURVEY: "rate"}


@dataclass(frozen=True)
class Term:
    """Entries of one kind. `rows` are the records that use the term, and `entries` the entry that each uses."""

    kind: Kind
    sign: int
    start: np.ndarray
    end: np.ndarray
    diagnosis: np.ndarray
    pattern: np.ndarray
    count: np.ndarray
    cutoff: np.ndarray
    spread: np.ndarray
    rate: np.ndarray
    record: np.ndarray
    rows: np.ndarray | None = None
    entries: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.count)

    @property
    def columns(self) -> tuple[np.ndarray, ...]:
        return tuple(getattr(self, name) for name in _COLUMNS)

    def take(self, index: np.ndarray | slice) -> "Term":
        return Term(self.kind, self.sign, *(_taken(column, index) for column in self.columns))

    def merged(self) -> "Term":
        """Merge equal entries, into an order that does not depend on the records'."""
        if len(self) > 5 * _SAMPLE:
            repeats = np.unique(self.end[:: len(self) // _SAMPLE], return_counts=True)[1]
            if (repeats == 1).sum() > max(_SAMPLE / 3, 50 * (repeats == 2).sum()):
                return self  # so many distinct ages are slow to sort, and merging would gain little
        ages = self.start, self.end, self.cutoff, self.spread
        first, entries = distinct(self.diagnosis, self.pattern, *ages, self.rate, self.record)
        return replace(self.take(first), count=np.bincount(entries, self.count), rows=self.rows, entries=entries)


_COLUMNS = [field.name for field in fields(Term)][2:-2]


def _taken(column: np.ndarray, index: np.ndarray | slice) -> np.ndarray:
    """A column that is one value throughout stays so, and takes no memory."""
    if len(column) and not column.strides[0] and not isinstance(index, slice):
        return np.broadcast_to(column[0], int(index.sum()) if index.dtype == bool else len(index))
    return column[index]


def plain_term(kind: Kind, sign: int, age: np.ndarray, pattern: np.ndarray, count: np.ndarray) -> Term:
    """Return a term whose entries have one age each, and nothing in the columns that only some kinds use."""
    diagnosis, cutoff, spread, rate, record = (np.broadcast_to(value, age.shape) for value in (0, np.inf, 0.0, 1.0, 0))
    return Term(kind, sign, age, age, diagnosis, pattern, count, cutoff, spread, rate, record)


def joined(terms: list[Term]) -> Term:
    columns = zip(*(term.columns for term in terms), strict=True)
    return Term(terms[0].kind, terms[0].sign, *map(np.concatenate, columns))


def split_records(
    resolved: ResolvedModel, pattern: np.ndarray, among: Rows | bool = True, covered_until: np.ndarray | float = np.inf
) -> list[Term]:
    """Return the terms of the system's records. `pattern` says which parameters and covariates each record has.

    `covered_until` is an age past which a survivor's failure would have gone unreported.
    """
    at_risk, diagnoses = TimeAtRisk(resolved.data), resolved.diagnoses
    start, entry, cutoff = at_risk.start, at_risk.entry, at_risk.cutoff
    withdrawing = WITHDRAWAL in resolved.risks
    exact, late, truncated = at_risk.is_exact, at_risk.is_left_truncated, at_risk.is_right_truncated
    failed, withdrawn = at_risk.failed, at_risk.withdrawn & withdrawing
    last_seen = at_risk.running | (at_risk.withdrawn & exact)
    if np.ndim(covered_until):
        start = np.where(last_seen, np.minimum(start, covered_until), start)
    end = np.where(last_seen, cutoff, at_risk.end)
    diagnosis = np.where(withdrawn, len(diagnoses.set_of), np.maximum(diagnoses.of_row, 0))
    # Where every piece is suspected alike, the difference of two reliabilities is the integral.
    alike = (diagnoses.possible() == np.array(list(resolved.quantities.values()))).all(axis=1)
    whole = np.append(alike & (not withdrawing and not diagnoses.full), False)[diagnoses.of_row]

    def term(kind: Kind, sign: int, chosen: np.ndarray, low: np.ndarray, high: np.ndarray | None = None) -> Term:
        is_spread = kind is Kind.SPREAD
        rows = np.flatnonzero(chosen & among & at_risk.has_units & (at_risk.is_spread == is_spread))
        found = plain_term(kind, sign, low[rows], pattern[rows], at_risk.count[rows].astype(float))
        return replace(
            found,
            end=found.end if high is None else high[rows],
            diagnosis=diagnosis[rows] if kind in WITH_SUSPECTS else found.diagnosis,
            cutoff=cutoff[rows] if kind is Kind.TRUNCATED_WITHDRAWAL else found.cutoff,
            spread=at_risk.spread[rows] if is_spread else found.spread,
            rows=rows,
            entries=np.arange(len(rows)),
        )

    # Apart, the survivals of all diagnoses can be summarised together. Joined, the curves are evaluated only once.
    levels = max((len(own.levels) for own in resolved.pooled), default=0)
    apart = np.count_nonzero(exact & failed) >= max(LEAST_ROWS_TO_SUMMARISE, _LEAST_ROWS_IN_A_LEVEL * levels)
    terms = [
        term(Kind.DENSITY, 1, exact & failed & (not apart), start),
        term(Kind.RATE, 1, exact & (withdrawn | (failed & apart)), start),
        term(Kind.SURVIVAL, 1, ((exact & failed & apart) | (last_seen & ~truncated)) & (start > 0), start),
        term(Kind.WINDOW, 1, (failed & ~exact & whole) | (last_seen & truncated), start, end),
        term(Kind.INTERVAL, 1, ~exact & ((failed & ~whole) | (withdrawn & ~truncated)), start, end),
        term(Kind.TRUNCATED_WITHDRAWAL, 1, ~exact & withdrawn & truncated, start, end),
        term(Kind.SPREAD, 1, at_risk.is_spread, at_risk.nominal_start, at_risk.nominal_end),
        term(Kind.STAY, 1, last_seen & truncated & (start > 0) & withdrawing, start),
        term(Kind.SURVIVAL, -1, ~truncated & late, entry),
        term(Kind.WINDOW, -1, truncated, entry, cutoff),
        term(Kind.STAY, -1, truncated & late & withdrawing, entry),
    ]
    return [term.merged() for term in terms if len(term)]
