"""From work orders to records, each of which is a unit's time from one order to the next."""

import numpy as np

from ...data.candidates import natural_key
from ...data.observation import Observation, Timeline
from ...data.records import FAILED, RUNNING, CandidateSet, Data
from ...data.repair_log import NOT_SAID, RepairLog
from ..columns.numbers import Numbers
from ..columns.roles import Roles
from ..formats.table import Table
from .assets import Assets, Places
from .covariates import spell_covariates
from .histories import Histories
from .orders import Orders
from .parts import Codes


def as_spells(
    table: Table,
    roles: Roles,
    numbers: Numbers,
    assets: Assets,
    histories: Histories,
    orders: Orders,
    components: tuple[str, ...],
    repeats: Places,
) -> Data:
    """The spells, by unit and then by age. Each unit's last ends with the log, and each order ends `repeats`."""
    observed = np.flatnonzero(histories.is_observed)
    components = tuple(sorted(components, key=natural_key))
    sets, suspected = _in_order(orders.sets, orders.suspected, components)
    replaced_sets, replaced = _in_order(orders.sets, orders.replaced, components)
    causes = np.array([components.index(members[0][0]) if members else -1 for members in orders.sets] + [-1])
    confirmed = causes[orders.confirmed]

    each = np.repeat(np.arange(len(orders.ages)), repeats)
    order = np.append(each, np.full(len(observed), -1))
    unit = np.append(assets.of_row[orders.first_row[each]], observed)
    ages = np.append(orders.ages[each], histories.end[observed]) + 0.0

    def of_spells(values: np.ndarray, last: object) -> np.ndarray:
        return np.append(values, np.array(last, values.dtype))[order]

    ties = [of_spells(values, 0) for values in (replaced, confirmed, suspected, orders.is_planned)]
    ranked = np.lexsort([*ties, order < 0, ages, unit])
    order, unit, ages = order[ranked], unit[ranked], ages[ranked]

    is_last, is_planned = order < 0, of_spells(orders.is_planned, False)
    failed = ~is_last & ~is_planned
    covariates, order_columns = spell_covariates(table, roles, numbers, assets, orders, unit, order)
    log = RepairLog(
        id_column=roles.by_role["id"].header,
        names=tuple(assets.names[place] for place in observed),
        unit=np.searchsorted(observed, unit),
        is_planned=is_planned,
        replaced_sets=replaced_sets,
        replaced=of_spells(replaced, NOT_SAID).astype(np.int32),
        order_columns=order_columns,
    )
    timeline = None
    if histories.final_ages is not None:
        timeline = Timeline(histories.final_ages[unit], histories.last_day, is_monthly=False)
    return Data(
        start=ages,
        end=np.where(failed, ages, np.inf),
        status=np.where(failed, FAILED, RUNNING).astype(np.int8),
        count=np.ones(len(ages), np.int64),
        entry=np.where(np.roll(is_last, 1), histories.entry[unit], np.roll(ages, 1)) + 0.0,
        cutoff=np.full(len(ages), np.inf),
        sets=sets,
        set_index=of_spells(suspected, -1).astype(np.int32),
        components=components,
        confirmed=of_spells(confirmed, -1).astype(np.int32),
        covariates=covariates,
        lines=np.where(
            is_last, _last_lines(table, assets, histories)[unit], of_spells(table.lines[orders.first_row], 0)
        ),
        line_word=table.line_word,
        unit=histories.unit,
        as_of=histories.last_day,
        _observation=Observation(timeline, in_service=is_last & ~histories.is_retired[unit], log=log),
    )


def _in_order(
    sets: list[CandidateSet], codes: Codes, components: tuple[str, ...]
) -> tuple[tuple[CandidateSet, ...], Codes]:
    """The sets that some codes use, in an order that does not depend on the rows', and the codes for those."""
    place = {name: at for at, name in enumerate(components)}
    used = sorted(np.unique(codes[codes >= 0]), key=lambda code: [(place[n], pieces or 0) for n, pieces in sets[code]])
    renumbered = np.zeros(len(sets), np.int64)
    renumbered[used] = np.arange(len(used))
    return tuple(sets[code] for code in used), np.where(codes >= 0, renumbered[np.maximum(codes, 0)], codes)


def _last_lines(table: Table, assets: Assets, histories: Histories) -> Places:
    """The line of each unit's oldest row."""
    lines = assets.lines.copy()
    is_oldest = histories.ages == assets.greatest(histories.ages)[assets.of_row]
    lines[assets.of_row[is_oldest]] = table.lines[is_oldest]
    return lines
