"""Gauss quadrature on an empirical distribution: a few weighted values with the same first moments as many."""

import numpy as np


def gauss_rules(
    x: np.ndarray, counts: np.ndarray, cell: np.ndarray, cells: int, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and weights of each cell's rule, a row each. `x` lies in [0, 1], and `cell` says whose it is.

    A cell with fewer distinct values than `order` gets them back, and weights of 0 for the rest. The method is
    Stieltjes's recurrence, then Golub and Welsch's eigenproblem.
    """
    jacobi = np.zeros((cells, order, order))
    total = norm = np.bincount(cell, counts, cells)
    older, newer, squares, ratio = np.ones(1), np.ones(1), counts, np.zeros(cells)
    for degree in range(order):
        jacobi[:, degree, degree] = centre = np.bincount(cell, squares * x, cells) / np.where(norm > 0, norm, np.inf)
        if degree == order - 1:
            break
        older, newer = newer, (x - centre[cell]) * newer - (ratio[cell] * older if degree else 0.0)
        squares = newer * newer * counts
        previous, norm = norm, np.bincount(cell, squares, cells)
        ratio = norm / np.where(previous > 0, previous, np.inf)
        norm[ratio < 1e-20] = ratio[ratio < 1e-20] = 0  # the cell has no more distinct ages than this
        jacobi[:, degree + 1, degree] = np.sqrt(ratio)
    nodes, vectors = np.linalg.eigh(jacobi)
    weights = total[:, None] * vectors[:, 0, :] ** 2
    return np.clip(nodes, 0, 1), np.where(weights > 1e-12, weights, 0.0)
