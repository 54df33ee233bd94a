"""The predictive check: records that the fit could have produced, observed as the real ones were."""

import dataclasses
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import checks
from ...answers import questions
from ...answers.ages import age_grid
from ...answers.lifetimes import failure_chance
from ...data.merging import rows_at_ranks
from ...data.time_at_risk import Spells
from ...fits.assembly import Cases, blocks
from ...fits.state import AnyState, state_of
from ...fits.uncertainty import NormalApproximation, quantiles
from ...likelihood.random_draws import draw_failures
from ...results.fit import Fit
from ..nonparametric.spread_ages import spells_with_no_model
from ..nonparametric.turnbull import thin_ranges, turnbull, unsettled_warning
from .agreement import fitted
from .predictive_log import LogStudy
from .warranty.completion import Completed, estimated_point

_MOST_FAILURES, _MOST_ROWS, _MOST_STRATA = 1000, 2000, 20
_TOLERANCE = 1e-4
# The ages of this many replicates are drawn together, since each search for roots has a cost however few they are.
_AT_ONCE = 50


def predictive_check(
    fit: Fit, times: ArrayLike | None = None, *, prob: float = 0.95, replicates: int = 200, seed: int | None = 0
) -> pd.DataFrame:
    """Compare the records' nonparametric reliability curve with those of records simulated from the fit.

    Each replicate takes one posterior draw, or the estimate of an MLE. Its units keep their covariates, entry and
    cutoff, and are censored and inspected as the real ones were, so its curve has the same noise and the same biases.
    How long a failed unit would have been observed is drawn from the survivors' ages. Causes are not checked. With more
    than 1,000 failures, the check is of a random sample of the units. All the curves leave out any failures at ages
    when too few units were yet at risk, so under scattered late entry they start later than the first entry. Units that
    shipped through a period are at the ages that `nonparametric` gives them. In warranty records, a unit with no claim
    is censored where a claim of its could no longer be covered or have arrived, at a rate, lag and delay from the fit.

    For a maintenance log the curve is the mean cumulative function, and `attrs["curve"]` says so. The units are run
    again between the same ages, with the same planned work, and each failure is repaired as a like one in the log was.

    Args:
        fit: A posterior, a prior or an estimate.
        times: The ages at which to compare. By default, those that the data covers.
        prob: The share of the replicates between `lower` and `upper` at each age.
        replicates: How many sets of records to simulate.
        seed: The same seed gives the same table.

    Returns:
        `time`, the `observed` reliability, and the replicates' median `estimate`, `lower` and `upper`.
        `attrs["units"]` is the number of units compared, and `attrs["start"]` the age from which the curves run.

    Example:
        >>> fit = bm.find_mle(bm.datasets.usher())
        >>> check = bm.predictive_check(fit, [5, 10, 15])
        >>> check["observed"].between(check["lower"], check["upper"]).tolist()
        [True, True, True]

    References:
        - Gelman, Meng and Stern (1996). Posterior predictive assessment of model fitness via realized discrepancies.
          *Statistica Sinica* 6(4), 733-760.
    """
    uncertainty, prob = state_of(fitted(fit)).uncertainty, checks.probability(prob)
    replicates, rng = checks.whole_number(replicates, "replicates", least=20), np.random.default_rng(checks.seed(seed))
    points = uncertainty.best[None] if isinstance(uncertainty, NormalApproximation) else uncertainty.points
    state, cover_ends = state_of(fit), None
    chosen = points[np.linspace(0, len(points) - 1, replicates).astype(int)]
    if state.resolved.repairs:
        log = LogStudy(state, rng)
        ages = log.ages() if times is None else questions.ages(times, fit.data.unit)
        table = _table(ages, log.observed(ages), log.replicates(chosen, ages), prob)
        table.attrs = {"units": log.units, "start": float(log.entry.min()), "curve": "mean cumulative"}
        return table
    if state.resolved.gaps:
        with np.errstate(all="ignore"):
            completed = Completed.of(state, estimated_point(state))
        state, cover_ends = completed.state, completed.cover_ends
    # Units differ far more by their rates of use than a few rows could show.
    most_rows = _MOST_ROWS * (5 if state.resolved.gaps.rate else 1)
    spells = _sample(spells_with_no_model(state.resolved.data, state.resolved.design.pattern), rng, most_rows)
    study = _Study(state, spells, rng, cover_ends)
    thin = thin_ranges(spells)
    start = float(thin[thin[:, 0] == spells.entry.min(initial=np.inf), 1].max(initial=0.0))
    ages = questions.ages(times, fit.data.unit) if times is not None else study.ages()
    if times is None and start:
        ages = np.append(start, ages[ages > start])
    simulated = [turnbull(records, _TOLERANCE, thin) for records in study.replicates(chosen)]
    observed = turnbull(spells, _TOLERANCE, thin)
    # A few rough replicates hardly move the band.
    if not observed.converged or np.mean([not steps.converged for steps in simulated]) > (1 - prob) / 2:
        warnings.warn(unsettled_warning(), stacklevel=2)
    table = _table(ages, observed.at(ages), np.array([steps.at(ages) for steps in simulated]), prob)
    table.attrs = {"units": int(spells.count.sum()), "start": start or float(spells.entry.min(initial=np.inf))}
    return table


def _table(ages: np.ndarray, observed: np.ndarray, curves: np.ndarray, prob: float) -> pd.DataFrame:
    lower, median, upper = quantiles(curves, np.array([(1 - prob) / 2, 0.5, (1 + prob) / 2]))
    return pd.DataFrame({"time": ages, "observed": observed, "estimate": median, "lower": lower, "upper": upper})


def _sample(spells: Spells, rng: np.random.Generator, most_rows: int = _MOST_ROWS) -> Spells:
    """Return whole units, few enough to simulate often, with a row for each failure."""
    count = np.floor(spells.count + rng.random(len(spells))).astype(np.int64)
    count = rng.binomial(count, min(_MOST_FAILURES / max(int(count[spells.failed].sum()), 1), 1.0))
    survivors = np.flatnonzero(~spells.failed & (count > 0))
    if len(survivors) > most_rows:
        # Survivors only set the exposure, so each of an even spread of them can represent its neighbours in age.
        edges = np.linspace(0, count[survivors].sum(), most_rows + 1).round().astype(np.int64)
        middles = rows_at_ranks(spells.start[survivors], count[survivors], (edges[:-1] + edges[1:]) / 2)
        count[survivors] = 0
        np.add.at(count, survivors[middles], np.diff(edges))
    rows = np.repeat(np.arange(len(spells)), np.where(spells.failed, count, count > 0))
    return dataclasses.replace(spells, count=np.where(spells.failed, 1, count))[rows]


@dataclasses.dataclass(frozen=True)
class _Fates:
    """For each row of a replicate: when observation stops, how many of its units fail, and how many get an age."""

    until: np.ndarray
    failing: np.ndarray
    drawn: np.ndarray

    @property
    def rows(self) -> np.ndarray:
        """The row of each age that is drawn."""
        return np.repeat(np.arange(len(self.drawn)), self.drawn)


class _Study:
    """How the units were observed, as far as the records show, and new records from observing them again."""

    def __init__(self, state: AnyState, spells: Spells, rng: np.random.Generator, last: np.ndarray | None) -> None:
        """`last` gives the age at which each record's observation would have stopped, if that is known."""
        self.state, self.spells, self.rng = state, spells, rng
        self.failures, self.survivors = np.flatnonzero(spells.failed), np.flatnonzero(~spells.failed)
        design = state.resolved.design
        pattern = design.pattern[spells.record]
        self.design = design.patterns[pattern]
        self.seen = spells.last_seen
        self.widths = self.seen - spells.start
        inspected = self.failures[self.widths[self.failures] > 0]
        starts, ends = spells.start[inspected], self.seen[inspected]
        self.all_inspected = 0 < len(inspected) == len(self.failures)
        self.seen_once = self.all_inspected and (starts == spells.entry[inspected]).all()
        # An interval that ends before another with its start was cut short, as by the end of the records.
        full_ends = ends if self.seen_once else pd.Series(ends).groupby(starts).max().to_numpy()
        self.rounds = np.union1d(0.0, np.append(starts[starts > spells.entry[inspected]], full_ends))
        self.in_rounds = (np.searchsorted(self.rounds, ends) == np.searchsorted(self.rounds, starts, "right")).all()
        strata = pattern if len(np.unique(pattern)) <= _MOST_STRATA else np.zeros(len(spells))
        self.until, self.censoring = self.seen, []
        if last is None:
            self.censoring = [self._censoring(np.flatnonzero(strata == stratum)) for stratum in np.unique(strata)]
        else:
            self.until = np.maximum(last[spells.record], self.seen)

    def ages(self) -> np.ndarray:
        if self.all_inspected and (self.in_rounds or self.seen_once):
            ages = np.union1d(self.rounds, self.seen)
            if len(ages) <= 80:
                return ages
        return age_grid(self.state.resolved.data, from_zero=True)

    def _censoring(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Estimate the age at which observation stops, for which it is the failures that are censored.

        Returns the failed rows, their chances of being observed as long as they were, and the estimate's steps.
        """
        spells, seen = self.spells[rows], self.seen[rows]
        just_before, never = np.nextafter(seen, 0), np.full(len(rows), np.inf)
        start, end = np.where(spells.failed, just_before, seen), np.where(spells.failed, np.inf, seen)
        steps = turnbull(Spells(start, end, spells.entry, never, spells.count, rows)[seen > spells.entry])
        return (
            rows[spells.failed],
            steps.at(just_before[spells.failed]),
            np.append(steps.end, np.inf),
            steps.reliability,
        )

    def replicates(self, points: np.ndarray) -> Iterator[Spells]:
        resolved = self.state.resolved
        for some in blocks(len(points), _AT_ONCE):
            fates = [self._fates(point) for point in points[some]]
            rows, sizes = np.concatenate([own.rows for own in fates]), [own.drawn.sum() for own in fates]
            window = self.spells.entry[rows], np.concatenate([own.until[own.rows] for own in fates])
            columns = np.repeat(np.arange(len(fates)), sizes)
            ages, _ = draw_failures(resolved, points[some].T, self.rng, self.design[rows].T, *window, columns)
            yield from map(self._recorded, fates, np.split(ages, np.cumsum(sizes)[:-1]))

    def _fates(self, point: np.ndarray) -> _Fates:
        spells, rng, until = self.spells, self.rng, self.until.copy()
        for rows, so_far, ages, remaining in () if self.seen_once else self.censoring:
            remaining_share = so_far * rng.random(len(rows))
            until[rows] = np.maximum(ages[np.searchsorted(-remaining, -remaining_share, side="right")], self.seen[rows])
        until = np.minimum(until, spells.cutoff)
        cases = Cases(self.state.assembly, point[None], self.design)
        with np.errstate(all="ignore"):
            chance = failure_chance(cases, spells.entry, until)[0]
            if np.isfinite(spells.cutoff).any():
                chance = np.where(
                    until == spells.cutoff, 1.0, chance / failure_chance(cases, spells.entry, spells.cutoff)[0]
                )
        failing = rng.binomial(spells.count, np.clip(np.nan_to_num(chance), 0, 1))
        # A poor draw can fail a whole fleet. A few drawn ages then stand for many.
        drawn = np.ceil(failing * min(3 * _MOST_FAILURES / max(failing.sum(), 1), 1.0)).astype(np.int64)
        return _Fates(until, failing, drawn)

    def _recorded(self, fates: _Fates, ages: np.ndarray) -> Spells:
        spells, rows, until, failing = self.spells, fates.rows, fates.until, fates.failing
        left = np.flatnonzero(failing < spells.count)
        start, end = self._found(rows, ages)
        return dataclasses.replace(
            spells[np.append(rows, left)],
            start=np.append(np.maximum(start, spells.entry[rows]), until[left]),
            end=np.append(np.minimum(end, until[rows]), np.full(len(left), np.inf)),
            count=np.append(failing[rows] / fates.drawn[rows], (spells.count - failing)[left]),
        )

    def _found(self, rows: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the inspections on either side of some failures, or their ages if they would be known.

        Units are inspected once, or all in the same rounds, or each at the spacing of its own interval. A survivor
        is inspected as some failed unit was.
        """
        if self.seen_once:
            return np.zeros(len(rows)), np.full(len(rows), np.inf)
        if len(self.rounds) == 1:
            return ages, ages
        widths = self.widths[np.where(self.spells.failed[rows], rows, self.rng.choice(self.failures, len(rows)))]
        if self.in_rounds:
            place = np.searchsorted(self.rounds, ages)
            start, end = self.rounds[place - 1], np.append(self.rounds, np.inf)[place]
        else:
            with np.errstate(all="ignore"):
                turn = np.ceil((ages - self.seen[rows]) / widths)
                start, end = (self.seen[rows] + number * widths for number in (turn - 1, turn))
        return np.where(widths > 0, start, ages), np.where(widths > 0, end, ages)
