"""Which column of a log has which role."""

import re
from collections.abc import Callable, Sequence

from ...data.candidates import name_key
from ...wording import worded
from ..advice import Question, Reading, UndecidedError, WordedError
from ..columns.dates import holds_dates, sniffed_dates
from ..columns.headers import guess_role, plain
from ..columns.hints import folded, hints_at
from ..columns.numbers import sniffed_numbers
from ..columns.roles import Roles
from ..columns.status import TRUTH, word
from ..columns.units import unit_in
from ..formats.table import Column, Table, first_few, shown
from ..options import ROLE_OPTIONS, given_roles, spelled
from ..request import Request
from .work import share_of_work_words

_ORDER = r"(?:work ?order|wo|w o|order|job|ticket|notification|claim|repair order|ro|auftrag|ot)"
_METER = r"(?:meter|odometer|odo|counter|reading|hours|hrs|km|miles|mileage|cycles|age|smu|smr)"
_INSTALLED = (
    r".*\b(?:install\w*|commission\w*|in ?service|start ?up|inbetriebnahme|einbau\w*|mise en service)\b.*"
    r"|(?:start|purchase|acquisition|delivery) date|acquired|purchased"
)
_RETIRED = r".*\b(?:decommission\w*|retire\w*|scrap\w*|dispos\w*|out of service|end of service|stillgelegt)\b.*"
_WORK_TYPE = (
    rf"(?:(?:{_ORDER}|work|maint|maintenance|event|activity|task|action|service|record|entry) ?)?"
    r"(?:type|kind|class|category)(?: code)?|type of \w+|work|maintenance|activity|action|auftragsart"
)
_REPLACED = (
    r"(?:(?:parts?|components?|items?|spares?|modules?) (?:s )?)?(?:replaced|changed|renewed|swapped|exchanged)"
    r"(?: (?:parts?|components?|items?|modules?))?|(?:parts?|spares?|materials?) (?:used|fitted|issued|consumed)"
    r"|(?:spare |replacement )?parts?(?: name)?|spares?|materials?|ersatzteile?|getauschte teile|pieces remplacees"
)
_PRESENT_READING = (
    rf"(?:current|present|latest|last|final|today s) (?:\w+ )?{_METER}(?: \w+)?"
    rf"|(?:\w+ )?{_METER} (?:now|today|to date|at end|at export)"
)
# These measure a job, and not the unit's age.
OF_THE_JOB = re.compile(
    r"\b(?:costs?|price|amount|spend|kosten|cout|labou?r|man|down ?time|outage|duration|repair|worked|actual|qty"
    r"|quantity|ttr|usd|eur|gbp)\b"
)
_SINCE_REPAIR = re.compile(r"\b(?:between|tbf|gap|inter ?arrival|since (?:the )?(?:last|previous|repair))\b")


def find_log_roles(table: Table, request: Request) -> Roles:
    """Beside the usual roles there are `id`, `order`, `replaced`, `retired` and `present_reading`.

    The date of any work has the role `failure_date`, and its type has `status`.
    """
    ignored = request.ignored(table)
    roles = Roles({}, [], ignored, [column for column in table.columns if column not in ignored])
    _place_given(table, roles, request)
    finder = _Finder(roles, request)
    finder.place("retired", is_retirement_date)
    finder.place("as_of", lambda column: _guessed(column) == "as_of" and _may_be_dates(column))
    finder.place("in_service", is_installation_date)
    finder.place("present_reading", is_present_reading)
    finder.place("status", _headed(_WORK_TYPE, share_of_work_words), is_work_type, _is_status, _headed(_WORK_TYPE))
    if name_key(request.options.get("order_column", "")) != "none":
        finder.place("order", is_order_number)
    finder.place("replaced", is_parts_replaced)
    finder.place("confirmed", lambda column: _guessed(column) == "confirmed")
    if not roles.suspects:
        finder.place("candidates", _headed("candidates|suspects?"), lambda column: _guessed(column) == "candidates")
    finder.place("entry", lambda column: _guessed(column) in ("entry", "start") and _is_numbers(column))
    if "replaced" not in roles.by_role:
        finder.place("count", _headed(r"count|(?:number of )?(?:events|failures|repairs)"))
    finder.place(
        "failure_date",
        lambda column: _guessed(column) == "failure_date" and _may_be_dates(column),
        _headed(rf"(?:(?:{_ORDER}|work|event) )?dat(?:e|um)(?: ?time)?", _may_be_dates),
        holds_dates,
    )
    if not {"in_service_column", "failure_date_column"} & request.options.keys():
        finder.place("time", _headed("time", _is_numbers), _is_age, _is_meter)
    return roles


def _place_given(table: Table, roles: Roles, request: Request) -> None:
    given = given_roles(request.options)
    for role, option in (("as_of", "as_of"), ("log_start", "log_start")):
        if table.headed(request.options.get(option, "")):
            given[role] = request.options[option]
    for role, text in given.items():
        if role == "order" and name_key(text) == "none" and not table.headed(text):
            continue
        columns = table.named(text)
        if len(columns) == 1:
            # In spans of observation, the start is an entry and the end an age.
            roles.by_role[{"start": "entry", "end": "time"}.get(role, role)] = columns[0]
        elif role == "candidates":
            roles.suspects = columns
        else:
            headers = first_few(column.header for column in columns)
            raise WordedError(worded("{} fits {}. It takes one column.", spelled(ROLE_OPTIONS[role]), headers))
        roles.unplaced = [column for column in roles.unplaced if column not in columns]


class _Finder:
    def __init__(self, roles: Roles, request: Request) -> None:
        self._roles, self._model_columns = roles, request.model_columns

    def place(self, role: str, *tests: Callable[[Column], object]) -> None:
        """Give an open role to the column that passes the first test which any does."""
        free = [column for column in self._roles.unplaced if column.header not in self._model_columns]
        for test in () if role in self._roles.by_role else tests:
            if found := [column for column in free if test(column)]:
                self._roles.place(role, only_one(found, role))
                return


def only_one(columns: Sequence[Column], role: str) -> Column:
    if len(columns) == 1:
        return columns[0]
    headers = [column.header for column in columns]
    name = {"failure_date": "date", "status": "work type"}.get(role, role.replace("_", " "))
    problem = f"The columns {first_few(headers)} could each be the {name} column."
    if role not in ROLE_OPTIONS or len(set(headers)) == 1:
        raise WordedError(f"{problem} Rename or remove all but one.")
    readings = [Reading(f"it is {shown(header)}", {ROLE_OPTIONS[role]: header}) for header in headers]
    raise UndecidedError(Question(problem, readings))


def _headed(pattern: str, test: Callable[[Column], object] | None = None) -> Callable[[Column], object]:
    return lambda column: re.fullmatch(pattern, folded(column.header)) and (test is None or test(column))


def _guessed(column: Column) -> str | None:
    guess = guess_role(column.header)
    return guess.role if guess else None


def _is_numbers(column: Column) -> bool:
    return sniffed_numbers(column) is not None


def _may_be_dates(column: Column) -> bool:
    """A header that names a date is believed even if some cells are slips, which are then refused by their line."""
    texts = column.filled_texts()[:20]
    return not texts or any(sniffed_dates([text]) for text in texts[:3])


def is_installation_date(column: Column) -> bool:
    is_named = re.fullmatch(_INSTALLED, folded(column.header)) or _guessed(column) == "in_service"
    return bool(is_named) and not unit_in(column.header) and _may_be_dates(column)


def is_retirement_date(column: Column) -> bool:
    is_named = re.fullmatch(rf"{_RETIRED}|removed(?: on)?|removal date|date removed", folded(column.header))
    return bool(is_named) and _may_be_dates(column)


def is_present_reading(column: Column) -> bool:
    return bool(re.fullmatch(_PRESENT_READING, folded(column.header))) and _is_numbers(column)


def may_be_present_reading(column: Column, meter: Column) -> bool:
    """In a register, a reading like the log's own is the present one, unless its header says that it is another."""
    if hints_at(column.header, "entry") or re.search(r"\b(?:per|rated|design|interval|limit)\b", folded(column.header)):
        return False
    is_alike = folded(column.header) == folded(meter.header) or unit_in(column.header) == unit_in(meter.header)
    return is_alike and _is_meter(column)


def is_order_number(column: Column) -> bool:
    return bool(re.fullmatch(rf"{_ORDER}(?: ?(?:no|nr|num|number|id|ref|nummer))?", folded(column.header)))


def is_parts_replaced(column: Column) -> bool:
    """A column headed `Replaced` may also hold dates, or yes and no, and one headed `Parts` their cost."""
    if not re.fullmatch(_REPLACED, folded(column.header)) or holds_dates(column):
        return False
    texts = {word(text) for text in column.sample.filled_texts()}
    is_amount = " " not in folded(column.header) and "replaced" not in folded(column.header) and _is_numbers(column)
    return not is_amount and not (texts and texts <= TRUTH.keys() and texts != {"1"})


def is_work_type(column: Column) -> bool:
    return share_of_work_words(column) > 0.8


def _is_status(column: Column) -> bool:
    """A work order's own status, such as Closed, says nothing of the work."""
    return _guessed(column) == "status" and not holds_dates(column) and not is_order_status(column)


def is_order_status(column: Column) -> bool:
    done = r"closed?|complete[d]?|comp|done|finished|teco|clsd|abgeschlossen"
    return column.has_few_values(12) and any(re.fullmatch(done, folded(text)) for text in column.distinct)


def _is_age(column: Column) -> bool:
    is_named = _guessed(column) in ("time", "end") and not OF_THE_JOB.search(plain(column.header))
    return is_named and not holds_dates(column) and not _is_time_of_day(column)


def _is_time_of_day(column: Column) -> bool:
    return any(re.fullmatch(r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?", text.lower()) for text in column.sample.distinct[:5])


def _is_meter(column: Column) -> bool:
    words = folded(column.header)
    is_named = re.search(rf"\b{_METER}\b", words) or unit_in(column.header)
    return bool(is_named) and not OF_THE_JOB.search(words) and not counts_from_repairs(column) and _is_numbers(column)


def counts_from_repairs(column: Column) -> bool:
    return bool(_SINCE_REPAIR.search(folded(column.header)))
