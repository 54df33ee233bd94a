"""The levels of a pooled variable, in order of their lives."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..docstrings import documented
from ..errors import ModelError
from ..text import percent
from . import canvas
from .canvas import Drawn, Place

if TYPE_CHECKING:
    from ..inference.mcmc.posterior import Posterior

# With more levels than this, only those at the ends are drawn.
_MOST_ROWS, _SHORTEST, _LONGEST = 40, 25, 8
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

    Of more than 40 levels, it shows the 25 shortest and the 8 longest.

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
    for axes, rows in zip(every, groups, strict=True):
        _panel(axes, rows, variable)
        canvas.title(axes, f"{rows['component'].iloc[0]}, with {percent(prob)} intervals")
    entries = [(Line2D([], [], markersize=5, **style), name) for name, style in _STYLES.items()]  # type: ignore[arg-type]
    canvas.shared_legend(every, entries, ax)
    return canvas.drawn(every)


def _shown(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the levels to draw, indexed by their rows. One row is left empty for any that are not."""
    if len(rows) <= _MOST_ROWS:
        return rows.reset_index(drop=True)
    ends = pd.concat([rows.iloc[:_SHORTEST], rows.iloc[-_LONGEST:]])
    return ends.set_axis(np.delete(np.arange(len(ends) + 1), _SHORTEST))


def _row_names(rows: pd.DataFrame, variable: str) -> list[str]:
    shown = _shown(rows)[variable]
    return list(shown.reindex(range(shown.index[-1] + 1), fill_value=f"({len(rows) - len(shown):,} more)"))


def _panel(axes: Axes, rows: pd.DataFrame, variable: str) -> None:
    shown = _shown(rows)
    canvas.log_axis(axes.xaxis, min(shown["lower"].min(), 1.0), max(shown["upper"].max(), 1.0))
    canvas.name_rows(axes, _row_names(rows, variable))
    axes.tick_params(axis="y", labelsize="small")
    axes.axvline(1.0, color=canvas.INK, linewidth=0.8)
    shorter, longer = shown["upper"] < 1, shown["lower"] > 1
    for chosen, style in zip((shorter, ~shorter & ~longer, longer), _STYLES.values(), strict=True):
        some = shown[chosen]
        axes.hlines(some.index, some["lower"], some["upper"], color=style["color"], linewidth=1.3)
        axes.plot(some["estimate"], some.index, linestyle="", markersize=4.5, **style)  # type: ignore[arg-type]
    axes.set_xlabel(canvas.label(f"Life over that of a typical {variable}", 52), **canvas.AS_TEXT)
