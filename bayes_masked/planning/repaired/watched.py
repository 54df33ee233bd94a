"""The failures to expect of a log's units through time in which they were in fact watched.

That is the hazard that their parts ran up, each from its own age, whatever work was done meanwhile. So it holds the
planned work and the needless replacements that the failures it is compared with did.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from ...answers.own_ages import OwnAges
from ...answers.tables import LIMITS
from ...data.records import Data, observation_of
from ...data.time_at_risk import TimeAtRisk
from ...fits.assembly import Assembly, blocks
from ...fits.uncertainty import Uncertainty, central_point
from ...model.diagnoses import Diagnoses
from ...model.repairs import Repairs
from ..expected_failures import ExpectedFailures, PoissonMixture
from ..history import recorded_between
from ..holdout import Hidden
from ..scoring import score_columns

# A long log takes fewer draws, so as to keep to this many pairs of a draw and a part's spell.
_MOST_CASES, _FEWEST_DRAWS, _BLOCK = 2_000_000, 200, 500_000
_MOST_FAILURES = 1e15


class WatchedExposure:
    """Stretches of some spells, from the moments of `ages`. Their failures are Poisson, about their summed hazard."""

    def __init__(self, ages: OwnAges, durations: np.ndarray, share: float = 1.0) -> None:
        self._ages, self._durations = ages, durations
        self._size = max(len(durations), 1) * len(ages.assembly.components)
        self._most_draws = max(int(share * _MOST_CASES / self._size), _FEWEST_DRAWS)

    def kept(self, points: np.ndarray) -> np.ndarray:
        return np.arange(0, len(points), 1 + len(points) // self._most_draws)

    def expected(self, points: np.ndarray) -> np.ndarray:
        totals = np.zeros(len(points))
        with np.errstate(all="ignore"):
            for some in blocks(len(points), _BLOCK // self._size) if len(self._durations) else ():
                totals[some] = self._ages.run_up(points[some], self._durations).sum(axis=1)
        return np.minimum(totals, _MOST_FAILURES)[:, None]

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, PoissonMixture]:
        expected = self.expected(points)
        return expected, PoissonMixture(expected[~np.isnan(expected)])

    def centre(self, expected: np.ndarray, points: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Return the median. A summed hazard has no bound, so a few draws could make the mean."""
        return np.nanmedian(expected, axis=0)


class WatchedLog:
    """A log under a fit, which may be of an earlier part of it."""

    def __init__(self, data: Data, assembly: Assembly, uncertainty: Uncertainty) -> None:
        fitted, self._at_risk = assembly.fitted, TimeAtRisk(data)
        self._data, self._assembly, self._uncertainty = data, assembly, uncertainty
        log, fitted_log = observation_of(data).log, observation_of(fitted.data).log
        assert log is not None
        assert fitted_log is not None
        assert fitted.repairs is not None
        self.repairs, self.unit = fitted.repairs, log.unit
        if data is not fitted.data:
            is_anonymous = data.components == ("unit",) and "unit" not in fitted.components
            diagnoses = Diagnoses(fitted.model, data, fitted.quantities, is_anonymous)
            self.repairs = Repairs.of_log(data, fitted.repairs.kinds, fitted.root, fitted.quantities, diagnoses)
        pattern_of_unit = np.zeros(len(fitted_log.names), int)
        pattern_of_unit[fitted_log.unit] = fitted.design.pattern
        self._pattern = pattern_of_unit[pd.Index(fitted_log.names).get_indexer(list(log.names))][log.unit]

    def limits(self, start: np.ndarray, end: np.ndarray, prob: float, share: float = 1.0) -> np.ndarray:
        """Stack the estimate and the limits of the failures between two ages of each row's unit."""
        start, end = np.maximum(start, self._at_risk.entry), np.minimum(end, self._at_risk.recorded_start)
        rows, central = np.flatnonzero(start < end), central_point(self._uncertainty)
        design = self._assembly.fitted.design.patterns[self._pattern[rows]]
        ages = OwnAges(self._assembly, self._data, self.repairs, rows, start[rows], design, central)
        return ExpectedFailures.of(WatchedExposure(ages, (end - start)[rows], share), self._uncertainty).limits(prob)


def past_repairs(
    assembly: Assembly, edges: np.ndarray, warranty: float, uncertainty: Uncertainty, prob: float
) -> pd.DataFrame:
    """Return the table of `history.past_failures` for a log."""
    data = assembly.fitted.data
    timeline, log = observation_of(data).timeline, WatchedLog(data, assembly, uncertainty)
    assert timeline is not None
    limits = [
        log.limits(timeline.final_ages + start, np.minimum(timeline.final_ages + end, warranty), prob, 1 / len(edges))
        for start, end in pairwise(edges)
    ]
    table = recorded_between(data, edges, warranty, log.repairs.is_counted)
    return table.assign(**dict(zip(LIMITS, np.hstack(limits), strict=True)))


def scored_log(
    data: Data, hidden: Hidden, horizons: np.ndarray, assembly: Assembly, uncertainty: Uncertainty, prob: float
) -> dict[str, np.ndarray]:
    """Return the columns of a backtest's table for one fit, given the whole log."""
    log, observed, limits = WatchedLog(data, assembly, uncertainty), [], []
    for horizon in horizons:
        start, end = np.zeros((2, len(data)))
        start[hidden.row], end[hidden.row] = hidden.cut, hidden.limits(horizon)
        limits.append(log.limits(start, end, prob))
        observed.append((log.repairs.is_counted[hidden.row] & (hidden.end <= end[hidden.row])).sum())
    return score_columns(horizons, len(np.unique(log.unit[hidden.row])), np.array(observed), np.hstack(limits), prob)
