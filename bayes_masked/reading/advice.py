"""Questions about a table, and the errors that carry them. `adviser` words them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import DataError
from ..warning import OTHER, WarningKind
from ..wording import joined, spoken, worded
from .options import Options

# The condition of a reading that has no status. Nothing that follows it may bring one back.
ALL_FAILED = "every unit failed"


class Reading(NamedTuple):
    """One way to read a table: what must be true of it, and the options that say so.

    Attributes:
        doubt: 0 for the likeliest of a question's readings. Unless it is given, the reading's place among them.
        caveat: What a refusal adds when it offers this.
    """

    condition: str
    options: Options
    doubt: float | None = None
    caveat: str = ""


@dataclass(frozen=True)
class Question:
    """What a table leaves open.

    Attributes:
        otherwise: What to do if no reading is right.
        kind: The warning that it becomes, if the table can be read without an answer.
        columns: The columns that it is about.
        lapses: Whether those are unused, so that it lapses where they are covariates of the model.
        is_about_status: Whether it leaves open who failed. No reading is offered without an answer to such a question.
        uses: Those of the readings that put an unused column to use. A refusal offers them too, and ahead of leaving
            the column out if their doubt is under a half.
        caveat: What a refusal says of a reading that leaves this question open.
    """

    problem: str
    readings: Sequence[Reading] = ()
    otherwise: str = ""
    kind: WarningKind = OTHER
    columns: tuple[str, ...] = ()
    lapses: bool = False
    is_about_status: bool = False
    uses: Sequence[Reading] = ()
    caveat: str = ""


class WordedError(DataError):
    """An error that keeps its text in both syntaxes, since a warning may quote it."""

    def __init__(self, wording: str) -> None:
        super().__init__(spoken(wording))
        self.wording = wording


class FaultError(WordedError):
    """Cells that cannot be right, in some number of rows of the column with this header."""

    def __init__(self, wording: str, header: str, rows: int) -> None:
        super().__init__(wording)
        self.header, self.rows = header, rows

    def is_widespread(self, table_rows: int) -> bool:
        """Whether so many rows are at fault that the column may have been misunderstood."""
        return self.rows >= max(3, table_rows / 3)


def wording_of(error: DataError) -> str:
    return error.wording if isinstance(error, WordedError) else str(error)


class UndecidedError(WordedError):
    """A question that must be answered before the table can be read."""

    def __init__(self, question: Question) -> None:
        super().__init__(joined(" ", filter(None, [question.problem, question.otherwise])))
        self.question = question


def all_of(texts: Sequence[str], conjunction: str = "and") -> str:
    """As `listed`, keeping both syntaxes."""
    *others, last = texts
    return worded("{} {} {}", joined(", ", others), conjunction, last) if others else last
