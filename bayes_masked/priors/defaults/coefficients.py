"""The default prior on coefficients, stated on an orthogonalised design.

It is then the same however the terms are centred or scaled, however they are correlated, and whichever level is the
reference. Each term's own effect on log life, beyond that of the terms before it, has the same size.
"""

from collections.abc import Sequence

import numpy as np

from ...model.covariates import Design

# The size of a term's effect: the standard deviation of log life across the conditions in the records.
EFFECT_DEVIATION = 2.0
# Added to a column's name, for the unknown that is its effect beyond the columns before it.
ORTHOGONAL = "_orthogonal"


def effect_directions(design: Design, columns: Sequence[str]) -> np.ndarray:
    """Return a matrix that turns independent unknowns, each an effect of size 1, into coefficients of some columns.

    Terms go by their number of columns, so that one comes after those that centring would mix into it. Terms with as
    many have the same size in every direction, so their order does not matter.
    """
    widths = np.array([design.term_widths[column] for column in columns])
    order = np.argsort(widths, kind="stable")
    rows, weights = design.conditions(columns)
    centred = (rows - weights @ rows)[:, order] * np.sqrt(weights)[:, None]
    sizes = np.linalg.norm(centred, axis=0)
    directions = np.zeros((len(columns), len(columns)))
    kept: list[int] = []
    basis = np.zeros((len(centred), 0))
    for place, column in enumerate((centred / sizes).T):
        for _ in range(2):  # a second pass removes what rounding left of the earlier columns
            column = column - basis @ (basis.T @ column)
        # The formulas of several components may say one thing in two ways.
        if (length := np.linalg.norm(column)) > 1e-10:
            kept.append(place)
            basis = np.column_stack([basis, column / length])
    triangle = basis.T @ (centred / sizes)[:, kept]
    inverse = np.linalg.inv(triangle) / sizes[kept, None] / np.sqrt(widths[order][kept])
    directions[np.ix_(order[kept], order[kept])] = inverse
    return directions


def marginal_directions(directions: np.ndarray, places: Sequence[int]) -> np.ndarray:
    """Return a square matrix that gives some of the coefficients the prior that they have among all."""
    if len(places) == len(directions):
        return directions
    return np.linalg.qr(directions[places].T, mode="r").T
