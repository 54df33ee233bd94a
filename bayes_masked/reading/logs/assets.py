"""The units of a log and of its register, and what is true of each for its whole life."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...data.candidates import name_key, natural_key
from ...errors import DataError
from ..columns.dates import holds_dates
from ..columns.hints import folded
from ..formats.cells import ERROR_PROBLEM, error_rows
from ..formats.table import Column, Floats, Table, first_few, shown
from ..layouts.shipments import blamed_on_shipments
from .columns import is_installation_date, is_present_reading, is_retirement_date, may_be_present_reading, only_one

type Places = NDArray[np.int64]


def in_register(is_register: bool = True) -> AbstractContextManager[None]:
    """Say of an error that its line is the register's."""
    return blamed_on_shipments() if is_register else nullcontext()


@dataclass(frozen=True)
class Register:
    """A table with a row for each unit. Its roles are `id`, `in_service`, `retired` and `present_reading`."""

    table: Table
    by_role: dict[str, Column]
    others: list[Column]

    @classmethod
    def of(cls, table: Table, of_log: Mapping[str, Column], installed_header: str | None) -> Self:
        """`of_log` has the log's own columns, by role."""
        ids, meter = of_log["id"], of_log.get("time")
        table, keys = table.copy(), set(map(name_key, ids.distinct))
        overlaps = {column: len(keys & set(map(name_key, column.filled_texts()))) for column in table.columns}
        id_column = next(iter(table.headed(ids.header)), max(overlaps, key=overlaps.__getitem__))
        if not overlaps[id_column] and not table.headed(ids.header):
            raise DataError(
                f"For a log, this is a register with a row for each unit, but no column names any of those in "
                f"{shown(ids.header)}, such as {first_few(ids.distinct[:2])}. Add that column."
            )
        by_role, others = {"id": id_column}, [column for column in table.columns if column is not id_column]
        named = table.headed(installed_header) if installed_header else []
        tests: list[tuple[str, Callable[[Column], bool]]] = [
            ("in_service", named.__contains__),
            ("retired", is_retirement_date),
            ("in_service", is_installation_date),
            ("in_service", lambda column: holds_dates(column) and folded(column.header) in ("date", "shipped")),
            ("present_reading", is_present_reading),
            ("present_reading", lambda column: meter is not None and may_be_present_reading(column, meter)),
        ]
        for role, test in tests:
            if role not in by_role and (found := list(filter(test, others))):
                by_role[role] = only_one(found, role)
                others.remove(by_role[role])
        return cls(table, by_role, others)


class Stated(NamedTuple):
    """A column of the log or of its register that says something of each row's unit, with NaN where it does not."""

    column: Column
    values: Floats
    is_register: bool = False


class Assets:
    """The units, in natural order.

    Attributes:
        of_row, of_register_row: Each row's place in `names`.
        lines: The line on which each unit is first named: in the log, or else in the register.
    """

    def __init__(self, table: Table, ids: Column, register: Register | None) -> None:
        self._table, self._ids, self.register = table, ids, register
        columns = [ids, register.by_role["id"]] if register else [ids]
        for column in columns:
            with in_register(column is not ids):
                own = self._table_of(column is not ids)
                own.refuse(error_rows(column), column, ERROR_PROBLEM)
                own.refuse(column.blank(), column, "the unit is not named. Fill it in, or remove the row.")
        uses: Counter[str] = Counter()
        for column in columns:
            uses.update(dict(zip(column.distinct, np.bincount(column.codes).tolist(), strict=True)))
        # The commonest spelling names a unit.
        keys = {text: name_key(text) for text in sorted(uses, key=lambda text: (uses[text], text.swapcase()))}
        spelling = {key: text for text, key in keys.items()}
        self.names = tuple(sorted(spelling.values(), key=natural_key))
        if merged := [text for text, key in keys.items() if spelling[key] != text]:
            table.notes.append(f"Read {first_few(merged, 4)} as other spellings of units' names.")
        place = {keys[name]: at for at, name in enumerate(self.names)}
        places = [column.spread([place[keys[text]] for text in column.distinct], np.int64) for column in columns]
        self.of_row: Places = places[0]
        self.of_register_row: Places = places[1] if register else np.empty(0, np.int64)
        self.lines = np.zeros(len(self), np.int64)
        if register:
            self.lines[self.of_register_row[::-1]] = register.table.lines[::-1]
        self.lines[self.of_row[::-1]] = table.lines[::-1]

    def __len__(self) -> int:
        return len(self.names)

    def _table_of(self, is_register: bool) -> Table:
        return self.register.table if self.register and is_register else self._table

    def one_value(self, sources: Iterable[Stated], what: str) -> Floats:
        """Each unit's value, or NaN, of something that every row which states it must agree on."""
        found = np.full(len(self), np.nan)
        for column, values, is_register in sources:
            unit, is_stated = self.of_register_row if is_register else self.of_row, ~np.isnan(values)
            first = np.full(len(self), np.nan)
            first[unit[is_stated][::-1]] = values[is_stated][::-1]
            found = np.where(np.isnan(found), first, found)
            if (differs := is_stated & (values != found[unit])).any():
                name = shown(self.names[unit[differs.argmax()]])
                problem = (
                    f"another row gives {name} another {what}. Correct one. If a new unit took over the name, give "
                    "it a name of its own."
                )
                with in_register(is_register):
                    self._table_of(is_register).fail(differs, column, problem)
        return found

    def refuse(self, bad: NDArray[np.bool_], problem: str) -> None:
        """Raise for the first of some units, at its first row."""
        self._table.refuse(bad[self.of_row], self._ids, problem)
        if self.register:
            with in_register():
                self.register.table.refuse(bad[self.of_register_row], self.register.by_role["id"], problem)

    def greatest(self, values: Floats) -> Floats:
        """The greatest value in each unit's rows of the log, or NaN."""
        found = np.full(len(self), np.nan)
        np.fmax.at(found, self.of_row, values)
        return found

    def varies(self, column: Column) -> bool:
        """Whether some unit has two values in a column of the log."""
        codes = np.where(column.blank(), np.nan, column.codes)
        return bool((codes < self.greatest(codes)[self.of_row]).any())

    def listed(self, chosen: NDArray[np.bool_]) -> str:
        return first_few((self.names[place] for place in np.flatnonzero(chosen)), 3)
