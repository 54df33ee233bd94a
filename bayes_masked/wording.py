"""Text that names options, in the syntax of whichever front end shows it: Python or the command.

A `Wording` is a `str` in Python's syntax that also holds the command's. An f-string takes the syntax of the front end
that is running, which suits text that is shown at once, such as an error. Text that is kept, as a warning is, may later
be shown by the other front end, so it is built with `worded`, `joined` or `+`, which keep both.
"""

import json
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal, Self

type Target = Literal["read", "model", "fit", "answer"]

_IN_COMMAND: ContextVar[bool] = ContextVar("in the command", default=False)


@dataclass(frozen=True)
class Advice:
    """An option to give when reading, stating the model, fitting or asking. With no value, the user must choose one."""

    target: Target
    option: str
    value: object = None


class Wording(str):
    command: str
    advice: tuple[Advice, ...]

    def __new__(cls, python: str, command: str | None = None, advice: Iterable[Advice] = ()) -> Self:
        text = super().__new__(cls, python)
        text.command, text.advice = str(python if command is None else command), tuple(advice)
        return text

    def __format__(self, specification: str) -> str:
        return format(spoken(self), specification)

    def __add__(self, other: str) -> "Wording":
        return joined("", [self, other]) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> "Wording":
        return joined("", [other, self]) if isinstance(other, str) else NotImplemented


@contextmanager
def in_command() -> Iterator[None]:
    """Within this, text is spoken in the command's syntax."""
    token = _IN_COMMAND.set(True)
    try:
        yield
    finally:
        _IN_COMMAND.reset(token)


def spoken(text: str) -> str:
    """Return plain text in the syntax of the front end that is running."""
    return for_command(text) if _IN_COMMAND.get() else str(text)


def for_command(text: str) -> str:
    return text.command if isinstance(text, Wording) else text


def advice_in(*texts: object) -> tuple[Advice, ...]:
    return tuple(advice for text in texts if isinstance(text, Wording) for advice in text.advice)


def worded(template: str, *values: object) -> Wording:
    """Fill a template as `str.format` does, in both syntaxes. Users' text goes among the values, never the template."""
    python = [str(value) if isinstance(value, Wording) else value for value in values]
    command = [value.command if isinstance(value, Wording) else value for value in values]
    return Wording(template.format(*python), template.format(*command), advice_in(*values))


def joined(separator: str, texts: Iterable[str]) -> Wording:
    texts = list(texts)
    return Wording(separator.join(texts), separator.join(map(for_command, texts)), advice_in(*texts))


def all_of(texts: Iterable[str]) -> Wording:
    """Join texts as a sentence would, in both syntaxes: `a, b and c`."""
    *others, last = texts
    return joined(" and ", [joined(", ", others), last] if others else [last])


def setting(target: Target, option: str, value: object = None, *, command: str | None = None) -> Wording:
    """Spell an option: `defective=["unit"]` in Python, and `--defective unit` in the command.

    Args:
        target: What takes the option.
        option: Its name in Python.
        value: Text, a number, a truth value, or a list or mapping of those. With None, only the option is named.
        command: The command's spelling, where that is not the flag of the same name, repeated for each value.
    """
    python = f"{option}={'' if value is None else _literal(value)}"
    return Wording(python, _flags(option, value) if command is None else command, [Advice(target, option, value)])


def flag(option: str) -> str:
    """Return the command's name for an option."""
    return "--" + option.replace("_", "-")


def _literal(value: object) -> str:
    return repr(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)


def _flags(option: str, value: object) -> str:
    if value is None or value is True:
        return flag(option)
    if value is False:
        return flag(f"no_{option}")
    if isinstance(value, Mapping):
        values = [f"{key}={','.join(item) if isinstance(item, list) else item}" for key, item in value.items()]
    else:
        values = [str(item) for item in value] if isinstance(value, list) else [str(value)]
    # Given apart, a value that starts with a dash would be taken for another flag.
    return " ".join(flag(option) + ("=" if text.startswith("-") else " ") + shlex.quote(text) for text in values)
