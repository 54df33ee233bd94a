"""A fit against its records."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .. import checks
from ..diagnostics import predictive
from ..diagnostics.agreement import compare_nonparametric
from ..model.families import FAMILIES
from ..results.ages import oldest_age, suits_log_ages
from ..results.answers import At
from ..results.fit import Fit
from ..results.state import state_of
from ..text import percent
from . import canvas
from .canvas import Place

_PAPERS = {name: family.paper for name, family in FAMILIES.items() if family.paper}
_EDGE = 1e-13
# In the order in which they are given a place, where there is room.
_TICKS = (0.5, 0.1, *(10.0**-power for power in range(2, 13)), 0.9, 0.99, 0.999, 0.9999, 0.3, 0.7)


def probability(fit: Fit, *, paper: str | None = None, prob: float = 0.95, at: At = None, ax: Place = None) -> Axes:
    """Draw `bm.compare_nonparametric` on probability paper: the records as points, and the fit as a line with its band.

    The band is the uncertainty of the line, so single points stray outside it even when the model is right.
    `predictive_check` shows how far they may.

    Args:
        fit: A posterior or an estimate.
        paper: `"weibull"`, `"lognormal"` or `"loglogistic"`, on which that family is a straight line. By default, the
            components' family if they all have one of those, and otherwise Weibull.
        prob, at: As for `bm.compare_nonparametric`, which says how covariates and truncation are treated.
        ax: An Axes, or an empty Figure.
    """
    return draw_probability(fit, compare_nonparametric(fit, prob=prob, at=at), paper, prob, ax)


def draw_probability(fit: Fit, table: pd.DataFrame, paper: str | None, prob: float, ax: Place) -> Axes:
    if paper is None:
        family, *others = {state_of(fit).resolved.families[name].name for name in state_of(fit).resolved.components}
        paper = family if family in _PAPERS and not others else "weibull"
    checks.known([paper], _PAPERS, "paper")
    (axes,), height, fraction = canvas.panels(ax, 1), _PAPERS[paper].height, _PAPERS[paper].fraction
    groups = table.attrs["at"]
    entries: list[tuple[Any, str]] = []
    shown = table[(table["observed"] > _EDGE) & (table["observed"] < 1 - _EDGE)]
    span = canvas.positive(table["time"]) if len(table) else oldest_age(fit.data) * np.array([0.01, 1])
    ages = np.geomspace(span.min() / 1.3, span.max() * 1.3, 60)
    for place, (group, values) in enumerate(groups.items()):
        curve, points = fit.reliability(ages, prob=prob, at=values), shown[shown["group"] == group]
        curve[["estimate", "lower", "upper"]] = (1 - curve[["estimate", "lower", "upper"]]).clip(_EDGE, 1 - _EDGE)
        style = canvas.line_style(place) if len(groups) > 1 else {"color": canvas.COLOURS[0]}
        (line,) = axes.plot(ages, curve["estimate"], **style)
        canvas.band(axes, ages, curve, style["color"])
        marks: dict[str, Any] = {
            "marker": canvas.MARKERS[place],
            "color": style["color"] if len(groups) > 1 else canvas.INK,
        }
        (dots,) = axes.plot(
            points["time"], 1 - points["observed"], linestyle="", markersize=4, fillstyle="none", **marks
        )
        missing = "" if curve["estimate"].notna().any() else " (no estimate)"
        if len(groups) > 1:
            entries.append(((line, dots), group + (missing or ("" if len(points) else " (no points)"))))
        else:
            entries += [(dots, "Nonparametric"), (line, f"Fit{missing}")]
    if shown.empty:
        canvas.remark(axes, "No points to show" if fit.data.failures else "No unit has failed")
    heights = height(1 - np.append(shown["observed"], shown["estimate"].dropna().clip(1e-4, 1 - 1e-9)))
    low, high = (heights.min(), heights.max()) if len(heights) else height(np.array([0.001, 0.5]))
    margin = 0.25 + 0.06 * (high - low)
    axes.set_yscale("function", functions=(lambda failed: height(np.clip(failed, _EDGE, 1 - _EDGE)), fraction))
    axes.set_ylim(*fraction(np.array([low - margin, high + margin])))
    ticks = _ticks(height, low - margin, high + margin)
    axes.set_yticks(ticks, [percent(tick) for tick in ticks])
    canvas.age_axis(axes, ages, log=True)
    axes.set_xlim(ages[0], ages[-1])
    axes.set_ylabel("Systems failed")
    moved = (
        f"; ages moved to {next(iter(groups))}" if len(groups) == 1 and state_of(fit).resolved.design.columns else ""
    )
    canvas.title(axes, f"{paper.capitalize()} paper, {percent(prob)} band{moved}")
    canvas.legend(axes, entries)
    return axes


def _ticks(height: Callable[[Any], Any], low: float, high: float) -> list[float]:
    ticks: list[float] = []
    for tick in (*_TICKS, *(digit * 10.0**-power for digit in (5, 2, 3) for power in range(1, 13)), 0.8, 0.95):
        if low <= height(tick) <= high and all(abs(height(tick) - height(kept)) > (high - low) / 12 for kept in ticks):
            ticks.append(tick)
    return sorted(ticks)


def predictive_check(
    fit: Fit,
    times: ArrayLike | None = None,
    *,
    prob: float = 0.95,
    replicates: int = 200,
    seed: int | None = 0,
    ax: Place = None,
) -> Axes:
    """Draw `bm.predictive_check`, whose arguments these are: the records' curve among those the fit could produce.

    A curve that leaves the band for long is a sign of a wrong family or structure.
    """
    table = predictive.predictive_check(fit, times, prob=prob, replicates=replicates, seed=seed)
    units, start, table = table.attrs["units"], table.attrs["start"], table.sort_values("time")
    (axes,) = canvas.panels(ax, 1)
    (median,) = axes.plot(table["time"], table["estimate"], **canvas.line_style(0))
    band = canvas.band(axes, table["time"], table, canvas.COLOURS[0])
    (observed,) = axes.plot(table["time"], table["observed"], "o-" if len(table) < 40 else "-", color=canvas.INK, ms=4)
    canvas.age_axis(axes, table["time"].to_numpy(), log=suits_log_ages(fit.data) and table["time"].min() > 0)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_ylabel("Nonparametric reliability" + (f"\nof survivors to age {start:.4g}" if start else ""))
    sampled = f", for a sample of {units:,} units" if units < 0.95 * fit.data.units else ""
    canvas.title(axes, f"Records against {replicates} simulations{sampled}")
    canvas.legend(axes, [(observed, "Records"), ((band, median), f"Simulated, {percent(prob)} band")])
    return axes
