"""The failures to expect where whatever fails is replaced at once by a new one."""

import numpy as np
from scipy import sparse

from ..errors import ModelError
from ..fits.assembly import Assembly, blocks
from ..numerics.rules import gauss_legendre
from .cohorts import Cohorts
from .fleet import Fleet
from .renewal_counts import MOST_RENEWALS, drawn_counts
from .windows import Windows

_TOLERANCE, _FEWEST_STEPS, _MOST_STEPS, _TRIAL_POINTS = 1e-4, 8, 4096, 12
# Past the usual number, steps double only while all the points take fewer values of the curves than the budget.
_USUAL_STEPS, _BUDGET, _BLOCK = 64, 1.5e7, 1_500_000
# A period that ends this many times sooner than the next grid has a grid of its own.
_SPAN_RATIO = 40
# Draws of counts, each of which may be simulated failure by failure.
_DRAWS = 8000

_STEP_NODES, _ = gauss_legendre(2)
# Within the first step, where a falling hazard has no bound, nodes crowd towards 0 as a fourth power.
_ROOTS, _ROOT_WEIGHTS = gauss_legendre(10)
_FIRST_NODES, _FIRST_WEIGHTS = _ROOTS**4, 4 * _ROOT_WEIGHTS * _ROOTS**3


class Renewals:
    """Failures by point or draw, level of the fleet, period and cause, where each of some assemblies is renewed.

    They are the whole system, or a piece of each component with how many pieces a unit has.
    """

    affordable_draws = _DRAWS

    def __init__(
        self, renewed: list[tuple[Assembly, int]], fleet: Fleet, ends: np.ndarray, trials: np.ndarray, points: int
    ) -> None:
        self._processes = [_Process(assembly, pieces, fleet, ends, trials, points) for assembly, pieces in renewed]
        self._ends = ends
        self.work = sum(process.work for process in self._processes)

    def expected(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([process.expected(points) for process in self._processes], axis=-1)

    def predictive_draws(
        self, points: np.ndarray, repeats: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected failures at each point, and the counts in some draws for each, in a row."""
        expected = [process.expected(points) for process in self._processes]
        share = 1 / (len(expected) * expected[0].shape[1])
        counts = []
        for process, means in zip(self._processes, expected, strict=True):
            counts.append(np.zeros((len(points) * repeats, *means.shape[1:])))
            for level in np.unique(process.fleet.level):
                pieces = process.fleet[process.fleet.level == level]
                counts[-1][:, level] = drawn_counts(
                    process.assembly, pieces, self._ends, points, means[:, level], repeats, share, random
                )
        return np.concatenate(expected, axis=-1), np.concatenate(counts, axis=-1)


class _Process:
    """One thing that is renewed. Its first failures are exact, and the later ones are solved for on grids of time."""

    def __init__(
        self, assembly: Assembly, pieces: int, fleet: Fleet, ends: np.ndarray, trials: np.ndarray, points: int
    ) -> None:
        self.assembly, self.fleet = assembly, fleet.of_pieces(assembly, pieces)
        self.cohorts = Cohorts.of(self.fleet, assembly, trials, ends, points, extra=4 * _USUAL_STEPS)
        self._weights = self.cohorts.weights_of(self.cohorts.level, len(fleet.levels))
        windows = self.cohorts.windows
        self._spans = [windows.durations.max()]
        for end in ends[::-1]:
            self._spans += [end] * bool(end * _SPAN_RATIO <= self._spans[-1])
        each_step = len(windows.ages) + 3 * len(np.unique(windows.design, axis=0)) * len(assembly.components)
        most = np.clip(_BUDGET / (points * each_step), _USUAL_STEPS, _MOST_STEPS)
        self._steps, trials = _FEWEST_STEPS, trials[:_TRIAL_POINTS]
        first = windows.chances(assembly, trials)
        coarse = self._with_repeats(first, trials, self._steps)
        while 2 * self._steps <= most:
            fine = self._with_repeats(first, trials, 2 * self._steps)
            allowed = _TOLERANCE * (fine + fine.mean(axis=2, keepdims=True)) + 1e-9
            if not (np.nansum(np.abs(fine - coarse) / allowed, axis=0) > len(trials)).any():
                break
            coarse, self._steps = fine, 2 * self._steps
        if coarse[0].sum() > MOST_RENEWALS * self.fleet.counts.sum():
            raise ModelError(
                f"Over this horizon each unit would need more than {MOST_RENEWALS:,} replacements. Ask about a shorter "
                "one; in the long run, a replacement falls due once in every mean_life()."
            )

    @property
    def work(self) -> float:
        windows, causes = self.cohorts.windows, len(self.assembly.components)
        units = len(windows.ages) + 3 * len(np.unique(windows.design, axis=0))
        return windows.work(causes) + len(self._spans) * units * self._steps * (causes + 1)

    def expected(self, points: np.ndarray) -> np.ndarray:
        windows = self.cohorts.windows
        size = max(len(windows), 2 * self._steps * len(windows.ages)) * len(self.assembly.components)
        some_points = (points[some] for some in blocks(len(points), _BLOCK // size))
        return np.concatenate(
            [self._with_repeats(windows.chances(self.assembly, some), some, self._steps) for some in some_points]
        )

    def _with_repeats(self, first: np.ndarray, points: np.ndarray, steps: int) -> np.ndarray:
        windows, failures = self.cohorts.windows, first.copy()
        for span, shorter in zip(self._spans, [*self._spans[1:], 0.0], strict=True):
            chosen = np.flatnonzero((windows.durations <= span) & (windows.durations > shorter))
            repeats = _repeats(self.assembly, points, windows.ages, windows.design, span / steps, steps)
            failures[:, chosen] += _interpolated(
                repeats, windows.unit[chosen], windows.durations[chosen] / span * steps
            )
        return self.cohorts.by_period(self._weights, failures)


def _repeats(
    assembly: Assembly, points: np.ndarray, ages: np.ndarray, design: np.ndarray, step: float, steps: int
) -> np.ndarray:
    """Return the failures after the first, by point, unit, number of steps from 0, and cause."""
    patterns, pattern = np.unique(design, axis=0, return_inverse=True)
    from_new = np.fft.rfft(_renewal_function(assembly, points, patterns, step, steps), 2 * steps, axis=2)
    failed = Windows.grid(ages, design, step * np.arange(1, steps + 1)).total_chances(assembly, points)
    failing = np.diff(failed.reshape(len(points), len(ages), steps, 1), axis=2, prepend=0)
    repeats = np.fft.irfft(np.fft.rfft(failing, 2 * steps, axis=2) * from_new[:, pattern], axis=2)
    return np.concatenate([np.zeros_like(repeats[:, :, :1]), repeats[:, :, :steps]], axis=2)


def _renewal_function(
    assembly: Assembly, points: np.ndarray, design: np.ndarray, step: float, steps: int
) -> np.ndarray:
    """Return a new unit's failures so far, averaged over each step, by point, row of the design, step and cause.

    The renewal equation is solved for a life that ends only at whole steps and has the same mean, so that the rate
    of failures is right in the long run however coarse the steps.
    """
    whole, inner = np.arange(1, steps + 1), (np.arange(1, steps + 1)[:, None] + _STEP_NODES).ravel()
    windows = Windows.grid(np.zeros(len(design)), design, step * np.concatenate([whole, inner, _FIRST_NODES]))
    failed = np.moveaxis(
        windows.chances(assembly, points).reshape(len(points), len(design), 3 * steps + len(_FIRST_NODES), -1), 2, -1
    )
    at_steps, within, early = np.split(failed, [steps, 3 * steps], axis=-1)
    averages = np.concatenate([early @ _FIRST_WEIGHTS[:, None], (within[..., ::2] + within[..., 1::2]) / 2], axis=-1)
    ending = np.diff(np.minimum(averages.sum(axis=-2, keepdims=True), 1 - 1e-9), prepend=0)
    # This divides one power series by another. Damping them keeps the transform from wrapping round.
    damping, length = 1e-4 ** (np.arange(steps + 1) / steps), 3 * steps
    lives = np.fft.rfft(ending * damping, length)
    first = np.fft.rfft(at_steps * damping[1:], length)
    later = np.fft.irfft(first * lives / (1 - lives), length)[..., :steps] / damping[1:]
    return np.moveaxis(averages[..., :steps] + later - np.diff(later, prepend=0) / 2, -1, 2)


def _interpolated(values: np.ndarray, unit: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Read values by point, unit, step and cause between their steps, with a cubic through the nearest four."""
    points, units, steps, causes = values.shape
    start = np.clip(places.astype(int) - 1, 0, steps - 4)
    weights = np.vander(places - start, 4) @ np.linalg.inv(np.vander(np.arange(4.0)))
    columns = (unit * steps + start)[:, None] + np.arange(4)
    matrix = sparse.csr_array(
        (weights.ravel(), columns.ravel(), 4 * np.arange(len(unit) + 1)), (len(unit), units * steps)
    )
    read = matrix @ values.transpose(1, 2, 0, 3).reshape(units * steps, -1)
    return np.maximum(read, 0).reshape(len(unit), points, causes).swapaxes(0, 1)
