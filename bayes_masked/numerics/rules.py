"""The rules of quadrature and interpolation that every integral uses. All but Hermite's are for one panel.

How panels are chosen depends on the job. `integration` adapts them for each integral. The likelihood fixes them
beforehand, so as to have a gradient. A forecast shares them among all its units, for speed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, hermite_e, legendre

# NumPy's Hermite rule overflows at a few hundred nodes, and SciPy's is slow to import.
_MOST_NUMPY_NODES = 100


@cache
def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and weights for the mean of a function over [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def gauss_hermite(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and weights for the mean of a function of a standard normal variable."""
    if count <= _MOST_NUMPY_NODES:
        nodes, weights = hermite_e.hermegauss(count)
    else:
        from scipy.special import roots_hermitenorm

        nodes, weights = roots_hermitenorm(count)
    return nodes, weights / weights.sum()


@dataclass(frozen=True, eq=False)
class Panel:
    """The polynomial through a function's values at some nodes in [0, 1], as a series of orthogonal polynomials.

    Attributes:
        to_series: By term and node. The last terms show how far the polynomial is from the function.
    """

    nodes: np.ndarray
    to_series: np.ndarray
    _terms: Callable[[np.ndarray, int], np.ndarray]
    _to_antiderivative: np.ndarray

    @classmethod
    def chebyshev(cls, count: int) -> "Panel":
        """Take the nodes that interpolate best."""
        return cls._through(chebyshev.chebpts1(count), chebyshev.chebvander, chebyshev.chebint)

    @classmethod
    def lobatto(cls, count: int) -> "Panel":
        """Take the nodes that integrate best, given that both ends are among them. The first term is the mean."""
        inner = legendre.Legendre.basis(count - 1).deriv().roots().real
        return cls._through(np.concatenate([[-1.0], inner, [1.0]]), legendre.legvander, legendre.legint)

    @classmethod
    def _through(
        cls, roots: np.ndarray, terms: Callable[[np.ndarray, int], np.ndarray], integrate: Callable[..., np.ndarray]
    ) -> "Panel":
        to_series = np.linalg.inv(terms(roots, len(roots) - 1))
        return cls((roots + 1) / 2, to_series, terms, integrate(to_series, lbnd=-1) / 2)

    def __len__(self) -> int:
        return len(self.nodes)

    def terms_at(self, places: np.ndarray) -> np.ndarray:
        """Return the value of each term of the series at some places, on a last axis."""
        return self._terms(2 * places - 1, len(self) - 1)

    def weights_up_to(self, places: np.ndarray) -> np.ndarray:
        """Return the nodes' weights, on a last axis, in the integral from 0 to each of some places."""
        return self._terms(2 * places - 1, len(self)) @ self._to_antiderivative


def gauss_rules(
    x: np.ndarray, counts: np.ndarray, cell: np.ndarray, cells: int, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return a few weighted values with the same first moments as many: a row of nodes and of weights for each cell.

    `x` lies in [0, 1], and `cell` says whose it is.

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
