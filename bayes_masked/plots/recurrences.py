"""The failures of repaired units, as they add up with age."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..answers import questions
from ..answers.conditions import At
from ..answers.tables import LIMITS, Summariser
from ..diagnostics.nonparametric import recurrences
from ..docstrings import documented
from ..errors import ModelError
from ..fits.state import state_of
from ..fits.uncertainty import central_point
from ..model.diagnoses import SYSTEM
from ..planning.forecast import Replace, check_replace
from ..planning.log_answers import worth_of
from ..planning.repaired.recurrences import MeanCumulative
from ..reading.reader import DataLike, read
from ..results.fit import Fit
from . import canvas
from .canvas import Place
from .planning import one_condition

_AGES = 40


@documented()
def mean_cumulative(
    data: DataLike | Fit,
    times: ArrayLike | None = None,
    *,
    costs: recurrences.Costs = None,
    replace: Replace = "logged",
    prob: float = 0.95,
    at: At = None,
    ax: Place = None,
) -> Axes:
    """Draw `bm.mean_cumulative`: the failures of one unit by each age, with limits, and each component's part of them.

    A curve that bends upwards shows units that fail more often as they age. A fit adds `fit.mean_cumulative`,
    as smooth curves, counted from the same age as the records' curve.

    Args:
        data: A maintenance log, or a fit of one.
        times: An age, or several. The plot runs to the greatest, and by default to that of the oldest unit.
        replace: As for `fit.mean_cumulative`.
        at: One value for each of some covariates, for the fitted curves. The records' are of all the units.
        costs: The column that holds each failure's cost; or what one failure costs, for each component or for all.

    Example:
        >>> log = {"unit": [1, 1, 1, 2, 2], "hours": [90, 300, 500, 200, 400], "event": ["F", "F", "end", "F", "end"]}
        >>> ax = bm.plots.mean_cumulative(bm.read(log, id_column="unit"))
    """
    records = data.data if isinstance(data, Fit) else read(data)
    table = recurrences.mean_cumulative(records, costs=costs, prob=prob)
    (axes,) = canvas.panels(ax, 1)
    start, oldest = table.attrs["start"], float(records.start.max())
    last = oldest if times is None else float(questions.ages(times, records.unit, "An age").max())
    if not start < last < np.inf:
        raise ModelError(f"The plot starts at age {start:.4g}. Give a finite age beyond that.")
    curves = dict(list(table.groupby("component", sort=False))) if "component" in table else {SYSTEM: table}
    entries: list[tuple[Any, str]] = []
    for place, (name, rows) in enumerate(curves.items()):
        steps = _as_steps(rows, start, oldest)
        style = {"color": canvas.INK} if name == SYSTEM else canvas.line_style(place)
        (line,) = axes.plot(steps["time"], steps["estimate"], **style)
        entries.append((line, str(name) if len(curves) > 1 else "records"))
        if name == SYSTEM and rows["se"].notna().any():
            entries.append((canvas.band(axes, steps["time"], steps, canvas.INK), f"{100 * prob:g}% limits"))
    if isinstance(data, Fit):
        ages = np.linspace(start, last, _AGES)
        for place, (name, fitted) in enumerate(_fitted(data, list(curves), ages, costs, replace, prob, at).items()):
            colour = canvas.INK if name == SYSTEM else canvas.line_style(place)["color"]
            (line,) = axes.plot(ages, fitted["estimate"], color=colour, linewidth=1, alpha=0.7)
            if name == SYSTEM:
                entries.append(((canvas.band(axes, ages, fitted, canvas.COLOURS[0]), line), "fitted"))
        canvas.shade_outside(axes, 0, oldest, start, last)
    canvas.age_axis(axes, np.array([start, last]), log=False, unit=records.unit)
    axes.set_ylim(bottom=0)
    what = "Failures" if costs is None else "Cost of failures"
    axes.set_ylabel(f"{what} per unit" + (f"\nsince age {start:.4g}" if start else ""))
    canvas.title(axes, "Mean cumulative function")
    if table.empty:
        canvas.remark(axes, "No unit has failed.")
    elif len(entries) > 1:
        canvas.legend(axes, entries)
    return axes


def _fitted(
    fit: Fit, names: list[str], ages: np.ndarray, costs: recurrences.Costs, policy: Replace, prob: float, at: At
) -> dict[str, pd.DataFrame]:
    """Return the fitted curves of some components, counted from the first of the ages."""
    assembly, uncertainty = state_of(fit).assembly, state_of(fit).uncertainty
    check_replace(assembly, policy)
    values = one_condition(at)
    worth = worth_of(assembly, costs, names, central_point(uncertainty))
    curve = MeanCumulative(assembly, ages, values, policy, worth, Summariser(uncertainty, prob), since=ages[0])
    return {
        name: pd.DataFrame(own.T, columns=LIMITS) for name, own in zip(names, curve.stack().swapaxes(0, 1), strict=True)
    }


def _as_steps(rows: pd.DataFrame, start: float, end: float) -> pd.DataFrame:
    """Return both corners of each step of a curve, from nothing at `start` to its last value at `end`."""
    heights = {name: np.repeat(np.append(0.0, rows[name]), 2) for name in ("estimate", "lower", "upper")}
    return pd.DataFrame({"time": np.concatenate([[start], np.repeat(rows["time"], 2), [end]]), **heights})
