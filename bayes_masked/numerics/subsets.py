"""Quadrature on an empirical distribution in several dimensions: a few of its points, with the moments of all.

By Tchakaloff's theorem, no more points than moments are needed, and their weights can all be positive. Non-negative
least squares finds such a subset. Positive weights keep a sum of log chances from ever rising above 0.
"""

import heapq
import itertools
import math

import numpy as np

_MOST_MOMENTS, _HIGHEST_DEGREE, _LOWEST_DEGREE = 40, 7, 2
# The first try chooses among this many points for each moment.
_CANDIDATES = 24
_RESIDUAL = 1e-9


def weighted_subset(points: np.ndarray, counts: np.ndarray, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Return some rows' places and their weights. The points are cut into at most `cells`, each with its own subset.

    A step of 1 should matter about as much along each column.
    """
    points = points[:, np.ptp(points, axis=0) > 0]
    powers = _powers(points.shape[1])
    places, weights = [], []
    for cell in _cells(points, cells, 2 * len(powers)):
        chosen, own = _matching(points[cell], counts[cell], powers)
        places.append(cell[chosen])
        weights.append(own)
    return np.concatenate(places), np.concatenate(weights)


def _powers(dimensions: int) -> np.ndarray:
    """Return the exponents of every monomial, up to the highest degree that is affordable."""
    degrees = range(_HIGHEST_DEGREE, _LOWEST_DEGREE, -1)
    degree = next((one for one in degrees if math.comb(dimensions + one, one) <= _MOST_MOMENTS), _LOWEST_DEGREE)
    factors = itertools.combinations_with_replacement(range(dimensions + 1), degree)
    return np.array([np.bincount(chosen, minlength=dimensions + 1)[1:] for chosen in factors])


def _cells(points: np.ndarray, count: int, least: int) -> list[np.ndarray]:
    """Halve the widest and fullest cell again and again, between the middles of its points and of its range."""
    order = itertools.count()

    def entry(cell: np.ndarray) -> tuple[float, int, np.ndarray]:
        width = np.ptp(points[cell], axis=0).max(initial=0.0)
        return -width * len(cell) ** 0.25 * (len(cell) > least), next(order), cell

    heap = [entry(np.arange(len(points)))]
    while len(heap) < count and heap[0][0] < 0:
        cell = heapq.heappop(heap)[2]
        along = points[cell, np.ptp(points[cell], axis=0).argmax()]
        below = along <= (2 * along.mean() + along.min() + along.max()) / 4
        if below.all():  # the points differ only by rounding
            below = np.arange(len(cell)) % 2 == 0
        for half in (cell[below], cell[~below]):
            heapq.heappush(heap, entry(half))
    return [cell for *_, cell in heap]


def _matching(points: np.ndarray, counts: np.ndarray, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from scipy.optimize import nnls  # slow to import, and most data never needs it

    everything = np.arange(len(points))
    if len(points) <= len(powers):
        return everything, counts
    scaled = 2 * (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300) - 1
    basis = np.ones((len(powers), len(points)))
    for column, exponents in zip(scaled.T, powers.T, strict=True):
        basis *= np.polynomial.chebyshev.chebvander(column, exponents.max()).T[exponents]
    moments, stride = basis @ counts / counts.sum(), len(points) // (_CANDIDATES * len(powers))
    some = np.unique([*everything[:: max(stride, 1)], *basis.argmin(axis=1), *basis.argmax(axis=1)])
    for candidates in (some, everything):
        try:
            weights, residual = nnls(basis[:, candidates], moments, maxiter=100 * len(powers))
        except RuntimeError:
            continue
        if residual < _RESIDUAL:
            return candidates[weights > 0], weights[weights > 0] * counts.sum()
    return everything, counts
