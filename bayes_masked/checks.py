"""Checks on the plain values that a model is made of, whether they come from Python or from a file."""

import math
import os
import secrets
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

from .errors import ModelError, unknown

_FORMATS = {
    *(".csv", ".json", ".nc", ".ods", ".parquet", ".xls", ".xlsx"),
    *(".doc", ".docx", ".html", ".md", ".odt", ".pdf", ".pptx", ".rtf", ".tex", ".txt"),
    *(".jpeg", ".jpg", ".png", ".svg"),
}


def plain_value(value: Any) -> Any:
    """Return a Decimal, or one of NumPy's scalars, as Python's own. A float32's 0.1 is 0.1, as it was written."""
    if isinstance(value, Decimal):
        return int(value) if value.is_finite() and value == value.to_integral_value() else float(value)
    if getattr(value, "ndim", None) != 0:
        return value
    is_narrow = isinstance(value, Real) and value.dtype.kind == "f" and value.dtype.itemsize < 8  # type: ignore[attr-defined]
    return float(str(value)) if is_narrow else value.item()


def number(value: Any, what: str, *, above: float = -math.inf, below: float = math.inf) -> float:
    """Return a finite number that lies strictly within the limits."""
    if isinstance(value, Decimal | Real):
        value = plain_value(value)
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(value) < 1.7e308:  # type: ignore[operator]
        raise ModelError(f"{what} must be a finite number, not {value!r}.")
    if not above < float(value) < below:
        limits = [f"{word} {limit:g}" for word, limit in (("above", above), ("below", below)) if math.isfinite(limit)]
        raise ModelError(f"{what} must be {' and '.join(limits)}, not {value!r}.")
    return float(value)


def non_negative(value: Any, what: str) -> float:
    if number(value, what) < 0:
        raise ModelError(f"{what} must be 0 or more, not {value!r}.")
    return float(value)


def whole_number(value: Any, what: str, *, least: int = 1) -> int:
    if number(value, what) < least or value != int(value):
        raise ModelError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def seed(value: Any) -> int:
    """Return a seed, making one up if there is none so that it can be recorded."""
    if value is not None and whole_number(value, "seed", least=0) >= 2**63:
        raise ModelError(f"seed must be below 2**63, not {value}.")
    return secrets.randbits(32) if value is None else int(value)


def probability(value: Any, what: str = "prob") -> float:
    if 1 < number(value, what) < 100:
        raise ModelError(f"{what} is a fraction, not a percentage: write {value / 100:g} for {value:g}%.")
    return number(value, what, above=0, below=1)


def flag(value: Any, what: str) -> bool:
    if not isinstance(value, bool):
        raise ModelError(f"{what} must be true or false, not {value!r}.")
    return value


def text(value: Any, what: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ModelError(f"{what} must be text, not {value!r}.")
    return value.strip()


def name(value: Any, what: str) -> str:
    """Return a component's name. Numbered components may be given as integers."""
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else text(value, f"A name in {what}")


def file_format(path: object, written: str, endings: Collection[str]) -> None:
    """Refuse a file whose name promises another format than the one that will be written, which has these endings."""
    ending = os.path.splitext(str(path))[1].lower()
    if ending in _FORMATS and ending not in endings:
        advice = " For a PDF, print the page from a browser." if (ending, written) == (".pdf", "HTML") else ""
        raise ModelError(
            f"{path} would hold {written}, not what its name says. End it in {next(iter(endings))}.{advice}"
        )


def items(value: Any, what: str) -> list[Any]:
    if isinstance(value, (str, bytes, Mapping)) or not isinstance(value, Iterable):
        raise ModelError(f"{what} must be a list, not {value!r}.")
    return list(value)


def by_name(value: Any, what: str, example: str) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise ModelError(f"{what} must map names to values, such as {example}, not {value!r}.")
    return {name(key, what): entry for key, entry in value.items()}


def known(given: Iterable[Any], choices: Iterable[str], kind: str, advice: str = "") -> None:
    allowed = list(choices)
    for entry in given:
        if entry not in allowed:
            raise ModelError(f"{unknown(kind, entry, allowed)} {advice}".strip())
