"""Draw in the long tails of a posterior, so that the sampler reaches them as often as it should.

A part that is seldom the only suspect may be like the rest, or far more reliable. Its log cumulative hazard then
has a narrow peak and a tail many times as long, which steps that suit the peak take hundreds of draws to visit. Such a
coordinate is sampled through a smooth rising function that makes it nearly normal. With its Jacobian, that changes no
answer.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from scipy.special import ndtr

from ...numerics.backend.program import Program
from ...numerics.logspace import Tensor
from ..log_density import LogDensity
from ..nuts import Chains, Settings, run_nuts
from .modes import Modes

# The map is a broken line through a coordinate's quantiles at these normal scores, with its corners rounded off.
_SCORES, _SHARPNESS = np.arange(-3.5, 4.0), 3.0
# The quantiles come from slices through the modes, read at these multiples of their widths.
_OFFSETS = 1.5 * np.sinh(np.linspace(-4.6, 4.6, 25))
# A slice holds the other coordinates still, so its tails are too light. This power of it makes up for that.
_FLATTENING = 0.8
# A coordinate that is this much wider than its slice is tied to others, and the slice says little of it.
_TIED = 1.6
# The map is worth its cost if a coordinate is this many times as wide as the steps that suit it.
_UNEVEN = 1.1


@dataclass(frozen=True)
class Reparameterisation:
    """The coordinates at `places` as functions of normal scores. Each has a column of `quantiles`."""

    places: np.ndarray
    quantiles: np.ndarray

    @classmethod
    def of(cls, density: LogDensity, modes: Modes) -> Self:
        slice_widths = np.array([1 / np.linalg.norm(np.linalg.inv(axes), axis=1) for axes in modes.directions])
        places = np.flatnonzero(np.linalg.norm(modes.directions[0], axis=0) < _TIED * slice_widths[0])
        quantiles = _quantiles(density, modes, places, slice_widths)
        squares, chances = np.diff(quantiles, axis=0) ** 2, np.diff(ndtr(_SCORES))
        with np.errstate(all="ignore"):
            unevenness = np.sqrt((chances @ squares) * (chances @ (1 / squares)))
        worthwhile = np.isfinite(unevenness) & (unevenness > _UNEVEN)
        return cls(places[worthwhile], quantiles[:, worthwhile])

    def sample(self, density: LogDensity, start: Callable[[int], np.ndarray], settings: Settings) -> Chains:
        if not self.places.size:
            return run_nuts(density.program, density.size, start, settings)
        return sample_mapped(density, self._plain, lambda seed: self._mapped(start(seed)), settings)

    def _plain(self, mapped: Tensor, size: int) -> tuple[Tensor, Tensor]:
        """Return the plain coordinates, and the log of their Jacobian."""
        scores, slopes = mapped[self.places], np.diff(self.quantiles, axis=0)
        bends, past_corners = np.diff(slopes, axis=0), _SHARPNESS * (scores - _SCORES[1:-1, None])
        first_piece = self.quantiles[0] + slopes[0] * (scores - _SCORES[0])
        values = first_piece + (bends / _SHARPNESS * pt.softplus(past_corners)).sum(axis=0)
        log_slopes = pt.log(slopes[0] + (bends * pt.sigmoid(past_corners)).sum(axis=0))
        order = np.arange(size)
        order[self.places] = size + np.arange(len(self.places))
        return pt.concatenate([mapped, values])[order], log_slopes.sum()

    def _mapped(self, plain: np.ndarray) -> np.ndarray:
        """Invert the map, nearly enough for a chain's start."""
        mapped = plain.copy()
        for place, quantiles in zip(self.places, self.quantiles.T, strict=True):
            mapped[place] = np.interp(plain[place], quantiles, _SCORES)
        return mapped


def sample_mapped(
    density: LogDensity,
    to_plain: Callable[[Tensor, int], tuple[Tensor, Tensor]],
    start: Callable[[int], np.ndarray],
    settings: Settings,
) -> Chains:
    """Run NUTS in new coordinates, and give its draws and their log density in the plain coordinates."""
    mapped = pt.dvector("mapped")
    plain, log_jacobian = to_plain(mapped, density.size)
    replacement = {density.parameters.coordinates.vector: plain}
    log_density = graph_replace(density.log_likelihood + density.log_prior, replacement) + log_jacobian
    program = Program({mapped: density.size}, [log_density], gradient=True)
    chains = run_nuts(program, density.size, start, settings)
    results = Program({mapped: density.size}, [plain, log_jacobian])(chains.points.reshape(-1, density.size))
    results = results.reshape(*chains.points.shape[:2], -1)
    return Chains(results[..., :-1], chains.statistics | {"lp": chains.statistics["lp"] - results[..., -1]})


def _quantiles(density: LogDensity, modes: Modes, places: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return a column of rough quantiles for each of some coordinates. `widths` are those of the slices, by mode."""
    centres, quantiles = np.array(modes.points), np.zeros((len(_SCORES), len(places)))
    # The highest mode's slice stands for those of the others that agree with it on a coordinate.
    slice_of = np.where(np.abs(centres - centres[0]) > widths[0], np.arange(len(centres))[:, None], 0)
    pairs = [(mode, place) for place in places for mode in np.unique(slice_of[:, place])]
    lines = np.zeros((len(pairs), len(_OFFSETS), density.size))
    for line, (mode, place) in zip(lines, pairs, strict=True):
        line[:, : centres.shape[1]] = centres[mode]
        line[:, place] += widths[mode, place] * _OFFSETS
    heights = density.program(lines.reshape(-1, density.size))[:, 0].reshape(lines.shape[:2])
    slices = {pair: _distribution(lines[row, :, pair[1]], heights[row]) for row, pair in enumerate(pairs)}
    for column, place in enumerate(places):
        own = [slices[mode, place] for mode in slice_of[:, place]]
        values = np.unique([values for values, _ in own])
        below = modes.shares @ [np.interp(values, *one) for one in own]
        quantiles[:, column] = np.interp(ndtr(_SCORES), below, values)
    return quantiles


def _distribution(line: np.ndarray, log_density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return closer values along a slice, and its distribution function at those."""
    heights = np.where(np.isfinite(log_density), np.maximum(log_density, -1e300), -1e300)
    values = np.interp(np.linspace(0, len(line) - 1, 16 * len(line)), np.arange(len(line)), line)
    # For a normal the root of the depth is a straight line, so few points are needed.
    depths = np.interp(values, line, np.sqrt(heights.max() - heights)) ** 2
    masses = np.exp(-_FLATTENING * (depths - depths.min())) * np.gradient(values)
    return values, (np.cumsum(masses) - masses / 2) / masses.sum()
