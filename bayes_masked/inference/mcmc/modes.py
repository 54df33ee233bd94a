"""The posterior's modes: where chains start, and whether they visited each."""

import copy
from collections.abc import Callable, Iterator

import numpy as np

from ...diagnostics.convergence.chains import SEPARATE_MODES
from ...numerics.optimise import OptimiserResults
from ..log_density import scattered
from ..optimisation import distinct_modes


class Modes:
    """The posterior's modes that hold a fair share of its mass, by the normal approximation at each.

    `shares` are their shares of that mass, and the rows of their `directions` are its axes, one deviation long.
    The runs leave out the last `effect_count` coordinates, those of pooled effects, which are about standard normal.
    """

    def __init__(self, runs: OptimiserResults, effect_count: int = 0) -> None:
        self._effect_count = effect_count
        rows = distinct_modes(runs)
        strengths, axes = np.linalg.eigh(runs.curvature[rows])
        strengths = np.maximum(np.abs(strengths), 0.5)
        log_mass = runs.values[rows] - np.log(strengths).sum(axis=1) / 2
        self.points: list[np.ndarray] = []
        self.directions: list[np.ndarray] = []
        masses = []
        for place in np.argsort(-log_mass):
            point = runs.points[rows[place]]
            if log_mass[place] > log_mass.max() - 4 and (not self.points or self._distances(point).min() > 2):
                self.points.append(point)
                self.directions.append((axes[place] / np.sqrt(strengths[place])).T)
                masses.append(np.exp(log_mass[place] - log_mass.max()))
        self.shares = np.array(masses) / sum(masses)

    def around(self, count: int, spread: float) -> np.ndarray:
        effects = scattered(np.zeros(self._effect_count), count, 1.0)
        pairs = zip(self.points, self.directions, strict=True)
        return np.vstack([np.hstack([scattered(point, count, spread * axes), effects]) for point, axes in pairs])

    def starts(self) -> Callable[[int], np.ndarray]:
        """Chains start spread out, and at any of the modes, so that R-hat can show if they fail to meet."""

        def start(seed: int) -> np.ndarray:
            rng = np.random.default_rng(seed)
            index = rng.integers(len(self.points))
            point = self.points[index] + rng.uniform(-2, 2, len(self.points[index])) @ self.directions[index]
            return np.append(point, rng.standard_normal(self._effect_count))

        return start

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "Modes":
        """Return the same modes in other coordinates, given the function from rows of these to rows of those."""
        other, pairs = copy.copy(self), zip(self.points, self.directions, strict=True)

        def image(points: np.ndarray) -> np.ndarray:
            whole = function(np.pad(points, [(0, 0), (0, self._effect_count)]))
            return whole[:, : whole.shape[1] - self._effect_count]

        other.points = list(image(np.array(self.points)))
        other.directions = [(image(point + axes) - image(point - axes)) / 2 for point, axes in pairs]
        return other

    def warnings(self, draws: np.ndarray) -> Iterator[str]:
        nearest = self._distances(draws[..., : len(self.points[0])]).argmin(axis=0)
        if any(not (nearest == index).any(axis=1).all() for index in range(len(self.points))):
            yield SEPARATE_MODES(
                "The posterior has separate peaks, and not every chain visited each, so they may be wrongly weighted. "
                "The data allow several explanations: add prior knowledge or confirmed causes to choose among them."
            )

    def _distances(self, points: np.ndarray) -> np.ndarray:
        pairs = zip(self.points, self.directions, strict=True)
        return np.array([np.linalg.norm((points - index) @ np.linalg.pinv(axes), axis=-1) for index, axes in pairs])
