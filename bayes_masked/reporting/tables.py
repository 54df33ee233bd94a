"""Tables of numbers as text for a reader."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ..answers.catalogue import NEVER
from ..answers.scope import DAGGER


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
    notes: list[str] = field(default_factory=list)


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


def chance(value: float) -> str:
    """Write the probability of a conclusion, in whole percent."""
    return (
        "unknown"
        if math.isnan(value)
        else "over 99%"
        if value > 0.99
        else "under 1%"
        if value < 0.01
        else f"{value:.0%}"
    )


def per_thousand(value: float) -> str:
    return "<0.001" if 0 < value < 1e-6 else number(1000 * value)


def count(value: float) -> str:
    return f"{value:,.0f}" if float(value).is_integer() else number(value)


def interval_cell(row: Mapping[str, float], write: Callable[[float], str] = number) -> Cell:
    """Write an estimate over its interval. A profile has limits even where there is no estimate."""
    estimate, lower, upper = row["estimate"], row["lower"], row["upper"]
    limits = "" if math.isnan(lower) and math.isnan(upper) else f"{write(lower)} to {write(upper)}"
    return Cell("no estimate" if math.isnan(estimate) else write(estimate), limits)


def interval_cells(table: pd.DataFrame, write: Callable[[float], str] = number) -> list[Cell]:
    return [interval_cell(row, write) for row in table.to_dict("records")]


def life_cells(lives: pd.DataFrame, farthest: float, one_sided: bool = False) -> list[Cell]:
    """Write lives, in words where they are never reached or are too far off for their digits to matter."""

    def write(life: float) -> str:
        return NEVER if life == math.inf else f"over {number(farthest)}" if life > farthest else number(life)

    def cell(row: Mapping[str, float]) -> Cell:
        both = interval_cell(row, write)
        if row["lower"] > farthest:
            return Cell(both.text)
        if both.detail and (one_sided or row["upper"] > farthest):
            return Cell(both.text, f"at least {write(row['lower'])}" if one_sided else f"{write(row['lower'])} or more")
        return both

    return [cell(row) for row in lives.to_dict("records")]


def marked(cell: Cell) -> Cell:
    """Mark a figure as extrapolated."""
    return Cell(f"{cell.text}\N{NO-BREAK SPACE}{DAGGER}", cell.detail)


def plain_cells(values: Iterable[object]) -> list[Cell]:
    return [Cell(str(value)) for value in values]


def by_column(
    caption: str,
    columns: Mapping[str, list[Cell]] | Sequence[tuple[str, list[Cell]]],
    labels: int = 1,
    notes: Iterable[str] = (),
) -> Table:
    """Make a table from its columns. Give them as pairs where a header is the user's, and so could repeat another."""
    headers, cells = zip(*(columns.items() if isinstance(columns, Mapping) else columns), strict=True)
    return Table(caption, list(headers), [list(row) for row in zip(*cells, strict=True)], labels, list(notes))
