"""One even grid for ages and for the calendar, on which every wait is a shift."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

# Where the records and the horizon are many times longer than the warranty, there are fewer cells across that.
_MOST_IN_THE_CALENDAR = 8


@dataclass(frozen=True)
class Grid:
    """The calendar has `past` cells up to now, and `ahead` more. Ages have `ages` cells from 0."""

    step: float
    past: int
    ahead: int
    ages: int

    @classmethod
    def of(cls, longest_ago: float, horizon: float, last_age: float, cells: int) -> Self:
        """Put about some number of cells across the ages that count."""
        whole = longest_ago + horizon
        last_age = min(last_age, whole)
        # A horizon far beyond the fleet's ages must not leave those with only a few cells.
        wanted = min(last_age, 3 * longest_ago or last_age) / cells
        ages = math.ceil(last_age / max(wanted, whole / cells / _MOST_IN_THE_CALENDAR) - 1e-9)
        step = last_age / ages
        return cls(step, int(longest_ago / step) + 1, int(horizon / step) + 1, ages + (last_age == whole))

    @property
    def cells(self) -> int:
        return self.past + self.ahead

    @property
    def middle_ages(self) -> np.ndarray:
        return self.step * (np.arange(self.ages) + 0.5)


def convolved(first: np.ndarray, second: np.ndarray, length: int) -> np.ndarray:
    """Return the start of the convolution along the last axis."""
    first, second = first[..., :length], second[..., :length]
    size = fft.next_fast_len(max(first.shape[-1] + second.shape[-1], length), real=True)
    return fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[..., :length]


def onto_nodes(places: np.ndarray, counts: np.ndarray, row: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Share counts between the two nodes around their places, in a table by row and node. Later ones are dropped."""
    before, into = np.divmod(places, 1)
    table = np.zeros((shape[0], shape[1] + 1))
    for nodes, shares in ((before, 1 - into), (before + 1, into)):
        np.add.at(table, (row, np.minimum(nodes, shape[1]).astype(int)), counts * shares)
    return table[:, :-1]


def chances_at_nodes(outlasting: np.ndarray) -> np.ndarray:
    """Share a wait among the nodes in the same way, given each cell's mean chance that it is longer."""
    return -np.diff(outlasting, prepend=1.0)
