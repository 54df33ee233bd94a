"""The parts that were replaced at a log's failures, and had not caused them."""

import math

import numpy as np

from ...answers.causes import CausesInLog, suspects
from ...answers.conditions import At
from ...fits.assembly import Assembly, blocks
from ..expected_failures import PredictiveDraws

_SEED, _DRAWS, _FEWEST_POINTS, _MOST_CASES, _BLOCK = 1998, 4000, 400, 10_000_000, 1_000_000


class GoodParts:
    """An exposure whose counts are of good pieces, by column of `worth`. With `every_point`, each has one draw.

    Attributes:
        replaced, planned: By column, the pieces that were replaced at failures, and in planned work.
    """

    def __init__(self, assembly: Assembly, at: At, worth: np.ndarray, central: np.ndarray, every_point: bool) -> None:
        repairs, diagnoses = assembly.fitted.repairs, assembly.fitted.diagnoses
        assert repairs is not None
        rows = np.flatnonzero(repairs.is_counted)
        pieces, diagnosis = repairs.pieces_replaced[rows], diagnoses.of_row[rows]
        possible, confirmed = suspects(assembly, diagnoses.sets)[diagnoses.set_of[diagnosis]], diagnoses.confirmed
        is_confirmed = confirmed[diagnosis, None] == np.arange(len(worth))
        possible = np.where(is_confirmed.any(axis=1, keepdims=True), is_confirmed, possible)
        is_open = possible.sum(axis=1) > 1
        self.replaced = pieces.sum(axis=0) @ worth
        self.planned = repairs.pieces_replaced[diagnoses.of_row < 0].sum(axis=0) @ worth
        self._at_most = self.replaced - ((pieces > 0) & possible)[~is_open].sum(axis=0) @ worth
        self._causes, self._was_replaced = CausesInLog(assembly, rows[is_open], at, central), pieces[is_open] > 0
        self._worth, self._every_point, self._size = worth, every_point, max(self._was_replaced.size, 1)

    def kept(self, points: np.ndarray) -> np.ndarray:
        count = len(points) if self._every_point else min(max(_MOST_CASES // self._size, _FEWEST_POINTS), len(points))
        return np.linspace(0, len(points) - 1, count).round().astype(int)

    def expected(self, points: np.ndarray) -> np.ndarray:
        return self._good(self._causes.chances(points, slice(None)))

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, PredictiveDraws]:
        random, wanted = np.random.default_rng(_SEED), min(_DRAWS, _MOST_CASES // self._size)
        repeats = 1 if self._every_point else max(math.ceil(wanted / max(len(points), 1)), 1)
        none = np.zeros((0, self._worth.shape[1]))
        expected, draws = [none], [none]
        for some in blocks(len(points), _BLOCK // (self._size * repeats)):
            chances = self._causes.chances(points[some], slice(None))
            reached = chances.cumsum(axis=-1).repeat(repeats, axis=0)
            is_reached = reached > random.random((*reached.shape[:-1], 1)) * reached[..., -1:]
            is_cause = np.diff(is_reached, axis=-1, prepend=False)
            expected.append(self._good(chances))
            draws.append(np.where(np.isnan(expected[-1]).repeat(repeats, axis=0), np.nan, self._good(is_cause)))
        return np.concatenate(expected), PredictiveDraws(np.concatenate(draws))

    def centre(self, expected: np.ndarray, points: np.ndarray, kept: np.ndarray) -> np.ndarray:
        return expected.mean(axis=0)

    def _good(self, causes: np.ndarray) -> np.ndarray:
        """Count the good pieces, given each open failure's cause, or its chances, by point, failure and component."""
        return np.maximum(self._at_most - np.where(self._was_replaced, causes, 0).sum(axis=1) @ self._worth, 0)
