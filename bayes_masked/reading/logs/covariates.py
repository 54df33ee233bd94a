"""The other columns of a log: those that describe a unit, and those that describe a work order."""

import re

import numpy as np
import pandas as pd

from ...data.candidates import name_key
from ..columns.hints import folded, is_label
from ..columns.numbers import Numbers
from ..columns.roles import Roles
from ..formats.table import Column, Table
from .assets import Assets, Places, Stated
from .columns import OF_THE_JOB
from .orders import Orders


def spell_covariates(
    table: Table, roles: Roles, numbers: Numbers, assets: Assets, orders: Orders, unit: Places, order: Places
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The covariates of some spells, and the names of those that vary by work order. A last spell's order is -1."""
    ids = roles.by_role["id"]
    of_units, of_orders = {ids.header: _labels(assets.names)}, {}
    for column in table.columns:
        if column is ids or column not in (*roles.ignored, *roles.unplaced):
            continue
        name, values = column.header, numbers.covariate(column).reset_index(drop=True)
        while name in of_units or name in of_orders:
            name += "_again"
        if _describes_units(column, assets):
            of_units[name] = _first_of_each(values, ~column.blank(), assets.of_row, len(assets))
        else:
            of_orders[name] = _of_orders(column, values, orders)
    _add_register(of_units, assets)
    columns = {name: values.take(unit) for name, values in of_units.items()}
    columns |= {name: values.reindex(order) for name, values in of_orders.items()}
    frame = pd.DataFrame({name: values.reset_index(drop=True) for name, values in columns.items()})
    frame.attrs = {}
    return frame, tuple(of_orders)


def _labels(names: tuple[str, ...]) -> pd.Series:
    are_numbers = all(re.fullmatch(r"0|[1-9][0-9]{0,14}", name) for name in names)
    return pd.Series([int(name) for name in names]) if are_numbers else pd.Series(names, dtype="str")


def _describes_units(column: Column, assets: Assets) -> bool:
    """Whether no unit has two values. A cost may have just one for each by chance, but is then blank on other rows."""
    if assets.varies(column):
        return False
    words = folded(column.header)
    return not OF_THE_JOB.search(words) or bool(re.search(r"\b(?:purchase|asset|capital|rated)\b", words))


def _first_of_each(values: pd.Series, is_filled: np.ndarray, group: Places, groups: int) -> pd.Series:
    rows = np.flatnonzero(is_filled & (group >= 0))[::-1]
    first = np.full(groups, -1)
    first[group[rows]] = rows
    found = values.reindex(first).reset_index(drop=True)
    # Blanks on a unit's other rows have made floats of whole numbers.
    is_whole = found.dtype.kind == "f" and not is_filled.all() and found.abs().lt(2**53).all() and not (found % 1).any()
    return found.astype(np.int64) if is_whole else found


def _of_orders(column: Column, values: pd.Series, orders: Orders) -> pd.Series:
    first = _first_of_each(values, ~column.blank(), orders.of_row, len(orders.ages))
    if values.dtype.kind not in "iuf" or is_label(column.header):
        return first
    groups = values.groupby(orders.of_row)
    words = folded(column.header)
    # A reading, or a total for the whole order, is only repeated on each of its rows.
    is_repeated = (groups.nunique().drop(-1, errors="ignore") <= 1).all()
    if is_repeated and (not OF_THE_JOB.search(words) or re.search(r"\b(?:total|order|wo|job|down ?time)\b", words)):
        return first
    return groups.sum(min_count=1).reindex(first.index)


def _add_register(of_units: dict[str, pd.Series], assets: Assets) -> None:
    if (register := assets.register) is None:
        return
    numbers = Numbers(register.table, [], register.others, None)
    spelling = {name_key(name): name for name in of_units}
    for column in register.others:
        values = numbers.covariate(column).reset_index(drop=True)
        name = spelling.get(name_key(column.header), column.header)
        logged = of_units.get(name, pd.Series([None] * len(assets)))
        both = Column(name, pd.concat([logged.astype(object), values.astype(object)], ignore_index=True))
        labels = pd.factorize(np.array([name_key(text) for text in both.distinct], dtype=object))[0]
        codes = np.where(both.blank(), np.nan, labels[both.codes])
        stated = [Stated(column, codes[: len(assets)][assets.of_row]), Stated(column, codes[len(assets) :], True)]
        assets.one_value(stated, f"value of {name!r}")
        registered = _first_of_each(values, ~column.blank(), assets.of_register_row, len(assets))
        if name in of_units and (registered.isna() & logged.notna()).any():
            registered = registered.astype(object).where(registered.notna(), logged.astype(object)).infer_objects()
        of_units[name] = registered
