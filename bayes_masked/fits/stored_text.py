"""Warnings, notes and the lines of priors as a saved fit holds them, with both syntaxes."""

from typing import Any

from ..warning import CodedWarning, coded
from ..wording import Advice, Wording

# Plain text is stored as it is. The keys of the rest are the format: never change one.
type StoredText = str | dict[str, Any]


def to_stored(text: str) -> StoredText:
    if not isinstance(text, Wording):
        return text
    stored: dict[str, Any] = {
        "python": str(text),
        "command": text.command,
        "advice": [{"target": one.target, "option": one.option, "value": one.value} for one in text.advice],
    }
    if isinstance(text, CodedWarning):
        stored |= {"code": text.code, "severity": text.severity, "about": text.about, "fact": to_stored(text.fact)}
    return stored


def from_stored(stored: StoredText) -> str:
    if not isinstance(stored, dict):
        return stored
    advice = [Advice(one["target"], one["option"], one["value"]) for one in stored["advice"]]
    text = Wording(stored["python"], stored["command"], advice)
    if "code" not in stored:
        return text
    warning = coded(text, stored["code"], stored["severity"], stored["about"])
    warning.fact = Wording("") + from_stored(stored["fact"])
    return warning
