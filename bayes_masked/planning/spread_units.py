"""Units that go into service evenly over a period, as a few rows of a fleet whose ages are known.

A unit's place in time is its own age, which is negative until it ships. Its chance of failing by a period's end has
corners where it ships just then or now, and where its warranty ends just then or now. So each shipment is cut at those
ages, and each piece takes a Gauss rule.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..numerics.rules import gauss_legendre
from .fleet import Fleet, classes

# From rows to their cumulative hazards so far.
type Hazards = Callable[[Fleet], np.ndarray]

_NODES = 5
# With more pieces than this, the periods' ends cut none, and each has fewer nodes.
_MOST_PIECES, _FEWER_NODES = 60_000, 3
# As a share of the spread.
_ROUNDING = 1e-9


def at_own_ages(fleet: Fleet, ends: np.ndarray, hazards: Hazards | None = None, limit: float = np.inf) -> Fleet:
    """Replace each row that has a spread by nodes that share its count, and merge the fleet.

    Args:
        ends: The times from now by which failures will be counted.
        hazards: The units are survivors, so each age has a share in proportion to its chance of having survived.
        limit: The age past which units go unobserved. They have their share of the count, and are then left out.
    """
    is_spread = fleet.spreads > 0
    if is_spread.any():
        nodes, row = _nodes(_distinct(fleet[is_spread]), ends, limit)
        if hazards is not None:
            so_far = hazards(replace(nodes, ages=np.minimum(nodes.ages, limit)))
            nodes = replace(nodes, counts=_among_survivors(nodes.counts, row, so_far))
        fleet = fleet[~is_spread].with_rows(nodes[(nodes.ages < limit) & (nodes.counts > 0)])
    return fleet[fleet.warranty_left > 0].merged()


def _distinct(fleet: Fleet) -> Fleet:
    place, first = classes(fleet.pattern, fleet.level, fleet.ages, fleet.delays, fleet.spreads, fleet.warranty_ends)
    return replace(fleet[first], counts=np.bincount(place, fleet.counts))


def _nodes(fleet: Fleet, ends: np.ndarray, limit: float) -> tuple[Fleet, np.ndarray]:
    """Return the nodes, with the counts that even shipments give them, and the row that each is of."""
    oldest, warranties = fleet.ages - fleet.delays, np.unique(fleet.warranty_ends)
    now = np.append(warranties, [0.0, limit])
    then = np.subtract.outer(np.append(warranties, 0.0), ends).ravel()
    order, (row, low, high) = _NODES, _pieces(oldest, fleet.spreads, np.append(now, then))
    if len(row) > _MOST_PIECES:
        order, (row, low, high) = _FEWER_NODES, _pieces(oldest, fleet.spreads, now)
    places, weights = gauss_legendre(order)
    # A life's curves are powers of age near 0, which a piece's youngest units have now or at a period's end.
    power = np.where(low < _ROUNDING * fleet.spreads[row], 2.0, 1.0)[:, None]
    own_ages = (low[:, None] + (high - low)[:, None] * places**power).ravel()
    shares = ((high - low) / fleet.spreads[row])[:, None] * weights * power * places ** (power - 1)
    row = row.repeat(order)
    nodes = replace(
        fleet[row],
        ages=np.maximum(own_ages, 0),
        delays=np.maximum(-own_ages, 0),
        spreads=np.zeros(len(row)),
        counts=fleet.counts[row] * shares.ravel(),
    )
    return nodes, row


def _pieces(oldest: np.ndarray, spreads: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut each row's own ages at the corners within them. Return each piece's row, and its least and greatest age."""
    corners, youngest, slack = np.unique(corners), oldest - spreads, _ROUNDING * spreads
    first = np.searchsorted(corners, youngest + slack)
    cuts = np.searchsorted(corners, oldest - slack) - first
    row = np.arange(len(oldest)).repeat(cuts + 1)
    step = np.arange(len(row)) - np.searchsorted(row, row)
    above = first[row] + step
    low = np.where(step == 0, youngest[row], corners.take(above - 1, mode="clip"))
    high = np.where(step == cuts[row], oldest[row], corners.take(above, mode="clip"))
    return row, low, high


def _among_survivors(counts: np.ndarray, row: np.ndarray, hazards: np.ndarray) -> np.ndarray:
    """Share each row's count among its nodes again. A life with no estimate leaves the shares even."""
    hazards = np.nan_to_num(hazards)
    least = np.minimum.reduceat(hazards, np.flatnonzero(np.diff(row, prepend=-1)))
    surviving = counts * np.exp(least[row] - hazards)
    totals, survivors = np.bincount(row, counts), np.bincount(row, surviving)
    return surviving * np.divide(totals, survivors, out=np.zeros(len(totals)), where=survivors > 0)[row]
