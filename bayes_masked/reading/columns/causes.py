"""The columns of candidates and of confirmed causes, as components and sets."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from ...data.candidates import SEPARATORS, name_key, natural_key, parse_cell
from ...data.records import UNKNOWN_CAUSE, CandidateSet
from ...errors import DataError
from ...warning import WarningKind
from ...wording import worded
from ..advice import Question, Reading, WordedError
from ..formats.table import MISSING, Column, Mask, Table, first_few, ignoring, shown
from ..options import MAX_COMPONENTS, Options, spelled
from ..request import Request
from .names import Names, is_no_fault, is_not_known_yet
from .spelling import spelling_warnings
from .status import SURVIVOR_WORDS, Kind, given_words, word

# On a survivor's row these say that there is no cause. On a failure's they are names.
_NO_CAUSE = MISSING | SURVIVOR_WORDS | {"0", "s", "#n/a", "withdrawn", "withdrawal"}

NAME_AS_SET_WARNING = WarningKind("name_as_set", "caution", "What may be one name with a comma is read as a set.")
BLANK_AS_SURVIVOR_WARNING = WarningKind(
    "blank_as_survivor",
    "grave",
    "With no status column, a mark such as N/A among the causes is taken to mean a survivor.",
)
NO_FAULT_FOUND_WARNING = WarningKind(
    "no_fault_found", "caution", "Returns with no fault found are taken as failures of unknown cause."
)


class Causes(NamedTuple):
    components: tuple[str, ...]
    sets: tuple[CandidateSet, ...]
    set_index: NDArray[np.int32]
    confirmed: NDArray[np.int32]


def _is_empty(text: str) -> bool:
    return not name_key(text) or bool(re.fullmatch(r"(?:c|set|frozenset)?\(\s*\)|\[\s*\]|\{\s*\}", text))


def _is_finding(text: str) -> bool:
    return is_no_fault(text) or is_not_known_yet(text)


def carries_cause(column: Column) -> Mask:
    """The rows that name a component, and so must be failures."""
    keys = ["" if _is_empty(text) else word(text) for text in column.distinct]
    named = [key not in _NO_CAUSE and key not in UNKNOWN_CAUSE and not is_no_fault(key) for key in keys]
    # Some tools write * for a missing value, so it counts as a cause only where it stands out from blanks.
    return column.spread(named if any(named) or "" not in keys else [key in UNKNOWN_CAUSE for key in keys], bool)


def check_variety(column: Column, options: Options) -> None:
    """Refuse a column of serial numbers or remarks before parsing a million of them."""
    stop = re.escape(options.get("set_separator", SEPARATORS))
    texts = column.encoded.dictionary[:5000].to_pylist()
    parts = {part.casefold() for text in texts for part in re.findall(rf"[^{stop}*\"'()\[\]{{}} ]+", text)}
    if len(parts) > 10 * MAX_COMPONENTS:
        _refuse_many(column, parts)


def _refuse_many(column: Column, names: set[str]) -> NoReturn:
    raise WordedError(
        worded(
            "The column {} names more than {} components, which is the limit: {} and so on. Group them, or "
            "name the right {}.",
            shown(column.header),
            MAX_COMPONENTS,
            first_few(sorted(names)[:4]),
            spelled("candidates_column"),
        )
    )


def marks_survivors(column: Column, options: Options) -> bool:
    """Whether a column of causes has a word for survivors, and no blanks that might mean the same or anything else."""
    given = given_words(options)
    words = {word(text) for text in column.distinct}
    running = {key for key in words if given.get(key) == Kind.RUNNING or (key in SURVIVOR_WORDS and key not in given)}
    return bool(running) and not (words - running) & MISSING


def failures_from_causes(table: Table, column: Column, options: Options) -> Mask:
    """The rows that failed, where the causes are the only sign of a survivor."""
    given = given_words(options)
    in_sets = {word(part) for text in column.distinct if len(parts := re.split(r"[|;,]", text)) > 1 for part in parts}
    survives = []
    for code, text in enumerate(column.distinct):
        key = word(text)
        if key in given or key in in_sets - {""}:
            survives.append(given.get(key) == Kind.RUNNING)
            continue
        if key in ("0", "s"):
            problem = "with no status column, this may be a component or mark a survivor."
            table.ask(column.codes == code, column, problem, _survivor_or_component(text))
        survives.append(_is_empty(text) or key in MISSING | SURVIVOR_WORDS)
        if key in MISSING - {""}:
            problem = f"With no status column, {shown(text)} in {shown(column.header)} is taken to mark a survivor."
            table.questions.append(
                Question(
                    problem, _survivor_or_component(text), kind=BLANK_AS_SURVIVOR_WARNING, columns=(column.header,)
                )
            )
    marks = [text for text, survivor in zip(column.distinct, survives, strict=True) if survivor]
    reading = f"rows with {' or '.join(shown(text) if text else 'no cause' for text in marks)} are survivors"
    table.notes.append(
        f"There is no status column, so {reading if marks else 'every row, having a cause, is a failure'}."
    )
    return ~column.spread(survives, bool)


def _survivor_or_component(text: str) -> list[Reading]:
    return [
        Reading(f"{shown(text)} marks a survivor", {"running": text}),
        Reading(f"{shown(text)} is a component", {"failed": text}),
    ]


def other_findings(unplaced: Sequence[Column], candidates: Column | None) -> list[Column]:
    """The columns without a role that say where no fault was found. Beside a cause, `tested OK` is of the repair."""
    found = []
    for column in unplaced:
        if column.cells.dtype.kind not in "biufmM" and column.has_few_values(MAX_COMPONENTS):
            rows = column.spread([is_no_fault(text) for text in column.distinct], bool)
            if rows.any() and not (candidates and carries_cause(candidates)[rows].any()):
                found.append(column)
    return found


def no_fault_survivors(table: Table, columns: Sequence[Column], failed: Mask, request: Request) -> Mask:
    """The returns with no fault found that the user takes as running. Until they say, these are warned of."""
    rows = np.zeros(len(table), bool)
    texts, headers = [], []
    for column in columns:
        marks = [is_no_fault(text) and not request.defines(text) for text in column.distinct]
        if any(marks):
            headers.append(column.header)
            rows |= column.spread(marks, bool) & failed
            texts += [column.distinct[code] for code in np.flatnonzero(column.found_in(failed) & marks)]
    choice = request.options.get("no_fault")
    if texts and choice:
        meaning = "running at that age" if choice == "running" else "failures of unknown cause"
        table.notes.append(f"Units with no fault found are taken as {meaning}, at {table.where_all(rows)}.")
    elif texts:
        problem = (
            f"No fault was found at {table.where_all(rows)} ({first_few(texts, 4)}). "
            "That is not a part, and is taken as a failure of unknown cause."
        )
        readings = [
            Reading("those units had not failed", {"no_fault": "running"}),
            Reading("they had", {"no_fault": "unknown"}),
        ]
        table.questions.append(
            Question(problem, readings, kind=NO_FAULT_FOUND_WARNING, columns=tuple(dict.fromkeys(headers)))
        )
    return rows & (choice == "running")


def read_causes(
    table: Table,
    candidates: Column | None,
    confirmed: Column | None,
    failed: Mask,
    cleared: Mask,
    known: Sequence[str],
    request: Request,
) -> Causes:
    """The components and each failure's set.

    The `cleared` rows are survivors that were once suspected. `known` are components that the rows need not name.
    """
    separators = request.options.get("set_separator", SEPARATORS)
    sets: dict[int, CandidateSet] = {0: ()} if failed.any() else {}
    if candidates:
        sets = _parse(table, candidates, failed, cleared, separators, request)
    causes = _parse(table, confirmed, failed, cleared, "|", request) if confirmed else {}
    if candidates:
        _check_commas(table, candidates, sets, separators, request)
    headers = tuple(column.header for column in (candidates, confirmed) if column)
    names = Names(table, request, [*sets.values(), *causes.values()], headers)
    sets, causes = _as_parts(table, candidates, sets, names), _as_parts(table, confirmed, causes, names)
    names.remark()
    suspected = {name_key(name) for members in sets.values() for name, _ in members}
    causes = {
        code: members
        for code, members in causes.items()
        if members and name_key(members[0][0]) not in (MISSING | {"#n/a"}) - suspected
    }
    spelling = _spellings(table, [(candidates, sets), (confirmed, causes)], known)
    components = tuple(sorted(set(spelling.values()), key=natural_key))
    place = {name: at for at, name in enumerate(components)}
    placed = {
        code: tuple(sorted({place[spelling[n]]: k or 0 for n, k in members}.items())) for code, members in sets.items()
    }
    distinct = {members: at for at, members in enumerate(sorted(set(placed.values())))}
    set_index = np.where(failed, 0, -1).astype(np.int32)
    if candidates:
        indices = [distinct[placed[code]] if code in placed else -1 for code in range(len(candidates.distinct))]
        set_index = np.where(failed, candidates.spread(indices, np.int32), np.int32(-1))
        _note_blanks(table, candidates, sets, failed)
    cause_index = np.full(len(table), -1, np.int32)
    if confirmed:
        codes = range(len(confirmed.distinct))
        several = [len(causes.get(code, ())) > 1 for code in codes]
        table.refuse(confirmed.spread(several, bool), confirmed, "a confirmed cause is one component. Name it alone.")
        indices = [place[spelling[causes[code][0][0]]] if code in causes else -1 for code in codes]
        cause_index = np.where(failed, confirmed.spread(indices, np.int32), np.int32(-1))
        _check_confirmed(table, confirmed, list(distinct), set_index, cause_index)
    table.warnings.extend(spelling_warnings(components, headers))
    return Causes(
        components if components or candidates else ("unit",),
        tuple(tuple((components[at], pieces or None) for at, pieces in members) for members in distinct),
        set_index,
        cause_index,
    )


def _as_parts(
    table: Table, column: Column | None, sets: dict[int, CandidateSet], names: Names
) -> dict[int, CandidateSet]:
    if column is None:
        return sets
    parts = {}
    for code, members in sets.items():
        try:
            parts[code] = names.resolve(column.distinct[code], members)
        except DataError as error:
            table.fail(column.codes == code, column, str(error))
    return parts


def _parse(
    table: Table, column: Column, failed: Mask, cleared: Mask, separators: str, request: Request
) -> dict[int, CandidateSet]:
    """The set of each distinct text that a failure carries. No other row may name a component."""
    others = ~failed & ~cleared
    on_failures, on_others = column.found_in(failed), column.found_in(others)
    given = given_words(request.options)
    silent = _NO_CAUSE | UNKNOWN_CAUSE | {key for key, kind in given.items() if kind == Kind.RUNNING}
    sets: dict[int, CandidateSet] = {}
    names: set[str] = set()
    for code, text in enumerate(column.distinct):
        if on_others[code] and not (_is_empty(text) or word(text) in silent or _is_finding(text)):
            problem = "this unit did not fail, yet it has a cause. Clear the cell, or mark the row failed."
            table.ask(others & (column.codes == code), column, problem, [ignoring(column)])
        if not on_failures[code]:
            continue
        if (key := word(text)) in SURVIVOR_WORDS and key not in given:
            table.fail(
                failed & (column.codes == code), column, "the unit failed, yet this marks a survivor. Correct one."
            )
        try:
            # What survivors have for "no cause" is the file's blank, and a blank on a failure is the whole system.
            is_blank = key in MISSING and (on_others[code] or not any(map(str.isalpha, key)))
            is_blank |= is_no_fault(text) and not request.defines(text)
            sets[code] = () if is_blank else parse_cell(text, separators) or ()
        except DataError as error:
            table.fail(failed & (column.codes == code), column, str(error))
        names.update(name.casefold() for name, _ in sets[code])
        if len(names) > 2 * MAX_COMPONENTS:  # Spellings that are merged later may double the names.
            _refuse_many(column, names)
    return sets


def _spellings(
    table: Table, columns: list[tuple[Column | None, dict[int, CandidateSet]]], known: Sequence[str]
) -> dict[str, str]:
    """Each spelling's component. The commonest spelling names it, so the order of the rows does not matter."""
    uses = Counter(dict.fromkeys(known, len(table) + 1))
    for column, sets in columns:
        rows = np.bincount(column.codes) if column else np.zeros(1)
        for code, members in sets.items():
            uses.update({name: int(rows[code]) for name, _ in members})
    # A tool that holds 1 as a float writes 1.0. Beside 1.1 it is a part number.
    floats = not any(re.fullmatch(r"\d+\.\d*[1-9]\d*", name) for name in uses)
    groups: dict[str, list[str]] = {}
    for name in sorted(uses, key=lambda name: (-uses[name], name.swapcase())):
        groups.setdefault(re.sub(r"^(\d+)\.0+$", r"\1", name_key(name)) if floats else name_key(name), []).append(name)
    if len(groups) > MAX_COMPONENTS:
        raise DataError(f"The data names {len(groups):,}, and the limit is {MAX_COMPONENTS} components. Group some.")
    spelling = {name: key if key.isdigit() else names[0] for key, names in groups.items() for name in names}
    if merged := [f"{shown(name)} as {shown(component)}" for name, component in spelling.items() if name != component]:
        table.notes.append(f"Read {', '.join(merged[:8])}{' and so on' if len(merged) > 8 else ''}.")
    return spelling


def _note_blanks(table: Table, column: Column, sets: dict[int, CandidateSet], failed: Mask) -> None:
    unsaid = [
        sets.get(code) == () and name_key(text) not in UNKNOWN_CAUSE and not _is_finding(text)
        for code, text in enumerate(column.distinct)
    ]
    if any(unsaid):
        rows = failed & column.spread(unsaid, bool)
        table.notes.append(f"The whole system is suspected for the failure with no cause at {table.where_all(rows)}.")


def _check_commas(
    table: Table, column: Column, sets: dict[int, CandidateSet], separators: str, request: Request
) -> None:
    texts = column.distinct
    if separators != SEPARATORS or not any("," in text or ";" in text for text in texts):
        return
    # "Bearing, outer race" is one name if a part of it is never seen elsewhere.
    homes: dict[str, set[frozenset[str]]] = {}
    for members in sets.values():
        keys = frozenset(name.casefold() for name, _ in members)
        for key in keys:
            homes.setdefault(key, set()).add(keys)
    for code, members in sets.items():
        unlisted = [name for name, _ in members if not request.defines(name)]
        lone = [name for name in unlisted if len(homes[name.casefold()]) == 1 and not name.isdigit()]
        if lone and len(members) > 1 and re.search(r"^[^\[{(\"|]*[,;]", texts[code]):
            table.warn(
                NAME_AS_SET_WARNING,
                worded(
                    "{} is read as {} components, though {} is in no other set. If it is one name, give {}.",
                    shown(texts[code]),
                    len(members),
                    shown(lone[0]),
                    spelled("set_separator", "|"),
                ),
                [column.header],
            )
            return


def _check_confirmed(
    table: Table, column: Column, sets: list[tuple[tuple[int, int], ...]], set_index: np.ndarray, causes: np.ndarray
) -> None:
    pairs = np.where(causes >= 0, set_index.astype(np.int64) * MAX_COMPONENTS + causes, -1)
    outside = []
    for pair in np.unique(pairs[causes >= 0]):
        members, cause = sets[pair // MAX_COMPONENTS], pair % MAX_COMPONENTS
        if members and cause not in dict(members):
            outside.append(pair)
    table.refuse(
        np.isin(pairs, outside),
        column,
        "the confirmed cause is not among this row's candidates. Add it to them, or correct it.",
    )
