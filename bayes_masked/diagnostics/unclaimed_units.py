"""The units with no claim, each given a rate of use and an age at which it is simply censored."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..data.records import Data
from ..data.time_at_risk import TimeAtRisk
from ..likelihood.gap_draws import Cover, Quantiles
from ..model.warranty import Gap

# From some rows, with an age and a rate for each, to the chance that a unit still works.
type Working = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray | float]

# The survivors are represented by this many rows, or by this many for each failure if that is more.
_FEWEST_ROWS, _ROWS_FOR_A_FAILURE, _MOST_ROWS = 12_000, 12, 400_000
_MOST_TRIES = 60
# Multiples of these cover a cube evenly, which leaves far less noise than random draws.
_LATTICE = 1.1673039782614187 ** -np.arange(1, Cover.UNIFORMS + 1)


@dataclass(frozen=True)
class Survivors:
    """Rows that stand for the units with no claim: each one's record, units, rate, and age at the end of its cover."""

    record: np.ndarray
    count: np.ndarray
    rates: np.ndarray
    ages: np.ndarray

    @classmethod
    def drawn(
        cls,
        data: Data,
        cover: Cover,
        tables: Mapping[Gap, Quantiles],
        working: Working,
        pattern: np.ndarray | None = None,
    ) -> Self:
        """Draw from the gaps' distributions, and draw again for any unit that would then have had a claim."""
        rng = np.random.default_rng(0)
        record, count = _representatives(data, cover.has_begun, np.zeros(len(data)) if pattern is None else pattern)
        uniforms = (0.5 + _LATTICE[:, None] * np.arange(len(record))) % 1
        rates, ages, unsettled = np.empty(len(record)), np.empty(len(record)), np.arange(len(record))
        for _ in range(_MOST_TRIES):
            rows = record[unsettled]
            rates[unsettled] = cover.rates(tables, rows, uniforms[0])
            ages[unsettled] = cover.ends(tables, rows, rates[unsettled], uniforms[1:])
            unsettled = unsettled[rng.random(len(rows)) > working(rows, ages[unsettled], rates[unsettled])]
            if not len(unsettled):
                break
            uniforms = rng.random((Cover.UNIFORMS, len(unsettled)))
        at_risk = ages > 0
        return cls(record[at_risk], count[at_risk], rates[at_risk], ages[at_risk])


def _representatives(data: Data, has_begun: np.ndarray, pattern: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut the survivors, in order of covariates and age, into even shares. Return each share's record and units."""
    at_risk = TimeAtRisk(data)
    rows = np.flatnonzero(~at_risk.failed & at_risk.has_units & has_begun)
    rows = rows[np.lexsort([at_risk.nominal_start[rows], pattern[rows]])]
    so_far, units = np.cumsum(at_risk.count[rows]), at_risk.count[rows].sum()
    wanted = min(max(_FEWEST_ROWS, _ROWS_FOR_A_FAILURE * data.failures), _MOST_ROWS, int(units))
    edges = np.linspace(0, units, wanted + 1).round().astype(np.int64)
    return rows[np.searchsorted(so_far, (edges[:-1] + edges[1:]) / 2)], np.diff(edges)
