"""What serial numbers and dates show of a list: that a unit was repaired, or that the survivors were left out."""

import re
from collections.abc import Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...data.records import FAILED, UNKNOWN_CAUSE, Data
from ...warning import WarningKind
from ...wording import joined, worded
from ..advice import Question, Reading
from ..formats.table import MISSING, Column, Table, first_few, once_per_column, raw_bytes, shown
from ..options import spelled
from .dates import holds_dates
from .hints import hints_at, is_label, is_named
from .histories import holds_histories
from .roles import Roles

REPEATED_UNITS_WARNING = WarningKind(
    "repeated_units", "grave", "A unit appears more than once, as a repaired one does."
)
MISSING_SURVIVORS_WARNING = WarningKind(
    "missing_survivors", "grave", "Every unit failed, in what looks like a list of returns."
)


def question_serials(table: Table, roles: Roles, data: Data, *, is_complete: bool) -> None:
    """`is_complete` says that the survivors come from elsewhere."""
    columns = [column for column in roles.unplaced if column not in roles.suspects]
    serials = [column for column in columns if is_serial(column)]
    if id_column := likely_id_column(columns, data):
        _question_repeats(table, id_column, data)
    if not is_complete and data.failures == data.units and not np.isfinite(data.cutoff).any():
        signs = [
            column for column in columns if holds_dates(column) or (column in serials and _is_from_a_fleet(column))
        ]
        _question_survivors(table, roles, signs)


def likely_id_column(columns: Sequence[Column], data: Data) -> Column | None:
    """Of some columns that have no role, the one most likely to say which unit each row is of."""
    serials = [column for column in columns if is_serial(column)]
    named = (column for column in serials if hints_at(column.header, "serial"))
    # An order or a claim has a number of its own in each row of a unit's history, so histories come before it.
    histories = (column for column in columns if holds_histories(column, data))
    return next(chain(named, histories, serials), None)


@once_per_column
def is_serial(column: Column) -> bool:
    """Whether a column tells units apart: by its name, or by labels such as `SN1042` that seldom repeat."""
    header = column.header
    is_called_so = hints_at(header, "serial")
    if not is_called_so and (
        hints_at(header, "condition", "remark", "age", "part", "cause") or is_named(header, "count")
    ):
        return False
    head = Column(header, column.cells.iloc[:500])
    texts, rows = head.filled_texts(), int((~head.missing()).sum())
    if is_called_so or len(texts) < 2:
        return is_called_so and len(texts) > 0
    if is_label(header):
        return len(texts) >= 0.3 * rows and not any(re.fullmatch(r"\d+\.\d+", text) for text in texts)
    are_codes = all(re.fullmatch(r"[^\W\d]{1,6}[-_ ]?\d{3}[\w-]*", text) for text in texts)
    return are_codes and rows > 3 and len(texts) >= 0.75 * rows


def _is_from_a_fleet(column: Column) -> bool:
    """Specimens of a test are numbered without gaps. The serial numbers of returns are not."""
    if hints_at(column.header, "serial"):
        return True
    digits = [re.sub(r"\D", "", text)[-15:] for text in column.sample.filled_texts()]
    numbers = [int(each) for each in digits if len(each) > 2]
    return len(numbers) == len(digits) and max(numbers) - min(numbers) > 3 * len(column.cells)


def as_log(header: str) -> Reading:
    return Reading(f"the rows with one {shown(header)} are the history of one repaired unit", {"id_column": header})


def _question_repeats(table: Table, column: Column, data: Data) -> None:
    text = column.text
    if _endings_differ(text) or len(column.encoded.dictionary) == len(text):
        return
    codes, labels = column.codes, column.encoded.dictionary
    single = data.count == 1
    repeated = np.bincount(codes[single], minlength=len(labels)) > 1
    rows = np.flatnonzero(repeated[codes] & single)
    rows = rows[np.lexsort((data.start[rows], codes[rows]))]
    earlier, later = rows[:-1], rows[1:]
    # A unit may be observed in spans, each entering where the last left off.
    # Only a failure before the last is a repair.
    continues = (data.status[earlier] != FAILED) & (data.entry[later] >= data.start[earlier]) & (data.entry[later] > 0)
    again = (codes[earlier] == codes[later]) & ~continues
    names = labels.take(np.unique(codes[later[again]])).to_pylist()
    names = [name for name in names if name.casefold() not in MISSING | UNKNOWN_CAUSE]
    if not names:
        return
    lines = np.sort(data.lines[pc.equal(text, names[0]).to_numpy(zero_copy_only=False)])
    problem = (
        f"In {shown(column.header)}, {first_few(names, 5)} {'appears' if len(names) == 1 else 'appear'} more than once "
        f"(first at {data.line_word}s {lines[0]} and {lines[1]}), as a repaired unit does. The model takes each row as "
        "another unit, new at age 0, that fails at most once."
    )
    silence = Reading(
        "the rows are different units, or each age counts from a repair to as good as new", {"ignore": column.header}
    )
    # Labels of units are no status, so this takes the place of a question that names only them.
    table.questions[:] = [each for each in table.questions if not each.lapses or each.columns != (column.header,)]
    table.questions.append(
        Question(
            problem,
            [as_log(column.header), silence],
            columns=(column.header,),
            lapses=True,
            kind=REPEATED_UNITS_WARNING,
            caveat=f"That takes each row as another unit, though {shown(column.header)} repeats as repaired units do.",
        )
    )


def _endings_differ(text: pa.Array) -> bool:
    """Whether no two texts end in the same eight bytes, which is far quicker to see than that no two are alike."""
    lengths = pc.binary_length(text).to_numpy()
    padded = np.append(np.zeros(8, np.uint8), raw_bytes(text))
    windows = np.lib.stride_tricks.sliding_window_view(padded, 8)
    endings = windows[np.cumsum(lengths)].view("<u8").ravel()
    # The low bytes of a short text's window are those of the text before it.
    endings = np.sort(endings >> (8 * np.clip(8 - lengths, 0, 7)).astype(np.uint64))
    return bool((endings[1:] != endings[:-1]).all())


def _question_survivors(table: Table, roles: Roles, signs: list[Column]) -> None:
    is_dated = bool({"in_service", "failure_date"} & roles.by_role.keys())
    if not is_dated and not signs:
        return
    problem = (
        "Every unit failed, and the list has dates or serial numbers, as a list of returns does. If so, the survivors "
        "are missing, and lives will come out far too short."
    )
    remedy = worded(
        "Add the units that have not failed; or, with dates in service and of failure, give {} and {}; or "
        "add a cutoff column, of the age that each unit would have had when the list was made.",
        spelled("shipments"),
        spelled("as_of"),
    )
    names = () if is_dated else tuple(column.header for column in signs)
    readings = [Reading("it is a test in which every unit failed", {"ignore": ",".join(names)})] if names else []
    table.questions.append(
        Question(
            joined(" ", [problem, remedy]),
            readings,
            kind=MISSING_SURVIVORS_WARNING,
            columns=tuple(column.header for column in signs),
            caveat="If that is a list of returns, its survivors are missing.",
        )
    )
