"""A fit's answers against age."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from .. import checks
from ..answers import questions
from ..answers.ages import age_grid, fraction_seen, suits_log_ages
from ..answers.clocks import OVER_THE_RATES, in_time, on_one_clock
from ..answers.conditions import At, combinations
from ..answers.scope import Scope, per_unit, with_unit
from ..answers.tables import Bound
from ..docstrings import documented
from ..errors import ModelError
from ..fits.state import state_of
from ..model.diagnoses import SYSTEM
from ..results.answers import Answers, Names
from ..text import percent, values_text
from . import canvas
from .canvas import Drawn, Place

_ARGUMENTS = {
    "fit": "A fit, or a redesign of one.",
    "times": (
        "The ages. By default, those that the data covers, or at conditions that it does not cover, those up to the "
        "median life there, or to B5 or B0.5 if few units have failed. What is extrapolated is shaded."
    ),
    "component": (
        'A name or a list, which may hold `"system"`. By default, the system and one piece of each component. More '
        "than five curves get a panel each, unless `ax` is one Axes, where they are drawn without bands."
    ),
    "at": (
        'Covariate values, such as `{"temp_c": 40}`. Those not given are at the model\'s reference. A list gives a '
        "curve for each value, by default the system's."
    ),
    "bound": '`"lower"` or `"upper"` draws that one-sided bound as a thin line, in place of the band.',
}


@documented(_ARGUMENTS)
def reliability(
    fit: Answers,
    times: ArrayLike | None = None,
    component: Names = None,
    *,
    prob: float = 0.95,
    at: At = None,
    method: str | None = None,
    bound: Bound = None,
    ax: Place = None,
) -> Drawn:
    """Draw `fit.reliability`: the chance of surviving to each age, with its band.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> ax = bm.plots.reliability(fit)
        >>> ax.figure.savefig("reliability.png")
    """
    names, at = _chosen(fit, component, at)
    ages, log = _ages(fit, times, at, names[0], from_zero=True)
    table = fit.reliability(ages, names, prob=prob, at=at, method=method, bound=bound)

    def scale(axes: Axes) -> None:
        shown = table[["estimate", "lower"]].to_numpy()
        drop = 1 - np.nanmin(shown, initial=1.0) or 1.0
        axes.set_ylim(1 - 1.03 * drop, 1 + 0.03 * drop)
        axes.ticklabel_format(axis="y", useOffset=False)

    return _curves(fit, table, ax, "Reliability", prob, at, log, scale, bound)


@documented(_ARGUMENTS)
def hazard(
    fit: Answers,
    times: ArrayLike | None = None,
    component: Names = None,
    *,
    prob: float = 0.95,
    at: At = None,
    method: str | None = None,
    bound: Bound = None,
    ax: Place = None,
) -> Drawn:
    """Draw `fit.hazard` on a log scale: the failure rate at each age.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> ax = bm.plots.hazard(fit, component=["1", "2"])
    """
    names, at = _chosen(fit, component, at)
    ages, log = _ages(fit, times, at, names[0])
    table = fit.hazard(ages, names, prob=prob, at=at, method=method, bound=bound)

    def scale(axes: Axes) -> None:
        # A band can span dozens of decades, so the estimates decide what is shown.
        estimates, limits = canvas.positive(table["estimate"]), canvas.positive(table[["lower", "estimate", "upper"]])
        if len(estimates):
            floor = min(canvas.positive(table.groupby("component")["estimate"].max()).min() / 10, estimates.max() / 1e4)
            low, high = max(limits.min(), estimates.min() / 30, floor), min(limits.max(), estimates.max() * 30)
            canvas.log_axis(axes.yaxis, low, high)
        else:
            axes.set_yticks([])

    return _curves(
        fit, table, ax, f"Failures {per_unit(checked(fit, at).unit_of(names[0]))}", prob, at, log, scale, bound
    )


@documented(_ARGUMENTS)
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

    Args:
        candidates: What diagnosis left open, such as `"pump|seal"`. Without it, identical parts are drawn as one.
        at: Covariate values, such as `{"temp_c": 40}`. Those not given are at the model's reference. A list gives each
            component a curve for each value.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> ax = bm.plots.cause_probabilities(fit)
    """
    at = in_time(checked(fit).assembly.fitted, at)
    ages, log = _ages(fit, times, at)
    scope = _scopes(fit, at)[0]
    parts = list(scope.assembly.fitted.identical.parts(scope.assembly.components)) if candidates is None else None
    table = fit.cause_probabilities(list(ages), candidates, component=parts, prob=prob, at=at, method=method)

    def scale(axes: Axes) -> None:
        top = np.nanmax(table[["estimate", "upper"]].to_numpy(), initial=0.0) or 1.0
        axes.set_ylim(-0.02 * top, 1.02 * top)
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))

    return _curves(fit, table, ax, "Chance of being the cause", prob, at, log, scale)


def checked(fit: Answers, at: At = None) -> Scope:
    """Return what a plot of a fit is about, at one value of each covariate."""
    if not isinstance(fit, Answers):
        raise ModelError(f"This plot is of a fit, not of a {type(fit).__name__}. Call bm.sample or bm.find_mle first.")
    return Scope(state_of(fit).assembly, checks.by_name(at, "at", "{'temp_c': 40}"))


def style_of(scope: Scope, name: str, alone: bool = False) -> dict[str, Any]:
    """Give a component the same line in every plot, or a solid one if it is alone."""
    assembly = scope.assembly
    if name == SYSTEM:
        return {"color": canvas.INK, "linewidth": 2}
    return canvas.line_style(assembly.components.index(assembly.places_of[name][0])) | (
        {"linestyle": "-"} if alone else {}
    )


def _scopes(fit: Answers, at: At) -> list[Scope]:
    checked(fit)
    return [checked(fit, values) for values in combinations(at)]


def _ages(
    fit: Answers, times: ArrayLike | None, at: At, component: str = SYSTEM, *, from_zero: bool = False
) -> tuple[np.ndarray, bool]:
    """Return the ages to draw, and whether they suit a log axis."""
    scopes = _scopes(fit, at)
    data = state_of(fit).resolved.data
    if times is not None:
        ages = np.unique(questions.ages(times, scopes[0].unit_of(component)))
        if len(ages) < 2:
            raise ModelError("A curve needs several ages. Give times=np.linspace(0, oldest, 100), or leave it out.")
        return ages, bool(ages[0] > 0 and np.median(ages) < ages[-1] / 8)
    ages = age_grid(data, from_zero=from_zero)
    if scopes[0].is_in_usage(component):
        return ages * scopes[0].oldest(component) / ages[-1], suits_log_ages(data)
    reach = canvas.positive([fit.life(5 * fraction_seen(data), at=one.at)["estimate"] for one in scopes if one.outside])
    return ages * (reach.max() / ages[-1] if len(reach) else 1), suits_log_ages(data)


def _chosen(fit: Answers, component: Names, at: At) -> tuple[list[str], At]:
    """Return whose curves to draw, and the conditions under which they share an axis."""
    scope, *others = _scopes(fit, at)
    if component is None:
        names = scope.lives if scope.is_one_piece else [SYSTEM] if others else [*scope.lives, SYSTEM]
    else:
        names = questions.names(component, (*scope.assembly.places_of, SYSTEM), "component")
    return names, on_one_clock(scope.assembly, names, at)


@dataclass(frozen=True)
class _Curve:
    label: str
    component: str
    scope: Scope
    rows: pd.DataFrame

    @property
    def seen(self) -> float:
        """The age up to which it is no extrapolation."""
        return 0.0 if self.scope.outside else self.scope.oldest(self.component)


def _split(table: pd.DataFrame, scopes: list[Scope], varied: list[str]) -> list[_Curve]:
    curves, size = [], len(table) // len(scopes)
    for place, scope in enumerate(scopes):
        own = table.iloc[place * size : (place + 1) * size]
        conditions = values_text({name: scope.at[name] for name in varied})
        for name, rows in own.groupby("component", sort=False):
            label = (
                conditions
                if varied and own["component"].nunique() == 1
                else f"{name}, {conditions}"
                if varied
                else str(name)
            )
            curves.append(_Curve(label, str(name), scope, rows.drop_duplicates("time")))
    return curves


def _curves(
    fit: Answers,
    table: pd.DataFrame,
    place: Place,
    quantity: str,
    prob: float,
    at: At,
    log_ages: bool,
    scale: Callable[[Axes], None],
    bound: Bound = None,
) -> Drawn:
    scopes = _scopes(fit, at)
    varied = [name for name in scopes[0].at if len({str(scope.at[name]) for scope in scopes}) > 1]
    curves, ages = _split(table, scopes, varied), table["time"].to_numpy()
    unit = scopes[0].unit_of(curves[0].component)
    subject = curves[0].component if varied and table["component"].nunique() == 1 else ""
    limits = f"Thin lines are {percent(prob)} {bound} bounds" if bound else f"{percent(prob)} bands"
    words = [subject, values_text({name: value for name, value in scopes[0].values.items() if name not in varied})]
    if all(curve.scope.is_over_rates and not curve.scope.is_in_usage(curve.component) for curve in curves):
        words.append(OVER_THE_RATES)

    def finish(axes: Axes, own: list[_Curve], alone: bool) -> canvas.Entries:
        if all(curve.rows["estimate"].isna().all() for curve in own):
            canvas.remark(axes, "No estimate")
        canvas.age_axis(axes, ages, log=log_ages, ticks=6 if alone else 3, unit=unit)
        scale(axes)
        return canvas.shade_outside(axes, 0, max(curve.seen for curve in own), 0, ages.max() / (1 + 1e-9))

    if isinstance(place, Axes) or (len(curves) <= canvas.MOST_BANDS and np.size(np.array(place, dtype=object)) == 1):
        (axes,) = canvas.panels(place, 1)
        bands = len(curves) <= canvas.MOST_BANDS
        entries = _together(axes, curves, bands, bound, by_condition=bool(varied))
        entries = [*entries, *finish(axes, curves, alone=True)]
        axes.set_ylabel(quantity, **canvas.AS_TEXT)
        canvas.title(axes, "; ".join(filter(None, [limits * bands, *words])))
        canvas.legend(axes, entries)
        return axes

    columns = 3 if len(curves) <= 24 else 5
    height = 1.0 + canvas.row_height([curve.label for curve in curves])
    every = canvas.panels(
        place, len(curves), (1.7 * columns + 0.7, height * math.ceil(len(curves) / columns) + 0.8), columns
    )
    own_figure = canvas.fills_figure(place)
    for number, (axes, curve) in enumerate(zip(every, curves, strict=True)):
        colour = canvas.INK if varied else style_of(curve.scope, curve.component)["color"]
        axes.plot(curve.rows["time"], curve.rows["estimate"], color=colour)
        _limits(axes, curve.rows, colour, bound)
        finish(axes, [curve], alone=False)
        canvas.title(axes, curve.label, 20)
        axes.tick_params(labelsize="small")
        if own_figure:
            axes.tick_params(labelleft=number % columns == 0, labelbottom=number + columns >= len(every))
            axes.set_xlabel("")
        else:
            axes.set_ylabel(quantity, **canvas.AS_TEXT)
    if own_figure:
        figure, shaded = every[0].figure, any(axes.patches for axes in every)
        figure.supxlabel(with_unit("Age", unit), fontsize="medium", **canvas.AS_TEXT)
        figure.supylabel(quantity, fontsize="medium", **canvas.AS_TEXT)
        heading = "; ".join(filter(None, [limits, *words, "yellow is extrapolated" * shaded]))
        figure.suptitle(canvas.label(heading, 60), fontsize="medium", **canvas.AS_TEXT)
    return canvas.drawn(every)


def _limits(axes: Axes, rows: pd.DataFrame, colour: ColorType, bound: Bound) -> None:
    if bound:
        axes.plot(rows["time"], rows[bound], color=colour, linewidth=0.8)
    else:
        canvas.band(axes, rows["time"], rows, colour)


def _together(axes: Axes, curves: list[_Curve], bands: bool, bound: Bound, by_condition: bool) -> canvas.Entries:
    """Draw some curves in one Axes. A ring marks where the records of one end before the others' do."""
    entries, farthest, ring = [], max(curve.seen for curve in curves), None
    for number, curve in enumerate(curves):
        rows, style = curve.rows, style_of(curve.scope, curve.component, alone=len(curves) == 1)
        (line,) = axes.plot(rows["time"], rows["estimate"], **canvas.line_style(number) if by_condition else style)
        if bands:
            _limits(axes, rows, line.get_color(), bound)
        if by_condition and rows["time"].min() < curve.seen < min(farthest, rows["time"].max()):
            height = np.interp(curve.seen, rows["time"], rows["estimate"])
            (ring,) = axes.plot(curve.seen, height, "o", color=canvas.INK, markerfacecolor="white", markersize=5)
        remark = " (extrapolated)" if farthest and not curve.seen else ""
        entries.append((line, curve.label + (remark if rows["estimate"].notna().any() else " (no estimate)")))
    return [*entries, *([(ring, "its oldest unit")] if ring else [])]
