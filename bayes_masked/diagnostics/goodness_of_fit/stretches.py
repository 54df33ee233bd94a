"""The stretches of age over which tallied failures are farthest from those expected."""

from dataclasses import dataclass

import numpy as np

from .bands import TINY
from .tally import Tallies

# A second stretch is quoted from this deviance, which is two standard deviations.
_WORTH_QUOTING = 4.0


@dataclass(frozen=True)
class Stretch:
    """The failures between two ages, of one group or, with None, of all."""

    group: int | None
    low: float
    high: float
    observed: float
    expected: float


def deviance(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Measure how far counts are from their Poisson means, as the square of a number of standard deviations."""
    logs = np.log(observed + TINY) - np.log(expected + TINY)
    return np.maximum(2 * (observed * logs - observed + expected), 0)


class Stretches:
    """The failures of some causes between every two ages that can be quoted, for all the groups and then for each."""

    def __init__(self, tallies: Tallies, causes: np.ndarray) -> None:
        edges = np.flatnonzero(tallies.bands.quotable)
        counts = np.array([tallies.observed, tallies.expected])[..., causes].sum(axis=-1)
        if len(tallies.groups) > 1:
            counts = np.concatenate([counts.sum(axis=1, keepdims=True), counts], axis=1)
        so_far = np.concatenate([np.zeros((*counts.shape[:2], 1)), np.cumsum(counts, axis=-1)], axis=-1)[..., edges]
        first, last = np.triu_indices(len(edges), 1)
        self._low, self._high = tallies.bands.edges[edges[first]], tallies.bands.edges[edges[last]]
        self._observed, self._expected = np.maximum(so_far[..., last] - so_far[..., first], 0)

    def beyond(self, factor: float) -> float:
        """Return the most standard deviations by which a count is more than a factor away from that expected."""
        nearest = np.clip(self._observed, self._expected / factor, self._expected * factor)
        return float(np.sqrt(deviance(self._observed, nearest).max()))

    def worst(self) -> list[Stretch]:
        """Return where the fit is farthest out, and any ages where it is well out the other way, the younger first."""
        low, high, observed, expected = self._low, self._high, self._observed, self._expected
        deviances, sizes = deviance(observed, expected), observed + expected + TINY
        # Among many short stretches one will stand out by chance. Few of them reach an end of the records.
        by_chance = np.sqrt(2 * np.log1p(sizes.max() / sizes)) * np.where((low == 0) | (high == high[-1]), 0.5, 1.0)
        merit = np.sqrt(deviances) - by_chance
        group, best = divmod(int(merit.argmax()), len(low))
        excess, apart = observed[group] > expected[group], (high <= low[best]) | (low >= high[best])
        others = apart & (excess != excess[best]) & (deviances[group] > _WORTH_QUOTING)
        chosen = [best, int(np.where(others, merit[group], -np.inf).argmax())] if others.any() else [best]
        return [
            Stretch(group - 1 if group else None, low[one], high[one], observed[group, one], expected[group, one])
            for one in sorted(chosen)
        ]
