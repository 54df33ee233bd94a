"""Random counts of failures where whatever fails is replaced at once by a new one.

A predictive draw with few failures is simulated one failure at a time. One with many has Poisson counts, transformed
to have the covariance that a simulated sample of the fleet shows: rare counts stay Poisson, and large ones are normal.
"""

import numpy as np
from scipy import sparse

from ..answers.lifetimes import log_age_at
from ..fits.assembly import Assembly, Cases, blocks
from .fleet import Fleet, whole_units
from .windows import Windows

MOST_RENEWALS = 2000

# The failures that all the simulations may have. A piece that does not fail costs a third as much as one.
_BUDGET, _ALWAYS_SIMULATED, _BLOCK = 3e6, 40, 400_000
# On the log cumulative hazard at a failure. The last step of the search then about squares the error.
_TOLERANCE = 1e-4
_FEWEST_PAIRS, _MOST_PAIRS = 400, 10_000
# Points whose expected failures differ by more than this factor are cut into bands, each with its own covariance.
_BAND_RATIO, _BANDS = 1.5, 4


def drawn_counts(
    assembly: Assembly,
    fleet: Fleet,
    ends: np.ndarray,
    points: np.ndarray,
    expected: np.ndarray,
    repeats: int,
    share: float,
    random: np.random.Generator,
) -> np.ndarray:
    """Return counts by draw, period and cause, with some draws for each point in a row.

    Args:
        expected: By point, period and cause.
        share: The share of the whole work that this may take.
    """
    totals, pieces = expected.sum(axis=(1, 2)), fleet.counts.sum()
    counts = np.zeros((len(points), repeats, *expected.shape[1:]))
    most = max(_BUDGET * share / (len(points) * repeats), _ALWAYS_SIMULATED)
    few, many = np.flatnonzero(totals + pieces / 3 <= most), np.flatnonzero(totals + pieces / 3 > most)
    for some in blocks(len(few), int(_BLOCK / ((max(pieces, len(fleet)) + totals[few].max(initial=0)) * repeats))):
        draws = len(few[some]) * repeats
        in_rows = whole_units(fleet.counts, (draws,), random)
        draw, row = np.divmod(np.arange(in_rows.size).repeat(in_rows.ravel()), len(fleet))
        piece, cell = _failures(assembly, fleet, ends, points[few[some]], draw // repeats, row, random)
        tally = np.bincount(draw[piece] * expected[0].size + cell, minlength=draws * expected[0].size)
        counts[few[some]] = tally.reshape(-1, *counts.shape[1:])
    for band in _bands(many, totals):
        each = np.median(totals[band]) / pieces
        usual = band[totals[band] <= min(10 * each, 2 * MOST_RENEWALS) * pieces]
        pairs = int(np.clip(_BUDGET * share / (2 * _BANDS * (each + 1 / 3)), _FEWEST_PAIRS, _MOST_PAIRS))
        means = np.minimum(expected[band].reshape(len(band), 1, -1), 1e15)
        deviations = np.sqrt(means)
        noise = (random.poisson(means, (len(band), repeats, means.shape[-1])) - means) / np.maximum(deviations, 1e-150)
        if len(usual):
            noise = noise @ _root_of_dispersion(assembly, fleet, ends, points[usual], pairs, random)
        # Rounding the running totals keeps the errors of rounding from adding up.
        so_far = (means + deviations * noise).reshape(-1, *counts.shape[1:]).cumsum(axis=2).round()
        counts[band] = np.diff(np.maximum.accumulate(np.maximum(so_far, 0), axis=2), axis=2, prepend=0)
    return counts.reshape(-1, *expected.shape[1:])


def _bands(some: np.ndarray, totals: np.ndarray) -> list[np.ndarray]:
    some = some[np.argsort(totals[some])]
    if len(some) < _BANDS:
        return [some] if len(some) else []
    is_wide = totals[some[len(some) * 9 // 10]] > _BAND_RATIO * totals[some[len(some) // 10]]
    return np.array_split(some, _BANDS if is_wide else 1)


def _root_of_dispersion(
    assembly: Assembly, fleet: Fleet, ends: np.ndarray, points: np.ndarray, pairs: int, random: np.random.Generator
) -> np.ndarray:
    """Return the square root of the counts' covariance, in units of Poisson deviations, given the parameters.

    It comes from pairs of equal pieces, whose difference has twice the covariance whatever their mean.
    """
    windows = Windows.of(fleet, ends[-1])
    chances = np.nan_to_num(windows.total_chances(assembly, points[[len(points) // 2]])[0])
    # A few old pieces may have most of the failures, so they are sampled more often, and weigh less.
    favour = chances + np.average(chances, weights=fleet.counts) + 1e-300
    passed = np.cumsum(fleet.counts * favour)
    row = np.searchsorted(passed, (np.arange(pairs) + 0.5) / pairs * passed[-1])
    point, weights = random.integers(len(points), size=pairs), favour.min() / favour[row]
    piece, cell = _failures(assembly, fleet, ends, points, np.tile(point, 2), np.tile(row, 2), random)
    pair, cells = piece % pairs, len(ends) * len(assembly.components)
    signed = np.where(piece < pairs, 1, -1) * np.sqrt(weights[pair])
    differences = sparse.csr_array((signed, (pair, cell)), (pairs, cells))
    poisson = np.sqrt(np.bincount(cell, weights[pair], cells))
    seen = np.where(poisson > 0, poisson, 1.0)
    dispersion = (differences.T @ differences).toarray() / np.outer(seen, seen) + np.diag(poisson == 0)
    values, vectors = np.linalg.eigh(dispersion)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def _failures(
    assembly: Assembly,
    fleet: Fleet,
    ends: np.ndarray,
    points: np.ndarray,
    point: np.ndarray,
    row: np.ndarray,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Simulate pieces, each at one of the points and of a row of the fleet.

    Returns:
        For each failure, its piece, and its place among the periods and causes together.
    """
    patterns, pattern = np.unique(fleet.pattern[row], return_inverse=True)
    cases = Cases(assembly, points, fleet.patterns[patterns])
    piece, case = np.arange(len(row)), point * len(patterns) + pattern
    age, now, left = fleet.ages[row], fleet.delays[row], fleet.exposures(ends[-1])[row]
    so_far = np.full(len(row), -np.inf)
    so_far[age > 0] = cases.log_cumulative(case[age > 0], np.log(age[age > 0]))
    pieces, cells = [np.zeros(0, int)], [np.zeros(0, int)]
    while len(piece):
        target = np.logaddexp(so_far, np.log(random.exponential(size=len(piece))))
        fails = np.flatnonzero((left > 0) & (target <= cases.log_cumulative(case, np.log(age + left))))
        piece, case, age, now, left = (values[fails] for values in (piece, case, age, now, left))
        lived = np.clip(np.exp(log_age_at(cases, case, target[fails], _TOLERANCE)) - age, 0, left)
        cause = np.zeros(len(piece), int)
        if len(assembly.components) > 1:
            log_rates = cases.curves(case, np.log(np.maximum(age + lived, 1e-300)))[1]
            cause = (log_rates + random.gumbel(size=log_rates.shape)).argmax(axis=0)
        age, now, left, so_far = np.zeros(len(piece)), now + lived, left - lived, np.full(len(piece), -np.inf)
        period = np.minimum(np.searchsorted(ends, np.nextafter(now, np.inf)), len(ends) - 1)
        pieces.append(piece)
        cells.append(period * len(assembly.components) + cause)
    return np.concatenate(pieces), np.concatenate(cells)
