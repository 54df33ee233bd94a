"""Which components were suspected together."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import checks
from ..diagnostics.nonparametric import curves as nonparametric_curves
from ..reading.reader import DataLike, read
from ..results.fit import Fit
from . import canvas
from .canvas import Place


def masking_pattern(data: DataLike, *, most: int = 15, ax: Place = None) -> Axes:
    """Draw `bm.masking_pattern`: a column for each candidate set, with its suspects as dots and its failures as a bar.

    Sets that differ only in the number of suspected pieces share a column.

    Args:
        data: Records, anything that `read` takes, or a fit.
        most: How many of the commonest masked sets to show. Failures with only one suspect are the bars on the left.
            A confirmed failure stays with its masked set.
        ax: An Axes, or an empty Figure.

    Example:
        >>> ax = bm.plots.masking_pattern(bm.datasets.usher())
    """
    data, most = data.data if isinstance(data, Fit) else read(data), checks.whole_number(most, "most")
    names = list(data.components)
    failures: dict[tuple[int, ...], int] = {}
    for _, rows in nonparametric_curves.masking_pattern(data).groupby("candidates", sort=False):
        suspects = tuple(sorted(names.index(name) for name in rows["component"]))
        failures[suspects] = failures.get(suspects, 0) + int(rows["failures"].iloc[0])
    masked = sorted((suspects for suspects in failures if len(suspects) > 1), key=lambda key: -failures[key])
    shown, rest = masked[:most], masked[most:]
    step = canvas.row_height(names)
    totals = np.array([failures[suspects] for suspects in shown])
    # Each group of bars has its own scale, but a handful of failures never fills it.
    least = min(max(failures.values(), default=1), 10)
    heights = -0.85 / step * totals / totals.max(initial=least)
    bar_rows = 0.45 / step - heights.min() if shown else 0.0
    (axes,) = canvas.panels(ax, 1, (max(canvas.WIDTH, 1.9 + 0.3 * len(shown)), (len(names) + bar_rows) * step + 1.2))

    # The dots' columns are 0, 1, ...; the bars of known causes lie to their left, a few columns wide.
    reach = max(len(shown) * 0.45, 2.0)
    origin = -reach - 0.8
    alone = np.array([failures.get((place,), 0) for place in range(len(names))])
    lengths = 0.65 * reach * alone / alone.max(initial=least)
    bars = axes.barh(range(len(names)), lengths, height=0.65, left=origin, color=canvas.COLOURS[0])
    axes.bar_label(bars, [f"{number:,}" for number in alone], padding=2, fontsize="small")
    axes.bar(range(len(shown)), heights, width=0.65, bottom=-0.7, color=canvas.COLOURS[1])
    for column, (suspects, total, top) in enumerate(zip(shown, totals, heights - 0.7, strict=True)):
        axes.plot([column] * len(names), range(len(names)), "o", color="#dddddd", markersize=4)
        axes.plot([column] * len(suspects), suspects, "o-", color=canvas.INK, markersize=6)
        upright = 90 if totals.max() > 99 and len(shown) > 8 else 0
        placing: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "bottom", "rotation": upright}
        axes.annotate(f"{total:,}", (column, top), (0, 2), fontsize="small", **placing)
    canvas.name_rows(axes, names or [""])
    axes.set(xlim=(origin, len(shown) - 0.4), ylim=(max(len(names), 1) - 0.4, -0.7 - bar_rows))
    places = {origin + 0.35 * reach: "Only suspect", **({(len(shown) - 1) / 2: "Suspected together"} if shown else {})}
    axes.set_xticks(list(places), list(places.values()))
    axes.tick_params(length=0)
    axes.grid(False)
    axes.spines[["left", "bottom"]].set_visible(False)
    if rest:
        axes.set_xlabel(f"Not shown: {sum(map(failures.__getitem__, rest)):,} failures in rarer sets", fontsize="small")
    total = sum(map(failures.__getitem__, masked))
    canvas.title(axes, f"Masked failures: {total:,} of {data.failures:,}" if data.failures else "No unit has failed")
    return axes
