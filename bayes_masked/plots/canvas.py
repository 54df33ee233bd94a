"""What the plots share: where they are drawn, their colours, their axes, and names kept as text."""

import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import Collection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure, SubFigure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.typing import ColorType

from ..answers.scope import with_unit
from ..errors import ModelError

type Place = Axes | Figure | Sequence[Axes] | np.ndarray | None
type Drawn = Axes | np.ndarray
type Entries = Sequence[tuple[Any, str]]

INK, GREY = "#1a1a1a", "#8a8a8a"
# Okabe and Ito's colours for colour-blind readers, without their yellow, which is too faint for a line; then Tol's.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#999933", "#882255")
_DASHES = ((5, 1.5), (1.2, 1.2), (6, 1.5, 1.2, 1.5), (2.5, 2.5), (9, 2), (4, 1.2, 1, 1.2, 1, 1.2), (1, 3))
MARKERS = "osD^vPX*"
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
WIDTH, HEIGHT = 5.4, 3.7
MOST_BANDS = 5
# Matplotlib's ticks overflow on a log axis that nears the limits of floating point.
FARTHEST = 1e100
# The attribute under which a legend made here keeps its entries.
_ENTRIES = "_bayes_masked_entries"


def line_style(place: int) -> dict[str, Any]:
    """Tell lines apart by both colour and dashes. Once every pair is used, the dashes grow longer."""
    stretch = 1 + place // (len(COLOURS) * len(_DASHES))
    dashes = tuple(stretch * length for length in _DASHES[place % len(_DASHES)])
    return {"color": COLOURS[place % len(COLOURS)], "linestyle": (0, dashes)}


def label(text: object, width: int = 24) -> str:
    """Fold a long name onto more lines, so that it leaves room for the plot. Draw it with `AS_TEXT`."""
    printable = re.sub(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", " ", str(text))
    lines = textwrap.wrap(printable, width)
    return "\n".join(lines if len(lines) <= 3 else [lines[0], lines[1] + "…", lines[-1]])


def panels(place: Place, count: int, size: tuple[float, float] = (WIDTH, HEIGHT), columns: int = 1) -> list[Axes]:
    """Return some Axes, making a figure of a size in inches where none was given."""
    rows = math.ceil(count / columns)
    if place is None:
        import matplotlib.pyplot as plt  # it chooses a backend, which a caller with a figure does not need

        place = plt.figure()
    if isinstance(place, Figure):
        place.set_size_inches(size)
        place.set_layout_engine("constrained")
        axes = [place.add_subplot(rows, columns, number + 1) for number in range(count)]
    elif isinstance(place, Axes) and count > 1 and (cell := place.get_subplotspec()):
        figure, grid = place.figure, cell.subgridspec(rows, columns)
        place.remove()
        axes = [figure.add_subplot(grid[number]) for number in range(count)]
    else:
        axes = list(np.ravel(np.array(place, dtype=object)))
        if len(axes) != count or not all(isinstance(one, Axes) for one in axes):
            raise ModelError(f"This plot needs {count} Matplotlib Axes in ax=. Give that many, a Figure, or nothing.")
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
        one.grid(color="#e6e6e6", linewidth=0.6)
        one.set_axisbelow(True)
    return axes


def drawn(axes: list[Axes]) -> Drawn:
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def title(axes: Axes, text: str, width: int = 52) -> None:
    axes.set_title(label(text, width), loc="left", fontsize="medium", **AS_TEXT)


def remark(axes: Axes, text: str) -> None:
    """Say why a panel is empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="#555555", **AS_TEXT)


def fills_figure(place: Place) -> bool:
    """Say whether the figure is the plot's own, and so may be given titles and legends."""
    return place is None or isinstance(place, Figure)


def legend(axes: Axes, entries: Entries) -> None:
    """Put a legend under the axes, where it hides nothing, if the figure's layout will make room for it."""
    if isinstance(axes.get_figure(root=True).get_layout_engine(), ConstrainedLayoutEngine):  # type: ignore[union-attr]
        _legend(
            axes,
            entries,
            int(15 * axes.bbox.width / axes.figure.dpi),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4.1,
        )
        _merge_legends(axes.figure)
    else:
        _legend(axes, entries, 50 if len(entries) > 8 else 0, loc="best")


def shared_legend(every: list[Axes], entries: Entries, place: Place) -> None:
    if fills_figure(place):
        _figure_legend(every[0].figure, entries)
    else:
        legend(every[-1], entries)


def _figure_legend(figure: Figure | SubFigure, entries: Entries) -> None:
    _legend(figure, entries, int(13 * figure.bbox.width / figure.dpi), loc="outside lower center")


def _merge_legends(figure: Figure | SubFigure) -> None:
    """Show one legend under a figure in place of its panels', for as long as one of them says all that the rest do."""
    boxes = [box for axes in figure.axes if (box := axes.get_legend())]
    if len(boxes) < 2 or not all(_ENTRIES in vars(box) for box in [*boxes, *figure.legends]):
        return
    fullest = max(boxes, key=lambda box: len(box.get_texts()))
    is_repeated = all(_meanings(box) <= _meanings(fullest) for box in boxes)
    figure.legends.clear()
    for box in boxes:
        box.set_visible(not is_repeated)
    if is_repeated:
        _figure_legend(figure, vars(fullest)[_ENTRIES])


def _meanings(box: Legend) -> set[tuple[str, ...]]:
    """Return each name of a legend, with the look of what it stands for."""
    getters = ("get_color", "get_facecolor", "get_linestyle", "get_marker")
    return {
        (text.get_text(), *(str(getattr(handle, getter)()) for getter in getters if hasattr(handle, getter)))
        for text, handle in zip(box.get_texts(), box.legend_handles, strict=True)
    }


def _legend(owner: Any, entries: Entries, characters: int, **placing: Any) -> None:
    handles, names = [handle for handle, _ in entries], [label(name, 30) for _, name in entries]
    longest = max(len(line) for name in names for line in name.split("\n"))
    columns = max(1, min(len(names), characters // (longest + 7)))
    box = owner.legend(handles, names, ncols=columns, frameon=False, fontsize="small", handlelength=2.8, **placing)
    vars(box)[_ENTRIES] = entries
    for text in box.get_texts():
        text.set(**AS_TEXT)


def band(axes: Axes, x: Any, rows: pd.DataFrame, colour: ColorType) -> Collection:
    lower, upper = (rows[limit].clip(-FARTHEST, FARTHEST) for limit in ("lower", "upper"))
    return axes.fill_between(
        x, lower, upper, facecolor=to_rgba(colour, 0.11), edgecolor=to_rgba(colour, 0.45), linewidth=0.5
    )


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label the rows 0, 1, ... from the top down."""
    axes.set_yticks(range(len(names)), [label(name) for name in names], **AS_TEXT)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")


def row_height(names: Sequence[str]) -> float:
    """Return the inches that the tallest of some names needs."""
    return 0.08 + 0.17 * max((label(name).count("\n") + 1 for name in names), default=1)


def number(value: float, _position: object = None) -> str:
    if 1e-3 <= abs(value) < 1e6 or value == 0:
        return f"{value:,.6g}"
    mantissa, exponent = f"{value:.3e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"


def log_axis(axis: Axis, low: float, high: float, ticks: int = 6) -> None:
    """Make an axis logarithmic between two limits, with a few plain labels whether it spans 2% or 100 decades."""
    low, high = np.clip([low, high], 1 / FARTHEST, FARTHEST)
    margin = (high / low) ** 0.04 if high > low * (1 + 1e-9) else 1.5
    axis.axes.set(**{f"{axis.axis_name}scale": "log", f"{axis.axis_name}lim": (low / margin, high * margin)})  # type: ignore[attr-defined]
    decades = math.log10(high / low * margin**2)
    if decades < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(ticks - 1, steps=[1, 2, 5, 10]))
    elif decades < ticks:
        subs = (1, 2, 5) if 3 * decades <= ticks + 1 else (1, 3) if 2 * decades <= ticks + 1 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=12))
    else:
        powers = ticker.MaxNLocator(ticks + 1, steps=[1, 2, 3, 5, 10], integer=True).tick_values(*np.log10([low, high]))
        axis.set_major_locator(ticker.FixedLocator([10.0**power for power in powers]))
    axis.set_major_formatter(ticker.FuncFormatter(number))
    axis.set_minor_locator(ticker.NullLocator())


def value_axis(axis: Axis, low: float, high: float, log: bool, ticks: int = 6) -> None:
    if log:
        log_axis(axis, low, high, ticks)
    else:
        margin = 0.03 * (high - low or abs(high) or 1)
        axis.axes.set(**{f"{axis.axis_name}lim": (low - margin, high + margin)})  # type: ignore[attr-defined]
        axis.set_major_locator(ticker.MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(ticker.FuncFormatter(number))


def age_axis(axes: Axes, ages: np.ndarray, *, log: bool, ticks: int = 6, unit: str | None = None) -> None:
    value_axis(axes.xaxis, ages[ages > 0].min() if log else ages.min(), ages.max(), log, ticks)
    axes.set_xlabel(with_unit("Age", unit), **AS_TEXT)


def shade_outside(axes: Axes, low: float, high: float, first: float, last: float) -> Entries:
    """Shade what lies outside the range seen, `low` to `high`, on an x axis drawn from `first` to `last`.

    Returns the legend's entry for that, if there is any.
    """
    left, right = axes.get_xlim()
    spans = [*[(left, low)] * bool(first < low), *[(high if high > first else left, right)] * bool(last > high)]
    shades = [axes.axvspan(start, end, facecolor="#fdf0d0", linewidth=0, zorder=0) for start, end in spans]
    return [(shade, "extrapolated") for shade in shades[:1]]


def positive(values: Any) -> np.ndarray:
    """Return those of some values that a log axis can show."""
    values = np.ravel(np.asarray(values, dtype=float))
    return values[(values > 0) & np.isfinite(values)]
