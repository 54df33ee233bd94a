"""The levels of a pooled variable, in order of their lives."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..answers.level_ranking import DEFECTIVE_LIMITS
from ..answers.scope import b_life
from ..answers.tables import LIMITS
from ..docstrings import documented
from ..errors import ModelError
from ..fits.state import state_of
from ..text import percent
from . import canvas
from .canvas import Drawn, Place

if TYPE_CHECKING:
    from ..inference.mcmc.posterior import Posterior

# With more levels than this, only those at the ends are drawn.
_MOST_ROWS, _SHORTEST, _LONGEST = 40, 25, 8
_FRACTION_WORDS = ("clearly worse", "could be typical", "clearly better")
_OFF_THE_EDGE = 1e3
_STYLES = {
    "clearly shorter": {"color": canvas.COLOURS[1], "marker": "s"},
    "could be typical": {"color": canvas.GREY, "marker": "o"},
    "clearly longer": {"color": canvas.COLOURS[0], "marker": "D"},
}


@documented()
def levels(
    posterior: "Posterior",
    variable: str | None = None,
    component: str | Sequence[str] | None = None,
    *,
    prob: float = 0.95,
    ax: Place = None,
) -> Drawn:
    """Draw `posterior.rank_levels()`, with the shortest life at the top and a panel for each component.

    Of more than 40 levels, it shows the 25 shortest and the 8 longest. Where a part's levels differ only in their
    defective fractions, it draws those.

    Args:
        posterior: A result of `bm.sample`, with a term such as `(1 | lot)`.
        variable, component: As for `posterior.rank_levels`.

    Example:
        >>> model = bm.Model(covariates="(1 | lot)")
        >>> truth = {"seal": {"shape": 2.5, "scale": 100, "sd(lot)": 0.4}}
        >>> data = bm.simulate(model, truth, 90, seed=1, covariates={"lot": list("ABCDEF")})
        >>> posterior = bm.sample(data, model, seed=1)
        >>> ax = bm.plots.levels(posterior)
    """
    if not hasattr(posterior, "rank_levels"):
        raise ModelError("Levels are ranked by the result of bm.sample, for a model with a term such as (1 | lot).")
    table = posterior.rank_levels(variable, component, prob=prob)
    variable, groups = str(table.columns[1]), [rows for _, rows in table.groupby("component", sort=False)]
    names = _row_names(groups[0], variable)
    height = len(groups) * (canvas.row_height(names) * 0.85 * len(names) + 1.0) + 0.4
    every = canvas.panels(ax, len(groups), (canvas.WIDTH, height))
    as_fractions = [_differs_only_in_fraction(posterior, rows) for rows in groups]
    for axes, rows, is_of_fractions in zip(every, groups, as_fractions, strict=True):
        _panel(axes, rows, variable, is_of_fractions)
        canvas.title(axes, f"{rows['component'].iloc[0]}, with {percent(prob)} intervals")
    styles = dict(zip(_FRACTION_WORDS, _STYLES.values(), strict=True)) if any(as_fractions) else _STYLES
    entries = [(Line2D([], [], markersize=5, **style), name) for name, style in styles.items()]  # type: ignore[arg-type]
    canvas.shared_legend(every, entries, ax)
    return canvas.drawn(every)


def _differs_only_in_fraction(posterior: "Posterior", rows: pd.DataFrame) -> bool:
    if "defective" not in rows or rows["defective"].isna().any():
        return False
    resolved = state_of(posterior).resolved
    places = resolved.identical.places(rows["component"].iloc[0])
    return all(term.variable != rows.columns[1] for name in places for term in resolved.pooled_in(name))


def _shown(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the levels to draw, indexed by their rows. One row is left empty for any that are not."""
    if len(rows) <= _MOST_ROWS:
        return rows.reset_index(drop=True)
    ends = pd.concat([rows.iloc[:_SHORTEST], rows.iloc[-_LONGEST:]])
    return ends.set_axis(np.delete(np.arange(len(ends) + 1), _SHORTEST))


def _row_names(rows: pd.DataFrame, variable: str) -> list[str]:
    shown = _shown(rows)[variable]
    return list(shown.reindex(range(shown.index[-1] + 1), fill_value=f"({len(rows) - len(shown):,} more)"))


def _panel(axes: Axes, rows: pd.DataFrame, variable: str, as_fractions: bool) -> None:
    shown = _shown(rows)
    shorter, longer = shown["upper"] < 1, shown["lower"] > 1
    if as_fractions:
        shown, label = 100 * shown[list(DEFECTIVE_LIMITS)].set_axis(LIMITS, axis="columns"), "Defective (%)"
        canvas.log_axis(axes.xaxis, shown["lower"].min(), shown["upper"].max())
    else:
        has_fraction = "fraction" in rows and rows["fraction"].notna().all()
        life = b_life(rows["fraction"].iloc[0]) if has_fraction else "Life"
        label, ends = f"{life} over that of a typical {variable}", shown[list(LIMITS)].to_numpy()
        ends = np.append(ends[(ends > 0) & np.isfinite(ends)], 1.0)
        canvas.log_axis(axes.xaxis, ends.min(), ends.max())
        # An interval that takes in a life never reached runs off the edge.
        shown = shown[list(LIMITS)].clip(ends.min() / _OFF_THE_EDGE, ends.max() * _OFF_THE_EDGE)
        axes.axvline(1.0, color=canvas.INK, linewidth=0.8)
    canvas.name_rows(axes, _row_names(rows, variable))
    axes.tick_params(axis="y", labelsize="small")
    for chosen, style in zip((shorter, ~shorter & ~longer, longer), _STYLES.values(), strict=True):
        some = shown[chosen]
        axes.hlines(some.index, some["lower"], some["upper"], color=style["color"], linewidth=1.3)
        axes.plot(some["estimate"], some.index, linestyle="", markersize=4.5, **style)  # type: ignore[arg-type]
    axes.set_xlabel(canvas.label(label, 52), **canvas.AS_TEXT)
