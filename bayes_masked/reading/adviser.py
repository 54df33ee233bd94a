"""Wording a question about a table: each reading on offer has been tried, and says what it gives and leaves out."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, islice
from typing import NamedTuple

from ..data.records import Data, censored_failures, observation_of, same_records
from ..data.time_at_risk import TimeAtRisk
from ..errors import DataError
from ..text import counted, four_digits, listed
from ..warning import CodedWarning, WarningKind, as_warning
from ..wording import Wording, for_command, joined, worded
from .advice import ALL_FAILED, FaultError, Question, Reading, UndecidedError, all_of, wording_of
from .option_checks import IDLE_OPTION_WARNING
from .options import OPTIONS, Options, spelled

_MOST_OFFERED = 6
_MOST_FAULTS = 2
_MOST_CAVEATS = 4
# A reading may raise another question, whose readings are then tried with it.
_MOST_QUESTIONS_DEEP = 5
# Guesses upon guesses are offered only if they are nearly as likely as the best.
_MOST_EXTRA_DOUBT = 2
# Each trial reads the whole table again, so a long or a wide one gets fewer, and a long one none for a mere warning.
_MOST_TRIALS, _FEWEST_TRIALS = 40, 6
_COLUMNS_TRIED = 600
_LONG_TABLE = 50_000


class Trial(NamedTuple):
    """What some options make of a table: its records, and what they leave open."""

    data: Data
    questions: Sequence[Question]


class Offer(NamedTuple):
    """A reading's sentence, with its options unless a fault stops it."""

    sentence: str
    options: Options


@dataclass(frozen=True)
class _Chain:
    """Readings that answer one question after another. Their doubts add up."""

    conditions: tuple[str, ...] = ()
    options: Options = field(default_factory=dict)
    doubt: float = 0
    caveats: tuple[str, ...] = ()

    def then(self, readings: Sequence[Reading]) -> Iterator["_Chain"]:
        if len(self.conditions) < _MOST_QUESTIONS_DEEP:
            for place, reading in enumerate(filter(self._allows, readings)):
                yield _Chain(
                    (*self.conditions, reading.condition),
                    combined(self.options, reading.options),
                    self.doubt + (place if reading.doubt is None else reading.doubt),
                    (*self.caveats, reading.caveat),
                )

    def _allows(self, reading: Reading) -> bool:
        finds_survivors = bool({"status_column", "failed", "running"} & reading.options.keys())
        return not (ALL_FAILED in self.conditions and finds_survivors) and not _contradicts(
            reading.options, self.options
        )

    @property
    def condition(self) -> str:
        return listed(list(dict.fromkeys(self.conditions)))


class _Queue:
    """Chains that wait their turn, the least doubtful first and then the latest. One may have had its trial already."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, _Chain, Trial | None]] = []
        self._arrivals = count(0, -1)

    def __iter__(self) -> Iterator[tuple[_Chain, Trial | None]]:
        seen = set()
        while self._heap:
            *_, chain, trial = heapq.heappop(self._heap)
            if trial or frozenset(chain.options.items()) not in seen:
                seen.add(frozenset(chain.options.items()))
                yield chain, trial

    def add(self, chains: Iterable[_Chain], trial: Trial | None = None) -> None:
        for chain in reversed(list(chains)):
            heapq.heappush(self._heap, (chain.doubt, next(self._arrivals), chain, trial))


def combined(options: Options, more: Options) -> Options:
    """Both sets of options. Those that list columns or values add up."""
    lists = [name for name in more if name in options and OPTIONS[name].kind in ("columns", "status values")]
    return options | more | {name: f"{options[name]},{more[name]}" for name in lists if options[name] != more[name]}


def _contradicts(later: Options, earlier: Options) -> bool:
    """Whether options take back what was just said of a column, or add nothing. A status may hold the causes too."""
    said = {text: name for name, text in earlier.items() if OPTIONS[name].kind != "text"}
    for name, text in later.items():
        kind = OPTIONS[name].kind
        if kind == "column" and earlier.get(name, text) != text:
            return True
        if kind in ("column", "columns"):
            uses = {name, *(said[header] for header in (text, *text.split(",")) if header in said)}
            if len(uses) > 1 and uses != {"status_column", "candidates_column"}:
                return True
    return later.items() <= earlier.items()


class Adviser:
    """Words the questions about one table."""

    def __init__(
        self,
        attempt: Callable[[Options], Trial],
        ways_round: Callable[[FaultError], Sequence[Reading]],
        given: Options,
        shape: tuple[int, int],
    ) -> None:
        """`attempt` reads the table with any options, and `ways_round` gives the readings that may avoid a fault."""
        self._attempt, self._ways_round, self._given = attempt, ways_round, given
        self._rows, columns = shape
        most = _FEWEST_TRIALS if self._rows > _LONG_TABLE else _COLUMNS_TRIED // max(columns, 1)
        self._trials_left = min(max(most, _FEWEST_TRIALS), _MOST_TRIALS)
        self._results: dict[frozenset[tuple[str, str]], Trial | DataError] = {}

    def warning(self, question: Question, present: Trial) -> CodedWarning:
        """Word a question about a table that was read. Once the trials are spent, its readings are offered untried."""
        sentences: list[str]
        if self._rows > _LONG_TABLE or self._trials_left < len(question.readings):
            chains = islice(_Chain().then(question.readings), _MOST_OFFERED)
            sentences = [self._advice(chain.condition, chain.options) + "." for chain in chains]
        else:
            sentences = [offer.sentence for offer in self.offers(question, present)]
        text = joined(" ", filter(None, [question.problem, *sentences, question.otherwise]))
        return question.kind(text, question.columns)

    def offers(self, question: Question, present: Trial | None = None) -> list[Offer]:
        """The likeliest readings that succeed, and those that a fault stops. `present` is the reading in use."""
        found = list(self._search(question, present))
        has_successes = any(isinstance(result, Trial) for _, result in found)
        offers: list[Offer] = []
        faults: set[str] = set()
        for chain, result in found:
            if isinstance(result, Trial):
                offers.append(self._offer(chain, result, present))
                continue
            # The right reading may be the one that a bad row stops, so it must not seem that only the others exist.
            # But a guess that fails in many rows is simply wrong, and past the first a warning's are all guesses.
            is_widespread = isinstance(result, FaultError) and result.is_widespread(self._rows)
            is_wrong = chain.doubt > 0 and (present is not None or (is_widespread and has_successes))
            fault = wording_of(result)
            if not is_wrong and fault not in faults and len(faults) < _MOST_FAULTS:
                faults.add(fault)
                cause = _first_sentence(fault) if has_successes else fault
                offers.append(Offer(worded("If {}, there is a fault to mend first. {}", chain.condition, cause), {}))
        return offers

    def columns_questioned(self, kind: WarningKind) -> list[str]:
        """The columns of which any reading tried so far has raised some kind of question."""
        trials = [result for result in self._results.values() if isinstance(result, Trial)]
        return [name for trial in trials for each in trial.questions if each.kind == kind for name in each.columns]

    def _search(self, question: Question, present: Trial | None) -> Iterator[tuple[_Chain, Trial | DataError]]:
        """Follow each reading through the questions that it raises, to records or to a fault."""
        queue = _Queue()
        queue.add(_Chain().then(question.readings))
        is_status_open = present is not None and any(each.is_about_status for each in present.questions)
        offered: list[Data] = []
        least_doubt = math.inf
        for chain, kept in queue:
            if len(offered) == _MOST_OFFERED:
                return
            if (kept or len(chain.conditions) > 1) and chain.doubt > least_doubt + _MOST_EXTRA_DOUBT:
                continue
            result = kept or self._tried(chain.options)
            if result is None:
                continue
            if isinstance(result, DataError):
                readings = result.question.readings if isinstance(result, UndecidedError) else ()
                if not readings and "ignore" not in chain.options:
                    yield chain, result
                if isinstance(result, FaultError) and present is None:
                    readings = self._ways_round(result)
                queue.add(chain.then(readings))
            elif _belies(result.data, chain):
                continue
            elif not is_status_open and (status := next((q for q in result.questions if q.is_about_status), None)):
                queue.add(chain.then(status.readings))
            elif present is None and kept is None and (uses := [r for q in result.questions for r in q.uses]):
                # The surer a column's use is, the more doubtful it is to leave the column out.
                surest = min(reading.doubt or 0 for reading in uses)
                doubt = max(1 - surest, 0) if surest else _MOST_EXTRA_DOUBT + 1
                queue.add([replace(chain, doubt=chain.doubt + doubt)], result)
                queue.add(chain.then(uses))
            elif present is not None or not any(same_records(result.data, each) for each in offered):
                offered.append(result.data)
                least_doubt = min(least_doubt, chain.doubt)
                yield chain, result

    def _tried(self, options: Options) -> Trial | DataError | None:
        """What some options give, or None if they are new and the trials are spent."""
        if frozenset(options.items()) not in self._results:
            if not self._trials_left:
                return None
            self._trials_left -= 1
        return self._result(options)

    def _result(self, options: Options) -> Trial | DataError:
        key = frozenset(options.items())
        if key not in self._results:
            try:
                self._results[key] = self._attempt(combined(self._given, options))
            except DataError as error:
                self._results[key] = error
        return self._results[key]

    def _offer(self, chain: _Chain, trial: Trial, present: Trial | None) -> Offer:
        options = self._needed(chain.options, trial)
        outcome = _outcome(trial.data)
        is_present = present is not None and outcome == _outcome(present.data)
        sentence = self._advice(chain.condition, options) + ("." if is_present else f", for {outcome}.")
        caveats = [] if present else [*chain.caveats, *(question.caveat for question in trial.questions)]
        return Offer(
            joined(" ", [sentence, *islice(filter(None, dict.fromkeys(caveats)), _MOST_CAVEATS)]), chain.options
        )

    def _needed(self, options: Options, trial: Trial) -> Options:
        """The options without those that the rest imply."""
        latest_first = list(options)[::-1]
        for name in sorted(latest_first, key=lambda name: name != "ignore"):
            fewer = {other: text for other, text in options.items() if other != name}
            # A column keeps its name where only its values, or the ignoring of its rivals, would happen to find it.
            is_kept = name == "status_column" or (OPTIONS[name].kind == "column" and "ignore" in fewer)
            if fewer and not is_kept and _are_alike(self._result(fewer), trial):
                options = fewer
        return options

    def _advice(self, condition: str, options: Options) -> Wording:
        values = combined(self._given, options)
        return worded("If {}, give {}", condition, all_of([spelled(name, values[name]) for name in options]))


def _belies(data: Data, chain: _Chain) -> bool:
    """Whether records are not what a chain says: one of its options went unheeded, or not every unit failed."""
    idle = [as_warning(text) for text in data.warnings if IDLE_OPTION_WARNING.matches(text)]
    is_unheeded = any(name in chain.options for warning in idle for name in warning.about)
    return is_unheeded or (ALL_FAILED in chain.conditions and data.failures < data.units)


def _are_alike(result: Trial | DataError, trial: Trial) -> bool:
    """Whether a result has a trial's records, and leaves no more open."""
    if isinstance(result, DataError) or result.data.components != trial.data.components:
        return False
    doubts, allowed = ({*each.data.warnings, *(q.problem for q in each.questions)} for each in (result, trial))
    return doubts <= allowed and same_records(result.data, trial.data)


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
    if not data.survivors and not data.withdrawals:
        facts.append("no survivors")
    if log := observation_of(data).log:
        facts += [counted(int(log.is_planned.sum()), "planned job")] if log.is_planned.any() else []
    elif at_risk.is_left_truncated.any():
        facts.append(f"{data.count[at_risk.is_left_truncated].sum():,} entering late")
    if at_risk.is_right_truncated.any():
        facts.append(f"{data.count[at_risk.is_right_truncated].sum():,} with a cutoff")
    if data.components not in ((), ("unit",)):
        names = ", ".join(data.components[:3]) + (", ..." if len(data.components) > 3 else "")
        facts.append(f"{counted(len(data.components), 'component')} ({names})")
    return listed([*facts, f"ages up to {four_digits(float(oldest))}"])
