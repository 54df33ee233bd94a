"""Holding the options that were given to their declarations."""

import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from difflib import get_close_matches
from itertools import combinations

from ..data.candidates import name_key
from ..errors import DataError
from ..warning import CodedWarning, WarningKind
from ..wording import Wording, worded
from .advice import WordedError, all_of
from .formats.table import Column, cell_text, first_few
from .options import OPTIONS, ROLE_OPTIONS, Layout, Options, given_roles, spelled

IDLE_OPTION_WARNING = WarningKind("idle_option", "caution", "A reading option has no effect on this table.")
ALREADY_READ_WARNING = WarningKind(
    "already_read", "grave", "Reading options came with records that were read already, and were not applied."
)
_LAYOUT_NAMES = {"triangle": "a triangle"}


def check_keywords(names: Iterable[str]) -> None:
    """Refuse an unknown keyword as Python does, which since 3.13 suggests the nearest."""
    for name in names:
        if name not in OPTIONS:
            nearest = get_close_matches(name, ["source", *OPTIONS], n=1) if sys.version_info >= (3, 13) else []
            hint = f". Did you mean {nearest[0]!r}?" if nearest else ""
            raise TypeError(f"read() got an unexpected keyword argument {name!r}{hint}")


def checked(given: Mapping[str, object]) -> Options:
    """The options as text, which a number, a date or a list of columns readily becomes."""
    options = {name: "" if OPTIONS[name].kind == "table" else _as_text(value) for name, value in given.items()}
    for name, text in options.items():
        choices, rule = OPTIONS[name].choices, OPTIONS[name].rule
        if choices and text not in choices:
            raise DataError(f"{spelled(name)} takes one of {first_few(choices)}, not {text!r}.")
        if rule and not rule.accepts(text):
            raise DataError(f"{spelled(name)} takes {rule.takes}.")
    values = {
        name: set(text.split(",")) - {""} for name, text in options.items() if OPTIONS[name].kind == "status values"
    }
    for first, second in combinations(values, 2):
        if values[first] & values[second]:
            raise DataError(f"{spelled(first)} and {spelled(second)} share a value. Give each value to one of them.")
    return options


def _as_text(value: object) -> str:
    return ",".join(map(cell_text, value)) if isinstance(value, list | tuple) else cell_text(value)


def check_needs(options: Options, roles: Collection[str]) -> None:
    """Refuse an option that needs a column which the table lacks."""
    for name in options:
        role = OPTIONS[name].needs
        if role is None or role in roles:
            continue
        if role == "in_service":  # These dates give no age without those of failure.
            dates = all_of([spelled("in_service_column"), spelled("failure_date_column")])
            raise WordedError(
                worded("{} needs columns of dates in service and of failure. Give {}.", spelled(name), dates)
            )
        raise WordedError(
            worded(
                "{} needs a {} column. Name it with {}.",
                spelled(name),
                role.replace("_", " "),
                spelled(ROLE_OPTIONS[role]),
            )
        )


def idle_warnings(options: Options, layout: Layout) -> Iterator[CodedWarning]:
    for name in options:
        option = OPTIONS[name]
        if option.layouts and layout not in option.layouts:
            layouts = all_of([_LAYOUT_NAMES.get(each, each) for each in option.layouts], "or")
            text = worded(
                "{} has no effect, since this is not read as {}. {}", _mentioned(name), layouts, option.otherwise
            )
            yield IDLE_OPTION_WARNING(text, [name])


def unheeded_warnings(
    options: Options, by_role: Mapping[str, Column], suspects: Collection[Column]
) -> Iterator[CodedWarning]:
    """Warn of an option for a role that no column has, in a table with one record a row."""
    used = {name_key(column.header) for column in by_role.values()}
    for role, header in given_roles(options).items():
        if name_key(header) not in used and not (role == "candidates" and suspects):
            template = "{} has no effect, since other columns say that. Leave it out."
            yield IDLE_OPTION_WARNING(worded(template, _mentioned(ROLE_OPTIONS[role])), [ROLE_OPTIONS[role]])
    for name in ("failed", "running"):
        if name in options and not {"status", "candidates"} & by_role.keys():
            template = "{} has no effect, since no column is read as the status. Name one with {}."
            yield IDLE_OPTION_WARNING(worded(template, _mentioned(name), spelled("status_column")), [name])


def already_read(names: Iterable[str]) -> CodedWarning:
    template = "These records were read already, so {} had no effect. Read the file or table again, with every option."
    return ALREADY_READ_WARNING(worded(template, all_of([spelled(name) for name in names])))


def _mentioned(name: str) -> Wording:
    """An option's name, with no advice to give it."""
    return Wording(spelled(name), spelled(name).command)
