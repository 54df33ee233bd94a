"""The failures to expect where repairs leave no formula: Kijima's, and any that change parts other than the cause."""

import numpy as np

from ...errors import ModelError
from ...fits.assembly import Assembly, blocks
from ..fleet import whole_units
from ..renewal_counts import MOST_RENEWALS
from .fleet import RepairedFleet
from .histories import Histories, Upkeep

_SEED, _TRIAL_HISTORIES, _BLOCK = 1986, 300, 1_500_000
# Work is counted in values of a curve. An event takes about this many.
_EVENT = 6
# The work for the mean at one point, and for all the predictive draws; and the most that those can be given.
_MEAN_BUDGET, _DRAWS_BUDGET, _MOST_WORK = 3e6, 1e7, 5e6
_FEWEST_HISTORIES = 50


class Simulated:
    """Failures by point or draw, level of the fleet, period and part; or with `of_changes`, the parts used."""

    def __init__(
        self,
        assembly: Assembly,
        upkeep: Upkeep,
        fleet: RepairedFleet,
        ends: np.ndarray,
        central: np.ndarray,
        of_changes: bool = False,
    ) -> None:
        self._given, self._fleet, self._of_changes = (assembly, upkeep, fleet, ends), fleet, of_changes
        self._shape = (len(fleet.levels), len(ends), len(upkeep.kinds))
        row, twin = self._evenly(_TRIAL_HISTORIES), np.arange(_TRIAL_HISTORIES)
        trial = Histories(*self._given, central[None], np.zeros_like(row), row, twin)
        trial.run(MOST_RENEWALS, np.random.default_rng(_SEED))
        if trial.is_cut_short.any():
            raise ModelError(
                f"By then a unit would need more than {MOST_RENEWALS:,} repairs. Ask about a shorter time."
            )
        each = (trial.counts(twin, len(twin), np.ones(len(twin)), changes) for changes in (False, True))
        events = np.maximum(*(counts.sum(axis=(1, 2)) for counts in each))
        # A few draws of a fit may fail without end, and are far beyond any limit long before they are stopped.
        self._most_events = int(50 + 10 * events.max())
        self._work_each = len(upkeep.kinds) + _EVENT * events.mean()
        self.work = float(self._work_each * fleet.counts.sum())

    def expected(self, points: np.ndarray, budget: float = _MEAN_BUDGET, seed: int = 0) -> np.ndarray:
        """Return the means, from the same random numbers at every point."""
        work_each = self._work_each + self._shape[1] * self._shape[2]
        row, weights = self._weighted_rows(max(int(budget / work_each), _FEWEST_HISTORIES))
        means = []
        for some in blocks(len(points), int(_BLOCK / (work_each * len(row)))):
            count = len(points[some])
            point, twin = np.divmod(np.arange(count * len(row)), len(row))
            histories = Histories(*self._given, points[some], point, row[twin], twin)
            histories.run(self._most_events, np.random.default_rng([_SEED, seed]))
            groups = point * self._shape[0] + self._fleet.level[row[twin]], count * self._shape[0], weights[twin]
            totals = histories.counts(*groups, of_changes=True) if self._of_changes else histories.hazards(*groups)
            means.append(totals.reshape(count, *self._shape))
        return _blanked(np.concatenate(means), points)

    def predictive_draws(
        self, points: np.ndarray, repeats: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return rough means at each point, and the counts in some draws for each, in a row."""
        if self.work > _MOST_WORK:
            raise ModelError(
                f"These repairs are simulated unit by unit, and {self._fleet.counts.sum():,.0f} units are too many "
                "over this time. Ask about a shorter one, or about fewer shipments."
            )
        # A large fleet has fewer draws of its own, and its uncertainty is then mostly that of the fit.
        affordable = max(_DRAWS_BUDGET / (self.work * len(points)), 1)
        distinct = max(number for number in range(1, repeats + 1) if repeats % number == 0 and number <= affordable)
        counts = np.zeros((len(points), distinct, *self._shape))
        for some in blocks(len(points), int(_BLOCK / (self.work * distinct))):
            draws = len(points[some]) * distinct
            in_rows = whole_units(self._fleet.counts, (draws,), random)
            draw, row = np.divmod(np.arange(in_rows.size).repeat(in_rows.ravel()), len(self._fleet))
            histories = Histories(*self._given, points[some], draw // distinct, row, np.arange(len(row)))
            group, groups = draw * self._shape[0] + self._fleet.level[row], draws * self._shape[0]
            totals = histories.run(self._most_events, random).counts(group, groups, np.ones(len(row)), self._of_changes)
            counts[some] = totals.reshape(-1, distinct, *self._shape)
        draws_in_a_row = counts.repeat(repeats // distinct, axis=1).reshape(-1, *self._shape)
        return _blanked(counts.mean(axis=1), points), draws_in_a_row

    def _evenly(self, histories: int) -> np.ndarray:
        passed = np.cumsum(self._fleet.counts)
        return np.searchsorted(passed, (np.arange(histories) + 0.5) / histories * passed[-1])

    def _weighted_rows(self, histories: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows of about so many histories, and the units that each stands for."""
        counts = self._fleet.counts
        if self._shape[0] == 1 and len(counts) > histories:
            return self._evenly(histories), np.full(histories, counts.sum() / histories)
        copies = np.ceil(histories * counts / counts.sum()).astype(int)
        row = np.arange(len(counts)).repeat(copies)
        return row, counts[row] / copies[row]


def _blanked(means: np.ndarray, points: np.ndarray) -> np.ndarray:
    means[np.isnan(points).any(axis=1)] = np.nan
    return means
