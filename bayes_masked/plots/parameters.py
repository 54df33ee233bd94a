"""Parameters with their intervals: by method, and before and after the data."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .. import checks
from ..answers import questions
from ..answers.terms import by_part, parameter_label
from ..docstrings import documented
from ..errors import ModelError
from ..fits.state import state_of
from . import canvas
from .canvas import Drawn, Place

if TYPE_CHECKING:
    from ..inference.mcmc.posterior import Posterior

_LIMITS = ["estimate", "lower", "upper"]
_POSITIVE = ("shape", "scale", "rate", "sigma", "c")
_METHOD_NAMES = {"posterior": "Posterior", "wald": "Wald", "profile": "Profile", "bca": "BCa", "prior": "Prior"}


def intervals(table: pd.DataFrame, parameter: str | Sequence[str] | None = None, *, ax: Place = None) -> Drawn:
    """Draw the table of `bm.compare_intervals` as a forest plot, with a panel for each parameter.

    An arrow is an interval that runs off the axis, or has no end.

    Args:
        table: Rows of `component`, `parameter`, `estimate`, `lower`, `upper` and, optionally, `method`. A fit's
            summary will do.
        parameter: One name or several. By default, all.
        ax: Where to draw: an Axes, one for each panel, or an empty Figure, which is resized to suit.

    Example:
        >>> table = bm.compare_intervals(bm.datasets.usher(), methods=["wald", "profile"])
        >>> axes = bm.plots.intervals(table)
    """
    wanted = ["component", "parameter", *_LIMITS]
    if not isinstance(table, pd.DataFrame) or table.empty or not set(wanted) <= set(table.columns):
        raise ModelError(f"A forest plot needs rows of {', '.join(wanted)}. Use bm.compare_intervals or fit.summary().")
    return _forest(table if "method" in table else table.assign(method=""), parameter, ax, table.attrs.get("unit"))


@documented()
def prior_posterior(
    posterior: "Posterior", parameter: str | Sequence[str] | None = None, *, prob: float = 0.95, ax: Place = None
) -> Drawn:
    """Draw `posterior.prior().summary()` against `posterior.summary()`, with a panel for each parameter.

    Each has its median, a thick 50% interval and a thin one of `prob`. Where the two look alike, the answer is the
    prior's.

    Args:
        posterior: A result of `bm.sample`.
        parameter: One name or several. By default, all.

    Example:
        >>> posterior = bm.sample(bm.datasets.usher(), seed=1)
        >>> ax = bm.plots.prior_posterior(posterior, "shape")
    """
    if getattr(posterior, "method", None) != "nuts":
        raise ModelError("Prior against posterior needs the result of bm.sample.")
    tables = []
    for method, fit in (("prior", posterior.prior()), ("posterior", posterior)):
        middle = fit.summary(min(0.5, checks.probability(prob)))
        tables.append(fit.summary(prob).assign(method=method, inner_lower=middle["lower"], inner_upper=middle["upper"]))
    table, names = by_part(state_of(posterior).resolved, pd.concat(tables, ignore_index=True))
    return _forest(table.assign(component=names), parameter, ax, posterior.data.unit)


def chosen_parameters(table: pd.DataFrame, parameter: str | Sequence[str] | None) -> list[str]:
    every = list(dict.fromkeys(table["parameter"]))
    names = every if parameter is None else list(dict.fromkeys(questions.one_or_several(parameter, "parameters")))
    checks.known(names, every, "parameter")
    return names


def view(rows: pd.DataFrame) -> tuple[float, float, bool]:
    """Return the range to show of one parameter, and whether its axis is logarithmic.

    One interval that spans 30 decades would flatten the rest, so limits far beyond the usual are left off.
    """
    values = rows[_LIMITS].to_numpy(float)
    log = rows["parameter"].iloc[0] in _POSITIVE and not (values < 0).any()
    with np.errstate(all="ignore"):
        values = np.log10(values) if log else values
        values = np.where(np.isfinite(values), np.clip(values, -99, 99) if log else values, np.nan)
    if np.isnan(values).all():
        return 1.0, 10.0, log
    low, high = np.nanmin(values), np.nanmax(values)
    estimates, widths = values[:, 0], values[:, 2] - values[:, 1]
    if (widths > 0).any() and not np.isnan(estimates).all():
        reach = max(2 * np.median(widths[widths > 0]), 2.0 if log else 0.0)
        low, high = max(low, np.nanmin(estimates) - reach), min(high, np.nanmax(estimates) + reach)
    return (10**low, 10**high, log) if log else (low, high, log)


def _forest(table: pd.DataFrame, parameter: str | Sequence[str] | None, place: Place, unit: str | None) -> Drawn:
    groups = [table[table["parameter"] == name] for name in chosen_parameters(table, parameter)]
    names = [list(dict.fromkeys(rows["component"])) for rows in groups]
    methods = list(dict.fromkeys(table["method"]))
    styles: dict[str, dict[str, Any]] = {
        method: {
            "color": canvas.GREY if method == "prior" else canvas.COLOURS[number % len(canvas.COLOURS)],
            "marker": canvas.MARKERS[number % len(canvas.MARKERS)],
        }
        for number, method in enumerate(sorted(methods, key=lambda method: method == "prior"))
    }
    columns = min(len(groups), 2)
    # The right-hand panels need no names where they would repeat those on the left.
    alike = all(own == names[0] for own in names) and canvas.fills_figure(place)
    step = max(canvas.row_height([name for own in names for name in own]), 0.13 * len(methods) + 0.12)
    height = (step * max(map(len, names)) + 0.75) * math.ceil(len(groups) / columns) + 0.55
    every = canvas.panels(place, len(groups), (canvas.WIDTH + (0.6 if alike else 2.2) * (columns - 1), height), columns)
    for number, (axes, rows, own) in enumerate(zip(every, groups, names, strict=True)):
        low, high, log = view(rows)
        canvas.value_axis(axes.xaxis, low, high, log, ticks=4)
        canvas.name_rows(axes, own)
        for row in range(0, len(own), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", linewidth=0, zorder=0)
        for record in rows.to_dict("records"):
            offset = (methods.index(record["method"]) - (len(methods) - 1) / 2) * 0.8 / len(methods)
            _interval(axes, own.index(record["component"]) + offset, record, styles[record["method"]])
        axes.set_xlabel(canvas.label(parameter_label(rows["parameter"].iloc[0], unit)), **canvas.AS_TEXT)
        axes.tick_params(axis="x", labelsize="small")
        if alike and number % columns:
            axes.tick_params(labelleft=False)
    if methods != [""]:
        entries = [(Line2D([], [], markersize=5, **styles[one]), _METHOD_NAMES.get(one, one)) for one in methods]
        canvas.shared_legend(every, entries, place)
    return canvas.drawn(every)


def _interval(axes: Axes, y: float, record: dict[Any, Any], style: dict[str, Any]) -> None:
    (left, right), colour = axes.get_xlim(), style["color"]
    estimate, lower, upper = (float(record[name]) for name in _LIMITS)
    if math.isnan(estimate):
        placing: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "va": "center", "fontsize": "x-small"}
        axes.text(0.02, y, "no estimate", color=colour, **placing)
    axes.plot(np.clip([lower, upper], left, right), [y, y], color=colour, linewidth=1.3)
    if "inner_lower" in record:
        inner = np.clip([record["inner_lower"], record["inner_upper"]], left, right)
        axes.plot(inner, [y, y], color=colour, linewidth=4, solid_capstyle="butt")
    for beyond, edge, arrow in ((lower < left, left, "<"), (upper > right, right, ">")):
        if beyond:
            axes.plot(edge, y, marker=arrow, color=colour, markersize=5, clip_on=False)
    if left <= estimate <= right:
        axes.plot(estimate, y, markersize=5.5, markeredgecolor="white", markeredgewidth=0.6, **style)
