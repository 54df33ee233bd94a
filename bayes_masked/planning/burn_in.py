"""What running new units for a while, and shipping only the survivors, does to their failures in the field."""

from dataclasses import dataclass

import numpy as np

from ..fits.assembly import Assembly
from .windows import Windows


@dataclass(frozen=True)
class BurnIn:
    """Burn-ins of some lengths before one time in the field. Each chance is by point, length and column.

    Attributes:
        worth: By cause and column of the answer, 1 where the column counts that cause.
    """

    assembly: Assembly
    row: np.ndarray
    durations: np.ndarray
    horizon: float
    worth: np.ndarray

    def without(self, points: np.ndarray, some: slice) -> np.ndarray:
        """Return the chance that a new unit fails in the field."""
        return self._chances(points, np.zeros(1), np.array([self.horizon])).repeat(len(self.durations[some]), axis=1)

    def after(self, points: np.ndarray, some: slice) -> np.ndarray:
        """Return the chance that a survivor of the burn-in fails in the field."""
        return self._chances(points, self.durations[some], np.array([self.horizon]))

    def lost(self, points: np.ndarray, some: slice) -> np.ndarray:
        """Return the chance that a unit fails during the burn-in."""
        durations = self.durations[some]
        return (
            self._chances(points, np.zeros(1), np.where(durations > 0, durations, self.horizon))
            * (durations > 0)[:, None]
        )

    def removed(self, points: np.ndarray, some: slice) -> np.ndarray:
        return (self.without(points, some) - self.after(points, some)) * (self.durations[some] > 0)[:, None]

    def _chances(self, points: np.ndarray, ages: np.ndarray, durations: np.ndarray) -> np.ndarray:
        windows = Windows.grid(ages, np.tile(self.row, (len(ages), 1)), durations)
        return windows.chances(self.assembly, points) @ self.worth
