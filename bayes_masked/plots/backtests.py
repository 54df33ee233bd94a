"""What models foretold of hidden records, beside what happened."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..errors import ModelError
from ..text import percent
from . import canvas
from .canvas import Place

_COLUMNS = {"model", "horizon", "observed", "predicted", "lower", "upper"}
# From this ratio of the highest limit to the most failures seen, a linear axis would flatten the records.
_LOG_FROM = 8


def backtest(table: pd.DataFrame, *, ax: Place = None) -> Axes:
    """Draw the table of `bm.backtest`: the failures since the cut, and each model's prediction with its interval.

    Args:
        table: What `bm.backtest` returned.
        ax: An Axes, or an empty Figure.

    Example:
        >>> truth = {"pump": {"shape": 2.5, "scale": 900}, "seal": {"shape": 1.2, "scale": 2000}}
        >>> data = bm.simulate(None, truth, 200, seed=1, mask_chance=0.3, censor_age=600)
        >>> ax = bm.plots.backtest(bm.backtest(data, watched=300, method="mle"))
    """
    if not isinstance(table, pd.DataFrame) or not set(table.columns) >= _COLUMNS or table.empty:
        raise ModelError("This plot draws the table that bm.backtest returns. Call that first.")
    (axes,), seen = canvas.panels(ax, 1), table.drop_duplicates("horizon")
    models, longest = table.groupby("model", sort=False), table["horizon"].max()
    (observed,) = axes.plot([0, *seen["horizon"]], [0, *seen["observed"]], "o-", color=canvas.INK, ms=5, zorder=3)
    entries: list[tuple[Any, str]] = [(observed, "Observed")]
    for place, (name, rows) in enumerate(models):
        # Side by side, so that intervals at one horizon do not hide each other.
        times = rows["horizon"] + 0.018 * longest * (place + 1)
        style, marker = canvas.line_style(place), canvas.MARKERS[(place + 1) % len(canvas.MARKERS)]
        (line,) = axes.plot(
            [0, *times], [0, *rows["predicted"]], marker=marker, ms=4, markevery=slice(1, None), **style
        )
        axes.vlines(times, rows["lower"], rows["upper"], color=style["color"], linewidth=3.5, alpha=0.4)
        entries.append((line, f"{name}{'' if rows['predicted'].notna().any() else ' (no estimate)'}"))
    highest = max(np.nanmax(table[["observed", "upper"]].to_numpy(float)), 1)
    if highest > _LOG_FROM * max(seen["observed"].max(), 5):
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    else:
        axes.locator_params(axis="y", integer=True)
    axes.yaxis.set_major_formatter(canvas.number)
    axes.set_ylim(bottom=0)
    canvas.value_axis(axes.xaxis, 0, longest * (1 + 0.018 * len(models)), log=False)
    unit = table.attrs.get("unit")
    axes.set_xlabel("Time since the cut" + (f" ({unit})" if unit else ""), **canvas.AS_TEXT)
    axes.set_ylabel("Failures since the cut")
    level = f"{percent(table.attrs['prob'])} " if "prob" in table.attrs else ""
    canvas.title(axes, f"Hidden failures, and predictions with {level}intervals")
    canvas.legend(axes, entries)
    return axes
