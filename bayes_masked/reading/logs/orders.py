"""From the rows of a log to its work orders, which may each take a row for every part."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data.candidates import name_key, natural_key
from ...data.records import CandidateSet
from ...data.repair_log import NOT_SAID, NOTHING
from ...text import counted
from ...warning import WarningKind
from ...wording import worded
from ..advice import Reading
from ..columns.modules import parts_of
from ..formats.table import Column, Floats, Mask, Table, shown
from ..options import Options, spelled
from .assets import Places
from .histories import Histories
from .parts import BLANK, Codes, Parts
from .work import Work, Works, is_overhaul

PLANNED_RENEWS_UNIT_WARNING = WarningKind(
    "planned_renews_unit", "caution", "No planned work names a part, so each job is taken to renew the whole unit."
)


@dataclass(frozen=True)
class Orders:
    """The failures and the planned work.

    Attributes:
        of_row: Each row's order, or -1.
        first_row: Each order's.
        suspected, confirmed, replaced: Places in `sets`. The first two are -1 where there is none.
    """

    of_row: Places
    first_row: Places
    ages: Floats
    is_planned: Mask
    sets: list[CandidateSet]
    suspected: Codes
    confirmed: Codes
    replaced: Codes


def gather_orders(
    table: Table,
    by_role: dict[str, Column],
    options: Options,
    unit: Places,
    works: Works,
    histories: Histories,
    parts: Parts,
) -> Orders:
    if "replaced" not in by_role:
        planned_parts = np.where((works != Work.FAILURE) & (parts.suspected >= 0), parts.suspected, BLANK)
        parts = replace(parts, replaced=planned_parts)
    # Whatever the occasion, a part that was changed is new.
    if (changes := np.isin(works, [Work.OTHER, Work.SUSPENDED]) & (parts.replaced >= 0)).any():
        table.notes.append(f"Other work that replaced a part is taken as planned work, at {table.where_all(changes)}.")
    is_planned = ((works == Work.PLANNED) | changes) & (histories.ages > 0)
    rows = np.flatnonzero(is_planned | (works == Work.FAILURE))
    of_row = np.full(len(table), -1)
    jobs = _jobs(table, by_role.get("order"), options, rows, unit * 2 + is_planned, histories.ages, parts)
    _, first, of_row[rows] = np.unique(jobs, return_index=True, return_inverse=True)
    first_row = rows[first]
    ages = np.full(len(first), np.inf)
    np.minimum.at(ages, of_row[rows], histories.ages[rows])
    if column := by_role.get("order"):
        is_apart = np.zeros(len(table), bool)
        is_apart[rows] = histories.ages[rows] - ages[of_row[rows]] > histories.longest_job
        if is_apart.any():
            problem = "this unit has a much earlier row with the same order number. Correct one of them."
            reading = Reading("the numbers are not those of single jobs", {"ignore": column.header})
            table.ask(is_apart, column, problem, [] if "order_column" in options else [reading])
    sets = {members: place for place, members in enumerate(parts.sets)}
    suspected, confirmed, replaced = (
        _united(codes[rows], of_row[rows], sets) for codes in (parts.suspected, parts.confirmed, parts.replaced)
    )
    is_planned = is_planned[first_row]
    suspected = np.where(suspected == BLANK, replaced, suspected)
    replaced = _settle_blanks(table, by_role, first_row, is_planned, replaced, suspected > 0)
    suspected = np.where(is_planned, -1, np.maximum(suspected, 0))
    confirmed = np.where(confirmed > 0, confirmed, -1)
    orders = Orders(of_row, first_row, ages, is_planned, list(sets), suspected, confirmed, replaced)
    if column := by_role.get("confirmed"):
        _check_confirmed(table, column, orders, parts.confirmed > 0)
    return orders


def _jobs(
    table: Table, column: Column | None, options: Options, rows: Places, history: Places, ages: Floats, parts: Parts
) -> Places:
    """A number for each of some rows, which those of one work order share. Orders never mix kinds of work."""
    jobs, is_numbered = np.arange(len(rows)), np.zeros(len(rows), bool)
    if column is not None:
        is_numbered = ~column.missing()[rows]
        jobs = np.where(is_numbered, len(rows) + _groups(history[rows], column.codes[rows]), jobs)
    elif name_key(options.get("order_column", "")) == "none":
        return jobs
    replaced = parts.replaced[rows]
    # A log that ever lists several parts in a cell has no need of a row for each.
    sizes = np.array([len(members) for members in parts.sets])
    is_by_part = not (sizes[replaced[replaced > 0]] > 1).any() or "modules" in options
    loose = np.flatnonzero(~is_numbered & (replaced > 0) & is_by_part)
    at = rows[loose]
    visits = _groups(history[at], ages[at], parts.suspected[at])
    # A part that is named again was changed again.
    turn = pd.Series(visits).groupby([visits, replaced[loose]]).cumcount().to_numpy()
    visits = _groups(visits, turn)
    jobs[loose] = 2 * len(rows) + visits
    shared = np.zeros(len(table), bool)
    shared[at] = np.bincount(visits)[visits] > 1
    if shared.any():
        table.notes.append(
            worded(
                "Rows of one unit, age and kind of work that name different parts are one work order, at {}. If each "
                "is a failure of its own, give {}.",
                table.where_all(shared),
                spelled("order_column", "none"),
            )
        )
    return jobs


def _groups(*keys: np.ndarray) -> Places:
    groups = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        codes, distinct = pd.factorize(key)
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return groups


def _united(codes: Codes, order: Places, sets: dict[CandidateSet, int]) -> Codes:
    """Each order's code, from those of its rows. `sets` gains the unions."""
    united = np.full(order.max(initial=-1) + 1, BLANK)
    np.maximum.at(united, order, codes)
    differing = np.isin(order, order[(codes >= 0) & (codes != united[order])]) & (codes >= 0)
    own: dict[int, set[int]] = {}
    for place, code in zip(order[differing].tolist(), codes[differing].tolist(), strict=True):
        own.setdefault(place, set()).add(code)
    listed = list(sets)
    unions: dict[frozenset[int], int] = {}
    for place, members in own.items():
        if (key := frozenset(members)) not in unions:
            union = () if 0 in key else parts_of(tuple(part for code in key for part in listed[code]), {})
            unions[key] = sets.setdefault(tuple(sorted(union, key=lambda part: natural_key(part[0]))), len(sets))
        united[place] = unions[key]
    return united


def _settle_blanks(
    table: Table, by_role: dict[str, Column], first_row: Places, is_planned: Mask, replaced: Codes, has_suspects: Mask
) -> Codes:
    """What the orders with no parts beside them replaced."""
    is_blank, column = replaced == BLANK, by_role.get("replaced")
    is_minor = is_blank & is_planned
    if status := by_role.get("status"):
        is_minor &= ~is_overhaul(status)[first_row]
    changed_nothing = np.zeros(len(replaced), bool)
    if (is_planned & (replaced >= 0)).any():
        changed_nothing |= is_minor
    elif column and is_minor.any():
        table.warn(
            PLANNED_RENEWS_UNIT_WARNING,
            worded(
                "No planned work names a part in {}, so each such job is taken to leave the whole unit as good as "
                "new. If it renews nothing, list its type in {}.",
                shown(column.header),
                spelled("running"),
            ),
            [column.header],
        )
    if column and (~is_planned & (replaced >= 0)).any():
        changed_nothing |= is_blank & ~is_planned & ~has_suspects
    if changed_nothing.any():
        rows = np.isin(np.arange(len(table)), first_row[changed_nothing])
        table.notes.append(
            f"Taken to have replaced nothing, since no part is named: {counted(int(rows.sum()), 'work order')}, at "
            f"{table.where_all(rows)}. Write * where the whole unit was renewed."
        )
    return np.where(changed_nothing, NOTHING, np.where(is_blank, NOT_SAID, replaced))


def _check_confirmed(table: Table, column: Column, orders: Orders, is_named: Mask) -> None:
    pairs = np.column_stack([orders.suspected, orders.confirmed])
    for suspected, confirmed in np.unique(pairs[orders.confirmed >= 0], axis=0):
        suspects, causes = dict(orders.sets[suspected]), orders.sets[confirmed]
        if len(causes) > 1:
            problem = "another row of this work order confirms another cause. Correct one, or number the orders apart."
        elif suspects and causes[0][0] not in suspects:
            problem = "the confirmed cause is not among this work order's suspects. Add it to them, or correct it."
        else:
            continue
        is_bad = np.append((pairs == (suspected, confirmed)).all(axis=1), False)
        table.fail(is_bad[orders.of_row] & is_named, column, problem)
