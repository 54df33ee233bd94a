"""Questions about a table, and their wording: each reading on offer has been tried, and says what it gives."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ..data.records import Data, censored_failures
from ..data.time_at_risk import TimeAtRisk
from ..errors import DataError
from ..text import counted, four_digits, listed
from ..warning import OTHER, CodedWarning, WarningKind
from ..wording import Wording, for_command, joined, spoken, worded
from .options import OPTIONS, Options, spelled

_MOST_OFFERED = 6
# A reading may raise another question, whose readings are then tried with it.
_MOST_QUESTIONS_DEEP = 3
_MOST_TRIALS = 40
# Each trial reads the whole table again, so a long one gets few, and none for a mere warning.
_LONG_TABLE, _MOST_LONG_TRIALS = 50_000, 8


class Reading(NamedTuple):
    """One way to read a table: what must be true of it, and the options that say so."""

    condition: str
    options: Options


@dataclass(frozen=True)
class Question:
    """What a table leaves open.

    Attributes:
        otherwise: What to do if no reading is right.
        kind: The warning that it becomes, if the table can be read without an answer.
        columns: The columns that it is about.
        lapses: Whether those are unused, so that it lapses where they are covariates of the model.
        is_about_status: Whether it leaves open who failed. No reading is offered without an answer to such a question.
    """

    problem: str
    readings: Sequence[Reading] = ()
    otherwise: str = ""
    kind: WarningKind = OTHER
    columns: tuple[str, ...] = ()
    lapses: bool = False
    is_about_status: bool = False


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


def wording_of(error: DataError) -> str:
    return error.wording if isinstance(error, WordedError) else str(error)


class UndecidedError(WordedError):
    """A question that must be answered before the table can be read."""

    def __init__(self, question: Question) -> None:
        super().__init__(_joined(question, []))
        self.question = question


def combined(options: Options, more: Options) -> Options:
    """Both sets of options. Those that list columns or values add up."""
    lists = [name for name in more if name in options and OPTIONS[name].kind in ("columns", "status values")]
    return options | more | {name: f"{options[name]},{more[name]}" for name in lists}


class Adviser:
    """Words the questions about one table. `attempt` reads that table with any options."""

    def __init__(self, attempt: Callable[[Options], Data], given: Options, rows: int) -> None:
        self._attempt, self._given, self._is_long = attempt, given, rows > _LONG_TABLE
        self._trials_left = 0

    def warning(self, question: Question, data: Data) -> CodedWarning:
        """Word a question about a table that was read as `data`."""
        if self._is_long:
            text = _joined(question, [self._offer(reading) + "." for reading in question.readings])
        else:
            text = self._worded(question, _outcome(data))
        return question.kind(text, question.columns)

    def refusal(self, question: Question) -> str:
        return self._worded(question, None)

    def _worded(self, question: Question, present_outcome: str | None) -> str:
        self._trials_left = _MOST_LONG_TRIALS if self._is_long else _MOST_TRIALS
        blocked: dict[str, str] = {}
        sentences: list[str] = []
        for reading, data in islice(self._successes(question.readings, 1, blocked), _MOST_OFFERED):
            outcome = _outcome(data)
            sentences.append(self._offer(reading) + ("." if outcome == present_outcome else f", for {outcome}."))
        # The right reading may be the one that a bad row stops, so it must not seem that only the others exist.
        has_successes = bool(sentences)
        if present_outcome:  # Past the first, a warning's readings are only guesses.
            blocked = {
                fault: condition for fault, condition in blocked.items() if condition == question.readings[0].condition
            }
        for fault, condition in islice(blocked.items(), 2):
            cause = _first_sentence(fault) if has_successes else fault
            sentences.append(worded("If {}, there is a fault to mend first. {}", condition, cause))
        return _joined(question, sentences)

    def _successes(
        self, readings: Sequence[Reading], depth: int, blocked: dict[str, str]
    ) -> Iterator[tuple[Reading, Data]]:
        """The readings that succeed. `blocked` gains the error of each that a fault stops, with its condition."""
        for reading in readings:
            if not self._trials_left:
                return
            self._trials_left -= 1
            try:
                data = self._attempt(combined(self._given, reading.options))
            except DataError as error:
                further = error.question.readings if isinstance(error, UndecidedError) else ()
                if further and depth < _MOST_QUESTIONS_DEEP:
                    both = [_both(reading, more) for more in further if not _contradicts(more, reading)]
                    yield from self._successes(both, depth + 1, blocked)
                elif not further and "ignore" not in reading.options:
                    blocked.setdefault(wording_of(error), reading.condition)
            else:
                yield reading, data

    def _offer(self, reading: Reading) -> str:
        options = combined(self._given, reading.options)
        return worded(
            "If {}, give {}", reading.condition, all_of([spelled(name, options[name]) for name in reading.options])
        )


def _both(first: Reading, second: Reading) -> Reading:
    return Reading(f"{first.condition} and {second.condition}", combined(first.options, second.options))


def _contradicts(later: Reading, earlier: Reading) -> bool:
    """Whether a reading takes back what was just said of a column. A status may hold the causes as well."""

    def columns(reading: Reading) -> set[str]:
        return {text for name, text in reading.options.items() if OPTIONS[name].kind in ("column", "columns")}

    is_also_causes = "status_column" in earlier.options and "candidates_column" in later.options
    return bool(columns(later) & columns(earlier)) and not is_also_causes


def _joined(question: Question, sentences: Sequence[str]) -> str:
    return joined(" ", filter(None, [question.problem, *sentences, question.otherwise]))


def all_of(texts: Sequence[str], conjunction: str = "and") -> str:
    """As `listed`, keeping both syntaxes."""
    *others, last = texts
    return worded("{} {} {}", joined(", ", others), conjunction, last) if others else last


def _first_sentence(text: str) -> Wording:
    python, command = (each.partition(". ")[0].removesuffix(".") + "." for each in (text, for_command(text)))
    return Wording(python, command)


def _outcome(data: Data) -> str:
    at_risk = TimeAtRisk(data)
    left, interval = censored_failures(data)
    remarks = {"left-censored": left, "between two ages": interval}
    kinds = ", ".join(f"{data.count[rows].sum():,} {kind}" for kind, rows in remarks.items() if rows.any())
    oldest = max(data.start.max(), data.end[at_risk.failed].max(initial=0))
    facts = [counted(data.units, "unit"), counted(data.failures, "failure") + (f" ({kinds})" if kinds else "")]
    if at_risk.is_left_truncated.any():
        facts.append(f"{data.count[at_risk.is_left_truncated].sum():,} entering late")
    if at_risk.is_right_truncated.any():
        facts.append(f"{data.count[at_risk.is_right_truncated].sum():,} with a cutoff")
    if data.components not in ((), ("unit",)):
        names = ", ".join(data.components[:3]) + (", ..." if len(data.components) > 3 else "")
        facts.append(f"{counted(len(data.components), 'component')} ({names})")
    return listed([*facts, f"ages up to {four_digits(float(oldest))}"])
