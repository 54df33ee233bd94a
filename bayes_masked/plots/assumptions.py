"""Answers against an assumption about diagnosis."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..answers import questions
from ..answers.scope import age_text
from ..answers.terms import parameter_label
from ..errors import ModelError
from ..text import values_text
from . import canvas
from .canvas import Drawn, Place
from .parameters import chosen_parameters, view

if TYPE_CHECKING:
    from ..results.answers import Names
    from ..studies.sensitivity import Sensitivity


def sensitivity(
    result: "Sensitivity", parameter: str | Sequence[str] | None = None, component: "Names" = None, *, ax: Place = None
) -> Drawn:
    """Draw the result of `bm.sensitivity`: Lin and Guess's curves against c, or against the chance of a misdiagnosis.

    A vertical line marks each value at which the weakest component changes.

    Args:
        result: What `bm.sensitivity` returned.
        parameter: One name or several. By default each has a panel, and a last panel draws `result.causes`.
        component: One name or several. By default all, which have bands if there are no more than five.
        ax: Where to draw: an Axes, one for each panel, or an empty Figure, which is resized to suit.

    Example:
        >>> result = bm.sensitivity(bm.datasets.usher(), c={"1": [0.5, 1, 2]}, method="mle")
        >>> axes = bm.plots.sensitivity(result, "scale")
    """
    if not all(hasattr(result, name) for name in ("varied", "table", "causes", "switches")):
        raise ModelError(f"This plot is of the result of bm.sensitivity, not of a {type(result).__name__}.")
    order = list(dict.fromkeys(result.table["component"]))
    names = order if component is None else questions.names(component, order, "component")
    table, causes = (rows[rows["component"].isin(names)] for rows in (result.table, result.causes))
    groups = [table[table["parameter"] == name] for name in chosen_parameters(table, parameter)]
    count, bands = len(groups) + (parameter is None), len(names) <= canvas.MOST_BANDS
    columns = 3 if count == 3 else min(count, 2)
    height = 2.9 * math.ceil(count / columns) + 0.3 + 0.06 * len(names)
    every = canvas.panels(ax, count, (max(canvas.WIDTH, 3.5 * columns), height), columns)
    for axes, rows in zip(every, groups, strict=False):
        canvas.value_axis(axes.yaxis, *view(rows if bands else rows.assign(lower=np.nan, upper=np.nan)))
        axes.set_ylabel(canvas.label(parameter_label(rows["parameter"].iloc[0], result.unit)), **canvas.AS_TEXT)
        _against(axes, result, rows, order, bands)
    if parameter is None:
        _against(every[-1], result, causes, order, bands)
        every[-1].set_ylabel(f"Share of failures\nby {age_text(result.age, result.unit)}", **canvas.AS_TEXT)
        every[-1].set_ylim(0, None)
        if result.at:
            canvas.title(every[-1], values_text(result.at), 34)
        every[-1].yaxis.set_major_formatter(ticker.PercentFormatter(1))
    entries = [(Line2D([], [], **canvas.line_style(order.index(name))), name) for name in names]
    if result.switches:
        entries.append((Line2D([], [], color=canvas.GREY, linewidth=1), "weakest changes"))
    canvas.shared_legend(every, entries, ax)
    return canvas.drawn(every)


def _against(axes: Axes, result: "Sensitivity", table: pd.DataFrame, order: list[str], bands: bool) -> None:
    for name, rows in table.groupby("component", sort=False):
        style = canvas.line_style(order.index(str(name)))
        axes.plot(rows[result.varied], rows["estimate"], marker="o", markersize=2.5, **style)
        if bands:
            canvas.band(axes, rows[result.varied], rows, style["color"])
    if table["estimate"].isna().all():
        canvas.remark(axes, "No estimate")
    for value in result.switches:
        axes.axvline(value, color=canvas.GREY, linewidth=1)
    grid = np.unique(result.table[result.varied])
    above = grid[grid > 0]
    # A c is a ratio, so a grid that runs well past 1 reads best in logs. It may still start at 0.
    if result.varied == "c" and len(above) > 1 and above[-1] > max(3, 20 * above[0]):
        if grid[0] > 0:
            canvas.log_axis(axes.xaxis, above[0], above[-1])
        else:
            axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(above[0])), linscale=0.5)
            axes.set_xlim(0, above[-1] * 1.1)
            axes.xaxis.set_major_formatter(ticker.FuncFormatter(canvas.number))
    along = f"c of {result.component}" if result.varied == "c" else "Chance of a misdiagnosis"
    axes.set_xlabel(canvas.label(along, 34), **canvas.AS_TEXT)
