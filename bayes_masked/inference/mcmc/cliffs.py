"""A cliff in a posterior, and coordinates in which it is a gentle slope.

A survivor whose covariate is far beyond the rest rules out any coefficient below 0, and hardly bears on one above. The
density then ends all but at once, on a plane, and every path that meets the plane diverges. Stretching the coordinate
across it, with its Jacobian, changes no answer.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pytensor.tensor as pt

from ...numerics.logspace import Tensor
from ..log_density import LogDensity
from ..nuts import Chains, Settings
from .reparameterisation import sample_mapped

# A cliff is sought within this many standard deviations, where the log density has fallen by this much.
_REACH, _DEPTH, _HALVINGS = 8.0, 200.0, 45
# Its depth grows e-fold at least this many times in a standard deviation.
_LEAST_STEEPNESS = 12.0
# In standard deviations. No chain starts nearer.
_CLEAR = 0.1


@dataclass(frozen=True)
class Cliff:
    """`normal @ coordinates - edge` is the distance from it in standard deviations, and moving by `inward` adds 1."""

    normal: np.ndarray
    edge: float
    inward: np.ndarray
    steepness: float

    @classmethod
    def beside(cls, density: LogDensity, draws: np.ndarray) -> Self | None:
        """Return the steepest cliff near some draws, if there is one."""
        centre = draws.mean(axis=0)
        deviations = (draws - centre) / math.sqrt(len(draws))
        own = deviations[:, : density.size - density.effect_count]
        rays = _REACH * (own.T @ deviations) / np.maximum(np.linalg.norm(own, axis=0), 1e-300)[:, None]
        rays, floor = np.vstack([rays, -rays]), density.program(centre[None])[0, 0] - _DEPTH
        rays = rays[~(density.program(centre + rays)[:, 0] > floor)]
        if not len(rays):
            return None
        shares = np.zeros((len(rays), 1))
        for step in 0.5 ** np.arange(1, _HALVINGS):
            shares += step * (density.program(centre + (shares + step) * rays)[:, :1] > floor)
        points = centre + shares * rays
        gradients = np.nan_to_num(density.program(points)[:, 1:], posinf=0.0, neginf=0.0)
        slopes = np.linalg.norm(gradients @ deviations.T, axis=1)
        steepest = int(slopes.argmax())
        if not (steepness := float(slopes[steepest]) / _DEPTH) > _LEAST_STEEPNESS:
            return None
        normal = gradients[steepest] / slopes[steepest]
        edge = float(normal @ points[steepest]) + math.log(_DEPTH) / steepness
        return cls(normal, edge, deviations.T @ (deviations @ normal), steepness)

    def sample(self, density: LogDensity, start: Callable[[int], np.ndarray], settings: Settings) -> Chains:
        return sample_mapped(density, self._plain, lambda seed: self._mapped(start(seed)), settings)

    def _plain(self, mapped: Tensor, size: int) -> tuple[Tensor, Tensor]:
        """Return the plain coordinates, and the log of their Jacobian."""
        stretched, least_slope = (mapped * self.normal).sum() - self.edge, 0.25 / self.steepness
        distance = pt.softplus(stretched) + least_slope * stretched
        return mapped + self.inward * (distance - stretched), pt.log(pt.sigmoid(stretched) + least_slope)

    def _mapped(self, plain: np.ndarray) -> np.ndarray:
        """Invert the map, nearly enough for a chain's start."""
        distance = self.normal @ plain - self.edge
        clear = max(distance, _CLEAR)
        return plain + self.inward * (clear + math.log(-math.expm1(-clear)) - distance)
