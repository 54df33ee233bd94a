"""Tables of numbers as text for a reader."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Cell:
    """A value, with its interval or another remark in small print."""

    text: str
    detail: str = ""


@dataclass(frozen=True)
class Table:
    """Rows of cells, of which the first `labels` say what the row is about."""

    caption: str
    headers: list[str]
    rows: list[list[Cell]]
    labels: int = 1


def number(value: float) -> str:
    """Write three significant digits, with an exponent only where plain digits would be hard to count."""
    if math.isnan(value):
        return "unknown"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    rounded = float(f"{value:.3g}")
    if 1e-3 <= abs(rounded) < 1e7:
        return f"{rounded:,.{max(2 - math.floor(math.log10(abs(rounded))), 0)}f}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def share(value: float) -> str:
    """Write a probability in percent, never rounding it to a certainty."""
    if math.isnan(value) or value in (0, 1):
        return "unknown" if math.isnan(value) else f"{value:.0%}"
    nearest = min(value, 1 - value)
    if nearest < 1e-6:
        return "<0.0001%" if value < 0.5 else ">99.9999%"
    return f"{value:.{max(-math.floor(math.log10(nearest)) - 1, 1)}%}"


def count(value: float) -> str:
    return f"{value:,.0f}" if float(value).is_integer() else number(value)


def interval_cells(table: pd.DataFrame, write: Callable[[float], str] = number) -> list[Cell]:
    """Write each row's estimate over its interval."""
    return [
        Cell("no estimate") if math.isnan(estimate) else Cell(write(estimate), f"{write(lower)} to {write(upper)}")
        for estimate, lower, upper in table[["estimate", "lower", "upper"]].to_numpy(float)
    ]


def plain_cells(values: Iterable[object]) -> list[Cell]:
    return [Cell(str(value)) for value in values]


def by_column(caption: str, columns: Mapping[str, list[Cell]], labels: int = 1) -> Table:
    return Table(caption, list(columns), [list(row) for row in zip(*columns.values(), strict=True)], labels)
