"""Life against a stress, from the tested values to the use condition."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from .. import checks
from ..answers import questions
from ..answers.ages import fraction_seen
from ..answers.clocks import in_time
from ..answers.conditions import At
from ..answers.scope import Scope, b_life, with_unit
from ..answers.stresses import law_of, tested_values
from ..data.time_at_risk import TimeAtRisk
from ..docstrings import documented
from ..errors import ModelError
from ..model.diagnoses import SYSTEM
from ..results.answers import Answers, Names
from ..text import figure, percent
from . import canvas
from .canvas import Place
from .curves import checked, style_of

_STEPS, _MOST_POINTS = 13, 1500


@documented()
def life_stress(
    fit: Answers,
    stress: str | None = None,
    fraction: float | None = None,
    component: Names = None,
    *,
    prob: float = 0.95,
    at: At = None,
    method: str | None = None,
    ax: Place = None,
) -> Axes:
    """Draw `fit.life` against a stress, over the records, with the use condition and the one-sided lower bound there.

    The stress axis is that on which an Arrhenius or a power law is straight.

    Args:
        fit: A fit with a numeric covariate, or a redesign of one.
        stress: That covariate, if there are several.
        fraction: Which life: by default 0.1 for B10, or less where few units have failed.
        component: A name or a list. The first has the band and the bound. By default the system, then its parts if
            there are up to five.
        at: The use condition, and the values of other covariates. By default, the model's `reference`.
        ax: An Axes, or an empty Figure.

    Example:
        >>> model = bm.Model(covariates="arrhenius(temp_c)", reference={"temp_c": 40})
        >>> truth = {"solder": {"shape": 2, "scale": 40_000, "arrhenius(temp_c)": 0.6}}
        >>> test = bm.simulate(model, truth, 30, seed=1, covariates={"temp_c": [85, 105, 125]}, censor_age=2500)
        >>> ax = bm.plots.life_stress(bm.find_mle(test, model))

    References:
        - Nelson (1990). *Accelerated testing: statistical models, test plans, and data analysis*. Wiley.
    """
    scope = checked(fit, in_time(checked(fit).assembly.fitted, at))
    stress = _stress(scope, stress)
    fraction = (
        fraction_seen(scope.assembly.fitted.data) if fraction is None else checks.probability(fraction, "fraction")
    )
    names = _names(scope, component)
    use = None if stress in scope.averaged else float(scope.values[stress])
    ends = [*scope.spans[stress], *([] if use is None else [use])]
    (axes,) = canvas.panels(ax, 1, (canvas.WIDTH, canvas.HEIGHT + 0.7))
    grid = _stress_axis(axes, scope, stress, ends)
    asking: dict[str, Any] = {"prob": prob, "method": method}
    table = fit.life(fraction, names, at=scope.at | {stress: grid}, **asking)

    entries: list[tuple[Any, str]] = []
    for name in names:
        rows = table[table["component"] == name]
        (line,) = axes.plot(grid, rows["estimate"], **style_of(scope, name, alone=len(names) == 1))
        if name == names[0]:
            canvas.band(axes, grid, rows, line.get_color())
        entries.append((line, name if rows["estimate"].notna().any() else f"{name} (no estimate)"))
    first = table[table["component"] == names[0]]
    ages = [table["estimate"].clip(upper=100 * first["estimate"].max()), first["lower"], first["upper"]]
    for label, values, own_ages, marks in _records(scope, stress):
        entries.append((axes.plot(values, own_ages, linestyle="", markersize=4, **marks)[0], label))
        ages.append(own_ages)
    shown = canvas.positive(np.concatenate(ages))
    canvas.log_axis(axes.yaxis, shown.min(), shown.max())

    if use is not None:
        entries.append((axes.axvline(use, color=canvas.GREY, linewidth=1), f"use condition, {figure(use)}"))
        lower = fit.life(fraction, names[0], at=scope.at, bound="lower", **asking)["lower"].item() if prob > 0.5 else 0
        if 0 < lower < np.inf:
            (mark,) = axes.plot(use, lower, "D", color=canvas.INK, markersize=5)
            entries.append((mark, f"{percent(prob)} lower bound, {canvas.number(float(f'{lower:.3g}'))}"))
        entries += canvas.shade_outside(axes, *scope.spans[stress], min(ends), max(ends))
    axes.set_xlabel(canvas.label(stress, 50), **canvas.AS_TEXT)
    axes.set_ylabel(with_unit("Age", scope.unit), **canvas.AS_TEXT)
    canvas.title(axes, f"{b_life(fraction)}{scope.where_but(stress)}, with {percent(prob)} band")
    canvas.legend(axes, entries)
    return axes


def _stress(scope: Scope, stress: str | None) -> str:
    if not scope.spans:
        raise ModelError("A life-stress plot needs a numeric covariate. Fit Model(covariates='arrhenius(temp_c)').")
    if stress is None and len(scope.spans) > 1:
        raise ModelError(f"Say which covariate to draw, with stress=. Choices: {', '.join(scope.spans)}.")
    checks.known([] if stress is None else [stress], scope.spans, "numeric covariate")
    return stress or next(iter(scope.spans))


def _names(scope: Scope, component: Names) -> list[str]:
    assembly = scope.assembly
    if component is not None:
        return list(dict.fromkeys(questions.names(component, (*assembly.places_of, SYSTEM), "component")))
    parts = scope.lives if len(assembly.components) > 1 and len(scope.lives) <= canvas.MOST_BANDS else []
    return [SYSTEM, *parts]


def _stress_axis(axes: Axes, scope: Scope, stress: str, ends: list[float]) -> np.ndarray:
    """Scale the axis for the stress's law, and return values that are evenly spaced on it."""
    if degrees := scope.assembly.fitted.design.scale_of(stress):
        axes.set_xscale("function", functions=(lambda t: -1 / degrees.kelvin(t), lambda x: degrees.of_kelvin(-1 / x)))
    elif law_of(scope, stress):
        axes.set_xscale("log")
    scale = axes.xaxis.get_transform()
    low, high = scale.transform(np.array([min(ends), max(ends)]))
    axes.set_xlim(*scale.inverted().transform(np.array([low, high]) + 0.05 * (high - low) * np.array([-1, 1])))
    tested = tested_values(scope, stress)
    marks = sorted({*tested, *ends})
    is_roomy = tested and np.diff(scale.transform(np.array(marks))).min() > (high - low) / 14
    axes.xaxis.set_major_locator(ticker.FixedLocator(marks) if is_roomy else ticker.MaxNLocator(6))
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(canvas.number))
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    return scale.inverted().transform(np.linspace(low, high, _STEPS))


def _records(scope: Scope, stress: str) -> Iterator[tuple[str, np.ndarray, np.ndarray, dict[str, Any]]]:
    """Yield the failures and the survivors of the scope's categories, each with a label and a style."""
    fitted = scope.assembly.fitted
    risk, design = TimeAtRisk(fitted.data), fitted.design
    kept = scope.rows_alike()
    others = ", ".join(name for name in scope.spans if name != stress)
    ages = np.where(risk.failed, risk.exit, risk.start)
    kinds = {
        "failed": (risk.failed, {"marker": "x", "color": canvas.INK}),
        "not failed": (~risk.failed, {"marker": "^", "color": canvas.GREY, "fillstyle": "none"}),
    }
    for label, (rows, marks) in kinds.items():
        places = np.flatnonzero(rows & kept & (ages > 0))
        if len(places):
            places = places[:: -(-len(places) // _MOST_POINTS)]
            yield label + f", at any {others}" * bool(others), design.values_of(stress)[places], ages[places], marks
