"""The fitted reporting delay, sales lag and rate of use, beside their data."""

import numpy as np

from ..diagnostics.goodness_of_fit.warranty_agreement import compare_warranty
from ..docstrings import documented
from ..model.warranty import TITLES
from ..results.fit import Fit
from ..text import percent
from . import canvas
from .canvas import Drawn, Place


@documented()
def warranty(fit: Fit, *, ax: Place = None) -> Drawn:
    """Draw `bm.compare_warranty`: a panel for each of the reporting delay, the sales lag and the rate of use.

    The points are the records' cumulative shares, and the line is what the fit expects of those same units.

    Args:
        fit: A posterior or an estimate, of records with report dates, build dates or readings of usage.
        ax: An Axes for each panel, or an empty Figure.

    Example:
        >>> truth = {"unit": {"shape": 2, "scale": 900}, "system": {"delay_median": 30, "delay_sigma": 0.7}}
        >>> data = bm.simulate(None, truth, 2000, seed=1, censor_age={"uniform": [0, 600]})
        >>> axes = bm.plots.warranty(bm.find_mle(data))
    """
    table = compare_warranty(fit)
    shown = [(gap, title) for gap, title in TITLES.items() if (table["quantity"] == gap).any()]
    every = canvas.panels(ax, len(shown), (canvas.WIDTH, 0.6 + 2.3 * len(shown)))
    for axes, (gap, title) in zip(every, shown, strict=True):
        entries: list = []
        for place, (source, rows) in enumerate(table[table["quantity"] == gap].groupby("source", sort=False)):
            ends, style = rows["end"].to_numpy()[:-1], canvas.line_style(place)
            observed, expected = (
                np.cumsum(rows[name].to_numpy())[:-1] / rows[name].sum() for name in ("observed", "expected")
            )
            (dots,) = axes.plot(ends, observed, linestyle="", marker=canvas.MARKERS[place], color=style["color"])
            (line,) = axes.plot(ends, expected, **style)
            entries += [
                (dots, f"{rows['observed'].sum():,} {source}".replace("usage_rates", "other units")),
                (line, "Expected of them"),
            ]
        axes.set_ylim(0, 1)
        axes.set_xlim(left=0)
        axes.yaxis.set_major_formatter(lambda share, _: percent(share))
        axes.set_ylabel("Share up to this")
        unit = table.attrs["units"][gap]
        axes.set_xlabel(title.capitalize() + (f" ({unit})" if unit else ""), **canvas.AS_TEXT)
        canvas.legend(axes, entries)
    return canvas.drawn(every)
