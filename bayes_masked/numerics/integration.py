"""Many integrals at once, each with its own adaptive panels, in logs so that tiny ones keep their digits.

A peak too narrow for any node to land on is still found: in logs its flank is the highest value seen, so the panel
that holds it is split until it is resolved. The rule includes each panel's ends, so no cliff can hide beside one.
"""

from collections.abc import Callable

import numpy as np

from .rules import Panel

# From the numbers of some integrals and a place in each, to a row of logs for each integrand.
type LogIntegrands = Callable[[np.ndarray, np.ndarray], np.ndarray]

# This bounds the last terms of a panel's polynomial. The error of its integral is far smaller.
_TOLERANCE = 2e-7
_MOST_ROUNDS, _MOST_PANELS = 60, 400

_PANEL = Panel.lobatto(16)
_MEAN_AND_LAST_TERMS = np.column_stack([_PANEL.to_series[0], _PANEL.to_series[-2] / 2, _PANEL.to_series[-1] / 2])


def log_sum(logs: np.ndarray) -> np.ndarray:
    """Sum down the first axis, in logs. SciPy's logsumexp takes several times as long."""
    top = np.nan_to_num(logs.max(axis=0), posinf=0.0, neginf=0.0)
    return np.log(np.exp(logs - top).sum(axis=0)) + top


def log_integrals(log_integrands: LogIntegrands, edges: np.ndarray, stops: np.ndarray, anchor: int = 0) -> np.ndarray:
    """Integrate from each row's first edge to each of its stops, giving logs by integrand, row and stop.

    Args:
        log_integrands: The functions, which share their panels.
        edges: For each integral, the rising edges of its first panels. They may repeat, but not all be equal.
        stops: For each integral, rising upper limits, of which the last is the last edge.
        anchor: The first stop whose result needs all its digits, however small it is. It must be an edge.
    """
    owner, place = np.nonzero(~(edges[:, 1:] <= edges[:, :-1]))
    left, right = edges[owner, place], edges[owner, place + 1]
    values, top, log_mass, log_error = _panels(log_integrands, owner, left, right)
    seen, slot = [(values, top)], np.arange(len(owner))
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        counts = np.bincount(owner, minlength=len(edges))
        starts = np.cumsum(counts) - counts
        place = np.arange(len(owner)) - starts[owner]
        before = np.full((counts.max() + 1, len(edges), len(top)), -np.inf)
        before[place + 1, owner] = log_mass.T
        before = np.logaddexp.accumulate(before, axis=0)
        # A panel must be accurate beside the smallest result that it is part of.
        to_anchor = np.bincount(owner[right <= stops[owner, anchor]], minlength=len(edges))
        smallest = before[np.maximum(place, to_anchor[owner]), owner].T
        rounding = 1e-12 * np.abs(smallest)
        split = (log_error - smallest > np.log(_TOLERANCE + rounding)).any(axis=0) & (counts[owner] < _MOST_PANELS)
        if not rounds_left or not split.any():
            break
        parent = np.repeat(np.arange(len(owner)), 1 + split)
        owner, left, right, slot, log_mass, log_error = (
            array.take(parent, axis=-1) for array in (owner, left, right, slot, log_mass, log_error)
        )
        new = np.flatnonzero(split[parent])
        right[new[::2]] = left[new[1::2]] = (left[new[::2]] + right[new[::2]]) / 2
        values, top, log_mass[:, new], log_error[:, new] = _panels(log_integrands, owner[new], left[new], right[new])
        if stops.shape[1] > 1:
            slot[new] = slot.max() + 1 + np.arange(len(new))
            seen.append((values, top))
    if stops.shape[1] == 1:
        return before[-1].T[:, :, None]
    # Within a panel, integrate its polynomial.
    rights = np.full((counts.max(), len(edges), 1), np.inf)
    rights[place, owner, 0] = right
    passed = sum(edge < stops for edge in rights)
    panel = starts[:, None] + passed
    weights = _PANEL.weights_up_to((stops - left[panel]) / (right - left)[panel])
    values, top = (np.concatenate(group, axis=1) for group in zip(*seen, strict=True))
    within = np.stack([np.einsum("rsn,rsn->rs", one[slot[panel]], weights) for one in values])
    earlier = np.moveaxis(before[passed, np.arange(len(edges))[:, None]], -1, 0)
    return np.logaddexp(earlier, np.log(np.maximum(within, 0)) + top[:, slot[panel]])


def _panels(
    log_integrands: LogIntegrands, owner: np.ndarray, left: np.ndarray, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return scaled values at the nodes, and the logs of their scale, their integral and its error."""
    width = right - left
    nodes = left[:, None] + width[:, None] * _PANEL.nodes
    values = log_integrands(np.repeat(owner, len(_PANEL)), nodes.ravel()).reshape(-1, *nodes.shape)
    top = np.maximum(values.max(axis=-1), -1e305)
    values -= top[..., None]
    # Exponentials that underflow are slow, and add nothing.
    np.exp(np.maximum(values, -200.0, out=values), out=values)
    top += np.log(width)
    mass, *last_terms = np.abs(np.moveaxis(values @ _MEAN_AND_LAST_TERMS, -1, 0))
    return values, top, np.log(mass) + top, np.log(sum(last_terms)) + top
