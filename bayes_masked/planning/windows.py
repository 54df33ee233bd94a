"""The chance of a first failure within many windows of age at once, at many points of a fit.

Polynomials through a few values of the curves serve wherever they pass a check. The adaptive integrals of `lifetimes`
serve everywhere else.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..answers.lifetimes import failure_chances, log_cumulative_hazard, log_shares_of
from ..fits.assembly import Assembly, Cases
from ..model.families.base import LifeFamily
from ..numerics.logspace import as_tensor
from ..numerics.rules import Panel, gauss_legendre
from .fleet import Fleet

PANEL = Panel.chebyshev(10)
_STEP_NODES = 6

# From this many windows with the same covariates, polynomials over all their ages are quicker than a rule for each.
_LONG_RUN = 40
# The width in log age of the panels of a run's densities.
_PANEL_WIDTH = 0.4


class Tolerances(NamedTuple):
    """The errors allowed in a log cumulative hazard, in the causes' sum beside their total, and in a fleet's sum."""

    log_cumulative: float
    share: float
    fleet: float


def tolerances(assembly: Assembly) -> Tolerances:
    """Polynomials close in slowly on a hazard with corners. Its errors differ in sign between points, and cancel."""
    has_corners = any(map(_has_corners, assembly.resolved.families.values()))
    return Tolerances(3e-5, 1e-2, 1e-4) if has_corners else Tolerances(1e-9, 1e-7, 3e-7)


@cache
def _has_corners(family: LifeFamily) -> bool:
    return len(family.break_points([as_tensor(0.0)] * len(family.shapes))) > 0


@dataclass(frozen=True)
class Windows:
    """Units, each with an age and a row of the design, and stretches of their further life, sorted by unit."""

    ages: np.ndarray
    design: np.ndarray
    unit: np.ndarray
    durations: np.ndarray

    @classmethod
    def grid(cls, ages: np.ndarray, design: np.ndarray, durations: np.ndarray) -> "Windows":
        """Give every unit all of some durations."""
        return cls(ages, design, np.repeat(np.arange(len(ages)), len(durations)), np.tile(durations, len(ages)))

    @classmethod
    def of(cls, fleet: Fleet, time: float) -> "Windows":
        """Give each row of a fleet the stretch in which its failures count, up to a time from now."""
        return cls(fleet.ages, fleet.design, np.arange(len(fleet)), fleet.exposures(time))

    def __len__(self) -> int:
        return len(self.unit)

    @property
    def starts(self) -> np.ndarray:
        return self.ages[self.unit]

    def cases(self, assembly: Assembly, points: np.ndarray) -> Cases:
        return Cases(assembly, points, self.design[self.unit])

    def chances(self, assembly: Assembly, points: np.ndarray) -> np.ndarray:
        """Return the chance of a first failure, by point, window and cause."""
        if len(assembly.components) == 1:
            return self.total_chances(assembly, points)[..., None]
        chances = np.empty((len(points), len(self), len(assembly.components)))
        for chosen, part, is_run in self._parts():
            chances[:, chosen] = (_run_chances if is_run else _stepwise_chances)(part, assembly, points)
        return chances

    def total_chances(self, assembly: Assembly, points: np.ndarray) -> np.ndarray:
        """Return the chance of a failure from any cause, by point and window, which needs no integral."""
        by_then = np.empty((len(points), len(self)))
        for chosen, part, is_run in self._parts():
            ends = part.starts + part.durations
            if is_run:
                ages, place = np.unique(ends, return_inverse=True)
                by_then[:, chosen] = np.exp(_log_cumulatives(assembly, points, part.design[part.unit[0]], ages)).take(
                    place, axis=1
                )
            else:
                by_then[:, chosen] = np.exp(log_cumulative_hazard(part.cases(assembly, points), ends))
        so_far = np.exp(log_cumulative_hazard(Cases(assembly, points, self.design), self.ages))
        # The curves flatten where they would overflow, long after failure became certain.
        chances = np.where(so_far > 1e250, -np.inf, so_far).take(self.unit, axis=1)
        chances -= by_then
        np.expm1(np.minimum(chances, 0, out=chances), out=chances)
        chances *= -1.0 * (self.durations > 0)
        return chances

    def work(self, causes: int) -> float:
        """Return about what `chances` costs at one point, counted in windows of a run times causes."""
        return sum(
            len(part) * (causes + 1 if is_run or causes == 1 else 4 * causes + 12) for _, part, is_run in self._parts()
        )

    def _parts(self) -> Iterator[tuple[np.ndarray | slice, "Windows", bool]]:
        """Yield each long run with the same covariates and then all the other windows, each after its places."""
        pattern = np.cumsum(np.append(0, np.diff(self.design, axis=0).any(axis=1)))[self.unit]
        in_run = np.bincount(pattern)[pattern] >= _LONG_RUN
        for one in np.unique(pattern[in_run]):
            run = slice(*np.searchsorted(pattern, [one, one + 1]))
            yield run, replace(self, unit=self.unit[run], durations=self.durations[run]), True
        if not in_run.all():
            yield ~in_run, replace(self, unit=self.unit[~in_run], durations=self.durations[~in_run]), False


def _log_cumulatives(assembly: Assembly, points: np.ndarray, row: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Return the log cumulative hazard by point and rising age, from polynomials over as few panels as will do."""

    def exact(some: np.ndarray) -> np.ndarray:
        return log_cumulative_hazard(Cases(assembly, points, np.tile(row, (len(some), 1))), some)

    log_cumulatives, known = np.empty((len(points), len(ages))), np.zeros(len(ages), bool)
    panels = [(int(ages[0] == 0), len(ages))]
    while panels := [(start, stop) for start, stop in panels if stop - start > 3 * len(PANEL)]:
        low, high = np.log([[ages[start], ages[stop - 1]] for start, stop in panels]).T
        nodes = np.exp(low[:, None] + (high - low)[:, None] * PANEL.nodes)
        series, halves = exact(nodes.ravel()).reshape(len(points), -1, len(PANEL)) @ PANEL.to_series.T, []
        for place, (start, stop) in enumerate(panels):
            within = (np.log(ages[start:stop]) - low[place]) / (high - low)[place]
            if (np.abs(series[:, place, -2:]) > tolerances(assembly).log_cumulative).any():
                middle = start + int(np.clip(np.searchsorted(within, 0.5), 1, len(within) - 1))
                halves += [(start, middle), (middle, stop)]
            else:
                log_cumulatives[:, start:stop] = series[:, place] @ PANEL.terms_at(within).T
                known[start:stop] = True
        panels = halves
    log_cumulatives[:, ~known] = exact(ages[~known])
    return log_cumulatives


def _run_chances(windows: Windows, assembly: Assembly, points: np.ndarray) -> np.ndarray:
    """Split the chances of windows that have the same covariates, by integrating the same panels at all the points."""
    row, starts, ends = windows.design[windows.unit[0]], windows.starts, windows.starts + windows.durations
    first = np.where(starts > 0, starts, ends).min()
    low, high = np.log(np.maximum(starts, first) / first) / _PANEL_WIDTH, np.log(ends / first) / _PANEL_WIDTH
    panels = np.arange(int(high.max()) + 1)
    log_ages = np.log(first) + _PANEL_WIDTH * (panels[:, None] + PANEL.nodes).ravel()

    def weights_up_to(places: np.ndarray) -> np.ndarray:
        return PANEL.weights_up_to(np.clip(places[:, None] - panels, 0, 1)).reshape(len(places), -1) * _PANEL_WIDTH

    cases = Cases(assembly, points, np.tile(row, (len(log_ages), 1)))
    log_cumulative, log_rates = cases.curves(cases.all, cases.spread(log_ages))
    densities = np.exp(log_rates - np.exp(log_cumulative)).reshape(-1, len(log_ages))
    masses = (densities @ (weights_up_to(high) - weights_up_to(low)).T).reshape(-1, len(points), len(windows))
    if (new := starts == 0).any():
        cases, origin = Cases(assembly, points, row[None]), np.zeros(1)
        masses[..., new] += failure_chances(cases, origin, origin + first, []).transpose(2, 0, 1)
    totals, sums = windows.total_chances(assembly, points), np.maximum(masses, 0, out=masses).sum(axis=0)
    surviving = np.exp(-np.exp(log_cumulative_hazard(Cases(assembly, points, windows.design), windows.ages)))
    # An error counts by its size beside the largest chance, since windows are added up.
    errors = np.abs(sums / surviving[:, windows.unit] - totals)
    allowed = tolerances(assembly).share * (totals + totals.max(axis=1, keepdims=True) / 100)
    chances = np.moveaxis(masses * np.where(sums > 0, totals / sums, 0), 0, -1)
    if len(missed := np.flatnonzero(~(errors <= allowed).all(axis=1))):
        chances[missed] = failure_chances(windows.cases(assembly, points[missed]), starts, ends, [slice(0, len(ends))])
    return chances


def _stepwise_chances(windows: Windows, assembly: Assembly, points: np.ndarray) -> np.ndarray:
    """Split the chances by cause, going from each of a unit's windows to its next longer one.

    One Gauss rule shares out a step, except where it misses the known total. That takes an adaptive integral.
    """
    ages, durations, places = windows.starts, windows.durations, np.arange(len(windows))
    follows = np.append(False, (np.diff(windows.unit) == 0) & (np.diff(durations) > 0))
    starts, ends = ages + np.roll(durations, 1) * follows, ages + durations
    cases = windows.cases(assembly, points)
    so_far = np.exp(log_cumulative_hazard(cases, starts)).ravel()
    low, width = cases.spread(np.log(starts)), cases.spread(np.log(ends / starts))
    shares, usable = np.zeros((len(assembly.components), len(low))), np.flatnonzero(np.isfinite(low))
    for node, weight in zip(*gauss_legendre(_STEP_NODES), strict=True):
        log_cumulative, log_rates = cases.curves(usable, (low + width * node)[usable])
        shares[:, usable] += weight * width[usable] * np.exp(log_rates + (so_far[usable] - np.exp(log_cumulative)))
    failing = -np.expm1(so_far - np.exp(log_cumulative_hazard(cases, ends)).ravel())
    missed = np.flatnonzero(~(np.abs(shares.sum(axis=0) / failing - 1) < tolerances(assembly).share))
    shares /= shares.sum(axis=0)
    shares[:, missed] = np.exp(log_shares_of(cases, missed, starts, ends))
    totals = windows.total_chances(assembly, points)
    chances = shares.T.reshape(*cases.shape, -1) * (totals - np.roll(totals, 1, axis=1) * follows)[..., None]
    steps_before = places - np.maximum.accumulate(places * ~follows)
    for step in range(1, steps_before.max() + 1):
        later = np.flatnonzero(steps_before == step)
        chances[:, later] += chances[:, later - 1]
    return chances
