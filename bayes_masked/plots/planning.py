"""Failures by period, past and to come, and cost against the age of replacement."""

from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from ..answers import questions
from ..answers.clocks import in_time
from ..answers.conditions import At, combinations
from ..answers.scope import Scope, per_unit, with_unit
from ..answers.tables import LIMITS, Summariser
from ..data.records import Data
from ..docstrings import documented
from ..errors import ModelError
from ..fits.state import state_of
from ..model.diagnoses import SYSTEM
from ..model.usage import row_in_time
from ..planning import history, schedule
from ..planning.captions import PlanCaption
from ..planning.claims.history import past_claims
from ..planning.forecast import Replace
from ..planning.plans import (
    Costs,
    Horizon,
    Length,
    Shipments,
    UsageLimit,
    doubts_about,
    replacement_costs,
    uncertainty_of_counts,
)
from ..planning.repaired.watched import past_repairs
from ..planning.replacement import Policy, redundancy_notes
from ..results.answers import Answers
from ..text import percent, values_text
from ..warning import inner_fits, log_grave
from . import canvas
from .canvas import Drawn, Place

_MOST_PAST, _AGES = 36, 60
_WIDE = (6.6, canvas.HEIGHT)


@documented()
def forecast(
    fit: Answers,
    horizon: Horizon | None = None,
    *,
    shipments: Shipments = None,
    warranty: Length | None = None,
    usage_limit: UsageLimit = None,
    costs: Costs = None,
    replace: Replace = None,
    prob: float = 0.95,
    at: At = None,
    method: str | None = None,
    ax: Place = None,
) -> Drawn:
    """Draw `fit.forecast` for each period alone, with its prediction band.

    For dated records, the failures of past periods come before it, over the band that the fit gives them. They are left
    out beside costs, or with `at`.

    Args:
        fit: A fit.
        horizon: The ends of the periods, or of the last one. By default, the next twelve months for dated records,
            and otherwise about a third of the oldest age.
        shipments, warranty, usage_limit, costs, replace: As for `fit.forecast`.
        at: One value for each of some covariates. Each unit keeps its own value of the others.
        ax: Where to draw: an Axes, or an empty Figure, which is resized to suit.

    Example:
        >>> chart = {
        ...     "Month": ["2025-01", "2025-02", "2025-03"],
        ...     "Shipped": [400, 350, 420],
        ...     "2025-02": [2, None, None],
        ...     "2025-03": [5, 1, None],
        ...     "2025-04": [6, 4, 3],
        ... }
        >>> ax = bm.plots.forecast(bm.find_mle(chart), "2025-07", shipments=400, warranty=12)
    """
    data = state_of(fit).resolved.data
    ends, at = schedule.usual_ends(data, horizon), one_condition(at)
    terms = {
        "shipments": shipments,
        "warranty": warranty,
        "usage_limit": usage_limit,
        "costs": costs,
        "replace": replace,
    }
    asked = {"horizon": ends, "cumulative": False, "prob": prob, "at": at, "method": method, **terms}
    with inner_fits():  # it would take the periods' ends for bare numbers of the user's
        table = fit.forecast(**asked)
    log_grave(doubts_about(data, horizon, schedule.periods(ends, False, data), warranty, shipments))
    return draw_forecast(PlanCaption(fit, "forecast", asked, table), ax)


def draw_forecast(answer: PlanCaption, ax: Place) -> Drawn:
    """Draw the system's rows of a forecast by period."""
    state, (axes,) = state_of(answer.fit), canvas.panels(ax, 1, _WIDE)
    in_money, prob, at = answer.asked["costs"] is not None, answer.asked["prob"], answer.asked.get("at")
    is_system = (answer.table["component"] == SYSTEM).to_numpy()
    data, rows = state.resolved.data, answer.table[is_system]
    ends, ahead = np.append(0, rows["time"]), rows[list(LIMITS)].reset_index(drop=True)
    calendar = schedule.Calendar.of(data) if "month" in rows else None
    months = calendar is not None and rows["month"].iloc[-1] == schedule.month_text(calendar.next_month + len(rows) - 1)
    past = np.zeros(1) if in_money or at else _past_edges(data, ends, calendar if months else None)
    entries: list[tuple[Any, str]] = []
    begun = False
    if len(past) > 1:
        uncertainty = uncertainty_of_counts(cast(Answers, answer.fit))
        if state.resolved.gaps:
            seen = past_claims(state.assembly, past, answer.cover, uncertainty, prob)
        elif state.resolved.repairs:
            seen = past_repairs(state.assembly, past, answer.warranty, uncertainty, prob)
        else:
            seen = history.past_failures(state.assembly, past, answer.warranty, uncertainty, prob)
        if calendar and months and calendar.end_of_month(calendar.next_month - 1) < 0:
            # The month that has begun is one period: what it has had, and on top of that what is to come.
            begun = True
            ahead.iloc[0] += seen["recorded"].iloc[-1]
            seen.loc[seen.index[-1], list(LIMITS)] = np.nan
        edges = np.arange(-len(seen), 1) + begun if months else past
        bars = axes.bar(_middles(edges), seen["recorded"], 0.7 * np.diff(edges), color="#bdbdbd", linewidth=0)
        entries.append((bars, "Recorded"))
        if seen["estimate"].notna().any():
            entries.append((_steps(axes, edges, seen, canvas.INK, dashed=True), "Fitted"))
    edges = np.arange(len(ends)) if months else ends
    entries.append((_steps(axes, edges, ahead, canvas.COLOURS[0]), "Forecast"))
    if ahead["estimate"].isna().all():
        canvas.remark(axes, "The records give no estimate")
    if calendar and months:
        _month_axis(axes, calendar.next_month, 1 - len(past) + begun, len(rows))
    else:
        axes.xaxis.set_major_formatter(ticker.FuncFormatter(canvas.number))
        axes.set_xlabel(with_unit(f"Time from {data.as_of or 'now'}", data.unit), **canvas.AS_TEXT)
    if (beyond := answer.extrapolated[is_system]).any():
        canvas.shade_outside(axes, -np.inf, edges[beyond.argmax()], 0, edges[-1])
    period = "month" if months else "period"
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(canvas.number))
    what = "Cost" if in_money else "Claims" if state.resolved.gaps else "Failures"
    axes.set_ylabel(f"{what} in each {period}")
    where = " under warranty" * bool(answer.warranty < np.inf) + (f" at {values_text(at)}" if at else "")
    canvas.title(axes, f"{what} by {period}{where}, with {percent(prob)} prediction bands", 64)
    if len(entries) > 1:
        canvas.legend(axes, entries)
    return axes


def _past_edges(data: Data, ends: np.ndarray, calendar: schedule.Calendar | None) -> np.ndarray:
    """Return the edges of past periods like those to come, up to now. There are none if those are unequal."""
    span, widths = history.span_of(data), np.diff(ends)
    if calendar:
        edges = np.array([calendar.end_of_month(calendar.next_month - back) for back in range(_MOST_PAST + 1, 0, -1)])
        edges = np.append(edges[edges < 0], 0)
    elif np.allclose(widths, widths[0], rtol=0.01):
        edges = widths[0] * np.arange(-_MOST_PAST, 1)
    else:
        return np.zeros(1)
    return edges[np.append(edges[1:] > 1e-9 - span, True)]


def _middles(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2


def _steps(axes: Axes, edges: np.ndarray, rows: pd.DataFrame, colour: ColorType, dashed: bool = False) -> Any:
    """Draw a value and its band for each period, level across the period."""
    x, doubled = edges.repeat(2)[1:-1], rows.loc[rows.index.repeat(2)]
    band = canvas.band(axes, x, doubled, colour)
    (line,) = axes.plot(
        x, doubled["estimate"], color=colour, linewidth=1 if dashed else 1.8, linestyle="--" if dashed else "-"
    )
    return band, line


def _month_axis(axes: Axes, next_month: int, first: int, last: int) -> None:
    """Label an axis on which the next month runs from 0 to 1."""
    step = next((step for step in (1, 2, 3, 6, 12) if last - first <= 7 * step), 12 * ((last - first) // 72))
    shown = [place for place in range(first, last) if (next_month + place) % step == 0]
    axes.set_xticks(np.add(shown, 0.5), [schedule.month_text(next_month + place) for place in shown])
    axes.set(xlim=(first - 0.3, last + 0.3), xlabel="Month")


@documented()
def replacement_age(
    fit: Answers,
    component: str | int | None = None,
    planned_cost: float | None = None,
    failure_cost: float | None = None,
    *,
    prob: float = 0.95,
    at: At = None,
    ax: Place = None,
) -> Drawn:
    """Draw the long-run cost against the age of replacement, beside that of running to failure.

    It marks the age that `fit.replacement_age` gives. An MLE's bands are Wald's.

    Args:
        fit: A fit, or a redesign of one.
        component: One name. By default, the system.
        planned_cost, failure_cost: As for `fit.replacement_age`.
        at: One value for each of some covariates, such as `{"temp_c": 40}`. Those not given are at the model's
            reference.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> ax = bm.plots.replacement_age(fit, "1", planned_cost=10, failure_cost=90)
    """
    if not questions.is_single(component):
        raise ModelError("This plot is of one component, since each has its own costs. Name one.")
    costs, at = replacement_costs(planned_cost, failure_cost), one_condition(at)
    return draw_replacement(fit, fit.replacement_age(component, *costs, prob=prob, at=at).iloc[0], costs, prob, at, ax)


def draw_replacement(
    fit: Answers, advice: pd.Series, costs: tuple[float, float], prob: float, at: dict[str, Any], ax: Place
) -> Drawn:
    """Draw the costs around one row of `replacement_age`."""
    state, name, best, usual = state_of(fit), advice["component"], advice["estimate"], advice["run_to_failure"]
    if np.isnan(best):
        raise ModelError(f"The records give no estimate of the life of {name}. Use a posterior, from bm.sample.")
    at = in_time(state.resolved, at)
    scope, (axes,) = Scope(state.assembly, at), canvas.panels(ax, 1)
    assembly = state.assembly if name == SYSTEM else state.assembly.piece(name)
    policy = Policy(assembly, row_in_time(state.resolved, at), *costs)
    last = (
        3 * best if np.isfinite(best) else min(fit.life(0.9, name, at=at)["estimate"].item(), 10 * scope.oldest(name))
    )
    ages = np.geomspace(last / 30, last, _AGES)
    summarise = Summariser(state.uncertainty, prob)
    limits = summarise(lambda points, some: policy.cost_rates(points, ages[some]), _AGES, 1, "log", mean=True)
    curve = pd.DataFrame(dict(zip(LIMITS, limits, strict=True)))
    band, (line,) = (
        canvas.band(axes, ages, curve, canvas.COLOURS[0]),
        axes.plot(ages, limits[0], color=canvas.COLOURS[0]),
    )
    entries: list[tuple[Any, str]] = [
        ((band, line), f"Cost, with {percent(prob)} band"),
        (axes.axhline(usual, color=canvas.COLOURS[1], linestyle="--"), "Run to failure"),
    ]
    verdict = "replacing early does not pay"
    if np.isfinite(best):
        verdict = f"replace at {scope.age(float(f'{best:.3g}'))}"
        axes.plot(best, advice["cost_rate"], "o", color=canvas.INK)
        spread = np.minimum(advice[["lower", "upper"]].to_numpy(float), last)
        (bar,) = axes.plot(spread, [advice["cost_rate"]] * 2, color=canvas.INK, linewidth=1, marker="|")
        entries.append((bar, "Range of best ages"))
    canvas.age_axis(axes, np.append(0, ages), log=False)
    axes.set_xlabel(with_unit("Age of replacement", scope.unit), **canvas.AS_TEXT)
    canvas.value_axis(
        axes.yaxis, 0, max(min(1.4 * usual, 4 * limits[0].min()), 2 * limits[0].min(), 1.1 * usual), log=False
    )
    axes.set_ylabel(f"Cost {per_unit(scope.unit)}", **canvas.AS_TEXT)
    canvas.shade_outside(axes, 0, 0 if scope.outside else scope.oldest(name), 0, last)
    if redundancy_notes(state.assembly, [name]):
        verdict += ", charging for failures that stop nothing too"
    canvas.title(axes, f"{name}{scope.where}: {verdict}")
    canvas.legend(axes, entries)
    return axes


def one_condition(at: At) -> dict[str, Any]:
    values, *more = combinations(at)
    if more:
        raise ModelError("This plot is at one value of each covariate. Draw one for each, with ax=.")
    return values
