"""Each cause's failures as the records show them, with masked failures shared out as a fit would share them.

Each band of age has the fit's hazard times the ratio of the failures observed there to those expected. With exact
ages and no covariates the fit cancels, and this is the estimate of Aalen and Johansen (1978).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...data.exposure import too_few_at_risk
from ...data.time_at_risk import TimeAtRisk
from ...fits.assembly import Assembly, blocks
from ...fits.state import AnyState, Sample
from ...model.covariates import Design
from ...model.pooling import NEW, TYPICAL
from ...warning import WarningKind
from .bands import TINY, Bands, Hazards
from .moved_tally import MovedTally
from .tally import Tallies, Tally, some_points
from .warranty.completion import with_plain_records

FROM_THE_FIT = WarningKind(
    "points_from_fit", "caution", "Where few units or none were at risk, the records' curve is taken from the fit."
)
TRUNCATED = FROM_THE_FIT(
    "The records are truncated, so the share failing while no unit was at risk is taken from the fit."
)
THIN = FROM_THE_FIT(
    "At ages when too few units were at risk there are no points, and the share failing is taken from the fit."
)
OUT_OF_REACH = FROM_THE_FIT(
    "Moved to these covariate values, the records of some causes do not reach every age. There they follow the fit."
)
SHARED_OUT = "Masked failures are shared out as the fit would share them, so they lean towards it."
_SPREAD_OUT = "Units shipped through a period, so each failure is shared among its possible ages as the fit would."
MOVED = "Each cause's ages are moved by the fit to their equivalents at these covariate values."
_BANDS, _MOST_INSTANTS = 60, 100
# The relative width of a band that holds one exact age alone.
_INSTANT = 1e-7
_MOST_STEPS, _SETTLED = 2000, 1e-7
_FEWEST_AT_RISK = 10
# The share of the hazard that may come from the fit without a word.
_WORTH_A_NOTE = 0.02
_MEDIAN_DRAWS = 400
_DRAWS_AT_ONCE = 250


@dataclass(frozen=True)
class CauseCurve:
    """What the records say at some covariate values. Arrays are by band, and then by cause.

    Attributes:
        values: The covariate values.
        chances: The chance that a unit which reaches a band fails there of a cause.
        failures: How many did, in the records.
        at_risk: How many units at these values would have given as many failures as the records' units should.
        fitted: The fit's hazard.
        is_median: Whether that is the median of the draws' hazards.
    """

    values: dict[str, Any]
    bands: Bands
    chances: np.ndarray
    failures: np.ndarray
    at_risk: np.ndarray
    fitted: np.ndarray
    is_median: bool = False

    def incidence(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the ages at which failures were found, then the last age seen, and each cause's incidence at them."""
        reaching = np.cumprod(np.append(1.0, 1 - self.chances.sum(axis=1)))[:-1]
        observed = np.flatnonzero(self.bands.quotable[1:] & (self.at_risk > 0))
        ends = np.union1d(self._ends(self.failures.sum(axis=1) * ~_thin(self.at_risk)), observed[-1:])
        return self.bands.edges[ends + 1], np.cumsum(reaching[:, None] * self.chances, axis=0)[ends]

    def reliability(self, causes: Sequence[int], piece: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the ages at which a part failed, and one piece's reliability: at an exact age, midway in its drop.

        `causes` are the part's places, and `piece` is the fit's hazard for one piece on its own.
        """
        # A cause has more hazard than a piece if it has several, and less if it is seldom critical.
        pieces = self.fitted[:, causes].sum(axis=1) / piece
        total, own = self.chances.sum(axis=1), self.chances[:, causes].sum(axis=1)
        instant, thin = _instants(self.bands), _thin(self.at_risk * pieces)
        spread = -np.log1p(-np.minimum(total, 1 - 1e-15)) * own / np.maximum(total, TINY) / pieces
        surviving = np.where(instant, np.maximum(1 - own / pieces, 0), np.exp(-spread))
        after = np.cumprod(np.where(thin, np.exp(-piece), surviving))
        ends = self._ends(self.failures[:, causes].sum(axis=1) * ~thin)
        return self.bands.edges[ends + 1], np.where(instant, (np.append(1.0, after[:-1]) + after) / 2, after)[ends]

    def _ends(self, failures: np.ndarray) -> np.ndarray:
        """Return the bands that end a stretch with failures in it."""
        ends = np.flatnonzero(self.bands.quotable[1:])
        return ends[np.diff(np.cumsum(failures)[ends], prepend=0.0) > 0.01]


def cause_curves(
    state: AnyState, at: Mapping[str, Any] | None, *, median: bool = False
) -> tuple[list[CauseCurve], list[str]]:
    """Return a curve for each of a few combinations of covariates, or else one for `at`; and notes on them.

    `median` is for a curve to go beside a posterior's median, and not its mean: away from the records they differ.
    NumPy's floating-point warnings must be off.
    """
    state, at, notes = with_plain_records(state, at)
    resolved, design, points = state.resolved, state.resolved.design, some_points(state)
    data, at_risk = resolved.data, TimeAtRisk(resolved.data)
    bands = _with_instants(Bands.of(data, _BANDS), at_risk)
    tallies, row = Tallies.of(state.assembly, points, bands), design.row(at)
    if (resolved.diagnoses.possible() > 0).sum(axis=1).max(initial=0) > 1:
        notes.append(SHARED_OUT)
    if any(group.spread for group in tallies.groups):
        notes.append(_SPREAD_OUT)
    if tallies.units < data.units:
        notes.append(f"The points are from a sample of {tallies.units:,} units.")
    if design.reference and (at or tallies.are_classes):
        moved = MovedTally.of(state.assembly, points[0], tallies, new_as(TYPICAL, design, row), _BANDS)
        curves = [_moved_curve(state, design.reference | dict(at or {}), moved, median)]
        notes.append(MOVED)
        if (_out_of_reach(moved) * curves[0].fitted).sum() > _WORTH_A_NOTE * curves[0].fitted.sum():
            notes.append(OUT_OF_REACH)
    else:
        curves = [
            _curve(tallies.covariates(resolved, number), bands, group, masses)
            for number, (group, masses) in enumerate(zip(tallies.groups, tallies.masses, strict=True))
        ]
    if all_cut_off := at_risk.is_right_truncated.all():
        curves = [_at_fitted_share(curve) for curve in curves]
    if all_cut_off or at_risk.is_left_truncated.all():
        notes.append(TRUNCATED)
    if any(curve.failures[_thin(curve.at_risk)].sum() > 0.01 for curve in curves):
        notes.append(THIN)
    return curves, notes


def piece_hazards(state: AnyState, piece: Assembly, curve: CauseCurve) -> np.ndarray:
    row = state.resolved.design.row(curve.values)
    if curve.is_median:
        return median_hazards(state, piece, row, curve.bands)[:, 0]
    return Hazards.averaged(piece, some_points(state), row[None], curve.bands).masses[0, :, 0]


def new_as(code: int, design: Design, row: np.ndarray) -> np.ndarray:
    """Put another code for each new level in a row, since at any one draw a new level is a random one."""
    return np.where((row == NEW) & (np.arange(len(row)) >= len(design.columns)), code, row)


def median_hazards(state: AnyState, assembly: Assembly, row: np.ndarray, bands: Bands) -> np.ndarray:
    draws = state.uncertainty.draws
    return np.median(Hazards.of(assembly, draws[:: 1 + len(draws) // _MEDIAN_DRAWS], row[None], bands).masses, axis=0)


def _hazards_of_mean_incidence(state: AnyState, row: np.ndarray, bands: Bands) -> np.ndarray:
    """Return the hazards that give a posterior's mean incidence, which is what `cumulative_incidence` reports.

    Far from the records a few draws make up most of that mean, so it takes them all. Their mean hazard is higher still.
    """
    draws = state.uncertainty.draws
    reaching, failing = np.full(len(bands), TINY), np.zeros((len(bands), len(state.assembly.components)))
    for block in blocks(len(draws), _DRAWS_AT_ONCE):
        masses = Hazards.of(state.assembly, draws[block], row[None], bands).masses
        hazards = masses.sum(axis=-1)
        reached = np.exp(-np.cumsum(np.pad(hazards[:, :-1], [(0, 0), (1, 0)]), axis=1))
        reaching += reached.sum(axis=0)
        failing += (masses * (reached * (-np.expm1(-hazards) / hazards))[..., None]).sum(axis=0)
    failing = np.maximum(failing, TINY)
    any_cause = failing.sum(axis=1)
    return failing / any_cause[:, None] * -np.log1p(-np.minimum(any_cause / reaching, 1 - 1e-15))[:, None]


def _with_instants(bands: Bands, at_risk: TimeAtRisk) -> Bands:
    """If failures have few exact ages, give each a band of its own, which counts just the units at risk then."""
    ages = np.unique(at_risk.end[at_risk.failed & at_risk.is_exact & at_risk.has_units])
    if len(ages) > _MOST_INSTANTS:
        return bands
    edges = np.union1d(bands.edges, [ages, ages * (1 - _INSTANT)])
    return replace(bands, edges=edges, quotable=np.isin(edges, np.append(bands.edges[bands.quotable], ages)))


def _instants(bands: Bands) -> np.ndarray:
    return np.diff(bands.edges) < 2 * _INSTANT * bands.edges[1:]


def _thin(at_risk: np.ndarray) -> np.ndarray:
    return too_few_at_risk(at_risk, _FEWEST_AT_RISK)


def _out_of_reach(moved: MovedTally) -> np.ndarray:
    """Say, by band and cause, where too few units were at risk of that cause, though more were of another."""
    return moved.at_risk <= np.minimum(_FEWEST_AT_RISK, moved.at_risk.max(axis=1, keepdims=True) / 4)


def _moved_curve(state: AnyState, values: dict[str, Any], moved: MovedTally, median: bool) -> CauseCurve:
    row, is_sample = state.resolved.design.row(values), isinstance(state.result, Sample)
    if not is_sample:
        fitted = Hazards.of(state.assembly, some_points(state), row[None], moved.bands).masses[0]
    elif median:
        fitted = median_hazards(state, state.assembly, row, moved.bands)
    else:
        fitted = _hazards_of_mean_incidence(state, row, moved.bands)
    at_risk, unseen = moved.at_risk.max(axis=1), _out_of_reach(moved)
    hazards = fitted * np.where(unseen | _thin(at_risk)[:, None], 1.0, moved.observed / moved.expected)
    total = np.maximum(hazards.sum(axis=1, keepdims=True), TINY)
    chances = hazards * (-np.expm1(-total) / total)
    return CauseCurve(values, moved.bands, chances, moved.observed * ~unseen, at_risk, fitted, median and is_sample)


def _curve(values: dict[str, Any], bands: Bands, tally: Tally, fitted: np.ndarray) -> CauseCurve:
    failures, windows, counts = tally.observed, tally.windows, tally.window_count
    exact, exposure = tally.outside_windows
    exposure = exposure + np.tensordot(np.maximum(counts, 0), windows, 1)
    ratios = _likeliest_ratios(exact, exposure.sum(axis=1), windows.sum(axis=-1), counts)
    shares, due = (part / np.maximum(part.sum(axis=1, keepdims=True), TINY) for part in (failures, exposure))
    at_risk = exposure.sum(axis=1) / fitted.sum(axis=1)
    hazards = fitted * np.where(_thin(at_risk)[:, None], 1.0, ratios[:, None] * shares / np.maximum(due, TINY))
    total = np.maximum(hazards.sum(axis=1), TINY)
    chance = np.where(_instants(bands), np.minimum(total, 1.0), -np.expm1(-total))
    return CauseCurve(values, bands, hazards * (chance / total)[:, None], failures, at_risk, fitted)


def _likeliest_ratios(exact: np.ndarray, exposure: np.ndarray, windows: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Find the factor on the system's hazard in each band by EM, which takes one step if there are no windows."""
    ratios, found, truncated = np.ones(len(exact)), np.maximum(counts, 0), np.maximum(-counts, 0)
    for _ in range(_MOST_STEPS):
        odds = 1 / np.expm1(windows @ ratios + 1e-100)
        failures = exact + ratios * ((found * (1 + odds)) @ windows)
        previous, ratios = ratios, failures / np.maximum(exposure + (truncated * odds) @ windows, TINY)
        if np.abs(ratios - previous) @ exposure <= _SETTLED * failures.sum():
            break
    return ratios


def _at_fitted_share(curve: CauseCurve) -> CauseCurve:
    """Returns alone cannot show what share of all units fails by the last cutoff, so take that from the fit."""
    reaching = np.cumprod(np.append(1.0, 1 - curve.chances.sum(axis=1)))
    factor = -np.expm1(-curve.fitted.sum()) / max(1 - reaching[-1], TINY)
    left = np.maximum(1 - factor * (1 - reaching[:-1]), TINY)
    return replace(curve, chances=curve.chances * (factor * reaching[:-1] / left)[:, None])
