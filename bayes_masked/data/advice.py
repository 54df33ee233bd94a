"""Questions about a table, and their wording: each reading on offer has been tried, and says what it gives."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ..errors import DataError
from ..text import counted, four_digits, listed
from .options import Options, spelled
from .records import FAILED, Data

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
        columns: The unused columns that it is about. It lapses where they are covariates of the model.
    """

    problem: str
    readings: Sequence[Reading] = ()
    otherwise: str = ""
    columns: tuple[str, ...] = ()


class UndecidedError(DataError):
    """A question that must be answered before the table can be read."""

    def __init__(self, question: Question) -> None:
        super().__init__(question.problem)
        self.question = question


def combined(options: Options, more: Options) -> Options:
    """Both sets of options. Those that list columns or values add up."""
    lists = [name for name in ("ignore", "failed", "running", "left_censored") if name in options and name in more]
    return options | more | {name: f"{options[name]},{more[name]}" for name in lists}


class Adviser:
    """Words the questions about one table. `attempt` reads that table with any options."""

    def __init__(self, attempt: Callable[[Options], Data], given: Options, rows: int) -> None:
        self._attempt, self._given, self._is_long = attempt, given, rows > _LONG_TABLE
        self._trials_left = 0

    def warning(self, question: Question) -> str:
        if self._is_long:
            return _joined(question, [f"{self._offer(reading)}." for reading in question.readings])
        return self.refusal(question)

    def refusal(self, question: Question) -> str:
        self._trials_left = _MOST_LONG_TRIALS if self._is_long else _MOST_TRIALS
        blocked: dict[str, str] = {}
        successes = islice(self._successes(question.readings, 1, blocked), _MOST_OFFERED)
        sentences = [f"{self._offer(reading)}, for {_outcome(data)}." for reading, data in successes]
        # The right reading may be the one that a bad row stops, so it must not seem that only the others exist.
        for fault, condition in islice(blocked.items(), 2):
            cause = fault.partition(". ")[0].removesuffix(".") + "." if sentences else fault
            sentences.append(f"If {condition}, there is a fault to mend first. {cause}")
        return _joined(question, sentences)

    def _successes(
        self, readings: Sequence[Reading], depth: int, blocked: dict[str, str]
    ) -> Iterator[tuple[Reading, Data]]:
        """The readings that succeed. `blocked` gains the error of each that does not, with its condition."""
        for reading in readings:
            if not self._trials_left:
                return
            self._trials_left -= 1
            try:
                yield reading, self._attempt(combined(self._given, reading.options))
            except UndecidedError as error:
                further = [
                    Reading(f"{reading.condition} and {more.condition}", combined(reading.options, more.options))
                    for more in error.question.readings
                ]
                if further and depth < _MOST_QUESTIONS_DEEP:
                    yield from self._successes(further, depth + 1, blocked)
                else:
                    blocked.setdefault(_joined(error.question, []), reading.condition)
            except DataError as error:
                blocked.setdefault(str(error), reading.condition)

    def _offer(self, reading: Reading) -> str:
        options = combined(self._given, reading.options)
        return f"If {reading.condition}, give {listed([spelled(name, options[name]) for name in reading.options])}"


def _joined(question: Question, sentences: list[str]) -> str:
    return " ".join(filter(None, [question.problem, *sentences, question.otherwise]))


def _outcome(data: Data) -> str:
    failed = data.status == FAILED
    remarks = {
        "left-censored": failed & (data.start == 0),
        "between two ages": failed & (data.start > 0) & (data.start < data.end),
    }
    kinds = ", ".join(f"{data.count[rows].sum():,} {kind}" for kind, rows in remarks.items() if rows.any())
    oldest = max(data.start.max(), data.end[failed].max(initial=0))
    facts = [counted(data.units, "unit"), counted(data.failures, "failure") + (f" ({kinds})" if kinds else "")]
    if data.entry.any():
        facts.append(f"{data.count[data.entry > 0].sum():,} entering late")
    if data.components not in ((), ("unit",)):
        names = ", ".join(data.components[:3]) + (", ..." if len(data.components) > 3 else "")
        facts.append(f"{counted(len(data.components), 'component')} ({names})")
    return listed([*facts, f"ages up to {four_digits(float(oldest))}"])
