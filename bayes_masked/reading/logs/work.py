"""What kind of work each row of a log records."""

import re
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ...wording import worded
from ..advice import Reading
from ..columns.headers import FAILED_HEADER, RUNNING_HEADER, plain
from ..columns.hints import folded
from ..columns.names import is_no_fault
from ..columns.status import TRUTH, word
from ..formats.table import MISSING, Column, Floats, Mask, Table, first_few, once_per_column, shown
from ..options import Options, spelled


class Work(IntEnum):
    """At one age of a unit, its spells end in this order."""

    FAILURE = 0
    PLANNED = 1
    OTHER = 2  # It only shows that the unit was still observed.
    SUSPENDED = 3  # As the last row of a history, it ends it.
    END = 4
    RETIRED = 5
    INSTALLED = 6
    START = 7  # Of observation.
    NONE = 8  # The row only lists the unit.


type Works = NDArray[np.int8]

# Each is sought among the words of a work type, as `folded` writes it, and the first that is found decides.
_WORDS = {
    Work.SUSPENDED: r"^(?:(?:right )?censor\w*|cens|suspen\w+|survi\w+|s|c)$",
    Work.END: r"^(?:end|ended|eoo|stop|end of (?:observation|study|test|data|log|record|history|follow up))$",
    Work.RETIRED: r"decommission\w*|retire\w*|scrap(?:ped)?|dispos\w+|written off|^sold$|^removed$|^withdrawn$"
    r"|removed from service|end of (?:life|service)|stillgelegt|verschrottet",
    Work.INSTALLED: r"^(?:install(?:ed|ation)?|commission(?:ed|ing)?|put in(?:to)? service|inbetriebnahme)$",
    Work.START: r"^(?:start|begin|entry|start of observation)$",
    Work.FAILURE: r"correcti\w+|break ?down|(?<!no )(?<!not )(?:fail(?:ed|ures?|s)?|fault)(?! finding)|emergency"
    r"|(?:un|non |not )(?:planned|scheduled)(?! inspection)|reactive|^(?:cm|em|bd|bm|f|event|repair(?:ed|s)?)$"
    r"|storung|ausfall|instandsetzung|reparatur|panne|curati\w+|averia|falla|corretiva|guasto",
    Work.OTHER: r"inspe[ck]\w*|insp|check|lub\w*|greas\w+|clean\w*|calibrat\w+|survey|audit|monitoring|reading|meter"
    r"|vibration|thermography|paint\w*|adjust\w*|predictive|pdm|cbm|no fail\w*|not failed"
    r"|^(?:(?:still )?running|working|operating|ok|in service|active|current)$",
    Work.PLANNED: r"p?pm(?! ?0\d)|prevent\w+|planned|scheduled|overhaul\w*|rebuil[dt]|routine|periodic|wartung",
}
_OPTIONS = {Work.FAILURE: "failed", Work.PLANNED: "preventive", Work.OTHER: "running", Work.RETIRED: "retired"}
_MEANINGS = {
    Work.FAILURE: "a failure",
    Work.PLANNED: "planned work",
    Work.OTHER: "neither a failure nor planned work",
    Work.SUSPENDED: "no failure",
    Work.END: "the end of observation",
    Work.RETIRED: "the end of service",
    Work.INSTALLED: "the installation",
    Work.START: "the start of observation",
}
_MOST_TYPES = 200


def _recognised(text: str) -> Work | None:
    if is_no_fault(text):
        return Work.FAILURE  # Whether these failed is settled with the causes.
    words = folded(text)
    return next((work for work, pattern in _WORDS.items() if re.search(rf"\b(?:{pattern})\b", words)), None)


@once_per_column
def share_of_work_words(column: Column) -> float:
    """The share of a column's filled rows that are known types of work, if some are failures or planned work."""
    if column.cells.dtype.kind in "biufmM" or not column.has_few_values(30):
        return 0.0
    # A longer text is a remark, and a single letter may be anything.
    works = [_recognised(text) if len(text) > 1 and len(text.split()) <= 3 else None for text in column.distinct]
    if not {Work.FAILURE, Work.PLANNED} & set(works):
        return 0.0
    return float(column.spread([work is not None for work in works], bool)[~column.missing()].mean())


def names_log_events(column: Column) -> bool:
    """Whether a column of work types has one that a list of failures and survivors would not."""
    is_corrective = any(re.search(r"correcti|^cm$|repair", folded(text)) for text in column.distinct)
    return is_corrective or bool({Work.PLANNED, Work.END} & set(map(_recognised, column.distinct)))


def marks_retirement(column: Column) -> Mask:
    return column.spread([_recognised(text) == Work.RETIRED for text in column.distinct], bool)


def is_overhaul(column: Column) -> Mask:
    return column.spread([bool(re.search(r"overhaul|rebuil", folded(text))) for text in column.distinct], bool)


def _named_work(column: Column, options: Options) -> list[Work | None]:
    """The meaning of each distinct work type, where the user gave it or its words show it."""
    given = {word(text): work for work, name in _OPTIONS.items() for text in options.get(name, "").split(",") if text}
    by_truth = {TRUTH[each]: work for each, work in given.items() if each in TRUTH}
    given = {each: by_truth[truth] for each, truth in TRUTH.items() if truth in by_truth} | given
    if not column.has_few_values(_MOST_TYPES):
        return [given.get(word(text)) for text in column.distinct]
    recognised = [Work.NONE if text.casefold() in MISSING else _recognised(text) for text in column.distinct]
    works = [given.get(word(text), work) for text, work in zip(column.distinct, recognised, strict=True)]
    # To say of a word such as `end` that the unit was running takes nothing from it.
    return [
        own if work == Work.OTHER and own in (Work.SUSPENDED, Work.END, Work.RETIRED) else work
        for work, own in zip(works, recognised, strict=True)
    ]


def read_work(table: Table, column: Column, options: Options, unit: NDArray[np.int64], when: Floats) -> Works:
    """Each row's work, from its type. `when` orders the rows of each unit."""
    works = _named_work(column, options)
    _check_given(table, column, options)
    _settle_the_rest(column, works, unit, when)
    if unknown := [text for text, work in zip(column.distinct, works, strict=True) if work is None]:
        _ask(table, column, works, unknown)
    meanings = [
        f"{first_few(texts, 4)} as {meaning}"
        for work, meaning in _MEANINGS.items()
        if (texts := sorted(text for text, own in zip(column.distinct, works, strict=True) if own == work))
    ]
    table.notes.append(f"In {shown(column.header)}, read {'; '.join(meanings) or 'no work'}.")
    return column.spread(works, np.int8)


def _check_given(table: Table, column: Column, options: Options) -> None:
    present = {word(text) for text in column.distinct}
    for name in _OPTIONS.values():
        given = {word(text) for text in options.get(name, "").split(",") if text}
        if given and not given & (present | TRUTH.keys()):
            table.notes.append(worded("No row of {} has the value of {}.", shown(column.header), spelled(name)))


def _settle_the_rest(column: Column, works: list[Work | None], unit: NDArray[np.int64], when: Floats) -> None:
    """Fill in the meanings that follow from the others, from the header, or from which value closes each history."""
    unknown = [code for code, work in enumerate(works) if work is None]
    truths = {code: TRUTH.get(word(column.distinct[code])) for code in unknown}
    if len(unknown) == 1 and Work.FAILURE not in works and set(works) - {None, Work.NONE}:
        works[unknown[0]] = Work.FAILURE
        return
    if not unknown or None in truths.values():
        return
    if Work.FAILURE in works:
        failure = not truths[unknown[0]] if len(set(truths.values())) == 1 else None
    else:
        failure = _truth_of_failure(column, truths, unit, when)
    if failure is not None:
        for code, truth in truths.items():
            works[code] = Work.FAILURE if truth == failure else Work.SUSPENDED


def _truth_of_failure(
    column: Column, truths: dict[int, bool | None], unit: NDArray[np.int64], when: Floats
) -> bool | None:
    last = np.full(unit.max() + 1, -np.inf)
    np.fmax.at(last, unit, when)
    is_early = column.found_in(when < last[unit])
    early = {truth for code, truth in truths.items() if is_early[code]}
    if len(early) == 1 and len(set(truths.values())) == 2:
        return early.pop()
    header = re.sub(r" (indicator|flag|code|status)$", "", plain(column.header))
    if re.fullmatch(FAILED_HEADER, header):
        return True
    return False if re.fullmatch(RUNNING_HEADER, header) else None


def _ask(table: Table, column: Column, works: list[Work | None], unknown: list[str]) -> None:
    rows = column.spread([work is None for work in works], bool)
    first = column.value(int(rows.argmax()))
    others = [text for text in unknown if text != first]
    # The value most likely means what no other does.
    likeliest = sorted(_OPTIONS, key=lambda work: work == Work.FAILURE and work in works)
    readings = [Reading(f"{shown(first)} is {_MEANINGS[work]}", {_OPTIONS[work]: first}) for work in likeliest]
    problem = "this is not a known type of work." + (f" Nor is {first_few(others)}." if others else "")
    otherwise = worded(
        "List the types of failure in {}, of planned work in {}, of other work in {}, and of retirement in {}.",
        *map(spelled, _OPTIONS.values()),
    )
    table.ask(rows, column, problem, readings if len(unknown) <= 3 else [], otherwise)


def has_endings(column: Column, options: Options) -> bool:
    """Whether some rows say where observation stopped, as a last reading of the meter does."""
    works = _named_work(column, options)
    is_reading = any(
        re.search(r"reading|meter|current|running", folded(text)) for text in column.distinct[:_MOST_TYPES]
    )
    return is_reading or Work.END in works or Work.SUSPENDED in works
