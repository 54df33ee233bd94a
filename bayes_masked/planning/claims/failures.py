"""The failures of new units in each cell of age, at each of some rates of use."""

from typing import Literal

import numpy as np
from scipy import fft

from ...fits.assembly import Assembly, Cases
from .grid import Grid

# The causes' shares change quickly near age 0, so the first cell is cut at these parts of it.
_EARLY = np.array([1 / 1024, 1 / 128, 1 / 32, 1 / 8, 1 / 4, 1 / 2])
# What is left of a renewal's tail where the transform wraps it round.
_DAMPING = 1e-7


def failures_by_age(
    assembly: Assembly, points: np.ndarray, rows: np.ndarray, grid: Grid, replace: Literal["part", "unit"] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return a unit's first failures, and those that a plan counts, each by point, cause, design row and cell."""
    first = _first_failures(assembly, points, rows, grid)
    if replace is None:
        return first, first
    if replace == "unit":
        return first, _with_renewals(first)
    each = [
        part.quantity * _with_renewals(_first_failures(assembly.piece(name), points, rows, grid))
        for name, part in assembly.parts.items()
    ]
    return first, np.concatenate(each, axis=1)


def _first_failures(assembly: Assembly, points: np.ndarray, rows: np.ndarray, grid: Grid) -> np.ndarray:
    """The total in a cell is exact. The causes share it as their densities do at its two ends."""
    log_edges = np.log(grid.step * np.append(_EARLY, np.arange(1, grid.ages + 1)))
    cases, shape = Cases(assembly, points, rows), (len(points), len(rows), len(log_edges))
    log_cumulative, log_rates = cases.curves(cases.all.repeat(len(log_edges)), np.tile(log_edges, len(cases.all)))
    failing = np.diff(-np.expm1(-np.exp(log_cumulative)).reshape(shape), prepend=0)
    shares = np.exp(np.clip(log_rates, -690, 690)).reshape(-1, *shape)
    shares /= shares.sum(axis=0)
    shares[..., 1:] += shares[..., :-1].copy()
    shares[..., 0] *= 2
    shares *= failing / 2
    shares[..., len(_EARLY)] += shares[..., : len(_EARLY)].sum(axis=-1)
    return shares[..., len(_EARLY) :].swapaxes(0, 1)


def _with_renewals(first: np.ndarray) -> np.ndarray:
    """Add the failures of the replacements, by solving the renewal equation in the transform."""
    cells = first.shape[-1]
    size = fft.next_fast_len(2 * cells, real=True)
    damped = _DAMPING ** (np.arange(cells) / size)
    spectrum = fft.rfft(first * damped, size)
    # A life that ends in some cell moves the next failure by that many cells, or by one more.
    either = (1 + _DAMPING ** (1 / size) * np.exp(-2j * np.pi * np.arange(spectrum.shape[-1]) / size)) / 2
    renewed = spectrum / (1 - either * spectrum.sum(axis=1, keepdims=True))
    return np.maximum(fft.irfft(renewed, size)[..., :cells] / damped, 0)
