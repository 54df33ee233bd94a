"""Modules: boards and assemblies at which diagnosis stops, and the parts that each stands for."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from ...data.candidates import name_key, natural_key, parse_cell, tidy
from ...data.records import CandidateSet
from ...errors import DataError
from ...wording import worded
from ..advice import WordedError, wording_of
from ..formats.cells import ERROR_PROBLEM, error_rows
from ..formats.sources import Source, load_table
from ..formats.table import Column, Table, cell_text, first_few, shown
from ..options import spelled
from ..request import Modules
from .hints import folded, hints_at, is_named

_DEEPEST = 50


class _ModuleHeaders:
    def score(self, cells: Sequence[str]) -> int:
        return int(all(any(_is_header(cell, kind) for cell in cells) for kind in ("module", "part")))

    def is_often_blank(self, header: str) -> bool:
        return False


def _is_header(text: str, kind: str) -> bool:
    words = [word for word in folded(text).split() if word not in ("name", "names", "id", "no", "number")]
    return is_named(" ".join(words), kind)


def read_modules(source: Source | Mapping[str, Sequence[str]]) -> Modules:
    """Each module's own members, from a mapping or from a table of module and part."""
    if isinstance(source, str) and source.casefold() == "none":
        return {}
    modules: dict[str, dict[str, tuple[str, int | None]]] = {}
    try:
        for module, parts in _listed(source):
            members = modules.setdefault(name_key(module), {})
            for name, pieces in parts:
                members.setdefault(name_key(name), (name, pieces))
            if not members or not name_key(module):
                raise DataError(f"{shown(module)} needs a name and at least one part. Add them, or leave it out.")
        found = {module: tuple(members.values()) for module, members in modules.items()}
        for module in found:
            parts_of(((module, None),), found)
    except DataError as error:
        raise WordedError(worded("In {}: {}", spelled("modules"), wording_of(error))) from None
    return found


def _listed(source: Source | Mapping[str, Sequence[str]]) -> Iterator[tuple[str, CandidateSet]]:
    is_columns = isinstance(source, Mapping) and _ModuleHeaders().score([cell_text(key) for key in source])
    if isinstance(source, Mapping | pd.Series) and not is_columns:
        pairs = list(source.items())
    elif isinstance(source, list | tuple) and all(isinstance(row, list | tuple) and len(row) == 2 for row in source):
        has_header = source and _ModuleHeaders().score([cell_text(cell) for cell in source[0]])
        pairs = list(source[1:] if has_header else source)
    else:
        pairs = list(_rows(load_table(source, {}, _ModuleHeaders())))
    for module, parts in pairs:
        if pd.api.types.is_list_like(parts):
            members = [member for part in parts for member in parse_cell(cell_text(part), "|") or ()]
        else:
            members = list(parse_cell(cell_text(parts)) or ())
        yield tidy(cell_text(module)), tuple(members)


def _rows(table: Table) -> Iterator[tuple[str, str]]:
    """A parts list's pairs. A blank module is the one above, as merged cells leave it."""
    module_column, part_column = _columns(table)
    for column in (module_column, part_column):
        table.refuse(error_rows(column), column, ERROR_PROBLEM)
    module = ""
    for row in range(len(table)):
        module = module_column.value(row) or module
        if part := part_column.value(row):
            yield module, part


def _columns(table: Table) -> tuple[Column, Column]:
    modules = [column for column in table.columns if _is_header(column.header, "module")]
    parts = [column for column in table.columns if _is_header(column.header, "part")]
    if len(modules) == len(parts) == 1:
        return modules[0], parts[0]
    if len(table.columns) != 2:
        headers = first_few(column.header for column in table.columns)
        raise DataError(f"The table has the columns {headers}. It needs two, headed module and part.")
    first, second = table.columns
    if parts == [first] or modules == [second] or hints_at(first.header, "part"):
        return second, first
    if not modules and not parts and len(second.distinct) < len(first.distinct) == len(table):
        first, second = second, first  # Modules repeat, and their parts do not.
    # If the first row is a header after all, it makes a module that no record names, which does no harm.
    if not table.typed and not modules and not parts:
        places = [table.columns.index(column) for column in (first, second)]
        table.take_header_as_row()
        first, second = (table.columns[place] for place in places)
    return first, second


def parts_of(members: CandidateSet, modules: Modules) -> CandidateSet:
    """A set with each module replaced by its parts. Pieces of one part in different modules add up."""
    parts: dict[str, tuple[str, int | None]] = {}
    opened: set[str] = set()

    def add(members: CandidateSet, within: tuple[str, ...]) -> None:
        for name, pieces in members:
            key = name_key(name)
            # A module that lists its own name has a part of that name.
            if key not in modules or within[-1:] == (key,):
                name, earlier = parts.get(key, (name, 0))
                parts[key] = (name, None if earlier is None or pieces is None else earlier + pieces)
            elif key in within or len(within) > _DEEPEST:
                raise DataError(f"{shown(name)} is inside itself, by way of {shown(within[-1])}. Remove one link.")
            elif pieces is not None:
                raise DataError(f"{shown(name)} is a module, so it takes no number of pieces. Give its parts theirs.")
            elif key not in opened:
                opened.add(key)
                add(modules[key], (*within, key))

    add(members, ())
    return tuple(sorted(parts.values(), key=lambda member: natural_key(member[0])))
