"""The failures of repaired units, as they add up with age."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ..diagnostics.nonparametric import recurrences
from ..docstrings import documented
from ..model.diagnoses import SYSTEM
from ..reading.reader import DataLike, read
from ..results.fit import Fit
from . import canvas
from .canvas import Place


@documented()
def mean_cumulative(
    data: DataLike | Fit, *, costs: recurrences.Costs = None, prob: float = 0.95, ax: Place = None
) -> Axes:
    """Draw `bm.mean_cumulative`: the failures of one unit by each age, with limits, and each component's part of them.

    A curve that bends upwards shows units that fail more often as they age.

    Args:
        data: A maintenance log, or a fit of one.
        costs: The column that holds each failure's cost; or what one failure costs, for each component or for all.

    Example:
        >>> log = {"unit": [1, 1, 1, 2, 2], "hours": [90, 300, 500, 200, 400], "event": ["F", "F", "end", "F", "end"]}
        >>> ax = bm.plots.mean_cumulative(bm.read(log, id_column="unit"))
    """
    records = data.data if isinstance(data, Fit) else read(data)
    table = recurrences.mean_cumulative(records, costs=costs, prob=prob)
    (axes,) = canvas.panels(ax, 1)
    start, oldest = table.attrs["start"], float(records.start.max())
    curves = dict(list(table.groupby("component", sort=False))) if "component" in table else {SYSTEM: table}
    entries: list[tuple[Artist, str]] = []
    for place, (name, rows) in enumerate(curves.items()):
        steps = _as_steps(rows, start, oldest)
        style = {"color": canvas.INK} if name == SYSTEM else canvas.line_style(place)
        (line,) = axes.plot(steps["time"], steps["estimate"], **style)
        entries.append((line, str(name) if len(curves) > 1 else "records"))
        if name == SYSTEM and rows["se"].notna().any():
            entries.append((canvas.band(axes, steps["time"], steps, canvas.INK), f"{100 * prob:g}% limits"))
    canvas.age_axis(axes, np.array([start, oldest]), log=False, unit=records.unit)
    axes.set_ylim(bottom=0)
    what = "Failures" if costs is None else "Cost of failures"
    axes.set_ylabel(f"{what} per unit" + (f"\nsince age {start:.4g}" if start else ""))
    canvas.title(axes, "Mean cumulative function")
    if table.empty:
        canvas.remark(axes, "No unit has failed.")
    elif len(entries) > 1:
        canvas.legend(axes, entries)
    return axes


def _as_steps(rows: pd.DataFrame, start: float, end: float) -> pd.DataFrame:
    """Return both corners of each step of a curve, from nothing at `start` to its last value at `end`."""
    heights = {name: np.repeat(np.append(0.0, rows[name]), 2) for name in ("estimate", "lower", "upper")}
    return pd.DataFrame({"time": np.concatenate([[start], np.repeat(rows["time"], 2), [end]]), **heights})
