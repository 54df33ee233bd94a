"""The two errors that a user's mistake raises."""

import difflib
from collections.abc import Iterable

_MOST_CHOICES = 100


class DataError(ValueError):
    """The records cannot be read as they stand. The message says where and what to do.

    Example:
        >>> try:
        ...     bm.read({"hours": [120, -5], "status": ["failed", "failed"]})
        ... except bm.DataError as error:
        ...     print(error)
        Row 2, column 'hours', value '-5': the age is negative. Ages count from the unit's start in service.
    """


class ModelError(ValueError):
    """The model, or a question put to it, cannot be used as stated. The message says what to change.

    Example:
        >>> try:
        ...     bm.Model("weibul")
        ... except bm.ModelError as error:
        ...     print(error)
        Unknown family 'weibul'. Did you mean 'weibull'? Choices: exponential, weibull, lognormal, loglogistic, gamma,
        flexible.
    """


def unknown(kind: str, given: object, choices: Iterable[str]) -> str:
    """Word the message for a name that is not among the choices, suggesting the nearest."""
    names = list(choices)
    nearest = difflib.get_close_matches(str(given), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    shown = names if len(names) <= _MOST_CHOICES else [*names[:10], f"and {len(names) - 10:,} more"]
    return f"Unknown {kind} {given!r}.{hint} Choices: {', '.join(shown) or 'none'}."
