"""How much likelier tallied records become if the fit's hazards are reshaped.

A reshaping multiplies each hazard, by group, band and part, by the exponential of a sum of some *curves* times their
coefficients. A *part* is a set of causes that are reshaped together.
"""

from dataclasses import dataclass

import numpy as np

from .bands import TINY
from .tally import Tallies, Tally

# Each coefficient has a normal prior of deviation 3, so that a few failures cannot be explained by a spike.
_RIDGE = 1 / 3**2
_MOST_STEPS, _SETTLED = 30, 0.02
_LARGEST_STEP = 4.0


@dataclass(frozen=True)
class Mode:
    """The best coefficients of some curves, and the penalised log-likelihood there."""

    coefficients: np.ndarray
    height: float


class _Terms:
    """One group's log-likelihood, as a function of the factors on its hazards, laid end to end by band and part.

    It is minus their exposure, plus counts times the logs of some sums of them, plus counts times the log chances of
    failing in windows. A failure in an interval has one sum for its diagnosis, less one for any cause at all.
    """

    def __init__(self, tally: Tally, members: np.ndarray) -> None:
        def by_part(rows: np.ndarray) -> np.ndarray:
            return (rows.reshape(-1, len(members)) @ members).reshape(-1, self.exposure.size)

        self.exposure = (tally.exposure @ members).ravel()
        exact = np.zeros((len(tally.band), len(tally.exposure), members.shape[1]))
        exact[np.arange(len(tally.band)), tally.band] = tally.shares @ members
        self.sums, self.counts = exact.reshape(-1, self.exposure.size), tally.count
        if (telling := np.flatnonzero(tally.weights.min(axis=1) < tally.weights.max(axis=1))).size:
            before, after = (by_part(chances[telling]) for chances in tally.interval_chances)
            self.sums = np.vstack([self.sums, after, before])
            self.counts = np.concatenate([tally.count, tally.window_count[telling], -tally.window_count[telling]])
        self.windows, self.window_counts = by_part(tally.windows), tally.window_count

    def height(self, factors: np.ndarray) -> float:
        height = self.counts @ np.log(self.sums @ factors + TINY) - self.exposure @ (factors - 1)
        if len(self.windows):
            height += self.window_counts @ np.log(-np.expm1(-self.windows @ factors - TINY))
        return height

    def slopes(self, factors: np.ndarray, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient in the curves' coefficients, and minus the Hessian."""
        moved, sums = curves * factors[:, None], self.sums @ factors + TINY
        by_factor = (self.counts / sums) @ self.sums - self.exposure
        rows = self.sums @ moved / sums[:, None]
        information = (rows.T * self.counts) @ rows
        if len(self.windows):
            odds = 1 / np.expm1(self.windows @ factors + 1e-100)
            by_factor += (self.window_counts * odds) @ self.windows
            rows = self.windows @ moved
            information += (rows.T * (self.window_counts * odds * (1 + odds))) @ rows
        return by_factor @ moved, information - (moved.T * by_factor) @ curves


class Reshaping:
    """The log-likelihood of some tallies under reshapings. Curves are by group, band, part and coefficient."""

    def __init__(self, tallies: Tallies, members: np.ndarray) -> None:
        """`members` is 1 where a cause, by row, belongs to a part, by column."""
        self._terms = [_Terms(group, members) for group in tallies.groups]

    def mode(self, curves: np.ndarray, start: np.ndarray | None = None) -> Mode:
        """Optimise by Newton's method, from 0 or from given values of the first coefficients."""
        curves = self._flat(curves)
        point = _padded(start, curves)
        height = self._height(curves, point)
        for _ in range(_MOST_STEPS if len(point) else 0):
            gradient, information = self._slopes(curves, point)
            step = _solve(information, gradient)
            if not gradient @ step > _SETTLED:
                break
            step *= min(1.0, _LARGEST_STEP / np.abs(step).max())
            for length in 0.5 ** np.arange(12):
                if (reached := self._height(curves, point + length * step)) > height:
                    break
            else:
                break
            point, height = point + length * step, reached
        return Mode(point, height)

    def likely_gains(self, base: np.ndarray, mode: Mode, additions: list[np.ndarray]) -> list[float]:
        """Estimate how far twice the height would rise with each of some more curves: Rao's score statistic."""
        curves, count = self._flat(np.concatenate([base, *additions], axis=-1)), base.shape[-1]
        gradient, information = self._slopes(curves, _padded(mode.coefficients, curves))
        # What the base can follow is taken out of both.
        followed = _solve(information[:count, :count], information[:count, count:])
        gradient = gradient[count:] - gradient[:count] @ followed
        information = information[count:, count:] - information[count:, :count] @ followed
        alone = gradient**2 / np.maximum(np.abs(information.diagonal()), _RIDGE)
        gains, first = [], 0
        for addition in additions:
            own = slice(first, first := first + addition.shape[-1])
            several = addition.shape[-1] > 1
            gains.append(gradient[own] @ _solve(information[own, own], gradient[own]) if several else alone[own][0])
        return gains

    def _flat(self, curves: np.ndarray) -> np.ndarray:
        return curves.reshape(len(self._terms), self._terms[0].exposure.size, curves.shape[-1])

    def _height(self, curves: np.ndarray, point: np.ndarray) -> float:
        heights = (terms.height(own) for terms, own in zip(self._terms, np.exp(curves @ point), strict=True))
        height = sum(heights) - _RIDGE * (point @ point) / 2
        return float(height) if np.isfinite(height) else -np.inf

    def _slopes(self, curves: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient, information = -_RIDGE * point, _RIDGE * np.eye(len(point))
        for terms, own in zip(self._terms, curves, strict=True):
            own_gradient, own_information = terms.slopes(np.exp(own @ point), own)
            gradient, information = gradient + own_gradient, information + own_information
        return gradient, information


def _padded(start: np.ndarray | None, curves: np.ndarray) -> np.ndarray:
    point = np.zeros(curves.shape[-1])
    if start is not None:
        point[: len(start)] = start
    return point


def _solve(information: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve as if the log-likelihood were concave, which masking and truncation can spoil."""
    if not np.isfinite(information).all():
        return np.zeros_like(right)
    strengths, axes = np.linalg.eigh(information)
    return (axes / np.maximum(np.abs(strengths), _RIDGE)) @ (axes.T @ right)
