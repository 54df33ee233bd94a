"""How much likelier tallied records become if the fit's hazards are reshaped.

A reshaping multiplies each hazard, by group, band and part, by the exponential of a sum of some *curves* times their
coefficients. A *part* is a set of causes that are reshaped together.
"""

from dataclasses import dataclass

import numpy as np

from .bands import TINY
from .spread_tally import SpreadFailures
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


class _SpreadTerms:
    """The log-likelihood of failures of spread age, each of which has the sum of its pieces' chances."""

    def __init__(self, failures: SpreadFailures, members: np.ndarray) -> None:
        pieces = len(failures.band)
        self._record, self._count = failures.record, failures.count
        self._firsts = np.searchsorted(failures.record, np.arange(len(failures.count)))
        self._exposures = (failures.hazards @ members).reshape(pieces, -1)
        sums = np.zeros((pieces, failures.hazards.shape[1], members.shape[1]))
        sums[np.arange(pieces), failures.band] = failures.chances @ members
        self._sums = sums.reshape(pieces, -1)

    def _log_chances(self, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return those of the pieces, and those of the records."""
        pieces = np.log(self._sums @ factors + TINY) - self._exposures @ (factors - 1)
        return pieces, np.logaddexp.reduceat(pieces, self._firsts)

    def height(self, factors: np.ndarray) -> float:
        return self._count @ self._log_chances(factors)[1]

    def slopes(self, factors: np.ndarray, moved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient in the factors, and minus the Hessian in some directions in which they are `moved`."""
        pieces, records = self._log_chances(factors)
        shares, sums = np.exp(pieces - records[self._record]), self._sums @ factors + TINY
        units = shares * self._count[self._record]
        rows = self._sums @ moved / sums[:, None]
        # Not to know the piece costs the variance of the pieces' gradients.
        gradients = rows - self._exposures @ moved
        gradients -= np.add.reduceat(shares[:, None] * gradients, self._firsts)[self._record]
        information = (rows.T * units) @ rows - (gradients.T * units) @ gradients
        return (units / sums) @ self._sums - units @ self._exposures, information


class _Terms:
    """One group's log-likelihood, as a function of the factors on its hazards, laid end to end by band and part.

    It is minus their exposure, plus counts times the logs of some sums of them, plus counts times the log chances of
    failing in windows. A failure in an interval has one sum for its diagnosis, less one for any cause at all.
    """

    def __init__(self, tally: Tally, members: np.ndarray) -> None:
        def by_part(rows: np.ndarray) -> np.ndarray:
            return (rows.reshape(-1, len(members)) @ members).reshape(-1, self.exposure.size)

        self.exposure = (tally.exposure @ members).ravel()
        self.sums, self.counts = tally.exact_chances(members).reshape(-1, self.exposure.size), tally.count
        self.floor = tally.untallied + TINY
        if (telling := np.flatnonzero(tally.weights.min(axis=1) < tally.weights.max(axis=1))).size:
            before, after = (by_part(chances[telling]) for chances in tally.interval_chances)
            self.sums = np.vstack([self.sums, after, before])
            self.counts = np.concatenate([tally.count, tally.window_count[telling], -tally.window_count[telling]])
        self.windows, self.window_counts = by_part(tally.windows), tally.window_count
        self.spread = _SpreadTerms(tally.spread, members) if tally.spread else None

    def height(self, factors: np.ndarray) -> float:
        height = self.counts @ np.log(self.sums @ factors + self.floor) - self.exposure @ (factors - 1)
        if len(self.windows):
            height += self.window_counts @ np.log(-np.expm1(-self.windows @ factors - TINY))
        return height + self.spread.height(factors) if self.spread else height

    def slopes(self, factors: np.ndarray, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient in the curves' coefficients, and minus the Hessian."""
        moved, sums = curves * factors[:, None], self.sums @ factors + self.floor
        by_factor = (self.counts / sums) @ self.sums - self.exposure
        rows = self.sums @ moved / sums[:, None]
        information = (rows.T * self.counts) @ rows
        if len(self.windows):
            odds = 1 / np.expm1(self.windows @ factors + 1e-100)
            by_factor += (self.window_counts * odds) @ self.windows
            rows = self.windows @ moved
            information += (rows.T * (self.window_counts * odds * (1 + odds))) @ rows
        if self.spread:
            own_gradient, own_information = self.spread.slopes(factors, moved)
            by_factor, information = by_factor + own_gradient, information + own_information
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
