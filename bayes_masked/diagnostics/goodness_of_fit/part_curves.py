"""Each part's life as a maintenance log shows it, in the part's own age, with masked failures shared out.

Each band of age has the fit's hazard times the ratio of the failures observed there to those expected, which is close
to Nelson and Aalen's estimate. The parts together give the first failure of a new unit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.exposure import too_few_at_risk
from ...fits.state import AnyState
from ...model.pooling import TYPICAL
from .bands import TINY, Hazards
from .cause_curves import MOVED, SHARED_OUT, THIN, CauseCurve, median_hazards, new_as
from .moved_tally import MovedTally
from .part_spells import bands_of
from .tally import Tallies, some_points

_OWN_AGES = (
    "Ages are each part's own, as the model's repairs leave them. The system's curve is of a new unit's first failure."
)
_BANDS, _FEWEST_AT_RISK = 150, 10
# Parts outlive the first failure of their unit, whose curve ends at this cumulative hazard.
_LAST_HAZARD = 7.0


@dataclass(frozen=True)
class PartCurve(CauseCurve):
    """`hazards` are the log's, by band and cause. The fit's stand in where too few of a part were at risk."""

    hazards: np.ndarray | None = None

    def reliability(self, causes: Sequence[int], piece: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        assert self.hazards is not None
        ratio = self.hazards[:, causes].sum(axis=1) / self.fitted[:, causes].sum(axis=1)
        ends = self._ends(self.failures[:, causes].sum(axis=1))
        return self.bands.edges[ends + 1], np.exp(-np.cumsum(ratio * piece))[ends]

    def first_failure(self) -> tuple[np.ndarray, np.ndarray]:
        """Return some ages, and the chance that a new unit has had no failure by then."""
        assert self.hazards is not None
        cumulative, ends = np.cumsum(self.hazards.sum(axis=1)), self._ends(self.failures.sum(axis=1))
        ends = ends[cumulative[ends] < _LAST_HAZARD]
        return self.bands.edges[ends + 1], np.exp(-cumulative[ends])


def part_curves(
    state: AnyState, at: Mapping[str, Any] | None, *, median: bool = False
) -> tuple[list[PartCurve], list[str]]:
    """Return what `cause_curves` does, for a log."""
    resolved, design, points = state.resolved, state.resolved.design, some_points(state)
    tallies = Tallies.of(state.assembly, points, bands_of(resolved, points[0], _BANDS))
    notes = [_OWN_AGES, *[SHARED_OUT] * bool((resolved.diagnoses.possible() > 0).sum(axis=1).max(initial=0) > 1)]
    if tallies.units < resolved.data.units:
        notes.append(f"The points are from a sample of {tallies.units:,} units.")
    if design.reference and (at or tallies.are_classes):
        row = design.row(at)
        moved = MovedTally.of(state.assembly, points[0], tallies, new_as(TYPICAL, design, row), _BANDS)
        if median:
            fitted = median_hazards(state, state.assembly, row, moved.bands)
        else:
            fitted = Hazards.averaged(state.assembly, points, row[None], moved.bands).masses[0]
        groups = [(design.reference | dict(at or {}), moved, fitted)]
        notes.append(MOVED)
    else:
        median = False
        groups = [
            (tallies.covariates(resolved, number), MovedTally(tallies.bands, seen, due, due / masses), masses)
            for number, (seen, due, masses) in enumerate(
                zip(tallies.observed, tallies.expected, tallies.masses, strict=True)
            )
        ]
    if any(tally.observed[_unseen(tally)].sum() > 0.01 for _, tally, _ in groups):
        notes.append(THIN)
    return [_curve(*group, median) for group in groups], notes


def _unseen(tally: MovedTally) -> np.ndarray:
    return np.column_stack([too_few_at_risk(own, _FEWEST_AT_RISK) | (own <= 0) for own in tally.at_risk.T])


def _curve(values: dict[str, Any], tally: MovedTally, fitted: np.ndarray, is_median: bool) -> PartCurve:
    unseen, bands = _unseen(tally), tally.bands
    hazards = fitted * np.where(unseen, 1.0, tally.observed / tally.expected)
    total = np.maximum(hazards.sum(axis=1, keepdims=True), TINY)
    chances, at_risk = hazards * (-np.expm1(-total) / total), tally.at_risk.max(axis=1)
    return PartCurve(values, bands, chances, tally.observed * ~unseen, at_risk, fitted, is_median, hazards)
