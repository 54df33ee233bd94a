"""A warning as a value: a sentence with a stable code, a severity, what it is about, and its advice."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from .wording import Wording, advice_in, for_command

type Severity = Literal["grave", "caution", "minor"]

# Every kind that has been declared, by code. Each is declared in the module that gives it.
KINDS: dict[str, "WarningKind"] = {}


class CodedWarning(Wording):
    """A warning's text, which programs can also filter.

    Attributes:
        code: What kind of warning it is. A code stays the same when the wording changes.
        severity: "grave" if the numbers may be plainly wrong, "caution" if the records cannot give some of them or they
            rest on an assumption, and "minor" if only their last digits are in doubt.
        about: The columns, components or parameters that it concerns.
        advice: The options that it suggests.
    """

    code: str
    severity: Severity
    about: tuple[str, ...]

    def reworded(self, text: str) -> "CodedWarning":
        """Return the same warning in other words, as when it is given a label."""
        return coded(text, self.code, self.severity, self.about)


def coded(text: str, code: str, severity: Severity, about: Iterable[str] = ()) -> CodedWarning:
    warning = CodedWarning(text, for_command(text), advice_in(text))
    warning.code, warning.severity, warning.about = code, severity, tuple(about)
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

    def __call__(self, text: str, about: Iterable[str] = ()) -> CodedWarning:
        return coded(text, self.code, self.severity, about)

    def matches(self, warning: str) -> bool:
        return as_warning(warning).code == self.code


OTHER = WarningKind("other", "caution", "Text that your own program put among the warnings.")


def as_warning(text: str) -> CodedWarning:
    return text if isinstance(text, CodedWarning) else OTHER(text)
