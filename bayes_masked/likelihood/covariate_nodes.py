"""A few rows of the design that stand for many, for a function that is costly, and smooth in the covariates."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..data.merging import distinct
from ..numerics.rules import Panel

# A column of the design with more values than this is continuous.
_MOST_LEVELS = 24
# Along each continuous column, by how many of those there are. With more, the nodes would outnumber the rows.
_NODES = {1: 8, 2: 6, 3: 4}


def continuous_columns(design: np.ndarray, columns: int) -> list[int]:
    """Return the places of the continuous ones among a design's first columns."""
    return [place for place in range(columns) if len(np.unique(design[:, place])) > _MOST_LEVELS]


@dataclass(frozen=True)
class CovariateNodes:
    """Rows of a design, and by node and entry, the place of each of an entry's nodes among them and its weight."""

    design: np.ndarray
    places: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, design: np.ndarray, pattern: np.ndarray, along: list[int]) -> "CovariateNodes | None":
        """Lay a grid along some columns, for each combination of the others. Return None if it would save nothing."""
        if len(along) not in _NODES:
            return None
        panel, rows = Panel.chebyshev(_NODES[len(along)]), design[pattern]
        grid = np.array(list(product(range(len(panel)), repeat=len(along))))
        first, group = distinct(np.zeros(len(rows)), *np.delete(rows, along, axis=1).T)
        if len(first) * len(grid) >= len(np.unique(pattern)):
            return None
        low, width = design[:, along].min(axis=0), np.ptp(design[:, along], axis=0)
        nodes = np.repeat(rows[first], len(grid), axis=0)
        nodes[:, along] = np.tile(low + width * panel.nodes[grid], (len(first), 1))
        by_column = panel.terms_at(((rows[:, along] - low) / width).T) @ panel.to_series
        weights = np.prod([own[:, grid[:, column]].T for column, own in enumerate(by_column)], axis=0)
        return cls(nodes, group * len(grid) + np.arange(len(grid))[:, None], weights)
