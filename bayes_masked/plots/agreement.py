"""A fit against its records."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .. import checks
from ..answers.ages import age_grid, suits_log_ages
from ..data.time_at_risk import TimeAtRisk
from ..diagnostics.goodness_of_fit import predictive
from ..diagnostics.goodness_of_fit.agreement import (
    compare_nonparametric,
    compare_pieces,
    observed_incidence,
    part_names,
)
from ..docstrings import documented
from ..fits.state import state_of
from ..model.diagnoses import SYSTEM
from ..model.families import FAMILIES
from ..results.answers import At, Names
from ..results.fit import Fit
from ..text import percent
from . import canvas
from .canvas import Drawn, Place

_PAPERS = {name: family.paper for name, family in FAMILIES.items() if family.paper}
_EDGE = 1e-13
_MOST_PANELS = 12
# In the order in which they are given a place, where there is room.
_TICKS = (0.5, 0.1, *(10.0**-power for power in range(2, 13)), 0.9, 0.99, 0.999, 0.9999, 0.3, 0.7)


@documented()
def probability(fit: Fit, *, paper: str | None = None, prob: float = 0.95, at: At = None, ax: Place = None) -> Axes:
    """Draw `bm.compare_nonparametric` on probability paper: the records as points, and the fit as a line with its band.

    The band is the uncertainty of the line, so single points stray outside it even when the model is right.
    `predictive_check` shows how far they may.

    Args:
        fit: A posterior or an estimate.
        paper: `"weibull"`, `"lognormal"` or `"loglogistic"`, on which that family is a straight line. By default, the
            components' family if they all have one of those, and otherwise Weibull.
        at: One value for each of some covariates. `bm.compare_nonparametric` says how covariates and truncation are
            treated.
        ax: An Axes, or an empty Figure.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> ax = bm.plots.probability(fit, paper="lognormal")
    """
    return draw_probability(fit, compare_nonparametric(fit, prob=prob, at=at), paper, prob, ax)


def draw_probability(fit: Fit, table: pd.DataFrame, paper: str | None, prob: float, ax: Place) -> Axes:
    resolved = state_of(fit).resolved
    paper = _paper(paper, {resolved.families[name].name for name in resolved.components})
    (axes,), groups = canvas.panels(ax, 1), table.attrs["at"]
    entries = _on_paper(fit, SYSTEM, table, paper, prob, axes)
    axes.set_ylabel("Systems failed")
    moved = f"; ages moved to {next(iter(groups))}" if len(groups) == 1 and resolved.design.reference else ""
    canvas.title(axes, f"{paper.capitalize()} paper, {percent(prob)} band{moved}")
    canvas.legend(axes, entries)
    return axes


@documented()
def modes(
    fit: Fit, component: Names = None, *, paper: str | None = None, prob: float = 0.95, at: At = None, ax: Place = None
) -> Drawn:
    """Draw a probability plot for each failure mode: one piece of it on its own, with masked failures shared out.

    Each panel draws `bm.compare_nonparametric(fit, component)`. Points that bend away from the line show which
    component has the wrong family.

    Args:
        fit: A posterior or an estimate.
        component: A name or a list. By default all, or the twelve with most failures.
        paper: As for `probability`. By default each panel has the paper of its own family, or else Weibull.
        at: One value for each of some covariates. `bm.compare_incidence` says how covariates and truncation are
            treated.
        ax: An Axes for each panel, or an empty Figure.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> axes = bm.plots.modes(fit)
    """
    names, resolved = _shown(fit, component), state_of(fit).resolved
    tables, every = compare_pieces(fit, names, checks.probability(prob), at), _grid(ax, len(names))
    for name, table, axes in zip(names, tables, every, strict=True):
        own = _paper(paper, {resolved.families[resolved.identical.first(name)].name})
        entries = _on_paper(fit, name, table, own, prob, axes, ticks=4)
        axes.set_ylabel("Pieces failed")
        canvas.title(axes, name if own == "weibull" else f"{name} ({own} paper)", 30)
    _explain(every, entries, tables[0], f"Probability plots, with {percent(prob)} bands", ax)
    return canvas.drawn(every)


@documented()
def incidence(fit: Fit, component: Names = None, *, prob: float = 0.95, at: At = None, ax: Place = None) -> Drawn:
    """Draw `bm.compare_incidence`: the share of systems failed of each cause, in the records and in the fit.

    The band is the uncertainty of the fit's curve, so the records stray outside it even when the model is right.

    Args:
        fit: A posterior or an estimate.
        component: A name or a list. By default all, or the twelve with most failures.
        at: One value for each of some covariates. `bm.compare_incidence` says how covariates and truncation are
            treated.
        ax: An Axes for each component, or an empty Figure.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> axes = bm.plots.incidence(fit)
    """
    names, prob = _shown(fit, component), checks.probability(prob)
    table, every = observed_incidence(fit, names, at), _grid(ax, len(names))
    highest = dict.fromkeys(names, 0.0)
    groups, log = table.attrs["at"], suits_log_ages(fit.data)
    entries: dict[str, Any] = {}
    ages, risk = age_grid(fit.data, from_zero=True), TimeAtRisk(fit.data)
    if len(groups) == 1 and state_of(fit).resolved.design.reference and len(table):  # the ages were moved
        ages = ages * table["time"].max() / ages[-1]
    # Steps would mislead unless the table has the very age of every failure.
    in_steps = (risk.is_exact & np.isin(risk.end, table["time"]))[risk.failed].all()
    for place, (group, values) in enumerate(groups.items()):
        curves = fit.cumulative_incidence(ages, names, prob=prob, at=values)
        style, marks = _styles(place, len(groups))
        for name, axes in zip(names, every, strict=True):
            curve, seen = (
                curves[curves["component"] == name],
                table[(table["group"] == group) & (table["component"] == name)],
            )
            (line,) = axes.plot(ages, curve["estimate"], **style)
            canvas.band(axes, ages, curve, style["color"])
            beside = np.interp(seen["time"], ages, curve["estimate"])
            highest[name] = np.nanmax([highest[name], *seen["observed"], *beside])
            if not in_steps:
                (dots,) = axes.plot(seen["time"], seen["observed"], **marks)
            else:
                (dots,) = axes.step(
                    [ages[0], *seen["time"]], [0, *seen["observed"]], where="post", color=marks["color"], lw=1
                )
            entries |= {group: (line, dots)} if len(groups) > 1 else {"Records": dots, "Fit": line}
    for name, axes in zip(names, every, strict=True):
        # A band that the records cannot narrow would flatten the curves.
        axes.set_ylim(0, min(axes.get_ylim()[1], 2 * highest[name] or 1, 1.02))
        axes.yaxis.set_major_formatter(lambda share, _: percent(share))
        canvas.age_axis(axes, ages, log=log, ticks=4, unit=fit.data.unit)
        axes.set_ylabel("Systems failed of it")
        canvas.title(axes, name, 30)
    heading = f"Cumulative incidence, with {percent(prob)} bands"
    _explain(every, [(handle, text) for text, handle in entries.items()], table, heading, ax)
    return canvas.drawn(every)


def _shown(fit: Fit, component: Names) -> list[str]:
    names = part_names(fit, component)
    if component is not None or len(names) <= _MOST_PANELS:
        return names
    state = state_of(fit)
    suspected = state.resolved.diagnoses.possible() > 0
    failures = state.resolved.diagnoses.failures @ (suspected / suspected.sum(axis=1, keepdims=True))
    return [names[place] for place in np.sort(np.argsort(-state.assembly.summed(failures, names))[:_MOST_PANELS])]


def _grid(ax: Place, count: int) -> list[Axes]:
    columns = 1 if count == 1 else 2
    height = canvas.HEIGHT if count == 1 else 0.9 + 2.1 * -(-count // columns)
    return canvas.panels(ax, count, (canvas.WIDTH + 0.8 * (count > 1), height), columns)


def _explain(every: list[Axes], entries: canvas.Entries, table: pd.DataFrame, heading: str, ax: Place) -> None:
    """Give some panels their one legend, and a heading with their covariate values if they share those."""
    (group, *others), figure = table.attrs["at"], every[0].figure
    if canvas.fills_figure(ax):
        heading += f", at {group}" if group and not others else ""
        figure.suptitle(canvas.label(heading, 64), x=0.01, ha="left", fontsize="medium", **canvas.AS_TEXT)
    canvas.shared_legend(every, entries, ax)


def _styles(place: int, groups: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return how to draw a group's fitted line, and its points."""
    line = canvas.line_style(place) if groups > 1 else {"color": canvas.COLOURS[0]}
    marks = {"marker": canvas.MARKERS[place], "linestyle": "", "markersize": 4, "fillstyle": "none"}
    return line, marks | {"color": line["color"] if groups > 1 else canvas.INK}


def _paper(paper: str | None, families: set[str]) -> str:
    if paper is None:
        return next(iter(families)) if len(families) == 1 and families <= set(_PAPERS) else "weibull"
    checks.known([paper], _PAPERS, "paper")
    return paper


def _on_paper(
    fit: Fit, component: str, table: pd.DataFrame, paper: str, prob: float, axes: Axes, ticks: int = 6
) -> canvas.Entries:
    """Draw a table of `compare_nonparametric`, and return the entries of its legend."""
    height, fraction, groups = _PAPERS[paper].height, _PAPERS[paper].fraction, table.attrs["at"]
    entries: list[tuple[Any, str]] = []
    shown = table[(table["observed"] > _EDGE) & (table["observed"] < 1 - _EDGE)]
    span = canvas.positive(table["time"]) if len(table) else TimeAtRisk(fit.data).oldest_age() * np.array([0.01, 1])
    ages = np.geomspace(span.min() / 1.3, span.max() * 1.3, 60)
    for place, (group, values) in enumerate(groups.items()):
        curve, points = fit.reliability(ages, component, prob=prob, at=values), shown[shown["group"] == group]
        curve[["estimate", "lower", "upper"]] = (1 - curve[["estimate", "lower", "upper"]]).clip(_EDGE, 1 - _EDGE)
        style, marks = _styles(place, len(groups))
        (line,) = axes.plot(ages, curve["estimate"], **style)
        canvas.band(axes, ages, curve, style["color"])
        (dots,) = axes.plot(points["time"], 1 - points["observed"], **marks)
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
    marked = _ticks(height, low - margin, high + margin, 2 * ticks)
    axes.set_yticks(marked, [percent(tick) for tick in marked])
    canvas.age_axis(axes, ages, log=True, ticks=ticks, unit=fit.data.unit)
    axes.set_xlim(ages[0], ages[-1])
    return entries


def _ticks(height: Callable[[Any], Any], low: float, high: float, most: int) -> list[float]:
    ticks: list[float] = []
    for tick in (*_TICKS, *(digit * 10.0**-power for digit in (5, 2, 3) for power in range(1, 13)), 0.8, 0.95):
        if low <= height(tick) <= high and all(
            abs(height(tick) - height(kept)) > (high - low) / most for kept in ticks
        ):
            ticks.append(tick)
    return sorted(ticks)


@documented()
def predictive_check(
    fit: Fit,
    times: ArrayLike | None = None,
    *,
    prob: float = 0.95,
    replicates: int = 200,
    seed: int | None = 0,
    ax: Place = None,
) -> Axes:
    """Draw `bm.predictive_check`: the records' curve among those the fit could produce.

    A curve that leaves the band for long is a sign of a wrong family or structure.

    Args:
        fit: A posterior, a prior or an estimate.
        times: The ages at which to compare. By default, those that the data covers.
        prob: The share of the replicates within the band at each age.
        replicates: How many sets of records to simulate.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> ax = bm.plots.predictive_check(fit, replicates=100)
    """
    table = predictive.predictive_check(fit, times, prob=prob, replicates=replicates, seed=seed)
    units, start, table = table.attrs["units"], table.attrs["start"], table.sort_values("time")
    (axes,) = canvas.panels(ax, 1)
    (median,) = axes.plot(table["time"], table["estimate"], **canvas.line_style(0))
    band = canvas.band(axes, table["time"], table, canvas.COLOURS[0])
    (observed,) = axes.plot(table["time"], table["observed"], "o-" if len(table) < 40 else "-", color=canvas.INK, ms=4)
    canvas.age_axis(
        axes, table["time"].to_numpy(), log=suits_log_ages(fit.data) and table["time"].min() > 0, unit=fit.data.unit
    )
    axes.ticklabel_format(axis="y", useOffset=False)
    if state_of(fit).resolved.repairs:
        axes.set_ylabel("Failures of a unit so far" + (f"\nsince age {start:.4g}" if start else ""))
    else:
        axes.set_ylabel("Nonparametric reliability" + (f"\nof survivors to age {start:.4g}" if start else ""))
    sampled = f", for a sample of {units:,} units" if units < 0.95 * fit.data.units else ""
    canvas.title(axes, f"Records against {replicates} simulations{sampled}")
    canvas.legend(axes, [(observed, "Records"), ((band, median), f"Simulated, {percent(prob)} band")])
    return axes
