"""The units' time at risk, on one scale of log age whatever their covariates."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..data.exposure import time_in_bands
from ..data.merging import rows_at_ranks, weighted_quantile
from ..data.time_at_risk import TimeAtRisk
from .resolved import ResolvedModel

_LEAST_AGE = 1e-200
# The share of the units that left the records by a flexible life's anchor. The very oldest may be far from the rest.
_BEFORE_ANCHOR = 0.95


@dataclass(frozen=True)
class LogAgesAtRisk:
    """For each of some `rows`, the log ages at which it entered and left. An interval counts as its middle."""

    rows: np.ndarray
    entered: np.ndarray
    left: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, resolved: ResolvedModel, coefficients: np.ndarray | None = None) -> Self:
        """Take the rows that were ever at risk, moved to the covariates' centre by any coefficients.

        A maintenance log gives the ages of all its parts, each as a share of a unit.
        """
        at_risk, design = TimeAtRisk(resolved.data), resolved.design
        rows = np.flatnonzero((at_risk.exit > 0) & at_risk.has_units)
        entry, exit_age, counts = at_risk.entry[rows], at_risk.exit[rows], at_risk.count[rows].astype(float)
        if resolved.repairs:
            stretches = [own.stretches() for own in resolved.repairs.of.values()]
            rows, entry, exit_age = (np.concatenate(column) for column in zip(*stretches, strict=True))
            counts = at_risk.count[rows] / len(resolved.components)
        shifts = 0.0 if coefficients is None else design.shifts_to_centre(coefficients)[design.pattern[rows]]
        entered = np.log(np.maximum(entry, _LEAST_AGE))
        return cls(rows, entered + shifts, np.log(exit_age) + shifts, counts)

    @property
    def log_anchor(self) -> float:
        """The log age about which a flexible life's knots are laid."""
        return weighted_quantile(self.left, self.counts, _BEFORE_ANCHOR) if self.rows.size else 0.0

    def representatives(self, count: int, among: np.ndarray | None = None) -> np.ndarray:
        """Return the places of a few rows, by rising age at leaving, that represent all the units or some."""
        places = np.arange(len(self.rows)) if among is None else np.flatnonzero(among)
        counts = self.counts[places]
        return places[rows_at_ranks(self.left[places], counts, (np.arange(count) + 0.5) / count * counts.sum())]

    def exposure(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log age that all units together spent between each two edges, and its mean place there."""
        widths = np.diff(edges)
        spent, moment = np.zeros((2, len(widths)))
        for sign, log_ages in ((1, self.left), (-1, self.entered)):
            inside = np.clip(log_ages, edges[0], edges[-1])
            band = np.searchsorted(edges[1:-1], inside)
            into = inside - edges[band]
            spent += sign * time_in_bands(band, into, self.counts, widths)[0]
            moment += sign * time_in_bands(band, into**2, self.counts, widths**2)[0] / 2
        spent = np.where(spent > 1e-9 * self.counts.sum(), spent, 0.0)
        return spent, edges[:-1] + np.divide(moment, spent, out=np.zeros(len(spent)), where=spent > 0)
