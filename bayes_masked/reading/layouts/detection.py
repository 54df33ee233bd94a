"""Which row of a file is the header, and which layout the table under it has."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.candidates import name_key
from ...errors import DataError
from ...wording import worded
from ..advice import UndecidedError, WordedError, wording_of
from ..columns.headers import LAST_RESORTS, Rank, guess_role, plain
from ..columns.periods import day_named_in, read_label
from ..formats.table import Table
from ..options import Layout, Options, given_roles
from ..request import Request
from . import side_by_side, tallies, triangle
from .rows import Rows
from .triangle_parts import Triangle, names_shipments, run_of_periods
from .triangle_transposed import transposed


def other_layout(table: Table, request: Request) -> tuple[Layout, Rows] | None:
    """The layout and the records of a table that does not have one a row."""
    if (swapped := transposed(table, request)) and (returns := triangle.match(swapped, request)):
        return "triangle", _from_columns(returns, request)
    if returns := triangle.match(table, request):
        return "triangle", triangle.to_rows(returns, request)
    if lists := side_by_side.match(table, request):
        return "lists", side_by_side.to_rows(table, lists, request)
    if counts := tallies.match(table, request):
        return "tallies", tallies.to_rows(table, counts, request)
    return None


def _from_columns(returns: Triangle, request: Request) -> Rows:
    """Read a triangle that had its shipments in columns. An error's row and column are not the file's."""
    try:
        return triangle.to_rows(returns, request)
    except UndecidedError:
        raise
    except DataError as error:
        raise WordedError(worded("With each column of shipment turned into a row: {}", wording_of(error))) from None


@dataclass(frozen=True)
class RecordHeaders:
    """Tells a file's format which of its rows is the header of a table of records."""

    options: Options

    def score(self, cells: Sequence[str]) -> int:
        """The number of roles that a row names, or 0 if it names no age."""
        cells = [cell.strip() for cell in cells if cell.strip()]
        numbers = [cell for cell in cells if re.fullmatch(r"[-+]?\d[\d.,]*", cell)]
        # A record may hold words such as `Left` or `hours`. Numbers in a header count up, as components or periods do.
        is_record = (
            bool(numbers) and (numbers[0] == cells[0] or 2 * len(numbers) >= len(cells)) and not _count_up(numbers)
        )
        guesses = [guess for cell in cells if (guess := guess_role(cell))]
        roles = {guess.role for guess in guesses if guess.rank == Rank.OWN or not is_record}
        keys = {name_key(cell) for cell in cells}
        roles |= {role for role, text in given_roles(self.options).items() if name_key(text) in keys}
        if roles & {"time", "start", "end", "in_service", "id"}:
            return max(len(roles), 0 if is_record else 2 * _heads_a_triangle(cells))
        return 0 if is_record else max(2 * _heads_a_triangle(cells), _names_ages_less_plainly(cells))

    def is_often_blank(self, header: str) -> bool:
        """Survivors have no cause."""
        guess = guess_role(header)
        return guess is not None and guess.role == "candidates"


def _count_up(numbers: list[str]) -> bool:
    if len(numbers) < 2 or not all(number.isdecimal() and len(number) < 9 for number in numbers):
        return False
    steps = np.diff([int(number) for number in numbers])
    return bool((steps == 1).all() or (len(numbers) > 2 and (steps > 0).all()))


def _heads_a_triangle(cells: list[str]) -> bool:
    is_named = any(map(names_shipments, cells[:4]))
    # Dates are slow to read, and a record may hold a few.
    is_worth_reading = is_named or any(map(day_named_in, cells[:2])) or sum(map(_is_calendar_label, cells)) > 2
    run = run_of_periods(cells) if len(cells) > 2 and is_worth_reading else None
    return run is not None and (is_named or (run[1].scale != "number" and len(run[0]) > 2))


def _is_calendar_label(text: str) -> bool:
    label = read_label(text)
    return label is not None and label.scale != "number"


def _names_ages_less_plainly(cells: list[str]) -> bool:
    lists = {side_by_side.kind_listed(cell) for cell in cells}
    patterns = [LAST_RESORTS[role] for role in ("time", "start", "in_service")]
    return {"failed", "running"} <= lists or any(re.fullmatch(each, plain(cell)) for each in patterns for cell in cells)
