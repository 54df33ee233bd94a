"""Pooled effects outside a graph: each is added to the parameter that it moves, so the curves need not know of it."""

import numpy as np
import pandas as pd

from ..model.pooling import NEW, Pooled
from ..model.resolved import ResolvedModel


def effect_table(resolved: ResolvedModel, term: Pooled, points: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return a term's effect at each of some points (rows) for each of some codes (columns).

    The whole population has none here: its curves are a mixture.
    """
    whole = codes.astype(np.int64)
    assert np.array_equal(whole, codes), "levels have no average"
    effects = points[:, resolved.spans[term.key]]
    table = np.where(whole > 0, effects[:, np.maximum(whole, 1) - 1], 0.0)
    if (whole == NEW).any():
        spread = np.exp(points[:, resolved.scalars.index(term.spread_key)])
        table[:, whole == NEW] = (spread * _standard_normals(effects[:, 0]))[:, None]
    return table


def _standard_normals(seeds: np.ndarray) -> np.ndarray:
    """Make a random normal from the bits of each number, so that a draw has the same new level in every answer."""
    from scipy.special import ndtri  # slow to import, and most models never need it

    bits = pd.util.hash_array(np.ascontiguousarray(seeds, dtype=float))
    return ndtri(((bits >> np.uint64(12)) + 0.5) / 2**52)


def with_effects(resolved: ResolvedModel, unconstrained: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Return the scalar parameters of some units, moved by the effects of each unit's own levels.

    `design` has a column for each unit. `unconstrained` has one column, or without pooled terms may have one each.
    """
    if not resolved.pooled:
        return unconstrained
    moved = np.repeat(unconstrained[: len(resolved.scalars)], design.shape[1], axis=1)
    for term in resolved.pooled:
        (effects,) = effect_table(resolved, term, unconstrained.T, design[term.column])
        for name in term.places:
            parameter, change = term.moves(resolved.families[name], effects)
            moved[resolved.scalars.index((name, parameter))] += change
    return moved
