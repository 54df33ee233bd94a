"""The returns of each period of shipment and of the calendar, beside those expected."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .. import checks
from ..errors import ModelError
from ..model.diagnoses import SYSTEM
from ..text import percent
from . import canvas
from .canvas import Drawn, Place

_COLUMNS = {"by", "period", "component", "observed", "expected", "explained", "lower", "upper", "flag"}
_MARGINS = {"shipment": "Shipped in", "calendar": "Returned in"}
_FLAGS = {"high": ("^", canvas.COLOURS[1]), "low": ("v", canvas.COLOURS[2])}
_MOST_PARTS, _MOST_TICKS = 4, 6


def early_warning(table: pd.DataFrame, component: str | list[str] | None = None, *, ax: Place = None) -> Drawn:
    """Draw the table of `bm.early_warning`: returns by month of shipment and of the calendar, with the flags.

    Args:
        table: What `bm.early_warning` returned.
        component: Which to draw, each in a row of two panels. By default, the system and up to four flagged parts.
        ax: An Axes for each panel, or an empty Figure.

    Example:
        >>> import pandas as pd
        >>> months = [f"2025-0{month}" for month in range(1, 7)]
        >>> rows = [[month, 5000, *[None] * place, 10, *[20] * (5 - place)] for place, month in enumerate(months)]
        >>> fit = bm.find_mle(bm.read(pd.DataFrame(rows, columns=["Month", "Shipped", *months])))
        >>> axes = bm.plots.early_warning(bm.early_warning(fit))
    """
    if not isinstance(table, pd.DataFrame) or not set(table.columns) >= _COLUMNS or table.empty:
        raise ModelError("This plot draws the table that bm.early_warning returns. Call that first.")
    names = _components(table, component)
    every = canvas.panels(ax, 2 * len(names), (1.8 * canvas.WIDTH, 0.7 + 2.3 * len(names)), columns=2)
    level = f", for {percent(table.attrs['false_alarm'])} false alarms" if "false_alarm" in table.attrs else ""
    entries: dict[str, Any] = {}
    for axes, (name, margin) in zip(every, ((name, margin) for name in names for margin in _MARGINS), strict=True):
        entries |= _panel(axes, table[(table["component"] == name) & (table["by"] == margin)], f"Limits{level}")
        canvas.title(axes, f"{name}, by {margin} period")
        axes.set(xlabel=_MARGINS[margin], ylabel="Returns")
    canvas.shared_legend(every, [(handle, name) for name, handle in entries.items()], ax)
    return canvas.drawn(every)


def _components(table: pd.DataFrame, component: str | list[str] | None) -> list[str]:
    present = list(table["component"].unique())
    if component is not None:
        given = [component] if isinstance(component, str | int) else checks.items(component, "component")
        names = [checks.name(name, "component") for name in given]
        checks.known(names, present, "component")
        return names or present[-1:]
    flagged = table[(table["flag"].isin(_FLAGS)) & (table["component"] != SYSTEM)]
    parts = flagged.sort_values("flag", kind="stable")["component"].unique()[:_MOST_PARTS]
    return [*parts, *([SYSTEM] if SYSTEM in present else [])] or present[:_MOST_PARTS]


def _panel(axes: Axes, rows: pd.DataFrame, limits: str) -> dict[str, Any]:
    places, blue = np.arange(len(rows)), canvas.COLOURS[0]
    entries: dict[str, Any] = {
        "Observed": axes.plot(places, rows["observed"], "o", color=canvas.INK, ms=3.5, zorder=3)[0],
        "Expected": axes.plot(places, rows["expected"], color=blue)[0],
        limits: canvas.band(axes, places, rows, blue),
    }
    if (rows["explained"].abs() > 0.01 * rows["expected"]).any():
        with_flags = rows["expected"] + rows["explained"]
        entries["Expected, given other flags"] = axes.plot(places, with_flags, ":", color=blue)[0]
    for flag, (marker, colour) in _FLAGS.items():
        if (own := (rows["flag"] == flag).to_numpy()).any():
            (marks,) = axes.plot(
                places[own], rows["observed"][own], marker, color=colour, ms=9, zorder=4, clip_on=False
            )
            entries[f"Flagged {flag}"] = marks
    ticks = places[:: 1 + (len(rows) - 1) // _MOST_TICKS or 1]
    axes.set_xticks(ticks, [str(period).split(" to ")[0] for period in rows["period"].iloc[ticks]], **canvas.AS_TEXT)
    axes.tick_params(axis="x", labelsize="small")
    axes.yaxis.set_major_formatter(canvas.number)
    highest = np.nanmax(rows[["observed", "expected"]].to_numpy(float), initial=1.0)
    axes.set_ylim(0, min(axes.get_ylim()[1], 3 * highest + 5))
    return entries
