"""How many units were at risk at each age, and how long they spent in each band of age, on any scale of age."""

import numpy as np


def covering(first: np.ndarray, last: np.ndarray, weights: np.ndarray | None, cells: int) -> np.ndarray:
    """Add up, for each cell, the weights of the ranges [first, last) that hold it. For spells, that is the risk set."""
    return np.cumsum(np.bincount(first, weights, cells + 2) - np.bincount(last, weights, cells + 2))[:cells]


def at_risk_after(ages: np.ndarray, entry: np.ndarray, last_seen: np.ndarray) -> np.ndarray:
    """Count the units that had entered by each of some rising ages, and were seen later."""
    return covering(np.searchsorted(ages, entry), np.searchsorted(ages, last_seen), None, len(ages))


def time_in_bands(
    cell: np.ndarray, into: np.ndarray, counts: np.ndarray, widths: np.ndarray, groups: int = 1
) -> np.ndarray:
    """Return, by group and band, the time that units spend in running from the first band to where they stop.

    The exposure of units that entered late is this at their exits, less this at their entries.

    Args:
        cell: Where each row stops: its group times the number of bands, plus its band.
        into: How far into that band it gets.
        counts: The units in each row.
        widths: The time that it takes to cross each band.
        groups: How many groups there are.
    """
    stopping, partial = (
        np.bincount(cell, weights, groups * len(widths)).reshape(groups, -1) for weights in (counts, counts * into)
    )
    crossing = np.cumsum(stopping[:, ::-1], axis=1)[:, ::-1] - stopping
    return crossing * widths + partial


def too_few_at_risk(at_risk: np.ndarray, fewest: float) -> np.ndarray:
    """Say at which of some rising ages the units at risk are under `fewest`, and under a quarter of a later number.

    Every later value of a nonparametric curve is a multiple of its value there, so one failure would sink them all.
    """
    most_later = np.maximum.accumulate(at_risk[::-1])[::-1]
    return at_risk < np.minimum(fewest, most_later / 4)
