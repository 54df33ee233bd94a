"""The claims to come from units that have brought none so far, counted on the day that they are reported.

Of the units that entered service on some day, a share has claimed by now. So those with no claim stand for a number of
new units: their count over one minus that share. The claims to come are those that so many new units would bring after
today. That conditions on no claim, for the rate of use, the day of sale and any failure that is not yet reported.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft

from ...data.records import observation_of
from ...data.spread import mean_share_reaching
from ...fits.assembly import Assembly, blocks
from ...fits.gap_curves import RateBins, log_outlasting, mean_outlasting
from ...model.resolved import ResolvedModel
from ...model.usage import ages_by_use
from ..fleet import classes, whole_units
from .failures import failures_by_age
from .fleet import ClaimFleet, Sale
from .grid import Grid, chances_at_nodes, convolved
from .kinds import Batch, Kind, kinds_of, sorted_into_kinds

_BLOCK = 1_500_000
# Cells across the ages that count. There are fewer where many kinds of unit must each be averaged over the rates.
_CELLS, _FEWEST_CELLS, _ROUGH_CELLS, _CELLS_IN_ALL = 128, 40, 12, 400
# Predictive draws treat a level's units as alike within bands of age, of which few levels have several.
_MOST_BANDS, _BANDS_IN_ALL = 5, 20
_DRAWS, _MOST_BINOMIALS = 20_000, 1e7
# A transform's rounding, as a share of the units.
_ROUNDING = 1e-14


class Cover(NamedTuple):
    """The age and the usage at the first of which a warranty ends."""

    age: float
    usage: float

    @classmethod
    def as_recorded(cls, resolved: ResolvedModel) -> "Cover":
        observation = observation_of(resolved.data)
        return cls(observation.reporting_limit, observation.use.limit if observation.use else np.inf)

    def within(self, other: "Cover") -> "Cover":
        return Cover(min(self.age, other.age), min(self.usage, other.usage))

    def shares(self, rates: RateBins, grid: Grid) -> np.ndarray:
        """Return the share that is covered, by rate and cell of age."""
        by_age = np.clip(self.age / grid.step - np.arange(grid.ages), 0, 1)
        return by_age * rates.shares_within(self.usage, grid.middle_ages, grid.step)


@dataclass(frozen=True)
class _Waits:
    """The delay and the lag on a grid, at some points of a fit."""

    resolved: ResolvedModel
    points: np.ndarray
    grid: Grid

    @cached_property
    def heard(self) -> np.ndarray:
        """The chance that a failure within a cell is reported by the end of that cell, and of each later one."""
        if (delay := self.resolved.gaps.delay) is None:
            return np.ones((1, self.grid.cells))
        return 1 - mean_outlasting(self.resolved, delay, self.points, self.grid.step, self.grid.cells)

    @cached_property
    def lag(self) -> np.ndarray:
        assert self.resolved.gaps.lag is not None
        grid = self.grid
        return chances_at_nodes(
            mean_outlasting(self.resolved, self.resolved.gaps.lag, self.points, grid.step, grid.cells)
        )

    @cached_property
    def lag_left(self) -> np.ndarray:
        """The chance of a sale at each node from now, by point, node of the time waited so far, and that node."""
        assert self.resolved.gaps.lag is not None
        grid, waited = self.grid, np.arange(self.grid.past + 1)[:, None]
        half_steps = grid.step / 2 * np.arange(2 * grid.cells + 1)
        logs = log_outlasting(self.resolved, self.resolved.gaps.lag, self.points, half_steps)
        still_unsold = logs[:, 2 * (waited + np.arange(grid.ahead)) + 1] - logs[:, 2 * waited]
        return chances_at_nodes(np.exp(np.minimum(still_unsold, 0)))

    def until_service(self, batch: Batch) -> np.ndarray | None:
        """Return the chance of each number of steps from a batch's date to its entry into service, if there are any."""
        steps = self.lag if batch.sale == Sale.UNDATED else None
        if not batch.spread:
            return steps
        edges, spread = self.grid.step * np.arange(self.grid.cells + 1), np.array(batch.spread)
        shipping = chances_at_nodes(mean_share_reaching(edges[:-1], edges[1:], spread, spread))[None]
        return shipping if steps is None else convolved(steps, shipping, self.grid.cells)

    def heard_by(self, time: np.ndarray) -> np.ndarray:
        """Return the share of each cell's failures that is reported by some times from now, by point, cell and time."""
        before, into = np.divmod(self.grid.past + time / self.grid.step, 1)
        whole_cells = before.astype(int) - np.arange(self.grid.cells)[:, None]
        heard = np.pad(self.heard, [(0, 0), (1, 0)])
        return heard[:, np.maximum(whole_cells, 0)] * (1 - into) + heard[:, np.maximum(whole_cells + 1, 0)] * into


class Claims:
    """Claims by point or draw, level of the fleet, period and cause.

    Args:
        trials: Some points of the fit, a central one first.
        by_cause: If not, the causes are one.
        is_rough: Whether a much coarser grid will do.
        by_repair: Whether to count, by the day of their repair, the claims that are reported by the last period's end.
    """

    def __init__(
        self,
        assembly: Assembly,
        fleet: ClaimFleet,
        ends: np.ndarray,
        trials: np.ndarray,
        replace: Literal["part", "unit"] | None = None,
        *,
        by_cause: bool = True,
        is_rough: bool = False,
        by_repair: bool = False,
    ) -> None:
        resolved, causes = assembly.fitted, len(assembly.components)
        self._assembly, self._ends, self._replace, self._by_repair = assembly, ends, replace, by_repair
        self._shape = (len(fleet.levels), len(ends), causes if by_cause else 1)
        self._recorded, self._counted = Cover.as_recorded(resolved), Cover(fleet.warranty_ends[0], fleet.usage_limit)
        kind, first = sorted_into_kinds(fleet, assembly, trials[0])
        any_rate = RateBins(np.zeros(1))
        if resolved.gaps.rate:
            any_rate = RateBins.across_the_fleet(resolved, trials, 1 if is_rough else 3)
        averaged = np.isnan(fleet.rates[first]).sum() * ages_by_use(resolved)
        cells = _ROUGH_CELLS if is_rough else int(np.clip(_CELLS_IN_ALL / max(averaged, 1), _FEWEST_CELLS, _CELLS))
        last_age = max(self._recorded.age, self._counted.age)
        self._grid = grid = Grid.of(float(fleet.ages.max()), float(ends[-1]), last_age, cells)
        bands = 1 if is_rough else _BANDS_IN_ALL // max(len(fleet.levels), len(first) // 4)
        group, firsts = classes(fleet.level, _bands(fleet, bands))
        self._level, self._sizes = fleet.level[firsts], np.bincount(group, fleet.counts)
        self._kinds = list(kinds_of(fleet, assembly, kind, group, grid, any_rate))
        rows = sum(len(one.rows) for one in self._kinds) * grid.ages * (1 + 2 * bool(replace))
        sums = ((sum(len(one.groups) + 1 for one in self._kinds) + len(firsts)) * causes + len(ends)) * grid.cells
        self.work = rows * (causes + 1) / 3 + sums / 2
        widest = max(len(any_rate.log_rates) * grid.ages * causes, grid.past * grid.ahead)
        self._size = max(widest, grid.cells * max(len(ends), 2 * len(firsts) * causes))

    @property
    def affordable_draws(self) -> int:
        return int(min(_DRAWS, _MOST_BINOMIALS / (len(self._sizes) * np.prod(self._shape[1:]))))

    def expected(self, points: np.ndarray) -> np.ndarray:
        return self.expected_and_happened(points)[0]

    def expected_and_happened(self, points: np.ndarray) -> np.ndarray:
        """Stack the expected claims, and those of them whose failures are in the past."""
        parts = [self._by_level(self._claims(points[some])) for some in blocks(len(points), _BLOCK // self._size)]
        return np.concatenate(parts, axis=1)

    def predictive_draws(
        self, points: np.ndarray, repeats: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected claims at each point, and the counts in some draws for each, in a row."""
        expected, counts = [], []
        size = max(self._size, repeats * len(self._sizes) * int(np.prod(self._shape[1:])))
        for some in blocks(len(points), _BLOCK // size):
            claims = self._claims(points[some])[0]
            expected.append(self._by_level(claims))
            counts.append(self._by_level(self._drawn(np.nan_to_num(claims).repeat(repeats, axis=0), random)))
        return np.concatenate(expected), np.concatenate(counts)

    def _drawn(self, means: np.ndarray, random: np.random.Generator) -> np.ndarray:
        if self._replace:
            return random.poisson(np.minimum(means, 1e15))
        chances = means.reshape(*means.shape[:2], -1) / self._sizes[:, None]
        chances /= np.maximum(chances.sum(axis=-1, keepdims=True) * (1 + 1e-12), 1)
        outcomes = np.concatenate([chances, 1 - chances.sum(axis=-1, keepdims=True)], axis=-1)
        drawn = random.multinomial(whole_units(self._sizes, (len(means),), random), outcomes)
        return drawn[..., :-1].reshape(means.shape)

    def _by_level(self, by_group: np.ndarray) -> np.ndarray:
        firsts = np.flatnonzero(np.diff(self._level, prepend=-1))
        by_level = np.zeros((*by_group.shape[:-3], *self._shape))
        by_level[..., self._level[firsts], :, :] = np.add.reduceat(by_group, firsts, axis=-3)
        return by_level

    def _claims(self, points: np.ndarray) -> np.ndarray:
        """Stack all the claims and those that have happened, each by point, group, period and cause."""
        grid, waits = self._grid, _Waits(self._assembly.fitted, points, self._grid)
        failures = self._failures_by_day(points, waits)
        times = np.append(0.0, self._ends)
        if self._by_repair:
            by_then = np.clip(grid.past + times / grid.step - np.arange(grid.cells)[:, None], 0, 1)
            shares = np.diff(by_then) * waits.heard_by(times[-1:]) / np.maximum(by_then[:, -1:], 1e-12)
        else:
            shares = np.diff(waits.heard_by(times))
        rows = failures.reshape(len(points), -1, grid.cells)
        happened = rows[..., : grid.past] @ shares[:, : grid.past]
        both = np.stack([happened + rows[..., grid.past :] @ shares[:, grid.past :], happened])
        claims = both.reshape(2, *failures.shape[:-1], -1).swapaxes(-1, -2)
        return np.where(claims < _ROUNDING * self._sizes[:, None, None], 0.0, claims)

    def _failures_by_day(self, points: np.ndarray, waits: _Waits) -> np.ndarray:
        """Return the failures that count, of the new units that the fleet stands for, by point, group, cause and cell.

        A failure in the past brings a claim only if the records' own warranty covered it too.
        """
        grid, resolved = self._grid, self._assembly.fitted
        covers = list(dict.fromkeys([self._counted.within(self._recorded), self._counted]))
        size = fft.next_fast_len(grid.cells + grid.ages, real=True)
        spectra = np.zeros((len(covers), len(points), len(self._sizes), self._shape[2], size // 2 + 1), complex)
        for kind in self._kinds:
            first, counted = failures_by_age(self._assembly, points, kind.rows, grid, self._replace)
            if self._shape[2] == 1:
                counted = counted.sum(axis=1, keepdims=True)
            rates = kind.rates.shares(resolved, points)[:, :, None]
            recorded = (first.sum(axis=1) * rates * self._recorded.shares(kind.rates, grid)).sum(axis=1)
            entering = fft.rfft(self._new_units(kind, recorded, waits), size)[:, :, None]
            groups = kind.groups if len(kind.groups) < len(self._sizes) else slice(None)  # which is quicker
            for spectrum, cover in zip(spectra, covers, strict=True):
                by_age = (counted * (rates * cover.shares(kind.rates, grid))[:, None]).sum(axis=2)
                spectrum[:, groups] += entering * fft.rfft(by_age, size)[:, None]
        by_day = fft.irfft(spectra, size)
        return np.concatenate([by_day[0, ..., : grid.past], by_day[-1, ..., grid.past : grid.cells]], axis=-1)

    def _new_units(self, kind: Kind, recorded: np.ndarray, waits: _Waits) -> np.ndarray:
        """Return how many new units a kind stands for, by point, group and the node at which they enter service."""
        grid = self._grid
        claimed_by_age = np.pad(convolved(recorded, waits.heard, grid.past), [(0, 0), (1, 0)])
        units = np.zeros((len(recorded), len(kind.groups), grid.cells))
        for batch in kind.batches:
            if batch.sale == Sale.AWAITED:
                units[:, batch.groups, grid.past :] += batch.counts[:, : grid.past + 1] @ waits.lag_left
                continue
            steps = waits.until_service(batch)
            claimed = claimed_by_age if steps is None else convolved(claimed_by_age, steps, grid.past + 1)
            unclaimed = np.pad(1 - claimed[:, ::-1], [(0, 0), (0, grid.ahead - 1)], constant_values=1.0)
            at_first = batch.counts / np.maximum(unclaimed[:, None], 1e-9)
            units[:, batch.groups] += at_first if steps is None else convolved(at_first, steps[:, None], grid.cells)
        return units


def _bands(fleet: ClaimFleet, wanted: int) -> np.ndarray:
    """Put the rows in even bands of age. Those that are past the warranty, and seldom claim, have the last."""
    bands, last = int(np.clip(wanted, 1, _MOST_BANDS)), min(fleet.ages.max(), fleet.warranty_ends[0]) or 1.0
    return np.minimum(fleet.ages * (fleet.sales != Sale.AWAITED) / last * (bands - 1), bands - 1).astype(int)
