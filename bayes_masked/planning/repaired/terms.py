"""What a plan for a log assumes, in words, and how far it reaches past the ages that the parts were seen at."""

from collections.abc import Iterator

import numpy as np

from ...answers.own_ages import cumulative_hazards
from ...answers.scope import Scope
from ...data.records import observation_of
from ...data.time_at_risk import TimeAtRisk
from ...fits.assembly import Cases
from ...model.model import REPAIRS, Repair
from ...model.resolved import ResolvedModel
from ...text import counted, listed
from ..forecast import Replace
from ..schedule import Periods
from .fleet import RepairedFleet, watched_to_the_end

_REPAIRED: dict[Repair, str] = {
    "suspects": "is then new",
    "unit": "is new after any failure of its unit",
    "minimal": "is then as old as before",
    "kijima1": "keeps some of its age (Kijima I)",
    "kijima2": "keeps some of its age (Kijima II)",
}


def upkeep_terms(resolved: ResolvedModel, policy: Replace) -> Iterator[str]:
    log, repairs = observation_of(resolved.data).log, resolved.repairs
    assert log is not None
    assert repairs is not None
    kinds = repairs.kinds
    renews_unit = policy == "unit" or set(kinds.values()) == {"unit"}
    if renews_unit:
        yield "Every failure leaves its unit as good as new."
    elif policy == "logged":
        yield "At a failure, other parts are replaced as often as they were in the log."
    else:
        yield "Only the failed part is " + ("replaced." if set(kinds.values()) == {"suspects"} else "repaired.")
    for kind in REPAIRS if not renews_unit and set(kinds.values()) != {"suspects"} else ():
        if parts := [name for name in kinds if kinds[name] == kind]:
            yield f"A repaired {'part' if len(parts) == len(kinds) else ' or '.join(parts)} {_REPAIRED[kind]}."
    if policy != "logged":
        yield "No planned work is done."
    elif log.is_planned.any():
        yield "Planned work comes after the same waits as it did in the log."
    if whole := [name for name, kind in kinds.items() if kind != "minimal" and resolved.quantities[name] > 1]:
        yield f"All the pieces of {listed(whole)} are changed together, and count as one."


def log_terms(resolved: ResolvedModel, policy: Replace, new: int | None) -> Iterator[str]:
    """Yield the terms of a forecast. `new` is the number to be shipped, if there are shipments."""
    data, repairs = resolved.data, resolved.repairs
    assert repairs is not None
    is_current = TimeAtRisk(watched_to_the_end(resolved).data).in_service
    now = f" on {data.as_of}" if data.as_of else ""
    shipped = "" if new is None else f", and {new:,} to be shipped in that time"
    units = counted(int(is_current.sum()), "unit")
    yield f"This is for the {units} in service{now}, each part from its present age{shipped}."
    yield from upkeep_terms(resolved, policy)
    if unknown := sum(int((is_current & ~own.is_known).sum()) for own in repairs.of.values()):
        yield f"The log does not show the age of {counted(unknown, 'part')}, which the fitted lives estimate."
    if ended := data.units - int(is_current.sum()):
        yield f"It leaves out {counted(ended, 'unit')} whose history ends before the log does."


def unseen_shares(
    fleet: RepairedFleet, periods: Periods, scope: Scope, point: np.ndarray, policy: Replace
) -> np.ndarray:
    """Return, by level and period, the share of failures that fall past the oldest age that their part was seen at.

    Of a part that is renewed, only the first failures are counted.
    """
    totals = np.zeros((2, len(fleet.levels), len(periods.times)))
    for name, kind in fleet.present.repairs.kinds.items() if len(fleet) else ():
        rows = fleet.of_part(name, point)
        cases = Cases(scope.assembly.all_pieces(name), point[None], rows.design)
        ends = rows.ages[:, None] + np.column_stack([rows.exposures(time) for time in periods.times])
        so_far = cumulative_hazards(cases, cases.all, rows.ages)[:, None]
        for total, limit in zip(totals, (scope.oldest(name), np.inf), strict=True):
            added = np.maximum(cumulative_hazards(cases, cases.all[:, None], np.minimum(ends, limit)) - so_far, 0)
            failures = added if kind == "minimal" and policy != "unit" else -np.expm1(-added)
            np.add.at(total, rows.level, failures * rows.counts[:, None])
    seen, whole = totals if periods.cumulative else np.diff(totals, prepend=0)
    return (1 - seen / whole).ravel()
