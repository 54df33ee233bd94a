"""A fit's answers against age."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..model.diagnoses import SYSTEM
from ..results import questions
from ..results.ages import age_grid, suits_log_ages
from ..results.answers import Answers, Names
from ..results.conditions import At
from ..results.state import state_of
from ..text import percent, values_text
from . import canvas
from .canvas import Drawn, Place


def reliability(
    fit: Answers,
    times: ArrayLike | None = None,
    component: Names = None,
    *,
    prob: float = 0.95,
    at: At = None,
    method: str | None = None,
    ax: Place = None,
) -> Drawn:
    """Draw `fit.reliability`: the chance of surviving to each age, with its band.

    Args:
        fit: A fit, or a redesign of one.
        times: The ages. By default, those that the data covers.
        component: A name or a list, which may hold `"system"`. By default, the system and one piece of each component.
            More than five curves get a panel each, unless `ax` is one Axes, where they are drawn without bands.
        prob, at, method: As for `fit.reliability`.
        ax: Where to draw: an Axes, one for each panel, or an empty Figure, which is resized to suit.
    """
    ages, log = _ages(fit, times, from_zero=True)
    table = fit.reliability(ages, _chosen(fit, component), prob=prob, at=at, method=method)

    def scale(axes: Axes) -> None:
        shown = table[["estimate", "lower"]].to_numpy()
        drop = 1 - np.nanmin(shown, initial=1.0) or 1.0
        axes.set_ylim(1 - 1.03 * drop, 1 + 0.03 * drop)
        axes.ticklabel_format(axis="y", useOffset=False)

    return _curves(fit, table, ax, "Reliability", _heading(fit, prob, at), log, scale)


def hazard(
    fit: Answers,
    times: ArrayLike | None = None,
    component: Names = None,
    *,
    prob: float = 0.95,
    at: At = None,
    method: str | None = None,
    ax: Place = None,
) -> Drawn:
    """Draw `fit.hazard` on a log scale: the failure rate at each age. The arguments are those of `reliability`."""
    ages, log = _ages(fit, times)
    table = fit.hazard(ages, _chosen(fit, component), prob=prob, at=at, method=method)

    def scale(axes: Axes) -> None:
        # A band can span dozens of decades, so the estimates decide what is shown.
        estimates, limits = canvas.positive(table["estimate"]), canvas.positive(table[["lower", "estimate", "upper"]])
        if len(estimates):
            floor = min(canvas.positive(table.groupby("component")["estimate"].max()).min() / 10, estimates.max() / 1e4)
            low, high = max(limits.min(), estimates.min() / 30, floor), min(limits.max(), estimates.max() * 30)
            canvas.log_axis(axes.yaxis, low, high)
        else:
            axes.set_yticks([])

    return _curves(fit, table, ax, "Failures per unit of age", _heading(fit, prob, at), log, scale)


def cause_probabilities(
    fit: Answers,
    times: ArrayLike | None = None,
    candidates: Names = None,
    *,
    prob: float = 0.95,
    at: At = None,
    method: str | None = None,
    ax: Place = None,
) -> Drawn:
    """Draw `fit.cause_probabilities` over age: the chance that each component caused a failure at that age.

    `candidates` is what diagnosis left open, such as `"pump|seal"`. The other arguments are those of `reliability`.
    """
    ages, log = _ages(fit, times)
    table = fit.cause_probabilities(list(ages), candidates, prob=prob, at=at, method=method)

    def scale(axes: Axes) -> None:
        top = np.nanmax(table[["estimate", "upper"]].to_numpy(), initial=0.0) or 1.0
        axes.set_ylim(-0.02 * top, 1.02 * top)
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))

    return _curves(fit, table, ax, "Chance of being the cause", _heading(fit, prob, at), log, scale)


def _checked(fit: Answers) -> Answers:
    if not isinstance(fit, Answers):
        raise ModelError(f"This plot is of a fit, not of a {type(fit).__name__}. Call bm.sample or bm.find_mle first.")
    return fit


def _ages(fit: Answers, times: ArrayLike | None, *, from_zero: bool = False) -> tuple[np.ndarray, bool]:
    """Return the ages to draw, and whether they suit a log axis."""
    data = state_of(_checked(fit)).resolved.data
    if times is not None:
        ages = np.unique(questions.ages(times))
        if len(ages) < 2:
            raise ModelError("A curve needs several ages. Give times=np.linspace(0, oldest, 100), or leave it out.")
        return ages, bool(ages[0] > 0 and np.median(ages) < ages[-1] / 8)
    return age_grid(data, from_zero=from_zero), suits_log_ages(data)


def _chosen(fit: Answers, component: Names) -> Names:
    if component is not None:
        return component
    parts = state_of(fit).assembly.parts
    alone = len(parts) == 1 and next(iter(parts.values())).quantity == 1
    return list(parts) if alone else [*parts, SYSTEM]


def _heading(fit: Answers, prob: float, at: At) -> tuple[str, str]:
    """Return the words for the bands, and for the covariate values."""
    return f"{percent(prob)} bands", values_text(state_of(fit).resolved.design.reference | dict(at or {}))


def _curves(
    fit: Answers,
    table: pd.DataFrame,
    place: Place,
    quantity: str,
    heading: tuple[str, str],
    log_ages: bool,
    scale: Callable[[Axes], None],
) -> Drawn:
    curves = {str(name): rows.drop_duplicates("time") for name, rows in table.groupby("component", sort=False)}
    ages, order = table["time"].to_numpy(), state_of(fit).assembly.components
    if isinstance(place, Axes) or (len(curves) <= canvas.MOST_BANDS and np.size(np.array(place, dtype=object)) == 1):
        (axes,) = canvas.panels(place, 1)
        bands, entries = len(curves) <= canvas.MOST_BANDS, []
        for name, rows in curves.items():
            style = {"color": canvas.INK, "linewidth": 2} if name == SYSTEM else canvas.line_style(order.index(name))
            style |= {"linestyle": "-"} if len(curves) == 1 else {}
            (line,) = axes.plot(rows["time"], rows["estimate"], **style)
            if bands:
                canvas.band(axes, rows["time"], rows, line.get_color())
            entries.append((line, name if rows["estimate"].notna().any() else f"{name} (no estimate)"))
        if table["estimate"].isna().all():
            canvas.remark(axes, "No estimate")
        canvas.age_axis(axes, ages, log=log_ages)
        scale(axes)
        axes.set_ylabel(quantity)
        canvas.title(axes, "; ".join(filter(None, heading if bands else heading[1:])))
        canvas.legend(axes, entries)
        return axes

    columns = 3 if len(curves) <= 24 else 5
    size = (1.7 * columns + 0.7, (1.0 + canvas.row_height(list(curves))) * math.ceil(len(curves) / columns) + 0.8)
    every = canvas.panels(place, len(curves), size, columns)
    own_figure = canvas.fills_figure(place)
    for number, (axes, (name, rows)) in enumerate(zip(every, curves.items(), strict=True)):
        colour = canvas.INK if name == SYSTEM else canvas.COLOURS[0]
        axes.plot(rows["time"], rows["estimate"], color=colour)
        canvas.band(axes, rows["time"], rows, colour)
        if rows["estimate"].isna().all():
            canvas.remark(axes, "No estimate")
        canvas.age_axis(axes, ages, log=log_ages, ticks=3)
        scale(axes)
        canvas.title(axes, name, 20)
        axes.tick_params(labelsize="small")
        if own_figure:
            axes.tick_params(labelleft=number % columns == 0, labelbottom=number + columns >= len(every))
        axes.set(xlabel="" if own_figure else "Age", ylabel="" if own_figure else quantity)
    if own_figure:
        figure = every[0].figure
        figure.supxlabel("Age", fontsize="medium")
        figure.supylabel(quantity, fontsize="medium")
        figure.suptitle(canvas.label("; ".join(filter(None, heading)), 60), fontsize="medium", **canvas.AS_TEXT)
    return canvas.drawn(every)
