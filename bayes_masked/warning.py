"""A warning as a value: a sentence with a stable code, a severity, what it is about, and its advice."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal

from .wording import Wording, joined

type Severity = Literal["grave", "caution", "minor"]

# Every kind that has been declared, by code. Each is declared in the module that gives it.
KINDS: dict[str, "WarningKind"] = {}

# It has no handler, so that Python prints its warnings on stderr until a program sets up logging.
_LOGGER = logging.getLogger("bayes_masked")
_IS_INNER: ContextVar[bool] = ContextVar("in inner fits", default=False)


class CodedWarning(Wording):
    """A warning's text, which programs can also filter.

    Attributes:
        code: What kind of warning it is. A code stays the same when the wording changes.
        severity: "grave" if the numbers may be plainly wrong, "caution" if the records cannot give some of them or they
            rest on an assumption, and "minor" if only their last digits are in doubt.
        about: The columns, components or parameters that it concerns.
        advice: The options that it suggests.
        fact: Its text without the closing remedy, for where it is joined to another warning.
    """

    code: str
    severity: Severity
    about: tuple[str, ...]
    fact: Wording
    _was_logged = False

    def __getstate__(self) -> dict[str, Any]:
        # Whoever opens a pickle has not heard it.
        return {name: value for name, value in vars(self).items() if name != "_was_logged"}

    def log_once(self) -> None:
        if not self._was_logged:
            self._was_logged = True
            _LOGGER.warning("%s", str(self), extra={"code": self.code})

    def reworded(self, text: str) -> "CodedWarning":
        """Return the same warning in other words, as when it is given a label."""
        return coded(text, self.code, self.severity, self.about)


def coded(text: str, code: str, severity: Severity, about: Iterable[str] = (), remedy: str = "") -> CodedWarning:
    whole = joined(" ", [text, remedy] if remedy else [text])
    warning = CodedWarning(whole, whole.command, whole.advice)
    warning.code, warning.severity, warning.about = code, severity, tuple(map(str, about))
    warning.fact = joined("", [text])
    return warning


@dataclass(frozen=True)
class WarningKind:
    """A kind of warning. Call it with the text to give one. `meaning` is its line in the manual."""

    code: str
    severity: Severity
    meaning: str

    def __post_init__(self) -> None:
        if KINDS.setdefault(self.code, self) != self:
            raise ValueError(f"The warning code {self.code!r} is declared twice.")

    def __call__(self, text: str, about: Iterable[str] = (), *, remedy: str = "") -> CodedWarning:
        return coded(text, self.code, self.severity, about, remedy)

    def matches(self, warning: str) -> bool:
        return as_warning(warning).code == self.code


OTHER = WarningKind("other", "caution", "Text that your own program put among the warnings.")


def as_warning(text: str) -> CodedWarning:
    return text if isinstance(text, CodedWarning) else OTHER(text)


@contextmanager
def inner_fits() -> Iterator[None]:
    """Within this, nothing is logged. Read the user's records before it, so that a misread file is still heard."""
    token = _IS_INNER.set(True)
    try:
        yield
    finally:
        _IS_INNER.reset(token)


def log_grave(warnings: Iterable[str]) -> None:
    """Log those that are grave. One that records hand on to their fits is logged only the first time."""
    if not _IS_INNER.get():
        for warning in map(as_warning, warnings):
            if warning.severity == "grave":
                warning.log_once()
