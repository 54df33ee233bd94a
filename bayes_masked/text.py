"""Wording and number formats that several layers share."""

from collections.abc import Iterable, Mapping, Sequence


def listed(names: Sequence[str]) -> str:
    """Join names as a sentence would: `a, b and c`."""
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def parameters_text(keys: Iterable[tuple[str, str]]) -> str:
    """Name (component, parameter) pairs briefly: `the shape and scale of a and b, and the scale of c`."""
    parameters_of: dict[str, list[str]] = {}
    for name, parameter in keys:
        parameters_of.setdefault(name, []).append(parameter)
    owners: dict[str, list[str]] = {}
    for name, parameters in parameters_of.items():
        owners.setdefault(listed(parameters), []).append(name)
    *others, last = (f"the {parameters} of {listed(names)}" for parameters, names in owners.items())
    return f"{'; '.join(others)}{';' if len(others) > 1 else ','} and {last}" if others else last


def counted(number: int, noun: str) -> str:
    """A number with its noun: `1 row`, `2,000 rows`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def four_digits(value: float) -> str:
    """Write a number for a table, without an exponent where plain digits are easier to compare."""
    is_whole = abs(value) >= 999.95 or float(value).is_integer()
    return f"{value:.0f}" if is_whole and abs(value) < 1e7 else f"{value:#.4g}"


def figure(value: float) -> str:
    """Write an age or a count for a sentence: `0.25`, `18,000`."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:,.6g}"


def rounded(value: float, slack: float) -> float:
    """Return the number with the fewest digits that is within `slack` of a value."""
    shortened = (float(f"{value:.{digits}e}") for digits in range(17))
    return next(number for number in shortened if abs(number - value) <= slack)


def percent(prob: float) -> str:
    return f"{100 * prob:.10g}%"


def values_text(values: Mapping[str, object]) -> str:
    return ", ".join(
        f"{name} = {f'{value:.6g}' if isinstance(value, float) else value}" for name, value in values.items()
    )
